"""The functions of fpso_hp.math, which formulas use too."""

from typing import cast

import gmpy2
import numpy as np

from fpso_hp._numbers import Array, Value
from fpso_hp._objective.elementwise import Elementwise, precision_of
from fpso_hp._objective.operands import Rule

# MPFR's names of the functions, where they differ from ours.
_OPERATIONS = {
    "fabs": "abs", "floor": "rint_floor", "ceil": "rint_ceil", "trunc": "rint_trunc",
    "round": "rint", "power": "pow", "airy_ai": "ai", "expi": "eint", "number": "set",
    "pi": "const_pi", "euler_gamma": "const_euler", "catalan": "const_catalan",
}  # fmt: skip
# The operations that gmpy2 lacks under MPFR's name. As in NumPy, NaN wins a minimum and a maximum.
_ROUTINES: dict[str, Rule] = {
    "abs": abs,
    "pow": pow,
    "set": gmpy2.mpfr,
    "lgamma": lambda x: gmpy2.lgamma(x)[0],
    "minimum": lambda a, b: gmpy2.mpfr(a if a <= b or a != a else b),
    "maximum": lambda a, b: gmpy2.mpfr(a if a >= b or a != a else b),
    "where": lambda truth, a, b: gmpy2.mpfr(a if truth else b),
}
_PARAMETERS = """
Parameters
----------
{} : number or array_like
    Arrays are taken element by element.
"""
_DOCSTRING = """`{call}` gives {meaning}.
{parameters}
Returns
-------
{kind}
    The value, correctly rounded to the running precision; see `fpso_hp.math`.

Examples
--------
>>> from fpso_hp import math as hp
>>> print(f'{{float(hp.{name}({arguments})):g}}')
{output}
"""


def _define(call: str, meaning: str, arguments: str, output: str) -> Elementwise:
    """Makes a function, and its docstring with an example of those arguments and that output."""
    name, names = call.rstrip(")").split("(")
    operation = _OPERATIONS.get(name, name)
    routine = _ROUTINES.get(operation) or getattr(gmpy2, operation)
    function = Elementwise(name, operation, routine, len(names.split()))
    function.__doc__ = _DOCSTRING.format(
        call=call, meaning=meaning, name=name, arguments=arguments, output=output,
        parameters=_PARAMETERS.format(names) if names else "",
        kind="number or numpy.ndarray" if names else "number",
    )  # fmt: skip
    return function


