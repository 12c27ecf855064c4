from fractions import Fraction

import gmpy2
import pytest

from fpso_hp import Swarm, formula, functions, minimize

from reference import fraction

sympy = pytest.importorskip("sympy")


def value(expression):
    with gmpy2.context(precision=200):
        fun = formula(expression)
        return fun(["0.7", "1.3"][: len(fun.variables)])


def test_a_sympy_expression_is_exact():
    x, y, big = sympy.symbols("x y E")
    result = minimize(
        formula((x - sympy.Rational(1, 3)) ** 2 + (y - sympy.pi) ** 2),
        [(0, 5)] * 2,
        digits=50,
        seed=1,
    )
    assert "0." + "3" * 49 in str(result)
    assert "3.141592653589793238462643383279502884197169399375" in str(result)
    expressions = [
        sympy.E * big + sympy.Float(0.1) * x,
        sympy.Piecewise((x, (x > 1) & sympy.Ne(y, 2)), (sympy.Abs(y - 3), True)),
        sympy.Max(x, y) * sympy.besselj(0, x) + sympy.sqrt(2) / x ** sympy.Rational(1, 3),
        sympy.factorial(x) + sympy.Mod(y, x) + sympy.Heaviside(x) - sympy.GoldenRatio,
        sympy.Symbol("lambda") - sympy.Symbol("x_{1}") ** -2,
    ]
    for expression in expressions:
        symbols = sorted(expression.free_symbols, key=str)
        point = dict(zip(symbols, map(sympy.Rational, ("0.7", "1.3")), strict=False))
        exact = expression.xreplace({f: sympy.Rational(f) for f in expression.atoms(sympy.Float)})
        assert abs(fraction(value(expression)) - Fraction(str(exact.subs(point).evalf(70)))) < 1e-55
    assert formula(x - y, [y, x])([1, 3]) == 2
    with pytest.raises(ValueError, match="finite real"):
        formula(sympy.I * x)


def test_a_sympy_constant_as_a_bound():
    swarm = Swarm(functions.sphere, [(sympy.pi, 4)], x0=[sympy.pi], precision=3000)
    assert swarm.global_attractor[0] == gmpy2.const_pi(3000)
