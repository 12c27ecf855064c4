"""The settings of a swarm. What depends on the box is worked out in problem.py.

A field of `Settings` declares a setting. Its check, its flag of the command and its place in stored
files follow from that. Type checkers read only the TypedDicts, and `help` the docstring of `Swarm`.
"""

import difflib
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import partial
from math import ldexp
from typing import Any, Literal, SupportsFloat, TypeAlias, get_args

import numpy as np
from gmpy2 import mpfr
from typing_extensions import TypedDict

from fpso_hp._numbers import (
    Array,
    Kind,
    Real,
    brief,
    is_mpmath,
    non_negative_float,
    object_array,
    one_of,
    to_text,
    whole_number,
    working,
)
from fpso_hp._storage import Document

Seed: TypeAlias = int | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
RecordedSeed: TypeAlias = int | np.random.SeedSequence | None  # None for the caller's generator


def checked_seed(seed: object) -> Seed:
    if seed is None:
        return secrets.randbits(53)  # short enough to retype, and to survive any JSON reader
    if isinstance(seed, np.random.SeedSequence | np.random.BitGenerator | np.random.Generator):
        return seed
    try:
        return whole_number(seed, "seed", 0)
    except TypeError:
        raise TypeError(
            "seed must be None, an integer, or a SeedSequence, BitGenerator or Generator of "
            f"NumPy, got {brief(seed)}"
        ) from None


def parent_sequence(seed: Seed) -> np.random.SeedSequence:
    if isinstance(seed, np.random.Generator | np.random.BitGenerator):
        words = np.random.default_rng(seed).integers(2**32, size=4)
        return np.random.SeedSequence(words.tolist())
    return seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)


def child(parent: np.random.SeedSequence, index: int) -> np.random.SeedSequence:
    """What `parent.spawn` gives for that index when fresh, without changing `parent`."""
    key = (*parent.spawn_key, index)
    return np.random.SeedSequence(parent.entropy, spawn_key=key, pool_size=parent.pool_size)


def recorded_seed(seed: Seed) -> RecordedSeed:
    return seed if isinstance(seed, int | np.random.SeedSequence) else None


def seed_to_plain(seed: RecordedSeed) -> Document | int | None:
    if not isinstance(seed, np.random.SeedSequence):
        return seed
    return {
        "entropy": np.asarray(seed.entropy, dtype=object).tolist(),
        "spawn_key": list(seed.spawn_key),
        "pool_size": seed.pool_size,
    }


def seed_from_plain(plain: object) -> RecordedSeed:
    if not isinstance(plain, dict):
        return None if plain is None else whole_number(plain, "seed", 0)
    pool_size = whole_number(plain["pool_size"], "pool_size", 4, 1 << 16)
    if plain["entropy"] is None:
        raise ValueError("a SeedSequence must have its entropy")
    return np.random.SeedSequence(
        plain["entropy"], spawn_key=plain["spawn_key"], pool_size=pool_size
    )


SCHEDULED = ("chi", "c1", "c2")
_LIMIT, _BITS = 8, 56  # what the window engines' factors hold
_SAMPLED_AT = (0, 1, 2, 5, 17, 99, 499, 2999, 19_999, 299_999)


@dataclass(frozen=True, eq=False)
class Move:
    """What your own rule for a particle's velocity gets, if you pass the rule as `variant`.

    The rule returns the new velocity. The arrays are copies, and hold a `gmpy2.mpfr` for each
    variable that is not fixed. `Swarm` explains the terms.

    Attributes
    ----------
    x : numpy.ndarray
        The particle's position.
    v : numpy.ndarray
        Its velocity.
    local : numpy.ndarray
        The best point that it has seen.
    guide : numpy.ndarray
        The best point that the particles known to it have seen.
    r : numpy.ndarray
        Random numbers between 0 and 1, for the pull to `local`.
    s : numpy.ndarray
        Random numbers between 0 and 1, for the pull to `guide`.
    particle : int
        The particle's index, from 0.
    nit : int
        The number of iterations completed.
    chi : float
        The present value of the setting `chi`.
    c1 : float
        The present value of the setting `c1`.
    c2 : float
        The present value of the setting `c2`.
    delta : numpy.ndarray
        The setting `delta` in each dimension.
    draw : callable
        `draw(n)` gives n more random numbers from the swarm's stream, so the seed repeats them.
    memory : dict
        A place for the rule's state. It lasts through the run, and checkpoints store it.

    Examples
    --------
    This rule is classical particle swarm optimization.

    >>> from fpso_hp import minimize
    >>> def rule(move):
    ...     own = move.c1 * move.r * (move.local - move.x)
    ...     social = move.c2 * move.s * (move.guide - move.x)
    ...     return move.chi * move.v + own + social
    >>> print(minimize("(x - 2)^2", [(-5, 5)], variant=rule, seed=1).x.round(5))
    [2.]
    """

    x: Array
    v: Array
    local: Array
    guide: Array
    r: Array
    s: Array
    particle: int
    nit: int
    chi: float
    c1: float
    c2: float
    delta: Array
    draw: Callable[[int], Array] = field(repr=False)
    memory: dict[Any, Any] = field(repr=False)


