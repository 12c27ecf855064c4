"""Works out the box, δ, the precision and the starting points."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple, TypeAlias

import gmpy2
from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    PrecisionWarning,
    brief,
    exponent,
    first_items,
    is_sequence,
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
    Seed,
    Settings,
)

_Pairs: TypeAlias = Sequence[tuple[mpq, mpq]]

# These limits on N·D and on N·D·p refuse a swarm before it exhausts the memory.
_MAX_COORDINATES, _MAX_STATE_BITS = 10_000_000, 4_000_000_000
_DEFAULT_DELTA = mpq(1e-7)
# With fewer bits than this below δ, rounding rather than the draw shapes a forced move.
_BITS_BELOW_DELTA = 8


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
