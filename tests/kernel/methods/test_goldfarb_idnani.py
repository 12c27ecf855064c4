"""Quadratic programs with planted solutions, and SciPy's verdict on whether there is any."""

import numpy as np
import pytest
from kernel.methods.posed import error
from scipy.optimize import linprog

from fpso_hp._kernel import GoldfarbIdnani, Numbers


def solve(factors, gradient, normals, values, precision, equalities=0, likely=None):
    def rows(matrix):
        return [Numbers.of(row, precision) for row in np.array(matrix, float)]

    gradient, values = Numbers.of(gradient, precision), Numbers.of(values, precision)
    bits = 0.8 * (precision or 53)
    return GoldfarbIdnani(rows(factors), gradient, rows(normals), values, equalities, bits, likely)


def rounding(precision):
    return 2.0 ** (20 - (precision or 53))


def unit_rows(random, count, size):
    """Four entries of ±1/2 give the length 1 exactly."""
    halves = np.hstack([random.choice([-0.5, 0.5], (count, 4)), np.zeros((count, size - 4))])
    return random.permuted(halves, axis=1)


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize("has_guess", [False, True])
def test_a_planted_step_and_its_multipliers(seed, has_guess, precision):
    """All numbers are short binary fractions, so the planted answer is exact."""
    random = np.random.default_rng(seed)
    for _ in range(8):
        size, count = random.integers(5, 9), 20
        active = random.integers(1, size + 1)
        equalities, normals = random.integers(min(3, active)), unit_rows(random, count, size)
        if np.linalg.matrix_rank(normals[:active]) < active:
            continue
        root = np.eye(size) + np.tril(random.integers(-1, 2, (size, size)), -1)
        step, is_active = random.integers(-9, 10, size), np.arange(count) < active
        forces = random.integers(1, 30, count) * is_active
        forces[:equalities] *= random.choice([-1, 1], equalities)
        values = random.integers(1, 9, count) / 8 * ~is_active - normals @ step
        gradient, factors = forces @ normals - root @ root.T @ step, np.linalg.inv(root).round()
        likely = random.permutation(count)[:6].tolist() if has_guess else None
        found = solve(factors, gradient, normals, values, precision, equalities, likely)
        assert found.is_feasible
        assert sorted(found.active) == list(range(active))
        assert error(found.step, step) < rounding(precision)
        assert error(found.multipliers, forces) < 64 * rounding(precision)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_a_point_just_if_there_is_one(seed, precision):
    random, verdicts = np.random.default_rng(seed), set()
    for _ in range(10):
        normals, values = unit_rows(random, 14, 5), random.normal(size=14) + 0.25
        found = solve(np.eye(5), random.normal(size=5), normals, values, precision)
        assert found.is_feasible == linprog([0] * 5, -normals, values, bounds=(None, None)).success
        assert not found.is_feasible or min(normals @ found.step.at(0).array() + values) > -1e-12
        verdicts.add(found.is_feasible)
    assert verdicts == {False, True}


def test_a_row_that_a_later_one_makes_needless_is_dropped(precision):
    normals, values = [[1, 0], [0.8, 0.6]], [-1, -2]
    found = solve(np.eye(2), [0, 0], normals, values, precision, likely=[0])
    assert (found.active, found.multipliers[0]) == ([1], 0)
    assert error(found.step, [1.6, 1.2]) < 1e-14


def test_an_equality_stays_though_its_multiplier_changes_sign(precision):
    found = solve(np.eye(2), [0, 0], [[1, 0], [0.8, 0.6]], [-1, -2], precision, equalities=1)
    assert error([*found.step, *found.multipliers], [1, 2, -5 / 3, 10 / 3]) < 1e-14


@pytest.mark.parametrize(
    ("normals", "values", "equalities", "is_feasible"),
    [
        ([[1, 0], [1, 0]], [-1, -1], 2, True),
        ([[1, 0], [1, 0]], [-1, -1.001], 2, False),
        ([[1, 0], [-1, 0]], [-1, 1], 0, True),
        ([[1, 0], [-1, 0]], [-1, 0.999], 0, False),
        ([[1, 0], [0, 0]], [-1, 0], 2, True),
        ([[1, 0], [0, 0]], [-1, -1], 1, False),
    ],
)
def test_dependent_rows(normals, values, equalities, is_feasible, precision):
    found = solve(np.eye(2), [0, -2], normals, values, precision, equalities)
    assert found.is_feasible == is_feasible
    assert not is_feasible or error(found.step, [1, 2]) < rounding(precision)


def test_of_two_equal_rows_the_likely_one_holds(precision):
    for likely in ([0], [1]):
        assert solve([[1]], [0], [[1], [1]], [-1, -1], precision, likely=likely).active == likely


def test_a_short_step_keeps_its_digits_in_a_nearly_linear_program(precision):
    found = solve(1e15 * np.eye(2), [1, 2], np.eye(2), [3e-9, 5e-9], precision)
    assert error(found.step, [-3e-9, -5e-9]) < 1e-9 * rounding(precision)
