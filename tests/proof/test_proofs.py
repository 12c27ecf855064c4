"""Whole proofs, on functions whose minima are known exactly."""

import json
import math
import pickle
import random
from decimal import Decimal
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpq

import fpso_hp
from fpso_hp import Result, functions, least_squares, maximize, minimize, repeat
from fpso_hp import math as hp
from fpso_hp._proof import conclusion, statement

CAMEL = "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4", [(-3, 3)] * 2
RING = "(x^2 + y^2 - 1)^2 + x*x - x^2", [(-2, 2)] * 2  # its intervals stay wide along the circle


def covers(proof, point):
    return any(
        all(low <= c <= high for c, (low, high) in zip(point, box, strict=True))
        for box in proof.minimizers
    )


def width(ends):
    return mpq(ends[1]) - mpq(ends[0])


@pytest.mark.parametrize("seed", range(16))
def test_planted_minima(seed):
    """A product of terms that vanish at the planted points alone, with ripples on it."""
    choose = random.Random(seed)
    size, least = choose.randint(1, 2), mpq(choose.randint(-99, 99), 7)
    places = [mpq(k, 7) for k in range(-14, 15)]  # the bounds are among them
    points = {tuple(choose.choices(places, k=size)) for _ in range(choose.randint(1, 3))}
    shapes = ["({})^2", "abs({})", "expm1(({})^2/9)", "max({0}, -3*({0}))", "sin(({})/2)^2"]
    factors = (
        "+".join(choose.choice(shapes).format(f"x[{d}] - ({c})") for d, c in enumerate(point))
        for point in sorted(points)
    )
    text = f"({')*('.join(factors)})*(2 + sin({choose.randint(3, 20)}*sum(x))) + ({least})"
    result = minimize(text, [(-2, 2)] * size, prove="global", seed=seed, maxiter=40)
    assert (result.success, result.proof.scope) == (True, "global")
    assert result.proof.fun[0] <= least <= result.proof.fun[1]
    assert width(result.proof.fun) <= 1e-15 * max(1, abs(least))
    assert all(covers(result.proof, point) for point in points)
    assert len(result.proof.minimizers) <= 2 * len(points)
    assert all(width(side) < 1e-12 for box in result.proof.minimizers for side in box)


@pytest.mark.parametrize("seed", range(6))
def test_a_needle_that_the_swarm_cannot_find(seed):
    choose = random.Random(seed)
    point = [mpq(choose.randint(100, 999), 701) for _ in range(1 + seed % 3)]
    square = "+".join(f"(x[{d}] - {c})^2" for d, c in enumerate(point))
    needle = f"exp(-({square})/1e-14)" if seed % 2 else f"max(0, 1 - 1e7*sqrt({square}))"
    text, box = f"sum(x^2)*(1 - {needle}) - {needle}", [(-2, 2)] * len(point)
    assert minimize(text, box, polish=True, seed=seed).fun >= 0
    result = minimize(text, box, prove="global", seed=seed)
    assert result.success
    assert result.proof.fun[0] <= -1 <= result.proof.fun[1]
    assert covers(result.proof, point)
    assert result.fun < -1 + 1e-14


def test_two_minimisers_to_thirty_digits_and_outward_text(cli):
    result = minimize(*CAMEL, prove="global", digits=30, seed=1)
    assert (result.digits, len(result.proof.minimizers)) == (30, 2)
    assert covers(result.proof, result.x)
    assert max(width(side) for side in [result.proof.fun, *result.proof.minimizers[0]]) < 1e-30
    assert Result.from_json(result.to_json()).proof == result.proof
    assert pickle.loads(pickle.dumps(result)) == result
    printed = str(result).partition("fun in [")[2].partition("]")[0].split(", ")
    for low, high in (printed, json.loads(result.to_json())["proof"]["fun"]):
        assert mpq(Decimal(low)) <= result.proof.fun[0] <= result.proof.fun[1] <= mpq(Decimal(high))
    assert "proof: global, with fun in [-1.03162845348987" in cli(
        f'run "{CAMEL[0]}" --bounds -3:3 --prove global'
    )


@pytest.mark.parametrize("name", functions.__all__)
def test_a_built_ins_steps_are_the_built_in(name):
    fun, x = getattr(functions, name), [mpq(1, 4), mpq(-5, 8), mpq(3, 2)]
    low, high = minimize(fun, [(c, c) for c in x], prove="global", digits=30).proof.fun
    with gmpy2.context(precision=2000):
        assert low <= fun(x) <= high


