"""A recorded function, and its passage to the kernel or into another recording."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, exact
from fpso_hp._objective.graphs.recording import (
    Operand,
    Recording,
    Slots,
    operand_of,
    recording_on,
    row_of,
    slots_of,
)

# Up to these sizes the swarm gets a tape, whose filters are sharper and whose numbers take about
# 200 bytes each.
_MOST_TAPE_STEPS, _MOST_TAPE_BITS = 2_000_000, 4_000_000_000


@dataclass(frozen=True, eq=False)
class Graph:
    """A recording, and the slots of the function's values. An objective has one."""

    recording: Recording
    outputs: Slots

    @classmethod
    def of(cls, recording: Recording, outputs: Sequence[int]) -> "Graph":
        return cls(recording, np.array(outputs, np.int32))

    @property
    def value(self) -> int:
        return int(self.outputs[0])

    @property
    def operand(self) -> Operand:
        return operand_of(self.outputs) if len(self.outputs) else 0

    @functools.cached_property
    def program(self) -> _kernel.Program:
        """For the values alone."""
        return _kernel.Program(self.recording, self.operand, len(self.outputs))

    @functools.cached_property
    def programs(self) -> dict[int, _kernel.Program]:
        """By the order of their derivatives. derivatives.py adds to them."""
        return {0: self.program}

    def tape(self, precision: int) -> _kernel.Tape:
        return _kernel.Tape(self.program, precision)

    def for_swarm(self, precision: int) -> _kernel.Objective:
        if self.program.work <= min(_MOST_TAPE_STEPS, _MOST_TAPE_BITS // precision):
            return self.tape(precision)
        return _kernel.LongGraph(self.program, precision)

    def in_mpfr(self, precision: int) -> _kernel.MpfrReader:
        return _kernel.MpfrReader(self.program, precision)

    def items(self) -> Iterator[tuple[int, int, Any]]:
        """Each constant and step in its turn: its first slot, its size, and the step or None."""
        recording = self.recording
        for first in sorted([*recording.constants, *recording.steps]):
            yield first, recording.sizes.get(first, 1), recording.steps.get(first)

    def replayed(self, onto: Recording, coordinates: Slots) -> Slots:
        """Records the same steps again, with those slots for x. Gives the slots of the values."""
        new = np.empty(self.recording.slots, np.int32)
        new[: len(coordinates)] = coordinates
        for first, size, step in self.items():
            if size == 1:
                new[first] = (
                    onto.step(step[0], *map(new.item, step[1]))
                    if step
                    else onto.constant(self.recording.constants[first])
                )
                continue
            new[first : first + size] = row_of(onto.slots, size)  # a scan reads its own slots
            if step:
                operands = (operand_of(new[slots_of(operand)]) for operand in step[1])
                start = onto.step(step[0], *operands, size=size)
            else:
                start = onto.constant_row(self.recording.constants[first])
            new[first : first + size] = row_of(start, size)
        onto.is_bound |= self.recording.is_bound
        onto.floats |= self.recording.floats
        onto.data |= self.recording.data
        onto.inspector.learn_from(self.recording.inspector)
        return new[self.outputs]

    @functools.cached_property
    def in_scalars(self) -> "Graph":
        """The same function in steps of one number, and with binary numbers for its constants."""
        old, onto = self.recording, Recording(self.recording.dimensions, self.recording.precision)
        new = list(range(old.dimensions))

        def constant(value: Any) -> int:
            if not isinstance(value, str | tuple | mpq):
                return onto.constant(value)
            ratio = exact(value[0] if isinstance(value, tuple) else value, "a constant")
            top, bottom = (onto.constant(int(n)) for n in (ratio.numerator, ratio.denominator))
            return top if ratio.denominator == 1 else onto.step("div", top, bottom)

        with recording_on(onto):
            for first, size, step in self.items():
                if not step:
                    values = old.constants[first]
                    new += map(constant, values.tolist() if size > 1 else [values])
                    continue
                rows = [np.broadcast_to(slots_of(each), size).tolist() for each in step[1]]
                for operands in zip(*rows, strict=True) if rows else [()]:
                    new.append(onto.step(step[0], *map(new.__getitem__, operands)))
        onto.floats, onto.data = old.floats, old.data
        return Graph.of(onto, [new[slot] for slot in self.outputs])


def value_of_constants(recording: Recording, slots: Slots, precision: int) -> Array:
    """For slots that do not depend on x."""
    reader = Graph(recording, slots.ravel()).in_mpfr(precision)
    return reader.values([mpfr("nan")] * recording.dimensions).reshape(slots.shape)


def scalar_steps(recording: Recording) -> dict[int, tuple[str, tuple[int, ...]]]:
    """The steps of a graph that is `in_scalars`."""
    return recording.steps  # type: ignore[return-value]


def needed_for(recording: Recording, outputs: Iterable[int]) -> list[int]:
    """Those slots and all that they depend on, in their order, in a graph that is `in_scalars`."""
    needed = set(outputs)
    for slot, (_, operands) in reversed(scalar_steps(recording).items()):
        if slot in needed:
            needed.update(operands)
    return sorted(needed)
