import pickle
from fractions import Fraction
from math import isqrt

import mpmath
import numpy as np
import pytest

from fpso_hp import Interrupted, Result, jit, root

from support import fractions, interrupted_at

TEXTS, BOX = ["x^2 + y^2 = 3", "x*y = 1"], {"x": (1, 3), "y": (0, 1)}
GOLDEN = (1 + Fraction(isqrt(5 * 10**1200), 10**600)) / 2


def equations(x):
    return [x[0] ** 2 + x[1] ** 2 - 3, x[0] * x[1] - 1]


def jacobian(x):
    return [[2 * x[0], 2 * x[1]], [x[1], x[0]]]


def error(result):
    return max(abs(a - b) for a, b in zip(fractions(result.x), [GOLDEN, GOLDEN - 1], strict=True))


@pytest.mark.parametrize("where", [{"bounds": BOX}, {"x0": [2, 0.5]}], ids=["box", "start"])
@pytest.mark.parametrize(
    ("given", "options"),
    [
        (TEXTS, {}),
        (TEXTS, {"numbers": "mpmath"}),
        (["x[0]^2 + x[1]^2 - 3", "x[0]*x[1] == 1"], {}),
        ([*TEXTS, "x - y = 1 = x^2 - x"], {}),
        (equations, {}),
        (equations, {"jac": jacobian}),
        (equations, {"jac": jacobian, "sigma": [1, 1000]}),
        (lambda x: (equations(x), jacobian(x)), {"jac": True}),
        (jit(equations), {}),
    ],
)
def test_each_form_of_a_system_gets_its_digits(given, options, where):
    result = root(given, **where, **options, digits=50, seed=1)
    assert (result.success, result.digits) == (True, 50)
    assert error(result) < 1e-50
    assert max(map(abs, result.residuals)) < 1e-49


@pytest.mark.parametrize(("numbers", "bound"), [("mpfr", 1e-37), ("float", 1e-14)])
@pytest.mark.parametrize("given", [TEXTS, equations], ids=["texts", "function"])
def test_without_digits_it_reaches_the_resolution_of_the_numbers(given, numbers, bound):
    result = root(given, x0=[2, 0.5], numbers=numbers)
    assert result.success
    assert error(result) < bound


def test_a_function_of_mpmath():
    result = root(lambda x: mpmath.gamma(x[0]) - 24, x0=4.5, numbers="mpmath", digits=30)
    assert abs(fractions(result.x)[0] - 5) < 1e-30


def test_a_complex_value_is_two_equations():
    result = root(lambda z: (z[0] + 1j * z[1]) ** 2 - 2j, x0=[2, 2], digits=30)
    assert max(abs(c - 1) for c in fractions(result.x)) < 1e-30


def test_sympy():
    sympy = pytest.importorskip("sympy")
    x, y = sympy.symbols("x y")
    listed, column = [sympy.Eq(x**2 + y**2, 3), x * y - 1], [x**2 + y**2 - 3, x * y - 1]
    for given in (listed, sympy.Matrix(column)):
        result = root(given, x0={x: 2, y: 0.5}, digits=30)
        assert result.variables == ("x", "y")
        assert error(result) < 1e-30


def test_fewer_equations_than_unknowns():
    result = root("x^2 + y^2 = 3", x0=[2, 1], digits=30)
    assert result.success
    assert abs(sum(c**2 for c in fractions(result.x)) - 3) < 1e-29


def test_a_vector_in_a_text():
    result = root(["sum(x) = 1", "x[1:] = 2*x[:-1]"], x0=np.zeros(3), digits=30)
    assert abs(np.array(fractions(result.x)) * 7 - [1, 2, 4]).max() < 1e-29


