"""HiPPSO's prefix language for functions and statistics.

It has four kinds of expression, which share their operations and differ in their leaves:

    kind          takes        gives
    function      a point      a number
    elementwise   a point      a number for each coordinate
    statistic     a state      a row of numbers
    table         a state      a number for each particle and dimension

A state is a `SwarmState`. Functions take vectors of any length, and `jit` can trace them.
"""

import difflib
import functools
import math
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from math import inf, nan
from operator import add, attrgetter, mul, sub
from typing import Any, NoReturn

import gmpy2
import numpy as np
from gmpy2 import mpq

import fpso_hp._kernel as _kernel
import fpso_hp.functions as functions
import fpso_hp.math as hp
from fpso_hp._hippso.updaters import along, gaussian
from fpso_hp._numbers import Array, brief, object_array
from fpso_hp._problem import MAX_DIMENSIONS

_WHOLE = re.compile(r"[+-]?[0-9]{1,30}")
_REAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_LARGEST = 2**64 - 1  # HiPPSO's seeds and constants have 64 bits
_MOST_SQUARINGS = 20  # 100^(2^20) still fits MPFR's exponents
# GMP keeps up to one limb more than HiPPSO's precision, so the swarm gets that limb too.
LIMB = 64


class Line:
    """One line of a configuration file, read word by word.

    HiPPSO reads only as much of a word as makes a number, so it takes 1e6 steps for 1. Here such a
    word is an error.
    """

    def __init__(self, number: int, text: str) -> None:
        self.number = number
        self.key, *words = text.split()
        self.rest = words[::-1]  # the next word is the last
        self.chosen = set[str]()  # the keywords that were read

    def fail(self, fault: str) -> NoReturn:
        raise ValueError(f"line {self.number}: {self.key[:60]} {fault}") from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Names the line in the faults of an expression that show only when it is used."""
        try:
            yield
        except RecursionError:
            self.fail("is nested too deeply")
        except IndexError as error:
            self.fail(str(error))

    def word(self, wanted: str) -> str:
        if not self.rest:
            self.fail(f"ends where it needs {wanted}")
        return self.rest.pop()

    def accept(self, *choices: str) -> str | None:
        """Takes the next word if it is one of these in any case, and spells it as they do."""
        for choice in choices:
            if self.rest and self.rest[-1].lower() == choice.lower():
                self.rest.pop()
                self.chosen.add(choice)
                return choice
        return None

    def choice(self, choices: Collection[str], wanted: str = "") -> str:
        if (chosen := self.accept(*choices)) is not None:
            return chosen
        wanted = wanted or f"one of {', '.join(choices)}"
        word = self.word(wanted)
        self.fail(f"needs {wanted}, got {brief(word)}{suggestion(word, choices)}")

    def whole(self, least: int = -(2**63), most: int = 2**63 - 1) -> int:
        if not _WHOLE.fullmatch(word := self.word("a whole number")):
            self.fail(f"needs a whole number in plain digits, got {brief(word)}")
        if not least <= int(word) <= most:
            self.fail(f"needs a whole number from {least:,} to {most:,}, got {word}")
        return int(word)

    def real(self, least: float = -math.inf) -> float:
        """Reads a number in binary64, as HiPPSO does."""
        if not _REAL.fullmatch(word := self.word("a number")) or math.isinf(float(word)):
            self.fail(f"needs a number such as 0.5 or 1e-7, got {brief(word)}")
        if float(word) < least:
            self.fail(f"needs a number of at least {least:g} in fpso-hp, got {word}")
        return float(word)


def suggestion(word: str, choices: Collection[str]) -> str:
    spelt = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower()[:100], spelt, n=1)
    return f" (did you mean {spelt[near[0]]}?)" if near else ""


@dataclass(frozen=True)
class Generator:
    """A linear congruential generator. A draw is its state divided by `modulus`."""

    seed: int = 0
    multiplier: int = 1571204578482947281  # the defaults are HiPPSO's `standard` generator
    increment: int = 12345678901234567
    modulus: int = 2**63
    name: str = "FLCRNG_2P63"

    def states(self) -> Iterator[int]:
        state = self.seed
        while True:
            yield (state := (self.multiplier * state + self.increment) % self.modulus)


class Stream:
    """The draws of a generator whose modulus is a power of two, for the kernel and for Python."""

    def __init__(self, generator: Generator) -> None:
        # With the state in a word's highest bits, the word's overflow does the reduction.
        scale = 2**64 // generator.modulus
        self._times, self._plus = generator.multiplier, generator.increment * scale % 2**64
        self.draws = _kernel.CongruentialDraws(self._times, self._plus)
        self.draws.word = generator.seed * scale % 2**64

    def take(self, count: int) -> Array:
        """Returns the next draws, which are exact at a precision of 64 bits or more."""
        words = []
        for _ in range(count):
            self.draws.word = (self.draws.word * self._times + self._plus) % 2**64
            words.append(self.draws.word)
        return object_array(gmpy2.div_2exp(word, 64) for word in words)

    def give_back(self, count: int) -> None:
        """Undoes the latest draws. That needs an odd multiplier."""
        inverse, word = pow(self._times, -1, 2**64), self.draws.word
        for _ in range(count):
            word = (word - self._plus) * inverse % 2**64
        self.draws.word = word


def read_generator(line: Line, *, for_draws: bool) -> Generator:
    """Reads a generator. Unless it is `for_draws`, only its states are used, and any will do."""
    if not line.accept("linearCongruenceRNG"):
        return Generator(line.whole(0, _LARGEST))
    seed, kind = line.whole(0, _LARGEST), line.choice(("standard", "mod2p63", "specific"))
    generator = Generator(seed)
    if kind != "standard":
        generator = Generator(seed, line.whole(0, _LARGEST), line.whole(0, _LARGEST))
    if kind == "specific":
        generator = replace(generator, modulus=min(line.whole(1, _LARGEST), 2**63), name="FLCRNG")
    is_intense = line.choice(("fast", "intense")) == "intense"
    if is_intense and kind != "specific":
        line.whole()  # the bits that it takes of each state
    if for_draws and (is_intense or generator.modulus.bit_count() > 1):
        cause = "intense" if is_intense else "a modulus that is no power of two"
        line.fail(f"cannot be honoured: {cause} makes draws of more than 64 bits")
    return generator


@dataclass(frozen=True)
class Term:
    """A part of an expression: its name in a file's name, and what computes it."""

    name: str
    value: Callable[[Any], Any]
    # For a function, this gives the way from x to the minimum along each axis, where it is known.
    offsets: Callable[[Array], Any] | None = None
    bounds: tuple[float, float] = (-100, 100)
    builtin: functions.Benchmark | None = None  # the same function, compiled


