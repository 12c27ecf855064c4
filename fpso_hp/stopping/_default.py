"""The default criteria, which need no parameters."""

from dataclasses import dataclass

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import rounded, to_text, unrounded, working
from fpso_hp._swarm import (
    Interval,
    Rank,
    Swarm,
    problem_of,
    require_forcing,
    stagnation_frequency_of,
    try_point,
)
from fpso_hp.stopping._protocol import Memory, Verdict

SETTLED_SHARE = 0.51
SETTLED_DELTAS = 10
STALL_ITERATIONS = 5000
_FAR_DELTAS = 20_000  # if a step this long still leads down, the minimum is at least half as far
_FEW_PARTICLES = 4  # so few contract in a dimension whether it matters or not


class GrowingIntervals:
    """Intervals grow with the run, so that an easy problem ends early and a slow one is not cut."""

    def next_look(self, nit: int) -> int:
        """Look again after a quarter of the `nit` iterations so far, and after at least 250."""
        return nit + max(250, nit // 4)


def drift(swarm: Swarm, interval: Interval) -> mpfr:
    """The farthest that G moved in one dimension, in units of δ."""
    ends = zip(interval.start.global_attractor, interval.end.global_attractor, strict=True)
    with working(2 * swarm.precision + 64):
        moves = (
            abs(unrounded(after) - unrounded(before)) / delta
            for (before, after), delta in zip(ends, map(unrounded, swarm.delta), strict=True)
            if delta
        )
        return max(moves, default=0)


def _doubtful(swarm: Swarm, interval: Interval, rate: float) -> list[int]:
    """The dimensions that hardly pulsate, or in which f lets the attractors scatter."""
    free = problem_of(swarm).free
    if swarm.particles <= _FEW_PARTICLES:
        return list(free)
    attractors, delta = swarm.local_attractors, swarm.delta
    with working(swarm.precision):
        scatter = {
            d: np.ptp([unrounded(c) for c in attractors[:, d]]) / unrounded(delta[d]) for d in free
        }
        wide = max(0.5, 20 * min(scatter.values()))
        return [
            d for d in free if 4 * interval.absolute_by_dimension[d] < rate or scatter[d] > wide
        ]


def _leads_far_down(
    swarm: Swarm, point: list[mpfr], rank: Rank, d: int, delta: mpfr, sign: int
) -> bool:
    """Whether ever longer steps along axis d reach a lower value far away, without a rise."""
    problem = problem_of(swarm)
    width, walls = problem.high[d] - problem.low[d], problem.flight_walls
    bits = 53 if problem.settings.numbers == "float" else swarm.precision
    noise, step = abs(rank.value) * mpfr(2) ** (8 - bits), 32 * delta
    far = max(step, min(_FAR_DELTAS * delta, width / 10))
    while True:
        moved = min(max(point[d] + sign * step, walls[0][d]), walls[1][d])
        length = abs(moved - point[d])
        rise = try_point(swarm, [*point[:d], moved, *point[d + 1 :]]).above(rank) if length else 0
        if rise < -noise and 2 * length > far:
            return True
        if not rise <= noise or 2 * length < step or step > width:
            return False
        step *= 5 if step < far or step * 10**9 > width else gmpy2.sqrt(width / step)


def _unsettled(swarm: Swarm, interval: Interval, rate: float) -> list[int]:
    """Where f changes too little to show beside the pulsation in the other dimensions."""
    if not (doubtful := _doubtful(swarm, interval, rate)):
        return []
    point = [rounded(c, swarm.precision) for c in interval.end.global_attractor]
    with working(swarm.precision):
        if (rank := try_point(swarm, point)).value != unrounded(interval.end.best_value):
            return []  # f is noisy
        delta = [unrounded(each) for each in swarm.delta]
        return [
            d
            for d in doubtful
            if any(_leads_far_down(swarm, point, rank, d, delta[d], s) for s in (1, -1))
        ]


@dataclass(frozen=True)
class Settled(GrowingIntervals):
    """Stop when forced updates are frequent and the best point has stopped moving.

    This is the default criterion, with `Stall`. It looks at intervals of `max(250, nit // 4)`
    iterations. It fires if an interval had at least 51% of the forced updates that a swarm makes at
    an optimum, and the best point moved at most 10 times `delta` in every dimension. The run is no
    success if the objective still falls far along an axis, too gently for the swarm to notice.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.Settled()
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 500 iterations.
    """

    def check(self, swarm: Swarm) -> None:
        """Raise `ValueError` if the swarm is of a variant that makes no forced updates."""
        require_forcing(self, swarm)

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Return a `Verdict` if the swarm has settled during `interval`, and otherwise None."""
        if not swarm.dimensions:
            return Verdict("Every dimension is fixed, so the box holds one point.")
        moved = drift(swarm, interval)
        if moved > SETTLED_DELTAS or not interval.absolute:
            return None
        sigma_stag = stagnation_frequency_of(swarm, interval.length)
        if not 0 < SETTLED_SHARE * sigma_stag <= interval.absolute:
            return None
        if unsettled := _unsettled(swarm, interval, sigma_stag / swarm.dimensions):
            names = ", ".join(f"x[{d}]" for d in unsettled[:10]) + ", ..." * (len(unsettled) > 10)
            falls = problem_of(swarm).direction.falls
            return Verdict(
                f"The swarm has settled, but not in {names}: f still {falls} along that dimension, "
                "too gently to show beside the others. Rescale the variables, give the others a "
                "smaller delta, or pass polish=True.",
                success=False,
            )
        return Verdict(
            f"In the last {interval.length:,} iterations, forced updates came at "
            f"{interval.absolute / sigma_stag:.0%} of the rate at an optimum (at least "
            f"{SETTLED_SHARE:.0%} needed), and the best point moved {to_text(moved, 2)} delta "
            f"(at most {SETTLED_DELTAS} allowed)."
        )


@dataclass(frozen=True)
class Stall(GrowingIntervals):
    """Give up when the best value has not fallen for `max(5000, nit // 2)` iterations.

    It ends the runs in which `Settled` never fires, as on a plateau. Such a run is no success.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> result = minimize("floor(abs(x))", [(-5, 5)], stop=stopping.Stall(), seed=1)
    >>> result.stopped_by, result.success
    ('Stall', False)
    """

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Return a `Verdict` if the best value has stood still for too long, and otherwise None."""
        idle = interval.end.nit - interval.end.improved_at
        limit = max(STALL_ITERATIONS, interval.end.nit // 2)
        if idle < limit:
            return None
        pulsating = int((interval.absolute_by_dimension > 0).sum())
        fallen = problem_of(swarm).direction.fallen
        return Verdict(
            f"The best value has not {fallen} for {idle:,} iterations (the limit is {limit:,}), "
            f"and the last {interval.length:,} had {interval.absolute:,} forced updates, in "
            f"{pulsating} of {swarm.dimensions} dimensions. The objective may be constant or have "
            "a plateau here, ignore some variables, or have too few digits to resolve delta; or "
            "the particles may sit in different basins.",
            success=False,
        )
