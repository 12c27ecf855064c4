"""CMA-ES, single linkage and the scan, each by itself on the cube from −5 to 5."""

from math import inf

import numpy as np
import pytest

from fpso_hp import _kernel
from fpso_hp._kernel import CmaEs, Numbers, linkage_starts, scanned


class Posed:
    """`fun` gives f and then each inequality."""

    def __init__(self, fun, size, seed=1, integers=(), low=-5.0, high=5.0):
        self.points = []

        def read(x):
            self.points.append(x.copy())
            return np.atleast_1d(fun(x))

        def spend(*_):
            pass

        box = _kernel.Box(lambda _: ([low] * size, [high] * size), Numbers.of([1.0] * size, 64))
        accuracy, start = _kernel.Accuracy(2.0**-52), Numbers.of([high] * size, 0)
        functions = _kernel.Called(lambda _: read, None, size, start, box, accuracy, 0, spend, 1)
        task = _kernel.Task(functions, box, accuracy, 0, False, spend)
        rows = [low] * size, [high - low] * size, [1.0] * functions.count
        first, widths, weights = (Numbers.of(row, 0) for row in rows)
        self.land = _kernel.Landscape(task, first, widths, list(integers), weights, 0, seed)

    def evolved(self, count=10, incumbent=inf):
        return CmaEs(self.land, self.land.anywhere(0.2), 0.2, count).run(incumbent)

    def x(self, place):
        return self.land.point(place).array()


def turned(size):
    return np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]


def rastrigin(x):
    return np.sum((x - 1) ** 2 + 20 * np.sin(np.pi * (x - 1)) ** 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("weights", "most"), [(np.logspace(0, 6, 8), 5000), ([1e6, *[1] * 7], 4200)], ids=["all", "one"]
)
def test_evolution_learns_a_turned_valley(weights, most, seed):
    """Without the negative weights, one steep direction takes half as long again."""
    turn = turned(8)
    posed = Posed(lambda x: weights @ (turn @ (x - 1)) ** 2, 8, seed)
    assert posed.evolved().best_height < 1e-11
    values = [weights @ (turn @ (x - 1)) ** 2 for x in posed.points]
    assert np.argmax(np.array(values) < 1e-8) <= most


def test_a_large_population_sees_through_ripples():
    turn = turned(4)
    ends = (Posed(lambda x: rastrigin(turn @ x), 4, seed).evolved(150) for seed in range(4))
    assert sum(end.best_height < 1e-8 for end in ends) >= 3


def test_evolution_keeps_to_the_box_and_finds_a_minimum_on_its_wall():
    posed = Posed(lambda x: x[0] + np.sum((x[1:] - 4.9) ** 2), 4)
    assert posed.x(posed.evolved().best) == pytest.approx([-5, 4.9, 4.9, 4.9], abs=1e-5)
    assert np.abs(posed.points).max() <= 5


def test_evolution_gives_up_when_it_cannot_beat_the_incumbent():
    alone, beaten = (
        Posed(lambda x: x @ x, 5).evolved(incumbent=incumbent) for incumbent in (inf, -1)
    )
    assert beaten.generations < alone.generations / 2


@pytest.mark.parametrize("value", [1.0, np.nan, inf, -inf])
def test_evolution_ends_where_there_is_nothing_to_learn(value):
    assert Posed(lambda x: value, 3).evolved().generations < 30


def test_feasible_places_come_first_and_integers_are_rounded():
    posed = Posed(lambda x: [np.sum(x), 0.1 - np.sum((x - [3, 2.2]) ** 2)], 2, integers=[0])
    assert posed.x(posed.evolved(20).best) == pytest.approx([3, 2.2 - 0.1**0.5], abs=1e-6)
    assert all(x[0] % 1 == 0 for x in posed.points)


@pytest.mark.parametrize("seed", range(3))
def test_linkage_starts_in_each_basin_and_lowest_first(seed):
    posed = Posed(lambda x: np.sum((abs(x) - 2.5) ** 2) + x[0] / 9 + x[1] / 3, 2, seed)
    starts = np.array([posed.x(place) for place in linkage_starts(posed.land, 2000, 50, False)])
    basins = dict.fromkeys(map(tuple, np.sign(starts)))  # the rule allows a few starts too many
    assert list(basins) == [(-1, -1), (1, -1), (-1, 1), (1, 1)]
    assert len(starts) < 12


def test_a_sample_by_magnitude_gives_each_decade_its_share():
    posed = Posed(lambda x: 0.0, 1, low=1.0, high=1e4)
    linkage_starts(posed.land, 2000, 1, True)
    counts = np.histogram(np.log10(posed.points), 4, (0, 4))[0]
    assert abs(counts - 500).max() < 80


@pytest.mark.parametrize("seed", range(3))
def test_a_scan_solves_a_separable_problem(seed):
    posed = Posed(rastrigin, 12, seed)
    assert posed.x(scanned(posed.land, posed.land.anywhere(), 40)) == pytest.approx(1, abs=0.01)
    assert len(posed.points) < 12 * 70


def test_a_scan_never_leads_up():
    posed = Posed(lambda x: 1.0 * (abs(x - 1.25).max() > 1e-9), 2)
    assert list(scanned(posed.land, Numbers.of([0.625] * 2, 0), 10)) == [0.625] * 2


def test_normal_steps_have_their_deviation():
    land = Posed(lambda x: 0.0, 4000).land
    steps = land.beside(Numbers.of([0.5] * 4000, 0), 0.01).array() * 100 - 50
    assert [steps.mean(), steps.std(), np.mean(steps**4) / 3] == pytest.approx([0, 1, 1], abs=0.1)
