"""The arguments of one run, checked and frozen, and its budget."""

import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Literal, TypeAlias, cast

from fpso_hp._numbers import brief, flag, non_negative_float, warn, whole_number
from fpso_hp._objective import Function, Objective, read_constant, read_objective, warn_of_order
from fpso_hp._parallel import ending_when
from fpso_hp._problem import (
    Bounds,
    OpenBox,
    Problem,
    Settings,
    read_settings,
    resolve,
    warn_if_two_ends,
)
from fpso_hp._run.display import View
from fpso_hp._run.result import Result
from fpso_hp._run.trace import Trace
from fpso_hp._storage import PathLike, checked_path, is_stream, require_distinct
from fpso_hp._swarm import MAX_ITERATIONS, Core, swarm_of
from fpso_hp.stopping import BestMovement, Criterion, Diameter, Settled, Stall

Callback: TypeAlias = Callable[[Result], object]
Criteria: TypeAlias = Criterion | Iterable[Criterion]
Stop: TypeAlias = Criteria | Literal["watched"] | None

_CALLBACK_INTERVAL, _CHECKPOINT_INTERVAL = 100, 1  # the defaults, in iterations and in seconds
_DEFAULT_MAXITER = 15_000_000  # the length of the paper's unstopped runs
_GRACE_SECONDS = 1  # for the iteration in which the timeout falls


@dataclass(frozen=True)
class Limits:
    maxiter: int | None
    maxfev: int | None
    timeout: float | None


def _read_limits(maxiter: object, maxfev: object, timeout: object, particles: int) -> Limits:
    if maxiter is None and maxfev is None and timeout is None:
        maxiter = _DEFAULT_MAXITER
    evaluations = "maxfev (each particle's start takes one evaluation)"
    return Limits(
        None if maxiter is None else whole_number(maxiter, "maxiter", 0),
        None if maxfev is None else whole_number(maxfev, evaluations, particles),
        None if timeout is None else non_negative_float(timeout, "timeout"),
    )


class Budget:
    """The limits on iterations, evaluations and time. Its clock starts when it is made."""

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
        """The name of a limit that these totals would pass, and a message."""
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
        """Leaves the block shortly after the timeout, wherever its work has got to."""
        return ending_when(lambda: time.monotonic() >= self.deadline + _GRACE_SECONDS)


@dataclass(frozen=True)
class Plan:
    objective: Objective
    problem: Problem
    seed_is_given: bool
    limits: Limits
    stop: tuple[Criterion, ...]
    stop_is_given: bool
    watch: tuple[Criterion, ...]  # they note when they fire, and end nothing
    until_watched: bool
    callback: Callback | None
    callback_interval: int
    progress: bool
    trace: Trace | None
    checkpoint: Path | None
    checkpoint_interval: float
    view: View = field(default_factory=View)

    def start_budget(self) -> Budget:
        return Budget(self.limits, self.problem.settings.particles)

    def place(self) -> Core:
        """Places a swarm, and checks that it suits the criteria. Nothing is evaluated yet."""
        core = Core(self.objective, self.problem)
        for criterion in (*self.watch, *self.stop):
            if hasattr(criterion, "check"):
                criterion.check(swarm_of(core))
        return core


def _default_criteria(settings: Settings) -> tuple[Criterion, ...]:
    """Without forced moves to count, a classical swarm contracts and a noisy one stops moving."""
    if settings.forces:
        return Settled(), Stall()
    return BestMovement() if settings.variant == "noisy" else Diameter(), Stall()


def _read_criteria(given: object, name: str) -> tuple[Criterion, ...]:
    criteria = []
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    for criterion in cast(Iterable[object], given) if is_many else [given]:
        if isinstance(criterion, type) or not isinstance(criterion, Criterion):
            raise TypeError(
                f"{name} must be a criterion such as stopping.Settled(), or a list of them, "
                f"got {brief(criterion)}"
            )
        criteria.append(criterion)
    return tuple(criteria)


def read_plan(
    fun: Function,
    bounds: Bounds | OpenBox,
    is_fit: bool = False,
    /,
    *,
    args: object = (),
    jac: object = None,
    stop: Stop = None,
    watch: Criteria | None = (),
    maxiter: int | None = None,
    maxfev: int | None = None,
    timeout: float | None = None,
    callback: Callback | None = None,
    callback_interval: int = _CALLBACK_INTERVAL,
    progress: bool = False,
    trace: Trace | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_interval: float = _CHECKPOINT_INTERVAL,
    **keywords: object,
) -> Plan:
    settings = read_settings(keywords)
    limits = _read_limits(maxiter, maxfev, timeout, settings.particles)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable or None, got {brief(callback)}")
    if not isinstance(trace, Trace | None):
        raise TypeError(f"trace must be a fpso_hp.Trace or None, got {brief(trace)}")
    observers = _read_criteria(() if watch is None else watch, "watch")
    until_watched = isinstance(stop, str) and stop == "watched"
    if until_watched and not observers:
        raise ValueError('stop="watched" needs at least one criterion in watch')
    chosen = _default_criteria(settings) if stop is None else stop
    plan = Plan(
        problem=resolve(bounds, settings, read_constant, getattr(fun, "variables", ())),
        objective=read_objective(fun, args, jac),
        seed_is_given=keywords.get("seed") is not None,
        limits=limits,
        stop=() if until_watched else _read_criteria(chosen, "stop"),
        stop_is_given=stop is not None,
        watch=observers,
        until_watched=until_watched,
        callback=callback,
        callback_interval=whole_number(callback_interval, "callback_interval", 1),
        progress=flag(progress, "progress"),
        trace=trace,
        checkpoint=None if checkpoint is None else checked_path(checkpoint, "checkpoint"),
        checkpoint_interval=non_negative_float(checkpoint_interval, "checkpoint_interval"),
    )
    if plan.checkpoint and is_stream(plan.checkpoint):
        raise ValueError(f"checkpoint must be an ordinary file, got '{plan.checkpoint}'")
    csv = None if trace is None else trace._csv
    require_distinct({"checkpoint": plan.checkpoint, "trace": csv})
    problem = plan.problem
    warn_if_two_ends(bounds, problem.low, problem.high, problem.starts, is_fit=is_fit)
    warn_of_order(plan.objective.fun, plan.problem)
    if callback is None and plan.callback_interval != _CALLBACK_INTERVAL:
        warn("callback_interval does nothing without callback")
    if checkpoint is None and plan.checkpoint_interval != _CHECKPOINT_INTERVAL:
        warn("checkpoint_interval does nothing without checkpoint")
    return plan
