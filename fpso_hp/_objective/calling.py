"""Finds out which numbers a Python function needs, and calls it with those.

A function gets bare numbers if it works on them. NumPy's functions refuse those, so next it gets
them wrapped, and then a NumPy that keeps them in our arrays. The last resort is floats, which only
the caller can choose.
"""

import dis
import operator
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from itertools import islice
from math import prod
from types import TracebackType
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    Kind,
    PrecisionWarning,
    brief,
    call_in_mpmath,
    object_array,
    rounded,
    to_mpmath,
    unrounded,
    warn,
    working,
)
from fpso_hp._objective.adapters import WrongShape, of_columns, of_joined_points
from fpso_hp._objective.ahead import Outlet, Values, current_calls
from fpso_hp._objective.graph import Graph
from fpso_hp._objective.inspection import OBJECTIVE, Inspector, is_users, single
from fpso_hp._objective.numpy_code.redirection import redirected
from fpso_hp._objective.operands import NumberArray, Real, Unsupported, bare
from fpso_hp._objective.tracers import recording_of

Function: TypeAlias = Callable[..., Any]

# Two ways of calling a function agree if they differ by no more than a float in it could explain.
_AGREEMENT = 1e-9
_REFUSALS = (TypeError, AttributeError, ValueError, IndexError, NotImplementedError)
# Along these shares of a line, the third difference is about 2^-84 of the change for a smooth
# function, and 2^-11 of it behind a float. They are uneven, so that roundings do not cancel.
_STEPS = tuple(2.0**-42 * share for share in (0, 0.7, 1.9, 3.141))
_ROUGHNESS, _NOISE = 2.0**-40, 2.0**-75  # between those two, and between 53 and 96 bits
_LEAST_BITS = 96
_STORING = "an array that stores one needs dtype=object"
_IN_A_LIBRARY = "as np.interp and the mean of a pandas column do, except under jit"
_REPEATS = 4  # of a call, to tell a difference from noise


class Manner(IntEnum):
    BARE, WRAPPED, REDIRECTED = range(3)


class NeedsFloats(TypeError):
    """The function works on floats and on nothing finer. Its argument says why."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]}. Write that with NumPy's own functions or those of fpso_hp.math, or "
            'with those of mpmath and numbers="mpmath". Or pass numbers="float", which gives about '
            "16 digits and no checked ones"
        )

    def warn(self) -> None:
        """For a run that goes on in floats."""
        warn(
            f'{self.args[0]}. So the run uses numbers="float", which gives about 16 digits. Pass '
            "that yourself to go without this warning",
            PrecisionWarning,
        )


def may_choose_floats(keywords: Mapping[str, object]) -> bool:
    """Whether a call's keywords leave the kind of numbers open, and ask for no more than floats."""
    is_open = all(keywords.get(name) is None for name in ("numbers", "digits", "prove"))
    return is_open and keywords.get("precision") != "adaptive"


class Habits:
    """What one call of the optimizer has learnt about a function, for all its precisions."""

    def __init__(self) -> None:
        self.manner, self.is_compared = Manner.BARE, False
        self.rounding: str | None = None  # how it loses digits on bare numbers, once that is known
        self.rows = 0  # of a vector's values, once it has been called
        # Points at which the function may be called to compare two manners.
        self.samples: Callable[[], Iterable[Iterable[mpfr]]] = tuple
        self._graphs: dict[int | None, Graph] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        kept = ("manner", "is_compared", "rounding", "samples")
        return Habits, (), {name: getattr(self, name) for name in kept}

    def graph(self, precision: int, record: Callable[[], Graph]) -> Graph:
        """One recording serves every precision, unless it is bound to its own."""
        with self._lock:
            if (graph := self._graphs.get(None) or self._graphs.get(precision)) is None:
                graph = record()
                self._graphs[precision if graph.recording.is_bound else None] = graph
            return graph


def _in_manner(fun: Function, manner: Manner) -> Function:
    """It takes an array of bare numbers, which it may change."""
    if manner is Manner.BARE:
        return fun
    inner = redirected(fun) if manner is Manner.REDIRECTED else fun

    def with_wrapped(x: Array, *args: object) -> Any:
        _kernel.wrap_all(Real, x)
        return inner(x.view(NumberArray), *args)

    return with_wrapped


