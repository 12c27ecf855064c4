"""Runs a user's function with a NumPy that keeps our numbers in our arrays.

NumPy hands a call to us only if an argument is one of our arrays. `np.array([x[0], x[1]])` is an
ordinary one, and `np.zeros(3)` holds floats. So a copy of the function gets other globals, in which
NumPy's name leads to a proxy. NumPy and the original stay as they are.
"""

import builtins
import functools
from abc import ABC
from collections.abc import Callable
from types import BuiltinFunctionType, CellType, FunctionType, MethodType, ModuleType
from typing import Any, cast

import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import is_mpmath
from fpso_hp._objective import library as hp
from fpso_hp._objective.inspection import is_users
from fpso_hp._objective.numpy_code.functions import log_sum_exp
from fpso_hp._objective.operands import (
    UFUNCS,
    Numeric,
    Real,
    Rule,
    Scalar,
    adopted,
    apply_masked,
    bare,
    has_mask,
    split_mask,
    wrapped,
)
from fpso_hp._objective.tracers import Block, Tracer

_MAKERS = {"zeros", "ones", "empty", "full", "eye", "identity"}
_MAKERS |= {f"{name}_like" for name in _MAKERS}
_FILLING = {"gradient", "piecewise"}  # they fill an array of floats, so they are redirected too
_CONVERTERS = {"array", "asarray", "asanyarray", "ascontiguousarray", "asfarray", "fromiter"}
_AS_IN_NUMPY = {"solve", "inv", "det", "eigvalsh"}  # of scipy.linalg, if they get no options
_TAKING_SEQUENCES = ("stack", "concat", "block", "select", "choose", "piecewise")


def _lift(value: Any) -> Any:
    """Gives bare mpfr and ordinary arrays of objects in the form that NumPy hands to us."""
    if isinstance(value, Numeric):
        return value
    if has_mask(value):
        return apply_masked(_lift, [value]) if split_mask(value)[0].dtype == object else value
    if type(value) is np.ndarray and value.dtype == object:
        has_bare = any(type(item) is mpfr or is_mpmath(item) for item in value.flat)
        items = np.frompyfunc(wrapped, 1, 1)(value) if has_bare else value
        return adopted(items) if _has_numbers(np.ravel(items)) else value
    return wrapped(value)


def _has_numbers(value: Any) -> bool:
    is_nested = isinstance(value, list | tuple) or (
        type(value) is np.ndarray and value.dtype == object and value.ndim
    )
    return any(map(_has_numbers, value)) if is_nested else isinstance(wrapped(value), Numeric)


class _LibraryProxy:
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
            return _made(function, *args, **options)
        if is_numpys and name in _FILLING:
            function = _Redirector().copy_of_function(function._implementation)
        if is_numpys and name in _CONVERTERS and given:
            given[0] = list(given[0]) if name == "fromiter" else given[0]
            if _has_numbers(given[0]) or has_mask(given[0]):
                return _converted(function, *given, **options)
        takes_lists = not is_numpys or not any(word in name for word in _TAKING_SEQUENCES)
        for k, value in enumerate(given):
            if isinstance(value, list | tuple) and _has_numbers(value):
                given[k] = _lift(np.array(value)) if takes_lists else type(value)(map(_lift, value))
            else:
                given[k] = _lift(value)
        if name == "logsumexp" and given and isinstance(given[0], Numeric):
            return log_sum_exp(*given, **options)
        is_linalg = str(getattr(function, "__module__", "")).startswith("scipy.linalg")
        is_usual = len(given) == 1 + (name == "solve") and not options
        if is_linalg and is_usual and name in _AS_IN_NUMPY and _has_numbers(given):
            function = getattr(np.linalg, name)
        return _lift(function(*given, **{key: _lift(value) for key, value in options.items()}))


def _made(function: Rule, *args: Any, **options: Any) -> Any:
    """Makes an array of objects, which can take our numbers, where NumPy makes one of floats."""
    if function is np.full_like and len(args) == 2 and _has_numbers(args[1]):
        options["dtype"] = object
    made = function(*args, **options)
    if not isinstance(made, np.ndarray) or has_mask(made) or made.dtype.char not in "dDO":
        return made
    return adopted(made.astype(object))


def _converted(function: Rule, values: Any, dtype: Any = None, *args: Any, **options: Any) -> Any:
    """Serves np.array and its like. Our numbers stay as they are when floats are asked for."""
    is_float = dtype is None or np.dtype(dtype) in (float, complex)
    values = split_mask(values)[0]
    if not is_float or not _has_numbers(values):
        return function(values, dtype, *args, **options)
    if isinstance(values, Block) and not (args or options):
        array = values.copy("K") if function is np.array else values
    else:
        array = _lift(function(values, object, *args, **options))
    return array + 0j if dtype is not None and np.dtype(dtype) == complex else array


class _GmpyProxy(_LibraryProxy):
    """Stands for gmpy2 or one of its functions, which take only bare numbers."""

    def __call__(self, *args: Any, **options: Any) -> Any:
        return wrapped(self.__wrapped__(*map(bare, args), **options))


class _MathProxy(_LibraryProxy):
    """Stands for the module math or one of its functions.

    Tracers are not served, since the same function would compute in floats on bare mpfr.
    """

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
        is_rounded = isinstance(item, Tracer) and item.is_constant()
        return item if isinstance(item, Scalar) and not is_rounded else float(value)


