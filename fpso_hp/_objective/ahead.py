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
from math import inf
from time import perf_counter
from typing import Any, Protocol, TypeAlias
from weakref import WeakSet

import gmpy2
import numpy as np

from fpso_hp._numbers import Array, warn
from fpso_hp._objective.adapters import of_columns
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.journal import Journal, from_plain
from fpso_hp._parallel import Crew, Report, Workers
from fpso_hp._storage import Document

Called: TypeAlias = tuple[object, tuple[object, ...]]  # a function and its args
Values: TypeAlias = tuple[list[Any] | None, float]  # or None to make the calls here; and seconds

_MOST_COLUMNS = 1024  # by then NumPy's cost for a call no longer shows
_UNWATCHED = 31  # cheap calls after each one that is timed
_SURELY_WORTH_IT = 0.02  # seconds for a call, beside which no executor's own cost counts
_TRIAL, _REST = 4, 8  # batches by which workers are judged; the pause after them, in such trials

_current: ContextVar["Calls | None"] = ContextVar("calls", default=None)


class Way(Protocol):
    """One way of calling one function. It can be sent to a worker."""

    @property
    def precision(self) -> int: ...
    @property
    def is_row(self) -> bool: ...
    @property
    def is_vectorized(self) -> bool: ...
    @property
    def name(self) -> str: ...
    def single(self) -> Callable[..., Any]: ...
    def __call__(self, request: tuple[list[Array], Any] | None) -> Values: ...


class Wanted(BaseException):
    """Ends a dry run at a call that is still to be made. No handler of errors catches it."""


@dataclass
class _Batch:
    size: int
    future: Future[Report[Values]] | None = None
    report: Report[Values] | None = None


@dataclass
class _DryRun:
    prepared: set["Outlet"] = field(default_factory=set)
    wanted: dict["Outlet", list[Array]] = field(default_factory=dict)
    errors: Any = None  # NumPy's handling of them at the calls


