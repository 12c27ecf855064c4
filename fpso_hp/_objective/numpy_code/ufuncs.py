"""The one table of NumPy's and SciPy's ufuncs, for numbers that have values and for stand-ins."""

import functools
import operator
from typing import Any

import gmpy2
import numpy as np

from fpso_hp._numbers import in_mpmath_objective, operand, to_mpmath
from fpso_hp._objective import library as hp
from fpso_hp._objective.numpy_code.complex import lifted
from fpso_hp._objective.operands.elementwise import Elementwise
from fpso_hp._objective.operands.primitive import Primitive, as_array, as_blocks, is_array
from fpso_hp._objective.operands.protocol import (
    DIRECT,
    UFUNCS,
    Numeric,
    Rule,
    Scalar,
    Unsupported,
    adopted,
    plain,
)
from fpso_hp._objective.operands.stand_ins import RECORDED

_ARITHMETIC: dict[str, Rule] = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul,
    "divide": operator.truediv, "floor_divide": operator.floordiv, "remainder": operator.mod,
    "power": operator.pow, "negative": operator.neg, "absolute": abs,
}  # fmt: skip
_TRUTHS: dict[str, Rule] = {
    "less": operator.lt, "less_equal": operator.le, "greater": operator.gt,
    "greater_equal": operator.ge, "equal": operator.eq, "not_equal": operator.ne,
    "bitwise_and": operator.and_, "bitwise_or": operator.or_, "invert": operator.not_,
}  # fmt: skip
# The ufuncs that fpso_hp.math has under another name. It has the rest under their own.
_RENAMED = {"rint": "round", "gammaln": "lgamma", "psi": "digamma", "_riemann_zeta": "zeta"}
_NOT_UFUNCS = {"power", "where", "number", "airy_ai", "zeta"}


def _truths(loop: np.ufunc, *arrays: Any) -> Any:
    """Those of stand-ins stay symbolic, where NumPy's own comparison would ask for a bool."""
    outcome = np.asarray(loop(*arrays, dtype=object))
    is_known = not any(isinstance(item, Numeric) for item in outcome.flat)
    return outcome.astype(bool) if is_known else outcome


def _primitives() -> dict[str, Primitive]:
    table = {}
    for name, on_values in _ARITHMETIC.items():
        ufunc = getattr(np, name)
        table[name] = Primitive(name, ufunc.nin, on_values, RECORDED[name], ufunc)
        DIRECT[ufunc] = on_values
    for name, test in _TRUTHS.items():
        on_values = functools.partial(lambda test, *values: np.bool_(test(*values)), test)
        table[name] = Primitive(name, getattr(np, name).nin, on_values, RECORDED[name])
        loop = table[name].loop if name == "invert" else getattr(np, name)
        table[name].on_items = functools.partial(_truths, loop)
    for name in ("conjugate", "real"):
        table[name] = Primitive(name, 1, lambda a: a, lambda a: a)
    table["imag"] = Primitive("imag", 1, lambda a: hp.number(0), lambda a: hp.where(False, a, 0))
    for name in {*hp.__all__, *_RENAMED} - _NOT_UFUNCS:
        function = getattr(hp, _RENAMED.get(name, name))
        if isinstance(function, Elementwise) and function.arity:
            table[name] = function.primitive
            if function.attended and isinstance(getattr(np, name, None), np.ufunc):
                DIRECT[getattr(np, name)] = function.attended
    steps = {"add": "add", "multiply": "mul", "bitwise_and": "and", "bitwise_or": "or"}
    for name, step in (steps | {"minimum": "minimum", "maximum": "maximum"}).items():
        table[name].step = step
    return table


def ours(value: Any) -> Any:
    """One of our numbers or arrays, also for constants. Truths stay as they are."""
    if isinstance(value, Numeric | bool | np.bool_):
        return value
    if not is_array(value):
        return hp.number.primitive.on_scalars(value)
    array = as_array(value)
    return array if getattr(array, "dtype", None) == np.dtype(bool) else adopted(hp.number(array))


def composite(rule: Rule) -> Rule:
    """A function that is spelt with others. Each of its steps is rounded."""
    return lambda *operands: rule(*map(ours, operands))


def _without_steps(name: str, arity: int, routine: Rule) -> Primitive:
    """A function that MPFR has and a graph lacks."""

    def on_values(*values: Any) -> Any:
        value = routine(*(operand(v, gmpy2.get_context().precision) for v in values))
        return to_mpmath(value) if in_mpmath_objective.get() else value

    return Primitive(f"scipy.special.{name}", arity, on_values, None)


def _of_order(name: str, routine: Rule, first: Elementwise, second: Elementwise) -> Rule:
    """A Bessel function of a whole order."""

    def whole(order: Any, x: Any) -> Any:
        if not gmpy2.is_integer(order):
            raise Unsupported(f"scipy.special.{name} of an order that is no whole number")
        return routine(int(order), x)

    other = _without_steps(name, 2, whole)
    return lambda n, x: (
        (second if n else first).primitive(x) if np.isscalar(n) and n in (0, 1) else other(n, x)
    )


