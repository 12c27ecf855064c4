"""Tracers, which take the place of numbers under `jit` and record what is done with them.

They mirror gmpy2's rules, so that a graph gives the bits of a plain call.
"""

import inspect
import numbers
import operator
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from fpso_hp._numbers import Array, object_array
from fpso_hp._objective.graph import Graph, Recording, Slots, lazy_recording, operand_of, row_of
from fpso_hp._objective.operands import (
    Methods,
    NumberArray,
    Operators,
    Rule,
    Scalar,
    adopted,
    bare,
    posing_as,
)

# From this size on an array is recorded in whole steps. A smaller one is quicker to record number
# by number, and each repeated step is then found.
LARGE = 48
_BRANCH = (
    "a branch on a value, as in if, and, or, min, max or sorted",
    "write np.where(condition, a, b), np.minimum(a, b) or np.maximum(a, b), and join conditions "
    "with & and |",
)
_CONVERSION = (
    "a conversion to a Python number, as in float, int, round or the math module",
    "use the functions of NumPy or of fpso_hp.math",
)


class Tracer(Operators):
    """A number or an array whose `slots` are on a recording."""

    __slots__ = ("recording", "slots")
    recording: Recording
    slots: Any
    kind: "type[TracedScalar]"

    def __bool__(self) -> bool:
        if self.recording.is_open:
            self.recording.refuse(*_BRANCH)
        return bool(self.constant_value(self.recording))

    def constant_value(self, asker: Recording) -> Any:
        """Evaluates a constant that has outlived its trace, as in a user's cache."""
        if self.recording.is_open or not self.is_constant():
            asker.refuse("a value kept from an earlier call", "keep no state between calls")
        return self.evaluated(gmpy2.get_context().precision)

    def is_constant(self) -> bool:
        if isinstance(self.slots, int):
            return self.slots in self.recording.fixed
        slots = self.slots.ravel()
        work = Graph(self.recording, slots).program.work
        return not work and bool(slots.min() >= self.recording.dimensions)

    def evaluated(self, precision: int) -> Any:
        """Gives the value of a tracer that does not depend on x."""
        reader = Graph(self.recording, np.ravel(self.slots)).in_mpfr(precision)
        values = reader.values([mpfr("nan")] * self.recording.dimensions)
        return values.reshape(np.shape(self.slots))[()]

    def __repr__(self) -> str:
        return "<a value under jit>"


class TracedScalar(Tracer, Scalar):
    """One number, whose `slots` is one slot."""

    __slots__ = ()

    def __init__(self, recording: Recording, slot: int) -> None:
        self.recording, self.slots = recording, slot

    def __float__(self) -> float:
        return float(self._value())

    def _value(self, *_: object) -> Any:
        if self.recording.is_open:
            self.recording.refuse(*_CONVERSION)
        return self.constant_value(self.recording)

    def __copy__(self, memo: object = None) -> "TracedScalar":
        return self

    __deepcopy__ = __copy__
    __int__ = __complex__ = __round__ = __floor__ = __ceil__ = __trunc__ = _value

    @property
    def __mpfr__(self) -> Callable[[], Any]:
        """gmpy2 takes whatever has this, so only a constant that has outlived its trace does."""
        if self.recording.is_open or not self.is_constant():
            raise AttributeError("__mpfr__")
        return self._value


class Number(TracedScalar):
    """A real number whose value is not known yet."""

    __slots__ = ()

    def _operate(self, name: str, *operands: Any) -> Any:
        """Arithmetic on single numbers is most of a long trace, so it takes a short way."""
        if name in _ON_SCALARS and self.recording.is_open:
            for operand in operands:
                if type(operand) not in _SCALARS:
                    break
            else:
                return ARITHMETIC[name][1](*operands)
        return super()._operate(name, *operands)


class Truth(TracedScalar):
    """The outcome of a comparison."""

    __slots__ = ()


Number.kind, Truth.kind = Number, Truth
numbers.Number.register(Number)  # for np.isscalar
_ON_SCALARS = {"add", "subtract", "multiply", "divide", "power", "negative"}
_SCALARS = {Number, float, int, np.float64}


