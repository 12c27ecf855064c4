"""A swarm that can be stepped and inspected."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray
from typing_extensions import Unpack

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    Kind,
    Real,
    Value,
    in_own_context,
    object_array,
    present_point,
    present_value,
    rounded,
    warn,
    whole_number,
    working,
)
from fpso_hp._objective import (
    Function,
    NeedsFloats,
    as_function,
    may_choose_floats,
    read_constant,
    read_objective,
    sample_points,
)
from fpso_hp._problem import (
    SETTINGS,
    Bounds,
    EngineName,
    Problem,
    RecordedSeed,
    Rule,
    Schedule,
    SwarmOptions,
    lists_settings,
    names_in,
    read_settings,
    resolve,
    warn_if_two_ends,
)
from fpso_hp._storage import PathLike, checked_path
from fpso_hp._swarm.asking import Told, require_fixed_precision
from fpso_hp._swarm.checkpoint import load_core, state_of, write_checkpoint
from fpso_hp._swarm.core import MAX_ITERATIONS, Core
from fpso_hp._swarm.feasible_first import Rank
from fpso_hp._swarm.interval import Interval, Snapshot
from fpso_hp._swarm.periodic import wrapped

_LIKE_SETTINGS = {"fun", "bounds", "args", "w", "omega", "inertia", "maxiter", "stop"}


def _no_args(args: object) -> tuple[()]:
    if not isinstance(args, tuple) or args:
        raise TypeError("args are for an objective, and this swarm has none")
    return ()


@lists_settings
class Swarm:
    """An f-PSO swarm on `fun(x, *args)`, placed at random in `bounds` and evaluated there.

    With None for `fun`, you evaluate the points yourself, through `ask` and `tell`.
    Whatever a swarm returns is a copy.
    """

    @in_own_context
    def __init__(
        self,
        fun: Function | str | None,
        bounds: Bounds,
        *,
        args: object = (),
        **settings: Unpack[SwarmOptions],
    ) -> None:
        function = Told() if fun is None else as_function(fun, names_in(bounds))
        objective = read_objective(function, _no_args(args) if fun is None else args)
        variables = getattr(objective.fun, "variables", ())
        problem = resolve(bounds, read_settings(settings), read_constant, variables)
        # A swarm in a box of one point is a way to evaluate f there.
        if problem.free or not (isinstance(bounds, list) and isinstance(bounds[0], tuple)):
            warn_if_two_ends(bounds, problem.low, problem.high, problem.starts)
        objective.habits.samples = partial(sample_points, problem)
        self._core = Core(objective, problem)
        objective.review(problem)
        if fun is None:
            require_fixed_precision(problem)
            return
        try:
            self._core.advance(0)
        except NeedsFloats as need:
            if not may_choose_floats(settings):
                raise
            need.warn()
            self._core = Core(objective, problem.in_floats())
            self._core.advance(0)

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if type(self) is Swarm and (name in SETTINGS or name in _LIKE_SETTINGS):
            warn(f"assigning to {name} does not change a swarm: settings go to Swarm(...), once")

    @in_own_context
    def step(self, n: int = 1) -> None:
        """Runs `n` iterations. After an exception, it goes on with the move that was cut short."""
        if isinstance(self._core.objective.fun, Told):
            raise TypeError("a swarm without an objective moves by ask and tell, and not by step")
        self._core.advance(self.nit + whole_number(n, "n", 0, MAX_ITERATIONS - self.nit))

    @property
    def _told(self) -> Told:
        if not isinstance(told := self._core.objective.fun, Told):
            raise TypeError("ask and tell need a swarm without an objective: Swarm(None, bounds)")
        return told

    @in_own_context
    def ask(self, n: int = 1) -> list[Array]:
        """Between 1 and `n` points to evaluate, all of the present iteration.

        The first is needed in any case, and the others unless an earlier one improves G. So the
        swarm takes the same way for any `n`. Asking again before `tell` gives the same points.
        """
        count = min(whole_number(n, "n", 1), self.particles)
        with self._core.lock:
            return self._told.ask(self._core, count)

    @in_own_context
    def tell(self, values: Iterable[Real]) -> None:
        """Takes f at each point of the last `ask`, in their order. An error changes nothing."""
        with self._core.lock:
            self._told.tell(self._core, values)

    @property
    def _loop(self) -> _kernel.Loop:
        return self._core.loop

    @property
    def _engine(self) -> _kernel.Engine:
        return self._core.parts.engine

    @in_own_context
    def save(self, path: PathLike) -> None:
        """Writes a checkpoint, from which `load` goes on bit for bit."""
        write_checkpoint(checked_path(path, "path"), state_of(self._core))

    @classmethod
    @in_own_context
    def load(
        cls,
        path: PathLike,
        fun: Function | None,
        *,
        args: object = (),
        engine: EngineName = "auto",
        **functions: Rule | Schedule,
    ) -> "Swarm":
        """The swarm of a checkpoint. `fun` is evaluated at each L, to check that it is the same.

        A rule or a schedule must be given again, as `variant`, `chi`, `c1` or `c2`. With None
        for `fun`, the stored values are trusted, and the swarm goes on by `ask` and `tell`.
        """
        swarm = cls.__new__(cls)
        given = (Told(), _no_args(args)) if fun is None else (fun, args)
        swarm._core = load_core(Path(path).expanduser(), read_objective(*given), engine, functions)
        if fun is not None:
            swarm._core.advance(0)
        return swarm

    def _with_fixed(self, values: Sequence[Value], fixed: Sequence[Value]) -> list[Value]:
        """Puts the values of the free dimensions among those of the fixed ones."""
        point = list(fixed)
        for d, value in zip(self._core.problem.free, values, strict=True):
            point[d] = value
        return point

    @property
    def _kind(self) -> Kind:
        """The state has more bits than a float, so it is never shown as one."""
        return "mpmath" if self._core.problem.settings.numbers == "mpmath" else "mpfr"

    def _point(self, values: Sequence[mpfr]) -> Array:
        return present_point(self._with_fixed(values, self._core.problem.low), self._kind)

    def _vector(self, values: Sequence[mpfr]) -> Array:
        zeros = [rounded(0, self.precision)] * len(self._core.problem.low)
        return present_point(self._with_fixed(values, zeros), self._kind)

    @property
    def nit(self) -> int:
        """The iterations completed."""
        return self._loop.nit

    @property
    def nfev(self) -> int:
        """The points judged, N + N·nit, those that a filter ruled out included."""
        return self._loop.started + self.particles * self.nit

    @property
    def particles(self) -> int:
        """N."""
        return self._core.problem.settings.particles

    @property
    def dimensions(self) -> int:
        """D: the dimensions with lo < hi."""
        return len(self._core.problem.free)

    @property
    def precision(self) -> int:
        """p, in bits."""
        return self._core.precision

    @property
    def delta(self) -> Array:
        """δ in each dimension; zero in a fixed one."""
        with self._core.lock:
            return self._vector(self._engine.deltas())

    @property
    def engine(self) -> EngineName:
        """The name of the engine that runs."""
        return self._core.parts.engine_name

    @property
    def seed(self) -> RecordedSeed:
        """The seed that repeats this run. None if the draws come from the caller's generator."""
        return self._core.seed

    @property
    def positions(self) -> Array:
        """X, one row a particle."""
        with self._core.lock:
            return np.array([self._point(row) for row in self._engine.positions()])

    @property
    def velocities(self) -> Array:
        """V, one row a particle."""
        with self._core.lock:
            return np.array([self._vector(row) for row in self._engine.velocities()])

    @property
    def local_attractors(self) -> Array:
        """L, one row a particle."""
        with self._core.lock:
            return np.array([self._point(row) for row in self._engine.local_attractors()])

    @property
    def global_attractor(self) -> Array:
        """G, the best point so far."""
        with self._core.lock:
            return self._point(self._loop.global_attractor())

    @property
    def best_value(self) -> Value:
        """f(G)."""
        with self._core.lock, working(self.precision):
            return present_value(self._loop.best_value(), self._kind)

    @property
    def local_values(self) -> Array:
        """f at each L."""
        with self._core.lock, working(self.precision):
            return present_point(self._loop.local_values(), self._kind)

    @property
    def forced(self) -> NDArray[np.int64]:
        """The forced updates so far, in each dimension."""
        with self._core.lock:
            counts = self._engine.forced_counts()
        return np.array(self._with_fixed(counts, [0] * len(self._core.problem.low)), dtype=np.int64)

    def potential(self) -> Array:
        """Definition 2's Φ in each dimension: the sum of |V| + |G − X| over the particles."""
        with self._core.lock:
            return self._vector(self._loop.potential())

    def snapshot(self) -> Snapshot:
        """The present moment, to be passed to `since` later."""
        with self._core.lock:
            return Snapshot(
                self.nit,
                self.forced,
                self.global_attractor,
                self.best_value,
                self._loop.improved_at,
            )

    def since(self, start: Snapshot) -> Interval:
        """The interval from `start` to now, with its forcing frequencies."""
        return Interval(start, self.snapshot())

    def __repr__(self) -> str:
        return (
            f"<Swarm of {self.particles} particles in {self.dimensions} dimensions, "
            f"{self.precision} bits on {self.engine}, after {self.nit:,} iterations>"
        )


