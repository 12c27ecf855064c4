"""What HiPPSO's statistics read of a swarm."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpfr

import fpso_hp.math as hp
from fpso_hp._hippso.experiment import LIMB, Experiment, listeners
from fpso_hp._numbers import Array, object_array, rounded, working

# On a plateau the search takes ten steps, which hang on ties. These bits keep them exact.
_PLATEAU_BITS = 11 * 53


class Updates:
    """Counts how often each particle has replaced its own attractor, and a guide.

    The kernel does not count these, so `note` must see the swarm after every iteration.
    """

    ATTRIBUTES = frozenset({"local_updates", "guide_updates"})

    def __init__(self, swarm: Experiment) -> None:
        self._swarm, self._listeners = swarm, listeners(swarm.config)
        self.local, self.guide = [0] * len(self._listeners), [0] * len(self._listeners)
        self._guides: dict[int, tuple[list[mpfr], mpfr]] = {}  # a point and its value

    def note(self) -> None:
        swarm, engine = self._swarm, self._swarm.parts.engine
        for guide, (point, value) in self._guides.items():
            if value.precision != swarm.precision:
                self._guides[guide] = point, swarm.parts.objective.value(point)
        rows = zip(engine.positions(), engine.local_attractors(), strict=True)
        for n, ((x, local), value) in enumerate(zip(rows, swarm.loop.local_values(), strict=True)):
            if x == local:
                self.local[n] += 1
                for guide in self._listeners[n]:
                    if guide not in self._guides or value <= self._guides[guide][1]:
                        self._guides[guide] = x, value
                        self.guide[n] += 1


class Moment:
    """The swarm after an iteration. Each attribute is a row or a table, made when first read."""

    def __init__(self, swarm: Experiment, updates: Updates) -> None:
        self._swarm, self._engine, self._updates = swarm, swarm.parts.engine, updates

    @cached_property
    def x(self) -> Array:
        return np.array(self._engine.positions(), dtype=object)

    @cached_property
    def v(self) -> Array:
        return np.array(self._engine.velocities(), dtype=object)

    @cached_property
    def local(self) -> Array:
        return np.array(self._engine.local_attractors(), dtype=object)

    @cached_property
    def _leaders(self) -> list[int]:
        """Whose L each guide is."""
        counters = self._swarm.loop.counters()
        return list(counters.get("leaders", [counters["leader"]]))

    @property
    def guides(self) -> Array:
        return np.broadcast_to(self.local[self._leaders], self.local.shape)

    @property
    def best(self) -> Array:
        """The best guide, and the last of equals."""
        if self._swarm.config.neighbourhood.kind == "gBest":
            return object_array(self._swarm.loop.global_attractor())
        values = self._swarm.loop.local_values()
        return object_array(self.local[min(self._leaders[::-1], key=values.__getitem__)])

    @property
    def best_value(self) -> Array:
        return object_array([self._swarm.loop.best_value()])

    @property
    def precision(self) -> Any:
        return hp.number([self._swarm.precision - LIMB])

    @property
    def forced(self) -> Any:
        return hp.number(self._swarm.forced)

    @property
    def local_updates(self) -> Any:
        return hp.number(self._updates.local)

    @property
    def guide_updates(self) -> Any:
        return hp.number(self._updates.guide)

    @cached_property
    def function_differences(self) -> Array:
        """How much f changes if one coordinate alone moves on by its velocity."""
        function, rows = self._swarm.config.objective().value, []
        for x, v in zip(self.x, self.v, strict=True):
            value = function(x)
            rows.append([abs(function(x + step) - value) for step in np.diag(v)])
        return np.array(rows, dtype=object)

    @cached_property
    def distances(self) -> Any:
        """From the best point to the nearest minimum along each axis."""
        config, best = self._swarm.config, self.best
        if config.function.offsets:
            return abs(config.function.offsets(best))
        point, value, bits = list(best), self._swarm.parts.objective.value, self._swarm.precision

        def distance(d: int, low: float, high: float) -> Any:
            if not low <= point[d] <= high:
                return max(low - point[d], point[d] - high)

            def along(c: mpfr) -> mpfr:
                return value([*point[:d], rounded(c, bits), *point[d + 1 :]])

            with working(bits + _PLATEAU_BITS):
                nearest = _line_minimum(along, point[d], hp.number(low), hp.number(high), bits)
            return abs(point[d] - nearest)

        return object_array(distance(d, *pair) for d, pair in enumerate(config.bounds.T))


def _line_minimum(f: Callable[[mpfr], mpfr], x: mpfr, low: mpfr, high: mpfr, bits: int) -> mpfr:
    """Brackets a minimum near x, and narrows the bracket by trisection.

    The constants are HiPPSO's, since they decide which minimum is found, and where on a plateau.
    """
    step, value, ends = hp.number(0.001), f(x), {-1: low, 1: high}
    way = 1
    if x + step <= high and (ahead := f(x + step)) < value:
        ends[-1], x, value = x, x + step, ahead
    else:
        ends[1], way = min(x + step, high), -1
    while low <= (trial := x + way * step) <= high:
        if not (ahead := f(trial)) < value:
            ends[way] = trial
            break
        ends[-way], x, value, step = x, trial, ahead, 2 * step
    (low, high), ties = (ends[-1], ends[1]), 0
    for _ in range(3 * bits):
        trial = low + (high - low) * (0.4 if (low + high) / 2 < x else 0.6)
        ties = ties + 1 if (ahead := f(trial)) == value else 0
        if ahead <= value:
            x, trial, value = trial, x, ahead
        low, high = (trial, high) if trial < x else (low, trial)
        if ties == 10:
            break
    return x