sin = _define("sin(x)", "the sine of x, which is in radians", "1", "0.841471")
cos = _define("cos(x)", "the cosine of x, which is in radians", "1", "0.540302")
tan = _define("tan(x)", "the tangent of x, which is in radians", "1", "1.55741")
asin = _define("asin(x)", "the inverse sine of x, in radians", "1", "1.5708")
acos = _define("acos(x)", "the inverse cosine of x, in radians", "0", "1.5708")
atan = _define("atan(x)", "the inverse tangent of x, in radians", "1", "0.785398")
atan2 = _define("atan2(y, x)", "the angle of the point (x, y), from −π to π", "1, -1", "2.35619")
sinh = _define("sinh(x)", "the hyperbolic sine of x", "1", "1.1752")
cosh = _define("cosh(x)", "the hyperbolic cosine of x", "1", "1.54308")
tanh = _define("tanh(x)", "the hyperbolic tangent of x", "1", "0.761594")
asinh = _define("asinh(x)", "the inverse hyperbolic sine of x", "1", "0.881374")
acosh = _define("acosh(x)", "the inverse hyperbolic cosine of x", "2", "1.31696")
atanh = _define("atanh(x)", "the inverse hyperbolic tangent of x", "0.5", "0.549306")
exp = _define("exp(x)", "e to the power x", "1", "2.71828")
exp2 = _define("exp2(x)", "2 to the power x", "3", "8")
exp10 = _define("exp10(x)", "10 to the power x", "3", "1000")
expm1 = _define("expm1(x)", "exp(x) − 1, without losing digits near 0", "1", "1.71828")
log = _define("log(x)", "the natural logarithm of x", "2", "0.693147")
log2 = _define("log2(x)", "the logarithm of x to the base 2", "8", "3")
log10 = _define("log10(x)", "the logarithm of x to the base 10", "100", "2")
log1p = _define("log1p(x)", "log(1 + x), without losing digits near 0", "1", "0.693147")
sqrt = _define("sqrt(x)", "the square root of x", "2", "1.41421")
cbrt = _define("cbrt(x)", "the real cube root of x", "-8", "-2")
power = _define("power(x, y)", "x to the power y", "2, 10", "1024")
hypot = _define("hypot(x, y)", "the square root of x² + y²", "3, 4", "5")
gamma = _define("gamma(x)", "the gamma function of x", "5", "24")
lgamma = _define(
    "lgamma(x)", "the natural logarithm of the absolute value of gamma(x)", "5", "3.17805"
)
digamma = _define("digamma(x)", "the derivative of lgamma at x", "1", "-0.577216")
zeta = _define("zeta(x)", "Riemann's zeta function of x", "2", "1.64493")
erf = _define("erf(x)", "the error function of x", "1", "0.842701")
erfc = _define("erfc(x)", "1 − erf(x), without losing digits for large x", "1", "0.157299")
j0 = _define("j0(x)", "Bessel's function of the first kind and order 0", "1", "0.765198")
j1 = _define("j1(x)", "Bessel's function of the first kind and order 1", "1", "0.440051")
y0 = _define("y0(x)", "Bessel's function of the second kind and order 0", "1", "0.088257")
y1 = _define("y1(x)", "Bessel's function of the second kind and order 1", "1", "-0.781213")
airy_ai = _define("airy_ai(x)", "Airy's function Ai of x", "1", "0.135292")
expi = _define("expi(x)", "the exponential integral Ei of x", "1", "1.89512")
fabs = _define("fabs(x)", "the absolute value of x", "-2", "2")
floor = _define("floor(x)", "x rounded down to a whole number", "-2.5", "-3")
ceil = _define("ceil(x)", "x rounded up to a whole number", "-2.5", "-2")
trunc = _define("trunc(x)", "x rounded towards 0 to a whole number", "-2.5", "-2")
# `round` is not in __all__, so that `import *` leaves Python's own alone.
round = _define("round(x)", "the nearest whole number, and the even one of two", "2.5", "2")
minimum = _define("minimum(x, y)", "the smaller of x and y, or NaN if either is NaN", "1, 2", "1")
maximum = _define("maximum(x, y)", "the larger of x and y, or NaN if either is NaN", "1, 2", "2")
where = _define(
    "where(condition, x, y)", "x where the condition holds, and y elsewhere", "False, 1, 2", "2"
)
number = _define(
    "number(x)", "the exact value of a number or a text, rounded once", '"1/3"', "0.333333"
)
pi = _define("pi()", "the number π", "", "3.14159")
euler_gamma = _define("euler_gamma()", "the Euler–Mascheroni constant", "", "0.577216")
catalan = _define("catalan()", "Catalan's constant", "", "0.915966")

# NumPy's spellings.
arcsin, arccos, arctan, arctan2 = asin, acos, atan, atan2
arcsinh, arccosh, arctanh = asinh, acosh, atanh


def e() -> Value:
    """Give the base of the natural logarithm.

    Returns
    -------
    number
        The constant, correctly rounded to the running precision.

    Examples
    --------
    >>> from fpso_hp import math as hp
    >>> print(f"{hp.e():.6f}")
    2.718282
    """
    return exp(1)


def norm(x: object) -> Value:
    """Compute the Euclidean length of a vector.

    Parameters
    ----------
    x : array_like
        The vector. An array of more dimensions is flattened.

    Returns
    -------
    number
        The root of the sum of the squares. Each step is rounded to the running precision.

    Examples
    --------
    >>> from fpso_hp import math as hp
    >>> print(hp.norm([3, 4]))
    5.0
    """
    items = np.ravel(cast(Array, x))
    with precision_of(items):
        vector = number(items)
        return sqrt(np.add.reduce(vector * vector) if len(vector) else 0)


e.__module__ = norm.__module__ = "fpso_hp.math"

__all__ = [
    "acos", "acosh", "airy_ai", "arccos", "arccosh", "arcsin", "arcsinh", "arctan", "arctan2",
    "arctanh", "asin", "asinh", "atan", "atan2", "atanh", "catalan", "cbrt", "ceil", "cos", "cosh",
    "digamma", "e", "erf", "erfc", "euler_gamma", "exp", "exp2", "exp10", "expi", "expm1", "fabs",
    "floor", "gamma", "hypot", "j0", "j1", "lgamma", "log", "log1p", "log2", "log10", "maximum",
    "minimum", "norm", "number", "pi", "power", "sin", "sinh", "sqrt", "tan", "tanh", "trunc",
    "where", "y0", "y1", "zeta",
]  # fmt: skip
