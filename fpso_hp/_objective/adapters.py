"""`vectorized=True`: a function that takes its points as the columns of one array.

The rest of the package sees a function of one point. The wrappers are partial functions, since
redirection finds the user's code among their arguments.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from fpso_hp._numbers import Array


class WrongShape(ValueError):
    """No single point is to blame for it."""


def _split(values: Any, count: int, dimensions: int) -> list[Any]:
    """What belongs to each point."""
    is_rows = isinstance(values, list | tuple) and any(map(np.ndim, values))
    if is_rows:
        rows = [_split(row, count, dimensions) for row in values]
        return [list(column) for column in zip(*rows, strict=True)]
    if (shape := np.shape(values))[-1:] != (count,):
        raise WrongShape(
            f"with vectorized=True, a function that gets x of the shape ({dimensions}, {count}) "
            f"must return one value for each of the {count} column(s), or rows of such values, "
            f"got the shape {shape}. A sum over the coordinates needs axis=0"
        )
    values = values.to_numpy() if hasattr(values, "to_numpy") else values  # of pandas
    return [values[..., k] if len(shape) > 1 else values[k] for k in range(count)]


def _at_one(fun: Callable[..., Any], x: Array, *args: object) -> Any:
    return _split(fun(x[:, None], *args), 1, len(x))[0]


def _at_many(fun: Callable[..., Any], dimensions: int, joined: Array, *args: object) -> list[Any]:
    """Each column lies in one piece, so that NumPy sums it in the order of a single point."""
    points = joined.reshape(-1, dimensions).T
    return _split(fun(points, *args), points.shape[1], dimensions)


def of_one_point(fun: Callable[..., Any]) -> Callable[..., Any]:
    """It stays under `jit` if it was."""
    if traced := getattr(fun, "traced_function", None):
        return cast(Callable[..., Any], cast(Any, type(fun))(partial(_at_one, traced)))
    return partial(_at_one, fun)


def of_columns(fun: object) -> Callable[..., Any] | None:
    """The user's own function, if this one came from `of_one_point`."""
    fun = getattr(fun, "traced_function", fun)
    return fun.args[0] if isinstance(fun, partial) and fun.func is _at_one else None


def of_joined_points(fun: object, dimensions: int) -> Callable[..., list[Any]]:
    """For such a function: from the points, one after another in one row, to a list of values."""
    return partial(_at_many, cast(Callable[..., Any], of_columns(fun)), dimensions)
