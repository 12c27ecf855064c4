"""The derivatives of functions that can only be called, against those worked out by hand."""

from math import nan

import gmpy2
import pytest
from kernel.methods.posed import Posed, error

from fpso_hp import math as hp
from fpso_hp._kernel import Numbers

POINT = [0.5, 0.75]
PLACES = {
    "open": None,
    "on the lower walls": [(0.5, 2), (0.75, 2)],
    "on the upper walls": [(-1, 0.5), (-1, 0.75)],
}
ERRORS = {1: 1e-6, 2: 2e-9, 4: 5e-11}  # of floats, by the order of the differences


def pair(x):
    return [hp.exp(x[0] * x[1]), x[0] ** 3 * hp.sin(x[1])]


def columns(x):
    a, b = x
    return [b * hp.exp(a * b), 3 * a**2 * hp.sin(b), a * hp.exp(a * b), a**3 * hp.cos(b)]


def true_columns():
    return columns([gmpy2.mpfr(c) for c in POINT])


def true_hessian():
    """Of the first function less twice the second."""
    a, b = map(gmpy2.mpfr, POINT)
    e, sine = gmpy2.exp(a * b), gmpy2.sin(b)
    mixed = (1 + a * b) * e - 6 * a**2 * gmpy2.cos(b)
    return [b * b * e - 12 * a * sine, mixed, mixed, a * a * e + 2 * a**3 * sine]


def jacobian(posed):
    return [c for column in posed.functions.columns(posed.x) for c in column]


def hessian(posed):
    rows = posed.functions.hessian(posed.x, Numbers.of([1, -2], posed.x.precision), [0, 1])
    return [c for row in rows for c in row]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("order", ERRORS)
def test_each_order_gains_digits_in_floats_also_on_a_wall(order, place):
    posed = Posed(pair, POINT, walls=PLACES[place], how="floats")
    posed.accuracy.order = order
    assert error(jacobian(posed), true_columns) < ERRORS[order]
    assert posed.calls == len(posed.points) == 1 + 2 * order
    assert posed.kept_to_the_box()


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(("precision", "bits"), [(0, 51), (192, 90), (1000, 494)])
def test_a_function_of_any_precision_gives_half_its_bits(precision, bits, place):
    posed = Posed(pair, POINT, precision, walls=PLACES[place], how="called")
    assert error(jacobian(posed), true_columns) < 2.0**-bits
    assert posed.calls == 3
    assert posed.kept_to_the_box()


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("how", "order"), [("floats", 1), ("floats", 4), ("called", 1)])
def test_a_side_without_values_is_left_out(how, order, side):
    posed = Posed(lambda x: [nan, 0] if side * (x[0] - 0.5) > 0 else pair(x), POINT, how=how)
    posed.accuracy.order = order
    assert error(jacobian(posed), true_columns) < ERRORS[order]


@pytest.mark.parametrize("how", ["floats", "called"])
def test_a_coordinate_that_cannot_move_has_no_slope(how):
    fixed = Posed(pair, POINT, walls=[(0.5, 0.5), (0, 1)], how=how)
    lonely = Posed(lambda x: pair(x) if x[0] == 0.5 else [nan, nan], POINT, how=how)
    for posed in (fixed, lonely):
        assert error(jacobian(posed), lambda: [0, 0, *true_columns()[2:]]) < ERRORS[1]
    assert fixed.calls == 2


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_step_follows_the_size_of_its_coordinate(size):
    posed = Posed(lambda x: [(x[0] / size) ** 3], [size], how="floats", short=1e-12)
    assert jacobian(posed) == [pytest.approx(3 / size, rel=1e-6, abs=0)]


def test_a_step_moves_the_point_in_a_narrow_box_far_from_zero():
    posed = Posed(lambda x: [3 * (x[0] - 1e12)], [1e12], walls=[(1e12, 1e12 + 1)], how="floats")
    assert jacobian(posed) == [3]


@pytest.mark.parametrize(
    ("how", "precision", "place", "allowed"),
    [
        ("floats", 0, "open", 2e-6),
        ("floats", 0, "on the lower walls", 1e-2),
        ("floats", 0, "on the upper walls", 1e-2),
        *[("called", 300, place, 2.0**-90) for place in PLACES],
    ],
)
@pytest.mark.parametrize("jac", [None, columns])
def test_second_derivatives(how, precision, place, allowed, jac):
    posed = Posed(pair, POINT, precision, walls=PLACES[place], how=how, jac=jac)
    found = hessian(posed)
    assert error(found, true_hessian) < allowed
    assert found[1] == found[2]
    assert posed.kept_to_the_box()
    assert (posed.calls == 1) == bool(jac)


@pytest.mark.parametrize("how", ["floats", "called"])
def test_a_given_jacobian_is_used_until_it_is_distrusted(how):
    posed = Posed(pair, POINT, how=how, jac=lambda _: [1, 2, 3, 4])
    assert jacobian(posed) == [1, 2, 3, 4]
    assert list(posed.functions.gradient(posed.x, Numbers.of([1, 10], 0))) == [21, 43]
    assert posed.calls == 1
    posed.accuracy.uses_jac = False
    assert error(jacobian(posed), true_columns) < ERRORS[1]


def test_nothing_is_asked_twice_unless_the_order_has_changed():
    posed = Posed(pair, POINT, how="floats")
    for _ in range(2):
        posed.functions.values(posed.x)
        jacobian(posed)
    assert posed.calls == 3
    posed.accuracy.order = 4
    assert error(jacobian(posed), true_columns) < ERRORS[4]
