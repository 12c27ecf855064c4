"""The QR factorization, on matrices of integers with a planted rank."""

import numpy as np
import pytest
from kernel.algebra.exact import exact, is_near, of_rank, rounding, rows_of, whole

from fpso_hp._kernel import Householder, Numbers

SEEDS = range(8)


def factorized(matrix, precision, preferred=0):
    return Householder(rows_of(matrix.T, precision), len(matrix), rounding(precision), preferred)


def planted(seed):
    """A tall, wide or square matrix, and its rank."""
    random = np.random.default_rng(seed)
    height, width = random.integers(2, 11, 2)
    rank = max(1, min(height, width) - seed % 3)
    return random, of_rank(random, height, width, rank), rank


@pytest.mark.parametrize("seed", SEEDS)
def test_the_factors_are_orthogonal_and_triangular_and_give_the_matrix(seed, precision):
    _, matrix, rank = planted(seed)
    factors, identity = factorized(matrix, precision), np.eye(len(matrix), dtype=object)
    q = exact([factors.restored(row) for row in rows_of(identity, precision)]).T
    r = exact(factors.triangle()).T
    assert is_near(q.T @ q, identity, precision)
    assert is_near(
        exact([factors.reflected(c) for c in rows_of(identity, precision)]), q, precision
    )
    assert is_near(q[:, :rank] @ r, matrix, precision)
    assert not np.tril(r[:, factors.order], -1).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rank_does_not_depend_on_the_scales_of_the_columns(seed, precision):
    random, matrix, rank = planted(seed)
    scaled = matrix * 2.0 ** random.integers(-300, 300, matrix.shape[1])
    assert len(factorized(scaled, precision).order) == rank
    assert factorized(scaled, precision).order == factorized(matrix, precision).order


@pytest.mark.parametrize("seed", SEEDS)
def test_least_squares_leave_a_residual_across_every_column(seed, precision):
    random, matrix, _ = planted(seed)
    b, factors = whole(random, len(matrix)), factorized(matrix, precision)
    weights = exact(factors.least_squares(Numbers.of(b, precision)))
    assert is_near(matrix.T @ matrix @ weights, matrix.T @ b, precision)
    assert not np.delete(weights, factors.order).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_norm_solution_is_the_one_among_the_columns(seed, precision):
    random, matrix, _ = planted(seed)
    shortest = matrix @ whole(random, matrix.shape[1])
    products = Numbers.of(matrix.T @ shortest, precision)
    assert is_near(exact(factorized(matrix, precision).least_norm(products)), shortest, precision)


def test_columns_whose_normal_equations_are_singular_keep_their_digits(precision):
    """Läuchli's matrix. Each column is also so near an axis that the wrong mirror would cancel."""
    tiny = 2.0 ** -((precision or 53) // 2 + 2)
    matrix, weights = np.vstack([np.ones(3), tiny * np.eye(3)]), np.array([1, -2, 3])
    found = factorized(matrix, precision).least_squares(Numbers.of(matrix @ weights, precision))
    assert is_near(exact(found), weights, precision)


def test_the_most_independent_column_comes_next_unless_others_are_preferred(precision):
    matrix = np.array([[1, 1, 0], [0, 2.0**-10, 1]])
    assert factorized(matrix, precision).order == [0, 2]
    assert factorized(matrix, precision, preferred=2).order == [0, 1]
    matrix[1, 1] = 0
    assert factorized(matrix, precision, preferred=2).order == [0, 2]


@pytest.mark.parametrize("width", [0, 2])
def test_a_matrix_of_zeros_has_no_rank(width, precision):
    factors = factorized(np.zeros((3, width)), precision)
    assert factors.order == []
    assert list(factors.least_squares(Numbers.of([1, 2, 3], precision))) == [0] * width
    assert list(factors.least_norm(Numbers.of([1] * width, precision))) == [0] * 3
