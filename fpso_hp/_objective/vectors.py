"""A function with several values, such as a constraint or a fit's residuals."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias, cast

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr
from numpy.typing import NDArray

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, Kind, brief, object_array, working
from fpso_hp._objective.calling import Caller, Function, Habits
from fpso_hp._objective.graphs.graph import Graph
from fpso_hp._objective.graphs.recording import Recording
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Objective, replayed, traced_or_mpfr
from fpso_hp._objective.operands.dress import parts_of
from fpso_hp._objective.operands.primitive import is_complex
from fpso_hp._objective.operands.protocol import Scalar, Unsupported
from fpso_hp._objective.operands.real import Real
from fpso_hp._objective.operands.stand_ins import Block, Number, Truth, recording_of
from fpso_hp._objective.trace import compose, slot_of, trace

_COMPARISON = (
    "must return real numbers, not the outcome of a comparison, which says nothing of how far a "
    'point is from meeting it. For the constraint x[0] + x[1] <= 2, give the text "x[0] + x[1] <= '
    '2", or a function that is 0 or more where it holds, such as lambda x: 2 - (x[0] + x[1])'
)
_USUAL = {mpfr, Real, Number, float, np.float64, int}
_SINGLE = {mpfr, float, np.float64}
Mask: TypeAlias = NDArray[np.bool_]


class Weighing(Protocol):
    def keeps(self, is_kept: Mask) -> Mask: ...
    def __call__(self, residuals: Any, is_kept: Mask) -> Any: ...


@functools.lru_cache(maxsize=8)
def _all_kept(size: int) -> Mask:
    """The same array each time, so that it needs no comparing."""
    return np.broadcast_to(True, size)


class _Row(NamedTuple):
    values: Any  # an array of floats or of objects, or a Block
    is_kept: Mask  # for complex values, it has a column for each of their two parts


@dataclass(frozen=True, eq=False)
class _RowGraph(Graph):
    is_kept: Mask


@dataclass(frozen=True)
class Vector:
    """`fun(x, *args)`, which messages call `subject`. If it `is_pure`, it is traced.

    `require_room` gets the number of values before they are read.
    """

    fun: Function
    args: tuple[object, ...]
    subject: str
    is_pure: bool = False
    weights: Weighing | None = None
    require_room: Callable[[int], None] | None = None
    jac: Function | None = None  # its Jacobian, which takes the same arguments
    habits: Habits = field(default_factory=Habits, compare=False, repr=False)

    def is_traceable(self, kind: Kind) -> bool:
        return self.is_pure or Objective(self.fun).is_traceable(kind)

    def _flattened(self, given: Any, is_bare: bool) -> _Row:
        """In one row, however they are nested."""
        is_usual = type(given) is np.ndarray and not self.require_room
        if is_usual and (given.dtype == float or set(map(type, given.flat)) == {mpfr}):
            return _Row(given.ravel(), _all_kept(given.size))
        if hasattr(type(given), "rows") and hasattr(given, "tolist"):  # a matrix of mpmath
            given = given.tolist()
        if is_bare and isinstance(given, np.ma.MaskedArray) and given.mask is np.ma.nomask:
            raise Unsupported("a masked array that may have lost its mask")  # as in np.concatenate
        values, mask, index = parts_of(
            given.toarray() if hasattr(type(given), "toarray") else given
        )
        if values is None or isinstance(values, str | dict):
            raise TypeError(f"{self.subject} must return real numbers, got {brief(values)}")
        if not isinstance(values, Block):
            is_array = hasattr(values, "__array__") and not isinstance(values, Scalar)
            items = values if isinstance(values, Iterable) else [values]
            values = np.asarray(values) if is_array else object_array(items)
        values = values.ravel()
        is_kept = np.ones(len(values), bool) if mask is None or index is not None else ~mask.ravel()
        if self.require_room:
            self.require_room(len(values))
        if values.dtype.kind == "c":
            return _Row(values.astype(complex).view(float), np.column_stack([is_kept, is_kept]))
        if isinstance(values, Block) or values.dtype != object:
            if values.dtype == bool or getattr(values, "kind", None) is Truth:
                raise TypeError(f"{self.subject} {_COMPARISON}")
            return _Row(values, is_kept)
        return self._of_objects(values, is_kept, is_bare)

    def _of_objects(self, items: Array, is_kept: Mask, is_bare: bool) -> _Row:
        if _USUAL.issuperset(map(type, items)):
            return _Row(items, is_kept)
        is_kept = is_kept & [item is not np.ma.masked for item in items]
        items = np.where(is_kept, items, 0)
        if any(isinstance(item, bool | np.bool_ | Truth) for item in items):
            raise TypeError(f"{self.subject} {_COMPARISON}")
        if any(isinstance(item, Iterable) or item is None for item in items):
            rows = [self._flattened(item, is_bare) for item in items]
            masks = [row.is_kept & kept for row, kept in zip(rows, is_kept, strict=True)]
            are_pairs = all(mask.ndim == 2 for mask in masks)
            values = [row.values for row in rows]
            return _Row(np.concatenate(values), np.concatenate(masks, 0 if are_pairs else None))
        if not any(map(is_complex, items)):
            return _Row(items, is_kept)
        if is_bare and mpc in map(type, items):  # it rounds otherwise than the pairs of a trace do
            raise Unsupported("a complex residual")
        parts = (part for item in items for part in (item.real, item.imag))
        return _Row(object_array(parts), np.column_stack([is_kept, is_kept]))

    def _kept(self, given: Any, is_bare: bool = False) -> _Row:
        """The values that are not masked, and their places among all."""
        if type(given) in _SINGLE and not self.weights:
            return _Row(np.array([given]), _all_kept(1))
        values, is_kept = self._flattened(given, is_bare)
        is_kept = self.weights.keeps(is_kept) if self.weights else is_kept
        is_whole = is_kept.strides == (0,) or is_kept.all()
        return _Row(values if is_whole else values[is_kept.ravel()], is_kept)

    def _weighed(self, values: Any, is_kept: Mask) -> Any:
        return self.weights(values, is_kept) if self.weights and len(values) else values

    def _finish(self, given: Any, recording: Recording) -> _RowGraph:
        values, is_kept = self._kept(given)
        if isinstance(values, Block) and values.recording is recording:
            return _RowGraph(recording, values.slots.copy(), is_kept)
        slots = [slot_of(item, recording, self.subject) for item in values]
        return _RowGraph(recording, np.array(slots, np.int32), is_kept)

    def _trace(self, dimensions: int, precision: int, *, is_exact: bool = False) -> Graph:
        return trace(self.fun, dimensions, self.args, precision, self._finish, is_exact=is_exact)

    def unweighed_graph(self, dimensions: int, precision: int) -> Graph:
        return self.habits.graph(precision, partial(self._trace, dimensions, precision))

    def called(self, x: Array) -> Any:
        """Directly, on stand-ins or on floats."""
        if not (onto := recording_of(x)):
            values, is_kept = self._kept(self.fun(x, *self.args))
            return self._weighed(object_array(map(traced_or_mpfr, values)), is_kept)
        sizes = len(x), onto.precision
        is_usable = not onto.is_exact or self.is_traceable("mpfr")
        graph = self.unweighed_graph(*sizes) if is_usable else None
        if graph is None or (onto.is_exact and graph.recording.is_bound):
            graph = self._trace(*sizes, is_exact=True)
        return self._weighed(replayed(graph, x, onto), cast(_RowGraph, graph).is_kept)

    def graph(self, dimensions: int, inspector: Inspector) -> Graph:
        """If it is traceable."""
        graph = self.unweighed_graph(dimensions, inspector.precision)
        inspector.learn_from(graph.recording.inspector)
        return compose(self.called, dimensions, inspector.precision) if self.weights else graph

    def reader(self, dimensions: int, inspector: Inspector) -> Callable[[Array], Array]:
        """From mpfr to mpfr, at the inspector's precision."""
        if not self.is_traceable(inspector.numbers):
            return CalledVector(self, inspector)
        return self.graph(dimensions, inspector).in_mpfr(inspector.precision).values

    def undefined_rows(self, points: Iterable[Array], inspector: Inspector) -> list[int]:
        """The places of the values that are finite at none of the points, masked ones counted."""
        called = CalledVector(replace(self, weights=None), inspector)
        is_finite = [list(map(gmpy2.is_finite, called(x))) for x in points]
        rows = np.nonzero(called.is_kept)[0]
        return list(np.unique(rows[~np.any(is_finite, axis=0)]))


