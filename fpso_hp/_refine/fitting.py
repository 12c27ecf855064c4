"""Levenberg and Marquardt's method, for a fit and for the root of a system."""

from collections.abc import Sequence
from math import inf
from typing import Any

import gmpy2
import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._numbers import Array, to_text, working
from fpso_hp._refine.check import bits_for
from fpso_hp._refine.constrained import Constrained
from fpso_hp._refine.ends import End
from fpso_hp._refine.local import ASIDE, ROUGH_BITS, Found, Local
from fpso_hp._refine.nonsmooth import nonsmooth_end

_MOST_STEPS = 1000
_FRESH_STARTS, _FRESH_STARTS_FOR_A_ROOT = 6, 30
_EQUAL = 1e-5  # sums that differ by a smaller share
_LEVEL = 1e-9  # the share of a sum at which Levenberg and Marquardt's method stops gaining
_RADII = (ASIDE, ASIDE / 8)  # the second is for a fit whose basin is narrow
_VANISHED = 2.0**-90  # of a sum elsewhere in the box: about the square of binary64's rounding
_FARTHER = 2.0**12  # over which even the sixth root of a distance grows fourfold
_SHORTENINGS = (1, 2.0**-16, 2.0**-32)  # the last leaves a step of a few floats
_SINGULAR = 2.0**-26  # the share of a column that the others leave, where J is taken to be so


def _lower(best: Found | None, other: Found) -> Found:
    """Of ends that are about equal, the first."""
    return other if not best or other.value < best.rank[1] * (1 - _EQUAL) else best


class Fitting(Local):
    def find(self, x: Numbers, bits: float, rival: Any = inf) -> Found:
        task, most = self.stated(x, "residuals").task, max(self.most_steps or _MOST_STEPS, 40)
        method = _kernel.LevenbergMarquardt(task, task.functions, x).run(bits, most, rival)
        stated = self.stated(method.x)
        stated.task.note(method.x, method.value)
        return Found(stated, method.x, method.value, Numbers.of([], x.precision))

    def lowest(self, starts: Sequence[End]) -> Found:
        """Terms that can change places give equal ends. Then the user's own start decides."""
        given, best = set(self.probe.problem.starts), None
        for start in sorted(starts, key=lambda start: tuple(start.x) not in given):
            rival = best.rank[1] if best else inf
            best = _lower(best, self.noted(self.find(self.numbers(start), self.rough_bits, rival)))
        assert best
        return best

    def _has_gone_astray(self, found: Found) -> bool:
        """Such a fit often ends on a bound, or with a term that has died out."""
        functions, free = self.stated(found.x, "residuals").task.functions, self.probe.problem.free
        if any(
            found.x[d] == wall[d]
            for wall in self.probe.box.walls(found.x.precision)[:2]
            for d in free
        ):
            return True
        with working(found.x.precision or 53):
            columns = functions.columns(found.x)
            factors = _kernel.Householder([columns[d] for d in free], functions.count, _SINGULAR)
        return len(factors.order) < len(free)

    def best_of(self, starts: Sequence[End]) -> Found:
        best = self.lowest(starts)
        if not self.model.is_local and self._has_gone_astray(best):
            for _ in range(_FRESH_STARTS):
                best = _lower(best, self.from_anywhere(best.rank[1]))
        return best

    def settle(self, found: Found, digits: int) -> End:
        end, found = self.by_newton(found, digits)
        if self.limit and not (end and end.is_smooth):
            end = self._by_returns(found) or end
        return end or nonsmooth_end(self.probe, self.end_of(found), digits, self.limit)

    def _by_returns(self, found: Found) -> End | None:
        """In floats, where JᵀJ is too ill-conditioned for Newton's method and J is not. From both
        sides the method must come to one point and one sum, which is no higher than the find's."""
        with self.on_their_own_scales(x := self.own_part(found.x, 0)):
            for radius in _RADII:
                ends = (self.sharply(start, ROUGH_BITS) for start in self.around(x, radius))
                best, other = sorted(ends, key=lambda each: each.rank)
                is_level = other.value <= min(best.value, found.value) * (1 + _LEVEL)
                if is_level and self.is_back(other, best.x, ASIDE**2):
                    return self.with_its_value(best)._replace(limit=self.limit, is_smooth=True)
        return None


