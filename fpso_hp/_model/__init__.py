"""A problem as the user states it, and the plain objective that a swarm gets for it."""

from fpso_hp._model.constraint_forms import ConstraintsLike, is_from_text, variables_of
from fpso_hp._model.constraints import Constraints
from fpso_hp._model.equations import Equations, EquationsLike, read_equations
from fpso_hp._model.integers import Integrality
from fpso_hp._model.merits import (
    EQUALITY_BAND,
    AllRows,
    Merit,
    residuals_to_bound,
    some_residuals,
    violation_value,
)
from fpso_hp._model.model import OF_RESIDUALS, Goal, Model, read_model
from fpso_hp._model.weights import Sigma

__all__ = [
    "EQUALITY_BAND", "OF_RESIDUALS", "AllRows", "Constraints", "ConstraintsLike", "Equations",
    "EquationsLike", "Goal", "Integrality", "Merit", "Model", "Sigma", "is_from_text",
    "read_equations", "read_model", "residuals_to_bound", "some_residuals", "variables_of",
    "violation_value",
]  # fmt: skip
