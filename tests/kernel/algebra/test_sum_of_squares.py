"""The shortcut for the squares of floats must give MPFR's bits."""

from math import inf, nan

import gmpy2
import numpy as np
import pytest

from fpso_hp import _kernel

TINIEST, LARGEST = 5e-324, np.finfo(float).max


def require_same_bits(floats, precision=128):
    floats = np.array(floats, float)
    found = _kernel.float_sum_of_squares(floats, precision)
    true = _kernel.sum_of_squares(_kernel.from_floats(floats), precision)
    assert (repr(found), found.precision) == (repr(true), precision), floats.tolist()
    assert gmpy2.is_nan(true) or found == true


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize(
    "exponents", [(0, 1), (-40, 40), (-1074, 1024), (-1074, -1015), (1000, 1024)], ids=str
)
def test_floats_of_any_size(seed, exponents):
    random = np.random.default_rng(seed)
    for size in [*range(1, 20), 255, 1000]:
        floats = np.ldexp(random.uniform(-1, 1, size), random.integers(*exponents, size))
        floats[random.random(size) < 0.1] = 0
        require_same_bits(floats)
        require_same_bits(floats[:20], int(random.choice([53, 64, 127, 129, 256])))


@pytest.mark.parametrize("seed", range(7))
def test_floats_of_few_bits_whose_sums_often_tie(seed):
    random = np.random.default_rng(seed)
    for size in random.integers(2, 12, 300):
        exponents = random.choice([0, 1, 62, 63, 64, 65, 66], size)
        require_same_bits(np.ldexp(random.integers(0, 8, size), -exponents))


@pytest.mark.parametrize("last", [0.0, 0.5, 0.7, 0.71, 1.0, 1.2])
def test_a_sum_that_rounds_up_to_a_power_of_two(last):
    """The first half of the tree of sums makes 2¹²⁸ − 1, and `last` is added to it."""
    rest, roots = 2**128 - 1, []
    while rest:
        root = int(gmpy2.isqrt(rest))
        spare = max(0, root.bit_length() - 53)
        roots.append(root >> spare << spare)
        rest -= roots[-1] ** 2
    floats = np.zeros(32)
    floats[: 2 * len(roots) : 2], floats[1] = roots, last
    require_same_bits(floats)
    assert _kernel.float_sum_of_squares(floats, 128) == 2**128 - (last**2 < 0.5)


@pytest.mark.parametrize("precision", [53, 128, 300])
def test_zeros_extremes_and_what_is_not_finite(precision):
    specials = [0.0, -0.0, 1.0, TINIEST, 2.0**-1022, LARGEST, -LARGEST, inf, -inf, nan]
    for a in specials:
        require_same_bits([a], precision)
        for b in specials:
            require_same_bits([a, b], precision)
            require_same_bits([a, 0.0, b, b, a], precision)
