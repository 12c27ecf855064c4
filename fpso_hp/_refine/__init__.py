"""From a swarm's point to checked digits, and the trials of a search."""

from fpso_hp._refine.evaluator import Account, End
from fpso_hp._refine.refinement import (
    MAX_DIGITS,
    Starts,
    descend_roughly,
    refine,
    require_room_to_refine,
    with_residuals,
)
from fpso_hp._refine.trials import (
    Mark,
    Outcome,
    Scale,
    Trial,
    TrialKind,
    TrialRunner,
    usual_population,
)

__all__ = [
    "MAX_DIGITS", "Account", "End", "Mark", "Outcome", "Scale", "Starts", "Trial", "TrialKind",
    "TrialRunner", "descend_roughly", "refine", "require_room_to_refine", "usual_population",
    "with_residuals",
]  # fmt: skip