def _frames(error: BaseException) -> Iterator[TracebackType]:
    level = error.__traceback__
    while level:
        yield level
        level = level.tb_next


def is_refusal(error: BaseException) -> bool:
    """Whether it may come from the type of the numbers. A user's own `raise` does not."""
    if not (isinstance(error, _REFUSALS) or type(error).__name__ == "DataError"):  # of pandas
        return False
    *_, last = _frames(error)
    code, package = last.tb_frame.f_code, last.tb_frame.f_globals.get("__package__") or ""
    is_raised = code.co_code[last.tb_lasti :][:1] == bytes([dis.opmap["RAISE_VARARGS"]])
    is_library = package.startswith(("numpy", "scipy", "pandas")) or (
        "-packages" in code.co_filename and not package.startswith("fpso_hp")
    )
    return isinstance(error, Unsupported) or is_library or not is_raised


def _culprit(error: BaseException) -> str:
    """What the user's code called last, as far as the error shows it."""
    name, line = error.args[0] if isinstance(error, Unsupported) else None, ""
    is_called_by_user = False
    for level, summary in zip(
        _frames(error), traceback.extract_tb(error.__traceback__), strict=False
    ):
        names = level.tb_frame.f_globals
        module = names.get("__name__", "")
        if is_users(names) and "-packages" not in summary.filename:
            is_called_by_user, line = True, summary.line or ""
        elif is_called_by_user and not module.startswith("fpso_hp"):
            public = [part for part in module.split(".")[:2] if not part.startswith("_")]
            is_called_by_user, name = False, f"{summary.name} of {'.'.join(public)}"
    cause = f"it uses {name}" if name else f"other numbers give the error {str(error)!r}"
    return cause + f", in `{line}`" * (0 < len(line) < 100)


@dataclass(frozen=True)
class Way:
    """One way of calling `fun(x, *args)`, with x as the kernel gives it. `read` is a `Caller`'s."""

    fun: Function
    args: tuple[object, ...]
    manner: Manner
    kind: Kind
    precision: int
    read: Callable[[Any, bool], Any] | None

    @property
    def is_row(self) -> bool:
        return self.read is not None

    @property
    def is_vectorized(self) -> bool:
        return of_columns(self.fun) is not None

    @property
    def _is_bare(self) -> bool:
        return self.manner is Manner.BARE and self.kind != "float"

    @property
    def name(self) -> str:
        return f"{self.manner.name} {self.kind} {self.precision}"

    def single(self) -> Function:
        """It takes x and the args."""
        inner, read, is_bare = _in_manner(self.fun, self.manner), self.read, self._is_bare
        call = (lambda x, *args: read(inner(x, *args), is_bare)) if read else inner
        if self.kind != "mpmath":
            return call
        return lambda x, *args: call_in_mpmath(
            self.precision, call, object_array(map(to_mpmath, x)), *args
        )

    def _at(self, points: list[Array]) -> list[Any]:
        """The values are copied, since a function may hand out one array again and again."""
        if not self.is_vectorized:
            values = [self.single()(points[0], *self.args)]
        else:
            way = replace(self, fun=of_joined_points(self.fun, len(points[0])), read=None)
            values = way.single()(np.concatenate(points), *self.args)
            if read := self.read:
                values = [read(value, self._is_bare) for value in values]
        return [(v[0].copy(), v[1]) if self.read else single(v) for v in values]

    def __call__(self, request: tuple[list[Array], Any] | None) -> Values:
        """For points and NumPy's handling of errors. Only a vectorized function gets several.

        An error that may be due to the numbers, or to another of the points, is left to be met
        again by the run itself.
        """
        if not request:
            return None, 0
        start, values = time.perf_counter(), None
        try:
            with working(self.precision), np.errstate(**request[1]):
                values = self._at(request[0])
        except Exception as error:
            is_unclear = len(request[0]) > 1 or (self.kind != "float" and is_refusal(error))
            if isinstance(error, WrongShape) or not is_unclear:
                raise
        return values, time.perf_counter() - start


