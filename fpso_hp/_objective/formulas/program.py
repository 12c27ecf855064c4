"""Evaluates a formula: at a point, on tracers, or on columns of data.

A column is an array of exact decimal texts.
"""

import ast
import difflib
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from itertools import pairwise, repeat
from math import inf
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, Value, brief, exact, object_array, to_text, working
from fpso_hp._objective import library
from fpso_hp._objective.formulas.language import CONSTANTS, FUNCTIONS, MAX_DEPTH, Source, normalized
from fpso_hp._objective.graph import Graph, row_of
from fpso_hp._objective.tracers import Block, Number, recording_of
from fpso_hp._objective.tracing import Recorded

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Mod: operator.mod,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Pow: operator.pow,
    ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_COMPARISONS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
_JOINS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.And: operator.and_, ast.BitAnd: operator.and_,
    ast.Or: operator.or_, ast.BitOr: operator.or_,
}  # fmt: skip
_MOST_EXACT_BITS = 100_000  # so that a text such as 9^9^9 is rounded, and not worked out


# A condition's sides are compared in fewer bits than they have, so that 0.1 + 0.2 equals 0.3.
_WORKING_BITS, _COMPARED_BITS = 320, 256


class _Step(NamedTuple):
    node: ast.expr
    operands: list[ast.expr]
    apply: Callable[..., Any]  # to the operands' values, or to the point if there are no operands


def _arithmetic(operation: Callable[..., Any], *values: Any) -> Any:
    """It is exact on literals while the result stays small, so that 1/3 is rounded once."""
    if all(isinstance(value, int | mpq) for value in values):
        first, last = mpq(values[0]), mpq(values[-1])
        size = max(q.numerator.bit_length() + q.denominator.bit_length() for q in (first, last))
        is_power = operation is operator.pow
        if is_power and last.denominator == 1:
            size *= max(1, abs(last.numerator))
        if size > _MOST_EXACT_BITS or (is_power and last.denominator != 1):
            return operation(library.number(first), *values[1:])
        return _simplest(mpq(operation(first, *values[1:])))
    return operation(*values)


def _simplest(number: mpq) -> Any:
    return int(number) if number.denominator == 1 else number


def _chain(signs: list[ast.cmpop], *values: Any) -> Any:
    pairs = zip(signs, pairwise(values), strict=True)
    return reduce(operator.and_, (_COMPARISONS[type(sign)](*ab) for sign, ab in pairs))


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare) or type(getattr(node, "op", None)) in _JOINS


def _require_in_range(function: Any, number: Number) -> None:
    """Where a function gives up on a constant, the formula would be NaN everywhere."""
    attended = getattr(function, "attended", None)
    may_give_up = attended and attended.may_give_up and number.is_constant()
    if attended and may_give_up and attended.gives_up_on(constant := number.evaluated(64)):
        raise ValueError(f"its argument, {to_text(constant, 3)}, is too large to work with")


