"""The user's functions in the form that the kernel's methods take."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import Array, add_note, warn, working, wraps_stop_iteration
from fpso_hp._objective import (
    CalledVector,
    Compiled,
    Graph,
    Inspector,
    NeedsFloats,
    Objective,
    Vector,
    program_of,
)
from fpso_hp._problem import Problem
from fpso_hp._refine.probe import LEAST_PRECISION, Account, Ahead

_INFEASIBLE = (
    "Only the bounds are kept at every call: the functions are also called at points that violate "
    "the constraints, and should return NaN where they are not defined."
)

Read = Callable[[Array], Any]


class Source:
    """One function, built once for each precision. A call of it counts as `cost` evaluations."""

    def __init__(
        self, function: Objective | Vector, problem: Problem, cost: int, *, quiet: bool = True
    ) -> None:
        self.function, self.cost, self._problem, self._quiet = function, cost, problem, quiet
        self._dimensions, self._kind = len(problem.low), problem.settings.numbers
        self._readers: dict[int, Read] = {}
        self._inspectors: list[Inspector] = []
        self._called: CalledVector | None = None
        self._jac = function.jac and Vector(function.jac, function.args, "jac")
        self._slope_readers: dict[int, Read] = {}

    def _inspector(self, precision: int) -> Inspector:
        quiet = self._quiet or bool(self._inspectors)
        self._inspectors.append(Inspector(precision, self._kind, quiet=quiet))
        return self._inspectors[-1]

    @cached_property
    def _traceable(self) -> Objective | Vector | None:
        """A text and a built-in mean the same for every kind of numbers."""
        function = self.function
        if isinstance(function.fun, Compiled) and (spelt := function.fun._steps()):
            return Objective(spelt)
        is_text = function.is_traceable("mpmath")
        return function if is_text or function.is_traceable(self._kind) else None

    @wraps_stop_iteration
    def graph(self, precision: int) -> Graph | None:
        if not self._traceable:
            return None
        inspector = self._inspector(max(precision, self._problem.precision))
        return self._traceable.graph(self._dimensions, inspector)

    @property
    def meets_floats(self) -> bool:
        return any(inspector.has_lost_digits for inspector in self._inspectors)

    @property
    def noise(self) -> float:
        """The relative error of values in floats, by their type."""
        return 2.0 ** (1 - min([53, *(inspector.least_bits for inspector in self._inspectors)]))

    def _reader(self, precision: int) -> Read:
        """From floats for a precision of 0, and else from mpfr."""
        if precision not in self._readers:
            inspector = self._inspector(precision or self._problem.precision)
            if isinstance(self.function, Vector):
                self._called = CalledVector(self.function, inspector)
                read: Read = self._called if precision else self._called.of_floats
            else:
                read = self.function.listing_reader(self._dimensions, inspector)
            self._readers[precision] = wraps_stop_iteration(read)
        return self._readers[precision]

    def _slopes(self, precision: int) -> Read:
        """By the user's `jac`. One that cannot take the run's numbers is done without."""

        @wraps_stop_iteration
        def slopes(x: Array) -> Array | None:
            if not self._jac:
                return None
            if precision not in self._slope_readers:
                inspector = Inspector(precision or self._problem.precision, self._kind, quiet=True)
                called = CalledVector(self._jac, inspector)
                self._slope_readers[precision] = called if precision else called.of_floats
            try:
                with working(precision or self._problem.precision):
                    return self._in_columns(self._slope_readers[precision](x))
            except NeedsFloats:
                self._jac = None
                return None

        return slopes

    def _in_columns(self, slopes: Array) -> Array | None:
        is_kept = self._called.is_kept.ravel() if self._called else np.ones(1, bool)
        if slopes.size != is_kept.size * self._dimensions:
            problem = (
                f"jac must give {is_kept.size} × {self._dimensions} derivatives, one row for each "
                f"value, got {slopes.size}"
            )
            if self.cost:
                raise ValueError(problem)
            warn(f"a constraint's {problem}, so it is not used")
            self._jac = None
            return None
        if not self._called:
            return slopes
        columns = slopes.reshape(-1, self._dimensions)[is_kept].T
        return np.concatenate([self._called.weighed(column) for column in columns])

    def functions(
        self, x: _kernel.Numbers, box: _kernel.Box, accuracy: _kernel.Accuracy, account: Account
    ) -> _kernel.Functions:
        """A plain function is called at x, to learn how many values it has and of what kind."""
        spend = account.spend
        if graph := self.graph(LEAST_PRECISION):
            count = len(graph.outputs)
            return _kernel.Traced(self._program, self._dimensions, count, spend, self.cost)
        least = 0 if self._kind == "float" else LEAST_PRECISION
        slopes = self._slopes if self._jac else None
        called = _kernel.Called(
            self._reader, slopes, self._dimensions, x, box, accuracy, least, spend, self.cost
        )
        called.ahead = Ahead.of(self._reader, account)
        return called

    def _program(self, precision: int, order: int) -> _kernel.Program:
        graph = self.graph(max(precision, LEAST_PRECISION))
        assert graph
        return program_of(graph, order)


def explain_infeasible_call(error: Exception) -> None:
    if isinstance(error, ValueError | ArithmeticError):
        add_note(error, _INFEASIBLE)
