"""The covariance of a fit's parameters: s²·(JᵀJ)⁻¹, where s² is the residual variance or 1."""

from collections.abc import Sequence
from math import inf, nan
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, working
from fpso_hp._refine.algebra import Span, independent, largest, left_inverse, length, zeros
from fpso_hp._refine.gauge import Gauge
from fpso_hp._refine.in_box import End, free_part
from fpso_hp._refine.probe import rung

_AGREEMENT = 1e-3  # between a column and itself: a standard error needs no more digits than this


class Uncertainty(NamedTuple):
    covariance: Array  # of all coordinates; 0 for a fixed one
    undetermined: list[int]
    on_bounds: list[int]
    freedom: int
    residuals: Array
    is_absolute: bool

    def remark(self, names: Sequence[str]) -> str:
        def listed(places: Sequence[int]) -> str:
            *first, last = (names[d] for d in places)
            return f"{', '.join(first)} and {last}" if first else last

        remark = ""
        if self.undetermined:
            remark += (
                f" The fit is singular: the data do not determine {listed(self.undetermined)}."
            )
        if self.freedom < 1 and not self.is_absolute:
            remark += " No degree of freedom is left, so there are no standard errors."
        if self.on_bounds:
            remark += (
                f" The bounds hold back {listed(self.on_bounds)}, which the standard errors ignore."
            )
        return remark


def _along(normals: Array, size: int, least: float | mpfr) -> Array:
    """As columns: a basis of the directions that are square to the normals."""
    span = Span()
    fixed = sum(span.add(normal / (length(normal) or 1), least) for normal in normals)
    axes = [span.beyond(axis) for axis in np.eye(size, dtype=object) + mpfr(0)]
    basis = [axes[d] / length(axes[d]) for d in independent(axes, 0)[: size - fixed]]
    return np.array(basis, dtype=object).reshape(size - fixed, size).T


def _reproduced(
    residuals: Gauge, x: Array, values: Array, jacobian: Array, is_large: Array, least: mpfr
) -> Array:
    """Which of the Jacobian's small columns are no mere trace of the error in x.

    A column's size depends on the units, so it cannot tell. But such a trace changes altogether
    when x moves by its error: by a Gauss–Newton step where the columns are large, and else by the
    tolerance.
    """
    probe, p = residuals.probe, gmpy2.get_context().precision
    small = [int(d) for d in np.flatnonzero(~is_large) if jacobian[:, d].any()]
    is_reproduced = np.zeros(len(x), dtype=bool)
    if not small:
        return is_reproduced
    moved, large = x.copy(), np.flatnonzero(is_large)
    large = large[independent([column / length(column) for column in jacobian.T[large]], least)]
    if len(large) and (inverse := left_inverse(jacobian[:, large])) is not None:
        moved[large] -= inverse @ values
    inward = np.where(x[small] == probe.walls(p)[1][small], -least, least)
    moved[small] += probe.lengths(x)[small] * inward
    moved = probe.clip(moved, p)
    again = residuals.jacobian(moved, p, residuals(moved, p), among=small)
    for d, column in zip(small, again.T, strict=True):
        is_reproduced[d] = length(column - jacobian[:, d]) < length(column) * _AGREEMENT
    return is_reproduced


def uncertainty_at(
    end: End,
    residuals: Gauge,
    equalities: tuple[Gauge, list[int]] | None,
    bits: int,
    is_absolute: bool,
) -> Uncertainty:
    """x is good to that many bits. `equalities` are the constraints, and the rows that count."""
    probe, p = residuals.probe, rung(2 * max(bits, end.precision // 2) + 128)
    x, free = free_part(probe, end, p), np.array(probe.problem.free, dtype=int)
    covariance = zeros(len(end.x), len(end.x))
    with working(p):
        values = residuals(x, p)
        least = mpfr(1e-8) if residuals.has_floats or end.limit else gmpy2.exp2(-0.8 * bits)
        jacobian = residuals.jacobian(x, p, values)
        # Each column gets the length 1, unless only the error in x keeps it from being 0.
        sizes = np.array([length(column) for column in jacobian.T], dtype=object)
        most = largest(sizes * probe.lengths(x)) or mpfr(1)
        units = probe.lengths(x) / most
        is_seen = sizes * units > least
        is_seen |= _reproduced(residuals, x, values, jacobian, is_seen, least)
        units[is_seen] = 1 / sizes[is_seen]
        normals = zeros(0, len(x))
        if equalities:
            gauge, rows = equalities
            normals = gauge.jacobian(x, p, gauge(x, p))[rows] * units
        directions = _along(normals, len(x), least)
        matrix = (jacobian * units) @ directions
        seen = independent(matrix.T, least)
        unseen = [k for k in range(directions.shape[1]) if k not in seen]
        idle, freedom = directions[:, unseen], len(values) - len(seen)
        if seen and (inverse := left_inverse(matrix[:, seen])) is not None:
            idle = idle - directions[:, seen] @ (inverse @ matrix[:, unseen])
            mapped = directions[:, seen] * units[:, None]
            scatter = values @ values / freedom if freedom > 0 else mpfr(nan)
            variance = 1 if is_absolute else scatter
            covariance[np.ix_(free, free)] = mapped @ (inverse @ inverse.T) @ mapped.T * variance
        undetermined = [d for d, row in zip(free, idle, strict=True) if largest(row) ** 2 > least]
    covariance[undetermined, :] = covariance[:, undetermined] = mpfr(nan)
    covariance[undetermined, undetermined] = mpfr(inf)
    low, high = probe.walls(p)
    on_bounds = free[(x == low) | (x == high)].tolist()
    return Uncertainty(covariance, undetermined, on_bounds, freedom, values, is_absolute)
