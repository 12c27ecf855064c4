"""What people write for SciPy works here, or gets a message that says what to write."""

import inspect
import tracemalloc

import numpy as np
import pytest

from fpso_hp import Swarm, jit, least_squares, maximize, minimize, repeat, sweep
from fpso_hp._solve.entry import CallOptions
from fpso_hp.functions import sphere

optimize = pytest.importorskip("scipy.optimize")
sparse = pytest.importorskip("scipy.sparse")

BOX = [(0, 5)] * 2
ENTRIES = {
    "minimize": lambda bounds, **o: minimize(sphere, bounds, maxiter=0, **o),
    "maximize": lambda bounds, **o: maximize(sphere, bounds, maxiter=0, **o),
    "least_squares": lambda bounds, **o: least_squares(lambda x: x, bounds, maxiter=0, **o),
    "repeat": lambda bounds, **o: repeat(sphere, bounds, 1, maxiter=0, **o),
    "sweep": lambda bounds, **o: sweep(sphere, bounds, 1, {"maxiter": [0]}, **o),
    "Swarm": lambda bounds, **o: Swarm(sphere, bounds, **o),
}


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("tol", "delta="), ("xtol", "digits="), ("ftol", "BestImprovement"), ("disp", "progress="),
        ("rng", "seed="), ("popsize", "particles="), ("maxfun", "maxfev="), ("max_nfev", "maxfev="),
        ("p0", "x0="), ("options", "keyword of its own"), ("method", "polish="),
    ],
)  # fmt: skip
def test_a_keyword_of_scipy_gets_ours(entry, theirs, ours):
    with pytest.raises(TypeError, match=f"'{theirs}'.*{ours}") as caught:
        entry(BOX, **{theirs: 1})
    assert "ring_width" not in str(caught.value)


@pytest.mark.parametrize(
    "name",
    [
        "minimize", "differential_evolution", "least_squares", "curve_fit", "dual_annealing",
        "basinhopping", "shgo", "direct", "brute", "fmin",
    ],
)  # fmt: skip
def test_scipys_keywords_are_known(name):
    theirs = list(inspect.signature(getattr(optimize, name)).parameters)[1:]
    ours = {*CallOptions.__optional_keys__, "bounds", "sigma", "absolute_sigma"}
    for keyword in set(theirs) - ours:
        with pytest.raises(TypeError, match=f"'{keyword}' is a keyword of SciPy's"):
            minimize(sphere, BOX, **{keyword: 1})


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 0], [5, 10]),
        ([0, 1], [5, 10]),
        ((0, 0), (5, 10)),
        [(0, 0), (5, 10)],
        [[-1, 0], [10, 10]],
        [np.array([0, 1]), np.array([5, 10])],
        np.array([[0, 0], [5, 10]]),
    ],
    ids=repr,
)
def test_lower_and_upper_warn(entry, bounds):
    with pytest.warns(UserWarning, match=r"zip\(lower, upper\)") as caught:
        entry(bounds)
    assert len(caught) == 1


def test_a_start_can_rule_out_lower_and_upper():
    assert ENTRIES["least_squares"]([(0, 5), (1, 10)], x0=[3, 2]).nit == 0
    with pytest.warns(UserWarning, match=r"zip\(lower, upper\)"):
        ENTRIES["least_squares"]([(0, 5), (1, 10)], x0=[1, 7])


@pytest.mark.parametrize("bounds", [((0, 1), (5, 10)), [[0, 1], [5, 10]], [(-5, 5), (0, 10)]])
def test_a_fit_warns_whenever_both_readings_make_a_box(bounds):
    assert ENTRIES["minimize"](bounds).nit == 0
    with pytest.warns(UserWarning, match=r"zip\(lower, upper\)"):
        ENTRIES["least_squares"](bounds)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 1), (0, 1)],
        [(0, 10), (-5, 5)],
        ([0, 1], [0, 10]),
        ([-5, 5], [0, 1]),
        [("0", "0"), ("5", "10")],
        {"a": (0, 0), "b": (5, 10)},
        optimize.Bounds([0, 5], [0, 10]),
    ],
    ids=repr,
)
def test_ordinary_boxes_are_quiet(entry, bounds):
    assert entry(bounds) is not None


@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (lambda x, a, b: x - [a, b], np.array([1.0, 2.0])),
        (jit(lambda x, a, b: x - [a, b]), np.array([1, 2])),
        (lambda x, a, b: x - [a, b], [1, 2]),
        (lambda x, a, b: x - [a, b], range(1, 3)),
        (lambda x, *both: [x[0] - both[0], x[1] - both[1]], np.array([1, 2])),
        (lambda x, row: [x[0] - row[0], x[1] - row[1]], np.array([[1, 2]])),
        (lambda x, whole: [x[0] - whole[0], x[1] - whole[1]], np.array([1, 2])),
        (lambda x, a: x - [a, 2], 1),
    ],
)
def test_a_constraints_args(fun, args):
    result = minimize(sphere, BOX, constraints={"type": "ineq", "fun": fun, "args": args}, seed=1)
    assert list(map(float, result.x)) == [1, 2]


@pytest.mark.parametrize("compiled", [jit, lambda fun: fun], ids=["jit", "python"])
def test_a_comparison_as_a_constraint_is_told_how_to_be_written(compiled):
    given = {"type": "ineq", "fun": compiled(lambda x: x[0] + x[1] <= 2)}
    with pytest.raises(TypeError, match=r'give the text "x\[0\] \+ x\[1\] <= 2"'):
        minimize(sphere, BOX, constraints=given)


def test_a_sparse_matrix_is_read_as_a_dense_one():
    matrix = np.array([[1, 0], [0.5, 2]])
    dense, other = (
        minimize(sphere, BOX, constraints=optimize.LinearConstraint(m, [1, 3]), seed=1)
        for m in (matrix, sparse.coo_matrix(matrix))
    )
    assert dense == other
    assert float(dense.x[1]) == 1.25


def linear(rows, columns):
    return optimize.LinearConstraint(sparse.eye(rows, columns), 0)


@pytest.mark.parametrize(
    ("dimensions", "constraints", "words"),
    [
        (100_000, lambda: linear(100_000, 100_000), "dimensions must be at most 10,000"),
        (20_000, lambda: "x[0] >= 1", "dimensions must be at most 10,000"),
        (5000, lambda: linear(5000, 5000), "at most 10,000,000, got 5,000 × 5,000"),
        (5000, lambda: optimize.Bounds(0, 1), "got 5,000 × 5,000"),
        (5000, lambda: {"type": "ineq", "fun": lambda x: x}, "got 5,000 × 5,000"),
        (1000, lambda: [linear(1000, 1000)] * 11, "got 11,000 × 1,000"),
        (2, lambda: linear(2_000_000, 2), "at most 1,000,000 rows"),
        (2, lambda: {"type": "eq", "fun": lambda x: np.zeros(2_000_000)}, "1,000,000 rows"),
        (2, lambda: linear(1000, 10**7), "a column for each of the 2 dimensions"),
        (1000, lambda: optimize.LinearConstraint(np.ones((1001, 1000))), "1,000,000 entries"),
    ],
)
def test_constraints_too_large_to_hold(dimensions, constraints, words):
    given = constraints()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            minimize(sphere, [(0, 1)] * dimensions, constraints=given)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
