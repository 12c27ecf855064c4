"""The one-call interface."""

from typing import Any, Literal

from typing_extensions import Unpack

from fpso_hp._model import ConstraintsLike, EquationsLike, Integrality, Sigma
from fpso_hp._objective import Function
from fpso_hp._parallel import Workers
from fpso_hp._problem import Bounds, SwarmOptions
from fpso_hp._run import Callback, Criteria, Result, Scope, Stop, Trace
from fpso_hp._solve.call import read_call
from fpso_hp._solve.phases import read_workers, solve
from fpso_hp._storage import PathLike
from fpso_hp._swarm import lists_settings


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
    """Find a minimum of a function, in arbitrary precision.

    A swarm of particles searches within the bounds, and stops by itself when it has settled. The
    method is particle swarm optimization with forced moves (f-PSO), which `Swarm` describes. With
    `polish` or `digits`, a local method then refines the best point. The minimum may be a local
    one; `restarts` and `prove` look for the global one.

    Parameters
    ----------
    fun : callable or str
        The objective. `fun(x, *args)` gets a NumPy array of high-precision numbers and returns one
        real number. Operators, NumPy's functions and those of `fpso_hp.math` keep the digits, and
        Python's `math` does not. A text is read as a `formula`.
    bounds : sequence, dict or scipy.optimize.Bounds, optional
        A `(low, high)` pair for each variable, or a dict of such pairs by name. A bound may be a
        text such as `"1/3"` or `"2*pi"`. Equal ends hold a variable fixed. If you give a start
        `x0`, a side may be None or infinite, and `bounds` may be left out.
    args : tuple, optional
        Further arguments for `fun` and `jac`.
    jac : callable or bool, optional
        `jac(x, *args)` returns the gradient. True says that `fun` returns its value and its
        gradient as a pair. Only the local method uses it, and formulas need none.
    constraints : str, dict, SciPy constraint or list of these, optional
        Texts such as `"x + y <= 3"`, or constraints as `scipy.optimize.minimize` takes them. They
        imply `polish`.
    integrality : bool, sequence of bool or dict, optional
        Which variables take only whole numbers. Such variables imply `polish`.
    stop : criterion, list of criteria or "watched", optional
        The criteria from `fpso_hp.stopping` that end the swarm. The default for f-PSO is
        `[Settled(), Stall()]`. An empty list leaves only the three limits below, and `"watched"`
        waits until every criterion in `watch` has fired.
    maxiter : int, optional
        The most iterations. If you give none of the three limits, it is 15,000,000.
    maxfev : int, optional
        The most evaluations of `fun`.
    timeout : float, optional
        The most seconds. A call of your own Python code is never cut short.
    callback : callable, optional
        It gets the `Result` so far every `callback_interval` iterations, and also during the phases
        after the swarm. It ends the run by returning True or raising `StopIteration`.
    progress : bool, default False
        Whether to show a line of progress on standard error.
    polish : bool, default False
        Whether a short swarm hands its best point to a local method, which goes on as far as the
        precision allows.
    digits : int, optional
        Polish until this many decimal digits of `x` have been checked, at most 10,000. The
        precision rises as needed. The check is an estimate, and not a proof.
    local : bool, optional
        True runs only the local method, from `x0`, and False always runs a swarm. By default the
        swarm is left out if there are no bounds, the call polishes, and neither `restarts`, `stop`
        nor `watch` asks for a swarm.
    isolated : bool, default True
        Pass False if the minimum is a whole curve or surface, as with a symmetry. `digits` then
        measures the distance to the nearest point of it.
    restarts : int or "auto", optional
        Return the best of this many independent runs. `"auto"` searches until a lower minimum is
        unlikely, and implies `polish`.
    prove : "local" or "global", optional
        Prove by interval arithmetic that the answer is a local or the global minimum, and put the
        `Proof` in the result. It implies `polish`. `fun` must be a text, one of
        `fpso_hp.functions`, or a function that `jit` can record.
    workers : int or concurrent.futures.Executor, default 1
        The number of processes (-1 for every core), or an executor, that evaluate a costly `fun` at
        several points at once or share the restarts. The result is the same.
    vectorized : bool, default False
        If true, `fun` and the constraints get several points as the columns of one array, and
        return a value for each column.
    **options : dict, optional
        The five keywords below, and the settings of `Swarm`, such as `seed`, `x0`, `particles`,
        `delta` and `precision`.

    Other Parameters
    ----------------
    callback_interval : int, default 100
        The number of the swarm's iterations between two calls of `callback`.
    watch : criterion or list of criteria, optional
        Criteria that end nothing. `Result.watched` tells where each of them first fired.
    trace : Trace, optional
        It records the course of the run.
    checkpoint : str or path, optional
        A file to which the run is saved. If it exists, the run resumes from it.
    checkpoint_interval : float, default 1
        The least number of seconds between two regular saves.

    Returns
    -------
    Result
        The best point `x`, its value `fun`, whether the run converged (`success`), and why it ended
        (`message`).

    Raises
    ------
    ValueError
        If an argument has a wrong value. A wrong type or an unknown keyword is a `TypeError`.
    Interrupted
        On Ctrl-C. It holds the result so far.

    Examples
    --------
    The swarm alone finds this minimum to about seven decimals.

    >>> import numpy as np
    >>> from fpso_hp import minimize
    >>> def f(x):
    ...     return np.exp(x[0]) - 2 * x[0] + (x[1] - 3) ** 2
    >>> result = minimize(f, [(-5, 5), (-5, 5)], seed=1)
    >>> result.success, result.stopped_by
    (True, 'Settled')
    >>> print(result.x.round(6))
    [0.693147 3.      ]

    Ask for more digits. The first coordinate is the logarithm of 2.

    >>> result = minimize(f, [(-5, 5), (-5, 5)], digits=40, seed=1)
    >>> print(f"{result.x[0]:.40f}")
    0.6931471805599453094172321214581765680755

    This is the can of least surface that holds a litre, with named variables and a constraint.

    >>> box = {"r": (1, 20), "h": (1, 40)}
    >>> can = minimize("2*pi*r*(r + h)", box, constraints="pi*r^2*h >= 1000", seed=1)
    >>> print(can.variables, can.x.round(4))
    ('r', 'h') [ 5.4193 10.8385]
    """
    return solved(
        fun, bounds, args=args, stop=stop, maxiter=maxiter, maxfev=maxfev, timeout=timeout,
        jac=jac, local=local, isolated=isolated, callback=callback, progress=progress,
        polish=polish, digits=digits, restarts=restarts, prove=prove, constraints=constraints,
        integrality=integrality, vectorized=vectorized, workers=workers, **options,
    )  # fmt: skip


