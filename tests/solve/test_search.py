"""restarts="auto"."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from gmpy2 import mpq

from fpso_hp import (
    Interrupted,
    functions,
    jit,
    least_squares,
    maximize,
    minimax,
    minimize,
    repeat,
    root,
)
from fpso_hp import math as hp

EGGHOLDER = "-(y+47)*sin(sqrt(abs(y+47+x/2))) - x*sin(sqrt(abs(x-y-47)))", [(-512, 512)] * 2
RIPPLES = functions.rastrigin, [(-5.12, 5.12)] * 4


def test_it_finds_a_basin_in_a_corner_and_its_digits():
    result = minimize(*EGGHOLDER, restarts="auto", digits=25, seed=1)
    assert (result.digits, result.x[0]) == (25, 512)
    assert "-959.64066272085080283315" in str(result)
    assert f"{result.hits} of {result.restarts} independent trials" in result.message


def test_one_basin_ends_it_whatever_the_budget():
    for budget in ({}, {"maxfev": 10**9}, {"timeout": 1e4}):
        result = minimize(functions.schwefel, [(-9, 9)] * 3, restarts="auto", seed=1, **budget)
        assert result.success
        assert 20 < result.hits == result.restarts < 500
        assert "end by itself" in result.message


def test_a_plateau_is_no_evidence_and_the_cap_ends_it():
    result = minimize(jit(lambda x: 0 * x[0]), [(0, 1)], restarts="auto", seed=1)
    assert "cap" in result.message
    assert "may well have been missed" in result.message


@pytest.mark.parametrize("maxfev", [None, 9000])
def test_workers_do_not_matter(maxfev):
    same = {"restarts": "auto", "seed": 2, "maxfev": maxfev}
    one, two = (minimize("(x^2 - 1)^2 + x/9", [(-2, 2)], workers=n, **same) for n in (1, 2))
    assert one == two == minimize("(x^2 - 1)^2 + x/9", [(-2, 2)], **same | {"seed": one.seed})


@pytest.mark.parametrize("maxfev", [5, 12, 60, 333, 4000])
def test_a_budget_is_kept_and_so_is_the_best_point(maxfev):
    values = []

    def ripples(x):
        values.append(np.sum(x**2 + 20 * np.sin(np.pi * x) ** 2))
        return values[-1]

    result = minimize(ripples, RIPPLES[1], restarts="auto", numbers="float", maxfev=maxfev, seed=1)
    assert len(values) <= result.nfev <= maxfev
    assert result.fun <= min(values) + 1e-5  # a difference's step does not count
    assert "ended at its maxfev" in result.message
    assert maxfev < 4000 or result.fun < 1e-20


def test_timeout_callback_and_ctrl_c():
    assert "its timeout" in minimize(*RIPPLES, restarts="auto", timeout=0.01, seed=1).message
    seen = []
    result = minimize(*RIPPLES, restarts="auto", callback=lambda r: seen.append(r) or len(seen) > 2)
    assert (result.stopped_by, result.success, result.fun) == ("callback", False, seen[-1].fun)
    calls = itertools.count()

    def interrupted(x):
        if next(calls) == 2000:
            raise KeyboardInterrupt
        return functions.rastrigin(x)

    with pytest.raises(Interrupted) as interrupt:
        minimize(interrupted, RIPPLES[1], restarts="auto", seed=1)
    assert interrupt.value.result.fun < 1e-9 < 1900 < interrupt.value.result.nfev


def test_with_the_other_kinds_of_problem():
    same = {"restarts": "auto", "seed": 1, "maxfev": 12_000}
    peak = maximize(
        lambda x: mpmath.sin(5 * x[0]) - x[0] ** 2 / 9, [(-9, 9)], numbers="mpmath", **same
    )
    assert (peak.success, round(peak.x[0], 1)) == (True, 0.3)
    ring = minimize("sin(9*x) + y", [(-2, 2)] * 2, constraints="x^2 + y^2 = 1", **same)
    assert (ring.success, round(float(ring.x[0]), 2)) == (True, -0.17)
    whole = minimize("cos(n) + (y - n/7)^2", [(0, 30), (0, 9)], integrality=[1, 0], **same)
    assert (whole.success, whole.x[0]) == (True, 22)
    t = np.arange(12) / 4
    wave = least_squares(jit(lambda x: hp.sin(x[0] * t) - hp.sin(7 * t)), [(0, 12)], **same)
    assert (wave.success, wave.x[0]) == (True, 7)


def test_in_a_study_and_the_command(cli, tmp_path):
    study = repeat(functions.sphere, [(-1, 2)], 2, restarts="auto", out=tmp_path, seed=1)
    assert study == repeat(functions.sphere, [(-1, 2)], 2, restarts="auto", out=tmp_path)
    assert "independent trials" in " ".join(cli("run sphere -D 2 --restarts auto").split())


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "No finite value"), (-np.inf, "-inf")])
def test_without_a_finite_value_it_says_so_and_claims_no_basin(value, cause):
    result = minimize(lambda x: value, [(0, 1)], restarts="auto", numbers="float", seed=1)
    assert (result.success, result.stopped_by) == (False, "polish")
    assert cause in result.message
    assert "basin" not in result.message


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("text", "box", "least"),
    [
        ("74 + 100*(y - x^2)^2 + (1 - x)^2 - 400*exp(-10*((x+1)^2 + (y+1)^2))", (-2, 2), 34.05),
        ("(x - 7)^2 + 2*(y - 7)^2 - 90*exp(-4*((x - 2)^2 + (y - 2)^2))", (0, 14), -15),
    ],
)
def test_a_wide_basin_does_not_hide_a_narrow_one(text, box, least, seed):
    assert minimize(text, [box] * 2, restarts="auto", seed=seed).fun < least


def waves(u):
    """Its lowest minimum is 0, at 1/3 in each coordinate."""
    return np.sum((u - 1 / 3) ** 2 + 2 * np.sin(3 * (u - 1 / 3)) ** 2)


@pytest.mark.parametrize("wrap", [jit, lambda fun: fun], ids=["jit", "plain"])
@pytest.mark.parametrize(
    ("constant", "centre", "width"),
    [(10**25, 0, 1), (0, 1, mpq(1, 10**20)), (0, 0, mpq(10) ** 400)],
    ids=["huge constant", "narrow box", "beyond binary64"],
)
def test_where_binary64_cannot_tell_it_works_in_mpfr(wrap, constant, centre, width):
    fun = wrap(lambda x: constant + waves((x - centre) / width))
    box = [(centre - 9 * width, centre + 5 * width)] * 2
    result = minimize(fun, box, restarts="auto", maxfev=4000, seed=1, delta=width / 10**7)
    assert result.success
    assert max(abs((mpq(c) - centre) / width - mpq(1, 3)) for c in result.x) < 1e-9


def test_a_seed_gives_the_same_bits_on_every_machine():
    """No C library or BLAS takes part, so even the count of evaluations is the same."""
    result = minimize(
        "sum(x^2/9 + sin(3*x)) + exp(x[0]*x[1]/9)", [(-7, 9)] * 3, restarts="auto", seed=1
    )
    assert (result.nfev, result.hits, result.restarts) == (36027, 6, 185)


def test_threads_do_not_matter_with_constraints_either():
    same = {"constraints": "x*y >= 3", "restarts": "auto", "seed": 3}
    alone = minimize("sin(9*x) + sin(7*y)", [(-3, 3)] * 2, **same)
    with ThreadPoolExecutor(3) as pool:
        assert minimize("sin(9*x) + sin(7*y)", [(-3, 3)] * 2, workers=pool, **same) == alone


def sine_fit(t, **options):
    y = np.round(2 * np.sin(0.9 * t + 1), 1)
    fun = jit(lambda p: p[0] * np.sin(p[1] * t + p[2]) - y)
    return least_squares(fun, [(0, 10), (0, 3), (-np.pi, np.pi)], **options)


@pytest.mark.parametrize("seed", range(6))
def test_a_traced_fit_is_searched_without_being_asked(seed):
    result = sine_fit(np.arange(40), seed=seed)
    assert float(result.fun) == pytest.approx(0.027289, abs=1e-6)
    assert f"{result.hits} of {result.restarts} independent trials" in result.message
    assert result.nfev < 30_000


def test_a_start_or_restarts_switch_that_search_off():
    assert sine_fit(np.arange(40), x0=[1, 2.5, 0], seed=1).hits is None
    assert sine_fit(np.arange(40), restarts=1, seed=1).hits == 1


def test_many_rows_are_searched_on_a_sample_and_fitted_in_full():
    result = sine_fit(np.linspace(0, 40, 2500), seed=1)
    assert (result.success, result.dof) == (True, 2497)
    assert abs(result.x[1] - 0.9) < 1e-3


def test_a_root_ends_the_search_at_once():
    result = root(["sin(5*x) + x/9 = 1.8", "y = x^2"], {"x": (-9, 9), "y": (0, 90)}, seed=1)
    assert result.success
    assert "No other basin can be lower" in result.message


def test_minimax_is_searched_on_request():
    t = np.arange(12) / 4
    errors = jit(lambda p: np.sin(p[0] * t) - np.sin(7 * t))
    assert minimax(errors, [(0, 12)], restarts="auto", maxfev=3000, seed=1).fun < 1e-15


@pytest.mark.parametrize("restarts", [12, "auto"])
def test_minima_of_one_value_are_hits_alike(restarts):
    result = minimize("(x^2 - 1)^2 + 1", [(-2, 2)], restarts=restarts, polish=True, seed=1)
    assert result.hits == result.restarts
