"""What all local methods share: find in binary64, finish by Newton's method, and else fall back.

docs/digits.md describes the steps. A subclass says how its kind of minimum is found. Distances are
on the coordinates' lengths, which the kernel's `Box` gives.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import RUNAWAY, Numbers, bits_for
from fpso_hp._numbers import add_note, rounded, unrounded, working
from fpso_hp._objective import FLOAT_CODE
from fpso_hp._refine.evaluator import LEAST_PRECISION, End, Evaluator
from fpso_hp._refine.tasks import Form, Formulation, ModelFunctions

ROUGH_BITS = 30  # enough to tell which of two basins is the lower
_FLOAT_BITS = 22  # about as near as one-sided differences of floats can lead
_EPSILON, _SINGLE_EPSILON = 2.0**-52, 2.0**-23  # of binary64 and binary32
ROUNDING = 256  # units in the last place, which allows a function in floats to lose 8 bits
FLOAT_ERROR = ROUNDING * _EPSILON
LONG_STEP = 0.25  # a first step that may leave its basin
SHORT_STEP = 1e-3  # one that keeps to it
ASIDE = 2.0**-6  # far enough for a descent to feel the way off a saddle
_SAME_BASIN = 2.0**-20  # a way so short is taken not to have left one
_BESIDE = 2.0**-40  # a switch within this distance is taken to be at the point
_TINY = 2.0**-6  # of its length: such a coordinate may need a scale of its own
_FINEST = 2.0**-400  # of its length, to which such a scale can shrink while its square is a float
_MOST_ESCAPES = 4  # a descent that stalls so often is creeping along a valley
_FIRST_DIGITS = 15  # these are checked on the way to many more, in case a budget ends
_MOST_ROUGH_DIGITS = 60  # a descent in MPFR need only come near enough for Newton's method
_MATRIX_BITS = 128  # the lowest precision level, for a matrix that binary64 cannot factor
_MOST_SEEN_DIGITS = 99  # an exception in f is a jump, which shows long before
_VALUE_SLACK = 16  # the factor by which the check's estimate of a value's error may be too low

# The reasons for failure, by the kernel's names for them. `Direction.say` fills in the words.
_FAILURES = {
    "unbounded": "f has no {minimum}: it {falls} without end",
    "broken": "f has a pole or a jump here, so it need not have a {minimum}",
    "not isolated": "the {minimum} is not isolated: searches from nearby points end apart, at one "
    "value",
    "apart": "searches from nearby points do not agree on more: there is a ridge or a very flat "
    "valley here",
    "groove": "pieces of f meet here, and a narrow one may lead further {down}",
    "noisy": "searches from nearby points end at other values: f is noisy, or has a sharp ridge",
    "falling": "searches from nearby points keep leading further {down}, as along a narrow valley",
}
_FLOATS = (
    "the objective returns floats or computes with them, so it has no digits to refine; write it "
    "with the functions of NumPy or of fpso_hp.math"
)
_ROUGH = (
    "the objective is a staircase or noisy at a fine scale, as when it converts to floats inside"
)
_INFEASIBLE_CALL = (
    "Only the bounds are kept at every call: the functions are also called at points that violate "
    "the constraints, and should return NaN where they are not defined."
)

by_rank = attrgetter("rank")


class Candidate(NamedTuple):
    """Where a descent has ended, before any check."""

    formulation: Formulation
    x: Numbers  # with that formulation's new coordinates
    value: Any
    multipliers: Numbers | None  # None if the descent has not converged
    is_feasible: bool = True

    @property
    def rank(self) -> tuple[bool, Any]:
        return not self.is_feasible, self.value if self.value == self.value else inf


class _Finished(Exception):
    """Newton's method has taken over from the fallback. The argument is its end."""


