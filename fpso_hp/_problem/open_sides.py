"""Bounds that are open or missing. On such a side the swarm starts around x0."""

import functools
from collections.abc import Mapping, Sequence
from math import inf
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from gmpy2 import mpq

from fpso_hp._numbers import first_items, is_sequence
from fpso_hp._problem.box import MAX_DIMENSIONS, NumberReader, OpenBox, Side, bound_pairs
from fpso_hp._problem.labels import labelled, rows_of

_Open: TypeAlias = tuple[None, None]


def bounds_for(bounds: Any, x0: Any) -> Any:
    """Missing bounds are open, with x0's names. As in SciPy, Bounds(0, 1) serves all of x0."""
    if bounds is None:
        return _open_everywhere(x0)
    is_for_all = hasattr(bounds, "lb") and hasattr(bounds, "ub") and len(bound_pairs(bounds)) == 1
    if is_for_all and x0 is not None:
        count = len(_open_everywhere(x0))
        return SimpleNamespace(lb=np.repeat(bounds.lb, count), ub=bounds.ub)
    return bounds


def _open_everywhere(x0: Any) -> Mapping[str, _Open] | list[_Open]:
    if x0 is None:
        raise TypeError("give bounds, with a (lo, hi) pair for each dimension, or a start x0")
    for _ in range(2):  # it may hold several points
        if found := labelled(x0):
            labels, items = found
            if labels and all(isinstance(label, str) for label in labels):
                return dict.fromkeys(labels, (None, None))
            break
        items = first_items(rows_of(x0), MAX_DIMENSIONS) if is_sequence(x0) else [x0]
        if not (items and (is_sequence(items[0]) or labelled(items[0]))):
            break
        x0 = items[0]
    if not items:
        raise ValueError("x0 must hold at least one number, got none")
    return [(None, None)] * len(items)


def range_around(low: mpq | float, high: mpq | float, centre: mpq) -> tuple[Any, Any]:
    """Half of the centre's size to either side, and at least 1/2, as far as there is room."""
    radius = max(mpq(1), abs(centre)) / 2
    return max(low, centre - radius), min(high, centre + radius)


def around(
    walls: Sequence[tuple[Side, Side]], points: Sequence[Sequence[Side]], read: NumberReader
) -> OpenBox:
    """A point outside the walls is left for the check of x0 to refuse."""

    @functools.cache
    def start(pair: tuple[Side, Side], coordinates: tuple[Side, ...]) -> tuple[Side, Side]:
        low, high = (side if side in (-inf, inf) else read.roughly(side, "bounds") for side in pair)
        if -inf < low and high < inf:
            return pair
        centres = (min(max(read.roughly(c, "x0"), low), high) for c in coordinates)
        lows, highs = zip(*(range_around(low, high, c) for c in centres), strict=True)
        first, last = min(lows), max(highs)
        return pair[0] if first == low else first, pair[1] if last == high else last

    return OpenBox(list(map(start, walls, zip(*points, strict=True))), walls)
