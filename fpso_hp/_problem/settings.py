"""The settings of a swarm, with its seed and the functions that a user may give as settings.

A field of `Settings` declares a setting. Its check, its flag of the command and its place in stored
files follow from that. Type checkers read only the TypedDicts, and `help` the docstring of `Swarm`.
"""

import difflib
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from math import ldexp
from typing import Any, Literal, SupportsFloat, TypeAlias, get_args

import numpy as np
from numpy.random import BitGenerator, Generator, SeedSequence
from typing_extensions import TypedDict

from fpso_hp._numbers import (
    Array,
    NumberKind,
    Real,
    brief,
    is_mpmath,
    non_negative_float,
    one_of,
    whole_number,
)
from fpso_hp._storage import Document

MAX_PARTICLES = 100_000
MIN_PRECISION, MAX_PRECISION = 2, 1_000_000
_SCHEDULED = ("chi", "c1", "c2")  # the settings that may be functions of the iteration
# The window engines hold these factors as multiples of 2^−56 that are below 8.
_FACTOR_LIMIT, _FACTOR_BITS = 8, 56

Seed: TypeAlias = int | SeedSequence | BitGenerator | Generator
RecordedSeed: TypeAlias = int | SeedSequence | None  # None for the caller's generator


def checked_seed(seed: object) -> Seed:
    if seed is None:
        return secrets.randbits(53)  # short enough to retype, and to survive any JSON reader
    if isinstance(seed, SeedSequence | BitGenerator | Generator):
        return seed
    try:
        return whole_number(seed, "seed", 0)
    except TypeError:
        raise TypeError(
            "seed must be None, an integer, or a SeedSequence, BitGenerator or Generator of "
            f"NumPy, got {brief(seed)}"
        ) from None


def parent_sequence(seed: Seed) -> SeedSequence:
    """The sequence whose children seed many runs. A generator is advanced for it."""
    if isinstance(seed, Generator | BitGenerator):
        return SeedSequence(np.random.default_rng(seed).integers(2**32, size=4).tolist())
    return seed if isinstance(seed, SeedSequence) else SeedSequence(seed)


def child(parent: SeedSequence, index: int) -> SeedSequence:
    """What `parent.spawn` gives for that index when fresh, without changing `parent`."""
    key = (*parent.spawn_key, index)
    return SeedSequence(parent.entropy, spawn_key=key, pool_size=parent.pool_size)


def recorded_seed(seed: Seed) -> RecordedSeed:
    return seed if isinstance(seed, int | SeedSequence) else None


def seed_to_plain(seed: RecordedSeed) -> Document | int | None:
    if not isinstance(seed, SeedSequence):
        return seed
    entropy = np.asarray(seed.entropy, dtype=object).tolist()
    return {"entropy": entropy, "spawn_key": list(seed.spawn_key), "pool_size": seed.pool_size}


def seed_from_plain(plain: object) -> RecordedSeed:
    if not isinstance(plain, dict):
        return None if plain is None else whole_number(plain, "seed", 0)
    pool_size = whole_number(plain["pool_size"], "pool_size", 4, 1 << 16)
    if plain["entropy"] is None:
        raise ValueError("a SeedSequence must have its entropy")
    return SeedSequence(plain["entropy"], spawn_key=plain["spawn_key"], pool_size=pool_size)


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
    """A schedule's value, rounded to a multiple of 2^−56. That changes nothing from 1/16 up."""
    value: Any = schedule(nit)
    if type(value) is not float or not 0 <= value < _FACTOR_LIMIT:
        value = non_negative_float(value, f"{name}({nit})")
        if value >= _FACTOR_LIMIT:
            raise ValueError(
                f"a schedule must stay below {_FACTOR_LIMIT}, but {name}({nit}) is {value}"
            )
    return (
        float(value) if value >= 1 / 16 else ldexp(round(ldexp(value, _FACTOR_BITS)), -_FACTOR_BITS)
    )


@dataclass(frozen=True)
class Adjacency:
    """A topology that was given as a dict: pairs of a particle and the others that it knows."""

    known: tuple[tuple[int, tuple[int, ...]], ...]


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
# Iterable and Sequence are left out, since a misspelt name would be one too.
Points: TypeAlias = list[Any] | tuple[Any, ...] | Iterator[Any] | Array | SupportsFloat
Check: TypeAlias = Callable[[object, str], object]
Spelling: TypeAlias = Literal["integer", "number", "numbers", "points", "word", "grid", "bits"]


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
    numbers: NumberKind
    frame: Frame
    on_boundary: OnBoundary
    rebound: Real
    marked: Marked
    v0: VelocityName | Points | Mapping[str, Real] | None
    initial_precision: int | None
    max_precision: int


class SwarmOptions(SharedOptions, total=False):
    seed: Seed | None


@dataclass(frozen=True)
class Declaration:
    default: object
    check: Check
    help: str  # of the command's flag
    spelling: Spelling  # of the flag's value
    shapes_forcing: bool = False  # whether σ_stag can depend on it
    needs: tuple[str, tuple[str, ...]] | None = None  # it acts only if that setting is one of these


def _setting(default: object, check: Check, meaning: str, spelling: Spelling, **more: Any) -> Any:
    text = meaning if default is None else f"{meaning} (default {default})"
    declaration = Declaration(default, check, text, spelling, **more)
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
    if callable(value):
        return value
    return one_of(value, f"{name} (unless it is a function)", get_args(Variant))


def _particle(n: object) -> int:
    is_stored = isinstance(n, str) and n.isdecimal()  # JSON's keys are text
    return whole_number(int(str(n)) if is_stored else n, "a particle in topology", 0)


