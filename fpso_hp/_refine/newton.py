"""Newton's method, for the end of a descent where f is smooth."""

from typing import NamedTuple, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, working
from fpso_hp._refine.algebra import Factors, bits_below_one, factor, largest, zeros
from fpso_hp._refine.probe import Point, Probe, rung

_LEAST_GAIN = 3  # bits in a step; at a degenerate minimum it gains under 2
_SPARE_BITS = 128


class Attempt(NamedTuple):
    point: Point  # the last that was good
    has_converged: bool
    hessian: Factors | None  # among the coordinates that were not held, if it led downhill


def _from_gradients(
    probe: Probe, point: Point, gradient: Array, among: list[int], steps: Array
) -> Array:
    rows = []
    for d in among:
        x = point.x.copy()
        x[d] += steps[d]
        rows.append(
            cast(Array, probe.exact_gradient(x, point.precision) - gradient)[among] / steps[d]
        )
    return np.asarray((np.array(rows) + np.array(rows).T) / 2)


def _from_values(probe: Probe, point: Point, among: list[int], steps: Array) -> Array:
    def rise(*moved: int) -> mpfr:
        x = point.x.copy()
        for d in moved:
            x[d] += steps[d]
        return probe.at(x, point.precision).value - point.value

    single, matrix = [rise(d) for d in among], zeros(len(among), len(among))
    for i, d in enumerate(among):
        for j, e in enumerate(among[: i + 1]):
            matrix[i, j] = matrix[j, i] = (rise(d, e) - single[i] - single[j]) / (
                steps[d] * steps[e]
            )
    return matrix


def hessian(probe: Probe, point: Point, gradient: Array, among: list[int], bits: int) -> Array:
    """By one-sided differences with steps of 2^−bits, which stay in the box."""
    steps = probe.lengths(point.x) * gmpy2.exp2(-bits)
    steps = np.where(point.x + 2 * steps <= probe.walls(point.precision)[1], steps, -steps)
    if probe.is_exact(point.precision):
        return _from_gradients(probe, point, gradient, among, steps)
    return _from_values(probe, point, among, steps)


class _Newton:
    def __init__(
        self, probe: Probe, point: Point, gradient: Array, held: list[int], spare: int
    ) -> None:
        self.probe, self.point, self.gradient = probe, point, gradient
        self._spare, self._is_exact = spare + _SPARE_BITS, probe.is_exact(point.precision)
        low = probe.walls(point.precision)[0]
        self._outward = {d: -1 if point.x[d] == low[d] else 1 for d in held}
        self.among = [d for d in range(probe.size) if d not in self._outward]

    @property
    def noise_bits(self) -> float:
        """A step this short is rounding alone. Differences across a kink give longer ones."""
        return self.point.precision * (0.75 if self._is_exact else 0.42)

    def go_to(self, point: Point, wanted_bits: float) -> bool:
        """With enough precision for a step to that accuracy. False if a bound lets go there."""
        needed = rung(wanted_bits * (1 if self._is_exact else 2) + self._spare)
        point = self.probe.lift(point, max(point.precision, needed))
        if point is not self.point:
            self.point, self.gradient = point, self.probe.gradient(point)
        return all(sign * self.gradient[d] <= 0 for d, sign in self._outward.items())

    def factors(self, bits: float) -> Factors | None:
        """Good to about as many bits as the point."""
        p = self.point.precision
        with working(p):
            matrix = hessian(
                self.probe, self.point, self.gradient, self.among, p // (2 if self._is_exact else 3)
            )
        with working(min(p, rung(bits + self._spare))):
            return factor(matrix + mpfr(0))

    def step(self, factors: Factors) -> tuple[Array, float, mpfr]:
        """The step, how many bits below 1 it is, and the size of the gradient."""
        with working(max((pivot.precision for pivot in factors.pivots), default=64)):
            step, lengths = zeros(self.probe.size), self.probe.lengths(self.point.x)
            step[self.among] = -factors.solve(self.gradient[self.among] + mpfr(0))
            bits = min(bits_below_one(largest(step / lengths)), self.point.precision)
            return step, bits, largest((self.gradient * lengths)[self.among])

    def take(self, step: Array, slack: mpfr) -> Point | None:
        p = self.point.precision
        self.probe.account.spend(1, 0, p)
        with working(p):
            x = self.point.x + step
            if any(self.probe.clip(x, p) != x):
                return None
            new = self.probe.at(x, p)
            noise = (abs(self.point.value) + slack) * gmpy2.exp2(64 - p)
            return new if new.value <= self.point.value + noise else None


def try_newton(
    probe: Probe,
    start: Point,
    gradient: Array,
    held: list[int],
    near: float,
    bits: int,
    spare: int,
    steepest: mpfr,
) -> Attempt:
    """From about 2^−near away, until a step is below 2^−bits.

    It gives up unless each step and each gradient is far smaller than the one before. A Hessian
    serves for as long as that is cheaper than a new one.
    """
    newton, good, point = (
        _Newton(probe, start, gradient, held, spare),
        Attempt(start, False, None),
        start,
    )
    factors, last, is_fresh = None, None, False
    while newton.go_to(point, min(2 * near, bits)):
        was_fresh, is_fresh = is_fresh, factors is None
        if not (factors := factors or newton.factors(near)):
            break
        step, near, pull = newton.step(factors)
        is_noise = near >= newton.noise_bits
        if last and not is_noise:
            if pull < last[1]:
                good = Attempt(newton.point, False, factors)
            gain = near - last[0]
            is_slow = gain < _LEAST_GAIN or 4 * pull > last[1]
            if is_slow and was_fresh:
                break
            if is_slow or (bits - near) / gain > len(newton.among) / 2 + 1:
                point, factors, last = newton.point, None, None
                continue
        if not (new := newton.take(step, steepest)):
            break
        probe.note(new)
        if near >= bits and (last or is_noise):
            return Attempt(new, True, factors)
        point, last, near = new, (near, pull), min(bits, 2 * near)
    return good
