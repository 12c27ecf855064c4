"""One operation for every kind of number, and for arrays of them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import partial
from math import prod
from typing import Any, ClassVar

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    as_constant,
    exact,
    in_mpmath_objective,
    is_mpmath,
    mpmath_module,
    to_mpmath,
    working,
)
from fpso_hp._numbers import operand as as_operand
from fpso_hp._objective.graph import Recording, lazy_recording, row_of
from fpso_hp._objective.operands import (
    Numeric,
    Real,
    Rule,
    Scalar,
    Unsupported,
    adopted,
    bare,
    dressed,
    holds_ours,
    plain,
    wrapped,
)
from fpso_hp._objective.tracers import Block, Entry, Number, Traced, as_block, record, record_on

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


# True while an objective is tried on floats, to see what it was meant to compute.
answering_in_floats = ContextVar("answering_in_floats", default=False)


def _kept_exactly(value: Any) -> Any:
    """An argument as a constant of a graph, which rounds it as `operand` would."""
    value = bare(value)
    if isinstance(value, float | np.floating | np.ndarray):
        return value + 0  # a zero loses its sign
    if isinstance(value, Traced | np.generic | mpfr | int):
        return value
    if as_constant(value) or is_mpmath(value):
        return as_operand(value, gmpy2.get_context().precision)
    ratio = exact(value, "a text" if isinstance(value, str) else "an argument")
    return as_operand(ratio, 53) if gmpy2.popcount(ratio.denominator) == 1 else ratio


def _as_float(number: mpfr) -> np.float64:
    if gmpy2.is_regular(number) and abs(gmpy2.get_exp(number)) > 1000:
        raise OverflowError
    return np.float64(float(number))


def _is_outside_a_run() -> bool:
    context = gmpy2.get_context()
    return bool(context.precision == 53 and not context.allow_release_gil)


def precision_of(arguments: Iterable[Any]) -> AbstractContextManager[object]:
    """Where nobody has chosen a precision, that of the coarsest mpfr among them is taken."""
    if not _is_outside_a_run():
        return nullcontext()
    bits = min((a.precision for a in arguments if type(a) is mpfr), default=53)
    return gmpy2.context(gmpy2.get_context(), precision=bits) if bits > 53 else nullcontext()


def _is_ours(value: object) -> bool:
    if isinstance(value, np.ndarray) and not isinstance(value, Numeric):
        return value.dtype == object and holds_ours(np.asarray(value))
    return isinstance(value, Numeric)


class Elementwise:
    """The function `name` of fpso_hp.math. MPFR calls it `operation`; `routine` is gmpy2's.

    Bare numbers give bare numbers. `primitive` is the same function as NumPy code calls it.
    """

    def __init__(
        self,
        name: str,
        operation: str | None = None,
        routine: Callable[..., mpfr] | None = None,
        *,
        arity: int = 1,
    ) -> None:
        self.__name__, self.__module__ = name, "fpso_hp.math"
        self._operation, self.arity = operation or name, arity
        self._routine = routine or getattr(gmpy2, self._operation)
        # MPFR's own functions of one number or none, which can take very long.
        self.attended = None
        if arity < 2 and operation not in ("abs", "set"):
            self._routine = self.attended = _kernel.Attended(self._operation, self._routine)
        if not arity:
            return
        self.primitive = Primitive(self._operation, arity, self._on_constants, self._recorded)
        self._on_items = self._quickly = np.frompyfunc(self._on_constants, arity, 1)
        if arity == 1:
            through = partial(_kernel.Through, self._routine)
            self._quickly = np.frompyfunc(through(self._on_constants, False), 1, 1)
            self.primitive.on_items = np.frompyfunc(through(self.primitive.on_scalars, True), 1, 1)

    def _recorded(self, *arguments: Any) -> Any:
        return record(self._operation, *map(_kept_exactly, arguments))

    def __call__(self, *arguments: Any) -> Any:
        if len(arguments) != self.arity:
            raise TypeError(f"{self!r} takes {self.arity} argument(s), got {len(arguments)}")
        if (
            0 < self.arity < 3
            and type(arguments[0]) is type(arguments[-1]) is mpfr
            and not lazy_recording.get()
            and gmpy2.get_context().precision != 53
        ):
            return self._routine(*arguments)
        if any(map(is_array, arguments)):
            return dressed(self._on_arrays, arguments, keeps_labels=False)
        if any(isinstance(argument, Numeric) for argument in arguments):
            return self.primitive.on_scalars(*arguments)
        return self._on_constants(*arguments)

    def _on_arrays(self, *arguments: Any) -> Any:
        given = (np.array(a, object) if isinstance(a, list | tuple) else a for a in arguments)
        arrays, recording = list(map(as_array, given)), lazy_recording.get()
        if recording and recording.takes_blocks and not any(map(_is_ours, arrays)):
            arrays = [self._as_block(recording, each) for each in arrays]
        if recording:
            note_data(recording, arrays)
        if recording or any(map(_is_ours, arrays)):
            return self.primitive(*arrays)
        is_usual = not (
            _is_outside_a_run() or answering_in_floats.get() or in_mpmath_objective.get()
        )
        # The flags that NumPy would report are MPFR's scratch work, not the result's.
        with np.errstate(all="ignore"):
            loop = self._quickly if is_usual else self._on_items
            return loop(*(np.asarray(each, object) for each in arrays))

    @staticmethod
    def _as_block(recording: Recording, array: Any) -> Any:
        """A long row of floats as the constants that it holds."""
        if not (isinstance(array, np.ndarray) and array.dtype == float and array.ndim == 1):
            return array
        if array.size < LARGE:
            return array
        recording.has_lazy_steps = True
        return Block(recording, row_of(recording.constant_row(array + 0), array.size))

    def _on_constants(self, *arguments: Any) -> Any:
        if recording := lazy_recording.get():
            recording.has_lazy_steps = True
            return record_on(recording, Number, self._operation, *map(_kept_exactly, arguments))
        if answering_in_floats.get():
            return _as_float(self._rounded(arguments))
        if in_mpmath_objective.get() or any(map(is_mpmath, arguments)):
            with working(mpmath_module().mp.prec):
                return to_mpmath(self._rounded(arguments))
        with precision_of(arguments):
            return self._rounded(arguments)

    def _rounded(self, arguments: tuple[Any, ...]) -> mpfr:
        precision = gmpy2.get_context().precision
        return self._routine(*(as_operand(argument, precision) for argument in arguments))

    def __reduce__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"fpso_hp.math.{self.__name__}"
