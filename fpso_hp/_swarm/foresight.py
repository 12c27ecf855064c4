"""Tells a run's `Calls` of the points that a swarm will need, unless its G changes first."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._objective import Calls, Objective, of_columns

_QUICK, _REST = 1e-4, 15  # seconds for a turn; after one so quick, so many pass without a look


class Foresight:
    """A loop's `ahead`. If `may_supply`, a vectorized objective's floats go straight to it."""

    def __init__(
        self,
        calls: Calls,
        objective: Objective,
        built: _kernel.Objective,
        particles: int,
        *,
        may_supply: bool,
    ) -> None:
        self._calls, self._built, self._args = calls, built, objective.args
        is_plain = may_supply and not (calls.crew or calls.journal)
        self._columns: Callable[..., Any] | None = of_columns(objective.fun) if is_plain else None
        self._has_columns = calls.has_columns
        self._looked_at, self._rested = 0.0, 0
        self._stretch = 0.0  # the mean number of points between two looks
        self._turns, self._particles = 0, particles

    def __call__(self, loop: _kernel.Loop) -> None:
        if (count := self._calls.width) < 2:
            before, self._looked_at = self._looked_at, perf_counter()
            is_quick = self._looked_at - before < _QUICK * (self._rested + 1)
            loop.rest = self._rested = _REST * is_quick
            return
        if self._has_columns and loop.is_judging_a_move:
            # Columns are not free, so it takes about twice as many as have been of use.
            turns, self._turns = self._turns, loop.nit * self._particles + loop.particle
            self._stretch += (self._turns - turns - self._stretch) / 4
            count = min(count, int(2 * self._stretch) + 8)
        if self._columns and loop.is_judging_a_move:
            self._supply(loop, self._columns, loop.coming(count, True))
        else:
            self._calls.foresee(self._built.value, loop.coming(count, False), is_nested=True)

    def _supply(self, loop: _kernel.Loop, fun: Callable[..., Any], points: Any) -> None:
        """After an error, each point is evaluated by itself if its turn comes."""
        try:
            values = fun(points.T, *self._args)
        except Exception:
            self._calls.surplus[0] += len(points)
            return
        if type(values) is np.ndarray and values.dtype == float and values.shape == (len(points),):
            loop.supply(values, self._calls.surplus)
        else:
            self._calls.surplus[0] += len(points)
            self._columns = None
