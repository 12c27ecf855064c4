"""BFGS in a box. It has a dense matrix for few coordinates, and is L-BFGS for many."""

from itertools import pairwise
from math import inf

import numpy as np
import pytest
from kernel.methods.posed import Posed, error, rosenbrock

from fpso_hp import _kernel
from fpso_hp import math as hp

FEW, MANY = 8, 40


def descend(posed, step_length=0.25, bits=30, most=2000):
    return _kernel.Bfgs(posed.task, posed.x, step_length).run(bits, most)


def bowl(random, dims, condition):
    """A turned matrix with that ratio of eigenvalues."""
    turn = np.linalg.qr(random.normal(size=(dims, dims)))[0]
    return turn * np.geomspace(1, condition, dims) @ turn.T


@pytest.mark.parametrize(("dims", "calls"), [(2, 170), (FEW, 320), (MANY, 900)])
def test_it_follows_rosenbrocks_valley(dims, calls, precision):
    posed = Posed(rosenbrock, [-1.2] + [0] * (dims - 1), precision)
    method = descend(posed)
    assert error(method.x, 1) < 1e-7
    assert posed.calls <= calls
    assert (posed.task.best, posed.task.best_value) == (method.x, method.value)


def test_it_goes_beyond_binary64_in_mpfr():
    assert error(descend(Posed(rosenbrock, [-1.2, 1], 256), bits=150).x, 1) < 2.0**-140


@pytest.mark.parametrize(("dims", "steps"), [(FEW, 70), (MANY, 60)])
def test_the_matrix_learns_a_few_steep_directions(dims, steps, precision):
    steep = np.random.default_rng(0).normal(size=(4, dims)) * [[3], [10], [30], [100]]
    posed = Posed(lambda x: [np.sum(x**2) + np.sum((steep @ x) ** 2)], [1] * dims, precision)
    assert error(descend(posed).x, 0) < 1e-8
    assert posed.steps <= steps


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("dims", "calls"), [(FEW, 85), (MANY, 170)])
def test_a_planted_minimum_with_half_its_coordinates_on_walls(seed, dims, calls, precision):
    random = np.random.default_rng(seed)
    sides = random.choice([-1, 0, 0, 1], dims)
    true = np.where(sides, sides, random.uniform(-0.9, 0.9, dims))
    matrix, pull = bowl(random, dims, 100), -sides * random.uniform(1, 10, dims)
    posed = Posed(
        lambda x: [(x - true) @ (matrix @ (x - true) / 2 + pull)], random.uniform(-1, 1, dims),
        precision, walls=[(-1, 1)] * dims,
    )  # fmt: skip
    method = descend(posed)
    assert error(method.x, true) < 1e-7
    assert all(c == side for c, side in zip(method.x, sides, strict=True) if side)
    assert method.steepness() < 1e-5
    assert posed.calls <= calls


@pytest.mark.parametrize("dims", [FEW, MANY])
def test_the_units_of_the_function_and_of_its_coordinates_change_nothing(dims, precision):
    units = 2.0 ** np.random.default_rng(0).integers(-40, 40, dims)
    plain = Posed(rosenbrock, [0.5] * dims, precision)
    scaled = Posed(
        lambda x: [rosenbrock(x / units)[0] * 2.0**60], units / 2, precision, short=units
    )
    found = descend(scaled, most=20).x / _kernel.Numbers.of(units, 0)
    assert error(found, list(descend(plain, most=20).x)) < 1e-9


def test_the_search_lengthens_a_step_until_the_slope_has_eased(precision):
    """Wolfe's condition on the curvature."""
    posed = Posed(lambda x: [(x[0] - 1) ** 2], [0], precision)
    assert 0.1 <= descend(posed, step_length=1e-3, most=1).x[0] < 2


def test_the_search_shortens_a_step_that_gains_too_little(precision):
    """Armijo's condition. The first try is barely lower than the start."""
    posed = Posed(lambda x: [x[0] ** 2], [-0.5], precision)
    assert descend(posed, step_length=1 - 1e-6, most=1).value < 0.1


def test_the_value_falls_at_every_step(precision):
    method = descend(Posed(rosenbrock, [-1.2, 1], precision), most=0)
    values = [method.run(30, 1).value for _ in range(25)]
    assert all(later < earlier for earlier, later in pairwise(values))


def test_a_short_first_step_keeps_to_the_basin(precision):
    posed = Posed(lambda x: [(x[0] - 4) ** 2 / 9 - hp.cos(20 * x[0])], [-0.05], precision)
    assert abs(descend(posed, step_length=1e-3).x[0]) < 0.01


def test_it_steps_across_a_kink(precision):
    posed = Posed(lambda x: [8 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2], [-1, 2], precision)
    assert error(descend(posed).x, 1) < 1e-5


def test_it_steps_back_from_where_there_is_no_value(precision):
    posed = Posed(lambda x: [x[0] - hp.log(x[0]) / 64], [1], precision)
    assert error(descend(posed, step_length=4).x, 1 / 64) < 1e-7


@pytest.mark.parametrize(("how", "allowed"), [("floats", 1e-5), ("called", 1e-7)])
def test_differences_lead_it_within_the_box_and_past_a_fixed_coordinate(how, allowed):
    posed = Posed(rosenbrock, [0, 0, 0.0625], walls=[(-1, 0.5), (-1, 1), (0.0625, 0.0625)], how=how)
    middle = np.roots([400, 0, 202 - 25, -52]).real.max()
    assert error(descend(posed).x, [0.5, middle, 0.0625]) < allowed
    assert posed.kept_to_the_box()


def test_it_ends_on_an_endless_slope_and_at_a_start_without_a_value(precision):
    slope, hole = (Posed(f, [-1], precision) for f in (lambda x: [x[0]], lambda x: [hp.log(x[0])]))
    assert descend(slope).value < -1e100
    assert slope.calls <= 240
    assert (descend(hole).steepness(), hole.calls) == (inf, 1)
