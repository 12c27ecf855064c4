"""The search: the order of its trials, their share of a budget, and the rule that ends them.

docs/search.md describes it.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import count
from math import inf

import gmpy2

from fpso_hp._kernel import Numbers
from fpso_hp._model import Model
from fpso_hp._numbers import (
    present_point,
    present_value,
    rounded,
    to_text,
    unrounded,
)
from fpso_hp._parallel import Workers, checking
from fpso_hp._problem import all_rounded, child
from fpso_hp._refine import (
    Account,
    End,
    Outcome,
    Scale,
    Trial,
    TrialKind,
    TrialRunner,
    usual_population,
)
from fpso_hp._run import (
    Budget,
    Checkpoint,
    Course,
    Limits,
    OutOfBudget,
    Plan,
    Result,
    StatusLine,
    ended_early,
    feasibility_mark,
    rank_of,
    run_swarm,
    status_line,
    translating,
)
from fpso_hp._solve.driver import KEPT_BACK, Deadline, Driver, mark_from_plain, mark_to_plain
from fpso_hp._solve.handover import HandOver
from fpso_hp._storage import Document, decode, encode

_HITS = 8  # before the search may end, and twice as many under a budget
_LEAST_ROUNDS, _LEAST_WITH_A_BUDGET = 3, 5  # by which the surveys have grown 4-fold and 16-fold
_FEW_HITS = 3  # with fewer, the message warns more strongly
# Without a budget, the search ends at so many evaluations for each of D + 6, or at the highest cap.
_CAP, _CAP_OF_A_FIT, _HIGHEST_CAP = 4000, 3000, 400_000
_KEPT_FOR_POLISH = 2000  # evaluations for each of D + 2, beyond which a polish has no use for more
_FIRST_SURVEY, _LARGEST_SURVEY = 256, 16_384  # points, all of which are held and compared
_LARGEST_POPULATION = 4096  # all of which is held and sorted in each generation
_HOPS = 0.25  # of the evaluations of the round's evolution
_LEAST_HOPS = 40  # evaluations for each coordinate, for a round whose evolution is short
_HOP_TRIALS = 2  # that share them, so that workers have something to do
_SCANS = {0: 40, 3: 96}  # the points on each axis, by the round
_VANISHED = 2.0**-80  # of f's spread: no sum of squares can be much lower


@dataclass(frozen=True)
class _Batch:
    model: Model
    trials: Sequence[Trial]
    most: int | None  # evaluations, for each
    deadline: Deadline
    runner: TrialRunner | None  # only for this thread

    def __call__(self, index: int) -> Outcome:
        budget = Budget(self.deadline.limiting(Limits(None, self.most, None)), 1)
        return (self.runner or TrialRunner(self.model)).outcome(self.trials[index], budget)


class Search(Driver[Outcome]):
    """After `first`, the swarm of a fit that was given no `restarts`, it is a brief one."""

    def __init__(
        self, plan: Plan, model: Model, course: Course, workers: Workers, first: Result | None
    ) -> None:
        super().__init__(plan, course, workers, is_polished=True)
        self._model, self._first, self._is_brief = model, first, first is not None
        limits, self._size = plan.limits, len(plan.problem.free)
        self._has_budget = not first and (limits.maxfev is not None or limits.timeout is not None)
        self._cap = min((_CAP_OF_A_FIT if first else _CAP) * (self._size + 6), _HIGHEST_CAP)
        self._maxfev: float = inf
        if limits.maxfev is not None:
            share = 0.5 if first else KEPT_BACK
            kept = min(limits.maxfev * share, _KEPT_FOR_POLISH * (self._size + 2))
            self._maxfev = limits.maxfev - int(kept)
        self._numbers, self._samples, self._was_cut = count(1), 0, False
        self._scale: Scale | None = None
        self._best: End | None = None
        self._line: StatusLine | None = None
        self._steps, self._job = 0, _Batch(model, [], None, self.deadline, None)

    def add(self, outcome: Outcome) -> None:
        self.nfev, self._samples = self.nfev + outcome.nfev, self._samples + outcome.samples
        self.tally.add(outcome.marks)
        self._was_cut = outcome.was_cut
        if outcome.best and not (self._best and self._best.rank <= outcome.best.rank):
            self._best = outcome.best
        if outcome.scale:
            self._scale, self.tally.spread = outcome.scale, outcome.scale.spread
            self.tally.bits = outcome.scale.precision or 53

    def _key(self, index: int, most: int | None = None) -> str:
        """All that a trial's outcome depends on. `most` counts only if it has ended the trial."""
        trial = self._job.trials[index]
        best = trial.best and mark_to_plain(trial.best)
        starts = [list(map(to_text, start.x)) for start in trial.starts]
        described = repr((trial.kind, trial.size, trial.effort, best, starts, most))
        return f"{trial.seed.spawn_key[-1]} {hashlib.sha256(described.encode()).hexdigest()[:16]}"

    def recalled(self, checkpoint: Checkpoint, index: int) -> Outcome | None:
        keys = self._key(index), self._key(index, self._job.most)
        return next(filter(None, (checkpoint.step(key, _outcome_from_plain) for key in keys)), None)

    def keep(self, checkpoint: Checkpoint, index: int, outcome: Outcome) -> None:
        """A trial that a budget has ended would go on under another, so its calls are kept."""
        if outcome.was_cut and (self._has_budget or self.deadline.is_over or self._maxfev < inf):
            checkpoint.journal.end_step(is_stored=False)
        else:
            key = self._key(index, self._job.most if outcome.was_cut else None)
            checkpoint.keep_step(key, _outcome_to_plain(outcome), is_final=True)

    def lowest(self) -> Result | None:
        """The swarm's result, at the best point. A graph's value is worked out in all its bits."""
        first, end = self._first, self._best
        if not (first and end):
            return first
        first = replace(first, nit=first.nit + self._steps)
        kind, p = first.numbers, first.precision
        end = end._replace(x=end.x.at(p), value=rounded(end.value, p))
        x, value = self._runner.evaluator.in_all_bits(end)[:2]
        if not (self._model.constraints or value <= unrounded(first.fun) or first.fun != first.fun):
            return first
        maxcv = None if first.maxcv is None else feasibility_mark(end.rank)
        return replace(first, x=present_point(x, kind), fun=present_value(value, kind), maxcv=maxcv)

    def _trial(self, kind: TrialKind, size: int = 0, effort: int = 0) -> Trial:
        seed = child(self.parent, next(self._numbers))
        return Trial(kind, seed, size, effort, self.tally.lowest, self._scale)

    def _swarm(self) -> Result:
        """The user's own, for about four evaluations for each coordinate."""
        plan = self.seeded_plan()
        iterations = 4 * self._size // plan.problem.settings.particles
        stop = *plan.stop * plan.stop_is_given, HandOver(iterations, iterations)
        problem = plan.problem.reseeded(child(self.parent, 0))
        plan = replace(plan, problem=problem, stop=stop, callback=None)
        with translating(self._begin_with):
            return self._begin_with(run_swarm(plan, self.course, name="0"))

    def _begin_with(self, first: Result) -> Result:
        self._first, self.nfev = first, first.nfev
        return first

    def _batches(self, number: int) -> Iterator[list[Trial]]:
        """Of one round. The trials of a batch do not depend on each other."""
        growth, before = min(2**number, _LARGEST_POPULATION), self.nfev
        survey = min(max(_FIRST_SURVEY, 8 * self._size) * growth, _LARGEST_SURVEY)
        population = min(usual_population(self._size) * growth, _LARGEST_POPULATION)
        hops = _LEAST_HOPS * self._size * growth
        if not (self._model.residuals and number < 2):
            yield [self._trial("evolution", population)]
            hops = max(hops, int((self.nfev - before) * _HOPS))
        if number in _SCANS and not (self._is_brief and not number):
            yield [self._trial("scan", _SCANS[number])]
        more = [self._trial("hops", effort=hops // _HOP_TRIALS) for _ in range(_HOP_TRIALS)]
        yield [self._trial("survey", survey, max(hops // 2, survey)), *more]

    def _do(self, trials: list[Trial]) -> None:
        """Under `maxfev`, trials go one by one, so that each knows what is left."""
        is_shared = self.workers != 1 and len(trials) > 1 and self._maxfev == inf
        cap = self._cap - self.nfev
        for part in [trials] if is_shared else [[trial] for trial in trials]:
            left = self._maxfev - self.nfev
            if left < 1 or self.deadline.is_over:
                raise OutOfBudget("maxfev" if left < 1 else "timeout")
            most = min(left, inf if self._has_budget else cap)
            runner = None if is_shared else self._runner
            self._job = _Batch(
                self._model, part, int(most) if most < inf else None, self.deadline, runner
            )
            self.do(self._job, range(len(part)), self.workers if is_shared else 1)
            if self._was_cut and (most == left or self.deadline.is_over):
                raise OutOfBudget("timeout" if self.deadline.is_over else "maxfev")
        self._report()

    def _show(self) -> None:
        if self._line and self._line.is_due() and self.tally.lowest:
            value = self.given.view.text(self.tally.lowest.rank, 10)
            nfev, trials = self.nfev + self._runner.evaluator.account.nfev, len(self.tally.marks)
            self._line.show(f"trial {trials:,}  {nfev:,} evaluations  f = {value}")

    def _report(self) -> None:
        """Each batch counts as an iteration, but not against `maxiter`."""
        self._steps += 1
        self._runner.evaluator.account = Account.unlimited()  # its evaluations are in `nfev` by now
        if (budget := self.course.budget).maxiter is not None:
            budget.maxiter += 1
        self._show()
        if self.course.is_followed:
            self.course.after_step(self._steps, self.nfev, self._in_progress, always=True)

    def _in_progress(self) -> Result:
        return ended_early(self.best(), None, "The search is in progress.")

    @property
    def _is_at_the_floor(self) -> bool:
        """Whether no point can be lower."""
        if not (lowest := self.tally.lowest) or lowest.rank.is_infeasible:
            return False
        is_of_squares = self._model.goal in ("fit", "root")
        floor = self.tally.spread * _VANISHED if is_of_squares and self._is_brief else -inf
        return bool(lowest.rank.value <= floor)

    def _is_enough(self, rounds: int, is_unchanged: bool) -> bool:
        """Trials that agree say little of a narrow basin, so the surveys must have grown too."""
        hits, trials = self.tally.hits()
        if self._is_brief and 2 * hits > trials >= _HITS:
            return True
        if not self._has_budget:
            return rounds >= _LEAST_ROUNDS and hits >= _HITS and is_unchanged
        is_long = hits == trials or self.nfev >= 2 * self._cap
        return rounds >= _LEAST_WITH_A_BUDGET and hits >= 2 * _HITS and is_unchanged and is_long

    def _rounds(self, first: Result) -> None:
        p, problem = first.precision, self._model.problem
        points = [self._model.view.point(all_rounded(list(first.x), p)), *problem.starts]
        rank = rank_of(first)
        starts = (
            End(Numbers.of(x, p), rank.value, is_infeasible=rank.is_infeasible) for x in points
        )
        self._do([replace(self._trial("descent"), starts=tuple(starts))])
        for number in count() if self._size else ():
            earlier = self.tally.lowest
            for batch in self._batches(number):
                if self._is_at_the_floor:
                    return
                if self.nfev >= self._cap and not self._has_budget:
                    raise OutOfBudget("cap")
                self._do(batch)
            if self._is_enough(number + 1, bool(earlier and self.tally.are_hits([earlier])[0])):
                return

    def run(self) -> Result:
        if first := self._first:
            self.course.seed = first.seed  # which may have come from the checkpoint
            self.parent = child(self.choose_parent(), 0)
        first = first or self._swarm()
        self.nfev, self._runner, ending = first.nfev, TrialRunner(self._model), None
        with (
            status_line(self.given.progress) as self._line,
            checking(self._show) if self._line else nullcontext(),
        ):
            try:
                if first.nfev and first.fun != -inf:
                    self._rounds(first)
            except OutOfBudget as over:
                ending = over.args[0]
        best = self.best()
        self.evidence = self._evidence(best, ending)
        if ending == "callback":
            return ended_early(best, ending, "The callback ended the search.")
        if not gmpy2.is_finite(unrounded(best.fun)):  # no polish will follow to name the ending
            self.evidence = "The search gave up."
            stopped_by = ending if ending in ("maxfev", "timeout") else "polish"
            return ended_early(best, stopped_by, f"{best.message.partition('. ')[0]}.")
        return best

    def _evidence(self, best: Result, ending: str | None) -> str:
        if self._is_at_the_floor:
            return "No other basin can be lower."
        found = f"{best.hits} of {best.restarts} independent trials ended in this basin"
        sampled = f"{self._samples:,} random points showed no lower one"
        if ending is None:
            return f"{found}, and {sampled}, which is enough for the search to end by itself."
        cause = f"its cap of {self._cap:,} evaluations" if ending == "cap" else f"its {ending}"
        risk = "may well have been" if (best.hits or 0) < _FEW_HITS else "could still have been"
        return f"The search ended at {cause}. Only {found}, so a better basin {risk} missed."


def _outcome_to_plain(outcome: Outcome) -> Document:
    """Many descents set out from one end, so the origins are listed apart."""
    origins = {id(mark.origin): mark.origin for mark in outcome.marks if mark.origin}
    places = {key: place for place, key in enumerate(origins)}
    best = outcome.best
    return {
        "origins": list(map(mark_to_plain, origins.values())),
        "marks": [[*mark_to_plain(mark), places.get(id(mark.origin))] for mark in outcome.marks],
        "best": best and encode([list(best.x), best.value, best.x.precision, best.is_infeasible]),
        "scale": outcome.scale and encode(list(outcome.scale)),
        "counts": [outcome.nfev, outcome.samples, outcome.was_cut],
    }


def _outcome_from_plain(plain: Document) -> Outcome:
    origins, best = list(map(mark_from_plain, plain["origins"])), None
    marks = [mark_from_plain(m, None if m[4] is None else origins[m[4]]) for m in plain["marks"]]
    if plain["best"]:
        x, value, precision, is_infeasible = decode(plain["best"])
        best = End(Numbers.of(x, precision), value, is_infeasible=is_infeasible)
    scale = plain["scale"] and Scale(*decode(plain["scale"]))
    nfev, samples, was_cut = plain["counts"]
    return Outcome(marks, best, nfev, samples, scale, was_cut)
