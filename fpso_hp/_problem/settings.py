"""The settings of a swarm. What depends on the box is worked out in problem.py.

A field of `Settings` declares a setting. Its check, its flag of the command and its place in stored
files follow from that. Type checkers read only the TypedDicts, and `help` the docstring of `Swarm`.
"""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal, SupportsFloat, TypeAlias, get_args

from typing_extensions import TypedDict

from fpso_hp._numbers import (
    Array,
    Kind,
    Real,
    brief,
    is_mpmath,
    non_negative_float,
    one_of,
    whole_number,
)
from fpso_hp._problem.own_parts import SCHEDULED, Acquaintances, Rule, Schedule, scheduled
from fpso_hp._problem.scipy_keywords import ADVICE
from fpso_hp._problem.seeds import Seed, checked_seed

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
