"""Independent tasks, here or on an executor."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, as_completed, wait
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby, islice, takewhile
from typing import Any, Generic, TypeAlias, TypeVar

from fpso_hp._numbers import each_warning_once, lending_mpmath, warn, whole_number
from fpso_hp._parallel.parcels import Parcel, Report, attempt
from fpso_hp._parallel.pickling import pack

T = TypeVar("T")
Workers: TypeAlias = int | Executor
_Finished: TypeAlias = Generator[tuple[int, Future[Report[T]]], None, None]
MAX_WORKERS, MAX_RUNS = 4096, 1_000_000
_MOST_SUBMITTED = 2 * MAX_WORKERS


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


def _jobs(
    task: Callable[[int], T], indices: Iterator[int], called_off: threading.Event
) -> Iterator[_Job[T]]:
    """Indices of one group share a parcel, which is packed once and freed after the last one."""
    groups = task if isinstance(task, Groups) else Groups([task], sys.maxsize)
    for group, members in groupby(indices, lambda index: index // groups.size):
        parcel = Parcel(groups.tasks[group], called_off)
        yield from (_Job(index, parcel, index % groups.size) for index in members)


def checked_workers(workers: object) -> Workers:
    """An executor or a count. As in SciPy, −1 is every core."""
    if isinstance(workers, Executor):
        return workers
    if isinstance(workers, int) and workers == -1:
        import loky

        return int(loky.cpu_count())
    return whole_number(workers, "workers (unless -1 or an Executor)", 1, MAX_WORKERS)


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it, even after kill -9."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _end(pool: Any) -> None:
    """loky does not wait for its queue's thread. An exit that cuts it off warns of a leak."""
    queue = getattr(pool, "_call_queue", None)
    pool.shutdown(kill_workers=True)
    if feeder := getattr(queue, "_thread", None):
        feeder.join(timeout=1)


def _on_processes(task: Callable[[int], T], indices: Iterator[int], count: int) -> _Finished[T]:
    """Each process is a pool of its own, so that one which dies takes only its task with it."""
    import loky

    pack(task)  # refuse what cannot be sent before any process starts
    waiting = _jobs(task, indices, threading.Event())
    running: dict[Future[Report[T]], tuple[int, Any]] = {}
    idle: list[Any] = []
    try:
        while True:
            for job in islice(waiting, count - len(running)):
                if not idle:
                    pid = (os.getpid(),)
                    idle.append(loky.ProcessPoolExecutor(1, initializer=_serve, initargs=pid))
                future = job.submit(idle[-1])
                running[future] = job.index, idle.pop()
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    _end(pool)
                else:
                    idle.append(pool)
                yield index, future
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            _end(pool)


def _on_executor(task: Callable[[int], T], indices: Iterator[int], pool: Executor) -> _Finished[T]:
    waiting = _jobs(task, indices, called_off := threading.Event())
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
        finally:
            for future in futures:
                future.cancel()
            called_off.set()


def _outcomes(
    task: Callable[[int], T], indices: Iterator[int], workers: Workers
) -> Generator[tuple[int, T | Exception], None, None]:
    """Each index with `task(index)` or its exception, as they finish. Closing cancels the rest."""
    if workers == 1:
        yield from ((index, attempt(task, index)) for index in indices)
        return
    if isinstance(workers, Executor):
        finished = _on_executor(task, indices, workers)
    else:
        finished = _on_processes(task, indices, workers)
    with closing(finished):
        for index, future in finished:
            try:
                report = future.result()
            except Exception as error:
                report = Report(error, [])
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
) -> None:
    """Hands `take` each index with its outcome, in this thread, as the tasks finish.

    If `take` returns true or raises, and on Ctrl-C, the remaining tasks are called off.
    Once `may_start` refuses an index, no more are started.
    """
    from tqdm.auto import tqdm

    bar = tqdm(
        total=done_before + len(indices), initial=done_before, unit="run", smoothing=0,
        leave=keep_bar, disable=not progress,
    )  # fmt: skip
    with (
        bar,
        each_warning_once(),
        closing(_outcomes(task, takewhile(may_start, indices), workers)) as finished,
    ):
        for index, outcome in finished:
            if take(index, outcome):
                break
            bar.update()
