"""HiPPSO's prefix language for functions and statistics.

It has four kinds of expression, which share their operations and differ in their leaves:

    kind          takes        gives
    function      a point      a number
    elementwise   a point      a number for each coordinate
    statistic     a `Moment`   a row of numbers
    table         a `Moment`   a number for each particle and dimension
"""

import operator
from collections.abc import Callable
from math import inf, nan
from typing import Any

import numpy as np
from gmpy2 import mpq

import fpso_hp.math as hp
from fpso_hp._hippso.line import Line
from fpso_hp._hippso.standard_functions import Term, read_standard_function
from fpso_hp._numbers import Array, object_array
from fpso_hp._problem import MAX_DIMENSIONS

_OPERATIONS = {
    "sqrt": hp.sqrt, "log2": hp.log2, "log2dbl": hp.log2, "logE": hp.log, "abs": hp.fabs,
    "exp": hp.exp, "sin": hp.sin, "cos": hp.cos, "tan": hp.tan, "arcsin": hp.asin,
    "arccos": hp.acos, "arctan": hp.atan,
}  # fmt: skip
_COMBINATIONS: dict[str, tuple[str, Callable[[Any, Any], Any]]] = {
    "+": ("Add", operator.add),
    "-": ("Sub", operator.sub),
    "*": ("Mul", operator.mul),
    "/": ("Div", lambda a, b: hp.where(b == 0, nan, a / b)),
    "min": ("Min", hp.minimum),
    "max": ("Max", hp.maximum),
}
_CONSTANTS = {
    "E": Term("E", lambda _: hp.e()),
    "Pi": Term("Pi", lambda _: hp.pi()),
    "plusInfinity": Term("oo", lambda _: hp.number(inf)),
    "minusInfinity": Term("-oo", lambda _: hp.number(-inf)),
}
_REDUCTIONS = {
    "sum": Term("Sum", np.sum),
    "product": Term("GeomAv", np.prod),  # HiPPSO gives these two one name
    "geometricAverage": Term("GeomAv", lambda x: hp.power(np.prod(x), mpq(1, len(x)))),
    "arithmeticAverage": Term("ArithAv", lambda x: np.sum(x) / len(x)),
    "maximum": Term("Max", np.max),
    "minimum": Term("Min", np.min),
}
# The name in a file's name, and the attribute of a `Moment`.
_ROWS = {
    "globalBestPosition": ("GlBest", "best"),
    "globalBestPositionDistanceTo1DOptimum": ("GlBestDistTo1DOpt", "distances"),
    "globalBestPositionFunctionEvaluation": ("GlBestFuncValue", "best_value"),
    "localAttractorUpdates": ("LocAttUpd", "local_updates"),
    "globalAttractorUpdates": ("GloAttUpd", "guide_updates"),
    "precision": ("Prec", "precision"),
}
_TABLES = {
    "position": ("Pos", "x"),
    "velocity": ("Vel", "v"),
    "localAttractor": ("LocAt", "local"),
    "globalAttractor": ("GloAt", "guides"),
    "functionDifference": ("FD", "function_differences"),
    "deltaUpdateCounters": ("DeltaCnt", "forced"),
}
_POTENTIAL = "absVelocityPlusDistToGlobalAttractor"
_ROOT_POTENTIAL = "sqrtAbsVelocityPlusSqrtDistToGlobalAttractor"
_SHARED = (*_OPERATIONS, "pow", "combine", "constant")


def _element(values: Any, index: int) -> Any:
    if index >= len(values):
        raise IndexError(f"asks for element {index} of {len(values)}, which are counted from 0")
    return values[index]


def _in_order(values: Array, last: int) -> list[Any]:
    """Sorted up to the index `last`, by Knuth's selection network, which `jit` can trace."""
    items = list(values)
    for i in range(min(last + 1, len(items))):
        for k in range(i + 1, len(items)):
            items[i], items[k] = hp.minimum(items[i], items[k]), hp.maximum(items[i], items[k])
    return items


def _combined(how: Callable[[Any, Any], Any], first: Any, second: Any) -> Any:
    if np.shape(first) != np.shape(second):
        raise IndexError(f"combines rows of {len(first)} and {len(second)} numbers")
    return how(first, second)


