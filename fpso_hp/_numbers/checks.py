"""Checks of single arguments. Each error gives the name, what is allowed, and what came."""

import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from itertools import islice
from math import isfinite
from typing import Any, TypeVar, cast

import numpy as np

from fpso_hp._numbers.contexts import callers_context
from fpso_hp._numbers.notices import brief
from fpso_hp._numbers.reals import exact, rounded, working


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """`value` as an int within the limits."""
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


Word = TypeVar("Word", bound=str)


def one_of(value: object, name: str, allowed: Collection[Word]) -> Word:
    if not isinstance(value, str) or value not in allowed:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be one of {', '.join(map(repr, allowed))}, got {brief(value)}")
    return cast(Word, value)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def is_sequence(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def scalar(value: object) -> object:
    """The item of an array of one, and any other value as it is."""
    return value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value


def first_items(values: Any, limit: int) -> list[Any]:
    """At most `limit` + 1 items, so that an endless iterator is refused and not followed."""
    if not isinstance(values, Iterator):
        return list(islice(values, limit + 1))
    with callers_context():  # a generator computes its numbers only now
        return list(islice(values, limit + 1))
