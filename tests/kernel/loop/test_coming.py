"""`Loop.coming` shows the next points, and leaves the swarm as it was."""

import numpy as np
import pytest

from fpso_hp import Swarm

from support import SWARMS, named, state

BOX = [(-2, 3), (1, 1), (-1, 0.5), (0, 4)]


def valley(x):
    return 9 * (x[2] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + (x[3] - x[1]) ** 2


def watched(settings, count, iterations, in_floats=False, box=BOX):
    """The swarm, and how many of its calls were at a point that had been shown, or at another."""
    shown, tally = [], {True: 0, False: 0}

    def fun(x):
        if shown:
            tally[list(shown.pop(0)) == list(x)] += 1
        return valley(x)

    def ahead(loop):
        shown[:] = loop.coming(count, in_floats)

    swarm = Swarm(fun, box, **settings)
    swarm._core.loop.ahead = ahead
    swarm.step(iterations)
    return swarm, tally


@pytest.mark.parametrize("settings", SWARMS, ids=named)
def test_the_shown_points_come_and_the_swarm_is_unchanged(settings, engine):
    is_general = "frame" in settings or "chi" in settings or settings.get("precision") == 40
    is_general |= settings.get("boundary") in ("torus", "hyperbolic")
    settings = {"seed": 3, "engine": "auto" if is_general else engine, **settings}
    swarm, tally = watched(settings, 4, 60, settings.get("numbers") == "float")
    plain = Swarm(valley, BOX, **settings)
    plain.step(60)
    assert state(swarm) == state(plain)
    assert list(swarm.delta) == list(plain.delta)
    assert tally[True]
    assert not tally[False] or settings.get("boundary") == "periodic-values"  # f sees an image


@pytest.mark.parametrize("seed", range(3))
def test_windows_that_move_and_widen_are_left_to_the_real_moves(seed, window_engine):
    settings = {"seed": seed, "engine": window_engine, "delta": "1e-30", "topology": "ring"}
    swarm, tally = watched(settings, 5, 700)
    plain = Swarm(valley, BOX, **settings)
    plain.step(700)
    assert state(swarm) == state(plain)
    assert (tally[False], tally[True]) == (0, 3500)


@pytest.mark.parametrize("precision", [56, 64, 128, 200])
@pytest.mark.parametrize("scale", [1, 1e-300, 1e30])
def test_floats_are_rounded_as_by_mpfr(scale, precision, window_engine):
    """With few more bits than a float has, many points lie on a tie."""
    settings = {"engine": window_engine, "precision": precision, "delta": scale * 1e-6}
    box = [(low * scale, high * scale) for low, high in BOX]
    _, tally = watched({"seed": 1, "numbers": "float", **settings}, 5, 300, True, box)
    assert (tally[False], tally[True]) == (0, 1500)


def test_a_borrowed_generator_gives_no_more_words():
    ours, theirs = (np.random.Generator(np.random.MT19937(5)) for _ in range(2))
    _, tally = watched({"seed": ours}, 5, 20)
    Swarm(valley, BOX, seed=theirs).step(20)
    assert ours.random() == theirs.random()
    assert (tally[False], tally[True]) == (0, 100)
