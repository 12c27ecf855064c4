"""Stopping criteria. A criterion only watches, and one object can serve any number of runs."""

from fpso_hp.stopping._default import Settled, Stall
from fpso_hp.stopping._paper import DEFAULT_GAMMA_SHARE as DEFAULT_GAMMA_SHARE
from fpso_hp.stopping._paper import FullStop, PartialStop
from fpso_hp.stopping._protocol import Criterion, Verdict
from fpso_hp.stopping._protocol import Memory as Memory
from fpso_hp.stopping._rivals import (
    BestImprovement,
    BestMovement,
    Diameter,
    GeneMatrix,
    MaxDistance,
    PositionSpread,
    SignTest,
    Target,
    ValueDifference,
)

# The names that are imported with `as` are for the layers above, and not public.
__all__ = [
    "BestImprovement",
    "BestMovement",
    "Criterion",
    "Diameter",
    "FullStop",
    "GeneMatrix",
    "MaxDistance",
    "PartialStop",
    "PositionSpread",
    "Settled",
    "SignTest",
    "Stall",
    "Target",
    "ValueDifference",
    "Verdict",
]


for _name in __all__:
    globals()[_name].__module__ = __name__
