"""A function is recorded once for a whole call, in steps that may be arrays."""

import functools
import math
import warnings

import gmpy2
import numpy as np
import pytest

from fpso_hp import PrecisionWarning, jit, least_squares, maximize, minimize, repeat
from fpso_hp import math as hp
from fpso_hp._objective import Inspector, Vector

TIMES = np.linspace(0, 5, 60)
BOX = [(0, 4)]


def counted(fun):
    def counting(x):
        counting.calls += 1
        return fun(x)

    counting.calls = 0
    return counting


def bowl(x):
    return (x[0] - hp.sqrt(2) * hp.pi() / 2) ** 2 + np.exp(-x[0]) * hp.number("0.1")


@pytest.mark.parametrize(
    "call",
    [
        lambda f: minimize(f, BOX, seed=1, digits=200),
        lambda f: minimize(f, BOX, seed=1, restarts="auto"),
        lambda f: minimize(f, BOX, seed=1, prove="global", digits=40),
        lambda f: minimize(f, BOX, seed=1, precision="adaptive", delta="1e-60"),
        lambda f: minimize(f, BOX, seed=1, constraints="x[0] >= 3", digits=30),
        lambda f: maximize(f, BOX, seed=1, integrality=True),
        lambda f: least_squares(f, BOX, seed=1, sigma=0.5, digits=30),
        lambda f: minimize("x[0]", BOX, seed=1, constraints={"type": "ineq", "fun": f}),
        lambda f: repeat(f, BOX, 3, seed=1, polish=True)[0],
    ],
)
def test_once_for_a_whole_call(call):
    fun = counted(bowl)
    assert call(jit(fun)).success
    assert fun.calls == 1


def test_the_number_of_steps_does_not_grow_with_the_rows():
    def steps(rows):
        t = np.linspace(0, 1, rows)
        residuals = Vector(jit(lambda p: p[0] * np.exp(-p[1] * t) + p[2] - hp.sin(t)), (), "f")
        return len(residuals.graph(3, Inspector(128, "mpfr")).recording.steps)

    assert steps(100) == steps(100_000) < 10


def root_by_integers():
    bits = gmpy2.get_context().precision
    return hp.number(f"{math.isqrt(2 * 4**bits)}/{2**bits}")


@functools.cache
def cached_root():
    return hp.sqrt(2)


@pytest.mark.parametrize(
    "root",
    [
        lambda: gmpy2.sqrt(2),
        lambda: gmpy2.sqrt(hp.number(2)),
        lambda: hp.sqrt(2) if hp.pi() > 3 else 0,
        root_by_integers,
    ],
)
def test_a_constant_that_depends_on_the_precision_is_recorded_for_each(root):
    result = minimize(jit(lambda x: (x[0] - root()) ** 2), BOX, seed=1, digits=100)
    with gmpy2.context(precision=500):
        assert abs(result.x[0] - gmpy2.sqrt(2)) < 1e-100


def test_a_constant_that_the_function_keeps_stays_a_number():
    def fun(x):
        return (x[0] - cached_root()) ** 2 + (cached_root() * x[0] - 2) ** 2

    options = {"seed": 1, "maxiter": 50}
    first, again, plain = (minimize(f, BOX, **options) for f in (jit(fun), jit(fun), fun))
    assert first == again
    assert (plain.fun, float(cached_root())) == (first.fun, math.sqrt(2))


def test_a_value_kept_from_an_earlier_trace_is_refused():
    kept = []
    fun = jit(lambda x: kept.append(x[0]) or x[0] + kept[0])
    minimize(fun, BOX, maxiter=1)
    with pytest.raises(TypeError, match="earlier call"):
        minimize(fun, BOX, maxiter=1)


def test_code_that_needs_a_true_array_gets_one():
    def fun(x):
        curve = x[0] * TIMES
        if not isinstance(curve, np.ndarray):
            raise ValueError("not an array")
        np.asarray(curve)[0] += x[0]
        return np.sum((curve - 1) ** 2)

    assert (
        minimize(jit(fun), BOX, seed=1, maxiter=30).fun
        == minimize(fun, BOX, seed=1, maxiter=30).fun
    )


@pytest.mark.parametrize("options", [{"digits": 40}, {"prove": "global"}])
@pytest.mark.parametrize(
    ("fun", "spelling"),
    [
        (lambda c: (c[0] / 2 - 1 / 6) ** 2, 'hp.number("1/6") for 0.16666666666666666'),
        (lambda c: (c[0] ** (1 / 3) - 1) ** 2, 'hp.number("1/3")'),
        (lambda c: (c[0] - np.pi) ** 2, "write hp.pi() for 3.14159"),
        (lambda c: (c[0] - 2 * math.pi / 3) ** 2, 'hp.number("2/3") * hp.pi()'),
        (lambda c: (c[0] - np.sqrt(2)) ** 2, "hp.sqrt(2)"),
        (lambda c: (c[0] - 1 / np.sqrt(2 * np.pi)) ** 2, 'hp.sqrt(hp.number("1/2") / hp.pi())'),
        (lambda c: (c[0] + -np.e) ** 2, "-hp.e()"),
        (lambda c: np.sum((c[0] - TIMES * np.log(2)) ** 2) + np.log(2), "hp.log(2)"),
    ],
)
def test_a_float_that_stands_for_another_number_is_named(fun, spelling, options):
    with pytest.warns(PrecisionWarning) as caught:
        minimize(jit(fun), [(0.25, 4)], seed=1, **options)
    assert [spelling in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize(
    ("fun", "digits"),
    [
        (lambda c: (c[0] - 1 / 3) ** 2, 15),
        (lambda c: (c[0] - 0.1) ** 2 + 6.02214076e-3 * c[0] + 0.7183749201938475, 40),
        (lambda c: np.sum((c[0] - np.linspace(0, np.pi, 7)) ** 2), 40),
        (lambda c: sum((c[0] - t) ** 2 for t in np.linspace(0, 1, 4)), 40),
    ],
)
def test_data_and_short_decimals_get_no_warning(fun, digits):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert minimize(jit(fun), BOX, seed=1, digits=digits).success
