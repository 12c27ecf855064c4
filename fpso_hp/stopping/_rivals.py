"""Other people's stopping rules, to compare with. docs/laboratory.md says what each one does."""

from dataclasses import dataclass, fields
from itertools import combinations
from math import comb
from typing import ClassVar

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from fpso_hp._numbers import Array, Real, brief, exact, to_text, unrounded, whole_number, working
from fpso_hp._swarm import Interval, Swarm, best_rank, is_constrained, local_ranks, problem_of
from fpso_hp.stopping._protocol import Memory, Verdict

_WHOLE = {"interval": 10**15, "subranges": 10**6, "samples": 10**4}


def _precise(values: Array) -> Array:
    """mpfr, also where the swarm shows mpmath's numbers."""
    is_mpfr = isinstance(np.ravel(values)[0], gmpy2.mpfr)
    return values if is_mpfr else np.asarray(np.frompyfunc(unrounded, 1, 1)(values))


def _length(vector: Array) -> mpfr:
    return gmpy2.sqrt(vector @ vector)


class _Rival:
    """Without an `interval` it looks every max(1, nit // 20) iterations."""

    interval: int | None

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            name, value = field.name, getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if name in _WHOLE:
                object.__setattr__(self, name, whole_number(value, name, 1, _WHOLE[name]))
                continue
            number = exact(value, name)
            if name == "tolerance" and number < 0:
                raise ValueError(f"tolerance must be 0 or more, got {brief(value)}")
            if name in ("share", "significance") and not 0 < number <= 1:
                raise ValueError(f"{name} must be above 0 and at most 1, got {brief(value)}")

    def next_look(self, nit: int) -> int:
        return nit + (self.interval or max(1, nit // 20))


def _part(share: Real, count: int) -> int:
    """⌈share·count⌉, where the float 0.9 means nine tenths."""
    return int(-(-exact(str(share) if isinstance(share, float) else share, "share") * count // 1))


class _Tolerant(_Rival):
    """Fires when a measure is at most `tolerance`: by default δ for a length, δ² for a value."""

    tolerance: Real | None
    _what: ClassVar[str]
    _power: ClassVar[int] = 1

    def _limit(self, swarm: Swarm) -> mpfr | mpq:
        if self.tolerance is None:
            return max(_precise(swarm.delta)) ** self._power
        return exact(self.tolerance, "tolerance")

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        raise NotImplementedError

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        with working(swarm.precision):
            measured, limit = self._measure(swarm, interval), self._limit(swarm)
            if not measured <= limit:
                return None
        what = problem_of(swarm).direction.say(self._what)
        return Verdict(f"{what} is {to_text(measured, 3)} (at most {to_text(limit, 3)} allowed).")


@dataclass(frozen=True)
class Diameter(_Tolerant):
    """The largest distance between two particles."""

    tolerance: Real | None = None
    interval: int | None = None
    _what = "The swarm's diameter"

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        return max(
            (_length(a - b) for a, b in combinations(_precise(swarm.positions), 2)), default=0
        )


@dataclass(frozen=True)
class MaxDistance(_Tolerant):
    """The largest distance from a particle to G. The quick form takes only the best `share`."""

    tolerance: Real | None = None
    share: Real = 1
    interval: int | None = None
    _what = "The largest distance to the best point"

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        positions, count = _precise(swarm.positions), _part(self.share, swarm.particles)
        if count < swarm.particles:
            ranked = sorted(range(swarm.particles), key=local_ranks(swarm).__getitem__)
            positions = positions[ranked[:count]]
        return max(map(_length, positions - _precise(interval.end.global_attractor)))


@dataclass(frozen=True)
class PositionSpread(_Tolerant):
    """The largest standard deviation of the particles' positions in one dimension."""

    tolerance: Real | None = None
    interval: int | None = None
    _what = "The standard deviation of the positions"

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        offsets = (x := _precise(swarm.positions)) - x.sum(axis=0) / len(x)
        return gmpy2.sqrt(max((offsets * offsets).sum(axis=0)) / len(x))


@dataclass(frozen=True)
class ValueDifference(_Tolerant):
    """The worst value of f at a local attractor, minus the best."""

    tolerance: Real | None = None
    interval: int | None = None
    _what, _power = "The difference of the attractors' values", 2

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        best = best_rank(swarm)
        gaps = (rank.above(best) for rank in local_ranks(swarm))
        return max(gaps, key=lambda gap: (gap != gap, gap))


@dataclass(frozen=True)
class BestImprovement(_Tolerant):
    """How far f(G) fell in the last `interval` iterations."""

    tolerance: Real | None = None
    interval: int = 1000
    _what, _power = "The {fall} of the best value in the last interval", 2

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        fall = unrounded(interval.start.best_value) - unrounded(interval.end.best_value)
        return abs(fall) if is_constrained(swarm) else fall  # it may rise where G turns feasible


@dataclass(frozen=True)
class BestMovement(_Tolerant):
    """How far G moved in the last `interval` iterations."""

    tolerance: Real | None = None
    interval: int = 1000
    _what = "The best point's movement in the last interval"

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        before, after = (_precise(s.global_attractor) for s in (interval.start, interval.end))
        return _length(after - before)


@dataclass(frozen=True)
class SignTest(BestImprovement):
    """A one-sided sign test on whether f(G) fell by more than `tolerance` in each interval.

    It fires when so few of the last `samples` intervals saw such a fall that a fair coin would
    give that few with a probability of at most `significance`.
    """

    interval: int = 100
    samples: int = 20
    significance: Real = 0.01

    def _chance(self, falls: int) -> mpq:
        return gmpy2.mpq(sum(comb(self.samples, k) for k in range(falls + 1)), 2**self.samples)

    def check(self, swarm: Swarm) -> None:
        if self._chance(0) > exact(self.significance, "significance"):
            raise ValueError(
                f"{self.samples} samples cannot reach significance {self.significance}"
            )

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        with working(swarm.precision):
            fell = not self._measure(swarm, interval) <= self._limit(swarm)
        signs = memory["signs"] = [*memory.get("signs", []), fell][-self.samples :]
        chance = self._chance(sum(signs))
        if len(signs) < self.samples or chance > exact(self.significance, "significance"):
            return None
        return Verdict(
            f"The best value {problem_of(swarm).direction.fell} in {sum(signs)} of the last "
            f"{self.samples} intervals, which has a chance of {to_text(chance, 2)} "
            f"(at most {self.significance} allowed)."
        )


@dataclass(frozen=True)
class Target(_Rival):
    """Fires when f(G) is at most `value`."""

    value: Real
    interval: int | None = None

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        with working(swarm.precision):
            is_reached = unrounded(interval.end.best_value) <= exact(self.value, "value")
            if not is_reached or best_rank(swarm).is_infeasible:
                return None
        reached = to_text(interval.end.best_value, 7)
        return Verdict(f"The best value is {reached}; the target is {self.value}.")


@dataclass(frozen=True)
class GeneMatrix(_Rival):
    """Fires when particles have been seen in `share` of the `subranges` of every dimension.

    That says that the box has been explored, not that the swarm has converged: it is no success.
    """

    subranges: int = 20
    share: Real = 0.9
    interval: int | None = None

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        problem, positions = problem_of(swarm), _precise(swarm.positions)
        seen = memory.setdefault("seen", [0] * swarm.dimensions)  # one bit for each subrange
        with working(swarm.precision):
            for i, d in enumerate(problem.free):
                low, high = problem.low[d], problem.high[d]
                for x in positions[:, d]:
                    if low <= x <= high:
                        place = int(gmpy2.floor((x - low) * self.subranges / (high - low)))
                        seen[i] |= 1 << min(place, self.subranges - 1)
        fewest = min((bits.bit_count() for bits in seen), default=self.subranges)
        if fewest < (needed := _part(self.share, self.subranges)):
            return None
        return Verdict(
            f"At least {fewest} of {self.subranges} subranges were visited in every dimension "
            f"({needed} needed).",
            success=False,
        )
