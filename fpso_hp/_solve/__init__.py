"""The one-call entries, and restarts."""

from fpso_hp._solve.call import Call, read_call
from fpso_hp._solve.entry import least_squares, maximize, minimax, minimize, root
from fpso_hp._solve.for_scipy import scipy_method
from fpso_hp._solve.phases import solve

__all__ = [
    "Call", "least_squares", "maximize", "minimax", "minimize", "read_call", "root", "scipy_method",
    "solve",
]  # fmt: skip
