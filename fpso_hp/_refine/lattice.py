"""A descent over whole numbers. At each of them, another method settles the other coordinates."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from math import inf
from typing import TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpq

from fpso_hp._numbers import working
from fpso_hp._refine.check import UNBOUNDED
from fpso_hp._refine.ends import End, Method
from fpso_hp._refine.probe import Probe
from fpso_hp._run import View

Node: TypeAlias = tuple[int, ...]

# Up to so many integers, all of them change at once, and two of them do.
_ALL_AT_ONCE, _MOST_FOR_PAIRS = 3, 8
_MOST_FOR_CHEAP_PAIRS = 64  # where there is no other coordinate to settle
_FRESH_STARTS = 30


def held_at(probe: Probe, integers: Sequence[int], node: Sequence[object]) -> Probe:
    sides = {d: (mpq(k), mpq(k)) for d, k in zip(integers, node, strict=True)}
    return probe.within(probe.problem.with_sides(sides))


class OnLattice:
    def __init__(self, probe: Probe, view: View, method_for: Callable[[Probe], Method]) -> None:
        self._probe, self._method_for = probe, method_for
        problem = probe.problem
        self._integers = [d for d in view.integers if d in problem.free]
        self._walls = [(problem.walls[0][d], problem.walls[1][d]) for d in self._integers]
        self._reach = 2 ** ((53 if problem.settings.numbers == "float" else problem.precision) - 1)
        self._rough: dict[Node, End] = {}

    def _method(self, node: Node) -> Method:
        return self._method_for(held_at(self._probe, self._integers, node))

    def _node(self, end: End) -> Node:
        return tuple(int(end.x[d]) for d in self._integers)

    def _at(self, node: Node, near: End) -> End:
        if node not in self._rough:
            self._rough[node] = self._method(node).roughly([near])
        return self._rough[node]

    def _moved(self, end: End, step: Sequence[int]) -> End | None:
        node = tuple(k + s for k, s in zip(self._node(end), step, strict=True))
        sides = zip(node, self._walls, strict=True)
        is_inside = all(low <= k <= high and abs(k) <= self._reach for k, (low, high) in sides)
        return self._at(node, end) if is_inside else None

    def _steps(self) -> Iterator[list[Node]]:
        """Those that change one integer, then those that change two, then three."""
        count = len(self._integers)
        most_for_pairs = _MOST_FOR_CHEAP_PAIRS if count == self._probe.size else _MOST_FOR_PAIRS
        for changed in range(
            1, 4 if count <= _ALL_AT_ONCE else 3 if count <= most_for_pairs else 2
        ):
            yield [
                tuple(dict(zip(places, signs, strict=True)).get(i, 0) for i in range(count))
                for places in combinations(range(count), changed)
                for signs in product((-1, 1), repeat=changed)
            ]

    def _along(self, end: End, step: Sequence[int]) -> End:
        """In strides that double, for as long as that leads down."""
        while any(step) and (other := self._moved(end, step)) and other.rank < end.rank:
            end, step = other, [2 * s for s in step]
        return end

    def _descend(self, end: End) -> End:
        earlier = end
        while True:
            self._probe.account.spend(1, 0, end.precision)
            start = end
            for steps in self._steps():
                for step in steps:
                    end = self._along(end, step)
                if end is not start:
                    break
            else:
                return end
            way = np.subtract(self._node(end), self._node(earlier), dtype=object)  # down a valley
            end, earlier = self._along(end, way.tolist()), start

    def roughly(self, starts: Sequence[End]) -> End:
        groups: dict[Node, list[End]] = {}
        for start in starts:
            groups.setdefault(self._node(start), []).append(start)
        self._rough |= {node: self._method(node).roughly(each) for node, each in groups.items()}
        best = min((self._descend(self._rough[node]) for node in groups), key=lambda end: end.rank)
        problem, shares = self._probe.problem, self._probe.random.random
        for _ in range(_FRESH_STARTS):
            if not best.rank.is_infeasible:
                break
            sides = ((problem.low[d], problem.high[d]) for d in self._integers)
            node = tuple(int(gmpy2.rint(low + (high - low) * shares())) for low, high in sides)
            best = min(best, self._descend(self._at(node, best)), key=lambda end: end.rank)
        return best

    def _close_rivals(self, rough: End) -> list[End]:
        """The neighbours that a rough value cannot tell from it."""
        others = [self._moved(rough, step) for steps in self._steps() for step in steps]
        rivals = [end for end in others if end and end.value < inf]
        rivals = [end for end in rivals if not end.is_infeasible]
        if self._probe.size == len(self._integers) or not rivals:
            return []
        with working(64):
            rise = sorted(abs(end.value - rough.value) for end in rivals)[len(rivals) // 2]
            margin = 1e-6 * (abs(rough.value) + rise) + 1e-9
            return [end for end in rivals if end.rank.above(rough.rank) <= margin]

    def fully(self, starts: Sequence[End], digits: int) -> End:
        full: dict[Node, End] = {}

        def settled(rough: End) -> End:
            if (node := self._node(rough)) not in full:
                full[node] = self._method(node).fully([rough], digits)
            return full[node]

        rough = self.roughly(starts)
        while True:
            end = settled(rough)
            others = (self._moved(rough, step) for steps in self._steps() for step in steps)
            rivals = self._close_rivals(rough) + [o for o in others if o and o.rank < end.rank]
            best = min([rough, *rivals], key=lambda other: settled(other).rank)
            if best is rough:
                break
            rough = best
        if any(abs(k) >= self._reach for k in self._node(end)):
            doubt = self._probe.problem.direction.say(UNBOUNDED)
            return end._replace(digits=0, fun_digits=0, doubt=doubt)
        near = [self._moved(rough, step) for steps in self._steps() for step in steps]
        is_alone = any(near) and all(other.is_infeasible for other in near if other)
        verdict = "feasible, so none could be compared" if is_alone else "better"
        return end._replace(
            remark=end.remark + f" No neighbouring integer is {verdict}." * end.is_minimum
        )
