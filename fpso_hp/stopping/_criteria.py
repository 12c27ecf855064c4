"""What a criterion is, the paper's two criteria, and the two that are the default."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import (
    bits_held,
    brief,
    non_negative_float,
    rounded,
    to_text,
    unrounded,
    whole_number,
    working,
)
from fpso_hp._swarm import (
    MAX_ITERATIONS,
    Interval,
    Rank,
    Swarm,
    core_of,
    problem_of,
    stagnation_frequency_of,
)

Memory: TypeAlias = dict[str, Any]

# The paper's threshold of 317,000 lies this far below the σ_stag that we measure.
DEFAULT_GAMMA_SHARE = 0.043
# The docstrings of `Settled` and `Stall` say what these thresholds mean.
_SETTLED_SHARE, _SETTLED_DELTAS, _STALL_ITERATIONS = 0.51, 10, 5000
_SHORTEST_INTERVAL = 250  # iterations
# A settled swarm is probed along each axis in which it may have overlooked a slope. That is an axis
# with few forced updates, or one whose attractors scatter widely, both in δ and beside the others.
_FEW_UPDATES, _WIDE_DELTAS, _WIDE_FACTOR = 1 / 4, 0.5, 20
_FEW_PARTICLES = 4  # so few gather in a dimension whether or not f depends on it
_FIRST_DELTAS = 32  # the first step of a probe
_FAR_DELTAS = 20_000  # if a step this long still leads down, the minimum is at least half as far
_NOISE_BITS = 8  # a change in these last bits of f is put down to rounding


@dataclass(frozen=True)
class Verdict:
    """What a criterion returns to end a run.

    Parameters
    ----------
    message : str
        Why the run ends. It goes into `Result.message`.
    success : bool, default True
        Whether the swarm has converged.

    Examples
    --------
    >>> from fpso_hp.stopping import Verdict
    >>> Verdict("The swarm has left the region of interest.", success=False).success
    False
    """

    message: str
    success: bool = True


@runtime_checkable
class Criterion(Protocol):
    """What a stopping criterion must have: the methods `next_look` and `look`.

    Your class need not inherit from this one. It may also have a method `check(swarm)`, which is
    called before the first evaluation and raises `ValueError` if the criterion does not suit the
    swarm.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> class SmallPotential:
    ...     def next_look(self, nit):
    ...         return nit + 10
    ...     def look(self, swarm, interval, memory):
    ...         if max(swarm.potential()) < 1e-3:
    ...             return stopping.Verdict("The potential is below 1e-3.")
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=SmallPotential(), seed=1)
    >>> result.stopped_by, result.nit, result.message
    ('SmallPotential', 130, 'The potential is below 1e-3.')
    """

    def next_look(self, nit: int) -> int:
        """Say when the criterion wants to look at the swarm next.

        Parameters
        ----------
        nit : int
            The iteration of the last look, or 0 at the start of a run.

        Returns
        -------
        int
            A later iteration.
        """

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Decide whether the run ends now.

        Parameters
        ----------
        swarm : Swarm
            The swarm, to be read and not moved.
        interval : Interval
            The iterations since this criterion's last look.
        memory : dict
            The place for what this criterion learns during this run. It starts empty, and
            checkpoints store it.

        Returns
        -------
        Verdict or None
            A verdict to end the run, or None to go on.
        """


def _require_forcing(criterion: object, swarm: Swarm) -> None:
    if not (settings := problem_of(swarm).settings).forces:
        raise ValueError(
            f"{type(criterion).__name__} counts forced moves, and variant={settings.variant!r} "
            "makes none: leave stop unset, or use another criterion"
        )


