"""Takes a swarm's result through the local method and the check, to a new result."""

from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from itertools import product
from math import ceil, log10
from typing import Any, TypeAlias

import gmpy2
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import object_array, present_point, present_value, rounded, unrounded, working
from fpso_hp._objective import FLOAT_CODE
from fpso_hp._problem import Problem
from fpso_hp._refine.check import Checked, bits_for, check
from fpso_hp._refine.descent import Descent
from fpso_hp._refine.evidence import is_rough
from fpso_hp._refine.floats import FloatProbe, descend_in_floats, polish_floats
from fpso_hp._refine.probe import LEAST_PRECISION, Account, OutOfBudget, Point, Probe, rung
from fpso_hp._run import Budget, Interrupted, Plan, Result, StatusLine

MAX_DIGITS = 10_000

Starts: TypeAlias = Sequence[Sequence[mpfr]]  # more points to descend from; the lowest end wins

_FIRST_REACH = 1e-3
_ROUGH_BITS = 30  # enough to tell which of two basins is the lower
_FLOATS = (
    "the objective returns floats or computes with them, so it has no digits to refine; write it "
    "with fpso_hp.math"
)
_ROUGH = (
    "the objective is a staircase or noisy at a fine scale, as when it converts to floats inside"
)


def require_room_to_refine(problem: Problem) -> None:
    """A Hessian and its factors, beside the inverse Hessian."""
    _kernel.require_room(2 * len(problem.free) ** 2, LEAST_PRECISION)


class _Refinement:
    def __init__(
        self, result: Result, others: Starts, plan: Plan, budget: Budget, line: StatusLine | None
    ) -> None:
        self.result, self.problem = result, plan.problem
        self.account = Account(result, budget, line)
        self.probe = Probe(plan.objective, plan.problem, self.account)
        points = [[rounded(c, result.precision) for c in result.x], *others]
        distinct = {tuple(plan.problem.only_free(point)): 0 for point in points}
        self._starts = [object_array(x) for x in distinct]

    def _start(self) -> list[Point]:
        """The swarm's point comes first."""
        precision = rung(self.result.precision)
        points = [self.probe.lifted(x, self.problem.precision, precision) for x in self._starts]
        self.probe.note(points[0])
        return points[:1] + [point for point in points[1:] if gmpy2.is_finite(point.value)]

    @property
    def _has_floats(self) -> bool:
        return self.result.numbers == "float" or self.probe.meets_floats

    def _lowest(self, starts: Sequence[Point]) -> Descent:
        """A descent that has come near the lowest of the minima that the starts lead to."""

        def descend(start: Point) -> Descent:
            descent = Descent(self.probe, start, _FIRST_REACH)
            descent.run(_ROUGH_BITS)
            return descent

        best, *rest = sorted(map(descend, starts), key=lambda descent: descent.point.value)
        # A swarm that went on would mix its attractors' coordinates, so that is tried as well.
        for other, d in product(rest, range(self.probe.size)):
            step = other.point.x[d] - best.point.x[d]
            if abs(step) > self.probe.widths[d] * _FIRST_REACH:
                with working(best.point.precision):
                    mixed = self.probe.shifted(best.point, d, step)
                if mixed and mixed.value < best.point.value:
                    best = descend(mixed)
        return best

    def _in_floats(self, starts: Sequence[Point]) -> tuple[Point, str | None]:
        point, doubt = polish_floats(self._float_probe(), starts)
        return self.probe.lift(point, starts[0].precision), doubt

    def _float_probe(self) -> FloatProbe:
        return FloatProbe(self.probe.objective, self.problem, self.account)

    def roughly(self) -> Point:
        starts = self._start()
        if not self.probe.size:
            return starts[0]
        if self._has_floats:
            return self.probe.lift(
                descend_in_floats(self._float_probe(), starts)[0], starts[0].precision
            )
        return self._lowest(starts).point

    def fully(self, digits: int) -> tuple[Checked, str | None]:
        """Also why the objective has no more digits than floats, if so."""
        probe, starts = self.probe, self._start()
        if self.result.numbers != "float" and probe.computes_otherwise(starts[0]):
            return Checked(starts[0], 0, 0, FLOAT_CODE), None
        limit = _FLOATS if self._has_floats else None
        if not probe.size:
            point = probe.lift(starts[0], rung(2 * bits_for(digits)))
            return Checked(point, *(0, 0) if limit else (digits, digits), None), limit
        if not limit:
            descent = self._lowest(starts)
            is_black_box = not probe.is_exact(descent.point.precision)
            limit = (
                _ROUGH
                if is_black_box and is_rough(probe, descent.point, bits_for(digits))
                else None
            )
        if not limit:
            checked = check(descent, digits)
            if probe.computes_otherwise(checked.point):
                return Checked(checked.point, 0, 0, FLOAT_CODE), None
            if not probe.meets_floats:
                return checked, None
        point, doubt = self._in_floats(starts)
        return Checked(point, 0, 0, doubt), limit or _FLOATS

    def result_at(self, point: Point | None, **ending: Any) -> Result:
        result, account = self.result, self.account
        if point:
            kind, p = result.numbers, point.precision
            deltas = (rounded(delta, p) for delta in result.delta)
            result = replace(
                result, x=present_point(self.probe.whole(point.x, p), kind),
                fun=present_value(point.value, kind), precision=p,
                delta=present_point(deltas, "mpfr" if kind == "float" else kind),
            )  # fmt: skip
        return replace(result, nit=account.nit, nfev=account.nfev, **ending)


