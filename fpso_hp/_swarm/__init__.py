"""A swarm that can be stepped, measured and stored."""

from fpso_hp._swarm.checkpoint import (
    identity_of,
    parsing,
    read_checkpoint,
    require_identity,
    restore,
    state_of,
    write_checkpoint,
)
from fpso_hp._swarm.core import MAX_ITERATIONS, Core, skip_start
from fpso_hp._swarm.forcing import Interval, Snapshot, stagnation_frequency
from fpso_hp._swarm.objectives import VIOLATION_UNIT, WORST, FeasibleFirst, Rank, composed
from fpso_hp._swarm.parts import BUILDS, engines
from fpso_hp._swarm.swarm import (
    Swarm,
    best_point,
    best_rank,
    core_of,
    lists_settings,
    local_ranks,
    problem_of,
    stagnation_frequency_of,
    swarm_of,
)

__all__ = [
    "BUILDS", "MAX_ITERATIONS", "VIOLATION_UNIT", "WORST", "Core", "FeasibleFirst", "Interval",
    "Rank", "Snapshot", "Swarm", "best_point", "best_rank", "composed", "core_of", "engines",
    "identity_of", "lists_settings", "local_ranks", "parsing", "problem_of", "read_checkpoint",
    "require_identity", "restore", "skip_start", "stagnation_frequency", "stagnation_frequency_of",
    "state_of", "swarm_of", "write_checkpoint",
]  # fmt: skip
