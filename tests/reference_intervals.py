"""Interval arithmetic on endpoints, with MPFR's directed rounding.

An interval encloses the values at those points of a box at which they are defined, and None stands
for no such point. Python's own operators would round to nearest, so only comparisons use them.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import gmpy2
from gmpy2 import mpfr

# What an interval's third item says of the function on the box. Each implies those before it.
PARTIAL, DEFINED, CONTINUOUS, SMOOTH = range(4)  # smooth also a little beyond the box

Interval: TypeAlias = tuple[mpfr, mpfr, int]
Box: TypeAlias = list[Interval]

ZERO, ONE, INFINITY = mpfr(0, 2), mpfr(1, 2), mpfr("inf", 2)
MINUS_ONE, MINUS_INFINITY = mpfr(-1, 2), mpfr("-inf", 2)
ANYTHING: Interval = (MINUS_INFINITY, INFINITY, PARTIAL)


def point(number: mpfr) -> Interval:
    return number, number, SMOOTH


def hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2])


def at_most(grade: int, a: Interval) -> Interval:
    return a[0], a[1], min(grade, a[2])


class Arithmetic:
    """The algebraic operations and the choices. A method bears the name of a graph's step."""

    def __init__(self, precision: int) -> None:
        self.precision = precision
        self.down = gmpy2.context(precision=precision, round=gmpy2.RoundDown)
        self.up = gmpy2.context(precision=precision, round=gmpy2.RoundUp)

    def set(self, a: Interval) -> Interval:
        return a

    def neg(self, a: Interval) -> Interval:
        return self.down.minus(a[1]), self.up.minus(a[0]), a[2]

    def add(self, a: Interval, b: Interval) -> Interval:
        return self.down.add(a[0], b[0]), self.up.add(a[1], b[1]), a[2] if a[2] < b[2] else b[2]

    def sub(self, a: Interval, b: Interval) -> Interval:
        return self.down.sub(a[0], b[1]), self.up.sub(a[1], b[0]), a[2] if a[2] < b[2] else b[2]

    def mul(self, a: Interval, b: Interval) -> Interval:
        (a0, a1, grade), (b0, b1, other), down, up = a, b, self.down.mul, self.up.mul
        if not (a0 or a1) or not (b0 or b1):  # so that no case below has 0·∞
            low = high = ZERO
        elif a0 >= 0:
            low, high = down(a0 if b0 >= 0 else a1, b0), up(a0 if b1 <= 0 else a1, b1)
        elif a1 <= 0:
            low, high = down(a1 if b1 <= 0 else a0, b1), up(a1 if b0 >= 0 else a0, b0)
        elif b0 >= 0:
            low, high = down(a0, b1), up(a1, b1)
        elif b1 <= 0:
            low, high = down(a1, b0), up(a0, b0)
        else:
            low, high = min(down(a0, b1), down(a1, b0)), max(up(a0, b0), up(a1, b1))
        return low, high, grade if grade < other else other

    def div(self, a: Interval, b: Interval) -> Interval:
        if b[1] <= 0 and b[0] < 0:
            return self.div(self.neg(a), self.neg(b))
        if b[0] > 0:
            low = self.down.div(a[0], b[1] if a[0] >= 0 else b[0])
            return low, self.up.div(a[1], b[1] if a[1] <= 0 else b[0]), min(a[2], b[2])
        if b[0] == 0 and b[1] > 0:
            return self.mul(a, (self.down.div(ONE, b[1]), INFINITY, PARTIAL))
        return ANYTHING

    def abs(self, a: Interval) -> Interval:
        if a[0] > 0 or a[1] < 0:
            return a if a[0] > 0 else self.neg(a)
        return ZERO, max(self.up.minus(a[0]), a[1]), min(a[2], CONTINUOUS)

    def sqr(self, a: Interval) -> Interval:
        low, high, _ = self.abs(a)
        return self.down.square(low), self.up.square(high), a[2]

    def _whole_power(self, a: Interval, n: mpfr) -> Interval:
        if n < 0:
            return self.div(
                point(ONE), self._whole_power(a, gmpy2.context(precision=n.precision).minus(n))
            )
        low, high, _ = a if self.up.fmod(n, 2) else self.abs(a)
        return self.down.pow(low, n), self.up.pow(high, n), a[2]

    def pow(self, a: Interval, b: Interval) -> Interval | None:
        """A base below 0 needs a whole exponent."""
        if b[0] == b[1] and gmpy2.is_integer(b[0]):
            return at_most(b[2], self._whole_power(a, b[0]))
        has_whole = self.down.rint_ceil(b[0]) <= b[1]
        if a[1] < 0 and not has_whole:
            return None
        bases = self.abs(a)[:2] if has_whole else (max(a[0], ZERO), a[1])
        # |x|^y is monotone in each, so its extremes are at corners. 0^y jumps at y = 0, to 1.
        corners = [(x or ZERO, y) for x in bases for y in b[:2]]
        low = min(self.down.pow(*corner) for corner in corners)
        high = max(self.up.pow(*corner) for corner in corners)
        if a[0] > 0:
            return low, high, min(a[2], b[2])
        if a[0] == 0 and b[0] > 0:
            return low, high, min(a[2], b[2], CONTINUOUS)
        low = self.down.minus(high) if a[0] < 0 and has_whole else low
        return ANYTHING if low == INFINITY else (low, high, PARTIAL)

    pow_int = pow

    def hypot(self, a: Interval, b: Interval) -> Interval:
        x, y = self.abs(a), self.abs(b)
        low = self.down.hypot(x[0], y[0])
        return low, self.up.hypot(x[1], y[1]), min(a[2], b[2], SMOOTH if low else CONTINUOUS)

    def _stairs(self, name: str, a: Interval) -> Interval:
        def step(x: mpfr, beside: Callable[[Any, mpfr], mpfr] | None = None) -> mpfr:
            context = gmpy2.context(precision=max(x.precision, self.precision) + 1)
            return getattr(context, name)(beside(context, context.plus(x)) if beside else x)

        low, high = step(a[0]), step(a[1])
        is_flat_beyond = step(a[0], lambda c, x: c.next_below(x)) == step(
            a[1], lambda c, x: c.next_above(x)
        )
        return (
            low,
            high,
            min(a[2], SMOOTH if is_flat_beyond else CONTINUOUS if low == high else DEFINED),
        )

    def rint(self, a: Interval) -> Interval:
        return self._stairs("rint", a)

    def rint_floor(self, a: Interval) -> Interval:
        return self._stairs("rint_floor", a)

    def rint_ceil(self, a: Interval) -> Interval:
        return self._stairs("rint_ceil", a)

    def rint_trunc(self, a: Interval) -> Interval:
        return self._stairs("rint_trunc", a)

    def mod(self, a: Interval, b: Interval) -> Interval:
        """It lies between 0 and b."""
        low, high, grade = self.sub(a, self.mul(b, self.rint_floor(self.div(a, b))))
        return max(low, min(b[0], ZERO)), min(high, max(b[1], ZERO)), grade

    def minimum(self, a: Interval, b: Interval) -> Interval:
        grade = min(a[2], b[2])
        if grade > PARTIAL and (a[1] < b[0] or b[1] < a[0]):
            lower, other = (a, b) if a[1] < b[0] else (b, a)
            return lower if other[2] == SMOOTH else at_most(CONTINUOUS, lower)
        return min(a[0], b[0]), min(a[1], b[1]), min(grade, CONTINUOUS)

    def maximum(self, a: Interval, b: Interval) -> Interval:
        return self.neg(self.minimum(self.neg(a), self.neg(b)))