class _ForcingThreshold:
    """Fires when the forced updates of an interval reach `threshold`."""

    interval: int
    gamma: float | None
    sigma_stag: float | None

    def __post_init__(self) -> None:
        interval = whole_number(self.interval, "interval", 1, MAX_ITERATIONS)
        object.__setattr__(self, "interval", interval)
        for name in ("gamma", "sigma_stag"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, non_negative_float(getattr(self, name), name))
        if self.sigma_stag is not None:
            self._tolerance(self.sigma_stag)

    def _tolerance(self, sigma_stag: float) -> float:
        if sigma_stag == 0:
            raise ValueError(
                "sigma_stag must be above 0, got 0: a swarm that makes no forced moves at an "
                "optimum, as with unstable chi, c1 and c2, cannot stop by counting them"
            )
        gamma = DEFAULT_GAMMA_SHARE * sigma_stag if self.gamma is None else self.gamma
        if gamma >= sigma_stag:
            raise ValueError(f"gamma must be below sigma_stag ({sigma_stag:,.0f}), got {gamma:,g}")
        return gamma

    def threshold(self, swarm: Swarm) -> float:
        """Compute how many forced updates in one interval make this criterion fire.

        Parameters
        ----------
        swarm : Swarm
            The swarm, whose settings and dimensions decide the number.

        Returns
        -------
        float
            The least number of forced updates, in all dimensions together.
        """
        sigma_stag = self.sigma_stag
        if sigma_stag is None:
            if not swarm.dimensions:
                return 0
            sigma_stag = stagnation_frequency_of(swarm, self.interval)
        return sigma_stag - self._tolerance(sigma_stag)

    def check(self, swarm: Swarm) -> None:
        """Raise `ValueError` if the swarm makes no forced updates, or the parameters do not fit."""
        _require_forcing(self, swarm)
        self.threshold(swarm)

    def next_look(self, nit: int) -> int:
        """Look again `interval` iterations after iteration `nit`."""
        return nit + self.interval

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Return a `Verdict` if the forced updates reached the threshold, and otherwise None."""
        threshold = self.threshold(swarm)
        if interval.absolute < threshold:
            return None
        return Verdict(
            f"The swarm made {interval.absolute:,} forced updates in the last "
            f"{interval.length:,} iterations; the threshold is {threshold:,.0f}."
        )


@dataclass(frozen=True)
class FullStop(_ForcingThreshold):
    """Stop when the swarm makes nearly as many forced updates as it would at an optimum.

    This is the full stop of the paper's Definition 5. It fires after an interval with at least
    `sigma_stag - gamma` forced updates. It takes many more iterations than `Settled`, and may never
    fire if the variables are scaled very differently.

    Parameters
    ----------
    interval : int, default 50000
        The number of iterations over which forced updates are counted, the paper's μ.
    gamma : float, optional
        How far the count may fall short of `sigma_stag`. The default is 4.3% of `sigma_stag`.
    sigma_stag : float, optional
        The count at an optimum. By default `fpso_hp.stagnation_frequency` measures it.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.FullStop(2000)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 4000 iterations.
    """

    interval: int = 50_000
    gamma: float | None = None
    sigma_stag: float | None = None


@dataclass(frozen=True)
class PartialStop(_ForcingThreshold):
    """Stop when the forced updates are as many as `kappa` dimensions make at an optimum.

    This is the partial stop of the paper's Definition 6. In D dimensions, it fires after an
    interval with at least `kappa * (sigma_stag - gamma) / D` forced updates. It suits an early
    stop, or a problem in which some dimensions never settle.

    Parameters
    ----------
    kappa : float
        A number from 1 to D, where D counts the variables that are not fixed.
    interval : int, default 50000
        The number of iterations over which forced updates are counted.
    gamma : float, optional
        As for `FullStop`.
    sigma_stag : float, optional
        As for `FullStop`.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.PartialStop(1, 500)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 500 iterations.
    """

    kappa: float
    interval: int = 50_000
    gamma: float | None = None
    sigma_stag: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        kappa = non_negative_float(self.kappa, "kappa")
        if kappa < 1:
            raise ValueError(
                "kappa must be between 1 and the number of free dimensions, "
                f"got {brief(self.kappa)}"
            )
        object.__setattr__(self, "kappa", kappa)

    def threshold(self, swarm: Swarm) -> float:
        """Compute `kappa` / D of the number that `FullStop.threshold` gives for `swarm`."""
        if self.kappa > swarm.dimensions:
            raise ValueError(
                f"kappa must be between 1 and the number of free dimensions ({swarm.dimensions}), "
                f"got {self.kappa:g}"
            )
        return self.kappa * super().threshold(swarm) / swarm.dimensions


class _GrowingIntervals:
    """Intervals grow with the run, so that an easy problem ends early and a slow one is not cut."""

    def next_look(self, nit: int) -> int:
        """Look again after a quarter of the `nit` iterations so far, and after at least 250."""
        return nit + max(_SHORTEST_INTERVAL, nit // 4)


def _drift(swarm: Swarm, interval: Interval) -> mpfr:
    """The farthest that the best point moved in one dimension, in units of δ."""
    ends = zip(interval.start.global_attractor, interval.end.global_attractor, strict=True)
    with working(2 * swarm.precision + 64):
        moves = (
            abs(unrounded(after) - unrounded(before)) / delta
            for (before, after), delta in zip(ends, map(unrounded, swarm.delta), strict=True)
            if delta
        )
        return max(moves, default=0)


def _suspect_dimensions(swarm: Swarm, interval: Interval, rate: float) -> list[int]:
    """The axes to probe. `rate` is the number of forced updates of one at an optimum."""
    free = problem_of(swarm).free
    if swarm.particles <= _FEW_PARTICLES:
        return list(free)
    attractors, delta = swarm.local_attractors, swarm.delta
    with working(swarm.precision):
        scatter = {
            d: np.ptp([unrounded(c) for c in attractors[:, d]]) / unrounded(delta[d]) for d in free
        }
        wide = max(_WIDE_DELTAS, _WIDE_FACTOR * min(scatter.values()))
        updates = interval.absolute_by_dimension
        return [d for d in free if updates[d] < _FEW_UPDATES * rate or scatter[d] > wide]


def _leads_far_down(
    swarm: Swarm, point: list[mpfr], rank: Rank, d: int, delta: mpfr, sign: int
) -> bool:
    """Whether ever longer steps along axis d reach a lower value far away, without a rise."""
    problem = problem_of(swarm)
    width, walls = problem.high[d] - problem.low[d], problem.particle_walls
    bits = bits_held(problem.settings.numbers, swarm.precision)
    noise, step = abs(rank.value) * mpfr(2) ** (_NOISE_BITS - bits), _FIRST_DELTAS * delta
    far = max(step, min(_FAR_DELTAS * delta, width / 10))
    while True:
        moved = min(max(point[d] + sign * step, walls[0][d]), walls[1][d])
        length = abs(moved - point[d])
        trial = [*point[:d], moved, *point[d + 1 :]]
        rise = core_of(swarm).try_point(trial).above(rank) if length else 0
        if rise < -noise and 2 * length > far:
            return True
        if not rise <= noise or 2 * length < step or step > width:
            return False
        # Beyond the far distance, steps grow faster while they are tiny beside the box.
        step *= 5 if step < far or step * 10**9 > width else gmpy2.sqrt(width / step)


def _unsettled(swarm: Swarm, interval: Interval, rate: float) -> list[int]:
    """The dimensions in which f still falls, by less than forced updates change it elsewhere."""
    if not (suspects := _suspect_dimensions(swarm, interval, rate)):
        return []
    point = [rounded(c, swarm.precision) for c in interval.end.global_attractor]
    with working(swarm.precision):
        if (rank := core_of(swarm).try_point(point)).value != unrounded(interval.end.best_value):
            return []  # f is noisy
        delta = [unrounded(each) for each in swarm.delta]
        return [
            d
            for d in suspects
            if any(_leads_far_down(swarm, point, rank, d, delta[d], s) for s in (1, -1))
        ]


@dataclass(frozen=True)
class Settled(_GrowingIntervals):
    """Stop when forced updates are frequent and the best point has stopped moving.

    This is the default criterion, with `Stall`. It looks at intervals of `max(250, nit // 4)`
    iterations. It fires if an interval had at least 51% of the forced updates that a swarm makes at
    an optimum, and the best point moved at most 10 times `delta` in every dimension. The run is no
    success if the objective still falls far along an axis, too gently for the swarm to notice.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> stop = stopping.Settled()
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, stop=stop, seed=1)
    >>> print(f"Stopped after {result.nit} iterations.")
    Stopped after 500 iterations.
    """

    def check(self, swarm: Swarm) -> None:
        """Raise `ValueError` if the swarm is of a variant that makes no forced updates."""
        _require_forcing(self, swarm)

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Return a `Verdict` if the swarm has settled during `interval`, and otherwise None."""
        if not swarm.dimensions:
            return Verdict("Every dimension is fixed, so the box holds one point.")
        moved = _drift(swarm, interval)
        if moved > _SETTLED_DELTAS or not interval.absolute:
            return None
        sigma_stag = stagnation_frequency_of(swarm, interval.length)
        if not 0 < _SETTLED_SHARE * sigma_stag <= interval.absolute:
            return None
        if unsettled := _unsettled(swarm, interval, sigma_stag / swarm.dimensions):
            names = ", ".join(f"x[{d}]" for d in unsettled[:10]) + ", ..." * (len(unsettled) > 10)
            falls = problem_of(swarm).direction.falls
            return Verdict(
                f"The swarm has settled, but not in {names}: f still {falls} along that dimension, "
                "too gently to show beside the others. Rescale the variables, give the others a "
                "smaller delta, or pass polish=True.",
                success=False,
            )
        return Verdict(
            f"In the last {interval.length:,} iterations, forced updates came at "
            f"{interval.absolute / sigma_stag:.0%} of the rate at an optimum (at least "
            f"{_SETTLED_SHARE:.0%} needed), and the best point moved {to_text(moved, 2)} delta "
            f"(at most {_SETTLED_DELTAS} allowed)."
        )


