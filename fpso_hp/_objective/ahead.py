"""Evaluating ahead: calls of the user's functions that are made before their turn, and together.

Every method runs one point at a time, whatever the workers. It only says which points it expects
to need. Their values wait here until it asks for just those points, so no guess can change a
result, and an error at a point that is never asked for stays unseen.
"""

import base64
import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from math import ceil, inf
from time import perf_counter
from typing import Any, TypeAlias
from weakref import WeakSet

import numpy as np

from fpso_hp._numbers import Array, warn
from fpso_hp._objective.adapters import Adapter, Request, Values, of_columns
from fpso_hp._objective.graph import bytes_of
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.journal import Journal, from_plain
from fpso_hp._parallel import Report, WorkerPool, Workers
from fpso_hp._storage import Document

Called: TypeAlias = tuple[object, tuple[object, ...]]  # a function and its args

_MOST_COLUMNS = 1024  # by then NumPy's cost for a call no longer shows
_UNWATCHED = 31  # cheap calls after each one that is timed
_SURELY_WORTH_IT = 0.02  # seconds for a call, beside which no executor's own cost counts
_LEAST_SECONDS = 1e-6  # for a call, since a clock may show none at all
# Workers are judged after so many calls each. If they lose, they rest for so many times as long.
_TRIAL, _REST = 4, 8

_current: ContextVar["Calls | None"] = ContextVar("calls", default=None)


class Wanted(BaseException):
    """Ends a dry run at a call that is still to be made. No handler of errors catches it."""


@dataclass
class _Batch:
    """Early calls that are made together: here, or by a worker whose `future` brings the report."""

    size: int
    future: Future[Report[Values]] | None = None
    report: Report[Values] | None = None


@dataclass
class _DryRun:
    """A run of a method that makes no call, and only finds the points at which it would."""

    prepared: set["CallProxy"] = field(default_factory=set)
    wanted: dict["CallProxy", list[Array]] = field(default_factory=dict)
    errors: Any = None  # NumPy's handling of them at the calls


class Calls:
    """What one run does with the calls of its functions, of which the objective is the first."""

    def __init__(
        self, functions: Sequence[Called], pool: WorkerPool | None, journal: Journal | None
    ):
        self._functions, self.pool, self.journal = functions, pool, journal
        self.has_columns = any(of_columns(fun) for fun, _ in functions)
        self.width = 0  # how many points are worth prefetching
        self.surplus = np.zeros(1, np.int64)  # the calls that were made early and not used
        self.dry_run: _DryRun | None = None
        self.proxies: WeakSet[CallProxy] = WeakSet()

    @property
    def discarded(self) -> int:
        return int(self.surplus[0])

    def uncount(self, size: int, future: Future[Any]) -> None:
        """Takes back calls that were cancelled in time, and so were never made."""
        if future.cancelled():
            self.surplus[0] -= size

    def number_of(self, fun: object, args: object) -> int | None:
        places = (k for k, own in enumerate(self._functions) if own[0] is fun and own[1] is args)
        return next(places, None)

    def prefetch(
        self, read: Callable[[Any], object], points: Sequence[Any], *, is_nested: bool = False
    ) -> None:
        """Starts the calls that `read` would make first for these points.

        If it `is_nested`, it calls constraints, whose values decide whether it calls the objective.
        """
        self.dry_run = run = _DryRun()
        try:
            for _ in self._functions if is_nested else [None]:
                for point in points:
                    try:  # noqa: SIM105
                        read(point)
                    except (Wanted, Exception):
                        pass
                wanted, run.wanted, self.dry_run = run.wanted, {}, None
                for proxy, own in wanted.items():
                    proxy.prepare(own, run.errors)
                if not any(proxy.number for proxy in wanted):
                    return
                run.prepared |= {proxy for proxy in wanted if proxy.number}
                self.dry_run = run
        finally:
            self.dry_run = None

    def unused(self) -> Document:
        """Gives entries for the journal, of the early calls that have ended and were not used."""
        return {key: entry for proxy in self.proxies for key, entry in proxy.unused()}


