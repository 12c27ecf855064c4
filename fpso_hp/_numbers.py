"""Exact numbers on their way in and out, and the checks, errors and warnings about them."""

import functools
import importlib
import inspect
import numbers
import re
import reprlib
import sys
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from itertools import islice
from math import ceil, isfinite, log10
from typing import (
    TYPE_CHECKING,
    Any,
    Literal,
    ParamSpec,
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

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# gmpy2 and mpmath ship no types, so their numbers can only be `Any`.
Array: TypeAlias = NDArray[Any]
Value: TypeAlias = Any  # an mpfr, an mpf or a float, as the setting `numbers` says
Real: TypeAlias = SupportsFloat | str  # what `exact` reads
Kind: TypeAlias = Literal["mpfr", "mpmath", "float"]  # the values of the setting `numbers`
Notice: TypeAlias = tuple[str, type[Warning]]
MpmathState: TypeAlias = dict[str, object]
_P = ParamSpec("_P")
_T = TypeVar("_T")
_Word = TypeVar("_Word", bound=str)

NUMBERS: tuple[Kind, ...] = get_args(Kind)
working = _kernel.working

# An exact number is spelt out in full, so one with a larger exponent would take too much memory.
_MAX_DECIMAL_EXPONENT = 100_000
_MAX_BINARY_EXPONENT = ceil(_MAX_DECIMAL_EXPONENT / log10(2)) + 4
_DECIMAL = re.compile(r"nan|-?(inf|[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]{1,9})?)")
_HEXADECIMAL = re.compile(r"[+-]?0x[0-9a-f]+(\.[0-9a-f]*)?(p[+-]?[0-9]{1,7})?", re.IGNORECASE)

# mpmath's lock counts as deadlocked once its holder has waited for other threads for this long.
_DEADLOCK_SECONDS, _LOOKS_PER_SECOND = 3, 10

_listener: ContextVar[Callable[[Notice], object] | None] = ContextVar("listener", default=None)
_callers: ContextVar[Any] = ContextVar("callers_context", default=None)  # the caller's, and ours
in_mpmath_objective = ContextVar("in_mpmath_objective", default=False)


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


def in_own_context(entry: Callable[_P, _T]) -> Callable[_P, _T]:
    """Runs `entry` in a fresh gmpy2 context, free of the caller's traps, rounding and flags."""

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
    """A copy of the gmpy2 context in which we were called, for running the user's code."""
    enclosing = _callers.get()
    return (enclosing[0] if enclosing else gmpy2.get_context()).copy()


class _Carrier(Exception):
    """Carries a StopIteration from the user's function to the caller, as its argument.

    By itself, that would silently end any `map` on its way, or become a generator's RuntimeError.
    """


def carried(error: BaseException) -> BaseException:
    """The error as the caller will see it."""
    return cast(BaseException, error.args[0]) if isinstance(error, _Carrier) else error


def wraps_stop_iteration(evaluate: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorates a function that calls the user's, and puts a StopIteration into a `_Carrier`."""

    @functools.wraps(evaluate)
    def wrapping(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        try:
            return evaluate(*arguments, **keywords)
        except StopIteration as stop:
            raise _Carrier(stop) from stop

    return wrapping


def unwraps_stop_iteration(entry: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorates a function that returns to the user, and raises what a `_Carrier` holds."""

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


def mpmath_module() -> Any:
    return require("mpmath", "mpmath")


def mpmath_state() -> MpmathState:
    """mpmath's precision and, from its version 1.4, its rounding. It is empty without mpmath."""
    context: Any = getattr(sys.modules.get("mpmath"), "mp", None)
    if hasattr(context, "rounding"):
        return {"prec": context.prec, "rounding": context.rounding}
    return {"prec": context.prec} if context else {}


def set_mpmath_state(state: MpmathState) -> None:
    for name, value in state.items():
        if getattr(context := mpmath_module().mp, name) != value:
            setattr(context, name, value)


@dataclass
class _Holder:
    thread: int
    outside: MpmathState  # to be put back when the lock is released
    is_stuck: bool = False

    def is_waiting(self) -> bool:
        frame = sys._current_frames().get(self.thread)
        return frame is not None and frame.f_globals.get("__name__") == "threading"


class _MpmathLock:
    """mpmath has one precision and one rounding for the whole process, so threads take turns."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holder: _Holder | None = None

    def is_mine(self) -> bool:
        holder = self._holder
        return holder is not None and holder.thread == threading.get_ident()

    def acquire(self) -> None:
        watched, looks = None, 0
        while not self._lock.acquire(timeout=1 / _LOOKS_PER_SECOND):
            holder = self._holder
            looks = looks + 1 if holder and holder is watched and holder.is_waiting() else 0
            watched = holder
            if holder and (holder.is_stuck or looks >= _DEADLOCK_SECONDS * _LOOKS_PER_SECOND):
                holder.is_stuck = True
                raise RuntimeError(
                    "an mpmath objective is waiting for other threads, and this one waits for it, "
                    "as mpmath has one precision for the whole process: pass the thread pool as "
                    "workers= to minimize or repeat, or use processes"
                )
        self._holder = _Holder(threading.get_ident(), mpmath_state())

    def release(self) -> None:
        holder, self._holder = self._holder, None
        try:
            set_mpmath_state(holder.outside if holder else {})
        finally:
            self._lock.release()


_mpmath_lock = _MpmathLock()


def call_in_mpmath(precision: int, function: Callable[..., Any], *arguments: object) -> Any:
    """Calls `function` with mpmath at `precision` and rounding to nearest, and then undoes both."""
    context, is_nested = mpmath_module().mp, _mpmath_lock.is_mine()
    outer, token = mpmath_state() if is_nested else {}, in_mpmath_objective.set(True)
    try:
        if not is_nested:
            _mpmath_lock.acquire()
        context.prec = precision
        if getattr(context, "rounding", "n") != "n":
            context.rounding = "n"
        value = function(*arguments)
        # A constant such as mp.pi takes its digits from the precision at which it is read.
        return +value if isinstance(value, context.constant) else value
    finally:
        in_mpmath_objective.reset(token)
        if is_nested:
            set_mpmath_state(outer)
        elif _mpmath_lock.is_mine():
            _mpmath_lock.release()


@contextmanager
def lending_mpmath() -> Iterator[None]:
    """Lets other threads use mpmath while an objective waits for them."""
    if not _mpmath_lock.is_mine():
        yield
        return
    inside = mpmath_state()
    _mpmath_lock.release()
    try:
        yield
    finally:
        _mpmath_lock.acquire()
        set_mpmath_state(inside)


def outside_mpmath() -> AbstractContextManager[None]:
    """Makes fpso_hp.math answer in mpfr, also inside an objective that takes mpmath's numbers."""
    return assigned(in_mpmath_objective, False)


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


def present_value(number: mpfr, kind: Kind) -> Value:
    """A value in the user's kind of numbers. One that a float cannot hold stays an mpfr."""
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
