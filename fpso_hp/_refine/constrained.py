"""Sequential quadratic programming, for constraints and for kinks that stand as inequalities."""

from collections.abc import Sequence
from math import inf
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._model import AllRows, Constraints, Merit, violation_value
from fpso_hp._numbers import Array, object_array, to_text, unrounded, working
from fpso_hp._objective import Objective
from fpso_hp._refine.check import bits_for
from fpso_hp._refine.ends import End
from fpso_hp._refine.local import ASIDE, ROUGH_BITS, ROUNDING, Found, Local
from fpso_hp._refine.nonsmooth import nonsmooth_end
from fpso_hp._refine.probe import LEAST_PRECISION, Probe
from fpso_hp._refine.tasks import Stated

_USUAL_STARTS, _MOST_STARTS, _FEW_DIMENSIONS = 4, 12, 6
_FEASIBLE = 2.0**-20  # the distance within which a find is taken to have reached the set
_RETURN_BITS = 30  # steps along a flat direction start out far shorter than the way back
_RADII = (ASIDE, ASIDE**2, ASIDE**3)  # the first within which the active rows keep their slopes
_TOUCHING = 2.0**20  # rows that bear so many times f's slope touch, and rounding moves their point
_LEVEL = 1e-7  # of the rise at a search's start: that at 2^−12 of its distance
_BISECTIONS = 53  # as many as a float has bits
_DEGENERATE = "the constraints touch or have no slope here, so the point could not be checked"


def by_sqp(local: Local, stated: Stated, x: Numbers, bits: float) -> Found:
    """If the method ends outside the set, the lowest feasible point on its way counts."""
    task = stated.task
    task.forget_best()
    start = stated.start if stated.is_lifted else x
    method = _kernel.Sqp(task, start, local.reach).run(
        bits, local.most_steps or 200 + 20 * len(start)
    )
    if method.distance <= _FEASIBLE:
        return Found(stated, method.x, method.values[0], method.multipliers)
    if task.best is not None:
        return Found(stated, task.best, task.best_value, None)
    if not (constraints := local.model.constraints):
        return Found(stated, start, task.functions.values(start)[0], None)
    with working(64):
        violations = constraints.violations(_of_constraints(stated, method.values.at(64).array()))
        value = _value_of(_total(violations, constraints))
    return Found(stated, method.x, value, None, is_feasible=False)


def _total(violations: Array, constraints: Constraints) -> Any:
    """Each on the scale of its row's spread."""
    return violations @ object_array(1 / row.spread for row in constraints.rows)


def _value_of(total: Any) -> Any:
    """What stands for f at an infeasible point. An undefined violation counts as a large one."""
    return violation_value(total if total == total else mpfr(2.0**64))


def _worst(violations: Array) -> Any:
    largest = Numbers.of(violations, 64).largest()
    return largest if largest == largest else inf


def _of_constraints(stated: Stated, rows: Array) -> Array:
    """What belongs to the model's constraints, in their order."""
    places = {i: k for k, i in reversed(list(enumerate(stated.constraints))) if i is not None}
    return rows[[places[i] for i in range(len(places))]]


