"""The local methods where the box is the only constraint: BFGS, and Levenberg–Marquardt."""

from collections.abc import Sequence
from itertools import product
from math import inf
from typing import Any

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import RUNAWAY, Numbers
from fpso_hp._numbers import working
from fpso_hp._refine.constrained import by_sqp
from fpso_hp._refine.evaluator import End
from fpso_hp._refine.local import ASIDE, FLOAT_ERROR, ROUGH_BITS, Candidate, LocalMethod, by_rank

# In floats, up to these sizes a Hessian from values or from `jac` costs less than the descent.
_MOST_FOR_NEWTON, _MOST_WITH_JAC = 200, 1000
_FEW = 20  # dimensions, in which a Hessian from values costs no more than a few steps
_APART = 1e-3  # of the box: rough descents into one minimum end far closer together than this
# Without a matrix, a second descent starts so far away that a smooth f rises by about 1e-8 of its
# size. It must come back to these shares of that rise and of the slope there.
_NEARBY, _RISE_LEFT, _SLOPE_LEFT = 1e-4, 1e-6, 1e-2
_LAST_BITS, _RETURN_BITS = 50, 40  # the first goes to the end of a float, and the second nearly
_GOING_ON = 2.0**-20  # a first step that is about as long as a rough descent's last
_BFGS_STEPS, _BFGS_STEPS_A_COORDINATE = 1000, 100  # which only end a descent that creeps

_LEAST_STEPS, _MOST_STEPS = 40, 1000  # of a fit, which may have to follow a long curved valley
_FRESH_STARTS = 6  # for a fit that has gone astray; a traced one gets a whole search besides
_EQUAL = 1e-5  # sums that differ by a smaller share are those of one minimum, roughly found
_LEVEL = 1e-9  # the share of a sum at which Levenberg and Marquardt's method stops gaining
_RADII = (ASIDE, ASIDE / 8)  # the second is for a fit whose basin is narrow
_SINGULAR = 2.0**-26  # if the other columns leave less of one, JᵀJ is singular in binary64


class BfgsMethod(LocalMethod):
    may_need_more_bits = False  # the fallback's own descent has them

    def _bfgs(self, x: Numbers, bits: float, step_length: float) -> _kernel.Bfgs:
        task, is_bold = self.formulated(x).task, self.most_steps is not None
        most = self.most_steps or _BFGS_STEPS + _BFGS_STEPS_A_COORDINATE * len(x)
        return _kernel.Bfgs(task, x, step_length, is_bold).run(bits, most)

    def _candidate(self, x: Numbers, value: Any) -> Candidate:
        return Candidate(self.formulated(x), x, value, Numbers.of([], x.precision))

    def find(self, x: Numbers, bits: float, incumbent: Any = inf) -> Candidate:
        method = self._bfgs(x, bits, self.step_length)
        return self._candidate(method.x, method.value)

    def lowest(self, starts: Sequence[End]) -> Candidate:
        """A swarm that went on would mix its attractors' coordinates, so that is tried as well."""
        best, *rest = sorted((self.descend(self.rough(start)) for start in starts), key=by_rank)
        for other, d in product(rest, self.box.free):
            if abs(other.x[d] - best.x[d]) > self.evaluator.widths[d] * _APART:
                is_taken = np.arange(len(best.x)) == d
                mixed = np.where(is_taken, other.x[d], best.x.array())
                x = Numbers.of(mixed, best.x.precision)
                if best.formulation.task.functions.values(x)[0] < best.value:
                    best = self.descend(x)
        return best

    def _finished(self, start: End, digits: int) -> End | None:
        found = self._candidate(self.rough(start) if self.only_floats else start.x, start.value)
        return self.unless_above(self.solved(found, digits, tries=1), found)

    def at_once(self, starts: Sequence[End], digits: int) -> End | None:
        """A start that is to be refined saves the descent, whose calls may be costly."""
        is_costly = not (self.functions.are_traced or self.accuracy.noise)
        is_alone = self.model.is_local and len(starts) == 1
        if not (is_alone and is_costly and self.evaluator.size <= _FEW):
            return None
        self.formulated(starts[0].x)  # which calls f, and so may show that it has only floats
        self.finds_floats(starts[0].x, digits)
        return None if self.only_floats else self._finished(starts[0], digits)

    def settle(self, found: Candidate, digits: int) -> End:
        has_slopes = self.model.has_jac or self.functions.are_traced
        most = _MOST_WITH_JAC if has_slopes else _MOST_FOR_NEWTON
        if self.only_floats and self.evaluator.size > most:
            return self._without_a_matrix(found)
        if self.functions.have_kinks and (end := self._lifted(found, digits)):
            return end
        end, found = self.by_newton(found, digits)
        return end or self.fall_back(
            self.end_of(found), digits, finish=lambda near: self._finished(near, digits)
        )

    def _lifted(self, found: Candidate, digits: int) -> End | None:
        """The kinks of a graph stand as inequalities. A second round has more bits, and picks the
        kinks anew if there were too many for one."""
        x = found.x
        for precision in (x.precision, 0 if self.only_floats else self.precision):
            formulation = self.formulated(x := self.own_part(x, precision), lifts=())
            if not formulation.is_lifted:
                break
            other = by_sqp(self, formulation, x, self.rough_bits * (2 if precision else 1))
            if end := self.unless_above(self.solved(other, digits), found):
                return end
            x = other.x
        return None

    def _without_a_matrix(self, found: Candidate) -> End:
        """In floats and many dimensions. From a point nearby, a second descent must come back to
        the same value, and to a gradient that is far below the one that it started with."""
        best, failure = self._bfgs(found.x, _LAST_BITS, _GOING_ON), None
        offsets = Numbers.of(self.evaluator.random.uniform(-_NEARBY, _NEARBY, len(best.x)), 0)
        start = self.box.clip(best.x + self.box.lengths(best.x) * offsets)
        self.accuracy.order = 2
        away, again = self._bfgs(start, _LAST_BITS, 0), self._bfgs(start, _RETURN_BITS, _NEARBY)
        best, other = sorted((best, again), key=lambda method: method.value)
        allowed = _RISE_LEFT * (away.value - best.value) + abs(best.value) * FLOAT_ERROR
        if best.value == -inf or best.x.largest() > RUNAWAY:
            failure = self.failure("unbounded")
        elif not (
            other.value - best.value <= allowed
            and best.steepness() <= _SLOPE_LEFT * away.steepness()
            and away.gradient is not None
            and found.formulation.task.agrees_with_values(start, away.gradient)
        ):
            failure = "a search from a point nearby ends elsewhere: f is noisy or has a kink"
            failure += ", or jac is not its gradient" * self.model.has_jac
        end = self.end_of(found._replace(x=best.x, value=best.value))
        return end._replace(failure=failure, only_floats=self.only_floats, is_smooth=not failure)


