"""Runs the kernel's prover in slices, within a budget, and reads what it has found."""

import base64
import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple, Protocol

import gmpy2
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import bits_for
from fpso_hp._numbers import exponent, working
from fpso_hp._objective import ROOM
from fpso_hp._proof.special import needs_arb
from fpso_hp._proof.statement import Box, Enclosure, Sought, Statement
from fpso_hp._run import Budget, Course, Result, StatusLine, ended_early
from fpso_hp._storage import Document

_PAUSED, _OVER, _FULL = range(3)
_ENDLESS = 2**62
_SMALL = 100  # operations. A limit on boxes is for so many, and a longer graph gets fewer boxes.
_ARB = 1000  # as many operations take the time of one call of Arb
_SPARE_BITS = 128  # of the precision, for the width that intervals gain along a graph
_MOST_LOST_BITS = 4096  # that are added for cancellation, so that a true 0 cannot ask for ever more
_FORMAT = 1  # of a saved state


class Keeper(Protocol):
    """Saves a proof as it goes. `saved` is a state to go on from."""

    @property
    def saved(self) -> dict[str, Any] | None: ...
    def after_slice(
        self, state: Callable[[], dict[str, Any]], boxes: int, is_last: bool
    ) -> None: ...


class Basin(NamedTuple):
    """A proved local minimiser or root."""

    value: Enclosure
    is_unique: bool  # in its box
    region: Box
    box: Box
    thin: Box  # it holds a feasible point with such a value


class Ending(NamedTuple):
    """Why a search ended early."""

    stopped_by: str
    message: str


def tolerance(digits: int, size: mpfr) -> mpfr:
    """The widest that an enclosure of a number of this size may be."""
    with working(64):
        return gmpy2.exp10(-digits) * max(1, abs(size)) if abs(size) < inf else mpfr(0)


