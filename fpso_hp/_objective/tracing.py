"""A Python objective, traced once and then run without the interpreter."""

import functools
from typing import Any

from fpso_hp._numbers import Value, brief
from fpso_hp._objective.calling import Function
from fpso_hp._objective.graphs.graph import Graph
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Compiled, Recorded
from fpso_hp._objective.trace import compose, record
from fpso_hp._parallel import Packed


def record_exactly(fun: Function, dimensions: int, precision: int) -> Graph:
    """A graph of its own for a proof: its constants are binary numbers, and the rest are steps."""
    return compose(fun, dimensions, precision, is_exact=True).in_scalars


class _Jit(Recorded):
    _kinds = ("mpfr",)  # a tape mirrors gmpy2's arithmetic, so other numbers call the function

    def __init__(self, fun: Function) -> None:
        functools.update_wrapper(self, fun, updated=())
        self.traced_function = fun

    def __call__(self, x: object, *args: object) -> Value:
        return self.traced_function(x, *args)

    def _record(self, dimensions: int, args: tuple[object, ...], inspector: Inspector) -> Graph:
        return record(self.traced_function, dimensions, args, inspector)

    def __reduce__(self) -> tuple[Any, ...]:
        return jit, (Packed(self.traced_function),)

    def __repr__(self) -> str:
        return f"jit({self.traced_function!r})"


def jit(fun: Function) -> Function:
    """Make a Python objective run without the interpreter, and so much faster.

    The optimizer calls `fun` with placeholders that record its operators and its calls of NumPy and
    `fpso_hp.math`, and then runs the record in compiled code. That gives the values of `fun`, and
    exact derivatives too. `args`, global variables and random numbers are frozen when `fun` is
    recorded. With `numbers="mpmath"` or `"float"`, `fun` itself is called.

    Parameters
    ----------
    fun : callable
        A function `fun(x, *args)` that returns a value or residuals. It must not branch on `x`:
        write `np.where(x[0] < 0, a, b)` in place of `if`. What cannot be recorded raises a
        `TypeError` when a run starts, and the message says what to write.

    Returns
    -------
    callable
        An objective for `minimize` and its relatives. You can still call it as you call `fun`.

    Examples
    --------
    >>> import numpy as np
    >>> from fpso_hp import jit, minimize
    >>> @jit
    ... def f(x):
    ...     return np.sum(np.cosh(x - np.array([1, 2, 3])))
    >>> print(minimize(f, [(-5, 5)] * 3, seed=1).x.round(5))
    [1. 2. 3.]
    """
    if not callable(fun):
        raise TypeError(f"jit takes a callable, got {brief(fun)}; for a text use formula")
    return fun if isinstance(fun, Compiled) else _Jit(fun)
