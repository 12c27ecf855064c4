"""What goes with a call through all its phases: its budget, checkpoint, trace and callback."""

import copy
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import gmpy2

from fpso_hp._numbers import brief, callers_context, unrounded, whole_number
from fpso_hp._objective import ROOM, Journal
from fpso_hp._parallel import checking
from fpso_hp._problem import describe_criterion, recorded_seed, require_same, with_stored_delta
from fpso_hp._run.plan import Budget, Plan
from fpso_hp._run.result import (
    INTERRUPT,
    Interrupted,
    Result,
    feasibility_mark,
    from_plain,
    result_of,
    to_plain,
)
from fpso_hp._storage import Document, decode, encode, locked
from fpso_hp._swarm import (
    VIOLATION_UNIT,
    Core,
    Interval,
    Rank,
    Snapshot,
    Swarm,
    identity_of,
    read_checkpoint,
    require_identity,
    restore,
    state_of,
    understanding,
    write_checkpoint,
)
from fpso_hp.stopping import Criterion, Memory, Verdict

_T = TypeVar("_T")
_SO_FAR = "fpso_hp_so_far"  # an attribute of an error, until the call has put it into words


class OutOfBudget(Exception):
    """Its arguments are the name of a budget, or "callback", and a message."""


def guarded(
    work: Callable[[], _T], cut_short: Callable[[str, str], _T], budget: Budget | None = None
) -> _T:
    """`work()`, or what `cut_short` makes of a reason's name and message.

    Ctrl-C and errors go on to the caller, and take that along for `so_far`.
    """
    try:
        try:
            with budget.enforced() if budget else nullcontext():
                return work()
            assert budget
            ending = budget.timed_out
        except OutOfBudget as spent:
            ending = spent.args
        return cut_short(*ending)
    except KeyboardInterrupt as interrupt:
        raise Interrupted(cut_short(*INTERRUPT)) from interrupt
    except Exception as error:
        so_far(error)
        with suppress(Exception):
            vars(error)[_SO_FAR] = cut_short("error", "An error has ended the run.")
        raise


def so_far(error: BaseException) -> Any:
    """What the innermost phase had found, or None. An error no longer carries it afterwards."""
    return error.result if isinstance(error, Interrupted) else vars(error).pop(_SO_FAR, None)


@contextmanager
def translating(change: Callable[[Any], Any]) -> Iterator[None]:
    """Of what Ctrl-C or an error carries out of the block."""
    try:
        yield
    except Interrupted as interrupt:
        interrupt.result = change(interrupt.result)
        interrupt.args = (interrupt.result,)
        raise
    except Exception as error:
        if (found := so_far(error)) is not None:
            vars(error)[_SO_FAR] = change(found)
        raise


def ended_early(best: Result, stopped_by: str | None, message: str) -> Result:
    return replace(best, success=False, stopped_by=stopped_by, message=message)


class _State(NamedTuple):
    start: Snapshot
    due: int
    memory: Memory
    fired: Result | None


