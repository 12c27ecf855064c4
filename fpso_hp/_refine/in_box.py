"""The local method where the box is the only constraint. The other methods build on it."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Protocol

import gmpy2
from gmpy2 import mpfr

from fpso_hp._numbers import Array, object_array, working
from fpso_hp._objective import FLOAT_CODE
from fpso_hp._refine.check import Checked, bits_for, check
from fpso_hp._refine.descent import Descent
from fpso_hp._refine.evidence import is_rough
from fpso_hp._refine.floats import FloatProbe, descend_in_floats, polish_floats, scout_in_floats
from fpso_hp._refine.probe import Point, Probe, rung
from fpso_hp._swarm import Rank

ROUGH_BITS = 30  # enough to tell which of two basins is the lower
_FIRST_REACH = 1e-3
FLOATS = (
    "the objective returns floats or computes with them, so it has no digits to refine; write it "
    "with fpso_hp.math"
)
_ROUGH = (
    "the objective is a staircase or noisy at a fine scale, as when it converts to floats inside"
)


class End(NamedTuple):
    """Where a method starts or ends. x has its fixed coordinates."""

    x: Array
    value: mpfr
    precision: int
    digits: int = 0
    fun_digits: int = 0
    doubt: str | None = None  # why there are no more
    limit: str | None = None  # why the objective has no more digits than floats, if so
    remark: str = ""
    is_infeasible: bool = False  # if so, `value` measures the violation

    def at(self, other: "End") -> "End":
        """The same verdict, for another point."""
        return self._replace(x=other.x, value=other.value, precision=other.precision)

    @property
    def is_minimum(self) -> bool:
        return bool((self.fun_digits or not self.doubt) and gmpy2.is_finite(self.value))

    @property
    def rank(self) -> Rank:
        return Rank.of(self.value, self.is_infeasible)


class Method(Protocol):
    """The swarm's point is the first start. The lowest end wins."""

    def roughly(self, starts: Sequence[End]) -> End: ...
    def fully(self, starts: Sequence[End], digits: int) -> End: ...


def end_at(probe: Probe, point: Point) -> End:
    x = object_array(probe.whole(point.x, point.precision))
    return End(x, point.value, point.precision, is_infeasible=point.is_infeasible)


def free_part(probe: Probe, end: End, precision: int) -> Array:
    x = object_array(probe.problem.only_free(list(end.x)))
    return probe.carried(x, end.precision, precision)


class InBox:
    """`precision` is that of its first step. A search names the `rival` value to beat."""

    def __init__(self, probe: Probe, precision: int, rival: mpfr | None = None) -> None:
        self.probe, self._precision, self._rival = probe, precision, rival

    def _points(self, starts: Sequence[End]) -> list[Point]:
        probe, p = self.probe, self._precision
        points = [probe.at(free_part(probe, start, p), p) for start in starts]
        probe.note(points[0])
        return points[:1] + [point for point in points[1:] if gmpy2.is_finite(point.value)]

    def _lowest(self, starts: Sequence[Point], bits: int = ROUGH_BITS) -> Descent:
        """A descent that has come near the lowest of the minima that the starts lead to."""

        def descend(start: Point) -> Descent:
            descent = Descent(self.probe, start, _FIRST_REACH)
            descent.run(bits)
            return descent

        best, *rest = sorted(map(descend, starts), key=lambda descent: descent.point.value)
        # A swarm that went on would mix its attractors' coordinates, so that is tried as well.
        for other, d in product(rest, range(self.probe.size)):
            step = other.point.x[d] - best.point.x[d]
            if abs(step) > self.probe.widths[d] * _FIRST_REACH:
                with working(best.point.precision):
                    mixed = self.probe.shifted(best.point, d, step)
                if mixed and mixed.value < best.point.value:
                    best = descend(mixed)
        return best

    def roughly(self, starts: Sequence[End], bits: int = ROUGH_BITS) -> End:
        probe, points = self.probe, self._points(starts)
        if not probe.size:
            return end_at(probe, points[0])
        if probe.has_floats:
            floats = FloatProbe.like(probe)
            if self._rival is None:
                point = descend_in_floats(floats, points)[0]
            else:
                ends = (scout_in_floats(floats, start, self._rival) for start in points)
                point = min(ends, key=lambda end: end.value)
            return end_at(probe, probe.lift(point, self._precision))
        return end_at(probe, self._lowest(points, bits).point)

    def fully(self, starts: Sequence[End], digits: int) -> End:
        checked, limit = self._checked(self._points(starts), digits)
        return End(*end_at(self.probe, checked.point)[:3], *checked[1:], limit)

    def _computes_otherwise(self, point: Point) -> bool:
        probe = self.probe
        is_asked = probe.is_the_objective and probe.problem.settings.numbers != "float"
        return is_asked and probe.computes_otherwise(point)

    def _checked(self, starts: Sequence[Point], digits: int) -> tuple[Checked, str | None]:
        probe = self.probe
        if self._computes_otherwise(starts[0]):
            return Checked(starts[0], 0, 0, FLOAT_CODE), None
        limit = FLOATS if probe.has_floats else None
        if not probe.size:
            point = probe.lift(starts[0], rung(2 * bits_for(digits)))
            return Checked(point, *(0, 0) if limit else (digits, digits), None), limit
        if not limit:
            descent = self._lowest(starts)
            is_black_box = not probe.is_exact(descent.point.precision)
            if is_black_box and is_rough(probe, descent.point, bits_for(digits)):
                limit = _ROUGH
        if not limit:
            checked = check(descent, digits)
            if self._computes_otherwise(checked.point):
                return Checked(checked.point, 0, 0, FLOAT_CODE), None
            if not probe.meets_floats:
                return checked, None
        point, doubt = polish_floats(FloatProbe.like(probe), starts)
        return Checked(probe.lift(point, self._precision), 0, 0, doubt), limit or FLOATS
