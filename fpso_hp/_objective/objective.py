"""The user's functions, made ready for the kernel.

An `Objective` has one value, a `Vector` has several, and a `Composed` objective is made of both.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn, Protocol, TypeAlias, cast

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    NUMBERS,
    Array,
    NumberKind,
    Value,
    brief,
    is_mpmath,
    is_sequence,
    mpmath_module,
    object_array,
    operand,
    present_value,
    unrounded,
    working,
)
from fpso_hp._numbers import Real as RealLike
from fpso_hp._objective import library
from fpso_hp._objective.adapters import read_jac
from fpso_hp._objective.calling import Caller, FunctionCache
from fpso_hp._objective.derivatives import program_of
from fpso_hp._objective.graph import Graph, Mask, Recording
from fpso_hp._objective.inspection import OBJECTIVE, Inspector, single
from fpso_hp._objective.operands import (
    Real,
    Scalar,
    Unsupported,
    bare,
    is_complex,
    split_mask,
    wrapped,
)
from fpso_hp._objective.tracers import Block, Number, TracedScalar, Truth, recording_of, replayed
from fpso_hp._objective.tracing import (
    Compiled,
    Function,
    Recorded,
    compose,
    one_value,
    slot_of,
    trace,
)
from fpso_hp._problem import Problem
from fpso_hp._storage import Document

Reader: TypeAlias = Callable[[Array], Any]
_Row: TypeAlias = tuple[Any, Mask]  # values, and which are kept; a complex one's mask has 2 columns
_COMPARISON = (
    "must return real numbers, not the outcome of a comparison, which says nothing of how far a "
    'point is from meeting it. For the constraint x[0] + x[1] <= 2, give the text "x[0] + x[1] <= '
    '2", or a function that is 0 or more where it holds, such as lambda x: 2 - (x[0] + x[1])'
)
_USUAL = {mpfr, Real, Number, float, np.float64, int}
_SINGLE = {mpfr, float, np.float64}


@dataclass(eq=False)
class _Fixed(Recorded):
    graph: Graph

    def __call__(self, x: object) -> NoReturn:
        raise TypeError("a graph runs in the kernel alone")

    def _record(self, dimensions: int, args: tuple[object, ...], precision: int) -> Graph:
        return self.graph


class Differentiable:
    """An objective at one precision. `gradient` is exact, or None if it cannot be had."""

    def __init__(self, built: _kernel.Objective | Graph, precision: int) -> None:
        self.graph = built if isinstance(built, Graph) else None
        self._built, self._precision = built, precision
        self.value: Callable[[list[mpfr]], mpfr]
        if isinstance(built, Graph):
            values = built.in_mpfr(precision).values
            self.value = lambda x: values(x)[0]
        else:
            self.value = built.value

    @functools.cached_property
    def gradient(self) -> Callable[[list[mpfr]], Any] | None:
        if isinstance(self._built, _kernel.Builtin):
            return self._built.gradient
        if self.graph:
            with suppress(TypeError):  # it would be too long for a graph
                reader = _kernel.MpfrReader(program_of(self.graph, 1), self._precision)
                return lambda x: reader.gradient(x).tolist()
        return None


@dataclass(frozen=True)
class _UserFunction(ABC):
    """`fun(x, *args)`. `jac` takes the same arguments, and gives its derivatives."""

    fun: Function
    args: tuple[object, ...] = ()
    jac: Function | None = field(default=None, kw_only=True)
    cache: FunctionCache = field(
        default_factory=FunctionCache, compare=False, repr=False, kw_only=True
    )

    @abstractmethod
    def _finish(self, given: Any, recording: Recording) -> Graph: ...

    def _record(self, dimensions: int, precision: int, is_for_proof: bool = False) -> Graph:
        return trace(self.fun, dimensions, self.args, precision, self._finish, is_for_proof)

    def is_traceable(self, kind: NumberKind) -> bool:
        return isinstance(self.fun, Recorded) and self.fun._is_recorded_for(kind)

    def graph(self, dimensions: int, inspector: Inspector) -> Graph:
        """Records a traceable function, unless that has been done."""
        precision = inspector.precision
        graph = self.cache.graph(precision, partial(self._record, dimensions, precision))
        inspector.learn_from(graph.recording.inspector)
        return graph

    def _graph_to_replay(self, dimensions: int, onto: Recording) -> Graph:
        """A proof cannot use a graph with rounded constants, so it may need one of its own."""
        if not onto.is_for_proof or self.is_traceable("mpfr"):
            record = partial(self._record, dimensions, onto.precision)
            graph = self.cache.graph(onto.precision, record)
            if not (onto.is_for_proof and graph.recording.is_bound):
                return graph
        return self._record(dimensions, onto.precision, is_for_proof=True)


class Objective(_UserFunction):
    @classmethod
    def of_graph(cls, graph: Graph) -> "Objective":
        return cls(_Fixed(graph))

    def _finish(self, given: Any, recording: Recording) -> Graph:
        return one_value(given, recording)

    def _record(self, dimensions: int, precision: int, is_for_proof: bool = False) -> Graph:
        if is_for_proof:
            return super()._record(dimensions, precision, is_for_proof)
        return cast(Recorded, self.fun)._record(dimensions, self.args, precision)

    def called(self, x: Array) -> Any:
        """Calls it directly, on tracers or on floats."""
        if isinstance(self.fun, Composed):
            return self.fun(x)
        if onto := recording_of(x):
            return replayed(self._graph_to_replay(len(x), onto), x, onto)[0]
        return _traced_or_mpfr(single(self.fun(x, *self.args)))

    def reader(self, dimensions: int, inspector: Inspector) -> Callable[[Array], mpfr]:
        value = self.differentiable(dimensions, inspector).value
        return lambda x: value(list(x))

    def listing_reader(self, dimensions: int, inspector: Inspector) -> Reader:
        """Makes a plain function give a list of its one value, which is a float for floats."""
        if inspector.numbers == "float":
            caller = Caller(self.fun, self.args, self.cache, inspector)
            return _kernel.FloatCall(caller, self.args, inspector)
        value = self.build(dimensions, inspector).value

        def read(x: Array) -> list[Any]:
            with working(inspector.precision):
                return [value(x.tolist())]

        return read

    def differentiable(self, dimensions: int, inspector: Inspector) -> Differentiable:
        build = self.graph if self.is_traceable(inspector.numbers) else self.build
        return Differentiable(build(dimensions, inspector), inspector.precision)

    def describe(self) -> Document:
        return self.fun._describe() if isinstance(self.fun, Compiled) else {}

    def review(self, problem: Problem, *, is_alone: bool = True) -> None:
        if isinstance(self.fun, Compiled):
            self.fun._review(problem, is_alone=is_alone)

    def build(self, dimensions: int, inspector: Inspector) -> _kernel.Objective:
        """Makes the kernel's objective, at the inspector's precision and with its numbers."""
        fun, precision, kind = self.fun, inspector.precision, inspector.numbers
        if kind == "mpmath":
            mpmath_module()  # which raises if it is not installed
        if self.is_traceable(kind):
            return self.graph(dimensions, inspector).for_swarm(precision)
        if isinstance(fun, Compiled) and kind in fun._kinds:
            return fun._compile(dimensions, self.args, inspector)
        caller = Caller(fun, self.args, self.cache, inspector)
        return _kernel.PythonObjective(
            caller, self.args, inspector, dimensions, precision, floats=kind == "float"
        )


def _traced_or_mpfr(value: object) -> Any:
    return (
        value
        if isinstance(value, TracedScalar)
        else unrounded(value, gmpy2.get_context().precision)
    )


def read_objective(fun: Function, args: object, jac: object = None) -> Objective:
    if not callable(fun):
        is_text = isinstance(fun, str) or hasattr(fun, "free_symbols")
        hint = "; fpso_hp.formula makes one of a text or a SymPy expression" if is_text else ""
        raise TypeError(f"the objective must be callable, got {brief(fun)}{hint}")
    value, slopes = read_jac(fun, jac)
    return Objective(value, args if isinstance(args, tuple) else (args,), jac=slopes)  # as SciPy


def read_point(x: Iterable[RealLike]) -> tuple[list[mpfr], int]:
    """Reads the point of a compiled objective that Python calls, and gives the precision to use."""
    if isinstance(x, np.ndarray) and x.dtype == float and x.ndim == 1 and x.size:
        return _kernel.from_floats(x).tolist(), gmpy2.get_context().precision
    values = list(map(bare, x)) if is_sequence(x) else []
    if not values:
        raise ValueError(f"x must be a sequence of at least one number, got {brief(x)}")
    given = [unrounded(v).precision for v in values if isinstance(v, mpfr) or is_mpmath(v)]
    precision = max([gmpy2.get_context().precision, *given])
    if any(map(is_mpmath, values)):
        precision = max(precision, mpmath_module().mp.prec)
    return [operand(value, precision) for value in values], precision


def answer_in_kind(value: mpfr, x: Iterable[RealLike]) -> Value:
    """Gives an mpf for a point of mpf, and else the mpfr. It is wrapped if the point is."""
    answer = present_value(value, "mpmath" if any(is_mpmath(bare(c)) for c in x) else "mpfr")
    return wrapped(answer) if Real in map(type, x) else answer


class Weighing(Protocol):
    def keeps(self, is_kept: Mask) -> Mask: ...
    def __call__(self, residuals: Any, is_kept: Mask) -> Any: ...


@functools.lru_cache(maxsize=8)
def _all_kept(size: int) -> Mask:
    """Gives the same array each time, so that it needs no comparing."""
    return np.broadcast_to(True, size)


@dataclass(frozen=True)
class Vector(_UserFunction):
    """A function with several values, such as a constraint or a fit's residuals."""

    subject: str = OBJECTIVE  # what messages call it
    is_pure: bool = False  # then it is always traced
    weights: Weighing | None = None
    require_room: Callable[[int], None] | None = None  # gets the number of values before they come

    def is_traceable(self, kind: NumberKind) -> bool:
        return self.is_pure or super().is_traceable(kind)

    def _flattened(self, given: Any, is_bare: bool) -> _Row:
        """Puts the values in one row, however they are nested."""
        is_usual = type(given) is np.ndarray and not self.require_room
        if is_usual and (given.dtype == float or set(map(type, given.flat)) == {mpfr}):
            return given.ravel(), _all_kept(given.size)
        if hasattr(type(given), "rows") and hasattr(given, "tolist"):  # a matrix of mpmath
            given = given.tolist()
        if is_bare and isinstance(given, np.ma.MaskedArray) and given.mask is np.ma.nomask:
            raise Unsupported("a masked array that may have lost its mask")  # as in np.concatenate
        is_sparse = hasattr(type(given), "toarray")
        values, mask, index = split_mask(given.toarray() if is_sparse else given)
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
            return values.astype(complex).view(float), np.column_stack([is_kept, is_kept])
        if isinstance(values, Block) or values.dtype != object:
            if values.dtype == bool or getattr(values, "kind", None) is Truth:
                raise TypeError(f"{self.subject} {_COMPARISON}")
            return values, is_kept
        return self._of_objects(values, is_kept, is_bare)

    def _of_objects(self, items: Array, is_kept: Mask, is_bare: bool) -> _Row:
        if _USUAL.issuperset(map(type, items)):
            return items, is_kept
        is_kept = is_kept & [item is not np.ma.masked for item in items]
        items = np.where(is_kept, items, 0)
        if any(isinstance(item, bool | np.bool_ | Truth) for item in items):
            raise TypeError(f"{self.subject} {_COMPARISON}")
        if any(isinstance(item, Iterable) or item is None for item in items):
            values, inner = zip(*(self._flattened(item, is_bare) for item in items), strict=True)
            masks = [mask & kept for mask, kept in zip(inner, is_kept, strict=True)]
            are_pairs = all(mask.ndim == 2 for mask in masks)
            return np.concatenate(values), np.concatenate(masks, 0 if are_pairs else None)
        if not any(map(is_complex, items)):
            return items, is_kept
        if is_bare and mpc in map(type, items):  # it rounds otherwise than the pairs of a trace do
            raise Unsupported("a complex residual")
        parts = (part for item in items for part in (item.real, item.imag))
        return object_array(parts), np.column_stack([is_kept, is_kept])

    def _kept(self, given: Any, is_bare: bool = False) -> _Row:
        """Gives the values that are not masked, and their places among all."""
        if type(given) in _SINGLE and not self.weights:
            return np.array([given]), _all_kept(1)
        values, is_kept = self._flattened(given, is_bare)
        is_kept = self.weights.keeps(is_kept) if self.weights else is_kept
        is_whole = is_kept.strides == (0,) or is_kept.all()
        return values if is_whole else values[is_kept.ravel()], is_kept

    def _weighted(self, values: Any, is_kept: Any) -> Any:
        return self.weights(values, is_kept) if self.weights and len(values) else values

    def _finish(self, given: Any, recording: Recording) -> Graph:
        values, is_kept = self._kept(given)
        if isinstance(values, Block) and values.recording is recording:
            return Graph(recording, values.slots.copy(), is_kept)
        return Graph(recording, [slot_of(v, recording, self.subject) for v in values], is_kept)

    def called(self, x: Array) -> Any:
        """Calls it directly, on tracers or on floats."""
        if onto := recording_of(x):
            graph = self._graph_to_replay(len(x), onto)
            return self._weighted(replayed(graph, x, onto), graph.is_kept)
        values, is_kept = self._kept(self.fun(x, *self.args))
        return self._weighted(object_array(map(_traced_or_mpfr, values)), is_kept)

    def graph(self, dimensions: int, inspector: Inspector) -> Graph:
        graph = super().graph(dimensions, inspector)
        return compose(self.called, dimensions, inspector.precision) if self.weights else graph

    def reader(self, dimensions: int, inspector: Inspector) -> Callable[[Array], Array]:
        """Makes a function from mpfr to mpfr, at the inspector's precision."""
        if not self.is_traceable(inspector.numbers):
            return CalledVector(self, inspector)
        return self.graph(dimensions, inspector).in_mpfr(inspector.precision).values

    def undefined_rows(self, points: Iterable[Array], inspector: Inspector) -> list[int]:
        """Gives the places, among all values, of those that are finite at none of the points."""
        called = CalledVector(replace(self, weights=None), inspector)
        is_finite = [list(map(gmpy2.is_finite, called(x))) for x in points]
        rows = np.nonzero(called.is_kept)[0]
        return list(np.unique(rows[~np.any(is_finite, axis=0)]))


