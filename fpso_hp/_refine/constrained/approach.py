"""From any point to near a constrained minimum: first into the feasible set, then along it."""

from collections.abc import Sequence
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._model import Constraints, violation_value
from fpso_hp._numbers import object_array, working
from fpso_hp._objective import Objective
from fpso_hp._refine.algebra import largest
from fpso_hp._refine.constrained.penalties import Penalised
from fpso_hp._refine.constrained.site import Site
from fpso_hp._refine.gauge import Gauge
from fpso_hp._refine.in_box import ROUGH_BITS, End, InBox, end_at, free_part
from fpso_hp._refine.probe import Point, Probe
from fpso_hp._swarm import Rank

_FLOAT_BITS = 22  # as near as a penalty in floats can be relied on to get
_STIFFNESS = 1e3  # of the first penalty, where f and each row have the slope 1
_MOST_ROUNDS = 14


class Reached(NamedTuple):
    site: Site
    value: mpfr  # f, or a measure of the violation if the site is not feasible
    pull: mpfr  # the size of f's slope, and of each row's share in holding against it
    is_feasible: bool = True

    @property
    def rank(self) -> Rank:
        return Rank.of(self.value, not self.is_feasible)


class Approach:
    def __init__(self, gauge: Gauge, constraints: Constraints, precision: int) -> None:
        self.gauge, self.constraints, self.precision = gauge, constraints, precision
        self.probe = gauge.probe

    def site_at(self, end: End) -> Site:
        x = free_part(self.probe, end, self.precision)
        return Site(self.gauge, self.constraints, x, self.precision)

    def end_of(self, site: Site, value: mpfr) -> End:
        return end_at(self.probe, Point(site.x, value, site.precision))

    def ending(self, reached: Reached) -> End:
        end = self.end_of(reached.site, reached.value)
        return end._replace(is_infeasible=not reached.is_feasible)

    def stand_in(self, penalised: Penalised) -> Probe:
        return self.probe.of_another(Objective(penalised))

    def descend(self, penalised: Penalised, site: Site, bits: int) -> Site:
        method = InBox(self.stand_in(penalised), self.precision)
        return self.site_at(method.roughly([self.end_of(site, mpfr(0))], bits))

    def tolerance(self, bits: int) -> mpfr:
        return gmpy2.exp2(-(_FLOAT_BITS if self.gauge.has_floats else bits))

    def into_the_set(self, site: Site, bits: int) -> Site:
        """Each descent weighs the rows by their slopes where it starts."""
        for _ in range(4):
            if site.distance <= self.tolerance(bits) or not self.probe.size:
                break
            before = site.violations @ (1 / site.spreads)
            squares = Penalised(None, self.constraints, "squares", 1 / site.scales**2)
            other = self.descend(squares, site, bits + 8)
            after = other.violations @ (1 / site.spreads)
            site = other if after < before or other.distance < site.distance else site
            if not after < before / 4:
                break
        return site

    def pull(self, site: Site) -> tuple[Point, mpfr]:
        """The point, and f's steepest secant. A slope would be 0 at a minimum of f itself."""
        probe = self.probe
        point = probe.at(site.x, site.precision)
        changes = [
            (other.value - point.value) * 64
            for d, step in enumerate(site.lengths / 64)
            if (other := probe.shifted(point, d, step) or probe.shifted(point, d, -step))
        ]
        return point, largest(object_array(filter(gmpy2.is_finite, changes)))

    def _multiplier_rounds(self, site: Site, stiffness: mpfr, bits: int) -> Reached | None:
        """The augmented Lagrangian of Powell, Hestenes and Rockafellar."""
        multipliers = site.values * 0
        is_equality = np.array([row.is_equality for row in self.constraints.rows])
        before, pull = mpfr("inf"), self.pull(site)[1] or mpfr(1)
        for _ in range(_MOST_ROUNDS):
            weights = stiffness * pull / site.scales**2
            shifts = multipliers / weights
            penalised = Penalised(
                self.probe.objective, self.constraints, "squares", weights, shifts
            )
            site = self.descend(penalised, site, bits + 4)
            shortfalls = shifts - site.values
            shortfalls = np.where(is_equality | (shortfalls > 0), shortfalls, mpfr(0))
            multipliers, (point, here) = weights * shortfalls, self.pull(site)
            gap = max(
                site.distance, largest(((shortfalls - shifts) / site.scales)[site.slopes > 0])
            )
            pull = max(here, largest(multipliers * site.slopes)) or pull
            if gap <= self.tolerance(bits) or (
                site.distance <= self.tolerance(bits) and gap >= before
            ):
                return Reached(site, point.value, pull)
            if not all(map(gmpy2.is_finite, multipliers)):
                break
            stiffness, before = stiffness * (100 if gap > before / 100 else 1), gap
        return None

    def infeasible(self, site: Site) -> Reached:
        total = site.violations @ (1 / site.spreads)
        value = mpfr(violation_value(total if total == total else 2.0**64))
        return Reached(site, value, mpfr(0), is_feasible=False)

    def towards(self, site: Site, bits: int = ROUGH_BITS) -> Reached:
        with working(self.precision):
            site = self.into_the_set(site, bits)
            if not site.distance <= self.tolerance(bits):
                return self.infeasible(site)
            point, pull = self.pull(site)
            reached = Reached(site, point.value, pull)
            self._note(reached)
            for stiffness in (_STIFFNESS, _STIFFNESS**3) if self.probe.size else ():
                other = self._multiplier_rounds(site, mpfr(stiffness), bits)
                if other and not other.value > point.value + pull * self.tolerance(bits // 2):
                    self._note(other)
                    return other
            return reached

    def _note(self, reached: Reached) -> None:
        if gmpy2.is_finite(reached.value):
            self.probe.note(Point(reached.site.x, reached.value, reached.site.precision))

    def lowest(self, starts: Sequence[End]) -> Reached:
        ends = (self.towards(self.site_at(start)) for start in starts)
        return min(ends, key=lambda end: end.rank)

    def at_random(self) -> Site:
        return Site(
            self.gauge, self.constraints, self.probe.anywhere(self.precision), self.precision
        )