class _Float(metaclass=_IsFloat):
    """Stands for `float`, and lets our numbers pass."""

    dtype = np.dtype(float)


def _of_library(value: Any) -> Any:
    """Gives a proxy for what belongs to NumPy, SciPy, gmpy2 or math. Classes stay as they are."""
    if isinstance(value, type) or not (callable(value) or isinstance(value, ModuleType)):
        return value
    owner = getattr(value, "__self__", None) if isinstance(value, BuiltinFunctionType) else None
    if isinstance(value, np.ufunc) or isinstance(owner, np.ufunc):
        return _LibraryProxy(value)
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    home = home if isinstance(home, str) else getattr(owner, "__name__", "")
    if home.startswith(("numpy.ma", "numpy.random")) or not (
        isinstance(value, ModuleType | FunctionType | BuiltinFunctionType)
        or hasattr(value, "_implementation")
    ):
        return value
    if home == "scipy" or home.startswith(("scipy.special", "scipy.linalg")):
        return _LibraryProxy(value)
    kinds = {"numpy": _LibraryProxy, "gmpy2": _GmpyProxy, "math": _MathProxy}
    return kinds[root](value) if (root := home.split(".")[0]) in kinds else value


class _Globals(dict[str, Any]):
    """Looks each name up anew among the user's globals, which may change between calls."""

    def __init__(self, real: dict[str, Any], redirect: Callable[[Any], Any]) -> None:
        super().__init__({name: real[name] for name in real if name.startswith("__")})
        self._real, self._redirect = real, redirect
        self["__builtins__"] = vars(builtins) | {
            "float": _Float,
            "__import__": lambda *args, **options: redirect(__import__(*args, **options)),
        }

    def __missing__(self, name: str) -> Any:
        return self._redirect(self._real[name])

    def write_back(self) -> None:
        """Python stores what a function assigns to a global here, past any method."""
        for name in [name for name in self if not name.startswith("__")]:
            self._real[name] = self.pop(name)


class _ObjectProxy:
    """Stands for an object or a module of the user's, and redirects what is looked up in it."""

    __slots__ = ("parts",)

    def __init__(self, original: Any, redirect: Rule) -> None:
        object.__setattr__(self, "parts", (original, redirect))

    def __getattribute__(self, name: str) -> Any:
        original, redirect = _parts(self)
        found = getattr(type(original), name, None)
        if isinstance(found, property) and isinstance(found.fget, FunctionType):
            return redirect(found.fget)(self)
        return redirect(getattr(original, name))

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(_original(self), name, _original(value))

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.__call__(*args, **options)  # the original's, as is any attribute

    def __eq__(self, other: object) -> Any:
        return _original(self) == _original(other)

    def __hash__(self) -> int:
        return hash(_original(self))

    def __repr__(self) -> str:
        return repr(_original(self))


_parts = vars(_ObjectProxy)["parts"].__get__
_SERVED_BY_PROXY = {
    *vars(_ObjectProxy),
    "__post_init__",
    "__delattr__",
    "__replace__",
    "__annotate_func__",
}


def _original(value: Any) -> Any:
    return _parts(value)[0] if type(value) is _ObjectProxy else value


@functools.lru_cache(256)
def _can_have_proxy(kind: type) -> bool:
    """Whether it is a class of the user's that has methods, and no operator that a proxy lacks."""
    bases = [vars(base) for base in kind.__mro__[:-1] if base is not ABC]
    methods = {n for base in bases for n in base if isinstance(base[n], FunctionType)}
    return (
        bool(methods)
        and all(is_users({"__name__": base.get("__module__", "builtins")}) for base in bases)
        and _SERVED_BY_PROXY.issuperset(name for name in methods if name.startswith("__"))
    )


class _Redirector:
    """It reaches the functions, modules and objects that a function names, however deep."""

    def __init__(self) -> None:
        # By the id of the original, which is kept too, so that its id stays its own.
        self._known: dict[int, tuple[Any, Any]] = {}
        self.globals: dict[int, _Globals] = {}

    def __call__(self, value: Any) -> Any:
        kind: Any = type(value)
        if kind is MethodType and isinstance(value.__func__, FunctionType):
            return MethodType(self(value.__func__), self(value.__self__))
        if _can_have_proxy(kind) or (kind is ModuleType and is_users(vars(value))):
            return _ObjectProxy(value, self) if _of_library(value) is value else _of_library(value)
        is_code = callable(value) or isinstance(value, ModuleType)
        if not is_code or kind in (_ObjectProxy, MethodType) or isinstance(value, type):
            return value
        if id(value) not in self._known:
            self._known[id(value)] = value, value  # for a function that reaches itself
            self._known[id(value)] = value, self._copy_of(value)
        return self._known[id(value)][1]

    def _copy_of(self, value: Any) -> Any:
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *map(self, value.args), **value.keywords)
        if (proxy := _of_library(value)) is not value or isinstance(value, ModuleType):
            return proxy
        if not isinstance(value, FunctionType):
            inner = getattr(value, "traced_function", None)
            return self(inner) if inner else value
        return self.copy_of_function(value) if is_users(value.__globals__) else value

    def copy_of_function(self, value: FunctionType) -> FunctionType:
        if id(names := value.__globals__) not in self.globals:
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
            return copy(*map(redirect, args))
        finally:
            for names in redirect.globals.values():
                names.write_back()

    return call_copy
