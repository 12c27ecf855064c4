"""f-PSO as a custom method of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import ArrayLike

from fpso_hp._numbers import (
    Array,
    Real,
    as_constant,
    brief,
    exact,
    in_own_context,
    require,
    warn,
    working,
)
from fpso_hp._objective import Function, dispensable
from fpso_hp._problem import OpenBox, Side, bound_pairs, range_around
from fpso_hp._run import Callback, Result
from fpso_hp._solve.entry import MinimizeOptions, minimize, solved

_OPTIONS = {*inspect.signature(minimize).parameters, *MinimizeOptions.__optional_keys__}
_OPTIONS -= {"fun", "bounds", "options"}
_UNUSED = {"hess", "hessp"}
_LEAST_DELTAS = 100  # across the box, since a coarse `tol` would make forced moves cross it
_STATUS = {"maxiter": 1, "maxfev": 1, "timeout": 1, "callback": 99}


@in_own_context
def scipy_method(
    fun: Function,
    x0: ArrayLike,
    args: object = (),
    *,
    bounds: object = None,
    constraints: object = (),
    callback: Callable[..., object] | None = None,
    tol: Real | None = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """Run the swarm as a method of `scipy.optimize.minimize`.

    Pass this function as SciPy's `method`, and SciPy calls it with the arguments below.

    Parameters
    ----------
    fun : callable
        The objective, `fun(x, *args)`. It gets floats unless the option `numbers` is given.
    x0 : array_like
        The start of one particle. It is clipped to the bounds.
    args : tuple, optional
        Further arguments for `fun`.
    bounds : sequence or scipy.optimize.Bounds, optional
        A `(low, high)` pair for each variable. Where a side is open, the swarm starts near `x0` and
        may go anywhere on that side.
    constraints : dict, SciPy constraint or list of these, optional
        They are passed on to `fpso_hp.minimize`.
    callback : callable, optional
        It is called after each iteration, as `callback(x)` or as `callback(intermediate_result)`.
        It ends the run by raising `StopIteration`.
    tol : float, optional
        The accuracy wanted in `x`. It becomes the setting `delta`, but at most 1% of the width of
        the range in which the swarm starts.
    disp : bool, default False
        Whether to print the result.
    **options : dict, optional
        SciPy's `options`, which may hold any keyword of `fpso_hp.minimize`, and `maxfun` for
        `maxfev`. Unknown ones give a warning. `hess` and `hessp` are not used.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of `Result`, and a `status`: 0 for success, 1 for a limit that was reached, 99
        for the callback, and 2 for any other failure.

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> from fpso_hp import scipy_method
    >>> def f(x):
    ...     return (x[0] - 1) ** 2 + (x[1] - 2) ** 2
    >>> result = minimize(f, [0, 0], method=scipy_method, options={"seed": 1})
    >>> print(result.status, result.x.round(5))
    0 [1. 2.]
    """
    optimize = require("scipy.optimize", "scipy")
    box, start = _box_around(np.ravel(x0), bounds)

    if "maxfun" in options:
        options.setdefault("maxfev", options.pop("maxfun"))
    for name in ("maxiter", "maxfev"):  # SciPy's own methods take 1e4, and inf for no limit
        if isinstance(options.get(name), float) and not options[name] % 1 > 0:
            options[name] = None if options[name] == inf else int(options[name])
    # SciPy may pass more parameters one day, and asks that they be accepted.
    unknown = [
        n for n, value in options.items() if n not in _OPTIONS | _UNUSED and value is not None
    ]
    if unknown:
        warn(f"Unknown solver options: {', '.join(unknown)}", optimize.OptimizeWarning)
    chosen = {name: value for name, value in options.items() if name in _OPTIONS}
    chosen["jac"] = dispensable(chosen.get("jac"), "jac", is_gradient=True)
    if tol and "delta" not in chosen:
        chosen["delta"] = [
            min(exact(tol, "tol"), (exact(hi, "hi") - exact(lo, "lo")) / _LEAST_DELTAS)
            for lo, hi in box.start
        ]
    if callback is not None:
        chosen = {"callback_interval": 1, **chosen, "callback": _adapt(callback)}

    chosen = {"numbers": "float", **chosen}
    result = solved(fun, box, args=args, x0=start, constraints=constraints, **chosen)
    if disp:
        print(result)
    return _optimize_result(result)


def _side(value: object, name: str, open_end: float) -> tuple[Side, mpq | float]:
    """The wall, and where the swarm may start. The largest float is a way to write "no bound"."""
    with working(53):
        if value is None or value == open_end:
            return open_end, open_end
    number = exact(value, name)
    is_endless = 2**1023 <= (number if open_end > 0 else -number) < 2**1024
    return as_constant(value) or number, open_end if is_endless else number


def _box_around(x0: Array, bounds: object) -> tuple[OpenBox, list[Side]]:
    """The box, and x0 clipped to it as SciPy's methods do."""
    pairs = [(None, None)] if bounds is None else bound_pairs(bounds)
    if len(pairs) not in (1, len(x0)):
        raise ValueError(f"bounds must hold {len(x0)} pairs, as x0 has, got {len(pairs)}")
    starts, walls, point = [], [], []
    for d, pair in enumerate(pairs * (len(x0) // len(pairs))):
        low_wall, low = _side(pair[0], f"bounds[{d}]", -inf)
        high_wall, high = _side(pair[1], f"bounds[{d}]", inf)
        if low > high:
            raise ValueError(f"bounds[{d}] must have lo <= hi, got {brief(pair)}")
        centre = min(max(exact(x0[d], f"x0[{d}]"), low), high)
        closed = isinstance(low, mpq) and isinstance(high, mpq)
        starts.append((low_wall, high_wall) if closed else range_around(low, high, centre))
        walls.append((low_wall, high_wall))
        point.append(low_wall if centre == low else high_wall if centre == high else centre)
    return OpenBox(starts, walls), point


def _adapt(callback: Callable[..., object]) -> Callback:
    """As in SciPy, the parameter's name picks the form, and only StopIteration ends the run."""
    if not callable(callback):
        raise TypeError(f"callback must be callable or None, got {brief(callback)}")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        wants_result = False

    def adapted(result: Result) -> None:
        if wants_result:
            callback(intermediate_result=_optimize_result(result))
        else:
            callback(result.x)

    return adapted


def _optimize_result(result: Result) -> Any:
    status = 0 if result.success else _STATUS.get(result.stopped_by or "", 2)
    return require("scipy.optimize", "scipy").OptimizeResult(vars(result), status=status)
