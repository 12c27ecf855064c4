"""What makes a swarm run. The layers above drive a `Core`; users see it through a `Swarm`."""

import functools
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import warn, working, wraps_stop_iteration
from fpso_hp._objective import (
    FLOAT_CODE,
    Inspector,
    Objective,
    current_calls,
    differs_on_floats,
    fingerprint,
)
from fpso_hp._problem import EngineName, Problem, recorded_seed
from fpso_hp._storage import Document
from fpso_hp._swarm.engine_choice import BUILDS, build_engine
from fpso_hp._swarm.feasible_first import FeasibleFirst, Rank, composed, rank_at
from fpso_hp._swarm.foresight import Foresight
from fpso_hp._swarm.periodic import Periodic
from fpso_hp._swarm.steering import Steering
from fpso_hp._swarm.stream import Stream
from fpso_hp._swarm.variants import neighbourhood, starting_draws, starting_velocities

MAX_ITERATIONS = 2**62
_STRETCH = 1024  # iterations


class _Parts(NamedTuple):
    """The kernel's objects at one precision."""

    inspector: Inspector
    engine_name: EngineName
    engine: _kernel.Engine
    objective: _kernel.Objective
    adaptive: _kernel.Adaptive | None
    loop: _kernel.Loop


def _assemble(
    objective: Objective, problem: Problem, inspector: Inspector, steering: Steering | None,
    *, is_private: bool,
) -> tuple[_Parts, Stream]:  # fmt: skip
    settings = problem.settings
    if settings.boundary == "periodic-values":
        objective = composed(objective, lambda part: Periodic(part, problem))
    built = objective.build(len(problem.low), inspector)
    name, engine = build_engine(problem, built)
    stream = Stream(settings.seed, BUILDS.get(name, "portable"))
    adaptive = (
        _kernel.Adaptive(settings.max_precision) if settings.precision == "adaptive" else None
    )
    starts = [problem.only_free(point) for point in problem.starts]
    with stream.drawing(hold=True):
        loop = _kernel.Loop(
            engine, built, stream.draws, problem.low, problem.high, problem.free, starts,
            neighbourhood(settings), adaptive, steering,
        )  # fmt: skip
        if velocities := starting_velocities(problem, engine, stream.draws):
            loop.set_velocities(velocities)
    if (calls := current_calls()) and not built.compiled and (calls.crew or calls.has_columns):
        # An objective may draw from the caller's generator, and so lead to other points.
        may_supply = settings.numbers == "float" and is_private
        loop.ahead = Foresight(calls, objective, built, settings.particles, may_supply=may_supply)
    return _Parts(inspector, name, engine, built, adaptive, loop), stream


class Core:
    """Places the particles. The first `advance` evaluates them."""

    def __init__(self, objective: Objective, problem: Problem) -> None:
        self.objective, self.problem = objective, problem
        self.seed = recorded_seed(problem.settings.seed)
        self._first_inspector = Inspector(problem.precision, problem.settings.numbers)
        rule = problem.settings.variant
        self.steering = Steering(rule, problem) if callable(rule) else None
        self.parts, self.stream = _assemble(
            objective,
            problem,
            self._first_inspector,
            self.steering,
            is_private=self.seed is not None,
        )
        # The kernel runs without the GIL, and reading from it fills caches.
        self.lock = threading.RLock()
        self._running = self._has_compared = False
        self.computes_otherwise = False  # than the objective does for floats

    @functools.cached_property
    def fingerprint(self) -> Document:
        return fingerprint(self.objective, self.problem)

    @property
    def loop(self) -> _kernel.Loop:
        return self.parts.loop

    @property
    def precision(self) -> int:
        return self.parts.inspector.precision

    @property
    def is_constrained(self) -> bool:
        return isinstance(self.objective.fun, FeasibleFirst)

    @property
    def is_mid_iteration(self) -> bool:
        return self.loop.particle > 0 or self.loop.moved

    def advance(
        self, target: int, deadline: float = inf, between: Callable[[], None] | None = None
    ) -> None:
        """Runs until `nit` is `target`, or to the first end of an iteration after `deadline`.

        `between` is called between two moves, after each slice of the work.
        """
        particles = self.problem.settings.particles
        while (loop := self.loop).started < particles or loop.nit < target:
            seconds = deadline - time.monotonic()
            if seconds <= 0:
                target, seconds = min(target, loop.nit + self.is_mid_iteration), inf
            with self.lock:
                if self._running:
                    raise RuntimeError("a swarm cannot be stepped from inside its own objective")
                try:
                    self._running = True
                    # A Python objective may draw from the same generator, so it must find it free.
                    with (
                        self.stream.drawing(
                            hold=self.parts.objective.compiled and not self.steering
                        ),
                        working(self.precision),
                    ):
                        loop.run(self._scheduled_up_to(target), min(seconds, _kernel.SLICE_SECONDS))
                    if self.parts.adaptive and self.parts.adaptive.wanted:
                        self.rise(self.parts.adaptive.wanted)
                finally:
                    self._running = False
            if between:
                between()
            _kernel.attend()
        if not self._has_compared:
            self._has_compared = True
            self.compare_with_floats()

    def _scheduled_up_to(self, target: int) -> int:
        """Hands the kernel the next stretch of the schedules. An error waits for its iteration."""
        settings, nit, rows = self.problem.settings, self.loop.nit, list[tuple[float, ...]]()
        if not settings.has_schedule:
            return target
        if nit >= self.loop.scheduled_until:
            for ahead in range(nit, min(target, nit + _STRETCH)):
                try:
                    rows.append(settings.parameters(ahead))
                except Exception:
                    if not rows:
                        raise
                    break
            self.loop.schedule(rows)
        return min(target, self.loop.scheduled_until)

    def compare_with_floats(self, at: Sequence[mpfr] | None = None) -> None:
        """If the objective's code gives cause. By default it is tried across the box."""
        if self.computes_otherwise:
            return
        if self._first_inspector.suspects_float_code and differs_on_floats(
            self.objective, self.problem, at
        ):
            self.computes_otherwise = True
            warn(FLOAT_CODE)

    @wraps_stop_iteration
    def try_point(self, point: list[mpfr]) -> Rank:
        with self.lock, working(self.precision):
            return rank_at(self.parts.objective, point)

    def rise(self, precision: int) -> None:
        """Moves the state into a kernel of more bits, which evaluates the stored values again."""
        with working(self.precision):
            state = self.loop.counters(), self.loop.numbers()
        problem = replace(self.problem.reseeded(0), precision=precision)
        parts, _ = _assemble(
            self.objective, problem, self.parts.inspector.at(precision), self.steering,
            is_private=self.seed is not None,
        )  # fmt: skip
        parts.loop.horizon = self.loop.horizon
        parts.loop.restore(*state, self.stream.draws)
        self.parts = parts


def skip_start(problem: Problem) -> None:
    """Advances the caller's generator, if the seed is one, as placing a swarm would."""
    if recorded_seed(problem.settings.seed) is None:
        generator = np.random.default_rng(problem.settings.seed)
        generator.integers(2**64, size=starting_draws(problem), dtype=np.uint64)
