"""`formula`, and the objective that it makes of a text or of a SymPy expression.

It warns of formulas that are valid, but may not say what their author meant.
"""

import ast
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray

from fpso_hp._numbers import (
    Constant,
    Real,
    Value,
    brief,
    object_array,
    outside_mpmath,
    to_text,
    warn,
    working,
)
from fpso_hp._objective.formulas.from_sympy import SympyExpression, is_sympys, spell_sympy
from fpso_hp._objective.formulas.language import CONSTANTS, FUNCTIONS, REDUCTIONS, normalized
from fpso_hp._objective.formulas.program import Program, natural_order, uses_vector
from fpso_hp._objective.graph import Graph
from fpso_hp._objective.objective import answer_in_kind, read_point
from fpso_hp._objective.tracers import TracedScalar
from fpso_hp._objective.tracing import Function, Recorded, trace
from fpso_hp._problem import Problem
from fpso_hp._storage import Document

_MOST_REMARKS = 5  # which keeps a warning short
_MOST_CUTS = 12  # more letters than the name of any function has
_LIKE_CONSTANTS = {
    **{name.replace("_", ""): name for name in CONSTANTS},
    "inf": None, "infinity": None, "nan": None,
}  # fmt: skip


def _like_a_constant(name: str) -> str | None:
    if (key := name.lower().replace("_", "")) not in _LIKE_CONSTANTS:
        return None
    meant = _LIKE_CONSTANTS[key]
    return f"{name} is read as a variable" + (f"; the constant is spelt {meant}" if meant else "")


def _run_together(name: str, factors: Set[str]) -> str | None:
    """Remarks on a name such as xy or sinx."""
    for cut in range(1, min(len(name), _MOST_CUTS)):
        left, right = name[:cut], name[cut:]
        if left != right and left in factors and right in factors:
            return f"{name} is read as one variable; write a product as {left}*{right}"
        if right in factors and left in FUNCTIONS and not (left in CONSTANTS or left in REDUCTIONS):
            return f"{name} is read as one variable; write a call as {left}({right})"
    return None


def _warn_of_names(remarks: Iterable[str | None]) -> None:
    if said := [remark for remark in remarks if remark]:
        warn(
            f"in the formula, {'. '.join(said[:_MOST_REMARKS])}. If you mean variables, name them: "
            "bounds as a dict, formula(text, variables=[...]) or --bounds NAME=LO:HI"
        )


def _like_a_letter(program: Program) -> str | None:
    """Remarks on an e among its neighbours in the alphabet, unless it is only a base as in e^x."""
    names = set(program.variables)
    bases = {p.left for p in program.source.powers if not isinstance(p.right, ast.Constant)}
    is_used = any(node.id == "e" and node not in bases for node in program.mentions)
    if is_used and (not names.isdisjoint("df") or names >= set("abc")):
        return "e is read as the constant 2.718..., which exp(1) spells beyond doubt"
    return None


def _coordinates_read(program: Program, dimensions: int) -> NDArray[np.bool_]:
    is_read = np.zeros(dimensions, dtype=bool)
    for index in program.indices:
        with suppress(IndexError, ValueError):  # evaluating the formula reports it
            is_read[index] = True
    return is_read


def _warn_of_unread(program: Program, problem: Problem) -> None:
    """Warns of a gap in the indices, as when counting from 1 leaves x[0] unread."""
    dimensions = len(problem.low)
    if not program.indices or program.least_dimensions > dimensions:
        return
    is_read = _coordinates_read(program, dimensions)
    if not is_read.any():
        warn(f"the formula reads no coordinate: its slices are empty in {dimensions} dimension(s)")
        return
    last = np.flatnonzero(is_read)[-1]
    if skipped := [d for d in problem.free if d < last and not is_read[d]]:
        warn(
            f"the formula does not use x[{skipped[0]}], so that coordinate of the result is "
            "arbitrary; indices count from 0"
        )


