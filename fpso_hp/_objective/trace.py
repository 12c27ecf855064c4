"""Calls a function with stand-ins, and keeps what it does as a graph."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fpso_hp._numbers import add_note, outside_mpmath
from fpso_hp._objective.calling import Function, is_refusal
from fpso_hp._objective.graphs.graph import Graph
from fpso_hp._objective.graphs.recording import Recording, recording_on
from fpso_hp._objective.inspection import OBJECTIVE, Inspector, single
from fpso_hp._objective.numpy_code.redirection import redirected
from fpso_hp._objective.operands.stand_ins import Entry, coordinates, slots_on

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
