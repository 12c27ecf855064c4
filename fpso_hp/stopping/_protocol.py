"""What a criterion is."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

from fpso_hp._swarm import Interval, Swarm

Memory: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Verdict:
    """Why a run ends. `success` says that the swarm has converged."""

    message: str
    success: bool = True


@runtime_checkable
class Criterion(Protocol):
    """Any object with these two methods.

    It may also have `check(swarm)`, which is called before the first evaluation and raises
    ValueError if the criterion does not suit the swarm.
    """

    def next_look(self, nit: int) -> int:
        """The iteration of the look that follows one at `nit`. A run starts with `next_look(0)`."""

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        """A verdict, or None to go on. `interval` reaches back to this criterion's last look.

        `memory` belongs to this criterion and this run, and starts empty.
        """
