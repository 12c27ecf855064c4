"""The fallback's descent and its check, without the methods that come before them."""

import gmpy2
import pytest

from fpso_hp import _kernel, jit
from fpso_hp import math as hp
from fpso_hp._kernel import Numbers
from fpso_hp._refine.evaluator import Account, Evaluator
from fpso_hp._solve import read_call

SQUARE, START = [(-2, 2)] * 2, [0.3, -0.4]


def posed(fun, bounds=SQUARE, start=START, **options):
    model = read_call(fun, bounds, x0=start, **options).model
    return Evaluator(model.objective, model.problem, Account.unlimited()), Numbers.of(start, 192)


def descent(fun, *arguments, **options):
    evaluator, x = posed(fun, *arguments, **options)
    start = _kernel.Point(x, evaluator.at(x))
    return _kernel.NonsmoothBfgs(_kernel.FreeFunction(evaluator), start, 1e-3), evaluator.account


def checked(fun, *arguments, digits=20, offer=lambda x, value: None):
    evaluator, x = posed(fun, *arguments)
    return _kernel.check_by_searches(evaluator, x, evaluator.at(x), digits, offer)


def error(x, true):
    return (x - Numbers.of(true, 0).at(x.precision)).largest()


def vertex(x):
    return abs(x[0] - 1) + 3 * abs(x[1] - x[0])


def ridge(x):
    return 3 * abs(x[0] - x[1] ** 2) + (x[1] - 0.5) ** 2


@pytest.mark.parametrize("wrap", [lambda fun: fun, jit], ids=["differences", "gradients"])
@pytest.mark.parametrize(("fun", "true"), [(vertex, [1, 1]), (ridge, [0.25, 0.5])])
def test_it_converges_at_a_kink_far_beyond_floats(fun, true, wrap):
    method, _ = descent(wrap(fun))
    assert method.run(100) == "converged"
    assert error(method.point.x, true) < 2.0**-95


def test_it_ends_exactly_on_a_wall_and_never_leaves_the_box():
    seen = []

    def fun(x):
        seen.append(max(abs(x)))
        return abs(x[0] - x[1] / 4) - x[1]

    method, _ = descent(fun)
    method.run(80)
    assert method.point.x[1] == max(seen) == 2
    assert error(method.point.x, [0.5, 2]) < 2.0**-75


def test_the_edge_of_the_domain_becomes_a_wall():
    method, _ = descent(lambda x: hp.sqrt(x[0] + 1) + (x[1] - 1) ** 2)
    method.run(60)
    assert error(method.point.x, [-1, 1]) < 2.0**-55


def test_a_function_that_falls_without_end_is_unbounded():
    method, _ = descent(lambda x: abs(x[0]) - x[1] ** 2, [(-2, 2), (None, 2)])
    assert method.run(60) == "unbounded"


@pytest.mark.parametrize(
    ("shortcut", "fun", "order"),
    [
        ("uses_cutting_planes", vertex, 2),
        ("uses_hessians", lambda x: (x[0] - 1) ** 4 + (x[1] - x[0]) ** 2, 4),
        ("uses_hessians", lambda x: (x[0] + x[1] - 2) ** 6 + (x[1] - x[0]) ** 6, 6),
    ],
    ids=["vertex", "fourth order", "sixth order"],
)
def test_a_shortcut_saves_a_third_of_the_calls(shortcut, fun, order):
    (method, with_it), (plain, without) = descent(fun), descent(fun)
    setattr(plain, shortcut, False)
    assert method.run(120, order) == plain.run(120, order) == "converged"
    assert error(method.point.x, [1, 1]) < 1e-30
    assert with_it.nfev * 3 // 2 < without.nfev


def test_the_check_claims_the_digits_of_a_kink_and_keeps_a_fixed_coordinate():
    box, start = [(-2, 2), (7, 7), (-2, 2)], [0.3, 7, -0.4]
    x, value, *verdict = checked(lambda x: vertex(x[::2]) + x[1], box, start)
    assert verdict == [20, 20, None]
    assert max(error(x, [1, 7, 1]), abs(value - 7)) < 1e-20


@pytest.mark.parametrize(
    ("fun", "failure"),
    [
        (lambda x: abs(x[0] - x[1]), "not isolated"),
        (lambda x: x[0] ** 2 + hp.where(x[1] > -1, x[1] + 1, 5), "broken"),
    ],
)
def test_the_check_names_why_it_claims_no_digit(fun, failure):
    _, _, digits, _, found = checked(fun)
    assert (digits, found) == (0, failure)


def test_a_smooth_place_is_offered_to_newtons_method():
    def offer(x, value):
        raise LookupError(error(x, [1, -1]))

    with pytest.raises(LookupError) as offered:
        checked(lambda x: (x[0] - 1) ** 2 + 5 * (x[1] + 1) ** 2, offer=offer)
    assert offered.value.args[0] < 1e-2


def test_a_graph_is_searched_for_a_groove_piece_by_piece():
    def fun(x):
        return hp.minimum(abs(x[0]) + abs(x[1]), 1e6 * abs(x[0] - 13 * x[1] / 16) - x[1])

    x, value, *_ = checked(jit(fun))
    assert max(error(x, [1.625, 2]), abs(value + 2)) < 1e-20


@pytest.mark.parametrize(("slope", "has_one"), [(1, True), (-1, False)])
def test_a_groove_along_small_whole_numbers_is_found(slope, has_one):
    def fun(x):
        return 1000 * abs(2 * x[0] - 3 * x[1]) - slope * abs(x[1])

    evaluator, x = posed(fun, start=[0, 0])
    assert _kernel.has_simple_groove(evaluator, x, evaluator.at(x), gmpy2.mpfr(0)) == has_one


@pytest.mark.parametrize(
    ("fun", "is_rough"),
    [(lambda x: gmpy2.mpfr(x[0], 53) ** 2 + x[1], True), (ridge, False), (vertex, False)],
)
def test_a_staircase_is_rough_and_a_kink_is_not(fun, is_rough):
    assert _kernel.is_rough(*posed(fun, start=[1, 1]), 100) == is_rough


def test_in_floats_a_vertex_is_found_to_the_last_bits():
    x, failure = _kernel.polish_in_floats(*posed(vertex, numbers="float"), True)
    assert failure is None
    assert error(x, [1, 1]) < 1e-13


def test_in_floats_a_jump_is_no_minimum():
    def fun(x):
        return x[0] ** 2 + (x[1] + 1 if x[1] > -1 else 5)

    assert _kernel.polish_in_floats(*posed(fun, numbers="float"), True)[1] == "broken"
