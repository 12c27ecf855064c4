"""Reads what a Python objective returns, and notices where it loses digits."""

import dis
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from types import CodeType, FrameType
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    NumberKind,
    PrecisionWarning,
    brief,
    from_mpmath,
    is_mpmath,
    mpmath_module,
    rounded,
    to_text,
    warn,
)

REMEDIES = (
    'Use the functions of NumPy or of fpso_hp.math, or numbers="mpmath" with those of mpmath, to '
    'keep every digit; or pass numbers="float" if binary64 is all that the objective can take.'
)
OBJECTIVE = "the objective"
_BINARY64_FUNCTIONS = {
    getattr(math, name, None)
    for name in (
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "hypot", "dist", "fsum"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "sqrt", "cbrt", "pow", "fabs"),
        *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p"),
        *("erf", "erfc", "gamma", "lgamma"),
    )
}


# Code that names one of these may silently compute something else for mpfr than for floats.
_SUSPECT_NAME = re.compile(
    r"u?int(_|p|c|[0-9]+)?|astype|real(_if_close)?|imag|angle|is(real|complex)(obj)?|complex[0-9]*"
    r"|nan_to_num|issubdtype|view|tobytes|frombuffer|ctypes"
)
# Code that names one of these may silently round an mpfr to a float. So may SciPy, pandas, and code
# that stores into an array of its own making.
_ROUNDING_NAME = re.compile(
    r"interp|gradient|piecewise|insert|full_like|vectorize|float(64|_)|double|complex|cmath|fill"
)
_ROUNDING_MODULE = re.compile(r"pandas\.|scipy\.(integrate|interpolate|linalg|signal|stats)")
_MAKER_NAME = re.compile(r"(zeros|ones|empty|full)(_like)?|eye|identity|diag")
_SUSPECT_TEXT = re.compile(r"u?int[0-9]*|[<>]?[iu][1248]|.*%[0-9]*d.*", re.DOTALL)
_LIBRARIES = {"fpso_hp", "numpy", "scipy", "mpmath", "pandas", "sympy", *sys.stdlib_module_names}
_STORES = {dis.opmap.get("STORE_SUBSCR"), dis.opmap.get("STORE_SLICE")}
_PRECISION_NAMES = {"precision", "prec", "dps", "get_context"}


def is_users(names: Mapping[str, Any]) -> bool:
    """Whether these are the globals of the user's code, and not of a library that we know."""
    return str(names.get("__name__", "")).partition(".")[0] not in _LIBRARIES


def _is_suspect(frame: FrameType) -> bool:
    names = set(frame.f_code.co_names)
    aliased = (frame.f_globals.get(name) for name in names)
    if any(value is int or value is np.real or value is np.imag for value in aliased):
        return True
    return (
        any(map(_SUSPECT_NAME.fullmatch, names))
        or ("float" in names and not names.isdisjoint({"isinstance", "type"}))
        or any(
            isinstance(constant, complex)
            or (type(constant) is str and _SUSPECT_TEXT.fullmatch(constant))
            for constant in frame.f_code.co_consts
        )
    )


def _may_round(code: CodeType) -> bool:
    stores = not _STORES.isdisjoint(code.co_code[::2]) and "object" not in code.co_names
    return any(
        _ROUNDING_NAME.fullmatch(name) or (stores and _MAKER_NAME.fullmatch(name))
        for name in code.co_names
    )


def _has_rounded_a_fraction(frame: FrameType, value: object) -> bool:
    """Whether a frame that returns the value took a power of a Fraction that no float holds."""
    is_power = frame.f_code is Fraction.__pow__.__code__
    if not (is_power and isinstance(value, mpfr | _kernel.Wrapped)):
        return False
    base = frame.f_locals[frame.f_code.co_varnames[0]]
    return bool(float(base) != base)


def _no_trace(*_: object) -> None:
    """Python calls a frame's own tracer only while there is a global one."""


def single(value: Any) -> Any:
    """Gives the item of an array or a list of one, and any other value as it is."""
    is_array = isinstance(value, np.ndarray) or (
        hasattr(value, "__array_function__") and np.shape(value) == (1,)
    )
    items = np.asarray(value).ravel() if is_array else value
    return items[0] if isinstance(items, np.ndarray | list | tuple) and len(items) == 1 else value