Rule: TypeAlias = Callable[[Move], Iterable[Real]]
Schedule: TypeAlias = Callable[[int], Real]


def scheduled(schedule: Schedule, name: str, nit: int) -> float:
    """Rounded to a multiple of 2^−56, which changes nothing from 1/16 up."""
    value: Any = schedule(nit)
    if type(value) is not float or not 0 <= value < _LIMIT:
        value = non_negative_float(value, f"{name}({nit})")
        if value >= _LIMIT:
            raise ValueError(f"a schedule must stay below {_LIMIT}, but {name}({nit}) is {value}")
    return float(value) if value >= 0.0625 else ldexp(round(ldexp(value, _BITS)), -_BITS)


@dataclass(frozen=True)
class Acquaintances:
    """Pairs of a particle and the others that it knows."""

    known: tuple[tuple[int, tuple[int, ...]], ...]

    @classmethod
    def read(cls, given: Mapping[Any, Any]) -> "Acquaintances":
        def particle(n: object) -> int:
            is_stored = isinstance(n, str) and n.isdecimal()  # JSON's keys are text
            return whole_number(int(str(n)) if is_stored else n, "a particle in topology", 0)

        known = {}
        for n, others in given.items():
            if not isinstance(others, Iterable) or isinstance(others, str):
                raise TypeError(f"topology[{n!r}] must list particles, got {brief(others)}")
            known[particle(n)] = tuple(sorted(set(map(particle, others)) - {particle(n)}))
        return cls(tuple(sorted(pair for pair in known.items())))

    @property
    def last(self) -> int:
        return max((max(n, *others, 0) for n, others in self.known), default=0)


def _on_made_up_moves(rule: Rule, dimensions: int) -> list[str]:
    words, memory, velocities = np.random.PCG64(1906), dict[Any, Any](), list[str]()

    def draw(count: int) -> Array:
        return object_array(mpfr(int(word)) / 2**64 for word in words.random_raw(count))

    for particle, nit in ((0, 0), (1, 1), (0, 999)):
        with suppress(Exception), working(64):
            x, v, local, guide, r, s, delta = (draw(dimensions) for _ in range(7))
            move = Move(
                x, v, local, guide, r, s, particle, nit, 0.5, 1.25, 1.5, delta, draw, memory
            )
            velocities += [to_text(c, 15) for c in rule(move)][:4]
    return velocities


def as_plain(name: str, value: Any, dimensions: int) -> object:
    """A setting as plain data. A function is known by some of its values."""
    if isinstance(value, Acquaintances):
        return {str(n): list(others) for n, others in value.known}
    if not callable(value):
        return value
    if name == "variant":
        return {"function": _on_made_up_moves(value, dimensions)}
    values: list[float | None] = [None] * len(_SAMPLED_AT)
    for k, nit in enumerate(_SAMPLED_AT):
        with suppress(Exception):  # it need not be defined beyond the run's end
            values[k] = scheduled(value, name, nit)
    return {"function": values}


