"""Describes a problem as plain data, by which a stored file knows it."""

import dataclasses
import json
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import (
    Array,
    brief,
    from_text,
    object_array,
    to_text,
    working,
)
from fpso_hp._problem.box import (
    OpenBox,
)
from fpso_hp._problem.problem import Problem
from fpso_hp._problem.settings import (
    SETTINGS,
    Adjacency,
    Move,
    Rule,
    Settings,
    scheduled,
)
from fpso_hp._storage import Document

# These are stored as `Problem` resolved them, or elsewhere, or do not change the trajectory.
_NOT_AS_GIVEN = {"delta", "precision", "x0", "seed", "engine", "v0", "initial_precision"}
_SAMPLED_AT = (0, 1, 2, 5, 17, 99, 499, 2999, 19_999, 299_999)  # a file knows a schedule by these


def _on_made_up_moves(rule: Rule, dimensions: int) -> list[str]:
    """Some velocities that identify a rule in a file. Stored files depend on these inputs."""
    words, memory, velocities = np.random.PCG64(1906), dict[Any, Any](), list[str]()

    def draw(count: int) -> Array:
        return object_array(mpfr(int(word)) / 2**64 for word in words.random_raw(count))

    for particle, nit in ((0, 0), (1, 1), (0, 999)):
        with suppress(Exception), working(64):
            x, v, local, guide, r, s, delta = (draw(dimensions) for _ in range(7))
            move = Move(
                x, v, local, guide, r, s, particle, nit, 0.5, 1.25, 1.5, delta, draw, memory
            )
            velocities += [to_text(c, 15) for c in rule(move)][:4]
    return velocities


def _as_plain(name: str, value: Any, dimensions: int) -> object:
    """A setting as plain data. A function is known by some of its values."""
    if isinstance(value, Adjacency):
        return {str(n): list(others) for n, others in value.known}
    if not callable(value):
        return value
    if name == "variant":
        return {"function": _on_made_up_moves(value, dimensions)}
    values: list[float | None] = [None] * len(_SAMPLED_AT)
    for k, nit in enumerate(_SAMPLED_AT):
        with suppress(Exception):  # it need not be defined beyond the run's end
            values[k] = scheduled(value, name, nit)
    return {"function": values}


def describe_problem(problem: Problem) -> Document:
    """What defines a run, without the defaults, so that a new setting outdates no stored file."""
    settings = problem.settings
    chosen = {
        name: _as_plain(name, getattr(settings, name), len(problem.free))
        for name, setting in SETTINGS.items()
        if name not in _NOT_AS_GIVEN and getattr(settings, name) != setting.default
    }
    described = {
        **chosen,
        "precision": problem.precision,
        "bounds": _texts(zip(problem.low, problem.high, strict=True)),
        "walls": _texts(zip(*problem.walls, strict=True)),
        "delta": [to_text(delta) for delta in problem.delta],
        "x0": _texts(problem.starts),
    }
    if settings.precision == "adaptive":
        described["adaptive"] = True
    if problem.velocities:
        described["v0"] = _texts(problem.velocities)
    elif isinstance(settings.v0, str) and settings.v0 != Settings.v0:
        described["v0"] = settings.v0
    return dict(json.loads(json.dumps(described)))  # tuples become lists, as in a file


def described_arguments(described: Document) -> tuple[OpenBox, dict[str, object]]:
    """The bounds and settings that `describe_problem` described."""
    settings = dict(described)

    def read(texts: Any) -> Any:
        if isinstance(texts, list):
            return [read(text) for text in texts]
        return from_text(texts, "a setting", described["precision"])

    if settings.pop("adaptive", False):
        settings |= {"precision": "adaptive", "initial_precision": described["precision"]}
    if isinstance(settings.get("v0"), list):
        settings["v0"] = read(settings["v0"])
    box = OpenBox(read(settings.pop("bounds")), read(settings.pop("walls")))
    return box, settings | {"delta": read(settings["delta"]), "x0": read(settings["x0"]) or None}


def _texts(rows: Iterable[Iterable[mpfr]]) -> list[list[str]]:
    return [[to_text(number) for number in row] for row in rows]


def describe_criterion(criterion: object) -> str:
    """Its class, with the fields of a dataclass. Another object's repr may hold an address."""
    return repr(criterion) if dataclasses.is_dataclass(criterion) else type(criterion).__qualname__


def with_stored_delta(problem: Problem, stored: Document) -> Problem:
    """Takes the stored δ if it differs only by a float's rounding, as "1e-7" does from 1e-7."""
    with suppress(LookupError, TypeError, ValueError), working(64):
        delta = tuple(from_text(text, "delta", problem.precision) for text in stored["delta"])
        pairs = zip(delta, problem.delta, strict=True)
        if all(abs(old - new) <= new * sys.float_info.epsilon for old, new in pairs):
            return replace(problem, delta=delta)
    return problem


def _unquoted(value: object) -> object:
    """Removes the quotes from a criterion's numbers, which the command gives as text."""
    if isinstance(value, list):
        return list(map(_unquoted, value))
    return re.sub(r"='([-+.e0-9]+)'", r"=\1", value) if isinstance(value, str) else value


def require_same(stored: Document, given: Document, what: str) -> None:
    """Compares two descriptions, and names the first difference in the error."""
    for name in {**given, **stored}:
        old, new = stored.get(name), given.get(name)
        if old == new or _unquoted(old) == _unquoted(new):
            continue
        place = ""
        while isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            d = next(d for d in range(len(old)) if old[d] != new[d])
            old, new, place = old[d], new[d], f"{place}[{d}]"
        old, new = ("the default" if value is None else brief(value) for value in (old, new))
        raise ValueError(
            f"{what} was made with other settings: {name} was {old}, and is {new}"
            f"{place and f', at {place}'}"
        )
