"""Numbers on their way in and out. None of them passes through a float."""

import functools
import numbers
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import partial
from math import ceil, isfinite, log10
from typing import Any, SupportsFloat, TypeAlias, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq, mpz
from numpy.typing import NDArray

import fpso_hp._kernel as _kernel
from fpso_hp._numbers.notices import brief

# gmpy2 and mpmath ship no types, so their numbers can only be `Any`.
Array: TypeAlias = NDArray[Any]
Value: TypeAlias = Any  # an mpfr, an mpf or a float, as the setting `numbers` says
Real: TypeAlias = SupportsFloat | str  # what `exact` reads

working = _kernel.working

MAX_DECIMAL_EXPONENT = 100_000
_MAX_BINARY_EXPONENT = ceil(MAX_DECIMAL_EXPONENT / log10(2)) + 4
_DECIMAL = re.compile(r"nan|-?(inf|[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]{1,9})?)")
_HEXADECIMAL = re.compile(r"[+-]?0x[0-9a-f]+(\.[0-9a-f]*)?(p[+-]?[0-9]{1,7})?", re.IGNORECASE)


@dataclass(frozen=True)
class Constant:
    """A number such as π, which no one precision holds. `compute` takes a count of bits."""

    compute: Callable[[int], object]
    text: str | None = None  # the formula, if it came from one

    def at(self, precision: int) -> mpfr:
        """With spare bits, so that rounding it gives the nearest number of that precision."""
        return unrounded(self.compute(precision + 64))


def _mpmath_constant(value: Any, bits: int) -> object:
    return value(prec=bits, rounding="n")


def _sympy_constant(value: Any, bits: int) -> object:
    return value.evalf(ceil(bits * log10(2)))


def as_constant(value: object) -> Constant | None:
    """mpmath's constants and SymPy's expressions for a real number count too."""
    if isinstance(value, Constant):
        return value
    if callable(value) and is_mpmath(value):
        return Constant(partial(_mpmath_constant, value))
    is_sympys = getattr(value, "is_number", None) is True and getattr(value, "is_real", None)
    if is_sympys and not (is_mpmath(value) or isinstance(value, numbers.Rational)):
        return Constant(partial(_sympy_constant, value))
    return None


def is_mpmath(value: object) -> bool:
    """Whether `value` is one of mpmath's reals. gmpy2's have the same attribute."""
    return not isinstance(value, mpfr) and hasattr(value, "_mpf_")


@functools.lru_cache(maxsize=64)
def _scaling(precision: int, is_up: bool) -> Callable[[mpz, int], mpfr]:
    context = working(precision)
    return cast(Callable[[mpz, int], mpfr], context.mul_2exp if is_up else context.div_2exp)


def from_mpmath(value: Any) -> mpfr:
    sign, mantissa, exponent, bits = value._mpf_
    if not mantissa:
        return mpfr(float(value), 53)
    scale = _scaling(max(2, bits), exponent >= 0)
    shift = min(abs(int(exponent)), 1 << 40)  # beyond MPFR's range either way
    return scale(mpz(-mantissa if sign else mantissa), shift)


def _real(value: Any) -> mpfr | mpq | Decimal | None:
    """`value` unrounded, in a type that does not spell out a huge exponent. None if not real."""
    if isinstance(value, mpfr | mpq | Decimal):
        return value
    if type(value) is int or (type(value) is float and isfinite(value)):
        return mpq(value)
    if isinstance(value, _kernel.Wrapped):
        return _real(value.value)
    if constant := as_constant(value):
        return constant.at(gmpy2.get_context().precision)
    if is_mpmath(value):
        return from_mpmath(value)
    if isinstance(value, numbers.Rational):
        return mpq(int(value.numerator), int(value.denominator))
    if isinstance(value, float | np.floating):
        return mpq(*value.as_integer_ratio()) if np.isfinite(value) else mpfr(float(value), 53)
    return None


def _parse(text: str, name: str) -> Any:
    numerator, slash, denominator = text.strip().replace("−", "-").partition("/")
    try:
        if slash and "/" not in denominator:
            return exact(numerator, name) / exact(denominator, name)
        if not slash and _HEXADECIMAL.fullmatch(numerator):
            return mpfr(numerator, 4 * len(numerator))
        if not slash:
            return Decimal(numerator)
    except (InvalidOperation, ZeroDivisionError, ValueError):
        pass
    comma = "; write a decimal point, not a comma" if re.search(r"\d,\d", text) else ""
    raise ValueError(
        f"{name} must be a number such as '0.1', '1e-40' or '1/3', got {brief(text)}{comma}"
    )


