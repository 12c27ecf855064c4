"""A problem as the kernel's methods take it: one row to minimize, and rows that must hold."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial
from math import inf
from typing import Any, Literal, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._model import Model, Row, residuals_to_bound, some_residuals
from fpso_hp._numbers import (
    Array,
    Constant,
    rounded,
    unrounded,
    warn,
    working,
    wraps_stop_iteration,
)
from fpso_hp._objective import (
    CalledVector,
    Compiled,
    Graph,
    Inspector,
    NeedsFloats,
    Objective,
    Vector,
    has_kinks,
    has_switches,
    lifted,
    program_of,
)
from fpso_hp._problem import Problem
from fpso_hp._refine.evaluator import LEAST_PRECISION, Account, Evaluator

# What stands first in a task: the objective, a fit's residuals, the equations of a root, or the
# largest violation of the constraints.
Form: TypeAlias = Literal["objective", "residuals", "equations", "violation"]
_Reader: TypeAlias = Callable[[Array], Any]

_BELOW_FLOATS = 2.0**-36  # of its length: rounding leaves such a coordinate only 17 bits
# A row that no coordinate moves counts as met within its rounding. In floats that is 64 units in
# the last place of terms up to 16. In MPFR, 40 bits of the precision can be spared for it.
_FLOAT_ROUNDING, _LARGEST_TERM, _ROUNDING_BITS = 2.0**-46, 16, 40


class UserFunction:
    """One function, built once for each precision. A call of it counts as `cost` evaluations."""

    def __init__(
        self, function: Objective | Vector, problem: Problem, cost: int, *, quiet: bool = True
    ) -> None:
        self.function, self.cost, self._problem, self._quiet = function, cost, problem, quiet
        self._dimensions, self._kind = len(problem.low), problem.settings.numbers
        self._readers: dict[int, _Reader] = {}
        self._jac_readers: dict[int, _Reader] = {}
        self.inspectors: list[Inspector] = []
        self._called: CalledVector | None = None
        self._jac = function.jac and Vector(function.jac, function.args, "jac")

    def _inspector(self, precision: int) -> Inspector:
        quiet = self._quiet or bool(self.inspectors)
        self.inspectors.append(Inspector(precision, self._kind, quiet=quiet))
        return self.inspectors[-1]

    @cached_property
    def _traceable(self) -> Objective | Vector | None:
        """A text and a built-in mean the same for every kind of numbers."""
        function = self.function
        if isinstance(function.fun, Compiled) and (spelt := function.fun._steps()):
            return Objective(spelt)
        is_text = function.is_traceable("mpmath")
        return function if is_text or function.is_traceable(self._kind) else None

    @wraps_stop_iteration
    def graph(self, precision: int = LEAST_PRECISION) -> Graph | None:
        if not self._traceable:
            return None
        inspector = self._inspector(max(precision, LEAST_PRECISION, self._problem.precision))
        return self._traceable.graph(self._dimensions, inspector)

    @property
    def noise(self) -> float:
        """The relative error of values in floats, by their type."""
        return 2.0 ** (1 - min([53, *(inspector.least_bits for inspector in self.inspectors)]))

    def _reader(self, precision: int) -> _Reader:
        """It takes floats for a precision of 0, and else mpfr."""
        if precision not in self._readers:
            inspector = self._inspector(precision or self._problem.precision)
            if isinstance(self.function, Vector):
                self._called = CalledVector(self.function, inspector)
                read: _Reader = self._called if precision else self._called.of_floats
            else:
                read = self.function.listing_reader(self._dimensions, inspector)
            self._readers[precision] = wraps_stop_iteration(read)
        return self._readers[precision]

    @wraps_stop_iteration
    def _jacobian(self, precision: int, x: Array) -> Array | None:
        """By the user's `jac`. One that cannot take the run's numbers is done without."""
        if not self._jac:
            return None
        bits = precision or self._problem.precision
        if precision not in self._jac_readers:
            called = CalledVector(self._jac, Inspector(bits, self._kind, quiet=True))
            self._jac_readers[precision] = called if precision else called.of_floats
        try:
            with working(bits):
                return self._in_columns(self._jac_readers[precision](x))
        except NeedsFloats:
            self._jac = None
            return None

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
        return np.concatenate([self._called.weighted(column) for column in columns])

    def for_kernel(
        self, x: Numbers, box: _kernel.Box, accuracy: _kernel.Accuracy, account: Account
    ) -> _kernel.Functions:
        """A plain function is called at x, to learn how many values it has and of what kind."""
        size, spend = self._dimensions, account.spend
        if graph := self.graph():
            return _kernel.Traced(self._program, size, len(graph.outputs), spend, self.cost)
        least = 0 if self._kind == "float" else LEAST_PRECISION
        jac = partial(partial, self._jacobian) if self._jac else None
        called = _kernel.Called(self._reader, jac, size, x, box, accuracy, least, spend, self.cost)
        called.ahead = account.ahead(self._reader)
        return called

    def _program(self, precision: int, order: int) -> _kernel.Program:
        graph = self.graph(precision)
        assert graph
        return program_of(graph, order)


class ModelFunctions:
    """The functions of a model, which all its tasks share."""

    def __init__(self, model: Model) -> None:
        self.model, problem = model, model.problem
        self.main = UserFunction(model.main, problem, 1, quiet=not model.is_local)
        self.constraints = [UserFunction(each, problem, 0) for each in model.constraints.functions]

    @property
    def have_lost_digits(self) -> bool:
        functions = self.main, *self.constraints
        return any(each.has_lost_digits for f in functions for each in f.inspectors)

    @cached_property
    def _graphs(self) -> list[Graph | None]:
        return [function.graph() for function in (self.main, *self.constraints)]

    @property
    def are_traced(self) -> bool:
        return all(self._graphs)

    @cached_property
    def have_kinks(self) -> bool:
        return any(map(has_kinks, filter(None, self._graphs)))

    @cached_property
    def have_switches(self) -> bool:
        return any(map(has_switches, filter(None, self._graphs)))


class _TaskRow(NamedTuple):
    """sign·(value[place] − limit) + x[lift]. A place or a lift of −1 leaves its term out."""

    place: int
    sign: int = 1
    limit: object = 0
    lift: int = -1
    given: Row | None = None  # the model's row, if it is one of the user's constraints

    @property
    def is_equality(self) -> bool:
        return bool(self.given and self.given.is_equality)


class Formulation:
    """A kernel's task, and its `start`: x, and then a value for each new coordinate.

    A kink is *lifted* by giving it a new coordinate and an inequality for each of its pieces. That
    is done to the objective if `lifts` is not None, and to the constraints' rows that it lists.
    `short` is the least length of each coordinate.
    """

    def __init__(
        self,
        functions: ModelFunctions,
        evaluator: Evaluator,
        x: Numbers,
        form: Form,
        accuracy: _kernel.Accuracy,
        short: Numbers,
        lifts: Collection[int] | None,
    ) -> None:
        self._functions, self._evaluator, self._x, self._lifts = functions, evaluator, x, lifts
        self._model, self._accuracy, self._short = functions.model, accuracy, short
        self._parts: list[_kernel.Functions] = []
        self._pieces: list[
            tuple[_TaskRow, int]
        ] = []  # the new inequalities, with their coordinates
        self._starts: list[object] = []
        self._box = _kernel.Box(self._walls, short)
        self.measures_f = form == "objective" or not (
            self._model.constraints or self._model.goal == "minimax"
        )
        first, before = self._first_rows(form), len(self._starts)
        others = self._constraint_rows() if form != "residuals" else []
        self.lifts_constraints = len(self._starts) > before
        if form == "violation":
            self._relax(others)
            others = []
        equalities = sum(row.is_equality for row in others) + len(first) * (form == "equations")
        self._make_task(first + sorted(others, key=lambda row: not row.is_equality), equalities)

    def _walls(self, precision: int) -> list[Array]:
        ends = zip(self._evaluator.walls(precision), (-inf, inf), strict=True)
        return [np.append(side, [end] * (len(self._box.short) - len(side))) for side, end in ends]

    def _new_coordinate(self, start: object) -> int:
        self._starts.append(start)
        return len(self._x) + len(self._starts) - 1

    def _add(self, function: UserFunction, senses: dict[int, int] | None = None) -> range:
        """Gives the places of its values. It lifts the kinks of each value that has a sense,
        which is 1 if the value is to be low and −1 if it is to be high."""
        first, graph = sum(part.count for part in self._parts), function.graph()
        made, size, account = None, len(self._x) + len(self._starts), self._evaluator.account
        if graph and senses is not None and self._lifts is not None:
            each = [senses.get(k, 0) for k in range(len(graph.outputs))]
            made = lifted(graph, each, list(self._x.at(0)), size)
        if not (made and graph):
            self._parts.append(function.for_kernel(self._x, self._box, self._accuracy, account))
            return range(first, first + self._parts[-1].count)
        self._starts += made.starts
        count, new, size = len(graph.outputs), made.graph, size + len(made.starts)

        def program(_: int, order: int) -> _kernel.Program:
            return program_of(new, order)

        traced = _kernel.Traced(program, size, len(new.outputs), account.spend, function.cost)
        self._parts.append(traced)
        self._pieces += [(_TaskRow(k), d) for k, d in enumerate(made.owners, first + count)]
        return range(first, first + count)

    def _first_rows(self, form: Form) -> list[_TaskRow]:
        """Those that come before the constraints."""
        goal, main = self._model.goal, self._functions.main
        if form == "violation":
            return [_TaskRow(-1, lift=self._new_coordinate(0.0))]
        if form != "objective":  # residuals are used as they are, so one row will do for them
            places = some_residuals(self._add(main))
            return list(map(_TaskRow, places if form == "equations" else places[:1]))
        if goal == "minimax":
            places = residuals_to_bound(self._add(main), len(self._x))
            top = self._new_coordinate(self._parts[0].values(self._x).largest())
            self._pieces += [(_TaskRow(k, s, lift=top), top) for k in places for s in (1, -1)]
            return [_TaskRow(-1, lift=top)]
        if self._model.residuals:
            self._add(main)
            self._parts[0] = _kernel.Squares(self._parts[0])
            return [_TaskRow(0)]
        sign = -1 if goal == "maximum" else 1
        return [_TaskRow(self._add(main, {0: sign})[0], sign)]

    def _constraint_rows(self) -> list[_TaskRow]:
        given, functions = self._model.constraints.rows, self._functions.constraints
        senses: list[dict[int, int]] = [{} for _ in functions]
        for row in map(given.__getitem__, self._lifts or ()):
            is_two_sided = row.is_equality or row.place in senses[row.function]
            senses[row.function][row.place] = 0 if is_two_sided else -row.sign
        places = list(map(self._add, functions, senses))
        return [_TaskRow(places[r.function][r.place], r.sign, r.limit, given=r) for r in given]

    def _relax(self, rows: list[_TaskRow]) -> None:
        """Each may be violated by the first new coordinate, and an equality on either side."""
        top = len(self._x)
        mirrored = [row._replace(sign=-row.sign) for row in rows if row.is_equality]
        self._pieces += [(row._replace(lift=top), top) for row in (*rows, *mirrored, _TaskRow(-1))]

    def _make_task(self, rows: list[_TaskRow], equalities: int) -> None:
        self.rows = rows = rows + [row for row, _ in self._pieces]
        self.is_lifted, self.start, functions = bool(self._starts), self._x, self._parts[0]
        if self.is_lifted:
            self.start = Numbers.of([*self._x, *self._starts], self._x.precision)
            self._box.extend(Numbers.of([*self._short, *[1.0] * len(self._starts)], 64))
        if len(self._parts) > 1 or self.is_lifted or rows[0].sign < 0:
            places, signs, _, lifts, _ = map(list, zip(*rows, strict=True))
            offsets = partial(_offsets, rows)
            functions = _kernel.Rows(self._parts, len(self.start), places, signs, offsets, lifts)
        is_exact, spend = self._functions.are_traced, self._evaluator.account.spend
        self.task = _kernel.Task(functions, self._box, self._accuracy, equalities, is_exact, spend)
        if self.is_lifted:
            self._scale_new_coordinates()
        if isinstance(functions, _kernel.Rows) and self._evaluator.size < len(self._x):
            self._forgive_rounding(functions)

    def slopes(self, x: Numbers, precision: int) -> Array:
        """The size of each row's slope in each of the user's coordinates, on that coordinate's
        scale. It is 0 where the coordinate is fixed or the slope is not finite."""
        lengths, columns = self._box.lengths(x), self.task.functions.columns(x)
        slopes = np.zeros((len(self._x), self.task.functions.count), object if precision else float)
        for d in self._evaluator.problem.free:
            slopes[d] = abs(columns[d] * lengths[d]).at(precision).array()
        with np.errstate(invalid="ignore"):
            return np.where(slopes < inf, slopes, 0).T

    def _scale_new_coordinates(self) -> None:
        """Each is measured on what its pieces can change by."""
        lengths = np.zeros(len(self._starts))
        owners = np.array([d for _, d in self._pieces]) - len(self._x)
        np.maximum.at(lengths, owners, self.slopes(self.start, 0).max(axis=1)[-len(owners) :])
        self._box.extend(Numbers.of([*self._short, *np.where(lengths > 0, lengths, 1.0)], 64))

    def _forgive_rounding(self, functions: _kernel.Rows) -> None:
        """A row that no free coordinate moves is met if only its rounding says otherwise."""
        still = np.flatnonzero(~self.slopes(self.start, 0).any(axis=1)).tolist()
        spreads = [(k, given.spread) for k in still if (given := self.rows[k].given)]

        def floors(bits: int) -> list[tuple[int, mpfr]]:
            if bits == 53:
                return [(k, min(spread, _LARGEST_TERM) * _FLOAT_ROUNDING) for k, spread in spreads]
            return [(k, spread * gmpy2.exp2(_ROUNDING_BITS - bits)) for k, spread in spreads]

        functions.floors_at = floors if spreads else None

    @property
    def is_below_floats(self) -> bool:
        """Whether its one new coordinate is so near 0 that binary64 cannot place it."""
        shares = abs(self.start) / self._box.lengths(self.start)
        return len(self._starts) == 1 and 0 < shares[len(self._x)] < _BELOW_FLOATS

    @property
    def rounded_rows(self) -> set[int]:
        """The equalities that may have floats for their constants. A text's numbers are exact."""
        given = ((k, row.given) for k, row in enumerate(self.rows) if row.given)
        return {k for k, row in given if row.is_equality and not row.is_from_text}

    def of_constraints(self, rows: Array) -> Array:
        """Of an array with an entry for each of the task's rows, those of the model's, in order."""
        places = {id(row.given): k for k, row in reversed(list(enumerate(self.rows)))}
        return rows[[places[id(row)] for row in self._model.constraints.rows]]


def _offsets(rows: Sequence[_TaskRow], precision: int) -> list[object]:
    def offset(sign: int, limit: object) -> object:
        value = limit.at(precision) if isinstance(limit, Constant) else unrounded(limit, precision)
        return sign * rounded(value, precision)

    with working(precision):
        known = {key: offset(*key) for key in {(row.sign, row.limit) for row in rows if row.limit}}
    return [known.get((row.sign, row.limit), 0.0) for row in rows]
