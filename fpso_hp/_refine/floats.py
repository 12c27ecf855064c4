"""The fallback on an objective that has only the 53 bits of a float."""

from functools import cached_property
from math import inf

import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, object_array, rounded, working
from fpso_hp._refine.algebra import bits_below_one, largest
from fpso_hp._refine.check import BROKEN, UNBOUNDED
from fpso_hp._refine.descent import Descent, Ending
from fpso_hp._refine.evidence import Shape, nearby, shape_at
from fpso_hp._refine.probe import Point, Probe

_PRECISION = 128  # of the method's own arithmetic
# The least steps of differences, in bits below a coordinate's scale. A short one stays on its side
# of a kink, and a long one sees through cancellation, so each is tried in turn.
_STEPS = (36, 26, 17, 43, 49)
_LONGEST = 2.0**-17
_NEARBY = 1e-4


class FloatProbe(Probe):
    """Points are floats, and slopes are central differences."""

    step_bits, _steepness = _STEPS[0], inf
    uses_widths = False  # the steps follow the box, for when x says nothing of f's scale

    @classmethod
    def like(cls, probe: Probe) -> "FloatProbe":
        floats = cls(probe.objective, probe.problem, probe.account)
        floats.is_the_objective = probe.is_the_objective
        return floats

    def at(self, x: Array, precision: int) -> Point:
        with working(precision):
            near = object_array(mpfr(rounded(c, 53)) for c in x)
            point = super().at(self.clip(near, precision), precision)
            return point._replace(value=mpfr(rounded(point.value, 53)))  # the rest is no progress

    def walls(self, precision: int) -> tuple[Array, Array]:
        return super().walls(53 if self.problem.settings.numbers == "float" else precision)

    def note(self, point: Point) -> None:
        if self.problem.settings.numbers == "float":  # else the value has been cut short
            super().note(point)

    def is_exact(self, precision: int) -> bool:
        return False

    def exact_gradient(self, x: Array, precision: int) -> None:
        return None

    def _step(self, point: Point) -> Array:
        """Long enough for the slope last seen to change 12 bits of the value."""
        lengths = self.widths if self.uses_widths else self.lengths(point.x)
        needed = abs(point.value) * 2.0**-41 / self._steepness if self._steepness else _LONGEST
        share = max(2.0**-self.step_bits, min(needed, _LONGEST))
        steps = np.maximum(lengths * share, abs(point.x) * 2.0**-51)
        with working(53):
            ends = abs(point.x) + steps  # so that each step ends on a float
        return np.asarray(ends - abs(point.x))

    def gradient(self, point: Point) -> Array:
        gradient = super().gradient(point)
        low, high = self.walls(point.precision)
        self._steepness = largest(
            (gradient * self.lengths(point.x))[(low < point.x) & (point.x < high)]
        )
        return gradient

    @cached_property
    def _called(self) -> _kernel.Called:
        accuracy = _kernel.Accuracy(2.0**-52)
        accuracy.order = 2
        return self._called_with(accuracy, _PRECISION)

    def slope(self, point: Point, direction: Array) -> tuple[mpfr, Array | None]:
        gradient = self.gradient(point)
        return gradient @ direction, gradient


class _FloatDescent(Descent):
    most_failures = 1

    def run(self, bits: int, order: int = 2) -> Ending:
        self._gradient = None  # the probe's step may have changed
        return super().run(bits, order)

    @property
    def _shortest(self) -> mpfr:
        return mpfr(2.0**-54)

    def _progress(self, fall: mpfr) -> float:
        """Differences cannot guide steps far shorter than their own."""
        return min(1, bits_below_one(self.reach) / self._bits)

    @property
    def _patience(self) -> int:
        return 1000 + 100 * self.probe.size

    def _rise_to(self, precision: int) -> bool:
        return False

    def _offer(self) -> None:
        """Floats do not have the bits for a Hessian at a flat minimum."""


def _descend(probe: FloatProbe, start: Point, reach: float) -> tuple[Point, Ending]:
    descent = _FloatDescent(probe, start, reach)
    is_wide = largest(probe.widths / probe.lengths(start.x)) > 1000
    for probe.uses_widths, probe.step_bits in [(True, 26)] * is_wide + [(False, b) for b in _STEPS]:
        if (ending := descent.run(probe.step_bits + 4)) is Ending.UNBOUNDED:
            break
    return descent.point, ending


def polish_floats(probe: FloatProbe, start: Point) -> tuple[Point, str | None]:
    """The lowest point found, and why it may be no minimum."""
    best, ending = _descend(probe, probe.lifted(start.x, start.precision, _PRECISION), 1e-3)
    agreeing = 0
    for _ in range(10):
        if ending is Ending.UNBOUNDED or agreeing == 2:
            break
        start = nearby(probe, best, probe.random.uniform(-1, 1, probe.size) * _NEARBY)
        end, ending = _descend(probe, start, _NEARBY)
        with working(_PRECISION):
            gap, noise = abs(end.value - best.value), abs(best.value) * 2.0**-45
            is_level = gap <= noise + 1e-7 * abs(start.value - best.value)
        agreeing = agreeing + 1 if is_level else 0 if end.value < best.value else agreeing
        best = end if end.value < best.value else best
    if ending is Ending.UNBOUNDED:
        return best, probe.problem.direction.say(UNBOUNDED)
    with working(_PRECISION):
        shape = shape_at(
            probe,
            best,
            mpfr(1e-8),
            [],
            abs(best.value) * 2.0**-44 + 1e-6 * abs(start.value - best.value),
        )
    if shape is Shape.BROKEN:
        return best, probe.problem.direction.say(BROKEN)
    if agreeing < 2:
        return (
            best,
            "searches from nearby points end at other values: f is noisy, or has a sharp ridge",
        )
    return best, None
