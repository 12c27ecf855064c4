"""The binary64 intervals against MPFR's values at points: they contain them, and little more."""

import itertools
import math
import operator
import random
import sys

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpfr

from fpso_hp import _kernel

SMOOTH, KINK, JUMP, UNDEFINED = 0, 1, 3, 7
INF, LARGEST, EMPTY = math.inf, sys.float_info.max, (math.nan, math.nan)
ULPS = _kernel.elementary_ulps()
# Enough to tell every double's place in the circle, and any two doubles' sum from the larger.
WIDE = 2200


UNARY = {"set": operator.pos, "neg": operator.neg, "abs": abs, "sqr": gmpy2.square}
BINARY = {
    "add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv,
    "pow": operator.pow, "pow_int": operator.pow, "mod": operator.mod, "hypot": gmpy2.hypot,
    "atan2": gmpy2.atan2, "minimum": min, "maximum": max,
}  # fmt: skip
UNARY |= {name: getattr(gmpy2, name) for name in ULPS if name not in BINARY}
TRUTHS = {
    "less": operator.lt, "less_equal": operator.le, "equal": operator.eq, "unequal": operator.ne,
    "and": lambda a, b: a != 0 and b != 0, "or": lambda a, b: a != 0 or b != 0,
    "where": lambda a, b, c: b if a != 0 else c,
}  # fmt: skip
FUNCTIONS = UNARY | BINARY
ALGEBRAIC = {"set", "neg", "abs", "sqr", "add", "sub", "mul", "div", "mod", "minimum", "maximum"}


def apply(name, *operands, flags=SMOOTH):
    out, word = np.empty((1, 2)), np.array([flags], np.uintc)
    _kernel.interval_map(name, out, np.array([[*operands, EMPTY, EMPTY][:3]], float), word)
    return tuple(out[0].tolist()), int(word[0])


def number(choose):
    sign = choose.choice([-1, 1])
    return sign * choose.choice([
        *[3 * choose.random()] * 3, 30 * choose.random(), 800 * choose.random(),
        choose.randrange(4), choose.randrange(50) / 2, choose.randrange(9) * math.pi / 2,
        math.ldexp(choose.random(), choose.randint(-1074, 1024)),
        math.ldexp(choose.random(), choose.randint(-60, 60)),
        math.ldexp(choose.randrange(2**28), choose.choice([-1074, -560, -540, -28, 490])),
        choose.choice([5e-324, sys.float_info.min, 1 - 2**-53, 1 + 2**-52, 2.0**53, LARGEST]),
    ])  # fmt: skip


def interval(choose):
    x = float(number(choose))
    near = min(x + abs(x) * 2.0 ** choose.randint(-53, 0), LARGEST)
    others = [x, near, x + 7 * choose.random(), number(choose)]
    return tuple(sorted([x, choose.choice([*others * 4, INF, -INF])]))


def points_of(name, ends, choose):
    """They include every point at which a function has an extreme or leaves its domain."""
    low, high = (mpfr(min(max(x, -LARGEST), LARGEST)) for x in ends)
    inner = low + (high - low) * choose.random()
    points = [low, high, inner, gmpy2.rint(inner), mpfr(0), mpfr(1), mpfr(-1)]
    if name in ("sin", "cos"):
        with gmpy2.context(precision=WIDE):
            quarter = gmpy2.const_pi() / 2
            points += [(gmpy2.ceil(low / quarter) + k) * quarter for k in range(4)]
    return sorted({x if x else mpfr(0) for x in points if low <= x <= high})


def true_value(name, point):
    """None outside the domain and at a pole."""
    if name == "erfc" and point[0] > 1000:  # MPFR may take long to find that it underflows
        return gmpy2.exp2(-100_000)
    if name in ("div", "mod") and not point[1]:
        return None
    with gmpy2.context(precision=WIDE if name in ALGEBRAIC else 120) as context:
        value = FUNCTIONS[name](*point)
        return None if gmpy2.is_nan(value) or context.divzero else value


def cases(name, count):
    """The operands, the result, its flags, and the true values at the operands' points."""
    choose = random.Random(name)
    for _ in range(count):
        operands = [interval(choose) for _ in range(1 + (name in BINARY))]
        if name == "pow_int":
            operands[1] = (choose.choice([choose.randint(-20, 20), choose.randint(-999, 999)]),) * 2
        with gmpy2.context(precision=120):
            points = itertools.product(*(points_of(name, ends, choose) for ends in operands))
        yield operands, *apply(name, *operands), [true_value(name, point) for point in points]


