"""What is to be minimized, over which points, and how a result for that is told to the user."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from gmpy2 import mpfr

from fpso_hp._model.constraint_forms import Limited, read_forms
from fpso_hp._model.constraints import Constraints, tabulate_rows
from fpso_hp._model.equations import Equations
from fpso_hp._model.integers import read_integrality, widened, with_whole_bounds
from fpso_hp._model.merits import LargestResidual, Negated, Rounding, SumOfSquares, Violation
from fpso_hp._model.mirror import mirrored, negated
from fpso_hp._model.weights import Weights
from fpso_hp._numbers import (
    Array,
    callers_context,
    flag,
    object_array,
    present_point,
    present_value,
    rounded,
    working,
    wraps_stop_iteration,
)
from fpso_hp._objective import (
    Called,
    Graph,
    Inspector,
    Objective,
    Vector,
    is_built_in,
    larger,
    of_one_point,
    sample_points,
)
from fpso_hp._problem import UP, Problem
from fpso_hp._run import Callback, Plan, Result, View, rank_of
from fpso_hp._storage import Document
from fpso_hp._swarm import FeasibleFirst, composed

Goal: TypeAlias = Literal["minimum", "maximum", "fit", "root", "minimax"]
OF_RESIDUALS = ("fit", "root", "minimax")

_LISTED = 5  # rows that a message names


@dataclass(frozen=True)
class Model:
    objective: Objective  # to be minimized: negated for a maximum, and summed for a fit
    problem: Problem  # whose bounds are whole where the coordinates are
    residuals: Vector | None
    constraints: Constraints | None
    view: View
    absolute_sigma: bool = False  # a fit's errors are not rescaled by its scatter
    goal: Goal = "minimum"
    given: Objective | None = None  # the user's own function, if that is not `objective`
    is_local: bool = False  # there is no swarm, and only the basin of x0 counts
    is_isolated: bool = True  # as far as the user says

    @property
    def main(self) -> Objective | Vector:
        return self.residuals or self.given or self.objective

    @property
    def constraint_functions(self) -> tuple[Vector, ...]:
        return self.constraints.functions if self.constraints else ()

    @property
    def has_jac(self) -> bool:
        return any(part.jac for part in (self.main, *self.constraint_functions))

    @property
    def called(self) -> list[Called]:
        """The functions that Python calls, the objective first. A compiled one is None."""
        kind = self.problem.settings.numbers
        parts = [self.main, *self.constraint_functions]
        are_plain = [not (part.is_traceable(kind) or is_built_in(part.fun, kind)) for part in parts]
        called: list[Called] = [
            (part.fun if is_plain else None, part.args)
            for part, is_plain in zip(parts, are_plain, strict=True)
        ]
        return called + [(part.jac, part.args) for part in parts] if any(are_plain) else []

    @property
    def needs_local_method(self) -> bool:
        return bool(self.residuals or self.constraints or self.view.integers)

    def describe(self) -> Document:
        """What a stored study knows it by, beyond its objective's values."""
        described = {
            "constraints": self.constraints and self.constraints.describe(),
            "integers": list(self.view.integers),
            "maximize": self.view.is_negated,
            "least_squares": self.goal == "fit",
            "root": self.goal == "root",
            "minimax": self.goal == "minimax",
            "local": self.is_local,
            "not_isolated": not self.is_isolated,
            "absolute_sigma": self.absolute_sigma,
        }
        return {name: value for name, value in described.items() if value}

    def for_swarm(self, plan: Plan) -> Plan:
        objective, problem, view = self.objective, self.problem, self.view
        if self.constraints:
            objective = Objective(FeasibleFirst(objective, Objective(Violation(self.constraints))))
        if view.integers:
            objective = composed(objective, lambda part: Rounding(part, view.integers))
            problem = widened(problem, view.integers)
        if view.is_negated:
            plan = replace(plan, stop=mirrored(plan.stop), watch=mirrored(plan.watch))
        callback = None if plan.callback is None else _Told(plan.callback, self)
        return replace(plan, objective=objective, problem=problem, view=view, callback=callback)

    def in_floats(self) -> "Model":
        problem = self.problem.in_floats()
        whole = with_whole_bounds(problem, self.view.integers) if self.view.integers else problem
        return replace(self, problem=whole)

    @wraps_stop_iteration
    def graphs(self) -> list[Graph]:
        """Those of the objective and of the constraints, as far as they are traced."""
        size, kind = len(self.problem.low), self.problem.settings.numbers
        inspector = Inspector(self.problem.precision, kind, quiet=True)
        parts: list[Objective | Vector] = [self.objective, *self.constraint_functions]
        return [part.graph(size, inspector) for part in parts if part.is_traceable(kind)]

    def undefined_rows(self) -> str:
        """For a fit that found no finite value: a sentence on the rows that are to blame."""
        if not self.residuals:
            return ""
        inspector = Inspector(self.problem.precision, self.problem.settings.numbers, quiet=True)
        points = _samples(self.problem, self.view)
        with suppress(Exception), np.errstate(all="ignore"):  # the run never came to those points
            if rows := self.residuals.undefined_rows(points, inspector):
                others = f" and in {len(rows) - _LISTED:,} more" * (len(rows) > _LISTED)
                return (
                    f"The residual is NaN or infinite in row{'s' * (len(rows) > 1)} "
                    f"{', '.join(map(str, rows[:_LISTED]))}{others} (counting from 0), wherever it "
                    "was tried. To leave out missing data, mask them with np.ma.masked_invalid. "
                )
        return ""

    def told(self, result: Result, *, may_call: bool = True) -> Result:
        """A result of the search, in the user's terms. Its violation takes calls to measure."""
        view, kind, p = self.view, result.numbers, result.precision
        if view == View():
            return result
        x = object_array(view.point(rounded(c, p) for c in result.x))
        value, worst = rounded(result.fun, p), mpfr("nan")
        with working(p):
            if not may_call and rank_of(result).is_infeasible:
                value = mpfr("nan")
            elif self.constraints and result.nfev and may_call:
                inspector = Inspector(p, kind, quiet=True)
                values = self.constraints.reader(len(x), inspector)(x)
                worst = mpfr(0)
                for violation in self.constraints.violations(values):
                    worst = larger(worst, violation) + 0
                if rank_of(result).is_infeasible:
                    value = self.objective.reader(len(x), inspector)(x)
            if view.is_negated:
                value = 0 - value
        return replace(
            result,
            proof=negated(result.proof, kind) if result.proof and view.is_negated else result.proof,
            x=present_point(x, kind),
            fun=present_value(value, kind),
            watched=tuple(seen and self.told(seen, may_call=may_call) for seen in result.watched),
            variables=view.variables,
            maximized=view.is_negated,
            maxcv=present_value(rounded(worst, p), kind) if self.constraints else None,
        )


