"""Going on from a result: to floats, or with all its digits."""

import pickle

import gmpy2
import numpy as np
import pytest

from fpso_hp import least_squares, minimize
from fpso_hp import math as hp


@pytest.fixture(scope="module")
def result():
    return minimize("(x - 1/3)^2 + (y - 2)^2", [(0, 3)] * 2, seed=1, digits=300)


def test_rounding_gives_floats(result):
    assert np.round(result.x).tolist() == [0, 2]
    assert result.x.round(3).tolist() == np.around(result.x, decimals=3).tolist() == [0.333, 2]


@pytest.mark.parametrize("function", [np.exp, np.linalg.norm, lambda x: np.allclose(1, x)])
def test_what_numpy_refuses_shows_the_way_to_floats(result, function):
    with pytest.raises((TypeError, AttributeError)) as caught:
        function(result.x)
    assert "astype(float)" in caught.value.__notes__[0]
    function(result.x.astype(float))


def test_it_is_otherwise_an_ordinary_array(result):
    x = result.x
    made = [x - 1, np.concatenate([x, x]), x.astype(float), pickle.loads(pickle.dumps(x))]
    assert {type(each) for each in made} == {np.ndarray}
    assert {type(each) for each in (x.sum(), x @ x, np.dot(x, x), x.mean(), x[0])} == {gmpy2.mpfr}
    assert repr(x).startswith("array([mpfr(")


def test_our_functions_keep_the_precision_of_their_argument(result):
    found = hp.gamma(result.x[0]), hp.gamma(result.x)[0], hp.hypot(*result.x), hp.norm(result.x)
    with gmpy2.context(precision=result.precision):
        assert found == (*[hp.gamma(result.x[0])] * 2, hp.hypot(*result.x), hp.norm(result.x))
    with gmpy2.context(precision=80):
        assert hp.gamma(result.x[0]).precision == 80


def test_a_run_of_53_bits_keeps_its_own_precision(result):
    seen = set()
    minimize(
        lambda x: seen.add(hp.exp(result.x[0]).precision) or x[0], [(0, 1)], precision=53, maxiter=2
    )
    assert seen == {53}


def test_unknown_errors_print_and_become_floats_without_a_warning():
    result = least_squares(lambda p: [p[0] - 1, p[0] - 2, p[0] - 4], [(-3, 3)] * 2, seed=1)
    assert "reduced chi-square" in str(result)
    assert np.isnan(result.covariance.round(2)[0, 1])
    with pytest.raises(ValueError, match="NaN"):
        result.covariance[0].astype(int)
