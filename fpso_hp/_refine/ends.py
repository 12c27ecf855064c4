"""Where a local method starts or ends, and what it says of that point."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import gmpy2
from gmpy2 import mpfr

from fpso_hp._numbers import Array, object_array
from fpso_hp._refine.probe import Point, Probe
from fpso_hp._swarm import Rank

FLOATS = (
    "the objective returns floats or computes with them, so it has no digits to refine; write it "
    "with the functions of NumPy or of fpso_hp.math"
)
ROUGH = (
    "the objective is a staircase or noisy at a fine scale, as when it converts to floats inside"
)


class End(NamedTuple):
    """x has its fixed coordinates."""

    x: Array
    value: mpfr
    precision: int
    digits: int = 0
    fun_digits: int = 0
    doubt: str | None = None  # why there are no more
    limit: str | None = None  # why the objective has no more digits than floats, if so
    remark: str = ""
    is_infeasible: bool = False  # if so, `value` measures the violation
    is_smooth: bool = False  # the gradient has borne it out, and not only searches
    is_significant: bool = False  # the digits hold for each coordinate on its own size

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


def end_at(probe: Probe, point: Point, *, is_whole: bool = False) -> End:
    x = point.x if is_whole else object_array(probe.whole(point.x, point.precision))
    return End(x, point.value, point.precision, is_infeasible=point.is_infeasible)


def free_part(probe: Probe, end: End, precision: int) -> Array:
    x = object_array(probe.problem.only_free(list(end.x)))
    return probe.carried(x, end.precision, precision)
