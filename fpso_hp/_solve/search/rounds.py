"""The order of the trials, their share of a budget, and the rule that ends them."""

import time
from collections.abc import Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from itertools import count
from math import inf

import gmpy2

from fpso_hp._model import Model
from fpso_hp._numbers import unrounded
from fpso_hp._parallel import Workers, run_many
from fpso_hp._problem import parent_sequence, recorded_seed
from fpso_hp._run import INTERRUPT, Interrupted, Plan, Result, StatusLine, unstarted
from fpso_hp._solve.search.tally import Tally, height
from fpso_hp._solve.search.trials import Kind, Outcome, Trial, Trials
from fpso_hp._swarm import skip_start

# The search ends at so many hits, or at so many trials if all were hits. A budget doubles both.
HITS, UNANIMOUS = 8, 6
ROUNDS = 4  # without a budget
_SWARM_EVALUATIONS = 5000  # likewise, for the first swarm with a learned frame
_BATCH = 9  # trials between two looks at the rule
_KEPT_BACK = 0.1  # of a budget, for the last polish


class _Over(Exception):
    """Its argument says what ended the search."""


class _Search:
    def __init__(self, plan: Plan, model: Model, workers: Workers, line: StatusLine | None) -> None:
        self._plan, self._workers, self._line, self.tally = plan, workers, line, Tally(model)
        limits, self._dimensions = plan.limits, len(plan.problem.free)
        self.has_budget = limits.maxfev is not None or limits.timeout is not None
        self._maxfev: float = inf
        if limits.maxfev is not None:
            kept = min(limits.maxfev * _KEPT_BACK, 2000 * (self._dimensions + 2))
            self._maxfev = limits.maxfev - int(kept)
        ends_at = (
            None if limits.timeout is None else time.time() + limits.timeout * (1 - _KEPT_BACK)
        )
        skip_start(plan.problem)
        parent = parent_sequence(plan.problem.settings.seed)
        plan = replace(plan, problem=plan.problem.reseeded(parent))
        self._trials, self._numbers = Trials(plan, model, parent, ends_at), count()
        self._round = 0

    def _trial(self, kind: Kind, size: int, most: int, start: Result | None = None) -> Trial:
        descent = 400 * (self._dimensions + 2) * (1 + 9 * self._trials.model.needs_local_method)
        return Trial(
            kind, self._round, next(self._numbers), size, most, descent, self.tally.rank, start
        )

    def _batches(self) -> Iterator[list[Trial]]:
        """Of one round. Those of one batch do not depend on each other."""
        number = self._round
        dimensions, first, growth = self._dimensions, len(self.tally), 2 ** min(number, 10)
        iterations = 8 * min(growth, 8)
        most = self._plan.problem.settings.particles * (iterations + 1)
        batch = [self._trial("scout", iterations, most) for _ in range(2 * growth if number else 1)]
        if number:
            particles = max(8, 2 * dimensions) * growth
            most = particles * (150 + 60 * dimensions)
            most = most if self.has_budget else min(most, _SWARM_EVALUATIONS * growth)
            batch.insert(1, self._trial("swarm", particles, most))
        yield from (batch[start : start + _BATCH] for start in range(0, len(batch), _BATCH))
        points = 24 * min(1 + number, 4)
        yield [self._trial("scan", points, 2 * points * dimensions, self.tally.lowest(first))]

    def _run(self, batch: list[Trial], workers: Workers) -> None:
        outcomes: dict[int, Outcome] = {}

        def take(index: int, outcome: Outcome | Exception) -> None:
            if isinstance(outcome, Exception):
                raise outcome
            outcomes[index] = outcome

        try:
            trials = replace(self._trials, batch=tuple(batch))
            run_many(trials, range(len(batch)), workers, take, progress=False)
        except KeyboardInterrupt:
            for index in sorted(outcomes):
                self.tally.add(batch[index], outcomes[index])
            raise
        for index, trial in enumerate(batch):
            self.tally.add(trial, outcomes[index])
            self._report()

    def _report(self) -> None:
        if self._line and self._line.is_due():
            value = self._plan.view.text(self.tally.rank, 10)
            self._line.show(
                f"trial {len(self.tally):,}  {self.tally.nfev:,} evaluations  f = {value}"
            )
        if self._plan.callback is not None:
            so_far = replace(
                self.best(), success=False, stopped_by=None, message="The search is in progress."
            )
            try:
                is_called_off = self._plan.callback(so_far)
            except StopIteration:
                is_called_off = True
            if is_called_off:
                raise _Over("callback")

    def _do(self, batch: list[Trial]) -> None:
        """Near the end of `maxfev`, trials go one by one, so that each knows what is left."""
        needed = sum(trial.most + trial.most_in_descent for trial in batch)
        if self._workers != 1 and len(batch) > 1 and self.tally.nfev + needed <= self._maxfev:
            self._require_budget()
            self._run(batch, self._workers)
            return
        for trial in batch:
            left = self._require_budget()
            most = int(min(trial.most, max(left, self._plan.problem.settings.particles)))
            self._run([trial._replace(most=most, total=left)], 1)

    def _require_budget(self) -> float:
        left, ends_at = self._maxfev - self.tally.nfev, self._trials.ends_at
        if self.tally and left < self._plan.problem.settings.particles:
            raise _Over("maxfev")
        if self.tally and ends_at is not None and time.time() >= ends_at:
            raise _Over("timeout")
        return left

    def run(self) -> None:
        factor = 1 + self.has_budget
        for number in count() if self.has_budget else range(ROUNDS + 1):
            self._round = number
            for batch in self._batches():
                self._do(batch)
                hits, trials = self.tally.hits()
                if (
                    hits >= HITS * factor
                    or hits == trials >= UNANIMOUS * factor
                    or not self._dimensions
                ):
                    return
        raise _Over("cap")

    def best(self) -> Result:
        hits, trials = self.tally.hits()
        seed = recorded_seed(self._plan.problem.settings.seed)
        return replace(
            self.tally.lowest(), nfev=self.tally.nfev, seed=seed, restarts=trials, hits=hits
        )


