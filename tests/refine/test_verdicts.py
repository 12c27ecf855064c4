"""Calls whose verdict is easy to get wrong: a missed minimum, or a success at another point."""

import math

import gmpy2
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from fpso_hp import jit, least_squares, maximize, minimize, root

FLOATS = {"numbers": "float", "seed": 1}
SQUARE = [(-2, 2)] * 2


def at_least_0(*rows):
    return [{"type": "ineq", "fun": row} for row in rows]


def assert_found(result, x, **tolerance):
    assert result.success, result.message
    assert np.array(result.x, float) == pytest.approx(x, **(tolerance or {"rel": 1e-7, "abs": 0}))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("way", [{"restarts": "auto"}, {"x0": [2], "digits": 20}])
@pytest.mark.parametrize("height", [1, -1000])
def test_a_start_exactly_at_the_minimum_is_no_ridge(height, way, seed):
    assert_found(minimize(lambda x: 3 * (x[0] - 2) ** 2 + height, [(0, 3)], seed=seed, **way), [2])


@pytest.mark.parametrize("width", [1e8, 1e12])
@pytest.mark.parametrize(
    ("fun", "constraint", "least"),
    [
        ("x + y", "x*y >= 1", 2),
        ("2*pi*r^2 + 2*pi*r*h", "pi*r^2*h = 1000", 6 * math.pi * (500 / math.pi) ** (2 / 3)),
    ],
)
def test_a_box_may_be_far_wider_than_the_answer(fun, constraint, least, width):
    result = minimize(fun, [(0, width)] * 2, constraints=constraint, seed=1)
    assert result.success
    assert float(result.fun) == pytest.approx(least, rel=1e-14)


@pytest.mark.parametrize(("weight", "area"), [(1, 1e-14), (9, 1e-11), (4, 1e-20)])
def test_a_row_may_bend_on_a_tiny_scale(weight, area):
    result = minimize(
        lambda x: x[0] + weight * x[1], [(0, 10)] * 2,
        constraints=at_least_0(lambda x: x[0] * x[1] - area), **FLOATS,
    )  # fmt: skip
    assert_found(result, [(area * weight) ** 0.5, (area / weight) ** 0.5])


@pytest.mark.parametrize("slope", [1e12, 1e7])
def test_a_steep_slope_into_a_constraint_hides_no_other(slope):
    result = minimize(
        lambda x: slope * (x[0] - 1) + (x[1] - 3) ** 2, [(-5, 5)] * 2,
        constraints=at_least_0(lambda x: x[0] - 1), **FLOATS,
    )  # fmt: skip
    assert_found(result, [1, 3])


@pytest.mark.parametrize("is_a_wall", [True, False])
def test_a_cusp_gives_its_tip_or_no_success_and_a_feasible_point(is_a_wall):
    rows = [lambda x: (1 - x[0]) ** 3 - x[1]] + [lambda x: x[1]] * (not is_a_wall)
    box = [(0, 2), (0 if is_a_wall else -2, 2)]
    result = minimize(lambda x: -x[0], box, x0=[0.5, 0], constraints=at_least_0(*rows), **FLOATS)
    assert not result.success or result.x[0] == pytest.approx(1, abs=1e-9)
    assert result.x[0] > 0.9
    assert result.maxcv < 1e-13


@pytest.mark.parametrize("cast", [np.float64, float])  # with the second, all is in binary32
def test_a_fit_to_single_precision_succeeds_at_its_resolution(cast):
    t = np.linspace(0, 4, 50, dtype=np.float32)
    y = (2 * np.exp(-1.3 * t) + 0.01 * np.sin(40 * t)).astype(np.float32)
    exact = least_squares(lambda p: p[0] * np.exp(-p[1] * t.astype(float)) - y, x0=[1, 1], **FLOATS)
    result = least_squares(
        lambda p: cast(p[0]) * np.exp(-cast(p[1]) * t) - y, [(0, 5)] * 2, **FLOATS
    )
    assert_found(result, exact.x, rel=1e-4)


@pytest.mark.parametrize(
    ("wrap", "size", "most"), [(jit, 5, 2000), (lambda fun: fun, 3, 8000)], ids=["graph", "plain"]
)
def test_a_constraint_may_have_a_kink_at_the_answer(wrap, size, most):
    rows = at_least_0(wrap(lambda x: x.min() + 20))
    result = minimize(wrap(lambda x: x.sum()), [(-50, 50)] * size, constraints=rows, seed=1)
    assert_found(result, [-20] * size, rel=1e-15)
    assert result.nfev < most


