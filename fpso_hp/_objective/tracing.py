"""Calls a function with stand-ins, and keeps what it does as a graph."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fpso_hp._numbers import PrecisionWarning, add_note, outside_mpmath, warn
from fpso_hp._objective.calling import Function, is_refusal
from fpso_hp._objective.graph import Graph, Recording, recording_on
from fpso_hp._objective.inspection import OBJECTIVE, Inspector, single
from fpso_hp._objective.numpy_code.redirection import redirected
from fpso_hp._objective.tracers import Entry, coordinates, slots_on

Finish = Callable[[Any, Recording], Graph]  # from what the function returned
_NOTE = "Under jit, use operators and the functions of NumPy and of fpso_hp.math only."


def slot_of(value: Any, recording: Recording, subject: str = OBJECTIVE) -> int:
    """Of one returned value, which may be a constant."""
    if not isinstance(value, Entry):
        value = recording.inspector.convert(value, list, subject)
    return int(slots_on(recording, value))


def one_value(value: Any, recording: Recording) -> Graph:
    return Graph.of(recording, [slot_of(single(value), recording)])


class _Way(NamedTuple):
    is_lazy: bool = (
        True  # fpso_hp.math records its work on constants, which then serve any precision
    )
    is_redirected: bool = False
    takes_blocks: bool = True


def _attempt(
    fun: Function, args: tuple[object, ...], recording: Recording, way: _Way, finish: Finish
) -> Graph:
    recording.takes_blocks, inspector = way.takes_blocks, recording.inspector
    fun = redirected(fun) if way.is_redirected else fun
    try:
        with (
            recording_on(recording, is_lazy=way.is_lazy),
            outside_mpmath(),
            np.errstate(all="ignore"),
        ):
            graph = finish(inspector.first_call(fun, coordinates(recording), *args), recording)
    except (TypeError, AttributeError, IndexError) as error:
        if isinstance(error, IndexError) and "integer (or boolean)" in str(error):
            recording.refuse("a choice of items by a comparison", "write np.where(condition, a, b)")
        if recording.refusal is None:
            add_note(error, _NOTE)
        raise
    finally:
        recording.is_open = False
    if recording.refusal:
        raise recording.refusal
    recording.is_bound |= inspector.may_read_precision
    # A stand-in refuses what would differ on floats, except in an ordinary array of complex ones.
    inspector.suspects_float_code &= recording.has_complex
    return graph


def trace(
    fun: Function,
    dimensions: int,
    args: tuple[object, ...],
    precision: int,
    finish: Finish = one_value,
    *,
    is_exact: bool = False,
) -> Graph:
    """The first way that works. Only a failure that a way could have caused leads to the next."""
    ways, tried = [_Way()], set[_Way]()
    while True:
        way, recording = ways.pop(0), Recording(dimensions, precision)
        recording.is_exact = is_exact
        tried.add(way)
        try:
            graph = _attempt(fun, args, recording, way, finish)
            if way.is_redirected or not recording.inspector.suspects_float_code:
                return graph
            ways = [way._replace(is_redirected=True)]
        except Exception as error:
            if recording.is_too_long:
                raise
            others = {
                way._replace(is_lazy=False): recording.has_lazy_steps and not is_exact,
                way._replace(is_redirected=True): bool(recording.refusal) or is_refusal(error),
                way._replace(takes_blocks=False): bool(recording.sizes) and not recording.refusal,
            }
            ways += [w for w, helps in others.items() if helps and w not in {*tried, *ways}]
            if not ways:
                raise


def record(fun: Function, dimensions: int, args: tuple[object, ...], inspector: Inspector) -> Graph:
    """The graph of an objective."""
    return trace(fun, dimensions, args, inspector.precision)


def compose(fun: Function, dimensions: int, precision: int, *, is_exact: bool = False) -> Graph:
    """The graph of a function of ours, which calls the user's through their own graphs."""
    recording = Recording(dimensions, precision)
    recording.is_exact = is_exact
    with recording_on(recording, is_lazy=is_exact), outside_mpmath(), np.errstate(all="ignore"):
        slots = slots_on(recording, fun(coordinates(recording)))
    return Graph(recording, np.ravel(slots).astype(np.int32))


# There are about 10⁸ such fractions, so few floats lie within their rounding of one by chance.
_MOST_DENOMINATOR, _MOST_NUMERATOR = 1000, 100_000
_TOLERANCE = 2.0**-50  # a few roundings
_SHORT = 13  # digits. A decimal of so few is what its author wrote, and may well be a measurement.
_MOST_TRIED, _MOST_NAMED = 200, 3

# Each spelling has a place for a fraction, and a function from the float back to that fraction.
_COMMON_IN_DATA = {"{}": lambda v: v, "{} * hp.pi()": lambda v: v / math.pi}
_SPELLINGS: dict[str, Callable[[float], float]] = {
    **_COMMON_IN_DATA,
    "{} / hp.pi()": lambda v: v * math.pi,
    "{} * hp.pi() ** 2": lambda v: v / math.pi**2,
    "{} / hp.pi() ** 2": lambda v: v * math.pi**2,
    "{} * hp.e()": lambda v: v / math.e,
    "{} / hp.e()": lambda v: v * math.e,
    "hp.sqrt({})": lambda v: v * v,
    "hp.sqrt({} * hp.pi())": lambda v: v * v / math.pi,
    "hp.sqrt({} / hp.pi())": lambda v: v * v * math.pi,
    "hp.log({})": lambda v: math.exp(min(v, 50)),
    "hp.log({} * hp.pi())": lambda v: math.exp(min(v, 50)) / math.pi,
    "(1 + hp.sqrt({})) / 2": lambda v: (2 * v - 1) ** 2 if v > 1 else 0,
}


def _spelling(value: float, is_literal: bool) -> str | None:
    """A scalar of NumPy is often an item of the data, such as a point of `np.linspace`."""
    size = abs(value)
    if not 1e-9 < size < 1e9 or float(f"{size:.{_SHORT}g}") == size or size * 2**30 % 1 == 0:
        return None
    for form, invert in _SPELLINGS.items():
        ratio = Fraction(near := invert(size)).limit_denominator(_MOST_DENOMINATOR)
        if 0 < ratio.numerator <= _MOST_NUMERATOR and abs(near - ratio) <= _TOLERANCE * near:
            if not is_literal and form in _COMMON_IN_DATA:
                return None
            exact = str(ratio) if ratio.denominator == 1 else f'hp.number("{ratio}")'
            return "-" * (value < 0) + form.format(exact).replace("1 * hp", "hp", ratio == 1)
    return None


def _advice(graphs: Iterable[Graph]) -> Iterator[str]:
    for recording in (graph.recording for graph in graphs):
        lone = [item for item in recording.floats.items() if item[0] not in recording.data]
        for value, is_literal in lone[:_MOST_TRIED]:
            if spelling := _spelling(value, is_literal):
                yield f"{spelling} for {value!r}"


def warn_of_rounded_floats(graphs: Iterable[Graph]) -> None:
    """For a call that asks for more digits than a float has."""
    if advice := list(dict.fromkeys(_advice(graphs)))[:_MOST_NAMED]:
        warn(
            "a float has only 16 digits, so further digits belong to a slightly different "
            f"problem. With `from fpso_hp import math as hp`, write {', and '.join(advice)}",
            PrecisionWarning,
        )
