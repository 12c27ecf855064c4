"""A call's checkpoint: what each phase keeps in it, and when it is written.

A swarm keeps its state. Restarts and the search keep the outcome of each finished step. Between
those, the journal keeps the values of single calls.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fpso_hp._objective import ROOM, Journal
from fpso_hp._problem import describe_criterion, require_same
from fpso_hp._run.watch import Watch
from fpso_hp._storage import Document
from fpso_hp._swarm import (
    Core,
    identity_of,
    read_checkpoint,
    require_identity,
    restore,
    state_of,
    understanding,
    write_checkpoint,
)

_MOST_OF_THE_TIME = 0.02  # a large state is saved less often than asked
# Before this iteration the stored points lie across the box, and tell objectives apart themselves.
_SPREAD_OUT = 5
_MOST_SWARMS = 1000  # of restarts that a budget has paused
_HANDS_OVER = "HandOver()"
_RENAMED = {"Crawling()": _HANDS_OVER}  # since version 0.1.0


class Checkpoint:
    """`head` is the state of the call's one swarm, or else what the call is known by."""

    def __init__(self, path: Path, interval: float) -> None:
        self.path, self._interval, self._due = path, interval, 0.0
        self.head = read_checkpoint(path) if path.exists() else {}
        self.is_new = not self.head
        with understanding(path):
            later = dict(self.head.pop("later", {}))
            self.journal = Journal(dict(later.get("calls", {})))
            self._steps, self._swarms = (dict(later.get(name, {})) for name in ("steps", "swarms"))
            self.proof: Document | None = later.get("proof")
            self.reported = int(later.get("reported", -1))  # `nfev` when a callback was last called
        self._size = len(str(self._steps))
        self.early_calls: Callable[[], Document] = dict
        self._early: Document = {}
        self._is_open = self._has_news = self.has_swarm_running = False

    def require_kind(self, kind: Document) -> None:
        """It is empty for a call with one swarm."""
        if self.head:
            with understanding(self.path):
                stored = dict(self.head.get("call", {}))
            require_same(stored, kind, f"'{self.path}'")

    def require_criteria(self, content: Document, criteria: Sequence[object]) -> None:
        if stored := content.get("run"):
            names = [_RENAMED.get(name, name) for name in stored.get("criteria", ())]
            given = list(map(describe_criterion, criteria))
            if (_HANDS_OVER in names) != (_HANDS_OVER in given):
                made = "with" if _HANDS_OVER in names else "without"
                raise ValueError(
                    f"'{self.path}' was made with other settings: its swarm ran {made} the early "
                    "stop that polish, digits and prove bring unless you give a stop. To refine a "
                    "finished swarm's point, pass it as x0 with local=True"
                )
            require_same({"stop or watch": names}, {"stop or watch": given}, f"'{self.path}'")

    def open_for(
        self, core: Core, kind: Document, criteria: Sequence[object], *, compare_seed: bool
    ) -> None:
        """For a call with many swarms or none. `core` stands for them, and gets the stored seed."""
        if self.head:
            self.require_criteria(self.head, criteria)
            require_identity(core, self.head, self.path, compare_seed=compare_seed)
        run = {"criteria": list(map(describe_criterion, criteria))}
        self.head, self._is_open = {**identity_of(core), "call": kind, "run": run}, True

    def swarm(self, name: str | None) -> Document | None:
        """None names the call's one swarm."""
        return self._swarms.get(name) if name else self.head or None

    def keep_swarm(self, name: str | None, state: Document) -> None:
        if not name:
            self.head, self._is_open = state, True
        elif name in self._swarms or len(self._swarms) < _MOST_SWARMS:
            self._swarms[name] = state
        self._has_news = True

    def step(self, key: str, read: Callable[[Any], Any]) -> Any:
        """None if it is not stored."""
        with understanding(self.path):
            return read(self._steps[key]) if key in self._steps else None

    def note(self, key: str, plain: Any) -> None:
        """A step that is no reason to write the file."""
        self._steps[key] = plain

    def keep_step(self, key: str, plain: Any, *, is_final: bool, swarm: str | None = None) -> None:
        """A step that `is_final` will never be taken up again, so its calls and its swarm go."""
        if has_room := key in self._steps or self._size < ROOM:
            self._size += len(str(plain)) * (key not in self._steps)
            self._steps[key], self._has_news = plain, True
        self.journal.end_step(is_stored=is_final and has_room)
        if swarm and is_final and has_room:
            self._swarms.pop(swarm, None)

    def keep_proof(self, state: Document, since: float) -> None:
        self.proof, self._has_news = state, True
        self.save(since)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, since: float | None = None) -> None:
        """If there is anything new. The work of saving began `since` that time."""
        start, journal = since or time.monotonic(), self.journal
        if early := self.early_calls():
            self._early, self._has_news = early, True
        if not self._is_open or journal.is_contradicted or not (self._has_news or journal.has_news):
            return
        parts = {
            "calls": self._early | journal.entries,
            "steps": self._steps,
            "swarms": self._swarms,
        }
        later: Document = {name: part for name, part in parts.items() if part}
        later |= {"proof": self.proof} if self.proof else {}
        later |= {"reported": self.reported} if self.reported >= 0 else {}
        write_checkpoint(self.path, self.head | ({"later": later} if later else {}))
        self._has_news = journal.has_news = False
        end = time.monotonic()
        self._due = end + max(self._interval, (end - start) / _MOST_OF_THE_TIME)


class Saver:
    """Keeps one swarm and its criteria in a checkpoint."""

    def __init__(
        self, checkpoint: Checkpoint, name: str | None, core: Core, watches: Sequence[Watch]
    ) -> None:
        self._checkpoint, self._name, self._core, self._watches = checkpoint, name, core, watches
        core.stream.state()  # refuses a generator that cannot be stored

    def resume(self, content: Document, *, compare_seed: bool) -> None:
        """Takes up the stored state. An error leaves the file alone."""
        checkpoint, watches, path = self._checkpoint, self._watches, self._checkpoint.path
        checkpoint.require_criteria(content, [watch.criterion for watch in watches])
        with checkpoint.journal.beside_a_swarm(is_mute=True):
            restore(self._core, content, path, compare_seed=compare_seed)
        if stored := content.get("run"):
            with understanding(path):
                for watch, state in zip(watches, stored["watches"], strict=True):
                    watch.restore(state, is_constrained=self._core.is_constrained)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._checkpoint.has_swarm_running = True
        try:
            with self._checkpoint.journal.beside_a_swarm():
                yield
        finally:
            self._checkpoint.has_swarm_running = False

    def save_if_due(self) -> None:
        if self._checkpoint.is_due:
            self.save()

    def save(self, *, is_last: bool = False) -> None:
        """One swarm of many waits until the file is due."""
        if not self._core.loop.started:  # a file would only stand in the way of corrected settings
            return
        with_values = False
        try:
            if not self._name and (is_last or self._core.loop.nit >= _SPREAD_OUT):
                with_values = bool(self._core.fingerprint)  # which takes some calls, once
        finally:
            self._write(with_values=with_values)

    def _write(self, *, with_values: bool) -> None:
        start, watches = time.monotonic(), self._watches
        run = {
            "criteria": [describe_criterion(watch.criterion) for watch in watches],
            "watches": [watch.state() for watch in watches],
        }
        state = {**state_of(self._core, with_values=with_values), "run": run}
        self._checkpoint.keep_swarm(self._name, state)
        if not self._name or self._checkpoint.is_due:
            self._checkpoint.save(start)
