"""mpmath has one precision and one rounding for the whole process, so threads take turns."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeAlias

from fpso_hp._numbers.extras import require

# True during a call of an objective that takes mpmath's numbers.
in_mpmath_objective = ContextVar("in_mpmath_objective", default=False)

MpmathState: TypeAlias = dict[str, object]

_PATIENCE = 3  # seconds for which the thread whose turn it is may itself be waiting
_LOOKS_PER_SECOND = 10


def mpmath_module() -> Any:
    return require("mpmath", "mpmath")


def mpmath_state() -> MpmathState:
    """Empty if mpmath is not in use. Before version 1.4 it has no `rounding`."""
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
    outside: MpmathState
    is_stuck: bool = False

    def is_waiting(self) -> bool:
        frame = sys._current_frames().get(self.thread)
        return frame is not None and frame.f_globals.get("__name__") == "threading"


class _Turn:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.holder: _Holder | None = None

    def is_mine(self) -> bool:
        holder = self.holder
        return holder is not None and holder.thread == threading.get_ident()

    def take(self) -> None:
        watched, looks = None, 0
        while not self._lock.acquire(timeout=1 / _LOOKS_PER_SECOND):
            holder = self.holder
            looks = looks + 1 if holder and holder is watched and holder.is_waiting() else 0
            watched = holder
            if holder and (holder.is_stuck or looks >= _PATIENCE * _LOOKS_PER_SECOND):
                holder.is_stuck = True
                raise RuntimeError(
                    "an mpmath objective is waiting for other threads, and this one waits for it, "
                    "as mpmath has one precision for the whole process: pass the thread pool as "
                    "workers= to minimize or repeat, or use processes"
                )
        self.holder = _Holder(threading.get_ident(), mpmath_state())

    def give_up(self) -> None:
        holder, self.holder = self.holder, None
        try:
            set_mpmath_state(holder.outside if holder else {})
        finally:
            self._lock.release()


_turn = _Turn()


def call_in_mpmath(precision: int, function: Callable[..., Any], *arguments: object) -> Any:
    """`function(*arguments)` at `precision`, rounding to nearest. The state is put back."""
    context, is_nested = mpmath_module().mp, _turn.is_mine()
    outer, token = mpmath_state() if is_nested else {}, in_mpmath_objective.set(True)
    try:
        if not is_nested:
            _turn.take()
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
        elif _turn.is_mine():
            _turn.give_up()


@contextmanager
def lending_mpmath() -> Iterator[None]:
    """Lets other threads have their turns while an objective waits for them."""
    if not _turn.is_mine():
        yield
        return
    inside = mpmath_state()
    _turn.give_up()
    try:
        yield
    finally:
        _turn.take()
        set_mpmath_state(inside)


@contextmanager
def outside_mpmath() -> Iterator[None]:
    """Makes fpso_hp.math answer in mpfr, also inside an objective that takes mpmath's numbers."""
    token = in_mpmath_objective.set(False)
    try:
        yield
    finally:
        in_mpmath_objective.reset(token)
