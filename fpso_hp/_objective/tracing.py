"""Calls a function with tracers, and keeps what it does as a graph. `jit` is built on that."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    NumberKind,
    PrecisionWarning,
    Value,
    add_note,
    brief,
    outside_mpmath,
    warn,
)
from fpso_hp._objective.graph import Graph, Recording, recording_on
from fpso_hp._objective.inspection import OBJECTIVE, Inspector, single
from fpso_hp._objective.numpy_code.redirection import redirected
from fpso_hp._objective.operands import is_refusal
from fpso_hp._objective.tracers import TracedScalar, coordinates, slots_on
from fpso_hp._parallel import Packed
from fpso_hp._problem import Problem
from fpso_hp._storage import Document

Function: TypeAlias = Callable[..., Any]
Finish: TypeAlias = Callable[[Any, Recording], Graph]  # makes a graph of what a function returned


def slot_of(value: Any, recording: Recording, subject: str = OBJECTIVE) -> int:
    """Gives the slot of one returned value, which may be a constant."""
    if not isinstance(value, TracedScalar):
        value = recording.inspector.convert(value, list, subject)
    return int(slots_on(recording, value))


def one_value(value: Any, recording: Recording) -> Graph:
    return Graph(recording, [slot_of(single(value), recording)])


class _Options(NamedTuple):
    is_lazy: bool = True  # fpso_hp.math records its work on constants, to serve any precision
    is_redirected: bool = False
    takes_blocks: bool = True


def _attempt(
    fun: Function, args: tuple[object, ...], recording: Recording, how: _Options, finish: Finish
) -> Graph:
    recording.takes_blocks, inspector = how.takes_blocks, recording.inspector
    fun = redirected(fun) if how.is_redirected else fun
    try:
        with recording_on(recording, how.is_lazy), outside_mpmath(), np.errstate(all="ignore"):
            graph = finish(inspector.first_call(fun, coordinates(recording), *args), recording)
    except (TypeError, AttributeError, IndexError) as error:
        if isinstance(error, IndexError) and "integer (or boolean)" in str(error):
            recording.refuse("a choice of items by a comparison", "write np.where(condition, a, b)")
        if recording.refusal is None:
            note = "Under jit, use operators and the functions of NumPy and of fpso_hp.math only."
            add_note(error, note)
        raise
    finally:
        recording.is_open = False
    if recording.refusal:
        raise recording.refusal
    recording.is_bound |= inspector.may_read_precision
    # A tracer refuses what would differ on floats, except in an ordinary array of complex ones.
    inspector.suspects_float_code &= recording.has_complex
    return graph


def trace(
    fun: Function,
    dimensions: int,
    args: tuple[object, ...],
    precision: int,
    finish: Finish = one_value,
    is_for_proof: bool = False,
) -> Graph:
    """Records a user's function. After a failure it changes each option that may be the cause."""
    waiting, tried = [_Options()], set[_Options]()
    while True:
        tried.add(how := waiting.pop(0))
        recording = Recording(dimensions, precision, is_for_proof=is_for_proof)
        try:
            graph = _attempt(fun, args, recording, how, finish)
            if how.is_redirected or not recording.inspector.suspects_float_code:
                return graph
            waiting = [how._replace(is_redirected=True)]
        except Exception as error:
            others = {
                how._replace(is_lazy=False): recording.has_lazy_steps and not is_for_proof,
                how._replace(is_redirected=True): bool(recording.refusal) or is_refusal(error),
                how._replace(takes_blocks=False): bool(recording.sizes) and not recording.refusal,
            }
            waiting += [o for o, helps in others.items() if helps and o not in {*tried, *waiting}]
            if recording.is_too_long or not waiting:
                raise


def compose(fun: Function, dimensions: int, precision: int, is_for_proof: bool = False) -> Graph:
    """Records a function of ours, which calls the user's functions through their own graphs."""
    recording = Recording(dimensions, precision, is_for_proof=is_for_proof)
    with recording_on(recording, is_for_proof), outside_mpmath(), np.errstate(all="ignore"):
        return Graph(recording, np.ravel(slots_on(recording, fun(coordinates(recording)))))


def record_for_proof(fun: Function, dimensions: int, precision: int) -> Graph:
    """Records a graph for a proof, whose constants are binary numbers. Any other is a step."""
    return compose(fun, dimensions, precision, is_for_proof=True).in_scalars


class Compiled:
    """An objective that the kernel runs without the interpreter."""

    _kinds: tuple[NumberKind, ...] = (
        "mpfr",
        "mpmath",
    )  # with other `numbers` it is called from Python

    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Objective:
        """Makes the kernel's objective for one swarm, where no graph does that."""
        raise NotImplementedError

    def _describe(self) -> Document:
        """Gives what a stored file knows it by, besides its values."""
        return {}

    def _review(self, problem: Problem, *, is_alone: bool) -> None:
        """Warns of what its author may not have meant. Constraints may read what it does not."""

    def _steps(self) -> Function | None:
        """Gives the same function in a form that can be recorded, if this one cannot."""
        return None


class Recorded(Compiled, ABC):
    """An objective that is compiled through a graph."""

    @abstractmethod
    def _record(self, dimensions: int, args: tuple[object, ...], precision: int) -> Graph: ...

    def _is_recorded_for(self, kind: NumberKind) -> bool:
        return kind in self._kinds


