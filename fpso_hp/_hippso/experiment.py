"""A configuration as a swarm with HiPPSO's start and order of draws, and what statistics read."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp.math as hp
from fpso_hp._hippso.configuration import Configuration
from fpso_hp._hippso.language import LIMB, Stream
from fpso_hp._hippso.updaters import dimension_independent, orientation_change
from fpso_hp._numbers import (
    Array,
    PrecisionWarning,
    object_array,
    rounded,
    warn,
    warnings_to,
    working,
)
from fpso_hp._objective import Objective, jit
from fpso_hp._problem import Move, Problem, read_settings, resolve
from fpso_hp._swarm import Core

# On a plateau, the search for a minimum takes ten steps that depend on ties. Each multiplies by a
# float, so these bits keep them exact.
_PLATEAU_BITS = 11 * 53


def _listeners(config: Configuration) -> list[list[int]]:
    """Lists the guides that learn of each particle's L. One listed twice is updated twice."""
    count, (_, kind, sizes) = config.particles, config.neighbourhood
    if kind == "gBest":
        return [[0]] * count
    if kind == "wheel":
        return [list(range(count)), *([n, 0] for n in range(1, count))]
    if kind == "ring":
        width = min(count, sizes[0])
        return [[(n + step) % count for step in range(-width, width + 1)] for n in range(count)]
    grid = np.arange(count).reshape(sizes)
    rolled = [np.roll(grid, step, axis) for step in (1, -1) for axis in (0, 1)]
    return list(np.reshape([grid, *rolled], (5, count)).T.tolist())


def _regions(config: Configuration, of: str, stream: Stream) -> tuple[Array, Array]:
    """Returns the lower ends and the widths of the start, for each particle and dimension."""
    low, high = hp.number(config.bounds)
    ones = hp.number(np.ones((config.particles, config.dimensions), dtype=int))
    centres, radii = ones * ((low + high) / 2 if of == "position" else 0), ones * (high - low) / 2
    scales = ones.copy()
    for spread in (spread for spread in config.spreads if spread.of == of):
        where, values = (spread.particles, spread.dimensions), hp.number(spread.values)
        if spread.kind in ("scale", "powerscale"):
            scales[where] *= values[0] if spread.kind == "scale" else hp.exp2(values[0])
        elif spread.kind == "bounds":
            centres[where], radii[where] = sum(values) / 2, (values[1] - values[0]) / 2
        else:  # a fixed centre takes its draws too
            draws = stream.take(len(low[spread.dimensions]))
            centres[where], radii[where] = values[0] + (values[-2] - values[0]) * draws, values[-1]
    return centres - radii * scales, 2 * radii * scales


def _start(config: Configuration, stream: Stream) -> tuple[Array, Array]:
    """Draws positions and velocities. Each particle draws both before the next one draws."""
    (low, width), (least, span) = (_regions(config, of, stream) for of in ("position", "velocity"))
    rounds = 1 if config.first_velocity == "zero" else 2
    draws = stream.take(rounds * low.size).reshape(config.particles, rounds, -1)
    x = low + width * draws[:, 0]
    if config.first_velocity == "halfDiff":
        return x, (low + width * draws[:, 1] - x) / 2
    return x, least + span * draws[:, 1] if rounds == 2 else x - x


def _variant(config: Configuration, stream: Stream) -> dict[str, Any]:
    _, kind, values = config.updater
    if kind == "orientationChange":
        turning, memory = orientation_change(*values), dict[Any, Any]()
        # With a memory of its own, the rule spares the swarm a copy of it before each move.
        return {"variant": lambda move: turning(replace(move, memory=memory))}
    if kind == "dimensionindependent":
        low, high = hp.number(config.bounds)
        periods = high - low if config.boundary.kind == "torus" else None
        rule = dimension_independent(values[0], values[1], periods)

        def without_r_and_s(move: Move) -> Any:
            stream.give_back(2 * len(move.x))
            return rule(replace(move, draw=stream.take))

        return {"variant": without_r_and_s}
    return {"variant": kind, "delta_decay": values[1]} if values else {"variant": "classical"}


def _settings(config: Configuration, stream: Stream) -> dict[str, Any]:
    settings = {name: getattr(config, name) for name in ("particles", "chi", "c1", "c2")}
    settings["updating"] = "immediate" if config.updating == "eachParticle" else "deferred"
    if config.neighbourhood.kind != "gBest":  # its listeners are also a particle's neighbours
        settings["topology"] = dict(enumerate(_listeners(config)))
    settings["boundary"] = config.boundary.kind
    settings.update(zip(["marked"], config.boundary.values, strict=False))
    if config.boundary.kind not in ("none", "hyperbolic", "torus"):  # those adjust no velocity
        settings["on_boundary"] = config.adjustment.kind
        settings.update(zip(["rebound"], config.adjustment.values, strict=False))
    return settings | _variant(config, stream)


def _problem(config: Configuration, settings: dict[str, Any]) -> Problem:
    with warnings_to(lambda _: None):  # they concern the default δ, which is not used
        return resolve(list(map(tuple, config.bounds.T)), read_settings({**settings, "seed": 0}))


