"""What a run returns."""

import json
from dataclasses import dataclass, replace
from math import inf, nan
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import present_point, present_value, rounded
from fpso_hp._problem import Problem, recorded_seed
from fpso_hp._run.result_array import ResultArray
from fpso_hp._run.result_fields import ResultFields
from fpso_hp._run.result_json import read_result, to_plain
from fpso_hp._run.result_text import as_html, as_text
from fpso_hp._swarm import Rank, Swarm, best_point, best_rank, is_constrained, problem_of

_ENDLESS = "The objective returned {minus}inf, so it has no finite {minimum}. "
_NOWHERE_FINITE = "No finite value: the objective was NaN or {plus}inf at every point tried. "


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultFields):
    """The best point of a run, and how the run ended.

    `minimize` and its relatives return it, and `print(result)` shows a summary. Its real numbers
    are `gmpy2.mpfr` unless the setting `numbers` says otherwise; `result.x.astype(float)` gives
    floats. Two results are equal if they agree in every bit. Pickling keeps every bit too.

    Attributes
    ----------
    x : numpy.ndarray
        The best point that was found.
    fun : number
        The objective's value at `x`.
    success : bool
        Whether `fun` is finite and the run converged: a stopping criterion said so, or the local
        method's check passed. If you asked for `digits` or a proof, it also says that you got them.
        Only a global proof shows that the minimum is the global one.
    message : str
        Why the run ended, and what was measured.
    stopped_by : str or None
        The class name of the criterion that fired, or `"maxiter"`, `"maxfev"`, `"timeout"`,
        `"callback"`, `"watched"`, `"polish"`, `"digits"`, `"prove"` or `"interrupt"`. It is None
        while the run goes on, as in a callback.
    nit : int
        The number of iterations, with the steps of the phases after the swarm.
    nfev : int
        The number of points that were judged, in all phases. It includes those that a cheap bound
        ruled out without a full evaluation.
    discarded : int
        The calls that `workers` or `vectorized` made for nothing. `nfev` and `==` leave them out.
    forced : numpy.ndarray
        The number of forced updates in each dimension; see `Swarm`.
    variables : tuple of str or None
        The names of the coordinates of `x`, if they have names.
    maximized : bool
        Whether the run sought a maximum.
    maxcv : number or None
        With constraints, the largest violation of one at `x`.
    digits : int or None
        If you asked for digits, how many were checked. Each coordinate is estimated to be within
        `10**-digits * max(1, abs(x))` of a local minimizer.
    fun_digits : int or None
        The same for `fun`. It can be high while `digits` is 0, if the minimizer is not isolated.
    significant : bool
        Whether `digits` also count from each coordinate's own first digit, however small it is.
    restarts : int or None
        With restarts, the number of runs that were made.
    hits : int or None
        How many of those runs reached the optimum that was returned.
    proof : Proof or None
        What `prove` has proved.
    stderr : numpy.ndarray or None
        The standard errors of a fit's parameters. One that the data do not determine has an
        infinite error.
    covariance : numpy.ndarray or None
        The covariance matrix of a fit's parameters.
    residuals : numpy.ndarray or None
        The residuals of `least_squares`, `root` or `minimax` at `x`, divided by `sigma` and without
        the masked ones.
    dof : int or None
        A fit's degrees of freedom: the number of residuals, minus that of the parameters that they
        determine.
    watched : tuple
        For each criterion in `watch`, the `Result` at the moment when it first fired, or None.
    seed : int, numpy.random.SeedSequence or None
        The seed that repeats the run. It is None if you passed a generator.
    precision : int
        The precision at the end of the run, in bits.
    delta : numpy.ndarray
        The size δ of a forced update in each dimension.
    engine : str
        The engine that moved the swarm, or "none" without a swarm; see `engines`.
    numbers : str
        The kind of numbers that the objective got: `"mpfr"`, `"mpmath"` or `"float"`.

    Examples
    --------
    >>> from fpso_hp import Result, minimize
    >>> result = minimize("(a - 1/3)^2 + 2", {"a": (0, 1)}, digits=25, seed=1)
    >>> result.success, result.stopped_by, result.digits, result.variables
    (True, 'digits', 25, ('a',))
    >>> print(f"{result.x[0]:.25f}", float(result.fun))
    0.3333333333333333333333333 2.0
    >>> Result.from_json(result.to_json()) == result
    True
    """

    def __post_init__(self) -> None:
        for name in ("x", "stderr", "covariance", "residuals"):
            if type(array := getattr(self, name)) is np.ndarray and array.dtype == object:
                object.__setattr__(self, name, array.view(ResultArray))

    def to_json(self) -> str:
        """Write the result as JSON.

        Returns
        -------
        str
            An object with the fields. Real numbers are decimal strings that keep every bit.
        """
        return json.dumps(to_plain(self), default=int)  # for NumPy's integers

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """Read a result from JSON.

        Parameters
        ----------
        text : str or bytes
            What `to_json` or `fpso-hp run --json` wrote. Anything else raises `ValueError`.

        Returns
        -------
        Result
            A result equal to the one that was written.
        """
        return read_result(text, cls)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return replace(self, discarded=0).to_json() == replace(other, discarded=0).to_json()

    def __reduce__(self) -> tuple[object, ...]:
        # Not field by field: mpmath rounds its numbers to `mp.prec` when it copies or unpickles.
        return Result.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