class _Roots(Local):
    """What a root adds to the method that minimizes the squares of its equations."""

    def _root_near(self, x: Numbers, digits: int, tries: int = 4) -> End | None:
        found = Found(self.stated(x, "equations"), x, 0.0, None)
        self.finds_floats(found, digits)
        x = self.own_part(x, 0) if self.limit else x
        if end := self.solved(found._replace(x=x), digits, is_root=True, tries=tries):
            return end
        with self.on_their_own_scales(x) as are_other:
            found = Found(self.stated(x, "equations"), x, 0.0, None)
            return self.solved(found, digits, is_root=True, tries=tries) if are_other else None

    def at_once(self, starts: Sequence[End], digits: int) -> End | None:
        """Newton's method does not mind how the equations are scaled, as their squares do."""
        if not self.model.is_local:
            return None
        x = Numbers.of(list(starts[0].x), starts[0].precision)
        return self._root_near(self.numbers(starts[0]) if self.accuracy.noise else x, digits)

    def best_of(self, starts: Sequence[End]) -> Found:
        return self.lowest(starts)

    def settle(self, found: Found, digits: int) -> End:
        """A minimum of the squares that is no root sends it to other starts."""
        best = found
        for _ in range(
            1 if self.model.is_local or not self.probe.size else _FRESH_STARTS_FOR_A_ROOT
        ):
            if found.is_feasible and (end := self._root_near(self.own_part(found.x), digits)):
                return end
            best = min(best, found, key=lambda each: each.rank)
            if found.is_feasible and self._is_near_zero(found):
                break
            found = self.from_anywhere(best.rank[1])
        end = self.minimized(min(best, found, key=lambda each: each.rank), digits)
        if end.limit and end.is_minimum:
            end = end.at(self._nearer(end))
        x = Numbers.of(list(end.x), end.precision)
        if not end.is_infeasible and (root := self._root_near(x, digits, tries=1)):
            return root
        return end if end.is_infeasible else self._judged(end, x, digits)

    def _nearer(self, end: End) -> End:
        """In floats, differences lead no nearer to a multiple root than their own step."""
        try:
            for self.accuracy.shortening in _SHORTENINGS:
                other = self.end_of(self.sharply(self.numbers(end), 52))
                end = other if other.rank < end.rank else end
        finally:
            self.accuracy.shortening = 1
        return end

    def _is_near_zero(self, found: Found) -> bool:
        """As at a multiple root, where Newton's method cannot finish."""
        point = self.point(found.x, found.value, self.precision)
        return bool(found.value <= self.probe.secant(point) * _VANISHED)

    def minimized(self, found: Found, digits: int) -> End:
        raise NotImplementedError

    def _judged(self, end: End, x: Numbers, digits: int) -> End:
        """At a multiple root or a kink, each equation must be within what it changes by nearby.
        Unlike a jump across 0, that change must die away with the distance."""
        x = self.own_part(x, 0) if end.limit else x
        functions, box = self.stated(x, "residuals").task.functions, self.probe.box
        with working(x.precision or 53):
            radius = 2.0**-44 if end.limit else gmpy2.exp2(16 - bits_for(digits))
            values, lengths = functions.values(x), box.lengths(x)
            offsets = self.probe.random.uniform(-1, 1, (4, len(x)))
            steps = [lengths * Numbers.of(row, x.precision) * radius for row in offsets]

            def changes(factor: float) -> Array:
                around = (functions.values(box.clip(x + step * factor)) for step in steps)
                return np.array([abs(each - values).array() for each in around])

            allowed = np.minimum(changes(1).max(axis=0), changes(_FARTHER).max(axis=0) / 4)
            if end.is_minimum and (abs(values).array() <= allowed).all():
                return end._replace(digits=digits, doubt=None) if end.fun_digits else end
        doubt = f"at best, the largest of the equations is {to_text(values.largest(), 6)}"
        return End(*end[:3], doubt=doubt, limit=end.limit)


class Rooting(_Roots, Fitting):
    def minimized(self, found: Found, digits: int) -> End:
        return Fitting.settle(self, found, digits)


class ConstrainedRooting(_Roots, Constrained):
    def minimized(self, found: Found, digits: int) -> End:
        return Constrained.settle(self, found, digits)
