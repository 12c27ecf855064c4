"""The user's function: called from the kernel, or recorded as a graph."""

from fpso_hp._objective import library
from fpso_hp._objective.formulas.text_objective import formula, least_dimensions
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import (
    Compiled,
    Function,
    Objective,
    answer_in_kind,
    read_objective,
    read_point,
)
from fpso_hp._objective.tracing import jit

__all__ = [
    "Compiled", "Function", "Inspector", "Objective", "answer_in_kind", "formula", "jit",
    "least_dimensions", "library", "read_objective", "read_point",
]  # fmt: skip
