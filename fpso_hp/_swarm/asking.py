"""`Swarm(None, bounds)`: a swarm whose objective is whoever calls `ask` and `tell`."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from gmpy2 import mpfr

from fpso_hp._numbers import (
    Array,
    brief,
    first_items,
    from_text,
    is_sequence,
    present_point,
    to_text,
    unrounded,
    working,
)
from fpso_hp._objective import Wanted
from fpso_hp._problem import Problem
from fpso_hp._storage import Document
from fpso_hp._swarm.core import Core


def _key(x: Sequence[Any] | Array) -> tuple[mpfr, ...]:
    return tuple(map(unrounded, x))


def require_fixed_precision(problem: Problem) -> None:
    if problem.settings.precision == "adaptive":
        raise ValueError(
            'precision="adaptive" evaluates old points again, so it needs an objective: give a '
            "number of bits for ask and tell"
        )


class Told:
    """The objective. At a point whose value it has not been told, it ends the swarm's move."""

    def __init__(self) -> None:
        self.known: dict[Hashable, list[mpfr]] = {}
        self.asked: list[tuple[mpfr, ...]] | None = None
        self.stored: Iterator[mpfr] = iter(())  # the values at the attractors of a checkpoint
        self._is_dry = False

    def __call__(self, x: Array) -> mpfr:
        if (value := next(self.stored, None)) is not None:
            return value
        if self._is_dry or not self.known.get(_key(x)):
            raise Wanted(_key(x))
        return self.known[_key(x)].pop(0)

    def _go_on(self, core: Core) -> bool:
        """To the end of the start or of the iteration. False if a value is missing on the way."""
        has_started = core.loop.started == core.problem.settings.particles
        with suppress(Wanted):
            core.advance(core.loop.nit + has_started)
            return True
        return False

    def ask(self, core: Core, count: int) -> list[Array]:
        while self._go_on(core):
            pass
        core.loop.horizon, coming, self._is_dry = core.loop.nit + 1, [], True
        try:
            for point in core.loop.coming(count + sum(map(len, self.known.values())), False):
                try:
                    with working(core.precision):
                        core.parts.objective.value(point)
                except Wanted as wanted:
                    coming.append(wanted.args[0])
        finally:
            self._is_dry = False
        old, self.known, asked = self.known, {}, []
        for key in coming:
            if old.get(key):  # as on a ring, where a new guide changes only some of the points
                self.known.setdefault(key, []).append(old[key].pop(0))
            else:
                asked.append(key)
        self.asked = asked[:count]
        return [present_point(key, core.problem.settings.numbers) for key in self.asked]

    def tell(self, core: Core, given: object) -> None:
        if self.asked is None:
            raise RuntimeError("no point waits for its value: each tell needs an ask before it")
        if not is_sequence(given):
            raise TypeError(f"values must be a list with one for each point, got {brief(given)}")
        values, inspector = first_items(given, len(self.asked)), core.parts.inspector
        if len(values) != len(self.asked):
            got = "more" if len(values) > len(self.asked) else len(values)
            raise ValueError(
                f"ask gave {len(self.asked)} point(s), so tell needs as many values, got {got}"
            )
        with working(core.precision):
            numbers = [
                +inspector.convert(value, key.__iter__, "the caller of tell")
                for key, value in zip(self.asked, values, strict=True)
            ]
        for key, number in zip(self.asked, numbers, strict=True):
            self.known.setdefault(key, []).append(number)
        self.asked = None
        self._go_on(core)

    def state(self) -> Document:
        def texts(numbers: Any) -> list[str]:
            return [to_text(number) for number in numbers]

        return {
            "asked": list(map(texts, self.asked)) if self.asked else None,
            "known": [[texts(key), texts(values)] for key, values in self.known.items() if values],
        }

    def restore(self, state: Document, core: Core) -> None:
        def numbers(texts: list[str], precision: int = core.precision) -> list[mpfr]:
            return [from_text(text, "a number", precision) for text in texts]

        def key(texts: list[str]) -> tuple[mpfr, ...]:
            if len(texts) != len(core.problem.low):
                raise ValueError("a point does not fit the swarm")
            return tuple(numbers(texts, 53 if is_floats else core.precision))

        is_floats = core.problem.settings.numbers == "float"
        self.asked = state["asked"] and list(map(key, state["asked"]))
        self.known = {key(point): numbers(values) for point, values in state["known"]}
