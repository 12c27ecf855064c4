"""A search for a maximum minimizes −f. Its targets and proofs are turned round here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import fpso_hp.stopping as stopping
from fpso_hp._numbers import Kind, exact, present_value, to_text, unrounded, working
from fpso_hp._run import Proof, View
from fpso_hp._swarm import Interval, Rank, Swarm, best_rank
from fpso_hp.stopping import Criterion, Memory, Verdict


@dataclass(frozen=True)
class Target(stopping.Target):
    """Fires when f is at least `value`."""

    def look(self, swarm: Swarm, interval: Interval, memory: Memory) -> Verdict | None:
        with working(swarm.precision):
            reached = 0 - unrounded(interval.end.best_value)
            if not reached >= exact(self.value, "value") or best_rank(swarm).is_infeasible:
                return None
        return Verdict(f"The best value is {to_text(reached, 7)}; the target is {self.value}.")


def mirrored(criteria: Sequence[Criterion]) -> tuple[Criterion, ...]:
    return tuple(Target(**vars(c)) if type(c) is stopping.Target else c for c in criteria)


def negated(proof: Proof, kind: Kind) -> Proof:
    view = View(is_negated=True)
    low, high = (present_value(view.value(Rank.of(end)), kind) for end in proof.fun[::-1])
    return replace(proof, fun=(low, high))
