"""Runs tasks here, on threads, on processes or on the user's executor.

`run_many` hands out whole runs, and a `WorkerPool` makes single calls of the user's function.
"""

import importlib
import io
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby, islice, takewhile
from typing import Any, Generic, NoReturn, TypeAlias, TypeVar, cast

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    MpmathState,
    Notice,
    add_note,
    assigned,
    brief,
    each_warning_once,
    lending_mpmath,
    mpmath_state,
    set_mpmath_state,
    warn,
    warnings_to,
    whole_number,
)

_T = TypeVar("_T")
Workers: TypeAlias = int | Executor
_Reduced: TypeAlias = tuple[object, ...]
_Rescue: TypeAlias = Callable[[int, Any], object]

_MAX_WORKERS, MAX_RUNS = 4096, 1_000_000
_MOST_SUBMITTED = 2 * _MAX_WORKERS  # refilled when half have finished, so no worker is idle
_PATIENCE = 1.5  # seconds for which Ctrl-C waits to hear what other processes have found
# A call is worth sending if it takes a few times as long as the way there and back.
_WORTH_A_THREAD, _WORTH_A_PROCESS = 2e-4, 1e-3  # seconds
# Starting processes costs about a second of work. That pays at once for a call of 30 ms, and for
# one of 1 ms only in a run that has already taken a second. This is the product of the two times.
_BEFORE_WAKING = 1e-3
_WORTH_WAITING = 0.5  # seconds for one call, which is about what a process takes to start
_DIED = "Two worker processes in a row have died in the call of the function at one point."

_is_at_work = threading.Event()  # set in a worker process while it makes a whole run


def checking(check: Callable[[], None]) -> AbstractContextManager[None]:
    """Has the kernel call `check` about 25 times a second during the block."""
    return assigned(_kernel.checks, (*_kernel.checks.get(), check))


@contextmanager
def ending_when(is_due: Callable[[], bool]) -> Iterator[None]:
    """Leaves the block, without an exception, at the first check after `is_due` turns true."""

    class Due(BaseException):
        """Ends only this block. It is no Exception, which an objective might catch."""

    def check() -> None:
        if is_due():
            raise Due

    with suppress(Due), checking(check):
        yield


class _Expression:
    """Unpickles as `function(*arguments)`."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> _Reduced:
        return self._reduced

    def __call__(self) -> NoReturn:  # pickle wants a callable in a function's place
        raise NotImplementedError


def _mpmath_reducer(mpmath: Any) -> Callable[[Any], _Reduced | None]:
    """Pickles mpmath's parts by name, and its numbers as raw bits, which pickle would round."""
    contexts = {id(getattr(mpmath, name)): name for name in ("mp", "iv", "fp")}
    members = {
        id(member): (context, name)
        for context in (mpmath.fp, mpmath.iv, mpmath.mp)
        for name, member in vars(context).items()
        if callable(member)
    }

    def reduce(value: Any) -> _Reduced | None:
        if value is mpmath:
            return importlib.import_module, ("mpmath",)
        if name := contexts.get(id(value)):
            return getattr, (mpmath, name)
        if isinstance(value, mpmath.MPContext):  # a clone, with classes of its own
            return _Expression(getattr, mpmath.mp, "clone"), (), (None, {"prec": value.prec})
        if id(value) in members and getattr(value, "__module__", "").startswith("mpmath"):
            return getattr, members[id(value)]
        if not type(value).__module__.startswith("mpmath."):
            return None
        for raw, make in (("_mpi_", "mpf"), ("_mpci_", "mpc"), ("_mpf_", "mpf"), ("_mpc_", "mpc")):
            if hasattr(value, raw) and not callable(value):
                context = getattr(type(value), "context", None) or value.ctx
                return _Expression(getattr, context, f"make_{make}"), (getattr(value, raw),)
        return None

    return reduce


def pack(value: object) -> bytes:
    """Pickles a value for another process, also a lambda, a closure or an object of mpmath."""
    import cloudpickle

    mpmath = sys.modules.get("mpmath")
    reduce = _mpmath_reducer(mpmath) if mpmath else lambda _: None

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: object) -> object:
            return reduce(value) or super().reducer_override(value)

    try:
        Pickler(packed := io.BytesIO()).dump(value)
    except Exception as error:
        raise TypeError(
            f"the objective and its options must be picklable to reach other processes: {error}"
        ) from error
    return packed.getvalue()


