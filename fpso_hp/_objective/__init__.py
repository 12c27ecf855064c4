"""The user's function: called from the kernel, or recorded as a graph."""

from fpso_hp._objective import library
from fpso_hp._objective.formulas.text_objective import (
    Formula,
    formula,
    in_given_order,
    least_dimensions,
    misplaced,
    read_constant,
    warn_of_order,
)
from fpso_hp._objective.graph import Graph
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import (
    Compiled,
    Differentiable,
    Function,
    Objective,
    answer_in_kind,
    read_objective,
    read_point,
)
from fpso_hp._objective.sampling import (
    FLOAT_CODE,
    differs_on_floats,
    fingerprint,
    has_value,
    require_same_objective,
)
from fpso_hp._objective.switches import Switch, hiding_switches, piece_of
from fpso_hp._objective.tracing import jit

__all__ = [
    "FLOAT_CODE", "Compiled", "Differentiable", "Formula", "Function", "Graph", "Inspector",
    "Objective", "Switch", "answer_in_kind", "differs_on_floats", "fingerprint", "formula",
    "has_value", "hiding_switches", "in_given_order", "jit", "least_dimensions", "library",
    "misplaced", "piece_of", "read_constant", "read_objective", "read_point",
    "require_same_objective", "warn_of_order",
]  # fmt: skip