class CalledVector:
    """Calls a `Vector` from Python, and checks that its values keep their number and mask."""

    def __init__(self, vector: Vector, inspector: Inspector) -> None:
        self._vector, self._inspector = vector, inspector
        self._caller = Caller(
            vector.fun, vector.args, vector.cache, inspector, vector.subject, vector._kept
        )
        self._is_first = True
        self.is_kept: Mask = np.empty(0, dtype=bool)

    def _require_same_places(self, is_kept: Mask) -> None:
        if self._is_first:
            self._is_first, self.is_kept, self._vector.cache.rows = False, is_kept, is_kept.size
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

    def weighted(self, values: Array) -> Array:
        return cast(Array, self._vector._weighted(values, self.is_kept))

    def of_floats(self, x: Array) -> Array:
        """Calls it for `numbers="float"`. Floats stay floats, and any other values become mpfr."""
        with working(self._inspector.precision):
            values, is_kept = self._caller(x)
            self._require_same_places(is_kept)
            if values.dtype == float and not self._vector.weights:
                return cast(Array, values)
            if values.dtype.kind == "f" and values.itemsize <= 8:
                bits = np.finfo(values.dtype).nmant + 1
                self._inspector.lost(self._vector.subject, "returned a float", bits)
                return self.weighted(values.astype(float, copy=False))
            if {float, np.float64}.issuperset(map(type, values)):
                return self.weighted(values.astype(float))
            return self.weighted(self._in_mpfr(values, x))

    def __call__(self, x: Array) -> Array:
        if self._inspector.numbers == "float":
            values = self.of_floats(_kernel.to_floats(x))
            return _kernel.from_floats(values) if values.dtype == float else values
        with working(self._inspector.precision), np.errstate(invalid="ignore"):  # MPFR's own NaN
            values, is_kept = self._caller(object_array(x))
            self._require_same_places(is_kept)
            return self.weighted(self._in_mpfr(values, x))


