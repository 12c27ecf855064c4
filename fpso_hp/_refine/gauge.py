"""A function with several values at any precision, and its Jacobian."""

from collections.abc import Iterable

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._model import Constraints
from fpso_hp._numbers import Array, object_array, rounded, working, wraps_stop_iteration
from fpso_hp._objective import Inspector, Reader, Vector
from fpso_hp._problem import Problem
from fpso_hp._refine.algebra import zeros
from fpso_hp._refine.probe import Probe

_FLOAT_STEP = 2.0**-17  # of a central difference, which then keeps about 34 bits


class Readers:
    """Builds the function once for each precision."""

    def __init__(self, function: Vector | Constraints, problem: Problem) -> None:
        self._function, self._problem = function, problem
        self._built: dict[int, tuple[Reader, Inspector]] = {}

    def __call__(self, precision: int) -> Reader:
        if precision not in self._built:
            inspector = Inspector(precision, self._problem.settings.numbers, quiet=True)
            reader = self._function.reader(len(self._problem.low), inspector)
            self._built[precision] = reader, inspector
        return self._built[precision][0]

    @property
    def meets_floats(self) -> bool:
        return any(inspector.has_lost_digits for _, inspector in self._built.values())


class Gauge:
    """On the probe's free coordinates. Each call counts as `cost` evaluations."""

    def __init__(self, probe: Probe, readers: Readers, cost: int) -> None:
        self.probe, self._readers, self._cost = probe, readers, cost

    @property
    def has_floats(self) -> bool:
        return self.probe.has_floats or self._readers.meets_floats

    @wraps_stop_iteration
    def __call__(self, x: Array, precision: int) -> Array:
        read = self._readers(precision)
        self.probe.account.spend(0, self._cost, precision)
        with working(precision):
            return np.asarray(read(object_array(self.probe.whole(x, precision))))

    def jacobian(
        self, x: Array, precision: int, values: Array, among: Iterable[int] | None = None
    ) -> Array:
        """By differences inside the box, with half the bits. Where f is undefined, a slope is 0."""
        low, high = self.probe.walls(precision)
        with working(precision):
            lengths, central = self.probe.lengths(x), self.has_floats
            if central:
                steps = np.minimum(np.maximum(abs(x), lengths / 1024), lengths) * _FLOAT_STEP
            else:
                steps = lengths * gmpy2.exp2(-(precision // 2))

            def beside(d: int, step: mpfr) -> tuple[mpfr, Array] | None:
                moved = x.copy()
                moved[d] = mpfr(rounded(x[d] + step, 53)) if central else x[d] + step
                if not low[d] <= moved[d] <= high[d] or moved[d] == x[d]:
                    return None
                others = self(moved, precision)
                return (moved[d], others) if all(map(gmpy2.is_finite, others)) else None

            columns = []
            for d in range(len(x)) if among is None else among:
                ahead = beside(d, steps[d])
                behind = beside(d, -steps[d]) if central or not ahead else None
                (a, first), (b, second) = ahead or (x[d], values), behind or (x[d], values)
                columns.append((first - second) / (a - b) if a != b else zeros(len(values)))
            return np.array(columns, dtype=object).reshape(len(columns), len(values)).T