class Experiment(Core):
    """The swarm of a configuration. With HiPPSO's checks on, its precision is adaptive."""

    def __init__(self, config: Configuration, max_precision: int) -> None:
        bits = max(config.initial_precision, config.margin * config.is_adaptive)
        precision = bits + -bits % LIMB + LIMB
        self.config, stream = config, Stream(config.generator)
        self._max_precision = max(max_precision, precision + LIMB)
        with working(precision):
            settings = _settings(config, stream) | {"precision": precision}
            if config.is_adaptive:
                settings |= {"precision": "adaptive", "initial_precision": precision}
                settings["max_precision"] = self._max_precision
            _problem(config, settings)  # refuses a swarm that is too large, before it is made
            x, v = _start(config, stream)
            function = self._function_for(x, settings)
            problem = replace(
                _problem(config, settings),
                starts=tuple(map(tuple, x)),
                velocities=tuple(map(tuple, v)),
            )
            if problem.settings.forces:
                delta = hp.number(config.updater.values[0])
                problem = replace(problem, delta=(delta,) * config.dimensions)
        self.forced = np.zeros(x.shape, dtype=np.int64)  # by particle and dimension
        # These count how often each particle has replaced its own attractor, and a guide.
        self.local_updates, self.guide_updates = [0] * len(x), [0] * len(x)
        self._listeners, self._counted = _listeners(config), -1
        self._guides: dict[int, tuple[list[mpfr], mpfr]] = {}  # a point and its value
        super().__init__(Objective(function), problem)
        # The swarm was placed with its own random stream. `rise` gives the loop HiPPSO's instead.
        self.stream.draws = stream.draws
        self.rise(precision)
        self.advance(0)

    def _function_for(self, x: Array, settings: dict[str, Any]) -> Any:
        """Leaves out the values outside the bounds where the swarm can do without them."""
        config, (low, high) = self.config, self.config.bounds
        function, is_inside = config.objective(), ((low <= x) & (x <= high)).all()
        if not is_inside and config.boundary.kind in ("absorb", "random-forth", "hyperbolic"):
            config.lines["boundary"].fail("cannot bring back a particle that starts outside")
        with config.lines["function"].blamed() if "function" in config.lines else working(64):
            values = object_array(config.function.value(point) for point in x)
        if is_inside and config.boundary.kind != "none":
            function = config.function
        elif is_inside and config.outside == "infinity" and all(map(gmpy2.is_finite, values)):
            # No point outside can then become an attractor.
            function, settings["boundary"] = config.function, "infinity"
        return function.builtin or jit(function.value)

    def rise(self, precision: int) -> None:
        super().rise(precision)
        self.parts.engine.follow_hippso(self.forced.reshape(-1))
        if precision == self._max_precision:
            warn(
                f"the precision has reached its limit of {precision:,} bits at step "
                f"{self.loop.nit:,}; --max-precision raises it",
                PrecisionWarning,
            )

    def count_updates(self, until: int) -> None:
        """Advances one iteration at a time, to count the updates, which the kernel does not do."""
        while self._counted < until:
            self._counted += 1
            self.advance(self._counted)
            engine, guides, values = self.parts.engine, self._guides, self.loop.local_values()
            for guide, (point, value) in guides.items():
                if value.precision != self.precision:
                    guides[guide] = point, self.parts.objective.value(point)
            rows = zip(engine.positions(), engine.local_attractors(), values, strict=True)
            for n, (x, local, value) in enumerate(rows):
                if x == local:
                    self.local_updates[n] += 1
                    for guide in self._listeners[n]:
                        if guide not in guides or value <= guides[guide][1]:
                            guides[guide] = x, value
                            self.guide_updates[n] += 1


class SwarmState:
    """The swarm after an iteration. Each attribute is a row or a table, made when first read."""

    def __init__(self, swarm: Experiment) -> None:
        self.swarm, self._engine = swarm, swarm.parts.engine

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
        """For each guide, the particle whose L it is."""
        counters = self.swarm.loop.counters()
        return list(counters.get("leaders", [counters["leader"]]))

    @property
    def guides(self) -> Array:
        return np.broadcast_to(self.local[self._leaders], self.local.shape)

    @property
    def best(self) -> Array:
        """The best guide, or the last of several equal ones."""
        if self.swarm.config.neighbourhood.kind == "gBest":
            return object_array(self.swarm.loop.global_attractor())
        values = self.swarm.loop.local_values()
        return object_array(self.local[min(self._leaders[::-1], key=values.__getitem__)])

    @cached_property
    def function_differences(self) -> Array:
        """How much f changes if one coordinate alone moves on by its velocity."""
        function, rows = self.swarm.config.objective().value, []
        for x, v in zip(self.x, self.v, strict=True):
            value = function(x)
            rows.append([abs(function(x + step) - value) for step in np.diag(v)])
        return np.array(rows, dtype=object)

    @cached_property
    def distances(self) -> Any:
        """The distances from the best point to the nearest minimum along each axis."""
        config, best = self.swarm.config, self.best
        if config.function.offsets:
            return abs(config.function.offsets(best))
        point, value, bits = list(best), self.swarm.parts.objective.value, self.swarm.precision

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
