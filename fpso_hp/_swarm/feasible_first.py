"""The order of points under constraints: a feasible point beats any other, and of two infeasible
points the less violating one wins. These are the feasibility rules of Deb (2000).

Whether a point is feasible is a flag that travels with its value, since f may have any value.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple

from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, Kind, Value, unrounded
from fpso_hp._objective import Composed, Inspector, Objective, Reader

# The unit in which criteria and checkpoints get a violation in place of f. It belongs to the file
# format. The size of a value says nothing of its point's feasibility.
VIOLATION_UNIT = 2.0**900

_FEASIBLE, _INFEASIBLE, _INFINITE, _UNDEFINED = range(4)  # the kernel's `tier` has the same


class Rank(NamedTuple):
    """The better of two points has the smaller rank."""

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


WORST = Rank.of(inf)  # but for NaN


def rank_at(built: _kernel.Objective, x: list[mpfr]) -> Rank:
    value = built.value(x)
    return Rank.of(value, isinstance(built, _kernel.FeasibleFirst) and built.was_infeasible)


class FeasibleFirst(Composed):
    """`violation` is −∞ at a feasible point, and positive at any other."""

    def __init__(self, objective: Objective, violation: Objective) -> None:
        super().__init__(objective, violation)
        self.objective, self.violation = objective, violation

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        return parts[0](x) if (violation := parts[1](x)) < 0 else violation

    def _is_recorded_for(self, kind: Kind) -> bool:
        return False  # one graph has no place for the flag

    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Objective:
        violation = self.violation.build(dimensions, inspector)
        return _kernel.FeasibleFirst(self.objective.build(dimensions, inspector), violation)


def composed(objective: Objective, outer: Callable[[Objective], Composed]) -> Objective:
    """`outer` changes the point before f sees it, and so it must for the constraints."""
    if isinstance(fun := objective.fun, FeasibleFirst):
        parts = (Objective(outer(part)) for part in (fun.objective, fun.violation))
        return Objective(FeasibleFirst(*parts))
    return Objective(outer(objective))
