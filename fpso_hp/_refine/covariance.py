"""The covariance of a fit's parameters: s²·(JᵀJ)⁻¹, where s² is the residual variance or 1."""

from collections.abc import Sequence
from math import inf, nan
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._kernel import Householder, Numbers, Task
from fpso_hp._numbers import Array, unrounded, working
from fpso_hp._refine.evaluator import End, precision_level
from fpso_hp._refine.local import LocalMethod
from fpso_hp._run import coordinate_names

_AGREEMENT = 1e-3  # between a column and itself: a standard error needs no more digits than this
_TRUSTED = 0.8  # of the bits of x: what is smaller in the Jacobian may be a trace of x's error


class Uncertainty(NamedTuple):
    covariance: Array  # of all coordinates; 0 for a fixed one
    freedom: int
    residuals: Numbers
    remark: str


def _remark(local: LocalMethod, undetermined: list[int], on_walls: list[int], freedom: int) -> str:
    def listed(places: Sequence[int]) -> str:
        names = coordinate_names(local.model.view.variables, len(local.model.problem.low))
        *first, last = (names[d] for d in places)
        return f"{', '.join(first)} and {last}" if first else last

    remark = ""
    if undetermined:
        remark += f" The fit is singular: the data do not determine {listed(undetermined)}."
    if freedom < 1 and not local.model.absolute_sigma:
        remark += " No degree of freedom is left, so there are no standard errors."
    if on_walls:
        remark += f" The bounds hold back {listed(on_walls)}, which the standard errors ignore."
    return remark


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


def _tangents(local: LocalMethod, x: Numbers, units: Array, least: Any) -> Array:
    """Its columns are an orthonormal basis of the directions that keep the equalities."""
    normals, size = [], len(units)
    if local.model.constraints.have_equalities:
        task = local.formulated(x).task
        columns = task.functions.columns(x)
        slopes = np.array([columns[d].array() for d in task.box.free], object).T
        normals = [Numbers.of(row * units, x.precision) for row in slopes[1 : 1 + task.equalities]]
    factors = Householder(normals, size, least)
    axes = (Numbers.of(axis, x.precision) for axis in np.eye(size)[len(factors.order) :])
    basis = [factors.restored(axis).array() for axis in axes]
    return np.array(basis, object).reshape(len(basis), size).T


def uncertainty_at(local: LocalMethod, end: End, bits: int) -> Uncertainty:
    """x is good to that many bits. All but the Jacobian's QR factorization is small."""
    p = precision_level((1 if local.functions.are_traced else 2) * bits + 64)
    if end.only_floats:
        local.go_on_in_floats(end.only_floats)
        local.accuracy.order, p = 2, 0
    x, free = local.box.carried(end.x, p), local.box.free
    task, covariance = local.formulated(x, "residuals").task, np.full((len(x), len(x)), mpfr(0))
    with working(p or 53):
        values, every = task.functions.values(x), task.functions.columns(x)
        least = gmpy2.exp2(-_TRUSTED * bits) if p else local.accuracy.noise**0.5
        columns = {d: every[d] if every[d].largest() < inf else values * 0.0 for d in free}
        units = _units(task, x, columns, least)
        triangle = Householder(list(columns.values()), len(values)).triangle()
        height, tangents = len(triangle[0]) if triangle else 0, _tangents(local, x, units, least)
        small = np.array([column.array() for column in triangle], object).reshape(len(free), height)
        matrix = [Numbers.of(column, p) for column in tangents.T @ (small * units[:, None])]
        matrix = [column * float(column.length() > least) for column in matrix]
        factors = Householder(matrix, height, least)

        def solved(right: Numbers) -> Array:
            return np.asarray(tangents @ factors.least_squares(right).array())

        dependent = sorted(set(range(len(matrix))).difference(factors.order))
        null_space = np.array([tangents[:, k] - solved(matrix[k]) for k in dependent], object)
        is_loose = (null_space.reshape(len(dependent), len(free)) ** 2 > least).any(axis=0)
        freedom, undetermined = (
            len(values) - len(factors.order),
            np.compress(is_loose, free).tolist(),
        )
        scatter = values.dot(values) / freedom if freedom > 0 else nan
        if factors.order:
            inverse = np.array([solved(Numbers.of(axis, p)) * units for axis in np.eye(height)])
            variance = mpfr(1) if local.model.absolute_sigma else unrounded(scatter)
            covariance[np.ix_(free, free)] = inverse.T @ inverse * variance
    covariance[undetermined, :] = covariance[:, undetermined] = mpfr(nan)
    covariance[undetermined, undetermined] = mpfr(inf)
    remark = _remark(local, undetermined, local.box.on_walls(x), freedom)
    return Uncertainty(covariance, freedom, values, remark)
