"""A problem as the user states it, and the plain objective that a swarm gets for it."""

from fpso_hp._model.constraints import ConstraintsLike, Row, variables_of
from fpso_hp._model.equations import Equations, EquationsLike, read_equations
from fpso_hp._model.model import OF_RESIDUALS, Goal, Integrality, Model, read_model
from fpso_hp._model.objectives import (
    EQUALITY_BAND,
    AllRows,
    ExactPenalty,
    residuals_to_bound,
    some_residuals,
    violation_value,
)
from fpso_hp._model.weights import Sigma

__all__ = [
    "EQUALITY_BAND", "OF_RESIDUALS", "AllRows", "ConstraintsLike", "Equations", "EquationsLike",
    "ExactPenalty", "Goal", "Integrality", "Model", "Row", "Sigma", "read_equations", "read_model",
    "residuals_to_bound", "some_residuals", "variables_of", "violation_value",
]  # fmt: skip
