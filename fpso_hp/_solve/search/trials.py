"""The three kinds of trial. Each leads from its own random start to the bottom of a basin."""

import time
from dataclasses import dataclass, replace
from math import inf
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from gmpy2 import mpfr

from fpso_hp._model import Model
from fpso_hp._numbers import working
from fpso_hp._problem import MAX_COORDINATES, MAX_STATE_BITS, Problem, Settings, child
from fpso_hp._refine import descend_roughly, scan_axes
from fpso_hp._run import Plan, Result, View, rank_of, run_swarm
from fpso_hp._swarm import MOST_LEARNED_DIMENSIONS, Interval, Rank, Swarm, local_ranks, problem_of
from fpso_hp.stopping import Memory, Verdict

_MOST_PARTICLES = 4096
_CONVERGED = 1e-14  # the spread of the values, over the first
# Swarms take these in turn, unless the user has set any: one contracts fast, and one roams.
_TEMPERS = ({"chi": 0.6, "c1": 1.45, "c2": 1.45}, {"chi": 0.7, "c1": 1.7, "c2": 1.1})

Kind: TypeAlias = Literal["scout", "swarm", "scan"]


class Trial(NamedTuple):
    kind: Kind
    round: int
    number: int  # it draws from that child of the seed
    size: int  # a scout's iterations, a swarm's particles, or a scan's points
    most: int  # evaluations before its descent
    most_in_descent: int
    rival: Rank  # the best so far
    start: Result | None = None  # for a scan
    total: float = inf  # what is left of `maxfev`


class Outcome(NamedTuple):
    end: Result
    before_descent: Rank


@dataclass(frozen=True)
class _Drained:
    """Fires when a swarm has converged, has stalled, or can no longer get below the rival."""

    rival: Rank

    def next_look(self, nit: int) -> int:
        return nit + 5

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        problem = problem_of(swarm)
        ranks = sorted(local_ranks(swarm))
        with working(64):
            best, spread = ranks[0], ranks[len(ranks) // 3].above(ranks[0])
            first = mpfr(memory.setdefault("spread", spread))
            bits = 53 if problem.settings.numbers == "float" else swarm.precision
            is_done = spread <= max(abs(best.value) * mpfr(2) ** (10 - bits), first * _CONVERGED)
            is_beaten = 30 * spread < best.above(self.rival)
        has_stalled = swarm.nit - interval.end.improved_at > 40 + 4 * swarm.dimensions
        return (
            Verdict("The swarm has run its course.", False)
            if is_done or is_beaten or has_stalled
            else None
        )


@dataclass(frozen=True)
class _After:
    iterations: int

    def next_look(self, nit: int) -> int:
        return max(nit + 1, self.iterations)

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict:
        return Verdict("The local method takes over.", False)


def _with_a_frame(problem: Problem, particles: int, temper: int) -> Problem:
    settings, dimensions = problem.settings, len(problem.low)
    bits = settings.max_precision if settings.precision == "adaptive" else problem.precision
    room = min(MAX_COORDINATES, MAX_STATE_BITS // bits) // dimensions
    can_learn = len(problem.free) <= MOST_LEARNED_DIMENSIONS and not settings.bends_moves
    is_usual = all(getattr(settings, name) == getattr(Settings, name) for name in _TEMPERS[0])
    settings = replace(
        settings, particles=max(1, min(particles, _MOST_PARTICLES, room // 4)), topology="global",
        ring_width=1,
        frame="learned" if can_learn else "axes",
        **(_TEMPERS[temper % 2] if is_usual else {}),  # type: ignore[arg-type]
    )  # fmt: skip
    return replace(problem, settings=settings, velocities=())


@dataclass(frozen=True)
class Trials:
    plan: Plan
    model: Model
    parent: np.random.SeedSequence
    ends_at: float | None  # by the wall clock, which other machines share
    batch: tuple[Trial, ...] = ()

    def _limited(self, problem: Problem, maxfev: int) -> Plan:
        timeout = None if self.ends_at is None else max(0.0, self.ends_at - time.time())
        limits = replace(self.plan.limits, maxfev=maxfev, timeout=timeout)
        return replace(self.plan, problem=problem, limits=limits, progress=False, callback=None)

    def _explore(self, trial: Trial) -> Result:
        seed = child(self.parent, trial.number)
        problem = self.plan.problem.reseeded(seed)
        problem = replace(problem, starts=() if trial.number else problem.starts)
        if trial.start:
            swarms = Model(self.plan.objective, problem, None, None, View())
            budget = self._limited(problem, trial.most).start_budget()
            return scan_axes(replace(trial.start, nit=0, nfev=0), swarms, budget, trial.size, seed)
        if trial.kind == "swarm":
            problem = _with_a_frame(problem, min(trial.size, trial.most), trial.round - 1)
        plan = self._limited(problem, trial.most)
        ending = _Drained(trial.rival) if trial.kind == "swarm" else _After(trial.size)
        plan = replace(plan, stop=(*plan.stop * plan.stop_is_given, ending))
        return run_swarm(plan, plan.start_budget())

    def __call__(self, index: int) -> Outcome:
        trial = self.batch[index]
        found = self._explore(trial)
        plan = self._limited(
            self.plan.problem, int(min(found.nfev + trial.most_in_descent, trial.total))
        )
        others = () if trial.number else self.plan.problem.starts
        end = descend_roughly(found, others, self.model, plan.start_budget())
        return Outcome(end, rank_of(found))
