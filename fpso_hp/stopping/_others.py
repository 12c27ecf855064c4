"""Other people's stopping rules, to compare with. docs/laboratory.md says what each one does."""

from dataclasses import dataclass, fields
from itertools import combinations
from math import comb
from typing import ClassVar

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from fpso_hp._numbers import Array, Real, brief, exact, to_text, unrounded, whole_number, working
from fpso_hp._swarm import Interval, Swarm, best_rank, core_of, local_ranks, problem_of
from fpso_hp.stopping._criteria import Memory, Verdict

# The fields that are integers, with their upper limits.
_WHOLE = {"interval": 10**15, "subranges": 10**6, "samples": 10**4}


def _precise(values: Array) -> Array:
    """The values as mpfr, also if the swarm shows mpmath's numbers."""
    is_mpfr = isinstance(np.ravel(values)[0], gmpy2.mpfr)
    return values if is_mpfr else np.asarray(np.frompyfunc(unrounded, 1, 1)(values))


def _length(vector: Array) -> mpfr:
    return gmpy2.sqrt(vector @ vector)


class _Checked:
    """Checks the fields of a criterion by their names, and looks every `interval` iterations."""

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
        """Look again after `interval` iterations, or without one after `max(1, nit // 20)`."""
        return nit + (self.interval or max(1, nit // 20))


def _part(share: Real, count: int) -> int:
    """⌈share·count⌉, where the float 0.9 means nine tenths."""
    return int(-(-exact(str(share) if isinstance(share, float) else share, "share") * count // 1))


class _Tolerant(_Checked):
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
        """Return a `Verdict` if the measure is within the tolerance, and otherwise None."""
        with working(swarm.precision):
            measured, limit = self._measure(swarm, interval), self._limit(swarm)
            if not measured <= limit:
                return None
        what = problem_of(swarm).direction.say(self._what)
        return Verdict(f"{what} is {to_text(measured, 3)} (at most {to_text(limit, 3)} allowed).")


@dataclass(frozen=True)
class Diameter(_Tolerant):
    """Stop when no two particles are further apart than a tolerance.

    Parameters
    ----------
    tolerance : number or str, optional
        A Euclidean distance. The default is the swarm's largest `delta`.
    interval : int, optional
        The number of iterations between two looks. The default is `max(1, nit // 20)`.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.Diameter(1e-3)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 111 iterations.
    """

    tolerance: Real | None = None
    interval: int | None = None
    _what = "The swarm's diameter"

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        return max(
            (_length(a - b) for a, b in combinations(_precise(swarm.positions), 2)), default=0
        )


@dataclass(frozen=True)
class MaxDistance(_Tolerant):
    """Stop when no particle is further from the best point than a tolerance.

    Parameters
    ----------
    tolerance : number or str, optional
        A Euclidean distance. The default is the swarm's largest `delta`.
    share : number, default 1
        The share of the particles that count, rounded up. They are those that have seen the best
        values.
    interval : int, optional
        The number of iterations between two looks. The default is `max(1, nit // 20)`.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.MaxDistance(1e-3)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 89 iterations.
    """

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
    """Stop when the standard deviation of the positions is within a tolerance in every dimension.

    Parameters
    ----------
    tolerance : number or str, optional
        The largest standard deviation. The default is the swarm's largest `delta`.
    interval : int, optional
        The number of iterations between two looks. The default is `max(1, nit // 20)`.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.PositionSpread(1e-3)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 81 iterations.
    """

    tolerance: Real | None = None
    interval: int | None = None
    _what = "The standard deviation of the positions"

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        offsets = (x := _precise(swarm.positions)) - x.sum(axis=0) / len(x)
        return gmpy2.sqrt(max((offsets * offsets).sum(axis=0)) / len(x))


@dataclass(frozen=True)
class ValueDifference(_Tolerant):
    """Stop when the best values that the particles have seen differ by at most a tolerance.

    Parameters
    ----------
    tolerance : number or str, optional
        A difference of values. The default is the square of the swarm's largest `delta`.
    interval : int, optional
        The number of iterations between two looks. The default is `max(1, nit // 20)`.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.ValueDifference(1e-6)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 81 iterations.
    """

    tolerance: Real | None = None
    interval: int | None = None
    _what, _power = "The difference of the attractors' values", 2

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        best = best_rank(swarm)
        gaps = (rank.above(best) for rank in local_ranks(swarm))
        return max(gaps, key=lambda gap: (gap != gap, gap))


@dataclass(frozen=True)
class BestImprovement(_Tolerant):
    """Stop when the best value has fallen by at most a tolerance during an interval.

    Parameters
    ----------
    tolerance : number or str, optional
        A difference of values. The default is the square of the swarm's largest `delta`.
    interval : int, default 1000
        The number of iterations in an interval.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.BestImprovement(1e-6, 50)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 100 iterations.
    """

    tolerance: Real | None = None
    interval: int = 1000
    _what, _power = "The {fall} of the best value in the last interval", 2

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        fall = unrounded(interval.start.best_value) - unrounded(interval.end.best_value)
        # The value may rise where the best point turns feasible.
        return abs(fall) if core_of(swarm).is_constrained else fall


@dataclass(frozen=True)
class BestMovement(_Tolerant):
    """Stop when the best point has moved by at most a tolerance during an interval.

    Parameters
    ----------
    tolerance : number or str, optional
        A Euclidean distance. The default is the swarm's largest `delta`.
    interval : int, default 1000
        The number of iterations in an interval.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.BestMovement(1e-3, 50)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 100 iterations.
    """

    tolerance: Real | None = None
    interval: int = 1000
    _what = "The best point's movement in the last interval"

    def _measure(self, swarm: Swarm, interval: Interval) -> mpfr:
        before, after = (_precise(s.global_attractor) for s in (interval.start, interval.end))
        return _length(after - before)


@dataclass(frozen=True)
class SignTest(BestImprovement):
    """Stop when a one-sided sign test says that the best value has stopped falling.

    It counts in how many of the last `samples` intervals the best value fell by more than
    `tolerance`. It fires if a fair coin would give at most that many heads with a probability of
    `significance` or less.

    Parameters
    ----------
    tolerance : number or str, optional
        The largest fall that does not count. The default is the square of the swarm's largest
        `delta`.
    interval : int, default 100
        The number of iterations in an interval.
    samples : int, default 20
        The number of intervals in the test.
    significance : number, default 0.01
        The level of the test.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.SignTest(1e-6, 10)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 210 iterations.
    """

    interval: int = 100
    samples: int = 20
    significance: Real = 0.01

    def _chance(self, falls: int) -> mpq:
        return gmpy2.mpq(sum(comb(self.samples, k) for k in range(falls + 1)), 2**self.samples)

    def check(self, swarm: Swarm) -> None:
        """Raise `ValueError` if there are too few samples ever to reach the significance."""
        if self._chance(0) > exact(self.significance, "significance"):
            raise ValueError(
                f"{self.samples} samples cannot reach significance {self.significance}"
            )

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Note whether the best value fell, and return a `Verdict` if such falls are rare."""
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
class Target(_Checked):
    """Stop when the best value has reached a target, at a point that meets the constraints.

    Parameters
    ----------
    value : number or str
        The criterion fires at this value or below. For `maximize`, it fires at or above it.
    interval : int, optional
        The number of iterations between two looks. The default is `max(1, nit // 20)`.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.Target(1e-6)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 46 iterations.
    """

    value: Real
    interval: int | None = None

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Return a `Verdict` if the target has been reached, and otherwise None."""
        with working(swarm.precision):
            is_reached = unrounded(interval.end.best_value) <= exact(self.value, "value")
            if not is_reached or best_rank(swarm).is_infeasible:
                return None
        reached = to_text(interval.end.best_value, 7)
        return Verdict(f"The best value is {reached}; the target is {self.value}.")


@dataclass(frozen=True)
class GeneMatrix(_Checked):
    """Stop when the particles have visited most parts of every variable's range.

    That says that the ranges have been explored, and not that the swarm has converged. So the run
    is no success.

    Parameters
    ----------
    subranges : int, default 20
        The number of equal parts into which each range is cut.
    share : number, default 0.9
        The share of those parts in which a particle must have been seen at some look.
    interval : int, optional
        The number of iterations between two looks. The default is `max(1, nit // 20)`.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.GeneMatrix(5)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 6 iterations.
    """

    subranges: int = 20
    share: Real = 0.9
    interval: int | None = None

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Note the parts that hold a particle, and return a `Verdict` once enough were seen."""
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
