"""A configuration as a swarm, with HiPPSO's start and its order of draws."""

from dataclasses import replace
from typing import Any

import gmpy2
import numpy as np

import fpso_hp.math as hp
from fpso_hp._hippso.configuration import Configuration
from fpso_hp._hippso.generator import Stream
from fpso_hp._hippso.updaters import dimension_independent, orientation_change
from fpso_hp._numbers import Array, PrecisionWarning, object_array, warn, warnings_to, working
from fpso_hp._objective import Objective, jit
from fpso_hp._problem import Move, Problem, read_settings, resolve
from fpso_hp._swarm import Core

# GMP keeps up to one limb more than HiPPSO's precision, so the swarm gets that limb too.
LIMB = 64


def listeners(config: Configuration) -> list[list[int]]:
    """The guides that learn of each particle's L. One that is listed twice is updated twice."""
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
    """The lower ends and the widths, for each particle and dimension, of its start."""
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
    """Positions and velocities. Each particle draws both before the next one draws."""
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
        # The swarm would copy its own memory before each move, for checkpoints.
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
    if config.neighbourhood.kind != "gBest":  # knowing is mutual in all of them
        settings["topology"] = dict(enumerate(listeners(config)))
    settings["boundary"] = config.boundary.kind
    settings.update(zip(["marked"], config.boundary.values, strict=False))
    if config.boundary.kind not in ("none", "hyperbolic", "torus"):  # those adjust no velocity
        settings["on_boundary"] = config.adjustment.kind
        settings.update(zip(["rebound"], config.adjustment.values, strict=False))
    return settings | _variant(config, stream)


def _problem(config: Configuration, settings: dict[str, Any]) -> Problem:
    with warnings_to(lambda _: None):  # of the default δ, which is not used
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
        super().__init__(Objective(function), problem)
        # Placing the swarm has used a stream of its own. A rise hands the loop ours.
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