class Formula(Recorded):
    """`variables` names the coordinates in order; it is empty if the text uses a vector."""

    def __init__(self, text: str, variables: Sequence[str] | None) -> None:
        self._program = Program(text, variables)
        self._is_named = self._is_ordered = bool(variables or self._program.source.parameters)
        self.text, self.variables = text, self._program.variables

    def __call__(self, x: Iterable[Real]) -> Value:
        """The value, at the precision of x or of the gmpy2 context, whichever is higher."""
        if isinstance(x, np.ndarray) and any(isinstance(c, TracedScalar) for c in x.flat):
            return self._program.value(x)
        point, precision = read_point(x)
        with working(precision), outside_mpmath():
            return answer_in_kind(self._program.value(object_array(point)), x)

    def _record(self, dimensions: int, args: tuple[object, ...], precision: int) -> Graph:
        if args:
            raise TypeError(f"a formula takes no args, got {len(args)}")
        return trace(self._program.value, dimensions, (), precision)

    def _describe(self) -> Document:
        return {"formula": self.text, "variables": list(self.variables)}

    def _review(self, problem: Problem, *, is_alone: bool) -> None:
        if is_alone:
            _warn_of_unread(self._program, problem)
        if not self._is_named:
            factors = {*self.variables, "x", "y", "z", "pi"}
            searched = (self.variables[d] for d in problem.free if d < len(self.variables))
            _warn_of_names(_run_together(name, factors) for name in searched)

    def __reduce__(self) -> tuple[Any, ...]:
        return formula, (self.text, self.variables or None)

    def __repr__(self) -> str:
        return f"formula({self.text!r})"


def _read_names(variables: Iterable[object]) -> list[str]:
    given = variables.replace(",", " ").split() if isinstance(variables, str) else variables
    names = [str(name) if is_sympys(name) else name for name in given]
    texts = [name for name in names if isinstance(name, str) and normalized(name).isidentifier()]
    if not names or len(set(map(normalized, texts))) != len(names):
        raise ValueError(f"variables must be distinct names, got {brief(tuple(names))}")
    return texts


def formula(text: str | SympyExpression, variables: Iterable[object] | None = None) -> Formula:
    """Make a compiled objective from the text of a formula.

    The text is parsed, and never run as Python. Its numbers are exact, so `0.1` is one tenth.
    `minimize` reads a text in the same way, so you need this function only to order the variables,
    or to evaluate the formula yourself.

    Parameters
    ----------
    text : str or SymPy expression
        A formula in named variables, or in the vector `x`, as in `"x[0] + sum(x[1:]^2)"`. It may
        use arithmetic with `^` or `**` for a power, the functions of `fpso_hp.math`, `abs`, `min`,
        `max`, `sum`, `prod`, `mean`, and constants such as `pi` and `e`.
    variables : sequence of str, optional
        The names of the variables, in the order of the coordinates. By default that order is
        alphabetical.

    Returns
    -------
    callable
        The objective, which takes a point. Its attribute `variables` holds the names in their
        order, and is empty if the text uses the vector `x`.

    Raises
    ------
    ValueError
        If the text has a mistake. The message shows where.

    Examples
    --------
    >>> from fpso_hp import formula, minimize
    >>> f = formula("(w - 3)^2 + (h - 0.5)^2", variables=["w", "h"])
    >>> f.variables, float(f([1, 0]))
    (('w', 'h'), 4.25)
    >>> print(minimize(f, [(0, 10), (0, 1)], seed=1).x.round(5))
    [3.  0.5]
    """
    if is_sympys(text):
        variables = _read_names(variables) if isinstance(variables, str) else variables
        text, variables = spell_sympy(text, variables)
    if not isinstance(text, str):
        raise TypeError(f"a formula must be a str or a SymPy expression, got {brief(text)}")
    fun = Formula(text, None if variables is None else _read_names(variables))
    if not fun._is_named:
        _warn_of_names([*map(_like_a_constant, fun.variables), _like_a_letter(fun._program)])
    return fun


