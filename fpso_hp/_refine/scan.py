"""A global search along each axis in turn, which solves a problem whose variables separate."""

from typing import TypeAlias

from gmpy2 import mpfr

from fpso_hp._numbers import Array, working, wraps_stop_iteration
from fpso_hp._objective import Inspector, Objective
from fpso_hp._problem import Problem
from fpso_hp._refine.probe import Account, Point, Probe
from fpso_hp._swarm import WORST, Rank, rank_at

_Bracket: TypeAlias = tuple[Point, Point, Point]  # in their order, and lowest in the middle

_BRACKETS = 8  # a grid has so many points for each of its dips that is looked into
_ROUNDS = 4


class SwarmsProbe(Probe):
    """Ranks points as a swarm does, at its precision."""

    def __init__(
        self, objective: Objective, problem: Problem, account: Account, precision: int
    ) -> None:
        super().__init__(objective, problem, account)
        inspector = Inspector(precision, problem.settings.numbers, quiet=True)
        self._evaluated = objective.build(len(problem.low), inspector)

    @wraps_stop_iteration
    def at(self, x: Array, precision: int) -> Point:
        self.account.spend(0, 1, precision)
        with working(precision):
            rank = rank_at(self._evaluated, self.whole(x, precision))
        return Point(x, rank.value, precision, rank.is_infeasible)


def _height(point: Point) -> Rank:
    return min(point.rank, WORST)


def _at(probe: Probe, start: Point, d: int, place: mpfr) -> Point:
    x = start.x.copy()
    x[d] = place
    probe.note(point := probe.at(probe.clip(x, start.precision), start.precision))
    return point


def _narrowed(probe: Probe, bracket: _Bracket, d: int) -> _Bracket:
    """By the vertex of the parabola through it."""
    left, middle, right = bracket
    a, b = left.x[d] - middle.x[d], right.x[d] - middle.x[d]
    rise_a, rise_b = left.rank.above(middle.rank), right.rank.above(middle.rank)
    step = (rise_a * b * b - rise_b * a * a) / (2 * (rise_a * b - rise_b * a))
    if not (a < step < b and abs(step) > (b - a) / 256):
        step = max(a, b, key=abs) / 4
    new = _at(probe, middle, d, middle.x[d] + step)
    if _height(new) < middle.rank:
        return (middle, new, right) if step > 0 else (left, new, middle)
    return (left, middle, new) if step > 0 else (new, middle, right)


def _along(probe: Probe, start: Point, d: int, count: int) -> Point:
    problem, shift = probe.problem, probe.random.random()
    low, high = (side[problem.free[d]] for side in (problem.low, problem.high))
    places = [low, *(low + (high - low) * ((k + shift) / count) for k in range(count)), high]
    line = sorted([start, *(_at(probe, start, d, x) for x in places)], key=lambda at: at.x[d])
    dips = [
        (left, middle, right)
        for left, middle, right in zip(line, line[1:], line[2:], strict=False)
        if _height(middle) < min(_height(left), _height(right)) and middle is not start
    ]
    for turn in range(_ROUNDS):  # the higher dips drop out
        dips.sort(key=lambda dip: dip[1].rank)
        dips = [_narrowed(probe, dip, d) for dip in dips[: max(2, 2 * count // _BRACKETS >> turn)]]
    return min([start, *line, *(dip[1] for dip in dips)], key=_height)


def scan(probe: Probe, start: Point, count: int) -> Point:
    """With `count` points across each coordinate's range, and parabolas through the dips."""
    with working(start.precision):
        for d in probe.random.permutation(probe.size).tolist():
            start = _along(probe, start, d, count)
    return start