class Watch:
    """Holds what a criterion itself must not: when it looks next, and what it has seen."""

    def __init__(self, criterion: Criterion, *, careful: bool) -> None:
        """If `careful`, Ctrl-C during a look leaves no trace of it, so that it can be saved."""
        self.criterion, self._careful = criterion, careful
        self.name = type(criterion).__name__
        self._state: _State | None = None

    @property
    def due(self) -> int:
        return self._state.due if self._state else 0

    @property
    def fired(self) -> Result | None:
        """The result as it was when the criterion fired."""
        return self._state.fired if self._state else None

    def look(self, swarm: Swarm) -> None:
        """The first call only notes where the first interval starts."""
        memory: Memory = {}
        now, fired = swarm.snapshot(), None
        if self._state:
            memory = copy.deepcopy(self._state.memory) if self._careful else self._state.memory
            is_ours = type(self.criterion).__module__.startswith("fpso_hp.")
            with nullcontext() if is_ours else callers_context():
                verdict = self.criterion.look(swarm, Interval(self._state.start, now), memory)
            if not isinstance(verdict, Verdict | None):
                raise TypeError(
                    f"{self.name}.look must return a Verdict or None, got {brief(verdict)}"
                )
            if verdict:
                fired = result_of(swarm, self.name, verdict.message, verdict.success)
        due = whole_number(self.criterion.next_look(now.nit), f"{self.name}.next_look", now.nit + 1)
        self._state = _State(now, due, memory, fired)

    def state(self) -> Document | None:
        if not self._state:
            return None
        start, due, memory, fired = self._state
        plain = fired and to_plain(fired)
        return {"start": encode(vars(start)), "due": due, "memory": encode(memory), "fired": plain}

    def restore(self, state: Document | None, *, is_constrained: bool) -> None:
        if state:
            start, memory = Snapshot(**decode(state["start"])), decode(state["memory"])
            fired = state["fired"] and from_plain(state["fired"], Result)
            if fired and is_constrained and fired.maxcv is None:  # version 0.2.0 stored no mark
                rank = Rank.of(fired.fun, fired.fun >= VIOLATION_UNIT)
                fired = replace(fired, maxcv=feasibility_mark(rank))
            self._state = _State(start, state["due"], memory, fired)


_MOST_OF_THE_TIME = 0.02  # a large state is saved less often than asked
# Before this iteration the stored points lie across the box, and tell objectives apart themselves.
_SPREAD_OUT = 5
_MOST_SWARMS = 1000  # of restarts that a budget has paused
_HANDS_OVER = "HandOver()"
_RENAMED = {"Crawling()": _HANDS_OVER}  # since version 0.1.0


class Checkpoint:
    """`head` is the state of the call's one swarm, or else what the call is known by."""

    def __init__(self, path: Path, interval: float) -> None:
        self.path, self._interval, self._due = path, interval, 0.0
        self.head = read_checkpoint(path) if path.exists() else {}
        self.is_new = not self.head
        with understanding(path):
            later = dict(self.head.pop("later", {}))
            self.journal = Journal(dict(later.get("calls", {})))
            self._steps, self._swarms = (dict(later.get(name, {})) for name in ("steps", "swarms"))
            self.proof: Document | None = later.get("proof")
            self.reported = int(later.get("reported", -1))  # `nfev` when a callback was last called
        self._size = len(str(self._steps))
        self.early_calls: Callable[[], Document] = dict
        self._early: Document = {}
        self._is_open = self._has_news = self.has_swarm_running = False

    def require_kind(self, kind: Document) -> None:
        """It is empty for a call with one swarm."""
        if self.head:
            with understanding(self.path):
                stored = dict(self.head.get("call", {}))
            require_same(stored, kind, f"'{self.path}'")

    def require_criteria(self, content: Document, criteria: Sequence[object]) -> None:
        if stored := content.get("run"):
            names = [_RENAMED.get(name, name) for name in stored.get("criteria", ())]
            given = list(map(describe_criterion, criteria))
            if (_HANDS_OVER in names) != (_HANDS_OVER in given):
                made = "with" if _HANDS_OVER in names else "without"
                raise ValueError(
                    f"'{self.path}' was made with other settings: its swarm ran {made} the early "
                    "stop that polish, digits and prove bring unless you give a stop. To refine a "
                    "finished swarm's point, pass it as x0 with local=True"
                )
            require_same({"stop or watch": names}, {"stop or watch": given}, f"'{self.path}'")

    def open_for(
        self, core: Core, kind: Document, criteria: Sequence[object], *, compare_seed: bool
    ) -> None:
        """For a call with many swarms or none. `core` stands for them, and gets the stored seed."""
        if self.head:
            self.require_criteria(self.head, criteria)
            require_identity(core, self.head, self.path, compare_seed=compare_seed)
        run = {"criteria": list(map(describe_criterion, criteria))}
        self.head, self._is_open = {**identity_of(core), "call": kind, "run": run}, True

    def swarm(self, name: str | None) -> Document | None:
        """None names the call's one swarm."""
        return self._swarms.get(name) if name else self.head or None

    def keep_swarm(self, name: str | None, state: Document) -> None:
        if not name:
            self.head, self._is_open = state, True
        elif name in self._swarms or len(self._swarms) < _MOST_SWARMS:
            self._swarms[name] = state
        self._has_news = True

    def step(self, key: str, read: Callable[[Any], Any]) -> Any:
        """None if it is not stored."""
        with understanding(self.path):
            return read(self._steps[key]) if key in self._steps else None

    def note(self, key: str, plain: Any) -> None:
        """A step that is no reason to write the file."""
        self._steps[key] = plain

    def keep_step(self, key: str, plain: Any, *, is_final: bool, swarm: str | None = None) -> None:
        """A step that `is_final` will never be taken up again, so its calls and its swarm go."""
        if has_room := key in self._steps or self._size < ROOM:
            self._size += len(str(plain)) * (key not in self._steps)
            self._steps[key], self._has_news = plain, True
        self.journal.end_step(is_stored=is_final and has_room)
        if swarm and is_final and has_room:
            self._swarms.pop(swarm, None)

    def keep_proof(self, state: Document, since: float) -> None:
        self.proof, self._has_news = state, True
        self.save(since)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, since: float | None = None) -> None:
        """If there is anything new. The work of saving began `since` that time."""
        start, journal = since or time.monotonic(), self.journal
        if early := self.early_calls():
            self._early, self._has_news = early, True
        if not self._is_open or journal.is_contradicted or not (self._has_news or journal.has_news):
            return
        parts = {
            "calls": self._early | journal.entries,
            "steps": self._steps,
            "swarms": self._swarms,
        }
        later: Document = {name: part for name, part in parts.items() if part}
        later |= {"proof": self.proof} if self.proof else {}
        later |= {"reported": self.reported} if self.reported >= 0 else {}
        write_checkpoint(self.path, self.head | ({"later": later} if later else {}))
        self._has_news = journal.has_news = False
        end = time.monotonic()
        self._due = end + max(self._interval, (end - start) / _MOST_OF_THE_TIME)


