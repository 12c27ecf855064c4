"""Bounds in the forms in which people give them, and arguments that would do nothing."""

import gmpy2
import mpmath
import numpy as np
import pytest
import scipy.optimize

from fpso_hp import Swarm, formula, functions, minimize, scipy_method

from reference import fraction

sphere = functions.sphere


@pytest.mark.parametrize(
    "bounds",
    [
        (np.full(2, -5), np.full(2, 5)),
        (np.array([-5, -3]), np.array([5, 7])),
        [np.array([-5, -3]), np.array([5, 7])],
        ([0, 0], [10, 10]),
        [(-5, -5), (5, 5)],
        np.array([[0, 0], [1, 1]]),
    ],
)
def test_lower_and_upper_in_two_dimensions_warn(bounds):
    with pytest.warns(UserWarning, match=r"zip\(lower, upper\)") as caught:
        minimize(sphere, bounds, maxiter=1)
    assert len(caught) == 1


@pytest.mark.parametrize("bounds", [([0, 0, 0], [1, 1, 1]), ([0], [1]), ([5, 0], [10, 3])])
def test_lower_and_upper_otherwise_are_refused_with_the_remedy(bounds):
    with pytest.raises(ValueError, match=r"zip\(lower, upper\)"):
        minimize(sphere, bounds)


@pytest.mark.parametrize("bounds", [((0, 1), (2, 3)), np.array([[0, 1], [2, 3]]), [(1, 1), (0, 0)]])
def test_ordinary_pairs_do_not_warn(bounds):
    assert minimize(sphere, bounds, maxiter=1).nit == 1


@pytest.mark.parametrize("pi", [mpmath.pi, "pi", "2*π/2"])
def test_a_constant_is_taken_at_the_precision_in_use(pi):
    swarm = Swarm(sphere, [(pi, 4)], x0=[pi], precision=3000)
    assert swarm.global_attractor[0] == gmpy2.const_pi(3000)
    result = minimize(formula("-x"), [(0, pi)], digits=200, restarts=2, workers=2, seed=1)
    assert result.digits == 200
    assert abs(fraction(result.x[0]) - fraction(gmpy2.const_pi(3000))) < 1e-200


@pytest.mark.parametrize("side", [np.inf, None, "inf", mpmath.inf])
def test_an_infinite_bound_says_what_to_do(side):
    with pytest.raises(ValueError, match=r'must be finite.*boundary="none"'):
        minimize(sphere, [(0, side)])


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": [(np.array([0.0]), np.array([5.0]))]},
        {"bounds": [(0, np.finfo(float).max)]},
        {"bounds": [(np.finfo(float).min, 1.7e308)]},
        {"constraints": {}},
    ],
)
def test_what_scipys_users_pass(options):
    found = scipy.optimize.minimize(
        lambda x: (x[0] - 3) ** 2, [1], method=scipy_method, options={"seed": 1}, **options
    )
    assert (found.success, found.x[0]) == (True, pytest.approx(3, abs=1e-6))


@pytest.mark.parametrize(
    "options", [{"workers": 2}, {"callback_interval": 5}, {"checkpoint_interval": 5}]
)
def test_an_argument_that_does_nothing_warns(options):
    with pytest.warns(UserWarning, match=f"{next(iter(options))} does nothing"):
        minimize(sphere, [(0, 1)], maxiter=1, **options)


def test_assigning_a_setting_warns():
    swarm = Swarm(sphere, [(0, 1)])
    swarm.label = "mine"
    with pytest.warns(UserWarning, match="assigning to chi does not change"):
        swarm.chi = 0.1
