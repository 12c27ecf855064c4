"""What was proved, and its JSON and text, which are rounded outward."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, log10
from typing import Any, Literal, TypeAlias, get_args

import gmpy2

from fpso_hp._numbers import (
    NumberKind,
    Value,
    exponent,
    from_text,
    one_of,
    present_value,
    to_text,
    unrounded,
    whole_number,
    working,
)
from fpso_hp._problem import MAX_PRECISION, MIN_PRECISION
from fpso_hp._storage import Document

Scope: TypeAlias = Literal["local", "global"]
SCOPES: tuple[Scope, ...] = get_args(Scope)
Ends: TypeAlias = tuple[Value, Value]

_MOST_BOXES, _MOST_COORDINATES = 4, 12  # that are printed


@dataclass(frozen=True, repr=False)
class Proof:
    """What interval arithmetic has proved about a minimum, a maximum or some roots.

    It is the `proof` of a `Result` that was asked for with `prove`.

    Attributes
    ----------
    scope : "local" or "global"
        Whether the proof is about one local minimum, or about everything within the bounds.
    fun : tuple
        A `(low, high)` pair between which the minimum's value lies.
    minimizers : list
        Boxes, each a list with a `(low, high)` pair for every variable. A local proof has one box,
        which holds a local minimizer. The boxes of a global proof cover every feasible point that
        attains the least value, so there are none if no point is feasible. For equations, each box
        holds exactly one root, and a global proof says that there is no other.

    Examples
    --------
    This function has its least value, −1, at two points.

    >>> from fpso_hp import minimize
    >>> proof = minimize("x^4 - 2*x^2", [(-2, 2)], prove="global", seed=1).proof
    >>> proof.scope, proof.fun[0] <= -1 <= proof.fun[1]
    ('global', True)
    >>> sorted(round(float(box[0][0]), 10) for box in proof.minimizers)
    [-1.0, 1.0]
    """

    scope: Scope
    fun: Ends
    minimizers: list[list[Ends]]

    def __repr__(self) -> str:
        return "\n".join(proof_lines(self, None, 15))


def _outward(ends: Ends, digits: int) -> list[str]:
    return [to_text(ends[0], digits, gmpy2.RoundDown), to_text(ends[1], digits, gmpy2.RoundUp)]


def _enclosure_text(ends: Ends, most: int) -> str:
    """Shows the digits on which the ends agree and two more, but at most about `most`."""
    low, high = map(unrounded, ends)
    with working(64):
        size, width = max(abs(low), abs(high)), high - low
        agreeing: float = 0 if width else most
        if 0 < width < size:
            agreeing = (exponent(size) - exponent(width)) * log10(2)
    return f"[{', '.join(_outward(ends, 3 + min(most, int(agreeing))))}]"


def proof_lines(proof: Proof, names: tuple[str, ...] | None, digits: int) -> list[str]:
    lines = [f"{proof.scope}, with fun in {_enclosure_text(proof.fun, digits)}"]
    for number, box in enumerate(proof.minimizers[:_MOST_BOXES]):
        lines += ["or"] * bool(number)
        for d, ends in enumerate(box[:_MOST_COORDINATES]):
            lines.append(f"{names[d] if names else f'x[{d}]'} in {_enclosure_text(ends, digits)}")
        if len(box) > _MOST_COORDINATES:
            lines.append(f"and {len(box) - _MOST_COORDINATES:,} more coordinates")
    more = len(proof.minimizers) - _MOST_BOXES
    return lines + [f"or in one of {more:,} more boxes"] * (more > 0)


def with_ends(proof: Proof, change: Callable[[Any], Any]) -> tuple[Any, list[list[Any]]]:
    return change(proof.fun), [list(map(change, box)) for box in proof.minimizers]


def proof_to_plain(proof: Proof) -> Document:
    """Each text lies outside its end, and so near that rounding it gives that end again."""
    every = [proof.fun, *(ends for box in proof.minimizers for ends in box)]
    precision = max(53, *(_bits(unrounded(end)) for ends in every for end in ends))
    fun, boxes = with_ends(proof, lambda ends: _outward(ends, 3 + ceil(precision * log10(2))))
    return {"scope": proof.scope, "precision": precision, "fun": fun, "minimizers": boxes}


def _bits(number: Value) -> int:
    """The length of a mantissa without its last zeros, which mpmath's numbers do not keep."""
    if not gmpy2.is_regular(number):
        return 0
    mantissa = number.as_mantissa_exp()[0]
    return int(mantissa.bit_length() - mantissa.bit_scan1())


def proof_from_plain(plain: Document, kind: NumberKind) -> Proof:
    precision = whole_number(plain["precision"], "precision", MIN_PRECISION, MAX_PRECISION)

    def read(texts: Any) -> Ends:
        low, high = (present_value(from_text(text, "proof", precision), kind) for text in texts)
        return low, high

    stored = Proof(one_of(plain["scope"], "scope", SCOPES), plain["fun"], plain["minimizers"])
    return Proof(stored.scope, *with_ends(stored, read))
