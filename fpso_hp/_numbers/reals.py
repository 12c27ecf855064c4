"""Exact numbers on their way in and out, and the checks of simple arguments."""

import functools
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from itertools import islice
from math import ceil, isfinite, log10
from typing import (
    TYPE_CHECKING,
    Any,
    Literal,
    SupportsFloat,
    TypeAlias,
    TypeVar,
    cast,
    get_args,
)

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq, mpz
from numpy.typing import NDArray

import fpso_hp._kernel as _kernel
from fpso_hp._numbers.contexts import callers_context, mpmath_module
from fpso_hp._numbers.notices import brief

if TYPE_CHECKING:
    pass

# gmpy2 and mpmath ship no types, so their numbers can only be `Any`.
Array: TypeAlias = NDArray[Any]
Value: TypeAlias = Any  # an mpfr, an mpf or a float, as the setting `numbers` says
Real: TypeAlias = SupportsFloat | str  # what `exact` reads
NumberKind: TypeAlias = Literal["mpfr", "mpmath", "float"]  # the values of the setting `numbers`
_Word = TypeVar("_Word", bound=str)

NUMBERS: tuple[NumberKind, ...] = get_args(NumberKind)
working = _kernel.working

# An exact number is spelt out in full, so one with a larger exponent would take too much memory.
_MAX_DECIMAL_EXPONENT = 100_000
_MAX_BINARY_EXPONENT = ceil(_MAX_DECIMAL_EXPONENT / log10(2)) + 4
_DECIMAL = re.compile(r"nan|-?(inf|[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]{1,9})?)")
_HEXADECIMAL = re.compile(r"[+-]?0x[0-9a-f]+(\.[0-9a-f]*)?(p[+-]?[0-9]{1,7})?", re.IGNORECASE)


@dataclass(frozen=True)
class Constant:
    """A number such as π, which no one precision holds. `compute` takes a count of bits."""

    compute: Callable[[int], object]
    text: str | None = None  # the formula, if it came from one

    def at(self, precision: int) -> mpfr:
        """The value with 64 spare bits, so that it can be rounded to nearest at `precision`."""
        return unrounded(self.compute(precision + 64))


def _mpmath_constant(value: Any, bits: int) -> object:
    return value(prec=bits, rounding="n")


def _sympy_constant(value: Any, bits: int) -> object:
    return value.evalf(ceil(bits * log10(2)))


def as_constant(value: object) -> Constant | None:
    """Recognises a `Constant`, one of mpmath's, or SymPy's expression for a real number."""
    if isinstance(value, Constant):
        return value
    if callable(value) and is_mpmath(value):
        return Constant(functools.partial(_mpmath_constant, value))
    is_sympys = getattr(value, "is_number", None) is True and getattr(value, "is_real", None)
    if is_sympys and not (is_mpmath(value) or isinstance(value, numbers.Rational)):
        return Constant(functools.partial(_sympy_constant, value))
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


def to_mpmath(number: mpfr) -> Value:
    """Converts exactly. mpmath's own conversion rounds, and misreads zero, infinity and NaN."""
    mpmath = mpmath_module()
    if not gmpy2.is_regular(number):
        return mpmath.mpf(float(number))
    mantissa, exponent = number.as_mantissa_exp()
    zeros = mantissa.bit_scan1()
    odd = mpmath.libmp.MPZ(abs(mantissa) >> zeros)
    return mpmath.mp.make_mpf((int(mantissa < 0), odd, int(exponent) + zeros, odd.bit_length()))


