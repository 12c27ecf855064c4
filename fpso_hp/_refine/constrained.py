"""Sequential quadratic programming, for constraints and for kinks that stand as inequalities."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers, bits_for
from fpso_hp._model import AllRows, ExactPenalty, violation_value
from fpso_hp._numbers import Array, to_text, unrounded, working
from fpso_hp._objective import Objective
from fpso_hp._refine.evaluator import LEAST_PRECISION, End, Evaluator
from fpso_hp._refine.local import (
    ASIDE,
    FLOAT_ERROR,
    ROUGH_BITS,
    ROUNDING,
    Candidate,
    LocalMethod,
    by_rank,
)
from fpso_hp._refine.tasks import Formulation

# In few dimensions, where descents are cheap, it always tries some random starts. In any, it tries
# more while it has no feasible point.
_FEW_DIMENSIONS, _USUAL_STARTS, _MOST_STARTS = 6, 4, 12
_LEAST_STEPS, _STEPS_A_COORDINATE = 200, 20  # which only end a descent that creeps
_FEASIBLE = 2.0**-20  # the distance within which a rough descent has reached the feasible set
_RETURN_BITS = 30  # steps along a flat direction start out far shorter than the way back
_RADII = (ASIDE, ASIDE**2, ASIDE**3)  # the first within which the active rows keep their slopes
_TOUCHING = 2.0**20  # rows that bear so many times f's slope touch, and rounding moves their point
_LEVEL = 1e-7  # of the rise at a search's start: that at 2^−12 of its distance
_BISECTIONS = 53  # as many as a float has bits
_SLACK_BITS = 10  # of the 20 by which a method passes the digits that it claims
_MET = 2.0**-100  # of a row's slope, which leaves a wide margin at the least precision
_PENALTIES = (8, 8e3)  # times f's slope over a row's, which must pass that row's multiplier
_UNDEFINED = 2.0**64  # what an undefined violation counts as: more than any that is measured
_AS_VIOLATED, _NAMED = 0.99, 4  # a message names some rows with that share of the worst violation
_DEGENERATE = "the constraints touch or have no slope here, so the point could not be checked"


class _Measures(NamedTuple):
    """Slopes are absolute, and on the coordinates' scales."""

    violations: Array  # of each of the model's rows
    slopes: Array  # of each row in each coordinate
    pull: mpfr  # the largest slope of f

    @property
    def steepest(self) -> Array:
        return np.asarray(self.slopes.max(axis=1))


def by_sqp(local: LocalMethod, formulation: Formulation, x: Numbers, bits: float) -> Candidate:
    """If the method ends outside the set, the lowest feasible point on its way counts."""
    task, start = formulation.task, formulation.start if formulation.is_lifted else x
    task.forget_best()
    most = local.most_steps or _LEAST_STEPS + _STEPS_A_COORDINATE * len(start)
    method = _kernel.Sqp(task, start, local.step_length).run(bits, most)
    if method.distance <= _FEASIBLE:
        return Candidate(formulation, method.x, method.values[0], method.multipliers)
    if task.best is not None:
        return Candidate(formulation, task.best, task.best_value, None)
    if not local.model.constraints:
        return Candidate(formulation, start, task.functions.values(start)[0], None)
    with working(64):
        value = _value_for(local, _violations(local, formulation, method.values.at(64)))
    return Candidate(formulation, method.x, value, None, is_feasible=False)


def _violations(local: LocalMethod, formulation: Formulation, values: Numbers) -> Array:
    return local.model.constraints.violations(formulation.of_constraints(values.array()))


def _value_for(local: LocalMethod, violations: Array) -> Any:
    """What takes the place of f at an infeasible point. Each row counts on its own spread."""
    total = violations @ (1 / local.model.constraints.spreads)
    return violation_value(total if total == total else mpfr(_UNDEFINED))


def _forces(found: Candidate) -> Array:
    """The size of the multiplier of each of the model's rows."""
    assert found.multipliers is not None
    return abs(found.formulation.of_constraints(np.append(0, found.multipliers.array())))


