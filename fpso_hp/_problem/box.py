"""Reads bounds and points, in the forms in which people give them."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from types import SimpleNamespace
from typing import Any, Protocol, SupportsFloat, TypeAlias

import numpy as np
from gmpy2 import mpfr, mpq

from fpso_hp._numbers import (
    Constant,
    Real,
    as_constant,
    brief,
    exact,
    first_items,
    is_sequence,
    to_text,
    warn,
)

MAX_DIMENSIONS = 100_000
_ZIP = "for (lower, upper) write list(zip(lower, upper))"


class _TwoEnds(Protocol):
    """scipy.optimize.Bounds and its like."""

    @property
    def lb(self) -> object: ...
    @property
    def ub(self) -> object: ...


Bounds: TypeAlias = Iterable[Iterable[Real | None]] | Mapping[str, Iterable[Real | None]] | _TwoEnds
Side: TypeAlias = mpq | Constant | float  # a float only for an infinity
ReadText: TypeAlias = Callable[[str], Constant | None]  # for text that is more than a number


@dataclass(frozen=True)
class OpenBox:
    """Bounds with open sides: the swarm starts in `start`, and `walls` may be infinite."""

    start: Sequence[tuple[Side, Side]]
    walls: Sequence[tuple[Side, Side]]


class NumberReader:
    """Reads each distinct text or int once, since most dimensions repeat the same few."""

    def __init__(self, read_text: ReadText | None = None) -> None:
        self._read_text = read_text
        self._known: dict[str | int, mpq | Constant] = {}
        self._approximations: dict[int, tuple[Constant, mpq]] = {}

    def __call__(self, value: object, name: str) -> mpq | Constant:
        if type(value) is not str and type(value) is not int:
            is_plain = isinstance(value, float | mpq)
            return (not is_plain and as_constant(value)) or exact(value, name)
        if value not in self._known:
            try:
                self._known[value] = exact(value, name)
            except ValueError:
                if not (self._read_text and (constant := self._read_text(str(value)))):
                    raise
                self._known[value] = constant
        return self._known[value]

    def roughly(self, value: object, name: str) -> mpq:
        """The exact number, or a close fraction for a constant such as π."""
        number = value if type(value) is mpq else self(value, name)
        if not isinstance(number, Constant):
            return number
        if id(number) not in self._approximations:
            self._approximations[id(number)] = number, exact(number, name)
        return self._approximations[id(number)][1]


def _as_names(labels: Iterable[Any]) -> tuple[Any, ...]:
    """Replaces SymPy's symbols by their names."""
    return tuple(str(label) if getattr(label, "is_Symbol", False) else label for label in labels)


def _labelled(given: Any) -> tuple[tuple[Any, ...], list[Any]] | None:
    """The labels and values of a dict, a Series or the like. pandas' 0, 1, … does not count."""
    if isinstance(given, Mapping):
        return _as_names(given), list(given.values())
    if isinstance(given, tuple) and hasattr(given, "_fields"):
        return given._fields, list(given)
    if isinstance(given, np.void | np.ndarray) and given.dtype.names and not given.ndim:
        return given.dtype.names, list(given.item())
    if getattr(given, "ndim", None) != 1:
        return None
    series = given.to_pandas() if hasattr(given, "to_pandas") else given  # xarray's DataArray
    if not hasattr(series, "iloc") or list(series.index) == list(range(len(series))):
        return None
    return _as_names(series.index), list(series)


@dataclass(frozen=True)
class Names:
    """The variables in their order, as the bounds name them, or else a formula."""

    variables: tuple[str, ...] = ()
    are_from_bounds: bool = False

    def in_order(self, given: object, what: str) -> object:
        """Puts labelled values into the variables' order, and leaves anything else as it is.

        If the bounds have no names, labels that are not the formula's variables are ignored.
        """
        if not (found := _labelled(given)):
            return given
        labels, values = found
        if not (mismatch := self._mismatch(labels)):
            by_name = dict(zip(labels, values, strict=True))
            return [by_name[name] for name in self.variables]
        if not (self.are_from_bounds or isinstance(given, Mapping)):
            return values
        if not self.variables:
            raise ValueError(f"{what} is given by name, so bounds must be a dict of those names")
        raise ValueError(f"{what} {mismatch}: the variables are {brief(list(self.variables))}")

    def _mismatch(self, labels: Sequence[Any]) -> str | None:
        counts, known = Counter(labels), set(self.variables)
        for label, count in counts.items():
            if label not in known:
                return f"names {brief(label)}, which is no variable"
            if count > 1:
                return f"names {brief(label)} more than once"
        return next((f"has no value for {brief(n)}" for n in self.variables if not counts[n]), None)


