"""The steps of a graph that switch from one piece of f to another, and each piece by itself."""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from itertools import product

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import outside_mpmath, working
from fpso_hp._objective.derivatives import PARTIALS, TRUTHS, varying_entries
from fpso_hp._objective.graphs.graph import Graph, needed_for, scalar_steps
from fpso_hp._objective.graphs.recording import Step

_KINKS = {"abs", "minimum", "maximum"}
_COMPARISONS = TRUTHS - {"and", "or"}


@dataclass(frozen=True)
class Switch:
    entry: int
    pieces: tuple[Step, Step]  # the step on either side
    is_sampled: tuple[bool, bool]  # whether some point nearby lies on that side


class _Neighbourhood:
    """Every entry's value at a centre, and at some points around it."""

    def __init__(self, graph: Graph, points: Sequence[list[mpfr]], precision: int) -> None:
        self.graph, self.steps = graph, scalar_steps(graph.recording)
        self.entries = needed_for(graph.recording, [graph.value])
        read = Graph.of(graph.recording, self.entries).in_mpfr(precision).values
        self.values = dict(zip(self.entries, zip(*map(read, points), strict=True), strict=True))
        self.active: set[int] = set()
        for entry in filter(self.steps.__contains__, self.entries):
            if self._switches_here(*self.steps[entry]):
                self.active.add(entry)

    def _switches_here(self, operation: str, operands: tuple[int, ...]) -> bool:
        if operation in ("and", "or"):
            decided = (
                e not in self.active and bool(self.values[e][0]) == (operation == "or")
                for e in operands
            )
            return not self.active.isdisjoint(operands) and not any(decided)
        if operation not in _KINKS and operation not in _COMPARISONS:
            return False
        first, *second = (self.values[entry] for entry in operands)
        centre, *around = np.subtract(first, second[0]) if second else first
        reach = max((abs(value - centre) for value in around if gmpy2.is_finite(value)), default=0)
        return bool(reach and abs(centre) <= 4 * reach)

    def _signs_of_partials(self, entry: int, varying: Set[int]) -> list[set[int]]:
        """For each operand, how the step can move when that rises."""
        operation, operands = self.steps[entry]
        if operation == "where":
            is_first = self.values[operands[0]][0]
            taken = [True] * 2 if operands[0] in self.active else [is_first, not is_first]
            return [set(), *({1} if is_taken else set() for is_taken in taken)]
        if operation in ("minimum", "maximum"):
            taken = [
                entry in self.active or self.values[e][0] == self.values[entry][0] for e in operands
            ]
            return [{1} if is_taken else set() for is_taken in taken]
        if entry in self.active or operation in ("digamma", "zeta", "ai"):
            return [{1, -1}]
        cases = list(zip(*(self.values[e] for e in (entry, *operands)), strict=True))[1:]
        return [
            {gmpy2.sign(p) for case in cases if (p := rule(*case)) == p} - {0}
            if operand in varying
            else set()
            for operand, rule in zip(operands, PARTIALS[operation], strict=True)
        ]

    def effects(self) -> dict[int, set[int]]:
        """How f can move when each entry rises: 1 for up, and −1 for down."""
        order = varying_entries(self.graph)
        varying = {*range(self.graph.recording.dimensions), *order}
        effects: dict[int, set[int]] = defaultdict(set, {self.graph.value: {1}})
        for entry in reversed(order):
            if effects[entry]:
                signs = self._signs_of_partials(entry, varying)
                for operand, each in zip(self.steps[entry][1], signs, strict=True):
                    effects[operand] |= {a * b for a, b in product(effects[entry], each)}
        return effects


def has_switches(graph: Graph) -> bool:
    return not {*_KINKS, "where"}.isdisjoint(name for name, _ in graph.recording.steps.values())


def hiding_switches(graph: Graph, points: Sequence[list[mpfr]], precision: int) -> list[Switch]:
    """The switches at `points[0]` behind which a lower piece could hide from the other points.

    Where f is the larger of two pieces, as in |a| or max(a, b), a way down is one on both, and
    gradients find it. Where it is the smaller, or a condition decides, it can be ever so thin.
    """
    if not has_switches(graph):
        return []
    with working(precision), outside_mpmath():
        near = _Neighbourhood(graph.in_scalars, points, precision)
        effects = near.effects() if near.active else {}
    switches = {}
    for entry in filter(near.steps.__contains__, near.entries):
        operation, operands = near.steps[entry]
        if operation == "where" and operands[0] in near.active:
            truths = {bool(value) for value in near.values[operands[0]][1:]}
            is_exception = near.steps[operands[0]][0] in ("equal", "unequal")
            sampled = (is_exception or True in truths, is_exception or False in truths)
            pieces: tuple[Step, Step] = ("equal", (0, 0)), ("unequal", (0, 0))  # true, and false
            switches[operands[0]] = Switch(operands[0], pieces, sampled)
        elif (
            operation in _KINKS
            and entry in near.active
            and (1 if operation == "minimum" else -1) in effects[entry]
        ):
            other = ("neg", operands) if operation == "abs" else ("set", operands[1:])
            switches[entry] = Switch(entry, (("set", operands[:1]), other), (True, True))
    return list(switches.values())


def piece_of(graph: Graph, held: Iterable[tuple[Switch, int]]) -> Graph:
    """The graph with each of these switches held on that side."""
    steps = {switch.entry: switch.pieces[side] for switch, side in held}
    return Graph(graph.in_scalars.recording.copy_with(steps), graph.in_scalars.outputs)
