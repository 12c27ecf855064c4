"""The fallback's check of `digits` and `fun_digits`. docs/digits.md describes it."""

from math import ceil, log2
from typing import NamedTuple, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, working
from fpso_hp._refine.algebra import bits_below_one, factor, largest
from fpso_hp._refine.descent import Descent, Ending
from fpso_hp._refine.evidence import Shape, digits_within, distance, nearby, shape_at
from fpso_hp._refine.grooves import find_groove, guess_groove
from fpso_hp._refine.probe import Point, Probe, rung

_LEAST_DIGITS = 14  # so that the searches must come back from far beyond the claim
_SPARE_DIGITS = 6
_NEARBY = 1e-6
_ORDERS = (2, 4, 8)  # of the flattest minimum that a descent allows for
_MOST_ESCAPES = 6

# Reasons for doubt, in which `Direction.say` fills in the words.
UNBOUNDED = "f has no {minimum}: it {falls} without end"
BROKEN = "f has a pole or a jump here, so it need not have a {minimum}"
NOT_ISOLATED = "the {minimum} is not isolated: searches from nearby points end apart, at one value"
_APART = (
    "searches from nearby points do not agree on more: there is a ridge or a very flat valley here"
)
_GROOVE = "pieces of f meet here, and a narrow one may lead further {down}"


class Checked(NamedTuple):
    point: Point
    digits: int
    fun_digits: int
    doubt: str | None  # why there are no more


def bits_for(digits: int) -> int:
    return ceil((max(digits, _LEAST_DIGITS) + _SPARE_DIGITS) * log2(10))


def _directions(descent: Descent) -> list[Array]:
    """Those in which f curves independently, as far as the descent has learnt them."""
    size = descent.probe.size
    if size < 2:
        return []
    with working(descent.point.precision):
        random = descent.probe.random.normal(size=(4 * size, size)) * descent.probe.lengths(
            descent.point.x
        )
        factors = None if descent.inverse is None else factor(descent.inverse)
        return [*random, *(factors.lower.T if factors else ())]


class _Round:
    """Two more searches, from opposite sides and with more bits, must come back to the first."""

    def __init__(self, first: Descent, digits: int, away: float | mpfr) -> None:
        self.probe, self.first = first.probe, first
        self.aim, self.bits, self.away = max(digits, _LEAST_DIGITS), bits_for(digits), away
        random, size = self.probe.random, self.probe.size
        offsets = random.choice([-1, 1], size) * random.uniform(0.5, 1.5, size)
        self.searches, self.starts = [first], []
        for sign, spare in ((1, 64), (-1, 128)):
            with working(64):
                least = rung(bits_below_one(mpfr(away)) + 128 + spare)
                centre = self.probe.lifted(first.point.x, first.point.precision, least)
                self.starts.append(nearby(self.probe, centre, offsets * (sign * away)))
            self.searches.append(Descent(self.probe, self.starts[-1], away, spare))

    def run(self, order: int) -> set[Ending]:
        endings = {search.run(self.bits, order) for search in self.searches}
        precision = max(search.point.precision for search in self.searches)
        self.ends = [self.probe.lift(search.point, precision) for search in self.searches]
        self.lowest = min(
            range(3),
            key=lambda k: (self.ends[k].value != self.ends[k].value, self.ends[k].value, -k),
        )
        self.spread = max(distance(self.probe, self.ends[0], end) for end in self.ends[1:])
        with working(64):
            values = [end.value for end in self.ends]
            self.gap = max(
                abs(values[0] - values[1]),
                abs(values[0] - values[2]),
                key=lambda gap: (gap != gap, gap),
            )
            self.digits = digits_within(100 * self.spread, self.aim)
        return endings

    @property
    def best(self) -> Point:
        return self.ends[self.lowest]

    @property
    def has_escaped(self) -> bool:
        """Whether a search has found lower ground well away."""
        return distance(self.probe, self.ends[0], self.best) > 100 * self.away and not self.is_level

    @property
    def value_error(self) -> mpfr:
        """Searches that end apart only show a slope, which may go on across the box."""
        with working(64):
            if self.digits == self.aim:
                return 100 * self.gap
            width = largest(self.probe.widths / self.probe.lengths(self.best.x))
            return 100 * self.gap * width / self.spread

    @property
    def is_level(self) -> bool:
        """Whether the ends differ in value by far less than the starts lie above them."""
        with working(64):
            slope = max(start.value - self.best.value for start in self.starts) / self.away
            noise = _noise(self.best, mpfr(0))
            return bool(
                self.gap <= noise or self.gap / self.spread <= slope * gmpy2.exp10(-self.aim)
            )


