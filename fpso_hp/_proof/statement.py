"""A model as the kernel's prover reads it, and whether a proof can be asked of that model.

The statement is one exact graph, with thin intervals around the walls.
"""

import hashlib
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._model import Model
from fpso_hp._numbers import (
    Array,
    Constant,
    object_array,
    one_of,
    require,
    rounded,
    unrounded,
    working,
)
from fpso_hp._objective import (
    Expression,
    Graph,
    Inspector,
    Objective,
    needed_for,
    record_for_proof,
    sample_points,
    scalar_steps,
    warn_of_rounded_floats,
    with_partials,
)
from fpso_hp._problem import Side
from fpso_hp._proof.special import needs_arb, special
from fpso_hp._run import SCOPES, Scope

Enclosure: TypeAlias = tuple[mpfr, mpfr]
Box: TypeAlias = list[Enclosure]

USUAL_DIGITS = 15  # of a proof that is given no `digits`: those of a float
TRACE_PRECISION = 256  # no constant may depend on it
MOST_BYTES = 700_000_000  # of boxes. With the room that their lists keep free, it is under 1 GB.
_LOST = 2.0**-128  # of a value, which allows a plain function to lose half of those bits
_REAL, _INTEGER, _FIXED = range(3)
_MOST_BITS = 100_000  # of a power in fractions, beyond which it would take too long


class Sought(IntEnum):
    """As in prover.h."""

    MINIMISERS, VALUE, ROOTS, A_ROOT = range(4)


def _power(base: mpq, exponent: mpq) -> mpq | None:
    bits = base.numerator.bit_length() + base.denominator.bit_length()
    is_small = exponent.denominator == 1 and abs(exponent) * bits <= _MOST_BITS
    return base ** int(exponent) if is_small else None


_RATIONAL: dict[str, Callable[..., Any]] = {
    "add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv,
    "neg": operator.neg, "set": operator.pos, "abs": abs, "minimum": min, "maximum": max,
    "sqr": lambda a: a * a, "pow": _power, "pow_int": _power,
}  # fmt: skip


def _in_fractions(graph: Graph, output: int, x: Sequence[mpfr]) -> mpq | None:
    """None unless each step is rational."""
    recording, values = graph.recording, dict[int, Any]()
    try:
        for slot in needed_for(recording, [output]):
            if step := scalar_steps(recording).get(slot):
                values[slot] = _RATIONAL[step[0]](*map(values.__getitem__, step[1]))
            else:
                values[slot] = mpq(x[slot] if slot < len(x) else recording.constants[slot])
            if values[slot] is None:
                return None
    except (KeyError, ArithmeticError, ValueError):
        return None
    return values[output]


@dataclass(frozen=True, eq=False)
class Statement:
    """Its outputs are f and then the rows, each of which must be 0 or at least 0.

    A constraint's limit that no fraction spells, such as mpmath's π, is one more fixed coordinate.
    """

    graph: Graph
    sides: Sequence[tuple[Side, Side]]
    integers: Sequence[int] = ()
    equalities: Sequence[bool] = ()  # for each row
    is_of_roots: bool = False  # then f is 0, and the equations are the first rows

    @classmethod
    def of(cls, model: Model, precision: int = TRACE_PRECISION) -> "Statement":
        size, constraints, rows = len(model.problem.low), model.constraints, model.constraints.rows
        equations = model.residuals if model.goal == "root" else None
        limits = [row.limit for row in rows if isinstance(row.limit, Constant)]

        def outputs(coordinates: Array) -> Array:
            x, readers = coordinates[:size], [each.called for each in constraints.functions]
            first = [0, *equations.called(x)] if equations else [model.objective.called(x)]
            return object_array([*first, *constraints.values(x, readers, iter(coordinates[size:]))])

        graph = record_for_proof(outputs, size + len(limits), precision)
        sides = [*model.problem.box.walls, *zip(limits, limits, strict=True)]
        equalities = [True] * (len(graph.outputs) - 1 - len(rows)) + [r.is_equality for r in rows]
        return cls(graph, sides, model.view.integers, equalities, bool(equations))

    @cached_property
    def _tape(self) -> tuple[list[str], Array, list[mpfr | None]]:
        recording, partials = with_partials(self.graph, 1 if self.is_of_roots else 2)[:2]
        names, table = dict[str, int](), [[-1] * 7] * recording.slots
        for slot, (name, operands) in scalar_steps(recording).items():
            slopes: list[Any] = [-1 if each is None else each for each in partials.get(slot, ())]
            padding = [-1] * (3 - len(operands))
            table[slot] = [names.setdefault(name, len(names)), *operands, *padding]
            table[slot] += slopes + [-1] * (3 - len(slopes))
        constants: list[mpfr | None] = [None] * recording.slots
        for slot, constant in recording.constants.items():
            constants[slot] = unrounded(constant)
        return list(names), np.array(table, np.int32), constants

    @cached_property
    def _kinds(self) -> bytes:
        return bytes(
            _FIXED if _are_same(*pair) else _INTEGER if d in self.integers else _REAL
            for d, pair in enumerate(self.sides)
        )

    def walls(self, precision: int) -> list[tuple[Enclosure, Enclosure]]:
        known = {id(side): side for pair in self.sides for side in pair}
        enclosed = {key: _enclosed(side, precision) for key, side in known.items()}
        walls = [(enclosed[id(low)], enclosed[id(high)]) for low, high in self.sides]
        for d, (low, high) in enumerate(walls):
            if low[0] > high[1]:
                raise ValueError(f"bounds[{d}] must have lo <= hi, but lo is a little larger")
        return walls

    def _holds(self, row: int, x: Sequence[mpfr]) -> bool:
        value = _in_fractions(self.graph, int(self.graph.outputs[1 + row]), x)
        return value is not None and bool(value == 0 if self.equalities[row] else value >= 0)

    def prover(self, precision: int, digits: int, sought: Sought | None = None) -> _kernel.Prover:
        """The precision is a multiple of 64."""
        if sought is None:
            sought = Sought.ROOTS if self.is_of_roots else Sought.MINIMISERS
        ends = [end for pair in self.walls(precision) for wall in pair for end in wall]
        return _kernel.Prover(
            *self._tape, self.graph.outputs, self._kinds, bytes(self.equalities), ends, precision,
            digits, sought, MOST_BYTES, special, self._holds,
        )  # fmt: skip

    def digest(self, precision: int, *settings: object) -> str:
        """It tells this problem from any other."""
        names, table, constants = self._tape
        ends = [end for pair in self.walls(precision) for wall in pair for end in wall]
        numbers = [c.digits(16) for c in (*constants, *ends) if c is not None]
        parts = names, numbers, self.graph.outputs.tolist(), self._kinds, self.equalities
        return hashlib.sha256(repr((parts, precision, settings)).encode() + table.data).hexdigest()