unpack = pickle.loads
_unpack_once = lru_cache(maxsize=8)(unpack)  # enough for an objective and its constraints


@dataclass(eq=False)
class Packed:
    """Lets any pickler store `value` as `pack` does. It unpickles as `value` itself."""

    value: object

    def __reduce__(self) -> _Reduced:
        return unpack, (pack(self.value),)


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
    """A task's value or exception, and the warnings that it gave."""

    outcome: _T | Exception | _SentError
    notices: list[Notice]

    @classmethod
    def of(cls, task: Callable[[Any], _T], argument: object) -> "Report[_T]":
        """Runs the task here."""
        try:
            return cls(task(argument), [])
        except Exception as error:
            return cls(error, [])

    def open(self) -> _T | Exception:
        if isinstance(self.outcome, Packed):  # Dask's workers in this process do not pickle it
            return cast(_T, self.outcome.value)
        return self.outcome.received() if isinstance(self.outcome, _SentError) else self.outcome


def _dask_has_cancelled() -> bool:
    """Whether Dask has marked this task as cancelled. It cannot stop a running task itself."""
    try:
        worker = sys.modules["distributed"].get_worker()
        return bool(worker.state.tasks[worker.get_current_task()].state == "cancelled")
    except (KeyError, ValueError, AttributeError):  # this is no thread of a Dask worker
        return False


class _Signals:
    """Flags by which the caller ends tasks that run on threads of its own process."""

    is_cancelled = is_interrupted = False

    def check(self) -> None:
        if self.is_interrupted:
            raise KeyboardInterrupt


@dataclass(eq=False, repr=False)
class _Job(Generic[_T]):
    """Wraps a task so that any executor can run it, and it returns a `Report`."""

    task: Callable[[Any], _T]
    signals: _Signals
    is_a_call: bool = False  # of the user's function, which a worker keeps for the next call
    packed: bytes = b""

    def __call__(self, argument: object) -> Report[_T]:
        report = Report[_T](CancelledError(), [])
        with (
            warnings_to(report.notices.append),
            checking(self.signals.check),
            ending_when(lambda: self.signals.is_cancelled or _dask_has_cancelled()),
        ):
            report.outcome = Report.of(self.task, argument).outcome
        return report

    def __reduce__(self) -> _Reduced:
        self.packed = self.packed or pack(self.task)
        return partial, (_run_remotely, self.packed, mpmath_state(), self.is_a_call)


def _run_remotely(packed: bytes, mpmath: MpmathState, is_a_call: bool, argument: object) -> object:
    """Does the work of a `_Job` that was pickled, and returns a report that can be pickled."""

    def task(argument: object) -> object:
        if is_a_call:
            return Packed(_unpack_once(packed)(argument))
        _is_at_work.set()
        try:
            return unpack(packed)(argument)
        finally:
            _is_at_work.clear()

    job = _Job(task, _Signals())
    # The warnings filter and mpmath's state belong to a process, which other tasks may share.
    if threading.current_thread() is threading.main_thread():
        set_mpmath_state(mpmath)
        with warnings.catch_warnings(record=True) as caught:
            report = job(argument)
        report.notices += [(str(warning.message), warning.category) for warning in caught]
    else:
        report = job(argument)
    if isinstance(report.outcome, Exception):
        report.outcome = _SentError(report.outcome)
    return report


def _set_up_worker(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it, even after kill -9."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    def interrupt(*_: object) -> None:
        if _is_at_work.is_set():
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, interrupt)
    threading.Thread(target=follow_parent, daemon=True).start()


class _Processes(Executor):
    """Starts a process whenever all are busy.

    Each is a pool of its own, so that one which dies takes only its own task along.
    """

    def __init__(self) -> None:
        self._latest: dict[Any, Future[Any] | None] = {}  # the latest task of each pool

    def submit(self, task: Any, /, *arguments: Any, **_: Any) -> Future[Any]:
        pool = self._idle_pool()
        self._latest[pool] = None  # it is not used again if it refuses the task
        future: Future[Any] = pool.submit(task, *arguments)
        self._latest[pool] = future
        return future

    def _idle_pool(self) -> Any:
        import loky

        for pool, future in list(self._latest.items()):
            if future and future.done():
                if not isinstance(future.exception(), BrokenExecutor):
                    return pool
                self._end(pool)
        return loky.ProcessPoolExecutor(1, initializer=_set_up_worker, initargs=(os.getpid(),))

    def interrupt(self) -> None:
        """Raises KeyboardInterrupt in the tasks that are under way."""
        busy = [pool for pool, future in self._latest.items() if future and not future.done()]
        for pid in [pid for pool in busy for pid in list(getattr(pool, "_processes", None) or ())]:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGUSR1)

    def _end(self, pool: Any) -> None:
        """loky does not wait for its queue's thread. An exit that cuts it off warns of a leak."""
        queue = getattr(pool, "_call_queue", None)
        pool.shutdown(kill_workers=True)
        del self._latest[pool]
        if feeder := getattr(queue, "_thread", None):
            feeder.join(timeout=1)

    def close(self) -> None:
        for pool in list(self._latest):
            self._end(pool)


