"""What `restarts=k` and the search share: jobs on workers, one budget, and the best end."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from fpso_hp._parallel import Workers, run_many
from fpso_hp._problem import parent_sequence, seed_from_plain, seed_to_plain
from fpso_hp._run import (
    INTERRUPT,
    Checkpoint,
    Course,
    Limits,
    Plan,
    Result,
    ended_early,
    guarded,
    so_far,
    unstarted,
)
from fpso_hp._solve.search.tally import Tally
from fpso_hp._swarm import skip_start

KEPT_BACK, _TIME_KEPT_BACK = 0.1, 0.2  # of the evaluations and the time, for the last polish

T = TypeVar("T")


@dataclass(frozen=True)
class Deadline:
    at: float | None  # by the wall clock, which other machines share

    @property
    def is_over(self) -> bool:
        return self.at is not None and time.time() >= self.at

    def limiting(self, limits: Limits) -> Limits:
        return replace(limits, timeout=self.at and max(0.0, self.at - time.time()))


class Driver(ABC, Generic[T]):
    """Each job gives a T. If the best `is_polished`, some of the call's time is kept for that."""

    def __init__(self, plan: Plan, course: Course, workers: Workers, *, is_polished: bool) -> None:
        self.given, self.course, self.workers = plan, course, workers
        self.tally, self.nfev, self.checkpoint = Tally(plan.problem), 0, course.checkpoint
        left, share = course.budget.seconds_left, 1 - _TIME_KEPT_BACK * is_polished
        self.deadline = Deadline(None if left is None else time.time() + left * share)

    def choose_parent(self) -> np.random.SeedSequence:
        """Of the jobs' seeds. A resumed call takes the stored one, even from a generator."""
        checkpoint, seed = self.checkpoint, self.course.seed
        seed = (checkpoint.step("parent", seed_from_plain) if checkpoint else None) or seed
        parent = parent_sequence(self.given.problem.settings.seed if seed is None else seed)
        if checkpoint:
            checkpoint.note("parent", seed_to_plain(parent))
        return parent

    def seeded_plan(self) -> Plan:
        """With the parent for a seed. Its place in a generator's stream is promised."""
        skip_start(problem := self.given.problem)
        self.parent = self.choose_parent()
        return replace(self.given, problem=problem.reseeded(self.parent), progress=False)

    @abstractmethod
    def add(self, outcome: T) -> None:
        """Counts it, and enters its ends in the tally."""

    @abstractmethod
    def recalled(self, checkpoint: Checkpoint, index: int) -> T | None:
        """The outcome of that job, if an earlier call has stored it."""

    @abstractmethod
    def keep(self, checkpoint: Checkpoint, index: int, outcome: T) -> None: ...

    @abstractmethod
    def lowest(self) -> Result | None: ...

    @abstractmethod
    def run(self) -> Result: ...

    def do(
        self,
        job: Callable[[int], T | None],
        indices: Sequence[int],
        workers: Workers,
        is_last: Callable[[T], bool] = lambda _: False,
        *,
        progress: bool = False,
    ) -> None:
        """The outcomes are added in the jobs' order, so the workers do not matter."""
        checkpoint, unfinished = self.checkpoint, list[T | None]()
        recalled = ((i, self.recalled(checkpoint, i)) for i in indices) if checkpoint else ()
        outcomes = {index: outcome for index, outcome in recalled if outcome is not None}
        rest = [index for index in indices if index not in outcomes] if outcomes else indices

        def take(index: int, outcome: T | Exception | None) -> bool:
            if isinstance(outcome, Exception):
                raise outcome
            if outcome is not None:
                outcomes[index] = outcome
                if checkpoint:
                    self.keep(checkpoint, index, outcome)
                    self.course.save_if_due()
            return outcome is not None and is_last(outcome)

        def rescue(_: int, outcome: T | BaseException | None) -> None:
            unfinished.append(so_far(outcome) if isinstance(outcome, BaseException) else outcome)

        def may_start(index: int) -> bool:
            return index == indices[0] or not self.deadline.is_over

        try:
            run_many(
                job, rest, workers, take, progress=progress, done_before=len(outcomes),
                may_start=may_start, rescue=rescue,
            )  # fmt: skip
        except BaseException as error:
            rescue(0, error)
            raise
        finally:
            for outcome in [*(outcomes[index] for index in sorted(outcomes)), *unfinished]:
                if outcome is not None:
                    self.add(outcome)

    def best(self) -> Result:
        (hits, count), problem = self.tally.hits(), self.given.problem
        lowest = self.lowest() or unstarted(problem, *INTERRUPT)
        return replace(lowest, nfev=self.nfev, seed=self.course.seed, restarts=count, hits=hits)

    def result(self) -> Result:
        return guarded(self.run, lambda *ending: ended_early(self.best(), *ending))
