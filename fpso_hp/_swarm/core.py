"""What makes a swarm run. The layers above drive a `Core`, and users see it through a `Swarm`."""

import functools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    brief,
    first_items,
    from_text,
    is_sequence,
    present_point,
    to_text,
    unrounded,
    warn,
    working,
    wraps_stop_iteration,
)
from fpso_hp._objective import (
    FLOAT_CODE,
    Inspector,
    Objective,
    Wanted,
    current_calls,
    differs_on_floats,
    fingerprint,
)
from fpso_hp._problem import EngineName, Problem, recorded_seed
from fpso_hp._storage import Document
from fpso_hp._swarm.objectives import FeasibleFirst, Periodic, Rank, composed
from fpso_hp._swarm.parts import (
    BUILDS,
    Prefetcher,
    RuleCaller,
    Stream,
    build_engine,
    neighbourhood,
    starting_velocities,
)

MAX_ITERATIONS = 2**62  # the kernel counts in signed 64-bit integers
_SCHEDULED_AHEAD = 1024  # iterations for which the kernel gets a schedule's values at once


class _Parts(NamedTuple):
    """The kernel's objects at one precision."""

    inspector: Inspector
    engine_name: EngineName
    engine: _kernel.Engine
    objective: _kernel.Objective
    adaptive: _kernel.Adaptive | None
    loop: _kernel.Loop


class Core:
    """A swarm's state. Making one places the particles, and the first `advance` evaluates them."""

    def __init__(self, objective: Objective, problem: Problem) -> None:
        self.objective, self.problem, settings = objective, problem, problem.settings
        self.seed = recorded_seed(settings.seed)
        self.told = objective.fun if isinstance(objective.fun, Told) else None
        self.is_constrained = isinstance(objective.fun, FeasibleFirst)
        self.rule = RuleCaller(settings.variant, settings) if callable(settings.variant) else None
        self._first_inspector = Inspector(problem.precision, settings.numbers)
        self.parts, self.stream = self._assemble(problem, self._first_inspector)
        # The kernel runs without the GIL, and reading from it fills caches.
        self.lock = threading.RLock()
        self._running = self._has_compared = False
        self.computes_otherwise = False  # whether f gives other values than it does for floats

    def _assemble(self, problem: Problem, inspector: Inspector) -> tuple[_Parts, Stream]:
        objective, settings = self.objective, problem.settings
        if settings.boundary == "periodic-values":
            objective = composed(objective, lambda part: Periodic(part, problem))
        built = objective.build(len(problem.low), inspector)
        name, engine = build_engine(problem, built)
        stream = Stream(settings.seed, BUILDS.get(name, "portable"))
        is_adaptive = settings.precision == "adaptive"
        adaptive = _kernel.Adaptive(settings.max_precision) if is_adaptive else None
        starts = [problem.only_free(point) for point in problem.starts]
        with stream.drawing(hold=True):
            loop = _kernel.Loop(
                engine, built, stream.draws, problem.low, problem.high, problem.free, starts,
                neighbourhood(settings), adaptive, self.rule,
            )  # fmt: skip
            if velocities := starting_velocities(problem, engine, stream.draws):
                loop.set_velocities(velocities)
        if (calls := current_calls()) and not built.compiled and (calls.pool or calls.has_columns):
            # An objective may draw from the caller's generator, and so lead to other points.
            direct = settings.numbers == "float" and self.seed is not None
            loop.ahead = Prefetcher(calls, objective, built, settings.particles, may_supply=direct)
        return _Parts(inspector, name, engine, built, adaptive, loop), stream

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
            # Python code may draw from the same generator, so it must find its lock free.
            hold = self.parts.objective.compiled and not self.rule
            with self.lock:
                if self._running:
                    raise RuntimeError("a swarm cannot be stepped from inside its own objective")
                try:
                    self._running = True
                    with self.stream.drawing(hold=hold), working(self.precision):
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
        """Gives the kernel the schedules' next values. An error is raised only at its iteration."""
        settings, nit, rows = self.problem.settings, self.loop.nit, list[tuple[float, ...]]()
        if not settings.has_schedule:
            return target
        if nit >= self.loop.scheduled_until:
            for ahead in range(nit, min(target, nit + _SCHEDULED_AHEAD)):
                try:
                    rows.append(settings.parameters(ahead))
                except Exception:
                    if not rows:
                        raise
                    break
            self.loop.schedule(rows)
        return min(target, self.loop.scheduled_until)

    def compare_with_floats(self, at: Sequence[mpfr] | None = None) -> None:
        """Warns if suspect code gives other values for floats, at a point or across the box."""
        is_suspect = self._first_inspector.suspects_float_code and not self.computes_otherwise
        if is_suspect and differs_on_floats(self.objective, self.problem, at):
            self.computes_otherwise = True
            warn(FLOAT_CODE)

    @wraps_stop_iteration
    def try_point(self, point: list[mpfr]) -> Rank:
        """Evaluates any point of the swarm's precision. The swarm takes no notice of it."""
        with self.lock, working(self.precision):
            value = (built := self.parts.objective).value(point)
            return Rank.of(value, isinstance(built, _kernel.FeasibleFirst) and built.was_infeasible)

    def rise(self, precision: int) -> None:
        """Moves the state into a kernel of more bits, which evaluates the stored values again."""
        with working(self.precision):
            state = self.loop.counters(), self.loop.numbers()
        problem = replace(self.problem.reseeded(0), precision=precision)
        parts, _ = self._assemble(problem, self.parts.inspector.at(precision))
        parts.loop.horizon = self.loop.horizon
        parts.loop.restore(*state, self.stream.draws)
        self.parts = parts


