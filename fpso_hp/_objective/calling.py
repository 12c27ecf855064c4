"""Finds out which numbers a Python function needs, and calls it with those.

A function gets bare numbers if it works on them. NumPy's functions refuse those, so next it gets
them wrapped, and then a NumPy that keeps them in our arrays. The last resort is floats, which only
the caller can choose.
"""

import operator
import threading
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from math import prod
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, object_array, rounded, unrounded, working
from fpso_hp._objective.adapters import Adapter, Mode, NeedsFloats
from fpso_hp._objective.ahead import CallProxy, current_calls
from fpso_hp._objective.graph import Graph
from fpso_hp._objective.inspection import OBJECTIVE, Inspector, is_users
from fpso_hp._objective.operands import Unsupported, is_refusal
from fpso_hp._objective.tracing import Function

# Two ways of calling a function agree if they differ by no more than a float in it could explain.
_AGREEMENT = 1e-9
# Along these shares of a line, the third difference is about 2^-84 of the change for a smooth
# function, and 2^-11 of it behind a float. They are uneven, so that roundings do not cancel.
_STEPS = tuple(2.0**-42 * share for share in (0, 0.7, 1.9, 3.141))
_ROUGHNESS, _NOISE = 2.0**-40, 2.0**-75  # between those two, and between 53 and 96 bits
_LEAST_BITS = 96  # which that test needs
_LONGEST_QUOTE = 100  # characters of the user's code, so that a message stays readable
_STORING = "an array that stores one needs dtype=object"
_IN_A_LIBRARY = "as np.interp and the mean of a pandas column do, except under jit"
REPEATS = 4  # of a call, to tell a difference from noise


class FunctionCache:
    """What one call of the optimizer has learnt about a function, for all its precisions."""

    def __init__(self) -> None:
        self.mode, self.is_compared = Mode.BARE, False
        self.rounding: str | None = None  # how it loses digits on bare numbers, once that is known
        self.rows = 0  # of a vector's values, once it has been called
        # Points at which the function may be called to compare two modes.
        self.samples: Callable[[], Iterable[Iterable[mpfr]]] = tuple
        self._graphs: dict[int | None, Graph] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        kept = ("mode", "is_compared", "rounding", "samples")
        return FunctionCache, (), {name: getattr(self, name) for name in kept}

    def graph(self, precision: int, record: Callable[[], Graph]) -> Graph:
        """One recording serves every precision, unless it is bound to its own."""
        with self._lock:
            if (graph := self._graphs.get(None) or self._graphs.get(precision)) is None:
                graph = record()
                self._graphs[precision if graph.recording.is_bound else None] = graph
            return graph


def _culprit(error: BaseException) -> str:
    """Names what the user's code called last, as far as the error shows it."""
    name, line = error.args[0] if isinstance(error, Unsupported) else None, ""
    is_called_by_user, levels = False, error.__traceback__
    frames = zip(traceback.walk_tb(levels), traceback.extract_tb(levels), strict=False)
    for (frame, _), summary in frames:
        module = frame.f_globals.get("__name__", "")
        if is_users(frame.f_globals) and "-packages" not in summary.filename:
            is_called_by_user, line = True, summary.line or ""
        elif is_called_by_user and not module.startswith("fpso_hp"):
            public = [part for part in module.split(".")[:2] if not part.startswith("_")]
            is_called_by_user, name = False, f"{summary.name} of {'.'.join(public)}"
    cause = f"it uses {name}" if name else f"other numbers give the error {str(error)!r}"
    return cause + f", in `{line}`" * (0 < len(line) < _LONGEST_QUOTE)


