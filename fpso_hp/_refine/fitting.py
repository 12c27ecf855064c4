"""Levenberg and Marquardt's method, which brings a fit to where its digits can be checked."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import cast

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, object_array, working
from fpso_hp._refine.algebra import factor, largest, length, zeros
from fpso_hp._refine.gauge import Gauge
from fpso_hp._refine.in_box import ROUGH_BITS, End, InBox, end_at, free_part
from fpso_hp._refine.probe import Point

_MOST_STEPS, _FRESH_STARTS = 1000, 6
_STEPS_TO_CATCH_UP = 20  # for a start that is above the best end so far
_PROBED = 1 / 8  # of a step, to measure its bend
_CRAWLING = 1e-7  # a step that gains less than this share of the sum
_TINY = 2.0**-40  # of its length: a parameter on a finer scale would spoil a difference in it


class Fitting:
    def __init__(self, residuals: Gauge, precision: int) -> None:
        self._residuals, self._probe, self._precision = residuals, residuals.probe, precision

    def _step(self, x: Array, gradient: Array, normal: Array, damping: Array) -> Array:
        """A coordinate that the step would take out of the box stops on its bound."""
        low, high = self._probe.walls(self._precision)
        is_held = ((x == low) & (gradient > 0)) | ((x == high) & (gradient < 0)) | (damping == 0)
        target, matrix = x.copy(), normal + np.diag(damping)
        while (among := np.flatnonzero(~is_held)).size:
            if not (factors := factor(matrix[np.ix_(among, among)])):
                break
            target[among] = x[among]
            target[among] -= factors.solve((gradient + normal @ (target - x))[among])
            if not (is_outside := (target < low) | (target > high)).any():
                break
            target, is_held = self._probe.clip(target, self._precision), is_held | is_outside
        return target

    def _bent(
        self, start: Point, values: Array, jacobian: Array, step: Array, matrix: Array
    ) -> Array:
        """Transtrum and Sethna's geodesic acceleration, which follows a curved valley."""
        among, p = np.flatnonzero(step), self._precision
        ahead = self._residuals(start.x + step * _PROBED, p)
        second = ((ahead - values) / _PROBED - jacobian @ step) / _PROBED
        bend = zeros(len(step))
        if factors := factor(matrix[np.ix_(among, among)]):
            bend[among] = -factors.solve((second @ jacobian)[among])
        return bend

    def _descend(self, x: Array, rival: mpfr) -> Point:
        """The damping follows Nielsen, on Moré's scales: each column's largest so far."""
        probe, p = self._probe, self._precision
        values = self._residuals(x, p)
        point = Point(x, values @ values, p)
        scales, damping, crawls = zeros(probe.size), mpfr(1e-3), 0
        for count in range(_MOST_STEPS):
            is_beaten = count >= _STEPS_TO_CATCH_UP and point.value > rival
            if is_beaten or crawls == 5 or not 0 < point.value < inf:
                break
            probe.note(point)
            probe.account.spend(1, 0, p)
            jacobian = self._residuals.jacobian(point.x, p, values)
            gradient, normal = values @ jacobian, jacobian.T @ jacobian
            scales, growth = np.maximum(scales, np.diag(normal)), 2
            while True:
                x = self._step(point.x, gradient, normal, scales * damping)
                step = x - point.x
                if largest(step / probe.lengths(x)) < 2.0 ** (-ROUGH_BITS - 10):
                    return point
                bend = self._bent(point, values, jacobian, step, normal + np.diag(scales * damping))
                if (bend * bend) @ scales < (step * step) @ scales / 4:
                    others = self._residuals(x := probe.clip(x + bend, p), p)
                    fall = point.value - others @ others
                    promised = -(2 * gradient + normal @ step) @ step
                    if fall > 0 and promised > 0:
                        break
                damping, growth = damping * growth, 2 * growth
            damping *= max(1 / 3, 1 - (2 * fall / promised - 1) ** 3)
            crawls = crawls + 1 if fall < point.value * _CRAWLING else 0
            point, values = Point(x, others @ others, p), others
        return point

    def _lowest(self, starts: Iterable[Array], best: Point | None = None) -> Point:
        """Of ends that are about equal, the first."""
        with working(self._precision):
            for x in starts:
                rival = best.value if best and gmpy2.is_finite(best.value) else mpfr(inf)
                end = self._descend(x, rival)
                best = end if not best or end.value < rival * (1 - 100 * _CRAWLING) else best
        return cast(Point, best)

    def _from(self, starts: Sequence[End]) -> Point:
        """Terms that can change places give equal ends. Then the user's own start decides."""
        problem = self._probe.problem
        given = {tuple(problem.only_free(x)) for x in problem.starts}
        points = (free_part(self._probe, start, self._precision) for start in starts)
        return self._lowest(sorted(points, key=lambda x: tuple(x) not in given))

    def roughly(self, starts: Sequence[End]) -> End:
        return end_at(self._probe, self._from(starts))

    def _gauss_newton(self, point: Point) -> Array | None:
        """(2·JᵀJ)⁻¹, unless the fit is so near to singular that rounding would decide it."""
        p = max(point.precision, self._precision)
        with working(p):
            jacobian = self._residuals.jacobian(point.x, p, self._residuals(point.x, p))
            factors = factor(normal := 2 * (jacobian.T @ jacobian))
            least = 2.0**-56 if self._residuals.has_floats else 2.0**-100
            if not factors or any(factors.pivots < np.diag(normal) * least):
                return None
            return factors.inverse()

    def _fit_lengths(self, point: Point) -> None:
        """A parameter whose units make it tiny is measured on the length that changes the fit."""
        with working(self._precision):
            values = self._residuals(point.x, self._precision)
            jacobian = self._residuals.jacobian(point.x, self._precision, values)
            sizes = object_array(map(length, jacobian.T))
            natural = max(length(values), largest(sizes * point.x)) / sizes
            is_tiny = natural < self._probe.lengths(point.x) * _TINY
            is_usual = ~is_tiny & (sizes > 0)
        if is_tiny.any() and is_usual.any():  # none is usual where the fit itself is 0
            self._probe.shorten(is_tiny, natural[is_tiny])

    def fully(self, starts: Sequence[End], digits: int) -> End:
        probe, p, best = self._probe, self._precision, self._from(starts)
        # A fit that has gone astray often ends with a term that has died out, or on a bound.
        if (
            any((best.x == wall).any() for wall in probe.walls(p))
            or self._gauss_newton(best) is None
        ):
            best = self._lowest((probe.anywhere(p) for _ in range(_FRESH_STARTS)), best)
        self._fit_lengths(best)
        probe.guess_inverse = self._gauss_newton
        return InBox(probe, p).fully([end_at(probe, best)], digits)
