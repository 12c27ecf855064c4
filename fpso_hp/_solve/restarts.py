"""The best of several independent runs."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import gmpy2
import numpy as np

from fpso_hp._model import Model
from fpso_hp._numbers import unrounded, working
from fpso_hp._parallel import Workers, run_many
from fpso_hp._problem import Problem, child, parent_sequence, recorded_seed
from fpso_hp._refine import descend_roughly, search_basins
from fpso_hp._run import INTERRUPT, Interrupted, Plan, Result, rank_of, run_swarm, unstarted
from fpso_hp._swarm import skip_start


@dataclass(frozen=True)
class _Restart:
    plan: Plan
    parent: np.random.SeedSequence
    ends_at: float | None  # by the wall clock, which other machines share
    refined: Model | None  # a swarm that hands over early says little of its basin's depth

    def is_in_time(self, index: int) -> bool:
        return not index or self.ends_at is None or time.time() < self.ends_at

    def __call__(self, index: int) -> Result | None:
        problem, limits = self.plan.problem.reseeded(child(self.parent, index)), self.plan.limits
        if index:  # with x0 in each, the runs would not be independent
            problem = replace(problem, starts=())
        if not self.is_in_time(index):
            return None
        if self.ends_at is not None:
            limits = replace(limits, timeout=max(0.0, self.ends_at - time.time()))
        plan = replace(self.plan, problem=problem, limits=limits, progress=False)
        budget = plan.start_budget()
        if self.refined:
            return descend_roughly(*search_basins(plan, budget), self.refined, budget)
        return run_swarm(plan, budget)


def _best(results: Mapping[int, Result], problem: Problem) -> Result:
    runs = [results[index] for index in sorted(results)]
    with working(problem.precision):
        best = min(runs, key=rank_of)
        # A run's error can be far above δ, as in a valley: the same optimum shares half its digits.
        widths = (min(1, high - low) for low, high in zip(problem.low, problem.high, strict=True))
        reach = [
            gmpy2.sqrt(delta * width) for delta, width in zip(problem.delta, widths, strict=True)
        ]
        hits = sum(
            all(
                abs(unrounded(a) - unrounded(b)) <= r
                for a, b, r in zip(run.x, best.x, reach, strict=True)
            )
            for run in runs
        )
    nfev = sum(run.nfev for run in runs)
    return replace(
        best, nfev=nfev, seed=recorded_seed(problem.settings.seed), restarts=len(runs), hits=hits
    )


def best_of(count: int, plan: Plan, workers: Workers, refined: Model | None) -> Result:
    """`maxfev` and `timeout` are for all runs together, and `maxiter` for each."""
    problem, limits = plan.problem, plan.limits
    share = replace(limits, maxfev=limits.maxfev and limits.maxfev // count)
    ends_at = None if limits.timeout is None else time.time() + limits.timeout
    skip_start(
        problem
    )  # where in a generator's stream the parent lies is part of the seed's promise
    parent = parent_sequence(problem.settings.seed)
    task = _Restart(
        replace(plan, problem=problem.reseeded(parent), limits=share), parent, ends_at, refined
    )
    results: dict[int, Result] = {}

    def take(index: int, outcome: Result | Exception | None) -> bool:
        if isinstance(outcome, Exception):
            raise outcome
        if outcome is not None:
            results[index] = outcome
        return outcome is not None and outcome.stopped_by == "callback"

    try:
        run_many(
            task, range(count), workers, take, progress=plan.progress, may_start=task.is_in_time
        )
    except KeyboardInterrupt as interrupt:
        if isinstance(interrupt, Interrupted):
            results[count] = interrupt.result
        cut_short = unstarted(problem, *INTERRUPT)
        best = _ended_early(_best(results, problem), *INTERRUPT) if results else cut_short
        raise Interrupted(best) from interrupt
    best = _best(results, problem)
    called_off = [run for run in results.values() if run.stopped_by == "callback"]
    return _ended_early(best, "callback", called_off[0].message) if called_off else best


def _ended_early(best: Result, stopped_by: str, message: str) -> Result:
    return replace(best, success=False, stopped_by=stopped_by, message=message)
