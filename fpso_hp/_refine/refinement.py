"""Chooses the local method, takes a swarm's result through it, and words the new result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from math import ceil, log10
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers, bits_for
from fpso_hp._model import Model, violation_value
from fpso_hp._numbers import (
    Array,
    precise_kind,
    present_point,
    present_value,
    rounded,
    unrounded,
    working,
)
from fpso_hp._refine.constrained import SqpMethod
from fpso_hp._refine.covariance import uncertainty_at
from fpso_hp._refine.evaluator import LEAST_PRECISION, Account, End, Evaluator, precision_level
from fpso_hp._refine.integers import IntegerSearch
from fpso_hp._refine.local import LocalMethod
from fpso_hp._refine.roots import ConstrainedRootMethod, RootMethod
from fpso_hp._refine.tasks import ModelFunctions
from fpso_hp._refine.unconstrained import BfgsMethod, LevenbergMarquardtMethod
from fpso_hp._run import Course, Result, feasibility_mark, guarded, rank_of, status_line

MAX_DIGITS = 10_000
MAX_DENSE = 10_000  # free dimensions, at which a matrix in binary64 takes 800 MB

Starts: TypeAlias = Sequence[Sequence[mpfr]]  # more points to descend from; the lowest end wins


def require_room_to_refine(model: Model) -> None:
    """Only L-BFGS in floats does without a matrix. Others hold one and its factors."""
    size, kind = len(model.problem.free), model.problem.settings.numbers
    if kind == "float" and not (model.residuals or model.constraints):
        return
    if size > MAX_DENSE:
        raise ValueError(
            f"the local method holds dense matrices, so it takes at most {MAX_DENSE:,} free "
            f'dimensions, got {size:,}. With numbers="float", a minimum in a box has no such limit'
        )
    _kernel.require_room(size**2 // 2, LEAST_PRECISION)


def local_for(functions: ModelFunctions, evaluator: Evaluator, precision: int) -> LocalMethod:
    """For the coordinates that need not be whole."""
    model = functions.model
    kind: type[LocalMethod] = LevenbergMarquardtMethod if model.residuals else BfgsMethod
    if model.goal == "root":
        kind = ConstrainedRootMethod if model.constraints else RootMethod
    elif model.constraints or model.goal == "minimax":
        kind = SqpMethod
    return kind(functions, evaluator, precision)


def method_for(
    functions: ModelFunctions, evaluator: Evaluator, precision: int
) -> LocalMethod | IntegerSearch:
    local = partial(local_for, functions, precision=precision)
    if integers := functions.model.free_integers:
        return IntegerSearch(evaluator, integers, local)
    return local(evaluator)


class _Refinement:
    """`digits` is None for a polish, which goes to the resolution of the run's numbers."""

    def __init__(
        self, result: Result, others: Starts, model: Model, account: Account, digits: int | None
    ) -> None:
        self.result, self.model, self.account, self.digits = result, model, account, digits
        self.evaluator = Evaluator(model.objective, problem := model.problem, account)
        self.functions, self.finished = ModelFunctions(model), False
        self.method = method_for(self.functions, self.evaluator, precision_level(result.precision))
        first = problem.starts[0] if model.is_local else result.x
        distinct = {tuple(model.view.point(point)): 0 for point in (first, *others)}
        self.starts = [End(Numbers.of(x, problem.precision), mpfr("nan")) for x in distinct]

    def _result_at(self, end: End | None, **ending: Any) -> Result:
        result = self.result
        if end:
            kind, p = result.numbers, end.x.precision
            is_constrained = self.model.constraints or result.maxcv is not None
            deltas = (rounded(delta, p) for delta in result.delta)
            result = replace(
                result, x=present_point(end.x, kind), fun=present_value(end.value, kind),
                precision=p, delta=present_point(deltas, precise_kind(kind)),
                maxcv=feasibility_mark(end.rank) if is_constrained else None,
            )  # fmt: skip
        return replace(result, nit=self.account.nit, nfev=self.account.nfev, **ending)

    def _with_digits(self, end: End, **ending: Any) -> Result:
        counts = {"digits": end.digits, "fun_digits": end.fun_digits}
        return self._result_at(end, **counts, significant=end.is_significant, **ending)

    def _in_the_runs_precision(self, end: End) -> End:
        """Rounding may take x to where f is undefined. Only constraints can excuse that."""
        if end.x.precision == (p := self.result.precision):
            return end
        x = self.evaluator.inside(end.x, p)
        if not end.is_infeasible and not gmpy2.is_nan(value := self.evaluator.at(x)):
            return end._replace(x=x, value=value)
        return end._replace(x=x, value=rounded(end.value, p)) if self.model.constraints else end

    def roughly(self) -> Result:
        return self._result_at(self._in_the_runs_precision(self.method.roughly(self.starts)))

    def fully(self) -> Result:
        digits = self.digits or min(MAX_DIGITS, ceil(self.result.precision * log10(2)))
        end = self.method.fully(self.starts, digits)
        self.result = self._checked(end, digits) if self.digits else self._polished(end)
        self.finished = True  # a budget that ends from here on takes only the residuals away
        return self.with_residuals(end, digits)

    def _checked(self, end: End, digits: int) -> Result:
        if end.digits < digits:
            message = f"Only {end.digits} of the {digits} digits asked for were checked: "
            message += f"{end.only_floats or end.failure}."
            message += f" The value has {end.fun_digits} checked digits." * bool(end.fun_digits)
        else:
            message = (
                f"Newton's method came back to {digits} digits from both sides, and "
                if end.is_smooth
                else f"Three searches from different points agreed on {digits} digits, and "
            )
            rises = f"f {self.model.problem.direction.rises} in each direction tried."
            message += "the equations vanish." if self.model.goal == "root" else rises
        return self._with_digits(
            end, success=end.digits == digits, stopped_by="digits", message=message + end.remark
        )

    def _polished(self, end: End) -> Result:
        end, model = self._in_the_runs_precision(end), self.model
        minimum = "root" if model.goal == "root" else model.problem.direction.minimum
        if not end.is_minimum:
            message = f"found no {minimum}: {end.failure}"
        elif end.only_floats:
            message = "converged to the resolution of floats"
        elif end.digits:
            message = f"converged to {end.digits} digits"
        else:
            message = f"converged to a {minimum} that is not isolated"
        message = f"The local method {message}.{end.remark}"
        return self._result_at(end, success=end.is_minimum, stopped_by="polish", message=message)

    def _presented(self, numbers: Iterable[Any]) -> Array:
        kind, precision = self.result.numbers, self.result.precision
        if isinstance(numbers, Numbers) and kind != "mpmath":
            return numbers.at(0 if kind == "float" else precision).array()
        return present_point((rounded(n, precision) for n in numbers), kind)

    def with_residuals(self, end: End, digits: int) -> Result:
        """A fit gets its covariance too, for which whole coordinates count as given."""
        model, result = self.model, self.result
        if not (model.residuals and gmpy2.is_finite(end.value)) or end.is_infeasible:
            return result
        evaluator = self.evaluator.with_fixed({d: end.x[d] for d in model.view.integers})
        local = local_for(self.functions, evaluator, precision_level(result.precision))
        if model.goal != "fit":
            x = local.box.carried(end.x, 0 if local.takes_floats else result.precision)
            values = local.formulated(x, "residuals").task.functions.values(x)
            return replace(result, residuals=self._presented(values), nfev=self.account.nfev)
        found = uncertainty_at(local, end, bits_for(digits))
        with working(result.precision + 64):
            errors = self._presented(list(map(gmpy2.sqrt, np.diag(found.covariance))))
        covariance = np.array(list(map(self._presented, found.covariance)))
        return replace(
            result, stderr=errors, covariance=covariance,
            residuals=self._presented(found.residuals), dof=found.freedom,
            message=result.message + found.remark, nfev=self.account.nfev,
        )  # fmt: skip

    def cut_short(self, stopped_by: str, why: str) -> Result:
        """What was found and checked before a budget, the callback or Ctrl-C ended the work."""
        checked, is_budget = self.account.checked, stopped_by in ("maxiter", "maxfev", "timeout")
        why = f"the budget ran out. {why}" if is_budget else why[0].lower() + why[1:]
        if self.finished:
            lack = "the residuals" if self.model.goal != "fit" else "the standard errors"
            message = f"{self.result.message} But {lack} are missing: {why}"
            return replace(self.result, message=message, nfev=self.account.nfev)
        if not self.digits:
            return self._best_so_far(stopped_by, f"The local method did not finish: {why}")
        message = f"Only {checked.digits if checked else 0} of the {self.digits} digits asked for "
        message += f"were checked: {why}"
        if checked:
            return self._with_digits(checked, success=False, stopped_by=stopped_by, message=message)
        return self._best_so_far(stopped_by, message)

    def in_progress(self) -> Result:
        """It leaves the account as it was, so that a callback cannot change how a run ends."""
        best = self.account.best
        try:
            self.account.gather()
            return self._best_so_far(None, "The local method is in progress.")
        finally:
            self.account.best = best

    def _best_so_far(self, stopped_by: str | None, message: str) -> Result:
        model, best = (
            self.model,
            self.account.best and self.evaluator.in_all_bits(self.account.best),
        )
        # The swarm's point may owe its value to an equality that it only nearly meets.
        if best and not (model.constraints or model.is_local or best.rank <= rank_of(self.result)):
            best = None
        result = self._result_at(best, success=False, stopped_by=stopped_by, message=message)
        if model.is_local and model.constraints and not best:  # so x0 is measured when it is told
            result = replace(result, fun=violation_value(mpfr(1)), maxcv=mpfr("inf"))
        return replace(result, digits=0, fun_digits=0) if self.digits else result


