"""An objective's values at a few fixed points: to recognise it, and to compare it with floats."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import isfinite

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    Kind,
    Value,
    brief,
    call_in_mpmath,
    object_array,
    rounded,
    to_text,
    working,
)
from fpso_hp._objective.elementwise import answering_in_floats
from fpso_hp._objective.formulas.language import Source
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Objective, Vector
from fpso_hp._problem import Problem
from fpso_hp._storage import Document

_POINTS = 8
_SEED = 1906_08867  # stored values depend on these two

FLOAT_CODE = (
    "the objective computes something else for floats than for the numbers that it gets here. "
    "int() and astype(int) round an mpfr to the nearest integer: write int(fpso_hp.math.trunc(v)). "
    ".real and .imag do nothing to an array of objects: take them of each element. Or pass "
    'numbers="float"'
)


def sample_points(problem: Problem) -> Iterator[list[mpfr]]:
    """A Latin hypercube: each eighth of each dimension holds one. The same on every machine."""
    words = np.random.PCG64(_SEED).random_raw(_POINTS * len(problem.low)).reshape(_POINTS, -1)
    shares = (np.argsort(words, axis=0, kind="stable") + (words % 2**20 + 0.5) / 2**20) / _POINTS
    for row in shares.tolist():
        _kernel.require_room(len(row), problem.precision)
        with working(problem.precision):
            sides = zip(problem.low, problem.high, row, strict=True)
            point = [min(high, low + (high - low) * share) for low, high, share in sides]
        yield point


class _Sampler:
    def __init__(self, objective: Objective, dimensions: int, precision: int, kind: Kind) -> None:
        self._built = objective.build(dimensions, Inspector(precision, kind, quiet=True))
        self._precision = precision

    def __call__(self, point: Sequence[mpfr]) -> mpfr | None:
        """None if the objective raises: the run itself may never come to such a point."""
        with suppress(Exception), working(self._precision), np.errstate(all="ignore"):
            return self._built.value([mpfr(c) for c in point])
        return None


def fingerprint(objective: Objective, problem: Problem) -> Document:
    sample = _Sampler(objective, len(problem.low), problem.precision, problem.settings.numbers)
    values = [
        None if value is None else to_text(value) for value in map(sample, sample_points(problem))
    ]
    return {**objective.describe(), "values": values}


def digests(vector: Vector, problem: Problem) -> list[str | None]:
    """Of all its values, at each of the points of a fingerprint. None where it raises."""
    precision = problem.precision
    inspector = Inspector(precision, problem.settings.numbers, quiet=True)
    read = vector.reader(len(problem.low), inspector)

    def digest(point: Sequence[mpfr]) -> str | None:
        with suppress(Exception), working(precision), np.errstate(all="ignore"):
            texts = (to_text(rounded(value, precision)) for value in read(object_array(point)))
            return hashlib.sha256(" ".join(texts).encode()).hexdigest()
        return None

    return list(map(digest, sample_points(problem)))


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


def has_value(objective: Objective, kind: Kind, precision: int, x: Array, value: Value) -> bool:
    built = objective.build(len(x), Inspector(precision, kind, quiet=True))
    with working(precision):
        again = built.value([rounded(c, precision) for c in x])
    return to_text(again) == to_text(rounded(value, precision))


def _meaning(described: Document) -> object:
    if "formula" not in described:
        return described["name"]
    return Source(described["formula"], described["variables"] or None).python, described[
        "variables"
    ]


def _on_floats(objective: Objective, point: Sequence[mpfr], kind: Kind) -> float | None:
    """None unless binary64 gives a finite value without overflow or underflow."""
    x, token = np.array([float(c) for c in point]), answering_in_floats.set(True)
    try:
        with (
            suppress(Exception),
            working(53),
            np.errstate(over="raise", under="raise", invalid="ignore", divide="ignore"),
        ):
            call = objective.called
            value = float(call_in_mpmath(53, call, x) if kind == "mpmath" else call(x))
            return value if isfinite(value) else None
        return None
    finally:
        answering_in_floats.reset(token)


def differs_on_floats(
    objective: Objective, problem: Problem, at: Sequence[mpfr] | None = None
) -> bool:
    """Whether the objective has another value for floats, at a given point or across the box.

    Rounding is no cause: it would show as well between 53 bits and the run's precision.
    """
    kind, dimensions = problem.settings.numbers, len(problem.low)
    fine, coarse = (
        _Sampler(objective, dimensions, p, kind) for p in (max(128, problem.precision), 53)
    )
    for exact_point in sample_points(problem) if at is None else [at]:
        point = [rounded(c, 53) for c in exact_point]
        with working(53):
            sides = zip(problem.walls[0], point, problem.walls[1], strict=True)
            if not all(
                float(c) == c and (low <= c <= high or low == high) for low, c, high in sides
            ):
                continue
        if (meant := _on_floats(objective, point, kind)) is None or (value := fine(point)) is None:
            continue
        with working(64):
            gap = abs(value - meant)
            if gap <= 1e-12 * abs(meant) + (1e-9 if at is not None else 0):
                continue
            if (rough := coarse(point)) is None:
                continue
            is_undefined = not (gmpy2.is_finite(value) or gmpy2.is_finite(rough))
            if is_undefined or gap > 1e4 * abs(rough - value) + 1e-7 * abs(meant):
                again = ((repr(fine(point)), _on_floats(objective, point, kind)) for _ in range(4))
                return all(values == (repr(value), meant) for values in again)  # or f is noisy
    return False
