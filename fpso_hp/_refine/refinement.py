"""Takes a swarm's result through the local method and the check, to a new result."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from math import ceil, log10
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._model import Model, violation_value
from fpso_hp._numbers import (
    Array,
    object_array,
    present_point,
    present_value,
    rounded,
    unrounded,
    working,
)
from fpso_hp._problem import all_rounded
from fpso_hp._refine.check import bits_for
from fpso_hp._refine.constrained import Constrained
from fpso_hp._refine.ends import End, Method, end_at, free_part
from fpso_hp._refine.fitting import ConstrainedRooting, Fitting, Rooting
from fpso_hp._refine.in_box import InBox
from fpso_hp._refine.lattice import OnLattice, held_at
from fpso_hp._refine.local import Local
from fpso_hp._refine.probe import LEAST_PRECISION, Account, Point, Probe, rung
from fpso_hp._refine.tasks import Sources
from fpso_hp._refine.uncertainty import uncertainty_at
from fpso_hp._run import Course, Result, StatusLine, feasibility_mark, guarded, rank_of

MAX_DIGITS = 10_000
MAX_DENSE = 10_000  # free dimensions, at which a matrix in binary64 takes 800 MB
_COUNTS = ("digits", "fun_digits")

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


def local_for(sources: Sources, probe: Probe, precision: int) -> Local:
    """For the coordinates that need not be whole."""
    model = sources.model
    kind: type[Local] = Fitting if model.residuals else InBox
    if model.goal == "root":
        kind = ConstrainedRooting if model.constraints else Rooting
    elif model.constraints or model.goal == "minimax":
        kind = Constrained
    return kind(sources, probe, precision)


def method_for(sources: Sources, probe: Probe, precision: int) -> Method:
    model = sources.model
    if set(model.view.integers).intersection(model.problem.free):
        return OnLattice(probe, model.view, partial(local_for, sources, precision=precision))
    return local_for(sources, probe, precision)


class _Refinement:
    def __init__(self, result: Result, others: Starts, model: Model, account: Account) -> None:
        self.result, self.model, self.account, problem = result, model, account, model.problem
        self.probe, self.sources = Probe(model.objective, problem, account), Sources(model)
        self.finished: Result | None = None
        first = (
            problem.starts[0] if model.is_local else all_rounded(list(result.x), result.precision)
        )
        distinct = {tuple(model.view.point(point)): 0 for point in (first, *others)}
        self.starts = [End(object_array(x), mpfr("nan"), problem.precision) for x in distinct]

    def method(self) -> Method:
        return method_for(self.sources, self.probe, rung(self.result.precision))

    def in_the_runs_precision(self, end: End) -> End:
        if end.precision == (p := self.result.precision):
            return end
        x = free_part(self.probe, end, p)
        value = self.probe.at(x, p).value if not end.is_infeasible else None
        if value != value and not self.model.constraints:
            return end  # rounding would take x to where f is undefined
        if value is None or gmpy2.is_nan(value):
            value = rounded(end.value, p)  # rounding has taken x beyond where f is defined
        return end.at(end_at(self.probe, Point(x, value, p)))

    def result_at(self, point: End | Point | None, **ending: Any) -> Result:
        result, account = self.result, self.account
        if point:
            kind, p = result.numbers, point.precision
            is_constrained = self.model.constraints or result.maxcv is not None
            deltas = (rounded(delta, p) for delta in result.delta)
            result = replace(
                result, x=present_point(point.x, kind), fun=present_value(point.value, kind),
                precision=p, delta=present_point(deltas, "mpfr" if kind == "float" else kind),
                maxcv=feasibility_mark(point.rank) if is_constrained else None,
            )  # fmt: skip
        return replace(result, nit=account.nit, nfev=account.nfev, **ending)

    def _presented(self, numbers: Iterable[Any]) -> Array:
        result = self.result
        if isinstance(numbers, _kernel.Numbers) and result.numbers != "mpmath":
            return numbers.at(0 if result.numbers == "float" else result.precision).array()
        return present_point((rounded(n, result.precision) for n in numbers), result.numbers)

    def with_residuals(self, result: Result, end: End, digits: int) -> Result:
        """A fit gets its covariance too, for which whole coordinates count as given."""
        model, self.result = self.model, result
        if not (model.residuals and gmpy2.is_finite(end.value)) or end.is_infeasible:
            return result
        integers = list(model.view.integers)
        held = held_at(self.probe, integers, list(end.x[integers]))
        local = local_for(self.sources, held, rung(result.precision))
        if model.goal != "fit":
            x = local.probe.box.carried(
                _kernel.Numbers.of(end.x, end.precision),
                0 if result.numbers == "float" else result.precision,
            )
            values = local.stated(x, "residuals").task.functions.values(x)
            return replace(result, residuals=self._presented(values), nfev=self.account.nfev)
        found = uncertainty_at(local, end, bits_for(digits))
        names = model.view.variables or [f"x[{d}]" for d in range(len(end.x))]
        with working(result.precision + 64):
            errors = self._presented(list(map(gmpy2.sqrt, np.diag(found.covariance))))
        covariance = np.array(list(map(self._presented, found.covariance)))
        return replace(
            result, stderr=errors, covariance=covariance,
            residuals=self._presented(found.residuals), dof=found.freedom,
            message=result.message + found.remark(names), nfev=self.account.nfev,
        )  # fmt: skip

    def evaluated(self, best: Point) -> Point:
        """A graph's value in binary64 gives way to that of all bits, outside any budget."""
        if not self.probe.has_graph or best.is_infeasible:
            return best
        with working(best.precision):
            return best._replace(value=self.probe.built(best.precision).value(list(best.x)))

    def completed(self, result: Result, end: End, digits: int) -> Result:
        """A budget that ends from here on takes nothing away but the covariance."""
        self.finished = result
        return self.with_residuals(result, end, digits)

    def with_digits(self, end: End, **ending: Any) -> Result:
        counts = {"digits": end.digits, "fun_digits": end.fun_digits}
        return self.result_at(end, **counts, significant=end.is_significant, **ending)


