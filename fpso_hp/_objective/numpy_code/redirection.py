"""Runs a user's function with a NumPy that keeps our numbers in our arrays.

NumPy hands a call to us only if an argument is one of our arrays. `np.array([x[0], x[1]])` is an
ordinary one, and `np.zeros(3)` holds floats. So a copy of the function gets other globals, in which
NumPy's name leads to a go-between. NumPy and the original stay as they are.
"""

import functools
import math
from collections.abc import Callable
from types import BuiltinFunctionType, CellType, FunctionType, MethodType, ModuleType
from typing import Any, cast

import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import is_mpmath
from fpso_hp._objective import library as hp
from fpso_hp._objective.inspection import is_users
from fpso_hp._objective.numpy_code.functions import log_sum_exp
from fpso_hp._objective.operands.dress import dressed, is_dressed, parts_of
from fpso_hp._objective.operands.protocol import UFUNCS, Numeric, Rule, Scalar, adopted
from fpso_hp._objective.operands.real import Real, bare, wrapped
from fpso_hp._objective.operands.stand_ins import Block, Traced, is_constant

_MAKERS = {"zeros", "ones", "empty", "full", "eye", "identity"}
_CONVERTERS = {"array", "asarray", "asanyarray", "ascontiguousarray", "asfarray", "fromiter"}
_TAKING_SEQUENCES = ("stack", "concat", "block", "select", "choose", "piecewise")


def _lift(value: Any) -> Any:
    """Bare mpfr and ordinary arrays of objects, in the form that NumPy hands to us."""
    if isinstance(value, Numeric):
        return value
    if is_dressed(value):
        return dressed(_lift, [value]) if parts_of(value)[0].dtype == object else value
    if type(value) is np.ndarray and value.dtype == object:
        items = np.frompyfunc(wrapped, 1, 1)(value) if _has_bare(value.flat) else value
        return adopted(items) if _has_numbers(np.ravel(items)) else value
    return wrapped(value)


def _has_bare(items: Any) -> bool:
    return any(type(item) is mpfr or is_mpmath(item) for item in items)


def _has_numbers(value: Any) -> bool:
    is_nested = isinstance(value, list | tuple) or (
        type(value) is np.ndarray and value.dtype == object and value.ndim
    )
    return any(map(_has_numbers, value)) if is_nested else isinstance(wrapped(value), Numeric)


class _GoBetween:
    """Stands for one of the modules or functions of NumPy and SciPy."""

    def __init__(self, target: Any) -> None:
        self.__wrapped__ = target

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = _of_library(getattr(self.__wrapped__, name))
        return found

    def __call__(self, *args: Any, **options: Any) -> Any:
        function = self.__wrapped__
        name, given = getattr(function, "__name__", ""), list(args)
        is_numpys = getattr(np, name, None) is function
        if is_numpys and name in _MAKERS:
            made = function(*args, **options)
            return adopted(made.astype(object)) if made.dtype in (float, complex, object) else made
        if is_numpys and name in _CONVERTERS and given:
            given[0] = list(given[0]) if name == "fromiter" else given[0]
            if _has_numbers(given[0]) or is_dressed(given[0]):
                return _converted(function, *given, **options)
        takes_lists = not is_numpys or not any(word in name for word in _TAKING_SEQUENCES)
        for k, value in enumerate(given):
            if isinstance(value, list | tuple) and _has_numbers(value):
                given[k] = _lift(np.array(value)) if takes_lists else type(value)(map(_lift, value))
            else:
                given[k] = _lift(value)
        if name == "logsumexp" and given and isinstance(given[0], Numeric):
            return log_sum_exp(*given, **options)
        return _lift(function(*given, **{key: _lift(value) for key, value in options.items()}))


def _converted(function: Rule, values: Any, dtype: Any = None, *args: Any, **options: Any) -> Any:
    """Our numbers are their own floats."""
    is_float = dtype is None or np.dtype(dtype) in (float, complex)
    values = parts_of(values)[0]
    if not is_float or not _has_numbers(values):
        return function(values, dtype, *args, **options)
    if isinstance(values, Block) and not (args or options):
        return values.copy() if function is np.array else values
    return _lift(function(values, object, *args, **options))


class _Unwrapping(_GoBetween):
    """Stands for gmpy2 or one of its functions, which take only bare numbers."""

    def __call__(self, *args: Any, **options: Any) -> Any:
        return wrapped(self.__wrapped__(*map(bare, args), **options))


