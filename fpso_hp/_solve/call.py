"""A call of `minimize`: its arguments, checked and frozen, and the work that they ask for."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from fpso_hp._model import (
    OF_RESIDUALS,
    Equations,
    Goal,
    Model,
    read_equations,
    read_model,
    variables_of,
)
from fpso_hp._numbers import (
    first_items,
    flag,
    in_own_context,
    is_sequence,
    present_point,
    unwraps_stop_iteration,
    warn,
    whole_number,
)
from fpso_hp._objective import (
    Compiled,
    NeedsFloats,
    as_function,
    may_choose_floats,
    warn_of_rounded_floats,
)
from fpso_hp._parallel import MAX_RUNS, Workers, checked_workers
from fpso_hp._problem import MAX_DIMENSIONS, Bounds, OpenBox, Seed, bounds_for, names_in
from fpso_hp._proof import Claim, proved, read_claim, with_best_integers
from fpso_hp._refine import (
    MAX_DIGITS,
    Starts,
    hand_over,
    refine,
    require_room_to_refine,
    search_basins,
)
from fpso_hp._run import Budget, Interrupted, Plan, Result, read_plan, run_swarm, unstarted
from fpso_hp._solve.search.restarts import Restarts
from fpso_hp._solve.search.rounds import Search


@dataclass(frozen=True)
class Call:
    model: Model
    plan: Plan  # for the swarm
    digits: int | None
    polish: bool  # `digits`, a search, a proof, constraints, integers and fits imply it
    restarts: int | Literal["auto"] | None
    claim: Claim | None
    may_choose_floats: bool = False  # for a function that works on nothing else

    def reseeded(self, seed: Seed) -> "Call":
        return replace(self, plan=replace(self.plan, problem=self.plan.problem.reseeded(seed)))

    def in_floats(self) -> "Call":
        model, problem = self.model.in_floats(), self.plan.problem
        problem = replace(problem, settings=replace(problem.settings, numbers="float"))
        plan = replace(self.plan, problem=problem)
        return replace(self, model=model, plan=plan, may_choose_floats=False)


def _read_restarts(restarts: object) -> int | Literal["auto"] | None:
    if isinstance(restarts, str) and restarts == "auto":
        return "auto"
    name = 'restarts (unless "auto")'
    return None if restarts is None else whole_number(restarts, name, 1, MAX_RUNS)


def _read_local(local: object, plan: Plan, restarts: object, *, is_usual: bool) -> bool:
    """Without bounds a swarm still runs for a call that has something for it to do."""
    of_a_swarm = {
        "restarts": restarts not in (None, 1), "stop": plan.stop_is_given, "watch": plan.watch,
        "trace": plan.trace is not None, "checkpoint": plan.checkpoint,
    }  # fmt: skip
    needed = [name for name, is_given in of_a_swarm.items() if is_given]
    if not (is_usual and not needed if local is None else flag(local, "local")):
        return False
    if not plan.problem.starts:
        raise ValueError("local=True needs a start: give x0")
    if needed:
        raise ValueError(f"{needed[0]} needs a swarm, so it cannot be used with local=True")
    if plan.callback is not None:
        warn("callback follows the swarm, and the local method runs without one: give local=False")
    return True


def _read_function(fun: Any, goal: Goal, names: Sequence[str] | None, constraints: object) -> Any:
    are_equations = goal in ("root", "minimax") or (goal == "fit" and is_sequence(fun))
    read = read_equations if are_equations and not callable(fun) else as_function
    return read(fun, names, variables_of(constraints))


def _require_plain_call(function: object, plan: Plan) -> None:
    """A text and a built-in have nothing but their values to give."""
    is_ours = isinstance(function, Equations | Compiled) and not hasattr(
        function, "traced_function"
    )
    if is_ours and plan.objective.fun is not function:
        raise TypeError("jac=True needs a Python function that returns a pair: leave it out")
    if isinstance(function, Equations) and plan.objective.args:
        raise TypeError(f"equations as texts take no args, got {len(plan.objective.args)}")


def _warn_of_idle(call: Call, jac: object) -> None:
    """Of the arguments that only the local method reads."""
    if not call.polish and callable(jac):
        warn("jac does nothing for a swarm alone: give polish, digits or local too")
    if not (call.polish or call.model.is_isolated):
        warn("isolated does nothing for a swarm alone: give polish, digits or local too")
    if call.model.absolute_sigma and call.model.goal != "fit":
        warn("absolute_sigma does nothing here, since only least squares have standard errors")


@in_own_context
def read_call(
    fun: Any,
    bounds: Bounds | OpenBox | None,
    *,
    goal: Goal = "minimum",
    constraints: object = None,
    integrality: object = None,
    digits: object = None,
    polish: object = False,
    restarts: object = None,
    prove: object = None,
    local: object = None,
    isolated: object = True,
    sigma: object = None,
    absolute_sigma: object = False,
    **options: Any,
) -> Call:
    constraints = list(constraints) if isinstance(constraints, Iterator) else constraints
    if isinstance(options.get("x0"), Iterator):
        options["x0"] = first_items(options["x0"], MAX_DIMENSIONS)
    box = bounds_for(bounds, options.get("x0"))
    names, function = names_in(box), _read_function(fun, goal, names_in(box), constraints)
    if not callable(fun):  # a text
        names = names or getattr(function, "variables", None) or None
    plan = read_plan(function, box, goal in OF_RESIDUALS, **options)
    _require_plain_call(function, plan)
    is_open = may_choose_floats({**options, "digits": digits, "prove": prove})
    parts = goal, names, constraints, integrality, sigma, absolute_sigma
    try:
        model = read_model(plan, *parts)
    except NeedsFloats as need:  # of a constraint
        if not is_open:
            raise
        need.warn()
        plan, is_open = replace(plan, problem=plan.problem.in_floats()), False
        model = read_model(plan, *parts)
    count = _read_restarts(restarts)
    wanted = None if digits is None else whole_number(digits, "digits", 1, MAX_DIGITS)
    reviewed = function if isinstance(function, Equations) else plan.objective
    reviewed.review(plan.problem, is_alone=not model.constraints)
    claim = read_claim(prove, wanted, model)
    is_implied = wanted or model.needs_local_method or count == "auto" or claim
    polishes = flag(polish, "polish") or bool(is_implied)
    is_local = _read_local(local, plan, count, is_usual=polishes and bounds is None)
    model = replace(model, is_local=is_local, is_isolated=flag(isolated, "isolated"))
    call = Call(model, model.for_swarm(plan), wanted, polishes or is_local, count, claim, is_open)
    if call.digits and plan.problem.settings.numbers == "float":
        raise ValueError('digits needs numbers="mpfr" or "mpmath": floats have too few digits')
    is_from_scipy = isinstance(bounds, OpenBox)  # which passes a jac to every method
    _warn_of_idle(call, None if is_from_scipy else options.get("jac"))
    if call.polish:
        require_room_to_refine(model)
    if count not in (None, 1):
        if plan.checkpoint or plan.trace is not None:
            raise ValueError("checkpoint and trace serve one run, and cannot be used with restarts")
        if isinstance(count, int) and plan.limits.maxfev is not None:
            least = count * plan.problem.settings.particles
            whole_number(plan.limits.maxfev, "maxfev for all restarts", least)
    return call


def read_workers(workers: object, call: Call) -> Workers:
    pool = checked_workers(workers)
    if workers != 1 and (call.restarts or 1) == 1:
        warn(
            "workers does nothing for a single run, whose particles move one after another: "
            "give restarts too, or use repeat"
        )
    return pool


@in_own_context
@unwraps_stop_iteration
def solve(call: Call, workers: Workers = 1) -> Result:
    try:
        return call.model.told(_found(call, workers))
    except Interrupted as interrupt:
        interrupt.result = call.model.told(interrupt.result)
        raise
    except NeedsFloats as need:
        if not call.may_choose_floats:
            raise
        need.warn()
    return solve(call.in_floats(), workers)


def _explored(call: Call, budget: Budget, workers: Workers) -> tuple[Result, Starts, str]:
    """The swarms' best, more starts for the local method, and what to add to the last message."""
    model, plan, is_fit = call.model, call.plan, call.model.residuals is not None
    others = plan.problem.starts if is_fit else ()
    if model.is_local:
        x0, *rest = model.problem.starts
        start = unstarted(plan.problem, "polish", "")
        return replace(start, x=present_point(x0, start.numbers), message=""), rest, ""
    if call.restarts == "auto":
        search = Search(plan, model, workers, None)
        return search.result(), others, f" {search.evidence}"
    is_searched = _is_searched_unasked(call)
    if call.polish and not plan.stop_is_given:
        ending = hand_over(plan, call.restarts or 1, model.residuals, is_searched=is_searched)
        plan = replace(plan, stop=(*plan.stop, ending))
    if call.restarts and call.restarts > 1:
        refined = model if call.polish else None
        return Restarts(call.restarts, plan, workers, refined).result(), others, ""
    if is_searched:
        first = run_swarm(plan, budget)
        if first.stopped_by in ("callback", "maxiter", "maxfev", "timeout"):
            return first, (), ""
        limits = replace(plan.limits, timeout=budget.seconds_left)
        search = Search(replace(plan, limits=limits), model, 1, first)
        return search.result(), (), f" {search.evidence}"
    result, starts = search_basins(plan, budget) if call.polish else (run_swarm(plan, budget), [])
    return replace(result, restarts=call.restarts, hits=call.restarts), starts, ""


def _is_searched_unasked(call: Call) -> bool:
    """A fit has many basins more often than not, and a traced one is cheap to search."""
    model = call.model
    is_traced = model.residuals and model.residuals.is_traceable(model.problem.settings.numbers)
    is_open = call.restarts is None and not model.problem.starts
    return bool(is_traced and is_open and model.goal != "minimax")


def _found(call: Call, workers: Workers) -> Result:
    budget = call.plan.start_budget()
    try:
        result, others, evidence = _explored(call, budget, workers)
    except Interrupted as interrupt:
        if call.digits:
            interrupt.result = replace(interrupt.result, digits=0, fun_digits=0)
        raise
    has_begun = result.nfev or call.model.is_local
    if (call.digits or 0) > sys.float_info.dig and has_begun and not call.claim:
        warn_of_rounded_floats(call.model.graphs())
    if call.polish:
        result = refine(result, others, call.model, budget, call.digits, call.plan.progress)
    if not call.claim:
        result = with_best_integers(result, call.model, budget, call.digits)
    result = replace(result, message=result.message + evidence)
    if call.claim:
        return proved(result, call.model, call.claim, budget, call.plan.progress)
    return result
