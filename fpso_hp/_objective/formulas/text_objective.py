"""`formula`, and the objective that it makes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, Real, Value, object_array, outside_mpmath, working
from fpso_hp._objective import library
from fpso_hp._objective.formulas.program import Program
from fpso_hp._objective.formulas.source import Source
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Compiled, answer_in_kind, read_point
from fpso_hp._objective.stand_ins import Entry
from fpso_hp._objective.tracing import trace_tape


class Formula(Compiled):
    """`variables` names the coordinates in order; it is empty if the text uses a vector."""

    def __init__(self, text: str, variables: Iterable[str] | None) -> None:
        self._program = Program(Source(text), variables)
        self.text, self.variables = text, self._program.variables

    def _evaluate(self, x: Array) -> Value:
        return library.number(self._program.run(x))

    def __call__(self, x: Iterable[Real]) -> Value:
        """The value, at the precision of x or of the gmpy2 context, whichever is higher."""
        if isinstance(x, np.ndarray) and any(isinstance(c, Entry) for c in x.flat):
            return self._evaluate(x)
        point, precision = read_point(x)
        with working(precision), outside_mpmath():
            return answer_in_kind(self._evaluate(object_array(point)), x)

    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Tape:
        if args:
            raise TypeError(f"a formula takes no args, got {len(args)}")
        return trace_tape(self._evaluate, dimensions, (), inspector)

    def __reduce__(self) -> tuple[Any, ...]:
        return formula, (self.text, self.variables or None)

    def __repr__(self) -> str:
        return f"formula({self.text!r})"


def formula(text: str, variables: Iterable[str] | None = None) -> Formula:
    """The objective that `text` spells, such as "100*(x[1] - x[0]^2)^2 + (1 - x[0])^2".

    It uses the vector `x`, or names of its own, which are the coordinates in alphabetical order or
    in that of `variables`. Decimal literals are exact. A mistake raises ValueError with its place.
    """
    return Formula(text, variables)


def least_dimensions(fun: Formula) -> int:
    return fun._program.least_dimensions
