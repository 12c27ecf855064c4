"""One of MPFR's functions, for every kind of number and for arrays."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import partial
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
from fpso_hp._objective.graphs.recording import Recording, lazy_recording, row_of
from fpso_hp._objective.operands.dress import dressed
from fpso_hp._objective.operands.primitive import LARGE, Primitive, as_array, is_array, note_data
from fpso_hp._objective.operands.protocol import Numeric, holds_ours
from fpso_hp._objective.operands.real import bare
from fpso_hp._objective.operands.stand_ins import Block, Number, Traced, record, record_on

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
        return operand(value, gmpy2.get_context().precision)
    ratio = exact(value, "a text" if isinstance(value, str) else "an argument")
    return operand(ratio, 53) if gmpy2.popcount(ratio.denominator) == 1 else ratio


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
        return self._routine(*(operand(argument, precision) for argument in arguments))

    def __reduce__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"fpso_hp.math.{self.__name__}"
