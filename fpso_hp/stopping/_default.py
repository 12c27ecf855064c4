"""The default criteria, which need no parameters."""

from dataclasses import dataclass

from gmpy2 import mpfr

from fpso_hp._numbers import to_text, unrounded, working
from fpso_hp._swarm import Interval, Swarm, require_forcing, stagnation_frequency_of
from fpso_hp.stopping._protocol import Memory, Verdict

SETTLED_SHARE = 0.51
SETTLED_DELTAS = 10
STALL_ITERATIONS = 5000


class GrowingIntervals:
    """Intervals grow with the run, so that an easy problem ends early and a slow one is not cut."""

    def next_look(self, nit: int) -> int:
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


@dataclass(frozen=True)
class Settled(GrowingIntervals):
    """Fires when σ(I) ≥ 0.51·σ_stag, and G moved at most 10·δ in every dimension during I."""

    def check(self, swarm: Swarm) -> None:
        require_forcing(self, swarm)

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        if not swarm.dimensions:
            return Verdict("Every dimension is fixed, so the box holds one point.")
        moved = drift(swarm, interval)
        if moved > SETTLED_DELTAS or not interval.absolute:
            return None
        sigma_stag = stagnation_frequency_of(swarm, interval.length)
        if not 0 < SETTLED_SHARE * sigma_stag <= interval.absolute:
            return None
        return Verdict(
            f"In the last {interval.length:,} iterations, forced updates came at "
            f"{interval.absolute / sigma_stag:.0%} of the rate at an optimum (at least "
            f"{SETTLED_SHARE:.0%} needed), and the best point moved {to_text(moved, 2)} delta "
            f"(at most {SETTLED_DELTAS} allowed)."
        )


@dataclass(frozen=True)
class Stall(GrowingIntervals):
    """Fires, without success, when f(G) has not fallen for max(5000, nit // 2) iterations."""

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        idle = interval.end.nit - interval.end.improved_at
        limit = max(STALL_ITERATIONS, interval.end.nit // 2)
        if idle < limit:
            return None
        pulsating = int((interval.absolute_by_dimension > 0).sum())
        return Verdict(
            f"The best value has not fallen for {idle:,} iterations (the limit is {limit:,}), and "
            f"the last {interval.length:,} had {interval.absolute:,} forced updates, in "
            f"{pulsating} of {swarm.dimensions} dimensions. The objective may be constant or have "
            "a plateau here, ignore some variables, or have too few digits to resolve delta; or "
            "the particles may sit in different basins.",
            success=False,
        )
