"""Residuals that are given as texts, such as ["x^2 + y^2 = 3", "x*y = 1"]."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, TypeAlias, cast

import numpy as np

from fpso_hp._model.constraints import MAX_CONSTRAINTS, Difference, blaming_text, variables_of
from fpso_hp._numbers import Array, brief, first_items, is_sequence, warn
from fpso_hp._objective import (
    Expression,
    Formula,
    Function,
    Objective,
    SympyExpression,
    as_function,
    misplaced,
    natural_order,
    relation_text,
    split_relation,
)
from fpso_hp._problem import Problem

_Text: TypeAlias = str | SympyExpression
EquationsLike: TypeAlias = Function | _Text | Iterable[_Text]


@dataclass(frozen=True)
class Equations:
    """Each of `parts` is what a message calls an equation, and its left side less its right.

    `outline` holds all sides in one formula, to be read as a formula is. It is never evaluated. It
    is None if the user named the variables, or if the sides make no formula together.
    """

    parts: tuple[tuple[str, Function], ...]
    variables: tuple[str, ...]
    outline: Formula | None

    def __call__(self, x: Array) -> Any:
        values = []
        for subject, part in self.parts:
            with blaming_text(subject):
                values.append(np.atleast_1d(part(x)))
        return np.concatenate(values)

    def review(self, problem: Problem, *, is_alone: bool) -> None:
        """Warns of what their author may not have meant."""
        if self.variables and len(self.variables) != len(problem.low):
            raise ValueError(
                f"the equations have {len(self.variables)} variable(s), "
                f"{brief(list(self.variables))}, but there are {len(problem.low)} dimension(s)"
            )
        if not self.outline:
            return
        Objective(self.outline).review(problem, is_alone=is_alone)
        columns = list(zip(problem.low, problem.high, *problem.starts, strict=True))
        if remark := misplaced(self.outline, columns, trusts_sequences=True):
            warn(f"{remark}. Give bounds or x0 as a dict, to name them")


def _subject(text: str) -> str:
    return f"the equation {brief(text.strip())}"


def _sides(text: str) -> list[str]:
    with blaming_text(_subject(text)):
        sides, signs = split_relation(text)
        if set(signs) - {"="}:
            raise ValueError("expected = between the sides; give an inequality as a constraint")
    return sides


def _parts(text: str, sides: Sequence[str], variables: Sequence[str]) -> list[tuple[str, Function]]:
    with blaming_text(subject := _subject(text)):
        first, *others = (Expression(side, variables) for side in sides)
    return [(subject, Difference(first, other)) for other in others] or [(subject, first)]


def _outline(sides: Iterable[str], more: Sequence[str]) -> Formula | None:
    text = ", ".join(f"({side.strip()})" for side in sides)
    with suppress(ValueError):  # a mistake is reported in its own equation
        return cast(Formula, as_function(f"max(0, {text})", None, more))
    return None


def _texts(given: Any) -> list[str]:
    is_many = is_sequence(given) or getattr(given, "is_Matrix", False)  # of SymPy
    items = first_items(given, MAX_CONSTRAINTS) if is_many else [given]
    are_texts = all(isinstance(item, str) or hasattr(item, "free_symbols") for item in items)
    if not (are_texts and 0 < len(items) <= MAX_CONSTRAINTS):
        raise TypeError(
            f"expected a function that returns a vector, or 1 to {MAX_CONSTRAINTS:,} texts such as "
            f'"x*y = 1", got {brief(given)}'
        )
    return list(map(relation_text, items))


def read_equations(given: object, names: Sequence[str] | None, more: Sequence[str]) -> Equations:
    """A text without = is to be 0. Without `names`, the variables are those of the texts and
    `more`, in alphabetical order."""
    texts = _texts(given)
    sides = list(map(_sides, texts))
    outline = None if names else _outline(chain(*sides), more)
    found = names or (outline.variables if outline else None)
    variables = sorted({*variables_of(texts), *more}, key=natural_order) if found is None else found
    parts = chain(*map(_parts, texts, sides, repeat(variables)))
    return Equations(tuple(parts), tuple(variables), outline)
