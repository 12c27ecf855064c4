"""An objective made of others. It is compiled if all of them are."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import NUMBERS, Array, Kind
from fpso_hp._objective import library
from fpso_hp._objective.calling import Caller, Habits
from fpso_hp._objective.graphs.graph import Graph
from fpso_hp._objective.inspection import Inspector
from fpso_hp._objective.objective import Objective, Recorded
from fpso_hp._objective.operands.stand_ins import Entry
from fpso_hp._objective.trace import compose
from fpso_hp._objective.vectors import Vector

Part: TypeAlias = Objective | Vector
Reader: TypeAlias = Callable[[Array], Any]


class Composed(Recorded):
    """Each of `parts` gets the kind of numbers that the run has, and answers in mpfr."""

    _kinds, _is_composed = NUMBERS, True

    def __init__(self, *parts: Part) -> None:
        self._parts = parts

    @abstractmethod
    def _combine(self, x: Array, parts: Sequence[Reader]) -> Any:
        """It must work on stand-ins too, so it branches through `larger` and `choose`."""

    def __call__(self, x: Array) -> Any:
        return self._combine(x, [part.called for part in self._parts])

    def _is_recorded_for(self, kind: Kind) -> bool:
        return all(part.is_traceable(kind) for part in self._parts)

    def _record(self, dimensions: int, args: tuple[object, ...], inspector: Inspector) -> Graph:
        return compose(self, dimensions, inspector.precision)

    def _readers(self, dimensions: int, inspector: Inspector) -> list[Reader]:
        return [part.reader(dimensions, inspector) for part in self._parts]

    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Objective:
        if self._is_recorded_for(inspector.numbers):
            return super()._compile(dimensions, args, inspector)
        readers = self._readers(dimensions, inspector)
        idle = Inspector(inspector.precision, "float")  # the parts are inspected themselves
        caller = Caller(self._combine, (readers,), Habits(), idle)
        return _kernel.PythonObjective(
            caller, (readers,), idle, dimensions, inspector.precision, floats=False
        )


def larger(a: Any, b: Any) -> Any:
    """NaN wins."""
    if isinstance(a, Entry) or isinstance(b, Entry):
        return library.maximum(a, b)
    return a if a >= b or a != a else b


def choose(condition: Any, first: Callable[[], Any], second: Any) -> Any:
    """`first` is not called where it is known not to be needed."""
    if isinstance(condition, Entry):
        return library.where(condition, first(), second)
    return first() if condition else second