def spare_ulps(name):
    """An end is off by the function's error, and then moved by that of the worst binade."""
    if name.startswith("pow"):
        return 100  # up to 16 factors
    return 3 * ULPS[name] + 2 if ULPS.get(name) else 0 if name.startswith("rint") else 1.5


@pytest.mark.parametrize("count", [250, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_result_holds_every_value_and_is_tight(name, count):
    tight = 0
    for operands, (low, high), flags, values in cases(name, count):
        defined = [value for value in values if value is not None]
        assert all(low <= value <= high for value in defined), operands
        assert flags == UNDEFINED or len(defined) == len(values), operands
        assert (low < INF and high > -INF and low <= high) or (low != low and high != high)
        if name.startswith("rint"):
            assert (flags == JUMP) == (low != high)
        # The points miss the limits at poles, jumps and infinite ends.
        if flags <= KINK and np.isfinite(operands).all() and name != "mod":
            for end, true in ((low, min(defined)), (high, max(defined))):
                if abs(true) < LARGEST / 2:
                    spare = spare_ulps(name) * math.ulp(true) + 2 * sys.float_info.min
                    assert abs(end - true) <= spare, operands
                    tight += 1
    assert tight > count / 5 or name == "mod"


@pytest.mark.parametrize("name", ["add", "sub"])
def test_a_sum_is_rounded_outward_and_no_further(name):
    choose = random.Random(1)
    down, up = gmpy2.ieee(64), gmpy2.ieee(64)
    down.round, up.round = gmpy2.RoundDown, gmpy2.RoundUp
    for _ in range(3000):
        a, b = float(number(choose)), float(number(choose))
        expected = getattr(down, name)(a, b), getattr(up, name)(a, b)
        assert apply(name, (a, a), (b, b)) == (expected, SMOOTH)


@pytest.mark.parametrize("name", TRUTHS)
def test_a_truth_is_the_hull_of_its_values_with_nan_for_an_undefined_operand(name):
    grid = [-1, -0.5, 0, 0.5, 1]
    intervals = [*itertools.combinations_with_replacement(grid[::2], 2), EMPTY]
    for operands in itertools.product(intervals, repeat=3 if name == "where" else 2):
        for before in (SMOOTH, UNDEFINED):
            points = [
                [x for x in grid if low <= x <= high] + [math.nan] * (before > 0 or low != low)
                for low, high in operands
            ]
            values = {TRUTHS[name](*point) for point in itertools.product(*points)}
            defined = [value for value in values if value == value]
            result, flags = apply(name, *operands, flags=before)
            np.testing.assert_equal(
                np.add(result, 0), np.add((min(defined), max(defined)) if defined else EMPTY, 0.0)
            )
            assert flags >= before
            assert flags == UNDEFINED or len(defined) == len(values)
            is_choice = points[0] != [0] and 0 in points[0] if name == "where" else len(values) > 1
            assert flags >= JUMP if is_choice else flags != JUMP


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_empty_operand_gives_the_empty_set_and_flags_are_kept(name):
    for operands in [(EMPTY, (0, 0)), ((0, 0), EMPTY)][: 1 + (name in BINARY)]:
        result, flags = apply(name, *operands)
        assert (np.isnan(result).all(), flags) == (True, UNDEFINED)
    assert apply(name, (0.6, 0.7), (2, 3), flags=UNDEFINED)[1] == UNDEFINED


EXACT = [
    ("add", [(0.1, 0.3), (0, 0)], (0.1, 0.3), SMOOTH),
    ("mul", [(0.1, 0.3), (-1, 2)], (-0.3, 0.6), SMOOTH),
    ("mul", [(3, 5), (7, 11)], (21, 55), SMOOTH),
    ("mul", [(0, 0), (-INF, INF)], (0, 0), SMOOTH),
    ("mul", [(0, 1), (2, INF)], (0, INF), SMOOTH),
    ("sqr", [(-3, 1)], (0, 9), SMOOTH),
    ("sqr", [(1e-200, 1)], (0, 1), SMOOTH),
    ("div", [(6, 9), (3, 3)], (2, 3), SMOOTH),
    ("div", [(1, 2), (1, INF)], (0, 2), SMOOTH),
    ("div", [(1, 2), (0, 4)], (0.25, INF), UNDEFINED),
    ("div", [(1, 2), (-4, 0)], (-INF, -0.25), UNDEFINED),
    ("div", [(1, 2), (-1, 1)], (-INF, INF), UNDEFINED),
    ("div", [(1, 2), (0, 0)], (-INF, INF), UNDEFINED),
    ("abs", [(0, 2)], (0, 2), KINK),
    ("abs", [(-2, -1)], (1, 2), SMOOTH),
    ("minimum", [(0, 1), (1, 2)], (0, 1), KINK),
    ("maximum", [(0, 1), (2, 3)], (2, 3), SMOOTH),
    ("sqrt", [(4, 9)], (2, 3), SMOOTH),
    ("sqrt", [(0, INF)], (0, INF), KINK),
    ("sqrt", [(-1, 1)], (0, 1), UNDEFINED),
    ("sqrt", [(-2, -1)], EMPTY, UNDEFINED),
    ("hypot", [(-1, 3), (0, 0)], (0, 3), KINK),
    ("pow_int", [(-2, 3), (3, 3)], (-8, 27), SMOOTH),
    ("pow_int", [(-2, 1), (-2, -2)], (0.25, INF), UNDEFINED),
    ("pow_int", [(-1, 1), (100, 100)], (0, 1), SMOOTH),
    ("pow_int", [(-1, 1), (0, 0)], (1, 1), SMOOTH),
    ("pow", [(0, 1), (0.5, 2.5)], (0, 1), KINK),
    ("pow", [(-1, 1), (0.5, 0.5)], (0, 1), UNDEFINED),
    ("pow", [(-2, -1), (0.25, 0.75)], EMPTY, UNDEFINED),
    ("mod", [(7, 8), (3, 3)], (1, 2), SMOOTH),
    ("mod", [(7, 8), (-3, -3)], (-2, -1), SMOOTH),
    ("mod", [(6, 8), (3, 3)], (0, 2), KINK),
    ("mod", [(5, 7), (3, 3)], (0, 3), JUMP),
    ("mod", [(5, 7), (0, 0)], EMPTY, UNDEFINED),
    ("rint_floor", [(0, 0.5)], (0, 0), KINK),
    ("rint_trunc", [(-0.5, 0.5)], (0, 0), SMOOTH),
    ("rint", [(1.75, 2.5)], (2, 2), KINK),
    ("exp", [(-INF, 0)], (0, 1), SMOOTH),
    ("log", [(1, INF)], (0, INF), SMOOTH),
    ("log", [(0, 1)], (-INF, 0), UNDEFINED),
    ("log", [(-2, -1)], EMPTY, UNDEFINED),
    ("acos", [(1, 1)], (0, 0), KINK),
    ("acosh", [(1, INF)], (0, INF), KINK),
    ("atanh", [(0, 1)], (0, INF), UNDEFINED),
    ("cbrt", [(0, INF)], (0, INF), KINK),
    ("cosh", [(-INF, 1)], (1, INF), SMOOTH),
    ("tanh", [(0, 99)], (0, 1), SMOOTH),
    ("sin", [(0, 2)], (0, 1), SMOOTH),
    ("cos", [(0, 0)], (1, 1), SMOOTH),
    ("cos", [(1, INF)], (-1, 1), SMOOTH),
    ("tan", [(0, 0)], (0, 0), SMOOTH),
    ("tan", [(math.pi / 2, math.nextafter(math.pi / 2, 2))], (-INF, INF), UNDEFINED),
    ("atan2", [(0, 0), (1, 2)], (0, 0), SMOOTH),
    ("atan2", [(0, 1), (-2, -1)], (-math.nextafter(math.pi, 4), math.nextafter(math.pi, 4)), JUMP),
    ("less", [(0, 1), (2, 3)], (1, 1), SMOOTH),
    ("less_equal", [(0, 1), (1, 3)], (1, 1), KINK),
    ("where", [(1, 1), (2, 3), EMPTY], (2, 3), SMOOTH),
]


@pytest.mark.parametrize(("name", "operands", "expected", "flags"), EXACT)
def test_exact_results_and_their_flags(name, operands, expected, flags):
    result, found = apply(name, *operands)
    assert np.array_equal(result, expected, equal_nan=True)
    assert found == flags


def test_tan_has_a_pole_only_where_there_is_one():
    choose = random.Random(1)
    with gmpy2.context(precision=WIDE):
        for _ in range(1000):
            ends = interval(choose)
            low, high = (gmpy2.rint_floor(mpfr(x) / gmpy2.const_pi() + 0.5) for x in ends)
            assert apply("tan", ends)[1] == (SMOOTH if low == high else UNDEFINED), ends


def test_a_function_without_bounds_has_no_operation():
    with pytest.raises(ValueError, match="no interval operation is named gamma"):
        apply("gamma", (1, 2))
