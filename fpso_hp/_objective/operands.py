"""The numbers and arrays that a user's function gets in place of bare mpfr.

NumPy, pandas and Python's operators hand their work to these classes, which look it up in `UFUNCS`
and `FUNCTIONS`. The folder numpy_code fills those tables. They serve numbers that have values and
the tracers of `jit` alike.
"""

import dis
import functools
import math
import numbers
import operator
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import MethodType
from typing import Any, ClassVar, NoReturn

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, is_mpmath, unrounded
from fpso_hp._objective.inspection import is_users

Rule = Callable[..., Any]
UFUNCS: dict[str, Rule] = {}  # by the name of NumPy's or SciPy's ufunc
FUNCTIONS: dict[Rule, Rule] = {}  # NumPy's other functions that need a rule of ours
DIRECT: dict[np.ufunc, Rule] = {}  # the ufuncs that are one call on bare mpfr
FALLBACKS: dict[str, Rule] = {}  # the general paths of a "ufunc", a "function" and "astype"
REDUCTIONS = ("sum", "prod", "mean", "var", "std", "min", "max", "median")


_REFUSALS = (TypeError, AttributeError, ValueError, IndexError, NotImplementedError)


class Unsupported(TypeError):
    """Its argument names what can only be done in floats."""

    def __str__(self) -> str:
        return f"{self.args[0]} cannot keep the digits of an arbitrary-precision number"


def is_refusal(error: BaseException) -> bool:
    """Whether the error may come from the type of the numbers. A user's own `raise` does not."""
    if not (isinstance(error, _REFUSALS) or type(error).__name__ == "DataError"):  # of pandas
        return False
    last: Any = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    code, package = last.tb_frame.f_code, last.tb_frame.f_globals.get("__package__") or ""
    is_raised = code.co_code[last.tb_lasti :][:1] == bytes([dis.opmap["RAISE_VARARGS"]])
    is_library = package.startswith(("numpy", "scipy", "pandas")) or (
        "-packages" in code.co_filename and not package.startswith("fpso_hp")
    )
    return isinstance(error, Unsupported) or is_library or not is_raised


def rule_of(ufunc: np.ufunc) -> Rule | None:
    """Looks a ufunc up, unless it is another library's, which may mean something else."""
    name, special = ufunc.__name__, sys.modules.get("scipy.special._ufuncs")
    is_known = getattr(np, name, None) is ufunc or getattr(special, name, None) is ufunc
    return UFUNCS.get(name) if is_known or name == "clip" else None


def posing_as(kind: Callable[[Any], type]) -> Any:
    """Makes a `__class__` by which `isinstance` in the user's code sees the type `kind(self)`.

    Libraries are told the truth, since they would read the memory of the real type.
    """
    return property(lambda self: kind(self) if is_users(sys._getframe(1).f_globals) else type(self))


class Numeric:
    """One of our numbers, or an array of them."""

    __slots__ = ()
    __array_priority__ = 100  # above that of a masked array
    __pandas_priority__ = 3500  # above that of a column, and below that of a table

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options:
            direct = DIRECT.get(ufunc)
            if direct and (value := _kernel.at_once(direct, inputs, NumberArray)) is not None:
                return value
            if rule := rule_of(ufunc):
                return apply_ufunc(rule, inputs)
        return FALLBACKS["ufunc"](ufunc, method, inputs, options)

    def __array_function__(
        self, function: Rule, types: Iterable[type], args: Any, options: Any
    ) -> Any:
        if function is np.sum and len(args) == 1 and not options and _has_values(args[0]):
            return np.add.reduce(args[0].view(np.ndarray), None)
        return FALLBACKS["function"](function, args, options)

    def _operate(self, name: str, *operands: Any) -> Any:
        direct = DIRECT.get(getattr(np, name))
        if direct and (value := _kernel.at_once(direct, operands, NumberArray)) is not None:
            return value
        if all(map(_is_operand, operands)):
            return apply_ufunc(UFUNCS[name], operands)
        return NotImplemented  # so that another type, such as a table of pandas, gets its turn


def _is_operand(value: object) -> bool:
    known = Numeric | float | numbers.Rational | mpfr | np.generic | np.ndarray | list | tuple
    return isinstance(value, known) or is_complex(value) or has_mask(value) or is_mpmath(value)


def _has_values(array: Any) -> bool:
    is_ours = type(array) is NumberArray and array.size > 0
    return is_ours and isinstance(array.item(0), _kernel.Wrapped)


def _forward(name: str) -> Rule:
    return lambda self, *others: self._operate(name, self, *others)


def _reflected(name: str) -> Rule:
    return lambda self, other: self._operate(name, other, self)


def _delegated(function: Any) -> Rule:
    return lambda self, *args, **options: function(self, *args, **options)


