"""From a polished result to a proof, and what the result then says."""

from contextlib import closing, nullcontext
from dataclasses import replace
from math import inf

import gmpy2
from gmpy2 import mpfr

from fpso_hp._model import Model
from fpso_hp._numbers import present_point, present_value, rounded, to_text, unrounded, working
from fpso_hp._objective import Inspector
from fpso_hp._proof.basin import Basin, prove_basin
from fpso_hp._proof.branching import BranchAndBound, merged
from fpso_hp._proof.claim import Claim, Subject
from fpso_hp._proof.intervals import CONTINUOUS, Box, Interval
from fpso_hp._refine import Account, OutOfBudget, refine
from fpso_hp._run import Course, Interrupted, Proof, Result, Scope, StatusLine, with_ends
from fpso_hp._swarm import Rank

MOST_BOXES = 200_000  # without maxfev or timeout
_BOXES_TO_NARROW = 4000  # more, once the value is proved, to narrow the minimisers
_NO_BASIN = (
    "No local proof was found: it needs f to be smooth at the point, and to curve {upwards} in "
    "every direction that no bound holds."
)


class _Prover:
    def __init__(
        self, result: Result, model: Model, claim: Claim, course: Course, line: StatusLine | None
    ) -> None:
        self.result, self._model, self._claim = result, model, claim
        self._course, budget = course, course.budget
        self._budget, self._line, self._say = budget, line, model.problem.direction.say
        self.account = Account(result.nit, result.nfev, budget, None, model.view)
        self._basin: Basin | None = None
        self._search: BranchAndBound | None = None

    def _point(self) -> list[mpfr]:
        return [rounded(c, self.result.precision) for c in self.result.x]

    def run(self) -> str | None:
        """What ended a global search early, if anything did."""
        self._subject = subject = Subject(self._model, self._claim.digits)
        self._basin = prove_basin(subject, self._point(), self.account)
        if self._claim.scope == "local":
            return None
        self._search = search = BranchAndBound(subject, self.account)
        search.offer(self._point())
        search.add(self._basin)
        has_budget = self._budget.maxfev is not None or self._budget.timeout < inf
        last = inf
        while not search.is_over and search.visited < last:
            if search.is_full:
                return "The boxes filled the memory that they may have."
            if search.visited >= MOST_BOXES and not has_budget:
                return f"It ended at {MOST_BOXES:,} boxes, a cap that maxfev or timeout lifts."
            search.step()
            if last == inf and search.is_sharp:
                last = 2 * search.visited + _BOXES_TO_NARROW
            if self._line and self._line.is_due():
                cleared = f"{search.cleared():.4%} of the box is cleared"
                self._line.show(f"proving  {search.visited:,} boxes  {cleared}")
                self._line.due += search.visited * 1e-5  # that share takes a look at every box
        return None

    def _move_to(self, x: list[mpfr]) -> None:
        result, objective = self.result, self._model.objective
        kind, p = result.numbers, result.precision
        x = [rounded(c, p) for c in x]
        with working(p):
            value = objective.build(len(x), Inspector(p, kind, quiet=True)).value(x)
        self.result = replace(
            result,
            x=present_point(x, kind),
            fun=present_value(value, kind),
            stderr=None,
            residuals=None,
            dof=None,
            covariance=None,
        )

    def _follow(self, x: list[mpfr], *, may_refine: bool) -> None:
        """To another basin. What the local method said of the old one no longer holds."""
        digits, self.result = self.result.digits, replace(self.result, success=False)
        self._move_to(x)
        if digits is not None:
            self.result = replace(self.result, digits=0, fun_digits=0)
        if may_refine:
            start = replace(self.result, nit=self.account.nit, nfev=self.account.nfev)
            asked = None if digits is None else self._claim.digits
            self.result = refine(start, (), self._model, self._course.aside(), asked)
            self.account.nit, self.account.nfev = self.result.nit, self.result.nfev

    def _holds(self, box: Box) -> bool:
        with working(self._subject.precision):
            return all(
                low - self._subject.tolerance(c) / 8 <= c <= high + self._subject.tolerance(c) / 8
                for c, (low, high, _) in zip(self._point(), box, strict=True)
            )

    def _proof(self, scope: Scope, value: Interval, boxes: list[Box]) -> Proof:
        """Its value takes in the result's, where that differs by rounding alone."""
        kind, fun = self.result.numbers, unrounded(self.result.fun)
        low, high = min(value[0], fun), max(value[1], fun)
        with working(64):
            ends = (low, high) if high - low <= self._subject.tolerance(low) else value[:2]
        plain = Proof(scope, ends, [[side[:2] for side in box] for box in boxes])
        return Proof(
            scope, *with_ends(plain, lambda pair: tuple(present_value(e, kind) for e in pair))
        )

    def _is_at(self, basin: Basin, *, may_refine: bool) -> None:
        if not self._holds(basin.minimiser):
            self._follow(basin.centre, may_refine=may_refine)
        if self.result.digits is not None and self._holds(basin.minimiser):
            self.result = replace(
                self.result, digits=self._claim.digits, fun_digits=self._claim.digits
            )

    def _bound(self, search: BranchAndBound) -> str:
        if search.floor == -inf:
            return "No bound on the values could be proved."
        floor = self._model.view.value(Rank.of(search.floor))
        outward = gmpy2.RoundUp if self._model.view.is_negated else gmpy2.RoundDown
        bound = f"{self._model.problem.direction.below} {to_text(floor, 17, outward)}"
        return f"It is proved that no value in the box is {bound}."

    def _globally(
        self, search: BranchAndBound, early: str | None, may_refine: bool
    ) -> tuple[Proof | None, str]:
        basins, left = search.lowest_basins, search.left
        self._basin = next(
            (b for b in basins if self._holds(b.minimiser)), basins[0] if basins else None
        )
        highest = search.ceiling + self._subject.tolerance(search.ceiling)
        if self._basin:
            self._is_at(self._basin, may_refine=may_refine)
        elif search.best and not unrounded(self.result.fun) <= highest:
            self._follow(search.best, may_refine=may_refine)
        if not search.is_sharp:
            is_empty = search.is_over and not left and search.ceiling == inf
            cause = (
                "f is defined nowhere in the box."
                if is_empty
                else early or "f may have a pole, or be undefined, here."
            )
            return None, f"The global proof is incomplete. {cause} {self._bound(search)}"
        is_attained = self.result.success and unrounded(self.result.fun) <= highest
        if not (is_attained or all(each.grade >= CONTINUOUS for each in left)):
            cause = self._say("f may jump here, and need not attain its {infimum}.")
            return None, f"{cause} {self._bound(search)}"
        boxes = [*(basin.minimiser for basin in basins), *(each.box for each in left)]
        boxes = merged(boxes, 4 * self._subject.tolerance(mpfr(0)))
        proof = self._proof("global", (search.floor, search.ceiling, 0), boxes)
        minimum = self._model.problem.direction.minimum
        return proof, f"The global {minimum} is proved, after {search.visited:,} boxes."

    def conclude(self, early: str | None, stopped_by: str, *, may_refine: bool) -> Result:
        proof, message = None, early or self._say(_NO_BASIN)
        if self._search:
            with working(self._subject.precision):
                proof, message = self._globally(self._search, early, may_refine)
        elif self._basin:
            self._is_at(self._basin, may_refine=may_refine)
            message = ""
        if self._basin and not proof:
            proof = self._proof("local", self._basin.value, [self._basin.minimiser])
            claim = self._say("A box around x is proved to hold exactly one local {minimiser}.")
            message = f"{claim} {message}"
        result = self.result
        has_digits = result.digits in (None, self._claim.digits)
        success = bool(proof and proof.scope == self._claim.scope and has_digits)
        # What the local method said still counts where the proof does not say more.
        said = "" if success and self._model.residuals is None else f" {result.message}"
        return replace(
            result, proof=proof, success=success, message=message.strip() + said,
            nfev=self.account.nfev, stopped_by="prove" if success else stopped_by,
        )  # fmt: skip


def proved(result: Result, model: Model, claim: Claim, course: Course) -> Result:
    budget, progress = course.budget, course.plan.progress
    if result.stopped_by == "callback" or not result.nfev:
        return replace(result, success=False, message=f"Nothing was proved. {result.message}")
    with closing(StatusLine()) if progress else nullcontext() as line:
        prover, (stopped_by, early) = _Prover(result, model, claim, course, line), budget.timed_out
        try:
            with budget.enforced():
                return prover.conclude(prover.run(), "prove", may_refine=True)
        except OutOfBudget as spent:
            stopped_by, early = spent.args
        except KeyboardInterrupt as interrupt:
            so_far = prover.conclude("The run was interrupted.", "interrupt", may_refine=False)
            raise Interrupted(replace(so_far, success=False, stopped_by="interrupt")) from interrupt
    return prover.conclude(early, stopped_by, may_refine=False)
