import json
import math
import time
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest

from fpso_hp import Interrupted, PrecisionWarning, Result, formula, functions, jit, minimize, repeat
from fpso_hp import math as hp
from fpso_hp.stopping import FullStop, Verdict

from reference import fraction

BOX = [(-5, 5)] * 2
two_wells = formula("(x^2 - 1)^2 + x/2")


def assert_true_claim(result, minimiser):
    """`minimiser` holds a constant formula for each coordinate."""
    with gmpy2.context(precision=2000):
        expected = [fraction(formula(f"{text} + 0*unused")([0])) for text in minimiser]
    for found, true in zip(result.x, expected, strict=True):
        assert abs(fraction(found) - true) <= Fraction(1, 10**result.digits) * max(1, abs(true))


@pytest.mark.parametrize(
    ("text", "bounds", "minimiser"),
    [
        ("(x^2 - 2)^2 + (y - exp(x))^2", [(0, 5)] * 2, ["sqrt(2)", "exp(sqrt(2))"]),
        ("1e30 + (x - 1/3)^2 + y^2", BOX, ["1/3", "0"]),
        ("(x - 1e9/3)^2 + (1e12*y - 1)^2", [(0, 1e9), (0, 1e-9)], ["1e9/3", "1e-12"]),
        # A singular Hessian
        ("(x - 1/3)^4 + (y + 1/7)^2", BOX, ["1/3", "-1/7"]),
        ("1 + (x - 1/3)^6 + (y - 1/7)^4", BOX, ["1/3", "1/7"]),
        ("(x + y - 1/3)^4 + (x - y)^2", BOX, ["1/6", "1/6"]),
        ("(a + 10*b)^2 + 5*(c - d)^2 + (b - 2*c)^4 + 10*(a - d)^4", [(-4, 5)] * 4, ["0"] * 4),
        # Kinks
        ("abs(x - pi) + abs(y - e)", BOX, ["pi", "e"]),
        ("max(abs(x - 1/3), abs(y - 1/7))", BOX, ["1/3", "1/7"]),
        ("abs(x + y - 1/3) + 2*abs(x - y)", BOX, ["1/6", "1/6"]),
        ("sqrt(abs(x - 1/3)) + (y - 1/7)^2", BOX, ["1/3", "1/7"]),
        ("abs(x - 1/3) + y", [(-5, 5), ("0.1", 2)], ["1/3", "0.1"]),
        # Ridges
        ("100*abs(x - y) + (x + y - 1)^2", BOX, ["1/2", "1/2"]),
        ("1e6*abs(x - 3*y) - x", [(0, 1)] * 2, ["1", "1/3"]),
        ("4*abs(y - x^2) + (2 - x^2)^2", [(0, 3)] * 2, ["sqrt(2)", "2"]),
        ("abs(x - y) + (x + y - 1)^4", BOX, ["1/2", "1/2"]),
        ("where(x > 1, x - 1, 1 - x) + abs(y - x/3)", BOX, ["1", "1/3"]),
        # Where f is undefined or infinite nearby
        ("x*log(x) + y*log(y)", BOX, ["1/e", "1/e"]),
        ("sqrt(x - 1/3) + (y - x)^2", BOX, ["1/3", "1/3"]),
        ("(x - 1)^2 + (y - 2)^2 + where(x + y > 3.001, 1/abs(0*x), 0)", BOX, ["1", "2"]),
        # Bounds
        ("abs(x - 1/3) + 2*abs(y - x)", [(0, "1/3"), (-1, 1)], ["1/3", "1/3"]),
        ("(x - y/3)^2 + y", [(-5, 5), ("0.1", 2)], ["1/30", "0.1"]),
        ("x*y - x^2 - y^2", [(0, "1/3"), (-1, 0)], ["1/3", "-1"]),
        ("x^2 + sqrt(y)", [(0, 1)] * 2, ["0", "0"]),
        ("(x - 1e-8)^2 + y^2", [(0, 1), ("0.1", "0.1")], ["1e-8", "0.1"]),
        ("x + y", [("1/3", "1/3")] * 2, ["1/3", "1/3"]),
    ],
)
def test_thirty_digits(text, bounds, minimiser):
    result = minimize(formula(text), bounds, digits=30, seed=1)
    assert (result.success, result.digits, result.stopped_by) == (True, 30, "digits")
    assert_true_claim(result, minimiser)
    assert (formula(text)(result.x), result.fun_digits >= 20) == (result.fun, True)


