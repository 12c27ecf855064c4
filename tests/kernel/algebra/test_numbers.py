"""A row of numbers, against NumPy's floats, gmpy2 and fractions."""

import operator
import pickle
from fractions import Fraction
from math import inf, nan

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpfr
from kernel.algebra.exact import exact

from fpso_hp._kernel import Numbers


def drawn(random, size, precision):
    """An array whose numbers fill all their bits."""
    floats = random.normal(size=size) * 10.0 ** random.integers(-5, 6, size)
    return np.array([mpfr(c) / 3 for c in floats], object) if precision else floats


@pytest.mark.parametrize("seed", range(3))
def test_each_operation_is_rounded_once(seed, precision):
    a, b = (drawn(np.random.default_rng([seed, k]), 19, precision) for k in range(2))
    row, other = Numbers.of(a, precision), Numbers.of(b, precision)
    for operation in (operator.add, operator.sub, operator.mul, operator.truediv):
        assert list(operation(row, other)) == list(operation(a, b))
        assert list(operation(row, b[0])) == list(operation(a, b[0]))
        assert list(operation(row, 0.3)) == list(operation(a, 0.3))
    assert (list(-row), list(abs(row)), row.largest()) == (list(-a), list(abs(a)), max(abs(a)))
    assert list(row.array()) == list(a)
    assert row.array().dtype == a.dtype


@pytest.mark.parametrize("seed", range(2))
def test_an_inner_product_of_any_length_and_from_any_place_on(seed, precision):
    random, unit = np.random.default_rng(seed), Fraction(1, 2 ** (precision or 53))
    for size in range(27):
        a, b = (Numbers.of(drawn(random, size, precision), precision) for _ in range(2))
        for start in {0, size // 3, size}:
            products = (exact(a) * exact(b))[start:]
            (found,) = exact((a.dot(b, start),))
            assert abs(found - sum(products)) <= size * unit * sum(abs(products))
        (length,), squares = exact((a.length(),)), sum(exact(a) ** 2)
        assert abs(length**2 - squares) <= (size + 3) * unit * squares


def test_the_sums_of_an_inner_product_in_binary64_have_a_fixed_order():
    a, b = np.random.default_rng(0).normal(size=(2, 203))
    sums = np.cumsum((a * b)[:200].reshape(-1, 4, 2), axis=0)[-1]
    total = sum((sums[0] + sums[1]) + (sums[2] + sums[3]))
    assert Numbers.of(a, 0).dot(Numbers.of(b, 0)) == np.cumsum([total, *(a * b)[200:]])[-1]


def test_a_change_of_precision_rounds_to_nearest():
    third = Numbers.of([mpfr(gmpy2.mpq(1, 3), 300)], 300)
    assert [third.at(bits)[0] for bits in (0, 100, 400)] == [1 / 3, mpfr(third[0], 100), third[0]]
    assert (type(third.at(0)[0]), third.at(100)[0].precision) == (float, 100)
    assert Numbers.of([0.1], 0).at(200)[0] == 0.1


def test_the_left_row_decides_the_arithmetic():
    floats, fine = Numbers.of([1.0], 0), Numbers.of([2.0**-100], 200)
    assert exact(floats + fine) == [1]
    assert exact(fine + floats) == [1 + Fraction(1, 2**100)]


@pytest.mark.parametrize(
    "array",
    [np.arange(12.0)[::-3], np.arange(4), np.arange(4, dtype="f4"), np.arange(4, dtype=">f8")],
)
def test_arrays_of_any_layout_are_copied(array, precision):
    row = Numbers.of(array, precision)
    row.array()[:] = -1
    assert list(row) == array.tolist()


@pytest.mark.parametrize("place", range(3))
def test_nan_is_the_largest_wherever_it_stands(place, precision):
    assert gmpy2.is_nan(Numbers.of(np.insert([1.0, -inf], place, nan), precision).largest())


def test_a_division_by_zero_gives_what_binary64_gives(precision):
    quotients = Numbers.of([1.0, -1.0, 0.0], precision) / 0.0
    assert [str(float(c)) for c in quotients] == ["inf", "-inf", "nan"]


def test_an_empty_row(precision):
    row = Numbers.of([], precision)
    assert (len(row), row.largest(), row.length(), list(row + row)) == (0, 0, 0, [])


def test_the_first_numbers_and_the_small_ones(precision):
    row = Numbers.of([0.0, -1.0, 0.5], precision)
    assert [list(row.first(count)) for count in (0, 2, 5)] == [[], [0, -1], [0, -1, 0.5]]
    assert (row.has_any_below(0.5), row.has_any_below(0.6)) == (False, True)


def test_nothing_is_read_outside_a_row(precision):
    row = Numbers.of([1.0, 2.0], precision)
    for place in (-1, 2):
        with pytest.raises(IndexError):
            row[place]
    for operation in (operator.add, Numbers.dot):
        with pytest.raises(ValueError, match="do not match"):
            operation(row, row.first(1))


def test_a_row_reaches_a_worker_with_all_its_bits(precision):
    row = Numbers.of([1.0, -inf], precision) / 3.0
    copy = pickle.loads(pickle.dumps(row))
    assert (copy.precision, list(copy)) == (precision, list(row))