def _topology(value: object, name: str) -> object:
    if isinstance(value, tuple | list):
        return tuple(whole_number(side, "each side of a grid topology", 1) for side in value)
    if not isinstance(value, Mapping):
        unless = "unless it is (rows, columns), or a dict"
        return one_of(value, f"{name} ({unless})", get_args(TopologyName))
    known = {}
    for n, others in value.items():
        if not isinstance(others, Iterable) or isinstance(others, str):
            raise TypeError(f"topology[{n!r}] must list particles, got {brief(others)}")
        known[_particle(n)] = tuple(sorted(set(map(_particle, others)) - {_particle(n)}))
    return Adjacency(tuple(sorted(known.items())))


def _velocities(value: object, name: str) -> object:
    if isinstance(value, str):
        return one_of(value, f"{name} (unless it holds velocities)", get_args(VelocityName))
    return value


_count = partial(whole_number, least=1, most=MAX_PARTICLES)
_dynamic = partial(_setting, shapes_forcing=True)
_IF_ADAPTIVE = ("precision", ("adaptive",))


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `Swarm`, as `read_settings` has checked them."""

    particles: int = _dynamic(5, _count, "N", "integer")
    delta: object = _setting(
        None, _read_with_the_box,
        "one number, or one for each dimension (default 1e-7 * min(1, hi - lo))", "numbers",
    )  # fmt: skip
    precision: int | Literal["adaptive"] | None = _setting(
        None, _precision, "in bits, or adaptive (default: from delta and the box)", "bits"
    )
    chi: float | Schedule = _dynamic(0.72984, _parameter, "the inertia", "number")
    c1: float | Schedule = _dynamic(
        1.49617, _parameter, "the pull to the local attractor", "number"
    )
    c2: float | Schedule = _dynamic(
        1.49617, _parameter, "the pull to the global attractor", "number"
    )
    boundary: Boundary = _choice("snap", Boundary, "how the box is kept")
    x0: object = _setting(None, _read_with_the_box, "a starting point, or up to N", "points")
    seed: Seed = _setting(
        None, lambda seed, _: checked_seed(seed), "repeats a run (default: drawn, and recorded)",
        "integer",
    )  # fmt: skip
    engine: EngineName = _choice("auto", EngineName, "all give the same bits")
    numbers: NumberKind = _choice("mpfr", NumberKind, "what a Python objective gets")
    variant: Variant | Rule = _dynamic(
        "forced", _variant, f"the move: {', '.join(get_args(Variant))}", "word"
    )
    delta_decay: float = _dynamic(
        1.0, _decay, "multiplies delta after each forced move", "number",
        needs=("variant", get_args(ForcingVariant)),
    )  # fmt: skip
    topology: TopologyName | tuple[int, int] | Adjacency = _dynamic(
        "global", _topology, "who knows whom: global, ring, wheel, or a grid's rows and columns",
        "grid",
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
    ring_width: int = _dynamic(
        1, _count, "whom it knows on each side", "integer", needs=("topology", ("ring",))
    )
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
        return any(callable(getattr(self, name)) for name in _SCHEDULED)

    def parameters(self, nit: int) -> tuple[float, float, float]:
        """χ, c1 and c2 for the iteration that follows `nit` others."""
        values = zip(_SCHEDULED, (self.chi, self.c1, self.c2), strict=True)
        chi, c1, c2 = (scheduled(v, name, nit) if callable(v) else v for name, v in values)
        return chi, c1, c2

    @property
    def needs_mpfr_engine(self) -> bool:
        """Whether Definition 3 is changed in a way that only the `mpfr` engine's move knows."""
        return callable(self.variant) or self.boundary in ("hyperbolic", "torus")


SETTINGS: dict[str, Declaration] = {f.name: f.metadata["declaration"] for f in fields(Settings)}
DYNAMICS = tuple(name for name, setting in SETTINGS.items() if setting.shapes_forcing)

# People bring along the keywords of SciPy's optimizers. This is what to write instead.
_SCIPY_KEYWORDS = {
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


def read_settings(keywords: Mapping[str, object]) -> Settings:
    for name in (name for name in keywords if name not in SETTINGS):
        for theirs, advice in _SCIPY_KEYWORDS.items():
            if name in theirs.split():
                raise TypeError(f"{name!r} is a keyword of SciPy's, not of ours: {advice}")
        near = difflib.get_close_matches(name, SETTINGS, n=1)
        hint = f" (did you mean {near[0]!r}?)" if near else ""
        raise TypeError(f"unknown setting {name!r}{hint}; the settings are {', '.join(SETTINGS)}")
    given = {"seed": None, **keywords}
    checked: dict[str, Any] = {name: SETTINGS[name].check(given[name], name) for name in given}
    settings = Settings(**checked)
    _check_combinations(settings)
    return settings


def _check_combinations(settings: Settings) -> None:
    """Refuses settings that contradict each other, and any that would have no effect."""
    grid = settings.topology
    if isinstance(grid, tuple) and (len(grid) != 2 or grid[0] * grid[1] != settings.particles):
        raise ValueError(
            f"a grid topology must be (rows, columns) with rows × columns = particles "
            f"({settings.particles}), got {brief(grid)}"
        )
    known = grid.known if isinstance(grid, Adjacency) else ()
    if (last := max((max([n, *others]) for n, others in known), default=0)) >= settings.particles:
        raise ValueError(
            f"topology names particle {last}, but the {settings.particles} particles are "
            "counted from 0"
        )
    if settings.frame == "learned" and settings.needs_mpfr_engine:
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
