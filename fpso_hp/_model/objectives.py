"""The objectives that are minimized for a maximum, a fit, whole numbers and constraints."""

from collections.abc import Sequence
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
import fpso_hp.math as hp
from fpso_hp._model.constraints import MAX_ROWS, MAX_SLOPES, Constraints
from fpso_hp._numbers import Array
from fpso_hp._objective import (
    CalledVector,
    Composed,
    Inspector,
    Objective,
    Reader,
    Vector,
    choose,
    larger,
)
from fpso_hp._swarm import VIOLATION_UNIT

EQUALITY_BAND = 2.0**-5  # of its spread, within which a swarm takes an equality to hold


class Negated(Composed):
    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        return -parts[0](x)


def some_residuals(residuals: Any) -> Any:
    if not len(residuals):
        raise ValueError("the residuals must hold at least one value, got none")
    return residuals


def residuals_to_bound(residuals: Any, dimensions: int) -> Any:
    """For `minimax`, whose local method makes two constraints of each."""
    count = len(some_residuals(residuals))
    if 2 * count > MAX_ROWS or 2 * count * dimensions > MAX_SLOPES:
        raise ValueError(
            f"minimax takes at most {MAX_ROWS // 2:,} residuals, and residuals × dimensions must "
            f"be at most {MAX_SLOPES // 2:,}, got {count:,} × {dimensions:,}: the local method "
            "holds dense matrices"
        )
    return residuals


class LargestResidual(Composed):
    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        residuals = residuals_to_bound(parts[0](x), len(x))
        if type(residuals[0]) is mpfr:
            return _kernel.Numbers.of(residuals, gmpy2.get_context().precision).largest()
        return np.max(abs(residuals))


class SumOfSquares(Composed):
    def __init__(self, residuals: Vector) -> None:
        super().__init__(residuals)
        self._residuals = residuals

    def _readers(self, dimensions: int, inspector: Inspector) -> list[Reader]:
        """Floats are summed as they are, to the same bits."""
        if inspector.numbers != "float" or self._residuals.is_pure:
            return super()._readers(dimensions, inspector)
        called = CalledVector(self._residuals, inspector)
        return [lambda x: called.of_floats(_kernel.to_floats(x))]

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        residuals = some_residuals(parts[0](x))
        if residuals.dtype == float:
            floats = np.ascontiguousarray(residuals)
            return _kernel.float_sum_of_squares(floats, gmpy2.get_context().precision)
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


class _OfRows(Composed):
    """One value that is made of the constraints' rows, and of any `others`."""

    def __init__(self, constraints: Constraints, *others: Objective) -> None:
        super().__init__(*others, *constraints.functions)
        self._constraints = constraints


class Violation(_OfRows):
    """Of all rows, each on the scale of its spread. It is −∞ at a feasible point."""

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        violations = self._constraints.violations(self._constraints.values(x, parts))
        total = sum(
            larger(each / row.spread - EQUALITY_BAND, 0) if row.is_equality else each / row.spread
            for row, each in zip(self._constraints.rows, violations, strict=True)
        )
        return choose(total <= 0, lambda: mpfr("-inf"), violation_value(total))


class ExactPenalty(_OfRows):
    """The ℓ₁ penalty function: f plus each row's violation times its weight."""

    def __init__(self, objective: Objective, constraints: Constraints, weights: Array) -> None:
        super().__init__(constraints, objective)
        self._weights = weights

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        violations = self._constraints.violations(self._constraints.values(x, parts[1:]))
        return parts[0](x) + violations @ self._weights


class AllRows(_OfRows):
    """Every row shows in it, met or not. It falls where a row gains room."""

    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        rows = zip(self._constraints.rows, self._constraints.values(x, parts), strict=True)
        # Unequal weights keep the two sides of one function from cancelling.
        return sum(
            (abs(value) if row.is_equality else -value) * k / row.spread
            for k, (row, value) in enumerate(rows, len(self._constraints.rows))
        )
