"""The functions that follow `standard`. They take vectors of any length, also under `jit`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from math import inf
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq

import fpso_hp.functions as functions
import fpso_hp.math as hp
from fpso_hp._hippso.generator import Generator, Stream, read_generator
from fpso_hp._hippso.line import Line
from fpso_hp._hippso.updaters import along, gaussian
from fpso_hp._numbers import Array, object_array

_MOST_SQUARINGS = 20  # 100^(2^20) still fits MPFR's exponents


@dataclass(frozen=True)
class Term:
    """A part of an expression: its name in a file's name, and what computes it."""

    name: str
    value: Callable[[Any], Any]
    # Of a function: the way from x to the minimum along each axis, if a formula gives it.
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
