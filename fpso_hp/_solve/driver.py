"""What `restarts=k` and the search share: jobs on workers, one budget, and the tally of ends."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, Value, bits_held, object_array, unrounded, working
from fpso_hp._objective import floats_from_plain, floats_to_plain
from fpso_hp._parallel import Workers, run_many
from fpso_hp._problem import Problem, parent_sequence, seed_from_plain, seed_to_plain
from fpso_hp._refine import Mark
from fpso_hp._run import (
    INTERRUPT,
    Checkpoint,
    Course,
    Limits,
    Plan,
    Result,
    ended_early,
    guarded,
    so_far,
    unstarted,
)
from fpso_hp._storage import decode, encode
from fpso_hp._swarm import WORST, Rank, skip_start

KEPT_BACK, _TIME_KEPT_BACK = 0.1, 0.2  # of the evaluations and the time, for the last polish

T = TypeVar("T")


_SAME_VALUE = 1e-8  # of the value, or of f's spread if that is smaller
_SAME_NEAR_0 = 1e-13  # of the spread: about what a rough descent leaves
_LOST_BITS = 12  # by rounding, in which two values at one minimum may differ
_SCATTER = 16  # an end that is 4 times as far from its minimum as any other is 16 times as high


def mark_to_plain(mark: Mark) -> list[Any]:
    return [floats_to_plain(mark.place), mark.rank.tier, *encode(mark.rank.value)["mpfr"]]


def mark_from_plain(plain: list[Any], origin: Mark | None = None) -> Mark:
    rank = Rank(int(plain[1]), decode({"mpfr": plain[2:4]}))
    return Mark(floats_from_plain(plain[0]), rank, origin)


class Tally:
    """It ranks the ends, and counts the *hits*: those that have reached the lowest one's basin.

    Of two ends with one rank, the earlier counts as the lower.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.marks: list[Mark] = []
        self.lowest: Mark | None = None
        self.spread = mpfr(0)  # of f across the box, if that is known
        self.bits = bits_held(problem.settings.numbers, problem.precision)  # of a value
        self._low = object_array(problem.only_free(problem.low))
        with working(problem.precision):
            self._widths = object_array(problem.only_free(problem.high)) - self._low
            # A swarm's error can be far above δ, as in a valley, so half its digits count.
            squares = object_array(problem.only_free(problem.delta)) * np.minimum(1, self._widths)
            self._radius = np.sqrt((squares / self._widths**2).astype(float))

    def mark(self, x: Iterable[Value], rank: Rank) -> Mark:
        with working(self._problem.precision):
            free = object_array(self._problem.only_free(list(map(unrounded, x))))
            return Mark(((free - self._low) / self._widths).astype(float), min(rank, WORST))

    def add(self, marks: Sequence[Mark]) -> None:
        self.marks += marks
        ends = [self.lowest, *marks] if self.lowest else marks
        self.lowest = min(ends, key=lambda mark: mark.rank, default=None)

    def are_hits(self, marks: Sequence[Mark]) -> Array:
        """Whether each has reached the lowest place, or its value, as with a symmetry. On a plateau
        the value says nothing."""
        if not (marks and self.lowest):
            return np.zeros(len(marks), bool)
        best, is_near = self.lowest, self._is_near(np.array([mark.place for mark in marks]))
        own = [] if self.spread else [m for m in self._fresh() if self._is_near(m.place)]
        if not (self.spread or len(own) > 1 or any(m.rank != best.rank for m in self.marks)):
            return is_near
        with working(64):
            size = abs(best.rank.value)
            margin = max(_SAME_VALUE * min(size, self.spread), _SAME_NEAR_0 * self.spread)
            margin = max(margin, size * gmpy2.exp2(_LOST_BITS - self.bits))
            if not self.spread:  # the ends at one place show how rough the values are
                rough = filter(gmpy2.is_finite, (mark.rank.above(best.rank) for mark in own))
                margin = max(margin, _SCATTER * max(rough, default=0))
            return np.asarray(is_near | [mark.rank.above(best.rank) <= margin for mark in marks])

    def _fresh(self) -> list[Mark]:
        return [mark for mark in self.marks if not mark.origin]

    def _is_near(self, places: Array) -> Array:
        assert self.lowest
        return np.asarray((abs(places - self.lowest.place) <= self._radius).all(axis=-1))

    def hits(self) -> tuple[int, int]:
        """The hits, and all the ends that count. One that set out from a hit shows nothing new."""
        origins = self.are_hits([mark.origin or mark for mark in self.marks])
        counts = ~origins | np.array([not mark.origin for mark in self.marks], bool)
        return int((self.are_hits(self.marks) & counts).sum()), int(counts.sum())


