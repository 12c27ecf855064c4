"""Calls with a start: without bounds or with open ones, `local`, `jac` and `isolated`."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import fpso_hp
from fpso_hp import Interrupted, functions, jit, least_squares, maximize, minimize, stopping

from support import fractions, interrupted_at

TILTED = "(x^2 - 1)^2 + x/9"  # its lower minimum is the one near −1


def valley(x):
    return 10 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 3) ** 2


def slopes(x):
    return [2 * (x[0] - 3) - 40 * x[0] * (x[1] - x[0] ** 2), 20 * (x[1] - x[0] ** 2)]


def both(x):
    return valley(x), slopes(x)


def error(result):
    return abs(np.array(fractions(result.x)) - [3, 9]).max()


def test_without_bounds_a_swarm_runs_unless_the_call_polishes():
    swarm = minimize("(x - 100)^2", x0=0, seed=1)
    assert (swarm.stopped_by, float(swarm.x[0])) == ("Settled", pytest.approx(100))
    local = minimize(valley, x0=[0, 0], polish=True, seed=1)
    assert local == minimize(valley, x0=[0, 0], local=True, seed=1)
    assert error(local) < 1e-36


@pytest.mark.parametrize(
    "options", [{"local": False}, {"restarts": 2}, {"stop": stopping.Settled()}]
)
def test_a_call_can_ask_for_a_swarm_all_the_same(options):
    seen = []
    options = {"callback": seen.append, "callback_interval": 1, **options}
    assert error(minimize(valley, x0=[0, 0], digits=20, seed=1, **options)) < 1e-20
    assert seen


def test_local_keeps_to_the_basin_of_each_start():
    assert minimize(TILTED, [(-3, 3)], x0=1.2, local=True).x[0] > 0
    assert minimize(TILTED, [(-3, 3)], x0=[[1.2], [-1.2]], local=True).x[0] < 0
    assert maximize(f"-({TILTED})", x0=1.2, local=True).x[0] > 0


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize(
    "bounds",
    [
        [(0, None), (0, None)],
        [(0, inf), ("0", "inf")],
        {"a": (0, np.inf), "b": (0, None)},
        optimize.Bounds(0, inf),
    ],
)
def test_an_open_side_is_searched_and_a_closed_one_kept(bounds, local):
    seen = []

    def fun(x):
        seen.append(min(x))
        return (x[0] + 1) ** 2 + (x[1] - 500) ** 2

    result = minimize(fun, bounds, x0=[1, 1], polish=True, local=local, seed=1)
    assert (result.success, *result.x, min(seen)) == (True, 0, 500, 0)


@pytest.mark.parametrize(
    "x0",
    [
        {"w": 2, "h": -2},
        {"w": "pi/2", "h": "-4/3"},
        pd.Series({"w": 2, "h": -2}),
        pd.DataFrame({"w": [2, 3], "h": [-2, -3]}),
        [{"w": 2, "h": -2}, {"h": -3, "w": 3}],
    ],
)
@pytest.mark.parametrize(
    "fun", ["(w^2 - 1)^2 + (h^2 - 4)^2", lambda x: (x[0] ** 2 - 1) ** 2 + (x[1] ** 2 - 4) ** 2]
)
def test_a_start_names_the_variables(fun, x0):
    result = minimize(fun, x0=x0, local=True)
    assert (result.variables, *result.x) == (("w", "h"), 1, -2)


def test_a_result_is_a_start_for_more_digits():
    first = minimize("exp(x) - 2x", x0=0, digits=20)
    second = minimize("exp(x) - 2x", x0=first.x, digits=200)
    assert second.digits == 200
    assert abs(fractions(first.x)[0] - fractions(second.x)[0]) < 1e-20


def test_a_fit_from_a_start():
    result = least_squares(["a = 1", "a = 2"], x0={"a": 0})
    assert [*result.x, *result.stderr, result.dof] == [1.5, 0.5, 1]


@pytest.mark.parametrize(
    ("options", "bound"),
    [({"digits": 50}, 1e-50), ({"numbers": "mpmath"}, 1e-36), ({"numbers": "float"}, 1e-11)],
)
def test_jac_saves_calls_and_true_calls_once_for_both(options, bound):
    calls = []
    plain = minimize(valley, x0=[0, 0], local=True, seed=1, **options)
    apart = minimize(valley, x0=[0, 0], local=True, seed=1, jac=slopes, **options)
    paired = minimize(
        lambda x: calls.append(1) or both(x), x0=[0, 0], local=True, seed=1, jac=True, **options
    )
    assert max(error(apart), error(paired)) < bound
    assert apart.nfev < plain.nfev / 1.5
    assert len(calls) < plain.nfev / 1.5


def test_jac_true_leaves_the_swarm_alone():
    box = [(0, 5), (0, 10)]
    expected = minimize(valley, box, maxiter=20, seed=1)
    for fun in (both, jit(both)):
        assert list(minimize(fun, box, jac=True, maxiter=20, seed=1).x) == list(expected.x)


def test_jac_true_takes_args_and_numpy_code():
    def fun(x, c):
        terms = np.zeros(2)
        terms[:] = np.exp(x) - c * x
        return terms.sum(), np.exp(x) - c

    result = minimize(fun, x0=[1, 2], args=(1,), jac=True, digits=40)
    assert result.success
    assert max(abs(result.x)) < 1e-40


@pytest.mark.parametrize("numbers", ["mpfr", "float"])
@pytest.mark.parametrize(
    "jac", [lambda x: [0, 0], lambda x: -np.array(slopes(x)), lambda x: np.add(slopes(x), 0.001)]
)
def test_a_wrong_jac_gives_no_wrong_answer(jac, numbers):
    result = minimize(valley, x0=[0, 0], local=True, jac=jac, numbers=numbers, seed=1)
    assert result.success
    assert error(result) < 1e-6


def test_an_error_in_jac_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        minimize(valley, x0=[0, 0], local=True, jac=lambda x: 1 / 0)


def test_a_symmetry_must_be_declared():
    ring = "(x^2 + y^2 - 1)^2 + 1"
    assert not minimize(ring, x0=[1, 2], digits=30).success
    result = minimize(ring, x0=[1, 2], digits=30, isolated=False)
    assert (result.success, result.digits) == (True, 30)
    assert abs(sum(c**2 for c in fractions(result.x)) - 1) < 2e-30


@pytest.mark.parametrize("budget", [{"maxfev": 15}, {"maxiter": 3}, {"timeout": 0}])
@pytest.mark.parametrize("jac", [None, slopes])
def test_budgets(budget, jac):
    result = minimize(valley, x0=[0, 0], local=True, jac=jac, **budget)
    assert (result.success, result.stopped_by) == (False, *budget)
    assert result.nfev <= budget.get("maxfev", inf)
    assert result.nit <= budget.get("maxiter", inf)


def test_ctrl_c_gives_the_best_so_far():
    with pytest.raises(Interrupted) as caught:
        minimize(valley, x0=[0, 0], local=True, jac=interrupted_at(6, slopes))
    result = caught.value.result
    assert float(result.fun) == pytest.approx(valley(result.x.astype(float)))
    assert result.fun < valley([0, 0])


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"x0": None}, "give bounds.* or a start"),
        ({"x0": []}, "at least one number"),
        ({"x0": {}}, "at least one number"),
        ({"x0": [np.nan]}, "must be finite"),
        ({"x0": [[1, 2], [1]]}, "length 2"),
        ({"x0": None, "bounds": [(0, None)]}, "give a start x0"),
        ({"x0": None, "bounds": [(0, 1)], "local": True}, "needs a start"),
        ({"bounds": [(2, None)]}, r"within bounds\[0\] = \(2, inf\)"),
        ({"bounds": [(inf, inf)]}, "lo <= hi"),
        ({"boundary": "reflect"}, "a bound on every side"),
        ({"local": "yes"}, "local must be"),
        ({"isolated": None}, "isolated must be"),
        ({"jac": "exact"}, "jac must be"),
        ({"local": True, "restarts": 3}, "restarts needs a swarm"),
        ({"local": True, "watch": fpso_hp.stopping.Stall()}, "watch needs a swarm"),
    ],
)
def test_bad_input_is_refused_before_the_run(options, text):
    with pytest.raises((TypeError, ValueError), match=text):
        minimize(pytest.fail, **{"x0": 1, **options})


@pytest.mark.parametrize("fun", ["x^2", functions.sphere, lambda x: x[0] ** 2])
def test_jac_true_needs_a_pair(fun):
    with pytest.raises(TypeError, match="a pair"):
        minimize(fun, x0=1, jac=True)


@pytest.mark.parametrize("options", [{"jac": slopes}, {"isolated": False}])
def test_an_argument_that_does_nothing_gives_a_warning(options):
    with pytest.warns(UserWarning, match=f"^{[*options][-1]} "):
        minimize(valley, x0=[0, 0], maxiter=1, **options)