def _evidence(best: Result, ending: str | None) -> str:
    found = f"{best.hits} of {best.restarts} independent trials ended in this basin"
    if ending is None:
        return f"{found}, which is enough for the search to end by itself."
    cause = f"its cap of {ROUNDS} rounds" if ending == "cap" else f"its {ending}"
    doubt = "may well have been" if (best.hits or 0) < 3 else "could still have been"
    return f"The search ended at {cause}. Only {found}, so a better basin {doubt} missed."


def search(plan: Plan, model: Model, workers: Workers) -> tuple[Result, str]:
    """The best end of any trial, and the evidence that no basin is lower."""
    with closing(StatusLine()) if plan.progress else nullcontext() as line:
        state, ending = _Search(plan, model, workers, line), None
        try:
            state.run()
        except _Over as over:
            ending = over.args[0]
        except KeyboardInterrupt as interrupt:
            found = [state.best()] if state.tally else [unstarted(plan.problem, *INTERRUPT)]
            if isinstance(interrupt, Interrupted):
                last = interrupt.result
                found.append(replace(last, nfev=found[0].nfev + last.nfev, seed=found[0].seed))
            stopped_by, message = INTERRUPT
            best = replace(min(found, key=height), nfev=found[-1].nfev)
            raise Interrupted(
                replace(best, success=False, stopped_by=stopped_by, message=message)
            ) from interrupt
    best = state.best()
    if ending == "callback":
        best = replace(best, stopped_by=ending, message="The callback ended the search.")
    elif not gmpy2.is_finite(unrounded(best.fun)):  # no polish will follow to name the ending
        stopped_by = ending if ending in ("maxfev", "timeout") else "polish"
        cause = best.message.partition(". ")[0]
        return replace(best, stopped_by=stopped_by, message=f"{cause}."), "The search gave up."
    return best, _evidence(best, ending)