@dataclass(frozen=True)
class Groups(Generic[_T]):
    """Tasks of `size` indices each, numbered through. A worker is sent only the one it needs."""

    tasks: Sequence[Callable[[int], _T]]
    size: int

    def __call__(self, index: int) -> _T:
        return self.tasks[index // self.size](index % self.size)


def checked_workers(workers: object) -> Workers:
    """Checks for an executor or a count. As in SciPy, −1 is every core."""
    if isinstance(workers, Executor):
        return workers
    if hasattr(workers, "get_executor"):  # a client of Dask
        return checked_workers(workers.get_executor(pure=False))
    if isinstance(workers, int) and workers == -1:
        import loky

        return int(loky.cpu_count())
    return whole_number(workers, "workers (unless -1 or an Executor)", 1, _MAX_WORKERS)


def _submitted(
    task: Callable[[int], _T], indices: Iterator[int], pool: Executor, signals: _Signals
) -> Iterator[tuple[Future[Report[_T]], int]]:
    """Submits each index when it is asked for. A group's task is packed once for its indices."""
    groups = task if isinstance(task, Groups) else Groups([task], sys.maxsize)
    for group, members in groupby(indices, lambda index: index // groups.size):
        job = _Job(groups.tasks[group], signals)
        for index in members:
            yield pool.submit(job, index % groups.size), index


def _reports(
    task: Callable[[int], _T], indices: Iterator[int], workers: Workers, rescue: _Rescue | None
) -> Generator[tuple[int, Report[_T]], None, None]:
    """Each index with its report, as the tasks finish. Closing it cancels the rest."""
    if workers == 1:
        yield from ((index, Report.of(task, index)) for index in indices)
        return
    processes, signals = _Processes(), _Signals()
    if isinstance(workers, Executor):
        pool, most, batch = workers, _MOST_SUBMITTED, _MOST_SUBMITTED // 2
    else:
        pack(task)  # refuses what cannot be sent before any process starts
        pool, most, batch = processes, workers, 1
    waiting = _submitted(task, indices, pool, signals)
    running: dict[Future[Report[_T]], int] = {}
    with closing(processes), nullcontext() if pool is processes else lending_mpmath():
        try:
            running.update(islice(waiting, most))
            while running:
                for future in islice(futures.as_completed(list(running)), batch):
                    index = running.pop(future)
                    try:
                        report = future.result()
                    except Exception as error:
                        report = Report(error, [])
                    yield index, report
                running.update(islice(waiting, most - len(running)))
        except KeyboardInterrupt:
            if rescue:
                processes.interrupt()
                started = [future for future in running if not future.cancel()]
                signals.is_interrupted = True
                # Python waits for a thread's call in any case, before it exits.
                seconds = (
                    threading.TIMEOUT_MAX if isinstance(pool, ThreadPoolExecutor) else _PATIENCE
                )
                for future in futures.wait(started, seconds).done:
                    if not future.cancelled():
                        rescue(running[future], future.exception() or future.result().open())
            raise
        finally:
            if pool is not processes:  # our own are killed
                for future in running:
                    future.cancel()
            signals.is_cancelled = True


def run_many(
    task: Callable[[int], _T],
    indices: Sequence[int],
    workers: Workers,
    take: Callable[[int, _T | Exception], bool | None],
    *,
    progress: bool,
    done_before: int = 0,
    keep_bar: bool = False,
    may_start: Callable[[int], bool] = lambda _: True,
    rescue: _Rescue | None = None,
) -> None:
    """Hands `take` each index with its outcome, in this thread, as the tasks finish.

    If `take` returns true or raises, and on Ctrl-C, the remaining tasks are called off.
    Once `may_start` refuses an index, no more are started. On Ctrl-C, `rescue` gets the outcome or
    the exception of each task that was under way and answers its own interruption.
    """
    from tqdm.auto import tqdm

    bar = tqdm(
        total=done_before + len(indices), initial=done_before, unit="run", smoothing=0,
        leave=keep_bar, disable=not progress,
    )  # fmt: skip
    reports = _reports(task, takewhile(may_start, indices), workers, rescue)
    with bar, each_warning_once(), closing(reports):
        for index, report in reports:
            try:
                if take(index, report.open()):  # before the warnings, since one may be an error
                    break
            finally:
                for notice in report.notices:
                    warn(*notice)
            bar.update()


class _RetryingProcesses(ThreadPoolExecutor):
    """Each thread waits for a process. A task whose process dies gets one more try."""

    def __init__(self, count: int) -> None:
        super().__init__(count, "fpso-hp")
        self._processes, self._lock, self._is_closed = _Processes(), threading.Lock(), False

    def _try_twice(self, job: _Job[Any], argument: object) -> object:
        for _ in range(2):
            try:
                with self._lock:
                    if self._is_closed:
                        raise CancelledError
                    future = self._processes.submit(job, argument)
                return future.result()
            except BrokenExecutor as error:
                death = error
        add_note(death, _DIED)
        return Report(death, [])

    def submit(self, task: Any, /, *arguments: Any, **_: Any) -> Future[Any]:
        return super().submit(self._try_twice, task, *arguments)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        self.shutdown(wait=False, cancel_futures=True)
        self._processes.close()
        self.shutdown()


def _size_of(pool: Any) -> int:
    if client := getattr(pool, "_client", None):  # of Dask, which may have no workers yet
        return max(2, sum(client.nthreads().values()))
    return int(getattr(pool, "_max_workers", None) or os.cpu_count() or 1)


class WorkerPool:
    """Workers that make single calls of the user's function, for as long as one run lasts.

    If the workers themselves fail, it warns once, and `is_ready` is false from then on.
    """

    def __init__(self, workers: Workers) -> None:
        self._are_threads = isinstance(workers, ThreadPoolExecutor)
        self._pool = workers if isinstance(workers, Executor) else _RetryingProcesses(workers)
        self.width = _size_of(self._pool)
        self.least_seconds = _WORTH_A_THREAD if self._are_threads else _WORTH_A_PROCESS
        self._signals, self._waited, self._has_failed = _Signals(), 0.0, False
        self._is_awake = self._are_threads
        self._waking: list[Future[Any] | None] = []
        self._under_way: set[Future[Any]] = set()

    def job_for(self, task: Callable[[Any], _T]) -> _Job[_T]:
        """Wraps a task for `submit`. The task must take None, for a call that only loads it."""
        return _Job(task, self._signals, is_a_call=True)

    def is_ready(self, job: _Job[Any], seconds: float) -> bool:
        """Notes a call of `seconds`, starts the workers if that pays, and says if they are up."""
        self._waited += seconds
        if not (self._is_awake or self._waking) and self._waited * seconds > _BEFORE_WAKING:
            count = min(self.width, os.cpu_count() or 1)
            self._waking = [self.submit(job, None) for _ in range(count)]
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

    def submit(self, job: _Job[_T], argument: object) -> Future[Report[_T]] | None:
        try:
            future = self._pool.submit(job, argument)
        except Exception as error:
            self._fail(error)
            return None
        self._under_way.add(future)
        future.add_done_callback(self._under_way.discard)
        return future

    def report(self, future: Future[Report[_T]] | None) -> Report[_T] | None:
        """Waits for a call's report. None means that the call has to be made here after all."""
        if future is None:
            return None
        if not future.done():
            with lending_mpmath():
                while not futures.wait([future], _kernel.SLICE_SECONDS).done:
                    _kernel.attend()
        error = CancelledError() if future.cancelled() else future.exception()
        if not isinstance(error, Exception):
            return future.result()
        if type(error).__name__ == "KilledWorker":
            return Report(error, [])  # Dask has tried several workers, so the call is to blame
        self._fail(error)
        return None

    def close(self, *, waits: bool) -> None:
        """Ends all calls. If it `waits`, no thread is left inside the user's function."""
        running = [future for future in self._under_way.copy() if not future.cancel()]
        self._signals.is_cancelled = True
        if isinstance(self._pool, _RetryingProcesses):
            self._pool.close()
        elif waits and self._are_threads:
            with lending_mpmath():
                futures.wait(running)
