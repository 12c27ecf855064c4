"""Random formulas in x and y whose values Arb judges, and the kernel's prover for any texts."""

import operator
from typing import NamedTuple

import numpy as np
from flint import arb, ctx
from gmpy2 import mpfr, mpq

from fpso_hp._objective import Expression, record_for_proof
from fpso_hp._proof.statement import Statement

UNDEFINED = arb("nan")


def _if(condition, opposite, a, b):
    """Arb's comparisons are true only where they are certain."""
    return a if condition else b if opposite else UNDEFINED


def _positive(a):
    return a if a > 0 else UNDEFINED


_NAMED = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p sqrt erf"
OPERATIONS = {
    **{f"{name}({{0}})": getattr(arb, name) for name in _NAMED.split()},
    "exp2({0})": lambda a: 2**a,
    "exp10({0})": lambda a: 10**a,
    "log2({0})": lambda a: a.log() / arb(2).log(),
    "log10({0})": lambda a: a.log() / arb(10).log(),
    "cbrt({0})": lambda a: _if(a > 0, a < 0, a.root(3), -(-a).root(3)),
    "abs({0})": abs,
    "floor({0})": arb.floor,
    "-{0}": operator.neg,
    **{f"{{0}}^({n})": lambda a, n=n: a**n for n in (2, 3, 4, 21, -1, -2, -3)},
    "{0}^(1/3)": lambda a: _positive(a).root(3),
    "{0}^(-1.5)": lambda a: _positive(a) ** -1.5,
    "{0}^{1}": lambda a, b: _positive(a) ** b,
    "{0} + {1}": operator.add,
    "{0} - {1}": operator.sub,
    "{0} * {1}": operator.mul,
    "{0} / {1}": operator.truediv,
    "{0} % {1}": lambda a, b: a - b * (a / b).floor(),
    "hypot({0}, {1})": lambda a, b: (a * a + b * b).sqrt(),
    "atan2({0}, {1})": lambda a, b: _if(a != 0, False, arb.atan2(a, b), None),
    "min({0}, {1})": arb.min,
    "max({0}, {1})": arb.max,
    "where({0} < {1}, {0}/2, {1} + 1)": lambda a, b: _if(a < b, a >= b, a / 2, b + 1),
}
_ARITHMETIC = ["{0} + {1}", "{0} - {1}", "{0} * {1}"]


class Formula(NamedTuple):
    template: str  # with {x} and {y}
    value: arb  # at the point for which it was made

    @property
    def text(self):
        return self.template.format(x="x", y="y")

    def less_its_value(self, point):
        """A text that is exactly 0 at that point."""
        return f"({self.text} - {self.template.format(x=f'({point[0]})', y=f'({point[1]})')})"


def ball(number):
    number = mpq(number)
    return arb(int(number.numerator)) / int(number.denominator)


def _grown(choose, point, depth, top):
    if not (top or (depth and choose.random() < 0.8)):
        constant = mpq(choose.randint(-30, 30), choose.choice([1, 4, 10]))
        text, value = choose.choice(
            [*zip(("{x}", "{y}") * 2, point * 2, strict=True), (f"({constant})", constant)]
        )
        return Formula(text, ball(value))
    form = top or choose.choice(choose.choice([_ARITHMETIC, list(OPERATIONS)]))
    parts = [_grown(choose, point, depth - 1, None) for _ in range(1 + ("{1}" in form))]
    is_tame = all(abs(part.value) < 1e4 for part in parts)
    value = OPERATIONS[form](*(part.value for part in parts)) if is_tame else UNDEFINED
    return Formula(f"({form.format(*(part.template for part in parts))})", value)


def formula_at(choose, point, top=None, depth=2):
    """One that Arb shows to be defined at the point, with `top` as its last operation."""
    before, ctx.prec = ctx.prec, 600
    try:
        while True:
            found = _grown(choose, point, depth, top)
            is_sharp = abs(found.value) < 1e4 and found.value.rad() < 1e-150
            if is_sharp and ("{x}" in found.template or "{y}" in found.template):
                return found
            depth = max(depth, 2)  # asin(x) may be undefined where asin(x/4) is not
    finally:
        ctx.prec = before


def ends_of(value):
    """Fractions around a ball."""
    middle, radius = (
        int(mantissa) * mpq(2) ** int(exponent)
        for mantissa, exponent in (value.mid().man_exp(), value.rad().man_exp())
    )
    return middle - radius, middle + radius


def stated(texts, box, **roles):
    """The first text is f, and the others are rows."""
    parts = [Expression(text, ("x", "y")) for text in texts]
    graph = record_for_proof(lambda x: np.array([part(x) for part in parts], object), 2, 256)
    roles.setdefault("equalities", [False] * (len(texts) - 1))
    return Statement(graph, [(mpq(low), mpq(high)) for low, high in box], **roles)


def flat(box):
    return [mpfr(end, 200) for side in box for end in side]


def covers(box, point):
    return all(low <= c <= high for c, (low, high) in zip(point, box, strict=True))
