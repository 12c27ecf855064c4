"""Ends on the active constraints exactly, or says which cannot be met."""

from collections.abc import Sequence

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._model import is_from_text
from fpso_hp._numbers import to_text, working
from fpso_hp._objective import FLOAT_CODE
from fpso_hp._refine.algebra import largest, left_inverse
from fpso_hp._refine.check import UNBOUNDED, bits_for
from fpso_hp._refine.constrained.active_set import choose_active
from fpso_hp._refine.constrained.approach import Approach, Reached
from fpso_hp._refine.constrained.chart import Chart
from fpso_hp._refine.constrained.penalties import Penalised
from fpso_hp._refine.constrained.site import Site
from fpso_hp._refine.floats import FloatProbe
from fpso_hp._refine.grooves import switches_at
from fpso_hp._refine.in_box import ROUGH_BITS, End, InBox, end_at, free_part
from fpso_hp._refine.probe import Point

_USUAL_STARTS, _MOST_STARTS, _FEW_DIMENSIONS = 4, 12, 6
_MOST_CHARTS = 16
_FLOAT_ROUNDING = 2.0**-48
_DEGENERATE = "the constraints touch or have no slope here, so the point could not be checked"


class Constrained:
    def __init__(self, approach: Approach) -> None:
        self._approach, self._probe = approach, approach.probe
        self._constraints, self._gauge = approach.constraints, approach.gauge

    def roughly(self, starts: Sequence[End]) -> End:
        return self._approach.ending(self._approach.lowest(starts))

    def fully(self, starts: Sequence[End], digits: int) -> End:
        approach = self._approach
        reached = approach.lowest(starts)
        # A swarm keeps to the first feasible region that it finds, so others are tried as well.
        least = _USUAL_STARTS if self._probe.size <= _FEW_DIMENSIONS else 0
        for count in range(_MOST_STARTS if self._probe.size else 0):
            if count >= least and reached.is_feasible and gmpy2.is_finite(reached.value):
                break
            reached = min(reached, approach.towards(approach.at_random()), key=lambda end: end.rank)
        with working(approach.precision):
            if not reached.is_feasible:
                return self._least_violation(reached)
            end = self._on_charts(reached, digits) or self._with_exact_penalty(reached, digits)
            if self._computes_otherwise(end):
                return End(*end[:3], doubt=FLOAT_CODE)
            return end

    def _computes_otherwise(self, end: End) -> bool:
        if self._probe.problem.settings.numbers == "float":
            return False
        rows = self._approach.stand_in(Penalised(None, self._constraints, "sum"))
        x = free_part(self._probe, end, end.precision)
        return any(p.computes_otherwise(p.at(x, end.precision)) for p in (self._probe, rows))

    def _least_violation(self, reached: Reached) -> End:
        site = reached.site
        other = self._approach.descend(Penalised(None, self._constraints, "largest"), site, 60)
        site = other if largest(other.violations) <= largest(site.violations) else site
        worst = largest(site.violations)
        rows = zip(self._constraints.rows, site.violations, strict=True)
        labels = list({row.label: 0 for row, each in rows if not each < 0.99 * worst})
        are = "is" if len(labels) == 1 else "are"
        doubt = f"no feasible point was found. At best, {' and '.join(labels[:4])} {are} "
        doubt += f"violated by {to_text(worst, 6)}" if worst == worst else "undefined"
        return self._approach.ending(reached._replace(site=site))._replace(doubt=doubt)

    def _settled(self, verdict: End, point: Point, digits: int) -> End | list[int]:
        """The end, if the point meets every row and bound. Otherwise those that it does not."""
        probe, p = self._probe, point.precision
        with working(p):
            tolerance = 2.0**-44 if verdict.limit else gmpy2.exp2(10 - bits_for(digits))
            site = Site(self._gauge, self._constraints, probe.clip(point.x, p), p)
            outside = np.flatnonzero(abs(point.x - site.x) > site.lengths * tolerance)
            violated, remark = site.violated(tolerance), ""
            rows = self._constraints.rows
            if violated and all(self._is_rounded_copy(site, i) for i in violated):
                remark = f" Only as far as floats tell does {rows[violated[0]].label} hold: it "
                violated, remark = [], remark + "repeats others, but for their rounding."
        if violated or outside.size:
            return [*violated, *(outside + len(rows)).tolist()]
        point = probe.at(site.x, p)
        probe.note(point)
        return verdict.at(end_at(probe, point))._replace(remark=remark)

    def _is_rounded_copy(self, site: Site, i: int) -> bool:
        """As 0.1·x + 0.1·y = 0.3 is of x + y = 3. A text's numbers are exact."""
        row = self._constraints.rows[i]
        is_text = is_from_text(self._constraints.functions[row.function])
        return row.is_equality and not is_text and site.distances[i] <= _FLOAT_ROUNDING

    def _on_chart(
        self, site: Site, near: mpfr, preferred: Sequence[int], digits: int
    ) -> tuple[End, Point, bool] | None:
        probe, p = self._probe, site.precision
        slopes = FloatProbe.like(probe) if self._gauge.has_floats else probe
        gradient = slopes.gradient(slopes.at(site.x, p)) if probe.size else site.x
        gradient = np.where([gmpy2.is_finite(slope) for slope in gradient], gradient, mpfr(0))
        active = choose_active(site, gradient, near, preferred)
        if not active.rows:
            alone = probe.of_another(probe.objective)
            end = InBox(alone, p).fully([self._approach.end_of(site, mpfr(0))], digits)
            return end, Point(free_part(probe, end, end.precision), *end[1:3]), False
        inverse = left_inverse(site.normals[np.ix_(active.rows, active.basics)])
        if inverse is None or len(active.basics) < len(active.rows):
            return None
        chart = Chart(site, active, inverse, gradient, self._approach.pull(site)[1])
        radius = chart.radius(near**2)
        return None if radius is None else chart.refine(radius, digits)

    def _on_charts(self, reached: Reached, digits: int) -> End | None:
        """Rows that a chart leaves out only widen the set in which its minimum is checked."""
        approach, site, bits, preferred = self._approach, reached.site, ROUGH_BITS, list[int]()
        exact = approach.stand_in(self._exact_penalty(reached))
        point = exact.at(site.x, site.precision)
        if self._probe.size and switches_at(exact, point, approach.tolerance(bits - 8)):
            return None  # a chart hides the pieces of a formula from the check
        has_doubted, unbounded = False, self._probe.problem.direction.say(UNBOUNDED)
        for _ in range(_MOST_CHARTS):
            found = self._on_chart(site, gmpy2.sqrt(approach.tolerance(bits)), preferred, digits)
            if found:
                verdict, point, is_at_edge = found
                end = self._settled(verdict, point, digits)
                if isinstance(end, End):
                    if not is_at_edge and (end.is_minimum or end.doubt == unbounded):
                        return end
                    if has_doubted and not is_at_edge:
                        break
                    site, has_doubted = approach.site_at(end), not is_at_edge  # more may be active
                    continue
                preferred = [*end, *preferred]
            if bits > 2 * ROUGH_BITS or (self._gauge.has_floats and not found):
                break
            bits *= 2
            if not (other := approach.towards(site, bits)).is_feasible:
                break
            site = other.site
        return None

    def _exact_penalty(self, reached: Reached, stiffness: float = 8) -> Penalised:
        weights = stiffness * (reached.pull or 1) / reached.site.scales
        return Penalised(self._probe.objective, self._constraints, "sum", weights)

    def _with_exact_penalty(self, reached: Reached, digits: int) -> End:
        """Slower, but it needs no smooth constraints. Whatever the weights, a minimum of this
        penalty that is feasible is one of the problem."""
        approach = self._approach
        start = approach.end_of(reached.site, reached.value)
        for stiffness in (8, 8e3):
            method = InBox(
                approach.stand_in(self._exact_penalty(reached, stiffness)), start.precision
            )
            found = method.fully([start], digits + 3)
            verdict = found._replace(
                digits=min(digits, found.digits), fun_digits=min(digits, found.fun_digits)
            )
            point = Point(free_part(self._probe, found, found.precision), *found[1:3])
            if isinstance(end := self._settled(verdict, point, digits), End):
                return end
        closer = approach.into_the_set(reached.site, bits_for(digits))
        if closer.distance <= approach.tolerance(2 * ROUGH_BITS):
            return approach.end_of(
                closer, self._probe.at(closer.x, closer.precision).value
            )._replace(doubt=_DEGENERATE)
        return self._least_violation(approach.infeasible(closer))
