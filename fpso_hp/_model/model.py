"""What is to be minimized, over which points, and how a result for that is told to the user."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Literal, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

import fpso_hp.stopping as stopping
from fpso_hp._model.constraints import Constraints, read_constraints
from fpso_hp._model.equations import Equations
from fpso_hp._model.objectives import LargestResidual, Negated, Rounding, SumOfSquares, Violation
from fpso_hp._model.weights import Weights
from fpso_hp._numbers import (
    Array,
    Constant,
    bits_held,
    brief,
    callers_context,
    exact,
    first_items,
    flag,
    is_sequence,
    object_array,
    present_point,
    present_value,
    rounded,
    to_text,
    unrounded,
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
    sample_points,
)
from fpso_hp._problem import UP, Problem, Side
from fpso_hp._run import Callback, Plan, Result, View, rank_of
from fpso_hp._storage import Document
from fpso_hp._swarm import FeasibleFirst, Interval, Rank, Swarm, best_rank, composed
from fpso_hp.stopping import Criterion, Memory, Verdict

Goal: TypeAlias = Literal["minimum", "maximum", "fit", "root", "minimax"]
OF_RESIDUALS = ("fit", "root", "minimax")

Integrality: TypeAlias = int | Iterable[int | np.bool_] | Mapping[str, bool]

_MARGIN = mpq(127, 256)  # beyond the ends, so that they get about the same share as the others


_LISTED = 5  # rows that a message names


@dataclass(frozen=True)
class Model:
    objective: Objective  # to be minimized: negated for a maximum, and summed for a fit
    problem: Problem  # whose bounds are whole where the coordinates are
    residuals: Vector | None
    constraints: Constraints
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
    def functions(self) -> list[Objective | Vector]:
        """The user's own, with the main one first."""
        return [self.main, *self.constraints.functions]

    @property
    def has_jac(self) -> bool:
        return any(part.jac for part in self.functions)

    @property
    def is_traced(self) -> bool:
        parts: list[Objective | Vector] = [self.objective, *self.constraints.functions]
        return all(part.is_traceable(self.problem.settings.numbers) for part in parts)

    @property
    def free_integers(self) -> list[int]:
        return sorted(set(self.view.integers).intersection(self.problem.free))

    @property
    def called(self) -> list[Called]:
        """The functions that Python calls, the objective first. A compiled one is None."""
        kind, parts = self.problem.settings.numbers, self.functions
        called: list[Called] = [
            (
                None if part.is_traceable(kind) or is_built_in(part.fun, kind) else part.fun,
                part.args,
            )
            for part in parts
        ]
        is_any_plain = any(fun is not None for fun, _ in called)
        return called + [(part.jac, part.args) for part in parts] if is_any_plain else []

    @property
    def needs_local_method(self) -> bool:
        return bool(self.residuals or self.constraints or self.view.integers)

    def describe(self) -> Document:
        """What a stored study knows it by, beyond its objective's values."""
        described = {
            "constraints": self.constraints.describe(),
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
            problem = _widened(problem, view.integers)
        if view.is_negated:
            plan = replace(plan, stop=_mirrored(plan.stop), watch=_mirrored(plan.watch))
        callback = None if plan.callback is None else _Told(plan.callback, self)
        return replace(plan, objective=objective, problem=problem, view=view, callback=callback)

    def in_floats(self) -> "Model":
        problem = self.problem.in_floats()
        whole = _with_whole_bounds(problem, self.view.integers) if self.view.integers else problem
        return replace(self, problem=whole)

    @wraps_stop_iteration
    def graphs(self) -> list[Graph]:
        """Those of the objective and of the constraints, as far as they are traced."""
        size, kind = len(self.problem.low), self.problem.settings.numbers
        inspector = Inspector(self.problem.precision, kind, quiet=True)
        parts: list[Objective | Vector] = [self.objective, *self.constraints.functions]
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
            value, proof = 0 - value if view.is_negated else value, result.proof
        if proof and view.is_negated:
            low, high = (present_value(view.value(Rank.of(end)), kind) for end in proof.fun[::-1])
            proof = replace(proof, fun=(low, high))
        return replace(
            result,
            proof=proof,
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


@dataclass(frozen=True)
class Target(stopping.Target):
    """For a maximum it fires when f is at least `value`. Checkpoints know it by this name."""

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        with working(swarm.precision):
            reached = 0 - unrounded(interval.end.best_value)
            if not reached >= exact(self.value, "value") or best_rank(swarm).is_infeasible:
                return None
        return Verdict(f"The best value is {to_text(reached, 7)}; the target is {self.value}.")


def _mirrored(criteria: Sequence[Criterion]) -> tuple[Criterion, ...]:
    return tuple(Target(**vars(c)) if type(c) is stopping.Target else c for c in criteria)


def _samples(problem: Problem, view: View) -> Iterator[Array]:
    return (object_array(view.point(x)) for x in sample_points(problem))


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
    if integers := _read_integrality(integrality, problem):
        problem = _with_whole_bounds(problem, integers)
    view = View(names, goal == "maximum", False, integers)
    (residuals or plan.objective).cache.samples = samples = partial(_samples, problem, view)
    rows = read_constraints(
        constraints, variables, problem, samples, has_integers=bool(integers),
        is_vectorized=is_vectorized,
    )  # fmt: skip
    view = replace(view, is_constrained=bool(rows))
    return Model(objective, problem, residuals, rows, view, is_absolute, goal, plan.objective)


def _read_integrality(given: object, problem: Problem) -> tuple[int, ...]:
    if given is None:
        return ()
    dimensions, names = len(problem.low), problem.names
    if isinstance(given, Mapping):  # it may leave out the other variables
        given = dict.fromkeys(names.variables, False) | dict(given)
    given = names.in_order(given, "integrality")
    truths = first_items(given, dimensions) if is_sequence(given) else [given]
    are_truths = all(
        isinstance(t, int | float | np.number | np.bool_) and t in (0, 1) for t in truths
    )
    if not are_truths or len(truths) not in (1, dimensions):
        raise ValueError(
            f"integrality must be True or False, once or for each of the {dimensions} dimensions, "
            f"got {brief(given)}"
        )
    return tuple(d for d in range(dimensions) if truths[d % len(truths)])


def _whole(side: Side, *, up: bool) -> mpq:
    if not isinstance(side, Constant) and side in (inf, -inf):
        return side  # an open side
    number = exact(side, "a bound")
    return mpq((gmpy2.c_div if up else gmpy2.f_div)(number.numerator, number.denominator))


def _with_whole_bounds(problem: Problem, integers: Sequence[int]) -> Problem:
    start, walls = {}, {}
    bits = bits_held(problem.settings.numbers, problem.precision)
    for d in integers:
        (low, high), (first, last) = problem.box.walls[d], problem.box.start[d]
        walls[d] = low, high = _whole(low, up=True), _whole(high, up=False)
        if low > high:
            raise ValueError(f"bounds[{d}] holds no whole number, but integrality asks for one")
        start[d] = max(low, _whole(first, up=False)), min(high, _whole(last, up=True))
        if max(map(abs, start[d])) >= 2 ** (bits - 1):
            raise ValueError(f"the whole numbers of bounds[{d}] do not fit in {bits} bits")
    return problem.with_sides(start, walls)


def _widened(problem: Problem, integers: Sequence[int]) -> Problem:
    """The swarm's box: it reaches nearly as far as rounds to the ends."""
    start, walls = (
        {d: (box[d][0] - _MARGIN, box[d][1] + _MARGIN) for d in integers if d in problem.free}
        for box in (problem.box.start, problem.box.walls)
    )
    return problem.with_sides(start, walls)
