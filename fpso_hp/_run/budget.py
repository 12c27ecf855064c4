"""Limits on iterations, evaluations and time."""

import time
from contextlib import AbstractContextManager
from dataclasses import dataclass
from math import inf

from fpso_hp._numbers import non_negative_float, whole_number
from fpso_hp._parallel import ending_when
from fpso_hp._swarm import MAX_ITERATIONS

DEFAULT_MAXITER = 15_000_000  # the length of the paper's unstopped runs
_GRACE_SECONDS = 1  # for the iteration in which the timeout falls


@dataclass(frozen=True)
class Limits:
    maxiter: int | None
    maxfev: int | None
    timeout: float | None


def read_limits(maxiter: object, maxfev: object, timeout: object, particles: int) -> Limits:
    if maxiter is None and maxfev is None and timeout is None:
        maxiter = DEFAULT_MAXITER
    evaluations = "maxfev (each particle's start takes one evaluation)"
    return Limits(
        None if maxiter is None else whole_number(maxiter, "maxiter", 0),
        None if maxfev is None else whole_number(maxfev, evaluations, particles),
        None if timeout is None else non_negative_float(timeout, "timeout"),
    )


class Budget:
    """The clock starts when the budget is made."""

    def __init__(self, limits: Limits, particles: int) -> None:
        self.maxiter, self.maxfev = limits.maxiter, limits.maxfev
        self.timeout = inf if limits.timeout is None else limits.timeout
        self.deadline = time.monotonic() + self.timeout
        self._particles = particles

    @property
    def last_iteration(self) -> int:
        by_evaluations = None if self.maxfev is None else self.maxfev // self._particles - 1
        return min(n for n in (self.maxiter, by_evaluations, MAX_ITERATIONS) if n is not None)

    def spent(self, nit: int) -> tuple[str, str] | None:
        """The name of a limit that allows a swarm no further iteration, and a message."""
        return self.forbids(nit + 1, self._particles * (nit + 2))

    def forbids(self, nit: int, nfev: int) -> tuple[str, str] | None:
        """Likewise, for a limit that does not allow going on to these totals."""
        if self.maxiter is not None and nit > self.maxiter:
            return "maxiter", f"The run has used its maxiter = {self.maxiter:,} iterations."
        if self.maxfev is not None and nfev > self.maxfev:
            return "maxfev", f"Going on would pass maxfev = {self.maxfev:,} evaluations."
        if time.monotonic() >= self.deadline:
            return self.timed_out
        return None

    @property
    def seconds_left(self) -> float | None:
        return max(0.0, self.deadline - time.monotonic()) if self.timeout < inf else None

    @property
    def timed_out(self) -> tuple[str, str]:
        return "timeout", f"The run has used its timeout = {self.timeout:g} seconds."

    def enforced(self) -> AbstractContextManager[None]:
        """A block that is left wherever it is, shortly after the timeout."""
        return ending_when(lambda: time.monotonic() >= self.deadline + _GRACE_SECONDS)