def _to_digits(refinement: _Refinement, digits: int) -> Result:
    end, model = refinement.method().fully(refinement.starts, digits), refinement.model
    if end.digits < digits:
        message = f"Only {end.digits} of the {digits} digits asked for were checked: "
        message += f"{end.limit or end.doubt}."
        message += f" The value has {end.fun_digits} checked digits." * bool(end.fun_digits)
    else:
        message = (
            f"Newton's method came back to {digits} digits from both sides, and "
            if end.is_smooth
            else f"Three searches from different points agreed on {digits} digits, and "
        )
        rises = f"f {model.problem.direction.rises} in each direction tried."
        message += "the equations vanish." if model.goal == "root" else rises
    result = refinement.with_digits(
        end, success=end.digits == digits, stopped_by="digits", message=message + end.remark
    )
    return refinement.completed(result, end, digits)


def _polished(refinement: _Refinement) -> Result:
    digits = min(MAX_DIGITS, ceil(refinement.result.precision * log10(2)))
    fine, model = refinement.method().fully(refinement.starts, digits), refinement.model
    end = refinement.in_the_runs_precision(fine)
    minimum = "root" if model.goal == "root" else model.problem.direction.minimum
    resolution = (
        "the resolution of floats"
        if end.limit
        else f"{end.digits} digits"
        if end.digits
        else f"a {minimum} that is not isolated"
    )
    message = (
        f"The local method converged to {resolution}."
        if end.is_minimum
        else f"The local method found no {minimum}: {end.doubt}."
    )
    result = refinement.result_at(
        end, success=end.is_minimum, stopped_by="polish", message=message + end.remark
    )
    return refinement.completed(result, fine, digits)