@contextmanager
def during_a_run(
    functions: Sequence[Called], workers: Workers, journal: Journal | None
) -> Iterator[Calls | None]:
    """Sets `current_calls`, which is None if there is nothing to do but to call."""
    pool = WorkerPool(workers) if functions and workers != 1 else None
    calls = Calls(functions, pool, journal) if functions else None
    token = _current.set(calls if calls and (pool or journal or calls.has_columns) else None)
    waits = True
    try:
        yield _current.get()
    except KeyboardInterrupt:
        waits = False
        raise
    finally:
        _current.reset(token)
        if pool:
            pool.close(waits=waits)


def current_calls() -> Calls | None:
    return _current.get()


class _Pacer:
    """Times the calls of one function, and decides whether they go to the workers."""

    def __init__(self, pool: WorkerPool | None, adapter: Adapter) -> None:
        self.pool, self._job = pool, pool and pool.job_for(adapter)
        self.workers = 0  # how many get calls at present
        self.latest = self._seconds = inf  # of a call here: the last, and the shorter of two
        self.waited = 0.0  # the seconds that the workers' calls have cost here
        self._used = self._resting = 0  # calls

    @property
    def is_too_cheap(self) -> bool:
        return not self.pool or self._seconds < self.pool.least_seconds

    def note(self, seconds: float) -> None:
        self.latest, self._seconds = seconds, min(seconds, self.latest)
        self._resting = max(0, self._resting - 1)

    def decide(self) -> None:
        if self.pool and self._job:
            is_worth_it = not (self._resting or self.is_too_cheap) and self._seconds < inf
            is_ready = is_worth_it and self.pool.is_ready(self._job, self._seconds)
            self.workers = self.pool.width if is_ready else 0

    def judge(self, seconds: float, is_theirs: bool) -> None:
        """Workers rest if they are slower than calling here, as threads are that hold the GIL."""
        self._used, self.waited = (self._used + 1, self.waited) if is_theirs else (0, 0.0)
        if self.pool and self._used >= _TRIAL * self.pool.width:
            alone = min(self._seconds, seconds)
            if alone < _SURELY_WORTH_IT and self.waited > alone * self._used:
                self._resting = int(_REST * self.waited / max(alone, _LEAST_SECONDS))
            self._used, self.waited = 0, 0.0

    def submit(self, request: Request) -> Future[Report[Values]] | None:
        return self.pool.submit(self._job, request) if self.pool and self._job else None

    def wait_for(self, batch: _Batch) -> Report[Values] | None:
        if self.pool and not batch.report:
            start, batch.report = perf_counter(), self.pool.report(batch.future)
            self.waited += perf_counter() - start
        return batch.report


