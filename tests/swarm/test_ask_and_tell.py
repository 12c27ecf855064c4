import json

import numpy as np
import pytest
from gmpy2 import context, mpfr

from fpso_hp import PrecisionWarning, Swarm

from support import SWARMS, named, state

BOX = [(-2, 3), (1, 1), (-1, 0.5)]


def valley(x):
    return 9 * (x[2] - x[0] ** 2) ** 2 + (x[1] - x[0]) ** 2


def answer(swarm, n):
    points = swarm.ask(n)
    assert 1 <= len(points) <= n
    with context(precision=swarm.precision):
        swarm.tell([valley(x) for x in points])
    return len(points)


def stepped(iterations, **settings):
    swarm = Swarm(valley, BOX, **settings)
    swarm.step(iterations)
    return swarm


def rule(move):
    return 0.6 * move.v + 1.5 * move.r * (move.guide - move.x)


@pytest.mark.parametrize("n", [1, 3, 99])
@pytest.mark.parametrize("settings", [*SWARMS, {"variant": rule}], ids=named)
def test_the_swarm_takes_the_same_way(settings, n):
    swarm = Swarm(None, BOX, seed=2, **settings)
    while swarm.nit < 25:
        answer(swarm, n)
    plain = stepped(swarm.nit, seed=2, **settings)
    assert (state(swarm), swarm.nfev) == (state(plain), plain.nfev)


def test_few_points_are_asked_in_vain_and_they_come_in_batches():
    swarm, sizes = Swarm(None, BOX, seed=1, particles=20), []
    while swarm.nit < 60:
        sizes.append(answer(swarm, 8))
    assert swarm.nfev <= sum(sizes) < 1.3 * swarm.nfev
    assert np.mean(sizes) > 5


def test_mpmaths_numbers_are_asked_and_told():
    mpmath = pytest.importorskip("mpmath")
    swarm = Swarm(None, BOX, seed=2, numbers="mpmath")
    while swarm.nit < 5:
        points = swarm.ask(4)
        assert type(points[0][0]) is mpmath.mpf
        with mpmath.workprec(128):
            swarm.tell(map(valley, points))
    assert state(swarm) == state(stepped(5, seed=2, numbers="mpmath"))


@pytest.mark.parametrize("settings", [{}, {"numbers": "float"}, {"topology": "ring"}], ids=named)
def test_a_waiting_swarm_is_saved_and_loaded(settings, tmp_path):
    swarm, path = Swarm(None, BOX, seed=4, **settings), tmp_path / "swarm.json"
    while swarm.nit < 8:
        swarm.save(path)
        points = (swarm := Swarm.load(path, None)).ask(3)
        swarm.save(path)
        with context(precision=128):
            (swarm := Swarm.load(path, None)).tell([valley(x) for x in points])
    assert json.loads(path.read_text())["version"] == 2
    assert state(swarm) == state(stepped(8, seed=4, **settings))


def test_a_file_goes_from_one_kind_of_swarm_to_the_other(tmp_path):
    stepped(3, seed=1).save(path := tmp_path / "swarm.json")
    swarm = Swarm.load(path, None)
    for _ in range(7):
        answer(swarm, 2)
    swarm.save(path)
    swarm = Swarm.load(path, valley)
    swarm.step(20 - swarm.nit)
    assert state(swarm) == state(stepped(20, seed=1))


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ([1, 2], ValueError, "ask gave 3 point.*got 2"),
        ([1, 2, 3, 4], ValueError, "got more"),
        (iter(int, 1), ValueError, "got more"),
        (7, TypeError, "one for each point"),
        ([1, 2, None], TypeError, "one real number"),
        ([1, 2, 1j], TypeError, "one real number"),
    ],
)
def test_wrong_values_change_nothing(values, error, words):
    swarm = Swarm(None, BOX, seed=2)
    points = swarm.ask(3)
    with pytest.raises(error, match=words):
        swarm.tell(values)
    assert repr(swarm.ask(3)) == repr(points)
    while swarm.nit < 3:
        answer(swarm, 3)
    assert state(swarm) == state(stepped(3, seed=2))


def test_each_tell_needs_its_ask():
    swarm = Swarm(None, BOX, seed=2)
    with pytest.raises(RuntimeError, match="needs an ask"):
        swarm.tell([1])
    answer(swarm, 2)
    with pytest.raises(RuntimeError, match="needs an ask"):
        swarm.tell([1, 2])
    assert swarm.nfev == 2


def test_floats_for_finer_points_are_warned_of_and_nan_is_a_value():
    swarm = Swarm(None, BOX, seed=2)
    swarm.ask(2)
    with pytest.warns(PrecisionWarning, match="float"):
        swarm.tell([mpfr("nan"), 0.5])
    assert swarm.best_value == 0.5


def test_what_needs_the_other_kind_of_swarm():
    with pytest.raises(TypeError, match="ask and tell"):
        Swarm(None, BOX).step()
    with pytest.raises(TypeError, match=r"Swarm\(None"):
        Swarm(valley, BOX).ask()
    with pytest.raises(TypeError, match="args"):
        Swarm(None, BOX, args=(1,))
    with pytest.raises(ValueError, match="adaptive"):
        Swarm(None, BOX, precision="adaptive")
    with pytest.raises(ValueError, match="n must"):
        Swarm(None, BOX).ask(0)
