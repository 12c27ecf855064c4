"""Equations and inequalities in a formula's language, such as "0 <= x + y <= 3"."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from fpso_hp._numbers import Array, brief
from fpso_hp._objective import library
from fpso_hp._objective.formulas.from_sympy import is_sympys, spell_sympy
from fpso_hp._objective.formulas.program import Program, uses_vector
from fpso_hp._objective.formulas.source import Source
from fpso_hp._objective.formulas.tokens import Token, tokens_of

_SIGNS = {"<=", ">=", "<", ">", "=", "==", "!="}


class Expression:
    """A formula whose value may be a vector. It can use x[i] also where `variables` are named."""

    def __init__(self, text: str, variables: Sequence[str] | None) -> None:
        self._given = text, variables
        variables = () if variables and uses_vector(text, variables) else variables
        self._program = Program(Source(text, variables or None), variables)
        self.variables = self._program.variables

    def __call__(self, x: Array) -> Any:
        values = self._program.values(x)
        return values if np.ndim(values) else library.number(values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, self._given


def relation_text(relation: Any) -> str:
    """A text as it is, and SymPy's relation or expression spelt out."""
    if is_sympys(relation) and hasattr(relation, "rel_op"):
        left, right = (spell_sympy(side, None)[0] for side in (relation.lhs, relation.rhs))
        return f"{left} {relation.rel_op} {right}"
    return spell_sympy(relation, None)[0] if is_sympys(relation) else str(relation)


def split_relation(text: str) -> tuple[list[str], list[str]]:
    """The sides, and the signs between them. Each side keeps its columns, for messages."""

    def fail(place: int, problem: str) -> NoReturn:
        raise ValueError(f"at column {place + 1}: {problem}")

    depth, signs = 0, list[Token]()
    for token in tokens_of(text, fail):
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        if not depth and token.text in _SIGNS:
            if signs and signs[-1].end == token.place:
                fail(signs[-1].place, "write <=, >= or =")
            signs.append(token)
        elif not depth and signs and token.text in (",", "and", "or", "&"):
            fail(
                token.place,
                f"{brief(token.text)} cannot stand here; give each relation by itself, and write "
                "numbers with a decimal point",
            )
    cuts = [(0, 0), *((sign.place, sign.end) for sign in signs), (len(text), 0)]
    sides = [" " * start + text[start:end] for (_, start), (end, _) in pairwise(cuts)]
    return sides, [sign.text.replace("==", "=") for sign in signs]