class Caller:
    """Calls `fun(x, *args)` for one kernel objective, with x as the kernel gives it.

    `read` gets the value and whether the numbers were bare, and may refuse it too.
    """

    def __init__(
        self,
        fun: Function,
        args: tuple[object, ...],
        habits: Habits,
        inspector: Inspector,
        subject: str = OBJECTIVE,
        read: Callable[[Any, bool], Any] | None = None,
    ) -> None:
        self._fun, self._args, self._habits, self._inspector = fun, args, habits, inspector
        self._subject, self._read = subject, read
        self._is_floats = inspector.numbers == "float"
        self._manner = Manner.BARE
        self.shortcut: Function | None = None  # takes x and the args, once a call has worked

    def _way(self, manner: Manner) -> Way:
        kind, precision = self._inspector.numbers, self._inspector.precision
        return Way(self._fun, self._args, manner, kind, precision, self._read)

    def _in(self, manner: Manner) -> Function:
        return self._way(manner).single()

    def _first(self, manner: Manner, x: Array) -> Any:
        call, inspector, calls = self._in(manner), self._inspector, current_calls()
        first = partial(inspector.first_call, call, x.copy(), *self._args, subject=self._subject)
        with working(inspector.precision):
            if calls and (number := calls.number_of(self._fun, self._args)) is not None:
                call = outlet = Outlet(calls, number, self._way(manner))
                value = outlet.first(x, inspector, first)
            else:
                value = first()
        if self._inspector.suspects_float_code and self._computes_otherwise(manner):
            return self._first(Manner.REDIRECTED, x)
        if manner is Manner.BARE and self._inspector.may_round and self._habits.rounding is None:
            self._habits.rounding = self._rounding()
        if manner is Manner.BARE and self._habits.rounding:
            self._inspector.lost(self._subject, self._habits.rounding, 53)
        self._manner, self.shortcut = manner, call
        self._habits.manner = max(self._habits.manner, manner)
        return value

    def __call__(self, x: Array) -> Any:
        try:
            if self.shortcut:
                return self.shortcut(x.copy(), *self._args)
            self._manner = Manner.BARE if self._is_floats else self._habits.manner
            return self._first(self._manner, x)
        except Exception as error:
            return self.recover(error, x)

    def recover(self, first: Exception, x: Array) -> Any:
        """After a call at x has failed: its value in a later manner, or the error to raise."""
        if self._is_floats or not is_refusal(first):
            raise first
        last = first
        for manner in list(Manner)[self._manner + 1 :]:
            try:
                return self._first(manner, x)
            except Exception as error:
                if not is_refusal(error):
                    raise error from None
                last = error
        try:
            with working(self._inspector.precision), np.errstate(all="ignore"):
                value = self._fun(_kernel.to_floats(x), *self._args)
                value = self._read(value, False) if self._read else value
        except Exception as error:  # so the numbers were not to blame
            raise (
                first if type(error) is type(first) and str(error) == str(first) else error
            ) from None
        raise NeedsFloats(f"{self._subject} can only work in floats: {_culprit(last)}") from last

    def _values(self, call: Function, point: Iterable[mpfr]) -> list[mpfr] | Exception:
        precision = self._inspector.precision
        try:
            with working(precision), np.errstate(all="ignore"):
                value = call(object_array(rounded(c, precision) for c in point), *self._args)
                return [unrounded(v) for v in np.asarray(getattr(value, "values", value)).flat]
        except Exception as error:
            return error

    def _computes_otherwise(self, manner: Manner) -> bool:
        """Than with numbers that act as floats do in every way. It is asked once."""
        if self._habits.is_compared or manner is Manner.REDIRECTED:
            return False
        self._habits.is_compared = True
        calls = self._in(manner), self._in(Manner.REDIRECTED)
        for point in self._habits.samples():
            ours, meant = both = [self._values(call, point) for call in calls]
            if isinstance(meant, list) and not _agree(ours, meant):
                again = ([self._values(call, point) for call in calls] for _ in range(_REPEATS))
                return all(repr(each) == repr(both) for each in again)
        return False

    def _rounding(self) -> str:
        """Says how the function rounds bare numbers to floats on the way to its value, if it does.

        Its values are then rough on a fine scale, and those of wrapped numbers are not.
        """
        precision, ends = self._inspector.precision, list(islice(self._habits.samples(), 2))
        if precision < _LEAST_BITS or len(ends) < 2:
            return ""
        with working(precision):
            ways = [(a, 0 if gmpy2.is_integer(a) else b - a) for a, b in zip(*ends, strict=True)]
            line = [[a + way * step for a, way in ways] for step in (*_STEPS, 0)]
            if not _is_rough([self._values(self._in(Manner.BARE), x) for x in line]):
                return ""
            rows = [self._values(self._in(Manner.WRAPPED), x) for x in line]
            if isinstance(rows[0], Exception):
                return f"rounds a number ({_culprit(rows[0])}; {_STORING}) to a float"
            return "" if _is_rough(rows) else f"rounds a number ({_IN_A_LIBRARY}) to a float"


