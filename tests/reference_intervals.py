"""The slow reference of the prover: interval arithmetic in Python, and plain branch and bound.

An interval encloses the values at those points of a box at which they are defined, and None stands
for no such point. Python's own operators would round to nearest, so only comparisons use them.
"""

import heapq
from collections.abc import Callable
from functools import partial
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


def at_most(decoration: int, a: Interval) -> Interval:
    return a[0], a[1], min(decoration, a[2])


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
        (a0, a1, decoration), (b0, b1, other), down, up = a, b, self.down.mul, self.up.mul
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
        return low, high, decoration if decoration < other else other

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
        low, high, decoration = self.sub(a, self.mul(b, self.rint_floor(self.div(a, b))))
        return max(low, min(b[0], ZERO)), min(high, max(b[1], ZERO)), decoration

    def minimum(self, a: Interval, b: Interval) -> Interval:
        decoration = min(a[2], b[2])
        if decoration > PARTIAL and (a[1] < b[0] or b[1] < a[0]):
            lower, other = (a, b) if a[1] < b[0] else (b, a)
            return lower if other[2] == SMOOTH else at_most(CONTINUOUS, lower)
        return min(a[0], b[0]), min(a[1], b[1]), min(decoration, CONTINUOUS)

    def maximum(self, a: Interval, b: Interval) -> Interval:
        return self.neg(self.minimum(self.neg(a), self.neg(b)))


def _truth(may_fail: bool, may_hold: bool, is_strict: bool, decoration: int) -> Interval:
    """0 or 1. A comparison with an undefined value fails, as it does with NaN."""
    may_fail |= decoration == PARTIAL
    is_steady = is_strict and decoration == SMOOTH
    kind = DEFINED if may_fail and may_hold else SMOOTH if is_steady else CONTINUOUS
    return ZERO if may_fail else ONE, ONE if may_hold else ZERO, kind


def compare(name: str, a: Interval | None, b: Interval | None) -> Interval:
    if name == "unequal":
        low, high, decoration = compare("equal", a, b)
        return ZERO if high else ONE, ZERO if low else ONE, decoration
    if a is None or b is None:
        return ZERO, ZERO, CONTINUOUS
    is_apart, decoration = a[1] < b[0] or b[1] < a[0], min(a[2], b[2])
    if name == "less":
        return _truth(a[1] >= b[0], a[0] < b[1], is_apart, decoration)
    if name == "less_equal":
        return _truth(a[1] > b[0], a[0] <= b[1], is_apart, decoration)
    return _truth(not a[0] == a[1] == b[0] == b[1], not is_apart, is_apart, decoration)


def join(name: str, a: Interval, b: Interval) -> Interval:
    """`and` or `or` of two truths. One that decides by itself lends its decoration."""
    pick, deciding = (min, 0) if name == "and" else (max, 1)
    decorations = [each[2] for each in (a, b) if each[0] == each[1] == deciding]
    return pick(a[0], b[0]), pick(a[1], b[1]), max(decorations, default=min(a[2], b[2]))


def where(truth: Interval | None, a: Interval | None, b: Interval | None) -> Interval | None:
    """Any number but 0 is true, and so is an undefined one."""
    if truth is None or truth[0] > 0 or truth[1] < 0:
        return a and at_most(max(truth[2], CONTINUOUS) if truth else CONTINUOUS, a)
    if not (truth[0] or truth[1]) and truth[2] > PARTIAL:
        return b and at_most(max(truth[2], CONTINUOUS), b)
    if a and b:
        return at_most(DEFINED, hull(a, b))
    return (either := a or b) and at_most(PARTIAL, either)


_ALL = MINUS_INFINITY, INFINITY
# The monotone ones, and the ends of their domains.
_DOMAINS = {
    **dict.fromkeys(("exp", "exp2", "exp10", "expm1", "sinh", "tanh", "asinh", "atan"), _ALL),
    **dict.fromkeys(("erf", "erfc", "cbrt"), _ALL),
    **dict.fromkeys(("sqrt", "log", "log2", "log10"), (ZERO, INFINITY)),
    **dict.fromkeys(("asin", "acos", "atanh"), (MINUS_ONE, ONE)),
    "log1p": (MINUS_ONE, INFINITY),
    "acosh": (ONE, INFINITY),
}
_FALLING = {"acos", "erfc"}
_WITH_POLES = {"log", "log2", "log10", "log1p", "atanh"}  # at those ends
_LARGEST_ANGLE = 4096  # as an exponent