class SqpMethod(LocalMethod):
    """It also serves `minimax`, whose largest residual is a new coordinate."""

    def find(self, x: Numbers, bits: float, incumbent: Any = inf) -> Candidate:
        """The kinks of a row that holds with room to spare would leave their coordinates loose."""
        if not (self.model.constraints or self.evaluator.has_graph or self.account.best):
            start = self.in_mpfr(x, self.precision)  # in case a budget ends the method
            self.evaluator.note(start, self.evaluator.at(start))
        rows = range(len(self.model.constraints.rows))
        made = self.formulated(x, lifts=rows if self.functions.have_kinks else None)
        if made.is_lifted and not (x.precision or self.only_floats) and made.is_below_floats:
            return self.find(self.own_part(x, LEAST_PRECISION), bits)
        found = by_sqp(self, made, x, bits)
        if not made.lifts_constraints or found.multipliers is None:
            return found
        if (forces := _forces(found)).all():
            return found
        x, active = self.own_part(found.x), np.flatnonzero(forces).tolist()
        return by_sqp(self, self.formulated(x, lifts=active), x, bits)

    def best_of(self, starts: Sequence[End]) -> Candidate:
        """A swarm keeps to the first feasible region that it finds, so others are tried as well."""
        found, size = self.lowest(starts), self.evaluator.size
        is_usual = size <= _FEW_DIMENSIONS and self.model.constraints and not self.model.is_local
        for count in range(_MOST_STARTS if size else 0):
            if count >= (_USUAL_STARTS if is_usual else 0) and found.rank < (False, inf):
                break
            other = self.descend_from_anywhere()
            margin = abs(found.value) * _FEASIBLE if other.is_feasible == found.is_feasible else 0
            found = other if (other.rank[0], other.rank[1] + margin) < found.rank else found
        return found

    def evaluators(self) -> list[Evaluator]:
        if not (constraints := self.model.constraints):
            return [self.evaluator]
        return [self.evaluator, self.evaluator.of_another(Objective(AllRows(constraints)))]

    def settle(self, found: Candidate, digits: int) -> End:
        end, found = self.by_newton(found, digits)
        if end:
            return end
        if not self.model.constraints:
            return self.fall_back(self.evaluated(found.x), digits)
        if not found.is_feasible:
            return self._least_violation(found)
        if not self.only_floats:
            return self._by_penalty(found, digits)
        end = self._by_returns(found, digits) or self._by_penalty(found, digits)
        with self.on_their_own_scales(x := self.rough(end)) as are_other:  # they show only now
            finer = self.find(x, self.rough_bits) if are_other and not end.is_infeasible else None
            return (finer and self.solved(finer, digits)) or end

    def fully(self, starts: Sequence[End], digits: int) -> End:
        """An end that fails outside the set gives way to a point of the set, if any was seen.
        That is brought as near to the end as bisection can."""
        end = super().fully(starts, digits)
        if not self.model.constraints:
            return end
        if not end.is_infeasible and (end.is_minimum or self._holds(end, 0)):
            return end
        seen = filter(None, [self.account.best if self.evaluator.is_whole else None, *starts])
        if (inside := next(filter(self._is_feasible, map(self.rough, seen)), None)) is None:
            return end
        outside = self.rough(end)
        for _ in range(_BISECTIONS):
            middle = (inside + outside) * 0.5
            inside, outside = (middle, outside) if self._is_feasible(middle) else (inside, middle)
        failure = _DEGENERATE if end.is_infeasible else end.failure
        return self.evaluated(inside)._replace(failure=failure, only_floats=end.only_floats)

    def _is_feasible(self, x: Numbers) -> bool:
        made = self.formulated(x)
        values = made.task.functions.values(made.start if made.is_lifted else x)
        with working(64):
            return not _violations(self, made, values.at(64)).any()

    def _measured(self, x: Numbers) -> _Measures:
        made, precision = self.formulated(x), max(64, x.precision)
        x = made.start if made.is_lifted else x
        with working(precision):
            slopes = made.slopes(x, 64)
            violations = _violations(self, made, made.task.functions.values(x).at(precision))
        pull = slopes[[row.given is None for row in made.rows]].max()
        return _Measures(violations, made.of_constraints(slopes), pull)

    def _holds(self, end: End, digits: int) -> bool:
        """Whether the error of x explains each violation. A coordinate on a wall has none."""
        x = self.box.carried(end.x, 0) if end.only_floats else end.x
        violations, slopes, _ = self._measured(x)
        low, high = (side.array() for side in self.box.walls(x.precision)[:2])
        shares = (abs(x) / self.box.lengths(x)).array()
        shares[(low < x.array()) & (x.array() < high)] = 1
        with working(64):
            error = FLOAT_ERROR if end.only_floats else gmpy2.exp2(_SLACK_BITS - bits_for(digits))
            return bool((violations <= slopes @ shares * error).all())

    def _by_returns(self, found: Candidate, digits: int) -> End | None:
        """In floats, at a minimum that is too flat for Newton's method. From both sides SQP must
        come back to the point and to its value, or end at that value to within its rounding."""
        best = self.descend_sharply(self.own_part(found.x, 0), _RETURN_BITS)
        if best.multipliers is None:
            return None
        here, forces = self._measured(x := self.own_part(best.x)), _forces(best)
        force = forces @ here.steepest
        if not force <= _TOUCHING * here.pull + self.evaluator.variation(
            best.value, self.precision
        ):
            return None
        for radius in _RADII:
            starts = self.around(x, radius)
            if (self._measured(starts[0]).steepest <= 2 * here.steepest)[forces != 0].all():
                break
        else:
            return None
        rise = max(abs(self.evaluated(start).value - best.value) for start in starts)
        noise, ends = (abs(best.value) + here.pull + force) * ROUNDING * self.accuracy.noise, [best]
        for start in starts:
            ends.append(other := self.descend_sharply(start, _RETURN_BITS))
            allowed = noise + _LEVEL * rise * self.is_back(other, x, radius)
            if other.multipliers is None or not abs(other.value - best.value) <= allowed < inf:
                return None
        lowest = (
            self.evaluated(each.x)._replace(only_floats=self.only_floats, is_smooth=True)
            for each in sorted(ends, key=by_rank)
        )
        return next((end for end in lowest if self._holds(end, digits)), None)

    def _by_penalty(self, found: Candidate, digits: int) -> End:
        """The fallback minimizes f plus the weighted violations, as each step of SQP does. Whatever
        the weights, a minimum of that sum that is feasible is one of the problem."""
        start, here = self.evaluated(found.x), self._measured(self.own_part(found.x))
        constraints = self.model.constraints
        with working(64):
            sizes = np.where(here.steepest > 0, here.steepest, constraints.spreads)
            variation = self.evaluator.variation(start.value, start.x.precision)
            pull = max(unrounded(here.pull), variation) or 1
            weights = [penalty * pull / sizes for penalty in _PENALTIES]
        for each in weights:
            penalized = Objective(ExactPenalty(self.evaluator.objective, constraints, each))
            end = self.fall_back(start, digits + 3, self.evaluator.of_another(penalized))
            if gmpy2.is_finite(end.value) and self._holds(end, digits):
                return end.at(self.evaluated(end.x))._replace(
                    digits=min(digits, end.digits), fun_digits=min(digits, end.fun_digits)
                )
            if end.value == -inf:
                return end
        if (least := self._least_violation(found)).is_infeasible:
            return least
        return start._replace(failure=_DEGENERATE, only_floats=self.only_floats)

    def _least_violation(self, found: Candidate) -> End:
        """The point whose largest violation is least, and the rows that have it."""
        x = self.own_part(found.x, 0 if self.only_floats else LEAST_PRECISION)
        made = self.formulated(x, "violation", lifts=())
        method = _kernel.Sqp(made.task, made.start, self.step_length)
        points = x, self.own_part(method.run(2 * ROUGH_BITS, _LEAST_STEPS).x)
        measured = [(self._measured(each), each) for each in points]
        with working(64):
            here, x = min(measured, key=lambda each: _worst(each[0].violations))
            error = FLOAT_ERROR if self.only_floats else _MET
            is_met = (here.violations <= here.steepest * error).all()
            worst, value = here.violations.max(), _value_for(self, here.violations)
        if is_met:
            return self.evaluated(x)._replace(failure=_DEGENERATE)
        rows = zip(self.model.constraints.rows, here.violations, strict=True)
        labels = list({row.label: 0 for row, each in rows if not each < _AS_VIOLATED * worst})
        failure = f"no feasible point was found. At best, {' and '.join(labels[:_NAMED])} "
        failure += "is " if len(labels) == 1 else "are "
        is_defined = all(here.violations == here.violations)
        failure += f"violated by {to_text(worst, 6)}" if is_defined else "undefined"
        end = self.end_of(Candidate(made, x, value, None, is_feasible=False))
        return end._replace(failure=failure)


def _worst(violations: Array) -> Any:
    largest = Numbers.of(violations, 64).largest()
    return largest if largest == largest else inf
