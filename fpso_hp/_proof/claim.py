"""What is to be proved: the exact function, the exact box, and how sharply."""

from dataclasses import dataclass
from math import inf

import gmpy2
from gmpy2 import mpfr

from fpso_hp._model import Model
from fpso_hp._numbers import Constant, one_of, require, rounded, working
from fpso_hp._objective import (
    Expression,
    Graph,
    Inspector,
    Objective,
    record_exactly,
    sample_points,
    warn_of_rounded_floats,
)
from fpso_hp._problem import Problem, Side
from fpso_hp._proof.enclosure import Derivatives, Enclosure
from fpso_hp._proof.intervals import SMOOTH, Box, Interval, point
from fpso_hp._proof.special import SPECIAL
from fpso_hp._refine import bits_for
from fpso_hp._run import SCOPES, Scope

USUAL_DIGITS = 15
_PRECISION = 256  # of a recording, on which no constant may depend
_COARSE = 96


@dataclass(frozen=True)
class Claim:
    scope: Scope
    digits: int


def _graph(model: Model, precision: int = _PRECISION) -> Graph:
    try:
        return record_exactly(model.objective, len(model.problem.low), precision)
    except (TypeError, AttributeError) as error:
        raise TypeError(
            "prove needs a formula, a built-in, or a function that jit can trace: one of "
            f"operators and the functions of NumPy and fpso_hp.math. {error}"
        ) from error


def _require_same_values(model: Model, graph: Graph) -> None:
    """A plain function might tell the stand-ins from numbers, or keep state."""
    problem, enclosure = model.problem, Enclosure(Derivatives(graph, ()), _PRECISION)
    built = model.objective.build(len(problem.low), Inspector(4 * _PRECISION, "mpfr", quiet=True))
    for x in sample_points(problem):
        if (bounds := enclosure.value(list(map(point, x)))) and bounds[2] == SMOOTH:
            with working(4 * _PRECISION):
                value, slack = built.value([mpfr(c) for c in x]), 2.0**-128 * (1 + abs(bounds[0]))
                if not bounds[0] - slack <= value <= bounds[1] + slack:
                    raise TypeError(
                        "prove needs a pure function, but this one gives other values than its "
                        "trace does"
                    )


def read_claim(scope: object, digits: int | None, model: Model) -> Claim | None:
    if scope is None:
        return None
    claim = Claim(one_of(scope, "prove", SCOPES), digits or USUAL_DIGITS)
    if model.goal == "root":
        raise ValueError("prove encloses a minimum, and not yet a root: use digits")
    if model.constraints or model.view.integers:
        raise ValueError("prove works in a box alone, and not yet with constraints or integrality")
    if claim.scope == "global" and not all(map(gmpy2.is_finite, sum(model.problem.walls, ()))):
        raise ValueError('prove="global" needs bounds that hold on every side')
    graph, again = _graph(model), _graph(model, 2 * _PRECISION)
    numbers = (
        [repr(mpfr(c, 4 * _PRECISION)) for c in g.recording.constants.values()]
        for g in (graph, again)
    )
    if next(numbers) != next(numbers) or graph.recording.steps != again.recording.steps:
        raise TypeError(
            "prove needs one exact function, but this one's constants change with the precision or "
            'from call to call: make them with fpso_hp.math, as in hp.sqrt(2) or hp.number("0.1")'
        )
    warn_of_rounded_floats([graph])
    if any(name in SPECIAL for name, _ in graph.recording.steps.values()):
        require("flint", "proof")
    if not model.objective.is_traceable("mpfr") and model.problem.settings.numbers == "mpfr":
        _require_same_values(model, graph)
    return claim


def _enclosed(side: Side, precision: int) -> Interval:
    if not isinstance(side, Constant):
        ends = (
            gmpy2.context(precision=precision, round=r) for r in (gmpy2.RoundDown, gmpy2.RoundUp)
        )
        low, high = (mpfr(side, 0, context) for context in ends)
        return low, high, SMOOTH
    if side.text is not None:
        graph = record_exactly(Objective(Expression(side.text, ())), 0, _PRECISION)
        if found := Enclosure(Derivatives(graph, ()), precision).value([]):
            return found[0], found[1], SMOOTH
    near = rounded(side, precision)  # mpmath's and SymPy's constants come with spare bits
    return gmpy2.next_below(near), gmpy2.next_above(near), SMOOTH


class Subject:
    """The function and its box. Each wall is known to lie in a thin interval."""

    def __init__(self, model: Model, digits: int) -> None:
        problem: Problem = model.problem
        self.free, self.digits = problem.free, digits
        self.precision = 2 * bits_for(digits) + max(128, problem.precision)
        derivatives = Derivatives(_graph(model), problem.free)
        self.fine, self.coarse = (Enclosure(derivatives, p) for p in (self.precision, _COARSE))
        self.low, self.high = (
            [_enclosed(side, self.precision) for side in sides]
            for sides in zip(*problem.box.walls, strict=True)
        )
        with working(64):
            self.widths = [high - low for low, high in zip(problem.low, problem.high, strict=True)]

    @property
    def whole(self) -> Box:
        return [(low[0], high[1], SMOOTH) for low, high in zip(self.low, self.high, strict=True)]

    def inside(self, x: list[mpfr]) -> Box:
        """A thin box that holds a point of the true bounds: x, or else a wall."""
        return [
            low if c <= low[1] else high if c >= high[0] else point(c)
            for c, low, high in zip(x, self.low, self.high, strict=True)
        ]

    def tolerance(self, size: mpfr) -> mpfr:
        """The widest that an enclosure of a number of this size may be."""
        with working(64):
            return gmpy2.exp10(-self.digits) * max(1, abs(size)) if abs(size) < inf else mpfr(0)
