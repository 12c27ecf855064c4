"""Formulas in columns of data. A column is an object array of exact decimal texts."""

import ast
import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, object_array, working
from fpso_hp._objective import library
from fpso_hp._objective.formulas.program import COMPARISONS, JOINS, natural_order
from fpso_hp._objective.formulas.relations import Expression
from fpso_hp._objective.formulas.source import Source
from fpso_hp._objective.formulas.vocabulary import CONSTANTS
from fpso_hp._objective.graphs.graph import Graph
from fpso_hp._objective.graphs.recording import row_of
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Recorded
from fpso_hp._objective.operands.stand_ins import Block, recording_of

# A condition's sides are compared in fewer bits than they have, so that 0.1 + 0.2 equals 0.3.
_WORKING_BITS, _COMPARED_BITS = 320, 256


class Mentions(NamedTuple):
    variables: list[str]
    constants: list[str]  # such as e, which may also be a column's name
    bases: set[str]  # the names that are raised to a power which is no plain number, as in e^(-t)


def names_in_formula(text: str, declared: Sequence[str]) -> Mentions:
    source = Source(text, declared or None)
    constants = source.names.intersection(CONSTANTS).difference(declared)
    bases = set()
    for node in ast.walk(source.tree):
        match node:
            case ast.BinOp(ast.Name(id=name), ast.Pow(), power):
                if any(isinstance(part, ast.Name) for part in ast.walk(power)):
                    bases.add(name)
    return Mentions(sorted(source.names - constants, key=natural_order), sorted(constants), bases)


def on_columns(text: str, columns: Mapping[str, Array], precision: int) -> Array:
    """The values of a formula without parameters: one for each row, or one for all."""
    names = [name for name in columns if name in Source(text, list(columns)).names]
    with working(precision), np.errstate(all="ignore"):
        values = object_array(object_array(map(mpfr, columns[name])) for name in names)
        return np.asarray(Expression(text, names)(values), object).ravel()


def where_true(condition: str, columns: Mapping[str, Array]) -> Array:
    """Whether a condition, such as "0 < t <= 5 and y != 0", holds in each row."""
    source = Source(condition, list(columns))

    def side(node: ast.expr) -> Array:
        values = on_columns(source.as_written(node), columns, _WORKING_BITS)
        with working(_COMPARED_BITS):
            return object_array(map(mpfr, values, repeat(_COMPARED_BITS)))

    def joined(join: Callable[..., Any], nodes: Sequence[ast.expr]) -> Any:
        return functools.reduce(join, map(truth, nodes))

    def truth(node: ast.expr) -> Any:
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return ~truth(operand)
            case ast.BoolOp(join, operands):
                return joined(JOINS[type(join)], operands)
            case ast.BinOp(left, join, right) if type(join) in JOINS:
                return joined(JOINS[type(join)], [left, right])
            case ast.Compare(left, signs, rest) if all(type(s) in COMPARISONS for s in signs):
                pairs = zip(signs, pairwise(map(side, [left, *rest])), strict=True)
                truths = (COMPARISONS[type(sign)](a, b) for sign, (a, b) in pairs)
                return functools.reduce(operator.and_, truths)
        source.fail(node, "expected a comparison, such as t < 5")

    try:
        with np.errstate(all="ignore"):
            return np.asarray(truth(source.tree), bool)
    except RecursionError:
        source.fail(0, "it nests too deeply")


@dataclass(frozen=True)
class DataFit(Recorded):
    """The residuals of an equation: its left side less its right."""

    left: str
    right: str
    variables: Sequence[str]  # the parameters
    columns: Mapping[str, Array]

    @functools.cached_property
    def _expressions(self) -> list[Expression]:
        names = [*self.variables, *self.columns]
        return [Expression(text, names) for text in (self.left, self.right)]

    def names_in(self, side: str) -> list[str]:
        """The parameters and columns of `left` or `right`."""
        names = [*self.variables, *self.columns]
        return [name for name in names if name in Source(side, names).names]

    @functools.cached_property
    def _rounded(self) -> dict[int, list[Array]]:
        """The columns, by their precision."""
        return {}

    def sides(self, x: Array) -> list[Any]:
        texts, p = self.columns.values(), gmpy2.get_context().precision
        columns: list[Any]
        if onto := recording_of(x):
            columns = [Block(onto, row_of(onto.constant_row(each), len(each))) for each in texts]
        elif not (columns := self._rounded.get(p, [])):
            columns = self._rounded[p] = [object_array(map(mpfr, each)) for each in texts]
        values = object_array([*(x if onto else map(library.number, x)), *columns])
        return [side(values) for side in self._expressions]

    def __call__(self, x: Array) -> Any:
        left, right = self.sides(x)
        return left - right

    def _record(self, dimensions: int, args: tuple[object, ...], inspector: Inspector) -> Graph:
        raise TypeError("residuals are no objective: pass them to least_squares")
