"""Differential tests: a traced objective against the Python function that it came from."""

import functools
import math
import operator
import random
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

from fpso_hp import Swarm, _kernel, formula, jit
from fpso_hp import math as hp
from fpso_hp._objective.tracing import trace

from support import quick_first, state

# NumPy reports the processor's flags, which MPFR's conversions from extreme floats set.
pytestmark = pytest.mark.filterwarnings(
    "ignore::fpso_hp.PrecisionWarning", "ignore:.* encountered in multiply:RuntimeWarning"
)

UNARY = [getattr(hp, name) for name in hp.__all__ if getattr(getattr(hp, name), "arity", 0) == 1]
# These take MPFR very long for huge arguments, or cannot be reduced at all.
NEED_MODERATE = {hp.sin, hp.cos, hp.tan, hp.gamma, hp.lgamma, hp.digamma, hp.zeta, hp.airy_ai,
                 hp.j0, hp.j1, hp.y0, hp.y1, hp.expi, hp.erfc}  # fmt: skip
UNBOUNDED = NEED_MODERATE - {hp.sin, hp.cos, hp.tan, hp.erfc}
BINARY = [
    *[operator.add, operator.sub, operator.mul, operator.truediv] * 4,
    *[operator.pow, operator.floordiv, hp.power, hp.hypot, hp.atan2, hp.minimum, hp.maximum],
]
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]
CONSTANTS = [
    *[0, 1, 2, 2, 3, -1, -3, 0.5, 0.1, -0.0, 2.0, 1e300, 1e-300, 10**400, 2**200 + 1, True],
    *[Fraction(1, 3), Fraction(2**300 + 1, 2**300), gmpy2.mpq(-7, 5), gmpy2.mpz(3)],
    *[np.float64(1.5), np.int64(3), np.float32(0.1), gmpy2.mpfr("0.7", 500), math.inf, math.nan],
]
COORDINATES = ["0", "1", "-1", "2", "0.5", "1/3", "1e-320", "1e-400", "1e308", "-1e200", "1e400"]

TIMES = np.linspace(0, 4, 12)
NOISY = 2 * np.exp(-TIMES) + np.random.default_rng(1).normal(0, 0.1, 12)
LATE, CUBE = 4000, [(-2, 3)] * 3
CLIFFS = {
    "a noisy fit": (
        jit(lambda x: sum((x[0] * hp.exp(-x[1] * TIMES) + x[2] - NOISY) ** 2)),
        CUBE,
        {},
    ),
    "a power law": (jit(lambda x: sum((x[0] * TIMES ** x[1] - NOISY) ** 2)), [(0.1, 3)] * 2, {}),
    "Ackley": (formula("20 + e - 20*exp(-sqrt(mean(x^2))/5) - exp(mean(cos(2*pi*x)))"), CUBE, {}),
    "Rastrigin": (formula("sum(x^2 + 10 - 10*cos(2*pi*x))"), [(-0.4, 0.3)] * 3, {"delta": 1e-9}),
    "a small delta": (formula("sum((x - 1)^2)"), CUBE, {"delta": 1e-20}),
    "a tiny delta": (formula("sum(x^2)"), CUBE, {"delta": 1e-100}),
    "a penalty": (formula("sum(x^2) + max(x[0] - 20, 0)^1.5 + x[1]^0"), CUBE, {}),
    "atan2": (formula("(atan2(x[0], -1) - 2)^2 + x[1]^2"), CUBE, {}),
    "a root on a bound": (formula("sqrt(x) + (y - 1)^2"), [(0, 2)] * 2, {}),
    "gamma": (formula("gamma(x) + j0(y)"), [(1, 2), (3, 5)], {}),
}


def clamp(value):
    return hp.maximum(hp.minimum(value, 30), -30)


