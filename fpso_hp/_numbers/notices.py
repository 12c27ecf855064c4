"""Warnings, notes on errors, and the error for a library that is missing."""

import functools
import importlib
import inspect
import reprlib
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import (
    TYPE_CHECKING,
    Any,
    TypeAlias,
    TypeVar,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Notice: TypeAlias = tuple[str, type[Warning]]
_T = TypeVar("_T")

_listener: ContextVar[Callable[[Notice], object] | None] = ContextVar("listener", default=None)


@contextmanager
def assigned(variable: ContextVar[_T], value: _T) -> Iterator[None]:
    """Sets a context variable for the length of a block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


class PrecisionWarning(UserWarning):
    """The warning that digits are being lost, as when an objective computes in floats.

    Examples
    --------
    Python's `math.cos` rounds to a float, where `numpy.cos` would keep the digits.

    >>> import math, warnings
    >>> from fpso_hp import minimize
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = minimize(lambda x: math.cos(x[0]), [(0, 6)], maxiter=10, seed=1)
    >>> caught[0].category.__name__
    'PrecisionWarning'
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issues a warning that points at the user's line."""
    if listener := _listener.get():
        listener((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fpso_hp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warnings_to(listener: Callable[[Notice], object] | None) -> AbstractContextManager[None]:
    """Diverts `warn` in this thread alone, where `catch_warnings` would act on all threads."""
    return assigned(_listener, listener)


def each_warning_once() -> AbstractContextManager[None]:
    outer, seen = _listener.get(), set[Notice]()

    def listen(notice: Notice) -> None:
        if notice not in seen:
            with warnings_to(outer):
                warn(*notice)
            seen.add(notice)

    return warnings_to(listen)


def brief(value: object) -> str:
    """`repr`, cut to a length that suits an error message."""
    shortener = reprlib.Repr()
    shortener.maxother = shortener.maxstring = 60
    return " ".join(shortener.repr(value).split())


def add_note(error: BaseException, note: str) -> None:
    """Adds a note to an error, once. Python 3.10 shows no notes, so there it joins the message."""
    notes = vars(error).setdefault("__notes__", [])
    if note not in notes:
        notes.append(note)
        if sys.version_info < (3, 11) and len(error.args) == 1:
            error.args = (f"{error.args[0]}\n{note}",)


@functools.cache
def require(module: str, extra: str) -> Any:
    """Imports an optional library. If it is missing, the error names the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"this needs {error.name}, which is not installed: install fpso-hp with its "
            f'extra, as in pip install ".[{extra}]"'
        ) from error


def new_figure(width: float, height: float) -> "Figure":
    """A Matplotlib figure that needs no screen and leaves pyplot's state alone."""
    figure: type[Figure] = require("matplotlib.figure", "plot").Figure
    return figure(figsize=(width, height), layout="constrained")
