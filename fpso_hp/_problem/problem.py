"""Works out the box, δ, the precision and the starting points, and describes them for files."""

import dataclasses
import functools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    PrecisionWarning,
    brief,
    exponent,
    first_items,
    from_text,
    is_sequence,
    object_array,
    rounded,
    to_text,
    warn,
    working,
)
from fpso_hp._problem.box import (
    Bounds,
    Names,
    NumberReader,
    OpenBox,
    ReadText,
    Side,
    around,
    read_bounds,
    read_points,
    with_names,
)
from fpso_hp._problem.settings import (
    MAX_PRECISION,
    SETTINGS,
    Adjacency,
    Move,
    Rule,
    Seed,
    Settings,
    scheduled,
)
from fpso_hp._storage import Document

_Pairs: TypeAlias = Sequence[tuple[mpq, mpq]]

# These limits on N·D and on N·D·p refuse a swarm before it exhausts the memory.
_MAX_COORDINATES, _MAX_STATE_BITS = 10_000_000, 4_000_000_000
_DEFAULT_DELTA = mpq(1e-7)
# With fewer bits than this below δ, rounding rather than the draw shapes a forced move.
_BITS_BELOW_DELTA = 8
# These are stored as `Problem` resolved them, or elsewhere, or do not change the trajectory.
_NOT_AS_GIVEN = {"delta", "precision", "x0", "seed", "engine", "v0", "initial_precision"}
_SAMPLED_AT = (0, 1, 2, 5, 17, 99, 499, 2999, 19_999, 299_999)  # a file knows a schedule by these


class Direction(NamedTuple):
    """The words of messages, for a minimum or a maximum. A field's name is that for a minimum.

    Every method minimizes, and a maximum of f is found as the minimum of −f. Messages speak of f.
    """

    minimum: str
    minimiser: str
    infimum: str
    below: str
    down: str
    upwards: str
    rises: str
    fall: str
    falls: str
    fell: str
    fallen: str
    minus: str
    plus: str

    def say(self, template: str) -> str:
        """Fills in our own text, such as "f has no {minimum}". Never give it the user's."""
        return template.format_map(self._asdict())


_DOWN = Direction(*Direction._fields)._replace(minus="-", plus="+")
UP = Direction(
    minimum="maximum", minimiser="maximiser", infimum="supremum", below="above", down="up",
    upwards="downwards", rises="falls", fall="rise", falls="rises", fell="rose", fallen="risen",
    minus="+", plus="-",
)  # fmt: skip


@dataclass(frozen=True)
class Problem:
    """What a swarm is asked to do. Every number has `precision` bits.

    The swarm starts between `low` and `high`, and candidates stay between the two `walls`. `free`
    lists the dimensions that are not fixed. A fixed one has a δ of zero.
    """

    settings: Settings  # without δ, x0 and given velocities, which follow
    box: OpenBox  # exact
    precision: int
    low: tuple[mpfr, ...]
    high: tuple[mpfr, ...]
    delta: tuple[mpfr, ...]
    starts: tuple[tuple[mpfr, ...], ...]
    velocities: tuple[tuple[mpfr, ...], ...]
    free: tuple[int, ...]
    walls: tuple[tuple[mpfr, ...], ...]
    names: Names
    direction: Direction = _DOWN  # of the user's search

    def only_free(self, point: Sequence[mpfr]) -> list[mpfr]:
        return [point[d] for d in self.free]

    @property
    def particle_walls(self) -> tuple[tuple[mpfr, ...], ...]:
        """The walls of the particles. With periodic values, only f's argument stays in the box."""
        if self.settings.boundary != "periodic-values":
            return self.walls
        return tuple((mpfr(side),) * len(self.low) for side in ("-inf", "inf"))

    def reseeded(self, seed: Seed) -> "Problem":
        return replace(self, settings=replace(self.settings, seed=seed))

    def in_floats(self) -> "Problem":
        problem = replace(self, settings=replace(self.settings, numbers="float"))
        _check_resolution(problem, self.precision, is_adaptive=True)
        return problem

    def with_sides(
        self,
        start: Mapping[int, tuple[Side, Side]],
        walls: Mapping[int, tuple[Side, Side]] | None = None,
    ) -> "Problem":
        """Changes the bounds of some dimensions, and their walls alike unless those are given."""
        walls = start if walls is None else walls

        def changed(rows: Sequence[tuple[mpfr, ...]], sides: Mapping[int, Any]) -> list[Any]:
            new = [list(row) for row in rows]
            for d, pair in sides.items():
                new[0][d], new[1][d] = all_rounded(pair, self.precision)
            return list(map(tuple, new))

        low, high = changed((self.low, self.high), start)
        zero = rounded(0, self.precision)
        return replace(
            self,
            box=OpenBox(
                [start.get(d, pair) for d, pair in enumerate(self.box.start)],
                [walls.get(d, pair) for d, pair in enumerate(self.box.walls)],
            ),
            low=low,
            high=high,
            walls=tuple(changed(self.walls, walls)),
            free=tuple(d for d in range(len(low)) if low[d] < high[d]),
            delta=tuple(delta if low[d] < high[d] else zero for d, delta in enumerate(self.delta)),
            starts=tuple(tuple(map(min, map(max, x, low), high)) for x in self.starts),
        )