class _Math(_GoBetween):
    """Stands for the module math or one of its functions. A trace has no use for it, since the
    same function would compute in floats on bare mpfr."""

    def __call__(self, *args: Any) -> Any:
        function, values = self.__wrapped__, [wrapped(value) for value in args]
        name = function.__name__
        rule = UFUNCS.get({"pow": "power"}.get(name, name))
        if Real not in map(type, values) or name in ("floor", "ceil", "trunc", "remainder"):
            return function(*args)
        if name == "log" and len(values) == 2:
            return hp.log(values[0]) / hp.log(values[1])
        return rule(*values) if rule and len(values) < 3 else function(*args)


class _IsFloat(type):
    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, float | Real)

    def __call__(cls, value: Any = 0.0) -> Any:
        item = adopted(value)
        # A constant must stay as it is for the same function on bare mpfr, which rounds it.
        is_rounded = isinstance(item, Traced) and is_constant(item)
        return item if isinstance(item, Scalar) and not is_rounded else float(value)


class _Float(metaclass=_IsFloat):
    """Stands for `float`, and lets our numbers pass."""

    dtype = np.dtype(float)


def _of_library(value: Any) -> Any:
    """A go-between for what belongs to NumPy, SciPy, gmpy2 or math. Classes stay as they are."""
    if isinstance(value, type) or not (callable(value) or isinstance(value, ModuleType)):
        return value
    owner = getattr(value, "__self__", None) if isinstance(value, BuiltinFunctionType) else None
    if isinstance(value, np.ufunc) or isinstance(owner, np.ufunc):
        return _GoBetween(value)
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    home = home if isinstance(home, str) else getattr(owner, "__name__", "")
    if home.startswith(("numpy.ma", "numpy.random")) or not (
        isinstance(value, ModuleType | FunctionType | BuiltinFunctionType)
        or hasattr(value, "_implementation")
    ):
        return value
    if home.split(".")[0] == "numpy" or home == "scipy" or home.startswith("scipy.special"):
        return _GoBetween(value)
    kinds = {"gmpy2": _Unwrapping, math.__name__: _Math}
    return kinds[root](value) if (root := home.split(".")[0]) in kinds else value


class _Globals(dict[str, Any]):
    """Looks each name up anew among the user's globals, which may change between calls."""

    def __init__(self, real: dict[str, Any], redirect: Callable[[Any], Any]) -> None:
        super().__init__({name: real[name] for name in real if name.startswith("__")})
        self._real, self._redirect = real, redirect

    def __missing__(self, name: str) -> Any:
        if name == "float" and name not in self._real:
            return _Float
        return self._redirect(self._real[name])

    def write_back(self) -> None:
        """Python stores what a function assigns to a global here, past any method."""
        for name in [name for name in self if not name.startswith("__")]:
            self._real[name] = self.pop(name)


class _Redirector:
    """It reaches the functions that a function names, however deep, but no object's methods."""

    def __init__(self) -> None:
        # By the id of the original, which is kept too, so that its id stays its own.
        self._known: dict[int, tuple[Any, Any]] = {}
        self.globals: dict[int, _Globals] = {}

    def __call__(self, value: Any) -> Any:
        if not (callable(value) or isinstance(value, ModuleType)) or isinstance(value, type):
            return value
        if id(value) not in self._known:
            self._known[id(value)] = value, value  # for a function that reaches itself
            self._known[id(value)] = value, self._copy_of(value)
        return self._known[id(value)][1]

    def _copy_of(self, value: Any) -> Any:
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), value.__self__)
        if (stand_in := _of_library(value)) is not value or isinstance(value, ModuleType):
            return stand_in
        if not isinstance(value, FunctionType):
            inner = getattr(value, "traced_function", None)
            return self(inner) if inner else value
        if not is_users(names := value.__globals__):
            return value
        if id(names) not in self.globals:
            self.globals[id(names)] = _Globals(names, self)
        copy = FunctionType(
            value.__code__,
            self.globals[id(names)],
            value.__name__,
            value.__defaults__ and tuple(map(self, value.__defaults__)),
            value.__closure__ and tuple(map(self._cell, value.__closure__)),
        )
        copy.__kwdefaults__, copy.__dict__ = value.__kwdefaults__, value.__dict__
        return copy

    def _cell(self, cell: CellType) -> CellType:
        try:
            content = cell.cell_contents
        except ValueError:  # it is not set yet
            return cell
        return cell if self(content) is content else CellType(self(content))


def redirected(fun: Rule) -> Rule:
    call = getattr(type(fun), "__call__", None)  # noqa: B004
    redirect = _Redirector()
    is_object = isinstance(call, FunctionType) and not hasattr(fun, "traced_function")
    copy = redirect(MethodType(cast(Rule, call), fun) if is_object else fun)

    def call_copy(*args: Any) -> Any:
        try:
            return copy(*args)
        finally:
            for names in redirect.globals.values():
                names.write_back()

    return call_copy
