"""What a search has proved, and the words for it."""

from math import inf
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr

from fpso_hp._model import Model
from fpso_hp._numbers import to_text
from fpso_hp._proof.search import Basin, Search, tolerance
from fpso_hp._proof.statement import Box, Claim
from fpso_hp._run import Proof, coordinate_names
from fpso_hp._swarm import Rank

NO_POINT = "It is proved that the problem is infeasible: no point of the box meets the constraints."
_NO_BASIN = (
    "No local proof was found: it needs f to be smooth at the point, and to curve {upwards} in "
    "every direction that no bound or constraint holds."
)
_NO_SIMPLE_ROOT = (
    "No root was proved: that needs a simple root, and as many independent equations as unknowns."
)
_SHOWN = 3  # coordinates and boxes that a message lists


class Verdict(NamedTuple):
    proof: Proof | None
    message: str
    target: Box | None = None  # it holds the point to report, if the result's own will not do
    basin: Basin | None = None  # that point's


def holds(box: Box, x: list[mpfr]) -> bool:
    return all(low <= c <= high for c, (low, high) in zip(x, box, strict=True))


def _counted(count: int, noun: str, plural: str) -> str:
    return f"{count:,} {noun if count == 1 else plural}"


class Judge:
    """x is the point that the proof started from."""

    def __init__(self, search: Search, model: Model, claim: Claim, x: list[mpfr]) -> None:
        self._search, self._model, self._claim = search, model, claim
        self._say, self._is_of_roots = model.problem.direction.say, model.goal == "root"
        self._floor, self._ceiling, best = search.bounds()
        self._best = best if self._ceiling < inf else None
        is_local = claim.scope == "local"
        self._basins = [b for b in search.basins() if is_local or b.value[0] <= self._ceiling]
        self._basins.sort(key=lambda basin: [sum(side) for side in basin.thin])
        self._basin = min(self._basins, key=lambda basin: not holds(basin.region, x), default=None)
        self._after = f"after {_counted(search.boxes, 'box', 'boxes')}"

    def verdict(self, early: str | None) -> Verdict:
        """`early` says what cut the search short."""
        if self._claim.scope == "local":
            lack = _NO_SIMPLE_ROOT if self._is_of_roots else self._say(_NO_BASIN)
            return self._local("") if self._basin else Verdict(None, early or lack)
        return self._all_roots(early) if self._is_of_roots else self._global(early)

    def _local(self, more: str) -> Verdict:
        if not (basin := self._basin):
            return Verdict(None, more, self._best)
        what = "root" if self._is_of_roots else self._say("local {minimiser}")
        held = ", with the integers held" if self._model.view.integers else ""
        count = "exactly one" if basin.is_unique else "a"
        message = f"A box around x is proved to hold {count} {what}{held}. {more}"
        return Verdict(Proof("local", basin.value, [basin.box]), message.strip(), basin.thin, basin)

    def _bound(self) -> str:
        if self._floor == -inf:
            return "No bound on the values could be proved."
        view = self._model.view
        outward = gmpy2.RoundUp if view.is_negated else gmpy2.RoundDown
        floor = to_text(view.value(Rank.of(self._floor)), 17, outward)
        value = "feasible value" if self._model.constraints else "value"
        return f"It is proved that no {value} in the box is {self._say('{below}')} {floor}."

    def _global(self, early: str | None) -> Verdict:
        floor, ceiling, search = self._floor, self._ceiling, self._search
        if floor == inf:
            if self._model.constraints:
                return Verdict(Proof("global", (floor, floor), []), NO_POINT)
            return Verdict(None, "It is proved that f is defined nowhere in the box.")
        if not ceiling - floor <= tolerance(self._claim.digits, ceiling) / 2:
            cause = "f may have a pole, or be undefined, here."
            if self._model.constraints and floor > -inf:
                cause = "The constraints may only touch, or repeat each other, at the best points."
            return self._local(f"The global proof is incomplete. {early or cause} {self._bound()}")
        if not (self._basin or floor == ceiling or search.is_steady()):
            cause = self._say("f may jump here, and need not attain its {infimum}.")
            return Verdict(None, f"{cause} {self._bound()}")
        boxes = [*(basin.box for basin in self._basins), *sorted(search.undecided())]
        message = self._say("The global {minimum} is proved, ") + f"{self._after}."
        target = self._basin.thin if self._basin else self._best
        return Verdict(Proof("global", (floor, ceiling), boxes), message, target, self._basin)

    def _places(self, boxes: list[Box]) -> str:
        names = coordinate_names(self._model.view.variables, _SHOWN)

        def side(name: str, low: mpfr, high: mpfr) -> str:
            first, last = to_text(low, 6), to_text(high, 6)
            return f"{name} = {first}" if first == last else f"{name} from {first} to {last}"

        places = [
            ", ".join(side(name, *ends) for name, ends in zip(names, box[:_SHOWN], strict=False))
            + ", …" * (len(box) > _SHOWN)
            for box in boxes[:_SHOWN]
        ]
        return "; ".join(places) + "; …" * (len(boxes) > _SHOWN)

    def _all_roots(self, early: str | None) -> Verdict:
        boxes, undecided = [basin.box for basin in self._basins], sorted(self._search.undecided())
        roots, zero = _counted(len(boxes), "root", "roots"), mpfr(0)
        target = self._basin.thin if self._basin else None
        if not (undecided or boxes):
            message = f"It is proved that the box holds no root, {self._after}."
            return Verdict(Proof("global", (zero, mpfr(inf)), []), message)
        if not undecided:
            message = f"It is proved that the box holds exactly {roots}, {self._after}."
            return Verdict(Proof("global", (zero, zero), boxes), message, target, self._basin)
        cause = early or (
            "A root there may be multiple, not isolated, on the very edge of what is allowed, or "
            "one of more equations than unknowns."
        )
        message = (
            f"{roots} {'is' if len(boxes) == 1 else 'are'} proved, and "
            f"{_counted(len(undecided), 'box is', 'boxes are')} undecided "
            f"({self._places(undecided)}). {cause}"
        )
        proof = Proof("local", (zero, zero), boxes) if boxes else None
        return Verdict(proof, message, target, self._basin)
