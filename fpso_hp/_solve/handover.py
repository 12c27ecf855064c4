"""The criterion that hands a swarm over to the local method, once it has chosen its basin."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Value, unrounded, working
from fpso_hp._objective import Vector
from fpso_hp._problem import Problem
from fpso_hp._run import Course, Plan, Result, run_swarm
from fpso_hp._swarm import Interval, Swarm, local_ranks, problem_of
from fpso_hp.stopping import Memory, Verdict

_MANY_ROWS = 100_000  # an evaluation then takes milliseconds
_GATHERED = 1e-2  # of the box: points that lie so close together are taken to share a basin
# The latest iteration is lower the further the next method reaches by itself.
_LATEST, _LATEST_IN_A_FIT, _LATEST_FROM_A_START, _LATEST_BEFORE_A_SEARCH = 400, 150, 40, 20
_FEW_DIMENSIONS, _MOST_OTHERS = 4, 4  # where more descents cost little beside the swarm


@dataclass(frozen=True)
class HandOver:
    """Fires when the local attractors have gathered, and at iteration `latest` in any case."""

    latest: int = field(repr=False)  # a checkpoint knows the criterion by its name alone
    earliest: int = field(default=0, repr=False)
    residuals: Vector | None = field(default=None, repr=False)  # with many, it fires at `earliest`

    def next_look(self, nit: int) -> int:
        """A look costs an exact evaluation, so those that come too early are left out."""
        while True:
            nit = max(nit + 1, min(nit + max(5, nit // 10), self.latest))
            if nit >= min(self.earliest, self.latest):
                return nit

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        is_costly = self.residuals and self.residuals.cache.rows > _MANY_ROWS
        is_ready = is_costly or _are_close(problem_of(swarm), swarm.local_attractors)
        if swarm.nit < self.latest and not (swarm.nit >= self.earliest and is_ready):
            return None
        return Verdict("The swarm has chosen its basin, so the local method takes over.", False)


def _are_close(problem: Problem, points: Iterable[Iterable[Value]]) -> bool:
    with working(64):
        spread = np.ptp([[unrounded(c) for c in point] for point in points], axis=0)
        return all(
            spread[d] <= _GATHERED * (problem.high[d] - problem.low[d]) for d in problem.free
        )


def hand_over(plan: Plan, runs: int, residuals: Vector | None, *, is_searched: bool) -> HandOver:
    """A swarm in more dimensions gets more iterations, as docs/digits.md sets out.

    It leaves the local method half of a budget. With a checkpoint, a budget only pauses the run.
    """
    problem, limits = plan.problem, plan.limits
    latest = [_LATEST, 100 * len(problem.free) - 50]
    if residuals:  # an evaluation takes long, and Marquardt's method reaches far
        latest.append(_LATEST_FROM_A_START if problem.starts else _LATEST_IN_A_FIT)
    if is_searched:
        latest.append(_LATEST_BEFORE_A_SEARCH)
    if limits.maxiter is not None and not plan.checkpoint:
        latest.append(limits.maxiter // 2)
    if limits.maxfev is not None and not plan.checkpoint:
        latest.append(limits.maxfev // (2 * runs * problem.settings.particles))
    return HandOver(min(latest), 10 + 10 * len(problem.low), residuals)


def search_basins(plan: Plan, course: Course) -> tuple[Result, list[Sequence[mpfr]]]:
    """Runs the swarm. Besides its best point, the local method is to start from these.

    They are each x0 and, in few dimensions, the best attractors in other places, whose basins a
    longer swarm might have found to be lower.
    """
    problem, starts = plan.problem, list[Sequence[mpfr]](plan.problem.starts)

    def add_attractors(swarm: Swarm) -> None:
        if plan.stop_is_given or swarm.dimensions > _FEW_DIMENSIONS or swarm.nit < 1:
            return
        ranks = local_ranks(swarm)
        finite = (n for n, rank in enumerate(ranks) if gmpy2.is_finite(rank.value))
        ranked = sorted(finite, key=ranks.__getitem__)
        places = [[unrounded(c) for c in swarm.global_attractor]]
        for attractor in swarm.local_attractors[ranked]:
            point = [unrounded(c) for c in attractor]
            if len(places) <= _MOST_OTHERS and not any(
                _are_close(problem, [point, p]) for p in places
            ):
                places.append(point)
        starts.extend(places[1:])

    return run_swarm(plan, course, add_attractors), starts
