"""Generated problems with known minimisers. A single wrong digit fails."""

import random
from fractions import Fraction

import numpy as np
import pytest

from fpso_hp import jit, minimize
from fpso_hp import math as hp

from reference import fraction

# Each is convex, and 0 at 0 alone.
SMOOTH = [lambda u: u**2, lambda u: hp.cosh(u) - 1, lambda u: hp.expm1(u) - u, lambda u: u**4]
KINKED = [abs, lambda u: hp.maximum(u, -3 * u), lambda u: abs(u) + u**2]


def rotation(choose, size):
    """Exactly orthogonal: a product of reflections."""
    matrix = np.eye(size, dtype=object)
    for _ in range(choose.choice([0, 2, 2])):
        v = np.array([Fraction(choose.randint(1, 9) * choose.choice([-1, 1])) for _ in range(size)])
        matrix = matrix - 2 * np.outer(v, v @ matrix) / (v @ v)
    return matrix


def generated(choose):
    """A function, its box, its one minimiser and its minimum."""
    size = choose.choice([1, 2, 2, 3, 3, 4])
    scales = np.array([Fraction(10) ** choose.choice([0, 0, 0, -9, -3, 4, 9]) for _ in range(size)])
    centre = scales * [Fraction(choose.randint(-20, 20), 21) for _ in range(size)]
    shapes = choose.choices(SMOOTH + choose.choice([[], KINKED, KINKED * 3]), k=size)
    weights = [10 ** choose.choice([0, 0, 1, 3, 6]) for _ in range(size)]
    turn, offset = rotation(choose, size), choose.choice([0, 0, 1, Fraction(-1, 3), 10**20])
    factor = Fraction(10) ** choose.choice([0, 0, -30, 12])
    # On a bound, f presses against it, or just touches it.
    sides = [choose.choice([0, 0, 0, 1, -1]) for _ in range(size)]
    pressure = np.array([side * choose.choice([0, 1, 1, 100]) for side in sides], dtype=object)
    box = [
        (c if side > 0 else -2 * s, c if side < 0 else 3 * s)
        for c, s, side in zip(centre, scales, sides, strict=True)
    ]

    def fun(x):
        y = (x - centre) / scales
        terms = (w * shape(u) for w, shape, u in zip(weights, shapes, turn @ y, strict=True))
        return (sum(terms) + pressure @ y) * factor + offset

    return fun, box, centre, offset


def solve(seed):
    """Whether all digits were checked. What was claimed must be true."""
    choose = random.Random(seed)
    fun, box, centre, least = generated(choose)
    digits = choose.choice([5, 15, 20, 30])
    result = minimize(choose.choice([fun, jit(fun)]), box, digits=digits, seed=seed, maxfev=200_000)
    for found, true in zip(result.x, centre, strict=True):
        error = abs(fraction(found) - true) / max(1, abs(true))
        assert not result.digits or error <= Fraction(1, 10**result.digits)
    error = abs(fraction(result.fun) - least) / max(1, abs(least))
    assert not result.fun_digits or error <= Fraction(1, 10**result.fun_digits)
    return result.success


@pytest.mark.parametrize("first", [0, 12])
def test_no_wrong_digit_and_nearly_all_are_found(first):
    assert sum(map(solve, range(first, first + 12))) >= 11


@pytest.mark.slow
@pytest.mark.parametrize("first", range(100, 500, 50))
def test_many_more(first):
    assert sum(map(solve, range(first, first + 50))) >= 47


@pytest.mark.parametrize("seed", [1134, 1643], ids=["a stale matrix", "nearly level"])
def test_a_flat_minimum_under_a_large_offset_gets_its_digits(seed):
    assert solve(seed)
