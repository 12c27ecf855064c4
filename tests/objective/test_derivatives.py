"""Reverse-mode derivatives against central differences with far more bits."""

import operator
import random

import gmpy2
import numpy as np
import pytest

from fpso_hp import formula, functions, jit
from fpso_hp import math as hp
from fpso_hp._objective import Inspector, Objective

BITS = 200
UNARY = {getattr(hp, n) for n in hp.__all__ if getattr(getattr(hp, n), "arity", 0) == 1}
BINARY = [
    *(
        getattr(operator, name)
        for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
    ),
    *[hp.atan2, hp.hypot, hp.power, hp.minimum, hp.maximum],
]


def gradient(fun, x):
    built = Objective(fun).differentiable(len(x), Inspector(BITS, "mpfr"))
    return built.gradient([gmpy2.mpfr(c, BITS) for c in x])


def agrees(fun, x):
    """False where f is undefined."""
    with gmpy2.context(precision=4 * BITS):
        point, h = hp.number(x), gmpy2.exp2(-BITS - 50)
        expected = [
            (fun(point + step) - fun(point - step)) / (2 * h)
            for step in np.eye(len(x), dtype=int).astype(object) * h
        ]
        if not all(map(gmpy2.is_finite, expected)):
            return False
        for found, true in zip(gradient(jit(fun), x), expected, strict=True):
            assert abs(found - true) <= gmpy2.exp2(20 - BITS) * max(1, abs(true))
    return True


@pytest.mark.parametrize(
    "function", [*sorted(UNARY, key=repr), hp.round, operator.neg, abs], ids=repr
)
def test_a_function_of_one_number(function):
    points = (-2.7, -0.6, 0.001, 0.3, 1.4, 5.2)
    assert sum(agrees(lambda x: function(x[0]) * x[0], [c]) for c in points) >= 2


@pytest.mark.parametrize("function", BINARY, ids=repr)
def test_a_function_of_two(function):
    choose = random.Random(1)
    points = [[choose.uniform(-3, 3), choose.uniform(-3, 3)] for _ in range(12)]
    assert sum(agrees(lambda x: function(x[0], x[1]) * x[0], x) for x in points) >= 3
    assert agrees(
        lambda x: function(x[0], 3) + function(2.5, x[0]) + function(x[0], x[0] + 1), [1.3]
    )


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("x^0 + x^1 + x^3 + y^-2", [0, 2]),
        ("0^x + j1(y)", [2, 0]),
        ("where(x > 0, sqrt(x)*log(x), x^2) + max(y, 0)^1.5 + sqrt(max(y, 0))", [-1, -1]),
        ("sum(x) + prod(x)*x[0]", [2, 3, 5]),
        ("x + 0*y + 7", [2, 3]),
    ],
)
def test_zeros_branches_and_shared_steps(text, x):
    assert agrees(formula(text), x)


def test_a_coordinate_or_a_constant_as_the_value():
    assert gradient(jit(lambda x: x[1]), [5, 6]) == [0, 1]
    assert gradient(jit(lambda x: 3), [5]) == [0]


@pytest.mark.parametrize("name", functions.__all__)
def test_the_built_ins(name):
    assert agrees(getattr(functions, name), [0.3, -1.1, 2.7])