_OURS = {
    "tol xtol xatol atol len_tol vol_tol": "write delta= for the swarm's resolution in x, or "
    "digits= for that many checked digits",
    "ftol fatol gtol f_tol": "write digits= for that many checked digits, or "
    "stop=stopping.BestImprovement(tolerance) to end when f hardly changes",
    "disp verbose iprint": "write progress=True",
    "rng random_state": "write seed=",
    "popsize": "write particles=, which is the whole count and no multiple of the dimension",
    "maxfun max_nfev maxfevals": "write maxfev=",
    "niter iters": "write maxiter= for iterations, or restarts= for independent runs",
    "niter_success": 'write restarts="auto", which searches until a lower basin is unlikely',
    "f_min f_min_rtol": "write stop=stopping.Target(value)",
    "ranges bracket": "write bounds, with a (lo, hi) pair for each dimension",
    "p0 init initial_simplex": "write x0=, which takes one point or one for each particle",
    "options minimizer_kwargs": "give each option as a keyword of its own, as in maxiter=100",
    "method": "the method is the swarm, and polish=True adds a local one. For "
    "scipy.optimize.minimize, write method=fpso_hp.scipy_method",
    "strategy": "write variant= for the move, or topology= for who follows whom",
    "mutation recombination": "write chi=, c1= and c2=, which weigh the parts of a move",
    "hess hessp jac_sparsity diff_step eps finite_diff_rel_step": "leave it out. The local method "
    "uses jac=, and under jit and in a formula all derivatives are exact",
    "x_scale": "each variable is scaled by its bounds, and delta= takes one value for each",
    "kwargs": "write args=, or bind keywords with functools.partial",
    "xdata ydata": "write residuals(x, *args) that returns model minus data, and give the data "
    "as args=",
    "loss f_scale": "sum your own loss in the objective, and call minimize",
    "full_output retall return_all": "the Result always holds every field, and trace= records "
    "the run",
    "check_finite nan_policy": "leave it out, and give data without NaN",
    "no_local_search finish": "write polish=",
    "n Ns sampling_method": "write particles= for the count of points, or x0= for the points",
    "initial_temp restart_temp_ratio visit accept T stepsize take_step accept_test interval "
    "target_accept_rate stepwise_factor locally_biased tr_solver tr_options": "leave it out, as it "
    'tunes another method. For a wider search, write restarts="auto"',
}
ADVICE = {name: advice for names, advice in _OURS.items() for name in names.split()}


MAX_PARTICLES = 100_000
MIN_PRECISION, MAX_PRECISION = 2, 1_000_000

MovingBoundary: TypeAlias = Literal[
    "nearest", "reflect", "periodic", "random", "reset-all", "absorb", "random-forth", "torus"
]
Boundary: TypeAlias = Literal[
    "snap", "none", MovingBoundary, "infinity", "hyperbolic", "periodic-values"
]
OnBoundary: TypeAlias = Literal["keep", "zero", "reverse", "back", "random-back", "adjust"]
Marked: TypeAlias = Literal["outside", "first", "all"]
ForcingVariant: TypeAlias = Literal["forced", "forced-particle"]
Variant: TypeAlias = Literal[ForcingVariant, "classical", "noisy"]
Frame: TypeAlias = Literal["axes", "learned"]
Updating: TypeAlias = Literal["immediate", "deferred"]
EngineName: TypeAlias = Literal["auto", "avx512", "avx2", "portable", "mpfr"]
TopologyName: TypeAlias = Literal["global", "ring", "wheel"]
VelocityName: TypeAlias = Literal["zero", "random", "half-way"]
# Not any Iterable or Sequence, which a misspelt name would be too.
Points: TypeAlias = list[Any] | tuple[Any, ...] | Iterator[Any] | Array | SupportsFloat


class DynamicsOptions(TypedDict, total=False):
    chi: Real | Schedule
    c1: Real | Schedule
    c2: Real | Schedule
    variant: Variant | Rule
    delta_decay: Real
    topology: TopologyName | tuple[int, int] | Mapping[int, Iterable[int]]
    ring_width: int
    updating: Updating


class SharedOptions(DynamicsOptions, total=False):
    particles: int
    delta: Real | Iterable[Real] | Mapping[str, Real] | None
    precision: int | Literal["adaptive"] | None
    boundary: Boundary
    x0: Real | Iterable[Real] | Iterable[Iterable[Real]] | Mapping[str, Real] | None
    engine: EngineName
    numbers: Kind
    frame: Frame
    on_boundary: OnBoundary
    rebound: Real
    marked: Marked
    v0: VelocityName | Points | Mapping[str, Real] | None
    initial_precision: int | None
    max_precision: int


class SwarmOptions(SharedOptions, total=False):
    seed: Seed | None


Check: TypeAlias = Callable[[object, str], object]
Spelling: TypeAlias = Literal["integer", "number", "numbers", "points", "word", "grid", "bits"]


