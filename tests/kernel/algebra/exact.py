"""The way between the kernel's rows and arrays of fractions, in which answers are exact."""

from fractions import Fraction

import numpy as np

from fpso_hp._kernel import Numbers


def rows_of(matrix, precision):
    return [Numbers.of(row.astype(float), precision) for row in matrix]


def exact(numbers):
    """Of a row, or of a list of rows."""
    if isinstance(numbers, list):
        return np.array([exact(row) for row in numbers], object)
    return np.array([Fraction(*map(int, c.as_integer_ratio())) for c in numbers], object)


def whole(random, *shape):
    """Small integers, whose products binary64 holds exactly."""
    return random.integers(-9, 10, shape).astype(object)


def of_rank(random, height, width, rank):
    while True:
        matrix = whole(random, height, rank) @ whole(random, rank, width)
        if np.linalg.matrix_rank(matrix.astype(float)) == rank:
            return matrix


def rounding(precision):
    """With room for the sizes and the condition of these small matrices."""
    return 2.0 ** (20 - (precision or 53))


def is_near(found, true, precision):
    return np.all(abs(found - true) <= rounding(precision) * np.max(abs(true), initial=1))
