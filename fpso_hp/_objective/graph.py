"""A function as a list of constants and steps, which a trace records and the kernel runs.

Each number has a slot: first the coordinates, and then the constants and steps as they come. One
step may fill a whole row of slots. A scan, such as a running sum, is a step that reads its own
earlier slots. src_cython/graphs/program.pxi reads this form.
"""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NoReturn, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq
from numpy.typing import NDArray

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, exact, working
from fpso_hp._objective.inspection import Inspector

MAX_STEPS = 2_000_000  # a step takes about 400 bytes while it is recorded, however long its row is
MAX_SLOTS = 100_000_000  # 800 MB in binary64
# Up to these sizes the swarm gets a tape, whose filters are sharper and whose numbers take about
# 200 bytes each.
_MOST_TAPE_STEPS, _MOST_TAPE_BITS = 2_000_000, 4_000_000_000
_STEPS_BETWEEN_PAUSES = 1024  # so that a long trace still answers Ctrl-C
_arithmetic_of = operator.attrgetter("precision", "round", "emax", "emin", "subnormalize")

Slots: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
Operand: TypeAlias = int | range | bytes  # one slot for all numbers of a step, or one for each
Step: TypeAlias = tuple[str, tuple[Operand, ...]]


def bytes_of(number: mpfr) -> bytes:
    """Gives a key for a number. For 0, infinity and NaN, gmpy2's own bytes hold unset memory."""
    return bytes(gmpy2.to_binary(number)) if gmpy2.is_regular(number) else str(number).encode()


def operand_of(slots: Slots) -> Operand:
    """Packs slots in the shortest form: one number, a range, or else their bytes."""
    row = slots.ravel()
    start = row.item(0)
    stride = row.item(1) - start if len(row) > 1 else 0
    end = start + stride * len(row)
    if row.item(-1) + stride == end and (row[1:] - row[:-1] == stride).all():
        return range(start, end, stride) if stride else start
    return row.tobytes()


def slots_of(operand: Operand) -> Slots:
    """Unpacks an operand. One slot gives an array of no dimensions."""
    if isinstance(operand, range):
        return np.arange(operand.start, operand.stop, operand.step, dtype=np.int32)
    if isinstance(operand, bytes):
        return np.frombuffer(operand, np.int32)
    return np.array(operand, np.int32)


def row_of(first: int, size: int) -> Slots:
    return np.arange(first, first + size, dtype=np.int32)


