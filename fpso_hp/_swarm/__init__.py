"""A swarm that can be stepped, measured and stored."""

from fpso_hp._swarm.calibration import (
    require_forcing,
    stagnation_frequency,
    stagnation_frequency_of,
)
from fpso_hp._swarm.checkpoint import (
    identity_of,
    read_checkpoint,
    require_identity,
    restore,
    state_of,
    understanding,
    write_checkpoint,
)
from fpso_hp._swarm.core import (
    MAX_ITERATIONS,
    VIOLATION_UNIT,
    WORST,
    Core,
    FeasibleFirst,
    Rank,
    composed,
    rank_at,
    skip_start,
)
from fpso_hp._swarm.interval import Interval, Snapshot
from fpso_hp._swarm.parts import BUILDS, engines
from fpso_hp._swarm.swarm import (
    Swarm,
    best_point,
    best_rank,
    is_constrained,
    lists_settings,
    local_ranks,
    problem_of,
    swarm_of,
    try_point,
)

__all__ = [
    "BUILDS", "MAX_ITERATIONS", "VIOLATION_UNIT", "WORST", "Core", "FeasibleFirst",
    "Interval", "Rank", "Snapshot", "Swarm", "best_point", "best_rank", "composed", "engines",
    "identity_of", "is_constrained", "lists_settings", "local_ranks", "problem_of", "rank_at",
    "read_checkpoint", "require_forcing", "require_identity", "restore", "skip_start",
    "stagnation_frequency", "stagnation_frequency_of", "state_of", "swarm_of", "try_point",
    "understanding", "write_checkpoint",
]  # fmt: skip
