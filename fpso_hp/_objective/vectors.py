"""A function with several values, such as a constraint or a fit's residuals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Protocol, TypeAlias, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray

from fpso_hp._numbers import (
    Array,
    Kind,
    brief,
    call_in_mpmath,
    object_array,
    present_point,
    working,
)
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Function, Objective, traced_or_mpfr
from fpso_hp._objective.stand_ins import Number, Truth
from fpso_hp._objective.tracing import entry_of, trace

_COMPARISON = (
    "must return real numbers, not the outcome of a comparison, which says nothing of how far a "
    'point is from meeting it. For the constraint x[0] + x[1] <= 2, give the text "x[0] + x[1] <= '
    '2", or a function that is 0 or more where it holds, such as lambda x: 2 - (x[0] + x[1])'
)
Mask: TypeAlias = NDArray[np.bool_]


class Weighing(Protocol):
    def keeps(self, is_kept: Mask) -> Mask: ...
    def __call__(self, residuals: Array, is_kept: Mask) -> Array: ...


@dataclass(frozen=True)
class Vector:
    """`fun(x, *args)`, which messages call `subject`. If it `is_pure`, it is traced."""

    fun: Function
    args: tuple[object, ...]
    subject: str
    is_pure: bool = False
    weights: Weighing | None = None

    def is_traceable(self, kind: Kind) -> bool:
        return self.is_pure or Objective(self.fun).is_traceable(kind)

    def _flattened(self, values: Any) -> list[Any]:
        """In one row, however they are nested. A masked entry is `np.ma.masked`."""
        if isinstance(values, mpfr | float | Number) or values is np.ma.masked:
            return [values]
        if isinstance(values, bool | np.bool_ | Truth):
            raise TypeError(f"{self.subject} {_COMPARISON}")
        if hasattr(values, "rows") and hasattr(values, "tolist"):  # a matrix of mpmath
            values = values.tolist()
        elif np.ma.isMaskedArray(values):
            values = list(values.ravel())
        elif hasattr(values, "__array__") and not isinstance(values, np.number):
            values = np.asarray(values).ravel()
            if values.dtype == float:
                return list(values.tolist())
        if values is None or isinstance(values, str | dict):
            raise TypeError(f"{self.subject} must return real numbers, got {brief(values)}")
        if not isinstance(values, Iterable):
            return [values]
        return [each for item in values for each in self._flattened(item)]

    def _items(self, values: Any) -> tuple[list[Any], Mask]:
        """The values that are not masked, and their places among all."""
        items = self._flattened(values)
        is_kept = np.array([item is not np.ma.masked for item in items], dtype=bool)
        is_kept = self.weights.keeps(is_kept) if self.weights else is_kept
        return list(compress(items, is_kept)), is_kept

    def _weighed(self, values: Iterable[Any], is_kept: Mask) -> Array:
        return self.weights(object_array(values), is_kept) if self.weights else object_array(values)

    def called(self, x: Array) -> Array:
        """Directly, on stand-ins or on numbers of any kind."""
        items, is_kept = self._items(self.fun(x, *self.args))
        return self._weighed(map(traced_or_mpfr, items), is_kept)

    def reader(self, dimensions: int, inspector: Inspector) -> Callable[[Array], Array]:
        """From mpfr to mpfr, at the inspector's precision."""
        if not self.is_traceable(inspector.numbers):
            return _Called(self, inspector)
        recording, values = trace(self.fun, dimensions, self.args, inspector)
        items, is_kept = self._items(values)
        with working(inspector.precision):
            numbers = (Number(recording, entry_of(item, recording, inspector)) for item in items)
            entries = [number.entry for number in self._weighed(numbers, is_kept)]
        if not entries:
            return lambda _: object_array([])
        tape, registers = recording.tape(entries, inspector.precision)
        return lambda x: object_array(tape.read(list(x), registers))

    def undefined_rows(self, points: Iterable[Array], inspector: Inspector) -> list[int]:
        """The places of the values that are finite at none of the points, masked ones counted."""
        called = _Called(replace(self, weights=None), inspector)
        is_finite = [list(map(gmpy2.is_finite, called(x))) for x in points]
        return list(np.flatnonzero(called.is_kept)[~np.any(is_finite, axis=0)])


class _Called:
    def __init__(self, vector: Vector, inspector: Inspector) -> None:
        self._vector, self._inspector = vector, inspector
        self._is_first = True
        self.is_kept: Mask = np.empty(0, dtype=bool)

    def _call(self, x: Array) -> tuple[list[Any], Mask]:
        vector, inspector = self._vector, self._inspector

        def items(point: Array) -> tuple[list[Any], Mask]:
            if self._is_first:
                values = inspector.first_call(
                    vector.fun, point, *vector.args, subject=vector.subject
                )
                return vector._items(values)
            return vector._items(vector.fun(point, *vector.args))

        point = present_point(x, inspector.numbers)
        try:
            with working(inspector.precision):
                if inspector.numbers == "mpmath":
                    return cast(Any, call_in_mpmath(inspector.precision, items, point))  # type: ignore[no-any-return]
                return items(point)
        except (TypeError, AttributeError) as error:
            inspector.explain(error)
            raise

    def __call__(self, x: Array) -> Array:
        (items, is_kept), p = self._call(x), self._inspector.precision
        if not self._is_first and len(is_kept) != len(self.is_kept):
            raise ValueError(
                f"{self._vector.subject} must return the same number of values each time, got "
                f"{len(self.is_kept)} and then {len(is_kept)}"
            )
        if self._is_first:
            self._is_first, self.is_kept = False, is_kept
        elif (is_kept != self.is_kept).any():
            raise ValueError(
                f"{self._vector.subject} must mask the same values each time, but whether it "
                f"masks value {(is_kept != self.is_kept).argmax()} depends on x"
            )

        inspector = self._inspector
        expects_floats = inspector.numbers == "float" or inspector.has_lost_digits

        def read(item: Any) -> mpfr:
            if isinstance(item, float) and (expects_floats or not item):  # 0.0 has lost nothing
                return mpfr(item, 53)
            return inspector.convert(item, lambda: x, self._vector.subject)

        values = [v if type(v) is mpfr and v.precision == p else read(v) for v in items]
        with working(p):
            return self._vector._weighed(values, is_kept)
