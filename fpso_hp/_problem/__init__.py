"""What a swarm is asked to do: its settings, box and seed, checked once."""

from fpso_hp._problem.box import (
    MAX_DIMENSIONS,
    Bounds,
    OpenBox,
    Side,
    bound_pairs,
    bounds_for,
    names_in,
    range_around,
    warn_if_two_ends,
)
from fpso_hp._problem.identity import (
    describe_criterion,
    describe_problem,
    described_arguments,
    require_same,
    with_stored_delta,
)
from fpso_hp._problem.problem import UP, Problem, all_rounded, resolve
from fpso_hp._problem.settings import (
    DYNAMICS,
    MAX_PARTICLES,
    MAX_PRECISION,
    MIN_PRECISION,
    SETTINGS,
    Adjacency,
    DynamicsOptions,
    EngineName,
    Move,
    RecordedSeed,
    Rule,
    Schedule,
    Seed,
    Settings,
    SharedOptions,
    Spelling,
    SwarmOptions,
    checked_seed,
    child,
    parent_sequence,
    read_settings,
    recorded_seed,
    seed_from_plain,
    seed_to_plain,
)

__all__ = [
    "DYNAMICS", "MAX_DIMENSIONS", "MAX_PARTICLES", "MAX_PRECISION", "MIN_PRECISION", "SETTINGS",
    "UP", "Adjacency", "Bounds", "DynamicsOptions", "EngineName", "Move", "OpenBox", "Problem",
    "RecordedSeed", "Rule", "Schedule", "Seed", "Settings", "SharedOptions", "Side", "Spelling",
    "SwarmOptions", "all_rounded", "bound_pairs", "bounds_for", "checked_seed", "child",
    "describe_criterion", "describe_problem", "described_arguments", "names_in", "parent_sequence",
    "range_around", "read_settings", "recorded_seed", "require_same", "resolve", "seed_from_plain",
    "seed_to_plain", "warn_if_two_ends", "with_stored_delta",
]  # fmt: skip
