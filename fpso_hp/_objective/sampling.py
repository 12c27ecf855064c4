"""An objective's values at a few fixed points: to recognise it, and to compare it with floats."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import isfinite
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    NumberKind,
    Value,
    brief,
    call_in_mpmath,
    object_array,
    rounded,
    to_text,
    working,
)
from fpso_hp._objective.calling import REPEATS
from fpso_hp._objective.elementwise import answering_in_floats
from fpso_hp._objective.formulas.language import Source
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Objective, Vector
from fpso_hp._problem import Problem
from fpso_hp._storage import Document

_POINTS = 8
_SEED = 1906_08867  # stored values depend on these two

# A value differs from that on floats if the gap is so many times what rounding to 53 bits causes,
# plus this share of the value. A gap below the next share is not looked into, and at a given point,
# which may be a minimum of 0, nor is one below the last number.
_TIMES_ROUNDING, _CLEAR_SHARE, _NEGLIGIBLE_SHARE, _NEGLIGIBLE_GAP = 1e4, 1e-7, 1e-12, 1e-9
_FINE_BITS = 128  # well beyond a float's

FLOAT_CODE = (
    "the objective computes something else for floats than for the numbers that it gets here. "
    "int() and astype(int) round an mpfr to the nearest integer: write int(fpso_hp.math.trunc(v)). "
    ".real and .imag do nothing to an array of objects: take them of each element. Or pass "
    'numbers="float"'
)


def sample_points(problem: Problem) -> Iterator[list[mpfr]]:
    """Gives a Latin hypercube, the same on every machine: one point in each eighth of a side."""
    words = np.random.PCG64(_SEED).random_raw(_POINTS * len(problem.low)).reshape(_POINTS, -1)
    shares = (np.argsort(words, axis=0, kind="stable") + (words % 2**20 + 0.5) / 2**20) / _POINTS
    for row in shares.tolist():
        _kernel.require_room(len(row), problem.precision)
        with working(problem.precision):
            sides = zip(problem.low, problem.high, row, strict=True)
            point = [min(high, low + (high - low) * share) for low, high, share in sides]
        yield point


def _attempt(call: Callable[[Any], Any], precision: int, point: Sequence[mpfr]) -> Any:
    """Gives None if the function raises, since the run itself may never come to such a point."""
    with suppress(Exception), working(precision), np.errstate(all="ignore"):
        return call(point)
    return None


def _sampler(objective: Objective, problem: Problem, precision: int) -> Callable[[Any], Any]:
    inspector = Inspector(precision, problem.settings.numbers, quiet=True)
    built = objective.build(len(problem.low), inspector)
    return partial(_attempt, lambda point: built.value([mpfr(c) for c in point]), precision)


def fingerprint(objective: Objective, problem: Problem) -> Document:
    values = map(_sampler(objective, problem, problem.precision), sample_points(problem))
    return {**objective.describe(), "values": [None if v is None else to_text(v) for v in values]}


def digests(vector: Vector, problem: Problem) -> list[str | None]:
    """Gives a digest of all its values at each sample point, or None where it raises."""
    precision = problem.precision
    inspector = Inspector(precision, problem.settings.numbers, quiet=True)
    read = vector.reader(len(problem.low), inspector)

    def digest(point: Sequence[mpfr]) -> str:
        texts = (to_text(rounded(value, precision)) for value in read(object_array(point)))
        return hashlib.sha256(" ".join(texts).encode()).hexdigest()

    return [_attempt(digest, precision, point) for point in sample_points(problem)]


def require_same_objective(stored: Document, given: Document, what: str) -> None:
    old, new = (side.get("name") or side.get("formula") for side in (stored, given))
    if old and new and _meaning(stored) != _meaning(given):
        variables = " in other variables" if old == new else ""
        raise ValueError(
            f"{what} was made with another objective: it was {brief(old)}, and is "
            f"{brief(new)}{variables}"
        )
    pairs = zip(stored.get("values", ()), given.get("values", ()), strict=False)
    if any(None not in pair and pair[0] != pair[1] for pair in pairs):
        raise ValueError(
            f"{what} was made with another objective, or other args: its values across the box "
            "differ"
        )


def has_value(
    objective: Objective, kind: NumberKind, precision: int, x: Array, value: Value
) -> bool:
    built = objective.build(len(x), Inspector(precision, kind, quiet=True))
    with working(precision):
        again = built.value([rounded(c, precision) for c in x])
    return to_text(again) == to_text(rounded(value, precision))


def _meaning(described: Document) -> object:
    if "formula" not in described:
        return described["name"]
    return Source(described["formula"], described["variables"]).python, described["variables"]


def _on_floats(objective: Objective, point: Sequence[mpfr], kind: NumberKind) -> float | None:
    """Gives None unless binary64 gives a finite value without overflow or underflow."""
    x, token = np.array([float(c) for c in point]), answering_in_floats.set(True)
    try:
        with working(53), np.errstate(all="ignore", over="raise", under="raise"):
            call = objective.called
            value = float(call_in_mpmath(53, call, x) if kind == "mpmath" else call(x))
        return value if isfinite(value) else None
    except Exception:
        return None
    finally:
        answering_in_floats.reset(token)


def differs_on_floats(
    objective: Objective, problem: Problem, at: Sequence[mpfr] | None = None
) -> bool:
    """Whether the objective has another value for floats, at a given point or across the box.

    Rounding is no cause: it would show as well between 53 bits and the run's precision.
    """
    kind, negligible = problem.settings.numbers, 0 if at is None else _NEGLIGIBLE_GAP
    fine = _sampler(objective, problem, max(_FINE_BITS, problem.precision))
    coarse = _sampler(objective, problem, 53)
    for exact_point in sample_points(problem) if at is None else [at]:
        point = [rounded(c, 53) for c in exact_point]
        with working(53):
            sides = zip(problem.walls[0], point, problem.walls[1], strict=True)
            if not all(float(c) == c and (a <= c <= b or a == b) for a, c, b in sides):
                continue
        if (meant := _on_floats(objective, point, kind)) is None or (value := fine(point)) is None:
            continue
        with working(64):
            gap = abs(value - meant)
            is_small = gap <= _NEGLIGIBLE_SHARE * abs(meant) + negligible
            if is_small or (rough := coarse(point)) is None:
                continue
            is_undefined = not (gmpy2.is_finite(value) or gmpy2.is_finite(rough))
            explained = _TIMES_ROUNDING * abs(rough - value) + _CLEAR_SHARE * abs(meant)
            if is_undefined or gap > explained:
                return all(
                    (repr(fine(point)), _on_floats(objective, point, kind)) == (repr(value), meant)
                    for _ in range(REPEATS)
                )
    return False