def natural_order(name: str) -> tuple[list[str], str]:
    """A key for sorting, by which x2 comes before x10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


class Program:
    """A formula's syntax tree as a list of steps for a stack, which no depth can overflow."""

    def __init__(self, text: str, variables: Sequence[str] | None) -> None:
        self.source = source = Source(text, variables)
        self._fail = source.fail
        self.variables = self._variables_found() if variables is None else tuple(variables)
        self.least_dimensions = len(self.variables)
        self._places = {normalized(name): d for d, name in enumerate(self.variables)}
        self.indices: list[int | slice] = []  # what it reads of the vector
        self.mentions: list[ast.Name] = []  # of variables and constants
        self._steps: list[_Step] = []
        pending = [(source.tree, False, 1)]
        while pending:
            node, as_condition, depth = pending.pop()
            if depth > MAX_DEPTH:
                source.too_deep()
            if _is_condition(node) != as_condition:
                only = "a comparison belongs in where(condition, a, b)"
                self._fail(node, "expected a comparison, such as (x < 0)" if as_condition else only)
            step = _Step(node, *self._translate(node))
            self._steps.append(step)
            for i, operand in enumerate(step.operands):
                joined = as_condition and not isinstance(node, ast.Compare)
                is_condition = joined or (step.apply is library.where and not i)
                pending.append((operand, is_condition, depth + 1))
        self._steps.reverse()
        self.mentions.sort(key=lambda node: node.col_offset)

    def _variables_found(self) -> tuple[str, ...]:
        """Gives none if the formula reads the vector x."""
        source = self.source
        reduces = "x" in source.names and any(len(call.args) == 1 for call in source.reductions)
        if (source.has_index or reduces) and source.parameters in ((), ("x",)):
            return ()
        found = sorted(source.names - CONSTANTS.keys(), key=natural_order)
        return source.parameters or tuple(found)

    def _translate(self, node: ast.expr) -> tuple[list[ast.expr], Callable[..., Any]]:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                literal = self._literal(node, value)
                return [], lambda _: literal
            case ast.Name(id=name):
                self.mentions.append(node)
                return [], self._name(node, name)
            case ast.Subscript(value=ast.Name(id="x"), slice=index) if not self.variables:
                self.indices.append(self._index(index))
                return [], operator.itemgetter(self.indices[-1])
            case ast.Subscript():
                self._fail(node, "only the vector x takes an index, and not beside named variables")
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return [left, right], partial(_arithmetic, _OPERATORS[type(op)])
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return [operand], partial(_arithmetic, _OPERATORS[type(sign)])
            case ast.BinOp(left, op, right) if type(op) in _JOINS:
                return [left, right], _JOINS[type(op)]
            case ast.BoolOp(join, values):
                return values, lambda *truths: reduce(_JOINS[type(join)], truths)
            case ast.Compare(left, ops, rest) if all(type(op) in _COMPARISONS for op in ops):
                return [left, *rest], partial(_chain, ops)
            case ast.IfExp(test, body, orelse):
                return [test, body, orelse], library.where
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return arguments, self._function(node, name, len(arguments))
        written = brief(self.source.as_written(node))
        self._fail(node, f"{written} is not part of a formula's language")

    def _literal(self, node: ast.expr, value: float) -> Any:
        try:
            text = value if isinstance(value, int) else self.source.text_of(node)
            return _simplest(exact(text, "a number"))
        except ValueError as error:
            self._fail(node, str(error))

    def _name(self, node: ast.expr, name: str) -> Callable[..., Any]:
        if name in self._places:
            return operator.itemgetter(self._places[name])
        if name in CONSTANTS:
            return lambda _: CONSTANTS[name]()
        if name == "x" and not self.variables:
            self.indices.append(slice(None))
            return lambda x: x
        known = ", ".join(self.variables) or "x"
        self._fail(node, f"unknown name {name!r}; the variables are {known}")

    def _index(self, node: ast.expr) -> int | slice:
        if isinstance(node, ast.Slice):
            ends = [end and self._integer(end) for end in (node.lower, node.upper, node.step)]
            return slice(*ends)
        index = self._integer(node)
        self.least_dimensions = max(self.least_dimensions, index + 1, -index)
        return index

    def _integer(self, node: ast.expr) -> int:
        text = self.source.text_of(node).replace(" ", "")
        if not re.fullmatch(r"-?[0-9]{1,9}", text):
            written = brief(self.source.as_written(node))
            self._fail(node, f"an index must be an integer, got {written}")
        return int(text)

    def _function(self, node: ast.expr, name: str, count: int) -> Callable[..., Any]:
        if name not in FUNCTIONS:
            near = difflib.get_close_matches(name.lower(), FUNCTIONS, n=1)
            hint = f"did you mean {near[0]}?" if near else "write a product with *"
            hint = "write log10 or ln" if name == "LOG" else hint
            self._fail(node, f"unknown function {name!r}; {hint}")
        function, least, most = FUNCTIONS[name]
        if not least <= count <= most:
            allowed = least if least == most else f"{least} or {'more' if most == inf else most}"
            self._fail(node, f"{name} takes {allowed} argument(s), got {count}")
        return function if count else lambda _: function()

    def value(self, x: Array) -> Value:
        """Evaluates a formula that must give one number."""
        if np.ndim(value := self.values(x)):
            self._fail(self.source.tree, "the value is a vector; put sum(...) around it")
        return library.number(value)

    def values(self, x: Any) -> Any:
        """Evaluates it for an array of mpfr or of tracers. A named variable may be a vector."""
        if self.variables and len(x) != len(self.variables):
            raise ValueError(
                f"the formula has {len(self.variables)} variable(s), {', '.join(self.variables)}, "
                f"but there are {len(x)} dimension(s); for a vector write x[0] or sum(x)"
            )
        stack: list[Any] = []
        for step in self._steps:
            _kernel.attend()
            start = len(stack) - len(step.operands)
            try:
                if step.operands and type(stack[-1]) is Number:
                    _require_in_range(step.apply, stack[-1])
                stack[start:] = [step.apply(*(stack[start:] or [x]))]
            except IndexError:
                self._fail(step.node, f"there are only {len(x)} dimension(s), counted from 0")
            except ZeroDivisionError:
                self._fail(step.node, "division by zero")
            except ValueError as error:  # such as vectors of different lengths
                self._fail(step.node, str(error).strip())
        return stack[0]


