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
