"""The objective at any precision, inside the box and the budget."""

from collections.abc import Sequence
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, Real, object_array, rounded, to_text, working
from fpso_hp._objective import Inspector, differs_on_floats
from fpso_hp._problem import all_rounded
from fpso_hp._run import Budget, Plan, Result, StatusLine


class Point(NamedTuple):
    x: Array
    value: mpfr
    precision: int


class OutOfBudget(Exception):
    def __init__(self, name: str, message: str) -> None:
        self.name, self.message = name, message


def is_better(value: mpfr, other: mpfr) -> bool:
    return bool(value < other or (gmpy2.is_nan(other) and not gmpy2.is_nan(value)))


class Probe:
    """`best` is the point to report if the search ended now."""

    def __init__(self, plan: Plan, result: Result, budget: Budget, line: StatusLine | None) -> None:
        self.objective, self.numbers, self.budget, self._line = (
            plan.objective,
            result.numbers,
            budget,
            line,
        )
        self.box = plan.problem.box  # exact, so that a bound such as "0.1" gains digits
        self._problem = plan.problem
        self.nit, self.nfev = result.nit, result.nfev
        self.least_precision = max(256, result.precision)
        self.uses_floats = False
        self.random = np.random.default_rng(0)  # the swarm's point already carries the seed
        self._objectives: dict[int, tuple[_kernel.Objective, Inspector]] = {}
        self._walls: dict[int, tuple[Array, Array]] = {}

        p = result.precision
        self.best = Point(object_array(rounded(c, p) for c in result.x), rounded(result.fun, p), p)
        with working(64):
            self.widths = object_array(
                high - low for low, high in zip(plan.problem.low, plan.problem.high, strict=True)
            )
            self.free = [d for d, width in enumerate(self.widths) if width]
            # The length on which a coordinate is measured. Never above max(1, |x|).
            self.scale = np.maximum(abs(self.best.x), np.minimum(self.widths, mpfr(1)))

    def start(self) -> None:
        self.best = self.at(self.lift(self.best, self.least_precision), self.least_precision)

    def computes_otherwise(self) -> bool:
        """Than it does for floats, across the box or at the best point."""
        suspect = any(
            i.suspects_float_code and not f.compiled for f, i in self._objectives.values()
        )
        places = (None, list(self.best.x)) if suspect else ()
        return any(differs_on_floats(self.objective, self._problem, at) for at in places)

    def walls(self, precision: int) -> tuple[Array, Array]:
        if precision not in self._walls:
            low, high = zip(*self.box.walls, strict=True)
            self._walls[precision] = _rounded(low, precision), _rounded(high, precision)
        return self._walls[precision]

    def clip(self, x: Array, precision: int) -> Array:
        low, high = self.walls(precision)
        return object_array(np.minimum(np.maximum(x, low), high))

    def lift(self, point: Point, precision: int) -> Array:
        """The point at another precision. A coordinate on a bound stays on it."""
        x = _rounded(point.x, precision)
        for old, new in zip(self.walls(point.precision), self.walls(precision), strict=True):
            x = np.where(point.x == old, new, x)
        return self.clip(x, precision)

    def near(self, distance: float) -> Array:
        """A length for each coordinate that is small beside both its scale and its box."""
        with working(64):
            return object_array(np.minimum(self.scale, self.widths) * distance)

    def spend(self, iterations: int, evaluations: int) -> None:
        """Books work that is about to be done, or raises OutOfBudget."""
        if spent := self.budget.forbids(self.nit + iterations, self.nfev + evaluations):
            raise OutOfBudget(*spent)
        _kernel.attend()
        self.nit += iterations
        self.nfev += evaluations
        if self._line and self._line.is_due():
            self._line.show(
                f"refining at {self.best.precision:,} bits  {self.nfev:,} evaluations  "
                f"f = {to_text(self.best.value, 17)}"
            )

    def at(self, x: Array, precision: int) -> Point:
        """Evaluates a point of `precision` bits."""
        if precision not in self._objectives:
            inspector = Inspector(precision, self.numbers, quiet=True)
            self._objectives[precision] = self.objective.build(len(x), inspector), inspector
        objective, inspector = self._objectives[precision]
        self.spend(0, 1)
        with working(precision):
            value = objective.value(list(x))
        self.uses_floats |= inspector.has_lost_digits
        return Point(x, value, precision)

    def moved(self, point: Point, step: Array) -> Point:
        """Evaluates point + step, clipped to the box."""
        with working(point.precision):
            return self.at(self.clip(point.x + step, point.precision), point.precision)

    def along(self, d: int, length: mpfr) -> Array:
        step = np.zeros(len(self.scale), dtype=object)
        step[d] = length
        return step


def _rounded(values: Sequence[Real] | Array, precision: int) -> Array:
    return object_array(all_rounded(list(values), precision))
