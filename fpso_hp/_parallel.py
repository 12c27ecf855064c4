"""Independent tasks, here or on workers."""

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
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    as_completed,
    wait,
)
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, islice, takewhile
from typing import Any, Generic, NoReturn, TypeAlias, TypeVar, cast

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    MpmathState,
    Notice,
    add_note,
    brief,
    each_warning_once,
    lending_mpmath,
    mpmath_state,
    set_mpmath_state,
    warn,
    warnings_to,
    whole_number,
)


@contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    token = _kernel.checks.set((*_kernel.checks.get(), check))
    try:
        yield
    finally:
        _kernel.checks.reset(token)


@contextmanager
def ending_when(is_due: Callable[[], bool]) -> Iterator[None]:
    """Leaves the block, without an exception, at the first check after `is_due` turns true."""

    class Due(BaseException):
        """Of this block alone, and no Exception, which an objective might catch."""

    def check() -> None:
        if is_due():
            raise Due

    with suppress(Due), checking(check):
        yield


Reduced: TypeAlias = tuple[object, ...]


class _Expression:
    """Unpickles as `function(*arguments)`."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> Reduced:
        return self._reduced

    def __call__(self) -> NoReturn:  # pickle wants a callable in a function's place
        raise NotImplementedError


class _MpmathReducer:
    """mpmath's parts travel by name, and its numbers as raw bits, which pickle would round."""

    def __init__(self, mpmath: Any) -> None:
        self._mpmath = mpmath
        self._contexts = {id(getattr(mpmath, name)): name for name in ("mp", "iv", "fp")}
        self._members = {
            id(member): (context, name)
            for context in (mpmath.fp, mpmath.iv, mpmath.mp)
            for name, member in vars(context).items()
            if callable(member)
        }

    def __call__(self, value: Any) -> Reduced | None:
        mpmath = self._mpmath
        if value is mpmath:
            return importlib.import_module, ("mpmath",)
        if name := self._contexts.get(id(value)):
            return getattr, (mpmath, name)
        if isinstance(value, mpmath.MPContext):  # a clone, with classes of its own
            return _Expression(getattr, mpmath.mp, "clone"), (), (None, {"prec": value.prec})
        kind = type(value)
        if id(value) in self._members and getattr(value, "__module__", "").startswith("mpmath"):
            return getattr, self._members[id(value)]
        if not kind.__module__.startswith("mpmath."):
            return None
        for raw, make in (("_mpi_", "mpf"), ("_mpci_", "mpc"), ("_mpf_", "mpf"), ("_mpc_", "mpc")):
            if hasattr(value, raw) and not callable(value):
                context = getattr(kind, "context", None) or value.ctx
                return _Expression(getattr, context, f"make_{make}"), (getattr(value, raw),)
        return None


def pack(value: object) -> bytes:
    """Lambdas and closures too, and whatever they hold of mpmath."""
    import cloudpickle

    mpmath = sys.modules.get("mpmath")
    reduce = _MpmathReducer(mpmath) if mpmath else lambda _: None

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


