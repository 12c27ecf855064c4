"""Sequential quadratic programming. A number is that of Hock and Schittkowski's problem (1981)."""

from math import inf

import numpy as np
import pytest
from kernel.methods.posed import Posed, circles_minimum, error, on_a_circle, rosenbrock

from fpso_hp import _kernel
from fpso_hp import math as hp


def solve(posed, bits=30, step_length=0.25):
    return _kernel.Sqp(posed.task, posed.x, step_length).run(bits, 300)


def problem_6(x):
    return [(1 - x[0]) ** 2, 10 * (x[1] - x[0] ** 2)]


def problem_7(x):
    return [hp.log(1 + x[0] ** 2) - x[1], (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4]


def problem_27(x):
    return [(x[0] - 1) ** 2 / 100 + (x[1] - x[0] ** 2) ** 2, x[0] + x[2] ** 2 + 1]


def problem_37(x):
    girth = x[0] + 2 * x[1] + 2 * x[2]
    return [-x[0] * x[1] * x[2], 72 - girth, girth]


def problem_39(x):
    return [-x[0], x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2]


def problem_71(x):
    return [x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2], np.sum(x**2) - 40, np.prod(x) - 25]


@pytest.mark.parametrize(
    ("fun", "start", "walls", "equalities", "true", "steps"),
    [
        (problem_6, [-1.2, 1], None, 1, [1, 1], 20),
        (problem_7, [2, 2], None, 1, [0, 3**0.5], 25),
        (problem_27, [2, 2, 2], None, 1, [-1, 1, 0], 45),
        (problem_37, [10, 10, 10], [(0, 42)] * 3, 0, [24, 12, 12], 16),
        (problem_39, [2, 2, 2, 2], None, 2, [1, 1, 0, 0], 24),
        (problem_71, [1, 5, 5, 1], [(1, 5)] * 4, 1, [1, 4.7429996, 3.8211500, 1.3794083], 20),
        (rosenbrock, [-1.2, 1], None, 0, [1, 1], 80),
    ],
)
def test_published_problems(fun, start, walls, equalities, true, steps, precision):
    posed = Posed(fun, start, precision, walls=walls, equalities=equalities)
    method = solve(posed)
    assert error(method.x, true) < 1e-6
    assert method.distance < 1e-9
    assert posed.steps <= steps


@pytest.mark.parametrize("seed", range(4))
def test_a_planted_minimum_among_balls_has_its_multipliers(seed, precision):
    random = np.random.default_rng(seed)
    true, centres = random.normal(size=5), 2 * random.normal(size=(6, 5))
    forces = random.uniform(0.5, 2, 6) * (np.arange(6) < 3)
    squares = np.sum((true - centres) ** 2, axis=1) + (forces == 0)
    pull = 2 * forces @ (centres - true)

    def fun(x):
        return [
            pull @ x,
            *(s - np.sum((x - c) ** 2) for s, c in zip(squares, centres, strict=True)),
        ]

    posed = Posed(fun, 3 * random.normal(size=5), precision)
    method = solve(posed)
    assert error(method.x, true) < 1e-6
    assert error(method.multipliers, forces) < 1e-5
    assert posed.steps <= 26


def test_it_goes_beyond_binary64_in_mpfr():
    posed = Posed(on_a_circle, [3, -1], 320)
    assert error(solve(posed, bits=120).x, circles_minimum) < 2.0**-110
    assert posed.steps <= 27


@pytest.mark.parametrize("how", ["floats", "called"])
def test_differences_lead_it_exactly_onto_a_wall(how):
    posed = Posed(on_a_circle, [0.9, 0.1], walls=[(0.6, 2), (-2, 2)], how=how)
    method = solve(posed, bits=24)
    assert method.x[0] == 0.6
    assert error([method.x[1], *method.multipliers], [0.8, 1.25]) < 1e-6
    assert posed.kept_to_the_box()


def test_the_damped_update_copes_with_a_lagrangian_that_curves_down(precision):
    """Powell's damping. From near the circle's highest point, the first steps all meet that."""
    posed = Posed(on_a_circle, [-0.5, -0.85], precision, equalities=1)
    assert error(solve(posed, step_length=1e-3).x, circles_minimum) < 1e-6
    assert posed.steps <= 36


def test_a_linear_program_ends_exactly_in_its_far_corner(precision):
    walls = [(0, 1000.1), (0, inf), (0.3, 0.3)]
    posed = Posed(
        lambda x: [-2 * x[0] - x[1], 3000 - x[0] - x[1]], [1, 1, 0.3], precision, walls=walls
    )
    method = solve(posed)
    assert (method.x[0], method.x[2]) == (1000.1, 0.3)
    assert error([method.x[1], *method.multipliers], [1999.9, 1]) < 1e-9
    assert posed.steps <= 9


def test_a_whole_step_ends_exactly_on_the_walls_that_it_reaches(precision):
    low, start = np.sort(np.random.default_rng(0).uniform(0, 0.01, (2, 12)), axis=0)
    posed = Posed(lambda x: [np.sum(x)], start, precision, walls=[(c, 0.7) for c in low])
    assert list(solve(posed, bits=4).x) == low.tolist()


def test_the_matrix_takes_its_scale_from_the_first_step(precision):
    """Oren and Luenberger's scaling. Else each coordinate would have to learn it."""
    k = np.arange(20)

    def fun(x):
        return [np.sum(x**2 * (1 + k / 20) + x**4), np.sum(x)]

    posed = Posed(fun, np.sin(2 * k) / 20, precision, equalities=1)
    assert error(solve(posed, step_length=1e-3).x, 0) < 1e-6
    assert posed.steps <= 24


def test_the_merit_holds_back_steps_that_would_diverge(precision):
    posed = Posed(lambda x: [x[1] ** 2, hp.atan(x[0] - 1)], [4, 1], precision, equalities=1)
    assert error(solve(posed).x, [1, 0]) < 1e-6
    assert posed.steps <= 15


def test_feasibility_is_restored_where_the_linearised_rows_leave_the_box(precision):
    def fun(x):
        return [x[0] + 2 * x[1], x[0] ** 2 + x[1] ** 2 - 4]

    posed = Posed(fun, [0.1, 0.05], precision, walls=[(0, 3)] * 2, equalities=1)
    assert error(solve(posed).x, [2, 0]) < 1e-9


def test_rows_that_contradict_each_other_leave_a_distance_and_no_best_point(precision):
    posed = Posed(lambda x: [x[0], x[0] - 2, 1 - x[0]], [9], precision)
    method = solve(posed)
    assert (method.multipliers, posed.task.best) == (None, None)
    assert error(method.x, 1.5) < 1e-3
    assert method.distance > 0.25


def test_the_units_of_the_functions_change_nothing(precision):
    def fun(x):
        return np.array(problem_71(x)) * [2.0**40, 2.0**-30, 2.0**20]

    plain, scaled = (
        Posed(each, [1, 5, 5, 1], precision, walls=[(1, 5)] * 4, equalities=1)
        for each in (problem_71, fun)
    )
    assert error(solve(scaled).x, list(solve(plain).x)) < 1e-12
    assert scaled.steps == plain.steps
