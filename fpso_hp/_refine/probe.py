"""The objective at any precision, inside the box and the budget. Only free coordinates show."""

import sys
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._numbers import Array, object_array, working, wraps_stop_iteration
from fpso_hp._objective import (
    Calls,
    Differentiable,
    Inspector,
    Objective,
    current_calls,
    differs_on_floats,
)
from fpso_hp._problem import MAX_PRECISION, Problem, Side, all_rounded
from fpso_hp._refine.algebra import clipped, largest
from fpso_hp._run import Budget, Limits, OutOfBudget, StatusLine, View
from fpso_hp._swarm import Rank

LEAST_PRECISION = 192  # of a call in the local method: 53 bits of a difference, with room to spare
_FLOAT_RANGE = 2.0**200  # of a box, so that binary64 holds the products of a few of its lengths
_FLOAT_RESOLUTION = 2.0**-24  # of a box beside its distance from 0, which leaves it 29 bits

Built: TypeAlias = dict[int, tuple[Differentiable, Inspector]]  # by precision


class Point(NamedTuple):
    x: Array
    value: mpfr
    precision: int
    is_infeasible: bool = False  # if so, `value` measures the violation

    @property
    def rank(self) -> Rank:
        return Rank.of(self.value, self.is_infeasible)


def rung(bits: float) -> int:
    """A precision of at least that many bits. There are few, since each needs a tape of its own."""
    return min(_kernel.rung(max(bits, LEAST_PRECISION)), MAX_PRECISION)


class Account(_kernel.Meter):
    """The work done, the progress line, and the point to report if the search ended now."""

    def __init__(
        self, nit: int, nfev: int, budget: Budget, line: StatusLine | None, view: View
    ) -> None:
        super().__init__(nit, nfev, budget.maxiter, budget.maxfev)
        self.best: Point | None = None  # with its fixed coordinates
        self.checked: Any = None  # the End with the most digits so far
        self._budget, self._line, self._view, self.phase = budget, line, view, "refining"
        self.gather: Callable[[], None] = lambda: None  # brings `best` up to date
        self.after_step: Callable[[], None] = lambda: None

    @property
    def room(self) -> int:
        """For evaluations."""
        return sys.maxsize if self._budget.maxfev is None else self._budget.maxfev - self.nfev

    @classmethod
    def idle(cls) -> "Account":
        return cls(0, 0, Budget(Limits(None, None, None), 1), None, View())

    def look(self, nit: int, nfev: int, precision: int) -> None:
        """Raises OutOfBudget unless the work may go on to these totals."""
        if self.follows and nit > self.nit:
            self.after_step()
        if spent := self._budget.forbids(nit, nfev):
            raise OutOfBudget(*spent)
        _kernel.attend()
        if self._line and self._line.is_due():
            value = f"  f = {self._view.text(self.best.rank, 17)}" if self.best else ""
            self._line.show(f"{self.phase} at {precision:,} bits  {nfev:,} evaluations{value}")


class Ahead:
    """Tells the run's `Calls` which points a kernel's method needs next, as far as the budget goes.

    `reader_at(bits)` gives the function that it will call.
    """

    def __init__(self, calls: Calls, reader_at: Callable[[int], Any], account: Account) -> None:
        self._calls, self._reader_at, self._account = calls, reader_at, account

    @classmethod
    def of(cls, reader_at: Callable[[int], Any], account: Account) -> "Ahead | None":
        calls = current_calls()
        return cls(calls, reader_at, account) if calls else None

    @property
    def width(self) -> int:
        return self._calls.width

    def __call__(self, precision: int, points: list[Array]) -> None:
        self._calls.foresee(self._reader_at(precision), points[: max(0, self._account.room)])


