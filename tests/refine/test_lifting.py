"""The epigraph form of a graph has its values, and only kinks that f presses on are lifted."""

import numpy as np
import pytest

from fpso_hp import _kernel, jit, maximize, minimize
from fpso_hp._objective import Inspector, Vector, lifted

X = [0.7, -1.3, 0.4]


def lift(fun, sense=1, x=X):
    graph = Vector(jit(lambda x: [fun(x)]), (), "f").graph(len(x), Inspector(192, "mpfr"))
    return lifted(graph, [sense], x, len(x))


def values_of(made, starts):
    return _kernel.FloatReader(made.graph.program).values([*X, *starts])


@pytest.mark.parametrize(
    ("fun", "sense", "coordinates", "rows"),
    [
        (lambda x: np.sum(abs(x)), 1, 3, 6),
        (lambda x: np.max(abs(x)), 1, 1, 6),
        (lambda x: np.max(x * x) / 3 + x[0], 1, 1, 3),
        (lambda x: x[0] - 2 * np.min(x), 1, 1, 3),
        (lambda x: np.min(x), -1, 1, 3),
        (lambda x: -np.exp(abs(x[0])), -1, 1, 2),
        (lambda x: np.maximum(abs(x[0]) + x[1], x[2]), 1, 2, 4),
        (lambda x: abs(x[0]) - abs(x[1]), 1, 1, 2),
    ],
)
def test_at_the_start_it_has_the_value_and_each_coordinate_is_tight(fun, sense, coordinates, rows):
    made = lift(fun, sense)
    value, *slacks = values_of(made, made.starts)
    assert (len(made.starts), len(slacks)) == (coordinates, rows)
    assert value == pytest.approx(fun(np.array(X)))
    for owner in set(made.owners):
        assert min(s for s, d in zip(slacks, made.owners, strict=True) if d == owner) == 0
    for shifts in np.random.default_rng(0).normal(size=(40, coordinates)):
        other, *slacks = values_of(made, made.starts + shifts)
        assert min(slacks) < 0 or sense * other >= sense * value


@pytest.mark.parametrize(
    ("fun", "sense"),
    [
        (lambda x: x @ x, 1),
        (lambda x: np.min(x), 1),
        (lambda x: abs(x[0]), -1),
        (lambda x: abs(x[0]), 0),
        (lambda x: abs(x[0]) * -2, 1),
        (lambda x: abs(x[0]) * x[1], 1),
        (lambda x: 1 / abs(x[0]), 1),
        (lambda x: (abs(x[0]) - 1) ** 2, 1),
        (lambda x: (size := abs(x[0])) - np.exp(size), 1),
    ],
)
def test_a_kink_that_f_could_gain_by_leaving_stays(fun, sense):
    assert lift(fun, sense) is None


def test_of_very_many_kinks_the_nearest_are_lifted():
    made = lift(lambda x: np.sum(abs(x[0] - np.arange(300))), x=[150.25])
    assert sorted(made.starts) == [0.25 + k / 2 for k in range(100)]


@pytest.mark.parametrize(
    ("entry", "text"),
    [(minimize, "abs(x - 1) + 9*abs(y - x^2)"), (maximize, "min(2 - x, y, 2*x - y^2)")],
)
def test_newtons_method_finishes_at_a_lifted_kink(entry, text):
    result = entry(text, x0=[0.5, 0.5], digits=100)
    assert result.message.startswith("Newton's method came back to 100 digits")
    assert max(abs(result.x - 1)) < 1e-100
    assert result.nfev < 300
