"""A task on its way to a worker, and its outcome on the way back."""

import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, TypeVar, cast

from fpso_hp._numbers import MpmathState, Notice, mpmath_state, set_mpmath_state, warnings_to
from fpso_hp._parallel.attention import checking, ending_when
from fpso_hp._parallel.pickling import Packed, Reduced, pack, unpack
from fpso_hp._parallel.processes import is_at_work

_T = TypeVar("_T")


class _RemoteTraceback(Exception):
    """Shows, as an exception's cause, where in the worker it was raised."""


class _SentError:
    """An exception that cannot be rebuilt would break the pool, so it travels as bytes."""

    def __init__(self, error: Exception) -> None:
        self._summary = "".join(traceback.format_exception_only(error)).strip()
        self._traceback = "".join(traceback.format_exception(error))
        self._packed = b""
        with suppress(TypeError):
            self._packed = pack(error)

    def received(self) -> Exception:
        try:
            error: Exception = unpack(self._packed)
        except Exception:
            error = RuntimeError(self._summary)
        error.__cause__ = _RemoteTraceback(f"\n{self._traceback}")
        return error


@dataclass
class Report(Generic[_T]):
    outcome: _T | Exception | _SentError
    notices: list[Notice]

    @classmethod
    def of(cls, task: Callable[[Any], _T], argument: object) -> "Report[_T]":
        """Of a task that is run here."""
        return cls(attempt(task, argument), [])

    def open(self) -> _T | Exception:
        if isinstance(self.outcome, Packed):  # Dask's workers in this process do not pickle it
            return cast(_T, self.outcome.value)
        return self.outcome.received() if isinstance(self.outcome, _SentError) else self.outcome


def attempt(task: Callable[[Any], _T], index: object) -> _T | Exception:
    try:
        return task(index)
    except Exception as error:
        return error


def _dask_has_cancelled() -> bool:
    """Dask cannot stop a task that runs, but it marks it, also when the client has died."""
    try:
        worker = sys.modules["distributed"].get_worker()
        return bool(worker.state.tasks[worker.get_current_task()].state == "cancelled")
    except (KeyError, ValueError, AttributeError):  # this is no thread of a Dask worker
        return False


class Orders:
    """What tasks in this process are told while they run."""

    is_called_off = is_interrupted = False

    def check(self) -> None:
        if self.is_interrupted:
            raise KeyboardInterrupt


class Parcel(Generic[_T]):
    """A task that any executor can run. It brings back its warnings, and obeys its `orders`.

    If it `is_a_call` of the user's function, a worker keeps it for the next one, and its value may
    hold anything that `pack` takes.
    """

    def __init__(self, task: Callable[[Any], _T], orders: Orders, *, is_a_call: bool = False):
        self._task, self._orders, self._is_a_call = task, orders, is_a_call
        self._packed: bytes | None = None

    def __call__(self, argument: object) -> Report[_T]:
        report = Report[_T](CancelledError(), [])
        with (
            warnings_to(report.notices.append),
            checking(self._orders.check),
            ending_when(lambda: self._orders.is_called_off or _dask_has_cancelled()),
        ):
            report.outcome = attempt(self._task, argument)
        return report

    def __reduce__(self) -> Reduced:
        self._packed = self._packed or pack(self._task)
        return _Delivered, (self._packed, mpmath_state(), self._is_a_call)


_unpack_once = lru_cache(maxsize=8)(unpack)  # enough for an objective and its constraints


@dataclass
class _Delivered:
    packed: bytes
    mpmath: MpmathState
    is_a_call: bool

    def _task(self, argument: object) -> object:
        if self.is_a_call:
            return _unpack_once(self.packed)(argument)
        is_at_work.set()
        try:
            return unpack(self.packed)(argument)
        finally:
            is_at_work.clear()

    def __call__(self, argument: object) -> Report[object]:
        parcel = Parcel[object](self._task, Orders())
        # The warnings filter and mpmath's state belong to a process, which other tasks may share.
        if threading.current_thread() is threading.main_thread():
            set_mpmath_state(self.mpmath)
            with warnings.catch_warnings(record=True) as caught:
                report = parcel(argument)
            report.notices += [(str(warning.message), warning.category) for warning in caught]
        else:
            report = parcel(argument)
        if isinstance(report.outcome, Exception):
            report.outcome = _SentError(report.outcome)
        elif self.is_a_call:
            report.outcome = Packed(report.outcome)
        return report
