"""From a swarm's point to checked digits."""

from fpso_hp._refine.algebra import bits_below_one, factor, largest
from fpso_hp._refine.check import bits_for
from fpso_hp._refine.handover import hand_over, search_basins
from fpso_hp._refine.probe import Account, OutOfBudget
from fpso_hp._refine.refinement import (
    MAX_DIGITS,
    Starts,
    descend_roughly,
    refine,
    require_room_to_refine,
    scan_axes,
)

__all__ = [
    "MAX_DIGITS", "Account", "OutOfBudget", "Starts", "bits_below_one", "bits_for",
    "descend_roughly", "factor", "hand_over", "largest", "refine", "require_room_to_refine",
    "scan_axes", "search_basins",
]  # fmt: skip