class Block(Tracer, Methods):
    """A large array of tracers, held as an array of their slots, so that one step serves all.

    It acts as an array of NumPy does. What it lacks is done on a copy that holds each tracer.
    """

    __slots__ = ("kind",)
    dtype = np.dtype(object)
    __class__ = posing_as(lambda _: np.ndarray)
    astype = NumberArray.astype

    def __init__(
        self, recording: Recording, slots: Slots, kind: type[TracedScalar] = Number
    ) -> None:
        self.recording, self.slots, self.kind = recording, slots, kind

    def with_slots(self, slots: Any) -> Any:
        if not isinstance(slots, np.ndarray) or not slots.ndim:
            return self.kind(self.recording, int(slots))
        return Block(self.recording, slots, self.kind)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Writing to it would not reach the block, so that is an error unless a copy is wanted."""
        array = np.empty_like(self.slots, object)
        array[...] = object_array(self.ravel()).reshape(array.shape)
        array.flags.writeable = bool(copy)
        return array if dtype is None else array.astype(dtype, copy=False)

    def __len__(self) -> int:
        return len(self.slots)

    def __iter__(self) -> Iterator[Any]:
        if self.slots.ndim > 1:
            return map(self.with_slots, self.slots)
        return map(partial(self.kind, self.recording), self.slots.tolist())

    def __getitem__(self, key: Any) -> Any:
        return self.with_slots(self.slots[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        block = value if isinstance(value, Tracer) else as_block(np.asarray(value))
        if block is None or block.kind is not self.kind:
            # Python would go on to compute with a bare constant in floats, which no step does.
            raise ValueError("a large array under jit holds traced numbers alone")
        self.slots[key] = slots_on(self.recording, block)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size"):
            return getattr(self.slots, name)
        if name in ("reshape", "ravel", "flatten", "transpose", "squeeze", "copy", "swapaxes"):
            return lambda *a, **options: self.with_slots(getattr(self.slots, name)(*a, **options))
        if name == "T":
            return self.with_slots(self.slots.T)
        return getattr(adopted(np.asarray(self)), name)

    def _in_place(self, other: object, name: str) -> "Block":
        self[...] = self._operate(name, self, other)
        return self

    def __copy__(self, memo: object = None) -> Any:
        return self.copy("K")

    __deepcopy__ = __copy__


for _sign, _name in {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "floordiv": "floor_divide", "mod": "remainder", "and": "bitwise_and", "or": "bitwise_or",
}.items():  # fmt: skip
    setattr(Block, f"__i{_sign}__", lambda self, other, name=_name: self._in_place(other, name))


def as_block(array: Array) -> Block | None:
    """Gives None unless the array holds only tracers of one kind and one recording."""
    first = array.flat[0] if array.dtype == object and array.size else None
    if not isinstance(first, TracedScalar):
        return None
    kind, recording, items = type(first), first.recording, array.ravel().tolist()
    if not all(type(item) is kind and item.recording is recording for item in items):
        return None
    slots = np.empty_like(array, np.int32, subok=False)
    slots[...] = np.reshape([item.slots for item in items], array.shape)
    return Block(recording, slots, kind)


def coordinates(recording: Recording) -> NumberArray:
    return np.array(Block(recording, row_of(0, recording.dimensions))).view(NumberArray)


def recording_of(x: Array) -> Recording | None:
    """Gives the recording of a point of tracers, and None for numbers that have values."""
    if not len(x):
        return lazy_recording.get()
    return next((c.recording for c in x if isinstance(c, TracedScalar)), None)


def _exact_constant(value: Any) -> Any:
    """Gives a constant in the form in which gmpy2 would meet it, or None if gmpy2 refuses it."""
    value = value.item() if isinstance(value, np.generic) else bare(value)
    if isinstance(value, float | mpfr | tuple):
        return float(value) if isinstance(value, float) else value
    if isinstance(value, numbers.Rational):
        top, bottom = int(value.numerator), int(value.denominator)
        return top if bottom == 1 else mpq(top, bottom)
    return None


def slots_on(recording: Recording, value: Any) -> Any:
    """Gives the slot of a tracer or a constant, or an array of slots for an array."""
    if isinstance(value, Tracer):
        if value.recording is recording:
            return value.slots
        value = value.constant_value(recording)
    if isinstance(value, np.ndarray):
        if not value.size:
            return np.empty(value.shape, np.int32)
        if value.dtype.kind in "bf" or (value.dtype.kind in "iu" and abs(value).max() < 2**53):
            first = recording.constant_row(value.astype(float, copy=False).ravel())
            slots = np.empty_like(value, np.int32, subok=False)
            slots[...] = row_of(first, value.size).reshape(value.shape)
            return slots
        of_each = np.frompyfunc(partial(slots_on, recording), 1, 1)
        return np.asarray(of_each(np.asarray(value)), np.int32)
    if (constant := _exact_constant(value)) is None:
        raise TypeError(f"jit cannot compute with a {type(value).__name__}")
    if isinstance(value, float):
        recording.floats[constant] = type(value) is float or recording.floats.get(constant, False)
    return recording.constant(constant)


def record_on(
    recording: Recording, kind: type[TracedScalar], operation: str, *operands: Any
) -> Any:
    """Records one step on tracers and constants, or on arrays of them as NumPy would pair them."""
    slots, arrays = [], []
    for operand in operands:
        is_own = type(operand) is Number and operand.recording is recording
        slots += [operand.slots if is_own else slots_on(recording, operand)]
        if type(slots[-1]) is not int:
            arrays += slots[-1:]
    if not arrays:
        return kind(recording, recording.step(operation, *slots))
    shape = np.broadcast(*arrays).shape
    size = int(np.prod(shape, dtype=float)) if len(shape) != 1 else shape[0]
    recording.require_room(size)
    if not size:
        return Block(recording, np.empty(shape, np.int32), kind)
    rows = (
        s if type(s) is int else operand_of(s if s.shape == shape else np.broadcast_to(s, shape))
        for s in slots
    )
    filled = row_of(recording.step(operation, *rows, size=size), size).reshape(shape)
    if len(shape) > 1:  # NumPy's layout of the result decides the order of its sum
        layout = np.nditer([*arrays, None]).operands[-1]
        layout[...] = filled
        filled = layout
    return Block(recording, filled, kind)


def record(operation: str, *operands: Any, kind: type[TracedScalar] = Number) -> Any:
    """Records one step on the open recording that at least one operand is on."""
    for operand in operands:
        if isinstance(operand, Tracer) and operand.recording.is_open:
            return record_on(operand.recording, kind, operation, *operands)
    raise AssertionError


def scan(operation: str, rows: Block) -> Block:
    """Records the running outcome of an operation along the first axis."""
    recording, slots = rows.recording, rows.slots.copy()
    if len(slots) > 1 and slots.size:
        rest = operand_of(slots[1:])
        slots[1:] = row_of(recording.slots, slots[1:].size).reshape(slots[1:].shape)
        first = recording.step(operation, operand_of(slots[:-1]), rest, size=slots[1:].size)
        slots[1:] += first - slots[1:].item(0)
    return Block(recording, slots, rows.kind)


def replayed(graph: Graph, x: Array, onto: Recording) -> Any:
    """Gives the tracers of a graph's values at a point of tracers."""
    values = Block(onto, graph.copied(onto, slots_on(onto, np.asarray(x))))
    onto.is_bound |= graph.recording.is_bound
    onto.floats |= graph.recording.floats
    onto.data |= graph.recording.data
    onto.inspector.learn_from(graph.recording.inspector)
    return values if len(values) >= LARGE else np.array(values).view(NumberArray)


