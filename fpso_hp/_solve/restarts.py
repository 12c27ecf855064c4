"""`restarts=k`: the best of several independent runs."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fpso_hp._model import Model
from fpso_hp._objective import current_calls, during_a_run
from fpso_hp._parallel import Workers
from fpso_hp._problem import child
from fpso_hp._refine import Mark, descend_roughly
from fpso_hp._run import (
    Checkpoint,
    Course,
    Plan,
    Result,
    Trace,
    adopt_samples,
    ended_early,
    for_one_restart,
    from_plain,
    rank_of,
    run_swarm,
    to_plain,
    trace_from_plain,
    trace_to_plain,
    translating,
)
from fpso_hp._solve.driver import KEPT_BACK, Deadline, Driver, mark_from_plain, mark_to_plain
from fpso_hp._solve.handover import search_basins
from fpso_hp._swarm import Rank


class _Ended(NamedTuple):
    """A checkpoint keeps only the mark and the count of a run that another has beaten."""

    result: Result | None
    trace: Trace | None
    nfev: int
    mark: Mark | None = None
    is_the_swarms: bool = False  # no descent has moved its point


@dataclass(frozen=True)
class _Restart:
    plan: Plan
    model: Model
    parent: np.random.SeedSequence
    deadline: Deadline
    is_refined: bool  # a swarm that hands over early says little of its basin's depth
    checkpoint: Checkpoint | None  # only for this thread

    def __call__(self, index: int) -> _Ended | None:
        plan, problem = self.plan, self.plan.problem.reseeded(child(self.parent, index))
        if index:  # with x0 in each, the runs would not be independent
            problem = replace(problem, starts=())
        if index and self.deadline.is_over:
            return None
        trace = None if plan.trace is None else for_one_restart(plan.trace)
        plan = replace(
            plan, problem=problem, limits=self.deadline.limiting(plan.limits), trace=trace
        )
        course = Course(plan, self.checkpoint, str(index))
        swarms: list[Result] = []

        def ended(result: Result) -> _Ended:
            is_the_swarms = not swarms or all(result.x == swarms[0].x)
            return _Ended(result, trace, result.nfev, None, is_the_swarms)

        with (
            nullcontext() if current_calls() else during_a_run(self.model.called, 1, None) as own,
            translating(ended),
        ):
            if self.is_refined:
                result, others = search_basins(plan, course)
                swarms.append(result)
                result = descend_roughly(result, others, self.model, course)
            else:
                result = run_swarm(plan, course)
        return ended(replace(result, discarded=own.discarded if own else 0))


class Restarts(Driver[_Ended]):
    """`maxfev` and `timeout` are for all runs together, and `maxiter` for each."""

    def __init__(
        self, count: int, plan: Plan, model: Model, course: Course, workers: Workers, polish: bool
    ) -> None:
        super().__init__(plan, course, workers, is_polished=polish)
        self._count, self._model, self._is_refined = count, model, polish
        self._lowest: _Ended | None = None
        self._called_off: Result | None = None
        self._leaders: dict[bool, tuple[Rank, int]] = {}  # of the final runs, and of the others
        self._discarded, self._limits = 0, plan.limits
        if plan.limits.maxfev is not None:
            share = int(plan.limits.maxfev * (1 - KEPT_BACK)) if polish else plan.limits.maxfev
            share = max(share // count, plan.problem.settings.particles)
            self._limits = replace(plan.limits, maxfev=share)

    def _mark(self, outcome: _Ended) -> Mark:
        """A swarm only nearly meets an equality, so its point ranks after those that meet it."""
        if outcome.mark:
            return outcome.mark
        assert outcome.result
        rank = rank_of(outcome.result)
        if outcome.is_the_swarms and self._model.constraints.have_equalities:
            rank = Rank.of(rank.value, is_infeasible=True)
        return self.tally.mark(outcome.result.x, rank)

    def add(self, outcome: _Ended) -> None:
        self.nfev += outcome.nfev
        self.tally.add([mark := self._mark(outcome)])
        if not (result := outcome.result):
            return
        self._discarded += result.discarded
        if not self._lowest or mark.rank < self._mark(self._lowest).rank:
            self._lowest = outcome._replace(mark=mark)
        self._called_off = self._called_off or (result if _is_called_off(outcome) else None)

    def _key(self, index: int, *, is_final: bool) -> str:
        """A run that a budget has ended would go on under another."""
        return str(index) if is_final else f"{index} {self._limits.maxiter} {self._limits.maxfev}"

    def _leads(self, index: int, mark: Mark, *, is_final: bool) -> bool:
        own = mark.rank, index
        self._leaders[is_final] = min(self._leaders.get(is_final, own), own)
        return self._leaders[is_final] is own

    def recalled(self, checkpoint: Checkpoint, index: int) -> _Ended | None:
        def read(plain: Any) -> _Ended:
            result = plain.get("result") and from_plain(plain["result"])
            trace = plain.get("trace") and trace_from_plain(plain["trace"], None)
            return _Ended(result, trace, int(plain["nfev"]), mark_from_plain(plain["mark"]))

        for is_final in (True, False):
            outcome: _Ended | None = checkpoint.step(self._key(index, is_final=is_final), read)
            if outcome:
                self._leads(index, self._mark(outcome), is_final=is_final)
                return outcome
        return None

    def keep(self, checkpoint: Checkpoint, index: int, outcome: _Ended) -> None:
        result, mark = outcome.result, self._mark(outcome)
        if not result or result.stopped_by in ("timeout", "callback"):
            checkpoint.journal.end_step(is_stored=False)
            return
        is_final = result.stopped_by not in ("maxiter", "maxfev")
        plain: dict[str, Any] = {"nfev": outcome.nfev, "mark": mark_to_plain(mark)}
        if self._leads(index, mark, is_final=is_final):
            plain["result"] = to_plain(replace(result, discarded=0))
            plain["trace"] = None if outcome.trace is None else trace_to_plain(outcome.trace)
        key = self._key(index, is_final=is_final)
        checkpoint.keep_step(key, plain, is_final=is_final, swarm=str(index))

    def lowest(self) -> Result | None:
        result = self._lowest and self._lowest.result
        return result and replace(result, discarded=self._discarded)

    def run(self) -> Result:
        plan, is_here = replace(self.seeded_plan(), limits=self._limits), self.workers == 1
        trace = None if plan.trace is None else for_one_restart(plan.trace)
        job = _Restart(
            replace(plan, trace=trace), self._model, self.parent, self.deadline, self._is_refined,
            self.checkpoint if is_here else None,
        )  # fmt: skip
        try:
            progress = self.given.progress
            self.do(job, range(self._count), self.workers, _is_called_off, progress=progress)
        finally:
            if plan.trace is not None:
                adopt_samples(plan.trace, self._lowest and self._lowest.trace, plan.view)
        if self._called_off:
            return ended_early(self.best(), "callback", self._called_off.message)
        return self.best()


def _is_called_off(outcome: _Ended) -> bool:
    return bool(outcome.result and outcome.result.stopped_by == "callback")