@dataclass(frozen=True)
class _Told:
    callback: Callback
    model: Model

    def __call__(self, result: Result) -> object:
        # The callback's own StopIteration ends the run, but not that of a constraint.
        told = wraps_stop_iteration(self.model.told)(result)
        with callers_context():
            return self.callback(told)


def _samples(problem: Problem, view: View) -> Iterator[Array]:
    return (object_array(view.point(x)) for x in sample_points(problem))


def _of_one_point(form: Limited) -> Limited:
    function = form.function
    if function.is_pure:
        return form
    return form._replace(function=replace(function, fun=of_one_point(function.fun)))


def read_model(
    plan: Plan,
    goal: Goal,
    names: tuple[str, ...] | None,
    constraints: object,
    integrality: object,
    sigma: object = None,
    absolute_sigma: object = False,
    is_vectorized: bool = False,
) -> Model:
    """`plan` holds the user's function and box."""
    is_absolute = flag(absolute_sigma, "absolute_sigma")
    if goal not in OF_RESIDUALS and (sigma is not None or is_absolute):
        raise TypeError("sigma and absolute_sigma weigh the data of a fit: use least_squares")
    objective, problem, residuals = plan.objective, plan.problem, None
    variables = names or getattr(objective.fun, "variables", ())
    if goal == "maximum":
        objective, problem = Objective(Negated(objective)), replace(problem, direction=UP)
    elif goal in OF_RESIDUALS:
        weights = None if sigma is None else Weights(sigma)
        residuals = Vector(
            objective.fun, objective.args, "the residual function",
            isinstance(objective.fun, Equations), weights, jac=objective.jac,
        )  # fmt: skip
        objective = Objective((LargestResidual if goal == "minimax" else SumOfSquares)(residuals))
    if integers := read_integrality(integrality, problem):
        problem = with_whole_bounds(problem, integers)
    view, rows = View(names, goal == "maximum", False, integers), None
    (residuals or plan.objective).habits.samples = partial(_samples, problem, view)
    if forms := list(
        read_forms(constraints, variables, len(problem.low), has_integers=bool(integers))
    ):
        forms = list(map(_of_one_point, forms)) if is_vectorized else forms
        points = list(_samples(problem, view))
        rows = tabulate_rows(forms, points, problem.precision, problem.settings.numbers)
    view = replace(view, is_constrained=bool(rows))
    return Model(objective, problem, residuals, rows, view, is_absolute, goal, plan.objective)
