"""What goes with a call through all its phases: its budget, checkpoint, trace and callback."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import gmpy2

from fpso_hp._numbers import unrounded
from fpso_hp._parallel import checking
from fpso_hp._problem import recorded_seed, with_stored_delta
from fpso_hp._run.autosave import Checkpoint
from fpso_hp._run.endings import OutOfBudget
from fpso_hp._run.plan import Plan
from fpso_hp._run.result import Result
from fpso_hp._storage import Document, locked
from fpso_hp._swarm import Core

# The phases after a swarm often end within one interval, so so many of their steps are all shown.
_FIRST_STEPS = 100


class Course:
    """One of many restarts has its own. It shares the `checkpoint`, in which it has a `name`."""

    def __init__(
        self, plan: Plan, checkpoint: Checkpoint | None = None, name: str | None = None
    ) -> None:
        self.plan, self.budget, self.checkpoint, self.name = (
            plan, plan.start_budget(), checkpoint, name,
        )  # fmt: skip
        self.is_followed = plan.trace is not None or plan.callback is not None
        self.seed = recorded_seed(plan.problem.settings.seed)
        self.latest: Result | None = None  # of the last phase that has ended
        self._steps = 0

    @contextmanager
    def opened(self) -> Iterator[None]:
        """For the call as a whole. However it ends, the files hold all that was done."""
        path, trace = self.plan.checkpoint, self.plan.trace
        with ExitStack() as stack:
            if trace is not None:
                stack.callback(trace._end)
            if path:
                if not stack.enter_context(locked(path, wait=False)):
                    raise ValueError(f"the checkpoint '{path}' is in use by another run")
                self.checkpoint = Checkpoint(path, self.plan.checkpoint_interval)
                stack.callback(self.checkpoint.save)
                stack.enter_context(checking(self.save_if_due))
            yield

    def claim(self, plan: Plan, kind: Document) -> Plan:
        """Checks that the checkpoint is of this `kind` of call, which is empty for one swarm.

        Any other call is known by its problem, and its plan takes the stored δ.
        """
        if not (checkpoint := self.checkpoint):
            return plan
        checkpoint.require_kind(kind)
        if not kind:
            return plan
        problem = with_stored_delta(plan.problem, checkpoint.head.get("settings", {}))
        core = Core(plan.objective, problem.reseeded(0))
        core.seed, criteria = self.seed, [*plan.watch, *plan.stop]
        checkpoint.open_for(core, kind, criteria, compare_seed=plan.seed_is_given)
        self.seed = core.seed
        return replace(plan, problem=problem)

    def aside(self) -> "Course":
        """For work on the same budget that nobody follows, since its point may not be kept."""
        other = Course(replace(self.plan, trace=None, callback=None, progress=False))
        other.budget = self.budget
        return other

    def save_if_due(self) -> None:
        """A swarm saves itself, between two moves."""
        if self.checkpoint and self.checkpoint.is_due and not self.checkpoint.has_swarm_running:
            self.checkpoint.save()

    def calls_off(self, so_far: Result) -> bool:
        try:
            return self.plan.callback is not None and bool(self.plan.callback(so_far))
        except StopIteration:
            return True

    def after_step(
        self, nit: int, nfev: int, so_far: Callable[[], Result], *, always: bool = False
    ) -> None:
        """Of a phase after the swarm. It raises OutOfBudget if the callback ends the run."""
        plan, trace, checkpoint = self.plan, self.plan.trace, None if self.name else self.checkpoint
        self._steps += 1
        always = always or self._steps <= _FIRST_STEPS
        is_traced = trace is not None and (always or nit % trace._spacing() == 0)
        is_reported = plan.callback is not None and (always or nit % plan.callback_interval == 0)
        if checkpoint and nfev <= checkpoint.reported:  # a resumed run is retracing its steps
            is_reported = False
        if not (is_traced or is_reported) or gmpy2.is_nan(unrounded((result := so_far()).fun)):
            return
        if trace is not None and is_traced:
            trace._follow(result)
        if is_reported:
            if checkpoint:
                checkpoint.reported = nfev
            if self.calls_off(result):
                raise OutOfBudget("callback", "The callback ended the run.")

    def reached(self, result: Result) -> Result:
        """At the end of a phase after the swarm."""
        self.latest, self._steps = result, 0
        if self.plan.trace is not None and not gmpy2.is_nan(unrounded(result.fun)):
            self.plan.trace._follow(result, is_last=True)
        return result
