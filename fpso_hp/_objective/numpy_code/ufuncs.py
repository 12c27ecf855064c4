"""The rules for NumPy's and SciPy's ufuncs, on numbers that have values and on tracers.

A complex number is a pair of real ones, so that it needs no arithmetic of its own.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import in_mpmath_objective, operand, to_mpmath
from fpso_hp._objective import library as hp
from fpso_hp._objective.elementwise import Elementwise, Primitive, as_array, as_blocks, is_array
from fpso_hp._objective.graph import lazy_recording
from fpso_hp._objective.operands import (
    DIRECT,
    FALLBACKS,
    FUNCTIONS,
    UFUNCS,
    ComplexScalar,
    Numeric,
    Operators,
    Real,
    Rule,
    Scalar,
    Unsupported,
    adopted,
    apply_ufunc,
    is_complex,
    plain,
    rule_of,
    wrapped,
)
from fpso_hp._objective.tracers import ARITHMETIC, LOGIC, Block, TracedScalar, Truth, scan

_MULTIPLIED_OUT = range(-100, 101)  # the exponents for which a power is a product, as in Python


def _own_number(value: Any) -> Any:
    """Makes a constant one of our numbers, so that nothing is computed with it in floats."""
    if isinstance(value, Numeric):
        return value
    if type(value) in (float, int) and not (lazy_recording.get() or in_mpmath_objective.get()):
        return Real(mpfr(value + 0))  # the same, several times faster
    return wrapped(hp.number(value))


class Complex(Operators, ComplexScalar):
    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = _own_number(real), _own_number(imag)
        for part in (real, imag):
            if isinstance(part, TracedScalar):
                part.recording.has_complex = True

    def _operate(self, name: str, *operands: Any) -> Any:
        """Each item of a complex array comes here, so it takes a short way."""
        if name in self.rules and _SCALARS.issuperset(map(type, operands)):
            return self.rules[name](*operands)
        return super()._operate(name, *operands)

    def __complex__(self) -> NoReturn:
        raise Unsupported("a conversion to a complex float")

    __float__ = __complex__

    def __repr__(self) -> str:
        return f"({self.real!r} + {self.imag!r}j)"


_SCALARS = {Complex, Real, complex, float, int}


def pair(z: Any) -> tuple[Any, Any]:
    return (
        (_own_number(z.real), _own_number(z.imag))
        if is_complex(z)
        else (_own_number(z), _own_number(0))
    )


def _multiply(z: Any, w: Any) -> Complex:
    if not is_complex(w):
        return Complex(*(part * w for part in pair(z)))
    if not is_complex(z):
        return _multiply(w, z)
    (a, b), (c, d) = pair(z), pair(w)
    return Complex(a * c - b * d, a * d + b * c)


def _divide(z: Any, w: Any) -> Complex:
    if not is_complex(w):
        return Complex(*(part / w for part in pair(z)))
    c, d = pair(w)
    return _divide(_multiply(z, Complex(c, -d)), c * c + d * d)


def _polar(size: Any, angle: Any) -> Complex:
    return Complex(size * hp.cos(angle), size * hp.sin(angle))


def _power(z: Any, exponent: Any) -> Any:
    a, b = pair(z)
    if is_complex(exponent):
        return np.exp(_log(a, b) * exponent)
    if not (isinstance(exponent, int | float | np.number) and exponent in _MULTIPLIED_OUT):
        return _polar(hp.hypot(a, b) ** exponent, hp.atan2(b, a) * exponent)
    power = z = Complex(a, b) if exponent else Complex(1, 0)
    for bit in f"{abs(int(exponent)):b}"[1:]:
        power = power * power * z if bit == "1" else power * power
    return 1 / power if exponent < 0 else power


def _log(a: Any, b: Any) -> Complex:
    return Complex(hp.log(hp.hypot(a, b)), hp.atan2(b, a))


def _sqrt(a: Any, b: Any) -> Complex:
    """The larger part comes first, so that nothing cancels (Kahan 1987)."""
    larger = hp.sqrt((abs(a) + hp.hypot(a, b)) / 2)
    smaller = hp.where(larger == 0, 0, b / (2 * larger))
    return Complex(
        hp.where(a >= 0, larger, abs(smaller)),
        hp.where(a >= 0, smaller, hp.where(b < 0, -larger, larger)),
    )


def _tanh(a: Any, b: Any) -> Complex:
    size = hp.sinh(a) ** 2 + hp.cos(b) ** 2
    return Complex(hp.sinh(a) * hp.cosh(a) / size, hp.sin(b) * hp.cos(b) / size)


def _of_parts(rule: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *numbers: rule(*(part for z in numbers for part in pair(z)))


_OF_PARTS: dict[str, Callable[..., Any]] = {
    "add": lambda a, b, c, d: Complex(a + c, b + d),
    "subtract": lambda a, b, c, d: Complex(a - c, b - d),
    "negative": lambda a, b: Complex(-a, -b),
    "conjugate": lambda a, b: Complex(a, -b),
    "set": lambda a, b: Complex(hp.number(a), hp.number(b)),
    "real": lambda a, b: a,
    "imag": lambda a, b: b,
    "absolute": hp.hypot,
    "equal": lambda a, b, c, d: (a == c) & (b == d),
    "not_equal": lambda a, b, c, d: (a != c) | (b != d),
    "exp": lambda a, b: _polar(hp.exp(a), b),
    "log": _log,
    "log10": lambda a, b: _log(a, b) / hp.log(10),
    "sqrt": _sqrt,
    "sin": lambda a, b: Complex(hp.sin(a) * hp.cosh(b), hp.cos(a) * hp.sinh(b)),
    "cos": lambda a, b: Complex(hp.cos(a) * hp.cosh(b), -hp.sin(a) * hp.sinh(b)),
    "tan": lambda a, b: _tanh(-b, a) * -1j,
    "sinh": lambda a, b: Complex(hp.sinh(a) * hp.cos(b), hp.cosh(a) * hp.sin(b)),
    "cosh": lambda a, b: Complex(hp.cosh(a) * hp.cos(b), hp.sinh(a) * hp.sin(b)),
    "tanh": _tanh,
}
ComplexScalar.rules.update(
    {name: _of_parts(rule) for name, rule in _OF_PARTS.items()},
    multiply=_multiply,
    divide=_divide,
    power=_power,
    pow=_power,
    where=lambda truth, z, w: Complex(*map(hp.where, [truth] * 2, pair(z), pair(w))),
)


# The ufuncs that fpso_hp.math has under another name. It has the rest under their own.
_RENAMED = {"rint": "round", "gammaln": "lgamma", "psi": "digamma", "_riemann_zeta": "zeta"}
_NOT_UFUNCS = {"power", "where", "number", "airy_ai", "zeta"}


def _truths(loop: np.ufunc, *arrays: Any) -> Any:
    """Comparisons of tracers stay tracers, where NumPy's own would ask for a bool."""
    outcome = np.asarray(loop(*arrays, dtype=object))
    is_known = not any(isinstance(item, Numeric) for item in outcome.flat)
    return outcome.astype(bool) if is_known else outcome


