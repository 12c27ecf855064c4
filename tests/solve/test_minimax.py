import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

from fpso_hp import Interrupted, jit, minimax

from support import fractions, interrupted_at

# The line nearest to t² on [0, 1] is t − 1/8, and its error is largest at 0, 1/2 and 1.
T, LINE, BOX = np.arange(9) / 8, [Fraction(-1, 8), 1], {"a": (-5, 5), "b": (-5, 6)}


def errors(p):
    return p[0] + p[1] * T - T**2


def distance(result):
    return abs(
        np.array([*fractions(result.x), *fractions([result.fun])]) - [*LINE, Fraction(1, 8)]
    ).max()


@pytest.mark.parametrize("bounds", [BOX, None], ids=["box", "start"])
@pytest.mark.parametrize(
    ("given", "options", "bound"),
    [
        (errors, {"digits": 60}, 1e-60),
        (errors, {"digits": 60, "jac": lambda p: np.column_stack([T**0, T])}, 1e-60),
        (jit(errors), {"digits": 60}, 1e-60),
        ([f"a + b*{t} = {t}^2" for t in T], {}, 1e-37),
        (errors, {"numbers": "mpmath"}, 1e-37),
        (errors, {"numbers": "float"}, 1e-13),
    ],
)
def test_the_best_line(given, options, bound, bounds):
    result = minimax(given, bounds, x0=[0, 0], seed=1, **options)
    assert result.success
    assert distance(result) < bound
    assert np.array(result.residuals, float) == pytest.approx(errors(LINE).astype(float))
    assert result.stderr is None
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("seed", range(4))
def test_against_linear_programming(seed):
    random = np.random.default_rng(seed)
    matrix, data, column = random.normal(size=(20, 4)), random.normal(size=20), -np.ones((20, 1))
    rows = np.block([[matrix, column], [-matrix, column]])
    best = optimize.linprog(np.eye(5)[4], rows, [*data, *-data], bounds=(None, None))
    result = minimax(lambda p: matrix @ p - data, x0=np.zeros(4), numbers="float")
    assert result.success
    assert [*result.x, result.fun] == pytest.approx(best.x, abs=1e-9)


def test_sigma_divides_and_masked_rows_are_left_out():
    data = np.ma.masked_invalid([1, np.nan, 2])
    result = minimax(lambda p: p[0] - data, x0=0, sigma=[1, 1, 3])
    assert [*result.x, result.fun, *result.residuals] == [1.25, 0.25, 0.25, -0.25]


def test_bounds_and_constraints_hold():
    for limit in ({"bounds": {"x": (3, None)}}, {"constraints": "x >= 3"}):
        result = minimax(["x = 1", "x = 2"], x0=5, seed=1, **limit)
        assert (result.success, *result.x, result.fun) == (True, 3, 2)


@pytest.mark.parametrize("budget", [{"maxfev": 8}, {"maxiter": 1}, {"timeout": 0}])
@pytest.mark.parametrize("bounds", [BOX, None], ids=["box", "start"])
def test_budgets(budget, bounds):
    result = minimax(errors, bounds, x0=[0, 0], digits=30, seed=1, **budget)
    assert (result.success, result.digits, result.stopped_by) == (False, 0, *budget)
    assert result.nfev <= budget.get("maxfev", np.inf)


def test_ctrl_c():
    with pytest.raises(Interrupted) as caught:
        minimax(interrupted_at(20, errors), BOX, seed=1)
    result = caught.value.result
    assert (result.success, result.stopped_by) == (False, "interrupt")
    assert float(result.fun) == pytest.approx(max(abs(errors(result.x.astype(float)))))


def test_no_residuals():
    with pytest.raises(ValueError, match="at least one value"):
        minimax(lambda p: [], x0=1)