def _within_budget(
    work: Callable[[_Refinement], Result],
    result: Result,
    others: Starts,
    model: Model,
    course: Course,
    digits: int | None,
) -> Result:
    is_lost = not (model.is_local or gmpy2.is_finite(unrounded(result.fun)))
    if result.stopped_by == "callback" or is_lost:
        if digits:
            message = f"No digit was checked. {result.message}"
            result = replace(result, message=message, digits=0, fun_digits=0)
        return replace(result, success=False)
    with status_line(course.plan.progress) as line:
        account = Account(result.nit, result.nfev, course.budget, line, model.view)
        job, account.follows = (
            _Refinement(result, others, model, account, digits),
            course.is_followed,
        )
        account.after_step = lambda: course.after_step(account.nit, account.nfev, job.in_progress)
        with working(LEAST_PRECISION):
            return course.reached(guarded(partial(work, job), job.cut_short, course.budget))


def refine(
    result: Result, others: Starts, model: Model, course: Course, digits: int | None
) -> Result:
    """To checked digits, or with None to the resolution of the run's numbers."""
    if result.nfev and not gmpy2.is_finite(unrounded(result.fun)):
        result = replace(result, message=model.undefined_rows() + result.message)
    return _within_budget(_Refinement.fully, result, others, model, course, digits)


def descend_roughly(result: Result, others: Starts, model: Model, course: Course) -> Result:
    """Far enough to compare one restart with another."""
    return _within_budget(_Refinement.roughly, result, others, model, course, None)


def with_residuals(result: Result, model: Model, digits: int) -> Result:
    """For a point that a proof has found. No budget counts this work."""
    x = Numbers.of(list(map(unrounded, result.x)), result.precision)
    with working(LEAST_PRECISION):
        job = _Refinement(result, (), model, Account.unlimited(), digits)
        return replace(job.with_residuals(End(x, unrounded(result.fun)), digits), nfev=result.nfev)