def _to_digits(refinement: _Refinement, digits: int) -> Result:
    (point, found, fun_digits, doubt), limit = refinement.fully(digits)
    if found == digits:
        message = f"Three searches from different points agreed on {digits} digits, "
        message += "and f rises in each direction tried."
    else:
        value = f" The value has {fun_digits} checked digits." * bool(fun_digits)
        message = (
            f"Only {found} of the {digits} digits asked for were checked: {limit or doubt}.{value}"
        )
    return refinement.result_at(
        point,
        digits=found,
        fun_digits=fun_digits,
        success=found == digits,
        stopped_by="digits",
        message=message,
    )


def _polished(refinement: _Refinement) -> Result:
    precision = refinement.result.precision
    digits = min(MAX_DIGITS, ceil(precision * log10(2)))
    (point, found, fun_digits, doubt), limit = refinement.fully(digits)
    point = refinement.probe.lift(point, precision)
    success = bool((fun_digits or not doubt) and gmpy2.is_finite(point.value))
    resolution = (
        "the resolution of floats"
        if limit
        else f"{found} digits"
        if found
        else "a minimum that is not isolated"
    )
    message = (
        f"The local method converged to {resolution}."
        if success
        else f"The local method found no minimum: {doubt}."
    )
    return refinement.result_at(point, success=success, stopped_by="polish", message=message)


def _within_budget(
    work: Callable[[_Refinement], Result],
    result: Result,
    others: Starts,
    plan: Plan,
    budget: Budget,
    digits: int | None,
) -> Result:
    unchecked: dict[str, Any] = {"success": False} | (
        {"digits": 0, "fun_digits": 0} if digits else {}
    )
    if result.stopped_by == "callback" or not gmpy2.is_finite(unrounded(result.fun)):
        return replace(
            result, **unchecked, message="No digit was checked. " * bool(digits) + result.message
        )
    with closing(StatusLine()) if plan.progress else nullcontext() as line:
        refinement = _Refinement(result, others, plan, budget, line)

        def cut_short(stopped_by: str, why: str) -> Result:
            lack = (
                f"Only 0 of the {digits} digits asked for were checked"
                if digits
                else "The local method did not finish"
            )
            best = refinement.account.best
            best = best if best and best.value <= unrounded(result.fun) else None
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
    result: Result, others: Starts, plan: Plan, budget: Budget, digits: int | None
) -> Result:
    """To checked digits, or with None to the resolution of the run's numbers."""
    work = partial(_to_digits, digits=digits) if digits else _polished
    return _within_budget(work, result, others, plan, budget, digits)


def descend_roughly(result: Result, others: Starts, plan: Plan, budget: Budget) -> Result:
    """Far enough to compare one restart with another."""

    def work(refinement: _Refinement) -> Result:
        return refinement.result_at(refinement.probe.lift(refinement.roughly(), result.precision))

    return _within_budget(work, result, others, plan, budget, None)