def test_rosenbrock_to_a_hundred_digits():
    result = minimize(functions.rosenbrock, functions.rosenbrock.bounds(15), digits=100, seed=1)
    assert result.digits == 100
    assert_true_claim(result, ["1"] * 15)
    assert Result.from_json(result.to_json()) == result


def test_gamma_to_two_hundred_digits_through_mpmath():
    result = minimize(lambda x: mpmath.gamma(x[0]), [(1, 2)], digits=200, numbers="mpmath", seed=1)
    with mpmath.workdps(230):
        assert abs(result.x[0] - mpmath.findroot(mpmath.digamma, 1.46)) < mpmath.mpf("1e-200")
    assert result.digits == 200


@pytest.mark.parametrize("wrap", [lambda fun: fun, jit])
def test_python_objectives_with_args_stay_in_the_box(wrap):
    seen = []

    def fun(x, k):
        seen.append(x)
        return hp.cosh(k * x[0] - 1) + x[1]

    result = minimize(wrap(fun), [(0, 1)] * 2, args=(3,), digits=40, seed=1)
    assert result.digits == 40
    assert_true_claim(result, ["1/3", "0"])
    if wrap is not jit:
        assert len(seen) == result.nfev
        assert 0 <= np.min(seen) <= np.max(seen) <= 1


@pytest.mark.parametrize("text", ["x^2 + (y^2 - 1)^2", "x^2 + y^3", "x^2 - y^4"])
def test_a_saddle_or_an_inflection_is_not_taken_for_a_minimum(text):
    # A lone particle with a tiny δ leaves the stationary point (0, 0) to the refinement.
    options = {"particles": 1, "x0": [0, 0], "delta": "1e-60", "stop": AtOnce(), "seed": 1}
    result = minimize(formula(text), BOX, digits=20, **options)
    assert not result.digits or abs(result.x[1]) > 0.9


class AtOnce:
    def next_look(self, nit):
        return nit + 1

    def look(self, *_):
        return Verdict("now")


@pytest.mark.parametrize(
    ("fun", "reason"),
    [
        (formula("(x - y)^2"), "not isolated"),
        (formula("(x^2 + y^2 - 1)^2"), "not isolated"),
        (formula("max(abs(x) - 1, 0) + y^2"), "not isolated"),
        (lambda x: 1, "not isolated"),
        (formula("abs(x - y)"), "not isolated"),
        (formula("1e4*abs(y - x^2) + (1 - x)^2"), "ridge"),
        (lambda x: sum(x * x) + np.sin(float(x[0])), "staircase"),
        (lambda x: (x[0] - np.cos(float(x[0]))) ** 2 + x[1] ** 2, "staircase"),
        (lambda x: math.nan, "NaN"),
        (lambda x: sum((x - 1) ** 2) + 1e-18 * np.cos(float(x[0])), "staircase"),
        (lambda x: sum((x - 1) ** 2) + float(np.float32(float(x[1]))) / 1e6, "staircase"),
        (formula("log(abs(x^2 - 2)) + y^2"), "pole"),
        (formula("-1/((x - 1/3)^2 + (y - 1/7)^2)"), "pole"),
        (lambda x: hp.log(hp.norm(x - hp.pi())), "pole"),
        (formula("where(abs(x - 2*y) < 1e-9*x, -x, abs(x) + abs(y))"), "narrow"),
        (formula("100*sqrt(abs(y - x^2/100)) + abs(x + 1)/100"), "ridge"),
    ],
)
def test_no_digit_is_claimed_that_is_not_there(fun, reason):
    result = minimize(fun, BOX, digits=30, seed=1)
    assert (result.success, result.digits) == (False, 0)
    assert reason in result.message


