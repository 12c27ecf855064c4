"""The pivoted factorization, on symmetric matrices of integers with a planted inertia."""

from math import nan

import numpy as np
import pytest
from kernel.algebra.exact import exact, is_near, of_rank, rounding, rows_of, whole

from fpso_hp._kernel import Cholesky, Numbers

SEEDS = range(8)


def factorized(matrix, precision):
    floors = abs(np.diag(matrix)).astype(float) * rounding(precision)
    return Cholesky(rows_of(matrix, precision), Numbers.of(floors, precision))


def planted(seed):
    """Independent columns. Their matrix times its transpose is semidefinite."""
    random = np.random.default_rng(seed)
    size = random.integers(4, 10)
    return random, of_rank(random, size, size - seed % 4, size - seed % 4)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_null_space_has_an_orthonormal_basis(seed, precision):
    _, columns = planted(seed)
    (size, rank), factors = columns.shape, factorized(columns @ columns.T, precision)
    assert (factors.is_indefinite, len(factors.order)) == (False, rank)
    basis = exact(factors.null_space).reshape(size - rank, size)
    assert is_near(basis @ basis.T, np.eye(size - rank, dtype=object), precision)
    assert is_near(basis @ columns, 0, precision)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_solution_is_the_shortest_of_those_that_come_nearest(seed, precision):
    random, columns = planted(seed)
    matrix, shortest = columns @ columns.T, columns @ whole(random, columns.shape[1])
    factors, b = factorized(matrix, precision), Numbers.of(matrix @ shortest, precision)
    for direction in factors.null_space:
        b = b + direction * 1000.0
    assert is_near(exact(factors.solve(b)), shortest, precision)
    assert is_near(exact(factors.beyond_null_space(b)), matrix @ shortest, precision)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_negative_eigenvalue_shows(seed, precision):
    _, columns = planted(seed)
    signs = np.array([-1] + [1] * (columns.shape[1] - 1))
    assert factorized(columns * signs @ columns.T, precision).is_indefinite


@pytest.mark.parametrize(
    "matrix",
    [[[0, 1], [1, 0]], [[1, 1, 1], [1, 1, 2], [1, 2, 1]], [[1, 0], [0, nan]], [[1, nan], [nan, 1]]],
    ids=["xy", "xy after a pivot", "nan on the diagonal", "nan beside it"],
)
def test_a_diagonal_without_a_negative_entry_does_not_make_a_matrix_semidefinite(matrix, precision):
    assert factorized(np.array(matrix), precision).is_indefinite


def test_the_largest_pivot_comes_first_and_each_has_its_own_floor(precision):
    rows = rows_of(np.diag([1e-30, 1e-3, 5, -1e-3]), precision)
    factors = Cholesky(rows, Numbers.of([1e-40, 1e-2, 1e-2, 1e-2], precision))
    assert (factors.order, factors.is_indefinite) == ([2, 0], False)
    assert exact(factors.null_space).tolist() == [[0, 1, 0, 0], [0, 0, 0, 1]]
