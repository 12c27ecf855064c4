"""What a report of a fit needs: weights, masks, errors in any units, and the printed table."""

import re

import numpy as np
import pytest
from scipy.optimize import curve_fit

from fpso_hp import Result, jit, least_squares, minimize, repeat
from fpso_hp import math as hp

T = np.arange(6.0)
Y = np.array([10.1, 6.0, 3.7, 2.2, 1.4, 0.8])
SIGMA = 0.1 * np.sqrt(Y)
CORRELATED = np.outer(SIGMA, SIGMA) * 0.5 ** abs(T[:, None] - T)
BOX = {"a": (0, 20), "k": (0, 2)}
GAPPED = np.ma.masked_equal([1.1, 2.9, 5.2, -999, 8.9, 11.1], -999)
WIDE = [(-9, 9)] * 2
WAYS = {
    "plain": lambda fun, *a, **o: least_squares(fun, *a, seed=1, **o),
    "jit": lambda fun, *a, **o: least_squares(jit(fun), *a, seed=1, **o),
    "float": lambda fun, *a, **o: least_squares(fun, *a, seed=1, numbers="float", **o),
}


@pytest.fixture(params=WAYS)
def fit(request):
    return WAYS[request.param]


def decay(p):
    return p[0] * hp.exp(-p[1] * T) - Y


def floats(values):
    return np.asarray(values, dtype=float)


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize(
    "sigma", [None, 0.25, SIGMA, CORRELATED], ids=["none", "one", "each", "2d"]
)
def test_values_and_errors_are_those_of_curve_fit(fit, sigma, absolute):
    x, covariance, info, *_ = curve_fit(
        lambda t, a, k: a * np.exp(-k * t), T, Y, [10, 0.5], np.full(6, sigma) if np.isscalar(sigma)
        else sigma, absolute, full_output=True, xtol=1e-14, ftol=1e-14,
    )  # fmt: skip
    result = fit(decay, BOX, sigma=sigma, absolute_sigma=absolute)
    assert (result.success, result.dof) == (True, 4)
    assert floats(result.x) == pytest.approx(x, rel=1e-7)
    assert floats(result.covariance) == pytest.approx(covariance, rel=1e-5)
    assert floats(result.residuals) == pytest.approx(info["fvec"], abs=1e-6)
    assert float(result.fun) == pytest.approx(sum(floats(result.residuals) ** 2), rel=1e-12)
    assert list(Result.from_json(result.to_json()).residuals) == list(result.residuals)


def test_a_text_is_an_exact_sigma():
    result = least_squares(
        lambda p: [p[0], p[0] - 1], [(0, 1)], sigma=["0.1", "0.2"], digits=40, seed=1
    )
    assert (
        abs(result.x[0].as_integer_ratio()[0] * 5 / result.x[0].as_integer_ratio()[1] - 1) < 1e-15
    )
    assert re.search(r"x\[0\] +0\.2 ", str(result))  # to 40 digits


def test_absolute_errors_need_no_degree_of_freedom():
    result = least_squares(lambda p: p - 1, [(0, 3)], sigma=0.5, absolute_sigma=True, seed=1)
    assert (result.dof, float(result.stderr[0])) == (0, pytest.approx(0.5))
    assert "No degree" not in result.message


def test_a_weighted_fit_is_proved():
    result = least_squares(jit(decay), BOX, sigma=CORRELATED, prove="local", digits=20, seed=1)
    assert result.success
    assert result.proof.fun[0] <= result.fun <= result.proof.fun[1]


