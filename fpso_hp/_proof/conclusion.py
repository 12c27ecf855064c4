"""From a polished result to one with a proof, or with the best integers."""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from math import inf

import gmpy2
from gmpy2 import mpfr

from fpso_hp._kernel import bits_for
from fpso_hp._model import Model
from fpso_hp._numbers import bits_held, present_point, present_value, rounded, unrounded, working
from fpso_hp._objective import Inspector
from fpso_hp._proof.search import CheckpointKeeper, Ending, Keeper, Search, tolerance
from fpso_hp._proof.special import needs_arb
from fpso_hp._proof.statement import USUAL_DIGITS, Box, Claim, Sought, Statement, is_bounded
from fpso_hp._proof.verdicts import NO_POINT, Judge, Verdict, holds
from fpso_hp._refine import refine, with_residuals
from fpso_hp._run import (
    Budget,
    Course,
    Proof,
    Result,
    ended_early,
    guarded,
    rank_of,
    status_line,
    with_ends,
)

MOST_BOXES = 10_000_000  # without maxfev or timeout; about a minute
_BOXES_FOR_INTEGERS = 300_000  # where no proof is asked for; about a second
_MOST_WORK = 20_000  # operations, beyond which so few of those would be left that it is no use


def _point_of(result: Result) -> list[mpfr]:
    return list(map(unrounded, result.x))


def _moved(result: Result, model: Model, target: Box, precision: int) -> Result:
    """To the middle of a box that holds a feasible point. Nothing is known of that point yet."""
    kind = result.numbers
    with working(max(end.precision for side in target for end in side) + 1):
        middles = [(low + high) / 2 + 0 for low, high in target]
    x = [rounded(c, bits_held(kind, precision)) for c in middles]
    x = model.view.point(rounded(c, precision) for c in x)
    with working(precision):
        value = model.objective.build(len(x), Inspector(precision, kind, quiet=True)).value(x)
    count = None if result.digits is None else 0
    return replace(
        result, x=present_point(x, kind), fun=present_value(value, kind), precision=precision,
        maxcv=None if result.maxcv is None else mpfr(0), success=False, message="",
        digits=count, fun_digits=count, significant=False,
        stderr=None, residuals=None, dof=None, covariance=None,
    )  # fmt: skip


def _is_above(result: Result, other: Result, margin: mpfr) -> bool:
    """An infeasible result is above any feasible one."""
    first, second = rank_of(result), rank_of(other)
    return first.value - second.value > margin if first.tier == second.tier else first > second


def _is_within(result: Result, proof: Proof) -> bool:
    """The invariant of every result that has a proof of some point."""
    low, high = map(unrounded, proof.fun)
    boxes = [[(unrounded(a), unrounded(b)) for a, b in box] for box in proof.minimizers]
    return low <= unrounded(result.fun) <= high and any(holds(b, _point_of(result)) for b in boxes)


