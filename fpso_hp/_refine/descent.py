"""BFGS in rising precision, with bounds held exactly, for where f need not be smooth.

Where it is, BFGS converges fast and hands over to Newton's method. At a kink it converges linearly,
as its inverse Hessian shrinks across the kink; binary64 would end that after a few digits.
"""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from math import inf

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, working
from fpso_hp._refine.algebra import (
    bfgs_update,
    bits_below_one,
    bounded_direction,
    clipped,
    factor,
    largest,
)
from fpso_hp._refine.cutting_planes import Plane, vertex_of
from fpso_hp._refine.edges import find_edge
from fpso_hp._refine.line_search import Found, search_line
from fpso_hp._refine.probe import Point, Probe, rung

_SPARE_BITS = 96
_FIRST_NEWTON = 10  # bits below 1 of the step at which it is first tried
_MULTIPLES = (1, 3, 5, 7)  # for minima of the orders 2 to 8, as the check allows for
_PLANES = 3  # for each corner of a simplex, so that each piece of f is likely to have one
_LEAST_CUT = 4  # bits
_FLATTEST = 32  # the highest order of a minimum that is worth its precision
RUNAWAY = 2.0**300  # boxes' widths


class Ending(Enum):
    CONVERGED = auto()
    STUCK = auto()  # no step leads down, at any precision tried
    SLOW = auto()
    UNBOUNDED = auto()


