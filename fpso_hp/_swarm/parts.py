"""The parts of the kernel's loop, made from the settings: engine, topology, draws and hooks."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import perf_counter
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    PrecisionWarning,
    brief,
    first_items,
    is_sequence,
    object_array,
    rounded,
    warn,
    whole_number,
    working,
)
from fpso_hp._objective import Calls, Objective, of_columns
from fpso_hp._problem import Adjacency, EngineName, Move, Problem, Rule, Seed, Settings
from fpso_hp._storage import Document, decode, encode

# The fastest build of each window engine. `avx512` has one with IFMA and one without.
BUILDS: dict[EngineName, str] = {}
for _build, _engine in _kernel.window_builds().items():
    BUILDS.setdefault(_engine, _build)

_WALLS = {
    "nearest": _kernel.Nearest,
    "reflect": _kernel.Reflect,
    "periodic": _kernel.Periodic,
    "random": _kernel.Random,
    "reset-all": _kernel.ResetAll,
    "absorb": _kernel.Absorb,
    "random-forth": _kernel.RandomForth,
    "torus": _kernel.Torus,
    "hyperbolic": _kernel.Hyperbolic,
    "infinity": _kernel.Walls,
}
_STORABLE = ("PCG64DXSM", "PCG64", "MT19937", "Philox", "SFC64")
_MOST_LEARNED_DIMENSIONS = 1000  # a learned frame is a matrix of D² numbers
_MOST_DRAWS = 10_000_000  # that a rule may ask for at once, all of which are kept in memory
# If a turn takes less than `_QUICK` seconds, the next `_REST` turns skip the prefetcher.
_QUICK, _REST = 1e-4, 15


def engines() -> list[EngineName]:
    """List the engines that this CPU can run.

    An engine is an implementation of the swarm's arithmetic. All of them give the same bits, so the
    setting `engine` changes only the speed.

    Returns
    -------
    list of str
        The names, fastest first: `"avx512"` and `"avx2"` if the CPU has those instructions, and
        then `"portable"` and `"mpfr"`.

    Examples
    --------
    >>> from fpso_hp import engines
    >>> engines()[-2:]
    ['portable', 'mpfr']
    """
    return [*BUILDS, "mpfr"]


def _obstacle(problem: Problem) -> str | None:
    """Why the window engines cannot serve, if they cannot."""
    settings = problem.settings
    if problem.precision < (least := _kernel.LEAST_WINDOW_PRECISION):
        return f"takes a precision of at least {least} bits, got {problem.precision}"
    if settings.needs_mpfr_engine:
        return 'runs no rule, and no boundary="hyperbolic" or "torus"'
    if not _kernel.window_takes(*settings.parameters(0)):
        return (
            "takes chi of 0 or from 1/256, and c1 and c2 of 0 or from 1/16, all below 8, got "
            f"chi={settings.chi}, c1={settings.c1}, c2={settings.c2}"
        )
    return None


def _fastest(problem: Problem, objective: _kernel.Objective) -> EngineName:
    # The CPUs that need this build lower their clock for 512-bit instructions. That costs more
    # than the vectors save where most of the time goes to the objective.
    small_tape = (
        isinstance(objective, _kernel.Tape | _kernel.FeasibleFirst) and len(problem.free) < 8
    )
    if BUILDS.get("avx512") == "avx512-fma" and (small_tape or not objective.compiled):
        return "portable"
    # An empty lane costs as much as a full one, but two dimensions already make up for that.
    return engines()[0] if len(problem.free) > 1 else "portable"


def build_engine(
    problem: Problem, objective: _kernel.Objective
) -> tuple[EngineName, _kernel.Engine]:
    settings, obstacle = problem.settings, _obstacle(problem)
    name = settings.engine
    if name == "auto":
        name = "mpfr" if obstacle else _fastest(problem, objective)
    if name not in engines():
        raise ValueError(
            f"engine must be one that this CPU runs ({', '.join(engines())}), got {name!r}"
        )
    if settings.frame == "learned":  # it has one move, on MPFR's numbers
        name = "mpfr"
        if len(problem.free) > _MOST_LEARNED_DIMENSIONS:
            raise ValueError(
                f'frame="learned" takes at most {_MOST_LEARNED_DIMENSIONS:,} free dimensions, got '
                f"{len(problem.free):,}"
            )
    if name != "mpfr" and obstacle:
        raise ValueError(f"engine {name!r} {obstacle}; use engine='auto' or 'mpfr'")
    how, walls = settings.on_boundary, None
    if settings.boundary in _WALLS:
        factor = {"keep": 1.0, "zero": 0.0, "back": -settings.rebound}.get(how, -1.0)
        walls = _WALLS[settings.boundary](how, factor, settings.marked)
    low, high, delta = map(problem.only_free, (*problem.particle_walls, problem.delta))
    guides = 1 if settings.topology == "global" else settings.particles
    variant = "classical" if callable(settings.variant) else settings.variant
    move = (*settings.parameters(0), guides, variant, walls, settings.delta_decay)
    arguments = (settings.particles, problem.precision, low, high, delta, *move)
    if name == "mpfr":
        kind = _kernel.FrameEngine if settings.frame == "learned" else _kernel.Engine
        return name, kind(*arguments)
    return name, _kernel.WindowEngine(BUILDS[name], *arguments)


def _neighbours(n: int, settings: Settings) -> set[int]:
    """Those who know particle n on a grid, a ring or a wheel, where knowing is mutual."""
    count = settings.particles
    if isinstance(settings.topology, tuple):
        rows, columns = settings.topology
        row, column = divmod(n, columns)
        steps = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))
        return {(row + down) % rows * columns + (column + right) % columns for down, right in steps}
    if settings.topology == "ring":
        width = min(count, settings.ring_width)
        return {(n + step) % count for step in range(-width, width + 1)}
    return {0, n} if n else set(range(count))  # a wheel


def neighbourhood(settings: Settings) -> _kernel.Neighbourhood | None:
    """Lists for each particle the guides that learn of its best point. The paper's needs none."""
    deferred, count = settings.updating == "deferred", settings.particles
    if settings.topology == "global":
        return _kernel.Neighbourhood(1, [[0]] * count, deferred) if deferred else None
    if isinstance(settings.topology, Adjacency):
        listeners = [{n} for n in range(count)]
        for n, known in settings.topology.known:
            for other in known:
                listeners[other].add(n)
    else:
        listeners = [_neighbours(n, settings) for n in range(count)]
    return _kernel.Neighbourhood(count, list(map(sorted, listeners)), deferred)