@pytest.mark.parametrize(
    "fun", [lambda x: float(sum(x * x)), lambda x: x[0] ** 2 + math.cosh(x[1])]
)
def test_floats_have_no_digits_to_refine(fun):
    with pytest.warns(PrecisionWarning) as caught:
        result = minimize(fun, BOX, digits=30, seed=1)
    assert (result.success, result.digits, len(caught)) == (False, 0, 1)
    assert "returns floats" in result.message


def kink(x):
    return sum(abs(3 * x - 1))


def test_budgets_cover_every_phase():
    whole = minimize(kink, BOX, digits=30, seed=1)
    for maxfev in (5, *(whole.nfev * share // 10 for share in range(1, 10)), whole.nfev - 1):
        calls = []
        result = minimize(
            lambda x, seen=calls: seen.append(kink(x)) or seen[-1],
            BOX,
            digits=30,
            seed=1,
            maxfev=maxfev,
        )
        assert (result.stopped_by, result.success, result.digits) == ("maxfev", False, 0)
        assert len(calls) == result.nfev <= maxfev
        assert "budget ran out" in result.message
        assert result.fun - min(calls[: maxfev // 2 + 3]) < 1e-35
    assert minimize(kink, BOX, digits=30, seed=1, maxiter=whole.nit - 1).stopped_by == "maxiter"


def test_a_small_budget_is_shared_with_the_local_method():
    assert minimize(functions.rosenbrock, BOX * 5, digits=20, maxfev=1500, seed=1).success


@pytest.mark.parametrize(
    ("fun", "bounds"),
    [
        (formula("where(x^2 > 2, x, 5 - x)"), [(0, 3)]),
        (lambda x: x[0] + 1e-12 * (3 * x[0] < 1) + 2 * max(0, 1 - 3 * x[0]), [(0, 1)]),
        (lambda x: x[0] if 3 * x[0] > 1 else math.inf, [(0, 1)]),
    ],
)
def test_a_jump_gets_no_digits(fun, bounds):
    result = minimize(fun, bounds, digits=20, seed=1)
    assert (result.digits, result.fun_digits, "jump" in result.message) == (0, 0, True)


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("min(abs(x) + abs(y), 1e9*abs(x - 2*y) - x)", ["1", "1/2"]),
        ("-max(-hypot(x, y), x - 1e12*abs(x + 1.37*y))", ["1", "-1/1.37"]),
    ],
)
def test_a_groove_is_followed_to_its_end(text, end):
    result = minimize(formula(text), [(-1, 1)] * 2, digits=20, seed=1, x0=[0, 0])
    assert result.digits == 20
    assert_true_claim(result, end)


def test_a_simple_groove_in_python_is_followed_too():
    def fun(x):
        return min(sum(abs(x)), 1e4 * abs(x[0] - 3 * x[1]) - x[0])

    assert minimize(fun, [(-1, 1)] * 2, digits=20, seed=1, maxfev=20_000).fun < 0


def test_a_value_has_digits_where_its_minimiser_is_not_isolated():
    ring = formula("(x^2 + y^2)^2 - 2*sqrt(2)*(x^2 + y^2) + pi")
    result = minimize(ring, BOX, digits=40, seed=1)
    assert (result.success, result.digits, result.fun_digits) == (False, 0, 40)
    assert abs(fraction(result.fun) + 2 - fraction(gmpy2.const_pi(400))) < 1e-40
    assert "1.141592653589793238462643383279502884197" in str(result)
    assert Result.from_json(result.to_json()).fun_digits == 40


def test_a_gentle_slope_is_not_taken_for_a_level_valley():
    result = minimize(formula("abs(x - y) + (x + y)/10^15"), BOX, digits=20, seed=1)
    assert result.fun_digits == 20
    assert abs(fraction(result.fun) + Fraction(1, 10**14)) < 1e-20


def test_x0_is_refined_itself_and_the_lower_wins():
    # x0 is on the flank of a deep and narrow well, and higher than most of the wide one.
    fun = formula("(x + 2)^2/10 - 9*exp(-1e6*(x - 3)^2)")
    assert minimize(fun, BOX[:1], digits=20, seed=1).x[0] < 0
    assert minimize(fun, BOX[:1], digits=20, seed=1, x0=[3.002]).fun < -6
    assert abs(minimize(two_wells, BOX[:1], digits=20, seed=1, x0=[1]).x[0] + 1) < 0.2


def test_a_given_stop_is_obeyed():
    seen = []

    def note(so_far):
        seen.extend([so_far.nit] * ("local method" not in so_far.message))

    options = {"callback": note, "callback_interval": 1}
    minimize(functions.sphere, BOX, digits=20, seed=1, **options)
    assert 20 <= max(seen) <= 180
    minimize(functions.sphere, BOX, digits=20, seed=1, stop=FullStop(3000), **options)
    assert max(seen) % 3000 == 0


@pytest.mark.parametrize("dimensions", [2, 5])
def test_an_early_hand_over_keeps_the_basins(dimensions):
    problem = functions.rastrigin, functions.rastrigin.bounds(dimensions), 100
    early, late = (repeat(*problem, seed=1, **options) for options in ({"digits": 5}, {}))
    assert sum(r.fun for r in early) <= 1.1 * sum(r.fun for r in late)


def test_restarts_are_compared_at_their_minima():
    result = minimize(two_wells, [(-2, 2)], restarts=8, digits=20, seed=1)
    assert (result.digits, result.x[0] < 0, result.hits > 1) == (20, True, True)
    assert minimize(two_wells, [(-2, 2)], restarts=8, digits=20, seed=1, workers=2) == result


def test_a_run_with_digits_resumes_to_the_same_bits(tmp_path):
    options = {"digits": 20, "seed": 1, "checkpoint": tmp_path / "run.json"}
    assert minimize(kink, BOX, maxiter=12, **options).stopped_by == "maxiter"
    assert minimize(kink, BOX, **options) == minimize(kink, BOX, digits=20, seed=1)


def test_ctrl_c_a_timeout_and_progress_cover_the_refinement(capsys):
    def at_a_higher_precision(action):
        return lambda x: (x[0].precision > 128 and action()) or kink(x)

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        minimize(at_a_higher_precision(interrupt), BOX, digits=30, progress=True, seed=1)
    assert (caught.value.result.digits, caught.value.result.fun < 1) == (0, True)
    assert "refining at" in capsys.readouterr().err
    slow = at_a_higher_precision(lambda: time.sleep(0.1))
    assert minimize(slow, BOX, digits=30, timeout=0.5).stopped_by == "timeout"


def test_the_callers_context_does_not_matter():
    expected = minimize(kink, BOX, digits=12, restarts=2, seed=1)
    with gmpy2.context(precision=10, trap_inexact=True):
        assert minimize(kink, BOX, digits=12, restarts=2, seed=1) == expected


@pytest.mark.parametrize(
    "options",
    [{"digits": 0}, {"digits": 10**6}, {"digits": 5, "numbers": "float"}, {"restarts": 1.5},
     {"restarts": 3, "maxfev": 10}, {"workers": 0}],
)  # fmt: skip
def test_bad_arguments(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        minimize(pytest.fail, BOX, **options)


def test_the_command(cli):
    fields = json.loads(cli("run (3*x-1)^2 --bounds 0:1 --digits 60 --restarts 3 --json"))
    assert (fields["digits"], fields["hits"]) == (60, 3)
    assert fields["x"][0].startswith("0." + "3" * 60)