@dataclass(frozen=True)
class Deadline:
    at: float | None  # by the wall clock, which other machines share

    @property
    def is_over(self) -> bool:
        return self.at is not None and time.time() >= self.at

    def limiting(self, limits: Limits) -> Limits:
        return replace(limits, timeout=self.at and max(0.0, self.at - time.time()))


class Driver(ABC, Generic[T]):
    """Each job gives a T. If the best `is_polished`, some of the call's time is kept for that."""

    def __init__(self, plan: Plan, course: Course, workers: Workers, *, is_polished: bool) -> None:
        self.given, self.course, self.workers = plan, course, workers
        self.tally, self.nfev, self.checkpoint = Tally(plan.problem), 0, course.checkpoint
        left, share = course.budget.seconds_left, 1 - _TIME_KEPT_BACK * is_polished
        self.deadline = Deadline(None if left is None else time.time() + left * share)

    def choose_parent(self) -> np.random.SeedSequence:
        """Of the jobs' seeds. A resumed call takes the stored one, even from a generator."""
        checkpoint, seed = self.checkpoint, self.course.seed
        seed = (checkpoint.step("parent", seed_from_plain) if checkpoint else None) or seed
        parent = parent_sequence(self.given.problem.settings.seed if seed is None else seed)
        if checkpoint:
            checkpoint.note("parent", seed_to_plain(parent))
        return parent

    def seeded_plan(self) -> Plan:
        """With the parent for a seed. Its place in a generator's stream is promised."""
        skip_start(problem := self.given.problem)
        self.parent = self.choose_parent()
        return replace(self.given, problem=problem.reseeded(self.parent), progress=False)

    @abstractmethod
    def add(self, outcome: T) -> None:
        """Counts it, and enters its ends in the tally."""

    @abstractmethod
    def recalled(self, checkpoint: Checkpoint, index: int) -> T | None:
        """The outcome of that job, if an earlier call has stored it."""

    @abstractmethod
    def keep(self, checkpoint: Checkpoint, index: int, outcome: T) -> None: ...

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
        checkpoint, unfinished = self.checkpoint, list[T | None]()
        recalled = ((i, self.recalled(checkpoint, i)) for i in indices) if checkpoint else ()
        outcomes = {index: outcome for index, outcome in recalled if outcome is not None}
        rest = [index for index in indices if index not in outcomes] if outcomes else indices

        def take(index: int, outcome: T | Exception | None) -> bool:
            if isinstance(outcome, Exception):
                raise outcome
            if outcome is not None:
                outcomes[index] = outcome
                if checkpoint:
                    self.keep(checkpoint, index, outcome)
                    self.course.save_if_due()
            return outcome is not None and is_last(outcome)

        def rescue(_: int, outcome: T | BaseException | None) -> None:
            unfinished.append(so_far(outcome) if isinstance(outcome, BaseException) else outcome)

        def may_start(index: int) -> bool:
            return index == indices[0] or not self.deadline.is_over

        try:
            run_many(
                job, rest, workers, take, progress=progress, done_before=len(outcomes),
                may_start=may_start, rescue=rescue,
            )  # fmt: skip
        except BaseException as error:
            rescue(0, error)
            raise
        finally:
            for outcome in [*(outcomes[index] for index in sorted(outcomes)), *unfinished]:
                if outcome is not None:
                    self.add(outcome)

    def best(self) -> Result:
        (hits, count), problem = self.tally.hits(), self.given.problem
        lowest = self.lowest() or unstarted(problem, *INTERRUPT)
        return replace(lowest, nfev=self.nfev, seed=self.course.seed, restarts=count, hits=hits)

    def result(self) -> Result:
        return guarded(self.run, lambda *ending: ended_early(self.best(), *ending))