class Interrupted(KeyboardInterrupt):
    """The `KeyboardInterrupt` that Ctrl-C raises during a run. It keeps the work done so far.

    Attributes
    ----------
    result : Result, Study or Sweep
        The best result so far. From `repeat` and `compare` it is a `Study` of the runs that have
        ended, and from `sweep` a `Sweep` of them.

    Examples
    --------
    >>> from fpso_hp import Interrupted, minimize
    >>> def press_ctrl_c(result):
    ...     raise KeyboardInterrupt
    >>> try:
    ...     minimize("x^2", [(-1, 1)], callback=press_ctrl_c, seed=1)
    ... except Interrupted as interrupt:
    ...     print(interrupt.result.stopped_by, interrupt.result.nit)
    interrupt 100
    """

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return ".result holds what was found so far"


def result_of(
    swarm: Swarm, stopped_by: str | None, message: str, converged: bool = False
) -> Result:
    problem, rank = problem_of(swarm), best_rank(swarm)
    value, kind, say = rank.value, problem.settings.numbers, problem.direction.say
    if gmpy2.is_infinite(value) and value < 0:
        message = say(_ENDLESS) + message
    elif not gmpy2.is_finite(value) and swarm.nfev:
        message = say(_NOWHERE_FINITE) + message
    return Result(
        x=present_point(best_point(swarm), kind),
        fun=present_value(value, kind),
        nit=swarm.nit,
        nfev=swarm.nfev,
        success=bool(converged and gmpy2.is_finite(value)),
        message=message,
        stopped_by=stopped_by,
        forced=swarm.forced,
        seed=swarm.seed,
        precision=swarm.precision,
        engine=swarm.engine,
        delta=swarm.delta,
        numbers=kind,
        maxcv=feasibility_mark(rank) if is_constrained(swarm) else None,
    )


def feasibility_mark(rank: Rank) -> mpfr:
    """What stands in `maxcv` until a result is told to the user, and its violation is measured."""
    return rounded(inf if rank.is_infeasible else 0, 53)


def rank_of(result: Result) -> Rank:
    """Of a result that has not been told to the user yet."""
    return Rank.of(result.fun, bool(result.maxcv))


INTERRUPT = "interrupt", "The run was interrupted."


def unstarted(problem: Problem, stopped_by: str, message: str) -> Result:
    """The result of a run that ended while its swarm was being placed."""
    kind, nothing = problem.settings.numbers, rounded(nan, problem.precision)
    return Result(
        x=present_point([nothing] * len(problem.low), kind),
        fun=present_value(nothing, kind),
        nit=0,
        nfev=0,
        success=False,
        message=f"No point was evaluated. {message}",
        stopped_by=stopped_by,
        forced=np.zeros(len(problem.low), dtype=np.int64),
        seed=recorded_seed(problem.settings.seed),
        precision=problem.precision,
        engine=problem.settings.engine,
        delta=present_point(problem.delta, "mpfr" if kind == "float" else kind),
        numbers=kind,
    )
