"""Recognises the floats of a graph that were meant as other numbers, such as 1/3 or np.pi."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from fpso_hp._numbers import PrecisionWarning, warn
from fpso_hp._objective.graphs.graph import Graph

# There are about 10⁸ such fractions, so few floats lie within their rounding of one by chance.
_MOST_DENOMINATOR, _MOST_NUMERATOR = 1000, 100_000
_TOLERANCE = 2.0**-50  # a few roundings
_SHORT = 13  # digits. A decimal of so few is what its author wrote, and may well be a measurement.
_MOST_TRIED, _MOST_NAMED = 200, 3

# Each spelling has a place for a fraction, and a function from the float back to that fraction.
_COMMON_IN_DATA = {"{}": lambda v: v, "{} * hp.pi()": lambda v: v / math.pi}
_SPELLINGS: dict[str, Callable[[float], float]] = {
    **_COMMON_IN_DATA,
    "{} / hp.pi()": lambda v: v * math.pi,
    "{} * hp.pi() ** 2": lambda v: v / math.pi**2,
    "{} / hp.pi() ** 2": lambda v: v * math.pi**2,
    "{} * hp.e()": lambda v: v / math.e,
    "{} / hp.e()": lambda v: v * math.e,
    "hp.sqrt({})": lambda v: v * v,
    "hp.sqrt({} * hp.pi())": lambda v: v * v / math.pi,
    "hp.sqrt({} / hp.pi())": lambda v: v * v * math.pi,
    "hp.log({})": lambda v: math.exp(min(v, 50)),
    "hp.log({} * hp.pi())": lambda v: math.exp(min(v, 50)) / math.pi,
    "(1 + hp.sqrt({})) / 2": lambda v: (2 * v - 1) ** 2 if v > 1 else 0,
}


def _spelling(value: float, is_literal: bool) -> str | None:
    """A scalar of NumPy is often an item of the data, such as a point of `np.linspace`."""
    size = abs(value)
    if not 1e-9 < size < 1e9 or float(f"{size:.{_SHORT}g}") == size or size * 2**30 % 1 == 0:
        return None
    for form, invert in _SPELLINGS.items():
        ratio = Fraction(near := invert(size)).limit_denominator(_MOST_DENOMINATOR)
        if 0 < ratio.numerator <= _MOST_NUMERATOR and abs(near - ratio) <= _TOLERANCE * near:
            if not is_literal and form in _COMMON_IN_DATA:
                return None
            exact = str(ratio) if ratio.denominator == 1 else f'hp.number("{ratio}")'
            return "-" * (value < 0) + form.format(exact).replace("1 * hp", "hp", ratio == 1)
    return None


def _advice(graphs: Iterable[Graph]) -> Iterator[str]:
    for recording in (graph.recording for graph in graphs):
        lone = [item for item in recording.floats.items() if item[0] not in recording.data]
        for value, is_literal in lone[:_MOST_TRIED]:
            if spelling := _spelling(value, is_literal):
                yield f"{spelling} for {value!r}"


def warn_of_rounded_floats(graphs: Iterable[Graph]) -> None:
    """For a call that asks for more digits than a float has."""
    if advice := list(dict.fromkeys(_advice(graphs)))[:_MOST_NAMED]:
        warn(
            "a float has only 16 digits, so further digits belong to a slightly different "
            f"problem. With `from fpso_hp import math as hp`, write {', and '.join(advice)}",
            PrecisionWarning,
        )