def _noise(point: Point, steepest: mpfr) -> mpfr:
    with working(64):
        return (abs(point.value) + steepest) * gmpy2.exp2(32 - point.precision)


def _onto_bounds(probe: Probe, point: Point, bits: int) -> Point:
    """A bound at which the slope is zero is only approached."""
    with working(point.precision):
        x, reach = point.x, probe.lengths(point.x) * gmpy2.exp2(-bits)
        for wall in probe.walls(point.precision):
            x = np.where(abs(x - wall) <= reach, wall, x)
        moved = point if all(x == point.x) else probe.at(x, point.precision)
    return moved if moved.value <= point.value else point


def _unchecked(probe: Probe, point: Point) -> Checked:
    """The searches got nowhere. A pole or a jump is the likelier cause, if there is one."""
    shape = shape_at(probe, point, mpfr(10) ** -_LEAST_DIGITS, [], _noise(point, mpfr(0)))
    return Checked(point, 0, 0, BROKEN if shape is Shape.BROKEN else _APART)


def _conclude(searches: _Round, asked: int) -> Checked | Point:
    """Looks at f around the lowest end. A Point is lower ground to go on from."""
    probe, search = searches.probe, searches.searches[searches.lowest]
    is_isolated = searches.digits == searches.aim or searches.spread <= searches.away * 1e-8
    if not (is_isolated or searches.is_level):
        return _unchecked(probe, searches.best)
    digits = searches.digits if is_isolated else searches.aim
    with working(64):
        radius = gmpy2.exp10(-digits)
    point, directions = searches.best, _directions(search)
    least = max(point.precision, rung(2 * searches.bits + 96))
    for precision in (
        least,
        rung(3 * least),
    ):  # f may be too flat, or cancel too much, for the first
        point = _onto_bounds(probe, probe.lift(point, precision), searches.bits)
        noise = _noise(point, searches.first.steepest)
        shape = shape_at(probe, point, radius, directions, noise)
        if shape is Shape.MINIMUM or (shape is Shape.FLAT and not is_isolated):
            break
    else:
        if shape is Shape.BROKEN or is_isolated:
            doubt = {Shape.BROKEN: BROKEN, Shape.FLAT: NOT_ISOLATED}.get(shape, _APART)
            return Checked(point, 0, 0, doubt)
    groove = find_groove(probe, point, radius, searches.bits, noise)
    if is_isolated and not probe.is_exact(point.precision):
        groove = guess_groove(probe, point, noise)
    if groove:
        return groove.lower or Checked(point, 0, 0, _GROOVE)
    with working(64):
        fun_digits = digits_within((searches.value_error + noise) / max(1, abs(point.value)), asked)
    if not is_isolated:
        return Checked(point, 0, fun_digits, NOT_ISOLATED)
    return Checked(point, min(digits, asked), fun_digits, _APART if digits < asked else None)


def check(descent: Descent, digits: int) -> Checked:
    checked, direction = _searched(descent, digits), descent.probe.problem.direction
    return checked._replace(doubt=checked.doubt and direction.say(checked.doubt))


def _searched(descent: Descent, digits: int) -> Checked:
    """Finishes the descent, and goes on from any lower ground that the check comes upon."""
    probe, away, hand_over = descent.probe, cast(mpfr, _NEARBY), descent.hand_over
    for _ in range(_MOST_ESCAPES):
        probe.account.phase, descent.hand_over = "refining", hand_over
        ending = descent.run(bits_for(digits))
        if ending is Ending.UNBOUNDED:
            return Checked(descent.point, 0, 0, UNBOUNDED)
        if ending is Ending.SLOW:
            break
        probe.account.phase = "checking"
        searches = _Round(descent, digits, away)
        for order in _ORDERS:
            endings = searches.run(order)
            is_over = searches.digits == searches.aim or searches.has_escaped
            if (
                is_over
                or endings & {Ending.UNBOUNDED, Ending.SLOW}
                or (order > 2 and searches.is_level)
            ):
                break
        if searches.has_escaped or Ending.UNBOUNDED in endings:
            descent = searches.searches[searches.lowest]
            continue
        if (
            searches.digits < searches.aim
            and not searches.is_level
            and away == _NEARBY
            and Ending.SLOW not in endings
        ):
            # There may be other minima within that distance.
            descent, away = searches.searches[searches.lowest], mpfr(f"1e{4 - searches.aim}", 64)
            continue
        outcome = _conclude(searches, digits)
        if isinstance(outcome, Checked):
            return outcome
        descent, away = Descent(probe, outcome, _NEARBY), _NEARBY
    return _unchecked(probe, descent.point)
