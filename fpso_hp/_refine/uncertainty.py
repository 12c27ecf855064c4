"""The covariance of a fit's parameters: s²·(JᵀJ)⁻¹, where s² is the residual variance or 1."""

from collections.abc import Sequence
from math import inf, nan
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._kernel import Householder, Numbers, Task
from fpso_hp._numbers import Array, unrounded, working
from fpso_hp._refine.algebra import largest, zeros
from fpso_hp._refine.ends import End
from fpso_hp._refine.local import Local
from fpso_hp._refine.probe import rung

_AGREEMENT = 1e-3  # between a column and itself: a standard error needs no more digits than this


class Uncertainty(NamedTuple):
    covariance: Array  # of all coordinates; 0 for a fixed one
    undetermined: list[int]
    on_bounds: list[int]
    freedom: int
    residuals: Numbers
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


def _along(normals: list[Numbers], size: int, least: Any, precision: int) -> Array:
    """As columns: an orthonormal basis of the directions that are square to the normals."""
    factors = Householder(normals, size, least)
    axes = (Numbers.of(axis, precision) for axis in np.eye(size)[len(factors.order) :])
    basis = [factors.restored(axis).array() for axis in axes]
    return np.array(basis, object).reshape(len(basis), size).T


def _reproduced(
    task: Task, x: Numbers, columns: dict[int, Numbers], small: list[int], least: Any
) -> list[int]:
    """Those of the Jacobian's small columns that are no mere trace of the error in x.

    A column's size depends on the units, so it cannot tell. But such a trace changes altogether
    when x moves by its error: by a Gauss–Newton step where the columns are large, and else by the
    tolerance.
    """
    large, values = [d for d in columns if d not in small], task.functions.values(x)
    step = np.zeros(len(x), object)
    factors = Householder([columns[d] for d in large], len(values), least)
    step[large] = -factors.least_squares(values).array()
    is_on_top = (x.array() == task.box.walls(x.precision)[1].array())[small]
    step[small] = task.box.lengths(x).array()[small] * np.where(is_on_top, -least, least)
    again = task.functions.columns(task.box.clip(x + Numbers.of(step, x.precision)))
    return [d for d in small if (again[d] - columns[d]).length() < again[d].length() * _AGREEMENT]


def _units(task: Task, x: Numbers, columns: dict[int, Numbers], least: Any) -> Array:
    """Each column gets the length 1, unless only the error in x keeps it from being 0."""
    lengths, sizes = task.box.lengths(x), {d: column.length() for d, column in columns.items()}
    most = max((size * lengths[d] for d, size in sizes.items()), default=0) or 1
    small = [d for d, size in sizes.items() if not size * lengths[d] > least * most]
    if any(sizes[d] for d in small):
        small = sorted({*small}.difference(_reproduced(task, x, columns, small, least)))
    return np.array([lengths[d] / most if d in small else 1 / sizes[d] for d in sizes], object)


def _equalities(local: Local, x: Numbers, units: Array) -> list[Numbers]:
    """Their normals, in those units of the free coordinates."""
    if not (
        local.model.constraints and any(row.is_equality for row in local.model.constraints.rows)
    ):
        return []
    task = local.stated(x).task
    columns = task.functions.columns(x)
    slopes = np.array([columns[d].array() for d in task.box.free], object).T
    return [Numbers.of(row * units, x.precision) for row in slopes[1 : 1 + task.equalities]]


def uncertainty_at(local: Local, end: End, bits: int) -> Uncertainty:
    """x is good to that many bits. All but the Jacobian's QR factorization is small."""
    if end.limit:
        local.go_on_in_floats(end.limit, local.sources.main.noise)
        local.accuracy.order = 2
    p = 0 if end.limit else rung((1 if local.sources.are_traced else 2) * bits + 64)
    x = local.probe.box.carried(Numbers.of(end.x, end.precision), p)
    task, free = local.stated(x, "residuals").task, np.array(local.probe.problem.free, dtype=int)
    covariance = zeros(len(x), len(x))
    with working(p or 53):
        values, every = task.functions.values(x), task.functions.columns(x)
        least = local.accuracy.noise**0.5 if end.limit else gmpy2.exp2(-0.8 * bits)
        columns = {d: every[d] if every[d].largest() < inf else values * 0.0 for d in free.tolist()}
        units = _units(task, x, columns, least)
        triangle = Householder(list(columns.values()), len(values)).triangle()
        height = len(triangle[0]) if triangle else 0
        directions = _along(_equalities(local, x, units), len(free), least, p)
        small = np.array([column.array() for column in triangle], object).reshape(len(free), height)
        matrix = [Numbers.of(column, p) for column in directions.T @ (small * units[:, None])]
        matrix = [column * float(column.length() > least) for column in matrix]
        factors = Householder(matrix, height, least)

        def solved(right: Numbers) -> Array:
            return np.asarray(directions @ factors.least_squares(right).array())

        idle = [
            directions[:, k] - solved(column)
            for k, column in enumerate(matrix)
            if k not in factors.order
        ]
        undetermined = [
            d
            for d, *row in zip(free.tolist(), *idle, strict=True)
            if largest(np.array(row)) ** 2 > least
        ]
        freedom = len(values) - len(factors.order)
        scatter = values.dot(values) / freedom if freedom > 0 else nan
        if factors.order:
            inverse = np.array([solved(Numbers.of(axis, p)) * units for axis in np.eye(height)])
            variance = mpfr(1) if local.model.absolute_sigma else unrounded(scatter)
            covariance[np.ix_(free, free)] = inverse.T @ inverse * variance
    covariance[undetermined, :] = covariance[:, undetermined] = mpfr(nan)
    covariance[undetermined, undetermined] = mpfr(inf)
    low, high = (side.array() == x.array() for side in task.box.walls(p)[:2])
    on_bounds = free[(low | high)[free]].tolist()
    return Uncertainty(
        covariance, undetermined, on_bounds, freedom, values, local.model.absolute_sigma
    )