@pytest.mark.parametrize(
    ("fun", "box", "minimiser", "value"),
    [
        (functions.rosenbrock, [(0.5, 2)] * 6, [1] * 6, 0),
        ("x + (y - 0.3)^2", [("0.1", "pi"), ("0.3", 1)], [mpq(1, 10), mpq(3, 10)], mpq(1, 10)),
        ("min(sin(x - 1/3)^2, 1 + sqrt(x + 5))", [(0, 1)], [mpq(1, 3)], 0),
        (
            lambda x: (x[0] - hp.number("0.1")) ** 2 + Fraction(1, 3),
            [(0, 1)],
            [mpq(1, 10)],
            mpq(1, 3),
        ),
        (lambda x: (x[0] - 0.1) ** 2 + hp.cos(hp.pi()), [(0, 1)], [mpq(0.1)], -1),
        ("(gamma(x) - 2)^2 + (zeta(y) - pi^2/6)^2", [(2, 4), (1.5, 3)], [3, 2], 0),
    ],
)
def test_a_local_proof_is_of_the_exact_function(fun, box, minimiser, value):
    result = minimize(fun, box, prove="local", digits=60, seed=1)
    assert (result.success, result.proof.scope) == (True, "local")
    assert covers(result.proof, minimiser)
    assert result.proof.fun[0] <= value <= result.proof.fun[1]
    assert max(map(width, [result.proof.fun, *result.proof.minimizers[0]])) < 3e-60


@pytest.mark.parametrize("text", ["x^4 + y^2", "(x - y)^2", "abs(x) + y^2"])
def test_no_local_proof_without_curvature(text):
    result = minimize(text, [(-1, 2)] * 2, prove="local", seed=1)
    assert (result.success, result.proof) == (False, None)
    assert "No local proof" in result.message


@pytest.mark.parametrize(
    "text",
    [
        "1/x", "log(abs(x^2 - 2))", "where(x^2 > 2, x, 5 - x)*abs(x)", "sqrt(-1 - x^2)", "tan(x)",
        "(x - 0.7)^2 + where(x == 0.7, 1, 0)", "exp(log(x - 1))",
    ],
)  # fmt: skip
def test_no_global_proof_where_there_is_no_minimum(text):
    result = minimize(
        text, [(-0.1 if text == "1/x" else 0.5, 3)], prove="global", seed=1, maxiter=30
    )
    assert not result.success
    assert result.proof is None or result.proof.scope == "local"


@pytest.mark.parametrize(
    ("text", "points", "least"),
    [
        ("min(x, 5 + sqrt(x))", [0], 0),  # undefined below 0
        ("where(x < 1/3, 1/3 - x, 2*x - 2/3)", [mpq(1, 3)], 0),
        ("floor(x)^2", [0, 0.5, 0.999], 0),
        ("x^4", [0], 0),
    ],
)
def test_wide_boxes_cover_what_cannot_be_narrowed(text, points, least):
    proof = minimize(text, [(-2, 2)], prove="global", seed=1).proof
    assert proof.fun[0] <= least <= proof.fun[1]
    assert all(covers(proof, [c]) for c in points)


def test_a_maximum_a_fit_floats_and_a_study(tmp_path):
    peak = maximize("sin(x) + sin(10*x/3)", [(2.7, 7.5)], prove="global", numbers="float", seed=1)
    assert peak.proof.fun[0] <= peak.fun + 1e-15 < peak.proof.fun[1] + 2e-15 < 0.8884
    assert "global maximum is proved" in peak.message
    fit = least_squares(lambda x: [x[0] - 1, x[0] - 2], [(0, 9)], prove="global", seed=1)
    assert (fit.success, covers(fit.proof, [1.5]), fit.stderr[0]) == (True, True, 0.5)
    study = repeat(*CAMEL, 2, prove="local", numbers="mpmath", out=tmp_path, seed=1)
    assert study == repeat(*CAMEL, 2, prove="local", numbers="mpmath", out=tmp_path)
    study.to_csv(tmp_path / "runs.csv")


def test_a_budget_keeps_what_was_proved(capsys):
    same = {"seed": 1, "stop": fpso_hp.stopping.Target(-1)}
    needed = minimize(*CAMEL, prove="local", **same).nfev
    result = minimize(*CAMEL, prove="global", maxfev=needed + 60, progress=True, **same)
    assert "of the box is cleared" in capsys.readouterr().err
    assert (result.success, result.stopped_by, result.proof.scope) == (False, "maxfev", "local")
    assert float(result.message.partition("is below ")[2].split()[0].rstrip(".")) < -1.0316


@pytest.mark.parametrize(
    ("module", "name", "message"),
    [(conclusion, "MOST_BOXES", "cap"), (statement, "MOST_BYTES", "memory")],
)
def test_it_always_ends(module, name, message, monkeypatch):
    monkeypatch.setattr(module, name, 5000)
    result = minimize(*RING, prove="global", seed=1)
    assert not result.success
    assert message in result.message
    assert -1 < float(result.message.partition("is below ")[2].split()[0].rstrip(".")) < 0


