"""Formulas as people type and paste them."""

import random
import re
import time
import warnings
from fractions import Fraction

import gmpy2
import pytest

from fpso_hp import Swarm, formula, minimize

from reference import fraction


def value(text, variables=None):
    with gmpy2.context(precision=200):
        fun = formula(text, variables)
        return fun(["0.7", "1.3", "0.4"][: len(fun.variables) or 3])


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("2πx + π", "2*pi*x + pi"),
        ("x² + y⁻¹ + x¹⁰ − x²y", "x^2 + y^-1 + x^10 - x^2*y"),
        ("√x + 2√(x + 1)x + ∛x/2", "sqrt(x) + 2*sqrt(x + 1)*x + cbrt(x)/2"),
        ("x ÷ y ⋅ 3 – ½x", "x/y*3 - x/2"),
        ("α² + 2β", "a^2 + 2*b"),
        ("x₁x₂ + x₁", "a*b + a"),
        ("𝑥² + ３", "x^2 + 3"),
        ("2x + 3 y + 2e-3x + 2exp(x) + 2e^x", "2*x + 3*y + 0.002*x + 2*exp(x) + 2*e^x"),
        ("2(x-1)(x+1)x + pi(x) + x(x + 1)", "2*(x-1)*(x+1)*x + pi*x + x*(x + 1)"),
        ("x² + 2xy + xy² + y²", "x^2 + 2*x*y + x*y^2 + y^2"),
        ("sum(x.^2 .* x ./ 2)", "sum(x^2*x/2)"),
        ("|x-1| + 2|x| + ||x| - 3|/|y|", "abs(x-1) + 2*abs(x) + abs(abs(x) - 3)/abs(y)"),
        ("where((|x| < 1) | (y ≥ 2), |y|, 0)", "where(abs(x) < 1 or y >= 2, abs(y), 0)"),
        ("np.sin(x) + math.pi*Math.E + numpy.e + np.abs(x)", "sin(x) + pi*e + e + abs(x)"),
        ("np.linalg.norm(x) + np.max(x) + np.mean(x)", "norm(x) + x[1] + sum(x)/3"),
        ("Sin[Pi x] + E^x + Log[2, x] + ArcTan[x]", "sin(pi*x) + e^x + log2(x) + atan(x)"),
        ("SQRT(x) + Cos(x) + 2*[x + 1] + e^{2x}", "sqrt(x) + cos(x) + 2*(x + 1) + e^(2*x)"),
        ("f(y, x) = x - 2y;", "b - 2*a"),
        ("f(x) := sum(x^2)", "sum(x^2)"),
        ("\ufeffy = x^2\r\n", "x^2"),
        ("log(x, 2) + log(x,10) + log(x + 1,3)", "log2(x) + log10(x) + log(x + 1)/log(3)"),
        ("sec(x) + csc(x) + cot(x)", "1/cos(x) + 1/sin(x) + 1/tan(x)"),
        ("sign(x) + 2*sign(-x) + sign(0*x) + round(3*x)", "0*x + 1"),
        ("05*x + 007 + 0x10 + 1_0 + 00.5", "5*x + 7 + 16 + 10 + 0.5"),
        ("(sin)(x) + max(0,5*x) + (1if x<1else 2)", "sin(x) + 5*x + 1"),
    ],
)
def test_it_is_understood(written, plain):
    assert value(written) == value(plain)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("1/2x", 4, "ambiguous"),
        ("x/2(x + 1)", 4, "ambiguous"),
        ("e^2x", 4, "ambiguous"),
        ("√2x", 3, "ambiguous"),
        ("√x²", 3, "ambiguous"),
        ("x(1)^2 + x", 2, "x[0]"),
        ("1d-3*x", 1, "exponent"),
        ("0,5*x", 2, "decimal comma"),
        ("sin(0,5*x)", 6, "decimal comma"),
        ("log(1,5*x)", 6, "decimal comma"),
        ("LOG(x)", 1, "log10"),
        ("sin x", 1, "needs brackets"),
        ("sin²(x)", 1, "after the call"),
        ("sin^2(x)", 1, "after the call"),
        ("eˣ", 2, "with ^"),
        ("1 000*x", 3, "operator is missing"),
        ("α + |x", 5, "never closed"),
        ("x² = y", 4, "no equation"),
        ("f(x) = a*x", 8, "unknown name 'a'"),
        ("x!", 2, "gamma"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(text, column, cause):
    with pytest.raises(ValueError, match=f"at column {column} .*{re.escape(cause)}"):
        formula(text)


@pytest.mark.parametrize("text", ["sin(Pi*x)", "PI*x", "E^x - 2*x", "a + b + c + d + e", "x + inf"])
def test_a_name_that_may_be_a_constant_warns_unless_named(text):
    with pytest.warns(UserWarning, match="variables=") as caught:
        variables = formula(text).variables
    assert len(caught) == 1
    assert formula(text, variables).variables == variables


@pytest.mark.parametrize(
    ("text", "bounds", "cause"),
    [
        ("x[1]^2 + x[2]^2", [(-1, 1)] * 3, r"not use x\[0\]"),
        ("sum((x[1:] - x[:-1])^2)", [(-1, 1)], "slices are empty"),
        ("x^2 + y^2 - xy", [(-1, 1)] * 3, r"x\*y"),
        ("sinx + x", [(-1, 1)] * 2, r"sin\(x\)"),
        ("(w-1)^2 + (h-7)^2", [(0, 2), (5, 10)], "h from 0 to 2, w from 5 to 10"),
    ],
)
def test_a_likely_slip_warns_once(text, bounds, cause):
    with pytest.warns(UserWarning, match=cause) as caught:
        minimize(formula(text), bounds, maxiter=1)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("a*e^(-b*c) + d", [(0, 1)] * 4),
        ("abs(y - e) + x", [(0, 1), (2, 3)]),
        ("w^2 + h^2", [(0, 1)] * 2),
        ("f(w, h) = w^2 + h^2", [(0, 1), (2, 3)]),
        ("x[1]^2", [(0, 0), (0, 1)]),
    ],
)
def test_ordinary_formulas_do_not_warn(text, bounds):
    assert minimize(formula(text), bounds, maxiter=1).nit == 1


