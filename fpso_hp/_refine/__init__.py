"""From a swarm's point to checked digits."""

from fpso_hp._refine.algebra import bits_below_one, factor, largest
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
)
from fpso_hp._refine.trials import Kind, Mark, Outcome, Scale, Terrain, Trial, usual_population
from fpso_hp._run import OutOfBudget

__all__ = [
    "MAX_DIGITS", "Account", "End", "HandOver", "Kind", "Mark", "OutOfBudget", "Outcome", "Scale",
    "Starts", "Terrain", "Trial", "bits_below_one", "bits_for", "descend_roughly", "factor",
    "hand_over", "largest", "refine", "require_room_to_refine", "search_basins", "usual_population",
]  # fmt: skip
