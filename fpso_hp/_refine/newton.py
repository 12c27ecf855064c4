"""A safeguarded Newton method on finite differences, for minima where f is smooth."""

from dataclasses import dataclass
from math import ceil, log2
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, exponent, object_array, working
from fpso_hp._problem import MAX_PRECISION
from fpso_hp._refine import evidence
from fpso_hp._refine.probe import Point, Probe, is_better

_SPARE_DIGITS = 6
# Multiples of the usual precision. A minimum of order m needs about 1.5·(m − 2) of them.
_DEPTHS = (1, 4, 12)
_PATIENCE = 12  # iterations without progress
_STRIDE = 1e-6
_CLOSING_IN = 30  # bits


@dataclass
class _Model:
    """f's gradient and Hessian, with each coordinate in units of its scale."""

    gradient: Array
    hessian: Array
    noise: mpfr  # a smaller curvature cannot be told from zero

    def factor(self, among: list[int]) -> tuple[Array, Array]:
        """L and the pivots of L·diag(pivots)·Lᵀ, with each pivot made positive.

        NumPy has no factorisation for objects, and mpmath's has no such safeguard.
        """
        rest = self.hessian[np.ix_(among, among)]
        lower, pivots = np.eye(len(among), dtype=object), np.zeros(len(among), dtype=object)
        for k in range(len(among)):
            pivots[k] = max(abs(rest[k, k]), self.noise)
            lower[k + 1 :, k] = column = rest[k + 1 :, k] / pivots[k]
            rest[k + 1 :, k + 1 :] -= np.outer(column, rest[k + 1 :, k])
        return lower, pivots


def _substitute(lower: Array, right: Array, *, transposed: bool = False) -> Array:
    """Solves L·y = right, or Lᵀ·y = right."""
    if transposed:
        return _substitute(lower.T[::-1, ::-1], right[::-1])[::-1]
    solution = right.copy()
    for k in range(1, len(right)):
        solution[k] = right[k] - lower[k, :k] @ solution[:k]
    return solution