def _itself(x: Array) -> Array:
    return x


def _built_in(name: str, function: functions.Benchmark, offsets: Any = None) -> Term:
    return Term(name, function._spelt, offsets, function.bounds(1)[0], function)


def _quadratic(name: str, factor: Callable[[int], Array], scale: float = 1) -> Term:
    """Σ_k w_k·(x·column k of the factor)², where the weights w rise from 1 to `scale`."""
    factor = functools.cache(factor)

    def offsets(x: Array) -> Any:
        weighted = factor(len(x)) * _weights(scale, len(x))
        return weighted @ (x @ factor(len(x))) / (weighted * factor(len(x))).sum(axis=1)

    return Term(name, lambda x: _weights(scale, len(x)) @ (x @ factor(len(x))) ** 2, offsets)


def _weights(scale: float, size: int) -> Any:
    return hp.power(scale, [mpq(i, max(1, size - 1)) for i in range(size)])


def _scaled_sphere(scale: float) -> Term:
    return Term(f"Sc2NV{scale:g}", lambda x: _weights(scale, len(x)) @ x**2, _itself)


def _hadamard(scale: float) -> Term:
    def signs(size: int) -> Array:
        rows = [[(-1) ** (i & k).bit_count() for k in range(size)] for i in range(size)]
        return np.array(rows, dtype=object)

    return _quadratic(f"ScHadRot2NV{scale:g}", signs, scale)


def _random_positive_definite(generator: Generator) -> Term:
    def entries(size: int) -> Array:
        states = generator.states()
        signed = [(-1) ** (next(states) & 1) * next(states) for _ in range(size * size)]
        return np.array(signed, dtype=object).reshape(size, size)

    return _quadratic("RandPosDef", entries)


def _randomly_scaled_sphere(generator: Generator) -> Term:
    def value(x: Array) -> Any:
        return object_array(max(1, state) for state in islice(generator.states(), len(x))) @ x**2

    return Term("Sc2NRand", value, _itself)


def _diagonal(scale: float) -> Term:
    return Term(
        f"DiagV{scale:g}",
        lambda x: scale * np.sum(x) ** 2 + np.sum(x**2),
        lambda x: x + scale * (np.sum(x) - x) / hp.number(scale + 1),
    )


def _even_norm(squarings: int) -> Term:
    if squarings == 1:
        return _built_in("2N", functions.sphere, _itself)
    name = f"{2**squarings}N" if squarings <= 3 else f"2p{squarings}N"
    return Term(name, lambda x: np.sum(x ** (2**squarings)), _itself)


