"""No digit goes missing silently."""

import math
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import fpso_hp
from fpso_hp import PrecisionWarning, Result, Swarm, functions, least_squares, minimize

from reference import fraction, round_to
from support import fractions

BOX = [(-5, 5)] * 2
KINDS = ["mpfr", "mpmath", "float"]


def bowl(x):
    return sum((3 * x - 1) ** 2)


def error(result, optimum=Fraction(1, 3)):
    return max(abs(fraction(c) - optimum) for c in result.x)


@pytest.mark.parametrize("value", ["0.1", Decimal("0.1"), Fraction(1, 3), "1e-400"])
def test_a_bound_is_rounded_once(value):
    result = minimize(functions.sphere, [(value, 1)], precision=200, seed=1)
    assert fraction(result.x[0]) == round_to(Fraction(value), 200)


def test_a_delta_beyond_binary64():
    result = minimize(bowl, BOX[:1], delta="1e-400", seed=1)
    assert result.success
    assert error(result) < Fraction("1e-400")


def coarse(x):
    with gmpy2.context(precision=40):
        return bowl(x)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: math.sin(x[0]),
        lambda x: np.float32(bowl(x)),
        lambda x: np.array([float(bowl(x))]),
        lambda x: x[0] ** 2 + math.sin(x[1]),
        lambda x: x[0] + sum(math.exp(c) for c in x),
        coarse,
    ],
)
def test_a_float_inside_the_objective_gives_one_warning(fun):
    with pytest.warns(PrecisionWarning, match=r'fpso_hp\.math.*numbers="float"') as caught:
        assert minimize(fun, BOX, maxiter=20).nit == 20
    assert [warning.filename for warning in caught] == [__file__]


KNOTS = np.linspace(-5, 5, 8)


def filled(x):
    rows = np.zeros(2)
    rows[0] = x[0] / 3
    return rows + x[1]


@pytest.mark.parametrize(
    ("fun", "place"),
    [
        (lambda x: filled(x).sum(), r"rows\[0\] = x\[0\] / 3.*dtype=object"),
        (lambda x: np.interp(x[0], KNOTS, KNOTS**3) + x[1], "np.interp"),
        (lambda x: (x[0] * pd.Series(KNOTS**2)).mean() + x[1], "pandas"),
        (lambda x: CubicSpline(KNOTS, KNOTS**3)(x[0]) * x[1], "scipy.interpolate"),
        (lambda x: abs(complex(x[0], 1)) * x[1], "complex"),
    ],
)
def test_a_float_that_the_value_does_not_give_away(fun, place):
    with pytest.warns(PrecisionWarning, match=place) as caught:
        result = minimize(fun, BOX, seed=1, maxiter=20)
    assert (len(caught), result.numbers) == (1, "mpfr")


def test_such_a_float_in_a_fit():
    with pytest.warns(PrecisionWarning, match="dtype=object"):
        assert not least_squares(lambda x: filled(x) - [1, 2], BOX, seed=1, digits=30).digits


def logged(x):
    log = np.zeros(1)
    log[0] = bowl(x) + abs(x[0]) + fpso_hp.math.sin(1000 * x[1])
    return bowl(x) + abs(x[0]) + fpso_hp.math.sin(1000 * x[1])


def noisy(x, random=np.random.default_rng(1)):  # noqa: B008
    return logged(x) + random.normal()


@pytest.mark.parametrize("fun", [logged, noisy, lambda x: (x[0] * pd.Series(KNOTS**2)).sum()])
def test_a_float_that_does_not_reach_the_value_gives_no_warning(fun, recwarn):
    minimize(fun, BOX, seed=1, maxiter=5)
    assert not recwarn


def test_the_search_for_a_float_keeps_whole_numbers_whole():
    seen = set()
    minimize(lambda x: seen.add(x[0] % 1) or logged(x), BOX, integrality=[True, False], seed=1)
    assert seen == {0}


@pytest.mark.parametrize(
    "fun", [lambda x: 3, lambda x: math.inf, lambda x: math.nan, lambda x: math.floor(x[0])]
)
def test_an_int_an_infinity_or_a_nan_gives_no_warning(fun, recwarn):
    minimize(fun, BOX, maxiter=20)
    assert not recwarn


def test_a_type_error_of_the_users_gets_no_note():
    with pytest.raises(TypeError) as caught:
        minimize(lambda x: x[0] + "a", BOX)
    assert not hasattr(caught.value, "__notes__")


def test_mpmath_without_its_setting_is_an_error():
    with pytest.raises(TypeError, match='numbers="mpmath"'):
        minimize(lambda x: mpmath.cos(x[0]), BOX)


def test_the_minimum_of_gamma_through_mpmath():
    result = minimize(
        lambda x: mpmath.gamma(x[0]), [(1, 2)], delta="1e-30", numbers="mpmath", seed=1
    )
    assert error(result, Fraction("1.46163214496836234126265954232572")) < Fraction("1e-29")
    assert type(result.x[0]) is type(result.fun) is mpmath.mpf
    assert mpmath.mp.prec == 53


