"""Steps a swarm to the next iteration at which something is due, until the run ends."""

import copy
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import NamedTuple

from fpso_hp._numbers import brief, callers_context, unrounded, whole_number
from fpso_hp._objective import FLOAT_CODE
from fpso_hp._problem import describe_criterion, with_stored_delta
from fpso_hp._run.course import Checkpoint, Course, guarded
from fpso_hp._run.display import StatusLine, View
from fpso_hp._run.plan import Plan
from fpso_hp._run.result import Result, feasibility_mark, from_plain, result_of, to_plain, unstarted
from fpso_hp._storage import Document, decode, encode
from fpso_hp._swarm import (
    VIOLATION_UNIT,
    Interval,
    Rank,
    Snapshot,
    Swarm,
    best_rank,
    parsing,
    restore,
    stagnation_frequency_of,
    state_of,
    swarm_of,
)
from fpso_hp.stopping import Criterion, Memory, Verdict

_LEAST_SAMPLE = 50  # iterations; over fewer, the share of forcing is noise
# Before this iteration the stored points lie across the box, and tell objectives apart themselves.
_SPREAD_OUT = 5


class _State(NamedTuple):
    """It is replaced as a whole, so that Ctrl-C cannot leave half of a look behind."""

    start: Snapshot | None = None
    due: int = 0
    memory: Memory | None = None
    fired: Result | None = None  # the result as it was when the criterion fired


class _Watch:
    """One criterion's part in one run: when it looks next, and what it has seen."""

    def __init__(self, criterion: Criterion, *, is_saved: bool) -> None:
        self.criterion, self._is_saved, self.state = criterion, is_saved, _State()

    def look(self, swarm: Swarm) -> None:
        """The first call only notes where the first interval starts."""
        criterion, name = self.criterion, type(self.criterion).__name__
        now, fired = swarm.snapshot(), None
        memory = {} if self.state.memory is None else self.state.memory
        if self.state.start:
            memory = copy.deepcopy(memory) if self._is_saved else memory
            is_ours = type(criterion).__module__.startswith("fpso_hp.")
            with nullcontext() if is_ours else callers_context():
                verdict = criterion.look(swarm, Interval(self.state.start, now), memory)
            if not isinstance(verdict, Verdict | None):
                raise TypeError(f"{name}.look must return a Verdict or None, got {brief(verdict)}")
            if verdict:
                fired = result_of(swarm, name, verdict.message, verdict.success)
        due = whole_number(criterion.next_look(now.nit), f"{name}.next_look", now.nit + 1)
        self.state = _State(now, due, memory, fired)

    def to_plain(self) -> Document | None:
        start, due, memory, fired = self.state
        if not start:
            return None
        plain = fired and to_plain(fired)
        return {"start": encode(vars(start)), "due": due, "memory": encode(memory), "fired": plain}

    def restore(self, state: Document, *, is_constrained: bool) -> None:
        start, memory = Snapshot(**decode(state["start"])), decode(state["memory"])
        fired = state["fired"] and from_plain(state["fired"])
        if fired and is_constrained and fired.maxcv is None:  # version 0.2.0 stored no mark
            rank = Rank.of(fired.fun, fired.fun >= VIOLATION_UNIT)
            fired = replace(fired, maxcv=feasibility_mark(rank))
        self.state = _State(start, state["due"], memory, fired)


class _Progress(StatusLine):
    """Shows the iteration, the best value, and the recent forced updates as a share of σ_stag."""

    def __init__(self, swarm: Swarm, view: View) -> None:
        super().__init__()
        self._view = view
        self._swarm, self._start, self._forcing = swarm, swarm.snapshot(), "-"

    def refresh(self) -> None:
        swarm = self._swarm
        if not self.is_due():
            return
        if swarm.nit >= self._start.nit + _LEAST_SAMPLE:
            interval = swarm.since(self._start)
            sigma_stag = stagnation_frequency_of(swarm, interval.length)
            self._forcing = f"{interval.absolute / sigma_stag:.0%}" if sigma_stag else "-"
            self._start = interval.end
        self.show(
            f"iteration {swarm.nit:,}  f(G) = {self._view.text(best_rank(swarm), 5)}  "
            f"forcing {self._forcing} of sigma_stag"
        )