class Inspector:
    """Collects what the calls at one precision give away, and warns once of lost digits.

    The kernel hands it every value of an objective that is not a plain mpfr of that precision.
    """

    def __init__(self, precision: int, numbers: NumberKind, *, quiet: bool = False) -> None:
        self.precision, self.numbers = precision, numbers
        self._may_warn = numbers != "float" and not quiet
        self.has_lost_digits = False
        self.suspects_float_code = self.may_read_precision = self.may_round = False
        self._losses: dict[int, tuple[str, str]] = {}  # the first for each number of bits

    def at(self, precision: int) -> "Inspector":
        """Makes one for the same run at another precision, which does not warn a second time."""
        return Inspector(precision, self.numbers, quiet=not self._may_warn)

    def learn_from(self, other: "Inspector") -> None:
        """Takes over the findings of a trace, which gave no warnings itself."""
        self.suspects_float_code |= other.suspects_float_code
        for bits, (subject, how) in other._losses.items():
            self.lost(subject, how, bits)

    def findings(self) -> list[Any]:
        """Gives them in a form that JSON can hold, and that `take_up` reads."""
        losses = [[bits, *cause] for bits, cause in self._losses.items()]
        return [self.suspects_float_code, self.may_read_precision, self.may_round, losses]

    def take_up(self, findings: list[Any]) -> None:
        self.suspects_float_code |= bool(findings[0])
        self.may_read_precision |= bool(findings[1])
        self.may_round |= bool(findings[2])
        for bits, subject, how in findings[3]:
            self.lost(subject, how, bits)

    @property
    def least_bits(self) -> int:
        """The fewest bits of any number that was met, and at most a float's."""
        return min([53, *self._losses])

    def lost(self, subject: str, how: str, bits: int) -> None:
        self._losses.setdefault(bits, (subject, how))
        self.has_lost_digits |= bits < self.precision
        if self._may_warn and bits < self.precision:
            self._may_warn = False
            warn(
                f"{subject} {how}, which holds {bits} bits where the run has "
                f"{self.precision}. {REMEDIES}",
                PrecisionWarning,
            )

    def first_call(
        self, fun: Callable[..., Any], *arguments: object, subject: str = OBJECTIVE
    ) -> object:
        """Calls `fun`, and watches whether its own module calls `math.sin` or the like.

        In `x[0] + math.sin(x[1])` the float is absorbed, and the value does not give it away.
        It also notes whether the code that ran should be compared with its run on floats. That is
        so if it has a suspect name, uses pandas, or has caught an error about a type.
        """
        profiler, debugger = sys.getprofile(), sys.gettrace()
        if self.numbers == "float" or (profiler and debugger):
            self.may_read_precision = True  # for all that is known
            return fun(*arguments)
        home: list[object] = []  # the first is the module of `fun`
        called: list[str] = []  # how it loses digits
        read: set[object] = set()
        suspicions: list[bool] = []

        def watch(frame: FrameType, event: str, detail: Any) -> None:
            """`detail` is the C function that is called, or the value that is returned."""
            if event == "c_call" and detail in _BINARY64_FUNCTIONS:
                if frame.f_globals.get("__name__") in home[:1]:
                    called.append(f"calls math.{detail.__name__} and gets a float")
            elif event == "return" and _has_rounded_a_fraction(frame, detail):
                called.append("takes a power of a Fraction, which Python turns into a float")
            elif event == "call" and frame.f_code not in read:
                read.add(frame.f_code)
                module = frame.f_globals.get("__name__", "")
                if not module.startswith(("fpso_hp.", "mpmath.")):
                    home.append(module)
                suspicions.append(module.startswith("pandas."))
                self.may_round |= bool(_ROUNDING_MODULE.match(module))
                if is_users(frame.f_globals):
                    self.may_round |= _may_round(frame.f_code)
                    suspicions.append(_is_suspect(frame))
                    self.may_read_precision |= bool(_PRECISION_NAMES & {*frame.f_code.co_names})
                    if debugger:  # which gets the errors, so any handler may have caught one
                        suspicions.append(dis.opmap["POP_EXCEPT"] in frame.f_code.co_code[::2])
                    else:
                        frame.f_trace, frame.f_trace_lines = watch_errors, False

        def watch_errors(frame: FrameType, event: str, details: Any) -> Any:
            if event == "exception":
                suspicions.append(issubclass(details[0], TypeError | AttributeError))
            return watch_errors

        # Another's hook stays in place. Either hook sees each call of a Python function.
        if not debugger:
            sys.settrace(watch if profiler else _no_trace)
        if not profiler:
            sys.setprofile(watch)
        try:
            value = fun(*arguments)
        finally:
            if not profiler:
                sys.setprofile(None)
            if sys.gettrace() in (watch, _no_trace):  # unless a breakpoint() has taken over
                sys.settrace(None)
        self.suspects_float_code |= any(suspicions)
        if called:
            self.lost(subject, called[0], 53)
        return value

    def convert(
        self, value: object, x: Callable[[], Iterable[object]], subject: str = OBJECTIVE
    ) -> mpfr:
        """Makes an mpfr of a returned value. `x()` makes the point again, for an error message."""
        if self.numbers == "mpmath" and type(value) is mpmath_module().mpf:
            return from_mpmath(value)  # which the kernel rounds
        item = single(value)
        item = item.value if isinstance(item, _kernel.Wrapped) else item
        if is_mpmath(item) and self.numbers == "mpfr":
            raise TypeError(
                f'{subject} returned an mpmath number: pass numbers="mpmath". Without it mpmath '
                "works at its own precision, and silently misreads some of gmpy2's numbers"
            )
        try:
            number = rounded(item, self.precision)
        except TypeError:
            point = ", ".join(to_text(coordinate, 17) for coordinate in x())
            raise TypeError(
                f"{subject} must return one real number, got {brief(value)} "
                f"({type(value).__name__}) for x = [{point}]"
            ) from None
        if isinstance(item, float | np.floating) and gmpy2.is_finite(number):
            self.lost(subject, "returned a float", np.finfo(type(item)).nmant + 1)
        elif isinstance(item, mpfr) and gmpy2.is_regular(item):
            self.lost(subject, "returned an mpfr from a context of its own", item.precision)
        return number
