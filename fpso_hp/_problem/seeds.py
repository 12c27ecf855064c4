"""Seeds: as given, as stored, and one for each of many runs."""

import secrets
from typing import TypeAlias

import numpy as np

from fpso_hp._numbers import brief, whole_number
from fpso_hp._storage import Document

Seed: TypeAlias = int | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
RecordedSeed: TypeAlias = int | np.random.SeedSequence | None  # None for the caller's generator


def checked_seed(seed: object) -> Seed:
    if seed is None:
        return secrets.randbits(53)  # short enough to retype, and to survive any JSON reader
    if isinstance(seed, np.random.SeedSequence | np.random.BitGenerator | np.random.Generator):
        return seed
    try:
        return whole_number(seed, "seed", 0)
    except TypeError:
        raise TypeError(
            "seed must be None, an integer, or a SeedSequence, BitGenerator or Generator of "
            f"NumPy, got {brief(seed)}"
        ) from None


def parent_sequence(seed: Seed) -> np.random.SeedSequence:
    if isinstance(seed, np.random.Generator | np.random.BitGenerator):
        words = np.random.default_rng(seed).integers(2**32, size=4)
        return np.random.SeedSequence(words.tolist())
    return seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)


def child(parent: np.random.SeedSequence, index: int) -> np.random.SeedSequence:
    """What `parent.spawn` gives for that index when fresh, without changing `parent`."""
    key = (*parent.spawn_key, index)
    return np.random.SeedSequence(parent.entropy, spawn_key=key, pool_size=parent.pool_size)


def recorded_seed(seed: Seed) -> RecordedSeed:
    return seed if isinstance(seed, int | np.random.SeedSequence) else None


def seed_to_plain(seed: RecordedSeed) -> Document | int | None:
    if not isinstance(seed, np.random.SeedSequence):
        return seed
    return {
        "entropy": np.asarray(seed.entropy, dtype=object).tolist(),
        "spawn_key": list(seed.spawn_key),
        "pool_size": seed.pool_size,
    }


def seed_from_plain(plain: object) -> RecordedSeed:
    if not isinstance(plain, dict):
        return None if plain is None else whole_number(plain, "seed", 0)
    pool_size = whole_number(plain["pool_size"], "pool_size", 4, 1 << 16)
    if plain["entropy"] is None:
        raise ValueError("a SeedSequence must have its entropy")
    return np.random.SeedSequence(
        plain["entropy"], spawn_key=plain["spawn_key"], pool_size=pool_size
    )
