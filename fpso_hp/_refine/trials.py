"""The trials of a search. Each explores the box in its own way, and descends from what it finds.

A *place* is a point of the unit cube, onto which the kernel's `Landscape` maps the box.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Any, Literal, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._model import EQUALITY_BAND, Model
from fpso_hp._numbers import Array, unrounded, working
from fpso_hp._objective import Objective, with_some_rows
from fpso_hp._refine.evaluator import LEAST_PRECISION, Account, End, Evaluator, precision_level
from fpso_hp._refine.integers import IntegerSearch
from fpso_hp._refine.local import LONG_STEP, SHORT_STEP, Candidate, by_rank
from fpso_hp._refine.refinement import local_for, method_for
from fpso_hp._refine.tasks import ModelFunctions
from fpso_hp._run import Budget, guarded
from fpso_hp._swarm import WORST, Rank

_SAMPLED_ROWS, _ROWS_FOR_A_PARAMETER = 1000, 50  # whose sums tell basins apart to a few percent
_SCALE_SAMPLES = 8  # random places, whose values show the scale of f
_RESOLVED = 2.0**-36  # of that scale: binary64 serves if its errors are smaller
_FLOAT_RANGE = 2.0**500  # of a value whose square is still a float
_LONG, _SHORT = 30, 3  # steps of a descent for each coordinate: to a minimum, or to see its basin
_MIDDLE_STEP = 0.05  # a first step from a start that has been chosen, but only roughly
_GOING_ON = 2.0**-8  # of its first step, for a descent that goes on and must keep to its basin
_MOST_FOR_EVOLUTION = 300  # dimensions. Beyond, its matrix would not be learnt within the search.
_WIDTH = 0.2  # of the box: the first step of an evolution, and the longest hop
_HOP_DECADES = 2  # that the hops' lengths span, since the spacing of the basins is unknown
# Up to these shares, a hop starts anywhere, from a mixture with the best place, or beside that.
# The rest are small evolutions.
_ANYWHERE, _MIXED, _BESIDE = 0.45, 0.65, 0.9
_POINTS_A_DESCENT = 64  # of a survey, so that its descents cost about as much as its points
_INTEGER_DESCENTS = 2  # in a trial, since each takes many descents of the other coordinates
_WIDE = 100  # sizes that differ by this factor are also sampled by their magnitude

TrialKind: TypeAlias = Literal["descent", "evolution", "scan", "survey", "hops"]


class Mark(NamedTuple):
    """Where a descent has ended. `origin` is the end from which it set out, if any."""

    place: Array
    rank: Rank
    origin: "Mark | None" = None


class Scale(NamedTuple):
    precision: int  # of the points and values, or 0 for binary64
    spread: mpfr  # of f across the box


@dataclass(frozen=True)
class Trial:
    kind: TrialKind
    seed: np.random.SeedSequence
    size: int = 0  # a population, or the points of a scan or a survey
    effort: int = 0  # evaluations, after which a survey or the hops start no more descents
    best: Mark | None = None
    scale: Scale | None = None  # the first trial finds it
    starts: tuple[End, ...] = ()  # for that one


@dataclass
class Outcome:
    marks: list[Mark] = field(default_factory=list)
    best: End | None = None
    nfev: int = 0
    samples: int = 0  # random points that were looked at
    scale: Scale | None = None
    was_cut: bool = False  # by its budget


def usual_population(dimensions: int) -> int:
    """About 4 + 3·ln D, which is Hansen's default."""
    return 4 + (dimensions**2).bit_length()


class TrialRunner:
    """What the trials in one thread share. A long traced fit is searched on some of its rows."""

    def __init__(self, model: Model) -> None:
        self.functions = ModelFunctions(model)
        graph = model.goal == "fit" and self.functions.main.graph()
        wanted = max(_SAMPLED_ROWS, _ROWS_FOR_A_PARAMETER * len(model.problem.free))
        self.is_sampled = bool(graph and len(graph.outputs) > 2 * wanted)
        if graph and self.is_sampled:
            # At random, since evenly spaced rows would confuse a frequency with its aliases.
            places = np.random.default_rng(0).choice(len(graph.outputs), wanted, replace=False)
            rows: Any = Objective.of_graph(with_some_rows(graph, np.sort(places)))
            self.functions = ModelFunctions(replace(model, residuals=rows))
        self.evaluator = Evaluator(model.objective, model.problem, Account.unlimited())

    def outcome(self, trial: Trial, budget: Budget) -> Outcome:
        self.evaluator.account = Account(0, 0, budget, None, self.functions.model.view)
        self.evaluator.random = np.random.default_rng(trial.seed)
        running = _RunningTrial(self, trial)

        def work() -> Outcome:
            with working(LEAST_PRECISION), running.local.keeping_the_best():
                getattr(running, trial.kind)()
            return running.finished()

        return guarded(work, lambda *_: replace(running.finished(), was_cut=True), budget)


