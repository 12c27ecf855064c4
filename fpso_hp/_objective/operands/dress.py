"""Masked arrays and columns of pandas, whose values are computed apart from masks and labels."""

import functools
import operator
import sys
from collections.abc import Iterator, Sequence
from types import MethodType
from typing import Any

import numpy as np

from fpso_hp._numbers import Array
from fpso_hp._objective.operands.protocol import (
    Numeric,
    Operators,
    Rule,
    adopted,
    is_column,
    posing_as,
)

REDUCTIONS = ("sum", "prod", "mean", "var", "std", "min", "max", "median")


class Dressed(Operators):
    """An array of our numbers that acts as a masked array, or as a column if it has an `index`.

    A column's mask marks its gaps. What goes beyond arithmetic is left to the real thing.
    """

    __slots__ = ("_index", "_mask", "_native", "_values")
    __class__ = posing_as(lambda self: type(self.native()))

    def __init__(self, values: Any, mask: Array, index: Any) -> None:
        self._values, self._mask, self._index = values, mask, index
        self._native: Any = None

    def parts(self) -> tuple[Any, Any, Any]:
        """The values, the mask and the index. The real thing may have been changed in place."""
        if self._native is None:
            return self._values, self._mask, self._index
        values, mask, index = parts_of(self._native)
        return adopted(values), mask, index

    def native(self) -> Any:
        if self._native is None:
            items = np.array(self._values)
            if self._index is None:
                self._native = np.ma.array(items, mask=self._mask)
            else:
                items[self._mask] = np.nan  # which pandas can see, unlike an mpfr's NaN
                self._native = sys.modules["pandas"].Series(items, self._index)
        return self._native

    def reduced(self, function: Rule, *args: Any, **options: Any) -> Any:
        """A sum, a mean or the like, of the values that are not masked."""
        values, mask, _ = self.parts()
        axis = args[0] if args else options.get("axis")
        if (axis is not None and values.ndim > 1) or mask.all():
            return _redressed(function(self.native(), *args, **options))
        return function(values[~mask], *args, **options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.parts()[0], dtype)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.parts()[0], name)
        if name.startswith("__"):
            raise AttributeError(name)
        if name in REDUCTIONS:
            is_of_sample = name in ("var", "std") and self._index is not None  # as pandas has it
            options = {"ddof": 1} if is_of_sample else {}
            return functools.partial(self.reduced, getattr(np, name), **options)
        found = getattr(self.native(), name)
        if not isinstance(found, MethodType):
            return _redressed(found)
        return lambda *args, **options: _redressed(found(*map(native, args), **options))

    def __len__(self) -> int:
        return len(self.parts()[0])

    def __iter__(self) -> Iterator[Any]:
        yield from self.native()

    def __getitem__(self, key: Any) -> Any:
        return _redressed(self.native()[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.native()[key] = native(value)


def _redressed(value: Any) -> Any:
    """What the real thing gave. It stays the real thing, as it may be a view of the same items."""
    if not (is_dressed(value) and value.dtype == object and value.ndim):
        return adopted(value)
    made = Dressed(*parts_of(value))
    made._native = value
    return made


def native(value: Any) -> Any:
    return value.native() if isinstance(value, Dressed) else value


def is_dressed(value: object) -> bool:
    return isinstance(value, Dressed | np.ma.MaskedArray) or is_column(value)


def parts_of(value: Any) -> tuple[Any, Any, Any]:
    """The values of any array, with its mask and its index, or None for those that it lacks."""
    if isinstance(value, Dressed):
        return value.parts()
    if isinstance(value, np.ma.MaskedArray):
        return np.asarray(value.data), np.ma.getmaskarray(value), None
    if not is_column(value):
        return value, None, None
    gaps = value.isna().to_numpy()
    is_nullable = gaps.any() and not isinstance(value.dtype, np.dtype)
    return (
        value.to_numpy(float, na_value=np.nan) if is_nullable else value.to_numpy(),
        gaps,
        value.index,
    )


def dressed(rule: Rule, operands: Sequence[Any], *, keeps_labels: bool = True) -> Any:
    """Applies the rule to the values, and gives its outcome the operands' masks and labels."""
    if not any(map(is_dressed, operands)):
        return rule(*operands)
    values, masks, indices = zip(*map(parts_of, operands), strict=True)
    labelled = [index for index in indices if index is not None]
    if keeps_labels and not all(index.equals(labelled[0]) for index in labelled[1:]):
        union = functools.reduce(lambda a, b: a.union(b), labelled)
        pairs = zip(operands, indices, strict=True)
        return dressed(rule, [o if i is None else native(o).reindex(union) for o, i in pairs])
    outcome, index = rule(*values), labelled[0] if labelled and keeps_labels else None
    pairs = zip(masks, indices, strict=True)
    masks = tuple(mask for mask, i in pairs if mask is not None and (keeps_labels or i is None))
    if not masks or (index is not None and np.shape(outcome) != index.shape):
        return outcome
    mask = np.broadcast_to(functools.reduce(operator.or_, masks), np.shape(outcome)).copy()
    if not mask.ndim:
        return np.ma.masked if mask else outcome
    if isinstance(outcome, Numeric):
        return Dressed(outcome, mask, index)
    if index is None:
        return np.ma.array(outcome, mask=mask)
    return sys.modules["pandas"].Series(outcome, index)
