"""The trials of a search. Each explores the box in its own way, and descends from what it finds."""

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
from fpso_hp._numbers import Array, object_array, unrounded, working
from fpso_hp._objective import Objective, with_some_rows
from fpso_hp._refine.ends import End, end_at
from fpso_hp._refine.lattice import OnLattice
from fpso_hp._refine.local import Found, Local
from fpso_hp._refine.probe import LEAST_PRECISION, Account, Probe, rung
from fpso_hp._refine.refinement import local_for, method_for
from fpso_hp._refine.tasks import Sources
from fpso_hp._run import Budget, guarded
from fpso_hp._swarm import WORST, Rank

SAMPLED_ROWS = 1000  # the sums of so many tell basins apart to a few percent
_ROWS_FOR_A_PARAMETER = 50
_GAUGED = 8  # random places, whose values show the scale of f
_RESOLVED = 2.0**-36  # of that scale: binary64 serves if its errors are smaller
_LONG, _SHORT = 30, 3  # steps of a descent for each coordinate: to a minimum, or to see its basin
_MOST_FOR_EVOLUTION = 300  # dimensions. Beyond, its matrix would not be learnt within the search.
_LATTICE_DESCENTS = 2  # in a trial, since each takes many descents of the other coordinates
_WIDE = 100  # sizes that differ by this factor are also sampled by their magnitude

Kind: TypeAlias = Literal["descent", "evolution", "scan", "survey", "hops"]


class Mark(NamedTuple):
    """Where a descent has ended. `origin` is the end from which it set out, if any."""

    place: Array  # in the unit cube
    rank: Rank
    origin: "Mark | None" = None


class Scale(NamedTuple):
    precision: int  # of the points and values, or 0 for binary64
    spread: mpfr  # of f across the box


@dataclass(frozen=True)
class Trial:
    kind: Kind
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


class Terrain:
    """What the trials in one thread share. A long traced fit is searched on some of its rows."""

    def __init__(self, model: Model) -> None:
        self.sources = Sources(model)
        graph = model.goal == "fit" and self.sources.main.graph(LEAST_PRECISION)
        wanted = max(SAMPLED_ROWS, _ROWS_FOR_A_PARAMETER * len(model.problem.free))
        self.is_sampled = bool(graph and len(graph.outputs) > 2 * wanted)
        if graph and self.is_sampled:
            # At random, since evenly spaced rows would confuse a frequency with its aliases.
            places = np.random.default_rng(0).choice(len(graph.outputs), wanted, replace=False)
            rows: Any = Objective.of_graph(with_some_rows(graph, np.sort(places)))
            self.sources = Sources(model := replace(model, residuals=rows))
        self.model = model
        self.probe = Probe(model.objective, model.problem, Account.idle())

    def outcome(self, trial: Trial, budget: Budget) -> Outcome:
        self.probe.account = Account(0, 0, budget, None, self.model.view)
        self.probe.random = np.random.default_rng(trial.seed)
        walk = _Walk(self, trial)

        def walked() -> Outcome:
            with working(LEAST_PRECISION), walk.local.keeping_the_best():
                getattr(walk, trial.kind)()
            return walk.finished()

        return guarded(walked, lambda *_: replace(walk.finished(), was_cut=True), budget)