class LocalMethod(ABC):
    """It works in the evaluator's box. `precision` is that of its rough ends."""

    def __init__(self, functions: ModelFunctions, evaluator: Evaluator, precision: int) -> None:
        self.functions, self.evaluator, self.model = functions, evaluator, functions.model
        self.precision, self.box, self.account = precision, evaluator.box, evaluator.account
        self.takes_floats = evaluator.problem.settings.numbers == "float"
        self.only_floats: str | None = None  # the reason why f has no more digits, once it shows
        self.accuracy = _kernel.Accuracy(_EPSILON if self.takes_floats else 0)
        self.step_length = LONG_STEP if self.model.is_local else SHORT_STEP
        self.most_steps: int | None = None  # of a search's descents, which need not keep to a basin
        self._short = self.box.short
        self._formulations: dict[Form, Formulation] = {}
        self._latest: Formulation | None = None
        self._is_known_smooth = False

    @abstractmethod
    def find(self, x: Numbers, bits: float, incumbent: Any = inf) -> Candidate:
        """A minimum near x, in the arithmetic of x, until the steps are below 2^−bits."""

    @abstractmethod
    def settle(self, found: Candidate, digits: int) -> End:
        """The verdict on the best candidate."""

    def at_once(self, starts: Sequence[End], digits: int) -> End | None:
        """The verdict on a start that is near enough for Newton's method."""
        return None

    def lowest(self, starts: Sequence[End]) -> Candidate:
        return min((self.descend(self.rough(start)) for start in starts), key=by_rank)

    def best_of(self, starts: Sequence[End]) -> Candidate:
        """It may try other starts too."""
        return self.lowest(starts)

    def evaluators(self) -> list[Evaluator]:
        """Each has one value, and a fault of any of the user's functions shows in one of them."""
        return [self.evaluator]

    may_need_more_bits = True  # for a descent, before the fallback gets its turn

    def roughly(self, starts: Sequence[End]) -> End:
        with self.keeping_the_best():
            return self.end_of(self.lowest(starts))

    def fully(self, starts: Sequence[End], digits: int) -> End:
        with self.keeping_the_best():
            if not (end := self.at_once(starts, digits)):
                found = self.best_of(starts)
                is_void = self.finds_floats(found.x, digits)
                end = self._settled(self.best_of(starts) if is_void else found, digits)
        is_judged = not (self.takes_floats or end.is_infeasible)
        if is_judged and any(each.differs_on_floats(end.x) for each in self.evaluators()):
            return End(end.x, end.value, failure=FLOAT_CODE)
        return end

    def failure(self, name: str) -> str:
        return self.model.problem.direction.say(_FAILURES[name])

    # Points in either arithmetic.

    def rough(self, end: End) -> Numbers:
        """Its point in binary64, unless that cannot hold the box."""
        is_enough = self.evaluator.fits_floats or self.takes_floats or self.only_floats
        return self.evaluator.inside(end.x, 0 if is_enough else LEAST_PRECISION)

    def own_part(self, x: Numbers, precision: int | None = None) -> Numbers:
        """Without any new coordinates."""
        x = x.first(len(self._short))
        return x if precision is None else self.box.carried(x, precision)

    def in_mpfr(self, x: Numbers, precision: int) -> Numbers:
        """Likewise. For a function that takes floats, a wall stays the float that it is."""
        is_float = self.takes_floats and not x.precision
        return self.own_part(x).at(precision) if is_float else self.own_part(x, precision)

    def end_of(self, found: Candidate) -> End:
        x = self.in_mpfr(found.x, max(self.precision, found.x.precision))
        value = rounded(unrounded(found.value), x.precision)
        return End(x, value, is_infeasible=not found.is_feasible)

    def evaluated(self, x: Numbers) -> End:
        x = self.in_mpfr(x, max(self.precision, x.precision))
        return End(x, self.evaluator.at(x))

    def around(self, x: Numbers, radius: float = ASIDE, least: float = 0.5) -> list[Numbers]:
        """Two random points on opposite sides, which are mirrored so as to lie off each wall. Each
        coordinate moves by at least that share of the radius."""
        box, shares = self.box, self.evaluator.random.uniform(-1, 1, len(x))
        shares = shares * (1 - least) + np.copysign(least, shares)
        step = box.lengths(x) * Numbers.of(shares * radius, x.precision)
        return [box.clip(box.clip(each) * 2.0 - each) for each in (x + step, x - step)]

    def is_back(self, found: Candidate, x: Numbers, radius: float = ASIDE) -> bool:
        """Whether a descent from `around` x has come most of the way back."""
        way = (self.own_part(found.x, x.precision) - x) / self.box.lengths(x)
        return bool(way.largest() < radius / 4)

    # Finding.

    def formulated(
        self, x: Numbers, form: Form = "objective", lifts: Collection[int] | None = None
    ) -> Formulation:
        """One without new coordinates serves every start."""
        if lifts is not None or not (made := self._formulations.get(form)):
            functions, accuracy = self.functions, self.accuracy
            made = Formulation(functions, self.evaluator, x, form, accuracy, self._short, lifts)
            if not self.only_floats and (self.takes_floats or functions.have_lost_digits):
                self.go_on_in_floats()
            if not made.is_lifted:
                made = self._formulations.setdefault(form, made)
            if not (made.is_lifted or functions.are_traced or self.model.constraints):
                values, are_squared = made.task.functions.values(x), form != "objective"
                made.task.note(x, values.dot(values) if are_squared else values[0], are_squared)
        self._latest = made
        return made

    def go_on_in_floats(self, reason: str = _FLOATS) -> None:
        self.only_floats, self.accuracy.noise = reason, self.functions.main.noise

    def finds_floats(self, x: Numbers, digits: int) -> bool:
        """Whether it now learns that there are only floats. One inside a plain function makes that
        a staircase, whose minima would pass a check."""
        if self.only_floats or not self.evaluator.size:
            return False
        if self.functions.have_lost_digits:
            self.go_on_in_floats()
        elif not (self.functions.are_traced or self._is_known_smooth):
            x, plain = self.in_mpfr(x, LEAST_PRECISION), self.evaluators()
            if any(_kernel.is_rough(f, x, bits_for(digits)) for f in plain if not f.has_graph):
                self.go_on_in_floats(_ROUGH)
            self._is_known_smooth = True
        return bool(self.only_floats)

    @property
    def rough_bits(self) -> int:
        return _FLOAT_BITS if self.only_floats or self.takes_floats else ROUGH_BITS

    def descend(self, x: Numbers, bits: float | None = None, incumbent: Any = inf) -> Candidate:
        """`find`, whose best point is then kept in the account."""
        found = self.find(x, bits or self.rough_bits, incumbent)
        self.note(found.formulation)
        return found

    def descend_sharply(self, x: Numbers, bits: int = _FLOAT_BITS) -> Candidate:
        """In floats, by central differences."""
        self.accuracy.order = 2
        try:
            return self.descend(x, bits)
        finally:
            self.accuracy.order = 1

    def descend_from_anywhere(self, incumbent: Any = inf) -> Candidate:
        start = End(self.evaluator.anywhere(self.precision), mpfr("nan"))
        usual, self.step_length = self.step_length, LONG_STEP
        found = self.descend(self.rough(start), None, incumbent)
        self.step_length = usual
        return found

    def note(self, formulation: Formulation) -> None:
        """A graph's value is worked out anew if the run ends here, so a bound on it will do."""
        task, has_value = formulation.task, self.evaluator.has_graph or not formulation.is_lifted
        if task.best is not None and has_value and formulation.measures_f:
            value = rounded(unrounded(task.best_value), self.precision)
            self.evaluator.note(self.in_mpfr(task.best, self.precision), value)

    @contextmanager
    def keeping_the_best(self) -> Iterator[None]:
        """For a budget, an error or Ctrl-C that ends the kernel's work."""

        def gather() -> None:
            for formulation in filter(None, [self._latest, *self._formulations.values()]):
                self.note(formulation)

        outer, self.account.gather = self.account.gather, gather
        try:
            yield
        except BaseException as error:
            gather()
            if self.model.constraints and isinstance(error, ValueError | ArithmeticError):
                add_note(error, _INFEASIBLE_CALL)
            raise
        finally:
            self.account.gather = outer

    @contextmanager
    def on_their_own_scales(self, x: Numbers) -> Iterator[bool]:
        """Coordinates far below their lengths are measured on themselves. It tells if any are."""
        usual = self._short, self._formulations
        shares = (abs(x) / self.box.lengths(x)).at(0).array()
        if (is_tiny := (shares > 0) & (shares < _TINY)).any():
            self._short *= Numbers.of(np.where(is_tiny, _FINEST, 1), 64)
            self._formulations = {}
        try:
            yield self._short is not self.box.short
        finally:
            self._short, self._formulations = usual

    def _found_again(self, found: Candidate, digits: int) -> Iterator[Candidate]:
        """The candidate, and then others from there, each under another guess at what went wrong.

        The point may be a saddle, the user's `jac` may be wrong, a coordinate may be far smaller
        than its box, binary64 may lack the bits, and floats may come from single precision.
        """
        yield found
        other = self.descend(self.around(self.own_part(found.x), least=0)[0])
        if other.is_feasible and other.value < found.value - abs(found.value) * _SAME_BASIN:
            yield (found := other)
        if self.model.has_jac and self.accuracy.uses_jac:
            self.accuracy.uses_jac = False
            yield (found := self.descend(self.own_part(found.x)))
        with self.on_their_own_scales(x := self.own_part(found.x)) as are_other:
            if are_other:
                yield self.descend(x)
        if not self.only_floats and self.may_need_more_bits:
            precision = _kernel.precision_level(bits_for(min(digits, _MOST_ROUGH_DIGITS)) + 64)
            yield self.descend(self.own_part(x, precision), 2 * ROUGH_BITS)
        if self.only_floats and self.accuracy.noise < _SINGLE_EPSILON and self.model.residuals:
            noise, self.accuracy.noise = self.accuracy.noise, _SINGLE_EPSILON
            yield self.descend(x, _FLOAT_BITS // 2)
            self.accuracy.noise = noise

    # Finishing.

    def by_newton(self, found: Candidate, digits: int) -> tuple[End | None, Candidate]:
        """The end if there is one, and the best candidate."""
        for other in self._found_again(found, digits):
            is_lower = other.rank <= found.rank or other.x.precision > found.x.precision
            found = other if is_lower and other.is_feasible >= found.is_feasible else found
            if other.is_feasible and (end := self.unless_above(self.solved(other, digits), found)):
                return end, found
        return None, found

    def solved(
        self, found: Candidate, digits: int, *, is_root: bool = False, tries: int = 4
    ) -> End | None:
        """By Newton's method, if its check passes.

        The first try takes the matrix for regular, and the second allows for a symmetry. The others
        do the same for a matrix that is too ill-conditioned for binary64.
        """
        made, only_floats = found.formulation, self.only_floats
        if (found.multipliers is None and not is_root) or (only_floats and found.x.precision):
            return None
        ways = [(False, 0), (True, 0), (False, _MATRIX_BITS), (True, _MATRIX_BITS)]
        ways = ways[: 2 if only_floats else 4 if made.task.is_exact else 3]
        ways = ways[2:] if found.x.precision and tries > 1 and not is_root else ways
        goals = [_FIRST_DIGITS] * (digits > 3 * _FIRST_DIGITS and not only_floats) + [digits]
        for is_cautious, matrix_bits in ways[:tries]:
            newton = _kernel.Newton(made.task, found.x, found.multipliers, is_cautious, matrix_bits)
            solution, end = _kernel.Solution(newton, made.rounded_rows), None
            for goal in goals:
                if not solution.reach(bits_for(goal)):
                    break
                if not (end := self._passed(made, solution, newton, goal, is_first=not end)):
                    return None
                # At a kink or a steep wall, the value needs more digits of x than its own.
                lack = 0 if only_floats or is_root else goal - end.fun_digits
                if 0 < lack < goal == digits and solution.reach(bits_for(goal + lack + 1)):
                    end = self._passed(made, solution, newton, goal, is_first=False) or end
                self.account.checked = end if self.evaluator.is_whole else None
            else:
                return end
            self.account.checked = None
        return None

    def _passed(
        self,
        formulation: Formulation,
        solution: _kernel.Solution,
        newton: _kernel.Newton,
        digits: int,
        *,
        is_first: bool,
    ) -> End | None:
        """None if a piece of a function could lead down, too narrow for the check to hit."""
        if self._short is not self.box.short and not solution.is_isolated:
            return None  # on a scale that is far too short, any direction looks level
        x, evaluator = (
            self.in_mpfr(solution.x, solution.x.precision or LEAST_PRECISION),
            self.evaluator,
        )
        may_hide = is_first and not self.only_floats and self.functions.have_switches
        if may_hide and any(each.switches(x, _BESIDE) for each in self.evaluators()):
            return None
        end = End(x, evaluator.at(x), only_floats=self.only_floats)
        if solution.copies and (row := formulation.rows[solution.copies[0]].given):
            remark = f" Only as far as floats tell does {row.label} hold: it repeats others, but "
            end = end._replace(remark=remark + "for their rounding.")
        if self.only_floats:
            return end._replace(is_smooth=solution.is_isolated)
        with working(64):
            size, noise = max(1, abs(end.value)), _kernel.noise_of(end.value, x.precision)
            unseen = size * gmpy2.exp10(-min(digits, _MOST_SEEN_DIGITS))
            allowed = _VALUE_SLACK * solution.value_error + unseen
            if not (newton.is_root or abs(end.value - solution.value) <= allowed):
                return None  # x has been rounded onto a point where f makes an exception
            fun_digits = _kernel.digits_within((solution.value_error + noise) / size, digits)
        is_corner = not (newton.moving or self.model.constraints or evaluator.has_graph)
        if is_corner and _kernel.has_simple_groove(evaluator, x, end.value, noise):
            return None
        end = end._replace(fun_digits=fun_digits, is_smooth=True)
        if solution.is_isolated or newton.is_root or not self.model.is_isolated:
            return end._replace(digits=digits, is_significant=solution.is_significant)
        return end._replace(failure=self.failure("not isolated"))

    def unless_above(self, end: End | None, found: Candidate) -> End | None:
        """Newton's steps need not lead down, so they may have left for a higher basin."""
        if not end or self.model.constraints or self.model.goal == "root":
            return end
        x = self.own_part(found.x, p := end.x.precision)
        if ((end.x - x) / self.box.lengths(x)).largest() < _SAME_BASIN:
            return end
        before = self.evaluator.at(self.in_mpfr(found.x, p))
        noise = 4 * ROUNDING * self.accuracy.noise or gmpy2.exp2(64 - p)  # of two values, amply
        if not before < end.value - max(1, abs(before)) * noise:
            return end
        self.account.checked = None
        return None

    def fall_back(
        self,
        start: End,
        digits: int,
        evaluator: Evaluator | None = None,
        finish: Callable[[End], End | None] = lambda _: None,
    ) -> End:
        """For a kink or a flat minimum. `finish` is tried wherever the function looks smooth.

        To Newton's method a very flat minimum can look like one that is not isolated. So that
        verdict counts only if the searches come to no better one.
        """
        evaluator = evaluator or self.evaluator
        x = evaluator.inside(start.x, LEAST_PRECISION)
        evaluator.note(x, value := evaluator.at(x))
        not_isolated: list[End] = []

        def offer(x: Numbers, value: mpfr) -> None:
            if (end := finish(End(x, value))) and not end.failure:
                raise _Finished(end)
            not_isolated.extend(filter(None, [end]))

        try:
            if not self.only_floats:
                end = End(*_kernel.check_by_searches(evaluator, x, value, digits, offer))
            if self.only_floats or evaluator.has_lost_digits:
                x, failure = _kernel.polish_in_floats(evaluator, x, self.takes_floats)
                x = evaluator.inside(x, LEAST_PRECISION)
                end = End(x, evaluator.at(x), 0, 0, failure, self.only_floats or _FLOATS)
                if self.only_floats and not failure:
                    offer(end.x, end.value)
        except _Finished as finished:
            return End(*finished.args[0])
        if not_isolated and end.failure == "apart" and not end.fun_digits:
            return not_isolated[-1]
        return end._replace(failure=end.failure and self.failure(end.failure))

    def _settled(self, found: Candidate, digits: int) -> End:
        """Floats cannot show the slope at an inflection, or that along a narrow valley. So any
        minimum but a regular one must also be no higher than descents from some way off."""
        for _ in range(_MOST_ESCAPES):
            end = self.settle(found, digits)
            is_unsure = end.only_floats and end.is_minimum and not end.is_smooth
            if not is_unsure or self.model.goal == "root":
                return end
            if self._runs_away(end):
                return end._replace(failure=self.failure("unbounded"))
            if not (lower := self._escape(end)):
                with self.on_their_own_scales(self.rough(end)) as are_other:
                    lower = self._escape(end) if are_other else None
            if not lower:
                return end
            found = self.descend_sharply(self.own_part(lower.x))
        end = self.evaluated(found.x)._replace(is_infeasible=not found.is_feasible)
        return end._replace(failure=self.failure("falling"), only_floats=self.only_floats)

    def _runs_away(self, end: End) -> bool:
        """Whether it has left through an open side, and f is lower still twice as far out."""
        x = self.rough(end)
        beyond = x.array() - x.array().clip(*self.evaluator.start_box)
        if self.model.constraints or not beyond.any():
            return False
        if x.largest() > RUNAWAY * self.evaluator.widths.largest():
            return True
        value = self.evaluated(self.box.clip(x + Numbers.of(beyond, 0))).value
        return bool(value < end.value - abs(end.value) * ROUNDING * self.accuracy.noise)

    def _escape(self, end: End) -> Candidate | None:
        """Lower ground, well away from the end."""
        x = self.rough(end)
        for start in (x, *self.around(x)):
            slope = abs(self.evaluated(start).value - end.value) / ASIDE
            other = self.descend_sharply(start)
            terms = slope if slope < inf else 0  # the size of what may cancel in f
            if self.model.goal == "fit":  # a residual's rounding counts only times that residual
                terms = gmpy2.sqrt(terms * (end.value + terms * self.accuracy.noise))
            noise = (abs(end.value) + terms) * ROUNDING * self.accuracy.noise
            if other.is_feasible and other.value < end.value - noise and not self.is_back(other, x):
                return other
        return None
