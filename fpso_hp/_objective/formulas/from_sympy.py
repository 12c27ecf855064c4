"""Spells SymPy's expressions and relations as the text of a formula."""

import re
import sys
from collections.abc import Iterable
from typing import Any, Protocol

from fpso_hp._objective.formulas.program import natural_order


class SympyExpression(Protocol):
    @property
    def free_symbols(self) -> object: ...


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
    """Gives a SymPy expression as a text in which every number is exact, and its variables.

    They are None for the vector `IndexedBase("x")`.
    """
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


def relation_text(relation: Any) -> str:
    """Gives a text as it is, and spells out a relation or an expression of SymPy."""
    if is_sympys(relation) and hasattr(relation, "rel_op"):
        left, right = (spell_sympy(side, None)[0] for side in (relation.lhs, relation.rhs))
        return f"{left} {relation.rel_op} {right}"
    return spell_sympy(relation, None)[0] if is_sympys(relation) else str(relation)
