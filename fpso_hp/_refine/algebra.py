"""Symmetric matrices of mpfr, at the precision of the context. NumPy and mpmath have no LDLᵀ."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array


def zeros(*shape: int) -> Array:
    return np.full(shape, mpfr(0), dtype=object)


def largest(vector: Array) -> mpfr:
    return max(map(abs, vector), default=mpfr(0))


def clipped(x: Array, walls: tuple[Array, Array]) -> Array:
    return np.asarray(np.minimum(np.maximum(x, walls[0]), walls[1]))


def times(matrix: Array, vector: Array) -> Array:
    return _kernel.matrix_times(matrix, vector, gmpy2.get_context().precision)


def bits_below_one(size: mpfr) -> float:
    """About −log2 of a size."""
    return -gmpy2.get_exp(size) if size else inf


@dataclass(frozen=True)
class Factors:
    """A positive definite matrix as L·diag(pivots)·Lᵀ."""

    lower: Array
    pivots: Array

    def _backward(self, right: Array) -> Array:
        for k in reversed(range(len(right) - 1)):
            right[k] = right[k] - self.lower[k + 1 :, k] @ right[k + 1 :]
        return right

    def solve(self, right: Array) -> Array:
        y = right.copy()
        for k in range(1, len(y)):
            y[k] -= self.lower[k, :k] @ y[:k]
        return self._backward(y / self.pivots)

    def conjugate_directions(self) -> Array:
        """As columns: those of L⁻ᵀ, along which the quadratic form has no mixed terms."""
        return self._backward(np.eye(len(self.pivots), dtype=object) + mpfr(0))

    def inverse(self) -> Array:
        directions = self.conjugate_directions()
        return np.asarray((directions / self.pivots) @ directions.T)


def factor(matrix: Array) -> Factors | None:
    """None unless it is positive definite."""
    size = len(matrix)
    lower, pivots = np.eye(size, dtype=object), zeros(size)
    for k in range(size):
        _kernel.attend()
        column = matrix[k:, k] - lower[k:, :k] @ (lower[k, :k] * pivots[:k]) if k else matrix[:, 0]
        if not 0 < column[0] < inf:
            return None
        pivots[k], lower[k + 1 :, k] = column[0], column[1:] / column[0]
    return Factors(lower, pivots)


def bfgs_update(inverse: Array, step: Array, change: Array) -> Array:
    """The inverse Hessian that maps the gradient's `change` to `step`, and is otherwise nearest."""
    curvature, mapped = step @ change, times(inverse, change)
    other = (step * ((1 + (change @ mapped) / curvature) / 2) - mapped) / curvature
    return _kernel.plus_symmetric_product(inverse, step, other, gmpy2.get_context().precision)


class Direction(NamedTuple):
    step: Array
    gradient: Array  # less what the bounds hold back
    held: list[int]


def bounded_direction(
    inverse: Array, gradient: Array, outward: Mapping[int, int]
) -> Direction | None:
    """The quasi-Newton step that takes no coordinate on a bound out of the box.

    `outward` has the sign that leads out, for each of those. None if `inverse` is indefinite.
    """
    held = [d for d, sign in outward.items() if sign * gradient[d] <= 0]
    for turn in range(3 * len(outward) + 1):
        reduced = gradient.copy()
        if held:
            reduced[held] = mpfr(0)
            if not (factors := factor(inverse[np.ix_(held, held)])):
                return None
            reduced[held] = -factors.solve(inverse[held] @ reduced)
        step = -times(inverse, reduced)
        step[held] = mpfr(0)
        leaving = [d for d, sign in outward.items() if sign * step[d] > 0]
        pulled_in = [d for d in held if outward[d] * (gradient[d] - reduced[d]) > 0]
        if leaving:
            held = sorted(held + leaving)
        elif pulled_in and turn < 2 * len(outward):  # later they stay, so that this cannot cycle
            held = [d for d in held if d not in (pulled_in if turn < 2 else pulled_in[:1])]
        else:
            break
    return Direction(step, reduced, held)
