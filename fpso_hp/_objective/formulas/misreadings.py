"""Warnings of formulas that are valid, but may not say what their author meant."""

import ast
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fpso_hp._numbers import warn
from fpso_hp._objective.formulas.program import Program
from fpso_hp._objective.formulas.vocabulary import CONSTANTS, FUNCTIONS, REDUCTIONS
from fpso_hp._problem import Problem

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