class Expressions:
    """Reads the expressions of one line. `objective` is the file's function, where it is known."""

    def __init__(self, line: Line, objective: Term | None = None) -> None:
        self._line, self._objective = line, objective
        self.attributes = set[str]()  # that they read of a `Moment`

    def function(self) -> Term:
        match word := self._line.choice(("standard", "reduce", "merge", *_SHARED), "a function"):
            case "standard":
                return read_standard_function(self._line)
            case "reduce" | "merge":
                outer, inner = self._reduction(), self._elementwise()
                return Term(outer.name + inner.name, lambda x: outer.value(inner.value(x)))
        return self._shared(word, self.function, lambda _: ())

    def _elementwise(self) -> Term:
        word = self._line.choice(("identity", *_SHARED), "identity, a constant or an operation")
        if word == "identity":
            return Term("x", lambda x: x)
        return self._shared(word, self._elementwise, np.shape)

    def statistic(self) -> Term:
        word = self._line.choice((*_ROWS, "reduce", "merge", *_SHARED), "a statistic")
        if word in _ROWS:
            return self._attribute(*_ROWS[word])
        if word in ("reduce", "merge"):
            axis = self._line.choice(("particle", "dimension"))
            outer, inner = self._reduction(), self._table()
            turn = np.transpose if axis == "particle" else np.asarray
            return Term(
                axis[0].upper() + outer.name + inner.name,
                lambda now: hp.number([outer.value(row) for row in turn(inner.value(now))]),
            )
        length = self._line.whole(1, MAX_DIMENSIONS) if word == "constant" else 0
        return self._shared(word, self.statistic, lambda _: (length,))

    def _table(self) -> Term:
        choices = (*_TABLES, _POTENTIAL, _ROOT_POTENTIAL, *_SHARED)
        word = self._line.choice(choices, "a value of each particle, such as position")
        if word in _TABLES:
            return self._attribute(*_TABLES[word])
        if word in _SHARED:
            return self._shared(word, self._table, lambda now: now.x.shape)
        scale = self._line.real()
        if word == _POTENTIAL:
            return Term(f"VpG{scale:g}", lambda now: scale * abs(now.v) + abs(now.x - now.guides))
        return Term(
            "SqVpSqP", lambda now: scale * hp.sqrt(abs(now.v)) + hp.sqrt(abs(now.x - now.guides))
        )

    def _attribute(self, name: str, attribute: str) -> Term:
        self.attributes.add(attribute)
        return Term(name, operator.attrgetter(attribute))

    def _shared(
        self, word: str, operand: Callable[[], Term], shape: Callable[[Any], tuple[int, ...]]
    ) -> Term:
        """A constant of that shape, or an operation on expressions of the same kind."""
        if word == "constant":
            constant = self._constant()
            return Term(constant.name, lambda at: _filled(shape(at), constant.value(at)))
        if word == "combine":
            name, how = _COMBINATIONS[self._line.choice(_COMBINATIONS)]
            a, b = operand(), operand()
            return Term(name + a.name + b.name, lambda at: _combined(how, a.value(at), b.value(at)))
        if word == "pow":
            exponent, base = self._line.real(), operand()
            return Term(f"Pow{exponent:g}{base.name}", lambda at: base.value(at) ** exponent)
        inner = operand()
        name = word[0].upper() + word[1:] + inner.name
        return Term(name, lambda at: _OPERATIONS[word](inner.value(at)))

    def _constant(self) -> Term:
        if word := self._line.accept(*_CONSTANTS):
            return _CONSTANTS[word]
        value = self._line.real()
        return Term(f"{value:g}", lambda _: hp.number(value))

    def _reduction(self) -> Term:
        indexed = ("specific", "increasingOrderNthObject")
        functions = ("functionEvaluation", "objectiveFunctionEvaluation")
        word = self._line.choice((*_REDUCTIONS, *indexed, *functions))
        if word in indexed:
            index = self._line.whole(0)
            if word == "specific":
                return Term(f"Id{index}", lambda x: _element(x, index))
            return Term(f"Id{index}Sorted", lambda x: _element(_in_order(x, index), index))
        if word == "functionEvaluation":
            function = self.function()
            return Term(f"FuncEval{function.name}", function.value)
        if word == "objectiveFunctionEvaluation":
            if self._objective is None:
                self._line.fail("cannot refer to itself")
            return Term(f"ObFunc{self._objective.name}", self._objective.value)
        return _REDUCTIONS[word]


def _filled(shape: tuple[int, ...], value: Any) -> Any:
    return object_array([value] * int(np.prod(shape))).reshape(shape) if shape else value
