"""The paper's criteria: Definitions 5 and 6."""

from dataclasses import dataclass

from fpso_hp._numbers import brief, non_negative_float, whole_number
from fpso_hp._swarm import MAX_ITERATIONS, Interval, Swarm, require_forcing, stagnation_frequency_of
from fpso_hp.stopping._protocol import Memory, Verdict

# The paper's threshold of 317,000 lies this far below the σ_stag that we measure.
DEFAULT_GAMMA_SHARE = 0.043


class _ForcingThreshold:
    """Fires when σ(I) reaches a share of σ_stag − γ."""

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
        require_forcing(self, swarm)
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