class Operators(Numeric):
    """Each operator is a ufunc."""

    __slots__ = ()
    __add__, __radd__ = _forward("add"), _reflected("add")
    __sub__, __rsub__ = _forward("subtract"), _reflected("subtract")
    __mul__, __rmul__ = _forward("multiply"), _reflected("multiply")
    __truediv__, __rtruediv__ = _forward("divide"), _reflected("divide")
    __floordiv__, __rfloordiv__ = _forward("floor_divide"), _reflected("floor_divide")
    __mod__, __rmod__ = _forward("remainder"), _reflected("remainder")
    __pow__, __rpow__ = _forward("power"), _reflected("power")
    __matmul__, __rmatmul__ = _forward("matmul"), _reflected("matmul")
    __and__, __rand__ = _forward("bitwise_and"), _reflected("bitwise_and")
    __or__, __ror__ = _forward("bitwise_or"), _reflected("bitwise_or")
    __lt__, __le__ = _forward("less"), _forward("less_equal")
    __gt__, __ge__ = _forward("greater"), _forward("greater_equal")
    __eq__, __ne__ = _forward("equal"), _forward("not_equal")
    __neg__, __pos__ = _forward("negative"), _forward("positive")
    __abs__, __invert__ = _forward("absolute"), _forward("invert")


class Methods(Numeric):
    """Each method of an array is a function."""

    __slots__ = ()
    sum, prod, cumsum, cumprod = map(_delegated, (np.sum, np.prod, np.cumsum, np.cumprod))
    min, max, any, all = map(_delegated, (np.min, np.max, np.any, np.all))
    mean, var, std = map(_delegated, (np.mean, np.var, np.std))
    round, dot = map(_delegated, (np.round, np.dot))
    conj = conjugate = _delegated(np.conjugate)
    real, imag = property(np.real), property(np.imag)

    def _clip(self: Any, min: Any = None, max: Any = None, out: Any = None) -> Any:
        return np.clip(self, min, max, out)

    clip = _delegated(_clip)


class Scalar(Methods):
    """It acts like a scalar of NumPy, but has no `dtype` by which NumPy would cast it.

    In an ordinary array of objects NumPy looks for a method of the ufunc's name, so ufuncs.py gives
    it those too.
    """

    __slots__ = ()
    shape, ndim, size = (), 0, 1

    def item(self) -> Any:
        return self


class ComplexScalar(Scalar):
    """The base of a complex number. ufuncs.py fills `rules` with its arithmetic."""

    __slots__ = ()
    rules: ClassVar[dict[str, Rule]] = {}


def is_complex(value: object) -> bool:
    known = ComplexScalar | complex | np.complexfloating | mpc
    return isinstance(value, known) or hasattr(value, "_mpc_")


