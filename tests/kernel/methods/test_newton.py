"""Newton's method in rising precision, against closed forms and planted roots."""

import gmpy2
import numpy as np
import pytest
from kernel.methods.posed import Posed, circles_minimum, error, on_a_circle, rosenbrock

from fpso_hp import _kernel
from fpso_hp import math as hp
from fpso_hp._kernel import Numbers


def newton(posed, multipliers=(), **options):
    """For a root if `multipliers` is None."""
    forces = None if multipliers is None else Numbers.of(multipliers, posed.x.precision)
    return _kernel.Newton(posed.task, posed.x, forces, **options)


def reaches(method, goal, true):
    return method.converge(goal) and error(method.x, true) < gmpy2.exp2(-goal)


def logarithms(x):
    return [hp.exp(x[0] + x[1]) + hp.exp(x[0] - x[1]) - 5 * x[0] - x[1]]


def their_minimum():
    return [gmpy2.log(6) / 2, gmpy2.log(1.5) / 2]


def test_the_precision_levels_are_few_and_never_far_above_what_is_asked():
    levels = {bits: _kernel.precision_level(bits) for bits in range(128, 20000, 7)}
    assert all(bits <= level <= 1.5 * bits for bits, level in levels.items())
    assert len(set(levels.values())) <= 16


@pytest.mark.parametrize("how", ["traced", "called"])
@pytest.mark.parametrize(("goal", "steps"), [(100, 10), (3000, 20)])
def test_a_minimum_to_many_bits_in_few_steps(goal, steps, how, precision):
    """A matrix that stayed in binary64 would gain only some 50 bits a step."""
    posed = Posed(logarithms, [0.9, 0.2], precision, how=how)
    assert reaches(newton(posed), goal, their_minimum)
    assert posed.steps <= steps


def test_only_the_last_steps_pay_for_all_the_bits():
    posed = Posed(logarithms, [0.9, 0.2])
    assert newton(posed).converge(3000)
    assert sum(posed.bits) <= 20 * 3000


def test_a_large_matrix_serves_many_steps():
    """For a function that is called, each matrix takes hundreds of calls."""
    posed = Posed(rosenbrock, 1 + 1e-7 * np.cos(np.arange(30)), how="called")
    assert reaches(newton(posed), 200, 1)
    assert posed.calls <= 1000  # a second matrix would take 465 more


@pytest.mark.parametrize("how", ["traced", "called"])
@pytest.mark.parametrize("equalities", [0, 1])
def test_the_point_and_the_multiplier_on_a_curved_row(equalities, how, precision):
    posed = Posed(on_a_circle, [0.45, 0.89], precision, equalities=equalities, how=how)
    method = newton(posed, [1.1])
    assert reaches(method, 500, circles_minimum)
    assert error(method.weights, lambda: [1, -gmpy2.sqrt(5) / 2]) < 2.0**-490
    assert posed.steps <= 16


def test_a_quadratic_program_takes_one_step(precision):
    """Its matrix couples the step across the row with that along it."""

    def fun(x):
        return [x[0] ** 2 + 3 * x[0] * x[1] + 4 * x[1] ** 2, x[0] - 1]

    posed = Posed(fun, [1.125, -0.25], precision, equalities=1)
    assert reaches(newton(posed, [0]), 40, [1, -0.375])
    assert posed.steps <= 2


@pytest.mark.parametrize("seed", range(4))
def test_a_planted_root(seed, precision):
    random = np.random.default_rng(seed)
    true, matrix = random.normal(size=4), random.normal(size=(4 + seed % 2, 4))

    def fun(x):
        return matrix @ hp.expm1(x - true) + (x[0] - true[0]) * (x[1] - true[1])

    posed = Posed(fun, true + random.normal(size=4) / 100, precision, equalities=len(matrix))
    assert reaches(newton(posed, None), 400, true)
    assert posed.steps <= 20


def test_a_root_is_reached_by_damped_steps_from_where_whole_ones_diverge(precision):
    posed = Posed(lambda x: [hp.atan(x[0] - 1)], [5], precision, equalities=1)
    assert reaches(newton(posed, None), 100, 1)


def test_steps_of_least_norm_reach_the_nearest_of_many_roots(precision):
    posed = Posed(lambda x: [x[0] ** 2 + x[1] ** 2 - 1], [0.5, 1], precision, equalities=1)
    method = newton(posed, None)
    assert method.converge(200)
    assert error(method.x, circles_minimum) < 1e-12


def test_a_cautious_step_does_not_move_along_a_symmetry(precision):
    """Just inside the ring of minima, f curves down along it."""
    posed = Posed(lambda x: [(x[0] ** 2 + x[1] ** 2 - 1) ** 2], [0.4472135, 0.894427], precision)
    assert not newton(posed).converge(200)
    method = newton(posed, is_cautious=True)
    assert method.converge(200)
    assert error(method.x, circles_minimum) < 1e-9


def test_a_wall_that_a_step_would_cross_holds_its_coordinate(precision):
    method = newton(Posed(logarithms, [0.9, 0.26], precision, walls=[(0, 2), (0.25, 2)]))
    assert reaches(method, 200, lambda: [gmpy2.log(2.5 / gmpy2.cosh(0.25)), 0.25])
    assert method.moving == [0]


def test_a_matrix_too_ill_conditioned_for_binary64_needs_more_bits():
    def fun(x):
        return [(x[0] + x[1] - 3) ** 2 + 2.0**-200 * (x[0] - 1) ** 2]

    posed = Posed(fun, [1.01, 1.99])
    assert reaches(newton(posed, matrix_bits=384), 200, [1, 2])


@pytest.mark.parametrize("how", ["traced", "called"])
def test_the_spare_bits_rise_where_the_function_cancels(how):
    def fun(x):
        return [(x[0] + 2.0**60) ** 2 - 2.0**120 - 2.0**61 * x[0] - 2]

    posed = Posed(fun, [1.41421356], equalities=1, how=how)
    assert reaches(newton(posed, None), 300, lambda: [gmpy2.sqrt(2)])


@pytest.mark.parametrize(
    ("fun", "multipliers", "equalities"),
    [
        (lambda x: [x[0] ** 2 - x[1] ** 2], [], 0),
        (lambda x: [x[0] ** 2 + x[1], x[1] + 2 * x[0] ** 2], [1], 1),
        (lambda x: [x[0] ** 4 + x[1] ** 2], [], 0),
        (lambda x: [x[0] ** 2 + x[1]], [], 0),
        (lambda x: [x[0] ** 2 + 1, x[1]], None, 2),
        (lambda x: [x[0], x[1], x[0] + x[1] - 1e-9], None, 3),
        (lambda x: [hp.sqrt(x[0] - 1) + x[1] ** 2], [], 0),
    ],
    ids=["saddle", "top of a row", "flat", "slope", "no root", "contradiction", "no value"],
)
def test_it_soon_gives_up_where_there_is_no_regular_solution(
    fun, multipliers, equalities, precision
):
    posed = Posed(fun, [1e-3, 1e-3], precision, equalities=equalities)
    assert not newton(posed, multipliers).converge(100)
    assert posed.steps <= 12


def test_a_saddle_is_a_minimum_along_a_row_that_rules_out_the_way_down(precision):
    posed = Posed(
        lambda x: [x[0] ** 2 - x[1] ** 2, x[1] - 1], [0.01, 1.01], precision, equalities=1
    )
    assert reaches(newton(posed, [-2]), 100, [0, 1])
