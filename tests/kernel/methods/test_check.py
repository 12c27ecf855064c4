"""The check passes a regular solution, and refuses each kind of point that only looks like one."""

import gmpy2
import numpy as np
import pytest
from kernel.methods.posed import Posed, circles_minimum, error, on_a_circle

from fpso_hp import _kernel
from fpso_hp import math as hp

GOAL = 100
HOWS = pytest.mark.parametrize("how", ["traced", "called"])


def checked(posed, multipliers=(), *, is_cautious=False, rounded=()):
    """The solution, or None if it does not pass. It is of a root if `multipliers` is None."""
    forces = None if multipliers is None else _kernel.Numbers.of(multipliers, posed.x.precision)
    newton = _kernel.Newton(posed.task, posed.x, forces, is_cautious)
    solution = _kernel.Solution(newton, set(rounded))
    return solution if solution.reach(GOAL) else None


def is_at(solution, true):
    return solution is not None and error(solution.x, true) < 2.0**-GOAL


@HOWS
def test_a_regular_minimum_passes_with_a_true_bound_on_its_value(how, precision):
    solution = checked(Posed(on_a_circle, [0.45, 0.89], precision, how=how), [1.1])
    assert is_at(solution, circles_minimum)
    assert (solution.is_isolated, solution.is_significant, solution.copies) == (True, True, [])
    assert error([solution.value], lambda: [-gmpy2.sqrt(5)]) <= solution.value_error < 2.0**-90


@pytest.mark.parametrize("seed", range(3))
@HOWS
def test_a_planted_minimum_on_walls_passes(seed, how, precision):
    random = np.random.default_rng(seed)
    sides, matrix = random.permutation([-1, 1, 0, 0]), random.normal(size=(6, 4))
    true = np.where(sides, sides, random.uniform(-0.9, 0.9, 4))
    posed = Posed(
        lambda x: [np.sum(hp.cosh(matrix @ (x - true))) - sides @ x], true + 1e-4 * (sides == 0),
        precision, walls=[(-1, 1)] * 4, how=how,
    )  # fmt: skip
    assert is_at(checked(posed), true)
    assert posed.kept_to_the_box()


def test_in_floats_higher_differences_sharpen_the_point():
    posed = Posed(lambda x: [hp.exp(x[0]) - 2 * x[0] + 1000], [0.69], how="floats")
    assert error(checked(posed).x, np.log(2)) < 1e-9


@HOWS
def test_a_row_or_a_wall_that_pulls_the_wrong_way_is_let_go(how, precision):
    row = Posed(lambda x: [(x[0] - 0.125) ** 2, x[0]], [0], precision, how=how)
    wall = Posed(lambda x: [(x[0] - 0.125) ** 2], [0], precision, walls=[(0, 1)], how=how)
    assert is_at(checked(row, [1]), 0.125)
    assert is_at(checked(wall), 0.125)


def test_a_wall_without_a_pull_does_not_hide_a_way_down(precision):
    assert not checked(Posed(lambda x: [-(x[0] ** 2)], [0], precision, walls=[(0, 1)]))


@pytest.mark.parametrize("holder", ["row", "wall"])
def test_a_wall_without_a_pull_may_stay_if_a_row_leaves_no_way_off_it(holder, precision):
    """The lowest y with y ≥ x ≥ 0. A row holds y, or a wall does."""
    by_row = Posed(lambda x: [x[1], x[1] - x[0], x[1]], [0, 0], precision, walls=[(0, 1), (-1, 1)])
    by_wall = Posed(lambda x: [x[1], x[1] - x[0]], [0, 0], precision, walls=[(0, 1)] * 2)
    assert is_at(checked(by_row, [0, 1]) if holder == "row" else checked(by_wall, [0]), 0)


def test_a_row_that_was_taken_for_inactive_must_hold(precision):
    for limit, passes in ((1e-20, False), (-1e-20, True)):
        posed = Posed(lambda x, limit=limit: [x[0] ** 2, x[0] - limit], [1e-3], precision)
        assert bool(checked(posed, [0])) == passes


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    "beyond",
    [lambda t: t * t - t, lambda t: t * t - 1, lambda t: -t * t, lambda t: t * t - t * 2.0**-90],
    ids=["kink", "jump", "curving down", "slight kink"],
)
def test_the_steps_must_return_from_both_sides(beyond, side, precision):
    """At 0 the derivatives are those of a parabola, but f falls on one side."""

    def fun(x):
        return [hp.where(side * x[0] > 0, beyond(side * x[0]), x[0] ** 2)]

    posed = Posed(fun, [0], precision)
    assert _kernel.Newton(posed.task, posed.x, _kernel.Numbers.of([], precision)).converge(GOAL)
    assert not checked(posed)


def test_a_corner_must_hold_between_its_edges_too(precision):
    def fun(x):
        return [x[0] + x[1] - 9 * hp.minimum(x[0], x[1])]

    assert not checked(Posed(fun, [0, 0], precision, walls=[(0, 1)] * 2, how="called"))


