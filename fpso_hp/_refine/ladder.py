"""Swarms at ever smaller δ, for minima where Newton's method fails.

On each rung, independent swarms start at random in a box around the best point. At an isolated
minimum they end far closer together than they began, and their spread gives the next box. On a
ridge or in a flat valley they stay apart.
"""

import numpy as np

from fpso_hp._numbers import Array, exponent, object_array, rounded, working
from fpso_hp._problem import MAX_PRECISION, OpenBox, Settings, resolve
from fpso_hp._refine import evidence
from fpso_hp._refine.probe import Point, Probe
from fpso_hp._swarm import Core, swarm_of

_SWARMS, _PARTICLES = 3, 10
_FIRST_RADIUS = 1e-3
_DESCENT = 2**-30  # a rung's δ, over its radius
_MARGIN = 30  # the next radius, over the spread
_SPARE_DIGITS = 2
_MOST_FAILURES = 3


def _swarms(probe: Probe, radius: Array, precision: int) -> list[Core]:
    centre = probe.lift(probe.best, precision)
    with working(precision):
        ends = [probe.clip(centre + side * radius, precision) for side in (-1, 1)]
        delta = list(radius * _DESCENT)
    box = OpenBox(list(zip(*ends, strict=True)), probe.box.walls)
    swarms = []
    for seed in probe.random.integers(2**63, size=_SWARMS):
        settings = Settings(
            particles=_PARTICLES,
            delta=delta,
            precision=precision,
            seed=int(seed),
            numbers=probe.numbers,
        )
        swarms.append(Core(probe.objective, resolve(box, settings)))
    return swarms


def _advance(probe: Probe, core: Core, iterations: int) -> Point:
    """Books the work first, and gives back what a timeout or Ctrl-C left undone."""
    swarm = swarm_of(core)
    nit, nfev = swarm.nit + iterations, _PARTICLES * (swarm.nit + iterations + 1)
    probe.spend(iterations, nfev - swarm.nfev)
    try:
        core.advance(nit, probe.budget.deadline)
    finally:
        probe.nit -= nit - swarm.nit
        probe.nfev -= nfev - swarm.nfev
    p = swarm.precision
    x = object_array(rounded(c, p) for c in swarm.global_attractor)
    return Point(x, rounded(swarm.best_value, p), p)


def _rung(probe: Probe, radius: Array, precision: int) -> list[Point]:
    """Runs the swarms for as long as they keep closing in on each other in some coordinate."""
    swarms, free = _swarms(probe, radius, precision), probe.free
    closest, idle = radius.copy(), 0
    while idle < 2:
        ends = [_advance(probe, swarm, 50 + 25 * len(free)) for swarm in swarms]
        with working(64):
            apart = np.maximum(evidence.spread(ends), radius * _DESCENT * 100)
            idle = 0 if any(4 * apart[free] < closest[free]) else idle + 1
            closest = np.minimum(closest, apart)
            if all(apart[free] <= radius[free] * _DESCENT * 100):
                break
    return ends


def climb_down(probe: Probe, digits: int) -> int:
    """The checked digits of `probe.best`."""
    radius, order, failures = probe.near(_FIRST_RADIUS), 2, 0
    # Boxes that a rung put the minimum in, and that every later rung has stayed in.
    confirmed: list[tuple[Point, Array]] = []
    latest: list[tuple[Point, Array]] = []
    found = 0
    while failures < _MOST_FAILURES and found < digits:
        finest = max(exponent(probe.scale[d]) - exponent(radius[d]) for d in probe.free) + 30
        precision = (probe.least_precision + order * max(0, finest)) // 64 * 64
        if precision > MAX_PRECISION:
            break
        ends = _rung(probe, radius, precision)
        probe.best = min(ends, key=lambda end: (end.value != end.value, end.value))
        confirmed = [
            (centre, error)
            for centre, error in (*confirmed, *latest)
            if all(evidence.spread([centre, *ends]) <= error)
        ]
        with working(64):
            error = _MARGIN * (evidence.spread(ends) + radius * _DESCENT)
            if all(3 * error <= radius):
                latest, failures = [(probe.best, error)], 0
            else:  # perhaps f is too flat for this precision
                latest, failures, order = [], failures + 1, min(16, 2 * order)
            radius = np.minimum(error, probe.near(_FIRST_RADIUS))
            bounds = (10**_SPARE_DIGITS * error for _, error in confirmed)
            found = max(
                (evidence.digits_within(e, probe.best.x, digits) for e in bounds), default=0
            )
    return found if found and evidence.rises_all_round(probe, probe.best, found, []) else 0
