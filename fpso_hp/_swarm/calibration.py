"""σ_stag, measured on a swarm that starts at an optimum."""

import functools
from dataclasses import replace

from typing_extensions import Unpack

import fpso_hp.functions as functions
from fpso_hp._numbers import whole_number
from fpso_hp._objective import Objective
from fpso_hp._problem import (
    DYNAMICS,
    MAX_DIMENSIONS,
    DynamicsOptions,
    Settings,
    read_settings,
    resolve,
)
from fpso_hp._swarm.core import MAX_ITERATIONS, Core
from fpso_hp._swarm.swarm import Swarm, problem_of, swarm_of

# In f-PSO dimensions pulsate independently, so one rate serves every D and every interval. These
# sizes measure it to about 0.35% for N up to 8, and to 1% at N = 100.
_DIMENSIONS = 16
_MOST_ITERATIONS, _FEWEST_ITERATIONS, _MOVES = 40_000, 250, 320_000
_COUPLED_SHARE = 8  # a rate that is measured anew for each D gets this many times fewer
_WARM_UP = 50  # all particles start calm, which is not the steady state
_SEED = 1906_08867


def _is_coupled(settings: Settings) -> bool:
    """Whether the forcing in one dimension depends on the others."""
    return settings.variant == "forced-particle" or settings.delta_decay != 1


@functools.lru_cache(maxsize=256)
def _rate(settings: Settings, dimensions: int) -> float:
    """Forced updates per dimension and iteration."""
    optimum = [[0] * dimensions] * settings.particles
    at_optimum = replace(settings, x0=optimum, precision=64, boundary="none")
    problem = resolve([(-1, 1)] * dimensions, at_optimum)
    swarm = swarm_of(Core(Objective(functions.sphere), problem))
    iterations = min(_MOST_ITERATIONS, _MOVES // settings.particles) * _DIMENSIONS // dimensions
    if _is_coupled(settings):
        iterations //= _COUPLED_SHARE
    swarm.step(_WARM_UP)
    start = swarm.snapshot()
    swarm.step(max(_FEWEST_ITERATIONS, iterations))
    return swarm.since(start).relative / dimensions


def _frequency(settings: Settings, dimensions: int, interval: int) -> float:
    if not (settings.forces and dimensions):
        return 0
    dynamics = Settings(**{name: getattr(settings, name) for name in DYNAMICS}, seed=_SEED)
    return (
        _rate(dynamics, dimensions if _is_coupled(settings) else _DIMENSIONS)
        * dimensions
        * interval
    )


def stagnation_frequency(
    particles: int, dimensions: int, interval: int, **dynamics: Unpack[DynamicsOptions]
) -> float:
    """Measure how many forced updates a swarm makes once it has reached an optimum.

    The paper calls this number σ_stag. The stopping criteria compare a run's forced updates with
    it. It is measured with a fixed seed, so it is the same on every machine, and it is cached.

    Parameters
    ----------
    particles : int
        The number of particles.
    dimensions : int
        The number of variables that are not fixed.
    interval : int
        The number of iterations over which to count.
    **dynamics : dict, optional
        Any of the settings `chi`, `c1`, `c2`, `variant`, `delta_decay`, `topology`, `ring_width`
        and `updating` of `Swarm`.

    Returns
    -------
    float
        The mean number of forced updates in all dimensions together. It is good to about 0.35% for
        small swarms, and to 1% for 100 particles.

    Examples
    --------
    >>> from fpso_hp import stagnation_frequency
    >>> round(stagnation_frequency(5, 15, 50_000), -3)
    331000.0
    """
    if unknown := dynamics.keys() - DYNAMICS:
        raise TypeError(f"σ_stag depends on {', '.join(DYNAMICS)}, got {min(unknown)!r}")
    return _frequency(
        read_settings({"particles": particles, **dynamics}),
        whole_number(dimensions, "dimensions", 1, MAX_DIMENSIONS),
        whole_number(interval, "interval", 1, MAX_ITERATIONS),
    )


def stagnation_frequency_of(swarm: Swarm, interval: int) -> float:
    """σ_stag for the settings and the free dimensions of `swarm`."""
    settings = problem_of(swarm).settings
    if settings.has_schedule:  # at the latest values; rounded, so that few rates are measured
        chi, c1, c2 = (round(value, 2) for value in settings.parameters(max(0, swarm.nit - 1)))
        settings = replace(settings, chi=chi, c1=c1, c2=c2)
    return _frequency(settings, swarm.dimensions, interval)


def require_forcing(criterion: object, swarm: Swarm) -> None:
    if not (settings := problem_of(swarm).settings).forces:
        raise ValueError(
            f"{type(criterion).__name__} counts forced moves, and variant={settings.variant!r} "
            "makes none: leave stop unset, or use another criterion"
        )