@dataclass(frozen=True)
class Stall(_GrowingIntervals):
    """Give up when the best value has not fallen for `max(5000, nit // 2)` iterations.

    It ends the runs in which `Settled` never fires, as on a plateau. Such a run is no success.

    Examples
    --------
    >>> from fpso_hp import minimize, stopping
    >>> result = minimize("floor(abs(x))", [(-5, 5)], stop=stopping.Stall(), seed=1)
    >>> result.stopped_by, result.success
    ('Stall', False)
    """

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """Return a `Verdict` if the best value has stood still for too long, and otherwise None."""
        idle = interval.end.nit - interval.end.improved_at
        limit = max(_STALL_ITERATIONS, interval.end.nit // 2)
        if idle < limit:
            return None
        pulsating = int((interval.absolute_by_dimension > 0).sum())
        fallen = problem_of(swarm).direction.fallen
        return Verdict(
            f"The best value has not {fallen} for {idle:,} iterations (the limit is {limit:,}), "
            f"and the last {interval.length:,} had {interval.absolute:,} forced updates, in "
            f"{pulsating} of {swarm.dimensions} dimensions. The objective may be constant or have "
            "a plateau here, ignore some variables, or have too few digits to resolve delta; or "
            "the particles may sit in different basins.",
            success=False,
        )
