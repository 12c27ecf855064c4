"""Steps a swarm from one appointment to the next, until something ends the run."""

import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import replace

from fpso_hp._numbers import unrounded
from fpso_hp._objective import FLOAT_CODE
from fpso_hp._problem import with_stored_delta
from fpso_hp._run.course import Course, Saver, Watch, guarded
from fpso_hp._run.plan import Plan
from fpso_hp._run.result import Result, result_of, unstarted
from fpso_hp._run.tables import View
from fpso_hp._swarm import Swarm, best_rank, stagnation_frequency_of, swarm_of

_REFRESH_SECONDS = 0.1
_LEAST_SAMPLE = 50  # iterations; over fewer, the share of forcing is noise


class StatusLine:
    def __init__(self) -> None:
        from tqdm.auto import tqdm  # only runs that show progress pay for the import

        self._line = tqdm(bar_format="{desc}  [{elapsed}]", leave=False, dynamic_ncols=True)
        self.due = time.monotonic()

    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def show(self, text: str) -> None:
        self._line.set_description_str(text)
        self.due = time.monotonic() + _REFRESH_SECONDS

    def close(self) -> None:
        self._line.close()


class Progress(StatusLine):
    """Shows the iteration, f(G), and recent forcing as a share of σ_stag."""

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
        """Places the swarm, or takes it from the checkpoint."""
        checkpoint, self.course, self.budget = course.checkpoint, course, course.budget
        if stored := checkpoint and checkpoint.swarm(name):
            plan = replace(
                plan, problem=with_stored_delta(plan.problem, stored.get("settings", {}))
            )
        self.plan, self.core = plan, plan.place()
        self.core.loop.horizon = self.budget.last_iteration
        self.swarm, self.trace = swarm_of(self.core), plan.trace
        self.stoppers = [Watch(criterion, careful=bool(checkpoint)) for criterion in plan.stop]
        self.observers = [Watch(criterion, careful=bool(checkpoint)) for criterion in plan.watch]
        self._watches = [*self.observers, *self.stoppers]
        self.saver = checkpoint and Saver(checkpoint, name, self.core, self._watches)
        if self.saver and stored:
            self.saver.resume(stored, compare_seed=plan.seed_is_given and not name)
        self._between = self.saver.save_if_due if self.saver else None
        self._called_at, self._has_ended = self.swarm.nit, False
        if self.trace is not None:
            self.trace._begin(self.swarm if stored else None, plan.view)

    def finish(self, at_end: Callable[[Swarm], object] | None) -> Result:
        with self.saver.running() if self.saver else nullcontext():
            try:
                return guarded(lambda: self._completed(at_end), self._cut_short, self.budget)
            finally:
                if self.saver:
                    self.saver.save(is_last=self._has_ended)

    def _completed(self, at_end: Callable[[Swarm], object] | None) -> Result:
        result, self._has_ended = self._to_the_end(), True
        if at_end:
            at_end(self.swarm)
        return self._noted(result)

    def _cut_short(self, stopped_by: str, message: str) -> Result:
        return self._noted(result_of(self.swarm, stopped_by, message))

    def _noted(self, result: Result) -> Result:
        is_whole = result.stopped_by not in ("interrupt", "error")
        if self.trace is not None and self.swarm.nfev and is_whole:
            self.trace.record(self.swarm)
        self.course.latest = self._with_watched(result)
        return self.course.latest

    def _to_the_end(self) -> Result:
        self.core.advance(0, between=self._between)
        progress = Progress(self.swarm, self.plan.view) if self.plan.progress else None
        with closing(progress) if progress else nullcontext():
            while not (result := self._ending()):
                self._go_on(progress)
        if result.success:
            self.core.compare_with_floats([unrounded(c) for c in result.x])
        if self.core.computes_otherwise:
            return replace(result, success=False, message=f"{result.message} But {FLOAT_CODE}.")
        return result

    def _with_watched(self, result: Result) -> Result:
        return replace(result, watched=tuple(watch.fired for watch in self.observers))

    def _go_on(self, progress: Progress | None) -> None:
        swarm, deadlines = self.swarm, [self.budget.deadline]
        appointments = [self.budget.last_iteration, *(w.due for w in self._watches if not w.fired)]
        spacings = [self.plan.callback_interval] if self.plan.callback is not None else []
        if self.trace is not None:
            if swarm.nit % self.trace._spacing() == 0 and not self.core.is_mid_iteration:
                self.trace.record(swarm)
            spacings.append(self.trace._spacing())
        appointments += [(swarm.nit // spacing + 1) * spacing for spacing in spacings]
        if progress:
            progress.refresh()
            deadlines.append(progress.due)
        self.core.advance(min(appointments), min(deadlines), self._between)

    def _ending(self) -> Result | None:
        """A criterion comes before the callback, and the callback before a budget."""
        swarm = self.swarm
        for watch in self._watches:
            if not watch.fired and watch.due <= swarm.nit:
                watch.look(swarm)
        called_off = self._call_back()
        for watch in self.stoppers:
            if watch.fired:
                return watch.fired
        if self.plan.until_watched and all(watch.fired for watch in self.observers):
            converged = any(watch.fired and watch.fired.success for watch in self.observers)
            return result_of(swarm, "watched", "Every watching criterion has fired.", converged)
        if called_off:
            message = f"The callback ended the run after {swarm.nit:,} iterations."
            return result_of(swarm, "callback", message)
        spent = self.budget.spent(swarm.nit)
        return result_of(swarm, *spent) if spent else None

    def _call_back(self) -> bool:
        nit = self.swarm.nit
        if (
            self.plan.callback is None
            or nit == self._called_at
            or nit % self.plan.callback_interval
        ):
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
    """`name` is the swarm's in the checkpoint, if it is not that of the course."""

    def unplaced(stopped_by: str, message: str) -> Result:
        result = unstarted(plan.problem, stopped_by, message)
        return replace(result, watched=(None,) * len(plan.watch))

    def placed() -> _Run | Result:
        return _Run(plan, course, name or course.name)

    run = guarded(placed, unplaced, course.budget)
    return run.finish(at_end) if isinstance(run, _Run) else run