class NumberArray(Methods, np.ndarray[Any, Any]):
    """An array of objects that are our numbers."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """A product of vectors is a number, as it is for plain arrays."""
        return adopted(array)

    def squeeze(self, axis: Any = None) -> Any:
        """Before NumPy 2, its own fails on the number that `__array_wrap__` gives."""
        return adopted(np.asarray(self).squeeze(axis))

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        return FALLBACKS["astype"](self, dtype, *args, **options)


def adopted(value: Any) -> Any:
    """Views an array of objects as a `NumberArray`, so that NumPy hands its work on it to us."""
    if type(value) is np.ndarray or type(value) is NumberArray:
        if not value.ndim and value.dtype == object:
            return value.item()
        return value.view(NumberArray if value.dtype == object else np.ndarray)
    return value


def plain(value: Any) -> Any:
    """Gives our number or array as an ordinary array, which NumPy handles by itself."""
    if isinstance(value, Scalar):
        array = np.empty((), object)
        array[()] = value
        return array
    return np.asarray(value) if isinstance(value, Numeric) else value


class Real(_kernel.Wrapped, Scalar):
    """It wraps an mpfr or an mpf, its `value`, and acts as a float of NumPy does.

    It never turns into a float, since that would lose its digits silently.
    """

    __slots__ = ()

    def __float__(self) -> NoReturn:
        raise Unsupported("a conversion to float")

    def __int__(self) -> int:
        return int(gmpy2.mpz(gmpy2.rint_trunc(unrounded(self.value))))

    __trunc__ = __int__

    def __floor__(self) -> int:
        return int(math.floor(unrounded(self.value)))  # noqa: RUF046

    def __ceil__(self) -> int:
        return int(math.ceil(unrounded(self.value)))  # noqa: RUF046

    def __round__(self, decimals: int | None = None) -> Any:
        return int(self.round()) if decimals is None else self.round(decimals)

    def as_integer_ratio(self) -> tuple[int, ...]:
        return tuple(map(int, unrounded(self.value).as_integer_ratio()))

    def is_integer(self) -> bool:
        return bool(gmpy2.is_integer(unrounded(self.value)))

    def __pos__(self) -> "Real":
        return self

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    @property
    def _mpmath_(self) -> Any:
        """mpmath's functions take whatever has this."""
        if not is_mpmath(self.value):
            raise AttributeError("_mpmath_")
        return lambda *_: self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec)

    def __repr__(self) -> str:
        return str(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        """A point that the user keeps is stored as the ordinary numbers that it holds."""
        return operator.itemgetter(0), ((self.value,),)

    def __copy__(self, memo: object = None) -> "Real":
        return self

    __deepcopy__ = __copy__


def wrapped(value: Any) -> Any:
    return Real(value) if type(value) is mpfr or is_mpmath(value) else value


def bare(value: Any) -> Any:
    return value.value if type(value) is Real else value


numbers.Real.register(Real)


class Masked(Operators):
    """An array of our numbers that acts as a masked array, or as a Series if it has an `index`.

    The mask of a Series marks its gaps. What goes beyond arithmetic is left to a `native` masked
    array or Series, which is made on demand.
    """

    __slots__ = ("_index", "_mask", "_native", "_values")
    __class__ = posing_as(lambda self: type(self.native()))

    def __init__(self, values: Any, mask: Array, index: Any) -> None:
        self._values, self._mask, self._index = values, mask, index
        self._native: Any = None

    def parts(self) -> tuple[Any, Any, Any]:
        """Gives the values, the mask and the index. The native array may have changed in place."""
        if self._native is None:
            return self._values, self._mask, self._index
        values, mask, index = split_mask(self._native)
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
        """Takes a sum, a mean or the like, of the values that are not masked."""
        values, mask, _ = self.parts()
        axis = args[0] if args else options.get("axis")
        if (axis is not None and values.ndim > 1) or mask.all():
            return _adopted_with_mask(function(self.native(), *args, **options))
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
            return _adopted_with_mask(found)
        return lambda *args, **options: _adopted_with_mask(found(*map(native, args), **options))

    def __len__(self) -> int:
        return len(self.parts()[0])

    def __iter__(self) -> Iterator[Any]:
        yield from self.native()

    def __getitem__(self, key: Any) -> Any:
        return _adopted_with_mask(self.native()[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.native()[key] = native(value)


def _adopted_with_mask(value: Any) -> Any:
    """Adopts what a native array gave. That is kept, as it may be a view of the same items."""
    if not (has_mask(value) and value.dtype == object and value.ndim):
        return adopted(value)
    made = Masked(*split_mask(value))
    made._native = value
    return made


def native(value: Any) -> Any:
    return value.native() if isinstance(value, Masked) else value


def has_mask(value: object) -> bool:
    """Whether it is a masked array or a Series, ours or a native one."""
    series = getattr(sys.modules.get("pandas"), "Series", ())
    return isinstance(value, (Masked, np.ma.MaskedArray, series))


def split_mask(value: Any) -> tuple[Any, Any, Any]:
    """Gives the values of any array, its mask and its index, with None for those that it lacks."""
    if not has_mask(value):
        return value, None, None
    if isinstance(value, Masked):
        return value.parts()
    if isinstance(value, np.ma.MaskedArray):
        return np.asarray(value.data), np.ma.getmaskarray(value), None
    gaps = value.isna().to_numpy()
    is_nullable = gaps.any() and not isinstance(value.dtype, np.dtype)
    values = value.to_numpy(float, na_value=np.nan) if is_nullable else value.to_numpy()
    return values, gaps, value.index


def apply_masked(rule: Rule, operands: Sequence[Any], *, keeps_labels: bool = True) -> Any:
    """Applies the rule to the values, and gives its outcome the operands' masks and labels."""
    if not any(map(has_mask, operands)):
        return rule(*operands)
    values, masks, indices = zip(*map(split_mask, operands), strict=True)
    labelled = [index for index in indices if index is not None]
    if keeps_labels and not all(index.equals(labelled[0]) for index in labelled[1:]):
        union = functools.reduce(lambda a, b: a.union(b), labelled)
        pairs = zip(operands, indices, strict=True)
        return apply_masked(rule, [o if i is None else native(o).reindex(union) for o, i in pairs])
    outcome, index = rule(*values), labelled[0] if labelled and keeps_labels else None
    pairs = zip(masks, indices, strict=True)
    masks = tuple(mask for mask, i in pairs if mask is not None and (keeps_labels or i is None))
    if not masks or (index is not None and np.shape(outcome) != index.shape):
        return outcome
    mask = np.broadcast_to(functools.reduce(operator.or_, masks), np.shape(outcome)).copy()
    if not mask.ndim:
        return np.ma.masked if mask else outcome
    if isinstance(outcome, Numeric):
        return Masked(outcome, mask, index)
    if index is None:
        return np.ma.array(outcome, mask=mask)
    return sys.modules["pandas"].Series(outcome, index)


def apply_ufunc(rule: Rule, operands: Sequence[Any]) -> Any:
    """A matrix product drops the masks and labels, which any other ufunc keeps."""
    if rule is UFUNCS["matmul"]:
        return rule(*(split_mask(operand)[0] for operand in operands))
    return apply_masked(rule, operands)
