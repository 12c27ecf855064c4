"""A formula's syntax tree as a list of steps for a stack, which no depth can overflow."""

import ast
import difflib
import functools
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from gmpy2 import mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import brief, exact, to_text
from fpso_hp._objective import library
from fpso_hp._objective.formulas.source import MAX_DEPTH, Source
from fpso_hp._objective.formulas.tokens import plain
from fpso_hp._objective.formulas.vocabulary import CONSTANTS, FUNCTIONS, REDUCTIONS
from fpso_hp._objective.graphs.graph import value_of_constants
from fpso_hp._objective.operands.stand_ins import Number, is_constant

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Mod: operator.mod,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Pow: operator.pow,
    ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
COMPARISONS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
JOINS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.And: operator.and_, ast.BitAnd: operator.and_,
    ast.Or: operator.or_, ast.BitOr: operator.or_,
}  # fmt: skip
_MOST_EXACT_BITS = 100_000


@dataclass(frozen=True)
class _Step:
    node: ast.expr
    operands: list[ast.expr]
    apply: Callable[..., Any]  # to the operands' values, or to the point if there are no operands


def _arithmetic(operation: Callable[..., Any], *values: Any) -> Any:
    """Exact while all values are literals and the result stays small, so 1/3 is rounded once."""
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


def _chain(comparisons: list[Callable[..., Any]], *values: Any) -> Any:
    truths = (compare(a, b) for compare, a, b in zip(comparisons, values, values[1:], strict=False))
    return functools.reduce(operator.and_, truths)


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare) or type(getattr(node, "op", None)) in JOINS


def _require_reach(function: Any, number: Number) -> None:
    """Where a function gives up on a constant, the formula would be NaN everywhere."""
    attended = getattr(function, "attended", None)
    if attended and attended.may_give_up and is_constant(number):
        constant = value_of_constants(number.recording, np.array(number.slots), 64).item()
        if attended.gives_up_on(constant):
            raise ValueError(f"its argument, {to_text(constant, 3)}, is too large to work with")


def natural_order(name: str) -> tuple[list[str], str]:
    """x2 comes before x10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


class Program:
    def __init__(self, source: Source, variables: Sequence[str] | None) -> None:
        self._source, self._fail = source, source.fail
        self.variables = self._name_coordinates(variables)
        self.least_dimensions = len(self.variables)
        self._places = {plain(name): d for d, name in enumerate(self.variables)}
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
                pending.append(
                    (operand, joined or (step.apply is library.where and not i), depth + 1)
                )
        self._steps.reverse()
        self.mentions.sort(key=lambda node: node.col_offset)

    def _name_coordinates(self, given: Sequence[str] | None) -> tuple[str, ...]:
        if given is not None:
            return tuple(given)
        nodes = list(ast.walk(self._source.tree))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        found = self._source.names
        reduces = any(getattr(c.func, "id", None) in REDUCTIONS and len(c.args) == 1 for c in calls)
        parameters = self._source.parameters
        is_vector = any(isinstance(n, ast.Subscript) for n in nodes) or (reduces and "x" in found)
        if is_vector and parameters in ((), ("x",)):
            return ()
        return parameters or tuple(sorted(found - CONSTANTS.keys(), key=natural_order))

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
                return [left, right], functools.partial(_arithmetic, _OPERATORS[type(op)])
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return [operand], functools.partial(_arithmetic, _OPERATORS[type(sign)])
            case ast.BinOp(left, op, right) if type(op) in JOINS:
                return [left, right], JOINS[type(op)]
            case ast.BoolOp(join, values):
                return values, lambda *truths: functools.reduce(JOINS[type(join)], truths)
            case ast.Compare(left, ops, rest) if all(type(op) in COMPARISONS for op in ops):
                return [left, *rest], functools.partial(_chain, [COMPARISONS[type(o)] for o in ops])
            case ast.IfExp(test, body, orelse):
                return [test, body, orelse], library.where
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return arguments, self._function(node, name, len(arguments))
        self._fail(
            node, f"{brief(self._source.as_written(node))} is not part of a formula's language"
        )

    def _literal(self, node: ast.expr, value: float) -> Any:
        try:
            text = value if isinstance(value, int) else self._source.text_of(node)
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
        self._fail(
            node, f"unknown name {name!r}; the variables are {', '.join(self.variables) or 'x'}"
        )

    def _index(self, node: ast.expr) -> int | slice:
        if isinstance(node, ast.Slice):
            ends = [end and self._integer(end) for end in (node.lower, node.upper, node.step)]
            return slice(*ends)
        index = self._integer(node)
        self.least_dimensions = max(self.least_dimensions, index + 1, -index)
        return index

    def _integer(self, node: ast.expr) -> int:
        text = self._source.text_of(node).replace(" ", "")
        if not re.fullmatch(r"-?[0-9]{1,9}", text):
            self._fail(
                node, f"an index must be an integer, got {brief(self._source.as_written(node))}"
            )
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

    def run(self, x: Any) -> Any:
        """The value for an object array of mpfr, or of their stand-ins."""
        if np.ndim(value := self.values(x)):
            self._fail(self._source.tree, "the value is a vector; put sum(...) around it")
        return value

    def values(self, x: Any) -> Any:
        """Likewise, but it may be a vector. So may a named variable be."""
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
                    _require_reach(step.apply, stack[-1])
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
    nodes = list(ast.walk(Source(text, names).tree))
    is_mentioned = any(isinstance(node, ast.Name) and node.id == "x" for node in nodes)
    is_indexed = any(isinstance(node, ast.Subscript) for node in nodes)
    reduces = any(
        isinstance(node, ast.Call) and getattr(node.func, "id", None) in REDUCTIONS
        for node in nodes
    )
    return is_indexed or (is_mentioned and reduces and "x" not in names)