def skip_start(problem: Problem) -> None:
    """Advances the caller's generator, if the seed is one, as placing a swarm would."""
    settings = problem.settings
    if recorded_seed(settings.seed) is None:
        rounds = 2 if settings.v0 in ("random", "half-way") else 1
        words = rounds * settings.particles * len(problem.free)
        np.random.default_rng(settings.seed).integers(2**64, size=words, dtype=np.uint64)


def require_fixed_precision(problem: Problem) -> None:
    if problem.settings.precision == "adaptive":
        raise ValueError(
            'precision="adaptive" evaluates old points again, so it needs an objective: give a '
            "number of bits for ask and tell"
        )


class Told:
    """The objective of `Swarm(None, bounds)`, which returns the values that `tell` has given.

    At any other point it raises `Wanted`, which ends the swarm's move.
    """

    def __init__(self) -> None:
        self.known: dict[tuple[mpfr, ...], list[mpfr]] = {}
        self.asked: list[tuple[mpfr, ...]] | None = None
        self.stored: Iterator[mpfr] = iter(())  # the values at the attractors of a checkpoint
        self._is_dry = False  # set while `ask` finds out which points come next

    def __call__(self, x: Array) -> mpfr:
        if (value := next(self.stored, None)) is not None:
            return value
        key = tuple(map(unrounded, x))
        if self._is_dry or not self.known.get(key):
            raise Wanted(key)
        return self.known[key].pop(0)

    def _go_on(self, core: Core) -> bool:
        """Completes the start or the iteration. It returns False if a value is missing."""
        has_started = core.loop.started == core.problem.settings.particles
        with suppress(Wanted):
            core.advance(core.loop.nit + has_started)
            return True
        return False

    def ask(self, core: Core, count: int) -> list[Array]:
        while self._go_on(core):
            pass
        core.loop.horizon, coming, self._is_dry = core.loop.nit + 1, [], True
        try:
            for point in core.loop.coming(count + sum(map(len, self.known.values())), False):
                try:
                    with working(core.precision):
                        core.parts.objective.value(point)
                except Wanted as wanted:
                    coming.append(wanted.args[0])
        finally:
            self._is_dry = False
        old, self.known, asked = self.known, {}, []
        for key in coming:
            if old.get(key):  # as on a ring, where a new guide changes only some of the points
                self.known.setdefault(key, []).append(old[key].pop(0))
            else:
                asked.append(key)
        self.asked = asked[:count]
        return [present_point(key, core.problem.settings.numbers) for key in self.asked]

    def tell(self, core: Core, given: object) -> None:
        if self.asked is None:
            raise RuntimeError("no point waits for its value: each tell needs an ask before it")
        if not is_sequence(given):
            raise TypeError(f"values must be a list with one for each point, got {brief(given)}")
        values, inspector = first_items(given, len(self.asked)), core.parts.inspector
        if len(values) != len(self.asked):
            got = "more" if len(values) > len(self.asked) else len(values)
            raise ValueError(
                f"ask gave {len(self.asked)} point(s), so tell needs as many values, got {got}"
            )
        with working(core.precision):
            numbers = [
                +inspector.convert(value, key.__iter__, "the caller of tell")
                for key, value in zip(self.asked, values, strict=True)
            ]
        for key, number in zip(self.asked, numbers, strict=True):
            self.known.setdefault(key, []).append(number)
        self.asked = None
        self._go_on(core)

    def state(self) -> Document:
        def texts(numbers: Any) -> list[str]:
            return [to_text(number) for number in numbers]

        return {
            "asked": list(map(texts, self.asked)) if self.asked else None,
            "known": [[texts(key), texts(values)] for key, values in self.known.items() if values],
        }

    def restore(self, state: Document, core: Core) -> None:
        def numbers(texts: list[str], precision: int = core.precision) -> list[mpfr]:
            return [from_text(text, "a number", precision) for text in texts]

        def key(texts: list[str]) -> tuple[mpfr, ...]:
            if len(texts) != len(core.problem.low):
                raise ValueError("a point does not fit the swarm")
            return tuple(numbers(texts, 53 if is_floats else core.precision))

        is_floats = core.problem.settings.numbers == "float"
        self.asked = state["asked"] and list(map(key, state["asked"]))
        self.known = {key(point): numbers(values) for point, values in state["known"]}
