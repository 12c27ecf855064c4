"""A complex number as a pair of real ones, so that it needs no arithmetic of its own."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import in_mpmath_objective
from fpso_hp._objective import library as hp
from fpso_hp._objective.graphs.recording import lazy_recording
from fpso_hp._objective.operands.primitive import Paired, is_complex
from fpso_hp._objective.operands.protocol import Numeric, Operators, Unsupported
from fpso_hp._objective.operands.real import Real, wrapped
from fpso_hp._objective.operands.stand_ins import Entry

_MOST_PRODUCTS = 100  # up to this exponent a power is multiplied out, as in Python


def lifted(value: Any) -> Any:
    """One of our numbers for a constant, so that nothing is computed with it in floats."""
    if isinstance(value, Numeric):
        return value
    if type(value) in (float, int) and not (lazy_recording.get() or in_mpmath_objective.get()):
        return Real(mpfr(value + 0))  # the same, several times faster
    return wrapped(hp.number(value))


class Complex(Operators, Paired):
    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = lifted(real), lifted(imag)
        for part in (real, imag):
            if isinstance(part, Entry):
                part.recording.has_complex = True

    def _operate(self, name: str, *operands: Any) -> Any:
        """Each item of a complex array comes here, so it takes a short way."""
        if name in self.rules and _SCALARS.issuperset(map(type, operands)):
            return self.rules[name](*operands)
        return super()._operate(name, *operands)

    def __complex__(self) -> NoReturn:
        raise Unsupported("a conversion to a complex float")

    __float__ = __complex__

    def __repr__(self) -> str:
        return f"({self.real!r} + {self.imag!r}j)"


_SCALARS = {Complex, Real, complex, float, int}


def pair(z: Any) -> tuple[Any, Any]:
    return (lifted(z.real), lifted(z.imag)) if is_complex(z) else (lifted(z), lifted(0))


def _multiply(z: Any, w: Any) -> Complex:
    if not is_complex(w):
        return Complex(*(part * w for part in pair(z)))
    if not is_complex(z):
        return _multiply(w, z)
    (a, b), (c, d) = pair(z), pair(w)
    return Complex(a * c - b * d, a * d + b * c)


def _divide(z: Any, w: Any) -> Complex:
    if not is_complex(w):
        return Complex(*(part / w for part in pair(z)))
    c, d = pair(w)
    return _divide(_multiply(z, Complex(c, -d)), c * c + d * d)


def _polar(size: Any, angle: Any) -> Complex:
    return Complex(size * hp.cos(angle), size * hp.sin(angle))


def _power(z: Any, exponent: Any) -> Any:
    a, b = pair(z)
    is_whole = isinstance(exponent, int | float | np.number) and exponent in range(
        -_MOST_PRODUCTS, _MOST_PRODUCTS + 1
    )
    if is_complex(exponent):
        return np.exp(_log(a, b) * exponent)
    if not is_whole:
        return _polar(hp.hypot(a, b) ** exponent, hp.atan2(b, a) * exponent)
    power = z = Complex(a, b) if exponent else Complex(1, 0)
    for bit in f"{abs(int(exponent)):b}"[1:]:
        power = power * power * z if bit == "1" else power * power
    return 1 / power if exponent < 0 else power


def _log(a: Any, b: Any) -> Complex:
    return Complex(hp.log(hp.hypot(a, b)), hp.atan2(b, a))


def _sqrt(a: Any, b: Any) -> Complex:
    """The larger part comes first, so that nothing cancels (Kahan 1987)."""
    larger = hp.sqrt((abs(a) + hp.hypot(a, b)) / 2)
    smaller = hp.where(larger == 0, 0, b / (2 * larger))
    return Complex(
        hp.where(a >= 0, larger, abs(smaller)),
        hp.where(a >= 0, smaller, hp.where(b < 0, -larger, larger)),
    )


def _tanh(a: Any, b: Any) -> Complex:
    size = hp.sinh(a) ** 2 + hp.cos(b) ** 2
    return Complex(hp.sinh(a) * hp.cosh(a) / size, hp.sin(b) * hp.cos(b) / size)


def _of_parts(rule: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *numbers: rule(*(part for z in numbers for part in pair(z)))


_OF_PARTS: dict[str, Callable[..., Any]] = {
    "add": lambda a, b, c, d: Complex(a + c, b + d),
    "subtract": lambda a, b, c, d: Complex(a - c, b - d),
    "negative": lambda a, b: Complex(-a, -b),
    "conjugate": lambda a, b: Complex(a, -b),
    "set": lambda a, b: Complex(hp.number(a), hp.number(b)),
    "real": lambda a, b: a,
    "imag": lambda a, b: b,
    "absolute": hp.hypot,
    "equal": lambda a, b, c, d: (a == c) & (b == d),
    "not_equal": lambda a, b, c, d: (a != c) | (b != d),
    "exp": lambda a, b: _polar(hp.exp(a), b),
    "log": _log,
    "log10": lambda a, b: _log(a, b) / hp.log(10),
    "sqrt": _sqrt,
    "sin": lambda a, b: Complex(hp.sin(a) * hp.cosh(b), hp.cos(a) * hp.sinh(b)),
    "cos": lambda a, b: Complex(hp.cos(a) * hp.cosh(b), -hp.sin(a) * hp.sinh(b)),
    "tan": lambda a, b: _tanh(-b, a) * -1j,
    "sinh": lambda a, b: Complex(hp.sinh(a) * hp.cos(b), hp.cosh(a) * hp.sin(b)),
    "cosh": lambda a, b: Complex(hp.cosh(a) * hp.cos(b), hp.sinh(a) * hp.sin(b)),
    "tanh": _tanh,
}
Paired.rules.update(
    {name: _of_parts(rule) for name, rule in _OF_PARTS.items()},
    multiply=_multiply,
    divide=_divide,
    power=_power,
    pow=_power,
    where=lambda truth, z, w: Complex(*map(hp.where, [truth] * 2, pair(z), pair(w))),
)