def test_a_double_root():
    result = root("(3x - 1)^2", x0=3, digits=20)
    assert result.success
    assert abs(fractions(result.x)[0] - Fraction(1, 3)) < 1e-20


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ("x^2 + 1", {"x0": 1}),
        ("x^2 + 1e-12", {"x0": 1, "numbers": "float"}),
        ("x^2 + 1", {"bounds": [(-2, 2)], "digits": 20}),
        ("x = 3", {"bounds": [(-2, 2)]}),
        ("log(x)", {"x0": -1}),
        ([*TEXTS, "x = 2"], {"x0": [2, 0.5]}),
        (TEXTS, {"bounds": BOX, "constraints": "x <= y"}),
    ],
)
def test_a_minimum_of_the_squares_that_is_no_root_is_no_success(given, options):
    result = root(given, **options, seed=1)
    assert not result.success
    assert not result.digits
    assert "the largest of the equations is" in result.message


def test_constraints_and_integers_choose_the_root():
    box = {"x": (-9, 9), "y": (-9, 9)}
    assert error(root(TEXTS, box, constraints="x >= y >= 0", seed=1)) < 1e-37
    whole = root(["x^2 + y^2 = 25", "x = y + 1"], box, integrality=[1, 1], seed=1)
    assert fractions(whole.x) in ([4, 3], [-3, -4])


@pytest.mark.parametrize("budget", [{"maxfev": 8}, {"maxiter": 1}, {"timeout": 0}])
@pytest.mark.parametrize("bounds", [BOX, None], ids=["box", "start"])
def test_budgets(budget, bounds):
    result = root(equations, bounds, x0=[2, 0.5], digits=50, seed=1, **budget)
    assert (result.success, result.digits, result.stopped_by) == (False, 0, *budget)
    assert result.nfev <= budget.get("maxfev", np.inf)
    assert result.nit <= budget.get("maxiter", np.inf)


def test_ctrl_c_keeps_the_digits_that_were_checked():
    calls = root(equations, x0=[2, 0.5], digits=500).nfev
    with pytest.raises(Interrupted) as caught:
        root(interrupted_at(calls - 3, equations), x0=[2, 0.5], digits=500)
    result = caught.value.result
    assert (result.success, result.stopped_by) == (False, "interrupt")
    assert 0 < result.digits < 500
    assert error(result) < Fraction(1, 10**result.digits)


@pytest.mark.parametrize("options", [{"digits": 30}, {"numbers": "float"}, {"numbers": "mpmath"}])
def test_a_result_is_stored_with_every_bit(options):
    result = root(TEXTS, BOX, seed=1, **options)
    for copy in (pickle.loads(pickle.dumps(result)), Result.from_json(result.to_json())):
        assert copy == result
        assert fractions(copy.residuals) == fractions(result.residuals)
        assert (copy.variables, copy.significant) == (("x", "y"), "digits" in options)


@pytest.mark.parametrize(
    ("given", "options", "text"),
    [
        ([], {}, "texts such as"),
        ([equations], {}, "texts such as"),
        ("x^2 < 2", {}, "inequality as a constraint"),
        ("x^2 =", {}, "in the equation 'x\\^2 ='"),
        ("x = 1, y = 2", {}, "each relation by itself"),
        (TEXTS, {}, "2 variable.* 1 dimension"),
        ("x[1] = 0", {}, "only 1 dimension"),
        ("x = y", {"x0": {"x": 1}}, "unknown name 'y'"),
        ("x = 1", {"x0": None}, "give bounds.* or a start"),
        ("x = 1", {"args": (1,)}, "take no args"),
        ("x = 1", {"jac": True}, "needs a Python function"),
    ],
)
def test_bad_input(given, options, text):
    with pytest.raises((TypeError, ValueError), match=text):
        root(given, **{"x0": 1, **options})


@pytest.mark.parametrize(
    ("given", "options", "text"),
    [
        (["w = 1", "h = 7"], {"x0": [1, 7]}, "order of the alphabet"),
        (["x = 1", "xy = 2"], {"x0": [1, 1]}, "x\\*y"),
        ("Pi = 3", {"x0": 1}, "spelt pi"),
        ("x[1] = 3", {"x0": [1, 1]}, "does not use x\\[0\\]"),
        ("x = 3", {"x0": 1, "sigma": 2, "absolute_sigma": True}, "does nothing"),
    ],
)
def test_what_is_ambiguous_gives_one_warning(given, options, text):
    with pytest.warns(UserWarning, match=text) as caught:
        assert root(given, **options).success
    assert len(caught) == 1