def _are_same(low: Side, high: Side) -> bool:
    """Exactly, since bounds that round to one number may still differ."""
    if isinstance(low, Constant) and isinstance(high, Constant):
        return low is high or (low.text is not None and low.text == high.text)
    return bool(low == high)


def _enclosed(side: Side, precision: int) -> Enclosure:
    if not isinstance(side, Constant):
        down, up = (
            gmpy2.context(precision=precision, round=r) for r in (gmpy2.RoundDown, gmpy2.RoundUp)
        )
        return mpfr(side, 0, down), mpfr(side, 0, up)
    if side.text is not None:
        constant = Objective(Expression(side.text, ()))
        graph = record_for_proof(constant.called, 0, TRACE_PRECISION)
        low, high = Statement(graph, ()).prover(precision, 1).values([])[0]
        if not (gmpy2.is_finite(low) and gmpy2.is_finite(high)):
            raise ValueError(f"prove cannot enclose the bound {side.text!r}")
        return low, high
    near = rounded(side, precision)  # mpmath's and SymPy's constants come with spare bits
    with gmpy2.context(precision=precision):
        return gmpy2.next_below(near), gmpy2.next_above(near)


@dataclass(frozen=True)
class Claim:
    scope: Scope
    digits: int


def is_bounded(model: Model) -> bool:
    return all(map(gmpy2.is_finite, sum(model.problem.walls, ())))


def _traced(model: Model, precision: int) -> Statement:
    try:
        return Statement.of(model, precision)
    except (TypeError, AttributeError) as error:
        raise TypeError(
            "prove needs formulas, built-ins, or functions that jit can trace: those of "
            f"operators and the functions of NumPy and fpso_hp.math. {error}"
        ) from error


def _require_same_values(model: Model, statement: Statement) -> None:
    """A plain function might tell tracers from numbers, or keep state."""
    size, bits = len(model.problem.low), 4 * TRACE_PRECISION
    inspector, prover = Inspector(bits, "mpfr", quiet=True), statement.prover(TRACE_PRECISION, 1)
    of_roots = model.residuals if statement.is_of_roots else None
    main = (of_roots or model.objective).reader(size, inspector)
    rows = model.constraints.reader(size, inspector)
    limits = [low[0] for low, _ in statement.walls(TRACE_PRECISION)[size:]]
    with working(bits):
        for point in sample_points(model.problem):
            x = object_array(map(mpfr, model.view.point(point)))
            values = [*([0, *main(x)] if of_roots else [main(x)]), *rows(x)]
            for value, (low, high) in zip(values, prover.values([*x, *limits]), strict=True):
                slack = _LOST * (1 + abs(low))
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
    if model.problem.settings.numbers == "mpfr" and not model.is_traced:
        _require_same_values(model, statement)
    return claim
