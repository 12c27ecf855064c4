"""Shields the user's state from a run, and a run from it: gmpy2's context and mpmath's precision.

A StopIteration from the user's function is shielded too.
"""

import functools
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import (
    TYPE_CHECKING,
    Any,
    ParamSpec,
    TypeAlias,
    TypeVar,
    cast,
)

import gmpy2

if TYPE_CHECKING:
    pass

from fpso_hp._numbers.notices import assigned, require

MpmathState: TypeAlias = dict[str, object]
_P = ParamSpec("_P")
_T = TypeVar("_T")

# mpmath's lock counts as deadlocked once its holder has waited for other threads for this long.
_DEADLOCK_SECONDS, _LOOKS_PER_SECOND = 3, 10
_callers: ContextVar[Any] = ContextVar("callers_context", default=None)  # the caller's, and ours
in_mpmath_objective = ContextVar("in_mpmath_objective", default=False)


def in_own_context(entry: Callable[_P, _T]) -> Callable[_P, _T]:
    """Runs `entry` in a fresh gmpy2 context, free of the caller's traps, rounding and flags."""

    @functools.wraps(entry)
    def shielded(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        outer, own = gmpy2.get_context(), gmpy2.context()
        enclosing = _callers.get()
        is_nested = enclosing is not None and outer is enclosing[1]
        token = _callers.set((enclosing[0] if is_nested else outer, own))
        gmpy2.set_context(own)
        try:
            return entry(*arguments, **keywords)
        finally:
            gmpy2.set_context(outer)
            _callers.reset(token)

    return shielded


def callers_context() -> Any:
    """A copy of the gmpy2 context in which we were called, for running the user's code."""
    enclosing = _callers.get()
    return (enclosing[0] if enclosing else gmpy2.get_context()).copy()


class _Carrier(Exception):
    """Carries a StopIteration from the user's function to the caller, as its argument.

    By itself, that would silently end any `map` on its way, or become a generator's RuntimeError.
    """


def carried(error: BaseException) -> BaseException:
    """The error as the caller will see it."""
    return cast(BaseException, error.args[0]) if isinstance(error, _Carrier) else error


def wraps_stop_iteration(evaluate: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorates a function that calls the user's, and puts a StopIteration into a `_Carrier`."""

    @functools.wraps(evaluate)
    def wrapping(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        try:
            return evaluate(*arguments, **keywords)
        except StopIteration as stop:
            raise _Carrier(stop) from stop

    return wrapping


def unwraps_stop_iteration(entry: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorates a function that returns to the user, and raises what a `_Carrier` holds."""

    @functools.wraps(entry)
    def unwrapping(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        try:
            return entry(*arguments, **keywords)
        except _Carrier as carrier:
            stop: StopIteration = carrier.args[0]
            if carrier.__cause__ is not stop:  # it is the traceback from a worker
                stop.__cause__ = carrier.__cause__
        raise stop  # outside the handler, which would become its context

    return unwrapping


def mpmath_module() -> Any:
    return require("mpmath", "mpmath")


def mpmath_state() -> MpmathState:
    """mpmath's precision and, from its version 1.4, its rounding. It is empty without mpmath."""
    context: Any = getattr(sys.modules.get("mpmath"), "mp", None)
    if hasattr(context, "rounding"):
        return {"prec": context.prec, "rounding": context.rounding}
    return {"prec": context.prec} if context else {}


def set_mpmath_state(state: MpmathState) -> None:
    for name, value in state.items():
        if getattr(context := mpmath_module().mp, name) != value:
            setattr(context, name, value)


@dataclass
class _Holder:
    thread: int
    outside: MpmathState  # to be put back when the lock is released
    is_stuck: bool = False

    def is_waiting(self) -> bool:
        frame = sys._current_frames().get(self.thread)
        return frame is not None and frame.f_globals.get("__name__") == "threading"


class _MpmathLock:
    """mpmath has one precision and one rounding for the whole process, so threads take turns."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holder: _Holder | None = None

    def is_mine(self) -> bool:
        holder = self._holder
        return holder is not None and holder.thread == threading.get_ident()

    def acquire(self) -> None:
        watched, looks = None, 0
        while not self._lock.acquire(timeout=1 / _LOOKS_PER_SECOND):
            holder = self._holder
            looks = looks + 1 if holder and holder is watched and holder.is_waiting() else 0
            watched = holder
            if holder and (holder.is_stuck or looks >= _DEADLOCK_SECONDS * _LOOKS_PER_SECOND):
                holder.is_stuck = True
                raise RuntimeError(
                    "an mpmath objective is waiting for other threads, and this one waits for it, "
                    "as mpmath has one precision for the whole process: pass the thread pool as "
                    "workers= to minimize or repeat, or use processes"
                )
        self._holder = _Holder(threading.get_ident(), mpmath_state())

    def release(self) -> None:
        holder, self._holder = self._holder, None
        try:
            set_mpmath_state(holder.outside if holder else {})
        finally:
            self._lock.release()


_mpmath_lock = _MpmathLock()


def call_in_mpmath(precision: int, function: Callable[..., Any], *arguments: object) -> Any:
    """Calls `function` with mpmath at `precision` and rounding to nearest, and then undoes both."""
    context, is_nested = mpmath_module().mp, _mpmath_lock.is_mine()
    outer, token = mpmath_state() if is_nested else {}, in_mpmath_objective.set(True)
    try:
        if not is_nested:
            _mpmath_lock.acquire()
        context.prec = precision
        if getattr(context, "rounding", "n") != "n":
            context.rounding = "n"
        value = function(*arguments)
        # A constant such as mp.pi takes its digits from the precision at which it is read.
        return +value if isinstance(value, context.constant) else value
    finally:
        in_mpmath_objective.reset(token)
        if is_nested:
            set_mpmath_state(outer)
        elif _mpmath_lock.is_mine():
            _mpmath_lock.release()


@contextmanager
def lending_mpmath() -> Iterator[None]:
    """Lets other threads use mpmath while an objective waits for them."""
    if not _mpmath_lock.is_mine():
        yield
        return
    inside = mpmath_state()
    _mpmath_lock.release()
    try:
        yield
    finally:
        _mpmath_lock.acquire()
        set_mpmath_state(inside)


def outside_mpmath() -> AbstractContextManager[None]:
    """Makes fpso_hp.math answer in mpfr, also inside an objective that takes mpmath's numbers."""
    return assigned(in_mpmath_objective, False)