def resolve(
    bounds: Bounds | OpenBox,
    settings: Settings,
    read_text: ReadText | None = None,
    variables: Sequence[str] = (),
) -> Problem:
    """Checks the bounds against the settings. `variables` are those of a formula."""
    read, particles = NumberReader(read_text), settings.particles
    ordered, names = with_names(bounds, variables)
    if isinstance(ordered, OpenBox):
        given = OpenBox(read_bounds(ordered.start, read, may_be_open=False), ordered.walls)
    else:
        sides = read_bounds(ordered, read, may_be_open=settings.x0 is not None)
        given = OpenBox(sides, sides)
    _check_size(particles, size := len(given.start), 1)
    starts = read_points(settings.x0, "x0", size, particles, read, names)
    if any(isinstance(side, float) for pair in given.start for side in pair):
        given = around(given.walls, starts, read)
    if settings.boundary == "none":
        no_walls = [(lo, hi) if lo == hi else (-inf, inf) for lo, hi in given.start]
        given = OpenBox(given.start, no_walls)
    box = [(read.roughly(low, "lo"), read.roughly(high, "hi")) for low, high in given.start]
    free = tuple(d for d, (low, high) in enumerate(box) if low < high)
    delta = _read_delta(names.in_order(settings.delta, "delta"), box, read)
    advised = _default_precision(box, [delta[d] for d in free])
    adaptive = settings.precision == "adaptive"
    precision = int((settings.initial_precision if adaptive else settings.precision) or advised)
    if adaptive and precision > settings.max_precision:
        raise ValueError(
            f"max_precision must be at least the first, {precision}, got {settings.max_precision}"
        )
    if precision > MAX_PRECISION:
        raise ValueError(
            f"this box and delta need a precision of {precision:,} bits, "
            f"and the limit is {MAX_PRECISION:,}"
        )
    _check_size(particles, size, settings.max_precision if adaptive else precision)

    def rows(numbers: Iterable[Sequence[object]]) -> tuple[tuple[mpfr, ...], ...]:
        return tuple(all_rounded(row, precision) for row in numbers)

    given_v0 = None if isinstance(settings.v0, str) else settings.v0
    velocities = read_points(given_v0, "v0", size, particles, read, names)
    low, high = walls = rows(zip(*given.start, strict=True))
    if given.walls is not given.start:
        walls = rows(zip(*given.walls, strict=True))
        is_open = any(map(gmpy2.is_infinite, (*walls[0], *walls[1])))
        if is_open and settings.boundary not in ("snap", "none", "nearest", "infinity", "absorb"):
            raise ValueError(f"boundary={settings.boundary!r} needs a bound on every side")
    settings = replace(settings, delta=None, x0=None, v0=settings.v0 if given_v0 is None else None)
    numbers = all_rounded(delta, precision), rows(starts), rows(velocities)
    problem = Problem(settings, given, precision, low, high, *numbers, free, walls, names)
    _check_starts(problem)
    _check_resolution(problem, advised, is_adaptive=adaptive)
    return problem


def all_rounded(values: Sequence[object], precision: int) -> tuple[mpfr, ...]:
    """Rounds each value. An object that recurs is rounded only once."""
    distinct = {id(value): value for value in values}
    _kernel.require_room(len(distinct), precision)
    with working(precision):
        numbers = {
            key: mpfr(value) if type(value) is mpq else rounded(value, precision)
            for key, value in distinct.items()
        }
    return tuple(numbers[id(value)] for value in values)


