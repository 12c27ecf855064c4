"""The criterion that hands a swarm over to the local method, once it has chosen its basin."""

from dataclasses import dataclass

import numpy as np

from fpso_hp._numbers import unrounded, working
from fpso_hp._swarm import Interval, Swarm, problem_of
from fpso_hp.stopping import Memory, Verdict

_SPACING = 5
_GATHERED = 1e-3  # of the box


@dataclass(frozen=True)
class HandOver:
    """Fires when the local attractors have gathered, or at an iteration that grows with D."""

    def next_look(self, nit: int) -> int:
        return nit + max(_SPACING, nit // 10)

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        if swarm.nit < min(400, 50 * swarm.dimensions - 20) and not _have_gathered(swarm):
            return None
        return Verdict("The swarm has chosen its basin, so the local method takes over.", False)


def _have_gathered(swarm: Swarm) -> bool:
    problem, attractors = problem_of(swarm), swarm.local_attractors
    with working(64):
        return swarm.nit >= 10 * swarm.dimensions and all(
            np.ptp([unrounded(c) for c in attractors[:, d]])
            <= _GATHERED * (problem.high[d] - problem.low[d])
            for d in problem.free
        )
