"""Independent tasks, here or on an executor."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, as_completed, wait
from contextlib import closing
from itertools import islice, takewhile
from typing import Any, TypeAlias, TypeVar

from fpso_hp._numbers import each_warning_once, lending_mpmath, warn, whole_number
from fpso_hp._parallel.parcels import Parcel, Report, attempt

T = TypeVar("T")
Workers: TypeAlias = int | Executor
_Finished: TypeAlias = Generator[tuple[int, Future[Report[T]]], None, None]
MAX_WORKERS, MAX_RUNS = 4096, 1_000_000
_MOST_SUBMITTED = 2 * MAX_WORKERS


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


def _on_processes(parcel: Parcel[T], waiting: Iterator[int], count: int) -> _Finished[T]:
    """Each process is a pool of its own, so that one which dies takes only its task with it."""
    import loky

    parcel.__reduce__()  # refuse what cannot be sent before any process starts
    running: dict[Future[Report[T]], tuple[int, Any]] = {}
    idle: list[Any] = []
    try:
        while True:
            for index in islice(waiting, count - len(running)):
                if not idle:
                    pid = (os.getpid(),)
                    idle.append(loky.ProcessPoolExecutor(1, initializer=_serve, initargs=pid))
                future = idle[-1].submit(parcel, index)
                running[future] = index, idle.pop()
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


def _on_executor(parcel: Parcel[T], waiting: Iterator[int], pool: Executor) -> _Finished[T]:
    futures: dict[Future[Report[T]], int] = {}
    with lending_mpmath():
        try:
            while True:
                for index in islice(waiting, _MOST_SUBMITTED - len(futures)):
                    futures[pool.submit(parcel, index)] = index
                if not futures:
                    return
                for future in islice(as_completed(list(futures)), _MOST_SUBMITTED // 2):
                    yield futures.pop(future), future
        finally:
            for future in futures:
                future.cancel()
            parcel.called_off.set()


def _outcomes(
    task: Callable[[int], T], indices: Iterator[int], workers: Workers
) -> Generator[tuple[int, T | Exception], None, None]:
    """Each index with `task(index)` or its exception, as they finish. Closing cancels the rest."""
    if workers == 1:
        yield from ((index, attempt(task, index)) for index in indices)
        return
    if isinstance(workers, Executor):
        finished = _on_executor(Parcel(task), indices, workers)
    else:
        finished = _on_processes(Parcel(task), indices, workers)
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
