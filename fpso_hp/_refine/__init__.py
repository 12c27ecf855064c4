"""From a swarm's point to checked digits."""

from fpso_hp._refine.handover import HandOver
from fpso_hp._refine.refinement import MAX_DIGITS, descend_roughly, refine, require_room_to_refine

__all__ = [
    "MAX_DIGITS", "HandOver", "descend_roughly", "refine", "require_room_to_refine",
]  # fmt: skip
