"""The objectives that stand in for a maximum, a fit, whole numbers and constraints."""

from collections.abc import Sequence
from typing import Any

import gmpy2
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
import fpso_hp.math as hp
from fpso_hp._model.constraints import Constraints
from fpso_hp._numbers import Array
from fpso_hp._objective import Composed, Objective, Reader, Vector, choose, larger
from fpso_hp._swarm import VIOLATION_UNIT

_BAND = 2.0**-5  # of its spread, within which a swarm takes an equality to hold


class Negated(Composed):
    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        return -parts[0](x)


class SumOfSquares(Composed):
    def __init__(self, residuals: Vector) -> None:
        super().__init__(residuals)

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        residuals = parts[0](x)
        if not len(residuals):
            raise ValueError("the residuals must hold at least one value, got none")
        if type(residuals[0]) is mpfr:
            return _kernel.sum_of_squares(residuals, gmpy2.get_context().precision)
        squares = residuals**2
        while len(squares) > 1:  # in pairs, so that a tape's filter can take many sums abreast
            half = len(squares) // 2
            squares[:half] += squares[len(squares) - half :]
            squares = squares[: len(squares) - half]
        return squares[0]


class Rounding(Composed):
    def __init__(self, objective: Objective, integers: Sequence[int]) -> None:
        super().__init__(objective)
        self._integers = integers

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        x = x.copy()
        for d in self._integers:
            x[d] = hp.round(x[d]) + 0
        return parts[0](x)


def violation_value(total: Any) -> Any:
    """What takes the place of f at an infeasible point."""
    return (1 + total) * VIOLATION_UNIT


class Violation(Composed):
    """Of all rows, each on the scale of its spread. It is −∞ at a feasible point."""

    def __init__(self, constraints: Constraints) -> None:
        super().__init__(*constraints.functions)
        self._constraints = constraints

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        constraints = self._constraints
        violations = constraints.violations(constraints.values(x, parts))
        total = sum(
            larger(each / row.spread - _BAND, 0) if row.is_equality else each / row.spread
            for row, each in zip(constraints.rows, violations, strict=True)
        )
        return choose(total <= 0, lambda: mpfr("-inf"), violation_value(total))
