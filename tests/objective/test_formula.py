import json
import pickle
import random
import re
from fractions import Fraction

import gmpy2
import pytest

from fpso_hp import Swarm, formula, minimize

from reference import fraction, round_to


@pytest.mark.parametrize(
    ("text", "x", "value"),
    [
        ("100*(x[1]-x[0]^2)^2 + (1-x[0])^2", [2, 3], 101),
        (" -x^2 + 2^3^2 * 2**-1", [3], 247),
        ("0.1 + 0*x", [1], Fraction(1, 10)),
        ("(0.1 + 0.2 - 0.3) * x + 1e-400/3", [1], Fraction("1e-400") / 3),
        ("b - 10*a\n + 1_000 × x10 − x2", [1, 2, 3, 4], 3989),
        ("sum((x[1:] - x[:-1])^2) + prod(x) + x[-1]", [1, 2, 4], 17),
        ("norm(x)", [3, 4], 5),
        ("abs(x) + min(x, y, -9) + max(x, 0) + 7 % y + 7 // y", [-2, 4], -3),
        ("where(0 < x < 1 or y == 2, 5, 6) + (1 if (x > 3) & (y > 0) else 2)", [4, 2], 6),
        ("ln(e) + cos(pi()) + sqrt(4^(1/2) * 2) + x", [0], 2),
        ("+".join(["x"] * 900), [1], 900),
    ],
    ids=lambda value: str(value)[:30],
)
def test_values(text, x, value):
    with gmpy2.context(precision=128):
        assert fraction(formula(text)(x)) == round_to(Fraction(value), 128)
    traced = Swarm(formula(text), [(c, c) for c in x], precision=128).best_value
    assert fraction(traced) == round_to(Fraction(value), 128)


def test_a_decimal_literal_is_exact():
    result = minimize(formula("(x - 0.1)^2"), [(0, 1)], delta="1e-40", seed=1)
    assert abs(fraction(result.x[0]) - Fraction(1, 10)) < 1e-40
    assert formula("(x - 0.1)^2")(result.x) == result.fun


def test_named_variables_and_pickling():
    fun = pickle.loads(pickle.dumps(formula("e - 2*a", variables=["e", "a", "unused"])))
    assert (fun.variables, fun([7, 1, 0])) == (("e", "a", "unused"), 5)
    with pytest.raises(ValueError, match="distinct"):
        formula("a", variables="a, a")
    with pytest.raises(ValueError, match="2 variable"):
        Swarm(formula("a + b"), [(0, 1)] * 3)


@pytest.mark.parametrize(
    ("text", "column", "problem"),
    [
        ("", 1, "empty"),
        ("x^2^2 + sine(x)", 9, "did you mean sin?"),
        ("  x[0]^2 + y", 12, "unknown name 'y'"),
        ("x[0]^2 + x[2]", 10, "only 2 dimension"),
        ("x[0.5]", 3, "an index must be an integer"),
        ("x + (y", 5, "never closed"),
        ("foo(x) + y", 1, "unknown function"),
        ("x + sin(x, y)", 5, "takes 1 argument"),
        ("x + y # z", 7, "'#'"),
        ("x + y.real", 5, "not part of"),
        ("x + 1j*y", 5, "not part of"),
        ("x + y + 1/0", 9, "division by zero"),
        ("x*y + 1e999999999", 7, "must be between"),
        ("x[:1] + 1", 1, "the value is a vector"),
        ("x + (y < 1)", 6, "belongs in where"),
        ("__import__('os').getpid()", 12, "has no meaning"),
        ("(lambda: x)() + y", 1, "not part of"),
        ("(" * 101 + "x" + ")" * 101, 101, "at most 100 deep"),
        ("+".join("xy" * 4000), 1, "at most 1,000 deep"),
        ("-" * 9000 + "x*y", 1, "at most 1,000 deep"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_error_points_at_its_place(text, column, problem):
    with pytest.raises(ValueError, match=f"at column {column} .*{re.escape(problem)}") as caught:
        Swarm(formula(text), [(0, 1)] * 2)
    assert str(caught.value).endswith(" " * min(column - 1, 40) + "^")


def test_the_limit_on_length_and_huge_powers():
    with pytest.raises(ValueError, match="at most 20,000 characters"):
        formula("x" + " " * 20_000)
    assert gmpy2.is_infinite(formula("9^9^9^9 + x")([0]))


WORDS = [
    *["x", "x[0]", "x[1]", "x[1:]", "y", "2", "0", "0.5", "1e-3", "pi"] * 3,
    *["+", "-", "*", "/", "^"] * 4,
    *"()()[],:.<&|%=~'é\0\n",
    *["==", "//", "**"],
    *[
        "sin(",
        "sum(",
        "where(",
        "min(",
        "prod(",
        " if ",
        " else ",
        " and ",
        "not ",
        "lambda",
        "None",
    ],
]


def test_random_text_gives_a_value_or_a_value_error():
    choose, valid = random.Random(1), 0
    for _ in range(20_000):
        text = "".join(choose.choices(WORDS, k=choose.randint(1, 7)))
        try:
            fun = formula(text)
            x = [0.75, -2][: len(fun.variables) or 2]
            traced = Swarm(fun, [(c, c) for c in x], particles=1, precision=53).best_value
        except ValueError:
            continue
        valid += 1
        assert traced == fun(x) or (gmpy2.is_nan(traced) and gmpy2.is_nan(fun(x))), text
    assert valid > 1000


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("x^2 --bounds -5:5", [0]),
        ("-x --bounds -5:5", [5]),
        ("'(a-1)^2 + (b-2)^2' --bounds -5:5", [1, 2]),
        ("'(a-1)^2 + (b-2)^2' --bounds b=-5:5 a=3:4", [2, 3]),
        ("'(x[0]-1)^2 + x[1]^2' --bounds -5:5", [1, 0]),
        ("'sum((x-1)^2)' --bounds -5:5 -D 3", [1, 1, 1]),
    ],
)
def test_the_command(line, expected, cli):
    x = json.loads(cli(f"run {line} --seed 1 --json"))["x"]
    assert list(map(float, x)) == pytest.approx(expected, abs=1e-7)


def test_the_command_names_the_variables_and_refuses_mistakes(cli, cli_error):
    assert "variables: a, b" in cli("run b^2+a^2 --bounds -1:1")
    assert "column 3" in cli_error("run 1+foo(x) --bounds 0:1")
    assert "--bounds" in cli_error("run x^2")
    assert "every pair" in cli_error("run x+y --bounds x=0:1 0:1")