def _is_rough(rows: list[Any]) -> bool:
    """For the values at the steps, and at the first again. A function with noise is not."""
    if not all(isinstance(row, list) for row in rows) or repr(rows[0]) != repr(rows[-1]):
        return False
    weights = [1 / prod(mpfr(s) - other for other in _STEPS if other != s) for s in _STEPS]
    return any(
        abs(sum(map(operator.mul, weights, f)) / max(map(abs, weights)))  # a third difference
        > _ROUGHNESS * abs(f[3] - f[0]) + _NOISE * abs(f[0])
        for f in zip(*rows, strict=False)
    )


def _agree(first: list[mpfr] | Exception, second: list[mpfr]) -> bool:
    if isinstance(first, Exception) or len(first) != len(second):
        return False
    with working(64):
        size = max(map(abs, filter(gmpy2.is_finite, second)), default=0)
        return all(
            a == b or (a != a and b != b) or abs(a - b) <= _AGREEMENT * size
            for a, b in zip(first, second, strict=True)
        )


_DIFFERENCES = ("2-point", "3-point", "cs")


def read_jac(jac: object) -> Function | None:
    """SciPy's names of differences leave the derivatives to us."""
    if callable(jac):
        return jac
    is_false = isinstance(jac, bool | np.bool_) and not jac
    if not (jac is None or is_false or (isinstance(jac, str) and jac in _DIFFERENCES)):
        raise TypeError(f"jac must be a function, True or None, got {brief(jac)}")
    return None


class _Latest:
    """The point of the last call for a value, and the derivatives that came with it."""

    known: tuple[object, Any] = (None, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Latest, ()


def _key(x: Array) -> object:
    if x.dtype == float:
        return x.tobytes()
    return None if recording_of(x) else (gmpy2.get_context().precision, list(map(bare, x)))


def _pair(fun: Function, x: Array, args: tuple[object, ...]) -> Any:
    pair = fun(x, *args)
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise TypeError(f"with jac=True the function must return a pair, got {brief(pair)}")
    return pair


def _value(fun: Function, latest: _Latest, x: Array, *args: object) -> Any:
    key = _key(x)  # before the function can change x
    value, slopes = _pair(fun, x, args)
    latest.known = key, slopes
    return value


def _slopes(fun: Function, latest: _Latest, x: Array, *args: object) -> Any:
    key, slopes = latest.known
    return slopes if key is not None and key == _key(x) else _pair(fun, x, args)[1]


def split_pair(fun: Function) -> tuple[Function, Function]:
    """For jac=True: a function for the value, and one for the derivatives."""
    latest = _Latest()
    return partial(_value, fun, latest), partial(_slopes, fun, latest)


def _tried(jac: Function, subject: str, is_gradient: bool, x: Array, *args: object) -> Any:
    try:
        slopes = jac(x, *args)
        if slopes is not None and (not is_gradient or np.size(slopes) == len(x)):
            return slopes
        fault = f"returned {brief(slopes)}"
    except Exception as error:
        if x.dtype != float and is_refusal(error):
            raise  # it may work on other numbers
        fault = f"raised {type(error).__name__}: {error}"
    warn(f"{subject} is not used, since it {fault}")
    raise NeedsFloats(subject)  # on which the local method goes on without a jac


def dispensable(jac: object, subject: str, *, is_gradient: bool = False) -> Function | None:
    """A jac whose failure ends no run, since programs for version 0.2 never had it called."""
    return partial(_tried, jac, subject, is_gradient) if callable(jac) else None