class Calls:
    """What one run does with the calls of its functions, of which the objective is the first."""

    def __init__(self, functions: Sequence[Called], crew: Crew | None, journal: Journal | None):
        self._functions, self.crew, self.journal = functions, crew, journal
        self.has_columns = any(of_columns(fun) for fun, _ in functions)
        self.width = 0  # how many points are worth foreseeing
        self.surplus = np.zeros(1, np.int64)  # the calls that were made early and not used
        self.dry_run: _DryRun | None = None
        self.outlets: WeakSet[Outlet] = WeakSet()
        self.confirmed = {0}  # the functions that are known to be those of the journal

    @property
    def discarded(self) -> int:
        return int(self.surplus[0])

    def uncount(self, size: int, future: Future[Any]) -> None:
        """Calls that were called off in time were never made."""
        if future.cancelled():
            self.surplus[0] -= size

    def number_of(self, fun: object, args: object) -> int | None:
        places = (k for k, own in enumerate(self._functions) if own[0] is fun and own[1] is args)
        return next(places, None)

    def foresee(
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
                for outlet, own in wanted.items():
                    outlet.prepare(own, run.errors)
                if not any(outlet.number for outlet in wanted):
                    return
                run.prepared |= {outlet for outlet in wanted if outlet.number}
                self.dry_run = run
        finally:
            self.dry_run = None

    def unused(self) -> Document:
        """Entries for the journal, of the early calls that have ended."""
        return {key: entry for outlet in self.outlets for key, entry in outlet.unused()}


@contextmanager
def during_a_run(
    functions: Sequence[Called], workers: Workers, journal: Journal | None
) -> Iterator[Calls | None]:
    """It gives None if there is nothing to do but to call."""
    crew = Crew(workers) if functions and workers != 1 else None
    calls = Calls(functions, crew, journal) if functions else None
    token = _current.set(calls if calls and (crew or journal or calls.has_columns) else None)
    waits = True
    try:
        yield _current.get()
    except KeyboardInterrupt:
        waits = False
        raise
    finally:
        _current.reset(token)
        if crew:
            crew.close(waits=waits)


def current_calls() -> Calls | None:
    return _current.get()


class Outlet:
    """Stands in for one way of calling a function, and takes its arguments."""

    def __init__(self, calls: Calls, number: int, way: Way) -> None:
        self._calls, self.number, self._way, self._call = calls, number, way, way.single()
        self._prefix, self._crew = f"{number} {way.name}".encode(), calls.crew
        self._parcel = calls.crew and calls.crew.parcel(way)
        self._early: dict[str, list[tuple[_Batch, int]]] = {}
        self._latest = self._seconds = inf  # of a call here: the last, and the shorter of two
        self._unwatched = self._resting = self._used = self.width = 0
        self._waited, self._is_shared = 0.0, False

    def _key(self, x: Array) -> str:
        point = x.tobytes() if x.dtype == float else b"".join(map(gmpy2.to_binary, x))
        digest = hashlib.blake2b(self._prefix + point, digest_size=12).digest()
        return base64.b64encode(digest).decode()

    def first(self, x: Array, inspector: Inspector, call: Callable[[], Any]) -> Any:
        """`call` is made under inspection, so it is never made early."""
        if self._calls.dry_run:
            raise Wanted
        journal, key = self._calls.journal, self._key(x)
        if journal and (entry := journal.look_up(key)) and len(entry) == 2:
            inspector.take_up(entry[1])
            value = self._recalled(entry, call)
        else:
            start, value = perf_counter(), call()
            self._gauge(perf_counter() - start)
            if journal:
                journal.add(key, *self._about(value, self._latest), findings=inspector.findings())
        self._calls.outlets.add(self)
        self._set_width()
        return value

    def _about(self, value: Any, seconds: float) -> tuple[Any, bool, int, float]:
        return value, self._way.is_row, self._way.precision, seconds

    def _recalled(self, entry: Any, call: Callable[[], Any]) -> Any:
        """A checkpoint knows its objective. Any other function is tried at one of its points."""
        journal, way = self._calls.journal, self._way
        assert journal
        try:
            value = from_plain(entry[0], way.is_row)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            return call()
        if self.number not in self._calls.confirmed:
            self._calls.confirmed.add(self.number)
            if not journal.agrees(entry, call(), way.is_row, way.precision):
                raise ValueError(
                    "the checkpoint was made with another constraint or jac: its value at a stored "
                    "point differs"
                )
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
            return self._recalled(entry, lambda: self._call(x, *args))
        if not (early := self._taken(key)):
            start, value = perf_counter(), self._call(x, *args)
            self._gauge(perf_counter() - start)
            self._set_width()
        value, seconds = early or (value, self._latest)
        if journal:
            journal.add(key, *self._about(value, seconds))
        elif not self.width and (not self._crew or self._seconds < self._crew.least_seconds):
            self._unwatched = _UNWATCHED
        return value

    def _gauge(self, seconds: float) -> None:
        self._latest, self._seconds = seconds, min(seconds, self._latest)
        self._resting = max(0, self._resting - 1)

    def _set_width(self) -> None:
        crew, parcel = self._crew, self._parcel
        self._is_shared = bool(
            crew and parcel and not self._resting and crew.least_seconds <= self._seconds < inf
            and crew.is_ready(parcel, self._seconds)
        )  # fmt: skip
        shared = crew.width if crew and self._is_shared else 0
        if (width := _MOST_COLUMNS if self._way.is_vectorized else shared) != self.width:
            self.width = width
            self._calls.width = max(outlet.width for outlet in self._calls.outlets)

    def _in_a_dry_run(self, x: Array, run: _DryRun) -> Any:
        if self not in run.prepared:
            if not run.wanted:
                run.errors = np.geterr()
            run.wanted.setdefault(self, []).append(x)
            raise Wanted
        key, journal = self._key(x), self._calls.journal
        if journal and (entry := journal.peek(key)):
            return from_plain(entry[0], self._way.is_row)
        for batch, place in self._early.get(key, ())[:1]:
            outcome = (report := self._report(batch)) and report.open()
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
        shares = self._crew.width if self._crew and self._is_shared else 1
        size = -(-len(new) // shares) if self._way.is_vectorized else 1
        for first in range(0, len(new), size or 1):
            keys, part = zip(*new[first : first + size], strict=True)
            batch = self._started(([x.copy() for x in part], errors))
            for place, key in enumerate(keys):
                self._early.setdefault(key, []).append((batch, place))
        self._waited += perf_counter() - start

    def _started(self, request: tuple[list[Array], Any]) -> _Batch:
        batch = _Batch(len(request[0]))
        if self._crew and self._parcel and self._is_shared:
            batch.future = self._crew.submit(self._parcel, request)
            if batch.future:
                batch.future.add_done_callback(partial(self._calls.uncount, batch.size))
        else:
            batch.report = Report.of(self._way, request)
            if isinstance(outcome := batch.report.outcome, tuple):
                self._gauge(outcome[1] / batch.size)
        self._calls.surplus[0] += batch.size * bool(batch.future or batch.report)
        return batch

    def _report(self, batch: _Batch) -> Report[Values] | None:
        if self._crew and not batch.report:
            start, batch.report = perf_counter(), self._crew.report(batch.future)
            self._waited += perf_counter() - start
        return batch.report

    def _taken(self, key: str) -> tuple[Any, float] | None:
        """The value of an early call and its seconds, or its error."""
        if not (tickets := self._early.get(key)):
            return None
        report = self._report(batch := tickets[0][0])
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
        if self._crew:
            self._judge_the_workers(outcome[1] / batch.size, is_theirs=bool(batch.future))
        return values[place], outcome[1] / batch.size

    def _judge_the_workers(self, seconds: float, *, is_theirs: bool) -> None:
        """They rest if they are slower than calling here, as threads are that hold the GIL."""
        assert self._crew
        self._used = self._used + 1 if is_theirs else 0
        self._waited *= is_theirs
        if self._used >= _TRIAL * self._crew.width:
            alone = min(self._seconds, seconds)
            if alone < _SURELY_WORTH_IT and self._waited > alone * self._used:
                self._resting = int(_REST * self._waited / max(alone, 1e-6))
            self._used, self._waited = 0, 0.0
        self._set_width()

    def unused(self) -> Iterator[tuple[str, Any]]:
        journal = self._calls.journal
        for key, ((batch, place), *_) in self._early.items():
            future = batch.future
            is_there = future and future.done() and not (future.cancelled() or future.exception())
            report = batch.report or (future.result() if future and is_there else None)
            outcome = report and report.open()
            if journal and isinstance(outcome, tuple) and outcome[0]:
                about = self._about(outcome[0][place], outcome[1] / batch.size)
                if entry := journal.entry_for(*about):
                    yield key, entry
