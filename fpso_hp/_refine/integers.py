"""A local search over whole numbers. At each, a local method settles the other coordinates."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from math import inf
from typing import TypeAlias

import gmpy2
import numpy as np

from fpso_hp._numbers import bits_held, working
from fpso_hp._refine.evaluator import End, Evaluator
from fpso_hp._refine.local import LocalMethod, by_rank

Node: TypeAlias = tuple[int, ...]  # the values of the free integers

# Up to so many integers, a step may change three of them, or two. That makes 26 or 128 neighbours,
# each of which takes a descent. Where there is no other coordinate, a neighbour takes one call.
_MOST_FOR_TRIPLES, _MOST_FOR_PAIRS, _MOST_FOR_CHEAP_PAIRS = 3, 8, 64
_FRESH_STARTS = 30  # of which one is likely to reach a feasible region from a tenth of the box
_ROUGH_SHARE, _ROUGH_ERROR = 1e-6, 1e-9  # what a rough value may be off by, relative and absolute


class IntegerSearch:
    def __init__(
        self,
        evaluator: Evaluator,
        integers: Sequence[int],
        method_for: Callable[[Evaluator], LocalMethod],
    ) -> None:
        self._evaluator, self._method_for, problem = evaluator, method_for, evaluator.problem
        self._integers = [d for d in integers if d in problem.free]
        self._walls = [(problem.walls[0][d], problem.walls[1][d]) for d in self._integers]
        bits = bits_held(problem.settings.numbers, problem.precision)
        self._largest = 2 ** (bits - 1)
        self._rough: dict[Node, End] = {}

    def _method(self, node: Node) -> LocalMethod:
        fixed = dict(zip(self._integers, node, strict=True))
        return self._method_for(self._evaluator.with_fixed(fixed))

    def _node(self, end: End) -> Node:
        return tuple(int(end.x[d]) for d in self._integers)

    def _at(self, node: Node, near: End) -> End:
        if node not in self._rough:
            self._rough[node] = self._method(node).roughly([near])
        return self._rough[node]

    def _moved(self, end: End, step: Sequence[int]) -> End | None:
        node = tuple(k + s for k, s in zip(self._node(end), step, strict=True))
        sides = zip(node, self._walls, strict=True)
        is_inside = all(low <= k <= high and abs(k) <= self._largest for k, (low, high) in sides)
        return self._at(node, end) if is_inside else None

    def _steps(self) -> Iterator[list[Node]]:
        """Those that change one integer, then those that change two, then three."""
        count = len(self._integers)
        for_pairs = _MOST_FOR_CHEAP_PAIRS if count == self._evaluator.size else _MOST_FOR_PAIRS
        for changed in range(1, 2 + (count <= for_pairs) + (count <= _MOST_FOR_TRIPLES)):
            yield [
                tuple(dict(zip(places, signs, strict=True)).get(i, 0) for i in range(count))
                for places in combinations(range(count), changed)
                for signs in product((-1, 1), repeat=changed)
            ]

    def _neighbours(self, end: End) -> list[End]:
        moved = (self._moved(end, step) for steps in self._steps() for step in steps)
        return list(filter(None, moved))

    def _along(self, end: End, step: Sequence[int]) -> End:
        """In strides that double, for as long as that leads down."""
        while any(step) and (other := self._moved(end, step)) and other.rank < end.rank:
            end, step = other, [2 * s for s in step]
        return end

    def _descend(self, end: End) -> End:
        """A pattern search: after each gain it also goes on along the way that it has come."""
        earlier = end
        while True:
            self._evaluator.account.spend(1, 0, end.x.precision)
            start = end
            for steps in self._steps():
                for step in steps:
                    end = self._along(end, step)
                if end is not start:
                    break
            else:
                return end
            way = np.subtract(self._node(end), self._node(earlier), dtype=object)
            end, earlier = self._along(end, way.tolist()), start

    def roughly(self, starts: Sequence[End]) -> End:
        groups: dict[Node, list[End]] = {}
        for start in starts:
            groups.setdefault(self._node(start), []).append(start)
        self._rough |= {node: self._method(node).roughly(each) for node, each in groups.items()}
        best = min((self._descend(self._rough[node]) for node in groups), key=by_rank)
        problem, share = self._evaluator.problem, self._evaluator.random.random
        for _ in range(_FRESH_STARTS):
            if not best.rank.is_infeasible:
                break
            sides = ((problem.low[d], problem.high[d]) for d in self._integers)
            node = tuple(int(gmpy2.rint(low + (high - low) * share())) for low, high in sides)
            best = min(best, self._descend(self._at(node, best)), key=by_rank)
        return best

    def _close_to(self, rough: End, neighbours: list[End]) -> list[End]:
        """Those that a rough value cannot tell from it."""
        feasible = [end for end in neighbours if end.value < inf and not end.is_infeasible]
        if self._evaluator.size == len(self._integers) or not feasible:
            return []
        with working(64):
            rise = sorted(abs(end.value - rough.value) for end in feasible)[len(feasible) // 2]
            margin = _ROUGH_SHARE * (abs(rough.value) + rise) + _ROUGH_ERROR
            return [end for end in feasible if end.rank.above(rough.rank) <= margin]

    def fully(self, starts: Sequence[End], digits: int) -> End:
        full: dict[Node, End] = {}

        def settled(rough: End) -> End:
            if (node := self._node(rough)) not in full:
                full[node] = self._method(node).fully([rough], digits)
            return full[node]

        rough, best = None, self.roughly(starts)
        while best is not rough:
            end, near = settled(rough := best), self._neighbours(rough)
            others = self._close_to(rough, near) + [each for each in near if each.rank < end.rank]
            best = min([rough, *others], key=lambda other: settled(other).rank)
        if any(abs(k) >= self._largest for k in self._node(end)):
            failure = self._method(self._node(end)).failure("unbounded")
            return end._replace(digits=0, fun_digits=0, failure=failure)
        is_alone = near and all(other.is_infeasible for other in near)
        verdict = "feasible, so none could be compared" if is_alone else "better"
        remark = f" No neighbouring integer is {verdict}." * end.is_minimum
        return end._replace(remark=end.remark + remark)
