"""Proofs under constraints and with integers, and the short search that integers get unasked."""

import itertools
import random

import gmpy2
import mpmath
import numpy as np
import pytest
from gmpy2 import mpq
from scipy.optimize import NonlinearConstraint

from fpso_hp import Result, maximize, minimize, root

from random_formulas import covers

COINS = {"constraints": "7*x[0] + 11*x[1] + 27*x[2] = 1000", "integrality": True, "seed": 1}


@pytest.mark.parametrize("scope", ["local", "global"])
@pytest.mark.parametrize(
    ("text", "constraints", "minimiser", "least"),
    [
        ("3*x + 4*y", "x^2 + y^2 = 1", ["-3/5", "-4/5"], -5),
        ("3*x + 4*y", ["x^2 + y^2 <= 1", "2*x^2 + 2*y^2 <= 2"], ["-3/5", "-4/5"], -5),
        ("-x*y", ["x + 2*y = 1", "x >= 0"], ["1/2", "1/4"], "-1/8"),  # f curves down across it
        ("-x - y", ["x + 2*y <= 1", "2*x + y <= 1", "x + y <= 2/3"], ["1/3", "1/3"], "-2/3"),
        ("(x - 0.1)^2 + y^2", "x + y >= 0.1", ["0.1", 0], 0),  # with a multiplier of 0
        ("y - x", "y >= x^2/9", [2, "4/9"], "-14/9"),  # on a wall too
    ],
)
def test_a_constrained_minimum(text, constraints, minimiser, least, scope):
    result = minimize(text, [(-2, 2)] * 2, constraints=constraints, prove=scope, digits=40, seed=1)
    (box,), (low, high) = result.proof.minimizers, result.proof.fun
    assert (result.success, result.proof.scope, result.digits) == (True, scope, 40)
    assert low <= mpq(least) <= high
    assert covers(box, map(mpq, minimiser))
    assert max(high - low, *(b - a for a, b in box)) < 1e-39


def test_a_saddle_of_the_constraint_is_no_local_minimum():
    """At (0, 0) the slopes balance, and f curves up, but the constraint curves away faster."""
    options = {"x0": [0, 0], "constraints": "y >= -2*x^2", "maxiter": 0, "local": True}
    result = minimize("y + x^2", [(-1, 1), (-1, 1)], prove="local", **options)
    assert not (result.proof and covers(result.proof.minimizers[0], [0, 0]))
    result = minimize("y + x^2", [(-1, 1), (-1, 1)], prove="global", **options)
    assert (result.success, float(result.fun), len(result.proof.minimizers)) == (True, -0.5, 2)


def test_a_kink_under_an_equality():
    result = minimize("abs(x - 1/3) + abs(y)", [(-2, 2)] * 2, constraints="3*x + y = 2",
                      prove="global", seed=1)  # fmt: skip
    assert result.success
    assert result.proof.fun[0] <= mpq(1, 3) <= result.proof.fun[1]
    assert covers(result.proof.minimizers[0], [mpq(2, 3), 0])


def test_a_limit_that_is_pi():
    limit = NonlinearConstraint(lambda x: x[0], mpmath.pi, np.inf)
    low, high = minimize("x", [(0, 9)], constraints=limit, prove="global", digits=90).proof.fun
    with gmpy2.context(precision=2000):
        assert low <= gmpy2.const_pi() <= high < low + 4e-90


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": ["x^2 + y^2 <= 1", "x + y >= 1.5"]},
        {"constraints": ["x^2 + y^2 = 1", "x + y = sqrt(2) + 1e-50"]},
        {"constraints": "2*x + 4*y = 3", "integrality": True},
    ],
)
def test_an_infeasible_problem_says_so(options):
    result = maximize("x - y", [(-2, 2)] * 2, prove="global", seed=1, maxiter=30, **options)
    assert (result.success, result.proof.scope, result.proof.minimizers) == (False, "global", [])
    assert result.message.startswith("It is proved that the problem is infeasible")
    assert Result.from_json(result.to_json()) == result
    assert "fun in [-inf, -inf]" in str(result)


@pytest.mark.parametrize("seed", range(10))
def test_integer_programs_against_enumeration(seed):
    """Decimal factors meet their limit exactly, which no interval can show."""
    choose = random.Random(seed)
    costs, weights = ([choose.randint(-9, 9) for _ in range(3)] for _ in "cw")
    limit = np.dot(weights, [choose.randint(0, 6) for _ in range(3)])
    sign, test = choose.choice([("=", np.equal), ("<=", np.less_equal)])
    points = [x for x in itertools.product(range(7), repeat=3) if test(np.dot(weights, x), limit)]
    values = [int(np.dot(costs, x)) + x[0] * x[1] for x in points]
    text, row = (" + ".join(f"({c})*x[{d}]" for d, c in enumerate(cs)) for cs in (costs, weights))
    result = minimize(
        f"{text} + x[0]*x[1]", [(0, 6)] * 3, constraints=f"0.1*({row}) {sign} {limit}/10",
        integrality=True, prove="global", maxiter=0, seed=seed,
    )  # fmt: skip
    assert (result.success, result.fun) == (True, min(values))
    best = [[(c, c) for c in x] for x, v in zip(points, values, strict=True) if v == min(values)]
    assert sorted(result.proof.minimizers) == best


@pytest.mark.parametrize("scope", ["local", "global"])
def test_integers_beside_real_numbers(scope):
    plan = maximize(
        "30*n + 7*sqrt(h)", {"n": (0, 20), "h": (0, 40)}, constraints="6*n + h <= 40",
        integrality=[True, False], prove=scope, digits=30, seed=1,
    )  # fmt: skip
    assert (plan.success, plan.proof.scope) == (True, scope)
    assert plan.proof.fun[0] <= 194 <= plan.proof.fun[1]
    assert covers(plan.proof.minimizers[0], [6, 4])
    assert ("with the integers held" in plan.message) == (scope == "local")


def test_small_integer_programs_come_out_right_unasked():
    coins = minimize("sum(x)", [(0, 100)] * 3, **COINS)
    assert (coins.success, coins.fun, coins.proof) == (True, 40, None)
    assert "no point of the box is better" in coins.message
    gears = minimize("(1/6.931 - a*b/(c*d))^2", [(12, 60)] * 4, integrality=True, seed=1)
    assert 2.7e-12 < gears.fun < 2.71e-12
    pell = root("x^2 - 13*y^2 = 1", [(2, 1000)] * 2, integrality=True, seed=1, restarts=1)
    assert (pell.success, list(pell.x)) == (True, [649, 180])
    odd = minimize("x", [(0, 9)] * 2, constraints="2*x + 2*y = 3", integrality=True, seed=1)
    assert not odd.success
    assert "proved that the problem is infeasible" in odd.message


def test_a_plain_function_is_told_that_no_neighbour_was_feasible():
    result = minimize(lambda x: sum(x), [(0, 100)] * 3, **COINS)
    assert "No neighbouring integer is feasible" in result.message
    assert "ranch and bound" not in result.message


def test_the_command(cli):
    line = 'run "n*w" --bounds n=0:9 w=0:9 --maximize --integer n --constraint "2n + w^2 <= 20"'
    assert "proof: global, with fun in [17.14642819948224" in cli(f"{line} --prove global")
