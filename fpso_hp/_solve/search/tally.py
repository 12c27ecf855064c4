"""How often the lowest basin has been found."""

import gmpy2
from gmpy2 import mpfr

from fpso_hp._model import Model
from fpso_hp._numbers import unrounded, working
from fpso_hp._run import Result, rank_of
from fpso_hp._solve.search.trials import Outcome, Trial
from fpso_hp._swarm import WORST, Rank

_SAME_PLACE = 1e-5  # of the box


def height(result: Result) -> Rank:
    return min(rank_of(result), WORST)


class Tally:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._trials: list[tuple[Trial, Outcome]] = []
        self.nfev = 0

    def __len__(self) -> int:
        return len(self._trials)

    def add(self, trial: Trial, outcome: Outcome) -> None:
        self._trials.append((trial, outcome))
        self.nfev += outcome.end.nfev

    def lowest(self, since: int = 0) -> Result:
        return min((outcome.end for _, outcome in self._trials[since:]), key=height)

    @property
    def rank(self) -> Rank:
        return height(self.lowest()) if self._trials else WORST

    def hits(self) -> tuple[int, int]:
        """The trials that reached the best place or value, and all that count.

        Equal values are taken for a symmetry. A scan that started at the best shows nothing new,
        and nor does a plateau.
        """
        best, problem = self.lowest(), self._model.problem
        with working(best.precision):
            rank = height(best)
            value, starts = rank.value, (outcome.before_descent for _, outcome in self._trials)
            drops = [start.value - value for start in starts if not start.is_infeasible]
            drops = sorted(filter(gmpy2.is_finite, drops))
            drop = drops[len(drops) // 2] if drops else mpfr(0)
            bits = 53 if best.numbers == "float" else best.precision
            margin = max(
                1e-8 * min(abs(value), drop), 1e-14 * drop, abs(value) * gmpy2.exp2(12 - bits)
            )
            varies = any(height(o.end) != rank or o.before_descent != rank for _, o in self._trials)

            def is_hit(other: Result) -> bool:
                return (varies and height(other).above(rank) <= margin) or all(
                    abs(unrounded(other.x[d]) - unrounded(best.x[d]))
                    <= (problem.high[d] - problem.low[d]) * _SAME_PLACE
                    for d in problem.free
                )

            counted = [o for trial, o in self._trials if not (trial.start and is_hit(trial.start))]
            return sum(is_hit(outcome.end) for outcome in counted), len(counted)
