"""The `numbers` setting: the type in which the user sees the kernel's mpfr."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, TypeAlias, get_args

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers.extras import require
from fpso_hp._numbers.reals import Array, Value, object_array, working

Kind: TypeAlias = Literal["mpfr", "mpmath", "float"]
NUMBERS: tuple[Kind, ...] = get_args(Kind)

# True during a call of an objective that takes mpmath's numbers.
in_mpmath_objective = ContextVar("in_mpmath_objective", default=False)

# mpmath has one precision for the whole process, so threads take turns.
_turn = threading.RLock()


def mpmath_module() -> Any:
    return require("mpmath", "mpmath")


def to_mpmath(number: mpfr) -> Value:
    """Exactly. mpmath's own conversion rounds, and misreads zero, infinity and NaN."""
    mpmath = mpmath_module()
    if not gmpy2.is_regular(number):
        return mpmath.mpf(float(number))
    mantissa, exponent = number.as_mantissa_exp()
    return mpmath.mpf((int(mantissa), int(exponent)), prec=number.precision)


@contextmanager
def outside_mpmath() -> Iterator[None]:
    """Makes fpso_hp.math answer in mpfr, also inside an objective that takes mpmath's numbers."""
    token = in_mpmath_objective.set(False)
    try:
        yield
    finally:
        in_mpmath_objective.reset(token)


def call_in_mpmath(precision: int, function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)` with `mp.prec` set to `precision`, and put back afterwards."""
    context = mpmath_module().mp
    with _turn:
        saved, token = context.prec, in_mpmath_objective.set(True)
        try:
            context.prec = precision
            value = function(*arguments)
            # A constant such as mp.pi takes its digits from the precision at which it is read.
            return +value if isinstance(value, context.constant) else value
        finally:
            context.prec = saved
            in_mpmath_objective.reset(token)


def present_value(number: mpfr, kind: Kind) -> Value:
    """Loses no bit: under "float", a value that binary64 cannot hold stays an mpfr."""
    if kind == "mpfr":
        return number
    with working(53):
        if kind == "mpmath":
            return to_mpmath(number)
        return float(number) if gmpy2.is_nan(number) or float(number) == number else number


def present_point(numbers: Iterable[mpfr], kind: Kind) -> Array:
    """A point as the objective gets it."""
    with working(53):
        if kind == "float":
            return np.array([float(number) for number in numbers])
        return object_array(map(to_mpmath, numbers) if kind == "mpmath" else numbers)