def exact(value: object, name: str) -> mpq:
    """The exact value of a finite real number, or of a text that spells one.

    A `Constant` has none, and gives a few hundred bits.
    """
    if type(value) is float and isfinite(value):
        return mpq(value)
    with working(256):
        number = _parse(value, name) if isinstance(value, str) else _real(_scalar(value))
    if number is None or isinstance(value, bool):
        raise TypeError(f"{name} must be a real number, got {brief(value)}")
    if isinstance(number, mpfr | Decimal) and not number.is_finite():
        raise ValueError(f"{name} must be finite, got {brief(value)}")
    if not number:
        return mpq(0)
    if isinstance(number, Decimal):
        in_range = abs(number.adjusted()) <= MAX_DECIMAL_EXPONENT
    else:
        in_range = abs(exponent(number)) <= _MAX_BINARY_EXPONENT
    if not in_range:
        size = f"{number:.2e}" if isinstance(number, Decimal) else to_text(rounded(number, 53), 3)
        raise ValueError(
            f"the size of {name} must be between 1e-{MAX_DECIMAL_EXPONENT} and "
            f"1e{MAX_DECIMAL_EXPONENT}, got {size}"
        )
    # Not mpq.as_integer_ratio, which leaks its two integers in gmpy2 2.3.
    return number if isinstance(number, mpq) else mpq(*number.as_integer_ratio())


def _scalar(value: object) -> object:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def exponent(number: mpfr | mpq) -> int:
    """About log2 |number|, within 1."""
    if isinstance(number, mpfr):
        return int(gmpy2.get_exp(number))
    return int(number.numerator.bit_length() - number.denominator.bit_length())


def rounded(value: object, precision: int) -> mpfr:
    """A real number, infinity or NaN, rounded once to nearest. TypeError for anything else."""
    if isinstance(value, mpfr) and value.precision == precision:
        return value
    with working(precision):
        number = _real(value)
        if number is None:
            raise TypeError(f"expected a real number, got {brief(value)}")
        if isinstance(number, Decimal):
            return mpfr("nan" if number.is_nan() else str(number))
        return mpfr(number, precision)


def to_text(value: object, digits: int | None = None, rounding: int = gmpy2.RoundToNearest) -> str:
    """A decimal text with `digits` significant digits; by default enough to keep every bit."""
    with gmpy2.context(precision=53, round=rounding):
        number = value if isinstance(value, mpfr) else unrounded(value)
        if not gmpy2.is_regular(number):
            return "0" if number == 0 else str(number)
        if digits is None:
            digits = 1 + ceil(number.precision * log10(2))
        mantissa, point, _ = number.digits(10, max(2, digits))
    sign, mantissa = ("-", mantissa[1:]) if number < 0 else ("", mantissa)
    mantissa = mantissa.rstrip("0")
    if -4 < point <= max(6, len(mantissa)):
        mantissa = "0" * (1 - point) + mantissa.ljust(point, "0")
        point, suffix = max(point, 1), ""
    else:
        point, suffix = 1, f"e{point - 1}"
    return f"{sign}{mantissa[:point]}.{mantissa[point:]}".rstrip(".") + suffix


def from_text(text: object, name: str, precision: int) -> mpfr:
    """Reads what `to_text` wrote, at any size."""
    if not isinstance(text, str) or not _DECIMAL.fullmatch(text):
        raise ValueError(f"{name} must be a decimal number in quotes, got {brief(text)}")
    with working(precision):
        return mpfr(text)


def unrounded(value: object, precision: int = 53) -> mpfr:
    """A binary number as an mpfr with all its bits; any other rounded to `precision`."""
    if type(value) is mpfr:
        return value
    with working(precision):
        number = _real(value)
    if isinstance(number, mpfr):
        return number
    if isinstance(number, mpq) and gmpy2.popcount(number.denominator) == 1:
        precision = max(precision, number.numerator.bit_length())
    return rounded(value, precision)


def operand(value: object, precision: int) -> mpfr:
    """`unrounded`, for text as well."""
    if isinstance(value, np.bool_):
        value = bool(value)
    return unrounded(exact(value, "a text") if isinstance(value, str) else value, precision)


def object_array(values: Iterable[object]) -> Array:
    return np.fromiter(values, dtype=object)
