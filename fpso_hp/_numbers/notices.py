"""What errors and warnings are made of."""

import inspect
import reprlib
import sys
import warnings


def warn(message: str, category: type[Warning]) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fpso_hp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class PrecisionWarning(UserWarning):
    """Digits are being lost."""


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