class _Run:
    def __init__(self, plan: Plan, course: Course, name: str | None) -> None:
        """Places the swarm, or takes it from the checkpoint. An error leaves the file alone."""
        checkpoint, self.course, self.budget = course.checkpoint, course, course.budget
        if stored := checkpoint and checkpoint.swarm(name):
            problem = with_stored_delta(plan.problem, stored.get("settings", {}))
            plan = replace(plan, problem=problem)
        self.plan, self.core, self.name = plan, plan.place(), name
        self.core.loop.horizon = self.budget.last_iteration
        self.swarm, self.trace = swarm_of(self.core), plan.trace
        self.stoppers = [_Watch(each, is_saved=bool(checkpoint)) for each in plan.stop]
        self.observers = [_Watch(each, is_saved=bool(checkpoint)) for each in plan.watch]
        self._watches = [*self.observers, *self.stoppers]
        if checkpoint:
            self.core.stream.state()  # refuses a generator that cannot be stored
            if stored:
                self._resume(checkpoint, stored)
        self._called_at, self._has_ended = self.swarm.nit, False
        if self.trace is not None:
            self.trace._begin(self.swarm if stored else None, plan.view)

    def _resume(self, checkpoint: Checkpoint, stored: Document) -> None:
        checkpoint.require_criteria(stored, [watch.criterion for watch in self._watches])
        compare_seed = self.plan.seed_is_given and not self.name
        with checkpoint.journal.beside_a_swarm(is_mute=True):
            restore(self.core, stored, checkpoint.path, compare_seed=compare_seed)
        if run := stored.get("run"):
            with parsing(checkpoint.path):
                for watch, state in zip(self._watches, run["watches"], strict=True):
                    if state:
                        watch.restore(state, is_constrained=self.core.is_constrained)

    def _save_if_due(self) -> None:
        if (checkpoint := self.course.checkpoint) and checkpoint.is_due:
            self._save(checkpoint)

    def _save(self, checkpoint: Checkpoint) -> None:
        """Keeps the swarm and its criteria. One swarm of many is written when the file is due."""
        if not self.core.loop.started:  # a file would only stand in the way of corrected settings
            return
        with_values = False
        try:
            if not self.name and (self._has_ended or self.swarm.nit >= _SPREAD_OUT):
                with_values = bool(self.core.fingerprint)  # which takes some calls, once
        finally:
            start = time.monotonic()
            run = {
                "criteria": [describe_criterion(watch.criterion) for watch in self._watches],
                "watches": [watch.to_plain() for watch in self._watches],
            }
            state = state_of(self.core, with_values=with_values)
            checkpoint.keep_swarm(self.name, state | {"run": run})
            if not self.name or checkpoint.is_due:
                checkpoint.save(start)

    def finish(self, at_end: Callable[[Swarm], object] | None) -> Result:
        def complete() -> Result:
            result, self._has_ended = self._to_the_end(), True
            if at_end:
                at_end(self.swarm)
            return self._noted(result)

        def cut_short(stopped_by: str, message: str) -> Result:
            return self._noted(result_of(self.swarm, stopped_by, message))

        if not (checkpoint := self.course.checkpoint):
            return guarded(complete, cut_short, self.budget)
        with checkpoint.beside_a_swarm():
            try:
                return guarded(complete, cut_short, self.budget)
            finally:
                self._save(checkpoint)

    def _noted(self, result: Result) -> Result:
        is_whole = result.stopped_by not in ("interrupt", "error")
        if self.trace is not None and self.swarm.nfev and is_whole:
            self.trace.record(self.swarm)
        self.course.latest = self._with_watched(result)
        return self.course.latest

    def _to_the_end(self) -> Result:
        self.core.advance(0, between=self._save_if_due)
        progress = _Progress(self.swarm, self.plan.view) if self.plan.progress else None
        with closing(progress) if progress else nullcontext():
            while not (result := self._ending()):
                self._go_on(progress)
        if result.success:
            self.core.compare_with_floats([unrounded(c) for c in result.x])
        if self.core.computes_otherwise:
            return replace(result, success=False, message=f"{result.message} But {FLOAT_CODE}.")
        return result

    def _with_watched(self, result: Result) -> Result:
        return replace(result, watched=tuple(watch.state.fired for watch in self.observers))

    def _go_on(self, progress: _Progress | None) -> None:
        swarm, deadline = self.swarm, self.budget.deadline
        due = [watch.state.due for watch in self._watches if not watch.state.fired]
        spacings = [self.plan.callback_interval] if self.plan.callback is not None else []
        if self.trace is not None:
            if swarm.nit % self.trace._spacing() == 0 and not self.core.is_mid_iteration:
                self.trace.record(swarm)
            spacings.append(self.trace._spacing())
        due += [(swarm.nit // spacing + 1) * spacing for spacing in spacings]
        if progress:
            progress.refresh()
            deadline = min(deadline, progress.due)
        self.core.advance(min([self.budget.last_iteration, *due]), deadline, self._save_if_due)

    def _ending(self) -> Result | None:
        """The result, if the run ends now: by a criterion, else the callback, else a budget."""
        swarm = self.swarm
        for watch in self._watches:
            if not watch.state.fired and watch.state.due <= swarm.nit:
                watch.look(swarm)
        called_off = self._call_back()
        for watch in self.stoppers:
            if watch.state.fired:
                return watch.state.fired
        if self.plan.until_watched and all(fired := [w.state.fired for w in self.observers]):
            converged = any(result and result.success for result in fired)
            return result_of(swarm, "watched", "Every watching criterion has fired.", converged)
        if called_off:
            message = f"The callback ended the run after {swarm.nit:,} iterations."
            return result_of(swarm, "callback", message)
        spent = self.budget.spent(swarm.nit)
        return result_of(swarm, *spent) if spent else None

    def _call_back(self) -> bool:
        plan, nit = self.plan, self.swarm.nit
        if plan.callback is None or nit == self._called_at or nit % plan.callback_interval:
            return False
        self._called_at = nit
        so_far = self._with_watched(result_of(self.swarm, None, "The run is in progress."))
        return self.course.calls_off(so_far)


def run_swarm(
    plan: Plan,
    course: Course,
    at_end: Callable[[Swarm], object] | None = None,
    name: str | None = None,
) -> Result:
    """Runs a swarm to its end. In the checkpoint it has `name`, or else that of the course."""

    def unplaced(stopped_by: str, message: str) -> Result:
        result = unstarted(plan.problem, stopped_by, message)
        return replace(result, watched=(None,) * len(plan.watch))

    def placed() -> _Run | Result:
        return _Run(plan, course, name or course.name)

    run = guarded(placed, unplaced, course.budget)
    return run.finish(at_end) if isinstance(run, _Run) else run
