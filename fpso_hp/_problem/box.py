"""The box, from the forms in which people give bounds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, Protocol, TypeAlias

import numpy as np
from gmpy2 import mpq

from fpso_hp._numbers import Real, brief, exact, first_items, is_sequence
from fpso_hp._problem.settings import Settings

MAX_DIMENSIONS = 100_000


class _TwoEnds(Protocol):
    """scipy.optimize.Bounds and its like."""

    @property
    def lb(self) -> object: ...
    @property
    def ub(self) -> object: ...


Bounds: TypeAlias = Iterable[Iterable[Real]] | _TwoEnds
Pairs: TypeAlias = Sequence[tuple[mpq, mpq]]


@dataclass(frozen=True)
class OpenBox:
    """Bounds with open sides: the swarm starts in `start`, and `walls` may be infinite."""

    start: Pairs
    walls: Pairs


def exact_box(bounds: object, settings: Settings) -> OpenBox:
    start = _read_bounds(bounds.start if isinstance(bounds, OpenBox) else bounds)
    if settings.boundary == "none":
        return OpenBox(start, [(lo, hi) if lo == hi else (-inf, inf) for lo, hi in start])
    return OpenBox(start, bounds.walls if isinstance(bounds, OpenBox) else start)


def bound_pairs(bounds: Any) -> list[tuple[Any, Any]]:
    """The (lo, hi) pairs as they were given."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        ends = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        bounds = zip(*ends, strict=True)
    if not is_sequence(bounds):
        raise TypeError(f"bounds must be a sequence of (lo, hi) pairs, got {brief(bounds)}")
    given = first_items(bounds, MAX_DIMENSIONS)
    if not 1 <= len(given) <= MAX_DIMENSIONS:
        raise ValueError(
            f"bounds must hold between 1 and {MAX_DIMENSIONS:,} (lo, hi) pairs, "
            f"got {'more' if given else '[]'}"
        )
    pairs = []
    for d, pair in enumerate(given):
        sides = first_items(pair, 2) if is_sequence(pair) else []
        if len(sides) != 2:
            raise ValueError(
                f"bounds[{d}] must be a pair (lo, hi), got {brief(pair)}; "
                "write one pair for each dimension, as in [(0, 1)]"
            )
        pairs.append((sides[0], sides[1]))
    return pairs


def _read_bounds(bounds: object) -> list[tuple[mpq, mpq]]:
    box = []
    for d, pair in enumerate(bound_pairs(bounds)):
        if any(side is None for side in pair):
            raise ValueError(f"bounds[{d}] must be finite, got {brief(pair)}")
        low, high = (exact(side, f"bounds[{d}]") for side in pair)
        if low > high:
            raise ValueError(f"bounds[{d}] must have lo <= hi, got {brief(pair)}")
        box.append((low, high))
    return box
