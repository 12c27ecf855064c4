"""What makes a swarm run. The layers above drive a `Core`; users see it through a `Swarm`."""

import threading
import time
from contextlib import nullcontext
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import working
from fpso_hp._objective import Inspector, Objective
from fpso_hp._problem import EngineName, Problem, recorded_seed
from fpso_hp._swarm.engine_choice import BUILDS, build_engine
from fpso_hp._swarm.stream import Stream
from fpso_hp._swarm.variants import neighbourhood, starting_draws, starting_velocities

MAX_ITERATIONS = 2**62
# The kernel returns to Python this often, which is when signals are handled.
_SLICE_SECONDS = 0.04


class _Parts(NamedTuple):
    """The kernel's objects at one precision."""

    inspector: Inspector
    engine_name: EngineName
    engine: _kernel.Engine
    objective: _kernel.Objective
    adaptive: _kernel.Adaptive | None
    loop: _kernel.Loop


def _assemble(
    objective: Objective, problem: Problem, inspector: Inspector
) -> tuple[_Parts, Stream]:
    settings = problem.settings
    built = objective.build(len(problem.low), inspector)
    name, engine = build_engine(problem, built)
    stream = Stream(settings.seed, BUILDS.get(name, "portable"))
    adaptive = (
        _kernel.Adaptive(settings.max_precision) if settings.precision == "adaptive" else None
    )
    starts = [problem.only_free(point) for point in problem.starts]
    loop = _kernel.Loop(
        engine, built, stream.draws, problem.low, problem.high, problem.free, starts,
        neighbourhood(settings), adaptive,
    )  # fmt: skip
    if velocities := starting_velocities(problem, engine, stream.draws):
        loop.set_velocities(velocities)
    return _Parts(inspector, name, engine, built, adaptive, loop), stream


class Core:
    """Places the particles. The first `advance` evaluates them."""

    def __init__(self, objective: Objective, problem: Problem) -> None:
        self.objective, self.problem = objective, problem
        self.seed = recorded_seed(problem.settings.seed)
        inspector = Inspector(problem.precision, problem.settings.numbers)
        self.parts, self.stream = _assemble(objective, problem, inspector)
        # The kernel runs without the GIL, and reading from it fills caches.
        self.lock = threading.RLock()
        self._running = False

    @property
    def loop(self) -> _kernel.Loop:
        return self.parts.loop

    @property
    def precision(self) -> int:
        return self.parts.inspector.precision

    @property
    def is_mid_iteration(self) -> bool:
        return self.loop.particle > 0 or self.loop.moved

    def advance(self, target: int, deadline: float = inf) -> None:
        """Runs until `nit` is `target`, or to the first end of an iteration after `deadline`."""
        while (loop := self.loop).started < self.problem.settings.particles or loop.nit < target:
            seconds = deadline - time.monotonic()
            if seconds <= 0:
                target, seconds = min(target, loop.nit + self.is_mid_iteration), inf
            with self.lock:
                if self._running:
                    raise RuntimeError("a swarm cannot be stepped from inside its own objective")
                # A Python objective may draw from the same generator, so its lock must stay free.
                shared = self.stream.lock if self.parts.objective.compiled else nullcontext()
                try:
                    self._running = True
                    with shared, working(self.precision):
                        loop.run(target, min(seconds, _SLICE_SECONDS))
                    if self.parts.adaptive and self.parts.adaptive.wanted:
                        self.rise(self.parts.adaptive.wanted)
                finally:
                    self._running = False

    def rise(self, precision: int) -> None:
        """Moves the state into a kernel of more bits, which evaluates the stored values again."""
        with working(self.precision):
            state = self.loop.counters(), self.loop.numbers()
        problem = replace(self.problem.reseeded(0), precision=precision)
        parts, _ = _assemble(self.objective, problem, self.parts.inspector.at(precision))
        parts.loop.restore(*state, self.stream.draws)
        self.parts = parts


def skip_start(problem: Problem) -> None:
    """Advances the caller's generator, if the seed is one, as placing a swarm would."""
    if recorded_seed(problem.settings.seed) is None:
        generator = np.random.default_rng(problem.settings.seed)
        generator.integers(2**64, size=starting_draws(problem), dtype=np.uint64)