@pytest.mark.parametrize(
    ("text", "box", "digits", "minimiser", "least"),
    [
        ("(y-1)^2 - 1e100*(x-pi)", [("pi", "pi+1e-100"), (0, 3)], 80, None, -1),
        ("1e-20*min(abs(x-1)+1, 1e6*abs(x+1))", [(-2, 2)], 15, [-1], 0),
        ("x*sqrt(x)^0", [(-1, 1)], None, [0], 0),
        ("(x-1)^2 + ((1e50*pi+1) - 1e50*pi)", [(-2, 2)], None, [1], 1),
        ("sqrt(x^2 - 2)", [(0, 2)], None, None, 0),
        ("exp(x^2) - exp(x^2)/2", [(-100, 100)], None, [0], 0.5),  # beyond binary64
        ("(x/1e400 - 1)^2 + 1", [(0, "3e400")], None, [10**400], 1),
    ],
)
def test_x_and_fun_lie_in_the_proof(text, box, digits, minimiser, least):
    result = minimize(text, box, prove="global", digits=digits, seed=1, maxiter=100)
    low, high = result.proof.fun
    assert result.success
    assert low <= min(least, result.fun) <= max(least, result.fun) <= high
    assert high - low <= 10.0 ** -(digits or 15)
    assert covers(result.proof, result.x)
    assert covers(result.proof, minimiser or result.x)
    assert len(result.proof.minimizers) == 1


@pytest.mark.parametrize(
    "fun", [lambda x: Fraction(1, 3) ** x[0], fpso_hp.jit(lambda x: sum(Fraction(1, 3) ** x))]
)
def test_a_power_of_a_fraction_is_exact_or_refused(fun):
    class Exponent:
        def __rpow__(self, base):
            return base

    if isinstance(Fraction(1, 3) ** Exponent(), float):  # as in Python before 3.13
        with pytest.raises(TypeError, match="power of a Fraction"):
            minimize(fun, [(0, 1)], prove="global", digits=30)
    else:
        low, high = minimize(fun, [(0, 1)], prove="global", digits=30, seed=1).proof.fun
        assert low <= mpq(1, 3) <= high


def test_a_fit_that_only_the_proof_finishes_has_its_errors():
    fit = least_squares(lambda x: [x[0] - 1, x[0] - 2], [(0, 9)], prove="global", maxiter=0, seed=1)
    assert (fit.success, fit.x[0], fit.stderr[0], fit.dof) == (True, 1.5, 0.5, 1)


def test_the_value_alone_on_a_ring():
    ring = {"fun": "(x^2 + y^2 - 2)^2 + 1/3", "bounds": [(-2, 2)] * 2, "digits": 20, "seed": 1}
    result = minimize(**ring, prove="global", isolated=False)
    assert (result.success, result.fun_digits) == (True, 20)
    assert result.proof.fun[0] <= mpq(1, 3) <= result.proof.fun[1]
    assert all(covers(result.proof, x) for x in ([1, 1], [-1, 1], [mpq(7, 5), mpq(-1, 5)]))
    unsaid = minimize(**ring | {"fun": "(x^2 + y^2 - 2)^2"}, prove="global")
    assert not unsaid.success
    assert "isolated=False" in unsaid.message


@pytest.mark.parametrize("name", ["Dixon–Price", "Michalewicz"])
def test_a_poor_start_in_many_dimensions(name):
    """Only a probe for a lower ceiling gets these done in so few boxes."""
    terms, box, least = {
        "Dixon–Price": (
            ["(x[0] - 1)^2", *(f"{d + 1}*(2*x[{d}]^2 - x[{d - 1}])^2" for d in range(1, 16))],
            [(-10, 10)] * 16, 0,
        ),
        "Michalewicz": (
            [f"-sin(x[{d}])*sin({d + 1}*x[{d}]^2/pi)^20" for d in range(10)],
            [(0, "pi")] * 10, -9.66015171564134,
        ),
    }[name]  # fmt: skip
    start = {"x0": [0.1] * len(box), "local": True, "maxfev": 12_000}
    result = minimize(" + ".join(terms), box, prove="global", **start)
    assert result.success
    assert abs(result.fun - least) < 1e-13


@pytest.mark.parametrize(
    ("fun", "options", "message"),
    [
        (lambda x: max(x[0], 0), {}, "maximum"),
        (lambda x: math.sin(x[0]), {}, "fpso_hp.math"),
        (lambda x: np.i0(x[0]), {"numbers": "float"}, "fpso_hp.math"),
        (lambda x: x[0] * gmpy2.sqrt(2), {}, "change with the precision"),
        (lambda x: x[0] * random.random(), {}, "from call to call"),
        (lambda x: x[0] + isinstance(x[0], gmpy2.mpfr), {}, "pure function"),
        ("x^2", {"constraints": {"type": "ineq", "fun": lambda x: math.sin(x[0])}}, "trace"),
        (
            "x^2",
            {"constraints": {"type": "eq", "fun": lambda x: x[0] - isinstance(x[0], gmpy2.mpfr)}},
            "pure function",
        ),
        ("x^2", {"boundary": "none"}, "every side"),
        ("x^2", {"prove": True}, "'local', 'global'"),
    ],
)
def test_refusals(fun, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(fun, [(0, 1)], **{"prove": "global"} | options)
