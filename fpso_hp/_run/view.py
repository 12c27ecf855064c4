"""How what a swarm minimizes is shown to the user."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

import gmpy2
from gmpy2 import mpfr

from fpso_hp._numbers import Value, to_text, unrounded, working
from fpso_hp._swarm import Rank


@dataclass(frozen=True)
class View:
    variables: tuple[str, ...] | None = None
    is_negated: bool = False
    is_constrained: bool = False
    integers: tuple[int, ...] = ()

    def value(self, rank: Rank) -> mpfr:
        """The user's f; the worst of all values at an infeasible point."""
        with working(rank.value.precision):
            number = mpfr(inf) if rank.is_infeasible else rank.value
            return 0 - number if self.is_negated else number

    def text(self, rank: Rank, digits: int) -> str:
        return "infeasible" if rank.is_infeasible else to_text(self.value(rank), digits)

    def point(self, x: Iterable[Value]) -> list[mpfr]:
        point = list(map(unrounded, x))
        for d in self.integers:
            with working(point[d].precision):
                point[d] = gmpy2.rint(point[d]) + 0
        return point


def column_names(variables: Iterable[str], taken: Iterable[str]) -> list[str]:
    """For the columns that a table gets besides those it has without names."""
    used, names = set(taken), []
    for name in variables:
        while name in used:
            name = f"x_{name}"
        used.add(name)
        names.append(name)
    return names