def _truth(may_fail: bool, may_hold: bool, is_strict: bool, grade: int) -> Interval:
    """0 or 1. A comparison with an undefined value fails, as it does with NaN."""
    may_fail |= grade == PARTIAL
    is_steady = is_strict and grade == SMOOTH
    kind = DEFINED if may_fail and may_hold else SMOOTH if is_steady else CONTINUOUS
    return ZERO if may_fail else ONE, ONE if may_hold else ZERO, kind


def compare(name: str, a: Interval | None, b: Interval | None) -> Interval:
    if name == "unequal":
        low, high, grade = compare("equal", a, b)
        return ZERO if high else ONE, ZERO if low else ONE, grade
    if a is None or b is None:
        return ZERO, ZERO, CONTINUOUS
    is_apart, grade = a[1] < b[0] or b[1] < a[0], min(a[2], b[2])
    if name == "less":
        return _truth(a[1] >= b[0], a[0] < b[1], is_apart, grade)
    if name == "less_equal":
        return _truth(a[1] > b[0], a[0] <= b[1], is_apart, grade)
    return _truth(not a[0] == a[1] == b[0] == b[1], not is_apart, is_apart, grade)


def join(name: str, a: Interval, b: Interval) -> Interval:
    """`and` or `or` of two truths. One that decides by itself lends its grade."""
    pick, deciding = (min, 0) if name == "and" else (max, 1)
    grades = [each[2] for each in (a, b) if each[0] == each[1] == deciding]
    return pick(a[0], b[0]), pick(a[1], b[1]), max(grades, default=min(a[2], b[2]))


def where(truth: Interval | None, a: Interval | None, b: Interval | None) -> Interval | None:
    """Any number but 0 is true, and so is an undefined one."""
    if truth is None or truth[0] > 0 or truth[1] < 0:
        return a and at_most(max(truth[2], CONTINUOUS) if truth else CONTINUOUS, a)
    if not (truth[0] or truth[1]) and truth[2] > PARTIAL:
        return b and at_most(max(truth[2], CONTINUOUS), b)
    if a and b:
        return at_most(DEFINED, hull(a, b))
    return (either := a or b) and at_most(PARTIAL, either)
