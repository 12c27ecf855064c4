"""What goes with a call through all its phases: its budget, checkpoint, trace and callback."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import gmpy2

from fpso_hp._numbers import unrounded
from fpso_hp._objective import ROOM, Journal
from fpso_hp._parallel import checking
from fpso_hp._problem import describe_criterion, recorded_seed, require_same, with_stored_delta
from fpso_hp._run.plan import Budget, Plan
from fpso_hp._run.result import INTERRUPT, Interrupted, Result
from fpso_hp._storage import Document, locked
from fpso_hp._swarm import (
    Core,
    identity_of,
    parsing,
    read_checkpoint,
    require_identity,
    write_checkpoint,
)

_T = TypeVar("_T")
_SO_FAR = "fpso_hp_so_far"  # an attribute of an error, until the call has put it into words
_MOST_OF_THE_TIME = 0.02  # the share of a run for saving; a large state is saved less often
_MOST_SWARMS = 1000  # that a checkpoint keeps of restarts which a budget has paused
_HANDS_OVER = "HandOver()"
_RENAMED = {"Crawling()": _HANDS_OVER}  # since version 0.1.0
# A phase after the swarm often ends within one interval, so its first steps are all shown.
_FIRST_STEPS = 100


class OutOfBudget(Exception):
    """Its arguments are the name of a budget, or "callback", and a message."""


def guarded(
    work: Callable[[], _T], cut_short: Callable[[str, str], _T], budget: Budget | None = None
) -> _T:
    """Runs a phase. If that ends early, `cut_short` gets the name of the cause and a message.

    After a budget, what it makes is returned. Ctrl-C and errors go on to the caller, and carry it
    along for `so_far`.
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
        so_far(error)  # drops what an inner phase has attached
        with suppress(Exception):
            vars(error)[_SO_FAR] = cut_short("error", "An error has ended the run.")
        raise


def so_far(error: BaseException) -> Any:
    """Takes from an exception what the innermost phase had found, or returns None."""
    return error.result if isinstance(error, Interrupted) else vars(error).pop(_SO_FAR, None)


@contextmanager
def translating(change: Callable[[Any], Any]) -> Iterator[None]:
    """Applies `change` to the result that Ctrl-C or an error carries out of the block."""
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


class Checkpoint:
    """A call's checkpoint: what each phase keeps in it, and when it is written.

    `head` is the state of the call's one swarm, or else what the call is known by. Restarts and the
    search keep the outcome of each finished step. Between those, the journal keeps single values.
    """

    def __init__(self, path: Path, interval: float) -> None:
        self.path, self._interval, self._due = path, interval, 0.0
        self.head = read_checkpoint(path) if path.exists() else {}
        self.is_new = not self.head
        with parsing(path):
            later = dict(self.head.pop("later", {}))
            self.journal = Journal(dict(later.get("calls", {})))
            self._steps, self._swarms = (dict(later.get(name, {})) for name in ("steps", "swarms"))
            self.proof: Document | None = later.get("proof")
            self.reported = int(later.get("reported", -1))  # `nfev` when a callback was last called
        self._size = len(str(self._steps))
        self.early_calls: Callable[[], Document] = dict  # values from workers that are still unused
        self._early: Document = {}
        self._is_open = self._has_news = self.has_swarm_running = False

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

    def open_for(self, core: Core, kind: Document, plan: Plan) -> None:
        """Starts a call with many swarms or none. `core` stands for them, and gets the seed."""
        criteria = [*plan.watch, *plan.stop]
        if self.head:
            self.require_criteria(self.head, criteria)
            require_identity(core, self.head, self.path, compare_seed=plan.seed_is_given)
        run = {"criteria": list(map(describe_criterion, criteria))}
        self.head, self._is_open = {**identity_of(core), "call": kind, "run": run}, True

    @contextmanager
    def beside_a_swarm(self) -> Iterator[None]:
        """Marks the block in which a swarm runs. The swarm saves itself, between two moves."""
        self.has_swarm_running = True
        try:
            with self.journal.beside_a_swarm():
                yield
        finally:
            self.has_swarm_running = False

    def swarm(self, name: str | None) -> Document | None:
        """A swarm's stored state. The name None stands for the call's one swarm."""
        return self._swarms.get(name) if name else self.head or None

    def keep_swarm(self, name: str | None, state: Document) -> None:
        if not name:
            self.head, self._is_open = state, True
        elif name in self._swarms or len(self._swarms) < _MOST_SWARMS:
            self._swarms[name] = state
        self._has_news = True

    def step(self, key: str, read: Callable[[Any], Any]) -> Any:
        """Reads a stored step, or returns None."""
        with parsing(self.path):
            return read(self._steps[key]) if key in self._steps else None

    def note(self, key: str, plain: Any) -> None:
        """Keeps a step that is no reason by itself to write the file."""
        self._steps[key] = plain

    def keep_step(self, key: str, plain: Any, *, is_final: bool, swarm: str | None = None) -> None:
        """Stores a step's outcome. If it `is_final`, its calls and its swarm are dropped."""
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
        """Writes the file if anything is new. `since` is when the work of saving began."""
        start, journal = since or time.monotonic(), self.journal
        if early := self.early_calls():
            self._early, self._has_news = early, True
        if not self._is_open or journal.is_contradicted or not (self._has_news or journal.has_news):
            return
        calls = self._early | journal.entries
        parts = {"calls": calls, "steps": self._steps, "swarms": self._swarms, "proof": self.proof}
        later: Document = {name: part for name, part in parts.items() if part}
        later |= {"reported": self.reported} if self.reported >= 0 else {}
        write_checkpoint(self.path, self.head | ({"later": later} if later else {}))
        self._has_news = journal.has_news = False
        end = time.monotonic()
        self._due = end + max(self._interval, (end - start) / _MOST_OF_THE_TIME)


class Course:
    """The state that a call's phases share.

    Each restart has its own, which shares the call's `checkpoint` and has a `name` in it.
    """

    def __init__(
        self, plan: Plan, checkpoint: Checkpoint | None = None, name: str | None = None
    ) -> None:
        self.plan, self.budget = plan, plan.start_budget()
        self.checkpoint, self.name = checkpoint, name
        self.is_followed = plan.trace is not None or plan.callback is not None
        self.seed = recorded_seed(plan.problem.settings.seed)
        self.latest: Result | None = None  # of the last phase that has ended
        self._steps = 0

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Opens the files for a whole call. However it ends, they hold all that was done."""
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
        if checkpoint.head:
            with parsing(checkpoint.path):
                stored = dict(checkpoint.head.get("call", {}))
            require_same(stored, kind, f"'{checkpoint.path}'")
        if not kind:
            return plan
        problem = with_stored_delta(plan.problem, checkpoint.head.get("settings", {}))
        core = Core(plan.objective, problem.reseeded(0))
        core.seed = self.seed
        checkpoint.open_for(core, kind, plan)
        self.seed = core.seed
        return replace(plan, problem=problem)

    def aside(self) -> "Course":
        """A course on the same budget that is not shown, since its point may not be kept."""
        other = Course(replace(self.plan, trace=None, callback=None, progress=False))
        other.budget = self.budget
        return other

    def save_if_due(self) -> None:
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
        """Reports a step of a phase after the swarm. The callback may cause `OutOfBudget`."""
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
        """Records the end of a phase after the swarm."""
        self.latest, self._steps = result, 0
        if self.plan.trace is not None and not gmpy2.is_nan(unrounded(result.fun)):
            self.plan.trace._follow(result, is_last=True)
        return result
