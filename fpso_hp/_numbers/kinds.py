"""The `numbers` setting: the type in which the user sees the kernel's mpfr."""

from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

import gmpy2
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers.mpmath_state import mpmath_module
from fpso_hp._numbers.reals import Array, Value, object_array, working

Kind: TypeAlias = Literal["mpfr", "mpmath", "float"]
NUMBERS: tuple[Kind, ...] = get_args(Kind)


def to_mpmath(number: mpfr) -> Value:
    """Exactly. mpmath's own conversion rounds, and misreads zero, infinity and NaN."""
    mpmath = mpmath_module()
    if not gmpy2.is_regular(number):
        return mpmath.mpf(float(number))
    mantissa, exponent = number.as_mantissa_exp()
    zeros = mantissa.bit_scan1()
    odd = mpmath.libmp.MPZ(abs(mantissa) >> zeros)
    return mpmath.mp.make_mpf((int(mantissa < 0), odd, int(exponent) + zeros, odd.bit_length()))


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
            return _kernel.to_floats(numbers)
        return object_array(map(to_mpmath, numbers) if kind == "mpmath" else numbers)
