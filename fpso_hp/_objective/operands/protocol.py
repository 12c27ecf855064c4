"""How NumPy, pandas and Python's operators hand their work to our numbers and arrays.

`UFUNCS` and `FUNCTIONS` say what each of NumPy's functions does. They serve numbers that have
values and the stand-ins of a trace alike. The folder numpy_code fills them.
"""

import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array
from fpso_hp._objective.inspection import is_users

Rule = Callable[..., Any]
UFUNCS: dict[str, Rule] = {}  # by the name of NumPy's or SciPy's ufunc
FUNCTIONS: dict[Rule, Rule] = {}  # NumPy's other functions that need a rule of ours
DIRECT: dict[np.ufunc, Rule] = {}  # the ufuncs that are one call on bare mpfr
FALLBACKS: dict[str, Rule] = {}  # for a ufunc's other methods, and for the other functions


class Unsupported(TypeError):
    """Its argument names what can only be done in floats."""

    def __str__(self) -> str:
        return f"{self.args[0]} cannot keep the digits of an arbitrary-precision number"


def is_column(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series)


def rule_of(ufunc: np.ufunc) -> Rule | None:
    """A ufunc of another library may have the same name and mean something else."""
    name, special = ufunc.__name__, sys.modules.get("scipy.special._ufuncs")
    is_known = getattr(np, name, None) is ufunc or getattr(special, name, None) is ufunc
    return UFUNCS.get(name) if is_known or name == "clip" else None


def posing_as(kind: Callable[[Any], type]) -> Any:
    """A `__class__` by which `isinstance` in the user's code takes the branch that it takes for
    the real thing. Libraries are told the truth, since they would read its memory."""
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
                return FALLBACKS["call"](rule, inputs)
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
        return FALLBACKS["operator"](UFUNCS[name], operands)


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
    """Like a scalar of NumPy. It has no `dtype`, by which NumPy would cast it.

    In an ordinary array of objects NumPy looks for a method of the ufunc's name, so ufuncs.py gives
    it those too.
    """

    __slots__ = ()
    shape, ndim, size = (), 0, 1

    def item(self) -> Any:
        return self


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


def holds_ours(array: Array) -> bool:
    return array.dtype == object and any(isinstance(item, Numeric) for item in array.flat)


def adopted(value: Any) -> Any:
    """What NumPy made of our numbers, in a form that comes back to us."""
    if type(value) is np.ndarray or type(value) is NumberArray:
        if not value.ndim and value.dtype == object:
            return value.item()
        return value.view(NumberArray if value.dtype == object else np.ndarray)
    return value


def plain(value: Any) -> Any:
    """What NumPy handles by itself."""
    if isinstance(value, Scalar):
        array = np.empty((), object)
        array[()] = value
        return array
    return np.asarray(value) if isinstance(value, Numeric) else value