def test_a_corner_must_hold_between_its_edges_beside_an_active_row(precision):
    def fun(x):
        return [x[0] + x[1] - 9 * hp.minimum(x[0], x[1]) + x[2], x[2]]

    posed = Posed(fun, [0, 0, 0], precision, walls=[(0, 1), (0, 1), (-1, 1)], how="called")
    assert not checked(posed, [1])


@pytest.mark.parametrize("dims", [2, 5])
def test_a_vertex_of_rows_must_hold_between_its_edges_too(dims, precision):
    def fun(x):
        return [sum(x) - 20 * max(0, min(x)), *x]

    assert not checked(Posed(fun, [0] * dims, precision, how="called"), [1] * dims)


def test_a_function_that_cancels_many_bits_never_passes_with_wrong_ones():
    passed = []
    for large in 2.0 ** np.arange(60, 200, 6):
        posed = Posed(lambda x, c=large: [(x[0] ** 2 + c) - c - 2], [1.4142], equalities=1)
        passed += filter(None, [checked(posed, None)])
    assert passed
    assert all(is_at(solution, lambda: [gmpy2.sqrt(2)]) for solution in passed)


def test_a_multiplier_must_keep_its_sign_nearby(precision):
    """At 0 the row seems to hold the point, but f falls away from it."""
    posed = Posed(lambda x: [hp.where(x[0] > 0, -x[0], x[0]), x[0]], [0], precision)
    assert not checked(posed, [1])


def test_a_wrong_jacobian_is_not_believed(precision):
    def posed(slope):
        return Posed(lambda x: [(x[0] - 1) ** 2], [1.01], precision, how="called", jac=slope)

    assert is_at(checked(posed(lambda x: [2 * (x[0] - 1)])), 1)
    assert not checked(posed(lambda x: [2 * (x[0] - 1) + 2.0**-93]))


@HOWS
def test_a_symmetry_passes_as_not_isolated(how, precision):
    posed = Posed(lambda x: [(x[0] * x[1] - 2) ** 2], [1, 2.0000001], precision, how=how)
    solution = checked(posed, is_cautious=True)
    assert not solution.is_isolated
    assert error(solution.x.first(1), lambda: [2 / solution.x[1]]) < 2.0**-GOAL


@pytest.mark.parametrize(
    "floor",
    [lambda t: t**3, lambda t: -(t**4), lambda t: t**6, lambda t: -(t**8)],
    ids=["x^3", "-x^4", "x^6", "-x^8"],
)
@pytest.mark.parametrize("is_cautious", [False, True])
def test_a_walk_tells_a_flat_valley_from_a_symmetry(floor, is_cautious, precision):
    posed = Posed(lambda x: [x[0] ** 2 + floor(x[1])], [0, 0], precision)
    assert not checked(posed, is_cautious=is_cautious)


@pytest.mark.parametrize("is_cautious", [False, True])
@pytest.mark.parametrize("power", [1, 5])
def test_a_saddle_without_curvature_along_the_axes_is_refused(power, is_cautious, precision):
    posed = Posed(lambda x: [x[0] * x[1] ** power], [0, 0], precision)
    assert not checked(posed, is_cautious=is_cautious)


@HOWS
def test_a_root_passes_and_one_of_a_family_is_not_isolated(how, precision):
    def fun(x):
        return [x[0] ** 2 + x[1] ** 2 - 1, x[1] - 2 * x[0]]

    single = checked(Posed(fun, [0.45, 0.89], precision, equalities=2, how=how), None)
    family = checked(Posed(lambda x: fun(x)[:1], [0.45, 0.89], precision, equalities=1), None)
    assert is_at(single, circles_minimum)
    assert (single.is_isolated, family.is_isolated) == (True, False)


def test_a_small_coordinate_gets_its_own_bits_and_a_trace_of_zero_goes(precision):
    def fun(x):
        return [hp.exp(x[0]) - 1 - 2.0**-80, hp.exp(x[1] + x[2]) - 2, hp.exp(x[2] - x[1]) - 2]

    solution = checked(Posed(fun, [0.01, 0.01, 0.7], precision, equalities=3), None)
    assert error(solution.x.first(1), lambda: [gmpy2.log1p(2.0**-80)]) < 2.0 ** -(GOAL + 80)
    assert (solution.x[1], solution.is_significant) == (0, True)


def test_a_repeated_equality_may_miss_by_the_rounding_of_floats_only_if_it_has_some(precision):
    def fun(x):
        return [x[0] ** 2 + x[1] ** 2, x[0] + x[1] - 0.1, 3 * x[0] + 3 * x[1] - 0.3]

    posed = Posed(fun, [0.05, 0.05], precision, equalities=2)
    assert not checked(posed, [0.1, 0])
    assert len(checked(posed, [0.1, 0], rounded={1, 2}).copies) == 1
