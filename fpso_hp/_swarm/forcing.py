"""The forcing frequencies of the paper's Definition 4, and their value σ_stag at an optimum."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Unpack

import fpso_hp.functions as functions
from fpso_hp._numbers import Array, Value, whole_number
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

# In f-PSO dimensions pulsate independently, so one rate serves every D and every interval. These
# sizes measure it to about 0.35% for N up to 8, and to 1% at N = 100.
_DIMENSIONS = 16
_MOST_ITERATIONS, _FEWEST_ITERATIONS, _MOVES = 40_000, 250, 320_000
_COUPLED_SHARE = 8  # a rate that is measured anew for each D gets this many times fewer
_WARM_UP = 50  # all particles start calm, which is not the steady state
_SEED = 1906_08867


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A swarm's counters and best point at one moment, as `Swarm.snapshot` returns them.

    Attributes
    ----------
    nit : int
        The number of iterations completed.
    forced : numpy.ndarray
        The number of forced updates so far in each dimension.
    global_attractor : numpy.ndarray
        The best point so far.
    best_value : number
        The objective's value there.
    improved_at : int
        The last iteration in which the best value fell, or 0.

    Examples
    --------
    >>> from fpso_hp import Swarm
    >>> swarm = Swarm("x^2 + y^2", [(-5, 5)] * 2, seed=1)
    >>> swarm.step(20)
    >>> snapshot = swarm.snapshot()
    >>> snapshot.nit, snapshot.improved_at
    (20, 20)
    """

    nit: int
    forced: NDArray[np.int64]
    global_attractor: Array
    best_value: Value
    improved_at: int


@dataclass(frozen=True, eq=False)
class Interval:
    """The iterations between two snapshots of one swarm, and the forced updates during them.

    `Swarm.since` returns one, and a stopping criterion gets one at each look. Its counts are the
    forcing frequencies of the paper's Definition 4.

    Parameters
    ----------
    start : Snapshot
        The earlier moment.
    end : Snapshot
        A moment at least one iteration later.

    Examples
    --------
    >>> from fpso_hp import Swarm
    >>> swarm = Swarm("x^2 + y^2", [(-5, 5)] * 2, seed=1)
    >>> swarm.step(1000)
    >>> start = swarm.snapshot()
    >>> swarm.step(500)
    >>> interval = swarm.since(start)
    >>> print(interval.length, interval.absolute_by_dimension, interval.relative)
    500 [243 209] 0.904
    """

    start: Snapshot
    end: Snapshot

    def __post_init__(self) -> None:
        if self.end.nit <= self.start.nit:
            raise ValueError(
                "an interval must hold at least one iteration, "
                f"got {self.start.nit} to {self.end.nit}"
            )

    @property
    def length(self) -> int:
        """The number of iterations."""
        return self.end.nit - self.start.nit

    @property
    def absolute_by_dimension(self) -> NDArray[np.int64]:
        """The number of forced updates in each dimension, which the paper calls σ(I, d)."""
        return self.end.forced - self.start.forced

    @property
    def absolute(self) -> int:
        """The number of forced updates in all dimensions together, which the paper calls σ(I)."""
        return int(self.absolute_by_dimension.sum())

    @property
    def relative_by_dimension(self) -> NDArray[np.float64]:
        """The forced updates per iteration in each dimension."""
        return self.absolute_by_dimension / self.length

    @property
    def relative(self) -> float:
        """The forced updates per iteration in all dimensions together."""
        return self.absolute / self.length


def _is_coupled(settings: Settings) -> bool:
    """Whether the forcing in one dimension depends on the others."""
    return settings.variant == "forced-particle" or settings.delta_decay != 1


@functools.lru_cache(maxsize=256)
def _rate(settings: Settings, dimensions: int) -> float:
    """The forced updates per dimension and iteration of a swarm that starts at an optimum."""
    optimum = [[0] * dimensions] * settings.particles
    at_optimum = replace(settings, x0=optimum, precision=64, boundary="none")
    core = Core(Objective(functions.sphere), resolve([(-1, 1)] * dimensions, at_optimum))
    iterations = min(_MOST_ITERATIONS, _MOVES // settings.particles) * _DIMENSIONS // dimensions
    if _is_coupled(settings):
        iterations //= _COUPLED_SHARE
    iterations = max(_FEWEST_ITERATIONS, iterations)
    core.advance(_WARM_UP)
    before = sum(core.parts.engine.forced_counts())
    core.advance(_WARM_UP + iterations)
    return (sum(core.parts.engine.forced_counts()) - before) / iterations / dimensions


def frequency(settings: Settings, dimensions: int, interval: int) -> float:
    if not (settings.forces and dimensions):
        return 0
    dynamics = Settings(**{name: getattr(settings, name) for name in DYNAMICS}, seed=_SEED)
    rate = _rate(dynamics, dimensions if _is_coupled(settings) else _DIMENSIONS)
    return rate * dimensions * interval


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
    return frequency(
        read_settings({"particles": particles, **dynamics}),
        whole_number(dimensions, "dimensions", 1, MAX_DIMENSIONS),
        whole_number(interval, "interval", 1, MAX_ITERATIONS),
    )