class CalledVector:
    def __init__(self, vector: Vector, inspector: Inspector) -> None:
        self._vector, self._inspector = vector, inspector
        self._caller = Caller(
            vector.fun, vector.args, vector.habits, inspector, vector.subject, vector._kept
        )
        self._is_first = True
        self.is_kept: Mask = np.empty(0, dtype=bool)

    def _require_same_places(self, is_kept: Mask) -> None:
        if self._is_first:
            self._is_first, self.is_kept, self._vector.habits.rows = False, is_kept, is_kept.size
        elif is_kept is self.is_kept:
            return
        elif is_kept.shape != self.is_kept.shape:
            raise ValueError(
                f"{self._vector.subject} must return the same number of values each time, got "
                f"{self.is_kept.size} and then {is_kept.size}"
            )
        elif (is_kept != self.is_kept).any():
            raise ValueError(
                f"{self._vector.subject} must mask the same values each time, but whether it "
                f"masks value {np.nonzero(is_kept != self.is_kept)[0][0]} depends on x"
            )

    def _in_mpfr(self, values: Array, x: Array) -> Array:
        inspector, subject = self._inspector, self._vector.subject
        if values.dtype == object:
            if (numbers := _kernel.bare_numbers(values, inspector.precision)) is not None:
                return numbers
            if {float, np.float64}.issuperset(map(type, values)):
                values = values.astype(float)
        if values.dtype.kind == "f" and values.itemsize <= 8:
            for item in values[np.isfinite(values) & (values != 0)][:1]:  # 0.0 has lost nothing
                inspector.convert(item, lambda: x, subject)
            return _kernel.from_floats(values.astype(float, copy=False))

        def read(item: Any) -> mpfr:
            if isinstance(item, float) and (inspector.has_lost_digits or not item):
                return mpfr(item, 53)
            return inspector.convert(item, lambda: x, subject)

        return object_array(map(read, values))

    def weighed(self, values: Array) -> Array:
        return cast(Array, self._vector._weighed(values, self.is_kept))

    def of_floats(self, x: Array) -> Array:
        """For `numbers="float"`. Floats stay floats, and any other values become mpfr."""
        with working(self._inspector.precision):
            values, is_kept = self._caller(x)
            self._require_same_places(is_kept)
            if values.dtype == float and not self._vector.weights:
                return cast(Array, values)
            if values.dtype.kind == "f" and values.itemsize <= 8:
                bits = np.finfo(values.dtype).nmant + 1
                self._inspector.lost(self._vector.subject, "returned a float", bits)
                return self.weighed(values.astype(float, copy=False))
            if {float, np.float64}.issuperset(map(type, values)):
                return self.weighed(values.astype(float))
            return self.weighed(self._in_mpfr(values, x))

    def __call__(self, x: Array) -> Array:
        if self._inspector.numbers == "float":
            values = self.of_floats(_kernel.to_floats(x))
            return _kernel.from_floats(values) if values.dtype == float else values
        with working(self._inspector.precision), np.errstate(invalid="ignore"):  # MPFR's own NaN
            values, is_kept = self._caller(object_array(x))
            self._require_same_places(is_kept)
            return self.weighed(self._in_mpfr(values, x))