def _nearly_norm1(roots: int) -> Term:
    return Term(f"1+2p-{roots}N", lambda x: np.sum(abs(x) ** (1 + mpq(1, 2**roots))), _itself)


def _single_different_direction(line: Line) -> Term:
    modes = ("firstDimension", "diagonalDirection", "randomDirection")
    single, others, mode = line.real(), line.real(), line.choice(modes)
    generator = read_generator(line, for_draws=True) if mode == "randomDirection" else None

    @functools.cache
    def direction(size: int, _precision: int) -> Array:
        if generator is None:
            return object_array(int(d == 0 or mode == "diagonalDirection") for d in range(size))
        stream = Stream(generator)
        return object_array(gaussian(stream.take) for _ in range(size))

    def value(x: Array) -> Any:
        part = along(x, direction(len(x), gmpy2.get_context().precision))
        return np.sum(part**2) ** single + np.sum((x - part) ** 2) ** others

    return Term(f"SinDiffDir{single:g}_{others:g}_{modes.index(mode)}", value)


def _schwefel_offsets(x: Array) -> Any:
    return np.cumsum(np.cumsum(x)[::-1])[::-1] / object_array(range(len(x), 0, -1))


def _inversions(x: Array) -> Any:
    return sum((np.sum(hp.where(x[i] <= x[:i], 1, 0)) for i in range(1, len(x))), 0 * x[0])


def _unbounded(x: Array) -> Any:
    return hp.number([inf] * len(x))


_PLAIN = {
    "sphere": _even_norm(1),
    "norm2": _even_norm(1),
    "norm4": _even_norm(2),
    "norm8": _even_norm(3),
    "norm1": Term("1N", lambda x: np.sum(abs(x)), _itself),
    "normoo": Term("ooN", lambda x: np.max(abs(x)), _itself),
    "scaledsphere": replace(_scaled_sphere(1e6), builtin=functions.elliptic),
    "scaledandhadamardrotatedshpere": _hadamard(1e6),  # so HiPPSO spells it
    "monosphere": Term("MS", lambda x: x[0] ** 2, lambda x: x * (np.arange(len(x)) == 0)),
    "schwefel": _built_in("Schwefel", functions.schwefel, _schwefel_offsets),
    "schwefel2": Term("Schw2", lambda x: -np.sum(x * hp.sin(hp.sqrt(abs(x)))), None, (-500, 500)),
    "rosenbrock": _built_in("Rosenbrock", functions.rosenbrock),
    "movedrosenbrock": Term(
        "MovedRosenbrock", lambda x: functions.rosenbrock._spelt(x + 1), None, (-31, 29)
    ),
    "rastrigin": _built_in("Rastrigin", functions.rastrigin),
    "sphereplus": Term("spherePlus", lambda x: hp.where(np.min(x) < 0, inf, np.sum(x**2)), _itself),
    "inclinedplane": Term("inclinedPlane", lambda x: -np.sum(x), _unbounded),
    "inclinedplaneasym": Term(
        "inclinedPlaneAsym", lambda x: -(object_array(range(1, len(x) + 1)) @ x), _unbounded
    ),
    "twoCupsFunction": Term(
        "twoCups",
        lambda x: np.sum(hp.where(x <= 0, (x + 1) ** 2, (x - 1) ** 4)),
        lambda x: hp.where(x <= 0, x + 1, x - 1),
    ),
    "sortFunction": Term("Sort", _inversions, lambda x: 0 * x),
    "testing": Term("Test", lambda x: np.sum((hp.sin(x) - hp.sqrt(0.5)) ** 2)),
}
_WITH_ARGUMENTS: dict[str, Callable[[Line], Term]] = {
    "norm2pk": lambda line: _even_norm(line.whole(1, _MOST_SQUARINGS)),
    "norm1pl2pmk": lambda line: _nearly_norm1(line.whole(1, 63)),
    "scaledsphere2": lambda line: _scaled_sphere(line.real(0)),
    "scaledandhadamardrotatedshpere2": lambda line: _hadamard(line.real(0)),
    "scaledsphererand": lambda line: _randomly_scaled_sphere(read_generator(line, for_draws=False)),
    "randomposdef": lambda line: _random_positive_definite(read_generator(line, for_draws=False)),
    "diagonal": lambda line: _diagonal(line.real()),
    "singleDifferentDirection": _single_different_direction,
}
SPHERE = _PLAIN["sphere"]


def read_standard_function(line: Line) -> Term:
    name = line.choice([*_PLAIN, *_WITH_ARGUMENTS], "the name of a standard function")
    return _PLAIN[name] if name in _PLAIN else _WITH_ARGUMENTS[name](line)