class _Walk:
    def __init__(self, terrain: Terrain, trial: Trial) -> None:
        self.terrain, self.trial, self.probe = terrain, trial, terrain.probe
        self.model, self.size = terrain.model, terrain.probe.size
        self.local: Local = local_for(terrain.sources, self.probe, LEAST_PRECISION)
        self.method = method_for(terrain.sources, self.probe, LEAST_PRECISION)
        self.outcome, self.best = Outcome(scale=trial.scale), trial.best
        self._lowest: tuple[Rank, Callable[[], End]] | None = None
        is_rough_enough = self.probe.fits_floats or self.model.problem.settings.numbers == "float"
        self.precision = (
            trial.scale.precision if trial.scale else self._fine * (not is_rough_enough)
        )

    @property
    def _fine(self) -> int:
        return rung(self.model.problem.precision + 64)

    @cached_property
    def land(self) -> _kernel.Landscape:
        problem, integers, p = self.model.problem, list(self.model.view.integers), self.precision
        halves = np.zeros(len(problem.low))
        halves[sorted({*integers}.intersection(problem.free))] = 0.5
        low, high = (Numbers.of(side, p) for side in (problem.low, problem.high))
        stated = self.local.stated(self.probe.box.clip((low + high) * 0.5))
        new = [0.0] * (len(stated.start) - len(low))
        rows = self.model.constraints.rows if self.model.constraints else ()
        weights = [0.0 if i is None else 1 / rows[i].spread for i in stated.constraints]
        low, high = low - Numbers.of(halves, p), high + Numbers.of(halves, p)
        corner, widths = (Numbers.of([*side, *new], p) for side in (low, high - low))
        land = _kernel.Landscape(
            stated.task, corner, widths, integers, Numbers.of(weights, 0), EQUALITY_BAND,
            int(self.probe.random.integers(2**63)),
        )  # fmt: skip
        if self.best and self.best.rank < WORST and not self.best.rank.is_infeasible:
            land.offset = self.best.rank.value
        if self.outcome.scale:
            land.unit = self.outcome.scale.spread or 1.0
        return land

    def finished(self) -> Outcome:
        """A plain function's own value is taken where it is known."""
        noted = self.probe.account.best and end_at(
            self.probe, self.probe.account.best, is_whole=True
        )
        ends = [noted, self._lowest and self._lowest[1]()]
        is_enough = noted and not (self.model.constraints or self.model.goal == "minimax")
        best = min(
            filter(None, ends[: 1 if is_enough else 2]), key=lambda end: end.rank, default=None
        )
        return replace(self.outcome, best=best, nfev=self.probe.account.nfev)

    def _descend(
        self, x: Numbers, steps: int, origin: Mark | None = None, reach: float = 0.25
    ) -> Mark:
        """A short descent goes on if it has come to the lowest point so far."""
        local, x = self.local, self.local.own_part(x)
        if isinstance(self.method, OnLattice):
            start = End(object_array(x.at(self._fine).array()), mpfr("nan"), self._fine)
            end = self.method.roughly([start])
            x, rank, ending = Numbers.of(end.x, self.precision), end.rank, lambda: end
        else:
            found = self._found(x, steps, reach)
            x, rank = found.x, Rank.of(found.value, not found.is_feasible)
            if steps < _LONG and (not self.best or rank < self.best.rank):
                found = self._found(local.own_part(x), _LONG, reach / 256)
                x, rank = found.x, Rank.of(found.value, not found.is_feasible)
            ending = lambda: local.end_of(local.noted(found))  # noqa: E731
        mark = Mark(self.land.place(x.at(self.precision)).array(), min(rank, WORST), origin)
        self.outcome.marks.append(mark)
        if not self._lowest or mark.rank < self._lowest[0]:
            self._lowest = mark.rank, ending
        self.best = mark if not self.best or mark.rank < self.best.rank else self.best
        return mark

    def _found(self, x: Numbers, steps: int, reach: float) -> Found:
        self.local.reach, self.local.most_steps = reach, steps * self.size + 10
        is_rival = self.best and steps < _LONG and not self.best.rank.is_infeasible
        rival = self.best.rank.value if self.best and is_rival else inf
        return self.local.find(x, self.local.rough_bits, rival)

    def _from(
        self, place: Numbers, steps: int, origin: Mark | None = None, reach: float = 0.25
    ) -> Mark:
        return self._descend(self.land.point(place), steps, origin, reach)

    def _best_place(self) -> Numbers:
        return Numbers.of(self.best.place, 0) if self.best else self.land.anywhere()

    def descent(self) -> None:
        """From the swarm's point and each x0. It also learns whether binary64 is enough."""
        first = self.trial.starts[0]
        self.outcome.scale = self._scale(first)
        if self.outcome.scale.precision != self.precision:
            self.precision = self.outcome.scale.precision
            del self.land
        for start in self.trial.starts:
            x = self.probe.box.carried(Numbers.of(start.x, start.precision), self.precision)
            self._descend(x, _LONG, reach=0.05)

    def _scale(self, first: End) -> Scale:
        land = self.land
        values = [land.value(land.anywhere()) for _ in range(_GAUGED)]
        finite = sorted(filter(gmpy2.is_finite, map(unrounded, values))) or [mpfr(0)]
        spread, size = finite[len(finite) // 2] - finite[0], abs(finite[0])
        if self.precision or self.model.problem.settings.numbers == "float":
            return Scale(self.precision, spread)
        error = size * 2.0**-53 if 2.0**-500 < size < 2.0**500 else mpfr(inf)
        if first.rank.tier == 0 and not self.terrain.is_sampled:
            x = self.probe.box.carried(Numbers.of(first.x, first.precision), 0)
            error = max(
                error, abs(land.value(land.place(x)) - first.value), key=lambda e: (e != e, e)
            )
        if error <= spread * _RESOLVED:
            return Scale(0, spread)
        self.precision = self._fine
        del self.land
        return self._scale(first)

    def evolution(self) -> None:
        """From a random place, with a step of a fifth of the box."""
        if self.size <= _MOST_FOR_EVOLUTION:
            self._evolve(self.land.anywhere(0.2), 0.2, self.trial.size, None)

    def _evolve(self, mean: Numbers, step: float, population: int, origin: Mark | None) -> None:
        is_rival = self.best and not self.best.rank.is_infeasible
        rival = self.land.height_of(self.best.rank.value) if self.best and is_rival else inf
        place = _kernel.CmaEs(self.land, mean, step, population).run(rival).best
        self._from(place, _SHORT, origin, reach=1e-3)

    def scan(self) -> None:
        place = _kernel.scanned(self.land, self._best_place(), self.trial.size)
        self._from(place, _SHORT, self.best, reach=1e-3)

    @cached_property
    def _is_wide(self) -> bool:
        """Whether the box spans orders of magnitude. In a fit, even one is worth heeding."""
        problem = self.model.problem
        low, high = (Numbers.of(side, 0).array() for side in (problem.low, problem.high))
        least = np.where((low > 0) | (high < 0), np.minimum(abs(low), abs(high)), 1)
        return bool(
            self.model.residuals or (np.maximum(abs(low), abs(high)) >= _WIDE * least).any()
        )

    def survey(self) -> None:
        count, ways = self.trial.size, (False, True)[: 1 + self._is_wide]
        most = _LATTICE_DESCENTS if isinstance(self.method, OnLattice) else 2 + count // 64
        for by_magnitude in ways:
            starts = _kernel.linkage_starts(self.land, count // len(ways), most, by_magnitude)
            self.outcome.samples += count // len(ways)
            last = self.probe.account.nfev + self.trial.effort // len(ways)
            for place in starts:
                self._from(place, _SHORT, reach=0.05)
                if self.probe.account.nfev >= last:
                    break

    def _random_place(self) -> Numbers:
        place = self.land.anywhere()
        return (
            self.land.by_magnitude(place) if self._is_wide and self.land.uniform() < 0.5 else place
        )

    def hops(self) -> None:
        """Short descents from random places and from near the best, and small evolutions there."""
        land, account = self.land, self.probe.account
        for _ in range(
            _LATTICE_DESCENTS if isinstance(self.method, OnLattice) else self.trial.effort
        ):
            if account.nfev >= self.trial.effort:
                break
            turn, best, length = land.uniform(), self._best_place(), land.some_length(0.2, 2)
            if turn < 0.45:
                self._from(self._random_place(), _SHORT)
            elif turn < 0.65:
                self._from(land.mixed(best, self._random_place()), _SHORT, self.best)
            elif turn < 0.9 or self.size > _MOST_FOR_EVOLUTION or self.model.residuals:
                self._from(land.beside(best, length), _SHORT, self.best, reach=0.05)
            else:
                self._evolve(best, length / 2, usual_population(self.size), self.best)


def usual_population(dimensions: int) -> int:
    """About 4 + 3·ln D, which is Hansen's default."""
    return 4 + (dimensions**2).bit_length()
