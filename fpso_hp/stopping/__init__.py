"""Stopping criteria, which decide when a swarm ends.

Pass one or a list to `minimize` as `stop`, and the first to fire ends the swarm. A criterion only
watches, and one object can serve any number of runs.

`Settled` and `Stall` are the default, and need no tuning. `FullStop` and `PartialStop` are the
paper's. Like `Settled`, they count forced updates, which `fpso_hp.Swarm` explains. The others
measure distances or values, and are there to compare with. They follow ideas from the literature,
but have not been checked against their papers' definitions. `Criterion` shows how to write your
own.

Examples
--------
>>> from fpso_hp import minimize, stopping
>>> stop = [stopping.Target(1e-6), stopping.Stall()]
>>> minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1).stopped_by
'Target'
"""

from fpso_hp.stopping._criteria import DEFAULT_GAMMA_SHARE as DEFAULT_GAMMA_SHARE
from fpso_hp.stopping._criteria import Criterion, FullStop, PartialStop, Settled, Stall, Verdict
from fpso_hp.stopping._criteria import Memory as Memory
from fpso_hp.stopping._others import (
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