def is_built_in(fun: object, kind: NumberKind) -> bool:
    return isinstance(fun, Compiled) and not isinstance(fun, Recorded) and kind in fun._kinds


class _Jit(Recorded):
    __slots__ = ("traced_function",)  # so that functools.wraps does not copy it to a decorator
    _kinds = ("mpfr",)  # a tape mirrors gmpy2's arithmetic, so other numbers call the function

    def __init__(self, fun: Function) -> None:
        functools.update_wrapper(self, fun, updated=())
        self.traced_function = fun

    def __call__(self, x: object, *args: object) -> Value:
        return self.traced_function(x, *args)

    def _record(self, dimensions: int, args: tuple[object, ...], precision: int) -> Graph:
        return trace(self.traced_function, dimensions, args, precision)

    def __reduce__(self) -> tuple[Any, ...]:
        return jit, (Packed(self.traced_function),)

    def __repr__(self) -> str:
        return f"jit({self.traced_function!r})"


def jit(fun: Function) -> Function:
    """Make a Python objective run without the interpreter, and so much faster.

    The optimizer calls `fun` with placeholders that record its operators and its calls of NumPy and
    `fpso_hp.math`, and then runs the record in compiled code. That gives the values of `fun`, and
    exact derivatives too. `args`, global variables and random numbers are frozen when `fun` is
    recorded. With `numbers="mpmath"` or `"float"`, `fun` itself is called.

    Parameters
    ----------
    fun : callable
        A function `fun(x, *args)` that returns a value or residuals. It must not branch on `x`:
        write `np.where(x[0] < 0, a, b)` in place of `if`. What cannot be recorded raises a
        `TypeError` when a run starts, and the message says what to write.

    Returns
    -------
    callable
        An objective for `minimize` and its relatives. You can still call it as you call `fun`.

    Examples
    --------
    >>> import numpy as np
    >>> from fpso_hp import jit, minimize
    >>> @jit
    ... def f(x):
    ...     return np.sum(np.cosh(x - np.array([1, 2, 3])))
    >>> print(minimize(f, [(-5, 5)] * 3, seed=1).x.round(5))
    [1. 2. 3.]
    """
    if not callable(fun):
        raise TypeError(f"jit takes a callable, got {brief(fun)}; for a text use formula")
    return fun if isinstance(fun, Compiled) else _Jit(fun)


def without_jit(fun: Any) -> Any:
    return fun.traced_function if isinstance(fun, _Jit) else fun


def wrap(fun: Function, wrapper: Function, *extras: object) -> Function:
    """Gives `partial(wrapper, fun, *extras)`. A `jit` around `fun` moves to the outside.

    It must be a partial function, since redirection finds the user's code among its arguments.
    """
    wrapped = partial(wrapper, without_jit(fun), *extras)
    return _Jit(wrapped) if isinstance(fun, _Jit) else wrapped


# A trace may meet floats that were meant as other numbers, such as 1/3 or np.pi. There are about
# 10⁸ fractions within these limits, so few floats lie within their rounding of one by chance.
_MOST_DENOMINATOR, _MOST_NUMERATOR = 1000, 100_000
_TOLERANCE = 2.0**-50  # a few roundings
_SHORT = 13  # digits. A decimal of so few is what its author wrote, and may well be a measurement.
_SHORT_BITS = 30  # after the point. A binary fraction of so few, such as 2**-20, was not rounded.
_SMALLEST, _LARGEST = 1e-9, 1e9  # the spellings below stay between these
_MOST_TRIED, _MOST_NAMED = 200, 3  # floats, which keeps the search quick and the warning short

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
    """Guesses the exact number that a float was rounded from.

    A scalar of NumPy is no literal, and often an item of the data, such as a point of
    `np.linspace`.
    """
    size = abs(value)
    is_short = float(f"{size:.{_SHORT}g}") == size or size * 2**_SHORT_BITS % 1 == 0
    if is_short or not _SMALLEST < size < _LARGEST:
        return None
    for form, invert in _SPELLINGS.items():
        ratio = Fraction(near := invert(size)).limit_denominator(_MOST_DENOMINATOR)
        if 0 < ratio.numerator <= _MOST_NUMERATOR and abs(near - ratio) <= _TOLERANCE * near:
            if not is_literal and form in _COMMON_IN_DATA:
                return None
            exact = str(ratio) if ratio.denominator == 1 else f'hp.number("{ratio}")'
            return "-" * (value < 0) + form.format(exact).replace("1 * hp", "hp", ratio == 1)
    return None


def warn_of_rounded_floats(graphs: Iterable[Graph]) -> None:
    """Tells a call that asks for more digits than a float has how to spell its constants."""
    found = []
    for recording in (graph.recording for graph in graphs):
        lone = [item for item in recording.floats.items() if item[0] not in recording.data]
        for value, is_literal in lone[:_MOST_TRIED]:
            if spelling := _spelling(value, is_literal):
                found.append(f"{spelling} for {value!r}")
    if advice := list(dict.fromkeys(found))[:_MOST_NAMED]:
        warn(
            "a float has only 16 digits, so further digits belong to a slightly different "
            f"problem. With `from fpso_hp import math as hp`, write {', and '.join(advice)}",
            PrecisionWarning,
        )
