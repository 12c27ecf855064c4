"""Independent tasks, here or on an executor."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing, contextmanager
from typing import Any, Generic, TypeAlias, TypeVar

from fpso_hp._numbers import warn, whole_number
from fpso_hp._parallel.pickling import pack, unpack

T = TypeVar("T")
Workers: TypeAlias = int | Executor
MAX_WORKERS, MAX_RUNS = 4096, 1_000_000


def checked_workers(workers: object) -> Workers:
    """An executor or a count. As in SciPy, −1 is every core."""
    if isinstance(workers, Executor):
        return workers
    if isinstance(workers, int) and workers == -1:
        import loky

        return int(loky.cpu_count())
    return whole_number(workers, "workers (unless -1 or an Executor)", 1, MAX_WORKERS)


class _Parcel(Generic[T]):
    """A task that any executor can send. In another process it brings its warnings back."""

    def __init__(self, task: Callable[[int], T]) -> None:
        self.task = task
        self.packed: bytes | None = None

    def __call__(self, index: int) -> tuple[T, list[tuple[str, type[Warning]]]]:
        return self.task(index), []

    def __reduce__(self) -> tuple[Any, ...]:
        self.packed = self.packed or pack(self.task)
        return _Delivered, (self.packed,)


class _Delivered:
    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    def __call__(self, index: int) -> tuple[Any, list[tuple[str, type[Warning]]]]:
        with warnings.catch_warnings(record=True) as caught:
            value = unpack(self.packed)(index)
        return value, [(str(warning.message), warning.category) for warning in caught]


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it, even after kill -9."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _pool(workers: Workers, parcel: _Parcel[Any]) -> Iterator[Executor]:
    if isinstance(workers, Executor):
        yield workers
        return
    import loky

    parcel.__reduce__()  # refuse what cannot be sent before any process starts
    pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _outcomes(
    task: Callable[[int], T], indices: Sequence[int], workers: Workers
) -> Generator[tuple[int, T | Exception], None, None]:
    """Each index with `task(index)` or its exception, as they finish. Closing cancels the rest."""
    if workers == 1 or not indices:
        for index in indices:
            try:
                outcome: T | Exception = task(index)
            except Exception as error:
                outcome = error
            yield index, outcome
        return

    parcel = _Parcel(task)
    warned: set[tuple[str, type[Warning]]] = set()
    futures: dict[Future[Any], int] = {}
    with _pool(min(workers, len(indices)) if isinstance(workers, int) else workers, parcel) as pool:
        try:
            for index in indices:
                futures[pool.submit(parcel, index)] = index
            for future in as_completed(futures):
                try:
                    outcome, messages = future.result()
                except Exception as error:
                    outcome, messages = error, []
                yield futures[future], outcome
                for message in set(messages) - warned:
                    warned.add(message)
                    warn(*message)
        finally:
            if pool is workers:  # our own pool is shut down whole
                for future in futures:
                    future.cancel()


def run_many(
    task: Callable[[int], T],
    indices: Sequence[int],
    workers: Workers,
    take: Callable[[int, T | Exception], bool | None],
    *,
    progress: bool,
    done_before: int = 0,
    keep_bar: bool = False,
) -> None:
    """Hands `take` each index with its outcome, in this thread, as the tasks finish.

    If `take` returns true or raises, and on Ctrl-C, the remaining tasks are called off.
    """
    from tqdm.auto import tqdm

    bar = tqdm(
        total=done_before + len(indices), initial=done_before, unit="run", smoothing=0,
        leave=keep_bar, disable=not progress,
    )  # fmt: skip
    with bar, closing(_outcomes(task, indices, workers)) as finished:
        for index, outcome in finished:
            if take(index, outcome):
                break
            bar.update()
