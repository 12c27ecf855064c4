"""An objective that can work in nothing but floats."""

import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats

from fpso_hp import PrecisionWarning, Swarm, jit, least_squares, minimize, repeat

BOX = [(0.5, 3)]
TIMES = np.linspace(0, 1, 5)


def likelihood(x):
    return -stats.norm.logpdf([1.0, 2.0], 1.5, x[0]).sum()


def voigt(x):
    return -special.wofz(x[0] - 1.5 + 1j).real


def solution(x):
    decay = integrate.solve_ivp(lambda t, y: -np.exp(x[0]) * y, (0, 1), [1.0], t_eval=TIMES)
    return decay.y[0]


def spectrum(x):
    return abs(np.fft.fft(np.exp(x[0] * TIMES))[1] - 1)


def with_one_warning(call):
    with pytest.warns(PrecisionWarning, match="can only work in floats") as caught:
        outcome = call()
    assert len(caught) == 1
    return outcome


@pytest.mark.parametrize("options", [{}, {"polish": True}, {"restarts": 2}, {"integrality": True}])
@pytest.mark.parametrize("fun", [likelihood, voigt, spectrum])
def test_it_runs_as_with_floats_and_warns_once(fun, options):
    result = with_one_warning(lambda: minimize(fun, BOX, seed=1, maxiter=60, **options))
    assert result == minimize(fun, BOX, seed=1, maxiter=60, numbers="float", **options)


@pytest.mark.usefixtures("by_value")
def test_fits_constraints_swarms_and_studies():
    fit = with_one_warning(
        lambda: least_squares(lambda x: solution(x) - np.exp(-2 * TIMES), BOX, seed=1)
    )
    assert (fit.numbers, fit.x[0]) == ("float", pytest.approx(np.log(2), rel=1e-2))
    above = {"type": "ineq", "fun": lambda x: stats.norm.cdf(x[0]) - stats.norm.cdf(2)}
    limited = with_one_warning(lambda: minimize(lambda x: x[0], BOX, constraints=above, seed=1))
    assert limited.x[0] == pytest.approx(2)
    swarm = with_one_warning(lambda: Swarm(voigt, BOX, seed=1))
    assert swarm.best_value == Swarm(voigt, BOX, seed=1, numbers="float").best_value
    for workers in (1, 2):
        study = with_one_warning(lambda w=workers: repeat(voigt, BOX, 3, maxiter=5, workers=w))
        assert {result.numbers for result in study} == {"float"}


def test_a_checkpoint_and_a_study_resume(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PrecisionWarning)
        minimize(voigt, BOX, seed=1, maxiter=20, checkpoint=tmp_path / "run.json")
        resumed = minimize(voigt, BOX, seed=1, maxiter=40, checkpoint=tmp_path / "run.json")
        assert resumed == minimize(voigt, BOX, seed=1, maxiter=40)
        first, both = (repeat(voigt, BOX, n, seed=1, maxiter=5, out=tmp_path / "s") for n in (1, 2))
    assert both[0] == first[0]


@pytest.mark.parametrize(
    "options",
    [{"digits": 20}, {"numbers": "mpfr"}, {"numbers": "mpmath"}, {"precision": "adaptive"}],
)
@pytest.mark.parametrize(
    ("fun", "name"),
    [(likelihood, "logpdf"), (voigt, "wofz"), (lambda x: solution(x)[-1], "solve_ivp")],
)
def test_otherwise_the_error_names_the_function_and_what_to_write(fun, name, options):
    with pytest.raises(TypeError, match=f'{name}.*fpso_hp.math.*numbers="float"'):
        minimize(fun, BOX, **options)


@pytest.mark.parametrize(
    "call", [lambda: minimize(jit(voigt), BOX), lambda: minimize(voigt, BOX, prove="local")]
)
def test_a_trace_names_it_too(call):
    with pytest.raises(TypeError, match="wofz"):
        call()


def test_a_users_own_error_is_not_tried_again():
    calls = []

    def fun(x):
        calls.append(x)
        raise TypeError("mine")

    with pytest.raises(TypeError, match="mine"):
        minimize(fun, BOX)
    assert len(calls) == 1


def test_a_mistake_behind_numpy_shows_as_it_would_for_floats():
    with pytest.raises(TypeError, match="len"):
        minimize(lambda x: len(np.exp(x[0])), BOX)
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: np.exp(x[0]) + 1 // 0, BOX)