@pytest.mark.parametrize("undefined", [math.log, math.sqrt])
def test_an_error_at_an_infeasible_point_gets_a_note(undefined):
    with pytest.raises(ValueError, match=r"math domain error|expected a") as caught:
        minimize(
            lambda x: undefined(x[0] - x[1]), [(0, 5)] * 2, x0=[1, 3], local=True,
            constraints=at_least_0(lambda x: x[0] - x[1] - 0.1), **FLOATS,
        )  # fmt: skip
    assert "also called at points that violate" in "".join(caught.value.__notes__)


@pytest.mark.parametrize("last", [20, 2])
def test_a_coordinate_that_only_constraints_use_gets_no_warning(last):
    rows = [f"x[{last}] >= (x[{d}] - 1)^2" for d in range(last)]
    result = minimize(f"x[{last}]", [(-2, 2)] * (last + 1), constraints=rows, maxfev=500, seed=1)
    assert result.fun < 2  # a warning would have been an error


@pytest.mark.parametrize("depth", [100, 40])
def test_a_tiny_coordinate_gets_significant_digits(depth):
    result = minimize(f"x*(log(x) + {depth}) + (1 - x)*log(1 - x)", [(0, 1)], digits=30, seed=1)
    assert (result.digits, result.significant) == (30, True)
    with gmpy2.context(precision=300):
        true = 1 / (1 + gmpy2.exp(depth))
        assert abs(result.x[0] / true - 1) < 1e-30
        assert gmpy2.digits(true)[0][1:28] in str(result)


def test_a_budget_keeps_the_digits_that_were_checked():
    def solve(**budget):
        return minimize("cosh(x - 1/3) + exp(y) - 2*y", x0=[0, 0], digits=200, **budget)

    results = [solve(maxfev=most) for most in range(10, solve().nfev + 6, 6)]
    counts = [result.digits for result in results]
    assert counts == sorted(counts)
    assert set(counts) == {0, 15, 200}
    with gmpy2.context(precision=1000):
        for result in results:
            assert abs(result.x[1] - gmpy2.log(2)) < gmpy2.exp10(-result.digits)


def test_a_budget_that_ends_in_the_covariance_keeps_all_digits():
    def fit(**budget):
        t = np.arange(4)
        return least_squares(lambda p: p[0] * t + p[1] - t * t, x0=[0, 0], digits=20, **budget)

    result = fit(maxfev=fit().nfev - 1)
    assert (result.digits, result.stderr) == (20, None)
    assert "the standard errors are missing" in result.message


@pytest.mark.parametrize("numbers", ["mpfr", "float"])
def test_a_dense_linear_constraint_leaves_a_timeout_time_to_evaluate(numbers):
    rows = LinearConstraint(np.random.default_rng(0).normal(size=(200, 200)), -1, 1)
    result = minimize(
        "sum((x - 1)^2)", [(-5, 5)] * 200, constraints=rows, numbers=numbers, timeout=0.2, seed=1
    )
    assert (result.stopped_by, result.success) == ("timeout", False)
    assert result.nfev > 0


WAYS = pytest.mark.parametrize(
    ("wrap", "way"),
    [(jit, {"digits": 20}), (lambda fun: fun, {"digits": 20}), (lambda fun: fun, FLOATS)],
    ids=["graph", "plain", "floats"],
)


@WAYS
def test_hock_and_schittkowskis_33_leaves_its_saddle(wrap, way):
    rows = [lambda x: x[2] ** 2 - x[0] ** 2 - x[1] ** 2, lambda x: x @ x - 4]
    result = minimize(
        wrap(lambda x: (x[0] - 1) * (x[0] - 2) * (x[0] - 3) + x[2]), [(0, 9), (0, 9), (0, 5)],
        x0=[0, 0, 3], constraints=at_least_0(*map(wrap, rows)), local=True, **way,
    )  # fmt: skip
    assert_found(result, [0, 2**0.5, 2**0.5], abs=1e-8)


@WAYS
@pytest.mark.parametrize(
    ("fun", "start", "least"),
    [
        (lambda x: x[0] ** 2 - x[1] ** 2, [1, 0], -4),
        (lambda x: (x[0] - 1) ** 3 + 5 + x[1] ** 2, [1.5, 1], -22),
        (lambda x: x[0] ** 5 + x[1] ** 2 + 1, [0, 0], -31),
        (lambda x: 1 - (x[0] + 2) * (x[1] + 2), [-2, -2], -15),
    ],
    ids=["saddle", "inflection", "flat inflection", "corner"],
)
def test_a_stationary_point_that_is_no_minimum_is_left(fun, start, least, wrap, way):
    result = minimize(wrap(fun), SQUARE, x0=start, local=True, **way)
    assert result.success
    assert float(result.fun) == pytest.approx(least)


@pytest.mark.parametrize("start", [[-1, -1], [1.5, 0]])
def test_the_sides_of_a_valley_do_not_hide_its_slope(start):
    def valley(x):
        return (x[0] - x[1]) ** 2 + (x[0] + x[1] - 1) ** 2 / 1e14

    assert_found(minimize(valley, SQUARE, x0=start, local=True, **FLOATS), [0.5, 0.5], abs=1e-4)


