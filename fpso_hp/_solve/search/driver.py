"""What `restarts=k` and the search share: jobs on workers, one budget, and the best end."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from fpso_hp._parallel import Workers, run_many
from fpso_hp._problem import parent_sequence, recorded_seed
from fpso_hp._run import INTERRUPT, Interrupted, Limits, Plan, Result, unstarted
from fpso_hp._solve.search.tally import Tally
from fpso_hp._swarm import skip_start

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
    """The jobs have the share `of_timeout` of the call's time. Each gives a T."""

    def __init__(self, plan: Plan, workers: Workers, of_timeout: float = 1) -> None:
        self.given, self.workers, self.tally, self.nfev = plan, workers, Tally(plan.problem), 0
        timeout = plan.limits.timeout
        self.deadline = Deadline(None if timeout is None else time.time() + timeout * of_timeout)

    def seeded_plan(self) -> Plan:
        """With the parent of the jobs' seeds. Its place in a generator's stream is promised."""
        skip_start(problem := self.given.problem)
        self.parent = parent_sequence(problem.settings.seed)
        return replace(self.given, problem=problem.reseeded(self.parent), progress=False)

    @abstractmethod
    def add(self, outcome: T) -> None:
        """Counts it, and enters its ends in the tally."""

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
        outcomes: dict[int, T] = {}

        def take(index: int, outcome: T | Exception | None) -> bool:
            if isinstance(outcome, Exception):
                raise outcome
            if outcome is not None:
                outcomes[index] = outcome
            return outcome is not None and is_last(outcome)

        def may_start(index: int) -> bool:
            return index == indices[0] or not self.deadline.is_over

        try:
            run_many(job, indices, workers, take, progress=progress, may_start=may_start)
        except Interrupted as interrupt:
            outcomes[indices[-1] + 1] = interrupt.result
            raise
        finally:
            for index in sorted(outcomes):
                self.add(outcomes[index])

    def best(self) -> Result:
        (hits, count), problem = self.tally.hits(), self.given.problem
        lowest = self.lowest() or unstarted(problem, *INTERRUPT)
        seed = recorded_seed(problem.settings.seed)
        return replace(lowest, nfev=self.nfev, seed=seed, restarts=count, hits=hits)

    def result(self) -> Result:
        try:
            return self.run()
        except KeyboardInterrupt as interrupt:
            raise Interrupted(ended_early(self.best(), *INTERRUPT)) from interrupt


def ended_early(best: Result, stopped_by: str | None, message: str) -> Result:
    return replace(best, success=False, stopped_by=stopped_by, message=message)
