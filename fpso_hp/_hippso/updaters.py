"""Two of HiPPSO's updaters, written as rules for `variant`."""

from collections.abc import Callable
from typing import Any

import gmpy2
import numpy as np

import fpso_hp.math as hp
from fpso_hp._numbers import Array
from fpso_hp._problem import Move, Rule


def orientation_change(log2_limit: float) -> Rule:
    """The random factors act along axes that turn.

    When a particle's potential along one axis is far above that along another, the two are
    replaced by their diagonals, so that neither direction can stagnate.
    """

    def rule(move: Move) -> Any:
        if "axes" not in move.memory:
            move.memory["axes"] = hp.number(np.eye(len(move.x), dtype=int))
        axes = move.memory["axes"]
        pulls = np.array([move.local - move.x, move.guide - move.x])
        potential = abs(np.array([move.v, *pulls]) @ axes.T).sum(axis=0)
        ranked = sorted(range(len(axes)), key=potential.__getitem__)
        least, most = ranked[0], ranked[-1]
        if least != most and potential[most] > potential[least] * hp.exp2(log2_limit):
            diagonals = np.array([axes[least] + axes[most], axes[least] - axes[most]])
            axes[[least, most]] = diagonals * hp.sqrt(0.5)
        to_local, to_guide = pulls @ axes.T
        turned = move.c1 * (move.r * to_local) + move.c2 * (move.s * to_guide)
        return move.chi * move.v + turned @ axes

    return rule


def gaussian(draw: Callable[[int], Array]) -> Any:
    """Draws a normal number, with its radius from one draw and its angle from the unit disc."""
    while not (u := draw(1)[0]):
        pass
    while not 0 < (square := (point := draw(2) * 2 - 1) @ point) <= 1:
        pass
    return gmpy2.sqrt(-gmpy2.log(u) / square) * sum(point)


def along(vector: Any, direction: Any) -> Any:
    return direction * (vector @ direction / (direction @ direction))


def dimension_independent(tilt: float, directions: int, periods: Array | None = None) -> Rule:
    """The random factors act along directions that owe nothing to the axes.

    Each is the line through the attractors, tilted at random and square to those before. One more
    pair of factors serves all that is left. It uses neither `move.r` nor `move.s`. On a torus with
    these `periods`, the line takes the shorter way round.
    """

    def rule(move: Move) -> Any:
        velocity, used = move.chi * move.v, list[Any]()
        line = (move.local if any(move.local != move.guide) else move.x) - move.guide
        if not any(line):
            return velocity
        if periods is not None:
            line = line - periods * hp.round(line / periods)
        pulls = [move.c1 * (move.local - move.x), move.c2 * (move.guide - move.x)]
        for _ in range(directions - 1):
            sideways = np.array([gaussian(move.draw) for _ in line])
            for other in [*used, line]:
                sideways = sideways - along(sideways, other)
            used.append(line + sideways * (tilt * hp.norm(line) / hp.norm(sideways)))
            parts = [along(pull, used[-1]) for pull in pulls]
            velocity = velocity + move.draw(2) @ np.array(parts)
            pulls = [pull - part for pull, part in zip(pulls, parts, strict=True)]
            line = line - along(line, used[-1])
        return velocity + move.draw(2) @ np.array(pulls)

    return rule
