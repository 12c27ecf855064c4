"""Turns the kinks of a graph into inequalities: its epigraph form.

Where f can only rise with max(a, b), that step may be a new coordinate t with t ≥ a and t ≥ b.
Likewise for |a|, and for min(a, b) where f can only fall with it. The minimum stays the same, and
the problem is smooth.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._objective.graphs.graph import Graph, scalar_steps
from fpso_hp._objective.graphs.recording import Recording, recording_on

_MOST_WORK = 300_000  # operations, each of which is looked at in Python
_MOST_LIFTS = 100  # beyond, the quadratic programs cost more than they gain
_KINKS = {"maximum": 1, "abs": 1, "minimum": -1}  # with the way in which f must move with each
_MIXED = 0

Piece = tuple[int, int]  # a sign and a slot


class Lifted(NamedTuple):
    """The graph's values are the old ones, and then the inequalities, each of which must be ≥ 0."""

    graph: Graph
    starts: list[float]  # of the new coordinates
    owners: list[int]  # for each inequality, its new coordinate


def has_kinks(graph: Graph) -> bool:
    return not _KINKS.keys().isdisjoint(name for name, _ in graph.recording.steps.values())


def _passed_on(name: str, operands: Sequence[int], factors: Mapping[int, float]) -> list[int]:
    """How a step moves when each operand rises, wherever x is."""
    if name in ("add", "set", "exp", "maximum", "minimum"):
        return [1] * len(operands)
    if name in ("sub", "neg"):
        return [1, -1][-len(operands) :]
    if name in ("mul", "div"):
        first, second = (int(np.sign(np.nan_to_num(factors.get(slot, 0)))) for slot in operands)
        return [second, first if name == "mul" else _MIXED]
    return [_MIXED] * len(operands)


def _pieces(recording: Recording, root: int) -> list[Piece]:
    """What a tree of maxima and absolute values, or of minima, chooses among."""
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
    """The kinks that can be lifted, less those that lie inside the tree of another."""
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
    """`senses` says of each value whether it should be low (1) or high (−1), or neither (0).

    The new coordinates count from `first`. Of very many kinks, those nearest to x are taken.
    """
    if graph.recording.is_bound or graph.program.work > _MOST_WORK or not has_kinks(graph):
        return None
    graph = graph.in_scalars
    old = graph.recording
    values = _kernel.FloatReader(Graph.of(old, range(old.slots)).program).values(x).tolist()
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
    return Lifted(Graph.of(onto, outputs + rows), [values[root] for root in chosen], owners)
