"""Refines a swarm's result to a number of digits, and checks them. See docs/digits.md."""

from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

import gmpy2

from fpso_hp._numbers import present_point, present_value, rounded, unrounded
from fpso_hp._objective import FLOAT_CODE
from fpso_hp._refine import evidence, ladder, newton
from fpso_hp._refine.probe import OutOfBudget, Probe
from fpso_hp._run import Budget, Interrupted, Plan, Result, StatusLine

MAX_DIGITS = 10_000

_FLOATS = (
    "the objective returns floats or computes with them, so it has no digits to refine; write it "
    "with fpso_hp.math"
)
_ROUGH = (
    "the objective is a staircase or noisy at a fine scale, as when it converts to floats inside"
)
_NOT_ISOLATED = (
    "the minimum is not isolated: searches from nearby points end apart and find no slope there"
)
_RIDGE = (
    "independent searches do not agree on more: there is a ridge or a very flat valley here, or "
    "the minimum is not isolated"
)


def _search(probe: Probe, digits: int) -> tuple[int, str]:
    """The digits of `probe.best` that were checked, and how, or why no more."""
    probe.start()
    if probe.computes_otherwise():
        return 0, FLOAT_CODE
    rough = not probe.uses_floats and evidence.is_rough(probe)
    if probe.uses_floats or rough:
        return 0, _ROUGH if rough else _FLOATS
    found, flat = newton.descend_and_check(probe, digits)
    how = "Newton's method from three starts, at three precisions,"
    if found < digits and not flat:
        point = probe.best
        if (more := ladder.climb_down(probe, digits)) > found or not found:
            found, how = more, "Three independent swarms at ever smaller delta"
        else:
            probe.best = point
    if probe.uses_floats:
        return 0, _FLOATS
    if found < digits:
        return found, _NOT_ISOLATED if flat else _RIDGE
    return found, f"{how} agreed on {digits} digits, and f rises in each direction tried."


def refine(result: Result, plan: Plan, digits: int, budget: Budget) -> Result:
    if result.stopped_by == "callback" or not gmpy2.is_finite(unrounded(result.fun)):
        message = f"No digit was checked. {result.message}"
        return replace(result, digits=0, success=False, message=message)

    def ended(found: int, stopped_by: str, message: str) -> Result:
        x, value, precision = probe.best
        if found < digits:
            message = f"Only {found} of the {digits} digits asked for were checked: {message}"
        fields: dict[str, Any] = {
            "x": present_point(x, result.numbers),
            "fun": present_value(value, result.numbers),
            "delta": present_point((rounded(d, precision) for d in result.delta), result.numbers),
        }
        return replace(
            result, **fields, precision=precision, nit=probe.nit, nfev=probe.nfev, digits=found,
            success=found >= digits, stopped_by=stopped_by, message=message.rstrip(".") + ".",
        )  # fmt: skip

    with closing(StatusLine()) if plan.progress else nullcontext() as line:
        probe = Probe(plan, result, budget, line)
        try:
            with budget.enforced():
                found, how = _search(probe, digits)
                return ended(found, "digits", how)
        except OutOfBudget as spent:
            return ended(0, spent.name, f"the budget ran out. {spent.message}")
        except KeyboardInterrupt as interrupt:
            raise Interrupted(ended(0, "interrupt", "the run was interrupted")) from interrupt
    return ended(0, "timeout", f"the budget ran out. {budget.timed_out[1]}")
