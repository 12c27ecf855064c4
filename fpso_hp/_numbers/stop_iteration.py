"""Takes a StopIteration from the user's function safely to the caller.

On its way it would silently end any `map` that it passes, and a generator would turn it into a
RuntimeError. So it travels inside another exception.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

_P = ParamSpec("_P")
_T = TypeVar("_T")


class _Carrier(Exception):
    """Its argument is the StopIteration."""


def carried(error: BaseException) -> BaseException:
    """The error as the caller will see it."""
    return cast(BaseException, error.args[0]) if isinstance(error, _Carrier) else error


def wraps_stop_iteration(evaluate: Callable[_P, _T]) -> Callable[_P, _T]:
    """For a function that calls the user's."""

    @functools.wraps(evaluate)
    def wrapping(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        try:
            return evaluate(*arguments, **keywords)
        except StopIteration as stop:
            raise _Carrier(stop) from stop

    return wrapping


def unwraps_stop_iteration(entry: Callable[_P, _T]) -> Callable[_P, _T]:
    """For a function that returns to the user."""

    @functools.wraps(entry)
    def unwrapping(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        try:
            return entry(*arguments, **keywords)
        except _Carrier as carrier:
            stop: StopIteration = carrier.args[0]
            if carrier.__cause__ is not stop:  # it is the traceback from a worker
                stop.__cause__ = carrier.__cause__
        raise stop  # outside the handler, which would become its context

    return unwrapping
