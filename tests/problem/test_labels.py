"""Values for each variable are matched by their labels."""

from collections import namedtuple

import numpy as np
import pytest

from fpso_hp import Swarm, maximize, minimize, repeat

pd = pytest.importorskip("pandas")

NAMED = {"a": (0, 10), "b": (0, 10)}
Turned = namedtuple("Turned", "b a")
CONTAINERS = [
    lambda a, b: pd.Series({"b": b, "a": a}),
    lambda a, b: {"b": b, "a": a},
    lambda a, b: Turned(b, a),
    lambda a, b: np.array([(b, a)], dtype=[("b", type(b)), ("a", type(a))])[0],
    lambda a, b: pd.Series([a, b]),
]


def bowl(x):
    return (x[0] - 2.25) ** 2 + (x[1] - 3.25) ** 2


@pytest.mark.parametrize("pair", CONTAINERS)
@pytest.mark.parametrize(
    ("fun", "bounds"),
    [(bowl, NAMED), ("a + b", NAMED), ("a + b", [(0, 10)] * 2), (bowl, pd.Series(NAMED))],
)
def test_settings(fun, bounds, pair):
    swarm = Swarm(fun, bounds, x0=pair(1, 2), v0=pair(3, 4), delta=pair(0.5, 0.25))
    found = swarm.positions[0], swarm.velocities[0], swarm.delta
    assert np.array(found).tolist() == [[1, 2], [3, 4], [0.5, 0.25]]


@pytest.mark.parametrize("pair", CONTAINERS)
def test_integrality(pair):
    result = minimize(bowl, NAMED, integrality=pair(True, False), seed=1)
    assert list(map(float, result.x)) == [2, 3.25]


@pytest.mark.parametrize(
    "points",
    [
        pd.DataFrame({"b": [2, 4], "a": [1, 3]}, index=["first", "second"]),
        pd.DataFrame([[1, 2], [3, 4]]),
        [pd.Series({"b": 2, "a": 1}), {"a": 3, "b": 4}],
        np.array([(2, 1), (4, 3)], dtype=[("b", int), ("a", int)]),
    ],
)
def test_several_points(points):
    assert Swarm(bowl, NAMED, x0=points).positions[:2].tolist() == [[1, 2], [3, 4]]


def test_in_each_entry():
    options = {"x0": pd.Series({"b": 0, "a": 10}), "particles": 1, "maxiter": 0}
    assert list(maximize("a - b", NAMED, **options).x) == [10, 0]
    assert list(repeat(bowl, NAMED, 1, **options)[0].x) == [10, 0]


def test_labelled_bounds_follow_a_formulas_variables():
    result = minimize("a + b", pd.Series({"b": (5, 6), "a": (1, 2)}), polish=True, seed=1)
    assert (result.variables, list(result.x)) == (("a", "b"), [1, 5])


@pytest.mark.parametrize("setting", ["x0", "v0", "delta", "integrality"])
@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["a", "c"], "names 'c', which is no variable"),
        ([1, 0], "names 1, which is no variable"),
        (["a", "a"], "names 'a' more than once"),
        (["a"], "has no value for 'b'"),
    ],
)
def test_labels_that_do_not_match(setting, labels, words):
    with pytest.raises(ValueError, match=f"{setting} {words}"):
        minimize(bowl, NAMED, **{setting: pd.Series(1, index=labels)})


def test_without_names_a_series_is_positional_and_a_dict_is_refused():
    box = list(NAMED.values())
    assert list(Swarm(bowl, box, x0=pd.Series({"b": 2, "a": 1})).positions[0]) == [2, 1]
    with pytest.raises(ValueError, match="bounds must be a dict"):
        Swarm(bowl, box, x0={"b": 2, "a": 1})