def names_in(bounds: object) -> tuple[str, ...] | None:
    """The variables, if the bounds are a dict."""
    if not isinstance(bounds, Mapping):
        return None
    names = _as_names(bounds)
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise TypeError(f"the keys of bounds must be the variables' names, got {brief(name)}")
    return names


def with_names(bounds: object, variables: Sequence[str]) -> tuple[object, Names]:
    """The bounds in the order of a formula's `variables`, and the names that go with them."""
    if names := names_in(bounds):
        return bounds, Names(names, are_from_bounds=True)
    known = Names(tuple(variables))
    if hasattr(bounds, "lb"):
        return bounds, known
    labels = found[0] if (found := _labelled(bounds)) else ()
    if labels and not variables and all(isinstance(label, str) for label in labels):
        return bounds, Names(labels, are_from_bounds=True)
    return known.in_order(bounds, "bounds"), known


def _scalar(value: object) -> object:
    return value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value


def bound_pairs(bounds: Any) -> list[tuple[Any, Any]]:
    """The (lo, hi) pairs as they were given."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        ends = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        bounds = zip(*ends, strict=True)
    names = names_in(bounds)
    bounds = bounds if names is None else bounds.values()
    if not is_sequence(bounds):
        raise TypeError(f"bounds must be a sequence of (lo, hi) pairs, got {brief(bounds)}")
    given = first_items(bounds, MAX_DIMENSIONS)
    if not 1 <= len(given) <= MAX_DIMENSIONS:
        raise ValueError(
            f"bounds must hold between 1 and {MAX_DIMENSIONS:,} (lo, hi) pairs, "
            f"got {'more' if given else '[]'}"
        )
    pairs = []
    for d, pair in enumerate(given):
        sides = pair if type(pair) is tuple else first_items(pair, 2) if is_sequence(pair) else []
        if len(sides) != 2:
            hint = f", and {_ZIP}" if len(given) == 2 and sides else ""
            raise ValueError(
                f"bounds[{names[d] if names else d!r}] must be a pair (lo, hi), got {brief(pair)}; "
                f"write one pair for each dimension, as in [(0, 1)]{hint}"
            )
        pairs.append((_scalar(sides[0]), _scalar(sides[1])))
    return pairs


def _is_open(side: object) -> bool:
    if isinstance(side, str):
        return side.strip().lstrip("+-−").lower() in ("inf", "infinity", "oo", "∞", "")
    return side is None or (isinstance(side, SupportsFloat) and side in (inf, -inf))


def read_bounds(
    bounds: object, read: NumberReader, *, may_be_open: bool
) -> list[tuple[Side, Side]]:
    """The exact sides, of which an open one is an infinity."""
    pairs, names = bound_pairs(bounds), names_in(bounds)

    def side(pair: tuple[Any, Any], end: float, name: str) -> tuple[Side, mpq | float]:
        """The side towards the infinity `end`, exactly and as a number to compare."""
        given = pair[end > 0]
        try:
            number = end if given is None and may_be_open else read(given, name)
        except (TypeError, ValueError):
            if not _is_open(given):
                raise
            if not may_be_open:
                raise ValueError(
                    f"{name} must be finite, got {brief(pair if given is None else given)}. The "
                    "swarm starts inside the bounds: give a start x0, or a finite box and "
                    'boundary="none" to let the swarm leave it'
                ) from None
            is_negative = (
                given.strip().startswith(("-", "−")) if isinstance(given, str) else given < 0
            )
            number = end if given == "" else -inf if is_negative else inf
        return number, number if isinstance(number, float) else read.roughly(number, name)

    box: list[tuple[Side, Side]] = []
    for d, pair in enumerate(pairs):
        name = f"bounds[{names[d] if names else d!r}]"
        (low, first), (high, last) = side(pair, -inf, name), side(pair, inf, name)
        if first > last or first == inf or last == -inf:
            ends = f"; {_ZIP}" if len(pairs) == 2 and not names else ""
            raise ValueError(f"{name} must have lo <= hi, got {brief(pair)}{ends}")
        box.append((low, high))
    return box


def _items(points: Any, most: int) -> tuple[list[Any], bool]:
    """The items of a point, or of a list or table of points, and whether they are points."""
    if hasattr(points, "iterrows"):
        points = (row for _, row in points.astype(object).iterrows())
    items = first_items(points, most) if is_sequence(points) else [points]
    return items, bool(items and (is_sequence(items[0]) or _labelled(items[0])))


def read_points(
    points: object, setting: str, dimensions: int, particles: int, read: NumberReader, names: Names
) -> list[list[Side]]:
    """Reads the setting x0 or v0, which holds one point or several."""
    if points is None:
        return []
    given, several = _items(names.in_order(points, setting), max(dimensions, particles))
    if several and len(given) > particles:
        raise ValueError(
            f"{setting} must hold at most {particles} points, one a particle, got more"
        )
    starts = []
    for n, point in enumerate(given if several else [given]):
        name = f"{setting}[{n}]" if several else setting
        ordered = names.in_order(point, name)
        values = first_items(ordered, MAX_DIMENSIONS) if is_sequence(ordered) else [ordered]
        if len(values) != dimensions:
            raise ValueError(
                f"{name} must have length {dimensions}, as bounds has, got {brief(values)}"
            )
        starts.append([read(value, f"{name}[{d}]") for d, value in enumerate(values)])
    return starts


def bounds_for(bounds: Any, x0: Any) -> Any:
    """Missing bounds are open, with x0's names. As in SciPy, Bounds(0, 1) serves all of x0."""
    if bounds is None:
        return _open_everywhere(x0)
    is_for_all = hasattr(bounds, "lb") and hasattr(bounds, "ub") and len(bound_pairs(bounds)) == 1
    if is_for_all and x0 is not None:
        count = len(_open_everywhere(x0))
        return SimpleNamespace(lb=np.repeat(bounds.lb, count), ub=bounds.ub)
    return bounds


