"""Constraints as rows, each of which is c(x) ≥ 0 or c(x) = 0."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from fpso_hp._model.constraint_forms import Limited, blaming_text, require_room
from fpso_hp._numbers import (
    Array,
    Constant,
    Kind,
    as_constant,
    exact,
    object_array,
    to_text,
    working,
)
from fpso_hp._objective import Inspector, Reader, Vector, larger


class Row(NamedTuple):
    """sign·(value − limit), for one value of one function."""

    function: int
    place: int  # among its values
    sign: int
    limit: mpq | Constant
    is_equality: bool
    label: str
    spread: mpfr  # how much the value varies across the box
    sampled: tuple[mpfr, ...]  # its values at some fixed points


@dataclass(frozen=True)
class Constraints:
    functions: tuple[Vector, ...]
    rows: tuple[Row, ...]

    def values(self, x: Array, readers: Sequence[Reader]) -> Array:
        """`readers` stand for the functions."""
        values, precision = [read(x) for read in readers], gmpy2.get_context().precision

        def of(row: Row) -> Any:
            value, limit = values[row.function][row.place], row.limit
            limit = limit.at(precision) if isinstance(limit, Constant) else limit
            return (value - limit if limit else value) if row.sign > 0 else limit - value

        return object_array(map(of, self.rows))

    def reader(self, dimensions: int, inspector: Inspector) -> Reader:
        readers = [function.reader(dimensions, inspector) for function in self.functions]
        return lambda x: self.values(x, readers)

    def violations(self, values: Iterable[Any]) -> Array:
        return object_array(
            abs(value) if row.is_equality else larger(-value, mpfr(0))
            for row, value in zip(self.rows, values, strict=True)
        )

    def describe(self) -> list[list[str]]:
        """What a stored study knows them by."""
        return [
            [
                row.label,
                f"{'=' if row.is_equality else '>=' if row.sign > 0 else '<='} "
                f"{exact(row.limit, 'a limit')}",
                *map(to_text, row.sampled),
            ]
            for row in self.rows
        ]


def _spread(values: Iterable[mpfr]) -> mpfr:
    """The median distance from the median, which a pole does not sway."""
    finite = sorted(filter(gmpy2.is_finite, values)) or [mpfr(0)]
    distances = sorted(abs(value - finite[len(finite) // 2]) for value in finite)
    return distances[len(finite) // 2] or distances[-1] or abs(finite[0]) or mpfr(1)


def _limits(given: object, count: int, name: str, open_end: float) -> list[Any]:
    values = np.ravel(np.asarray(given, dtype=object)).tolist()
    if len(values) not in (1, count):
        raise ValueError(f"{name} must be one number or {count}, one a value, got {len(values)}")
    return [
        None if value is None or value == open_end else as_constant(value) or exact(value, name)
        for value in values * (count // len(values))
    ]


def _rows(place: int, limited: Limited, samples: Sequence[Array]) -> Iterator[Row]:
    subject, count = limited.function.subject, len(samples[0])
    lower = _limits(limited.lower, count, f"the lower limit of {subject}", -inf)
    upper = _limits(limited.upper, count, f"the upper limit of {subject}", inf)
    for index, (low, high) in enumerate(zip(lower, upper, strict=True)):
        label = subject if count == 1 else f"row {index} of {subject}"
        sampled, is_equality = tuple(values[index] for values in samples), False
        spread = mpfr(_spread(sampled), 53)
        if low is not None and high is not None:
            if (width := exact(high, "a limit") - exact(low, "a limit")) < 0:
                raise ValueError(f"{label} has its lower limit above its upper one")
            is_equality = not width
        for sign, limit in ((1, low), (-1, None if is_equality else high)):
            if limit is not None:
                yield Row(place, index, sign, limit, is_equality, label, spread, sampled)


def _require_room_after(earlier: int, dimensions: int, count: int) -> None:
    require_room(earlier + count, dimensions)


def tabulate_rows(
    forms: Sequence[Limited], points: Sequence[Array], precision: int, kind: Kind
) -> Constraints | None:
    """Calls each function at the points, to learn how many values it has, and their sizes."""
    rows: list[Row] = []
    count = 0  # of values, each of which gives a row for each of its limits
    for place, limited in enumerate(forms):
        room = partial(_require_room_after, count, len(points[0]))
        function = replace(limited.function, require_room=room)
        function.habits.samples = partial(list, points)
        with working(precision), np.errstate(all="ignore"):
            with blaming_text(function.subject) if function.is_pure else nullcontext():
                read = function.reader(len(points[0]), Inspector(precision, kind, quiet=True))
            first = read(points[0])
            require_room(count := count + len(first), len(points[0]))
            rows += _rows(place, limited, [first, *[read(point) for point in points[1:]]])
    return Constraints(tuple(limited.function for limited in forms), tuple(rows)) if rows else None