class Constrained(Local):
    """It also serves `minimax`, whose largest residual is a new coordinate."""

    @property
    def _constraints(self) -> Constraints:
        assert self.model.constraints
        return self.model.constraints

    def find(self, x: Numbers, bits: float, rival: Any = inf) -> Found:
        """The kinks of a row that holds with room to spare would leave their coordinates loose."""
        if not (self.model.constraints or self.probe.has_graph or self.probe.account.best):
            start = self.point(x, 0, self.precision)  # in case a budget ends the method
            self.probe.note(self.probe.at(start.x, self.precision))
        rows = range(len(self._constraints.rows)) if self.model.constraints else ()
        stated = self.stated(x, lifts=rows if self.sources.have_kinks else None)
        if stated.is_lifted and not (x.precision or self.limit) and stated.is_below_floats:
            return self.find(self.own_part(x, LEAST_PRECISION), bits)
        found = by_sqp(self, stated, x, bits)
        if not (stated.lifts_constraints and found.multipliers is not None):
            return found
        pulls = _of_constraints(stated, np.append(0, found.multipliers.array()))
        if pulls.all():
            return found
        x = self.own_part(found.x)
        return by_sqp(self, self.stated(x, lifts=np.flatnonzero(pulls).tolist()), x, bits)

    def best_of(self, starts: Sequence[End]) -> Found:
        """A swarm keeps to the first feasible region that it finds, so others are tried as well."""
        found = self.lowest(starts)
        is_usual = self.probe.size <= _FEW_DIMENSIONS and self.model.constraints
        least = _USUAL_STARTS if is_usual and not self.model.is_local else 0
        for count in range(_MOST_STARTS if self.probe.size else 0):
            if count >= least and found.rank < (False, inf):
                break
            other = self.from_anywhere()
            margin = abs(found.value) * _FEASIBLE if other.is_feasible == found.is_feasible else 0
            found = other if (other.rank[0], other.rank[1] + margin) < found.rank else found
        return found

    def probes(self) -> list[Probe]:
        if not self.model.constraints:
            return [self.probe]
        return [self.probe, self.probe.of_another(Objective(AllRows(self._constraints)))]

    def settle(self, found: Found, digits: int) -> End:
        end, found = self.by_newton(found, digits)
        if end:
            return end
        if not self.model.constraints:
            return nonsmooth_end(self.probe, self.with_its_value(found), digits, self.limit)
        if not found.is_feasible:
            return self._least_violation(found)
        if not self.limit:
            return self._on_the_merit(found, digits)
        end = self._by_returns(found, digits) or self._on_the_merit(found, digits)
        with self.on_their_own_scales(x := self.numbers(end)) as are_other:  # they show only now
            finer = self.find(x, self.rough_bits) if are_other and not end.is_infeasible else None
            return (finer and self.solved(finer, digits)) or end

    def _by_returns(self, found: Found, digits: int) -> End | None:
        """In floats, at a minimum that is too flat for Newton's method. From both sides SQP must
        come back to the point and to its value, or end at that value to within its rounding."""
        best = self.sharply(self.own_part(found.x, 0), _RETURN_BITS)
        if best.multipliers is None:
            return None
        x = self.own_part(best.x)
        _, slopes, pull = self._measured(x)
        forces = abs(_of_constraints(best.stated, np.append(0, best.multipliers.array())))
        pulling, force = forces != 0, forces @ slopes.max(axis=1)
        if not force <= _TOUCHING * pull + self.probe.secant(
            self.point(x, best.value, self.precision)
        ):
            return None
        for radius in _RADII:
            starts = self.around(x, radius)
            if (self._measured(starts[0])[1].max(axis=1) <= 2 * slopes.max(axis=1))[pulling].all():
                break
        else:
            return None
        rise = max(abs(self.value_at(start) - best.value) for start in starts)
        noise, ends = (abs(best.value) + pull + force) * ROUNDING * self.accuracy.noise, [best]
        for start in starts:
            ends.append(other := self.sharply(start, _RETURN_BITS))
            allowed = noise + _LEVEL * rise * self.is_back(other, x, radius)
            if other.multipliers is None or not abs(other.value - best.value) <= allowed < inf:
                return None
        lowest = (
            self.with_its_value(each)._replace(limit=self.limit, is_smooth=True)
            for each in sorted(ends, key=lambda each: each.rank)
        )
        return next((end for end in lowest if self._holds(end, digits)), None)

    def fully(self, starts: Sequence[End], digits: int) -> End:
        """An end that fails outside the set gives way to a point of the set, if any was seen.
        That is brought as near to the end as bisection can."""
        end = super().fully(starts, digits)
        if not self.model.constraints or (
            not end.is_infeasible and (end.is_minimum or self._holds(end, 0))
        ):
            return end
        best = self.probe.account.best if self.probe.is_whole else None
        seen = [End(*best[:3])] if best and not best.is_infeasible else []
        points = (self.numbers(each) for each in (*seen, *starts))
        inside = next((x for x in points if self._is_inside(x)), None)
        if inside is None:
            return end
        outside = self.numbers(end)
        for _ in range(_BISECTIONS):
            middle = (inside + outside) * 0.5
            inside, outside = (middle, outside) if self._is_inside(middle) else (inside, middle)
        near = self.with_its_value(Found(self.stated(inside), inside, 0, None))
        return near._replace(doubt=_DEGENERATE if end.is_infeasible else end.doubt, limit=end.limit)

    def _is_inside(self, x: Numbers) -> bool:
        stated = self.stated(x)
        values = stated.task.functions.values(stated.start if stated.is_lifted else x)
        with working(64):
            return not self._constraints.violations(
                _of_constraints(stated, values.at(64).array())
            ).any()

    def _measured(self, x: Numbers) -> tuple[Array, Array, mpfr]:
        """Each row's violation and its slopes, on the coordinates' scales, and the size of f's."""
        stated = self.stated(x)
        functions, x = stated.task.functions, stated.start if stated.is_lifted else x
        lengths, columns = stated.task.box.lengths(x), functions.columns(x)
        with working(max(64, x.precision)):
            slopes = np.zeros((functions.count, len(self.probe.problem.low)), object)
            for d in self.probe.problem.free:
                slopes[:, d] = [s if s < inf else 0 for s in abs(columns[d] * lengths[d]).at(64)]
            values = functions.values(x).at(max(64, x.precision)).array()
            violations = self._constraints.violations(_of_constraints(stated, values))
        is_objective = [i is None for i in stated.constraints]
        return violations, _of_constraints(stated, slopes), slopes[is_objective].max()

    def _holds(self, end: End, digits: int) -> bool:
        """Whether the error of x explains each violation. A coordinate on a wall has none."""
        x = Numbers.of(list(end.x), end.precision)
        x = self.probe.box.carried(x, 0) if end.limit else x
        violations, slopes, _ = self._measured(x)
        low, high = (side.array() for side in self.probe.box.walls(x.precision)[:2])
        shares = (abs(x) / self.probe.box.lengths(x)).array()
        shares[(low < x.array()) & (x.array() < high)] = 1
        with working(64):
            tolerance = 2.0**-44 if end.limit else gmpy2.exp2(10 - bits_for(digits))
            return bool((violations <= slopes @ shares * tolerance).all())

    def _on_the_merit(self, found: Found, digits: int) -> End:
        """The fallback minimizes f plus the weighted violations, as each step of SQP does. Whatever
        the weights, a minimum of that sum that is feasible is one of the problem."""
        start = self.with_its_value(found)
        _, slopes, pull = self._measured(self.own_part(found.x))
        with working(64):
            spreads = object_array(row.spread for row in self._constraints.rows)
            sizes = np.where(slopes.max(axis=1) > 0, slopes.max(axis=1), spreads)
            pull = (
                max(
                    unrounded(pull),
                    self.probe.secant(self.point(found.x, start.value, start.precision)),
                )
                or 1
            )
        for stiffness in (8, 8e3):
            with working(64):
                merit = Merit(self.probe.objective, self._constraints, stiffness * pull / sizes)
            end = nonsmooth_end(
                self.probe.of_another(Objective(merit)), start, digits + 3, self.limit
            )
            if gmpy2.is_finite(end.value) and self._holds(end, digits):
                x = Numbers.of(list(end.x), end.precision)
                end = end.at(self.with_its_value(found._replace(x=x)))
                return end._replace(
                    digits=min(digits, end.digits), fun_digits=min(digits, end.fun_digits)
                )
            if end.value == -inf:
                return end
        least = self._least_violation(found)
        return (
            start._replace(doubt=_DEGENERATE, limit=self.limit)
            if not least.is_infeasible
            else least
        )

    def _least_violation(self, found: Found) -> End:
        """The point whose largest violation is least, and the rows that have it."""
        x = self.own_part(found.x, 0 if self.limit else LEAST_PRECISION)
        stated = self.stated(x, "violation", lifts=())
        method = _kernel.Sqp(stated.task, stated.start, self.reach).run(2 * ROUGH_BITS, 200)
        measured = [(self._measured(each), each) for each in (x, self.own_part(method.x))]
        with working(64):
            (violations, slopes, _), x = min(measured, key=lambda each: _worst(each[0][0]))
            worst, rows = violations.max(), self._constraints.rows
            value = _value_of(total := _total(violations, self._constraints))
            is_met = (violations <= slopes.max(axis=1) * 2.0 ** (-44 if self.limit else -100)).all()
        labels = list(
            {
                row.label: 0
                for row, each in zip(rows, violations, strict=True)
                if not each < 0.99 * worst
            }
        )
        are = "is" if len(labels) == 1 else "are"
        doubt = f"no feasible point was found. At best, {' and '.join(labels[:4])} {are} "
        doubt += f"violated by {to_text(worst, 6)}" if total == total else "undefined"
        if is_met:
            return self.with_its_value(found._replace(x=x, is_feasible=True))._replace(
                doubt=_DEGENERATE
            )
        return self.end_of(Found(stated, x, value, None, is_feasible=False))._replace(doubt=doubt)
