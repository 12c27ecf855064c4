"""The functions and constants that a formula knows."""

import functools
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import numpy as np

from fpso_hp._numbers import Array
from fpso_hp._objective import library
from fpso_hp._objective.operands.elementwise import Elementwise


class Known(NamedTuple):
    apply: Callable[..., Any]
    least: int = 1  # arguments
    most: float = 1


def _reciprocal(function: Callable[..., Any]) -> Known:
    return Known(lambda x: 1 / function(x))


def _extreme(choose: Callable[..., Any]) -> Known:
    """Of several values, or of one vector."""
    return Known(
        lambda a, *more: functools.reduce(choose, (a, *more) if more else _items(a)), 1, inf
    )


def _items(vector: Any) -> Array:
    if not np.size(vector):
        raise ValueError("this vector is empty")
    return np.ravel(vector)


def _sum(vector: Any) -> Any:
    return 0 + np.sum(vector) if np.size(vector) else 0


def _log(x: Any, base: Any = None) -> Any:
    if base is None:
        return library.log(x)
    if type(base) is int and base in (2, 10):  # these round once
        return library.log2(x) if base == 2 else library.log10(x)
    return library.log(x) / library.log(base)


CONSTANTS = {name: getattr(library, name) for name in ("pi", "e", "euler_gamma", "catalan")}
REDUCTIONS = {
    "sum": Known(_sum),
    "prod": Known(lambda v: np.prod(v) if np.size(v) else 1),
    "mean": Known(lambda v: library.number(_sum(_items(v))) / np.size(v)),
    "norm": Known(library.norm),
    "min": _extreme(library.minimum),
    "max": _extreme(library.maximum),
}
_ALIASES = {
    "abs": "fabs",
    "absolute": "fabs",
    "ln": "log",
    "pow": "power",
    "ceiling": "ceil",
    "round": "round",
}
FUNCTIONS: dict[str, Known] = {
    **{
        name: Known(function, function.arity, function.arity)
        for name, own in ({name: name for name in library.__all__} | _ALIASES).items()
        if isinstance(function := getattr(library, own), Elementwise)
    },
    **{name: Known(constant, 0, 0) for name, constant in CONSTANTS.items()},
    **REDUCTIONS,
    "sec": _reciprocal(library.cos), "csc": _reciprocal(library.sin),
    "cot": _reciprocal(library.tan), "sech": _reciprocal(library.cosh),
    "csch": _reciprocal(library.sinh), "coth": _reciprocal(library.tanh),
    "sign": Known(lambda x: library.where(x > 0, 1, library.where(x < 0, -1, x))),
    "square": Known(lambda x: x**2),
    "log": Known(_log, 1, 2),
    "Log": Known(lambda *values: _log(*values[::-1]), 1, 2),  # Log[b, x] has the base first
}  # fmt: skip


def function_named(name: str) -> str | None:
    """In any case of letters, but for LOG, which spreadsheets take to base 10."""
    return name.lower() if name.lower() in FUNCTIONS and name != "LOG" else None