class Descent:
    """`reach` is the length of its first step, on the coordinates' scales. It can go on further."""

    most_failures = 5

    def __init__(self, probe: Probe, start: Point, reach: float | mpfr, spare: int = 0) -> None:
        self.probe, self.point, self.reach, self.spare = probe, start, mpfr(reach, 64), spare
        self.inverse: Array | None = None
        self.hand_over: Callable[[Point], None] | None = None  # it raises if it can finish
        self.steepest = mpfr(0, 64)  # the largest gradient so far, on the coordinates' scales
        self.held: list[int] = []
        self._planes: list[Plane] = []
        self._gradient: Array | None = None
        self._edges: dict[tuple[int, int], mpfr] = {}  # walls beyond which f is undefined
        self._lowest, self._newton_at = start, _FIRST_NEWTON
        self._bits = self._order = self._newtons_turns = 0
        self._usual_reach = self.reach
        with working(64):
            self._far = 1 + largest(start.x / probe.widths)

    def run(self, bits: int, order: int = 2) -> Ending:
        """Until the steps stay below 2^−bits, and f would fall by under 2^−(order·bits)."""
        self._bits, self._order = bits, order
        self._quiet = self._failures = self._full_steps = self._idle = 0
        self._record = self._failed_at = -inf
        while True:
            with working(self.point.precision):
                if ending := self._iterate():
                    break
        if self._lowest.precision == self.point.precision:
            self._move_to(min(self.point, self._lowest, key=lambda point: point.value))
        return ending

    def _move_to(self, point: Point, gradient: Array | None = None) -> None:
        if point is not self.point:
            self.point, self._gradient = point, gradient
        if point.precision != self._lowest.precision or point.value <= self._lowest.value:
            self._lowest = point
            self.probe.note(point)

    def _gradient_here(self) -> Array:
        if self._gradient is None:
            self._gradient = self.probe.gradient(self.point)
        return self._gradient

    def _walls(self) -> tuple[Array, Array]:
        walls = self.probe.walls(self.point.precision)
        if self._edges:
            walls = walls[0].copy(), walls[1].copy()
            for (side, d), edge in self._edges.items():
                walls[side][d] = edge
        return walls

    def _iterate(self) -> Ending | None:
        probe, point = self.probe, self.point
        if (
            not gmpy2.is_finite(point.value)
            or largest(point.x / probe.widths) > RUNAWAY * self._far
        ):
            return Ending.UNBOUNDED if point.value < inf else Ending.STUCK
        probe.account.spend(1, 0, point.precision)
        gradient = self._gradient_here()
        lengths, walls = probe.lengths(point.x), self._walls()
        outward = {
            d: 2 * side - 1
            for side in (0, 1)
            for d in np.flatnonzero(point.x == walls[side]).tolist()
        }
        if self._newtons_turns and not outward:
            self._try_the_hessian(gradient)
        inverse = self._first_inverse(gradient, outward) if self.inverse is None else self.inverse
        direction = bounded_direction(inverse, gradient, outward)
        if direction is None:
            self.inverse = None
            return self._recover()
        step, reduced, held = direction
        self._full_steps *= held == self.held
        self.held, fall = held, -(reduced @ step)
        self.steepest = max(self.steepest, largest(reduced * lengths))
        self._planes.append(Plane(point, gradient))
        if len(self._planes) >= _PLANES * (probe.size + 1) and self._cuts_ahead():
            return None
        if self._full_steps >= 2 and bits_below_one(self.reach) >= self._newton_at:
            self._offer()
        if not (size := largest(step / lengths)):
            return self._at_rest()
        if not fall > 0:
            self.inverse = None
            return self._recover()

        scale = abs(point.value) + self.steepest + abs(reduced) @ abs(point.x)
        depth = bits_below_one(fall / scale)
        if fall < self.steepest * gmpy2.exp2(-_FLATTEST * self._bits) and self.reach > gmpy2.exp2(
            -self._bits
        ):
            return Ending.SLOW
        if self._rise_to(
            min(self._precision_for(min(depth, _FLATTEST * self._bits)), 2 * point.precision)
        ):
            return None
        first = min(mpfr(1), max(16 * self.reach, self._usual_reach) / size)
        found = search_line(
            probe, point, step, -fall, walls, first, min(first, self._shortest / size)
        )
        before = self.reach
        if found.point is not point:
            self._learn(inverse, gradient, found)
            self.reach = largest((found.point.x - point.x) / lengths)
        if found.undefined is not None and self._find_edges(found.undefined):
            return None
        if found.point is point or (found.is_blocked and 16 * self.reach > before):
            return self._recover()
        return self._judge(depth, fall, found)

    @property
    def _shortest(self) -> mpfr:
        return gmpy2.exp2(
            16 - self.point.precision // (1 if self.probe.is_exact(self.point.precision) else 2)
        )

    def _precision_for(self, depth: float) -> int:
        """A difference's step must be far shorter than the way to a kink, which is 2^−depth."""
        per_bit = 1.5 if self.probe.is_exact(self.point.precision) else 2
        return rung(per_bit * depth + _SPARE_BITS + self.spare)

    def _rise_to(self, precision: int) -> bool:
        if precision <= self.point.precision:
            return False
        self._move_to(self.probe.lift(self.point, rung(precision)))
        return True

    def _first_inverse(self, gradient: Array, outward: Mapping[int, int]) -> Array:
        """Steepest descent in units of the box, for a step of length `reach`."""
        pulls, widths = gradient.copy(), self.probe.widths
        pulls[[d for d, sign in outward.items() if sign * gradient[d] <= 0]] = mpfr(0)
        size = largest(pulls * widths * widths / self.probe.lengths(self.point.x))
        return np.asarray(np.diag(widths * widths * (self.reach / size if size else 1)) + mpfr(0))

    def _learn(self, inverse: Array, gradient: Array, found: Found) -> None:
        step = found.point.x - self.point.x
        self._move_to(found.point, found.gradient)
        if not found.is_wolfe:
            return
        change = self._gradient_here() - gradient
        if self.held:  # a slope such as that of √x at 0 would swamp the rest
            limit = largest((change * self.probe.widths)[step != 0]) * 2**32
            change[(step == 0) & (abs(change) * self.probe.widths > limit)] = mpfr(0)
        if (curvature := step @ change) > 0:
            if self.inverse is None:
                moving = np.where(step != 0, change, 0)
                inverse = inverse * (curvature / (moving @ inverse @ moving))
            self.inverse = bfgs_update(inverse, step, change)

    def _judge(self, depth: float, fall: mpfr, found: Found) -> Ending | None:
        self._full_steps = self._full_steps + 1 if found.is_full_step else 0
        if depth > self._failed_at + 8 or self.reach > self._usual_reach:
            self._failures = 0
        self._idle, self._record = (
            0 if depth > self._record else self._idle + 1,
            max(self._record, depth),
        )
        if self._idle > self._patience:
            return Ending.SLOW
        done = self._progress(fall)
        self._quiet = self._quiet + 1 if done >= 1 else 0
        if self._quiet < self.probe.size + 3 and done < 2:
            return None
        self._offer()
        return Ending.CONVERGED

    def _progress(self, fall: mpfr) -> float:
        """1 when a step is as short, and promises as little, as was asked."""
        depth = bits_below_one(fall / self.steepest) / self._order
        return min(bits_below_one(self.reach), depth) / self._bits

    @property
    def _patience(self) -> int:
        """Iterations that get no closer, as along a curved ridge."""
        return 3000 + 300 * self.probe.size

    def _offer(self) -> None:
        """The next offer waits for twice the bits."""
        self._newton_at = max(
            _FIRST_NEWTON, 2 * int(min(bits_below_one(self.reach), 2 * self._bits))
        )
        self._full_steps, self._newtons_turns = 0, 2
        if self.hand_over and not self._edges:
            self.hand_over(self.point)

    def _cuts_ahead(self) -> bool:
        """Around a sharp minimum f looks the same on every scale. So the whole state shrinks
        towards the vertex of the latest tangent planes, as far as f bears that out."""
        planes, self._planes, probe, point = self._planes, [], self.probe, self.point
        moving = [d for d in range(probe.size) if d not in self.held]
        if self.inverse is None or self._edges:
            return False
        lengths = probe.lengths(point.x)
        step, fall = vertex_of(planes, moving, lengths * self.reach) or (None, 0)
        if step is None or not fall > 0:
            return False
        depth = bits_below_one(largest(step / lengths))
        bits = min(max(depth, _LEAST_CUT), self._order * self._bits - depth, point.precision // 4)
        while bits >= _LEAST_CUT:
            share = gmpy2.exp2(-int(bits))
            ahead = probe.moved(point, step * (1 - share))
            if abs(ahead.value - point.value + fall * (1 - share)) < fall * share / 2:
                self.inverse, self.reach = self.inverse * share, self.reach * share
                self._move_to(ahead)
                return True
            bits //= 2
        return False

    def _try_the_hessian(self, gradient: Array) -> None:
        """Towards a minimum of order m + 1, Newton's step goes 1/m of the way (Schröder 1870). So
        longer steps take turns with plain ones, which settle the directions that are not flat."""
        lowest, multiple = self.point.value, 0
        if factors := factor(self.probe.hessian(self.point)):
            step = -factors.solve(gradient)
            for m in _MULTIPLES:
                if not (value := self.probe.moved(self.point, step * m).value) < lowest:
                    break
                lowest, multiple = value, m
        if factors and multiple:
            self.inverse = factors.inverse() * multiple
        self._newtons_turns = 2 if multiple > 1 else self._newtons_turns - 1 if multiple else 0

    @property
    def _most_precision(self) -> int:
        """What a descent that ends as it should can need."""
        offset = max(0, -bits_below_one(abs(self.point.value)))
        return self._precision_for(self._order * self._bits + offset)

    def _at_rest(self) -> Ending | None:
        """No slope shows. Differences may only lack the bits to see one."""
        is_sure = (
            self.probe.is_exact(self.point.precision)
            and self.point.precision >= self._bits + _SPARE_BITS
        )
        if not is_sure and self._rise_to(min(2 * self.point.precision, self._most_precision)):
            return None
        return Ending.CONVERGED

    def _recover(self) -> Ending | None:
        """After a failed step: more bits, then a nudge off the kink that the point may be on."""
        self._failures, self._failed_at, self._full_steps = self._failures + 1, self._record, 0
        if self._failures > self.most_failures:
            return Ending.STUCK
        if self._failures % 2 and self._rise_to(
            min(2 * self.point.precision, self._most_precision)
        ):
            return None
        if self._failures > 3:
            self.inverse = None
        self.reach = max(self.reach, self._shortest * 2**16)
        nudge = self.probe.random.uniform(-1, 1, self.probe.size) * self.probe.lengths(self.point.x)
        nudge[self.held] = 0
        x = clipped(self.point.x + nudge * (self.reach / 64), self._walls())
        if gmpy2.is_finite((nudged := self.probe.at(x, self.point.precision)).value):
            self._move_to(nudged)
        return None

    def _find_edges(self, undefined: Array) -> bool:
        """Makes a wall of each place where one coordinate alone leads out of f's domain."""
        count = len(self._edges)
        self._rise_to(self._most_precision)
        with working(self.point.precision):
            for d, step in enumerate(undefined - self.point.x):
                side = int(step > 0)
                if (
                    step
                    and (side, d) not in self._edges
                    and (
                        edge := find_edge(self.probe, self.point, d, step, self._order * self._bits)
                    )
                ):
                    self._edges[side, d] = edge.x[d]
        return len(self._edges) > count