def _in_words(bits: int) -> int:
    return -(-bits // 64) * 64


def _lost_bits(statement: Statement, prover: _kernel.Prover, x: list[mpfr], bits: int) -> int:
    """To cancellation at x, or to bounds that lie closer together than they are large."""
    with working(64):
        losses = [
            bits + exponent((high - low) / max(1, min(abs(low), abs(high))))
            for low, high in (prover.values(x) if all(map(gmpy2.is_finite, x)) else ())
            if 0 < high - low < inf
        ]
        for low, high in statement.walls(bits):
            if low != high and 0 < (span := high[1] - low[0]) < abs(low[0]):
                losses.append(exponent(low[0] / span))
    return max([0, *losses])


class Search:
    """A minimiser is proved through values that differ by the square of its distance, so the
    precision has twice the digits."""

    def __init__(
        self, statement: Statement, sought: Sought, digits: int, x: Sequence[mpfr], least_bits: int
    ) -> None:
        self._statement, self._settings, self._size = statement, (int(sought), digits), len(x)
        self.precision = usual = _in_words(2 * bits_for(digits) + max(_SPARE_BITS, least_bits))
        self._x = [*x, *(low[0] for low, _ in statement.walls(usual)[len(x) :])]
        while True:
            self._prover = statement.prover(self.precision, digits, sought)
            lost = _lost_bits(statement, self._prover, self._x, self.precision)
            if usual + min(lost, _MOST_LOST_BITS) <= self.precision + _SPARE_BITS // 2:
                break
            self.precision = _in_words(usual + min(lost, _MOST_LOST_BITS))
        self.is_over = False

    @property
    def boxes(self) -> int:
        return self._prover.tally[0]

    def start(self) -> None:
        if all(map(gmpy2.is_finite, self._x)):
            self._prover.start(self._x)

    def _seal(self, data: bytes) -> dict[str, Any]:
        problem = self._statement.digest(self.precision, *self._settings)
        return {"format": _FORMAT, "problem": problem, "digest": hashlib.sha256(data).hexdigest()}

    def state(self) -> dict[str, Any]:
        data = self._prover.save()
        return {**self._seal(data), "data": base64.b64encode(data).decode()}

    def resume(self, state: Any) -> bool:
        """In place of `start`. False for None, and for the state of other digits or functions."""
        if state is None:
            return False
        try:
            data = base64.b64decode(state["data"], validate=True)
            wrong = [name for name, value in self._seal(data).items() if state[name] != value]
        except (KeyError, TypeError, ValueError, IndexError):
            wrong = ["digest"]
        if wrong == ["problem"]:
            return False
        if wrong:
            fault = "has a format that this release cannot read" * ("format" in wrong)
            raise ValueError(f"the saved state of the proof {fault or 'is damaged'}")
        self._prover.load(data)
        return True

    def run(
        self,
        budget: Budget,
        nfev: int,
        most_boxes: int | None,
        line: StatusLine | None = None,
        keeper: Keeper | None = None,
    ) -> Ending | None:
        """Each box counts as one evaluation, after `nfev` others."""
        graph = self._statement.graph
        work = max(_SMALL, graph.program.work + _ARB * needs_arb(graph))
        effort = _ENDLESS if most_boxes is None else max(1, most_boxes * _SMALL // work)
        boxes = _ENDLESS if budget.maxfev is None else min(_ENDLESS, budget.maxfev - nfev)
        while True:
            status = self._prover.run(boxes, effort, _kernel.SLICE_SECONDS)
            self.is_over, (done, spent, volume) = status == _OVER, self._prover.tally
            if line and line.is_due():
                line.show(
                    f"proving  {done:,} boxes  {max(0, 1 - volume):.4%} of the box is cleared"
                )
            ending, forbidden = None, budget.forbids(0, nfev + done + 1)
            if status == _FULL:
                ending = Ending("prove", "The boxes filled the memory that they may have.")
            elif spent >= effort:
                cap = f"It ended at {done:,} boxes, a cap that maxfev or timeout lifts."
                ending = Ending("prove", cap)
            elif forbidden:
                ending = Ending(*forbidden)
            if keeper:
                keeper.after_slice(self.state, done, self.is_over or ending is not None)
            if self.is_over or ending:
                return None if self.is_over else ending
            _kernel.attend()

    def _boxes_in(self, row: Box) -> list[Box]:
        """Without the coordinates that stand for limits."""
        return [row[at : at + self._size] for at in range(0, len(row), len(self._x))]

    def bounds(self) -> tuple[mpfr, mpfr, Box]:
        """A floor under all feasible values, and a ceiling with a box that holds its point."""
        (floor, ceiling), *best = self._prover.bounds()
        return floor, ceiling, best[: self._size]

    def basins(self) -> list[Basin]:
        row, size = self._prover.basins(), 2 + 3 * len(self._x)
        return [
            Basin(row[at], bool(row[at + 1][0]), *self._boxes_in(row[at + 2 : at + size]))
            for at in range(0, len(row), size)
        ]

    def undecided(self) -> list[Box]:
        """Outside the basins, only these may hold a global minimiser or a root."""
        return self._boxes_in(self._prover.cover())

    def is_steady(self) -> bool:
        return self._prover.is_steady()


class CheckpointKeeper:
    """The `Keeper` of a call. If the boxes outgrow a checkpoint, the last that fitted stay."""

    def __init__(self, course: Course, result: Result) -> None:
        self._course, self._result, self._fits = course, result, True
        self.saved = course.checkpoint.proof if course.checkpoint else None

    def after_slice(self, state: Callable[[], Document], boxes: int, is_last: bool) -> None:
        checkpoint, start = self._course.checkpoint, time.monotonic()
        if checkpoint and self._fits and (is_last or checkpoint.is_due):
            self._fits = len((present := state())["data"]) < ROOM
            if self._fits:
                checkpoint.keep_proof(present, start)
        counted = replace(self._result, nfev=self._result.nfev + boxes)
        so_far = ended_early(counted, None, "The proof is in progress.")
        self._course.after_step(so_far.nit, so_far.nfev, lambda: so_far, always=True)