def _read_delta(given: object, box: _Pairs, read: NumberReader) -> list[mpq]:
    if given is None:
        default = functools.cache(lambda low, high: _DEFAULT_DELTA * min(1, high - low))
        return [default(*pair) for pair in box]
    each = is_sequence(given)
    values = first_items(given, len(box)) if each else [given] * len(box)
    if len(values) != len(box):
        raise ValueError(
            f"delta must be one number, or one for each of the {len(box)} dimensions, "
            f"got {brief(given)}"
        )
    delta: list[mpq] = []
    for d, (value, (low, high)) in enumerate(zip(values, box, strict=True)):
        if d and value is values[d - 1] and box[d] == box[d - 1]:
            delta.append(delta[-1])
            continue
        name = f"delta[{d}]" if each else "delta"
        number = read.roughly(value, name)
        if number < 0 or (low < high and not 0 < 2 * number < high - low):
            raise ValueError(
                f"{name} must be above 0 and below half the width of bounds[{d}] "
                f"({to_text((high - low) / 2, 6)}), got {brief(value)}"
            )
        delta.append(number if low < high else mpq(0))
    return delta


def _default_precision(box: _Pairs, delta: Sequence[mpq]) -> int:
    """The least multiple of 64 from 128 up with p ≥ 64 + 2·log2(largest bound / smallest δ).

    A smooth f changes by about δ² over a step of δ at its minimum; hence the factor 2.
    """
    if not delta:
        return 128
    largest = max(-min(low for low, _ in box), max(high for _, high in box))
    squared = (largest / min({id(d): d for d in delta}.values())) ** 2
    precision = max(128, exponent(squared) // 64 * 64)
    while squared > 1 << (precision - 64):
        precision += 64
    return precision


def _check_size(particles: int, dimensions: int, precision: int) -> None:
    coordinates = particles * dimensions
    if coordinates > _MAX_COORDINATES:
        raise ValueError(
            f"particles × dimensions must be at most {_MAX_COORDINATES:,}, got {coordinates:,}"
        )
    if coordinates * precision > _MAX_STATE_BITS:
        raise ValueError(
            f"particles × dimensions × precision must be at most {_MAX_STATE_BITS:,}, "
            f"got {coordinates * precision:,}"
        )


def _check_starts(problem: Problem) -> None:
    for n, point in enumerate(problem.starts):
        for d, (low, value, high) in enumerate(zip(problem.low, point, problem.high, strict=True)):
            if not low <= value <= high:
                name = f"x0[{n}][{d}]" if len(problem.starts) > 1 else f"x0[{d}]"
                if gmpy2.is_infinite(problem.walls[0][d]) != gmpy2.is_infinite(problem.walls[1][d]):
                    low, high = problem.walls[0][d], problem.walls[1][d]
                raise ValueError(
                    f"{name} must lie within bounds[{d}] = ({to_text(low, 20)}, "
                    f"{to_text(high, 20)}), got {to_text(value, 20)}"
                )


def _check_resolution(problem: Problem, advised: int, *, is_adaptive: bool) -> None:
    """Checks that the precision can tell the bounds apart, and warns if it cannot resolve δ."""
    needed, floats = 0, problem.settings.numbers == "float"
    # Most dimensions share their numbers, so only the first of each kind is looked at.
    kinds = {
        (id(problem.low[d]), id(problem.high[d]), id(problem.delta[d])): d
        for d in reversed(problem.free)
    }
    for d in sorted(kinds.values()):
        low, high = problem.low[d], problem.high[d]
        if low == high:
            raise ValueError(
                f"precision={problem.precision} bits cannot tell the ends of bounds[{d}] apart; "
                f"use {advised} bits"
            )
        size = max(exponent(side) for side in (low, high) if side)
        if floats and not -1021 <= size <= 1023:
            raise ValueError(
                f'with numbers="float", bounds[{d}] must lie within the range of binary64, '
                f"got ({to_text(low, 6)}, {to_text(high, 6)})"
            )
        needed = max(needed, size - exponent(problem.delta[d]) + _BITS_BELOW_DELTA)
    if problem.precision < needed and not is_adaptive:
        warn(
            f"precision={problem.precision} is in bits, not digits, and cannot resolve delta "
            f"across this box: at least {needed} bits are needed, and {advised} are advised",
            PrecisionWarning,
        )
    elif floats and needed > 53 + _BITS_BELOW_DELTA:
        warn(
            'numbers="float" hands the objective 53 bits, which cannot resolve delta across this '
            f"box: {needed - _BITS_BELOW_DELTA} are needed",
            PrecisionWarning,
        )


def _on_made_up_moves(rule: Rule, dimensions: int) -> list[str]:
    """Some velocities that identify a rule in a file. Stored files depend on these inputs."""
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


def _as_plain(name: str, value: Any, dimensions: int) -> object:
    """A setting as plain data. A function is known by some of its values."""
    if isinstance(value, Adjacency):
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


def describe_problem(problem: Problem) -> Document:
    """What defines a run, without the defaults, so that a new setting outdates no stored file."""
    settings = problem.settings
    chosen = {
        name: _as_plain(name, getattr(settings, name), len(problem.free))
        for name, setting in SETTINGS.items()
        if name not in _NOT_AS_GIVEN and getattr(settings, name) != setting.default
    }
    described = {
        **chosen,
        "precision": problem.precision,
        "bounds": _texts(zip(problem.low, problem.high, strict=True)),
        "walls": _texts(zip(*problem.walls, strict=True)),
        "delta": [to_text(delta) for delta in problem.delta],
        "x0": _texts(problem.starts),
    }
    if settings.precision == "adaptive":
        described["adaptive"] = True
    if problem.velocities:
        described["v0"] = _texts(problem.velocities)
    elif isinstance(settings.v0, str) and settings.v0 != Settings.v0:
        described["v0"] = settings.v0
    return dict(json.loads(json.dumps(described)))  # tuples become lists, as in a file


def described_arguments(described: Document) -> tuple[OpenBox, dict[str, object]]:
    """The bounds and settings that `describe_problem` described."""
    settings = dict(described)

    def read(texts: Any) -> Any:
        if isinstance(texts, list):
            return [read(text) for text in texts]
        return from_text(texts, "a setting", described["precision"])

    if settings.pop("adaptive", False):
        settings |= {"precision": "adaptive", "initial_precision": described["precision"]}
    if isinstance(settings.get("v0"), list):
        settings["v0"] = read(settings["v0"])
    box = OpenBox(read(settings.pop("bounds")), read(settings.pop("walls")))
    return box, settings | {"delta": read(settings["delta"]), "x0": read(settings["x0"]) or None}


def _texts(rows: Iterable[Iterable[mpfr]]) -> list[list[str]]:
    return [[to_text(number) for number in row] for row in rows]


def describe_criterion(criterion: object) -> str:
    """Its class, with the fields of a dataclass. Another object's repr may hold an address."""
    return repr(criterion) if dataclasses.is_dataclass(criterion) else type(criterion).__qualname__


def with_stored_delta(problem: Problem, stored: Document) -> Problem:
    """Takes the stored δ if it differs only by a float's rounding, as "1e-7" does from 1e-7."""
    with suppress(LookupError, TypeError, ValueError), working(64):
        delta = tuple(from_text(text, "delta", problem.precision) for text in stored["delta"])
        pairs = zip(delta, problem.delta, strict=True)
        if all(abs(old - new) <= new * 2**-52 for old, new in pairs):
            return replace(problem, delta=delta)
    return problem


def _unquoted(value: object) -> object:
    """Removes the quotes from a criterion's numbers, which the command gives as text."""
    if isinstance(value, list):
        return list(map(_unquoted, value))
    return re.sub(r"='([-+.e0-9]+)'", r"=\1", value) if isinstance(value, str) else value


def require_same(stored: Document, given: Document, what: str) -> None:
    """Compares two descriptions, and names the first difference in the error."""
    for name in {**given, **stored}:
        old, new = stored.get(name), given.get(name)
        if old == new or _unquoted(old) == _unquoted(new):
            continue
        place = ""
        while isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            d = next(d for d in range(len(old)) if old[d] != new[d])
            old, new, place = old[d], new[d], f"{place}[{d}]"
        old, new = ("the default" if value is None else brief(value) for value in (old, new))
        raise ValueError(
            f"{what} was made with other settings: {name} was {old}, and is {new}"
            f"{place and f', at {place}'}"
        )
