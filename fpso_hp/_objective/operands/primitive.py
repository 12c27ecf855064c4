"""One operation for every kind of number, and for arrays of them."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, ClassVar

import numpy as np
from gmpy2 import mpc

from fpso_hp._objective.graphs.recording import Recording
from fpso_hp._objective.operands.protocol import Numeric, Rule, Scalar, Unsupported, adopted, plain
from fpso_hp._objective.operands.real import Real, bare, wrapped
from fpso_hp._objective.operands.stand_ins import Block, Entry, Traced, as_block

# From this size on an array is recorded in whole steps. A smaller one is quicker to record number
# by number, and each repeated step is then found.
LARGE = 48


class Paired(Scalar):
    """A complex number. complex.py has its arithmetic, and lists it here."""

    __slots__ = ()
    rules: ClassVar[dict[str, Rule]] = {}


def is_array(value: object) -> bool:
    """A column of pandas is one too."""
    if isinstance(value, Scalar | float | int):
        return False
    if isinstance(value, np.ndarray | Block | list | tuple | range):
        return True
    return hasattr(value, "__array__") and not isinstance(value, np.generic)


def is_complex(value: object) -> bool:
    return isinstance(value, Paired | complex | np.complexfloating | mpc) or hasattr(value, "_mpc_")


def as_array(value: Any) -> Any:
    """A list of ordinary numbers gives the array that NumPy would make of it."""
    if isinstance(value, Block) or not is_array(value):
        return value
    return array if (array := np.asarray(value)).ndim else array.item()


def _is_plainly_real(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf" and value.itemsize <= 8
    return not is_complex(value)


def note_data(recording: Recording, operands: Sequence[Any]) -> None:
    for operand in operands:
        if isinstance(operand, np.ndarray) and operand.dtype.kind == "f":
            recording.data.update(operand.ravel().tolist())


def as_blocks(operands: Sequence[Any]) -> list[Any] | None:
    """The operands for one step on whole arrays, or None if they are to be taken one by one."""
    traced = None
    for operand in operands:
        is_objects = isinstance(operand, np.ndarray) and operand.dtype == object and operand.size
        if isinstance(first := operand.flat[0] if is_objects else operand, Traced):
            traced = first
    if traced is None or not traced.recording.is_open:
        return None
    shapes = [o.shape for o in operands if isinstance(o, np.ndarray | Block)]
    is_large = Block in map(type, operands) or prod(np.broadcast_shapes(*shapes)) >= LARGE
    if not (is_large and traced.recording.takes_blocks):
        note_data(traced.recording, operands)
        return None
    blocks = []
    for operand in operands:
        if not _is_plainly_real(operand):
            if not isinstance(operand, np.ndarray) or (operand := as_block(operand)) is None:
                return None
        elif isinstance(operand, np.ndarray) and not operand.size:
            return None
        blocks.append(operand)
    return blocks


class Primitive:
    """`on_values` computes it for bare numbers, and `recorded` records it for stand-ins.

    `loop` is a ufunc that applies it to the items of arrays, if NumPy's own will do.
    """

    def __init__(
        self,
        name: str,
        arity: int,
        on_values: Rule,
        recorded: Rule | None,
        loop: np.ufunc | None = None,
    ) -> None:
        self.name, self._on_values, self._recorded = name, on_values, recorded
        self.loop = loop or np.frompyfunc(self.on_scalars, arity, 1, identity=None)
        self.step: str | None = None  # what a running sum or the like records
        self.on_items: Callable[..., Any] = self.loop

    def __call__(self, *operands: Any) -> Any:
        if not any(map(is_array, operands)):
            return self.on_scalars(*operands)
        arrays = [as_array(operand) for operand in operands]
        if self._recorded and (blocks := as_blocks(arrays)):
            return self._recorded(*blocks)
        # The flags that NumPy would report are MPFR's scratch work, not the result's.
        with np.errstate(all="ignore"):
            return adopted(self.on_items(*map(_as_objects, arrays)))

    def on_scalars(self, *operands: Any) -> Any:
        is_traced = False
        for operand in operands:
            kind = type(operand)
            if kind is Real or kind is float or kind is int:
                continue
            if isinstance(operand, Entry):
                is_traced |= operand.recording.is_open
            elif is_complex(operand):
                if self.name not in Paired.rules:
                    raise Unsupported(f"{self.name} of a complex number")
                return Paired.rules[self.name](*operands)
        if not is_traced:
            value = self._on_values(*map(_value_of, operands))
            # A constant that has outlived its trace stands for a bare mpfr.
            is_bare = Real not in map(type, operands) and any(map(_is_entry, operands))
            return value if is_bare else wrapped(value)
        if not self._recorded:
            recording = next(o.recording for o in operands if isinstance(o, Entry))
            recording.refuse(self.name, "run it without jit")
        return self._recorded(*operands)


def _is_entry(operand: object) -> bool:
    return isinstance(operand, Entry)


def _value_of(operand: Any) -> Any:
    if isinstance(operand, Entry):
        return operand.settled(operand.recording)
    return operand.item() if isinstance(operand, np.generic) else bare(operand)


def _as_objects(operand: Any) -> Any:
    return plain(operand) if isinstance(operand, Numeric) else np.asarray(operand, object)