def as_function(
    fun: Function | str | SympyExpression, names: Sequence[str] | None, more: Sequence[str] = ()
) -> Function:
    """A text becomes a formula, and a formula's variables are those that the bounds name.

    Without names, the formula also gets the variables that only its constraints have: `more`.
    """
    if is_sympys(fun):
        fun = formula(cast(SympyExpression, fun))
    if not isinstance(fun, str | Formula):
        return cast(Function, fun)
    text = fun if isinstance(fun, str) else fun.text
    is_a_word = text is fun and text.isidentifier() and len(text) > 2
    if is_a_word and text not in (*(names or ()), *more):
        raise TypeError(
            f"the objective must be callable, or a formula's text, got the name {text!r}; the "
            "built-ins are in fpso_hp.functions"
        )
    if names:
        if isinstance(fun, Formula) and fun._is_ordered and fun.variables == tuple(names):
            return fun
        return formula(text, None if uses_vector(text, names) else names)
    guess = Formula(text, None) if isinstance(fun, str) else fun
    if not (guess._is_named or guess._program.indices) and set(more) - set(guess.variables):
        return formula(text, sorted({*guess.variables, *more}, key=natural_order))
    return formula(text) if isinstance(fun, str) else fun


def _constant_value(text: str, precision: int) -> mpfr:
    with working(precision), outside_mpmath():
        return Program(text, None).value(object_array([]))


def read_constant(text: str) -> Constant | None:
    """Gives the number that a formula without variables spells, such as "2*pi"."""
    with suppress(ValueError):
        program = Program(text, None)
        is_constant = not (program.variables or program.indices)
        if is_constant and gmpy2.is_finite(_constant_value(text, 64)):
            return Constant(partial(_constant_value, text), text)
    return None


def _is_a_sequence(names: Sequence[str]) -> bool:
    """Whether they are like x, y, z or p1, p2, whose order goes without saying."""
    if len({name.rstrip("0123456789") for name in names}) == 1:
        return True
    return all(len(a) == len(b) == 1 and ord(b) == ord(a) + 1 for a, b in pairwise(names))


def misplaced(fun: Function, columns: Sequence[object], *, trusts_sequences: bool) -> str | None:
    """Gives a remark if it matters that the variables appear in another order than the alphabet's.

    `columns` holds what was given for each dimension.
    """
    if not isinstance(fun, Formula) or fun._is_ordered:
        return None
    names = fun.variables
    if not names or len(columns) != len(names) or (trusts_sequences and _is_a_sequence(names)):
        return None
    appearing = dict.fromkeys(node.id for node in fun._program.mentions if node.id in names)
    if all(columns[names.index(n)] == given for n, given in zip(appearing, columns, strict=True)):
        return None
    order = ", ".join(appearing)
    return f"the variables are taken in the order of the alphabet, not as they appear ({order})"


def in_given_order(fun: Formula) -> Formula:
    """Makes a copy that gives no warning of its order."""
    ordered = Formula(fun.text, fun.variables if fun._is_named and fun.variables else None)
    ordered._is_ordered = True
    return ordered


def warn_of_order(fun: Function, problem: Problem) -> None:
    if isinstance(fun, Formula) and fun.variables:
        columns = list(zip(problem.low, problem.high, *problem.starts, strict=True))
        if remark := misplaced(fun, columns, trusts_sequences=True):
            pairs = zip(fun.variables, problem.low, problem.high, strict=False)
            given = ", ".join(f"{n} from {to_text(a, 6)} to {to_text(b, 6)}" for n, a, b in pairs)
            warn(f"{remark}: {given}. Name their order with formula(text, variables=[...])")


def least_dimensions(fun: Formula) -> int:
    """Gives the number of dimensions for a command without -D."""
    program = fun._program
    count = max(1, program.least_dimensions)
    slices = (i for i in program.indices if isinstance(i, slice) and i.step != 0)
    if not all(range(count)[each] for each in slices):
        cause = f"a slice of x is empty in {count} dimension(s): give their number, as in -D 15"
        if not _coordinates_read(program, count).any():
            raise ValueError(cause)
        warn(cause)
    return count