def expression(choose, depth):
    """A random function of x whose value is an mpfr."""
    if depth == 0:
        return operator.itemgetter(choose.randrange(3))
    a, b, c = (expression(choose, choose.randrange(depth)) for _ in range(3))
    k, op, f = choose.choice(CONSTANTS), choose.choice(BINARY), choose.choice(UNARY)
    first, second = choose.choices(COMPARISONS, k=2)
    join, n = choose.choice([operator.and_, operator.or_]), choose.randint(-4, 5)
    sign = choose.choice([operator.neg, operator.pos, abs])
    moderate = clamp if f in NEED_MODERATE else operator.pos
    return choose.choice(
        [
            *[lambda x: op(a(x), b(x)), lambda x: f(moderate(a(x)))] * 3,
            *[lambda x: op(a(x), k), lambda x: op(k, a(x))] * 2,
            lambda x: a(x) ** n,
            lambda x: 1 / sign(a(x)) ** n,
            lambda x: clamp(a(x)) % k,
            lambda x: hp.atan2(clamp(a(x)) % clamp(b(x)), -1),
            lambda x: hp.where(join(first(a(x), k), second(b(x), c(x))), b(x), k),
            lambda x: first(k, a(x)) * b(x),
            lambda x: sum(hp.where(first(x, a(x)), x * k, -x)),
        ]
    )


def same(a, b):
    return a == b or (gmpy2.is_nan(a) and gmpy2.is_nan(b))


@pytest.mark.parametrize("seed", quick_first(10, range(20)))
def test_the_tape_gives_the_functions_bits_within_the_filters_bounds(seed):
    choose, bounded = random.Random(seed), 0
    for _ in range(100):
        fun, precision = expression(choose, choose.randint(1, 4)), choose.choice([53, 64, 128, 200])
        tape = trace(fun, 3, (), precision).tape(precision)
        for _ in range(8):
            with gmpy2.context(precision=precision):
                usual = hp.number([choose.uniform(-3, 3) for _ in range(3)]) / 3 * 3.1
                x = np.array(
                    [choose.choice([c, c, hp.number(choose.choice(COORDINATES))]) for c in usual]
                )
                expected = fun(x)
            low, high = tape.bounds_at(x)
            assert same(tape.value(list(x)), expected)
            assert math.isnan(low) or low <= expected <= high
            bounded += high - low <= 1e-9 * abs(low)
    assert bounded > 200


@pytest.mark.parametrize("function", UNARY, ids=repr)
def test_the_bounds_of_each_function_hold_at_the_edge_of_its_operands_ball(function):
    """The filter only knows that floor(1) is 0 or 1, so the operand is at one end of its ball."""
    choose, bounded = random.Random(1), 0
    traced = trace(lambda x: function(x[0] + x[1] * hp.floor(x[2])), 3, (), 100).tape(100)
    for _ in range(1000):
        centre = choose.choice([1e-9, 0.01, 1, 1, 12, 400]) * choose.uniform(-2, 2)
        width = choose.uniform(-1, 1) * 2.0 ** choose.choice([0, -8, -9, -12, -30, -52, -80])
        with gmpy2.context(precision=100):
            x = list(hp.number([centre, width * choose.choice([1, centre]), 1]))
        low, high = traced.bounds_at(x)
        if not math.isnan(low):
            assert low <= traced.value(x) <= high
            bounded += 1
    assert bounded > 50 or function in UNBOUNDED


def width_of_change(fun, origin, choose, precision, scale, build="portable"):
    """Of the centred filter's bounds, over the change itself, which must lie between them."""
    tape = trace(fun, len(origin), (), precision).tape(precision)
    with gmpy2.context(precision=precision):
        origin = hp.number(origin)
        point = origin + [gmpy2.exp2(scale) * choose.uniform(-1, 1) for _ in origin]
    with gmpy2.context(precision=5000):
        offsets = [float(c) for c in (point - origin) / gmpy2.exp2(scale)]
        change = (tape.value(list(point)) - tape.value(list(origin))) / gmpy2.exp2(scale)
        low, high = tape.change_between(list(origin), offsets, scale, build)
        assert math.isnan(low) or low <= change <= high
        return (high - low) / abs(change) if change else high - low


@pytest.mark.parametrize("seed", quick_first(6, range(20)))
def test_a_change_lies_within_the_centred_filters_bounds(seed):
    choose, sharp = random.Random(seed), 0
    for _ in range(500):
        fun = expression(choose, choose.randint(1, 4))
        origin = [choose.choice([choose.uniform(-3, 3)] * 4 + COORDINATES[:6]) for _ in range(3)]
        precision, scale = choose.choice([53, 64, 200, 600]), choose.choice([1, -8, -15, -24, -60])
        sharp += width_of_change(fun, origin, choose, precision, scale) < 1e-3
    assert sharp > 150