def unpack(packed: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(packed)


class Packed:
    """Lets any pickler store `value` as `pack` does. It unpickles as `value` itself."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __reduce__(self) -> Reduced:
        return pickle.loads, (pack(self.value),)


is_at_work = threading.Event()  # in a worker, while it runs a task


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it, even after kill -9."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    def interrupt(*_: object) -> None:
        if is_at_work.is_set():
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, interrupt)
    threading.Thread(target=follow_parent, daemon=True).start()


def new_process() -> Any:
    import loky

    return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),))


def interrupt_process(pool: Any) -> None:
    """Its task gets a KeyboardInterrupt."""
    for pid in list(getattr(pool, "_processes", None) or ()):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGUSR1)


def end_process(pool: Any) -> None:
    """loky does not wait for its queue's thread. An exit that cuts it off warns of a leak."""
    queue = getattr(pool, "_call_queue", None)
    pool.shutdown(kill_workers=True)
    if feeder := getattr(queue, "_thread", None):
        feeder.join(timeout=1)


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


T = TypeVar("T")
Workers: TypeAlias = int | Executor
_Finished: TypeAlias = Generator[tuple[int, Future[Report[T]]], None, None]
_Rescue: TypeAlias = Callable[[int, Any], object]
MAX_WORKERS, MAX_RUNS = 4096, 1_000_000
_MOST_SUBMITTED = 2 * MAX_WORKERS
_PATIENCE = 1.5  # seconds for which Ctrl-C waits to hear what other processes have found


@dataclass(frozen=True)
class Groups(Generic[T]):
    """Tasks of `size` indices each, numbered through. A worker is sent only the one it needs."""

    tasks: Sequence[Callable[[int], T]]
    size: int

    def __call__(self, index: int) -> T:
        return self.tasks[index // self.size](index % self.size)


@dataclass(frozen=True)
class _Job(Generic[T]):
    index: int
    parcel: Parcel[T]
    index_in_parcel: int

    def submit(self, pool: Executor) -> Future[Report[T]]:
        return pool.submit(self.parcel, self.index_in_parcel)


def _jobs(task: Callable[[int], T], indices: Iterator[int], orders: Orders) -> Iterator[_Job[T]]:
    """Indices of one group share a parcel, which is packed once and freed after the last one."""
    groups = task if isinstance(task, Groups) else Groups([task], sys.maxsize)
    for group, members in groupby(indices, lambda index: index // groups.size):
        parcel = Parcel(groups.tasks[group], orders)
        yield from (_Job(index, parcel, index % groups.size) for index in members)


def checked_workers(workers: object) -> Workers:
    """An executor or a count. As in SciPy, −1 is every core."""
    if isinstance(workers, Executor):
        return workers
    if hasattr(workers, "get_executor"):  # a client of Dask
        return checked_workers(workers.get_executor(pure=False))
    if isinstance(workers, int) and workers == -1:
        import loky

        return int(loky.cpu_count())
    return whole_number(workers, "workers (unless -1 or an Executor)", 1, MAX_WORKERS)


def _rescue(running: Iterable[tuple[Future[Any], int]], rescue: _Rescue, patience: float) -> None:
    """Of the tasks that were under way at Ctrl-C, whatever they have to show."""
    indices = {future: index for future, index in running if not future.cancel()}
    for future in wait(indices, patience).done:
        if not future.cancelled():
            rescue(indices[future], future.exception() or future.result().open())


def _on_processes(
    task: Callable[[int], T], indices: Iterator[int], count: int, rescue: _Rescue | None
) -> _Finished[T]:
    pack(task)  # refuse what cannot be sent before any process starts
    waiting = _jobs(task, indices, Orders())
    running: dict[Future[Report[T]], tuple[int, Any]] = {}
    idle: list[Any] = []
    try:
        while True:
            for job in islice(waiting, count - len(running)):
                if not idle:
                    idle.append(new_process())
                future = job.submit(idle[-1])
                running[future] = job.index, idle.pop()
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    end_process(pool)
                else:
                    idle.append(pool)
                yield index, future
    except KeyboardInterrupt:
        if rescue:
            for _, pool in running.values():
                interrupt_process(pool)
            _rescue(((future, index) for future, (index, _) in running.items()), rescue, _PATIENCE)
        raise
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            end_process(pool)


def _on_executor(
    task: Callable[[int], T], indices: Iterator[int], pool: Executor, rescue: _Rescue | None
) -> _Finished[T]:
    waiting = _jobs(task, indices, orders := Orders())
    futures: dict[Future[Report[T]], int] = {}
    with lending_mpmath():
        try:
            while True:
                for job in islice(waiting, _MOST_SUBMITTED - len(futures)):
                    futures[job.submit(pool)] = job.index
                if not futures:
                    return
                for future in islice(as_completed(list(futures)), _MOST_SUBMITTED // 2):
                    yield futures.pop(future), future
        except KeyboardInterrupt:
            if rescue:  # Python waits for a thread's call in any case, before it exits
                for future in futures:
                    future.cancel()
                orders.is_interrupted, is_here = True, isinstance(pool, ThreadPoolExecutor)
                _rescue(futures.items(), rescue, threading.TIMEOUT_MAX if is_here else _PATIENCE)
            raise
        finally:
            for future in futures:
                future.cancel()
            orders.is_called_off = True


def _outcomes(
    task: Callable[[int], T], indices: Iterator[int], workers: Workers, rescue: _Rescue | None
) -> Generator[tuple[int, T | Exception], None, None]:
    """Each index with `task(index)` or its exception, as they finish. Closing cancels the rest."""
    if workers == 1:
        yield from ((index, attempt(task, index)) for index in indices)
        return
    if isinstance(workers, Executor):
        finished = _on_executor(task, indices, workers, rescue)
    else:
        finished = _on_processes(task, indices, workers, rescue)
    with closing(finished):
        for index, future in finished:
            try:
                report = future.result()
            except Exception as error:
                report = Report(error, [])
            except KeyboardInterrupt as interrupt:  # in the worker
                finished.throw(interrupt)
            try:
                yield index, report.open()  # first, as a warning may be an error
            finally:
                for notice in report.notices:
                    warn(*notice)


def run_many(
    task: Callable[[int], T],
    indices: Sequence[int],
    workers: Workers,
    take: Callable[[int, T | Exception], bool | None],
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
    with (
        bar,
        each_warning_once(),
        closing(_outcomes(task, takewhile(may_start, indices), workers, rescue)) as finished,
    ):
        for index, outcome in finished:
            if take(index, outcome):
                break
            bar.update()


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
