"""Adapts a user's function to the calls that the package makes, at one point and with bare numbers.

The function may be vectorized, return its gradient too, or need other numbers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from time import perf_counter
from typing import Any, TypeAlias

import gmpy2
import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    NumberKind,
    PrecisionWarning,
    brief,
    call_in_mpmath,
    object_array,
    to_mpmath,
    warn,
    working,
)
from fpso_hp._objective.inspection import single
from fpso_hp._objective.numpy_code.redirection import redirected
from fpso_hp._objective.operands import NumberArray, Real, bare, is_refusal
from fpso_hp._objective.tracers import recording_of
from fpso_hp._objective.tracing import Function, without_jit, wrap

Request: TypeAlias = tuple[list[Array], Any]  # points, and NumPy's handling of errors
Values: TypeAlias = tuple[list[Any] | None, float]  # or None to make the calls anew; and seconds
_DIFFERENCES = ("2-point", "3-point", "cs")  # SciPy's names, which leave the derivatives to us


class NeedsFloats(TypeError):
    """The function works on floats and on nothing finer. Its argument says why."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]}. Write that with NumPy's own functions or those of fpso_hp.math, or "
            'with those of mpmath and numbers="mpmath". Or pass numbers="float", which gives about '
            "16 digits and no checked ones"
        )

    def warn(self) -> None:
        """Warns that the run goes on in floats."""
        warn(
            f'{self.args[0]}. So the run uses numbers="float", which gives about 16 digits. Pass '
            "that yourself to go without this warning",
            PrecisionWarning,
        )


def may_choose_floats(keywords: Mapping[str, object]) -> bool:
    """Whether a call's keywords leave the kind of numbers open, and ask for no more than floats."""
    is_open = all(keywords.get(name) is None for name in ("numbers", "digits", "prove"))
    return is_open and keywords.get("precision") != "adaptive"


class _WrongShape(ValueError):
    """No single point is to blame for it."""


def _split(values: Any, count: int, dimensions: int) -> list[Any]:
    """Splits what a vectorized function returned into what belongs to each point."""
    if isinstance(values, list | tuple) and any(map(np.ndim, values)):
        rows = [_split(row, count, dimensions) for row in values]
        return [list(column) for column in zip(*rows, strict=True)]
    if (shape := np.shape(values))[-1:] != (count,):
        raise _WrongShape(
            f"with vectorized=True, a function that gets x of the shape ({dimensions}, {count}) "
            f"must return one value for each of the {count} column(s), or rows of such values, "
            f"got the shape {shape}. A sum over the coordinates needs axis=0"
        )
    values = values.to_numpy() if hasattr(values, "to_numpy") else values  # of pandas
    return [values[..., k] if len(shape) > 1 else values[k] for k in range(count)]


def _at_one(fun: Function, x: Array, *args: object) -> Any:
    return _split(fun(x[:, None], *args), 1, len(x))[0]


def _at_many(fun: Any, dimensions: int, joined: Array, *args: object) -> list[Any]:
    """Each column lies in one piece, so that NumPy sums it in the order of a single point."""
    points = joined.reshape(-1, dimensions).T
    return _split(fun(points, *args), points.shape[1], dimensions)


def of_one_point(fun: Function) -> Function:
    """Makes a function of one point from one that takes its points as columns."""
    return wrap(fun, _at_one)


def of_columns(fun: object) -> Function | None:
    """Gives the user's vectorized function, if this one came from `of_one_point`."""
    inner = without_jit(fun)
    return inner.args[0] if isinstance(inner, partial) and inner.func is _at_one else None


