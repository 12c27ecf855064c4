"""A task on its way to a worker, and its outcome on the way back."""

import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from fpso_hp._numbers import MpmathState, Notice, mpmath_state, set_mpmath_state, warnings_to
from fpso_hp._parallel.attention import ending_when
from fpso_hp._parallel.pickling import Reduced, pack, unpack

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

    def open(self) -> _T | Exception:
        return self.outcome.received() if isinstance(self.outcome, _SentError) else self.outcome


def attempt(task: Callable[[int], _T], index: int) -> _T | Exception:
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


class Parcel(Generic[_T]):
    """A task that any executor can run. It brings back its warnings, and can be called off."""

    def __init__(self, task: Callable[[int], _T], called_off: threading.Event) -> None:
        self._task, self._called_off = task, called_off
        self._packed: bytes | None = None

    def __call__(self, index: int) -> Report[_T]:
        report = Report[_T](CancelledError(), [])
        with (
            warnings_to(report.notices.append),
            ending_when(lambda: self._called_off.is_set() or _dask_has_cancelled()),
        ):
            report.outcome = attempt(self._task, index)
        return report

    def __reduce__(self) -> Reduced:
        self._packed = self._packed or pack(self._task)
        return _Delivered, (self._packed, mpmath_state())


@dataclass
class _Delivered:
    packed: bytes
    mpmath: MpmathState

    def __call__(self, index: int) -> Report[object]:
        parcel = Parcel[object](lambda index: unpack(self.packed)(index), threading.Event())
        # The warnings filter and mpmath's state belong to a process, which other tasks may share.
        if threading.current_thread() is threading.main_thread():
            set_mpmath_state(self.mpmath)
            with warnings.catch_warnings(record=True) as caught:
                report = parcel(index)
            report.notices += [(str(warning.message), warning.category) for warning in caught]
        else:
            report = parcel(index)
        if isinstance(report.outcome, Exception):
            report.outcome = _SentError(report.outcome)
        return report
