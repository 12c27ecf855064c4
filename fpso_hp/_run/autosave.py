"""A run's checkpoints: when they are written, and what the run adds to the swarm's state."""

import time
from collections.abc import Sequence
from pathlib import Path

from fpso_hp._problem import describe_criterion, require_same
from fpso_hp._run.watch import Watch
from fpso_hp._storage import Document
from fpso_hp._swarm import Core, restore, state_of, understanding, write_checkpoint

_MOST_OF_THE_TIME = 0.02  # a large swarm is saved less often than asked
# Before this iteration the stored points lie across the box, and tell objectives apart themselves.
_SPREAD_OUT = 5
_RENAMED = {"Crawling()": "HandOver()"}  # since version 0.1.0


class Saver:
    def __init__(self, path: Path, interval: float, core: Core) -> None:
        self._path, self._interval, self._core = path, interval, core
        self.due = 0.0
        core.stream.state()  # refuses a generator that cannot be stored

    def resume(self, content: Document, watches: Sequence[Watch], *, compare_seed: bool) -> None:
        """Takes up the file's content. An error leaves the file alone."""
        if stored := content.get("run"):
            given = {"stop or watch": [describe_criterion(watch.criterion) for watch in watches]}
            criteria = [_RENAMED.get(name, name) for name in stored.get("criteria", ())]
            require_same({"stop or watch": criteria}, given, f"'{self._path}'")
        restore(self._core, content, self._path, compare_seed=compare_seed)
        if stored:
            with understanding(self._path):
                for watch, state in zip(watches, stored["watches"], strict=True):
                    watch.restore(state, is_constrained=self._core.is_constrained)

    def save(self, watches: Sequence[Watch], *, is_last: bool = False) -> None:
        with_values = is_last or self._core.loop.nit >= _SPREAD_OUT
        if with_values:
            _ = self._core.fingerprint  # which is taken once, and no part of the time of saving
        start = time.monotonic()
        run = {
            "criteria": [describe_criterion(watch.criterion) for watch in watches],
            "watches": [watch.state() for watch in watches],
        }
        write_checkpoint(self._path, {**state_of(self._core, with_values=with_values), "run": run})
        end = time.monotonic()
        self.due = end + max(self._interval, (end - start) / _MOST_OF_THE_TIME)
