"""The constants and steps that a trace leaves.

Each number has a slot: first the coordinates, and then the constants and steps as they come. One
step may fill a whole row of slots. src_cython/graphs/program.pxi reads this form.
"""

import operator
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, working
from fpso_hp._objective.inspection import Inspector

MAX_STEPS = 2_000_000  # a step takes about 400 bytes while it is recorded, however long its row is
MAX_SLOTS = 100_000_000  # 800 MB in binary64
_arithmetic_of = operator.attrgetter("precision", "round", "emax", "emin", "subnormalize")

Slots: TypeAlias = NDArray[np.int32]
Operand: TypeAlias = int | range | bytes  # one slot for all numbers of a step, or one for each
Step: TypeAlias = tuple[str, tuple[Operand, ...]]


def operand_of(slots: Slots) -> Operand:
    row = slots.ravel()
    start = row.item(0)
    stride = row.item(1) - start if len(row) > 1 else 0
    end = start + stride * len(row)
    if row.item(-1) + stride == end and (row[1:] - row[:-1] == stride).all():
        return range(start, end, stride) if stride else start
    return row.tobytes()


def slots_of(operand: Operand) -> Slots:
    """One slot gives an array of no dimensions."""
    if isinstance(operand, range):
        return np.arange(operand.start, operand.stop, operand.step, dtype=np.int32)
    if isinstance(operand, bytes):
        return np.frombuffer(operand, np.int32)
    return np.array(operand, np.int32)


def row_of(first: int, size: int) -> Slots:
    return np.arange(first, first + size, dtype=np.int32)


class Recording:
    """A constant is a float, an int, an mpfr, a fraction or a decimal text, and is kept exactly. A
    fraction alone in a tuple is one that a number is compared with."""

    def __init__(self, dimensions: int, precision: int) -> None:
        self.dimensions, self.precision, self.slots = dimensions, precision, dimensions
        self.constants: dict[int, Any] = {}  # by their first slots, as are steps and sizes
        self.steps: dict[int, Step] = {}
        self.sizes: dict[int, int] = {}  # of those with more than one slot
        self.fixed: set[int] = set()  # the single slots that are known not to depend on x
        self._known: dict[object, int] = {}  # a repeated operation is recorded once

        self.inspector = Inspector(precision, "mpfr", quiet=True)  # for what the trace gave away
        self.refusal: TypeError | None = None
        self.is_open = self.takes_blocks = True
        self.is_exact = False  # a built-in is spelt out in steps, as a proof needs it
        self.is_bound = False  # something was rounded to `precision`, so it serves no other
        self.has_lazy_steps = self.has_complex = self.is_too_long = False
        self.floats: dict[float, bool] = {}  # those that came alone, and whether as Python's own
        self.data: set[float] = set()  # those that came in small arrays
        self._arithmetic = _arithmetic_of(working(precision))

    def refuse(self, what: str, instead: str) -> NoReturn:
        """The error is also kept, in case the objective catches it and takes another path."""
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
        key = value.hex() if type(value) is float else (type(value), value)
        if type(value) is mpfr:
            key, self.is_bound = gmpy2.to_binary(value), self.is_bound or gmpy2.is_regular(value)
        slot = self._first_slot(key, 1)
        self.constants[slot] = value
        self.fixed.add(slot)
        return slot

    def constant_row(self, values: Array) -> int:
        """The first slot of a copy of a row of floats, or of other constants."""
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
        """The first slot of the step."""
        if _arithmetic_of(gmpy2.get_context()) != self._arithmetic:
            self.refuse("a change of gmpy2's context", "pass precision= to the swarm instead")
        if len(self.steps) >= MAX_STEPS:
            self._give_up(f"{MAX_STEPS:,} operations")
        if size > 1 or not len(self.steps) % 1024:
            self.require_room(size)
            _kernel.attend()
        step = operation, operands
        first = self._first_slot((step, size) if size > 1 else step, size)
        self.steps[first] = step
        if size == 1 and self.fixed.issuperset(operands):
            self.fixed.add(first)
        return first

    def copy_with(self, replaced: Mapping[int, Step]) -> "Recording":
        copy = Recording(self.dimensions, self.precision)
        copy.slots, copy.sizes = self.slots, dict(self.sizes)
        copy.constants, copy.steps = dict(self.constants), {**self.steps, **replaced}
        copy._known = {key: first for key, first in self._known.items() if first not in replaced}
        return copy


# While this is set, fpso_hp.math records its work on constants too, instead of rounding it.
lazy_recording: ContextVar[Recording | None] = ContextVar("lazy_recording", default=None)


@contextmanager
def recording_on(recording: Recording, *, is_lazy: bool = True) -> Iterator[None]:
    token = lazy_recording.set(recording if is_lazy else None)
    try:
        with working(recording.precision):
            yield
            recording.is_bound |= gmpy2.get_context().inexact
    finally:
        lazy_recording.reset(token)


def is_recording_exactly() -> bool:
    recording = lazy_recording.get()
    return recording is not None and recording.is_exact
