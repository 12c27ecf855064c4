"""The checks behind `Result.digits`."""

from collections.abc import Iterable, Sequence

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, object_array, working
from fpso_hp._refine.probe import Point, Probe, is_better

NEARBY = 1e-6  # how far from a minimum, on its scale, the searches that check it start


def spread(points: Sequence[Point]) -> Array:
    """How far the points lie apart in each coordinate."""
    with working(max(point.precision for point in points)):
        return object_array(np.ptp([point.x for point in points], axis=0))


def digits_within(error: Array, x: Array, most: int) -> int:
    """The n, up to `most`, with error ≤ 10^−n·max(1, |x|) in every coordinate."""
    with working(64):
        worst = max(error / np.maximum(abs(x), 1))
        return most if not worst else max(0, min(most, int(gmpy2.floor(-gmpy2.log10(worst)))))


def nearby(probe: Probe, point: Point, sides: Array, precision: int) -> Point:
    """A random point on the given side in each coordinate, or on the other if that is outside."""
    x = probe.lift(point, precision)
    with working(precision):
        step = probe.near(NEARBY) * probe.random.uniform(0.5, 1.5, len(x)) * sides
        inside = probe.clip(x + step, precision) == x + step
        return probe.at(probe.clip(np.where(inside, x + step, x - step), precision), precision)


def rises_all_round(probe: Probe, point: Point, digits: int, directions: Iterable[Array]) -> bool:
    """Whether f is higher 10^−digits away, both ways along each axis and each direction."""
    with working(point.precision):
        reach = probe.scale * gmpy2.exp10(-digits)
        for direction in (*(probe.along(d, probe.scale[d]) for d in probe.free), *directions):
            length = min(reach[d] / abs(direction[d]) for d in probe.free if direction[d])
            for step in (direction * length, direction * -length):
                blocked = all(probe.clip(point.x + step, point.precision) == point.x)
                if not blocked and not is_better(point.value, probe.moved(point, step).value):
                    return False
    return True


def is_rough(probe: Probe) -> bool:
    """Whether slopes near the best point differ between a step above and one far below 2^−53.

    A float inside an objective makes it a staircase, which has local minima of its own. They are
    real enough to pass every other check.
    """
    precision = 2 * probe.least_precision
    point = nearby(probe, probe.best, np.ones(len(probe.scale)), precision)
    with working(precision):
        for d in probe.free:
            slopes = []
            for length in (probe.near(NEARBY * 1e-4)[d], probe.near(2.0**-100)[d]):
                ahead, behind = (probe.moved(point, probe.along(d, h)) for h in (length, -length))
                slopes.append((ahead.value - behind.value) / (ahead.x[d] - behind.x[d]))
            noise = abs(point.value) * mpfr(2) ** (16 - precision) / length
            if abs(slopes[0] - slopes[1]) > 1e-3 * abs(slopes[0]) + noise:
                return True
    return False
