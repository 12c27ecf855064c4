"""The vertex in which tangent planes meet."""

import numpy as np
import pytest

from fpso_hp._kernel import Numbers, Point, lowest_vertex, working

PRECISION = 192


def numbers(values):
    return Numbers.of(np.array(values, float), PRECISION)


def step_to_vertex(slopes, tip, free):
    """Of planes through the tip, each of which is touched a little way up its slope."""
    with working(PRECISION):
        planes = [
            (Point(numbers(tip) + slope / 64, 7 + slope.dot(slope) / 64), slope)
            for slope in map(numbers, slopes)
        ]
        return planes[-1][0], lowest_vertex(planes, free, numbers([1 / 64] * len(tip)))


@pytest.mark.parametrize("size", [1, 2, 5])
def test_planes_around_a_sharp_minimum_meet_there(size):
    random = np.random.default_rng(size)
    slopes, tip = np.diag(random.uniform(1, 2, size)), random.normal(size=size)
    last, (step, fall) = step_to_vertex([*slopes, -slopes.sum(axis=0)], tip, list(range(size)))
    with working(PRECISION):
        assert (last.x + step - numbers(tip)).largest() < 1e-40
        assert abs(last.value - fall - 7) < 1e-40


def test_an_active_coordinate_takes_no_step():
    last, (step, _) = step_to_vertex([[1, 0], [-2, 0]], [3, 4], [0])
    assert (float(last.x[0] + step[0]), step[1]) == (3, 0)


@pytest.mark.parametrize(
    "slopes",
    [[[1, 0], [-1, 0], [2, 0]], [[1, 1], [1, -1], [2, 0]], [[0, 0]] * 3],
    ids=["a ridge", "a slope", "a level"],
)
def test_planes_that_close_in_no_point_give_none(slopes):
    assert step_to_vertex(slopes, [0, 0], [0, 1])[1] is None
