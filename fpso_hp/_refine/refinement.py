"""Takes a swarm's result through the local method and the check, to a new result."""

from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from math import ceil, log10
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._model import Model
from fpso_hp._numbers import object_array, present_point, present_value, rounded, unrounded, working
from fpso_hp._problem import Problem, Seed
from fpso_hp._refine.check import bits_for
from fpso_hp._refine.constrained.approach import Approach
from fpso_hp._refine.constrained.method import Constrained
from fpso_hp._refine.fitting import Fitting
from fpso_hp._refine.gauge import Gauge, Readers
from fpso_hp._refine.in_box import End, InBox, Method, end_at, free_part
from fpso_hp._refine.lattice import OnLattice, held_at
from fpso_hp._refine.probe import LEAST_PRECISION, Account, Built, OutOfBudget, Point, Probe, rung
from fpso_hp._refine.scan import SwarmsProbe, scan
from fpso_hp._refine.uncertainty import uncertainty_at
from fpso_hp._run import Budget, Interrupted, Result, StatusLine, feasibility_mark, rank_of

MAX_DIGITS = 10_000

Starts: TypeAlias = Sequence[Sequence[mpfr]]  # more points to descend from; the lowest end wins


def require_room_to_refine(problem: Problem) -> None:
    """A Hessian and its factors, beside the inverse Hessian."""
    _kernel.require_room(2 * len(problem.free) ** 2, LEAST_PRECISION)


class _Refinement:
    def __init__(self, result: Result, others: Starts, model: Model, account: Account) -> None:
        self.result, self.model, self.account, problem = result, model, account, model.problem
        self.probe = Probe(model.objective, problem, account)
        self._residuals = model.residuals and Readers(model.residuals, problem)
        self._rows = model.constraints and Readers(model.constraints, problem)
        points = [[rounded(c, result.precision) for c in result.x], *others]
        distinct = {tuple(model.view.point(point)): 0 for point in points}
        self.starts = [End(object_array(x), mpfr("nan"), problem.precision) for x in distinct]

    def method(self, rival: mpfr | None = None) -> Method:
        if set(self.model.view.integers).intersection(self.model.problem.free):
            return OnLattice(self.probe, self.model.view, partial(self._method_for, rival=rival))
        return self._method_for(self.probe, rival)

    def _method_for(self, probe: Probe, rival: mpfr | None) -> Method:
        """For the coordinates that need not be whole."""
        precision = rung(self.result.precision)
        if self._rows and self.model.constraints:
            gauge = Gauge(probe, self._rows, cost=0)
            return Constrained(Approach(gauge, self.model.constraints, precision))
        if self._residuals and probe.size:
            return Fitting(Gauge(probe, self._residuals, cost=1), precision)
        return InBox(probe, precision, rival)

    def in_the_runs_precision(self, end: End) -> End:
        if end.precision == (p := self.result.precision):
            return end
        x = free_part(self.probe, end, p)
        value = self.probe.at(x, p).value if not end.is_infeasible else None
        if value is None or (self.model.constraints and gmpy2.is_nan(value)):
            value = rounded(end.value, p)  # rounding has taken x beyond where f is defined
        return end.at(end_at(self.probe, Point(x, value, p)))

    def result_at(self, point: End | Point | None, **ending: Any) -> Result:
        result, account = self.result, self.account
        if point:
            kind, p = result.numbers, point.precision
            deltas = (rounded(delta, p) for delta in result.delta)
            result = replace(
                result, x=present_point(point.x, kind), fun=present_value(point.value, kind),
                precision=p, delta=present_point(deltas, "mpfr" if kind == "float" else kind),
                maxcv=None if result.maxcv is None else feasibility_mark(point.rank),
            )  # fmt: skip
        return replace(result, nit=account.nit, nfev=account.nfev, **ending)

    def with_uncertainty(self, result: Result, end: End, digits: int) -> Result:
        """Whole coordinates count as given."""
        model = self.model
        if not (self._residuals and gmpy2.is_finite(end.value)) or end.is_infeasible:
            return result
        integers, equalities = list(model.view.integers), None
        probe = held_at(self.probe, integers, list(end.x[integers]))
        if self._rows and model.constraints:
            rows = [i for i, row in enumerate(model.constraints.rows) if row.is_equality]
            equalities = Gauge(probe, self._rows, cost=0), rows
        residuals = Gauge(probe, self._residuals, cost=1)
        found = uncertainty_at(end, residuals, equalities, bits_for(digits), model.absolute_sigma)
        names = model.view.variables or [f"x[{d}]" for d in range(len(end.x))]

        def presented(numbers: Any) -> Any:
            return present_point((rounded(n, result.precision) for n in numbers), result.numbers)

        with working(result.precision + 64):
            errors = presented([gmpy2.sqrt(variance) for variance in np.diag(found.covariance)])
        return replace(
            result, stderr=errors, covariance=np.array(list(map(presented, found.covariance))),
            residuals=presented(found.residuals), dof=found.freedom,
            message=result.message + found.remark(names), nfev=self.account.nfev,
        )  # fmt: skip


