"""The one-call interface."""

from typing import Any, Literal

from typing_extensions import Unpack

from fpso_hp._model import ConstraintsLike, EquationsLike, Goal, Integrality, Sigma
from fpso_hp._objective import Function
from fpso_hp._parallel import Workers
from fpso_hp._problem import Bounds, SwarmOptions, lists_settings
from fpso_hp._run import Callback, Criteria, Result, Scope, Stop, Trace
from fpso_hp._solve.call import read_call
from fpso_hp._solve.phases import read_workers, solve
from fpso_hp._storage import PathLike


class MinimizeOptions(SwarmOptions, total=False):
    callback_interval: int
    watch: Criteria | None
    trace: Trace | None
    checkpoint: PathLike | None
    checkpoint_interval: float


class CallOptions(MinimizeOptions, total=False):
    """Every keyword of `minimize`."""

    args: object
    jac: Function | bool | None
    local: bool | None
    isolated: bool
    constraints: ConstraintsLike | None
    integrality: Integrality | None
    stop: Stop
    maxiter: int | None
    maxfev: int | None
    timeout: float | None
    callback: Callback | None
    progress: bool
    polish: bool
    digits: int | None
    restarts: int | Literal["auto"] | None
    prove: Scope | None
    workers: Workers
    vectorized: bool


@lists_settings
def minimize(
    fun: Function | str,
    bounds: Bounds | None = None,
    *,
    args: object = (),
    jac: Function | bool | None = None,
    constraints: ConstraintsLike | None = None,
    integrality: Integrality | None = None,
    stop: Stop = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    timeout: float | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    polish: bool = False,
    digits: int | None = None,
    local: bool | None = None,
    isolated: bool = True,
    restarts: int | Literal["auto"] | None = None,
    prove: Scope | None = None,
    workers: Workers = 1,
    vectorized: bool = False,
    **options: Unpack[MinimizeOptions],
) -> Result:
    """Runs f-PSO on `fun(x, *args)` within `bounds`, a (lo, hi) pair for each dimension.

    `fun` may be a formula's text, and `bounds` a dict that names the variables. `constraints` are
    texts such as "x + y <= 3", or SciPy's objects and dicts. `integrality` says of each dimension
    whether it takes whole numbers. Both imply `polish`.

    The run ends when a criterion in `stop` fires (by default `Settled` or `Stall`), or when
    `maxiter`, `maxfev` or `timeout` (in seconds) is spent. Without any of the three, `maxiter` is
    15,000,000. `callback` gets the result so far every `callback_interval` iterations, and ends the
    run by returning True or raising StopIteration.

    `watch` lists criteria that only note when they fire, `trace` records the run, and `checkpoint`
    is a file to save to and resume from. The last two and `callback` follow every phase.

    `workers` evaluate several points of a costly `fun` at once. With `vectorized=True`, `fun` and
    the constraints get such points as the columns of one array. Neither changes the result.

    `restarts` returns the best of that many independent runs, done on `workers`. With `polish`, a
    short swarm hands over to a local method, which goes on to the resolution of the numbers. With
    `digits` it goes on until that many digits of x are checked; `Result.digits` says how many were.
    `restarts="auto"` searches until a lower basin is unlikely, and `prove` encloses a "local" or
    the "global" minimum in `Result.proof`.

    With a start `x0`, `bounds` may be left out, or have sides that are None or infinite.
    `local=True` runs only the local method from there, as a call without bounds does if it
    polishes. `jac` is the gradient, as in SciPy. With `isolated=False` the minimum may have a
    symmetry, and `digits` measures the distance to the nearest minimiser.

    Ctrl-C raises `Interrupted`, which carries the result so far.
    """
    call = read_call(
        fun, bounds, args=args, stop=stop, maxiter=maxiter, maxfev=maxfev, timeout=timeout,
        jac=jac, local=local, isolated=isolated, callback=callback, progress=progress,
        polish=polish, digits=digits, restarts=restarts, prove=prove, constraints=constraints,
        integrality=integrality, vectorized=vectorized, **options,
    )  # fmt: skip
    return solve(call, read_workers(workers, call))


def _solved(
    goal: Goal, fun: EquationsLike, bounds: Bounds | None, options: dict[str, Any]
) -> Result:
    workers = options.pop("workers", 1)
    call = read_call(fun, bounds, goal=goal, **options)
    return solve(call, read_workers(workers, call))


def maximize(
    fun: Function | str, bounds: Bounds | None = None, **options: Unpack[CallOptions]
) -> Result:
    """As `minimize`, for the largest value. `Result.fun` is that value."""
    return _solved("maximum", fun, bounds, dict(options))


def least_squares(
    residuals: EquationsLike,
    bounds: Bounds | None = None,
    *,
    sigma: Sigma | None = None,
    absolute_sigma: bool = False,
    **options: Unpack[CallOptions],
) -> Result:
    """As `minimize`, for the sum of the squares of the values that `residuals(x, *args)` returns.

    Masked values are left out. `sigma` is the data's standard deviation: one number, one for each
    residual, or a covariance matrix. The standard errors are rescaled to the scatter of the
    residuals unless `absolute_sigma` is true. Both are as in SciPy's `curve_fit`.

    It is always polished. `Result.fun` is the sum, `stderr` and `covariance` are those of x,
    `residuals` are divided by `sigma`, and `dof` counts the degrees of freedom.
    """
    weighing = {"sigma": sigma, "absolute_sigma": absolute_sigma}
    return _solved("fit", residuals, bounds, {**options, **weighing})


def root(
    equations: EquationsLike,
    bounds: Bounds | None = None,
    *,
    sigma: Sigma | None = None,
    absolute_sigma: bool = False,
    **options: Unpack[CallOptions],
) -> Result:
    """As `least_squares`, for a point at which all equations hold.

    They are a function that returns a vector, or texts such as ["x^2 + y^2 = 3", "x*y = 1"]. There
    may be more or fewer of them than unknowns. `success` means that they vanish, to `digits` or to
    the resolution of the numbers. `Result.residuals` are their values, and `fun` is the sum of the
    squares of those. With `prove="global"`, `Result.proof.minimizers` has a box for every root.
    """
    weighing = {"sigma": sigma, "absolute_sigma": absolute_sigma}
    return _solved("root", equations, bounds, {**options, **weighing})


def minimax(
    residuals: EquationsLike,
    bounds: Bounds | None = None,
    *,
    sigma: Sigma | None = None,
    absolute_sigma: bool = False,
    **options: Unpack[CallOptions],
) -> Result:
    """As `least_squares`, for the largest absolute residual, which is `Result.fun`."""
    weighing = {"sigma": sigma, "absolute_sigma": absolute_sigma}
    return _solved("minimax", residuals, bounds, {**options, **weighing})
