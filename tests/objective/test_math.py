import pickle
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest

from fpso_hp import math as hp
from fpso_hp import minimize

from reference import fraction, round_to
from support import fractions

IN_MPMATH = {
    "airy_ai": mpmath.airyai,
    "expi": mpmath.ei,
    "lgamma": mpmath.loggamma,
    "exp2": lambda x: 2**x,
    "exp10": lambda x: 10**x,
    "log2": lambda x: mpmath.log(x, 2),
    "y0": lambda x: mpmath.bessely(0, x),
    "y1": lambda x: mpmath.bessely(1, x),
    "trunc": mpmath.floor,
    "number": mpmath.mpf,
    "norm": mpmath.fabs,
    "euler_gamma": mpmath.euler,
}
ARGUMENTS = {
    **dict.fromkeys(["pi", "e", "euler_gamma", "catalan"], ()),
    **dict.fromkeys(["atan2", "arctan2", "hypot", "power"], (0.375, 1.75)),
    **dict.fromkeys(["acosh", "arccosh"], (1.375,)),
}


@pytest.mark.parametrize("name", sorted({*hp.__all__} - {"minimum", "maximum", "where"}))
def test_each_function_is_correctly_rounded(name):
    arguments = ARGUMENTS.get(name, (0.375,))
    with mpmath.workprec(400):
        other = IN_MPMATH.get(name) or getattr(mpmath, name.replace("arc", "a"))
        expected = round_to(fraction(other(*map(mpmath.mpf, arguments))), 200)
    with gmpy2.context(precision=200):
        assert fraction(getattr(hp, name)(*arguments)) == expected
        assert fraction(getattr(hp, name)(*map(gmpy2.mpfr, arguments))) == expected
    assert pickle.loads(pickle.dumps(getattr(hp, name))) is getattr(hp, name)


def test_arrays_keep_their_shape_and_broadcast():
    with gmpy2.context(precision=100):
        assert hp.sqrt(np.array([[4, 9]])).tolist() == [[2, 3]]
        assert hp.hypot([3, 0], 4).tolist() == [5, 4]
        assert hp.exp(np.zeros(2))[1].precision == 100
        assert hp.norm([3, 4]) == 5


def test_number_rounds_once_from_the_exact_value():
    with gmpy2.context(precision=100):
        values = hp.number(["0.1", Decimal("0.1"), Fraction(1, 10), 0.1])
    assert fractions(values) == [*[round_to(Fraction(1, 10), 100)] * 3, 0.1]


def test_choices():
    assert hp.minimum([1, 5], 3).tolist() == [1, 3]
    assert hp.maximum([1, 5], 3).tolist() == [3, 5]
    assert hp.where(np.array([True, False]), "1/2", [7, 8]).tolist() == [0.5, 8]
    for choose in (hp.minimum, hp.maximum):
        assert all(map(gmpy2.is_nan, choose([np.nan, 1], [1, np.nan])))


def test_outside_the_domain_is_nan():
    assert all(map(gmpy2.is_nan, hp.log([-1, gmpy2.mpfr(-2)])))


def test_bad_arguments():
    with pytest.raises(TypeError, match=r"fpso_hp\.math\.log takes 1"):
        hp.log(8, 2)
    with pytest.raises(TypeError, match="real number"):
        hp.sin(1j)


@pytest.mark.parametrize("numbers", ["mpfr", "mpmath"])
def test_inside_an_objective(numbers):
    def fun(x):
        return sum(hp.cos(x)) + (x[0] - hp.pi()) ** 2 + hp.sin(0)

    result = minimize(fun, [(2, 4)], delta="1e-30", numbers=numbers, seed=1)
    with mpmath.workprec(300):
        assert abs(fraction(result.x[0]) - fraction(+mpmath.pi)) < 1e-30