def solved(fun: object, bounds: Any, /, *, workers: object = 1, **options: Any) -> Result:
    call = read_call(fun, bounds, **options)
    return solve(call, read_workers(workers, call))


def maximize(
    fun: Function | str, bounds: Bounds | None = None, **options: Unpack[CallOptions]
) -> Result:
    """Find a maximum of a function, in arbitrary precision.

    Parameters
    ----------
    fun : callable or str
        The objective, as for `minimize`.
    bounds : sequence, dict or scipy.optimize.Bounds, optional
        A `(low, high)` pair for each variable, as for `minimize`.
    **options : dict, optional
        Any keyword of `minimize`.

    Returns
    -------
    Result
        Its `fun` is the largest value that was found, with the objective's own sign.

    Examples
    --------
    >>> from fpso_hp import maximize
    >>> result = maximize("x * exp(-x)", [(0, 5)], digits=20, seed=1)
    >>> print(f"{result.x[0]:.20f} {result.fun:.20f}")
    1.00000000000000000000 0.36787944117144232160
    """
    return solved(fun, bounds, goal="maximum", **options)


def least_squares(
    residuals: EquationsLike,
    bounds: Bounds | None = None,
    *,
    sigma: Sigma | None = None,
    absolute_sigma: bool = False,
    **options: Unpack[CallOptions],
) -> Result:
    """Fit parameters by minimizing a sum of squared residuals.

    A short swarm is followed by the Levenberg–Marquardt method, so the result is always polished.
    With a start `x0` and no bounds, only the local method runs.

    Parameters
    ----------
    residuals : callable or list of str
        `residuals(x, *args)` returns the differences between the model with the parameters `x` and
        the data. Masked values are left out. A list of texts is read as in `root`.
    bounds : sequence, dict or scipy.optimize.Bounds, optional
        A `(low, high)` pair for each parameter, as for `minimize`. This differs from SciPy's
        `least_squares`, which takes all lower bounds and then all upper ones.
    sigma : float or array_like, optional
        The standard deviation of the data: one number, or one for each residual. It may also be
        their covariance matrix.
    absolute_sigma : bool, default False
        If true, the standard errors follow from `sigma` as it is given. Otherwise they are scaled
        to the scatter of the residuals, as in SciPy's `curve_fit`.
    **options : dict, optional
        Any keyword of `minimize`. `jac` returns a matrix with a row for each residual.

    Returns
    -------
    Result
        `x` holds the parameters, and `fun` is the sum of the squares of the residuals divided by
        `sigma`. It also has `stderr`, `covariance`, `residuals` and `dof`.

    Examples
    --------
    >>> import numpy as np
    >>> from fpso_hp import least_squares
    >>> t, y = np.arange(5), np.array([10.1, 6.0, 3.7, 2.2, 1.4])
    >>> fit = least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, x0=[10, 1])
    >>> print(fit.x.round(4), fit.stderr.round(4), fit.dof)
    [10.0696  0.5049] [0.0603 0.0059] 3
    """
    return solved(
        residuals, bounds, goal="fit", sigma=sigma, absolute_sigma=absolute_sigma, **options
    )