class Recording:
    """The constants and steps of one trace.

    A constant is a float, an int, an mpfr, a fraction or a decimal text, and is kept exactly. A
    fraction alone in a tuple is one that a number is compared with.
    """

    def __init__(self, dimensions: int, precision: int, *, is_for_proof: bool = False) -> None:
        self.dimensions, self.precision, self.slots = dimensions, precision, dimensions
        self.constants: dict[int, Any] = {}  # by their first slots, as are steps and sizes
        self.steps: dict[int, Step] = {}
        self.sizes: dict[int, int] = {}  # of those with more than one slot
        self.fixed: set[int] = set()  # the single slots that are known not to depend on x
        self._known: dict[object, int] = {}  # a repeated operation is recorded once

        self.inspector = Inspector(precision, "mpfr", quiet=True)  # for what the trace gave away
        self.refusal: TypeError | None = None
        self.is_open = self.takes_blocks = True
        self.is_for_proof = is_for_proof  # then a built-in is spelt out in steps
        self.is_bound = False  # something was rounded to `precision`, so it serves no other
        self.has_lazy_steps = self.has_complex = self.is_too_long = False
        self.floats: dict[float, bool] = {}  # those that came alone, and whether as Python's own
        self.data: set[float] = set()  # those that came in small arrays
        self._arithmetic = _arithmetic_of(working(precision))

    def refuse(self, what: str, instead: str) -> NoReturn:
        """Raises an error, and keeps it in case the function catches it and takes another path."""
        self.refusal = TypeError(f"jit cannot trace {what}: {instead}")
        raise self.refusal

    def _first_slot(self, key: object, size: int) -> int:
        first = self._known.setdefault(key, self.slots)
        if first == self.slots:
            self.slots += size
            if size > 1:
                self.sizes[first] = size
        return first

    def require_room(self, size: int) -> None:
        if self.slots + size > MAX_SLOTS:
            self._give_up(f"{MAX_SLOTS:,} numbers")

    def _give_up(self, limit: str) -> NoReturn:
        self.is_too_long = True
        self.refuse(f"more than {limit}", "run it without jit")

    def constant(self, value: Any) -> int:
        if isinstance(value, mpfr | int) and abs(value) < 2.0**1000 and float(value) == value:
            value = float(value)
        key: object = value.hex() if type(value) is float else (type(value), value)
        if type(value) is mpfr:
            key, self.is_bound = bytes_of(value), self.is_bound or gmpy2.is_regular(value)
        slot = self._first_slot(key, 1)
        self.constants[slot] = value
        self.fixed.add(slot)
        return slot

    def constant_row(self, values: Array) -> int:
        """Records a copy of a row of constants, and gives its first slot."""
        if len(values) == 1:
            return self.constant(values.item(0))
        self.require_room(len(values))
        if values.dtype == object:
            key, kept = object(), values.copy()
            self.is_bound |= mpfr in set(map(type, values))
        else:
            key = (data := values.astype(float, copy=False).tobytes(),)
            kept = np.frombuffer(data)
        first = self._first_slot(key, len(values))
        self.constants.setdefault(first, kept)
        return first

    def step(self, operation: str, *operands: Operand, size: int = 1) -> int:
        """Records a step, and gives its first slot."""
        if _arithmetic_of(gmpy2.get_context()) != self._arithmetic:
            self.refuse("a change of gmpy2's context", "pass precision= to the swarm instead")
        if len(self.steps) >= MAX_STEPS:
            self._give_up(f"{MAX_STEPS:,} operations")
        if size > 1 or not len(self.steps) % _STEPS_BETWEEN_PAUSES:
            self.require_room(size)
            _kernel.attend()
        step = operation, operands
        first = self._first_slot((step, size) if size > 1 else step, size)
        self.steps[first] = step
        if size == 1 and self.fixed.issuperset(operands):
            self.fixed.add(first)
        return first

    def uses_any(self, operations: Set[str]) -> bool:
        return not operations.isdisjoint(name for name, _ in self.steps.values())

    def copy_with(self, replaced: Mapping[int, Step]) -> "Recording":
        copy = Recording(self.dimensions, self.precision)
        copy.slots, copy.sizes = self.slots, dict(self.sizes)
        copy.constants, copy.steps = dict(self.constants), {**self.steps, **replaced}
        copy._known = {key: first for key, first in self._known.items() if first not in replaced}
        return copy


# While this is set, fpso_hp.math records its work on constants too, instead of rounding it.
lazy_recording: ContextVar[Recording | None] = ContextVar("lazy_recording", default=None)


@contextmanager
def recording_on(recording: Recording, is_lazy: bool = True) -> Iterator[None]:
    token = lazy_recording.set(recording if is_lazy else None)
    try:
        with working(recording.precision):
            yield
            recording.is_bound |= gmpy2.get_context().inexact
    finally:
        lazy_recording.reset(token)


def is_recording_for_proof() -> bool:
    recording = lazy_recording.get()
    return recording is not None and recording.is_for_proof