class _Latest:
    """The point of the last call for a value, and the derivatives that came with it."""

    known: tuple[object, Any] = (None, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Latest, ()


def _key(x: Array) -> object:
    if x.dtype == float:
        return x.tobytes()
    return None if recording_of(x) else (gmpy2.get_context().precision, list(map(bare, x)))


def _pair(fun: Function, x: Array, args: tuple[object, ...]) -> Any:
    pair = fun(x, *args)
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise TypeError(f"with jac=True the function must return a pair, got {brief(pair)}")
    return pair


def _value(fun: Function, latest: _Latest, x: Array, *args: object) -> Any:
    key = _key(x)  # before the function can change x
    value, slopes = _pair(fun, x, args)
    latest.known = key, slopes
    return value


def _slopes(fun: Function, latest: _Latest, x: Array, *args: object) -> Any:
    key, slopes = latest.known
    return slopes if key is not None and key == _key(x) else _pair(fun, x, args)[1]


def read_jac(fun: Function, jac: object) -> tuple[Function, Function | None]:
    """Gives a function for the value, and one for the derivatives if the user has any."""
    if callable(jac):
        return fun, jac
    is_flag = isinstance(jac, bool | np.bool_)
    if is_flag and jac:
        latest = _Latest()
        return wrap(fun, _value, latest), partial(_slopes, without_jit(fun), latest)
    if not (jac is None or is_flag or (isinstance(jac, str) and jac in _DIFFERENCES)):
        raise TypeError(f"jac must be a function, True or None, got {brief(jac)}")
    return fun, None


def _tried(jac: Function, subject: str, is_gradient: bool, x: Array, *args: object) -> Any:
    try:
        slopes = jac(x, *args)
        if slopes is not None and (not is_gradient or np.size(slopes) == len(x)):
            return slopes
        fault = f"returned {brief(slopes)}"
    except Exception as error:
        if x.dtype != float and is_refusal(error):
            raise  # it may work on other numbers
        fault = f"raised {type(error).__name__}: {error}"
    warn(f"{subject} is not used, since it {fault}")
    raise NeedsFloats(subject)  # on which the local method goes on without a jac


def dispensable(jac: object, subject: str, *, is_gradient: bool = False) -> Function | None:
    """Makes a jac whose failure ends no run, since version 0.2 never called it."""
    return partial(_tried, jac, subject, is_gradient) if callable(jac) else None


class Mode(IntEnum):
    """Which numbers a function gets. Checkpoints depend on these names."""

    BARE, WRAPPED, REDIRECTED = range(3)


@dataclass(frozen=True)
class Adapter:
    """One way of calling `fun(x, *args)` with x as the kernel gives it. A worker can run it.

    A function with several values has `read`, which makes a row and a mask of what it returned.
    That is also told whether the numbers were bare.
    """

    fun: Function
    args: tuple[object, ...]
    mode: Mode
    kind: NumberKind
    precision: int
    read: Callable[[Any, bool], Any] | None

    @property
    def _is_bare(self) -> bool:
        return self.mode is Mode.BARE and self.kind != "float"

    def function(self) -> Function:
        """Makes a function of the args and of a point, which it may change."""
        fun = redirected(self.fun) if self.mode is Mode.REDIRECTED else self.fun

        def with_wrapped(x: Array, *args: object) -> Any:
            _kernel.wrap_all(Real, x)
            return fun(x.view(NumberArray), *args)

        inner = fun if self.mode is Mode.BARE else with_wrapped
        read, is_bare = self.read, self._is_bare
        call = (lambda x, *args: read(inner(x, *args), is_bare)) if read else inner
        if self.kind != "mpmath":
            return call
        return lambda x, *args: call_in_mpmath(
            self.precision, call, object_array(map(to_mpmath, x)), *args
        )

    def _at(self, points: list[Array]) -> list[Any]:
        """The values are copied, since a function may hand out one array again and again."""
        if (vectorized := of_columns(self.fun)) is None:
            values = [self.function()(points[0], *self.args)]
        else:
            joint = replace(self, fun=partial(_at_many, vectorized, len(points[0])), read=None)
            values = joint.function()(np.concatenate(points), *self.args)
            if self.read:
                values = [self.read(value, self._is_bare) for value in values]
        return [(v[0].copy(), v[1]) if self.read else single(v) for v in values]

    def __call__(self, request: Request | None) -> Values:
        """Makes early calls. Only a vectorized function gets several points, and None only loads.

        An error that may be due to the numbers, or to another of the points, is left to be met
        again by the run itself.
        """
        if not request:
            return None, 0
        (points, errors), start, values = request, perf_counter(), None
        try:
            with working(self.precision), np.errstate(**errors):
                values = self._at(points)
        except Exception as error:
            is_unclear = len(points) > 1 or (self.kind != "float" and is_refusal(error))
            if isinstance(error, _WrongShape) or not is_unclear:
                raise
        return values, perf_counter() - start
