"""Definition 4: the forcing frequencies over an interval of a run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fpso_hp._numbers import Array, Value


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A swarm's counters and best point after `nit` iterations."""

    nit: int
    forced: NDArray[np.int64]
    global_attractor: Array
    best_value: Value
    improved_at: int
    """The last iteration in which f(G) fell, or 0."""


@dataclass(frozen=True, eq=False)
class Interval:
    """The iterations I between two snapshots of one swarm."""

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
        """|I|."""
        return self.end.nit - self.start.nit

    @property
    def absolute_by_dimension(self) -> NDArray[np.int64]:
        """σ(I, d): the forced updates in each dimension."""
        return self.end.forced - self.start.forced

    @property
    def absolute(self) -> int:
        """σ(I): the forced updates in all dimensions."""
        return int(self.absolute_by_dimension.sum())

    @property
    def relative_by_dimension(self) -> NDArray[np.float64]:
        """σ(I, d) / |I|."""
        return self.absolute_by_dimension / self.length

    @property
    def relative(self) -> float:
        """σ(I) / |I|."""
        return self.absolute / self.length
