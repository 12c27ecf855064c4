"""Definition 4: the forcing frequencies over an interval of a run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fpso_hp._numbers import Array, Value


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
