"""The box, and functions that are made of others, against one graph of the whole."""

import gmpy2
import numpy as np
import pytest
from kernel.methods.posed import Posed, error

from fpso_hp import _kernel
from fpso_hp import math as hp
from fpso_hp._kernel import Numbers


def three(x):
    return [x[0] * x[1], hp.sin(x[0]) + x[1] ** 3, hp.exp(x[0] - x[1])]


def everything(functions, x, weights):
    with _kernel.working(x.precision or 53):
        rows = [functions.values(x), *functions.columns(x), functions.gradient(x, weights)]
        rows += functions.hessian(x, weights, list(range(len(x))))
    return [c for row in rows for c in row]


def require_the_same(made, fun, random, precision):
    whole = Posed(fun, random.uniform(-1, 1, made.dims), precision)
    weights = Numbers.of(random.normal(size=made.count), precision)
    found, true = (everything(each, whole.x, weights) for each in (made, whole.functions))
    assert error(found, true) < 2.0 ** (12 - (precision or 53))


@pytest.mark.parametrize("seed", range(2))
def test_a_sum_of_squares(seed, precision):
    squares, random = _kernel.Squares(Posed(three, [0, 0]).functions), np.random.default_rng(seed)
    for _ in range(2):
        require_the_same(squares, lambda x: [sum(r * r for r in three(x))], random, precision)


@pytest.mark.parametrize("seed", range(2))
def test_rows_with_signs_offsets_and_a_new_coordinate(seed, precision):
    def whole(x):
        return [x[2], x[0] ** 4 - 0.5, x[2] - three(x)[1], three(x)[1] + 2 + x[2]]

    parts = [Posed(fun, [0, 0]).functions for fun in (three, lambda x: [x[0] ** 4])]
    rows = _kernel.Rows(
        parts, 3, [-1, 3, 1, 1], [1, 1, -1, 1], lambda _: [0, 0.5, 0, -2], [2, -1, 2, 2]
    )
    require_the_same(rows, whole, np.random.default_rng(seed), precision)


def test_a_function_without_weight_needs_no_slope(precision):
    posed = Posed(lambda x: [3 * x[0], hp.sqrt(x[0])], [0], precision)
    assert list(posed.functions.gradient(posed.x, Numbers.of([1, 0], precision))) == [3]


def test_a_coordinate_stays_on_its_wall_when_the_precision_changes():
    def walls_at(bits):
        return [[gmpy2.mpfr(gmpy2.mpq(k, 3), bits)] * 3 for k in (-1, 1)]

    box = _kernel.Box(walls_at, Numbers.of([0.5] * 3, 64))
    carried = box.carried(box.clip(Numbers.of([-5, 0.25, 5], 0)), 200)
    assert list(carried) == [walls_at(200)[0][0], 0.25, walls_at(200)[1][0]]


def test_a_length_is_the_coordinates_size_between_the_shortest_and_the_room(precision):
    walls = [(-9, 9), (-9, 9), (100, 102), (7, 7)]
    posed = Posed(lambda x: [x[0]], [0.25, -5, 101, 7], precision, walls=walls)
    assert (list(posed.box.lengths(posed.x)), posed.box.free) == ([1, 5, 2, 1], [0, 1, 2])
