"""A swarm that can be stepped and inspected."""

import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray
from typing_extensions import Unpack

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    NumberKind,
    Real,
    Value,
    in_own_context,
    object_array,
    precise_kind,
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
    Objective,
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
    names_in,
    read_settings,
    resolve,
    warn_if_two_ends,
)
from fpso_hp._storage import PathLike, checked_path
from fpso_hp._swarm.checkpoint import load_core, state_of, write_checkpoint
from fpso_hp._swarm.core import MAX_ITERATIONS, Core, Told, require_fixed_precision
from fpso_hp._swarm.forcing import Interval, Snapshot, frequency
from fpso_hp._swarm.objectives import Rank, wrapped

_Entry = TypeVar("_Entry", bound=Callable[..., object])
_LIKE_SETTINGS = {"fun", "bounds", "args", "w", "omega", "inertia", "maxiter", "stop"}


def _objective(
    fun: Function | str | None, names: tuple[str, ...] | None, args: object
) -> Objective:
    if fun is None and (not isinstance(args, tuple) or args):
        raise TypeError("args are for an objective, and this swarm has none")
    return read_objective(Told() if fun is None else as_function(fun, names), args)


class Swarm:
    """A particle swarm that you can move step by step, and inspect.

    Each particle has a position, a velocity, and a *local attractor*, which is the best point that
    it has seen. The best of those is the *global attractor*. A move pulls a particle towards both,
    and an *iteration* is one move of each particle. When all particles have nearly come to rest in
    a dimension, the moving one gets a random velocity of at most `delta` there. Such *forced
    updates* keep the swarm from stopping short of an optimum, and their frequency tells when it has
    reached one.

    A new swarm is placed at random within the bounds, and evaluated there. The arrays that it
    returns are copies.

    Parameters
    ----------
    fun : callable, str or None
        The objective, as for `minimize`. With None, you evaluate the points yourself, through `ask`
        and `tell`.
    bounds : sequence, dict or scipy.optimize.Bounds
        A finite `(low, high)` pair for each variable, or a dict of such pairs by name.
    args : tuple, optional
        Further arguments for `fun`.
    **settings : dict, optional
        The settings below, which `minimize` takes too.

    Other Parameters
    ----------------
    seed : int, numpy.random.SeedSequence or a NumPy generator, optional
        The same seed gives the same run on every machine. By default one is drawn and recorded.
    x0 : array_like or dict, optional
        A starting point, or several, up to one for each particle.
    particles : int, default 5
        The number of particles.
    delta : number, str or sequence of these, optional
        The size δ of a forced update, and so about the accuracy in `x` that the swarm reaches. Give
        one number, or one for each variable. The default is `1e-7 * min(1, high - low)`.
    precision : int or "adaptive", optional
        The precision in bits, of which 3.32 make a decimal digit. The default is at least 128, and
        enough for `delta` and the bounds. `"adaptive"` raises it during the run as needed.
    numbers : {"mpfr", "mpmath", "float"}, default "mpfr"
        Whether a Python objective gets gmpy2's numbers, mpmath's, or floats.
    engine : str, default "auto"
        One of the names that `engines` lists. It changes only the speed.
    frame : {"axes", "learned"}, default "axes"
        The directions along which the random factors and the forced updates act. Learned ones suit
        a narrow valley that does not lie along an axis.
    chi : float or callable, default 0.72984
        The inertia: the share of its velocity that a particle keeps. Like `c1` and `c2`, it may be
        a function of the number of iterations done.
    c1 : float or callable, default 1.49617
        The strength of the pull to the local attractor.
    c2 : float or callable, default 1.49617
        The strength of the pull to the global attractor.
    variant : str or callable, default "forced"
        The kind of move. `"forced"` is f-PSO, `"forced-particle"` forces a particle in all
        dimensions or in none, `"classical"` never forces, and `"noisy"` adds noise to every move
        instead. A function is your own rule, and gets a `Move`.
    delta_decay : float, default 1
        The factor by which `delta` shrinks after each move with a forced update.
    topology : str, tuple or dict, default "global"
        Whose best points a particle knows: `"global"` for all, `"ring"`, `"wheel"`, a grid as
        `(rows, columns)`, or a dict that lists for each particle the others that it knows.
    ring_width : int, default 1
        The number of neighbours on each side in a ring.
    updating : {"immediate", "deferred"}, default "immediate"
        Whether the global attractor changes after each move, or after each iteration.
    boundary : str, default "snap"
        How the bounds are kept. `"snap"` lets a particle leave them, but evaluates the nearest
        point within them. `"none"` ignores them after the start. The manual describes the others:
        `"nearest"`, `"reflect"`, `"periodic"`, `"torus"`, `"random"`, `"reset-all"`, `"absorb"`,
        `"random-forth"`, `"hyperbolic"`, `"periodic-values"` and `"infinity"`.
    on_boundary : str, default "keep"
        What happens to the velocity where `boundary` has moved a particle back: `"keep"`, `"zero"`,
        `"reverse"`, `"back"`, `"random-back"` or `"adjust"`.
    rebound : float, default 0.5
        The share of the velocity that `on_boundary="back"` turns back.
    marked : {"outside", "first", "all"}, default "outside"
        The coordinates that `on_boundary` acts on, for `"absorb"` and `"random-forth"`.
    v0 : str, array_like or dict, default "zero"
        The first velocities: `"zero"`, `"random"`, `"half-way"` to a random point, or values that
        are given as `x0` is.
    initial_precision : int, optional
        The bits with which adaptive precision starts. By default it is the usual precision.
    max_precision : int, default 16384
        The bits beyond which adaptive precision does not rise.

    Examples
    --------
    >>> from fpso_hp import Swarm
    >>> swarm = Swarm("(x - 1)^2 + (y - 2)^2", [(-5, 5)] * 2, seed=1)
    >>> swarm.step(500)
    >>> print(swarm.nit, swarm.nfev, swarm.global_attractor.astype(float).round(6))
    500 2505 [1. 2.]
    >>> print(swarm.forced, max(swarm.potential()) < 1e-5)
    [ 99 131] True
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
        objective = _objective(fun, names_in(bounds), args)
        variables = getattr(objective.fun, "variables", ())
        problem = resolve(bounds, read_settings(settings), read_constant, variables)
        # A swarm in a box of one point is a way to evaluate f there.
        if problem.free or not (isinstance(bounds, list) and isinstance(bounds[0], tuple)):
            warn_if_two_ends(bounds, problem.low, problem.high, problem.starts)
        objective.cache.samples = partial(sample_points, problem)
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
        """Move the swarm. After an exception, it goes on with the move that was cut short.

        Parameters
        ----------
        n : int, default 1
            The number of iterations.
        """
        if self._core.told:
            raise TypeError("a swarm without an objective moves by ask and tell, and not by step")
        self._core.advance(self.nit + whole_number(n, "n", 0, MAX_ITERATIONS - self.nit))

    @property
    def _told(self) -> Told:
        if not (told := self._core.told):
            raise TypeError("ask and tell need a swarm without an objective: Swarm(None, bounds)")
        return told

    @in_own_context
    def ask(self, n: int = 1) -> list[Array]:
        """Get the next points to evaluate, from a swarm whose objective is None.

        The swarm takes the same way for any `n`. If a point turns out to be the best so far, the
        values of those after it may go unused. Asking again before `tell` gives the same points.

        Parameters
        ----------
        n : int, default 1
            The most points to return.

        Returns
        -------
        list of numpy.ndarray
            Between 1 and `n` points, all of the present iteration.

        Examples
        --------
        >>> from fpso_hp import Swarm
        >>> swarm = Swarm(None, [(-5, 5)], numbers="float", seed=1)
        >>> while swarm.nit < 100:
        ...     points = swarm.ask(5)
        ...     swarm.tell([(x[0] - 2) ** 2 for x in points])
        >>> print(f"{swarm.global_attractor[0]:.3f}")
        2.000
        """
        count = min(whole_number(n, "n", 1), self.particles)
        with self._core.lock:
            return self._told.ask(self._core, count)

    @in_own_context
    def tell(self, values: Iterable[Real]) -> None:
        """Give the swarm the values of the points from the last `ask`. An error changes nothing.

        Parameters
        ----------
        values : iterable of numbers
            The objective's value at each point, in their order. Give NaN for a failed evaluation.
        """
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
        """Write a checkpoint, from which `load` goes on as if there had been no break.

        Parameters
        ----------
        path : str or path
            The file, which is JSON. One that exists is replaced.
        """
        write_checkpoint(checked_path(path, "path"), state_of(self._core))

    @classmethod
    @in_own_context
    def load(
        cls,
        path: PathLike,
        fun: Function | str | None,
        *,
        args: object = (),
        engine: EngineName = "auto",
        **functions: Rule | Schedule,
    ) -> "Swarm":
        """Read a swarm from a checkpoint.

        Parameters
        ----------
        path : str or path
            A file that `save` wrote.
        fun : callable, str or None
            The same objective as before, which is checked by evaluating it at stored points. With
            None, the stored values are trusted, and the swarm goes on by `ask` and `tell`.
        args : tuple, optional
            Further arguments for `fun`.
        engine : str, default "auto"
            One of the names that `engines` lists. It need not be the one that ran before.
        **functions : dict, optional
            A file holds no code. If `variant`, `chi`, `c1` or `c2` was a function, give it again.

        Returns
        -------
        Swarm
            The swarm as it was saved.

        Examples
        --------
        >>> from fpso_hp import Swarm
        >>> from fpso_hp.functions import sphere
        >>> swarm = Swarm(sphere, [(-5, 5)] * 2, seed=1)
        >>> swarm.step(30)
        >>> swarm.save("swarm.json")
        >>> Swarm.load("swarm.json", sphere).nit
        30
        """
        swarm, objective = cls.__new__(cls), _objective(fun, None, args)
        swarm._core = load_core(Path(path).expanduser(), objective, engine, functions)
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
    def _kind(self) -> NumberKind:
        return precise_kind(self._core.problem.settings.numbers)

    def _point(self, values: Sequence[mpfr]) -> Array:
        return present_point(self._with_fixed(values, self._core.problem.low), self._kind)

    def _vector(self, values: Sequence[mpfr]) -> Array:
        zeros = [rounded(0, self.precision)] * len(self._core.problem.low)
        return present_point(self._with_fixed(values, zeros), self._kind)

    @property
    def nit(self) -> int:
        """The number of iterations completed."""
        return self._loop.nit

    @property
    def nfev(self) -> int:
        """The number of points judged: one for each particle at the start and in each iteration."""
        return self._loop.started + self.particles * self.nit

    @property
    def particles(self) -> int:
        """The number of particles."""
        return self._core.problem.settings.particles

    @property
    def dimensions(self) -> int:
        """The number of variables that their bounds do not hold fixed."""
        return len(self._core.problem.free)

    @property
    def precision(self) -> int:
        """The present precision, in bits."""
        return self._core.precision

    @property
    def delta(self) -> Array:
        """The size δ of a forced update in each dimension. It is 0 in a fixed one."""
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
        """The positions, with a row for each particle."""
        with self._core.lock:
            return np.array([self._point(row) for row in self._engine.positions()])

    @property
    def velocities(self) -> Array:
        """The velocities, with a row for each particle."""
        with self._core.lock:
            return np.array([self._vector(row) for row in self._engine.velocities()])

    @property
    def local_attractors(self) -> Array:
        """The best point that each particle has seen, with a row for each particle."""
        with self._core.lock:
            return np.array([self._point(row) for row in self._engine.local_attractors()])

    @property
    def global_attractor(self) -> Array:
        """The best point so far."""
        with self._core.lock:
            return self._point(self._loop.global_attractor())

    @property
    def best_value(self) -> Value:
        """The objective's value at the best point so far."""
        with self._core.lock, working(self.precision):
            return present_value(self._loop.best_value(), self._kind)

    @property
    def local_values(self) -> Array:
        """The objective's value at each particle's local attractor."""
        with self._core.lock, working(self.precision):
            return present_point(self._loop.local_values(), self._kind)

    @property
    def forced(self) -> NDArray[np.int64]:
        """The number of forced updates so far in each dimension."""
        with self._core.lock:
            counts = self._engine.forced_counts()
        return np.array(self._with_fixed(counts, [0] * len(self._core.problem.low)), dtype=np.int64)

    def potential(self) -> Array:
        """Measure how far the swarm is from rest, by the potential Φ of the paper's Definition 2.

        Returns
        -------
        numpy.ndarray
            For each dimension, the sum over the particles of their speed and their distance from
            the global attractor.
        """
        with self._core.lock:
            return self._vector(self._loop.potential())

    def snapshot(self) -> Snapshot:
        """Note the present moment, to pass it to `since` later.

        Returns
        -------
        Snapshot
            The swarm's counters and its best point.
        """
        with self._core.lock:
            best = self.global_attractor, self.best_value
            return Snapshot(self.nit, self.forced, *best, self._loop.improved_at)

    def since(self, start: Snapshot) -> Interval:
        """Count the forced updates since an earlier moment.

        Parameters
        ----------
        start : Snapshot
            A snapshot of this swarm, at least one iteration old.

        Returns
        -------
        Interval
            The iterations from `start` to now.

        Examples
        --------
        >>> from fpso_hp import Swarm
        >>> swarm = Swarm("x^2 + y^2", [(-5, 5)] * 2, seed=1)
        >>> start = swarm.snapshot()
        >>> swarm.step(1000)
        >>> swarm.since(start).absolute
        734
        """
        return Interval(start, self.snapshot())

    def __repr__(self) -> str:
        return (
            f"<Swarm of {self.particles} particles in {self.dimensions} dimensions, "
            f"{self.precision} bits on {self.engine}, after {self.nit:,} iterations>"
        )


