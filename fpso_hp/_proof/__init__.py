"""States a problem for the kernel's prover, and words what it proves."""

from fpso_hp._proof.conclusion import proved, with_best_integers
from fpso_hp._proof.statement import Claim, read_claim

__all__ = ["Claim", "proved", "read_claim", "with_best_integers"]
