"""The objective at any precision, inside the box and the budget, and the points that it gives."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, islice, product
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._numbers import Array, object_array, working, wraps_stop_iteration
from fpso_hp._objective import (
    Calls,
    Differentiable,
    Inspector,
    Objective,
    Switch,
    current_calls,
    differs_on_floats,
    hiding_switches,
    piece_of,
)
from fpso_hp._problem import MAX_PRECISION, Problem, Side, all_rounded
from fpso_hp._run import Budget, Limits, OutOfBudget, StatusLine, View
from fpso_hp._swarm import Rank

LEAST_PRECISION = 192  # of a call in the local method: 53 bits of a difference, with room to spare
_FLOAT_RANGE = 2.0**200  # of a box, so that binary64 holds the products of a few of its lengths
_FLOAT_RESOLUTION = 2.0**-24  # of a box beside its distance from 0, which leaves it 29 bits
_SWITCH_SAMPLES = 8  # pairs of opposite points, of which any one that crosses a switch shows it
_MOST_SWITCHES = 4  # which can be held in 80 ways, each of which takes a descent


class End(NamedTuple):
    """Where a local method starts or ends, and what it says of that point. x is in MPFR."""

    x: Numbers
    value: mpfr
    digits: int = 0
    fun_digits: int = 0
    failure: str | None = None  # the reason why there are no more digits
    only_floats: str | None = None  # the reason why f has no more digits than floats, if so
    remark: str = ""
    is_infeasible: bool = False  # if so, `value` measures the violation
    is_smooth: bool = False  # the gradient has borne it out, and not only searches
    is_significant: bool = False  # the digits hold for each coordinate on its own size

    def at(self, other: "End") -> "End":
        """The same verdict, for another point."""
        return self._replace(x=other.x, value=other.value)

    @property
    def is_minimum(self) -> bool:
        return bool((self.fun_digits or not self.failure) and gmpy2.is_finite(self.value))

    @property
    def rank(self) -> Rank:
        return Rank.of(self.value, self.is_infeasible)


def precision_level(bits: float) -> int:
    """A precision of at least that many bits. There are few, since each needs its own reader."""
    return min(_kernel.precision_level(max(bits, LEAST_PRECISION)), MAX_PRECISION)


class Account(_kernel.Meter):
    """The work done, the progress line, and the points to report if the method ended now."""

    def __init__(
        self, nit: int, nfev: int, budget: Budget, line: StatusLine | None, view: View
    ) -> None:
        super().__init__(nit, nfev, budget.maxiter, budget.maxfev)
        self.best: End | None = None  # the lowest
        self.checked: End | None = None  # the one with the most digits
        self.budget, self._line, self._view, self.phase = budget, line, view, "refining"
        self.gather: Callable[[], None] = lambda: None  # brings `best` up to date
        self.after_step: Callable[[], None] = lambda: None

    @classmethod
    def unlimited(cls) -> "Account":
        return cls(0, 0, Budget(Limits(None, None, None), 1), None, View())

    def look(self, nit: int, nfev: int, precision: int) -> None:
        """Raises OutOfBudget unless the work may go on to these totals."""
        if self.follows and nit > self.nit:
            self.after_step()
        if spent := self.budget.forbids(nit, nfev):
            raise OutOfBudget(*spent)
        _kernel.attend()
        if self._line and self._line.is_due():
            value = f"  f = {self._view.text(self.best.rank, 17)}" if self.best else ""
            self._line.show(f"{self.phase} at {precision:,} bits  {nfev:,} evaluations{value}")

    def ahead(self, reader_at: Callable[[int], Any]) -> "Ahead | None":
        """`reader_at(bits)` gives the function that a kernel's method will call."""
        return Ahead(calls, reader_at, self) if (calls := current_calls()) else None


@dataclass(frozen=True)
class Ahead:
    """Tells the run's `Calls` which points a method needs next, as far as the budget goes."""

    calls: Calls
    reader_at: Callable[[int], Any]
    account: Account

    @property
    def width(self) -> int:
        return self.calls.width

    def __call__(self, precision: int, points: list[Array]) -> None:
        most = self.account.budget.maxfev
        room = sys.maxsize if most is None else max(0, most - self.account.nfev)
        self.calls.prefetch(self.reader_at(precision), points[:room])