class CallProxy:
    """Takes the place of the run's function of that `number`, as one adapter calls it.

    It answers from the journal or from an early call if it can, and else makes the call.
    """

    def __init__(self, calls: Calls, number: int, adapter: Adapter) -> None:
        self._calls, self.number, self._adapter = calls, number, adapter
        self._call, self._pacer = adapter.function(), _Pacer(calls.pool, adapter)
        self._is_vectorized = of_columns(adapter.fun) is not None
        self._prefix = f"{number} {adapter.mode.name} {adapter.kind} {adapter.precision}".encode()
        self._early: dict[str, list[tuple[_Batch, int]]] = {}  # each with its place in the batch
        self._unwatched = self.width = 0

    def _key(self, x: Array) -> str:
        point = x.tobytes() if x.dtype == float else b"".join(map(bytes_of, x))
        digest = hashlib.blake2b(self._prefix + point, digest_size=12).digest()
        return base64.b64encode(digest).decode()

    def _set_width(self) -> None:
        self._pacer.decide()
        if (width := _MOST_COLUMNS if self._is_vectorized else self._pacer.workers) != self.width:
            self.width = width
            self._calls.width = max(proxy.width for proxy in self._calls.proxies)

    def first(self, x: Array, inspector: Inspector, call: Callable[[], Any]) -> Any:
        """`call` is made under inspection, so it is never made early."""
        if self._calls.dry_run:
            raise Wanted
        journal, key = self._calls.journal, self._key(x)
        if journal and (entry := journal.look_up(key)) and len(entry) == 2:
            inspector.take_up(entry[1])
            value = journal.recall(entry, self.number, self._adapter, call)
        else:
            start, value = perf_counter(), call()
            self._pacer.note(perf_counter() - start)
            if journal:
                journal.add(key, value, self._adapter, self._pacer.latest, inspector.findings())
        self._calls.proxies.add(self)
        self._set_width()
        return value

    def __call__(self, x: Array, *args: object) -> Any:
        calls = self._calls
        if calls.dry_run:
            return self._in_a_dry_run(x, calls.dry_run)
        if self._unwatched:
            self._unwatched -= 1
            return self._call(x, *args)
        journal = calls.journal if calls.journal and calls.journal.is_needed else None
        key = self._key(x) if journal or self._early else ""
        if journal and (entry := journal.look_up(key)):
            return journal.recall(entry, self.number, self._adapter, partial(self._call, x, *args))
        if not (early := self._taken(key)):
            start, value = perf_counter(), self._call(x, *args)
            self._pacer.note(perf_counter() - start)
            self._set_width()
        value, seconds = early or (value, self._pacer.latest)
        if journal:
            journal.add(key, value, self._adapter, seconds)
        elif not self.width and self._pacer.is_too_cheap:
            self._unwatched = _UNWATCHED
        return value

    def _in_a_dry_run(self, x: Array, run: _DryRun) -> Any:
        if self not in run.prepared:
            if not run.wanted:
                run.errors = np.geterr()
            run.wanted.setdefault(self, []).append(x)
            raise Wanted
        key, journal = self._key(x), self._calls.journal
        if journal and (entry := journal.peek(key)):
            return from_plain(entry[0], self._adapter)
        for batch, place in self._early.get(key, ())[:1]:
            outcome = (report := self._pacer.wait_for(batch)) and report.open()
            if isinstance(outcome, tuple) and outcome[0]:
                return outcome[0][place]
        raise Wanted

    def prepare(self, points: list[Array], errors: Any) -> None:
        """Starts the calls at these points, and gives up those at any other."""
        start, journal, self._unwatched = perf_counter(), self._calls.journal, 0
        old, self._early = self._early, {}
        new: list[tuple[str, Array]] = []
        for key, x in zip(map(self._key, points), points, strict=True):
            if old.get(key):
                self._early.setdefault(key, []).append(old[key].pop())
            elif not (journal and journal.peek(key)):
                new.append((key, x))
        for batch, _ in (ticket for tickets in old.values() for ticket in tickets):
            if batch.size == 1 and batch.future:
                batch.future.cancel()
        size = ceil(len(new) / (self._pacer.workers or 1)) if self._is_vectorized else 1
        for first in range(0, len(new), size or 1):
            keys, part = zip(*new[first : first + size], strict=True)
            batch = self._started(([x.copy() for x in part], errors))
            for place, key in enumerate(keys):
                self._early.setdefault(key, []).append((batch, place))
        self._pacer.waited += perf_counter() - start

    def _started(self, request: Request) -> _Batch:
        batch = _Batch(len(request[0]))
        if not self._pacer.workers:
            batch.report = Report.of(self._adapter, request)
            if isinstance(outcome := batch.report.outcome, tuple):
                self._pacer.note(outcome[1] / batch.size)
        elif future := self._pacer.submit(request):
            batch.future = future
            future.add_done_callback(partial(self._calls.uncount, batch.size))
        self._calls.surplus[0] += batch.size * bool(batch.future or batch.report)
        return batch

    def _taken(self, key: str) -> tuple[Any, float] | None:
        """Gives the value of an early call and its seconds, or raises its error."""
        if not (tickets := self._early.get(key)):
            return None
        report = self._pacer.wait_for(batch := tickets[0][0])
        place = tickets.pop(0)[1]
        if not tickets:
            del self._early[key]
        if not report:
            return None
        while report.notices:
            warn(*report.notices.pop(0))
        if isinstance(outcome := report.open(), Exception):
            self._calls.surplus[0] -= 1
            raise outcome
        if not (values := outcome[0]):
            return None
        self._calls.surplus[0] -= 1
        if self._calls.pool:
            self._pacer.judge(outcome[1] / batch.size, is_theirs=bool(batch.future))
            self._set_width()
        return values[place], outcome[1] / batch.size

    def unused(self) -> Iterator[tuple[str, Any]]:
        journal = self._calls.journal
        for key, ((batch, place), *_) in self._early.items():
            future = batch.future
            is_there = future and future.done() and not (future.cancelled() or future.exception())
            report = batch.report or (future.result() if future and is_there else None)
            outcome = report and report.open()
            if journal and isinstance(outcome, tuple) and outcome[0]:
                seconds = outcome[1] / batch.size
                if entry := journal.entry_for(outcome[0][place], self._adapter, seconds):
                    yield key, entry
