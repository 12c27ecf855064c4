"""A problem as the kernel's methods take it: one row to minimize, and rows that must hold."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from math import inf
from typing import Literal, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._model import Model, is_from_text, residuals_to_bound, some_residuals
from fpso_hp._numbers import Array, Constant, rounded, unrounded, working
from fpso_hp._objective import Graph, has_kinks, has_switches, lifted, program_of
from fpso_hp._refine.probe import LEAST_PRECISION, Probe
from fpso_hp._refine.sources import Source

# What stands first in a task: the objective, a fit's residuals, the equations of a root, or the
# largest violation of the constraints.
Form: TypeAlias = Literal["objective", "residuals", "equations", "violation"]


class Sources:
    """The functions of a model, which all its tasks share."""

    def __init__(self, model: Model) -> None:
        self.model, problem = model, model.problem
        self.main = Source(model.main, problem, 1, quiet=not model.is_local)
        self.constraints = [Source(function, problem, 0) for function in model.constraint_functions]

    @property
    def meets_floats(self) -> bool:
        return any(source.meets_floats for source in (self.main, *self.constraints))

    @cached_property
    def _graphs(self) -> list[Graph | None]:
        return [source.graph(LEAST_PRECISION) for source in (self.main, *self.constraints)]

    @property
    def are_traced(self) -> bool:
        return all(self._graphs)

    @cached_property
    def have_kinks(self) -> bool:
        return any(map(has_kinks, filter(None, self._graphs)))

    @cached_property
    def have_switches(self) -> bool:
        return any(map(has_switches, filter(None, self._graphs)))


class _Row(NamedTuple):
    """sign·(value − limit) + x[lift]. A place or a lift of −1 leaves its term out."""

    place: int
    sign: int = 1
    limit: object = 0
    lift: int = -1
    constraint: int | None = None  # its number among the model's rows


class Stated:
    """A task, and its `start`: x, and then a value for each new coordinate that stands for a kink.

    The kinks of the objective are lifted if `lifts` is not None, as are those of the constraints'
    rows that it holds.
    """

    def __init__(
        self,
        sources: Sources,
        probe: Probe,
        x: Numbers,
        form: Form,
        accuracy: _kernel.Accuracy,
        lifts: Collection[int] | None = None,
    ) -> None:
        self._sources, self._probe, self._x, self._lifts = sources, probe, x, lifts
        self._model, self._accuracy, self._spend = sources.model, accuracy, probe.account.spend
        self._parts: list[_kernel.Functions] = []
        self._rows: list[_Row] = []
        self._pieces: list[tuple[_Row, int]] = []  # the new inequalities, with their coordinates
        self._starts: list[object] = []
        self._box = _kernel.Box(self._walls, self._short([]))
        equations = self._add_first(form)
        self.measures_f = form == "objective" or not (
            self._model.constraints or self._model.goal == "minimax"
        )
        before = len(self._starts)
        constraints = self._constraint_rows() if form != "residuals" else []
        self.lifts_constraints = len(self._starts) > before
        if form == "violation":
            constraints = self._relaxed(constraints)
        is_equality = [row.lift < 0 and self._is_equality(row) for row in constraints]
        self._rows += [row for row, holds in zip(constraints, is_equality, strict=True) if holds]
        self._rows += [
            row for row, holds in zip(constraints, is_equality, strict=True) if not holds
        ]
        self._state(equations + sum(is_equality))

    def _is_equality(self, row: _Row) -> bool:
        assert self._model.constraints
        assert row.constraint is not None
        return self._model.constraints.rows[row.constraint].is_equality

    def _walls(self, precision: int) -> list[Array]:
        ends = zip(self._probe.whole_walls(precision), (-inf, inf), strict=True)
        return [np.append(side, [end] * (len(self._box.short) - len(side))) for side, end in ends]

    def _short(self, lengths: Sequence[float]) -> Numbers:
        return Numbers.of(np.append(self._probe.whole_short, lengths), 64)

    def _new_coordinate(self, start: object) -> int:
        self._starts.append(start)
        return len(self._x) + len(self._starts) - 1

    def _add(self, source: Source, senses: Callable[[int], Sequence[int]] | None = None) -> range:
        """The places of its values."""
        first, graph = sum(part.count for part in self._parts), source.graph(LEAST_PRECISION)
        made, size = None, len(self._x) + len(self._starts)
        if graph and senses and self._lifts is not None:
            made = lifted(graph, senses(len(graph.outputs)), list(self._x.at(0)), size)
        if not (made and graph):
            account = self._probe.account
            self._parts.append(source.functions(self._x, self._box, self._accuracy, account))
            return range(first, first + self._parts[-1].count)
        self._starts += made.starts
        count, new = len(graph.outputs), made.graph
        self._parts.append(
            _kernel.Traced(
                lambda _, order: program_of(new, order), size + len(made.starts),
                len(new.outputs), self._spend, source.cost,
            )
        )  # fmt: skip
        self._pieces += [(_Row(k), d) for k, d in enumerate(made.owners, first + count)]
        return range(first, first + count)

    def _add_first(self, form: Form) -> int:
        """The rows that come before the constraints. Gives how many of them are equations."""
        goal, main = self._model.goal, self._sources.main
        if form == "violation":
            self._rows.append(_Row(-1, lift=self._new_coordinate(0.0)))
        elif form == "residuals":
            self._rows.append(_Row(some_residuals(self._add(main))[0]))  # they are used as they are
        elif form == "equations":
            self._rows += map(_Row, some_residuals(self._add(main)))
        elif goal == "minimax":
            places = residuals_to_bound(self._add(main), len(self._x))
            largest = self._new_coordinate(self._parts[0].values(self._x).largest())
            self._rows.append(_Row(-1, lift=largest))
            self._pieces += [(_Row(k, s, lift=largest), largest) for k in places for s in (1, -1)]
        elif self._model.residuals:
            self._add(main)
            self._parts[0], self._rows = _kernel.Squares(self._parts[0]), [_Row(0)]
        else:
            sign = -1 if goal == "maximum" else 1
            self._rows.append(_Row(self._add(main, lambda _: [sign])[0], sign))
        return len(self._rows) if form == "equations" else 0

    def _constraint_rows(self) -> list[_Row]:
        given = self._model.constraints.rows if self._model.constraints else ()
        ways: list[dict[int, int]] = [{} for _ in self._sources.constraints]
        for i in self._lifts or ():
            row = given[i]
            way = 0 if row.is_equality or row.place in ways[row.function] else -row.sign
            ways[row.function][row.place] = way
        places = [
            self._add(source, lambda count, own=own: [own.get(k, 0) for k in range(count)])  # type: ignore[misc]
            for source, own in zip(self._sources.constraints, ways, strict=True)
        ]
        return [
            _Row(places[row.function][row.place], row.sign, row.limit, constraint=i)
            for i, row in enumerate(given)
        ]

    def _relaxed(self, rows: list[_Row]) -> list[_Row]:
        """Each may be violated by the first new coordinate, and an equality on either side."""
        largest = len(self._x)
        rows += [row._replace(sign=-row.sign) for row in rows if self._is_equality(row)]
        self._pieces += [(row._replace(lift=largest), largest) for row in rows]
        self._pieces.append((_Row(-1, lift=largest), largest))
        return []

    def _state(self, equalities: int) -> None:
        rows, size = self._rows + [row for row, _ in self._pieces], len(self._x) + len(self._starts)
        self.constraints = [row.constraint for row in rows]
        self.is_lifted = bool(self._starts)
        functions = self._parts[0]
        if len(self._parts) > 1 or self._starts or rows[0].sign < 0:
            places, signs, _, lifts, _ = map(list, zip(*rows, strict=True))
            functions = _kernel.Rows(
                self._parts, size, places, signs, lambda bits: _offsets(rows, bits), lifts
            )
        self._box.extend(self._short([1.0] * len(self._starts)))
        self.start = (
            Numbers.of([*self._x, *self._starts], self._x.precision) if self._starts else self._x
        )
        self.task = _kernel.Task(
            functions, self._box, self._accuracy, equalities, self._sources.are_traced, self._spend
        )
        if self._starts:
            self._scale_new_coordinates()
        if isinstance(functions, _kernel.Rows) and self._probe.size < len(self._x):
            self._forgive_rounding(functions)

    @property
    def is_below_floats(self) -> bool:
        """Whether its one new coordinate is so near 0 that binary64 cannot place it."""
        shares = abs(self.start) / self._box.lengths(self.start)
        return len(self._starts) == 1 and 0 < shares[len(self._x)] < 2.0**-36

    def _slopes(self) -> Array:
        """The size of each row's gradient in the user's free coordinates."""
        free, lengths = list(self._probe.problem.free), self._box.lengths(self.start)
        columns = self.task.functions.columns(self.start)
        sizes = [abs(columns[d] * lengths[d]).at(0).array() for d in free]
        largest = np.max([np.zeros(self.task.functions.count), *sizes], axis=0)
        return np.where(largest < inf, largest, 0)

    def _scale_new_coordinates(self) -> None:
        """Each is measured on what its pieces can change by."""
        lengths = np.zeros(len(self._starts))
        owners = np.array([d for _, d in self._pieces]) - len(self._x)
        np.maximum.at(lengths, owners, self._slopes()[len(self._rows) :])
        self._box.extend(self._short(np.where(lengths > 0, lengths, 1.0).tolist()))

    def _forgive_rounding(self, rows: _kernel.Rows) -> None:
        """A row that no free coordinate moves is met if only its rounding says otherwise."""
        given = self._model.constraints.rows if self._model.constraints else ()
        idle = [
            (k, given[i].spread)
            for k, (i, slope) in enumerate(zip(self.constraints, self._slopes(), strict=True))
            if i is not None and not slope
        ]

        def floors(bits: int) -> list[tuple[int, mpfr]]:
            if bits == 53:
                return [(k, min(spread, 16) * 2.0**-46) for k, spread in idle]
            return [(k, spread * gmpy2.exp2(40 - bits)) for k, spread in idle]

        rows.floors_at = floors if idle else None

    @property
    def rounded_rows(self) -> set[int]:
        """The equalities that may have floats for their constants. A text's numbers are exact."""
        if not (given := self._model.constraints):
            return set()
        return {
            k
            for k, i in enumerate(self.constraints)
            if i is not None
            and given.rows[i].is_equality
            and not is_from_text(given.functions[given.rows[i].function])
        }


def _offsets(rows: Sequence[_Row], precision: int) -> list[object]:
    def offset(sign: int, limit: object) -> object:
        value = limit.at(precision) if isinstance(limit, Constant) else unrounded(limit, precision)
        return sign * rounded(value, precision)

    with working(precision):
        known = {key: offset(*key) for key in {(row.sign, row.limit) for row in rows if row.limit}}
    return [known.get((row.sign, row.limit), 0.0) for row in rows]
