"""The steps at which a graph switches from one smooth piece of f to another.

`hiding_switches` finds those near a point, so that each piece can be searched by itself.

`lifted` gives the epigraph form. Where f can only rise with max(a, b), that step may be a new
coordinate t with t ≥ a and t ≥ b. The same holds for |a|, and for min(a, b) where f can only fall
with it. The minimum stays the same, and the problem is smooth.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import outside_mpmath, working
from fpso_hp._objective.derivatives import PARTIALS
from fpso_hp._objective.graph import Graph, Recording, Step, needed_for, recording_on, scalar_steps

_KINKS = {"maximum": 1, "abs": 1, "minimum": -1}  # each can be lifted if f moves that way with it
_MIXED = 0  # in place of 1 or −1, where f may move either way
_COMPARISONS = {"less", "less_equal", "equal", "unequal"}
_WITHOUT_SLOPE = {*_COMPARISONS, "and", "or", "rint", "rint_floor", "rint_ceil", "rint_trunc"}
_NEAR = 4  # a switch is at a point if it lies within so many times the spread of the points around
_MOST_WORK = 300_000  # operations, each of which is looked at in Python
_MOST_LIFTS = 100  # beyond, the quadratic programs cost more than they gain

Piece = tuple[int, int]  # a sign and a slot


@dataclass(frozen=True)
class Switch:
    slot: int
    pieces: tuple[Step, Step]  # the step on either side
    is_sampled: tuple[bool, bool]  # whether some point nearby lies on that side


class _Neighbourhood:
    """The value of every slot at a centre and at points around it.

    `active` holds the steps that switch there.
    """

    def __init__(self, graph: Graph, points: Sequence[list[mpfr]], precision: int) -> None:
        self.graph, steps = graph, scalar_steps(graph.recording)
        slots = needed_for(graph.recording, graph.outputs[:1].tolist())
        self.steps = {slot: steps[slot] for slot in slots if slot in steps}
        read = Graph(graph.recording, slots).in_mpfr(precision).values
        self.values = dict(zip(slots, zip(*map(read, points), strict=True), strict=True))
        self.active: set[int] = set()
        for slot, step in self.steps.items():
            if self._switches_here(*step):
                self.active.add(slot)

    def _switches_here(self, operation: str, operands: tuple[int, ...]) -> bool:
        if operation in ("and", "or"):
            decided = (
                e not in self.active and bool(self.values[e][0]) == (operation == "or")
                for e in operands
            )
            return not self.active.isdisjoint(operands) and not any(decided)
        if operation not in _KINKS and operation not in _COMPARISONS:
            return False
        first, *second = (self.values[slot] for slot in operands)
        centre, *around = np.subtract(first, second[0]) if second else first
        spread = max((abs(value - centre) for value in around if gmpy2.is_finite(value)), default=0)
        return bool(spread and abs(centre) <= _NEAR * spread)

    def _signs_of_partials(self, slot: int, varying: Set[int]) -> list[set[int]]:
        """Tells for each operand how the step can move when that operand rises."""
        operation, operands = self.steps[slot]
        if operation == "where":
            is_first = self.values[operands[0]][0]
            taken = [True] * 2 if operands[0] in self.active else [is_first, not is_first]
            return [set(), *({1} if is_taken else set() for is_taken in taken)]
        if operation in ("minimum", "maximum"):
            taken = [
                slot in self.active or self.values[e][0] == self.values[slot][0] for e in operands
            ]
            return [{1} if is_taken else set() for is_taken in taken]
        if slot in self.active or operation in ("digamma", "zeta", "ai"):
            return [{1, -1}]
        cases = list(zip(*(self.values[e] for e in (slot, *operands)), strict=True))[1:]
        return [
            {gmpy2.sign(p) for case in cases if (p := rule(*case)) == p} - {0}
            if operand in varying
            else set()
            for operand, rule in zip(operands, PARTIALS[operation], strict=True)
        ]

    def effects(self) -> dict[int, set[int]]:
        """Tells how f can move when each slot rises: 1 for up, and −1 for down."""
        varying = set(range(self.graph.recording.dimensions))
        for slot, (operation, operands) in self.steps.items():
            if operation not in _WITHOUT_SLOPE and not varying.isdisjoint(operands):
                varying.add(slot)
        effects: dict[int, set[int]] = defaultdict(set, {int(self.graph.outputs[0]): {1}})
        for slot in reversed(self.steps):
            if slot in varying and effects[slot]:
                signs = self._signs_of_partials(slot, varying)
                for operand, each in zip(self.steps[slot][1], signs, strict=True):
                    effects[operand] |= {a * b for a, b in product(effects[slot], each)}
        return effects


def has_kinks(graph: Graph) -> bool:
    return graph.recording.uses_any(_KINKS.keys())


def has_switches(graph: Graph) -> bool:
    return graph.recording.uses_any({*_KINKS, "where"})


def hiding_switches(graph: Graph, points: Sequence[list[mpfr]], precision: int) -> list[Switch]:
    """Finds the switches at `points[0]` behind which a lower piece could hide from the others.

    Where f is the larger of two pieces, as in |a| or max(a, b), a way down is one on both, and
    gradients find it. Where it is the smaller, or a condition decides, it can be ever so thin.
    """
    if not has_switches(graph):
        return []
    with working(precision), outside_mpmath():
        near = _Neighbourhood(graph.in_scalars, points, precision)
        effects = near.effects() if near.active else {}
    switches = {}
    for slot, (operation, operands) in near.steps.items():
        if operation == "where" and operands[0] in near.active:
            truths = {bool(value) for value in near.values[operands[0]][1:]}
            is_equality = near.steps[operands[0]][0] in ("equal", "unequal")
            sampled = (is_equality or True in truths, is_equality or False in truths)
            pieces: tuple[Step, Step] = ("equal", (0, 0)), ("unequal", (0, 0))  # true, and false
            switches[operands[0]] = Switch(operands[0], pieces, sampled)
        elif operation in _KINKS and slot in near.active and -_KINKS[operation] in effects[slot]:
            other = ("neg", operands) if operation == "abs" else ("set", operands[1:])
            switches[slot] = Switch(slot, (("set", operands[:1]), other), (True, True))
    return list(switches.values())


def piece_of(graph: Graph, sides: Iterable[tuple[Switch, int]]) -> Graph:
    """Gives the graph with each of these switches fixed on that side."""
    steps = {switch.slot: switch.pieces[side] for switch, side in sides}
    return Graph(graph.in_scalars.recording.copy_with(steps), graph.in_scalars.outputs)


class Lifted(NamedTuple):
    """The graph's values are the old ones, and then the inequalities, each of which must be ≥ 0."""

    graph: Graph
    starts: list[float]  # of the new coordinates
    owners: list[int]  # for each inequality, its new coordinate