@dataclass(frozen=True)
class Declaration:
    default: object
    check: Check
    meaning: str
    spelling: Spelling  # of the flag's value
    shapes_forcing: bool = False  # σ_stag can depend on it
    needs: tuple[str, tuple[str, ...]] | None = None  # it acts only if that setting is one of these

    @property
    def help(self) -> str:
        return self.meaning if self.default is None else f"{self.meaning} (default {self.default})"


def _setting(default: object, check: Check, meaning: str, spelling: Spelling, **more: Any) -> Any:
    declaration = Declaration(default, check, meaning, spelling, **more)
    return field(default=default, metadata={"declaration": declaration})


def _choice(default: str, choices: object, meaning: str, **more: Any) -> Any:
    words = get_args(choices)
    check = partial(one_of, allowed=words)
    return _setting(default, check, f"{meaning}: {', '.join(words)}", "word", **more)


def _read_with_the_box(value: object, name: str) -> object:
    return value


def _bits(value: object, name: str) -> int:
    return whole_number(value, f"{name} (in bits)", MIN_PRECISION, MAX_PRECISION)


def _bits_or_none(value: object, name: str) -> int | None:
    return None if value is None else _bits(value, name)


def _precision(value: object, name: str) -> object:
    return value if isinstance(value, str) and value == "adaptive" else _bits_or_none(value, name)


def _decay(value: object, name: str) -> float:
    if not 0 < (decay := non_negative_float(value, name)) <= 1:
        raise ValueError(f"{name} must be above 0 and at most 1, got {decay}")
    return decay


def _parameter(value: object, name: str) -> object:
    if callable(value) and not is_mpmath(value):
        scheduled(value, name, 0)
        return value
    return non_negative_float(value, name)


def _variant(value: object, name: str) -> object:
    return (
        value
        if callable(value)
        else one_of(value, f"{name} (unless it is a function)", get_args(Variant))
    )


def _topology(value: object, name: str) -> object:
    if isinstance(value, Mapping):
        return Acquaintances.read(value)
    if not isinstance(value, tuple | list):
        return one_of(
            value, f"{name} (unless it is (rows, columns), or a dict)", get_args(TopologyName)
        )
    return tuple(whole_number(side, "each side of a grid topology", 1) for side in value)


def _velocities(value: object, name: str) -> object:
    if isinstance(value, str):
        return one_of(value, f"{name} (unless it holds velocities)", get_args(VelocityName))
    return value


_IF_ADAPTIVE = ("precision", ("adaptive",))


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `Swarm`, as `read_settings` has checked them."""

    particles: int = _setting(
        5, partial(whole_number, least=1, most=MAX_PARTICLES), "N", "integer", shapes_forcing=True
    )
    delta: object = _setting(
        None, _read_with_the_box,
        "one number, or one for each dimension (default 1e-7 * min(1, hi - lo))", "numbers",
    )  # fmt: skip
    precision: int | Literal["adaptive"] | None = _setting(
        None, _precision, "in bits, or adaptive (default: from delta and the box)", "bits"
    )
    chi: float | Schedule = _setting(
        0.72984, _parameter, "the inertia", "number", shapes_forcing=True
    )
    c1: float | Schedule = _setting(
        1.49617, _parameter, "the pull to the local attractor", "number",
        shapes_forcing=True,
    )  # fmt: skip
    c2: float | Schedule = _setting(
        1.49617, _parameter, "the pull to the global attractor", "number",
        shapes_forcing=True,
    )  # fmt: skip
    boundary: Boundary = _choice("snap", Boundary, "how the box is kept")
    x0: object = _setting(None, _read_with_the_box, "a starting point, or up to N", "points")
    seed: Seed = _setting(
        None, lambda seed, _: checked_seed(seed), "repeats a run (default: drawn, and recorded)",
        "integer",
    )  # fmt: skip
    engine: EngineName = _choice("auto", EngineName, "all give the same bits")
    numbers: Kind = _choice("mpfr", Kind, "what a Python objective gets")
    variant: Variant | Rule = _setting(
        "forced", _variant, f"the move: {', '.join(get_args(Variant))}", "word", shapes_forcing=True
    )
    delta_decay: float = _setting(
        1.0, _decay, "multiplies delta after each forced move", "number", shapes_forcing=True,
        needs=("variant", get_args(ForcingVariant)),
    )  # fmt: skip
    topology: TopologyName | tuple[int, int] | Acquaintances = _setting(
        "global", _topology, "who knows whom: global, ring, wheel, or a grid's rows and columns",
        "grid", shapes_forcing=True,
    )  # fmt: skip
    updating: Updating = _choice("immediate", Updating, "when G changes", shapes_forcing=True)
    on_boundary: OnBoundary = _choice(
        "keep", OnBoundary, "the velocity at a wall", needs=("boundary", get_args(MovingBoundary))
    )
    v0: object = _setting(
        "zero", _velocities, "the first velocities: zero, random, half-way, or given like x0",
        "points",
    )  # fmt: skip
    initial_precision: int | None = _setting(
        None, _bits_or_none, "where adaptive precision starts", "integer", needs=_IF_ADAPTIVE
    )
    max_precision: int = _setting(
        16_384, _bits, "where adaptive precision ends", "integer", needs=_IF_ADAPTIVE
    )

    frame: Frame = _choice("axes", Frame, "along which the random factors and forced moves act")
    ring_width: int = _setting(
        1, partial(whole_number, least=1, most=MAX_PARTICLES), "whom it knows on each side",
        "integer", shapes_forcing=True, needs=("topology", ("ring",)),
    )  # fmt: skip
    rebound: float = _setting(
        0.5, non_negative_float, "the share of a velocity that is turned back", "number",
        needs=("on_boundary", ("back",)),
    )  # fmt: skip
    marked: Marked = _choice(
        "outside", Marked, "the coordinates that on_boundary acts on",
        needs=("boundary", ("absorb", "random-forth")),
    )  # fmt: skip

    @property
    def forces(self) -> bool:
        return self.variant in get_args(ForcingVariant)

    @property
    def has_schedule(self) -> bool:
        return any(callable(getattr(self, name)) for name in SCHEDULED)

    def parameters(self, nit: int) -> tuple[float, float, float]:
        """χ, c1 and c2 for the iteration that follows `nit` others."""
        values = zip(SCHEDULED, (self.chi, self.c1, self.c2), strict=True)
        chi, c1, c2 = (scheduled(v, name, nit) if callable(v) else v for name, v in values)
        return chi, c1, c2

    @property
    def bends_moves(self) -> bool:
        """Whether Definition 3 is changed in a way that only the `mpfr` engine's move knows."""
        return callable(self.variant) or self.boundary in ("hyperbolic", "torus")