_OPERATIONS = {
    "sqrt": hp.sqrt, "log2": hp.log2, "log2dbl": hp.log2, "logE": hp.log, "abs": hp.fabs,
    "exp": hp.exp, "sin": hp.sin, "cos": hp.cos, "tan": hp.tan, "arcsin": hp.asin,
    "arccos": hp.acos, "arctan": hp.atan,
}  # fmt: skip
_COMBINATIONS: dict[str, tuple[str, Callable[[Any, Any], Any]]] = {
    "+": ("Add", add),
    "-": ("Sub", sub),
    "*": ("Mul", mul),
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
_ROWS = {
    "globalBestPosition": Term("GlBest", attrgetter("best")),
    "globalBestPositionDistanceTo1DOptimum": Term("GlBestDistTo1DOpt", attrgetter("distances")),
    "globalBestPositionFunctionEvaluation": Term(
        "GlBestFuncValue", lambda state: object_array([state.swarm.loop.best_value()])
    ),
    "localAttractorUpdates": Term("LocAttUpd", lambda state: hp.number(state.swarm.local_updates)),
    "globalAttractorUpdates": Term("GloAttUpd", lambda state: hp.number(state.swarm.guide_updates)),
    "precision": Term("Prec", lambda state: hp.number([state.swarm.precision - LIMB])),
}
_TABLES = {
    "position": Term("Pos", attrgetter("x")),
    "velocity": Term("Vel", attrgetter("v")),
    "localAttractor": Term("LocAt", attrgetter("local")),
    "globalAttractor": Term("GloAt", attrgetter("guides")),
    "functionDifference": Term("FD", attrgetter("function_differences")),
    "deltaUpdateCounters": Term("DeltaCnt", lambda state: hp.number(state.swarm.forced)),
}
_POTENTIAL = "absVelocityPlusDistToGlobalAttractor"
_ROOT_POTENTIAL = "sqrtAbsVelocityPlusSqrtDistToGlobalAttractor"
_SHARED = (*_OPERATIONS, "pow", "combine", "constant")


def _element(values: Any, index: int) -> Any:
    if index >= len(values):
        raise IndexError(f"asks for element {index} of {len(values)}, which are counted from 0")
    return values[index]


def _in_order(values: Array, last: int) -> list[Any]:
    """Sorts up to the index `last`, by Knuth's selection network, which `jit` can trace."""
    items = list(values)
    for i in range(min(last + 1, len(items))):
        for k in range(i + 1, len(items)):
            items[i], items[k] = hp.minimum(items[i], items[k]), hp.maximum(items[i], items[k])
    return items


def _filled(shape: tuple[int, ...], value: Any) -> Any:
    return np.full(shape, value, object) if shape else value


def _combined(how: Callable[[Any, Any], Any], first: Any, second: Any) -> Any:
    if np.shape(first) != np.shape(second):
        raise IndexError(f"combines rows of {len(first)} and {len(second)} numbers")
    return how(first, second)


class Expressions:
    """Reads the expressions of one line. `objective` is the file's function, where it is known."""

    def __init__(self, line: Line, objective: Term | None = None) -> None:
        self._line, self._objective = line, objective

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
            return _ROWS[word]
        if word in ("reduce", "merge"):
            axis = self._line.choice(("particle", "dimension"))
            outer, inner = self._reduction(), self._table()
            turn = np.transpose if axis == "particle" else np.asarray
            return Term(
                axis[0].upper() + outer.name + inner.name,
                lambda state: hp.number([outer.value(row) for row in turn(inner.value(state))]),
            )
        length = self._line.whole(1, MAX_DIMENSIONS) if word == "constant" else 0
        return self._shared(word, self.statistic, lambda _: (length,))

    def _table(self) -> Term:
        choices = (*_TABLES, _POTENTIAL, _ROOT_POTENTIAL, *_SHARED)
        word = self._line.choice(choices, "a value of each particle, such as position")
        if word in _TABLES:
            return _TABLES[word]
        if word in _SHARED:
            return self._shared(word, self._table, lambda state: state.x.shape)
        scale = self._line.real()
        if word == _POTENTIAL:
            return Term(
                f"VpG{scale:g}", lambda state: scale * abs(state.v) + abs(state.x - state.guides)
            )
        return Term(
            "SqVpSqP",
            lambda state: scale * hp.sqrt(abs(state.v)) + hp.sqrt(abs(state.x - state.guides)),
        )

    def _shared(
        self, word: str, operand: Callable[[], Term], shape: Callable[[Any], tuple[int, ...]]
    ) -> Term:
        """Reads a constant of that shape, or an operation on expressions of the same kind."""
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