def _arithmetic(operation: str, *operands: Any) -> Any:
    """Beside a traced number, a `Truth` acts as 0 or 1, as Python's bool does.

    Beside anything else Python would compute in int or float, which a graph cannot.
    """
    for operand in operands:
        if type(operand) is Number and operand.recording.is_open:
            return record_on(operand.recording, Number, operation, *operands)
    tracers = [operand for operand in operands if isinstance(operand, Tracer)]
    if all(tracer.kind is Truth for tracer in tracers):
        tracers[0].recording.refuse("arithmetic on a comparison", "write np.where(condition, a, b)")
    return record(operation, *operands)


def _floor_divide(a: Any, b: Any) -> Any:
    return record("rint_floor", _arithmetic("div", a, b))


def _is_rounded_fraction(base: float) -> bool:
    """Python's Fraction turns into a float before it asks an exponent that it does not know."""
    frame = inspect.currentframe()
    while frame and frame.f_code is not Fraction.__pow__.__code__:
        frame = frame.f_back
    return frame is not None and frame.f_locals[frame.f_code.co_varnames[0]] != base


def _power(base: Any, exponent: Any) -> Any:
    recording = lazy_recording.get()
    if recording and isinstance(base, float) and _is_rounded_fraction(base):
        recording.is_bound = True  # so that a proof traces it anew
        if recording.is_for_proof:
            instead = 'write hp.number("1/3") ** x'
            recording.refuse("a power of a Fraction, which Python rounds to a float", instead)
    if isinstance(exponent, np.ndarray):
        return _arithmetic("pow_int" if exponent.dtype.kind in "biu" else "pow", base, exponent)
    plain = exponent.item() if isinstance(exponent, np.generic) else exponent
    if not isinstance(plain, Tracer) and plain == 2:
        return _arithmetic("sqr", base)
    is_machine_int = isinstance(plain, int) and plain < 2**63
    return _arithmetic("pow_int" if is_machine_int else "pow", base, exponent)


