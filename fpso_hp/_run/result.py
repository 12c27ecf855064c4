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
    """The best point of a run, and how the run ended. Two are equal if every bit is."""

    def __post_init__(self) -> None:
        for name in ("x", "stderr", "covariance", "residuals"):
            if type(array := getattr(self, name)) is np.ndarray and array.dtype == object:
                object.__setattr__(self, name, array.view(ResultArray))

    def to_json(self) -> str:
        """The fields as JSON. Real numbers are decimal strings that keep every bit."""
        return json.dumps(to_plain(self), default=int)  # for NumPy's integers

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """Reads what `to_json` or `fpso-hp run --json` wrote. ValueError for anything else."""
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
    """Ctrl-C during `minimize` or `repeat`. `result` holds the Result or the Study so far."""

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