def _cut_short(refinement: _Refinement, digits: int | None, stopped_by: str, why: str) -> Result:
    """What was found and checked before a budget, the callback or Ctrl-C ended the work."""
    account, is_budget = refinement.account, stopped_by in ("maxiter", "maxfev", "timeout")
    why = f"the budget ran out. {why}" if is_budget else why[0].lower() + why[1:]
    if done := refinement.finished:
        lack = "the residuals" if refinement.model.goal != "fit" else "the standard errors"
        message = f"{done.message} But {lack} are missing: {why}"
        return replace(done, message=message, nfev=account.nfev)
    ending: dict[str, Any] = {"success": False, "stopped_by": stopped_by}
    count = account.checked.digits if account.checked else 0
    lack = f"Only {count} of the {digits} digits asked for were checked"
    ending["message"] = f"{lack if digits else 'The local method did not finish'}: {why}"
    if digits and account.checked:
        return refinement.with_digits(account.checked, **ending)
    return _best_so_far(refinement, digits, **ending)


def _in_progress(refinement: _Refinement, digits: int | None) -> Result:
    """It leaves the account as it was, so that a callback cannot change how a run ends."""
    account, best = refinement.account, refinement.account.best
    try:
        account.gather()
        message = "The local method is in progress."
        return _best_so_far(refinement, digits, success=False, stopped_by=None, message=message)
    finally:
        account.best = best


def _best_so_far(refinement: _Refinement, digits: int | None, **ending: Any) -> Result:
    account, model = refinement.account, refinement.model
    best = account.best and refinement.evaluated(account.best)
    # The swarm's point may owe its value to an equality that it only nearly meets.
    if best and not (
        model.constraints or model.is_local or best.rank <= rank_of(refinement.result)
    ):
        best = None
    result = refinement.result_at(best, **ending, **dict.fromkeys(_COUNTS * bool(digits), 0))
    if model.is_local and model.constraints and not best:  # so x0 is measured when it is told
        return replace(result, fun=violation_value(mpfr(1)), maxcv=mpfr("inf"))
    return result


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
        message = "No digit was checked. " * bool(digits) + result.message
        counts: dict[str, Any] = dict.fromkeys(_COUNTS * bool(digits), 0)
        return replace(result, success=False, message=message, **counts)
    with closing(StatusLine()) if course.plan.progress else nullcontext() as line:
        account = Account(result.nit, result.nfev, course.budget, line, model.view)
        refinement = _Refinement(result, others, model, account)
        so_far, account.follows = partial(_in_progress, refinement, digits), course.is_followed
        account.after_step = lambda: course.after_step(account.nit, account.nfev, so_far)
        with working(LEAST_PRECISION):
            cut_short = partial(_cut_short, refinement, digits)
            return course.reached(guarded(partial(work, refinement), cut_short, course.budget))


def refine(
    result: Result, others: Starts, model: Model, course: Course, digits: int | None
) -> Result:
    """To checked digits, or with None to the resolution of the run's numbers."""
    if result.nfev and not gmpy2.is_finite(unrounded(result.fun)):
        result = replace(result, message=model.undefined_rows() + result.message)
    work = partial(_to_digits, digits=digits) if digits else _polished
    return _within_budget(work, result, others, model, course, digits)


def descend_roughly(result: Result, others: Starts, model: Model, course: Course) -> Result:
    """Far enough to compare one restart with another."""

    def work(refinement: _Refinement) -> Result:
        end = refinement.method().roughly(refinement.starts)
        return refinement.result_at(refinement.in_the_runs_precision(end))

    return _within_budget(work, result, others, model, course, None)


def with_residuals(result: Result, model: Model, digits: int) -> Result:
    """For a point that a proof has found. No budget counts this work."""
    x = object_array(rounded(c, result.precision) for c in result.x)
    end = End(x, unrounded(result.fun), result.precision)
    with working(LEAST_PRECISION):
        done = _Refinement(result, (), model, Account.idle()).with_residuals(result, end, digits)
    return replace(done, nfev=result.nfev)
