"""The criterion that hands a slow swarm over to the refinement."""

from dataclasses import dataclass

from fpso_hp._numbers import working
from fpso_hp._swarm import Interval, Swarm
from fpso_hp.stopping import GrowingIntervals, Memory, Verdict, drift

_LEAST_ITERATIONS = 10_000
MOST_DELTAS = 10_000


def _gathered(swarm: Swarm) -> int:
    """How many local attractors lie within δ of G."""
    with working(swarm.precision):
        near = abs(swarm.local_attractors - swarm.global_attractor) <= swarm.delta
    return int(near.all(axis=1).sum())


@dataclass(frozen=True)
class Crawling(GrowingIntervals):
    """Fires when the basin is found but `Settled` is far off, and Newton needs only a few steps.

    A swarm can creep along a flat valley for millions of iterations, and one whose particles
    remember different basins never pulsates.
    """

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        moved = drift(swarm, interval)
        creeps = swarm.nit >= _LEAST_ITERATIONS and moved <= MOST_DELTAS
        if creeps or (moved <= 1 and _gathered(swarm) > 1):
            return Verdict("The best point hardly moves, so the refinement takes over.", False)
        return None
