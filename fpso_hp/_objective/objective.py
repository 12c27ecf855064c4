"""The user's function, made ready for the kernel."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn, cast

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    Array,
    Kind,
    Real,
    Value,
    brief,
    is_mpmath,
    is_sequence,
    mpmath_module,
    operand,
    present_value,
    unrounded,
    working,
)
from fpso_hp._objective.calling import Caller, Function, Habits
from fpso_hp._objective.derivatives import program_of
from fpso_hp._objective.graphs.graph import Graph
from fpso_hp._objective.graphs.recording import Recording
from fpso_hp._objective.inspection import Inspector, single
from fpso_hp._objective.jacobians import read_jac, split_pair
from fpso_hp._objective.operands.primitive import LARGE
from fpso_hp._objective.operands.protocol import NumberArray
from fpso_hp._objective.operands.real import Real as Wrapped
from fpso_hp._objective.operands.real import bare, wrapped
from fpso_hp._objective.operands.stand_ins import Block, Entry, recording_of, slots_on
from fpso_hp._objective.trace import trace
from fpso_hp._problem import Problem
from fpso_hp._storage import Document


class Compiled(ABC):
    """An objective that the kernel runs without the interpreter."""

    _kinds: tuple[Kind, ...] = ("mpfr", "mpmath")  # with other `numbers` it is called from Python

    @abstractmethod
    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Objective:
        """A kernel objective for one swarm, at the inspector's precision."""

    def _describe(self) -> Document:
        """What a stored file knows it by, besides its values."""
        return {}

    def _review(self, problem: Problem, *, is_alone: bool) -> None:  # noqa: B027
        """Warns of what its author may not have meant. Constraints may read what it does not."""

    def _steps(self) -> Function | None:
        """The same function in a form that can be recorded, if this one cannot."""
        return None


class Recorded(Compiled):
    """One that is compiled through a graph."""

    _is_composed = False  # of other objectives, which have the graphs

    @abstractmethod
    def _record(self, dimensions: int, args: tuple[object, ...], inspector: Inspector) -> Graph:
        """At the inspector's precision, which it may turn out not to depend on."""

    def _is_recorded_for(self, kind: Kind) -> bool:
        return kind in self._kinds

    def _compile(
        self, dimensions: int, args: tuple[object, ...], inspector: Inspector
    ) -> _kernel.Objective:
        return self._record(dimensions, args, inspector).for_swarm(inspector.precision)


class _Fixed(Recorded):
    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def __call__(self, x: object) -> NoReturn:
        raise TypeError("a graph runs in the kernel alone")

    def _record(self, dimensions: int, args: tuple[object, ...], inspector: Inspector) -> Graph:
        return self._graph


class Differentiable:
    """An objective at one precision. `gradient` is exact, or None if it cannot be had."""

    def __init__(self, built: _kernel.Objective | Graph, precision: int) -> None:
        self.graph = built if isinstance(built, Graph) else None
        self._built, self._precision = built, precision
        self.value: Callable[[list[mpfr]], mpfr]
        if isinstance(built, Graph):
            values = built.in_mpfr(precision).values
            self.value = lambda x: values(x)[0]
        else:
            self.value = built.value

    @functools.cached_property
    def gradient(self) -> Callable[[list[mpfr]], Any] | None:
        if isinstance(self._built, _kernel.Builtin):
            return self._built.gradient
        if self.graph:
            with suppress(TypeError):  # it would be too long for a graph
                reader = _kernel.MpfrReader(program_of(self.graph, 1), self._precision)
                return lambda x: reader.gradient(x).tolist()
        return None


