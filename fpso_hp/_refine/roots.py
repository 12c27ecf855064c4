"""What a root adds to the method that minimizes the squares of its equations."""

from collections.abc import Sequence

import gmpy2
import numpy as np

from fpso_hp._kernel import Numbers, bits_for
from fpso_hp._numbers import Array, to_text, working
from fpso_hp._refine.constrained import SqpMethod
from fpso_hp._refine.evaluator import End
from fpso_hp._refine.local import FLOAT_ERROR, Candidate, LocalMethod, by_rank
from fpso_hp._refine.unconstrained import LevenbergMarquardtMethod

_FRESH_STARTS = 30  # of which one is likely to hit a basin that fills a tenth of the box
_VANISHED = 2.0**-90  # of a sum elsewhere in the box: about the square of binary64's rounding
_FARTHER = 2.0**12  # over which even the sixth root of a distance grows fourfold
_SHORTENINGS = (1, 2.0**-16, 2.0**-32)  # of a difference's step; the last leaves a few floats
_SLACK_BITS = 16  # of the 20 by which a method passes the digits that it claims


class _RootFinding(LocalMethod):
    """It comes before a method that minimizes, in the bases of a class."""

    def _root_near(self, x: Numbers, digits: int, tries: int = 4) -> End | None:
        def solved(x: Numbers) -> End | None:
            found = Candidate(self.formulated(x, "equations"), x, 0.0, None)
            return self.solved(found, digits, is_root=True, tries=tries)

        self.formulated(x, "equations")  # which calls them, and so may show that they have floats
        self.finds_floats(x, digits)
        if end := solved(x := self.own_part(x, 0) if self.only_floats else x):
            return end
        with self.on_their_own_scales(x) as are_other:
            return solved(x) if are_other else None

    def at_once(self, starts: Sequence[End], digits: int) -> End | None:
        """Newton's method does not mind how the equations are scaled, as their squares do."""
        x = self.rough(starts[0]) if self.accuracy.noise else starts[0].x
        return self._root_near(x, digits) if self.model.is_local else None

    def best_of(self, starts: Sequence[End]) -> Candidate:
        return self.lowest(starts)

    def settle(self, found: Candidate, digits: int) -> End:
        """A minimum of the squares that is no root sends it to other starts."""
        best, may_roam = found, self.evaluator.size and not self.model.is_local
        for _ in range(_FRESH_STARTS if may_roam else 1):
            if found.is_feasible and (end := self._root_near(self.own_part(found.x), digits)):
                return end
            best = min(best, found, key=by_rank)
            if found.is_feasible and self._is_near_zero(found):
                break
            found = self.descend_from_anywhere(best.rank[1])
        end = super().settle(min(best, found, key=by_rank), digits)  # type: ignore[safe-super]
        if end.only_floats and end.is_minimum:
            end = end.at(self._nearer(end))
        if end.is_infeasible:
            return end
        return self._root_near(end.x, digits, tries=1) or self._judged(end, digits)

    def _is_near_zero(self, found: Candidate) -> bool:
        """As at a multiple root, where Newton's method cannot finish."""
        return bool(
            found.value <= self.evaluator.variation(found.value, self.precision) * _VANISHED
        )

    def _nearer(self, end: End) -> End:
        """In floats, differences lead no nearer to a multiple root than their own step."""
        try:
            for self.accuracy.shortening in _SHORTENINGS:
                other = self.end_of(self.descend_sharply(self.rough(end), 52))
                end = min(end, other, key=by_rank)
        finally:
            self.accuracy.shortening = 1
        return end

    def _judged(self, end: End, digits: int) -> End:
        """At a multiple root or a kink, each equation must be within what it changes by nearby.
        Unlike a jump across 0, that change must die away with the distance."""
        x = self.own_part(end.x, 0) if end.only_floats else end.x
        functions = self.formulated(x, "residuals").task.functions
        with working(x.precision or 53):
            radius = FLOAT_ERROR if end.only_floats else gmpy2.exp2(_SLACK_BITS - bits_for(digits))
            values, lengths = functions.values(x), self.box.lengths(x)
            offsets = self.evaluator.random.uniform(-1, 1, (4, len(x)))
            steps = [lengths * Numbers.of(row, x.precision) * radius for row in offsets]

            def changes(factor: float) -> Array:
                around = (functions.values(self.box.clip(x + step * factor)) for step in steps)
                return np.array([abs(each - values).array() for each in around])

            allowed = np.minimum(changes(1).max(axis=0), changes(_FARTHER).max(axis=0) / 4)
            if end.is_minimum and (abs(values).array() <= allowed).all():
                return end._replace(digits=digits, failure=None) if end.fun_digits else end
        failure = f"at best, the largest of the equations is {to_text(values.largest(), 6)}"
        return End(end.x, end.value, failure=failure, only_floats=end.only_floats)


class RootMethod(_RootFinding, LevenbergMarquardtMethod):
    pass


class ConstrainedRootMethod(_RootFinding, SqpMethod):
    pass
