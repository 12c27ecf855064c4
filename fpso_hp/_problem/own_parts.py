"""What a researcher writes: a rule for the move, schedules, and a topology."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from math import ldexp
from typing import Any, TypeAlias

import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import (
    Array,
    Real,
    brief,
    non_negative_float,
    object_array,
    to_text,
    whole_number,
    working,
)

SCHEDULED = ("chi", "c1", "c2")
_LIMIT, _BITS = 8, 56  # what the window engines' factors hold
_SAMPLED_AT = (0, 1, 2, 5, 17, 99, 499, 2999, 19_999, 299_999)


@dataclass(frozen=True, eq=False)
class Move:
    """What your own rule for a particle's velocity gets, if you pass the rule as `variant`.

    The rule returns the new velocity. The arrays are copies, and hold a `gmpy2.mpfr` for each
    variable that is not fixed. `Swarm` explains the terms.

    Attributes
    ----------
    x : numpy.ndarray
        The particle's position.
    v : numpy.ndarray
        Its velocity.
    local : numpy.ndarray
        The best point that it has seen.
    guide : numpy.ndarray
        The best point that the particles known to it have seen.
    r : numpy.ndarray
        Random numbers between 0 and 1, for the pull to `local`.
    s : numpy.ndarray
        Random numbers between 0 and 1, for the pull to `guide`.
    particle : int
        The particle's index, from 0.
    nit : int
        The number of iterations completed.
    chi : float
        The present value of the setting `chi`.
    c1 : float
        The present value of the setting `c1`.
    c2 : float
        The present value of the setting `c2`.
    delta : numpy.ndarray
        The setting `delta` in each dimension.
    draw : callable
        `draw(n)` gives n more random numbers from the swarm's stream, so the seed repeats them.
    memory : dict
        A place for the rule's state. It lasts through the run, and checkpoints store it.

    Examples
    --------
    This rule is classical particle swarm optimization.

    >>> from fpso_hp import minimize
    >>> def rule(move):
    ...     own = move.c1 * move.r * (move.local - move.x)
    ...     social = move.c2 * move.s * (move.guide - move.x)
    ...     return move.chi * move.v + own + social
    >>> print(minimize("(x - 2)^2", [(-5, 5)], variant=rule, seed=1).x.round(5))
    [2.]
    """

    x: Array
    v: Array
    local: Array
    guide: Array
    r: Array
    s: Array
    particle: int
    nit: int
    chi: float
    c1: float
    c2: float
    delta: Array
    draw: Callable[[int], Array] = field(repr=False)
    memory: dict[Any, Any] = field(repr=False)


Rule: TypeAlias = Callable[[Move], Iterable[Real]]
Schedule: TypeAlias = Callable[[int], Real]


def scheduled(schedule: Schedule, name: str, nit: int) -> float:
    """Rounded to a multiple of 2^−56, which changes nothing from 1/16 up."""
    value: Any = schedule(nit)
    if type(value) is not float or not 0 <= value < _LIMIT:
        value = non_negative_float(value, f"{name}({nit})")
        if value >= _LIMIT:
            raise ValueError(f"a schedule must stay below {_LIMIT}, but {name}({nit}) is {value}")
    return float(value) if value >= 0.0625 else ldexp(round(ldexp(value, _BITS)), -_BITS)


@dataclass(frozen=True)
class Acquaintances:
    """Pairs of a particle and the others that it knows."""

    known: tuple[tuple[int, tuple[int, ...]], ...]

    @classmethod
    def read(cls, given: Mapping[Any, Any]) -> "Acquaintances":
        def particle(n: object) -> int:
            is_stored = isinstance(n, str) and n.isdecimal()  # JSON's keys are text
            return whole_number(int(str(n)) if is_stored else n, "a particle in topology", 0)

        known = {}
        for n, others in given.items():
            if not isinstance(others, Iterable) or isinstance(others, str):
                raise TypeError(f"topology[{n!r}] must list particles, got {brief(others)}")
            known[particle(n)] = tuple(sorted(set(map(particle, others)) - {particle(n)}))
        return cls(tuple(sorted(pair for pair in known.items())))

    @property
    def last(self) -> int:
        return max((max(n, *others, 0) for n, others in self.known), default=0)


def _on_made_up_moves(rule: Rule, dimensions: int) -> list[str]:
    words, memory, velocities = np.random.PCG64(1906), dict[Any, Any](), list[str]()

    def draw(count: int) -> Array:
        return object_array(mpfr(int(word)) / 2**64 for word in words.random_raw(count))

    for particle, nit in ((0, 0), (1, 1), (0, 999)):
        with suppress(Exception), working(64):
            x, v, local, guide, r, s, delta = (draw(dimensions) for _ in range(7))
            move = Move(
                x, v, local, guide, r, s, particle, nit, 0.5, 1.25, 1.5, delta, draw, memory
            )
            velocities += [to_text(c, 15) for c in rule(move)][:4]
    return velocities


def as_plain(name: str, value: Any, dimensions: int) -> object:
    """A setting as plain data. A function is known by some of its values."""
    if isinstance(value, Acquaintances):
        return {str(n): list(others) for n, others in value.known}
    if not callable(value):
        return value
    if name == "variant":
        return {"function": _on_made_up_moves(value, dimensions)}
    values: list[float | None] = [None] * len(_SAMPLED_AT)
    for k, nit in enumerate(_SAMPLED_AT):
        with suppress(Exception):  # it need not be defined beyond the run's end
            values[k] = scheduled(value, name, nit)
    return {"function": values}