def uses_vector(text: str, names: Sequence[str]) -> bool:
    """Whether a formula reads the vector x, although the coordinates have these names."""
    source = Source(text, names)
    is_mentioned = any(isinstance(node, ast.Name) and node.id == "x" for node in source.nodes)
    return source.has_index or (is_mentioned and bool(source.reductions) and "x" not in names)


class Expression(Program):
    """A formula whose value may be a vector. It can use x[i] also where `variables` are named."""

    def __init__(self, text: str, variables: Sequence[str] | None) -> None:
        super().__init__(text, () if variables and uses_vector(text, variables) else variables)
        self._given = text, variables

    def __call__(self, x: Array) -> Any:
        values = self.values(x)
        return values if np.ndim(values) else library.number(values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, self._given


class Mentions(NamedTuple):
    variables: list[str]
    constants: list[str]  # such as e, which may also be a column's name
    bases: set[str]  # the names that are raised to a power which is no plain number, as in e^(-t)


def names_in_formula(text: str, declared: Sequence[str]) -> Mentions:
    source = Source(text, declared)
    constants = source.names.intersection(CONSTANTS).difference(declared)
    bases = {
        power.left.id
        for power in source.powers
        if isinstance(power.left, ast.Name) and ast.Name in map(type, ast.walk(power.right))
    }
    return Mentions(sorted(source.names - constants, key=natural_order), sorted(constants), bases)


def _names_in(text: str, names: list[str]) -> list[str]:
    mentioned = Source(text, names).names
    return [name for name in names if name in mentioned]


def on_columns(text: str, columns: Mapping[str, Array], precision: int) -> Array:
    """Evaluates a formula without parameters, to one value for each row or to one for all."""
    names = _names_in(text, list(columns))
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

    def truth(node: ast.expr) -> Any:
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return ~truth(operand)
            case ast.BoolOp(join, operands):
                return reduce(_JOINS[type(join)], map(truth, operands))
            case ast.BinOp(left, join, right) if type(join) in _JOINS:
                return _JOINS[type(join)](truth(left), truth(right))
            case ast.Compare(left, signs, rest) if all(type(s) in _COMPARISONS for s in signs):
                return _chain(signs, *map(side, [left, *rest]))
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
    _rounded: dict[int, list[Array]] = field(default_factory=dict, init=False)  # by precision

    @cached_property
    def _expressions(self) -> list[Expression]:
        names = [*self.variables, *self.columns]
        return [Expression(text, names) for text in (self.left, self.right)]

    def names_in(self, side: str) -> list[str]:
        """Lists the parameters and columns of `left` or `right`."""
        return _names_in(side, [*self.variables, *self.columns])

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

    def _record(self, dimensions: int, args: tuple[object, ...], precision: int) -> Graph:
        raise TypeError("residuals are no objective: pass them to least_squares")
