"""A formula's syntax tree as a list of steps for a stack, which no depth can overflow."""

import ast
import difflib
import functools
import operator
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat
from math import inf
from typing import Any, NamedTuple, NoReturn

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, brief, exact, object_array, to_text, working
from fpso_hp._objective import library
from fpso_hp._objective.formulas.language import (
    CONSTANTS,
    FUNCTIONS,
    MAX_DEPTH,
    REDUCTIONS,
    Source,
    Token,
    plain,
    tokens_of,
)
from fpso_hp._objective.graph import Graph, row_of, value_of_constants
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Recorded
from fpso_hp._objective.tracers import Block, Number, is_constant, recording_of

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


_CONSTANTS = {
    "Pi": "pi()", "Exp1": "e()", "EulerGamma": "euler_gamma()", "Catalan": "catalan()",
    "GoldenRatio": "((1 + sqrt(5))/2)", "BooleanTrue": "(0 < 1)", "BooleanFalse": "(1 < 0)",
}  # fmt: skip
_TEMPLATES = {
    "Mod": "(({}) % ({}))", "factorial": "gamma(1 + ({}))", "loggamma": "log(gamma({}))",
    "Ei": "expi({})", "airyai": "airy_ai({})", "acot": "atan(1/({}))", "asec": "acos(1/({}))",
    "acsc": "asin(1/({}))", "Heaviside": "where(({0}) == 0, {1}, where(({0}) > 0, 1, 0))",
}  # fmt: skip
_BY_ORDER = {
    ("besselj", 0): "j0", ("besselj", 1): "j1", ("bessely", 0): "y0", ("bessely", 1): "y1",
    ("polygamma", 0): "digamma",
}  # fmt: skip
_JOINS = {"And": " and ", "Or": " or "}


def is_sympys(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("sympy"), "Basic", ()))


def spell_sympy(
    expression: Any, variables: Iterable[object] | None
) -> tuple[str, list[str] | None]:
    """The text and its variables, which are None for the vector `IndexedBase("x")`."""
    import sympy
    from sympy.printing.str import StrPrinter

    if isinstance(expression, sympy.Lambda):
        expression, variables = expression.expr, variables or expression.variables
    symbols = sorted((str(symbol) for symbol in expression.free_symbols), key=natural_order)
    given = symbols if variables is None else list(map(str, variables))
    names = {name: re.sub(r"\W|^(?=\d)|π", "_", name) for name in {*symbols, *given}}

    class Printer(StrPrinter):  # type: ignore[misc]
        def _print(self, part: Any, **settings: object) -> str:
            kind = type(part).__name__
            if isinstance(part, sympy.Symbol):
                return names.get(str(part), part.name)
            if isinstance(part, sympy.Float):
                return f"({sympy.Rational(part)})"
            if kind in _CONSTANTS:
                return _CONSTANTS[kind]
            if getattr(part, "is_Atom", False) and part.is_number and not part.is_Rational:
                raise ValueError(f"a formula holds finite real numbers only, got SymPy's {part}")
            return self._spell(part, kind) or str(super()._print(part, **settings))

        def _spell(self, part: Any, kind: str) -> str | None:
            inner = map(self._print, getattr(part, "args", ()))
            if kind == "Piecewise":
                text = "sqrt(-1)"
                for value, condition in reversed(part.args):
                    choice = f"where({self._print(condition)}, {self._print(value)}, {text})"
                    text = self._print(value) if condition is sympy.true else choice
                return text
            if kind in _TEMPLATES:
                return _TEMPLATES[kind].format(*inner)
            if kind in _JOINS:
                return f"({_JOINS[kind].join(inner)})"
            if isinstance(part, sympy.Rel):
                return f"({f' {part.rel_op} '.join(inner)})"
            if isinstance(part, sympy.Function) and (kind, part.args[0]) in _BY_ORDER:
                return f"{_BY_ORDER[kind, part.args[0]]}({self._print(part.args[1])})"
            return None

    is_vector = variables is None and expression.has(sympy.Indexed)
    return Printer().doprint(expression), None if is_vector else [names[n] for n in given] or None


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