class Graph:
    """A recording, and the slots of the function's values. An objective has one value.

    For a function with several values, `is_kept` marks those that are not masked.
    """

    def __init__(
        self, recording: Recording, outputs: Slots | Sequence[int], is_kept: Mask | None = None
    ) -> None:
        self.recording, self.is_kept = recording, is_kept
        self.outputs: Slots = np.asarray(outputs, np.int32)
        self.with_derivatives: dict[int, _kernel.Program] = {}  # by their order

    @property
    def operand(self) -> Operand:
        return operand_of(self.outputs) if len(self.outputs) else 0

    @cached_property
    def program(self) -> _kernel.Program:
        """The kernel's form of the graph, without derivatives."""
        return _kernel.Program(self.recording, self.operand, len(self.outputs))

    def tape(self, precision: int) -> _kernel.Tape:
        return _kernel.Tape(self.program, precision)

    def for_swarm(self, precision: int) -> _kernel.Objective:
        if self.program.work <= min(_MOST_TAPE_STEPS, _MOST_TAPE_BITS // precision):
            return self.tape(precision)
        return _kernel.LongGraph(self.program, precision)

    def in_mpfr(self, precision: int) -> _kernel.MpfrReader:
        return _kernel.MpfrReader(self.program, precision)

    def _items(self) -> Iterator[tuple[int, int, Any]]:
        """Gives the first slot, the size and the step of each in turn. A constant has no step."""
        recording = self.recording
        for first in sorted([*recording.constants, *recording.steps]):
            yield first, recording.sizes.get(first, 1), recording.steps.get(first)

    def copied(self, onto: Recording, coordinates: Slots, is_needed: Mask | None = None) -> Slots:
        """Records the steps again with those slots for x, and gives the slots of the values.

        With `is_needed`, only the slots that it marks are recorded.
        """
        constants, new = self.recording.constants, np.empty(self.recording.slots, np.int32)
        new[: len(coordinates)] = coordinates
        for first, size, step in self._items():
            own = slice(first, first + size)
            if is_needed is not None and not is_needed[own].any():
                continue
            if size == 1 and step:
                new[first] = onto.step(step[0], *map(new.item, step[1]))
            elif size == 1:
                new[first] = onto.constant(constants[first])
            else:
                kept = slice(None) if is_needed is None else is_needed[own]
                count = len(new[own][kept])
                new[own][kept] = row_of(onto.slots, count)  # a scan reads its own slots
                if step:
                    rows = (row[kept] if row.ndim else row for row in map(slots_of, step[1]))
                    start = onto.step(step[0], *(operand_of(new[row]) for row in rows), size=count)
                else:
                    start = onto.constant_row(constants[first][kept])
                new[own][kept] = row_of(start, count)
        return new[self.outputs]

    @cached_property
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
            for first, size, step in self._items():
                if not step:
                    values = old.constants[first]
                    new += map(constant, values.tolist() if size > 1 else [values])
                    continue
                rows = [np.broadcast_to(slots_of(each), size).tolist() for each in step[1]]
                for operands in zip(*rows, strict=True) if rows else [()]:
                    new.append(onto.step(step[0], *map(new.__getitem__, operands)))
        onto.floats, onto.data = old.floats, old.data
        return Graph(onto, [new[slot] for slot in self.outputs])


def scalar_steps(recording: Recording) -> dict[int, tuple[str, tuple[int, ...]]]:
    """The steps of a graph that is `in_scalars`."""
    return recording.steps  # type: ignore[return-value]


def needed_for(recording: Recording, outputs: Iterable[int]) -> list[int]:
    """Gives those slots and all that they depend on, in a graph that is `in_scalars`."""
    needed = set(outputs)
    for slot, (_, operands) in reversed(scalar_steps(recording).items()):
        if slot in needed:
            needed.update(operands)
    return sorted(needed)


def with_some_rows(graph: Graph, places: NDArray[np.intp]) -> Graph:
    """Gives a graph of the values at those places, whose cost is in proportion to their number."""
    old, part = graph.recording, Graph(graph.recording, graph.outputs[places])
    is_needed = np.zeros(old.slots, bool)
    is_needed[part.outputs] = True
    for first, (_, operands) in sorted(old.steps.items(), reverse=True):
        own = is_needed[first : first + old.sizes.get(first, 1)]
        rows = [np.broadcast_to(slots_of(operand), len(own)) for operand in operands]
        own |= own.any() and any(row[-1] >= first for row in rows)  # a scan is needed whole
        for row in rows:
            is_needed[row[own]] = True
    with recording_on(onto := Recording(old.dimensions, old.precision)):
        return Graph(onto, part.copied(onto, row_of(0, old.dimensions), is_needed))
