"""Our code runs in a gmpy2 context of its own, and the caller's code in the caller's."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import gmpy2

_P = ParamSpec("_P")
_T = TypeVar("_T")
_callers: ContextVar[Any] = ContextVar("callers_context", default=None)


def in_own_context(entry: Callable[_P, _T]) -> Callable[_P, _T]:
    """The caller's traps, rounding and exponent range do not reach `entry`, nor its flags back."""

    @functools.wraps(entry)
    def shielded(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        outer, own = gmpy2.get_context(), gmpy2.context()
        enclosing = _callers.get()
        is_nested = enclosing is not None and outer is enclosing[1]
        token = _callers.set((enclosing[0] if is_nested else outer, own))
        gmpy2.set_context(own)
        try:
            return entry(*arguments, **keywords)
        finally:
            gmpy2.set_context(outer)
            _callers.reset(token)

    return shielded


def callers_context() -> Any:
    """A copy of it, for a `with` block around a callback, whose arithmetic is the caller's."""
    enclosing = _callers.get()
    return (enclosing[0] if enclosing else gmpy2.get_context()).copy()