def starting_velocities(
    problem: Problem, engine: _kernel.Engine, draws: _kernel.Draws
) -> list[list[mpfr]]:
    """The free coordinates of the first particles' velocities. The rest are zero."""
    settings = problem.settings
    if not isinstance(settings.v0, str) or settings.v0 == "zero":
        return [problem.only_free(velocity) for velocity in problem.velocities]
    sides = [(mpq(problem.low[d]), mpq(problem.high[d])) for d in problem.free]
    rows = []
    for position in engine.positions():
        row = []
        for x, (low, high), word in zip(position, sides, draws.next_words(len(sides)), strict=True):
            origin = (low + high) / 2 if settings.v0 == "random" else mpq(x)
            way = low + mpq(word, 2**64) * (high - low) - origin
            row.append(rounded(way if settings.v0 == "random" else way / 2, problem.precision))
        rows.append(row)
    return rows


class Stream:
    """The source of a swarm's random words: its own generator, or the caller's."""

    def __init__(self, seed: Seed, build: str) -> None:
        self._build = build
        if isinstance(seed, np.random.Generator):
            seed = seed.bit_generator
        if isinstance(seed, np.random.BitGenerator):
            self._open(seed, private=False)
        else:
            self._open(np.random.PCG64DXSM(seed), private=True)

    def _open(self, generator: np.random.BitGenerator, *, private: bool) -> None:
        """If nobody else uses a PCG64DXSM, the kernel computes its words, which is faster."""
        self._generator = generator
        self.draws: _kernel.Draws
        if private and type(generator) is np.random.PCG64DXSM:
            state = generator.state["state"]
            self.draws = _kernel.OwnDraws(self._build, state["state"], state["inc"])
        else:
            self.draws = _kernel.BorrowedDraws(generator)

    @contextmanager
    def drawing(self, *, hold: bool) -> Iterator[None]:
        """Guards draws from a shared generator. It is faster to `hold` its lock throughout."""
        if not isinstance(draws := self.draws, _kernel.BorrowedDraws):
            yield
            return
        with self._generator.lock if hold else nullcontext():
            draws.locked = hold
            try:
                yield
            finally:
                draws.locked = False
        if interruption := draws.interruption:
            draws.interruption = None
            raise interruption

    def state(self) -> Document:
        """NumPy's state of a generator that would give the next word."""
        name = type(self._generator).__name__
        if name not in _STORABLE:
            raise ValueError(f"a checkpoint can hold {', '.join(_STORABLE)}, got the seed {name}")
        if isinstance(self.draws, _kernel.BorrowedDraws):
            with self._generator.lock:
                return dict(self._generator.state)
        ahead = np.random.PCG64DXSM(0)
        ahead.state = self._generator.state  # type: ignore[assignment]
        return dict(ahead.advance(self.draws.taken).state)

    def restore(self, state: Document) -> None:
        # NumPy does not check these two indices, and would read beyond its buffers.
        indices = 0 <= state["state"].get("pos", 0) <= 624 and 0 <= state.get("buffer_pos", 0) <= 4
        if state["bit_generator"] not in _STORABLE or not indices:
            raise ValueError("it holds no generator of NumPy's")
        generator = getattr(np.random, state["bit_generator"])(0)
        generator.state = state
        self._open(generator, private=True)


