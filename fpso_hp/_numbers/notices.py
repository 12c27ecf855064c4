"""What errors and warnings are made of."""

import inspect
import reprlib
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Notice: TypeAlias = tuple[str, type[Warning]]
_listener: ContextVar[Callable[[Notice], object] | None] = ContextVar("listener", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """The warning points at the user's line."""
    if listener := _listener.get():
        listener((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fpso_hp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def warnings_to(listener: Callable[[Notice], object] | None) -> Iterator[None]:
    """Diverts `warn` in this thread alone, where `catch_warnings` would act on all threads."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def each_warning_once() -> AbstractContextManager[None]:
    outer, seen = _listener.get(), set[Notice]()

    def listen(notice: Notice) -> None:
        if notice not in seen:
            with warnings_to(outer):
                warn(*notice)
            seen.add(notice)

    return warnings_to(listen)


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


def brief(value: object) -> str:
    """`repr`, cut to a length that suits an error message."""
    shortener = reprlib.Repr()
    shortener.maxother = shortener.maxstring = 60
    return " ".join(shortener.repr(value).split())


def add_note(error: BaseException, note: str) -> None:
    """`error.add_note(note)`, once. Python 3.10 shows no notes, so there it joins the message."""
    notes = vars(error).setdefault("__notes__", [])
    if note not in notes:
        notes.append(note)
        if sys.version_info < (3, 11) and len(error.args) == 1:
            error.args = (f"{error.args[0]}\n{note}",)
