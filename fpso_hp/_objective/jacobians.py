"""The derivatives that a user gives, in SciPy's forms.

The wrappers are partial functions, since redirection finds the user's code among their arguments.
"""

from functools import partial
from typing import Any

import gmpy2
import numpy as np

from fpso_hp._numbers import Array, brief, warn
from fpso_hp._objective.calling import Function, NeedsFloats, is_refusal
from fpso_hp._objective.operands.real import bare
from fpso_hp._objective.operands.stand_ins import recording_of

_DIFFERENCES = ("2-point", "3-point", "cs")


def read_jac(jac: object) -> Function | None:
    """SciPy's names of differences leave the derivatives to us."""
    if callable(jac):
        return jac
    is_false = isinstance(jac, bool | np.bool_) and not jac
    if not (jac is None or is_false or (isinstance(jac, str) and jac in _DIFFERENCES)):
        raise TypeError(f"jac must be a function, True or None, got {brief(jac)}")
    return None


class _Latest:
    """The point of the last call for a value, and the derivatives that came with it."""

    known: tuple[object, Any] = (None, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Latest, ()


def _key(x: Array) -> object:
    if x.dtype == float:
        return x.tobytes()
    return None if recording_of(x) else (gmpy2.get_context().precision, list(map(bare, x)))


def _pair(fun: Function, x: Array, args: tuple[object, ...]) -> Any:
    pair = fun(x, *args)
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise TypeError(f"with jac=True the function must return a pair, got {brief(pair)}")
    return pair


def _value(fun: Function, latest: _Latest, x: Array, *args: object) -> Any:
    key = _key(x)  # before the function can change x
    value, slopes = _pair(fun, x, args)
    latest.known = key, slopes
    return value


def _slopes(fun: Function, latest: _Latest, x: Array, *args: object) -> Any:
    key, slopes = latest.known
    return slopes if key is not None and key == _key(x) else _pair(fun, x, args)[1]


def split_pair(fun: Function) -> tuple[Function, Function]:
    """For jac=True: a function for the value, and one for the derivatives."""
    latest = _Latest()
    return partial(_value, fun, latest), partial(_slopes, fun, latest)


def _tried(jac: Function, subject: str, is_gradient: bool, x: Array, *args: object) -> Any:
    try:
        slopes = jac(x, *args)
        if slopes is not None and (not is_gradient or np.size(slopes) == len(x)):
            return slopes
        fault = f"returned {brief(slopes)}"
    except Exception as error:
        if x.dtype != float and is_refusal(error):
            raise  # it may work on other numbers
        fault = f"raised {type(error).__name__}: {error}"
    warn(f"{subject} is not used, since it {fault}")
    raise NeedsFloats(subject)  # on which the local method goes on without a jac


def dispensable(jac: object, subject: str, *, is_gradient: bool = False) -> Function | None:
    """A jac whose failure ends no run, since programs for version 0.2 never had it called."""
    return partial(_tried, jac, subject, is_gradient) if callable(jac) else None
