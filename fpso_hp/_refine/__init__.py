"""From a swarm's point to checked digits."""

from fpso_hp._refine.handover import hand_over, search_basins
from fpso_hp._refine.refinement import (
    MAX_DIGITS,
    Starts,
    descend_roughly,
    refine,
    require_room_to_refine,
)

__all__ = [
    "MAX_DIGITS", "Starts", "descend_roughly", "hand_over", "refine", "require_room_to_refine",
    "search_basins",
]  # fmt: skip
