"""One criterion's part in one run."""

import copy
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

from fpso_hp._numbers import brief, callers_context, whole_number
from fpso_hp._run.result import Result, feasibility_mark, result_of
from fpso_hp._run.result_json import from_plain, to_plain
from fpso_hp._storage import Document, decode, encode
from fpso_hp._swarm import VIOLATION_UNIT, Interval, Rank, Snapshot, Swarm
from fpso_hp.stopping import Criterion, Memory, Verdict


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
