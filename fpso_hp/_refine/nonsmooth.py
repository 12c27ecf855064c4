"""The fallback for a kink or a flat minimum: BFGS in rising precision, and a check by searches."""

from collections.abc import Callable

from fpso_hp._refine.check import Checked, check
from fpso_hp._refine.descent import Descent
from fpso_hp._refine.ends import FLOATS, End, end_at, free_part
from fpso_hp._refine.floats import FloatProbe, polish_floats
from fpso_hp._refine.probe import LEAST_PRECISION, Point, Probe

_FIRST_REACH = 1e-3


class Finished(Exception):
    """Newton's method has taken over."""

    def __init__(self, end: End) -> None:
        self.end = end


def nonsmooth_end(
    probe: Probe,
    start: End,
    digits: int,
    limit: str | None,
    finish: Callable[[End], End | None] | None = None,
) -> End:
    """`limit` says why there are only floats, if so. `finish` is tried where f looks smooth."""
    point = probe.at(free_part(probe, start, LEAST_PRECISION), LEAST_PRECISION)
    probe.note(point)

    def hand_over(near: Point) -> None:
        if finish and (end := finish(end_at(probe, near))):
            raise Finished(end)

    descent = Descent(probe, point, _FIRST_REACH)
    descent.hand_over = hand_over
    try:
        checked = None if limit else check(descent, digits)
        if not checked or probe.meets_floats:
            best, doubt = polish_floats(FloatProbe.like(probe), point)
            checked = Checked(probe.lift(best, LEAST_PRECISION), 0, 0, doubt)
            if limit and not doubt:
                hand_over(checked.point)
            limit = limit or FLOATS
    except Finished as finished:
        return finished.end
    return End(*end_at(probe, checked.point)[:3], *checked[1:], limit)