class _Conclusion:
    def __init__(self, model: Model, claim: Claim, course: Course | None, precision: int) -> None:
        """Without a course the local method does not run again."""
        self._model, self._claim, self._course, self._precision = model, claim, course, precision

    def _has_value(self, result: Result, proof: Proof) -> bool:
        """Whether its value is the proved one, to the digits."""
        (low, high), fun = proof.fun, unrounded(result.fun)
        if rank_of(result).is_infeasible or not gmpy2.is_finite(fun):
            return False
        width = max(high, fun) - min(low, fun)
        return self._model.goal == "root" or width <= tolerance(self._claim.digits, fun)

    def _fits(self, result: Result, verdict: Verdict, proof: Proof) -> bool:
        boxes = [verdict.basin.box] if verdict.basin else proof.minimizers
        return self._has_value(result, proof) and any(holds(b, _point_of(result)) for b in boxes)

    def _refined(self, result: Result, target: Box) -> Result:
        start = _moved(result, self._model, target, result.precision)
        if not self._course:
            return start
        asked, model = result.digits is not None, replace(self._model, is_local=False)
        return refine(start, (), model, self._course.aside(), self._claim.digits * asked or None)

    def _placed(self, result: Result, verdict: Verdict, proof: Proof, target: Box) -> Result:
        """The first of these results that the proof bears out, or else its own point and value."""
        if self._fits(result, verdict, proof):
            return result
        if not verdict.basin and self._fits(
            result := self._refined(result, target), verdict, proof
        ):
            return result
        usual = max(result.precision, bits_for(self._claim.digits))
        for precision in (
            (result.precision,) if result.numbers == "float" else (usual, self._precision)
        ):
            placed = _moved(result, self._model, target, precision)
            if self._has_value(placed, proof):
                break
        else:
            value = rounded(proof.fun[1], bits_held(result.numbers, precision))
            placed = replace(placed, fun=present_value(value, result.numbers))
        return placed

    def _taking_in(self, proof: Proof, result: Result) -> Proof:
        """Rounding may have put x or its value just outside. The nearest box grows to hold x."""
        x, fun, boxes = _point_of(result), unrounded(result.fun), list(proof.minimizers)
        distances = [
            max(max(low - c, c - high) for c, (low, high) in zip(x, box, strict=True))
            for box in boxes
        ]
        k = distances.index(min(distances))
        boxes[k] = [(min(low, c), max(high, c)) for c, (low, high) in zip(x, boxes[k], strict=True)]
        return Proof(proof.scope, (min(proof.fun[0], fun), max(proof.fun[1], fun)), boxes)

    def _with_digits(self, result: Result, proof: Proof) -> Result:
        digits, x = self._claim.digits, _point_of(result)
        if result.digits is None:
            return result
        is_narrow = any(
            holds(box, x) and all(high - low <= tolerance(digits, low) for low, high in box)
            for box in proof.minimizers
        )
        return replace(result, digits=digits if is_narrow else result.digits, fun_digits=digits)

    def of(self, result: Result, verdict: Verdict, stopped_by: str) -> Result:
        model, claim, (proof, message, target, basin) = self._model, self._claim, verdict
        was_minimum, success = result.success, False
        if proof and target:
            result = self._placed(result, verdict, proof, target)
            proof = self._taking_in(proof, result)
            is_counted = proof.scope == "local" or model.goal == "root"
            if basin and is_counted and not holds(basin.region, _point_of(result)):
                message = "A box was proved, but it is too small to hold a float: use mpfr."
                return replace(result, success=False, message=message, stopped_by=stopped_by)
            result = self._with_digits(result, proof)
            has_digits = result.digits in (None, claim.digits) or not model.is_isolated
            # The integers' neighbours are the local method's to judge.
            is_judged = was_minimum or claim.scope == "global" or not model.view.integers
            success = proof.scope == claim.scope and has_digits and is_judged
            if not has_digits:
                message += " The value has its digits. If x is not isolated, say isolated=False."
        elif target:
            lower = _moved(result, model, target, result.precision)
            if _is_above(result, lower, tolerance(claim.digits, unrounded(lower.fun))):
                result = self._refined(result, target)
        if proof and proof.minimizers and model.residuals and result.residuals is None:
            result = with_residuals(replace(result, message=""), model, claim.digits)
        if proof:
            kind = result.numbers
            ends = with_ends(proof, lambda pair: tuple(present_value(end, kind) for end in pair))
            proof = Proof(proof.scope, *ends)
            if proof.minimizers and not _is_within(result, proof):
                raise AssertionError("a result lies outside its own proof")
        # What the local method said still counts where the proof does not say more.
        says_more = model.goal == "fit" or (model.view.integers and claim.scope == "local")
        said = f" {result.message.strip()}" if says_more or not success else ""
        return replace(
            result, proof=proof, success=success, message=(message + said).strip(),
            stopped_by="prove" if success else stopped_by,
        )  # fmt: skip


def _sought_for(model: Model) -> Sought:
    if model.goal == "root":
        return Sought.ROOTS
    return Sought.MINIMISERS if model.is_isolated else Sought.VALUE


