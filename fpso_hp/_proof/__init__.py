"""States a problem for the kernel's prover, and words what it proves."""

from fpso_hp._proof.claim import Claim, read_claim
from fpso_hp._proof.conclusion import proved
from fpso_hp._proof.integers import with_best_integers
from fpso_hp._proof.search import Keeper

__all__ = ["Claim", "Keeper", "proved", "read_claim", "with_best_integers"]