def _open_everywhere(x0: Any) -> Mapping[str, object] | list[object]:
    if x0 is None:
        raise TypeError("give bounds, with a (lo, hi) pair for each dimension, or a start x0")
    for _ in range(2):  # it may hold several points
        if found := _labelled(x0):
            labels, items = found
            if labels and all(isinstance(label, str) for label in labels):
                return dict.fromkeys(labels, (None, None))
            break
        items, several = _items(x0, MAX_DIMENSIONS)
        if not several:
            break
        x0 = items[0]
    if not items:
        raise ValueError("x0 must hold at least one number, got none")
    return [(None, None)] * len(items)


def range_around(low: mpq | float, high: mpq | float, centre: mpq) -> tuple[Any, Any]:
    """Reaches half of the centre's size to either side, and at least 1/2, if there is room."""
    radius = max(mpq(1), abs(centre)) / 2
    return max(low, centre - radius), min(high, centre + radius)


def around(
    walls: Sequence[tuple[Side, Side]], points: Sequence[Sequence[Side]], read: NumberReader
) -> OpenBox:
    """Where a side is open, the swarm starts around the points, taken back within the walls."""

    @functools.cache
    def start(pair: tuple[Side, Side], coordinates: tuple[Side, ...]) -> tuple[Side, Side]:
        low, high = (side if side in (-inf, inf) else read.roughly(side, "bounds") for side in pair)
        if -inf < low and high < inf:
            return pair
        centres = (min(max(read.roughly(c, "x0"), low), high) for c in coordinates)
        lows, highs = zip(*(range_around(low, high, c) for c in centres), strict=True)
        first, last = min(lows), max(highs)
        return pair[0] if first == low else first, pair[1] if last == high else last

    return OpenBox(list(map(start, walls, zip(*points, strict=True))), walls)


def warn_if_two_ends(
    bounds: object,
    low: Sequence[mpfr],
    high: Sequence[mpfr],
    starts: Iterable[Sequence[mpfr]],
    *,
    is_fit: bool = False,
) -> None:
    """Warns if two pairs of bounds may have been meant as SciPy's (lower, upper).

    SciPy's fits know only (lower, upper), so a fit warns whenever that makes a box around the
    `starts`. Its minimizers take pairs, as we do. There the warning also needs a sign of the other
    meaning: a pair that holds its variable fixed, or the brackets that people write for it.
    """
    if len(low) != 2 or not isinstance(bounds, Sequence | np.ndarray):
        return
    pairs = list(bounds)
    is_unlike = any(isinstance(side, str) or _is_open(side) for pair in pairs for side in pair)
    has_starts = all(low[0] <= x <= low[1] and high[0] <= y <= high[1] for x, y in starts)
    if is_unlike or not (low[0] < low[1] and high[0] < high[1] and has_starts):
        return  # SciPy would refuse it
    is_table, has_tuples = isinstance(bounds, np.ndarray), all(type(p) is tuple for p in pairs)
    if (
        is_fit
        or low[0] == high[0]
        or low[1] == high[1]
        or (isinstance(bounds, tuple) and not has_tuples)
        or (not is_table and any(hasattr(pair, "__array__") for pair in pairs))
    ):
        read = " and ".join(
            f"x[{d}] from {to_text(low[d], 6)} to {to_text(high[d], 6)}" for d in range(2)
        )
        warn(
            f"bounds are read as one (lo, hi) pair for each dimension, so {read}; {_ZIP}. "
            "A dict of the pairs by name, or scipy.optimize.Bounds(lower, upper), gives no warning"
        )