class Composed(Recorded):
    """An objective made of other functions. It is recorded if all of them are.

    Each of `parts` gets the kind of numbers that the run has, and answers in mpfr.
    """

    _kinds = NUMBERS

    def __init__(self, *parts: Objective | Vector) -> None:
        self._parts = parts

    @abstractmethod
    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        """It must work on tracers too, so it branches through `larger` and `choose`."""

    def __call__(self, x: Array) -> Any:
        return self._combine(x, [part.called for part in self._parts])

    def _is_recorded_for(self, kind: NumberKind) -> bool:
        return all(part.is_traceable(kind) for part in self._parts)

    def _record(self, dimensions: int, args: tuple[object, ...], precision: int) -> Graph:
        return compose(self, dimensions, precision)

    def _readers(self, dimensions: int, inspector: Inspector) -> list[Reader]:
        return [part.reader(dimensions, inspector) for part in self._parts]

    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Objective:
        readers = self._readers(dimensions, inspector)
        idle = Inspector(inspector.precision, "float")  # the parts are inspected themselves
        caller = Caller(self._combine, (readers,), FunctionCache(), idle)
        return _kernel.PythonObjective(
            caller, (readers,), idle, dimensions, inspector.precision, floats=False
        )


def larger(a: Any, b: Any) -> Any:
    """Gives the larger of two numbers or tracers, or NaN if either is NaN."""
    if isinstance(a, TracedScalar) or isinstance(b, TracedScalar):
        return library.maximum(a, b)
    return a if a >= b or a != a else b


def choose(condition: Any, first: Callable[[], Any], second: Any) -> Any:
    """Gives `first()` or `second`. `first` is not called where it is known not to be needed."""
    if isinstance(condition, TracedScalar):
        return library.where(condition, first(), second)
    return first() if condition else second