@dataclass(frozen=True)
class Objective:
    """`fun(x, *args)`."""

    fun: Function
    args: tuple[object, ...] = ()
    jac: Function | None = None  # its gradient, which takes the same arguments
    habits: Habits = field(default_factory=Habits, compare=False, repr=False)

    @classmethod
    def of_graph(cls, graph: Graph) -> "Objective":
        return cls(_Fixed(graph))

    def is_traceable(self, kind: Kind) -> bool:
        return isinstance(self.fun, Recorded) and self.fun._is_recorded_for(kind)

    def graph(self, dimensions: int, inspector: Inspector) -> Graph:
        """If it is traceable."""
        record = functools.partial(cast(Recorded, self.fun)._record, dimensions, self.args)
        graph = self.habits.graph(inspector.precision, lambda: record(inspector))
        inspector.learn_from(graph.recording.inspector)
        return graph

    def called(self, x: Array) -> Any:
        """Directly, on stand-ins or on floats."""
        if getattr(self.fun, "_is_composed", False):
            return self.fun(x)
        if not (onto := recording_of(x)):
            return traced_or_mpfr(single(self.fun(x, *self.args)))
        is_usable = not onto.is_exact or self.is_traceable("mpfr")
        graph = self.graph(len(x), onto.inspector) if is_usable else None
        if graph is None or (onto.is_exact and graph.recording.is_bound):
            graph = trace(self.fun, len(x), self.args, onto.precision, is_exact=True)
        return replayed(graph, x, onto)[0]

    def reader(self, dimensions: int, inspector: Inspector) -> Callable[[Array], mpfr]:
        value = self.differentiable(dimensions, inspector).value
        return lambda x: value(list(x))

    def listing_reader(self, dimensions: int, inspector: Inspector) -> Callable[[Array], Any]:
        """For a plain function: from an array to a list of its value, a float for floats."""
        precision = inspector.precision
        if inspector.numbers != "float":
            value = self.build(dimensions, inspector).value

            def read(x: Array) -> list[Any]:
                with working(precision):
                    return [value(x.tolist())]

            return read
        caller = Caller(self.fun, self.args, self.habits, inspector)
        return _kernel.FloatCall(caller, self.args, inspector)

    def differentiable(self, dimensions: int, inspector: Inspector) -> Differentiable:
        build = self.graph if self.is_traceable(inspector.numbers) else self.build
        return Differentiable(build(dimensions, inspector), inspector.precision)

    def describe(self) -> Document:
        return self.fun._describe() if isinstance(self.fun, Compiled) else {}

    def review(self, problem: Problem, *, is_alone: bool = True) -> None:
        if isinstance(self.fun, Compiled):
            self.fun._review(problem, is_alone=is_alone)

    def build(self, dimensions: int, inspector: Inspector) -> _kernel.Objective:
        """At the inspector's precision, and with its kind of numbers."""
        fun, precision, kind = self.fun, inspector.precision, inspector.numbers
        if kind == "mpmath":
            mpmath_module()
        if self.is_traceable(kind):
            return self.graph(dimensions, inspector).for_swarm(precision)
        if isinstance(fun, Compiled) and kind in fun._kinds:
            return fun._compile(dimensions, self.args, inspector)
        caller = Caller(fun, self.args, self.habits, inspector)
        return _kernel.PythonObjective(
            caller, self.args, inspector, dimensions, precision, floats=kind == "float"
        )


def is_built_in(fun: object, kind: Kind) -> bool:
    return isinstance(fun, Compiled) and not isinstance(fun, Recorded) and kind in fun._kinds


def replayed(graph: Graph, x: Array, onto: Recording) -> Any:
    """The stand-ins of the graph's values at a point of stand-ins."""
    values = Block(onto, graph.replayed(onto, slots_on(onto, np.asarray(x))))
    return values if len(values) >= LARGE else np.array(values).view(NumberArray)


def traced_or_mpfr(value: object) -> Any:
    return value if isinstance(value, Entry) else unrounded(value, gmpy2.get_context().precision)


def read_objective(fun: Function, args: object, jac: object = None) -> Objective:
    if not callable(fun):
        is_text = isinstance(fun, str) or hasattr(fun, "free_symbols")
        hint = "; fpso_hp.formula makes one of a text or a SymPy expression" if is_text else ""
        raise TypeError(f"the objective must be callable, got {brief(fun)}{hint}")
    if isinstance(jac, bool | np.bool_) and jac:
        traced = getattr(fun, "traced_function", None)
        value, jac = split_pair(traced or fun)
        fun = cast(Any, type(fun))(value) if traced else value  # under jit again
    args = args if isinstance(args, tuple) else (args,)  # as in SciPy
    return Objective(fun, args, read_jac(jac))


def read_point(x: Iterable[Real]) -> tuple[list[mpfr], int]:
    """The argument of a compiled objective that is called from Python, and the precision to use."""
    if isinstance(x, np.ndarray) and x.dtype == float and x.ndim == 1 and x.size:
        return _kernel.from_floats(x).tolist(), gmpy2.get_context().precision
    values = list(map(bare, x)) if is_sequence(x) else []
    if not values:
        raise ValueError(f"x must be a sequence of at least one number, got {brief(x)}")
    given = [unrounded(v).precision for v in values if isinstance(v, mpfr) or is_mpmath(v)]
    precision = max([gmpy2.get_context().precision, *given])
    if any(map(is_mpmath, values)):
        precision = max(precision, mpmath_module().mp.prec)
    return [operand(value, precision) for value in values], precision


def answer_in_kind(value: mpfr, x: Iterable[Real]) -> Value:
    """An mpf for an argument of mpf, else the mpfr. It is wrapped if the argument is."""
    answer = present_value(value, "mpmath" if any(is_mpmath(bare(c)) for c in x) else "mpfr")
    return wrapped(answer) if Wrapped in map(type, x) else answer
