"""From a swarm's point to checked digits."""

from fpso_hp._refine.handover import MOST_DELTAS, Crawling
from fpso_hp._refine.refinement import MAX_DIGITS, refine

__all__ = [
    "MAX_DIGITS", "MOST_DELTAS", "Crawling", "refine",
]  # fmt: skip