class RuleCaller:
    """Calls the user's rule for each move. A call that fails leaves the swarm as it was."""

    def __init__(self, rule: Rule, settings: Settings) -> None:
        self._rule, self._settings = rule, settings
        self._may_warn = settings.numbers != "float"
        self._memory: dict[Any, Any] = {}
        self._words: list[int] = []  # those that the present move has drawn, for another try

    def __call__(
        self, engine: _kernel.Engine, draws: _kernel.Draws, particle: int, nit: int
    ) -> list[mpfr]:
        x, v, local, guide = map(object_array, engine.surroundings(particle))
        precision, used = gmpy2.get_context().precision, 0

        def draw(count: int) -> Array:
            nonlocal used
            start, used = used, used + whole_number(count, "a count of draws", 0, _MOST_DRAWS)
            self._words += draws.next_words(max(0, used - len(self._words)))
            with working(64):
                return object_array(gmpy2.div_2exp(word, 64) for word in self._words[start:used])

        chi, c1, c2 = self._settings.parameters(nit)
        memory, delta = copy.deepcopy(self._memory), object_array(engine.deltas())
        move = Move(
            x, v, local, guide, draw(len(x)), draw(len(x)), particle, nit, chi, c1, c2, delta, draw,
            memory,
        )  # fmt: skip
        with working(precision):
            velocity = self._checked(self._rule(move), move, precision)
        self._memory, self._words = memory, self._words[used:]
        return velocity

    def _checked(self, returned: object, move: Move, precision: int) -> list[mpfr]:
        values = first_items(returned, len(move.x)) if is_sequence(returned) else [None]
        try:
            velocity = [rounded(value, precision) for value in values]
            is_sound = len(values) == len(move.x) and all(map(gmpy2.is_finite, velocity))
        except TypeError:
            is_sound = False
        if not is_sound:
            raise (TypeError if values == [None] else ValueError)(
                f"the rule must return the new velocity, {len(move.x)} finite real number(s), got "
                f"{brief(returned)} for particle {move.particle} at nit = {move.nit}"
            )
        if self._may_warn and any(isinstance(c, float | np.floating) and c for c in values):
            self._may_warn = False
            warn("the rule returned floats, so the velocities hold 53 bits", PrecisionWarning)
        return velocity

    def state(self) -> Document:
        return {"memory": encode(self._memory), "words": self._words}

    def restore(self, state: Document) -> None:
        self._memory = dict(decode(state["memory"]))
        self._words = [whole_number(word, "a word", 0, 2**64 - 1) for word in state["words"]]


class Prefetcher:
    """Tells a run's `Calls` which points the loop will need, unless its best point changes first.

    If it `may_supply`, the floats of a vectorized objective go straight to the loop.
    """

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
        is_plain = may_supply and not (calls.pool or calls.journal)
        self._columns: Callable[..., Any] | None = of_columns(objective.fun) if is_plain else None
        self._looked_at, self._rested = 0.0, 0
        self._stretch = 0.0  # a running mean of the number of points between two looks
        self._turns, self._particles = 0, particles

    def __call__(self, loop: _kernel.Loop) -> None:
        if (count := self._calls.width) < 2:
            before, self._looked_at = self._looked_at, perf_counter()
            is_quick = self._looked_at - before < _QUICK * (self._rested + 1)
            loop.rest = self._rested = _REST * is_quick
            return
        if self._calls.has_columns and loop.is_judging_a_move:
            # Each point has its cost, so it takes about twice as many as have been of use.
            turns, self._turns = self._turns, loop.nit * self._particles + loop.particle
            self._stretch += (self._turns - turns - self._stretch) / 4
            count = min(count, int(2 * self._stretch) + 8)
        if self._columns and loop.is_judging_a_move:
            self._supply(loop, self._columns, loop.coming(count, True))
        else:
            self._calls.prefetch(self._built.value, loop.coming(count, False), is_nested=True)

    def _supply(self, loop: _kernel.Loop, fun: Callable[..., Any], points: Any) -> None:
        """Evaluates the points in one call. After an error, each is evaluated in its own turn."""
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
