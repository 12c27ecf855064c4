"""A graph, its gradient and its Hessian, on a box."""

import functools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gmpy2

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import unrounded
from fpso_hp._objective import Graph, gradient_entries, needed_for, scalar_steps
from fpso_hp._proof.elementary import Elementary
from fpso_hp._proof.intervals import (
    ANYTHING,
    DEFINED,
    SMOOTH,
    ZERO,
    Box,
    Interval,
    compare,
    join,
    point,
    where,
)
from fpso_hp._proof.special import SPECIAL, special

_COMPARISONS = ("less", "less_equal", "equal", "unequal")


def operation(name: str, arithmetic: Elementary) -> Callable[..., Interval | None]:
    """With None for an operand that is nowhere defined."""
    if name in _COMPARISONS:
        return partial(compare, name)
    if name == "where":
        return where
    known = partial(special, name, arithmetic) if name in SPECIAL else arithmetic.operation(name)
    strict: Any = partial(join, name) if name in ("and", "or") else known
    return lambda *operands: strict(*operands) if all(operands) else None


def _product_of_slopes(arithmetic: Elementary, a: Interval | None, b: Interval | None) -> Any:
    """A branch that is not taken has the factor 0, and may well have no slope."""
    for factor in (a, b):
        if factor and not (factor[0] or factor[1]) and factor[2] >= DEFINED:
            return point(ZERO)
    return a and b and arithmetic.mul(a, b)


class _Program:
    """The steps that some entries need, beyond those that are `done`."""

    def __init__(
        self, graph: Graph, entries: Sequence[int], done: set[int], arithmetic: Elementary
    ) -> None:
        recording, of_value = graph.recording, not done
        self.entries = [entry for entry in needed_for(recording, entries) if entry not in done]
        self._steps = []
        for entry in filter(recording.steps.__contains__, self.entries):
            name, operands = scalar_steps(recording)[entry]
            is_chain_rule = name == "mul" and not of_value
            apply = (
                partial(_product_of_slopes, arithmetic)
                if is_chain_rule
                else operation(name, arithmetic)
            )
            self._steps.append((entry, apply, operands))

    def fold(self, constants: dict[int, Any]) -> None:
        """Does once the steps that no coordinate reaches."""
        varying = []
        for entry, apply, operands in self._steps:
            if all(operand in constants for operand in operands):
                value = apply(*map(constants.__getitem__, operands))
                constants[entry] = (*value[:2], SMOOTH) if value and value[2] >= DEFINED else value
            else:
                varying.append((entry, apply, operands))
        self._steps = varying

    def run(self, values: dict[int, Any]) -> None:
        read = values.__getitem__
        for entry, apply, operands in self._steps:
            values[entry] = apply(*map(read, operands))
            if not entry % 512:
                _kernel.attend()


class Derivatives:
    """The entries of a graph's derivatives in the free coordinates, recorded when first needed."""

    def __init__(self, graph: Graph, free: Sequence[int]) -> None:
        self.graph, self._free = graph, free

    def _of(self, entry: int) -> list[int]:
        slopes = gradient_entries(Graph.of(self.graph.recording, [entry]))
        return [slopes[d] for d in self._free]

    @functools.cached_property
    def gradient(self) -> list[int]:
        return self._of(self.graph.value)

    @functools.cached_property
    def hessian(self) -> list[int]:
        """Its lower triangle, row by row."""
        return [e for k, slope in enumerate(self.gradient) for e in self._of(slope)[: k + 1]]


class Enclosure:
    """At one precision. After `value`, the other two speak of the same box, in their order."""

    def __init__(self, derivatives: Derivatives, precision: int) -> None:
        self.arithmetic, self._derivatives = Elementary(precision), derivatives
        self._graph, self._programs = derivatives.graph, list[_Program]()
        self._constants: dict[int, Any] = {}
        self._values: dict[int, Any] = {}

    def _run(self, order: int, entries: Sequence[int]) -> None:
        if order == len(self._programs):
            done = {entry for program in self._programs for entry in program.entries}
            for entry, constant in self._graph.recording.constants.items():
                number = unrounded(constant)
                # An infinity is taken for a value that is not defined, but may be of any size.
                is_finite, is_nan = gmpy2.is_finite(number), gmpy2.is_nan(number)
                self._constants[entry] = (
                    point(number) if is_finite else None if is_nan else _beyond(number)
                )
            self._programs.append(_Program(self._graph, entries, done, self.arithmetic))
            self._programs[-1].fold(self._constants)
            self._values |= self._constants
        self._programs[order].run(self._values)

    def value(self, box: Box) -> Interval | None:
        self._values.update(enumerate(box))
        self._run(0, [self._graph.value])
        return self._values[self._graph.value]  # type: ignore[no-any-return]

    def _slopes(self, order: int, entries: Sequence[int]) -> list[Interval]:
        self._run(order, entries)
        slopes = map(self._values.__getitem__, entries)
        return [slope if slope and slope[2] >= DEFINED else ANYTHING for slope in slopes]

    def gradient(self) -> list[Interval]:
        """Where f is continuous on the box, it encloses the slopes on all sides of every kink."""
        return self._slopes(1, self._derivatives.gradient)

    def hessian(self) -> list[list[Interval]]:
        """It holds where f is smooth."""
        lower, size = self._slopes(2, self._derivatives.hessian), len(self._derivatives.gradient)
        return [
            [lower[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for j in range(size)]
            for i in range(size)
        ]


def _beyond(infinity: Any) -> Interval:
    largest = gmpy2.next_toward(infinity, 0)
    return min(largest, infinity), max(largest, infinity), ANYTHING[2]