def _matmul(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    if 0 < np.ndim(a) < 3 and 0 < np.ndim(b) < 3 and a.shape[-1] == len(b) > 0:
        left = a[..., None] if b.ndim == 2 else a
        if blocks := as_blocks([left, b]):
            product = np.add.reduce(UFUNCS["multiply"](*blocks), a.ndim - 1)
            return product.copy() if product.ndim else product  # NumPy lays it out by rows
    with np.errstate(all="ignore"):
        return adopted(np.matmul(plain(a), plain(b)))


def _is_true(a: Any) -> Any:
    return a != 0


def _sign(a: Any) -> Any:
    return hp.where(a > 0, 1, hp.where(a < 0, -1, a))


def _is_negative(a: Any) -> Any:
    return (a < 0) | (1 / a < 0)


def _log_add_exp(a: Any, b: Any) -> Any:
    gap = hp.where(a == b, 0, abs(a - b))  # which infinities would make NaN
    return hp.maximum(a, b) + hp.log1p(hp.exp(-gap))


def _log_ndtr(a: Any) -> Any:
    tail = hp.erfc(abs(a) / hp.sqrt(2)) / 2
    return hp.where(a < 0, hp.log(tail), hp.log1p(-tail))


def _relative_entropy(a: Any, b: Any) -> Any:
    return hp.where((a > 0) & (b > 0), a * hp.log(a / b), hp.where((a == 0) & (b >= 0), 0, np.inf))


def _over_gamma(a: Any) -> Any:
    return hp.where((a <= 0) & (a == hp.floor(a)), 0, 1 / hp.gamma(a))


_COMPOSITES: dict[str, Rule] = {
    "positive": lambda a: a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "sign": _sign,
    "signbit": _is_negative,
    "copysign": lambda a, b: hp.where(_is_negative(b), -abs(a), abs(a)),
    "heaviside": lambda a, at_0: hp.where(a == 0, at_0, hp.maximum(_sign(a), 0)),
    "fmod": lambda a, b: _sign(a) * (abs(a) % abs(b)),
    "fmin": lambda a, b: hp.where((a <= b) | (b != b), a, b),
    "fmax": lambda a, b: hp.where((a >= b) | (b != b), a, b),
    "clip": lambda a, low, high: hp.minimum(hp.maximum(a, low), high),
    "radians": lambda a: a * hp.pi() / 180,
    "degrees": lambda a: a * 180 / hp.pi(),
    "ldexp": lambda a, n: a * hp.exp2(n),
    "logaddexp": _log_add_exp,
    "logaddexp2": lambda a, b: _log_add_exp(a * hp.log(2), b * hp.log(2)) / hp.log(2),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == np.inf,
    "isfinite": lambda a: abs(a) < np.inf,
    "logical_and": lambda a, b: _is_true(a) & _is_true(b),
    "logical_or": lambda a, b: _is_true(a) | _is_true(b),
    "logical_xor": lambda a, b: _is_true(a) != _is_true(b),
    "logical_not": lambda a: a == 0,
    # SciPy's.
    "expit": lambda a: 1 / (1 + hp.exp(-a)),
    "log_expit": lambda a: -_log_add_exp(-a, lifted(0)),
    "logit": lambda a: hp.where(a < 0.25, hp.log(a / (1 - a)), 2 * hp.atanh(2 * a - 1)),
    "xlogy": lambda a, b: hp.where((a == 0) & (b == b), 0, a * hp.log(b)),
    "xlog1py": lambda a, b: hp.where((a == 0) & (b == b), 0, a * hp.log1p(b)),
    "entr": lambda a: -_relative_entropy(a, 1),
    "rel_entr": _relative_entropy,
    "kl_div": lambda a, b: _relative_entropy(a, b) - a + b,
    "huber": lambda d, r: hp.where(
        d < 0, np.inf, hp.where(abs(r) > d, d * (abs(r) - d / 2), r * r / 2)
    ),
    "boxcox": lambda a, n: hp.where(n == 0, hp.log(a), hp.expm1(n * hp.log(a)) / n),
    "exprel": lambda a: hp.where(a == 0, 1, hp.expm1(a) / a),
    "ndtr": lambda a: hp.erfc(-a / hp.sqrt(2)) / 2,
    "log_ndtr": _log_ndtr,
    "erfcx": lambda a: hp.exp(a * a) * hp.erfc(a),
    "exp1": lambda a: hp.where(a < 0, np.nan, -hp.expi(-a)),
    "loggamma": lambda a: hp.where(a < 0, np.nan, hp.lgamma(a)),
    "rgamma": _over_gamma,
    "beta": lambda a, b: hp.gamma(a) * hp.gamma(b) * _over_gamma(a + b),
    "betaln": lambda a, b: hp.lgamma(a) + hp.lgamma(b) - hp.lgamma(a + b),
    "binom": lambda n, k: hp.gamma(n + 1) * _over_gamma(k + 1) * _over_gamma(n - k + 1),
}
_SAME = {
    "true_divide": "divide", "float_power": "power", "deg2rad": "radians", "rad2deg": "degrees",
    "bitwise_xor": "logical_xor", "jn": "jv", "yn": "yv",
}  # fmt: skip

UFUNCS.update(_primitives())
UFUNCS.update(
    {name: composite(rule) for name, rule in _COMPOSITES.items()},
    matmul=_matmul,
    jv=_of_order("jv", gmpy2.jn, hp.j0, hp.j1),
    yv=_of_order("yv", gmpy2.yn, hp.y0, hp.y1),
    agm=_without_steps("agm", 2, gmpy2.agm),
    spence=_without_steps("spence", 1, lambda a: gmpy2.li2(1 - a) if a >= 0 else gmpy2.nan()),
    gammaincc=_without_steps("gammaincc", 2, lambda a, x: gmpy2.gamma_inc(a, x) / gmpy2.gamma(a)),
)
UFUNCS.update({name: UFUNCS[other] for name, other in _SAME.items()})

for _name, _rule in UFUNCS.items():
    if isinstance(getattr(np, _name, None), np.ufunc) and not hasattr(Scalar, _name):
        setattr(Scalar, _name, lambda *operands, rule=_rule: rule(*operands))
