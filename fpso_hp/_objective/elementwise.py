"""Operations that work element by element, on every kind of number and on arrays of them.

A `Primitive` is an operation as NumPy code calls it, and answers in our numbers. An `Elementwise`
is a function of fpso_hp.math, which gives bare numbers for bare ones.
"""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    as_constant,
    exact,
    in_mpmath_objective,
    is_mpmath,
    mpmath_module,
    operand,
    to_mpmath,
    working,
)
from fpso_hp._objective.graph import Recording, lazy_recording, row_of
from fpso_hp._objective.operands import (
    ComplexScalar,
    Numeric,
    Real,
    Rule,
    Scalar,
    Unsupported,
    adopted,
    apply_masked,
    bare,
    is_complex,
    plain,
    wrapped,
)
from fpso_hp._objective.tracers import (
    LARGE,
    Block,
    Number,
    TracedScalar,
    Tracer,
    as_block,
    record,
    record_on,
)

# True while an objective is tried on floats, to see what it was meant to compute.
answering_in_floats = ContextVar("answering_in_floats", default=False)
_MOST_FLOAT_EXPONENT = 1000  # near the ends of binary64's range, at 1024 and −1022


def is_array(value: object) -> bool:
    """A list, a range and a Series count as arrays too."""
    if isinstance(value, Scalar | float | int):
        return False
    if isinstance(value, np.ndarray | Block | list | tuple | range):
        return True
    return hasattr(value, "__array__") and not isinstance(value, np.generic)


def as_array(value: Any) -> Any:
    """A list of ordinary numbers gives the array that NumPy would make of it."""
    if isinstance(value, Block) or not is_array(value):
        return value
    return array if (array := np.asarray(value)).ndim else array.item()


def note_data(recording: Recording, operands: Sequence[Any]) -> None:
    """Notes the floats of small arrays, which are data and no misspelt constants."""
    for each in operands:
        if isinstance(each, np.ndarray) and each.dtype.kind == "f":
            recording.data.update(each.ravel().tolist())


def as_blocks(operands: Sequence[Any]) -> list[Any] | None:
    """Gives the operands for one step on whole arrays, or None if they must go one by one."""
    traced = None
    for each in operands:
        is_objects = isinstance(each, np.ndarray) and each.dtype == object and each.size
        if isinstance(first := each.flat[0] if is_objects else each, Tracer):
            traced = first
    if traced is None or not traced.recording.is_open:
        return None
    shapes = [each.shape for each in operands if isinstance(each, np.ndarray | Block)]
    is_large = Block in map(type, operands) or prod(np.broadcast_shapes(*shapes)) >= LARGE
    if not (is_large and traced.recording.takes_blocks):
        note_data(traced.recording, operands)
        return None
    blocks = list(map(_for_a_block_step, operands))
    return None if any(block is None for block in blocks) else blocks


def _for_a_block_step(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return None if is_complex(value) else value
    is_real = value.dtype.kind in "biuf" and value.itemsize <= 8
    return value if is_real and value.size else as_block(value)


@dataclass(eq=False)
class Primitive:
    name: str
    arity: int
    on_values: Rule  # computes it for bare numbers
    recorded: Rule | None  # records it for tracers, if a graph has it
    ufunc: np.ufunc | None = None  # NumPy's own, if its loop over objects will do
    step: str | None = None  # what a running sum or the like records

    def __post_init__(self) -> None:
        self.loop = self.ufunc or np.frompyfunc(self.on_scalars, self.arity, 1, identity=None)
        self.on_items: Rule = self.loop

    def __call__(self, *operands: Any) -> Any:
        if not any(map(is_array, operands)):
            return self.on_scalars(*operands)
        arrays = list(map(as_array, operands))
        if self.recorded and (blocks := as_blocks(arrays)):
            return self.recorded(*blocks)
        # The flags that NumPy would report are MPFR's scratch work, not the result's.
        with np.errstate(all="ignore"):
            return adopted(self.on_items(*map(_as_objects, arrays)))

    def on_scalars(self, *operands: Any) -> Any:
        tracer, is_traced = None, False
        for each in operands:
            kind = type(each)
            if kind is Real or kind is float or kind is int:
                continue
            if isinstance(each, TracedScalar):
                tracer = each if tracer is None else tracer
                is_traced |= each.recording.is_open
            elif is_complex(each):
                if self.name not in ComplexScalar.rules:
                    raise Unsupported(f"{self.name} of a complex number")
                return ComplexScalar.rules[self.name](*operands)
        if tracer is None or not is_traced:
            value = self.on_values(*map(_value_of, operands))
            # A constant that has outlived its trace stands for a bare mpfr.
            return wrapped(value) if tracer is None or Real in map(type, operands) else value
        if not self.recorded:
            tracer.recording.refuse(self.name, "run it without jit")
        return self.recorded(*operands)


def _value_of(value: Any) -> Any:
    if isinstance(value, TracedScalar):
        return value.constant_value(value.recording)
    return value.item() if isinstance(value, np.generic) else bare(value)


def _as_objects(value: Any) -> Any:
    return plain(value) if isinstance(value, Numeric) else np.asarray(value, object)


def _kept_exactly(value: Any) -> Any:
    """Makes an argument a constant of a graph, which rounds it as `operand` would."""
    value = bare(value)
    if isinstance(value, float | np.floating | np.ndarray):
        return value + 0  # a zero loses its sign
    if isinstance(value, Tracer | np.generic | mpfr | int):
        return value
    if as_constant(value) or is_mpmath(value):
        return operand(value, gmpy2.get_context().precision)
    ratio = exact(value, "a text" if isinstance(value, str) else "an argument")
    return operand(ratio, 53) if gmpy2.popcount(ratio.denominator) == 1 else ratio


def _as_float(number: mpfr) -> np.float64:
    if gmpy2.is_regular(number) and abs(gmpy2.get_exp(number)) > _MOST_FLOAT_EXPONENT:
        raise OverflowError
    return np.float64(float(number))


def _is_outside_a_run() -> bool:
    """A run at 53 bits sets `allow_release_gil`, to differ from gmpy2's default context."""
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
        return value.dtype == object and any(isinstance(v, Numeric) for v in np.asarray(value).flat)
    return isinstance(value, Numeric)


class Elementwise:
    """The function `name` of fpso_hp.math. MPFR calls it `operation`; `routine` is gmpy2's.

    Bare numbers give bare numbers. `primitive` is the same function as NumPy code calls it.
    """

    def __init__(self, name: str, operation: str, routine: Rule, arity: int) -> None:
        self.__name__, self.__module__ = name, "fpso_hp.math"
        self._operation, self._routine, self.arity = operation, routine, arity
        # MPFR's own functions of one number or none can take very long, so they answer Ctrl-C.
        self.attended = None
        if arity < 2 and operation not in ("abs", "set"):
            self._routine = self.attended = _kernel.Attended(operation, routine)
        if not arity:
            return
        self.primitive = Primitive(operation, arity, self._on_constants, self._recorded)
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
            return apply_masked(self._on_arrays, arguments, keeps_labels=False)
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
        """Records a long row of floats as one row of constants."""
        is_floats = isinstance(array, np.ndarray) and array.dtype == float and array.ndim == 1
        if not is_floats or array.size < LARGE:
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
        return self._routine(*(operand(argument, precision) for argument in arguments))

    def __reduce__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"fpso_hp.math.{self.__name__}"