class Evaluator:
    """A point is evaluated at the precision of its row. The kernel's fallback calls this too."""

    precision_level = staticmethod(precision_level)

    def __init__(self, objective: Objective, problem: Problem, account: Account) -> None:
        self.objective, self.problem, self.account = objective, problem, account
        self.size = len(problem.free)
        self.random = np.random.default_rng(0)  # the swarm's point already carries the seed
        self.is_the_objective = True  # and not a piece of it, or a penalty function
        self.is_whole = True  # no coordinate is fixed that the user left free, as an integer is
        self._built: dict[int, tuple[Differentiable, Inspector]] = {}  # by precision
        self._walls: dict[int, tuple[Array, Array]] = {}
        with working(64):
            self.widths = Numbers.of(object_array(problem.high) - object_array(problem.low), 64)
        self.box = _kernel.Box(self.walls, Numbers.of(np.minimum(self.widths.array(), 1), 64))

    def of_another(self, objective: Objective) -> "Evaluator":
        other = Evaluator(objective, self.problem, self.account)
        other.is_the_objective = False
        return other

    def with_fixed(self, values: dict[int, Any]) -> "Evaluator":
        """The same objective, with these coordinates fixed at those values."""
        problem = self.problem.with_sides({d: (gmpy2.mpq(k),) * 2 for d, k in values.items()})
        other = Evaluator(self.objective, problem, self.account)
        other.is_whole, other._built = False, self._built
        return other

    @cached_property
    def _distinct_walls(self) -> tuple[list[int], list[tuple[Side, Side]]]:
        """Each coordinate's place among the pairs of bounds that differ, and those pairs."""
        known: dict[tuple[Side, Side], int] = {}
        places = [known.setdefault((low, high), len(known)) for low, high in self.problem.box.walls]
        return places, list(known)

    def walls(self, precision: int) -> tuple[Array, Array]:
        """From the exact bounds, so that one such as "0.1" gains digits with the precision."""
        if precision not in self._walls:
            places, pairs = self._distinct_walls
            low, high = (all_rounded(side, precision) for side in zip(*pairs, strict=True))
            self._walls[precision] = object_array(low)[places], object_array(high)[places]
        return self._walls[precision]

    @cached_property
    def start_box(self) -> tuple[Array, Array]:
        """The corners of the box in which the swarm starts, in floats."""
        return Numbers.of(self.problem.low, 0).array(), Numbers.of(self.problem.high, 0).array()

    @cached_property
    def fits_floats(self) -> bool:
        """Whether binary64 can tell the points of that box apart."""
        sizes = abs(np.array(self.start_box)).max(axis=0)
        is_wide = self.widths.at(0).array() > np.maximum(
            sizes * _FLOAT_RESOLUTION, 1 / _FLOAT_RANGE
        )
        return bool(sizes.max() < _FLOAT_RANGE and is_wide[self.box.free].all())

    def inside(self, x: Numbers, precision: int) -> Numbers:
        """At that precision and in the box. A coordinate on a wall stays on it."""
        return self.box.clip(self.box.carried(x, precision))

    def _spread(self, shares: Array, precision: int) -> Numbers:
        """A row with these numbers in the free coordinates, and 0 in the others."""
        row = np.zeros(len(self.widths))
        row[self.box.free] = shares
        return Numbers.of(row, precision)

    def anywhere(self, precision: int) -> Numbers:
        """A random point of the box in which the swarm starts."""
        offsets = self._spread(self.random.random(self.size), precision) * self.widths
        return self.box.clip(offsets + Numbers.of(self.problem.low, self.problem.precision))

    @property
    def has_graph(self) -> bool:
        return self.objective.is_traceable(self.problem.settings.numbers)

    @wraps_stop_iteration
    def built(self, precision: int) -> Differentiable:
        if precision not in self._built:
            inspector = Inspector(precision, self.problem.settings.numbers, quiet=True)
            built = self.objective.differentiable(len(self.widths), inspector)
            self._built[precision] = built, inspector
        return self._built[precision][0]

    @property
    def has_lost_digits(self) -> bool:
        return any(inspector.has_lost_digits for _, inspector in self._built.values())

    def differs_on_floats(self, x: Numbers) -> bool:
        """Whether f computes something else for floats, across the box or at x."""
        is_suspect = any(inspector.suspects_float_code for _, inspector in self._built.values())
        places = (None, list(self.box.clip(x))) if is_suspect else ()
        return any(differs_on_floats(self.objective, self.problem, at) for at in places)

    @wraps_stop_iteration
    def value(self, x: Numbers) -> mpfr:
        """No budget counts it."""
        with working(x.precision):
            return self.built(x.precision).value(list(x))

    def at(self, x: Numbers) -> mpfr:
        self.account.spend(0, 1, x.precision)
        return self.value(x)

    def in_all_bits(self, end: End) -> End:
        """A graph's value in binary64 gives way to that in MPFR."""
        is_rough = self.has_graph and not end.is_infeasible
        return end._replace(value=self.value(end.x)) if is_rough else end

    def has_gradient(self, precision: int) -> bool:
        return self.built(precision).gradient is not None

    def gradient(self, x: Numbers) -> Any:
        self.account.spend(0, 1, x.precision)
        gradient = self.built(x.precision).gradient
        return gradient and gradient(list(x))

    def ahead(self, reader_at: Callable[[int], Any]) -> Ahead | None:
        return None if self.has_graph else self.account.ahead(reader_at)

    def note(self, x: Numbers, value: mpfr) -> None:
        """Keeps the lowest point. Of two that differ by rounding, that with more bits counts."""
        end, best = End(x, value), self.account.best
        with working(64):
            is_finer = best and x.precision > best.x.precision
            slack = _kernel.noise_of(best.value, best.x.precision) if best and is_finer else 0
            if self.is_the_objective and (not best or end.rank.above(best.rank) <= slack):
                self.account.best = end

    def variation(self, value: Any, precision: int) -> mpfr:
        """How far from that value f is at a random point of the box, if that is finite."""
        change = abs(self.at(self.anywhere(precision)) - value)
        return change if gmpy2.is_finite(change) else mpfr(0)

    def switches(self, x: Numbers, radius: Any) -> list[Switch]:
        """Those steps of f's graph behind which a lower piece could hide, within the radius."""
        if not (graph := self.has_graph and self.built(x.precision).graph):
            return []
        draws = self.random.uniform(-1, 1, (_SWITCH_SAMPLES, self.size))
        steps = [self._spread(row, x.precision) * self.box.lengths(x) * radius for row in draws]
        around = [x, *(x + step for step in steps), *(x - step for step in steps)]
        self.account.spend(0, len(around), x.precision)
        return hiding_switches(graph, list(map(list, around)), x.precision)

    def pieces(self, x: Numbers, radius: Any) -> tuple[Iterator[tuple["Evaluator", bool]], bool]:
        """The pieces of f that meet within the radius, and whether some have been left out.

        Each has some switches held on one side, since a way down may need the rest to stay free.
        With it comes whether a point nearby was seen to lie on it.
        """
        switches, graph = self.switches(x, radius)[::-1], self.built(x.precision).graph
        choices = (
            list(zip(chosen, sides, strict=True))
            for count in range(1, len(switches) + 1)
            for chosen in combinations(switches, count)
            for sides in product((0, 1), repeat=count)
        )

        def piece(choice: list[tuple[Switch, int]]) -> tuple[Evaluator, bool]:
            assert graph
            is_sampled = all(switch.is_sampled[side] for switch, side in choice)
            return self.of_another(Objective.of_graph(piece_of(graph, choice))), is_sampled

        return map(piece, islice(choices, 3**_MOST_SWITCHES)), len(switches) > _MOST_SWITCHES