def printed(choose, depth):
    """A random expression in a random notation, how tightly it binds, and its exact value."""

    def operand(least):
        text, binding, number = printed(choose, choose.randrange(depth))
        return text if binding >= least else choose.choice(["({})", "( {} )"]).format(text), number

    if depth == 0:
        n = choose.randint(1, 12)
        leaves = [("x", Fraction(3, 4)), ("β", -2), (str(n), n), (f"0{n}", n), (f"{n}.5", n + 0.5)]
        text, number = choose.choice(leaves)
        return text, 5, Fraction(number)
    kind = choose.randrange(7)
    (a, u), (b, v) = operand([1, 1, 2, 2, 5, 5, 0][kind]), operand([2, 2, 3, 3, 0, 0, 0][kind])
    if kind < 2:
        sign = choose.choice([" + ", "+"] if kind else ["-", " − ", " – "])
        return a + sign + b, 1, u + v if kind else u - v
    if kind == 2 or (kind == 3 and not v):
        return a + choose.choice(["*", " × ", "·", " .* "]) + b, 2, u * v
    if kind == 3:
        return a + choose.choice(["/", " ÷ ", " ./ "]) + b, 2, u / v
    if kind == 4:
        return a + choose.choice(["^2", "**2", "²", " .^ 2"]), 4, u**2
    if kind == 5:
        return (
            f"({a}{choose.choice(['', ' '])}({b}))" if a[-1] == ")" else f"(2({b}))",
            5,
            (u if a[-1] == ")" else 2) * v,
        )
    return choose.choice(["|({})|", "abs({})", "np.abs({})", "Abs[{}]"]).format(a), 4, abs(u)


@pytest.mark.parametrize("seed", range(4))
def test_a_printed_expression_parses_back_to_its_value(seed):
    choose = random.Random(seed)
    for _ in range(500):
        text, _, number = printed(choose, choose.randint(1, 5))
        with gmpy2.context(precision=400):
            found = fraction(formula(text, "x β")([0.75, -2]))
        assert abs(found - number) <= Fraction(1 + abs(number), 10**90), text


PIECES = [
    *"xyαπe²⁻₁√∛|()[]{},.:;=<>≤+-*/^%&!_ 0123456789½ˣ\0\n\ud800é",
    *["sin", "log(", "np.", "Sin[", "f(x)=", "sum(", "1e", "0x", " if ", " else ", "lambda", "x["],
]


@pytest.mark.parametrize("seed", range(4))
def test_arbitrary_text_gives_a_formula_or_an_error_with_a_column(seed):
    choose, valid = random.Random(seed), 0
    for _ in range(5000):
        text = "".join(choose.choices(PIECES, k=choose.randint(0, 8)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                fun = formula(text)
                Swarm(fun, [(1, 1)] * (len(fun.variables) or 2), particles=1)
                valid += 1
            except ValueError as error:
                column = re.match(r"at column (\d+) ", str(error))
                assert column, text
                assert int(column[1]) <= len(text) + 1, text
    assert valid > 100


@pytest.mark.parametrize("piece", ["|", "√", "(", "np.", "x", "x ", "1", "²", "1_", " ", "x²", ";"])
def test_the_longest_texts_are_dealt_with_quickly(piece):
    start = time.process_time()
    with pytest.raises(ValueError, match="at column"):
        formula(piece * (19_998 // len(piece)) + "$")
    try:
        formula("2" + piece * (19_998 // len(piece)))
    except ValueError as error:
        assert "at column" in str(error)  # noqa: PT017
    assert time.process_time() - start < 5
