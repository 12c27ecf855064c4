"""The order of feasible and infeasible points, and the objectives that only a swarm has."""

import functools
from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple

from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    NumberKind,
    Value,
    unrounded,
)
from fpso_hp._objective import (
    Composed,
    Inspector,
    Objective,
    Reader,
    choose,
)
from fpso_hp._problem import Problem

# The unit in which criteria and checkpoints get a violation in place of f. It belongs to the file
# format. The size of a value says nothing of its point's feasibility.
VIOLATION_UNIT = 2.0**900
_FEASIBLE, _INFEASIBLE, _INFINITE, _UNDEFINED = range(4)  # as in the kernel's `tier`


class Rank(NamedTuple):
    """The better of two points has the smaller rank, by the feasibility rules of Deb (2000).

    A feasible point beats any other, and of two infeasible points the less violating one wins.
    """

    tier: int
    value: mpfr

    @classmethod
    def of(cls, value: Value, is_infeasible: bool = False) -> "Rank":
        number = unrounded(value)
        if not number < inf:
            return cls(_INFINITE if number == inf else _UNDEFINED, number)
        return cls(_INFEASIBLE if is_infeasible else _FEASIBLE, number)

    @property
    def is_infeasible(self) -> bool:
        return self.tier == _INFEASIBLE

    def above(self, other: "Rank") -> mpfr:
        """The difference of the values, or an infinity where that would have the wrong sign."""
        gap, tiers = self.value - other.value, self.tier - other.tier
        return mpfr(tiers * inf) if tiers and gap * tiers <= 0 else gap


WORST = Rank.of(inf)  # only NaN is worse


class FeasibleFirst(Composed):
    """f where `violation` is −∞, which marks a feasible point, and else the positive violation."""

    def __init__(self, objective: Objective, violation: Objective) -> None:
        super().__init__(objective, violation)
        self.objective, self.violation = objective, violation

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        return parts[0](x) if (violation := parts[1](x)) < 0 else violation

    def _is_recorded_for(self, kind: NumberKind) -> bool:
        return False  # one graph has no place for the flag

    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Objective:
        violation = self.violation.build(dimensions, inspector)
        return _kernel.FeasibleFirst(self.objective.build(dimensions, inspector), violation)


def composed(objective: Objective, outer: Callable[[Objective], Composed]) -> Objective:
    """Wraps f in `outer`, which changes the point, and wraps the constraints in the same way."""
    if isinstance(fun := objective.fun, FeasibleFirst):
        parts = (Objective(outer(part)) for part in (fun.objective, fun.violation))
        return Objective(FeasibleFirst(*parts))
    return Objective(outer(objective))


def wrapped(x: Array, problem: Problem) -> Array:
    """The periodic image of `x` in the box."""
    x = x.copy()
    for d in problem.free:
        low, high = problem.walls[0][d], problem.walls[1][d]
        image = low + (x[d] - low) % (high - low)
        image = choose(image > high, functools.partial(_same, high), image)  # if it was rounded up
        x[d] = choose((x[d] < low) | (x[d] > high), functools.partial(_same, image), x[d])
    return x


def _same(value: Any) -> Any:
    return value


class Periodic(Composed):
    """For `boundary="periodic-values"`: particles fly freely, and f repeats beyond the box."""

    def __init__(self, objective: Objective, problem: Problem) -> None:
        super().__init__(objective)
        self._problem = problem

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        return parts[0](wrapped(x, self._problem))
