"""What all local methods share: find in binary64, finish by Newton's method, and else fall back.

docs/digits.md describes the steps. Each kind of problem says how its minimum is found.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import inf
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._kernel import Numbers
from fpso_hp._numbers import object_array, rounded, unrounded, working
from fpso_hp._objective import FLOAT_CODE
from fpso_hp._refine.check import NOT_ISOLATED, UNBOUNDED, bits_for
from fpso_hp._refine.descent import RUNAWAY
from fpso_hp._refine.ends import FLOATS, ROUGH, End, free_part
from fpso_hp._refine.evidence import digits_within, is_rough
from fpso_hp._refine.grooves import guess_groove, may_switch
from fpso_hp._refine.probe import LEAST_PRECISION, Point, Probe
from fpso_hp._refine.sources import explain_infeasible_call
from fpso_hp._refine.tasks import Form, Sources, Stated

ROUGH_BITS = 30  # enough to tell which of two basins is the lower
ROUNDING = 256  # the error of a value in floats, in units of its last place
_FLOAT_BITS = 22  # about as near as one-sided differences of floats can lead
_MOST_ESCAPES = 4  # a descent that stalls so often is creeping along a valley
_FALLING = "searches from nearby points keep leading further {down}, as along a narrow valley"
_FIRST_DIGITS = 15  # these are checked on the way to many more, in case a budget ends
_SINGLE_NOISE = float(np.finfo(np.float32).eps)
_SAME_BASIN = 2.0**-20  # a way so short is taken not to have left one
_LONG_STEP, _SHORT_STEP = 0.25, 1e-3  # the first, of a coordinate's length
ASIDE = 2.0**-6  # of a length: far enough for a descent to feel the way off a saddle
_TINY = 2.0**-6  # of its length: such a coordinate may need a scale of its own
_FINEST = 2.0**-400  # of its length, to which such a scale can shrink


class Found(NamedTuple):
    stated: Stated
    x: Numbers  # with the new coordinates of that task
    value: Any
    multipliers: Numbers | None
    is_feasible: bool = True

    @property
    def rank(self) -> tuple[bool, Any]:
        return not self.is_feasible, self.value if self.value == self.value else inf


class Local(ABC):
    """In the probe's box. `precision` is that of its rough ends."""

    def __init__(self, sources: Sources, probe: Probe, precision: int) -> None:
        self.sources, self.probe, self.model = sources, probe, sources.model
        self.precision, self.limit = precision, None
        self._given_as = FLOATS if probe.problem.settings.numbers == "float" else None
        self.accuracy = _kernel.Accuracy(float(np.finfo(float).eps) if self._given_as else 0)
        # After a swarm the first step is short, so that the method keeps to the swarm's basin.
        self.reach = _LONG_STEP if self.model.is_local else _SHORT_STEP
        self.most_steps: int | None = None  # of a search's finds, which need not keep to a basin
        self._stated: dict[Form, Stated] = {}
        self._latest: Stated | None = None
        self._is_known_smooth = self._is_rescaled = False

    limit: str | None  # why the functions have no more digits than floats, if so

    @abstractmethod
    def find(self, x: Numbers, bits: float, rival: Any = inf) -> Found:
        """A minimum near x, in the arithmetic of x, until the steps are below 2^−bits."""

    @abstractmethod
    def settle(self, found: Found, digits: int) -> End:
        """The verdict on the best find."""

    def stated(self, x: Numbers, form: Form = "objective", lifts: Any = None) -> Stated:
        """A task without new coordinates serves every start."""
        if lifts is not None or not (stated := self._stated.get(form)):
            stated = Stated(self.sources, self.probe, x, form, self.accuracy, lifts)
            if not self.limit and (self._given_as or self.sources.meets_floats):
                self.go_on_in_floats(FLOATS, self.sources.main.noise)
            if not stated.is_lifted:
                stated = self._stated.setdefault(form, stated)
            if not (stated.is_lifted or self.sources.are_traced or self.model.constraints):
                values, is_of_squares = stated.task.functions.values(x), form != "objective"
                stated.task.note(
                    x, values.dot(values) if is_of_squares else values[0], is_of_squares
                )
        self._latest = stated
        return stated

    def go_on_in_floats(self, limit: str, noise: float = float(np.finfo(float).eps)) -> None:
        self.limit, self.accuracy.noise = limit, noise

    def numbers(self, end: End) -> Numbers:
        """In binary64, unless that cannot hold the box."""
        x = Numbers.of(list(end.x), end.precision)
        is_rough_enough = self.probe.fits_floats or self._given_as or self.limit
        return self.probe.box.carried(x, 0 if is_rough_enough else LEAST_PRECISION)

    def own_part(self, x: Numbers, precision: int | None = None) -> Numbers:
        """Without any new coordinates."""
        x = x.first(len(self.probe.problem.low))
        return x if precision is None else self.probe.box.carried(x, precision)

    def point(self, x: Numbers, value: Any, precision: int) -> Point:
        is_in_floats = self._given_as and not x.precision  # then a wall is its float
        own = self.own_part(x).at(precision) if is_in_floats else self.own_part(x, precision)
        free = object_array(self.probe.problem.only_free(list(own)))
        return Point(free, rounded(unrounded(value), precision), precision)

    def end_of(self, found: Found) -> End:
        point = self.point(found.x, found.value, max(self.precision, found.x.precision))
        x = object_array(self.probe.whole(point.x, point.precision))
        return End(x, point.value, point.precision, is_infeasible=not found.is_feasible)

    @contextmanager
    def keeping_the_best(self) -> Iterator[None]:
        """For a budget or Ctrl-C that ends the kernel's work."""
        account = self.probe.account
        outer, account.gather = account.gather, self._gather
        try:
            yield
        except BaseException as error:
            self._gather()
            if self.model.constraints and isinstance(error, Exception):
                explain_infeasible_call(error)
            raise
        finally:
            account.gather = outer

    def _gather(self) -> None:
        for stated in filter(None, [self._latest, *self._stated.values()]):
            self._note(stated)

    def noted(self, found: Found) -> Found:
        self._note(found.stated)
        return found

    def _note(self, stated: Stated) -> None:
        """A graph's value is worked out anew if the run ends here, so a bound on it will do."""
        task, has_value = stated.task, self.probe.has_graph or not stated.is_lifted
        if task.best is not None and has_value and stated.measures_f:
            self.probe.note(self.point(task.best, task.best_value, self.precision))

    @property
    def rough_bits(self) -> int:
        return _FLOAT_BITS if self.limit or self._given_as else ROUGH_BITS

    def lowest(self, starts: Sequence[End]) -> Found:
        """Of ends that are about equal, the first."""
        ends = [self.noted(self.find(self.numbers(start), self.rough_bits)) for start in starts]
        return min(ends, key=lambda found: found.rank)

    def roughly(self, starts: Sequence[End]) -> End:
        with self.keeping_the_best():
            return self.end_of(self.lowest(starts))

    def fully(self, starts: Sequence[End], digits: int) -> End:
        with self.keeping_the_best():
            if not (end := self.at_once(starts, digits)):
                found = self.best_of(starts)
                is_void = self.finds_floats(found, digits)
                end = self._settled(self.best_of(starts) if is_void else found, digits)
        if self._given_as or end.is_infeasible or not self._computes_otherwise(end):
            return end
        return End(*end[:3], doubt=FLOAT_CODE)

    def _settled(self, found: Found, digits: int) -> End:
        """Floats cannot show the slope at an inflection, or that along a narrow valley. So any
        minimum but a regular one must also be no higher than descents from some way off."""
        for _ in range(_MOST_ESCAPES):
            end = self.settle(found, digits)
            is_unsure = end.limit and end.is_minimum and not end.is_smooth
            if not is_unsure or self.model.goal == "root":
                return end
            if self._runs_away(end):
                return end._replace(doubt=self.probe.problem.direction.say(UNBOUNDED))
            if not (lower := self._escape(end)):
                with self.on_their_own_scales(self.numbers(end)) as are_other:
                    lower = self._escape(end) if are_other else None
            if not lower:
                return end
            found = self.sharply(self.own_part(lower.x))
        doubt = self.probe.problem.direction.say(_FALLING)
        return self.with_its_value(found)._replace(doubt=doubt, limit=self.limit)

    def _runs_away(self, end: End) -> bool:
        """Whether it has left through an open side, and f is lower still twice as far out."""
        x, problem = self.numbers(end), self.probe.problem
        beyond = x.array() - x.array().clip(
            *(Numbers.of(side, 0).array() for side in (problem.low, problem.high))
        )
        if self.model.constraints or not beyond.any():
            return False
        if x.largest() > RUNAWAY * max(self.probe.widths):
            return True
        value = self.value_at(self.probe.box.clip(x + Numbers.of(beyond, 0)))
        return bool(value < end.value - abs(end.value) * ROUNDING * self.accuracy.noise)

    def value_at(self, x: Numbers) -> mpfr:
        precision = max(self.precision, x.precision)
        return self.probe.at(self.point(x, 0, precision).x, precision).value

    def _escape(self, end: End) -> Found | None:
        """Lower ground, well away from the end."""
        x = self.numbers(end)
        for start in (x, *self.around(x)):
            slope, other = abs(self.value_at(start) - end.value) / ASIDE, self.sharply(start)
            terms = slope if slope < inf else 0  # the size of what may cancel in f
            if self.model.goal == "fit":  # a residual's rounding counts only times that residual
                terms = gmpy2.sqrt(terms * (end.value + terms * self.accuracy.noise))
            noise = (abs(end.value) + terms) * ROUNDING * self.accuracy.noise
            if other.is_feasible and other.value < end.value - noise and not self.is_back(other, x):
                return other
        return None

    def sharply(self, x: Numbers, bits: int = _FLOAT_BITS) -> Found:
        """A find in floats, by central differences."""
        self.accuracy.order = 2
        try:
            return self.noted(self.find(x, bits))
        finally:
            self.accuracy.order = 1

    def is_back(self, found: Found, x: Numbers, radius: float = ASIDE) -> bool:
        """Whether a descent from `around` x has come most of the way back."""
        way = (self.own_part(found.x, x.precision) - x) / self.probe.box.lengths(x)
        return bool(way.largest() < radius / 4)

    def with_its_value(self, found: Found) -> End:
        return self.end_of(found)._replace(value=self.value_at(found.x))

    def at_once(self, starts: Sequence[End], digits: int) -> End | None:
        """For a start that may be near enough for Newton's method."""
        return None

    def best_of(self, starts: Sequence[End]) -> Found:
        """It may try other starts too."""
        return self.lowest(starts)

    def probes(self) -> list[Probe]:
        """Of one value each, in which a fault of any function shows."""
        return [self.probe]

    def _computes_otherwise(self, end: End) -> bool:
        point = Point(free_part(self.probe, end, end.precision), end.value, end.precision)
        return any(probe.computes_otherwise(point) for probe in self.probes())

    def finds_floats(self, found: Found, digits: int) -> bool:
        """Whether it now learns that there are only floats. One inside a plain function makes that
        a staircase, whose minima would pass a check."""
        if self.limit or not self.probe.size:
            return False
        if self.sources.meets_floats:
            self.go_on_in_floats(FLOATS, self.sources.main.noise)
        elif not (self.sources.are_traced or self._is_known_smooth):
            near, bits = self.point(found.x, found.value, LEAST_PRECISION), bits_for(digits)
            if any(is_rough(probe, near, bits) for probe in self.probes() if not probe.has_graph):
                self.go_on_in_floats(ROUGH)
            self._is_known_smooth = True
        return bool(self.limit)

    def solved(
        self, found: Found, digits: int, *, is_root: bool = False, tries: int = 4
    ) -> End | None:
        """By Newton's method, if its check passes.

        The first try takes the matrix for regular. The second allows for a symmetry, and the third
        for a matrix that is too ill-conditioned for binary64.
        """
        stated, task = found.stated, found.stated.task
        if (found.multipliers is None and not is_root) or (self.limit and found.x.precision):
            return None
        ways = [
            (False, 0),
            (True, 0),
            *[(False, 128), (True, 128)][: 0 if self.limit else 1 + task.is_exact],
        ]
        ways = ways[2:] if found.x.precision and tries > 1 and not is_root else ways
        for is_cautious, matrix_bits in ways[:tries]:
            newton = _kernel.Newton(task, found.x, found.multipliers, is_cautious, matrix_bits)
            solution, end = _kernel.Solution(newton, stated.rounded_rows), None
            for goal in [_FIRST_DIGITS] * (digits > 3 * _FIRST_DIGITS and not self.limit) + [
                digits
            ]:
                if not solution.reach(bits_for(goal)):
                    break
                if not (end := self._passed(stated, solution, newton, goal, is_first=not end)):
                    return None
                # At a kink or a steep wall, the value needs more digits of x than its own.
                lack = 0 if self.limit or is_root else goal - end.fun_digits
                if 0 < lack < goal == digits and solution.reach(bits_for(goal + lack + 1)):
                    end = self._passed(stated, solution, newton, goal, is_first=False) or end
                self.probe.account.checked = end if self.probe.is_whole else None
            else:
                return end
            self.probe.account.checked = None
        return None

    def _passed(
        self,
        stated: Stated,
        solution: _kernel.Solution,
        newton: _kernel.Newton,
        digits: int,
        *,
        is_first: bool,
    ) -> End | None:
        """None if a piece of a function could lead down, too narrow for the check to hit."""
        if self._is_rescaled and not solution.is_isolated:
            return None  # on a scale that is far too short, any direction looks level
        p = solution.x.precision or LEAST_PRECISION
        point = self.point(solution.x, 0, p)
        may_hide = is_first and not self.limit and self.sources.have_switches
        if may_hide and any(may_switch(probe, point) for probe in self.probes()):
            return None
        point = self.probe.at(point.x, p)
        end = End(object_array(self.probe.whole(point.x, p)), point.value, p, limit=self.limit)
        with working(64):
            if not (self.limit or newton.is_root):  # x may have been rounded onto an exception
                allowed = 16 * solution.value_error + max(1, abs(point.value)) * 10.0 ** -min(
                    digits, 99
                )
                if not abs(point.value - solution.value) <= allowed:
                    return None
            size = abs(point.value)
            noise = size * gmpy2.exp2(32 - p)
            error = (unrounded(solution.value_error) + noise) / max(1, size)
        is_corner = not (newton.moving or self.model.constraints or self.probe.has_graph)
        if (
            is_corner
            and self.probe.size
            and not self.limit
            and guess_groove(self.probe, point, noise)
        ):
            return None
        if solution.copies and self.model.constraints:
            row = self.model.constraints.rows[stated.constraints[solution.copies[0]] or 0]
            remark = f" Only as far as floats tell does {row.label} hold: it repeats others, but "
            end = end._replace(remark=remark + "for their rounding.")
        if self.limit:
            return end._replace(is_smooth=solution.is_isolated)
        end = end._replace(digits=digits, fun_digits=digits_within(error, digits))
        end = end._replace(is_smooth=True, is_significant=solution.is_significant)
        if solution.is_isolated or newton.is_root or not self.model.is_isolated:
            return end
        return end._replace(
            digits=0, is_significant=False, doubt=self.probe.problem.direction.say(NOT_ISOLATED)
        )

    def unless_above(self, end: End | None, found: Found) -> End | None:
        """Newton's steps need not lead down, so they may have left for a higher basin."""
        if not end or self.model.constraints or self.model.goal == "root":
            return end
        x = self.own_part(found.x, end.precision)
        way = (Numbers.of(end.x, end.precision) - x) / self.probe.box.lengths(x)
        if way.largest() < _SAME_BASIN:
            return end
        before = self.probe.at(self.point(found.x, 0, end.precision).x, end.precision).value
        noise = 1024 * self.accuracy.noise or gmpy2.exp2(64 - end.precision)
        if not before < end.value - max(1, abs(before)) * noise:
            return end
        self.probe.account.checked = None
        return None

    def found_again(self, found: Found, digits: int) -> Iterator[Found]:
        """The find itself, and then others from there, each under another guess at what went wrong.

        The point may be a saddle, the user's `jac` may be wrong, a coordinate may be far smaller
        than its box, binary64 may lack the bits, and floats may come from single precision.
        """
        yield found
        other = self.noted(
            self.find(self.around(self.own_part(found.x), least=0)[0], self.rough_bits)
        )
        if other.is_feasible and other.value < found.value - abs(found.value) * _SAME_BASIN:
            yield (found := other)
        if self.model.has_jac and self.accuracy.uses_jac:
            self.accuracy.uses_jac = False
            yield (found := self.noted(self.find(self.own_part(found.x), self.rough_bits)))
        with self.on_their_own_scales(x := self.own_part(found.x)) as are_other:
            if are_other:
                yield self.noted(self.find(x, self.rough_bits))
        if not self.limit and self.may_need_more_bits(found):
            x = self.own_part(found.x, _kernel.rung(bits_for(min(digits, 60)) + 64))
            yield self.noted(self.find(x, 2 * ROUGH_BITS))
        if self.limit and self.accuracy.noise < _SINGLE_NOISE and self.model.residuals:
            noise, self.accuracy.noise = self.accuracy.noise, _SINGLE_NOISE
            yield self.noted(self.find(self.own_part(found.x), _FLOAT_BITS // 2))
            self.accuracy.noise = noise

    def around(self, x: Numbers, radius: float = ASIDE, least: float = 0.5) -> list[Numbers]:
        """Two random points on opposite sides, which are mirrored so as to lie off each wall. Each
        coordinate moves by at least that share of the radius."""
        box, shares = self.probe.box, self.probe.random.uniform(-1, 1, len(x))
        shares = shares * (1 - least) + np.copysign(least, shares)
        step = box.lengths(x) * Numbers.of(shares * radius, x.precision)
        return [box.clip(box.clip(each) * 2.0 - each) for each in (x + step, x - step)]

    def may_need_more_bits(self, found: Found) -> bool:
        return True

    @contextmanager
    def on_their_own_scales(self, x: Numbers) -> Iterator[bool]:
        """Coordinates far below their lengths are measured on themselves. It tells if any are."""
        usual, stated = self.probe.whole_short, self._stated
        shares = (abs(x) / self.probe.box.lengths(x)).at(0).array()
        if (is_tiny := (shares > 0) & (shares < _TINY)).any():
            self.probe.whole_short, self._stated = usual * np.where(is_tiny, _FINEST, 1), {}
            self._is_rescaled = True
        try:
            yield self._is_rescaled
        finally:
            self.probe.whole_short, self._stated, self._is_rescaled = usual, stated, False

    def by_newton(self, found: Found, digits: int) -> tuple[End | None, Found]:
        """The end if there is one, and the best find."""
        for other in self.found_again(found, digits):
            is_lower = other.rank <= found.rank or other.x.precision > found.x.precision
            found = other if is_lower and other.is_feasible >= found.is_feasible else found
            if other.is_feasible and (end := self.unless_above(self.solved(other, digits), found)):
                return end, found
        return None, found

    def from_anywhere(self, rival: Any = inf) -> Found:
        """From a random start, whose basin need not be kept to."""
        x = object_array(self.probe.whole(self.probe.anywhere(self.precision), self.precision))
        start, usual, self.reach = End(x, mpfr(0), self.precision), self.reach, _LONG_STEP
        found = self.noted(self.find(self.numbers(start), self.rough_bits, rival))
        self.reach = usual
        return found