def _to_digits(refinement: _Refinement, digits: int) -> Result:
    end = refinement.method().fully(refinement.starts, digits)
    if end.digits == digits:
        message = f"Three searches from different points agreed on {digits} digits, "
        message += f"and f {refinement.model.problem.direction.rises} in each direction tried."
    else:
        message = f"Only {end.digits} of the {digits} digits asked for were checked: "
        message += f"{end.limit or end.doubt}."
        message += f" The value has {end.fun_digits} checked digits." * bool(end.fun_digits)
    result = refinement.result_at(
        end,
        digits=end.digits,
        fun_digits=end.fun_digits,
        success=end.digits == digits,
        stopped_by="digits",
        message=message + end.remark,
    )
    return refinement.with_uncertainty(result, end, digits)


def _polished(refinement: _Refinement) -> Result:
    digits = min(MAX_DIGITS, ceil(refinement.result.precision * log10(2)))
    fine = refinement.method().fully(refinement.starts, digits)
    end = refinement.in_the_runs_precision(fine)
    minimum = refinement.model.problem.direction.minimum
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
    return refinement.with_uncertainty(result, fine, digits)


def _within_budget(
    work: Callable[[_Refinement], Result],
    result: Result,
    others: Starts,
    model: Model,
    budget: Budget,
    digits: int | None,
    progress: bool,
) -> Result:
    unchecked: dict[str, Any] = {"success": False} | (
        {"digits": 0, "fun_digits": 0} if digits else {}
    )
    if result.stopped_by == "callback" or not gmpy2.is_finite(unrounded(result.fun)):
        return replace(
            result, **unchecked, message="No digit was checked. " * bool(digits) + result.message
        )
    with closing(StatusLine()) if progress else nullcontext() as line:
        refinement = _Refinement(result, others, model, Account(result, budget, line, model.view))

        def cut_short(stopped_by: str, why: str) -> Result:
            lack = (
                f"Only 0 of the {digits} digits asked for were checked"
                if digits
                else "The local method did not finish"
            )
            best = refinement.account.best
            # The swarm's point may owe its value to an equality that it only nearly meets.
            if best and not (model.constraints or best.rank <= rank_of(result)):
                best = None
            return refinement.result_at(
                best, **unchecked, stopped_by=stopped_by, message=f"{lack}: {why}"
            )

        name, message = budget.timed_out
        try:
            with budget.enforced(), working(LEAST_PRECISION):
                return work(refinement)
        except OutOfBudget as spent:
            name, message = spent.args
        except KeyboardInterrupt as interrupt:
            raise Interrupted(cut_short("interrupt", "the run was interrupted.")) from interrupt
    return cut_short(name, f"the budget ran out. {message}")


def refine(
    result: Result, others: Starts, model: Model, budget: Budget, digits: int | None, progress: bool
) -> Result:
    """To checked digits, or with None to the resolution of the run's numbers."""
    if result.nfev and not gmpy2.is_finite(unrounded(result.fun)):
        result = replace(result, message=model.undefined_rows() + result.message)
    work = partial(_to_digits, digits=digits) if digits else _polished
    return _within_budget(work, result, others, model, budget, digits, progress)


def descend_roughly(
    result: Result,
    others: Starts,
    model: Model,
    budget: Budget,
    rival: mpfr | None = None,
    built: Built | None = None,
) -> Result:
    """Far enough to compare one restart with another, or with the `rival` value."""

    def work(refinement: _Refinement) -> Result:
        refinement.probe = Probe(model.objective, model.problem, refinement.account, built)
        end = refinement.method(rival).roughly(refinement.starts)
        return refinement.result_at(refinement.in_the_runs_precision(end))

    return _within_budget(work, result, others, model, budget, None, progress=False)


def scan_axes(result: Result, swarms: Model, budget: Budget, points: int, seed: Seed) -> Result:
    """The result after a scan of each coordinate. `swarms` is the problem as a swarm gets it."""

    def work(refinement: _Refinement) -> Result:
        p = result.precision
        probe = SwarmsProbe(swarms.objective, swarms.problem, refinement.account, p)
        probe.random = np.random.default_rng(seed)
        end = scan(probe, probe.at(free_part(probe, refinement.starts[0], p), p), points)
        return refinement.result_at(end_at(probe, end))

    return _within_budget(work, result, (), swarms, budget, None, progress=False)
