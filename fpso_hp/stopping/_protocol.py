"""What a criterion is."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

from fpso_hp._swarm import Interval, Swarm

Memory: TypeAlias = dict[str, Any]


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
