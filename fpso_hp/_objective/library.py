"""The functions of fpso_hp.math, which formulas use too."""

from typing import cast

import gmpy2
import numpy as np

from fpso_hp._numbers import Array, Value
from fpso_hp._objective.elementwise import Elementwise, precision_of

sin, cos, tan = (Elementwise(name) for name in ("sin", "cos", "tan"))
asin, acos, atan = (Elementwise(name) for name in ("asin", "acos", "atan"))
sinh, cosh, tanh = (Elementwise(name) for name in ("sinh", "cosh", "tanh"))
asinh, acosh, atanh = (Elementwise(name) for name in ("asinh", "acosh", "atanh"))
exp, exp2, exp10, expm1 = (Elementwise(name) for name in ("exp", "exp2", "exp10", "expm1"))
log, log2, log10, log1p = (Elementwise(name) for name in ("log", "log2", "log10", "log1p"))
sqrt, cbrt = Elementwise("sqrt"), Elementwise("cbrt")
fabs = Elementwise("fabs", "abs", abs)
floor, ceil, trunc = (Elementwise(name, f"rint_{name}") for name in ("floor", "ceil", "trunc"))
# Halves go to the even side. It is not in __all__, so that `import *` leaves Python's own alone.
round = Elementwise("round", "rint")
atan2, hypot = Elementwise("atan2", arity=2), Elementwise("hypot", arity=2)
power = Elementwise("power", "pow", pow, arity=2)

gamma, digamma, zeta = (Elementwise(name) for name in ("gamma", "digamma", "zeta"))
lgamma = Elementwise("lgamma", routine=lambda x: gmpy2.lgamma(x)[0])
erf, erfc = Elementwise("erf"), Elementwise("erfc")
j0, j1, y0, y1 = (Elementwise(name) for name in ("j0", "j1", "y0", "y1"))
airy_ai, expi = Elementwise("airy_ai", "ai"), Elementwise("expi", "eint")

# NumPy's spellings.
arcsin, arccos, arctan, arctan2 = asin, acos, atan, atan2
arcsinh, arccosh, arctanh = asinh, acosh, atanh

pi = Elementwise("pi", "const_pi", arity=0)
euler_gamma = Elementwise("euler_gamma", "const_euler", arity=0)
catalan = Elementwise("catalan", "const_catalan", arity=0)

# `number("0.1")` is one tenth to the running precision, where the literal 0.1 is a float.
number = Elementwise("number", "set", gmpy2.mpfr)

# Choices that `jit` can trace. As in NumPy, NaN wins a minimum and a maximum.
minimum = Elementwise(
    "minimum", routine=lambda a, b: gmpy2.mpfr(a if a <= b or a != a else b), arity=2
)
maximum = Elementwise(
    "maximum", routine=lambda a, b: gmpy2.mpfr(a if a >= b or a != a else b), arity=2
)
where = Elementwise("where", routine=lambda truth, a, b: gmpy2.mpfr(a if truth else b), arity=3)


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