def _primitives() -> dict[str, Primitive]:
    table = {}
    for name, (on_values, recorded) in ARITHMETIC.items():
        ufunc = getattr(np, name)
        table[name] = Primitive(name, ufunc.nin, on_values, recorded, ufunc)
        DIRECT[ufunc] = on_values
    for name, (test, recorded) in LOGIC.items():
        on_values = functools.partial(lambda test, *values: np.bool_(test(*values)), test)
        table[name] = Primitive(name, getattr(np, name).nin, on_values, recorded)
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


def as_ours(value: Any) -> Any:
    """Makes constants our numbers or arrays. Truths stay as they are."""
    if isinstance(value, Numeric | bool | np.bool_):
        return value
    if not is_array(value):
        return hp.number.primitive.on_scalars(value)
    array = as_array(value)
    return array if getattr(array, "dtype", None) == np.dtype(bool) else adopted(hp.number(array))


def composite(rule: Rule) -> Rule:
    """Makes the rule of a function that is spelt with others. Each of its steps is rounded."""
    return lambda *operands: rule(*map(as_ours, operands))


def _without_steps(name: str, arity: int, routine: Rule) -> Primitive:
    """Makes the rule of a function that MPFR has and a graph lacks."""

    def on_values(*values: Any) -> Any:
        value = routine(*(operand(v, gmpy2.get_context().precision) for v in values))
        return to_mpmath(value) if in_mpmath_objective.get() else value

    return Primitive(f"scipy.special.{name}", arity, on_values, None)


