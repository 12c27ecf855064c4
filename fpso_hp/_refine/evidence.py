"""What values of f around a point say about it. No gradient is used here."""

from collections.abc import Iterable
from enum import Enum, auto
from itertools import chain, pairwise

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, working
from fpso_hp._refine.algebra import largest
from fpso_hp._refine.probe import Point, Probe, rung

_RATIO = 10_000  # between the three distances at which f is looked at
_STEP_BITS = (14, 20, 40, 45, 50)  # on both sides of the stairs of binary32, and above binary64's


class Shape(Enum):
    MINIMUM = auto()  # f rises in every direction
    FLAT = auto()  # it falls in none
    SLOPE = auto()
    BROKEN = auto()  # a pole or a jump


def digits_within(error: mpfr, most: int) -> int:
    """The n, up to `most`, with error ≤ 10^−n."""
    with working(64):
        if not gmpy2.is_finite(error):
            return 0
        return most if not error else max(0, min(most, int(gmpy2.floor(-gmpy2.log10(error)))))


def distance(probe: Probe, a: Point, b: Point) -> mpfr:
    """The largest in one coordinate, on its scale."""
    with working(64):
        return largest((a.x - b.x) / probe.lengths(a.x))


def nearby(probe: Probe, point: Point, offsets: Array) -> Point:
    """A point at these offsets on the coordinates' scales, or on the other side of a bound."""
    p = point.precision
    with working(p):
        step = probe.lengths(point.x) * offsets
        step = np.where(probe.clip(point.x + step, p) == point.x + step, step, -step)
        if gmpy2.is_finite((moved := probe.moved(point, step)).value):
            return moved
        for d in range(probe.size):  # some coordinates lead out of f's domain
            if not gmpy2.is_finite((probe.shifted(point, d, step[d]) or moved).value):
                step[d] = -step[d]
        return probe.moved(point, step)


def _shape_along(probe: Probe, point: Point, step: Array, noise: mpfr, *, in_full: bool) -> Shape:
    """From f's rise over the step, and over a far longer and a far shorter one.

    Towards a minimum the rise dies away at least as a small power of the distance. Towards a pole
    it does not, and across a jump some of it is left.
    """
    p = point.precision
    if distance(probe, point, point._replace(x=probe.clip(point.x + step, p))) * 2 < largest(
        step / probe.lengths(point.x)
    ):
        return Shape.MINIMUM  # the box ends here
    middle = probe.moved(point, step).value - point.value
    if not gmpy2.is_finite(middle):
        return Shape.MINIMUM if gmpy2.is_nan(middle) else Shape.BROKEN  # NaN: f's domain ends here
    if in_full and abs(middle) > noise:
        near = probe.moved(point, step / _RATIO).value - point.value
        if near > max(middle - near, 0) + noise:
            return Shape.BROKEN
        x = point.x + step * _RATIO
        if (
            middle - near > noise
            and all(probe.clip(x, p) == x)
            and probe.at(x, p).value - point.value - middle < 2 * (middle - near)
        ):
            return Shape.BROKEN
    return Shape.MINIMUM if middle > noise else Shape.SLOPE if middle < -noise else Shape.FLAT


def shape_at(
    probe: Probe, point: Point, radius: mpfr, directions: Iterable[Array], noise: mpfr
) -> Shape:
    """The worst of what shows both ways along each axis and each direction, at that distance."""
    worst = Shape.MINIMUM
    with working(point.precision):
        lengths = probe.lengths(point.x)
        for k, direction in enumerate(chain(np.diag(lengths), directions)):
            step = direction * (radius / largest(direction / lengths))
            for signed in (step, -step):
                shape = _shape_along(probe, point, signed, noise, in_full=k < probe.size)
                if shape is Shape.BROKEN:
                    return shape
                worst = max(worst, shape, key=lambda shape: shape.value)
    return worst


def _is_rough_near(probe: Probe, point: Point, finest: int) -> bool:
    signs = probe.random.choice([-1, 1], probe.size)
    centre = nearby(probe, point, signs * probe.random.uniform(0.5, 1, probe.size) / 128)
    with working(p := point.precision):
        way = probe.lengths(point.x) * probe.random.uniform(0.5, 1, probe.size) * signs
        way = np.where(probe.clip(centre.x + way / 1024, p) == centre.x + way / 1024, way, -way)
        steps = [gmpy2.exp2(-bits) for bits in (*_STEP_BITS, finest)]
        slopes = [(h, (probe.moved(centre, way * h).value - centre.value) / h) for h in steps]
        bends = [(s - t) / (h - k) for (h, s), (k, t) in pairwise(slopes)]
        noise = (abs(centre.value) + abs(slopes[0][1])) * gmpy2.exp2(64 - p) / steps[-1] / steps[-2]
        changes = [abs(a - b) for a, b in pairwise(bends)]
        return any(b > a / 4 + noise for a, b in pairwise(changes))


def is_rough(probe: Probe, point: Point, bits: int) -> bool:
    """Whether second differences near the point fail to settle as their step shrinks.

    A float inside an objective makes it a staircase, which has local minima of its own. They are
    real enough to pass every other check. A kink looks alike, but not at three random places.
    """
    finest = max(100, bits)
    p = max(point.precision, rung(finest + 224))
    point = point._replace(x=probe.carried(point.x, point.precision, p), precision=p)
    return all(_is_rough_near(probe, point, finest) for _ in range(3))
