"""Functions and constants that keep every digit inside an objective.

Each takes numbers or arrays of them, and rounds correctly to the running precision: that of the
gmpy2 context, which a run sets. With mpmath's numbers it is `mp.prec`, and the result is an `mpf`.
A value outside a function's domain gives NaN.
"""

from fpso_hp._objective.library import *  # noqa: F403
from fpso_hp._objective.library import __all__ as __all__
from fpso_hp._objective.library import round as round