def test_mpmath_gets_exact_numbers_and_gives_the_same_run():
    seen = []

    def watching(x):
        seen.append((mpmath.mp.prec, mpmath.cos(x[0])))
        return x[0] * x[0] + x[1] * x[1]

    settings = {"x0": [0, 1], "precision": 150, "maxiter": 300, "seed": 1}
    through = minimize(watching, BOX, numbers="mpmath", **settings)
    direct = minimize(lambda x: x[0] * x[0] + x[1] * x[1], BOX, **settings)
    assert seen[0] == (150, 1)
    assert fractions([*through.x, through.fun]) == fractions([*direct.x, direct.fun])


def test_mpmaths_precision_is_put_back_after_an_exception():
    with mpmath.workdps(20):
        with pytest.raises(ZeroDivisionError):
            minimize(lambda x: x[0] / 0, BOX, numbers="mpmath")
        assert mpmath.mp.dps == 20


def test_float_numbers():
    seen = set()
    result = minimize(lambda x: seen.add(x.dtype) or bowl(x), BOX, numbers="float", seed=1)
    assert seen == {np.dtype(float)} == {result.x.dtype}
    assert (type(result.fun), result.fun) == (float, bowl(result.x))
    assert error(result) < 1e-7


def test_floats_that_cannot_resolve_delta_or_hold_the_box():
    with pytest.warns(PrecisionWarning, match="53 bits"):
        Swarm(bowl, BOX, numbers="float", delta="1e-30")
    with pytest.raises(ValueError, match="range of binary64"):
        Swarm(bowl, [(0, "1e400")], numbers="float")


def test_a_precision_meant_as_digits():
    with pytest.warns(PrecisionWarning, match="in bits.* at least 94 bits .* 256 are advised"):
        Swarm(bowl, BOX, precision=30, delta=1e-25)
    with pytest.raises(ValueError, match="cannot tell the ends"):
        Swarm(bowl, [(1, "1.0000000000001")], precision=30)


@pytest.mark.parametrize("numbers", KINDS)
@pytest.mark.parametrize(
    "options",
    [
        {"precision": 20},
        {"round": gmpy2.RoundUp},
        {"trap_inexact": True, "trap_erange": True, "trap_invalid": True},
        {"emin": -20, "emax": 2, "subnormalize": True, "trap_underflow": True},
    ],
)
def test_the_callers_context_neither_matters_nor_changes(options, numbers):
    def run():
        result = minimize(bowl, [("-0.1", 50.5)] * 2, x0=["1/7", 9], numbers=numbers, seed=1)
        return Result.from_json(result.to_json()).to_json(), str(result)

    expected = run()
    with gmpy2.context(**options):
        before = repr(gmpy2.get_context())
        assert run() == expected
        with pytest.raises(IndexError):
            minimize(lambda x: x[0] / 3 + x[9], BOX, numbers=numbers)
        assert repr(gmpy2.get_context()) == before


@pytest.mark.parametrize(
    "spoil",
    [
        lambda: setattr(gmpy2.get_context(), "precision", 10),
        lambda: gmpy2.set_context(gmpy2.context(precision=128, round=gmpy2.RoundUp)),
    ],
)
def test_an_objective_cannot_spoil_the_context_of_its_next_call(spoil):
    spoiled = minimize(lambda x: (bowl(x), spoil())[0], BOX, seed=1)
    assert spoiled == minimize(bowl, BOX, seed=1)
    assert gmpy2.get_context().precision == 53


@pytest.mark.parametrize("numbers", ["mpfr", "mpmath"])
def test_two_threads_at_different_precisions(numbers):
    together = threading.Barrier(2)

    def run(precision, wait=together.wait):
        wait()
        return minimize(bowl, BOX, precision=precision, numbers=numbers, seed=1)

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(run, [70, 400]))
    assert results == [run(precision, lambda: None) for precision in (70, 400)]
    assert mpmath.mp.prec == 53


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f * fpso_hp.math.number("1e500"),
        lambda f: f * fpso_hp.math.number("1e-500"),
        lambda f: f * 1e-30,
        lambda f: f + 1e9,
    ],
)
def test_the_scale_and_offset_of_f_do_not_matter(change):
    result = minimize(lambda x: change(bowl(x)), BOX, seed=1)
    assert result.success
    assert error(result) < 1e-8


def test_a_box_around_1e300():
    result = minimize(lambda x: sum((x - 10**300 - 1) ** 2), [(0.5e300, 2e300)] * 2, seed=1)
    assert result.success
    assert error(result, 10**300 + 1) < 1e-7


def test_a_power_of_a_fraction_keeps_its_digits_or_says_so():
    """Python rounds the fraction to a float, unless it is a recent one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = minimize(lambda x: Fraction(1, 3) ** x[0] + x[0] / 2, [(0, 1)], digits=30, seed=1)
    exact = minimize("(1/3)^x + x/2", [(0, 1)], digits=30, seed=1)
    assert abs(result.x[0] - exact.x[0]) < 1e-30 or (caught and not result.success)
    assert minimize(lambda x: Fraction(1, 4) ** x[0] + x[0] / 2, [(0, 1)], digits=30).success