@pytest.mark.parametrize("function", [*UNARY, hp.round], ids=repr)
def test_the_change_of_each_function(function):
    choose, sharp = random.Random(1), 0
    for _ in range(300):
        origin = [choose.choice([1, 0.01, 1e-9, 12]) * choose.uniform(-2, 2)]
        scale = choose.choice([-3, -13, -14, -15, -20, -40, -100])
        sharp += width_of_change(lambda x: function(x[0]), origin, choose, 300, scale) < 1e-9
    unbounded = {hp.zeta, hp.y0, hp.y1, hp.airy_ai, hp.expi}
    assert sharp >= 15 or function in unbounded


def rows_of_steps(choose, size):
    """A sum over random sums, differences and products of slices, which the filters do in runs."""
    length = choose.randint(2, size)

    def row(depth):
        if depth == 0:
            start = choose.randint(0, size - length)
            return lambda x: x[start : start + length]
        a, b, op = row(depth - 1), row(choose.randrange(depth)), choose.choice(BINARY[:3])
        k, j = choose.choice([3, 0.1, -1e9, Fraction(1, 3)]), choose.randrange(size)
        forms = [lambda x: op(a(x), b(x)), lambda x: op(k, a(x)), lambda x: op(a(x), x[j])]
        return choose.choice([*forms, lambda x: a(x) ** 2])

    terms = row(choose.randint(1, 3))
    return lambda x: sum(terms(x))


@pytest.mark.parametrize("build", _kernel.window_builds())
def test_both_filters_bound_runs_of_any_length(build):
    choose, sharp = random.Random(1), 0
    for _ in range(150):
        size, precision = choose.randint(3, 19), choose.choice([53, 53, 128])
        fun, origin = rows_of_steps(choose, size), [choose.uniform(-3, 3) for _ in range(size)]
        tape = trace(fun, size, (), precision).tape(precision)
        with gmpy2.context(precision=precision):
            x = list(hp.number(origin) / 3)
        low, high = tape.bounds_at(x, build)
        assert low <= tape.value(x) <= high
        width = width_of_change(fun, origin, choose, precision, choose.choice([1, -9, -30]), build)
        sharp += high - low < 1e-9 * abs(low) and width < 1e-3
    assert sharp > 110


@pytest.mark.parametrize("name", CLIFFS)
def test_the_filter_decides_late_in_a_run_and_changes_nothing(name, window_engine):
    fun, box, settings = CLIFFS[name]
    swarm = Swarm(fun, box, seed=1, engine=window_engine, **settings)
    swarm.step(LATE - 1000)
    before = swarm._loop.evaluations
    swarm.step(1000)
    assert swarm._loop.evaluations - before < 0.05 * 5000
    assert state(swarm) == in_mpfr(name)


@functools.cache
def in_mpfr(name):
    fun, box, settings = CLIFFS[name]
    swarm = Swarm(fun, box, seed=1, engine="mpfr", **settings)
    swarm.step(LATE)
    return state(swarm)


@pytest.mark.parametrize("seed", range(40))
def test_a_run_is_the_same_with_and_without_jit(seed, engine):
    choose = random.Random(seed)
    a, b = expression(choose, 3), expression(choose, 2)
    scale = Fraction(choose.choice([3, 3, 3, "1e-200", "1e160", "1e400"]))
    settings = {"seed": seed, "delta": scale / 10**5, "precision": 100, "engine": engine}
    bounds = [(-scale, scale), (0, scale), (scale / 2, choose.choice([scale, scale / 2]))]

    def fun(x):
        return abs(a(x)) + b(x) ** 2

    def outcome(objective):
        swarm = Swarm(objective, bounds, particles=3, **settings)
        swarm.step(120)
        return str([swarm.positions, swarm.local_attractors, swarm.best_value, swarm.forced])

    assert outcome(jit(fun)) == outcome(fun)