def test_a_descent_that_stalls_in_a_valley_is_no_success():
    result = maximize(
        lambda x: -1 - (x[0] - x[1]) ** 2 - (x[0] + x[1]) / 1e9, SQUARE, polish=True, **FLOATS
    )
    assert not result.success or result.x == pytest.approx([-2, -2], abs=1e-3)


@pytest.mark.parametrize(
    "fun", [lambda x: np.log1p(np.exp(-x[0])), lambda x: 1 / (1 + x[0] ** 2)], ids=["exp", "power"]
)
def test_a_value_that_is_only_approached_is_no_minimum(fun):
    with np.errstate(over="ignore"):
        assert not minimize(fun, x0=[1], polish=True, **FLOATS).success


def test_a_flat_minimum_under_constraints_is_found_in_floats():
    """Hock and Schittkowski's problem 26."""
    result = minimize(
        lambda x: (x[0] - x[1]) ** 2 + (x[1] - x[2]) ** 4, x0=[-2.6, 2, 2],
        constraints={"type": "eq", "fun": lambda x: (1 + x[1] ** 2) * x[0] + x[2] ** 4 - 3},
        maxfev=3000, **FLOATS,
    )  # fmt: skip
    assert_found(result, [1, 1, 1], abs=1e-4)


@WAYS
@pytest.mark.parametrize("gap", [1, 1e-6])
def test_a_jump_across_0_is_no_root(gap, wrap, way):
    step = wrap(lambda x: x + np.where(x > 0, gap, -gap))
    result = root(step, [(-2, 2)], x0=[1], local=True, **way)
    assert not result.success
    assert not result.digits


@pytest.mark.parametrize(("miss", "is_root"), [(0, True), (1e-11, False), (1e-7, False)])
def test_a_root_just_beyond_a_wall_is_none(miss, is_root):
    result = root(lambda x: [x[0] - 2 - miss, x[0] * x[1] - 1], [(0, 2)] * 2, **FLOATS)
    assert result.success is is_root


@pytest.mark.parametrize(
    ("equations", "x", "error"),
    [
        (lambda x: [(x[0] - 1) ** 2, x[1] - x[0]], [1, 1], 1e-12),
        (lambda x: [x[0] ** 2 - 1e-24, x[1] - 1], [1e-12, 1], 1e-9),
    ],
    ids=["double", "tiny"],
)
def test_floats_reach_a_root_where_the_slope_nearly_vanishes(equations, x, error):
    result = root(equations, [(0, 2)] * 2, x0=[0.5, 0.25], local=True, **FLOATS)
    assert_found(result, x, rel=error, abs=0)


def test_a_failed_call_returns_a_feasible_point_that_it_has_seen():
    result = minimize("x + y^2", SQUARE, constraints="x^3 >= 0", digits=20, seed=1)
    assert 0 <= result.x[0] < 1e-6
    assert "no feasible point" not in result.message


@pytest.mark.parametrize("terms", [6, 8])
def test_an_ill_conditioned_fit_in_floats_is_taken_to_its_end(terms):
    t = np.linspace(1, 2, 30)
    powers, y = np.vander(t, terms), np.sin(3 * t) + 0.01 * np.sin(90 * t)
    result = least_squares(lambda p: powers @ p - y, x0=np.zeros(terms), **FLOATS)
    assert_found(result, np.linalg.lstsq(powers, y, rcond=None)[0], rel=2e-4)


@pytest.mark.parametrize(
    "fun",
    [
        "x^2 + y^2 + where(x == 0, 1, 0)",
        "abs(x - 3/8) + (y - 1/3)^2 + where(x == 3/8, 1e-6, 0)",
        lambda x: (x[0] - 2) ** 4 + x[1] ** 2 + (x[0] == 2),
    ],
)
def test_a_value_that_is_approached_but_never_taken_is_no_minimum(fun):
    result = minimize(fun, [(-5, 5)] * 2, digits=20, seed=1)
    assert (result.success, result.digits) == (False, 0)
    assert "a pole or a jump" in result.message


def test_a_lower_value_at_one_point_alone_is_not_passed_over():
    result = minimize("abs(x) + where(x == 0, -1, 0)", [(-2, 3)], digits=20, seed=1)
    assert (result.x[0], result.fun) == (0, -1)


def test_an_exception_that_only_fills_a_gap_leaves_the_minimum():
    result = minimize("-where(x == 0, 1, sin(x)/x)", [(-2, 3)], digits=20, seed=1)
    assert result.digits == 20
    assert max(abs(result.x[0]), abs(result.fun + 1)) < 1e-20
