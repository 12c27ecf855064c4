"""The dimensions that take whole numbers."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpq

from fpso_hp._numbers import Constant, brief, exact, first_items, is_sequence
from fpso_hp._problem import Problem, Side

Integrality: TypeAlias = int | Iterable[int | np.bool_] | Mapping[str, bool]

_MARGIN = mpq(127, 256)  # beyond the ends, so that they get about the same share as the others


def read_integrality(given: object, problem: Problem) -> tuple[int, ...]:
    if given is None:
        return ()
    dimensions, names = len(problem.low), problem.names
    if isinstance(given, Mapping):  # it may leave out the other variables
        given = dict.fromkeys(names.variables, False) | dict(given)
    given = names.in_order(given, "integrality")
    truths = first_items(given, dimensions) if is_sequence(given) else [given]
    are_truths = all(
        isinstance(t, int | float | np.number | np.bool_) and t in (0, 1) for t in truths
    )
    if not are_truths or len(truths) not in (1, dimensions):
        raise ValueError(
            f"integrality must be True or False, once or for each of the {dimensions} dimensions, "
            f"got {brief(given)}"
        )
    return tuple(d for d in range(dimensions) if truths[d % len(truths)])


def _whole(side: Side, *, up: bool) -> mpq:
    if not isinstance(side, Constant) and side in (inf, -inf):
        return side  # an open side
    number = exact(side, "a bound")
    return mpq((gmpy2.c_div if up else gmpy2.f_div)(number.numerator, number.denominator))


def with_whole_bounds(problem: Problem, integers: Sequence[int]) -> Problem:
    start, walls = {}, {}
    bits = 53 if problem.settings.numbers == "float" else problem.precision
    for d in integers:
        (low, high), (first, last) = problem.box.walls[d], problem.box.start[d]
        walls[d] = low, high = _whole(low, up=True), _whole(high, up=False)
        if low > high:
            raise ValueError(f"bounds[{d}] holds no whole number, but integrality asks for one")
        start[d] = max(low, _whole(first, up=False)), min(high, _whole(last, up=True))
        if max(map(abs, start[d])) >= 2 ** (bits - 1):
            raise ValueError(f"the whole numbers of bounds[{d}] do not fit in {bits} bits")
    return problem.with_sides(start, walls)


def widened(problem: Problem, integers: Sequence[int]) -> Problem:
    """The swarm's box: it reaches nearly as far as rounds to the ends."""
    start, walls = (
        {d: (box[d][0] - _MARGIN, box[d][1] + _MARGIN) for d in integers if d in problem.free}
        for box in (problem.box.start, problem.box.walls)
    )
    return problem.with_sides(start, walls)