def _passed_on(name: str, operands: Sequence[int], factors: Mapping[int, float]) -> list[int]:
    """Tells how a step moves when each operand rises, wherever x is."""
    if name in ("add", "set", "exp", "maximum", "minimum"):
        return [1] * len(operands)
    if name in ("sub", "neg"):
        return [1, -1][-len(operands) :]
    if name in ("mul", "div"):
        first, second = (int(np.sign(np.nan_to_num(factors.get(slot, 0)))) for slot in operands)
        return [second, first if name == "mul" else _MIXED]
    return [_MIXED] * len(operands)


def _pieces(recording: Recording, root: int) -> list[Piece]:
    """Lists what a tree of maxima and absolute values, or of minima, chooses among."""
    steps, found, waiting = scalar_steps(recording), dict[Piece, None](), [root]
    sense, seen = _KINKS[steps[root][0]], {root}
    while waiting:
        name, operands = steps.get(slot := waiting.pop(), ("", ()))
        if _KINKS.get(name) != sense:
            found[1, slot] = None
        elif name == "abs":
            found.update({(1, operands[0]): None, (-1, operands[0]): None})
        else:
            waiting += [operand for operand in operands if operand not in seen]
            seen.update(operands)
    return list(found)


def _roots(graph: Graph, senses: Sequence[int], factors: Mapping[int, float]) -> list[int]:
    """Lists the kinks that can be lifted, less those that lie inside the tree of another."""
    ways: dict[int, int] = {}
    are_outer = set(graph.outputs.tolist())

    def note(slot: int, way: int) -> None:
        ways[slot] = way if ways.get(slot, way) == way else _MIXED

    for slot, sense in zip(graph.outputs.tolist(), senses, strict=True):
        note(slot, sense)
    roots = []
    for slot, (name, operands) in reversed(scalar_steps(graph.recording).items()):
        if slot not in ways or slot in factors:
            continue
        is_kink = _KINKS.get(name) == ways[slot]
        if is_kink and slot in are_outer:
            roots.append(slot)
        for operand, way in zip(operands, _passed_on(name, operands, factors), strict=True):
            note(operand, way * ways[slot])
            inner = scalar_steps(graph.recording).get(operand, ("",))[0]
            if not (is_kink and _KINKS.get(inner) == ways[slot]):
                are_outer.add(operand)
    return roots


def lifted(graph: Graph, senses: Sequence[int], x: Sequence[float], first: int) -> Lifted | None:
    """Gives the epigraph form, or None if no kink can be lifted.

    `senses` says of each value whether it should be low (1) or high (−1), or neither (0). The new
    coordinates count from `first`. Of very many kinks, those nearest to x are taken.
    """
    if graph.recording.is_bound or graph.program.work > _MOST_WORK or not has_kinks(graph):
        return None
    graph = graph.in_scalars
    old = graph.recording
    values = _kernel.FloatReader(Graph(old, range(old.slots)).program).values(x).tolist()
    roots = _roots(graph, senses, {slot: values[slot] for slot in old.fixed})
    trees = {root: _pieces(old, root) for root in roots if abs(values[root]) < np.inf}

    def gap(root: int) -> float:
        gaps = sorted(abs(sign * values[slot] - values[root]) for sign, slot in trees[root])
        return gaps[1] if len(gaps) > 1 else np.inf

    chosen = sorted(sorted(trees, key=gap)[:_MOST_LIFTS])
    if not chosen:
        return None
    onto = Recording(first + len(chosen), old.precision)
    new = {d: d for d in range(old.dimensions)}
    places = {root: first + k for k, root in enumerate(chosen)}
    rows, owners = [], []
    with recording_on(onto):
        new.update({slot: onto.constant(value) for slot, value in old.constants.items()})
        for slot, (name, operands) in scalar_steps(old).items():
            new[slot] = places.get(slot) or onto.step(name, *map(new.__getitem__, operands))
        for root, place in places.items():
            is_below = old.steps[root][0] == "minimum"
            for sign, slot in trees[root]:
                operands = (new[slot], place) if is_below else (place, new[slot])
                rows.append(onto.step("sub" if sign > 0 else "add", *operands))
                owners.append(place)
    outputs = [new[slot] for slot in graph.outputs.tolist()]
    return Lifted(Graph(onto, outputs + rows), [values[root] for root in chosen], owners)
