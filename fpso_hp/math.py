"""Functions and constants that keep every digit inside an objective.

Each function takes numbers or arrays of them, and rounds correctly to the running precision. That
is the precision of the gmpy2 context, which a run sets. Where none has been set, a function takes
that of its arguments, and at least 53 bits. With mpmath's numbers it is `mp.prec`, and the result
is an `mpf`. A value outside a function's domain gives NaN.

- Trigonometric: `sin`, `cos`, `tan`, `asin`, `acos`, `atan`, `atan2`, and NumPy's spellings
  `arcsin`, `arccos`, `arctan`, `arctan2`.
- Hyperbolic: `sinh`, `cosh`, `tanh`, `asinh`, `acosh`, `atanh`, and NumPy's spellings `arcsinh`,
  `arccosh`, `arctanh`.
- Powers and logarithms: `exp`, `exp2`, `exp10`, `expm1`, `log`, `log2`, `log10`, `log1p`, `sqrt`,
  `cbrt`, `power`, `hypot`, and `norm` of a vector, which rounds each of its steps.
- Special functions: `gamma`, `lgamma`, `digamma`, `zeta`, `erf`, `erfc`, `j0`, `j1`, `y0`, `y1`,
  `airy_ai`, `expi`.
- Rounding and choices: `fabs`, `floor`, `ceil`, `trunc`, `round`, `minimum`, `maximum`, `where`.
- Constants, which you call: `pi()`, `e()`, `euler_gamma()`, `catalan()`, and `number("0.1")` for a
  decimal number that no float holds exactly.

Examples
--------
Python rounds the literal 0.1 to a float before the optimizer sees it. `number` does not.

>>> from fpso_hp import math as hp, minimize
>>> result = minimize(lambda x: (x[0] - hp.number("0.1")) ** 2, x0=[0], digits=30)
>>> print(f"{result.x[0]:.30f}")
0.100000000000000000000000000000

Outside a run, choose the precision with a gmpy2 context.

>>> import gmpy2
>>> with gmpy2.context(precision=200):
...     print(f"{hp.sqrt(2):.50f}")
1.41421356237309504880168872420969807856967187537695
"""

from fpso_hp._objective.library import *  # noqa: F403
from fpso_hp._objective.library import __all__ as __all__
from fpso_hp._objective.library import round as round

# For each function: its call, what that gives, and the arguments and the output of an example.
_DESCRIPTIONS = [
    ("sin(x)", "the sine of x, which is in radians", "1", "0.841471"),
    ("cos(x)", "the cosine of x, which is in radians", "1", "0.540302"),
    ("tan(x)", "the tangent of x, which is in radians", "1", "1.55741"),
    ("asin(x)", "the inverse sine of x, in radians", "1", "1.5708"),
    ("acos(x)", "the inverse cosine of x, in radians", "0", "1.5708"),
    ("atan(x)", "the inverse tangent of x, in radians", "1", "0.785398"),
    ("atan2(y, x)", "the angle of the point (x, y), from −π to π", "1, -1", "2.35619"),
    ("sinh(x)", "the hyperbolic sine of x", "1", "1.1752"),
    ("cosh(x)", "the hyperbolic cosine of x", "1", "1.54308"),
    ("tanh(x)", "the hyperbolic tangent of x", "1", "0.761594"),
    ("asinh(x)", "the inverse hyperbolic sine of x", "1", "0.881374"),
    ("acosh(x)", "the inverse hyperbolic cosine of x", "2", "1.31696"),
    ("atanh(x)", "the inverse hyperbolic tangent of x", "0.5", "0.549306"),
    ("exp(x)", "e to the power x", "1", "2.71828"),
    ("exp2(x)", "2 to the power x", "3", "8"),
    ("exp10(x)", "10 to the power x", "3", "1000"),
    ("expm1(x)", "exp(x) − 1, without losing digits near 0", "1", "1.71828"),
    ("log(x)", "the natural logarithm of x", "2", "0.693147"),
    ("log2(x)", "the logarithm of x to the base 2", "8", "3"),
    ("log10(x)", "the logarithm of x to the base 10", "100", "2"),
    ("log1p(x)", "log(1 + x), without losing digits near 0", "1", "0.693147"),
    ("sqrt(x)", "the square root of x", "2", "1.41421"),
    ("cbrt(x)", "the real cube root of x", "-8", "-2"),
    ("power(x, y)", "x to the power y", "2, 10", "1024"),
    ("hypot(x, y)", "the square root of x² + y²", "3, 4", "5"),
    ("gamma(x)", "the gamma function of x", "5", "24"),
    ("lgamma(x)", "the natural logarithm of the absolute value of gamma(x)", "5", "3.17805"),
    ("digamma(x)", "the derivative of lgamma at x", "1", "-0.577216"),
    ("zeta(x)", "Riemann's zeta function of x", "2", "1.64493"),
    ("erf(x)", "the error function of x", "1", "0.842701"),
    ("erfc(x)", "1 − erf(x), without losing digits for large x", "1", "0.157299"),
    ("j0(x)", "Bessel's function of the first kind and order 0", "1", "0.765198"),
    ("j1(x)", "Bessel's function of the first kind and order 1", "1", "0.440051"),
    ("y0(x)", "Bessel's function of the second kind and order 0", "1", "0.088257"),
    ("y1(x)", "Bessel's function of the second kind and order 1", "1", "-0.781213"),
    ("airy_ai(x)", "Airy's function Ai of x", "1", "0.135292"),
    ("expi(x)", "the exponential integral Ei of x", "1", "1.89512"),
    ("fabs(x)", "the absolute value of x", "-2", "2"),
    ("floor(x)", "x rounded down to a whole number", "-2.5", "-3"),
    ("ceil(x)", "x rounded up to a whole number", "-2.5", "-2"),
    ("trunc(x)", "x rounded towards 0 to a whole number", "-2.5", "-2"),
    ("round(x)", "the nearest whole number, and the even one of two", "2.5", "2"),
    ("minimum(x, y)", "the smaller of x and y, or NaN if either is NaN", "1, 2", "1"),
    ("maximum(x, y)", "the larger of x and y, or NaN if either is NaN", "1, 2", "2"),
    ("where(condition, x, y)", "x where the condition holds, and y elsewhere", "False, 1, 2", "2"),
    ("number(x)", "the exact value of a number or a text, rounded once", '"1/3"', "0.333333"),
    ("pi()", "the number π", "", "3.14159"),
    ("euler_gamma()", "the Euler–Mascheroni constant", "", "0.577216"),
    ("catalan()", "Catalan's constant", "", "0.915966"),
]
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


def _describe(call: str, meaning: str, arguments: str, output: str) -> None:
    name, names = call.rstrip(")").split("(")
    globals()[name].__doc__ = _DOCSTRING.format(
        call=call, meaning=meaning, name=name, arguments=arguments, output=output,
        parameters=_PARAMETERS.format(names) if names else "",
        kind="number or numpy.ndarray" if names else "number",
    )  # fmt: skip


for _description in _DESCRIPTIONS:
    _describe(*_description)
