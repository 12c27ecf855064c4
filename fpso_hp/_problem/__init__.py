"""What a swarm is asked to do: its settings, box and seed, checked once."""

from fpso_hp._problem.box import MAX_DIMENSIONS, Bounds, OpenBox, bound_pairs
from fpso_hp._problem.identity import (
    describe_criterion,
    describe_problem,
    described_arguments,
    require_same,
)
from fpso_hp._problem.problem import Problem, resolve
from fpso_hp._problem.seeds import (
    RecordedSeed,
    Seed,
    checked_seed,
    child,
    parent_sequence,
    recorded_seed,
    seed_from_plain,
    seed_to_plain,
)
from fpso_hp._problem.settings import (
    DYNAMICS,
    MAX_PRECISION,
    MIN_PRECISION,
    SETTINGS,
    DynamicsOptions,
    EngineName,
    Settings,
    SharedOptions,
    Spelling,
    SwarmOptions,
    Variant,
    lists_settings,
    read_settings,
)

__all__ = [
    "DYNAMICS", "MAX_DIMENSIONS", "MAX_PRECISION", "MIN_PRECISION", "SETTINGS", "Bounds",
    "DynamicsOptions", "EngineName", "OpenBox", "Problem", "RecordedSeed", "Seed", "Settings",
    "SharedOptions", "Spelling", "SwarmOptions", "Variant", "bound_pairs", "checked_seed", "child",
    "describe_criterion", "describe_problem", "described_arguments", "lists_settings",
    "parent_sequence", "read_settings", "recorded_seed", "require_same", "resolve",
    "seed_from_plain", "seed_to_plain",
]  # fmt: skip
