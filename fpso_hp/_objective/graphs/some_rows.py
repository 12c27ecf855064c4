"""Some of a graph's values alone, at a cost in proportion to their number."""

import numpy as np
from numpy.typing import NDArray

from fpso_hp._objective.graphs.graph import Graph
from fpso_hp._objective.graphs.recording import (
    Recording,
    operand_of,
    recording_on,
    row_of,
    slots_of,
)


def _needed(graph: Graph) -> NDArray[np.bool_]:
    """For each slot, whether the outputs depend on it. A scan is needed whole or not at all."""
    recording = graph.recording
    is_needed = np.zeros(recording.slots, bool)
    is_needed[graph.outputs] = True
    for first, (_, operands) in sorted(recording.steps.items(), reverse=True):
        own = is_needed[first : first + recording.sizes.get(first, 1)]
        rows = [np.broadcast_to(slots_of(operand), len(own)) for operand in operands]
        own |= own.any() and any(row[-1] >= first for row in rows)
        for row in rows:
            is_needed[row[own]] = True
    return is_needed


def with_some_rows(graph: Graph, places: NDArray[np.intp]) -> Graph:
    part, old = Graph(graph.recording, graph.outputs[places]), graph.recording
    is_needed, onto = _needed(part), Recording(old.dimensions, old.precision)
    new = np.arange(old.slots, dtype=np.int32)
    with recording_on(onto):
        for first, size, step in part.items():
            if not len(kept := np.flatnonzero(is_needed[first : first + size])):
                continue
            if step:
                new[first + kept] = row_of(onto.slots, len(kept))  # a scan reads its own slots
                rows = (np.broadcast_to(slots_of(operand), size)[kept] for operand in step[1])
                start = onto.step(step[0], *(operand_of(new[row]) for row in rows), size=len(kept))
            else:
                value = old.constants[first]
                start = onto.constant_row(value[kept]) if size > 1 else onto.constant(value)
            new[first + kept] = row_of(start, len(kept))
    return Graph(onto, new[part.outputs])
