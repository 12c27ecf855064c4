"""A run's checkpoints: when they are written, and what the run adds to the swarm's state."""

import time
from collections.abc import Sequence
from pathlib import Path

from fpso_hp._problem import describe_criterion, require_same
from fpso_hp._run.watch import Watch
from fpso_hp._swarm import Core, read_checkpoint, restore, state_of, understanding, write_checkpoint

_MOST_OF_THE_TIME = 0.02  # a large swarm is saved less often than asked


class Saver:
    def __init__(self, path: Path, interval: float, core: Core, seed_is_given: bool) -> None:
        self._path, self._interval, self._core = path, interval, core
        self._seed_is_given = seed_is_given
        self.due = 0.0
        core.stream.state()  # refuses a generator that cannot be stored

    def resume(self, watches: Sequence[Watch]) -> bool:
        """Takes up the file if there is one. An error leaves it alone."""
        if not self._path.exists():
            return False
        content = read_checkpoint(self._path)
        if stored := content.get("run"):
            given = {"stop or watch": [describe_criterion(watch.criterion) for watch in watches]}
            require_same({"stop or watch": stored.get("criteria")}, given, f"'{self._path}'")
        restore(self._core, content, self._path, compare_seed=self._seed_is_given)
        if stored:
            with understanding(self._path):
                for watch, state in zip(watches, stored["watches"], strict=True):
                    watch.restore(state)
        return True

    def save(self, watches: Sequence[Watch]) -> None:
        start = time.monotonic()
        run = {
            "criteria": [describe_criterion(watch.criterion) for watch in watches],
            "watches": [watch.state() for watch in watches],
        }
        write_checkpoint(self._path, {**state_of(self._core), "run": run})
        end = time.monotonic()
        self.due = end + max(self._interval, (end - start) / _MOST_OF_THE_TIME)