def lists_settings(entry: _Entry) -> _Entry:
    """Copies the settings from the docstring of `Swarm` into that of `entry`, above its Returns."""
    section = inspect.cleandoc(Swarm.__doc__ or "").partition("Other Parameters\n")[2]
    own = inspect.signature(entry).parameters
    settings = re.findall(r"^((\w+) : .*(?:\n .*)+)", section, re.MULTILINE)
    added = "".join(f"\n{text}" for text, name in settings if name not in own)
    above, heading, below = inspect.cleandoc(entry.__doc__ or "").partition("\n\nReturns\n")
    entry.__doc__ = above + added + heading + below
    return entry


def swarm_of(core: Core) -> Swarm:
    """The core as users and criteria see it."""
    swarm = Swarm.__new__(Swarm)
    swarm._core = core
    return swarm


def core_of(swarm: Swarm) -> Core:
    return swarm._core


def problem_of(swarm: Swarm) -> Problem:
    return swarm._core.problem


def best_point(swarm: Swarm) -> Array:
    """The point at which the objective gave the best value, as mpfr."""
    x = object_array(rounded(c, swarm.precision) for c in swarm.global_attractor)
    if (problem := problem_of(swarm)).settings.boundary != "periodic-values":
        return x
    with working(swarm.precision):
        return wrapped(x, problem)


def best_rank(swarm: Swarm) -> Rank:
    with swarm._core.lock, working(swarm.precision):
        return Rank.of(swarm._loop.best_value(), swarm._loop.is_infeasible(None))


def local_ranks(swarm: Swarm) -> list[Rank]:
    """The rank of each particle's local attractor."""
    with swarm._core.lock, working(swarm.precision):
        values = swarm._loop.local_values()
        return [Rank.of(value, swarm._loop.is_infeasible(n)) for n, value in enumerate(values)]


def stagnation_frequency_of(swarm: Swarm, interval: int) -> float:
    """σ_stag for the settings and the free dimensions of `swarm`."""
    settings = problem_of(swarm).settings
    if settings.has_schedule:  # its latest values are rounded, so that few rates are measured
        chi, c1, c2 = (round(value, 2) for value in settings.parameters(max(0, swarm.nit - 1)))
        settings = replace(settings, chi=chi, c1=c1, c2=c2)
    return frequency(settings, swarm.dimensions, interval)
