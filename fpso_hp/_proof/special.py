"""The special functions on intervals, through Arb's balls."""

import threading
from collections.abc import Callable
from math import factorial
from typing import Any

import gmpy2
from gmpy2 import mpfr

from fpso_hp._numbers import require
from fpso_hp._objective import Graph

_PRECISION_IS_OURS = threading.Lock()  # Arb's is shared by all threads
_LARGEST = 2**24  # exponent of an argument or a value
_SMOOTH, _UNDEFINED = 0, 7  # the flags of intervals.h


def _derivative(name: str, order: int) -> Callable[[Any, Any], Any]:
    def at(flint: Any, x: Any) -> Any:
        series = getattr(flint.arb_series([x, 1], prec=order + 1), name)()
        return series[order] * factorial(order)

    return at


SPECIAL: dict[str, Callable[[Any, Any], Any]] = {
    "gamma": lambda _, x: x.gamma(),
    "lgamma": lambda _, x: x.lgamma() if x > 0 else abs(x.gamma()).log(),
    "digamma": lambda _, x: x.digamma(),
    "slope_digamma": lambda flint, x: _hurwitz(flint, 2, x),
    "slope_slope_digamma": lambda flint, x: -2 * _hurwitz(flint, 3, x),
    "zeta": lambda _, x: x.zeta(),
    "slope_zeta": _derivative("zeta", 1),
    "slope_slope_zeta": _derivative("zeta", 2),
    "ai": lambda _, x: x.airy_ai(),
    "slope_ai": lambda _, x: x.airy_ai(derivative=1),
    "eint": lambda _, x: x.ei(),
    "j0": lambda _, x: x.bessel_j(0),
    "j1": lambda _, x: x.bessel_j(1),
    "y0": lambda _, x: x.bessel_y(0),
    "y1": lambda _, x: x.bessel_y(1),
}


def _hurwitz(flint: Any, power: int, x: Any) -> Any:
    """Σ (x + k)^−power. Left of 0 it is real as well, but Arb gives it as a complex number."""
    return flint.acb(power).zeta(x).real


def _ball(flint: Any, number: mpfr) -> Any:
    return flint.arb(tuple(map(int, number.as_mantissa_exp()))) if number else flint.arb(0)


def _end(ball: Any, context: Any) -> mpfr | None:
    """An exact ball, rounded by the context."""
    mantissa, exponent = map(int, ball.man_exp())
    if abs(exponent) > _LARGEST:
        return None
    return (context.mul_2exp if exponent >= 0 else context.div_2exp)(
        mpfr(mantissa, 1), abs(exponent)
    )


def needs_arb(graph: Graph) -> int:
    """How many of its steps do."""
    return sum(name in SPECIAL for name, _ in graph.recording.steps.values())


def _enclosure(name: str, low: mpfr, high: mpfr, bits: int) -> list[Any]:
    """Its two ends. There is a None among them if it has none."""
    flint = require("flint", "proof")
    if not all(gmpy2.is_finite(end) and abs(gmpy2.get_exp(end)) < _LARGEST for end in (low, high)):
        return [None]
    down, up = (gmpy2.context(precision=bits, round=r) for r in (gmpy2.RoundDown, gmpy2.RoundUp))
    with _PRECISION_IS_OURS:
        before, flint.ctx.prec = flint.ctx.prec, bits + 16
        try:
            value = SPECIAL[name](flint, _ball(flint, low).union(_ball(flint, high)))
            if not value.is_finite():
                return [None]
            return [_end(value.lower(), down), _end(value.upper(), up)]
        finally:
            flint.ctx.prec = before


def special(name: str, low: mpfr, high: mpfr, bits: int) -> tuple[mpfr, mpfr, int]:
    """Two ends and their flags. A finite ball shows that there is no pole, and so that the
    function is smooth."""
    if name in ("y0", "y1") and high < 0:
        return mpfr("nan"), mpfr("nan"), _UNDEFINED
    ends = _enclosure(name, low, high, bits)
    is_finite = None not in ends
    first, last = ends if is_finite else (mpfr("-inf"), mpfr("inf"))
    if name in ("j0", "j1"):
        return max(first, mpfr(-1)), min(last, mpfr(1)), _SMOOTH
    return first, last, _SMOOTH if is_finite else _UNDEFINED