def root(
    equations: EquationsLike,
    bounds: Bounds | None = None,
    *,
    sigma: Sigma | None = None,
    absolute_sigma: bool = False,
    **options: Unpack[CallOptions],
) -> Result:
    """Find a point at which some equations hold.

    There may be more or fewer equations than unknowns. You get one root, which the bounds, the
    start `x0` or a constraint can choose. With `prove="global"`, the result's `proof.minimizers`
    encloses every root within the bounds.

    Parameters
    ----------
    equations : callable, str or list of str
        Texts such as `["x^2 + y^2 = 3", "x*y = 1"]`, SymPy's equations, or a function
        `equations(x, *args)` that returns the values that are to be 0.
    bounds : sequence, dict or scipy.optimize.Bounds, optional
        A `(low, high)` pair for each unknown, as for `minimize`.
    sigma : float or array_like, optional
        The equations are divided by it, as the residuals of `least_squares` are.
    absolute_sigma : bool, default False
        It has no effect, since a root has no standard errors. True gives a warning.
    **options : dict, optional
        Any keyword of `minimize`. `jac` returns a matrix with a row for each equation.

    Returns
    -------
    Result
        `residuals` holds each left side minus its right side, and `fun` is the sum of their
        squares. `success` says that they vanish, as far as `digits` or the precision can tell.

    Examples
    --------
    >>> from fpso_hp import root
    >>> result = root(["x^2 + y^2 = 3", "x*y = 1"], x0={"x": 2, "y": 1}, digits=30)
    >>> print(result.success, f"{result.x[0]:.30f}")
    True 1.618033988749894848204586834366
    """
    return solved(
        equations, bounds, goal="root", sigma=sigma, absolute_sigma=absolute_sigma, **options
    )


def minimax(
    residuals: EquationsLike,
    bounds: Bounds | None = None,
    *,
    sigma: Sigma | None = None,
    absolute_sigma: bool = False,
    **options: Unpack[CallOptions],
) -> Result:
    """Find the parameters for which the largest absolute residual is least.

    Parameters
    ----------
    residuals : callable, str or list of str
        The errors, in any form that the equations of `root` can take.
    bounds : sequence, dict or scipy.optimize.Bounds, optional
        A `(low, high)` pair for each parameter, as for `minimize`.
    sigma : float or array_like, optional
        The residuals are divided by it. For relative errors, pass the data's absolute values.
    absolute_sigma : bool, default False
        It has no effect, since there are no standard errors. True gives a warning.
    **options : dict, optional
        Any keyword of `minimize`.

    Returns
    -------
    Result
        `fun` is the largest absolute residual, and `residuals` holds all of them.

    Examples
    --------
    The line that stays closest to t² at five points from 0 to 1 is t − 1/8.

    >>> import numpy as np
    >>> from fpso_hp import minimax
    >>> t = np.arange(5) / 4
    >>> line = minimax(lambda p: p[0] + p[1] * t - t**2, x0=[0, 0])
    >>> print(line.x.round(6), f"{line.fun:.6f}")
    [-0.125  1.   ] 0.125000
    """
    return solved(
        residuals, bounds, goal="minimax", sigma=sigma, absolute_sigma=absolute_sigma, **options
    )