def proved(
    result: Result, model: Model, claim: Claim, course: Course, keeper: Keeper | None = None
) -> Result:
    """`keeper` is called after each slice of a global proof. By default it serves the course."""
    if result.stopped_by == "callback" or not result.nfev:
        return replace(result, success=False, message=f"Nothing was proved. {result.message}")
    x, budget = model.view.point(_point_of(result)), course.budget
    keeper, searches = keeper or CheckpointKeeper(course, result), list[Search]()

    def concluded(early: Ending | None) -> Result:
        stopped_by, why = early or ("prove", None)
        if not searches:
            message = f"Nothing was proved. {why} {result.message}"
            return replace(result, success=False, message=message, stopped_by=stopped_by)
        with working((search := searches[0]).precision):
            verdict = Judge(search, model, claim, x).verdict(why)
            counted = replace(result, nfev=result.nfev + search.boxes)
            going_on = course if stopped_by == "prove" else None
            return _Conclusion(model, claim, going_on, search.precision).of(
                counted, verdict, stopped_by
            )

    def work() -> Result:
        statement, bits = Statement.of(model), model.problem.precision
        searches.append(search := Search(statement, _sought_for(model), claim.digits, x, bits))
        if claim.scope == "local" or not search.resume(keeper.saved):
            search.start()
        if claim.scope == "local":
            return concluded(None)
        most = None if budget.maxfev is not None or budget.timeout < inf else MOST_BOXES
        with status_line(course.plan.progress) as line:
            early = search.run(budget, result.nfev, most, line, keeper)
        return concluded(early)

    def cut_short(stopped_by: str, message: str) -> Result:
        if stopped_by == "error":  # the prover's state may be at fault
            return result
        so_far = concluded(Ending(stopped_by, message))
        is_called_off = stopped_by in ("interrupt", "callback")
        return replace(so_far, success=False, stopped_by=stopped_by) if is_called_off else so_far

    return guarded(work, cut_short, budget)


def _searched(result: Result, model: Model, budget: Budget) -> Search | Result:
    """The result itself if it cannot be done."""
    if sum(graph.program.work for graph in model.graphs()) > _MOST_WORK:
        return result
    try:
        statement = Statement.of(model)
    except TypeError:  # its constants cannot be kept exactly
        return result
    if needs_arb(statement.graph) and not find_spec("flint"):
        return result
    sought = Sought.A_ROOT if model.goal == "root" else _sought_for(model)
    x = model.view.point(_point_of(result))
    search = Search(statement, sought, USUAL_DIGITS, x, model.problem.precision)
    search.start()
    search.run(budget, result.nfev, _BOXES_FOR_INTEGERS)
    return search


def _remark(search: Search, model: Model, result: Result) -> str:
    floor, ceiling, _ = search.bounds()
    if floor == inf and not result.success:
        if model.goal == "root":
            return " Branch and bound shows that the box holds no root."
        return f" {NO_POINT}" if model.constraints else ""
    if model.goal == "root" or not result.success:
        return ""
    if ceiling - floor <= tolerance(USUAL_DIGITS, ceiling):
        return " Branch and bound shows that no point of the box is better."
    return ' A short branch and bound was not conclusive, and prove="global" goes further.'


def with_best_integers(result: Result, model: Model, course: Course, digits: int | None) -> Result:
    """A short branch and bound, after the local method has finished a traced problem.

    A local search cannot leave a point whose neighbours are all infeasible or higher.
    """
    is_open = model.free_integers and not model.is_local
    is_done = result.stopped_by not in ("polish", "digits") or (
        model.goal == "root" and result.success
    )
    if is_done or not (is_open and model.is_traced and is_bounded(model)):
        return result

    def cut_short(stopped_by: str, why: str) -> Search | Result:
        is_late = stopped_by == "timeout"  # which takes nothing from the local method's result
        return result if is_late else ended_early(result, stopped_by, f"{result.message} {why}")

    search = guarded(partial(_searched, result, model, course.budget), cut_short, course.budget)
    if isinstance(search, Result):
        return search
    result = replace(result, nfev=result.nfev + search.boxes)
    with working(search.precision):
        _, ceiling, best = search.bounds()
        if ceiling < inf:
            start = _moved(result, model, best, result.precision)
            is_elsewhere = any(
                start.x[d] != model.view.point(result.x)[d] for d in model.view.integers
            )
            if _is_above(result, start, tolerance(USUAL_DIGITS, ceiling) * (not is_elsewhere)):
                result = refine(start, (), model, course, digits)
        return replace(result, message=result.message + _remark(search, model, result))
