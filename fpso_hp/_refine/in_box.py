"""BFGS, where the box is the only constraint."""

from collections.abc import Sequence
from itertools import product
from math import inf
from typing import Any

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._refine.check import UNBOUNDED
from fpso_hp._refine.constrained import by_sqp
from fpso_hp._refine.ends import End
from fpso_hp._refine.local import Found, Local
from fpso_hp._refine.nonsmooth import nonsmooth_end

# In floats, up to these sizes a Hessian from values or from `jac` costs less than the descent.
_MOST_FOR_NEWTON, _MOST_WITH_JAC = 200, 1000
_FEW = 20  # dimensions, in which a Hessian from values costs no more than a few steps
_APART = 1e-3  # of the box
_NEARBY = 1e-4


class InBox(Local):
    def _descent(self, x: Numbers, bits: float, reach: float) -> _kernel.Bfgs:
        task = self.stated(x).task
        method = _kernel.Bfgs(task, x, reach, is_bold=self.most_steps is not None)
        return method.run(bits, self.most_steps or 1000 + 100 * len(x))

    def find(self, x: Numbers, bits: float, rival: Any = inf) -> Found:
        method = self._descent(x, bits, self.reach)
        return Found(self.stated(x), method.x, method.value, Numbers.of([], x.precision))

    def lowest(self, starts: Sequence[End]) -> Found:
        """A swarm that went on would mix its attractors' coordinates, so that is tried as well."""
        ends = (self.noted(self.find(self.numbers(start), self.rough_bits)) for start in starts)
        best, *rest = sorted(ends, key=lambda found: found.rank)
        problem = self.probe.problem
        for other, d in product(rest, problem.free):
            if abs(other.x[d] - best.x[d]) > (problem.high[d] - problem.low[d]) * _APART:
                mixed = Numbers.of(
                    [(other if k == d else best).x[k] for k in range(len(best.x))], best.x.precision
                )
                if best.stated.task.functions.values(mixed)[0] < best.value:
                    best = self.noted(self.find(mixed, self.rough_bits))
        return best

    def _as_found(self, start: End) -> Found:
        x = self.numbers(start) if self.limit else Numbers.of(list(start.x), start.precision)
        return Found(self.stated(x), x, start.value, Numbers.of([], x.precision))

    def at_once(self, starts: Sequence[End], digits: int) -> End | None:
        """A start that is to be refined saves the descent, whose calls may be costly."""
        is_costly = not (self.sources.are_traced or self.accuracy.noise)
        if not (self.model.is_local and is_costly and len(starts) == 1 and self.probe.size <= _FEW):
            return None
        found = self._as_found(starts[0])
        self.finds_floats(found, digits)
        return None if self.limit else self.unless_above(self.solved(found, digits, tries=1), found)

    def may_need_more_bits(self, found: Found) -> bool:
        return False  # the fallback's own descent has them

    def settle(self, found: Found, digits: int) -> End:
        most = _MOST_WITH_JAC if self.model.has_jac or self.sources.are_traced else _MOST_FOR_NEWTON
        if self.limit and self.probe.size > most:
            return self._without_a_matrix(found)
        if self.sources.have_kinks and (end := self._lifted(found, digits)):
            return end
        end, found = self.by_newton(found, digits)

        def finish(near: End) -> End | None:
            start = self._as_found(near)
            return self.unless_above(self.solved(start, digits, tries=1), start)

        return end or nonsmooth_end(self.probe, self.end_of(found), digits, self.limit, finish)

    def _lifted(self, found: Found, digits: int) -> End | None:
        """The kinks of a graph stand as inequalities. A second round has more bits, and picks the
        kinks anew if there were too many for one."""
        x = found.x
        for precision in (x.precision, 0 if self.limit else self.precision):
            stated = self.stated(x := self.own_part(x, precision), lifts=())
            if not stated.is_lifted:
                break
            other = by_sqp(self, stated, x, self.rough_bits * (2 if precision else 1))
            if end := self.unless_above(self.solved(other, digits), found):
                return end
            x = other.x
        return None

    def _without_a_matrix(self, found: Found) -> End:
        """In floats and many dimensions. From a point nearby, a second descent must come back to
        the same value, and to a gradient that is far below the one that it started with."""
        best = self._descent(found.x, 50, 2.0**-20)
        lengths, doubt = self.probe.box.lengths(best.x), None
        offsets = Numbers.of(self.probe.random.uniform(-_NEARBY, _NEARBY, len(best.x)), 0)
        start = self.probe.box.clip(best.x + lengths * offsets)
        self.accuracy.order = 2
        away, again = self._descent(start, 50, 0), self._descent(start, 40, _NEARBY)
        best, other = sorted((best, again), key=lambda method: method.value)
        rise = away.value - best.value
        if best.value == -inf or best.x.largest() > 2.0**300:
            doubt = self.probe.problem.direction.say(UNBOUNDED)
        elif not (
            other.value - best.value <= 1e-6 * rise + abs(best.value) * 2.0**-44
            and best.steepness() <= 1e-2 * away.steepness()
            and away.gradient is not None
            and found.stated.task.agrees_with_values(start, away.gradient)
        ):
            doubt = "a search from a point nearby ends elsewhere: f is noisy or has a kink"
            doubt += ", or jac is not its gradient" * self.model.has_jac
        end = self.end_of(found._replace(x=best.x, value=best.value))
        return end._replace(doubt=doubt, limit=self.limit, is_smooth=not doubt)