SETTINGS: dict[str, Declaration] = {f.name: f.metadata["declaration"] for f in fields(Settings)}
DYNAMICS = tuple(name for name, setting in SETTINGS.items() if setting.shapes_forcing)


def read_settings(keywords: Mapping[str, object]) -> Settings:
    for name in keywords:
        if name not in SETTINGS:
            if name in ADVICE:
                raise TypeError(f"{name!r} is a keyword of SciPy's, not of ours: {ADVICE[name]}")
            near = difflib.get_close_matches(name, SETTINGS, n=1)
            hint = f" (did you mean {near[0]!r}?)" if near else ""
            raise TypeError(
                f"unknown setting {name!r}{hint}; the settings are {', '.join(SETTINGS)}"
            )
    checked: dict[str, Any] = {
        name: SETTINGS[name].check(value, name)
        for name, value in {"seed": None, **keywords}.items()
    }
    settings = Settings(**checked)
    _check_combinations(settings)
    return settings


def _check_combinations(settings: Settings) -> None:
    """A setting that would have no effect is a mistake."""
    grid = settings.topology
    if isinstance(grid, tuple) and (len(grid) != 2 or grid[0] * grid[1] != settings.particles):
        raise ValueError(
            f"a grid topology must be (rows, columns) with rows × columns = particles "
            f"({settings.particles}), got {brief(grid)}"
        )
    if isinstance(grid, Acquaintances) and grid.last >= settings.particles:
        raise ValueError(
            f"topology names particle {grid.last}, but the {settings.particles} particles are "
            "counted from 0"
        )
    if settings.frame == "learned" and settings.bends_moves:
        raise ValueError(
            'frame="learned" cannot be used with a rule, or with boundary="hyperbolic" or "torus"'
        )
    for name, setting in SETTINGS.items():
        if setting.needs and (value := getattr(settings, name)) != setting.default:
            other, allowed = setting.needs
            if getattr(settings, other) not in allowed:
                raise ValueError(
                    f"{name}={value!r} needs {other} to be {' or '.join(map(repr, allowed))}, "
                    f"got {getattr(settings, other)!r}"
                )
    if settings.precision == "adaptive" and settings.numbers == "float":
        raise ValueError('precision="adaptive" cannot add digits to numbers="float"')