def _of_order(name: str, routine: Rule, first: Elementwise, second: Elementwise) -> Rule:
    """Makes the rule of a Bessel function of a whole order. A graph has the orders 0 and 1."""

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
    "logical_and": lambda a, b: (a != 0) & (b != 0),
    "logical_or": lambda a, b: (a != 0) | (b != 0),
    "logical_xor": lambda a, b: (a != 0) != (b != 0),
    "logical_not": lambda a: a == 0,
    # SciPy's.
    "expit": lambda a: 1 / (1 + hp.exp(-a)),
    "log_expit": lambda a: -_log_add_exp(-a, _own_number(0)),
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


def counted(truths: Any) -> Any:
    """Turns traced comparisons into 1 and 0, so that a sum counts them."""
    first = truths.flat[0] if isinstance(truths, np.ndarray) and truths.size else truths
    is_truth = isinstance(first, Truth) or (isinstance(first, Block) and first.kind is Truth)
    return FUNCTIONS[np.where](truths, 1, 0) if is_truth else truths


def _scanned(step: str, block: Any, method: str, axis: Any = 0, keepdims: bool = False) -> Any:
    """Records a ufunc's `reduce` or `accumulate`, in the order in which NumPy takes objects."""
    is_flat = axis is None or block.ndim == 1
    running = scan(step, block.ravel("K") if is_flat else np.moveaxis(block, axis, 0)).slots
    if is_flat and method == "reduce":
        return block.with_slots(running[-1].reshape([1] * block.ndim * keepdims))
    # NumPy's layout of the result decides the order of a later sum.
    if method == "accumulate":
        slots = np.maximum.accumulate(block.slots, axis or 0)
    else:
        slots, running = np.maximum.reduce(block.slots, axis, keepdims=True), running[-1:]
    slots[...] = np.moveaxis(running, 0, axis or 0)
    return block.with_slots(slots if keepdims or method == "accumulate" else slots.squeeze(axis))


def _ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    """Serves any method of a ufunc. Our numbers keep their digits, whatever `dtype` asks for."""
    rule, out = rule_of(ufunc), options.pop("out", None)
    for name in ("dtype", "casting", "subok", "order"):
        options.pop(name, None)
    if options.get("where") is True:
        del options["where"]
    if rule and method == "__call__":
        outcome = apply_ufunc(rule, inputs)
        if "where" in options:
            outcome = FUNCTIONS[np.where](options["where"], outcome, out[0] if out else 0)
    elif rule and method == "outer":
        a, b = (adopted(np.asarray(o)) if not isinstance(o, Block) else o for o in inputs)
        outcome = rule(np.reshape(a, np.shape(a) + (1,) * np.ndim(b)), b)
    elif rule:
        outcome = _folded(ufunc, rule, method, list(inputs), options)
    elif any(signature.endswith("O") for signature in ufunc.types):
        outcome = adopted(getattr(ufunc, method)(*map(plain, inputs), **options))
    else:
        raise Unsupported(f"the function {ufunc.__name__}")
    if not isinstance(out, tuple):
        return outcome
    if not (isinstance(out[0], Numeric) or out[0].dtype == object) and isinstance(outcome, Numeric):
        raise Unsupported("a change in place to an array of floats")
    out[0][...] = outcome
    return out[0]


def _folded(
    ufunc: np.ufunc, rule: Rule, method: str, inputs: list[Any], options: dict[str, Any]
) -> Any:
    """Serves the methods `at`, `reduce`, `accumulate` and `reduceat`."""
    if method == "at":
        loop = rule.loop if isinstance(rule, Primitive) else np.frompyfunc(rule, ufunc.nin, 1)
        return loop.at(*map(plain, inputs))
    inputs[0] = as_array(counted(inputs[0]) if ufunc is np.add else inputs[0])
    if "where" in options and ufunc in (np.add, np.multiply):
        inputs[0] = FUNCTIONS[np.where](options.pop("where"), inputs[0], ufunc.identity)
    is_usual = method != "reduceat" and options.keys() <= {"axis", "keepdims"}
    if (
        is_usual
        and isinstance(rule, Primitive)
        and rule.step
        and not isinstance(options.get("axis"), tuple)
        and np.ndim(inputs[0])
        and np.size(inputs[0])
        and (blocks := as_blocks(inputs))
        and (blocks[0].kind is Truth) == (rule.step in ("and", "or"))
    ):
        return _scanned(rule.step, blocks[0], method, **options)
    loop = rule.loop if isinstance(rule, Primitive) else np.frompyfunc(rule, 2, 1, identity=None)
    with np.errstate(all="ignore"):
        return adopted(getattr(loop, method)(*map(plain, inputs), dtype=object, **options))


FALLBACKS["ufunc"] = _ufunc
