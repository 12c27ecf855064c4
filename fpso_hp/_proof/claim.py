"""What is to be proved, and whether it can be asked of this problem."""

from dataclasses import dataclass

import gmpy2
from gmpy2 import mpfr

from fpso_hp._model import Model
from fpso_hp._numbers import object_array, one_of, require, working
from fpso_hp._objective import Inspector, Objective, Vector, sample_points, warn_of_rounded_floats
from fpso_hp._proof.special import needs_arb
from fpso_hp._proof.statement import TRACE_PRECISION, Statement
from fpso_hp._run import SCOPES, Scope

USUAL_DIGITS = 15


@dataclass(frozen=True)
class Claim:
    scope: Scope
    digits: int


def is_bounded(model: Model) -> bool:
    return all(map(gmpy2.is_finite, sum(model.problem.walls, ())))


def is_traced(model: Model) -> bool:
    parts: list[Objective | Vector] = [model.objective, *model.constraint_functions]
    return all(part.is_traceable(model.problem.settings.numbers) for part in parts)


def _traced(model: Model, precision: int) -> Statement:
    try:
        return Statement.of(model, precision)
    except (TypeError, AttributeError) as error:
        raise TypeError(
            "prove needs formulas, built-ins, or functions that jit can trace: those of "
            f"operators and the functions of NumPy and fpso_hp.math. {error}"
        ) from error


def _require_same_values(model: Model, statement: Statement) -> None:
    """A plain function might tell the stand-ins from numbers, or keep state."""
    size, bits = len(model.problem.low), 4 * TRACE_PRECISION
    inspector, prover = Inspector(bits, "mpfr", quiet=True), statement.prover(TRACE_PRECISION, 1)
    of_roots = model.residuals if statement.is_of_roots else None
    main = (of_roots or model.objective).reader(size, inspector)
    rows = model.constraints and model.constraints.reader(size, inspector)
    limits = [low[0] for low, _ in statement.walls(TRACE_PRECISION)[size:]]
    with working(bits):
        for point in sample_points(model.problem):
            x = object_array(map(mpfr, model.view.point(point)))
            values = [*([0, *main(x)] if of_roots else [main(x)]), *(rows(x) if rows else ())]
            for value, (low, high) in zip(values, prover.values([*x, *limits]), strict=True):
                slack = 2.0**-128 * (1 + abs(low))
                if gmpy2.is_finite(value) and (value < low - slack or value > high + slack):
                    raise TypeError(
                        "prove needs pure functions, but one of these gives other values than its "
                        "trace does"
                    )


def _spelling(statement: Statement) -> object:
    recording = statement.graph.recording
    constants = [repr(mpfr(c, 4 * TRACE_PRECISION)) for c in recording.constants.values()]
    return constants, recording.steps, statement.graph.outputs.tolist()


def read_claim(scope: object, digits: int | None, model: Model) -> Claim | None:
    if scope is None:
        return None
    claim = Claim(one_of(scope, "prove", SCOPES), digits or USUAL_DIGITS)
    if claim.scope == "global" and not is_bounded(model):
        raise ValueError('prove="global" needs bounds that hold on every side')
    statement = _traced(model, TRACE_PRECISION)
    if _spelling(statement) != _spelling(_traced(model, 2 * TRACE_PRECISION)):
        raise TypeError(
            "prove needs one exact function, but this one's constants change with the precision or "
            'from call to call: make them with fpso_hp.math, as in hp.sqrt(2) or hp.number("0.1")'
        )
    warn_of_rounded_floats([statement.graph])
    if needs_arb(statement.graph):
        require("flint", "proof")
    statement.walls(TRACE_PRECISION)
    if model.problem.settings.numbers == "mpfr" and not is_traced(model):
        _require_same_values(model, statement)
    return claim
