"""Looks for a way down that is too narrow for a random sample to hit."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product
from math import gcd
from typing import NamedTuple

from gmpy2 import mpfr

from fpso_hp._numbers import Array, object_array, working
from fpso_hp._objective import Objective, Switch, hiding_switches, piece_of
from fpso_hp._refine.descent import Descent
from fpso_hp._refine.evidence import distance, nearby
from fpso_hp._refine.probe import Point, Probe

_MOST_SWITCHES = 4
_SAMPLES = 8  # on either side
_MOST_DIRECTIONS = 1400


class Groove(NamedTuple):
    lower: Point | None  # None if one cannot be ruled out


def _simple_directions(size: int) -> Iterator[tuple[int, ...]]:
    """Vectors of small whole numbers. In many dimensions, those that mix two coordinates."""
    if reach := min(10, int((_MOST_DIRECTIONS ** (1 / size) - 1) / 2)):
        yield from (v for v in product(range(-reach, reach + 1), repeat=size) if gcd(*v) == 1)
        return
    for (d, e), (a, b) in product(combinations(range(size), 2), product((1, -1), repeat=2)):
        yield tuple(a * (k == d) + b * (k == e) for k in range(size))


def guess_groove(probe: Probe, point: Point, noise: mpfr) -> Groove | None:
    """Without a graph, only the simple directions that people tend to write can be tried."""
    with working(point.precision):
        length = min(probe.lengths(point.x)) * 2**-24
        for direction in islice(_simple_directions(probe.size), _MOST_DIRECTIONS):
            if (
                moved := probe.moved(point, object_array(direction) * length)
            ).value < point.value - noise:
                return Groove(moved)
    return None


def _choices(switches: Sequence[Switch]) -> Iterator[list[tuple[Switch, int]]]:
    """Each way to hold some switches on one side. A groove may need the rest to stay free."""
    for count in range(1, len(switches) + 1):
        for chosen in combinations(reversed(switches), count):
            yield from (
                list(zip(chosen, sides, strict=True)) for sides in product((0, 1), repeat=count)
            )


def switches_at(probe: Probe, point: Point, radius: mpfr) -> list[Switch]:
    """Those of f's graph behind which a lower piece could hide."""
    p = point.precision
    if not (graph := probe.built(p).graph):
        return []
    with working(p):
        offsets = (
            probe.random.uniform(-1, 1, (_SAMPLES, probe.size)) * probe.lengths(point.x) * radius
        )
        around = [point.x, *(point.x + offsets), *(point.x - offsets)]
        probe.account.spend(0, len(around), p)
        return hiding_switches(graph, [probe.whole(x, p) for x in around], p)


def may_switch(probe: Probe, point: Point) -> bool:
    """Whether a piece of f's graph could hide just beside the point."""
    return probe.has_graph and bool(switches_at(probe, point, mpfr(2.0**-40)))


def find_groove(probe: Probe, point: Point, radius: mpfr, bits: int, noise: mpfr) -> Groove | None:
    """Descends on each piece of f's graph that meets others at the point, and may be lower."""
    p, switches = point.precision, switches_at(probe, point, radius)
    if not (switches and (graph := probe.built(p).graph)):
        return None
    doubt = Groove(None) if len(switches) > _MOST_SWITCHES else None
    for held in islice(_choices(switches), 3**_MOST_SWITCHES):
        piece = probe.of_another(Objective.of_graph(piece_of(graph, held)))
        start = nearby(piece, point, probe.random.uniform(-1, 1, probe.size) * radius * 100)
        descent = _Watched(piece, start, radius * 100)
        descent.run(bits)
        with working(p):
            lower = [
                step
                for step in descent.path
                if step.value < point.value - noise and distance(probe, point, step) > radius
            ]
            for step in lower[:: -1 - len(lower) // 20]:
                if (true := probe.lifted(step.x, step.precision, p)).value < point.value - noise:
                    return Groove(true)
        if lower and not all(switch.is_sampled[side] for switch, side in held):
            doubt = Groove(None)
    return doubt


class _Watched(Descent):
    """It remembers where it has been, each time that it has doubled its distance from the start."""

    def __init__(self, probe: Probe, start: Point, reach: mpfr) -> None:
        super().__init__(probe, start, reach)
        self.path = [start, start]

    def _move_to(self, point: Point, gradient: Array | None = None) -> None:
        super()._move_to(point, gradient)
        start, kept, last = self.path[0], self.path[-2], self.path[-1]
        if distance(self.probe, start, last) > 2 * distance(self.probe, start, kept):
            self.path.append(point)
        else:
            self.path[-1] = point