def _real(value: Any) -> mpfr | mpq | Decimal | None:
    """A real number in a type that does not spell out a huge exponent, or else None."""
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
    """The exact value of a finite real number or its text, or a few hundred bits of a constant."""
    if type(value) is float and isfinite(value):
        return mpq(value)
    item = value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value
    with working(256):
        number = _parse(value, name) if isinstance(value, str) else _real(item)
    if number is None or isinstance(value, bool):
        raise TypeError(f"{name} must be a real number, got {brief(value)}")
    if isinstance(number, mpfr | Decimal) and not number.is_finite():
        raise ValueError(f"{name} must be finite, got {brief(value)}")
    if not number:
        return mpq(0)
    if isinstance(number, Decimal):
        in_range = abs(number.adjusted()) <= _MAX_DECIMAL_EXPONENT
    else:
        in_range = abs(exponent(number)) <= _MAX_BINARY_EXPONENT
    if not in_range:
        size = f"{number:.2e}" if isinstance(number, Decimal) else to_text(rounded(number, 53), 3)
        raise ValueError(
            f"the size of {name} must be between 1e-{_MAX_DECIMAL_EXPONENT} and "
            f"1e{_MAX_DECIMAL_EXPONENT}, got {size}"
        )
    # mpq.as_integer_ratio would leak its two integers in gmpy2 2.3.
    return number if isinstance(number, mpq) else mpq(*number.as_integer_ratio())


def exponent(number: mpfr | mpq) -> int:
    """About log2 |number|, within 1."""
    if isinstance(number, mpfr):
        return int(gmpy2.get_exp(number))
    return int(number.numerator.bit_length() - number.denominator.bit_length())


def rounded(value: object, precision: int) -> mpfr:
    """Rounds a real number, infinity or NaN once to nearest. Anything else is a TypeError."""
    if isinstance(value, mpfr) and value.precision == precision:
        return value
    with working(precision):
        number = _real(value)
        if number is None:
            raise TypeError(f"expected a real number, got {brief(value)}")
        if isinstance(number, Decimal):
            return mpfr("nan" if number.is_nan() else str(number))
        return mpfr(number, precision)


def unrounded(value: object, precision: int = 53) -> mpfr:
    """A binary number as an mpfr with all its bits. Any other is rounded to `precision`."""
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
    """Like `unrounded`, but it also takes text and NumPy's truth values."""
    if isinstance(value, np.bool_):
        value = bool(value)
    return unrounded(exact(value, "a text") if isinstance(value, str) else value, precision)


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


def object_array(values: Iterable[object]) -> Array:
    return np.fromiter(values, dtype=object)


def bits_held(kind: NumberKind, precision: int) -> int:
    """The bits that reach an objective with that kind of numbers."""
    return 53 if kind == "float" else precision


def precise_kind(kind: NumberKind) -> NumberKind:
    """The kind in which δ and a swarm's state are shown. A float has too few bits for them."""
    return "mpfr" if kind == "float" else kind


def present_value(number: mpfr, kind: NumberKind) -> Value:
    """A value in the user's kind of numbers. One that a float cannot hold stays an mpfr."""
    if kind == "mpfr":
        return number
    with working(53):
        if kind == "mpmath":
            return to_mpmath(number)
        return float(number) if gmpy2.is_nan(number) or float(number) == number else number


def present_point(numbers: Iterable[mpfr], kind: NumberKind) -> Array:
    """A point as the objective gets it."""
    with working(53):
        if kind == "float":
            return _kernel.to_floats(numbers)
        return object_array(map(to_mpmath, numbers) if kind == "mpmath" else numbers)


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """Checks that `value` is an integer within the limits."""
    error: type[Exception] = TypeError
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        if least <= int(value) and (most is None or int(value) <= most):
            return int(value)
        error = ValueError
    allowed = f"of at least {least:,}" if most is None else f"between {least:,} and {most:,}"
    raise error(f"{name} must be an integer {allowed}, got {brief(value)}")


def non_negative_float(value: object, name: str) -> float:
    """The binary64 number nearest to `value`."""
    with working(53):
        number = float(rounded(exact(value, name), 53))
    if number < 0 or not isfinite(number):
        raise ValueError(f"{name} must be a finite binary64 number, 0 or more, got {brief(value)}")
    return number + 0.0


def one_of(value: object, name: str, allowed: Collection[_Word]) -> _Word:
    if not isinstance(value, str) or value not in allowed:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be one of {', '.join(map(repr, allowed))}, got {brief(value)}")
    return cast(_Word, value)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def is_sequence(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def first_items(values: Any, limit: int) -> list[Any]:
    """At most `limit` + 1 items, so that an endless iterator is refused and not followed."""
    if not isinstance(values, Iterator):
        return list(islice(values, limit + 1))
    with callers_context():  # a generator computes its numbers only now
        return list(islice(values, limit + 1))
