"""Workers that make single calls of the user's function, for as long as one run lasts."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from typing import Any, TypeVar

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import add_note, brief, lending_mpmath, warn
from fpso_hp._parallel.parcels import Orders, Parcel, Report
from fpso_hp._parallel.processes import end_process, new_process
from fpso_hp._parallel.workers import Workers

_T = TypeVar("_T")

# A call is worth sending if it takes a few times as long as the way there and back.
_WORTH_A_THREAD, _WORTH_A_PROCESS = 2e-4, 1e-3  # seconds
# Starting processes costs about a second of work. That pays at once for a call of 30 ms, and for
# one of 1 ms only in a run that has already taken a second. This is the product of the two times.
_BEFORE_WAKING = 1e-3
_WORTH_WAITING = 0.5  # seconds for one call, which is about what a process takes to start
_DIED = "Two worker processes in a row have died in the call of the function at one point."


class _Processes(ThreadPoolExecutor):
    """Each thread waits for a process. A task whose process dies gets one more try."""

    def __init__(self, count: int) -> None:
        super().__init__(count, "fpso-hp")
        self._lock, self._is_over = threading.Lock(), False
        self._all: list[Any] = []
        self._idle: list[Any] = []

    def _on_a_process(self, task: Callable[..., _T], *arguments: object) -> _T:
        with self._lock:
            if self._is_over:
                raise CancelledError
            if not self._idle:
                self._all.append(new := new_process())
                self._idle.append(new)
            future = (pool := self._idle.pop()).submit(task, *arguments)
        if not isinstance(future.exception(), BrokenExecutor):
            self._idle.append(pool)
        outcome: _T = future.result()
        return outcome

    def _twice(self, task: Callable[[Any], Report[_T]], argument: object) -> Report[_T]:
        for _ in range(2):
            try:
                return self._on_a_process(task, argument)
            except BrokenExecutor as error:
                death = error
        add_note(death, _DIED)
        return Report(death, [])

    def submit(self, task: Any, /, *arguments: Any, **_: Any) -> Future[Any]:
        return super().submit(self._twice, task, *arguments)

    def end(self) -> None:
        with self._lock:
            self._is_over = True
        self.shutdown(wait=False, cancel_futures=True)
        for pool in self._all:
            end_process(pool)
        self.shutdown()


def _size_of(pool: Any) -> int:
    if client := getattr(pool, "_client", None):  # of Dask, which may have no workers yet
        return max(2, sum(client.nthreads().values()))
    return int(getattr(pool, "_max_workers", None) or os.cpu_count() or 1)


class Crew:
    """If the workers fail as such, it says so once, and `is_ready` is false from then on."""

    def __init__(self, workers: Workers) -> None:
        self._are_threads = isinstance(workers, ThreadPoolExecutor)
        self._pool = workers if isinstance(workers, Executor) else _Processes(workers)
        self.width = _size_of(self._pool)
        self.least_seconds = _WORTH_A_THREAD if self._are_threads else _WORTH_A_PROCESS
        self._orders, self._waited, self._has_failed = Orders(), 0.0, False
        self._is_awake = self._are_threads
        self._waking: list[Future[Any] | None] = []
        self._under_way: set[Future[Any]] = set()

    def parcel(self, task: Callable[[Any], _T]) -> Parcel[_T]:
        """The task must take None, for a call that only loads it."""
        return Parcel(task, self._orders, is_a_call=True)

    def is_ready(self, parcel: Parcel[Any], seconds: float) -> bool:
        """After a call of that length. The run goes on alone while other processes start."""
        self._waited += seconds
        if not (self._is_awake or self._waking) and self._waited * seconds > _BEFORE_WAKING:
            count = min(self.width, os.cpu_count() or 1)
            self._waking = [self.submit(parcel, None) for _ in range(count)]
        woken = [future for future in self._waking if future and future.done()]
        if not self._is_awake and self._waking and (woken or seconds > _WORTH_WAITING):
            self._is_awake, report = True, self.report(woken[0] if woken else self._waking[0])
            if report and isinstance(error := report.open(), Exception):
                self._fail(error)
        return self._is_awake and not self._has_failed

    def _fail(self, error: BaseException) -> None:
        if not self._has_failed:
            self._has_failed = True
            warn(f"the workers have failed, so the run goes on without them: {brief(error)}")

    def submit(self, parcel: Parcel[_T], argument: object) -> Future[Report[_T]] | None:
        try:
            future = self._pool.submit(parcel, argument)
        except Exception as error:
            self._fail(error)
            return None
        self._under_way.add(future)
        future.add_done_callback(self._under_way.discard)
        return future

    def report(self, future: Future[Report[_T]] | None) -> Report[_T] | None:
        """Waits for it. None if the call has to be made here after all."""
        if future is None:
            return None
        if not future.done():
            with lending_mpmath():
                while not wait([future], _kernel.SLICE_SECONDS).done:
                    _kernel.attend()
        error = CancelledError() if future.cancelled() else future.exception()
        if isinstance(error, Exception) and type(error).__name__ == "KilledWorker":
            return Report(error, [])  # Dask has tried several, so the call is to blame
        if isinstance(error, Exception):
            self._fail(error)
            return None
        return future.result()

    def close(self, *, waits: bool) -> None:
        """If it `waits`, no thread is left inside the user's function."""
        running = [future for future in self._under_way.copy() if not future.cancel()]
        self._orders.is_called_off = True
        if isinstance(self._pool, _Processes):
            self._pool.end()
        elif waits and self._are_threads:
            with lending_mpmath():
                wait(running)