def _compared(value: Any) -> Any:
    """gmpy2 compares with a fraction exactly, so it must not be rounded as other constants are."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.frompyfunc(_compared, 1, 1)(value)
    constant = None if isinstance(value, Tracer | np.ndarray) else _exact_constant(value)
    return (constant,) if isinstance(constant, mpq) else value


def _comparison(operation: str, a: Any, b: Any) -> Any:
    return record(operation, _compared(a), _compared(b), kind=Truth)


def _join(operation: str, *operands: Any) -> Any:
    for operand in operands:
        kind = operand.kind if isinstance(operand, Tracer) else np.asarray(operand).dtype
        if kind not in (Truth, bool, object):
            raise TypeError("& and | join comparisons, each of which needs brackets around it")
    return record(operation, *operands, kind=Truth)


# For the ufunc of each operator: what it does with bare numbers, and what it records for tracers.
ARITHMETIC: dict[str, tuple[Rule, Rule]] = {
    "add": (operator.add, partial(_arithmetic, "add")),
    "subtract": (operator.sub, partial(_arithmetic, "sub")),
    "multiply": (operator.mul, partial(_arithmetic, "mul")),
    "divide": (operator.truediv, partial(_arithmetic, "div")),
    "remainder": (operator.mod, partial(_arithmetic, "mod")),
    "floor_divide": (operator.floordiv, _floor_divide),
    "power": (operator.pow, _power),
    "negative": (operator.neg, partial(_arithmetic, "neg")),
    "absolute": (abs, partial(record, "abs")),
}
LOGIC: dict[str, tuple[Rule, Rule]] = {
    "less": (operator.lt, partial(_comparison, "less")),
    "less_equal": (operator.le, partial(_comparison, "less_equal")),
    "greater": (operator.gt, lambda a, b: _comparison("less", b, a)),
    "greater_equal": (operator.ge, lambda a, b: _comparison("less_equal", b, a)),
    "equal": (operator.eq, partial(_comparison, "equal")),
    "not_equal": (operator.ne, partial(_comparison, "unequal")),
    "bitwise_and": (operator.and_, partial(_join, "and")),
    "bitwise_or": (operator.or_, partial(_join, "or")),
    "invert": (operator.not_, lambda a: _comparison("equal", _join("or", a, False), 0)),
}