class Elementary(Arithmetic):
    def __init__(self, precision: int) -> None:
        super().__init__(precision)
        self._pi = self.constant("const_pi")

    def constant(self, name: str) -> Interval:
        return getattr(self.down, name)(), getattr(self.up, name)(), SMOOTH

    def operation(self, name: str) -> Callable[..., Any] | None:
        if name in _DOMAINS:
            return partial(self._monotone, name)
        return (
            partial(self.constant, name) if name.startswith("const_") else getattr(self, name, None)
        )

    def _monotone(self, name: str, a: Interval) -> Interval | None:
        (first, last), (low, high, decoration) = _DOMAINS[name], a
        if high < first or low > last:
            return None
        if low < first or high > last:
            low, high, decoration = max(low, first), min(high, last), PARTIAL
        elif low == first > MINUS_INFINITY or high == last < INFINITY:
            decoration = min(decoration, PARTIAL if name in _WITH_POLES else CONTINUOUS)
        elif name == "cbrt" and low <= 0 <= high:
            decoration = min(decoration, CONTINUOUS)
        low, high = (high, low) if name in _FALLING else (low, high)
        low, high = getattr(self.down, name)(low), getattr(self.up, name)(high)
        return ANYTHING if low == INFINITY or high == MINUS_INFINITY else (low, high, decoration)

    def cosh(self, a: Interval) -> Interval:
        low, high, _ = self.abs(a)
        return self.down.cosh(low), self.up.cosh(high), a[2]

    def _half_turns(self, a: Interval, shift: float) -> range | None:
        """The k for which (k + shift)·π may lie in a. None if they are many."""
        if not self.up.sub(a[1], a[0]) < 7:
            return None
        if max(map(gmpy2.get_exp, a[:2])) > min(_LARGEST_ANGLE, self.precision - 8):
            return None
        low, high, _ = self.sub(self.div(a, self._pi), point(mpfr(shift, 2)))
        return range(int(self.down.rint_ceil(low)), int(self.up.rint_floor(high)) + 1)

    def _wave(self, name: str, shift: float, a: Interval) -> Interval:
        """Its maxima are at the even half turns, and its minima at the odd ones."""
        turns = self._half_turns(a, shift)
        if turns is None or len(turns) > 1:
            return MINUS_ONE, ONE, a[2]
        down, up = getattr(self.down, name), getattr(self.up, name)
        low = MINUS_ONE if turns and turns[0] % 2 else min(down(a[0]), down(a[1]))
        return low, ONE if turns and not turns[0] % 2 else max(up(a[0]), up(a[1])), a[2]

    def sin(self, a: Interval) -> Interval:
        return self._wave("sin", 0.5, a)

    def cos(self, a: Interval) -> Interval:
        return self._wave("cos", 0, a)

    def tan(self, a: Interval) -> Interval:
        poles = self._half_turns(a, 0.5)
        if poles is None or poles:
            return ANYTHING
        return self.down.tan(a[0]), self.up.tan(a[1]), a[2]

    def atan2(self, y: Interval, x: Interval) -> Interval:
        """Off the cut and the origin, the extreme angles are those of corners."""
        decoration = min(x[2], y[2])
        if x[0] <= 0 and y[0] <= 0 <= y[1]:
            return self.down.minus(self._pi[1]), self._pi[1], min(decoration, DEFINED)
        corners = [(b, a) for b in y[:2] for a in x[:2]]
        low = min(self.down.atan2(*corner) for corner in corners)
        return low, max(self.up.atan2(*corner) for corner in corners), decoration


def operation(name, arithmetic):
    """With None for an operand that is nowhere defined."""
    if name in ("less", "less_equal", "equal", "unequal"):
        return partial(compare, name)
    if name == "where":
        return where
    strict = partial(join, name) if name in ("and", "or") else arithmetic.operation(name)
    return lambda *operands: strict(*operands) if all(operands) else None


def enclosures(graph, box, arithmetic):
    """Of each output of a graph in scalars, on a box of (low, high) pairs."""
    values = {d: (low, high, SMOOTH) for d, (low, high) in enumerate(box)}
    values |= {slot: point(mpfr(c, 1)) for slot, c in graph.recording.constants.items()}
    for slot, (name, operands) in graph.recording.steps.items():
        values[slot] = operation(name, arithmetic)(*map(values.get, operands))
    return [values[slot] for slot in graph.outputs]


def least_value(graph, box, steps):
    """Bounds on the first output, where the others are at least 0 (Moore and Skelboe)."""
    arithmetic, waiting, ceiling = Elementary(64), [(MINUS_INFINITY, box)], INFINITY
    for _ in range(steps):
        if not waiting:
            break
        _, box = heapq.heappop(waiting)
        middle = [(low + high) / 2 for low, high in box]
        value, *rows = enclosures(graph, list(zip(middle, middle, strict=True)), arithmetic)
        if all(each and each[2] >= DEFINED for each in (value, *rows)) and all(
            row[0] >= 0 for row in rows
        ):
            ceiling = min(ceiling, value[1])
        d = max(range(len(box)), key=lambda d: box[d][1] - box[d][0])
        for side in ((box[d][0], middle[d]), (middle[d], box[d][1])):
            half = [*box[:d], side, *box[d + 1 :]]
            value, *rows = enclosures(graph, half, arithmetic)
            if value and all(row and row[1] >= 0 for row in rows):
                heapq.heappush(waiting, (value[0], half))
    return min([ceiling, *(floor for floor, _ in waiting[:1])]), ceiling
