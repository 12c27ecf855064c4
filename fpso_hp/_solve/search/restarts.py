"""`restarts=k`: the best of several independent runs."""

from dataclasses import dataclass, replace

import numpy as np

from fpso_hp._model import Model
from fpso_hp._parallel import Workers
from fpso_hp._problem import child
from fpso_hp._refine import descend_roughly, search_basins
from fpso_hp._run import Plan, Result, rank_of, run_swarm
from fpso_hp._solve.search.driver import Deadline, Driver, ended_early


@dataclass(frozen=True)
class _Restart:
    plan: Plan
    parent: np.random.SeedSequence
    deadline: Deadline
    refined: Model | None  # a swarm that hands over early says little of its basin's depth

    def __call__(self, index: int) -> Result | None:
        problem = self.plan.problem.reseeded(child(self.parent, index))
        if index:  # with x0 in each, the runs would not be independent
            problem = replace(problem, starts=())
        if index and self.deadline.is_over:
            return None
        plan = replace(self.plan, problem=problem, limits=self.deadline.limiting(self.plan.limits))
        budget = plan.start_budget()
        if self.refined:
            return descend_roughly(*search_basins(plan, budget), self.refined, budget)
        return run_swarm(plan, budget)


class Restarts(Driver[Result]):
    """`maxfev` and `timeout` are for all runs together, and `maxiter` for each."""

    def __init__(self, count: int, plan: Plan, workers: Workers, refined: Model | None) -> None:
        super().__init__(plan, workers)
        self._count, self._refined = count, refined
        self._lowest: Result | None = None
        self._called_off: Result | None = None

    def add(self, outcome: Result) -> None:
        self.nfev += outcome.nfev
        self.tally.add([mark := self.tally.mark(outcome.x, rank_of(outcome))])
        self._lowest = outcome if mark is self.tally.lowest else self._lowest
        self._called_off = self._called_off or (outcome if _is_called_off(outcome) else None)

    def lowest(self) -> Result | None:
        return self._lowest

    def run(self) -> Result:
        plan, limits = self.seeded_plan(), self.given.limits
        share = replace(limits, maxfev=limits.maxfev and limits.maxfev // self._count)
        job = _Restart(replace(plan, limits=share), self.parent, self.deadline, self._refined)
        self.do(job, range(self._count), self.workers, _is_called_off, progress=self.given.progress)
        if self._called_off:
            return ended_early(self.best(), "callback", self._called_off.message)
        return self.best()


def _is_called_off(result: Result) -> bool:
    return result.stopped_by == "callback"
