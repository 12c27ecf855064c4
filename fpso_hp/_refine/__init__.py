"""From a swarm's point to checked digits."""

from fpso_hp._refine.check import bits_for
from fpso_hp._refine.ends import End
from fpso_hp._refine.handover import HandOver, hand_over, search_basins
from fpso_hp._refine.probe import Account
from fpso_hp._refine.refinement import (
    MAX_DIGITS,
    Starts,
    descend_roughly,
    refine,
    require_room_to_refine,
    with_residuals,
)
from fpso_hp._refine.trials import Kind, Mark, Outcome, Scale, Terrain, Trial, usual_population

__all__ = [
    "MAX_DIGITS", "Account", "End", "HandOver", "Kind", "Mark", "Outcome", "Scale", "Starts",
    "Terrain", "Trial", "bits_for", "descend_roughly", "hand_over", "refine",
    "require_room_to_refine", "search_basins", "usual_population", "with_residuals",
]  # fmt: skip
