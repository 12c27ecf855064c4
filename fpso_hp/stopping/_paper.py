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
        """The least σ(I) at which this criterion fires on `swarm`."""
        sigma_stag = self.sigma_stag
        if sigma_stag is None:
            if not swarm.dimensions:
                return 0
            sigma_stag = stagnation_frequency_of(swarm, self.interval)
        return sigma_stag - self._tolerance(sigma_stag)

    def check(self, swarm: Swarm) -> None:
        require_forcing(self, swarm)
        self.threshold(swarm)

    def next_look(self, nit: int) -> int:
        return nit + self.interval

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        threshold = self.threshold(swarm)
        if interval.absolute < threshold:
            return None
        return Verdict(
            f"The swarm made {interval.absolute:,} forced updates in the last "
            f"{interval.length:,} iterations; the threshold is {threshold:,.0f}."
        )


@dataclass(frozen=True)
class FullStop(_ForcingThreshold):
    """Definition 5, (γ, μ)-full stop: fires when σ_stag − σ(I) ≤ γ, with μ = `interval`.

    By default `sigma_stag` is measured, and `gamma` is 4.3% of it.
    """

    interval: int = 50_000
    gamma: float | None = None
    sigma_stag: float | None = None


@dataclass(frozen=True)
class PartialStop(_ForcingThreshold):
    """Definition 6, (κ, γ, μ)-partial stop: fires when σ(I) ≥ κ·(σ_stag − γ)/D.

    `kappa`, from 1 to D, is how many dimensions' worth of forcing is enough.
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
        if self.kappa > swarm.dimensions:
            raise ValueError(
                f"kappa must be between 1 and the number of free dimensions ({swarm.dimensions}), "
                f"got {self.kappa:g}"
            )
        return self.kappa * super().threshold(swarm) / swarm.dimensions
