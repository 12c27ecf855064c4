"""Warnings of formulas that are valid, but may not say what their author meant."""

import ast
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, Protocol, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray

from fpso_hp._numbers import (
    Array,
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
from fpso_hp._objective import library
from fpso_hp._objective.calling import Function
from fpso_hp._objective.formulas.language import CONSTANTS, FUNCTIONS, REDUCTIONS, Source, plain
from fpso_hp._objective.formulas.program import (
    Program,
    is_sympys,
    natural_order,
    spell_sympy,
    uses_vector,
)
from fpso_hp._objective.graph import Graph
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Recorded, answer_in_kind, read_point
from fpso_hp._objective.tracers import Entry
from fpso_hp._objective.tracing import record
from fpso_hp._problem import Problem
from fpso_hp._storage import Document

_NAME_THEM = (
    "If you mean variables, name them: bounds as a dict, formula(text, variables=[...]) or "
    "--bounds NAME=LO:HI"
)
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
    for cut in range(1, min(len(name), 12)):
        left, right = name[:cut], name[cut:]
        if left != right and left in factors and right in factors:
            return f"{name} is read as one variable; write a product as {left}*{right}"
        if right in factors and left in FUNCTIONS and not (left in CONSTANTS or left in REDUCTIONS):
            return f"{name} is read as one variable; write a call as {left}({right})"
    return None


def _warn_of(doubts: Iterable[str | None]) -> None:
    if said := [doubt for doubt in doubts if doubt]:
        warn(f"in the formula, {'. '.join(said[:5])}. {_NAME_THEM}")


def _reads_e_as_a_letter(program: Program, tree: ast.expr) -> bool:
    """Among its neighbours in the alphabet, unless it is only the base of a power such as e^x."""
    names = set(program.variables)
    bases = {
        id(node.left)
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Pow)
        and not isinstance(node.right, ast.Constant)
    }
    is_used = any(node.id == "e" and id(node) not in bases for node in program.mentions)
    return is_used and (not names.isdisjoint("df") or names >= set("abc"))


def warn_of_constants(program: Program, tree: ast.expr) -> None:
    """For a formula whose variables were not named."""
    e = "e is read as the constant 2.718..., which exp(1) spells beyond doubt"
    _warn_of(
        [
            *map(_like_a_constant, program.variables),
            e if _reads_e_as_a_letter(program, tree) else None,
        ]
    )


def warn_of_joined_names(program: Program, problem: Problem) -> None:
    """Likewise, where a name such as xy or sinx has become a dimension to search."""
    factors = {*program.variables, "x", "y", "z", "pi"}
    searched = (program.variables[d] for d in problem.free if d < len(program.variables))
    _warn_of(_run_together(name, factors) for name in searched)


def coordinates_read(program: Program, dimensions: int) -> NDArray[np.bool_]:
    is_read = np.zeros(dimensions, dtype=bool)
    for index in program.indices:
        with suppress(IndexError, ValueError):  # `run` reports it
            is_read[index] = True
    return is_read


def has_empty_slice(program: Program, dimensions: int) -> bool:
    return any(
        isinstance(i, slice) and not range(dimensions)[i]
        for i in program.indices
        if getattr(i, "step", 1) != 0
    )


def warn_of_unread(program: Program, problem: Problem) -> None:
    """Counting from 1 leaves x[0] unread."""
    dimensions = len(problem.low)
    if not program.indices or program.least_dimensions > dimensions:
        return
    is_read = coordinates_read(program, dimensions)
    if not is_read.any():
        warn(f"the formula reads no coordinate: its slices are empty in {dimensions} dimension(s)")
        return
    last = np.flatnonzero(is_read)[-1]
    if skipped := [d for d in problem.free if d < last and not is_read[d]]:
        warn(
            f"the formula does not use x[{skipped[0]}], so that coordinate of the result is "
            "arbitrary; indices count from 0"
        )


def _is_a_sequence(names: Sequence[str]) -> bool:
    """Such as x, y, z or p1, p2, whose order goes without saying."""
    if len({name.rstrip("0123456789") for name in names}) == 1:
        return True
    return all(len(a) == len(b) == 1 and ord(b) == ord(a) + 1 for a, b in pairwise(names))


def order_warning(
    program: Program, columns: Sequence[object], *, trusts_sequences: bool
) -> str | None:
    """If it matters that the variables appear in another order than the alphabet's.

    `columns` holds what was given for each dimension.
    """
    names = program.variables
    appearing = [name for name in {node.id: 0 for node in program.mentions} if name in names]
    if len(columns) != len(names) or (trusts_sequences and _is_a_sequence(names)):
        return None
    if all(
        columns[names.index(name)] == given for name, given in zip(appearing, columns, strict=True)
    ):
        return None
    order = ", ".join(appearing)
    return f"the variables are taken in the order of the alphabet, not as they appear ({order})"


