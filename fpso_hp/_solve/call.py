"""The arguments of a call of `minimize`, checked and frozen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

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
    warn,
    whole_number,
)
from fpso_hp._objective import (
    Compiled,
    NeedsFloats,
    as_function,
    may_choose_floats,
    of_one_point,
)
from fpso_hp._parallel import MAX_RUNS
from fpso_hp._problem import MAX_DIMENSIONS, Bounds, OpenBox, Seed, bounds_for, names_in
from fpso_hp._proof import Claim, read_claim
from fpso_hp._refine import MAX_DIGITS, require_room_to_refine
from fpso_hp._run import Plan, read_plan


@dataclass(frozen=True)
class Call:
    model: Model
    plan: Plan  # for the swarm
    digits: int | None
    polish: bool  # `digits`, a search, a proof, constraints, integers and fits imply it
    restarts: int | Literal["auto"] | None
    claim: Claim | None
    may_choose_floats: bool = False  # for a function that works on nothing else

    @property
    def has_many_runs(self) -> bool:
        return self.restarts not in (None, 1)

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
        "restarts": restarts not in (None, 1),
        "stop": plan.stop_is_given,
        "watch": plan.watch,
    }
    needed = [name for name, is_given in of_a_swarm.items() if is_given]
    if not (is_usual and not needed if local is None else flag(local, "local")):
        return False
    if not plan.problem.starts:
        raise ValueError("local=True needs a start: give x0")
    if needed:
        raise ValueError(f"{needed[0]} needs a swarm, so it cannot be used with local=True")
    return True


def _read_function(fun: Any, goal: Goal, names: Sequence[str] | None, constraints: object) -> Any:
    are_equations = goal in ("root", "minimax") or (goal == "fit" and is_sequence(fun))
    read = read_equations if are_equations and not callable(fun) else as_function
    return read(fun, names, variables_of(constraints))


def _is_ours(function: object) -> bool:
    """Whether it is a text or a built-in."""
    return isinstance(function, Equations | Compiled) and not hasattr(function, "traced_function")


def _of_columns(function: Any, jac: object) -> Any:
    if not callable(function) or _is_ours(function):
        return function
    if isinstance(jac, bool | np.bool_) and jac:
        raise ValueError("vectorized=True cannot be used with jac=True: give jac as a function")
    return of_one_point(function)


def _require_plain_call(function: object, plan: Plan) -> None:
    """A text and a built-in have nothing but their values to give."""
    if _is_ours(function) and plan.objective.fun is not function:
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
    vectorized: object = False,
    **options: Any,
) -> Call:
    constraints = list(constraints) if isinstance(constraints, Iterator) else constraints
    if isinstance(options.get("x0"), Iterator):
        options["x0"] = first_items(options["x0"], MAX_DIMENSIONS)
    box = bounds_for(bounds, options.get("x0"))
    names, function = names_in(box), _read_function(fun, goal, names_in(box), constraints)
    if not callable(fun):  # a text
        names = names or getattr(function, "variables", None) or None
    if is_vectorized := flag(vectorized, "vectorized"):
        function = _of_columns(function, options.get("jac"))
    plan = read_plan(function, box, goal in OF_RESIDUALS, **options)
    _require_plain_call(function, plan)
    is_open = may_choose_floats({**options, "digits": digits, "prove": prove})
    parts = goal, names, constraints, integrality, sigma, absolute_sigma, is_vectorized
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
    if isinstance(count, int) and count > 1 and plan.limits.maxfev is not None:
        least = count * plan.problem.settings.particles
        whole_number(plan.limits.maxfev, "maxfev for all restarts", least)
    return call
