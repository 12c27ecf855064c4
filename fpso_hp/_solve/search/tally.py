"""The one rule for ranking ends, and the one for a hit."""

from collections.abc import Iterable, Sequence

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, Value, object_array, unrounded, working
from fpso_hp._problem import Problem
from fpso_hp._refine import Mark
from fpso_hp._swarm import WORST, Rank

_SAME_VALUE = 1e-8  # of the value, or of f's spread if that is smaller
_SAME_NEAR_0 = 1e-13  # of the spread: about what a rough descent leaves
_SCATTER = 16  # an end that is 4 times as far from its minimum as any other is 16 times as high


class Tally:
    """Of two ends with one rank, the earlier counts as the lower."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.marks: list[Mark] = []
        self.lowest: Mark | None = None
        self.spread = mpfr(0)  # of f across the box, if that is known
        self.bits = 53 if problem.settings.numbers == "float" else problem.precision  # of a value
        self._low = object_array(problem.only_free(problem.low))
        with working(problem.precision):
            self._widths = object_array(problem.only_free(problem.high)) - self._low
            # A swarm's error can be far above δ, as in a valley, so half its digits count.
            squares = object_array(problem.only_free(problem.delta)) * np.minimum(1, self._widths)
            self._reach = np.sqrt((squares / self._widths**2).astype(float))

    def mark(self, x: Iterable[Value], rank: Rank) -> Mark:
        with working(self._problem.precision):
            free = object_array(self._problem.only_free(list(map(unrounded, x))))
            return Mark(((free - self._low) / self._widths).astype(float), min(rank, WORST))

    def add(self, marks: Sequence[Mark]) -> None:
        self.marks += marks
        ends = [self.lowest, *marks] if self.lowest else marks
        self.lowest = min(ends, key=lambda mark: mark.rank, default=None)

    def are_hits(self, marks: Sequence[Mark]) -> Array:
        """Whether each has reached the lowest place, or its value, as with a symmetry. On a plateau
        the value says nothing."""
        if not (marks and self.lowest):
            return np.zeros(len(marks), bool)
        best, is_near = self.lowest, self._is_near(np.array([mark.place for mark in marks]))
        own = [] if self.spread else [m for m in self._fresh() if self._is_near(m.place)]
        if not (self.spread or len(own) > 1 or any(m.rank != best.rank for m in self.marks)):
            return is_near
        with working(64):
            size = abs(best.rank.value)
            margin = max(_SAME_VALUE * min(size, self.spread), _SAME_NEAR_0 * self.spread)
            margin = max(margin, size * gmpy2.exp2(12 - self.bits))
            if not self.spread:  # the ends at one place show how rough the values are
                rough = filter(gmpy2.is_finite, (mark.rank.above(best.rank) for mark in own))
                margin = max(margin, _SCATTER * max(rough, default=0))
            return np.asarray(is_near | [mark.rank.above(best.rank) <= margin for mark in marks])

    def _fresh(self) -> list[Mark]:
        return [mark for mark in self.marks if not mark.origin]

    def _is_near(self, places: Array) -> Array:
        assert self.lowest
        return np.asarray((abs(places - self.lowest.place) <= self._reach).all(axis=-1))

    def hits(self) -> tuple[int, int]:
        """The hits, and all the ends that count. One that set out from a hit shows nothing new."""
        origins = self.are_hits([mark.origin or mark for mark in self.marks])
        counts = ~origins | np.array([not mark.origin for mark in self.marks], bool)
        return int((self.are_hits(self.marks) & counts).sum()), int(counts.sum())
