"""Kelley's cutting planes (1960), which find a sharp minimum where BFGS only creeps towards it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpfr

from fpso_hp._kernel import GoldfarbIdnani, Numbers
from fpso_hp._numbers import Array
from fpso_hp._refine.algebra import largest, zeros
from fpso_hp._refine.probe import Point

_LOOSE = 2.0**24  # the program's own curvature is so slight that only the planes hold its step


class Plane(NamedTuple):
    point: Point
    gradient: Array


def vertex_of(
    planes: Sequence[Plane], moving: list[int], units: Array
) -> tuple[Array, mpfr] | None:
    """The step from the last point to where the tangent planes meet lowest, and how far f would
    fall. None unless they meet in one point. `units` is about the size of that step."""
    last, size = planes[-1].point, len(moving)
    slopes = np.array([plane.gradient for plane in planes])
    gaps = [last.value - p.value - gradient @ (last.x - p.x) for p, gradient in planes]
    if not (scale := largest((slopes * units)[:, moving].ravel())):
        return None
    rows = np.column_stack([-(slopes * units)[:, moving] / scale, np.ones(len(planes), int)])
    normals = [Numbers.of(row, last.precision) for row in rows]
    lengths = Numbers.of([normal.length() for normal in normals], last.precision)
    axes = [Numbers.of(axis, last.precision) for axis in np.eye(size + 1)]
    program = GoldfarbIdnani(
        [axis * _LOOSE for axis in axes], axes[size],
        [normal / length for normal, length in zip(normals, lengths, strict=True)],
        Numbers.of(gaps, last.precision) / lengths / scale, 0, 32,
    )  # fmt: skip
    if not program.is_feasible or len(program.active) <= size:
        return None
    step, solved = zeros(len(units)), program.step.array()
    step[moving] = solved[:size] * units[moving]
    return step, -solved[size] * scale