def swarm_of(core: Core) -> Swarm:
    """The core as users and criteria see it."""
    swarm = Swarm.__new__(Swarm)
    swarm._core = core
    return swarm


def problem_of(swarm: Swarm) -> Problem:
    return swarm._core.problem


def best_point(swarm: Swarm) -> Array:
    """Where f(G) was had, as mpfr."""
    x = object_array(rounded(c, swarm.precision) for c in swarm.global_attractor)
    if (problem := problem_of(swarm)).settings.boundary != "periodic-values":
        return x
    with working(swarm.precision):
        return wrapped(x, problem)


def is_constrained(swarm: Swarm) -> bool:
    return swarm._core.is_constrained


def best_rank(swarm: Swarm) -> Rank:
    """That of G."""
    with swarm._core.lock, working(swarm.precision):
        return Rank.of(swarm._loop.best_value(), swarm._loop.is_infeasible(None))


def local_ranks(swarm: Swarm) -> list[Rank]:
    """That of each L."""
    with swarm._core.lock, working(swarm.precision):
        values = swarm._loop.local_values()
        return [Rank.of(value, swarm._loop.is_infeasible(n)) for n, value in enumerate(values)]


def try_point(swarm: Swarm, point: list[mpfr]) -> Rank:
    """Evaluates any point of p bits. The swarm takes no notice of it."""
    return swarm._core.try_point(point)
