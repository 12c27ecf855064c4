"""Where f's domain ends inside the box."""

import gmpy2
from gmpy2 import mpfr

from fpso_hp._refine.probe import Point, Probe


def find_edge(probe: Probe, point: Point, d: int, step: mpfr, bits: int) -> Point | None:
    """The last point with a finite value along axis d, to 2^−bits, if the step goes past it."""
    beyond = probe.shifted(point, d, step)
    if not beyond or gmpy2.is_finite(beyond.value):
        return None
    least = probe.lengths(point.x)[d] * gmpy2.exp2(-bits)
    while abs(step := step / 2) > least:
        if (other := probe.shifted(point, d, step)) and gmpy2.is_finite(other.value):
            point = other
    return point
