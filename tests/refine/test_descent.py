"""The two shortcuts of the fallback's descent: cutting planes at a vertex, and Hessians."""

import numpy as np
import pytest
from gmpy2 import mpfr

from fpso_hp import minimize
from fpso_hp._numbers import object_array, working
from fpso_hp._refine.cutting_planes import Plane, vertex_of
from fpso_hp._refine.descent import Descent
from fpso_hp._refine.probe import Point

PRECISION = 192


def numbers(values):
    return object_array(mpfr(value, PRECISION) for value in values)


def step_to_vertex(slopes, tip, moving):
    """Of planes through the tip, each of which is touched a little way up its slope."""
    with working(PRECISION):
        tip = numbers(tip)
        planes = [
            Plane(Point(tip + slope / 64, 7 + slope @ slope / 64, PRECISION), slope)
            for slope in map(numbers, slopes)
        ]
        return planes[-1].point, vertex_of(planes, moving, numbers([1 / 64] * len(tip)))


@pytest.mark.parametrize("size", [1, 2, 5])
def test_planes_around_a_sharp_minimum_meet_there(size):
    random = np.random.default_rng(size)
    slopes, tip = np.diag(random.uniform(1, 2, size)), random.normal(size=size)
    last, (step, fall) = step_to_vertex([*slopes, -slopes.sum(axis=0)], tip, list(range(size)))
    with working(PRECISION):
        assert max(abs(last.x + step - tip)) < 1e-40
        assert abs(last.value - fall - 7) < 1e-40


def test_a_held_coordinate_takes_no_step():
    last, (step, _) = step_to_vertex([[1, 0], [-2, 0]], [3, 4], [0])
    assert (float(last.x[0] + step[0]), step[1]) == (3, 0)


@pytest.mark.parametrize(
    "slopes",
    [[[1, 0], [-1, 0], [2, 0]], [[1, 1], [1, -1], [2, 0]], [[0, 0]] * 3],
    ids=["a ridge", "a slope", "a level"],
)
def test_planes_that_close_in_no_point_give_none(slopes):
    assert step_to_vertex(slopes, [0, 0], [0, 1])[1] is None


@pytest.mark.parametrize(
    ("shortcut", "fun"),
    [
        ("_cuts_ahead", lambda x: abs(x[0] - 1) + 3 * abs(x[1] - x[0])),
        ("_try_the_hessian", lambda x: (x[0] - 1) ** 4 + (x[1] - x[0]) ** 2),
        ("_try_the_hessian", lambda x: (x[0] + x[1] - 2) ** 6 + (x[1] - x[0]) ** 6),
    ],
    ids=["vertex", "fourth order", "sixth order"],
)
def test_a_shortcut_saves_a_third_of_the_calls(shortcut, fun, monkeypatch):
    def solve(**budget):
        return minimize(fun, [(-2, 2)] * 2, x0=[0.3, -0.4], local=True, digits=30, **budget)

    result = solve()
    assert result.digits == 30
    assert max(abs(result.x - 1)) < 1e-30
    monkeypatch.setattr(Descent, shortcut, lambda *_: False)
    assert solve(maxfev=result.nfev * 3 // 2).stopped_by == "maxfev"