class Probe:
    def __init__(
        self, objective: Objective, problem: Problem, account: Account, built: Built | None = None
    ) -> None:
        self.objective, self.problem, self.account = objective, problem, account
        self.size = len(problem.free)
        self.random = np.random.default_rng(0)  # the swarm's point already carries the seed
        self.is_the_objective = True  # and not a piece of it, or something that stands in for it
        self.is_whole = True  # no coordinate is held, as an integer is
        self._built = {} if built is None else built
        self._walls: dict[int, tuple[Array, Array]] = {}
        with working(64):
            self.widths = object_array(problem.high[d] - problem.low[d] for d in problem.free)
            low, high = problem.walls
            self._room = object_array(high[d] - low[d] for d in problem.free)
            self._short = np.minimum(self.widths, mpfr(1))
        self._free = np.array(problem.free, int)
        self.whole_short = np.zeros(len(problem.low), object)  # the least length of each coordinate
        self.whole_short[self._free] = self._short

    @cached_property
    def box(self) -> _kernel.Box:
        """With the fixed coordinates."""
        return _kernel.Box(self.whole_walls, Numbers.of(self.whole_short, 64))

    @cached_property
    def fits_floats(self) -> bool:
        """Whether binary64 can tell the points of the swarm's box apart."""
        problem = self.problem
        low, high = (Numbers.of(side, 0).array() for side in (problem.low, problem.high))
        sizes, widths = np.maximum(abs(low), abs(high)), self.widths.astype(float)
        least = np.maximum(sizes[self._free] * _FLOAT_RESOLUTION, 1 / _FLOAT_RANGE)
        return bool(sizes.max() < _FLOAT_RANGE and (widths > least).all())

    def of_another(self, objective: Objective, problem: Problem | None = None) -> "Probe":
        other = Probe(objective, problem or self.problem, self.account)
        other.is_the_objective = False
        return other

    def within(self, problem: Problem) -> "Probe":
        """The same objective in another box."""
        other = Probe(self.objective, problem, self.account, self._built)
        other.is_whole = False
        return other

    @property
    def has_graph(self) -> bool:
        return self.objective.is_traceable(self.problem.settings.numbers)

    @wraps_stop_iteration
    def built(self, precision: int) -> Differentiable:
        if precision not in self._built:
            inspector = Inspector(precision, self.problem.settings.numbers, quiet=True)
            built = self.objective.differentiable(len(self.problem.low), inspector)
            self._built[precision] = built, inspector
        return self._built[precision][0]

    @property
    def meets_floats(self) -> bool:
        return any(inspector.has_lost_digits for _, inspector in self._built.values())

    def computes_otherwise(self, point: Point) -> bool:
        """Than it does for floats, across the box or at the point."""
        is_suspect = any(inspector.suspects_float_code for _, inspector in self._built.values())
        places = (None, self.whole(point.x, point.precision)) if is_suspect else ()
        return any(differs_on_floats(self.objective, self.problem, at) for at in places)

    @cached_property
    def _distinct_walls(self) -> tuple[list[int], list[tuple[Side, Side]]]:
        """Each coordinate's place among the pairs of bounds that differ, and those."""
        known: dict[tuple[Side, Side], int] = {}
        return [
            known.setdefault((low, high), len(known)) for low, high in self.problem.box.walls
        ], list(known)

    def whole_walls(self, precision: int) -> tuple[Array, Array]:
        """From the exact bounds, so that one such as "0.1" gains digits with the precision."""
        if precision not in self._walls:
            places, pairs = self._distinct_walls
            low, high = (
                object_array(all_rounded(side, precision)) for side in zip(*pairs, strict=True)
            )
            self._walls[precision] = low[places], high[places]
        return self._walls[precision]

    def walls(self, precision: int) -> tuple[Array, Array]:
        low, high = self.whole_walls(precision)
        return low[self._free], high[self._free]

    def whole(self, x: Array, precision: int) -> list[mpfr]:
        """With the fixed coordinates."""
        if self.size == len(self.problem.low):
            return list(x)
        point = self.whole_walls(precision)[0].copy()
        point[self._free] = x
        return list(point)

    def clip(self, x: Array, precision: int) -> Array:
        return clipped(x, self.walls(precision))

    def anywhere(self, precision: int) -> Array:
        """A random point of the box in which the swarm starts."""
        low = object_array(self.problem.only_free(self.problem.low))
        with working(precision):
            return self.clip(low + self.widths * self.random.random(self.size), precision)

    def lengths(self, x: Array) -> Array:
        """The length on which each coordinate is measured: at most max(1, |x|), and its box."""
        return np.asarray(np.maximum(np.minimum(abs(x), self._room), self._short))

    @wraps_stop_iteration
    def at(self, x: Array, precision: int) -> Point:
        """Evaluates a point of `precision` bits."""
        self.built(precision)
        self.account.spend(0, 1, precision)
        return Point(x, self._value(precision, x), precision)

    def _value(self, precision: int, x: Array) -> mpfr:
        with working(precision):
            return self._built[precision][0].value(self.whole(x, precision))

    def moved(self, point: Point, step: Array) -> Point:
        """Evaluates point + step, clipped to the box."""
        with working(point.precision):
            return self.at(self.clip(point.x + step, point.precision), point.precision)

    def lifted(self, x: Array, old: int, precision: int) -> Point:
        """Evaluates x at another precision. A coordinate on a bound stays on it."""
        return self.at(self.carried(x, old, precision), precision)

    def carried(self, x: Array, old: int, precision: int) -> Array:
        new = object_array(all_rounded(list(x), precision))
        for before, after in zip(self.walls(old), self.walls(precision), strict=True):
            new = np.where(x == before, after, new)
        return self.clip(new, precision)

    def lift(self, point: Point, precision: int) -> Point:
        return (
            point
            if precision == point.precision
            else self.lifted(point.x, point.precision, precision)
        )

    def note(self, point: Point) -> None:
        """Keeps the lowest point. Of two that differ by rounding, that with more bits counts."""
        if not self.is_the_objective:
            return
        best = self.account.best or point
        with working(64):
            is_finer = point.precision > best.precision
            slack = abs(best.value) * gmpy2.exp2(32 - best.precision) if is_finer else 0
            if best is point or point.rank.above(best.rank) <= slack:
                whole = object_array(self.whole(point.x, point.precision))
                self.account.best = point._replace(x=whole)

    def is_exact(self, precision: int) -> bool:
        return self.built(precision).gradient is not None

    def _step(self, point: Point) -> Array:
        """For a one-sided difference: half the bits go to the step, and half to the result."""
        return np.asarray(self.lengths(point.x) * gmpy2.exp2(-(point.precision // 2)))

    def shifted(self, point: Point, d: int, step: mpfr) -> Point | None:
        """Evaluates the point with one coordinate moved, unless that leaves the box."""
        low, high = self.walls(point.precision)
        x = point.x.copy()
        x[d] += step
        return self.at(x, point.precision) if low[d] <= x[d] <= high[d] else None

    @cached_property
    def _called(self) -> _kernel.Called:
        return self._called_with(_kernel.Accuracy(), 0)

    def _called_with(self, accuracy: _kernel.Accuracy, precision: int) -> _kernel.Called:
        """For the kernel's differences. The values have that precision, or with 0 their point's."""
        called = _kernel.Called(
            lambda bits: lambda x: [self.at(x, precision or bits).value],
            lambda bits: lambda x: self.exact_gradient(x, bits), self.size, None,
            _kernel.Box(self.walls, Numbers.of(self._short, 64)), accuracy, precision,
            lambda *_: None, 0,
        )  # fmt: skip
        if not self.has_graph:
            called.ahead = Ahead.of(
                lambda bits: partial(self._value, precision or bits), self.account
            )
        return called

    def hessian(self, point: Point) -> Array:
        x, one = (Numbers.of(row, point.precision) for row in (point.x, [1]))
        return np.array(
            [row.array() for row in self._called.hessian(x, one, list(range(self.size)))]
        )

    def _differences(self, point: Point, among: list[int], steps: Array) -> list[mpfr]:
        x, value = (Numbers.of(row, point.precision) for row in (point.x, [point.value]))
        return [slope[0] for slope in self._called.slopes(x, value, among, steps)]

    def secant(self, point: Point) -> mpfr:
        """How much f changes between the point and another in the box, if that is finite."""
        change = abs(self.at(self.anywhere(point.precision), point.precision).value - point.value)
        return change if gmpy2.is_finite(change) else mpfr(0)

    def exact_gradient(self, x: Array, precision: int) -> Array | None:
        if not (gradient := self.built(precision).gradient):
            return None
        self.account.spend(0, 1, precision)
        low, high = self.walls(precision)
        if (on_low := x == low).any() | (on_high := x == high).any():
            # f may have a kink on the bound, and only the slope inside counts.
            inward = np.maximum(abs(x), self._short) * gmpy2.exp2(24 - precision)
            x = x + inward * (on_low.astype(int) - on_high)
        return object_array(self.problem.only_free(gradient(self.whole(x, precision))))

    def gradient(self, point: Point) -> Array:
        """Differences stand in wherever there is no exact slope, or it is not finite."""
        with working(point.precision):
            slopes = self.exact_gradient(point.x, point.precision)
            if slopes is None:
                slopes = np.full(self.size, mpfr("nan"), dtype=object)
            if missing := [d for d in range(self.size) if not gmpy2.is_finite(slopes[d])]:
                steps = self._step(point)
                slopes[missing] = self._differences(point, missing, steps)
            return slopes

    def slope(self, point: Point, direction: Array) -> tuple[mpfr, Array | None]:
        """Along a direction with room behind the point, and the gradient if it came with that."""
        if self.size > 1 and not self.is_exact(point.precision):
            share = 1 / largest(direction / self._step(point))
            behind = self.moved(point, direction * -share)
            if gmpy2.is_finite(behind.value):
                return (point.value - behind.value) / share, None
        gradient = self.gradient(point)
        return gradient @ direction, gradient