@dataclass(eq=False)
class Caller:
    """Calls `fun(x, *args)` for one kernel objective, in the first mode that works.

    Once a call has worked, `shortcut` takes x and the args. `read` is that of an `Adapter`.
    """

    fun: Function
    args: tuple[object, ...]
    cache: FunctionCache
    inspector: Inspector
    subject: str = OBJECTIVE
    read: Callable[[Any, bool], Any] | None = None
    mode: Mode = Mode.BARE
    shortcut: Function | None = None

    def _adapter(self, mode: Mode) -> Adapter:
        kind, precision = self.inspector.numbers, self.inspector.precision
        return Adapter(self.fun, self.args, mode, kind, precision, self.read)

    def _first(self, mode: Mode, x: Array) -> Any:
        """Makes the first call in a mode, under inspection."""
        adapter, inspector, cache = self._adapter(mode), self.inspector, self.cache
        call, calls = adapter.function(), current_calls()
        first = partial(inspector.first_call, call, x.copy(), *self.args, subject=self.subject)
        with working(inspector.precision):
            if calls and (number := calls.number_of(self.fun, self.args)) is not None:
                call = proxy = CallProxy(calls, number, adapter)
                value = proxy.first(x, inspector, first)
            else:
                value = first()
        if inspector.suspects_float_code and self._computes_otherwise(mode):
            return self._first(Mode.REDIRECTED, x)
        if mode is Mode.BARE and inspector.may_round and cache.rounding is None:
            cache.rounding = self._rounding()
        if mode is Mode.BARE and cache.rounding:
            inspector.lost(self.subject, cache.rounding, 53)
        self.mode, self.shortcut, cache.mode = mode, call, max(cache.mode, mode)
        return value

    def __call__(self, x: Array) -> Any:
        try:
            if self.shortcut:
                return self.shortcut(x.copy(), *self.args)
            self.mode = Mode.BARE if self.inspector.numbers == "float" else self.cache.mode
            return self._first(self.mode, x)
        except Exception as error:
            return self.recover(error, x)

    def recover(self, first: Exception, x: Array) -> Any:
        """Repeats a failed call in the later modes, or raises the error that is to blame."""
        if self.inspector.numbers == "float" or not is_refusal(first):
            raise first
        last = first
        for mode in list(Mode)[self.mode + 1 :]:
            try:
                return self._first(mode, x)
            except Exception as error:
                if not is_refusal(error):
                    raise error from None
                last = error
        try:
            with working(self.inspector.precision), np.errstate(all="ignore"):
                value = self.fun(_kernel.to_floats(x), *self.args)
                value = self.read(value, False) if self.read else value
        except Exception as error:  # so the numbers were not to blame
            is_same = type(error) is type(first) and str(error) == str(first)
            raise (first if is_same else error) from None
        raise NeedsFloats(f"{self.subject} can only work in floats: {_culprit(last)}") from last

    def _values(self, call: Function, point: Iterable[mpfr]) -> list[mpfr] | Exception:
        precision = self.inspector.precision
        try:
            with working(precision), np.errstate(all="ignore"):
                value = call(object_array(rounded(c, precision) for c in point), *self.args)
                return [unrounded(v) for v in np.asarray(getattr(value, "values", value)).flat]
        except Exception as error:
            return error

    def _computes_otherwise(self, mode: Mode) -> bool:
        """Whether the values differ from those with numbers that act as floats do in every way."""
        if self.cache.is_compared or mode is Mode.REDIRECTED:
            return False
        self.cache.is_compared = True
        calls = [self._adapter(each).function() for each in (mode, Mode.REDIRECTED)]
        for point in self.cache.samples():
            ours, meant = both = [self._values(call, point) for call in calls]
            if isinstance(meant, list) and not _agree(ours, meant):
                again = ([self._values(call, point) for call in calls] for _ in range(REPEATS))
                return all(repr(each) == repr(both) for each in again)
        return False

    def _rounding(self) -> str:
        """Says how the function rounds bare numbers to floats on the way to its value, if it does.

        Its values are then rough on a fine scale, and those of wrapped numbers are not.
        """
        precision, ends = self.inspector.precision, list(islice(self.cache.samples(), 2))
        if precision < _LEAST_BITS or len(ends) < 2:
            return ""
        with working(precision):
            ways = [(a, 0 if gmpy2.is_integer(a) else b - a) for a, b in zip(*ends, strict=True)]
            line = [[a + way * step for a, way in ways] for step in (*_STEPS, 0)]
            if not _is_rough([self._values(self._adapter(Mode.BARE).function(), x) for x in line]):
                return ""
            rows = [self._values(self._adapter(Mode.WRAPPED).function(), x) for x in line]
            if isinstance(rows[0], Exception):
                return f"rounds a number ({_culprit(rows[0])}; {_STORING}) to a float"
            return "" if _is_rough(rows) else f"rounds a number ({_IN_A_LIBRARY}) to a float"


def _is_rough(rows: list[Any]) -> bool:
    """Takes the values at `_STEPS`, and at the first again. Noise does not count as roughness."""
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