class _RunningTrial:
    """It has a method for each kind of trial."""

    def __init__(self, runner: TrialRunner, trial: Trial) -> None:
        self.trial, self.evaluator, self.is_sampled = trial, runner.evaluator, runner.is_sampled
        self.model, self.account = runner.functions.model, self.evaluator.account
        self.local = local_for(runner.functions, self.evaluator, LEAST_PRECISION)
        self.method = method_for(runner.functions, self.evaluator, LEAST_PRECISION)
        self.outcome, self.best, self.size = (
            Outcome(scale=trial.scale),
            trial.best,
            self.evaluator.size,
        )
        self._lowest: tuple[Rank, Callable[[], End]] | None = None
        self._fine = precision_level(self.model.problem.precision + 64)
        usual = 0 if self.evaluator.fits_floats or self.local.takes_floats else self._fine
        self.precision = trial.scale.precision if trial.scale else usual

    @property
    def _incumbent(self) -> Any:
        """The lowest feasible value so far."""
        return self.best.rank.value if self.best and not self.best.rank.is_infeasible else inf

    @cached_property
    def land(self) -> _kernel.Landscape:
        """An integer's side is half a step longer at each end, so that all get the same share."""
        problem, p = self.model.problem, self.precision
        low, high = (Numbers.of(side, p) for side in (problem.low, problem.high))
        made = self.local.formulated(self.evaluator.box.clip((low + high) * 0.5))
        halves = Numbers.of(np.isin(range(len(low)), self.model.free_integers) / 2, p)
        low, high, new = low - halves, high + halves, [0.0] * (len(made.start) - len(low))
        corner, widths = (Numbers.of([*side, *new], p) for side in (low, high - low))
        weights = Numbers.of([1 / row.given.spread if row.given else 0.0 for row in made.rows], 0)
        integers, seed = list(self.model.view.integers), int(self.evaluator.random.integers(2**63))
        land = _kernel.Landscape(made.task, corner, widths, integers, weights, EQUALITY_BAND, seed)
        if self._incumbent < inf:
            land.offset = self._incumbent
        if self.outcome.scale:
            land.unit = self.outcome.scale.spread or 1.0
        return land

    def finished(self) -> Outcome:
        """A plain function's own value is taken where it is known."""
        noted, last = self.account.best, self._lowest and self._lowest[1]()
        is_enough = noted and not (self.model.constraints or self.model.goal == "minimax")
        best = noted if is_enough else min(filter(None, (noted, last)), key=by_rank, default=None)
        return replace(self.outcome, best=best, nfev=self.account.nfev)

    def _find(self, x: Numbers, steps: int, step_length: float) -> tuple[Candidate, Rank]:
        local, incumbent = self.local, self._incumbent if steps < _LONG else inf
        local.step_length, local.most_steps = step_length, steps * self.size + 10
        found = local.find(local.own_part(x), local.rough_bits, incumbent)
        return found, Rank.of(found.value, not found.is_feasible)

    def _end_of(self, found: Candidate) -> End:
        self.local.note(found.formulation)
        return self.local.end_of(found)

    def _descend(self, x: Numbers, steps: int, step_length: float, origin: Mark | None) -> None:
        """A short descent goes on if it has come to the lowest point so far."""
        if isinstance(self.method, IntegerSearch):
            end = self.method.roughly([End(self.local.own_part(x).at(self._fine), mpfr("nan"))])
            x, rank, ending = end.x, end.rank, lambda: end
        else:
            found, rank = self._find(x, steps, step_length)
            if steps < _LONG and (not self.best or rank < self.best.rank):
                found, rank = self._find(found.x, _LONG, step_length * _GOING_ON)
            x, ending = found.x, lambda: self._end_of(found)
        mark = Mark(self.land.place(x.at(self.precision)).array(), min(rank, WORST), origin)
        self.outcome.marks.append(mark)
        if not self._lowest or mark.rank < self._lowest[0]:
            self._lowest = mark.rank, ending
        self.best = mark if not self.best or mark.rank < self.best.rank else self.best

    def _try(self, place: Numbers, step_length: float, origin: Mark | None = None) -> None:
        self._descend(self.land.point(place), _SHORT, step_length, origin)

    def _best_place(self) -> Numbers:
        return Numbers.of(self.best.place, 0) if self.best else self.land.anywhere()

    def descent(self) -> None:
        """From the swarm's point and each x0. It also learns whether binary64 is enough."""
        self.outcome.scale = self._scale(self.trial.starts[0])
        for start in self.trial.starts:
            x = self.evaluator.box.carried(start.x, self.precision)
            self._descend(x, _LONG, _MIDDLE_STEP, None)

    def _scale(self, first: End) -> Scale:
        land = self.land
        values = [land.value(land.anywhere()) for _ in range(_SCALE_SAMPLES)]
        finite = sorted(filter(gmpy2.is_finite, map(unrounded, values))) or [mpfr(0)]
        spread, size = finite[len(finite) // 2] - finite[0], abs(finite[0])
        if self.precision or self.local.takes_floats:
            return Scale(self.precision, spread)
        errors = [size * 2.0**-53 if 1 / _FLOAT_RANGE < size < _FLOAT_RANGE else inf]
        if first.rank < WORST and not (first.is_infeasible or self.is_sampled):
            place = land.place(self.evaluator.box.carried(first.x, 0))
            errors.append(abs(land.value(place) - first.value))
        if all(error <= spread * _RESOLVED for error in errors):
            return Scale(0, spread)
        self.precision = self._fine
        del self.land
        return self._scale(first)

    def evolution(self) -> None:
        if self.size <= _MOST_FOR_EVOLUTION:
            self._evolve(self.land.anywhere(_WIDTH), _WIDTH, self.trial.size, None)

    def _evolve(self, mean: Numbers, step: float, population: int, origin: Mark | None) -> None:
        height = self.land.height_of(self._incumbent) if self._incumbent < inf else inf
        place = _kernel.CmaEs(self.land, mean, step, population).run(height).best
        self._try(place, SHORT_STEP, origin)

    def scan(self) -> None:
        place = _kernel.scanned(self.land, self._best_place(), self.trial.size)
        self._try(place, SHORT_STEP, self.best)

    @cached_property
    def _is_wide(self) -> bool:
        """Whether the box spans orders of magnitude. In a fit, even one is worth heeding."""
        low, high = self.evaluator.start_box
        least = np.where((low > 0) | (high < 0), np.minimum(abs(low), abs(high)), 1)
        return bool(
            self.model.residuals or (np.maximum(abs(low), abs(high)) >= _WIDE * least).any()
        )

    def survey(self) -> None:
        count, ways = self.trial.size, (False, True)[: 1 + self._is_wide]
        most = _INTEGER_DESCENTS if self.model.free_integers else 2 + count // _POINTS_A_DESCENT
        for by_magnitude in ways:
            starts = _kernel.linkage_starts(self.land, count // len(ways), most, by_magnitude)
            self.outcome.samples += count // len(ways)
            last = self.account.nfev + self.trial.effort // len(ways)
            for place in starts:
                self._try(place, _MIDDLE_STEP)
                if self.account.nfev >= last:
                    break

    def _random_place(self) -> Numbers:
        land, place = self.land, self.land.anywhere()
        return land.by_magnitude(place) if self._is_wide and land.uniform() < 0.5 else place

    def hops(self) -> None:
        """Short descents from random places and from near the best, and small evolutions there."""
        land = self.land
        for _ in range(_INTEGER_DESCENTS if self.model.free_integers else self.trial.effort):
            if self.account.nfev >= self.trial.effort:
                break
            turn, best = land.uniform(), self._best_place()
            length = land.some_length(_WIDTH, _HOP_DECADES)
            if turn < _ANYWHERE:
                self._try(self._random_place(), LONG_STEP)
            elif turn < _MIXED:
                self._try(land.mixed(best, self._random_place()), LONG_STEP, self.best)
            elif turn < _BESIDE or self.size > _MOST_FOR_EVOLUTION or self.model.residuals:
                self._try(land.beside(best, length), _MIDDLE_STEP, self.best)
            else:
                self._evolve(best, length / 2, usual_population(self.size), self.best)
