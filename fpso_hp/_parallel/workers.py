"""Independent tasks, here or on an executor."""

import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    as_completed,
    wait,
)
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby, islice, takewhile
from typing import Any, Generic, TypeAlias, TypeVar

from fpso_hp._numbers import each_warning_once, lending_mpmath, warn, whole_number
from fpso_hp._parallel.parcels import Orders, Parcel, Report, attempt
from fpso_hp._parallel.pickling import pack
from fpso_hp._parallel.processes import end_process, interrupt_process, new_process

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