def _lower(best: Candidate, other: Candidate) -> Candidate:
    """Of ends that are about equal, the first."""
    return other if other.value < best.rank[1] * (1 - _EQUAL) else best


class LevenbergMarquardtMethod(LocalMethod):
    def find(self, x: Numbers, bits: float, incumbent: Any = inf) -> Candidate:
        task = self.formulated(x, "residuals").task
        most = max(self.most_steps or _MOST_STEPS, _LEAST_STEPS)
        method = _kernel.LevenbergMarquardt(task, task.functions, x).run(bits, most, incumbent)
        formulation = self.formulated(method.x)
        formulation.task.note(method.x, method.value)
        return Candidate(formulation, method.x, method.value, Numbers.of([], x.precision))

    def lowest(self, starts: Sequence[End]) -> Candidate:
        """Terms that can change places give equal ends. Then the user's own start decides."""
        given = set(self.evaluator.problem.starts)
        first, *others = sorted(starts, key=lambda start: tuple(start.x) not in given)
        best = self.descend(self.rough(first))
        for start in others:
            best = _lower(best, self.descend(self.rough(start), incumbent=best.rank[1]))
        return best

    def _has_gone_astray(self, x: Numbers) -> bool:
        """Such a fit often ends on a bound, or with a term that has died out."""
        functions, free = self.formulated(x, "residuals").task.functions, self.box.free
        if self.box.on_walls(x):
            return True
        with working(x.precision or 53):
            columns = functions.columns(x)
            factors = _kernel.Householder([columns[d] for d in free], functions.count, _SINGULAR)
        return len(factors.order) < len(free)

    def best_of(self, starts: Sequence[End]) -> Candidate:
        best = self.lowest(starts)
        if not self.model.is_local and self._has_gone_astray(best.x):
            for _ in range(_FRESH_STARTS):
                best = _lower(best, self.descend_from_anywhere(best.rank[1]))
        return best

    def settle(self, found: Candidate, digits: int) -> End:
        end, found = self.by_newton(found, digits)
        if self.only_floats and not (end and end.is_smooth):
            end = self._by_returns(found) or end
        return end or self.fall_back(self.end_of(found), digits)

    def _by_returns(self, found: Candidate) -> End | None:
        """In floats, where JᵀJ is too ill-conditioned for Newton's method and J is not. From both
        sides the method must come to one point and one sum, which is no higher than the first."""
        with self.on_their_own_scales(x := self.own_part(found.x, 0)):
            for radius in _RADII:
                ends = (self.descend_sharply(start, ROUGH_BITS) for start in self.around(x, radius))
                best, other = sorted(ends, key=by_rank)
                is_level = other.value <= min(best.value, found.value) * (1 + _LEVEL)
                if is_level and self.is_back(other, best.x, ASIDE**2):
                    end = self.evaluated(best.x)
                    return end._replace(only_floats=self.only_floats, is_smooth=True)
        return None