class SympyExpression(Protocol):
    @property
    def free_symbols(self) -> object: ...


class Formula(Recorded):
    """`variables` names the coordinates in order; it is empty if the text uses a vector."""

    def __init__(self, text: str, variables: Sequence[str] | None) -> None:
        self._source = Source(text, variables)
        self._program = Program(self._source, variables)
        self._is_named = self._is_ordered = bool(variables or self._source.parameters)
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

    def _record(self, dimensions: int, args: tuple[object, ...], inspector: Inspector) -> Graph:
        if args:
            raise TypeError(f"a formula takes no args, got {len(args)}")
        return record(self._evaluate, dimensions, (), inspector)

    def _describe(self) -> Document:
        return {"formula": self.text, "variables": list(self.variables)}

    def _review(self, problem: Problem, *, is_alone: bool) -> None:
        if is_alone:
            warn_of_unread(self._program, problem)
        if not self._is_named:
            warn_of_joined_names(self._program, problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return formula, (self.text, self.variables or None)

    def __repr__(self) -> str:
        return f"formula({self.text!r})"


def _read_names(variables: Iterable[object]) -> list[str]:
    given = variables.replace(",", " ").split() if isinstance(variables, str) else variables
    names = [str(name) if is_sympys(name) else name for name in given]
    texts = [name for name in names if isinstance(name, str) and plain(name).isidentifier()]
    if not names or len(set(map(plain, texts))) != len(names):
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
        text, variables = spell_sympy(
            text, _read_names(variables) if isinstance(variables, str) else variables
        )
    if not isinstance(text, str):
        raise TypeError(f"a formula must be a str or a SymPy expression, got {brief(text)}")
    fun = Formula(text, None if variables is None else _read_names(variables))
    if not fun._is_named:
        warn_of_constants(fun._program, fun._source.tree)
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
    if (
        text is fun
        and text.isidentifier()
        and len(text) > 2
        and text not in (*(names or ()), *more)
    ):
        raise TypeError(
            f"the objective must be callable, or a formula's text, got the name {text!r}; the "
            "built-ins are in fpso_hp.functions"
        )
    if names:
        is_ready = isinstance(fun, Formula) and fun._is_ordered and fun.variables == tuple(names)
        return (
            cast(Formula, fun)
            if is_ready
            else formula(text, None if uses_vector(text, names) else names)
        )
    guess = Formula(text, None) if isinstance(fun, str) else fun
    if not (guess._is_named or guess._program.indices) and set(more) - set(guess.variables):
        return formula(text, sorted({*guess.variables, *more}, key=natural_order))
    return formula(text) if isinstance(fun, str) else fun


def _constant_value(text: str, precision: int) -> mpfr:
    with working(precision), outside_mpmath():
        return Formula(text, None)._evaluate(object_array([]))


def read_constant(text: str) -> Constant | None:
    """The number that a formula without variables spells, such as "2*pi"."""
    with suppress(ValueError):
        program = Formula(text, None)._program
        if not (program.variables or program.indices) and gmpy2.is_finite(
            _constant_value(text, 64)
        ):
            return Constant(partial(_constant_value, text), text)
    return None


def misplaced(fun: Function, columns: Sequence[object], *, trusts_sequences: bool) -> str | None:
    """What to say if `columns`, one for each dimension, may have been meant in another order."""
    if not isinstance(fun, Formula) or fun._is_ordered or not fun.variables:
        return None
    return order_warning(fun._program, columns, trusts_sequences=trusts_sequences)


def in_given_order(fun: Formula) -> Formula:
    """A copy that gives no warning of its order."""
    ordered = Formula(fun.text, fun.variables if fun._is_named and fun.variables else None)
    ordered._is_ordered = True
    return ordered


def warn_of_order(fun: Function, problem: Problem) -> None:
    if isinstance(fun, Formula) and fun.variables:
        columns = list(zip(problem.low, problem.high, *problem.starts, strict=True))
        if doubt := misplaced(fun, columns, trusts_sequences=True):
            pairs = zip(fun.variables, problem.low, problem.high, strict=False)
            given = ", ".join(f"{n} from {to_text(a, 6)} to {to_text(b, 6)}" for n, a, b in pairs)
            warn(f"{doubt}: {given}. Name their order with formula(text, variables=[...])")


def least_dimensions(fun: Formula) -> int:
    """For a command without -D."""
    program = fun._program
    dimensions = max(1, program.least_dimensions)
    if has_empty_slice(program, dimensions):
        cause = (
            f"a slice of x is empty in {dimensions} dimension(s): give their number, as in -D 15"
        )
        if not coordinates_read(program, dimensions).any():
            raise ValueError(cause)
        warn(cause)
    return dimensions