@pytest.mark.parametrize(
    ("sigma", "message"),
    [
        (0, "sigma must be positive"),
        ([1, 1, -1, 1, 1, 1], r"sigma\[2\] must be positive"),
        (np.where(T == 4, np.nan, 1), r"sigma\[4\] must be positive"),
        ([1, 2], "one for each of the 6 residuals"),
        ("wide", "sigma must be a number"),
        (T > 1, "real numbers"),
        (np.ones((6, 6)) - np.eye(6), "positive definite"),
        (np.tril(CORRELATED), "symmetric"),
    ],
)
def test_a_bad_sigma(fit, sigma, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(decay, BOX, sigma=sigma)


def test_sigma_belongs_to_fits_and_to_their_studies(tmp_path):
    with pytest.raises(TypeError, match="least_squares"):
        minimize("x^2", [(0, 1)], sigma=1)
    same = {"least_squares": True, "sigma": SIGMA, "out": tmp_path}
    run = repeat(jit(decay), BOX, 1, **same)[0]
    assert run == least_squares(jit(decay), BOX, sigma=SIGMA, seed=run.seed)
    for other in ({"sigma": 2 * SIGMA}, {"absolute_sigma": True}):
        with pytest.raises(ValueError, match="was made with"):
            repeat(jit(decay), BOX, 2, **same | other)


@pytest.mark.parametrize(
    ("residuals", "sigma"),
    [
        (lambda p: p[0] * T + p[1] - GAPPED, None),
        (lambda p: GAPPED - (p[0] * T + p[1]), np.where(T == 3, np.nan, 1)),
        (lambda p: p[0] * np.ma.array(T, mask=T == 3) + p[1] - GAPPED.data, None),
        (lambda p: ((p[0] * T + p[1] - GAPPED)[:2], (p[0] * T + p[1] - GAPPED)[2:]), None),
        (lambda p: p[0] * T + p[1] - GAPPED.data, GAPPED * 0 + 1),
    ],
)
def test_masked_entries_are_left_out(fit, residuals, sigma):
    result = fit(residuals, WIDE, sigma=sigma)
    assert floats(result.x) == pytest.approx([1.99535, 1.05116], abs=1e-5)
    assert (len(result.residuals), result.dof) == (5, 3)


def test_a_mask_may_not_move():
    with pytest.raises(ValueError, match="mask the same values"):
        least_squares(lambda p: np.ma.array(p[0] - T, mask=p[0] > T), [(0, 5)], seed=1)


def test_a_row_of_nan_is_named(fit):
    y = np.ma.array([1, 2, 3, np.nan, 5, np.inf], mask=T == 0)
    with np.errstate(invalid="ignore"):
        result = fit(lambda p: p[0] * T + p[1] - y, WIDE)
    assert not result.success
    assert "in rows 3, 5 (counting from 0)" in result.message


@pytest.mark.parametrize("origin", [0, 1000, 2000])
def test_units_do_not_decide_the_rank(origin):
    years, counts = np.arange(2000, 2026, 5) - origin, np.array([50, 76, 110, 168, 245, 372])
    result = least_squares(
        jit(lambda p: p[0] * hp.exp(p[1] * years) - counts), [(0, 100), (0, 0.2)], seed=1
    )
    assert result.success
    assert float(result.stderr[1]) == pytest.approx(0.000811, rel=1e-3)


def test_a_parameter_without_effect_stays_open_when_the_fit_is_zero():
    box = {"a": (-1, 2), "b": (-1, 2), "c": (1, 2)}
    result = least_squares(jit(lambda p: p[0] * hp.exp(p[2] * T) + p[1] * T), box, seed=1)
    assert "the data do not determine c." in result.message


def test_printing_rounds_by_the_errors(fit):
    text = str(fit(decay, BOX))
    assert re.search(r"a +10\.070 +0\.052\n +k +0\.5050 +0\.0049\n", text)
    assert "fun: 0.0122556\n" in text
    assert "reduced chi-square 0.003064, with 4 degrees of freedom" in text
    assert "correlation" not in text


def test_printing_keeps_checked_digits_and_shows_strong_correlations():
    result = least_squares(
        lambda p: p[0] * (T + 2000) + p[1] - Y, [(-1e4, 1e4)] * 2, digits=20, seed=1
    )
    assert "-1.76571428571428" in str(result)
    assert "correlation of x[0] and x[1]: -0.99999964" in str(result)


def test_floats_print_no_more_digits_than_they_hold():
    result = minimize(lambda x: (x[0] - 0.1) ** 2 + 1 / 3, [(0, 1)], numbers="float", polish=True)
    assert max(map(len, re.findall(r"\.\d+", str(result)))) <= 17


@pytest.mark.parametrize("wrap", [jit, lambda fun: fun], ids=["jit", "plain"])
@pytest.mark.parametrize("numbers", ["mpfr", "float"])
@pytest.mark.parametrize(
    "holds", [lambda x: x[0] + x[1] <= 2, lambda x: x > 0, lambda x: [x[0] < 1]]
)
def test_a_comparison_is_no_constraint(wrap, numbers, holds):
    with pytest.raises(TypeError, match=r"lambda x: 2 - \(x\[0\] \+ x\[1\]\)"):
        minimize("x + y", WIDE, constraints={"type": "ineq", "fun": wrap(holds)}, numbers=numbers)