def _model(probe: Probe, point: Point) -> _Model | None:
    """One-sided differences, which never leave the box. None if f is not finite nearby.

    With steps of 2^(−p/3) the gradient is good to 2p/3 bits and the Hessian to p/3.
    """
    size, h = len(point.x), mpfr(2) ** -(point.precision // 3)
    gradient, hessian = np.zeros(size, dtype=object), np.zeros((size, size), dtype=object)
    high = probe.walls(point.precision)[1]
    signed = np.where(point.x + 2 * h * probe.scale <= high, h, -h)
    steps = {d: probe.along(d, signed[d] * probe.scale[d]) for d in probe.free}
    rise = {d: probe.moved(point, steps[d]).value - point.value for d in probe.free}
    for i in probe.free:
        for j in probe.free[: probe.free.index(i) + 1]:
            both = probe.moved(point, steps[i] + steps[j]).value - point.value
            hessian[i, j] = hessian[j, i] = (both - rise[i] - rise[j]) / (signed[i] * signed[j])
        gradient[i] = rise[i] / signed[i] - hessian[i, i] * signed[i] / 2
    if not gmpy2.is_finite(largest := abs(point.value) + abs(gradient).sum() + abs(hessian).sum()):
        return None
    return _Model(gradient, hessian, (largest or mpfr(1)) * h * 2**20)


def _step(probe: Probe, point: Point, model: _Model) -> tuple[Array, list[int]]:
    """The Newton step in scaled units, and the coordinates that no bound holds."""
    low, high = probe.walls(point.precision)
    step, among = np.zeros(len(point.x), dtype=object), list(probe.free)

    def room(d: int) -> mpfr:
        """To the bound that lies downhill."""
        return ((low if model.gradient[d] > 0 else high)[d] - point.x[d]) / probe.scale[d]

    held = [d for d in among if model.gradient[d] and not room(d)]
    while True:
        among = [d for d in among if d not in held]
        step[among], step[held] = 0, [room(d) for d in held]
        lower, pivots = model.factor(among)
        pull = -(model.gradient + model.hessian @ step)[among]
        step[among] = _substitute(lower, _substitute(lower, pull) / pivots, transposed=True)
        crossing = [d for d in among if model.gradient[d] and room(d) and step[d] / room(d) >= 1]
        if not crossing:
            return step, among
        held = [max(crossing, key=lambda d: step[d] / room(d))]


def _line_search(probe: Probe, point: Point, step: Array) -> Point:
    """A lower point along the step, or else the same."""
    best = probe.moved(point, step)
    if is_better(best.value, point.value):
        for multiple in range(2, 17):  # at a minimum of order m, Newton's step is m − 1 times short
            if not is_better((further := probe.moved(point, step * multiple)).value, best.value):
                break
            best = further
        return best
    for cut in range(2, 60, 2):
        if is_better((best := probe.moved(point, step / 2**cut)).value, point.value):
            return best
    return point


class _Descent(NamedTuple):
    point: Point
    bits: int  # the last step was about 2^−bits
    directions: list[Array] | None  # in which f curves independently; None short of the goal


def _directions(probe: Probe, model: _Model, among: list[int]) -> list[Array]:
    lower = model.factor(among)[0]
    directions = np.zeros((len(among), len(probe.scale)), dtype=object)
    for direction, unit in zip(directions, np.eye(len(among), dtype=object), strict=True):
        direction[among] = _substitute(lower, unit, transposed=True)
    return list(directions * probe.scale)


def _descend(probe: Probe, point: Point, bits: int, depth: float) -> _Descent:
    """Goes on until the step is below 2^−bits, at a precision that rises as the step shrinks."""
    top = min(MAX_PRECISION, int(depth * (2 * bits + probe.least_precision)))
    precision = min(top, int(depth * probe.least_precision))
    record, reached, idle = 0, 0, 0.0
    while idle < _PATIENCE:
        if point.precision != precision:
            point = probe.at(probe.lift(point, precision), precision)
        probe.spend(1, 0)
        with working(precision):
            if (model := _model(probe, point)) is None:
                break
            step, among = _step(probe, point, model)
            size = mpfr(max(abs(step)))
            reached = -exponent(size) if size else bits
            if reached >= bits and precision == top:
                last = probe.moved(point, step * probe.scale)
                return _Descent(last, reached, _directions(probe, model, among))
            before = point
            point = _line_search(probe, point, step * probe.scale / max(1, 4 * size))
            strides = max(abs(point.x - before.x)[probe.free] / probe.scale[probe.free]) > _STRIDE
        # Progress is a step shorter than any before, or a stride along a valley, which counts less.
        idle = 0 if reached > record else idle + (0.05 if strides else 1)
        record = max(record, reached)
        if probe.best.precision <= precision and is_better(point.value, probe.best.value):
            probe.best = point
        outgrown = depth * (4 * reached + probe.least_precision) > 2 * precision
        if precision < top and (outgrown or point is before or idle >= 3):
            precision, record, idle = min(top, 2 * precision), 0, 0
        elif point is before:
            break
    return _Descent(point, reached, None)


def descend_and_check(probe: Probe, digits: int) -> tuple[int, bool]:
    """The checked digits of `probe.best`, and whether f has no slope that leads to one minimum."""
    if not probe.free:
        precision = 4 * digits + probe.least_precision
        probe.best = probe.at(probe.lift(probe.best, precision), precision)
        return digits, False
    bits, checked, flat = ceil((digits + _SPARE_DIGITS) * log2(10)), (0, probe.best), False
    for depth in _DEPTHS:
        searches = [_descend(probe, probe.best, bits, depth)]
        probe.best = first = searches[0].point
        # Two more searches, from opposite sides and at other precisions, must come back.
        sides = object_array(probe.random.choice([-1, 1], len(first.x)).tolist())
        for sign, more in ((1, 1.25), (-1, 1.5)):
            if searches[-1].directions is not None:
                start = evidence.nearby(probe, first, sign * sides, first.precision)
                searches.append(_descend(probe, start, bits, more * depth))
        last, reached, directions = searches[-1]
        if directions is None:
            flat = False
            if reached < _CLOSING_IN:  # more precision will not help at a kink
                break
            continue
        apart = evidence.spread([search.point for search in searches])
        with working(64):
            flat = any(apart[probe.free] > probe.near(evidence.NEARBY / 1000)[probe.free])
            found = 0 if flat else evidence.digits_within(100 * apart, last.x, digits)
        if found > checked[0] and evidence.rises_all_round(probe, last, found, directions):
            checked = found, last
            if found == digits:
                break
    if checked[0]:
        probe.best = checked[1]
    return checked[0], flat and not checked[0]