class Saver:
    """Keeps one swarm and its criteria in a checkpoint."""

    def __init__(
        self, checkpoint: Checkpoint, name: str | None, core: Core, watches: Sequence[Watch]
    ) -> None:
        self._checkpoint, self._name, self._core, self._watches = checkpoint, name, core, watches
        core.stream.state()  # refuses a generator that cannot be stored

    def resume(self, content: Document, *, compare_seed: bool) -> None:
        """Takes up the stored state. An error leaves the file alone."""
        checkpoint, watches, path = self._checkpoint, self._watches, self._checkpoint.path
        checkpoint.require_criteria(content, [watch.criterion for watch in watches])
        with checkpoint.journal.beside_a_swarm(is_mute=True):
            restore(self._core, content, path, compare_seed=compare_seed)
        if stored := content.get("run"):
            with understanding(path):
                for watch, state in zip(watches, stored["watches"], strict=True):
                    watch.restore(state, is_constrained=self._core.is_constrained)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._checkpoint.has_swarm_running = True
        try:
            with self._checkpoint.journal.beside_a_swarm():
                yield
        finally:
            self._checkpoint.has_swarm_running = False

    def save_if_due(self) -> None:
        if self._checkpoint.is_due:
            self.save()

    def save(self, *, is_last: bool = False) -> None:
        """One swarm of many waits until the file is due."""
        if not self._core.loop.started:  # a file would only stand in the way of corrected settings
            return
        with_values = False
        try:
            if not self._name and (is_last or self._core.loop.nit >= _SPREAD_OUT):
                with_values = bool(self._core.fingerprint)  # which takes some calls, once
        finally:
            self._write(with_values=with_values)

    def _write(self, *, with_values: bool) -> None:
        start, watches = time.monotonic(), self._watches
        run = {
            "criteria": [describe_criterion(watch.criterion) for watch in watches],
            "watches": [watch.state() for watch in watches],
        }
        state = {**state_of(self._core, with_values=with_values), "run": run}
        self._checkpoint.keep_swarm(self._name, state)
        if not self._name or self._checkpoint.is_due:
            self._checkpoint.save(start)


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
