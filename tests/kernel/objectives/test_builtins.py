import pickle
import random
from fractions import Fraction

import gmpy2
import pytest

from fpso_hp import functions

from reference import FUNCTIONS, fraction, round_to

every_function = pytest.mark.parametrize("name", functions.__all__)


def random_point(choose, precision):
    centre, size = choose.choice([0, 1]), Fraction(2) ** choose.choice([3, 0, -30, -150])
    return [
        round_to(centre + size * Fraction(choose.getrandbits(400) - 2**399, 2**399), precision)
        for _ in range(choose.choice([1, 2, 4, 9]))
    ]


@every_function
def test_a_value_is_the_exact_one_rounded_once(name):
    choose = random.Random(name)
    for _ in range(60):
        precision = choose.choice([24, 53, 64, 128, 301])
        x = random_point(choose, precision)
        with gmpy2.context(precision=precision):
            value = getattr(functions, name)([gmpy2.mpfr(c) for c in x])
        assert value.precision == precision
        assert fraction(value) == round_to(FUNCTIONS[name](x, precision), precision)


def test_a_far_smaller_term_breaks_a_tie():
    tie = [1.0, 2.0**-27, 2.0**-27]
    assert functions.sphere(tie) == 1
    assert functions.sphere([*tie, 2.0**-200]) == 1 + 2**-52


@every_function
def test_the_gradient_agrees_with_central_differences(name):
    x = [Fraction(n, 64) for n in (-83, 21, 67, 130)]
    step = Fraction(1, 2**200)

    def f(i, shift):
        return FUNCTIONS[name]([c + shift * (j == i) for j, c in enumerate(x)], 300)

    with gmpy2.context(precision=200):
        gradient = getattr(functions, name).gradient(x)
    for i, slope in enumerate(map(fraction, gradient)):
        assert abs(slope - (f(i, step) - f(i, -step)) / (2 * step)) < abs(slope) / 2**198


@every_function
def test_the_optimum_lies_in_the_box_and_is_zero(name):
    fun = getattr(functions, name)
    optimum = fun.optimum(7)
    assert fun(optimum) == 0
    assert list(fun.gradient(optimum)) == [0] * 7
    assert all(lo < c < hi for c, (lo, hi) in zip(optimum, fun.bounds(7), strict=True))
    assert pickle.loads(pickle.dumps(fun)) is fun


def test_the_arguments_digits_outrank_a_coarser_context():
    third = gmpy2.mpfr(Fraction(1, 3), 300)
    assert fraction(functions.sphere([third])) == round_to(fraction(third) ** 2, 300)


@pytest.mark.parametrize("x", [[], 3, [None], ["one"], [[1, 2]]])
def test_a_bad_argument_is_refused(x):
    with pytest.raises((TypeError, ValueError), match="number"):
        functions.sphere(x)
