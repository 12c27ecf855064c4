"""What a swarm is asked to do: its settings, box and seed, checked once."""

from fpso_hp._problem.box import (
    MAX_DIMENSIONS,
    Bounds,
    OpenBox,
    Side,
    bound_pairs,
    names_in,
    warn_if_two_ends,
)
from fpso_hp._problem.direction import UP
from fpso_hp._problem.identity import (
    describe_criterion,
    describe_problem,
    described_arguments,
    require_same,
    with_stored_delta,
)
from fpso_hp._problem.own_parts import SCHEDULED, Acquaintances, Move, Rule, Schedule, scheduled
from fpso_hp._problem.problem import MAX_COORDINATES, MAX_STATE_BITS, Problem, all_rounded, resolve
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
    "DYNAMICS", "MAX_COORDINATES", "MAX_DIMENSIONS", "MAX_PRECISION", "MAX_STATE_BITS",
    "MIN_PRECISION", "SCHEDULED", "SETTINGS", "UP", "Acquaintances", "Bounds", "DynamicsOptions",
    "EngineName", "Move", "OpenBox", "Problem", "RecordedSeed", "Rule", "Schedule", "Seed",
    "Settings", "SharedOptions", "Side", "Spelling", "SwarmOptions", "Variant", "all_rounded",
    "bound_pairs", "checked_seed", "child", "describe_criterion", "describe_problem",
    "described_arguments", "lists_settings", "names_in", "parent_sequence", "read_settings",
    "recorded_seed", "require_same", "resolve", "scheduled", "seed_from_plain", "seed_to_plain",
    "warn_if_two_ends", "with_stored_delta",
]  # fmt: skip
