import contextlib
import functools
import math
import pickle

import gmpy2
import numpy as np
import pytest

from fpso_hp import Swarm, formula, functions, jit, minimize
from fpso_hp import math as hp

BOX = [(-2, 2)] * 3
MATRIX = np.array([[2, 1, 0], [1, 3, 0.5], [0, 0.5, 4]])


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def in_place(x):
    x -= 1
    x[0] = abs(x[0])
    return np.array([np.dot(x, x) + x[0]])


@pytest.mark.parametrize(
    "fun",
    [
        rosenbrock,
        in_place,
        lambda x: x @ MATRIX @ x + np.mean(np.square(np.diff(x))) + np.prod(np.cumsum(x)),
        lambda x: hp.norm(x - hp.pi() / 4) + sum(hp.cos(x) * np.arange(3)) * hp.number("0.1"),
        lambda x: sum(hp.where((x > 0) & (np.ones(3) > x), x**2, abs(x))) + np.var(x),
        lambda x: formula("sum(x^2)")(x) + jit(rosenbrock)(x),
        lambda x: x[1],
        lambda x: 7,
    ],
)
def test_jit_changes_only_the_time(fun):
    options = {"seed": 1, "maxiter": 300, "engine": "portable"}
    assert minimize(jit(fun), BOX, **options) == minimize(fun, BOX, **options)


def test_each_swarm_traces_once_with_its_own_args():
    calls = []

    @jit
    def fun(x, centre):
        calls.append(centre)
        return sum((x - centre) ** 2)

    for centre in (1, -1):
        assert max(abs(minimize(fun, BOX, args=(centre,), seed=1).x - centre)) < 1e-7
    assert calls == [1, -1]
    assert fun.__name__ == "fun"


def test_the_filter_spares_most_evaluations(window_engine):
    swarm = Swarm(jit(rosenbrock), [(-30, 30)] * 15, seed=1, engine=window_engine)
    swarm.step(5000)
    assert swarm._loop.evaluations < 0.02 * swarm.nfev


def swallowing(x):
    with contextlib.suppress(TypeError):
        return max(x)
    return x[0]


def changing_context(x):
    with gmpy2.context(precision=500):
        return x[0] / 3


@pytest.mark.parametrize(
    ("fun", "advice"),
    [
        (lambda x: x[0] if x[1] > 0 else 0, "where"),
        (lambda x: max(x), "maximum"),
        (lambda x: x[np.argmax(x)], "maximum"),
        (lambda x: np.linalg.det(np.outer(x, x)), "where"),
        (lambda x: (x[0] > 0) * 0.1, "where"),
        (lambda x: math.sin(x[0]), "fpso_hp.math"),
        (lambda x: x.astype(float)[0], "fpso_hp.math"),
        (lambda x: round(x[0]), "fpso_hp.math"),
        (lambda x: gmpy2.sin(x[0]), "fpso_hp.math"),
        (swallowing, "maximum"),
        (changing_context, "precision="),
        (lambda x: x, "one real number"),
    ],
)
def test_what_cannot_be_traced_says_what_to_write(fun, advice):
    with pytest.raises(TypeError) as caught:
        Swarm(jit(fun), BOX)
    assert advice in " ".join([str(caught.value), *getattr(caught.value, "__notes__", [])])


def test_a_lambda_survives_pickling():
    shift = gmpy2.mpfr("0.1", 200)
    fun = jit(lambda x: sum(hp.cosh(x - shift)))
    assert minimize(pickle.loads(pickle.dumps(fun)), BOX, seed=1) == minimize(fun, BOX, seed=1)


@pytest.mark.parametrize("numbers", ["float", "mpmath"])
def test_other_numbers_call_the_function_itself(numbers):
    options = {"numbers": numbers, "seed": 1, "maxiter": 50}
    assert minimize(jit(rosenbrock), BOX, **options) == minimize(rosenbrock, BOX, **options)


def test_what_jit_takes():
    assert jit(functions.sphere) is functions.sphere
    with pytest.raises(TypeError, match="formula"):
        jit("x^2")


@pytest.mark.parametrize("option", ["vectorized", "jac"])
def test_a_decorator_around_jit_is_a_plain_function(option):
    inner = jit(lambda x: (x[0] - 1) ** 2)

    @functools.wraps(inner)
    def raised(x):
        return (inner(x) + 3, 2 * (x - 1)) if option == "jac" else inner(x) + 3

    result = minimize(raised, [(-2, 2)], polish=True, seed=1, **{option: True})
    assert float(result.fun) == pytest.approx(3)


def test_a_decorating_object_around_jit_is_not_skipped():
    class Raised:
        def __init__(self, fun):
            functools.update_wrapper(self, fun)

        def __get__(self, instance, owner):
            return self

        def __call__(self, x):
            floats = np.zeros(1)  # only a redirected NumPy lets it hold the run's numbers
            floats[0] = np.cosh(x[0] - 1)
            return self.__wrapped__(x) + floats[0]

    result = minimize(Raised(jit(lambda x: (x[0] - 1) ** 2)), [(-2, 2)], seed=1)
    assert float(result.fun) == pytest.approx(1)
