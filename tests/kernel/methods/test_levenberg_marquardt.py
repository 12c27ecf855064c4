"""Least squares in a box. The named problems are from Moré, Garbow and Hillstrom (1981)."""

from itertools import pairwise

import numpy as np
import pytest
from kernel.methods.posed import Posed, error
from scipy.optimize import lsq_linear

from fpso_hp import _kernel
from fpso_hp import math as hp

TIMES = np.arange(12) / 4


def method_for(posed):
    return _kernel.LevenbergMarquardt(posed.task, posed.functions, posed.x)


def fit(posed, bits=40, most=1000):
    return method_for(posed).run(bits, most)


def valley(x, steepness=10):
    return [steepness * (x[1] - x[0] ** 2), 1 - x[0]]


def decays(x):
    return x[0] * hp.exp(-x[1] * TIMES) + x[2] * hp.exp(-x[3] * TIMES)


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_fit_in_a_box_is_scipys(seed, precision):
    random = np.random.default_rng(seed)
    matrix, b = (
        random.normal(size=(12, 6)) + 2 * random.normal(size=(12, 1)),
        random.normal(size=12),
    )
    true = lsq_linear(matrix, b, (-0.25, 0.25), "bvls", tol=1e-14)
    posed = Posed(lambda x: matrix @ x - b, [0] * 6, precision, walls=[(-0.25, 0.25)] * 6)
    found = fit(posed).x
    assert error(found, true.x) < 1e-7
    assert [abs(c) == 0.25 for c in found] == [side != 0 for side in true.active_mask]
    assert posed.steps <= 8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("how", ["traced", "floats"])
def test_planted_decays_are_found(seed, how):
    true = np.array([2, 0.5, 1, 4]) * np.random.default_rng(seed).uniform(0.8, 1.25, 4)
    data = np.array(decays(true), float)
    posed = Posed(lambda x: decays(x) - data, [1, 1, 1, 2], how=how, walls=[(0, 9)] * 4)
    assert error(fit(posed).x, true) < 1e-9
    assert posed.steps <= 20
    assert posed.kept_to_the_box()


def test_the_damping_fades_so_that_the_last_steps_are_newtons():
    posed = Posed(valley, [-1.2, 1], 512)
    assert error(fit(posed, bits=300).x, 1) < 2.0**-290
    assert posed.steps <= 28


def test_the_units_of_the_coordinates_change_nothing(precision):
    """Moré's scaling."""
    units = np.array([2.0**-30, 2.0**25])
    plain = Posed(valley, [-1.25, 1], precision)
    scaled = Posed(lambda x: valley(x / units), units * [-1.25, 1], precision, short=units)
    found = fit(scaled, most=4).x / _kernel.Numbers.of(units, 0)
    assert error(found, list(fit(plain, most=4).x)) < 1e-12


def test_geodesic_acceleration_follows_a_narrow_curved_valley(precision):
    bent, straight = (Posed(lambda x: valley(x, 1000), [-1.2, 1], precision) for _ in range(2))
    method = method_for(straight)
    method.is_accelerated = False
    assert error(fit(bent).x, 1) < 1e-9
    assert error(method.run(40, 1000).x, 1) < 1e-9
    assert 2 * bent.steps <= straight.steps


@pytest.mark.parametrize("is_accelerated", [False, True])
def test_the_sum_falls_where_gauss_and_newtons_steps_diverge(is_accelerated, precision):
    method = method_for(Posed(lambda x: [hp.atan(x[0]), hp.atan(x[1] - x[0])], [3, -4], precision))
    method.is_accelerated = is_accelerated
    values = [method.run(40, count).value for count in (0, 1, 1, 1, 1)]
    assert all(later < earlier for earlier, later in pairwise(values))
    assert error(method.run(40, 100).x, 0) < 1e-9


def test_browns_badly_scaled_function(precision):
    posed = Posed(lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1, 1], precision)
    assert list(map(float, fit(posed).x)) == pytest.approx([1e6, 2e-6], rel=1e-6, abs=0)
    assert posed.steps <= 26


def test_jennrich_and_sampsons_large_residuals(precision):
    k = np.arange(1, 11)
    posed = Posed(lambda x: 2 + 2 * k - hp.exp(k * x[0]) - hp.exp(k * x[1]), [0.3, 0.4], precision)
    assert float(fit(posed).value) == pytest.approx(124.362, abs=1e-3)
    assert posed.steps <= 32


def test_fewer_residuals_than_coordinates_and_one_that_does_nothing(precision):
    method = fit(Posed(lambda x: [x[0] * x[1] - 6], [1, 1, 5], precision))
    assert error(method.x, [6**0.5, 6**0.5, 5]) < 1e-9


def test_it_steps_back_from_where_there_is_no_value(precision):
    assert error(fit(Posed(lambda x: [hp.log(64 * x[0])], [9], precision)).x, 1 / 64) < 1e-9


def test_a_start_that_stays_above_the_incumbent_is_given_up(precision):
    alone, beaten = (Posed(lambda x: [hp.exp(-x[0])], [0], precision) for _ in range(2))
    fit(alone, most=100)
    method_for(beaten).run(40, 100, incumbent=0)
    assert 2 * beaten.steps <= alone.steps


def test_the_first_damping_does_not_end_it_on_an_ill_conditioned_system():
    posed = Posed(lambda x: [x[0] + x[1] - 2, (x[0] - x[1]) / 2**30], [1.5, 0.5])
    assert error(fit(posed, bits=30).x, [1, 1]) < 1e-6
