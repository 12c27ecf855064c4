"""Objectives and calls as people write them."""

import gc
import itertools
import math
import random
import re
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import gmpy2
import ioh
import numpy as np
import pytest
import scipy.optimize

import fpso_hp
from fpso_hp import Swarm, functions, minimize

from reference import fraction, round_to
from support import fractions

BOX = [(-5, 5)] * 2


def bowl(x):
    return sum((x - 2) ** 2)


def test_boxes_of_very_different_widths():
    def fun(x):
        return (x[0] * 10**10 - 3) ** 2 + (x[1] - 700_000) ** 2

    result = minimize(fun, [(0, 1e-9), (0, 1e6)], seed=1)
    assert result.success
    assert abs(result.x[0] - 3e-10) < 1e-15
    assert abs(result.x[1] - 7e5) < 1e-6


@pytest.mark.parametrize(
    ("fun", "dimensions"),
    [(lambda x: 1, 2), (lambda x: fpso_hp.math.floor(x[0]) ** 2, 2), (lambda x: x[0] ** 2, 10)],
)
def test_flat_objectives_end_by_stall(fun, dimensions):
    result = minimize(fun, [(-5, 5)] * dimensions, seed=1)
    assert (result.stopped_by, result.success) == ("Stall", False)
    assert re.search(r"not fallen for [\d,]+ iterations.*plateau.*ignore", result.message)


def test_an_optimum_in_a_corner():
    result = minimize(bowl, [(-1, "0.1"), (3, 4)], seed=1)
    assert result.success
    assert fractions(result.x) == [round_to(Fraction(1, 10), 128), 3]


def test_half_the_coordinates_on_a_bound():
    result = minimize(functions.sphere, [(1, 5), (-5, 5)] * 15, seed=1)
    assert result.success
    assert list(result.x[::2]) == [1] * 15
    assert max(abs(result.x[1::2])) < 1e-6


@pytest.mark.parametrize(("boundary", "leaves"), [("snap", False), ("none", True)])
def test_only_boundary_none_leaves_the_box(boundary, leaves, engine):
    seen = []
    minimize(
        lambda x: seen.extend(x) or bowl(x), [(0, 1)] * 2, boundary=boundary, engine=engine, seed=1
    )
    assert (min(seen) < 0 or max(seen) > 1) == leaves


def test_an_unbounded_objective_ends_without_success():
    result = minimize(lambda x: -x[0], BOX, boundary="none", maxiter=20_000, seed=1)
    assert (result.stopped_by, result.success) == ("maxiter", False)
    assert result.x[0] > gmpy2.mpfr("1e1000")


def test_numpys_rosenbrock():
    def fun(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    result = minimize(fun, BOX, seed=1)
    assert max(abs(result.x - 1)) < 1e-6
    with gmpy2.context(precision=result.precision):
        assert fun(result.x) == result.fun


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_half_of_the_box_is_undefined(bad):
    for seed in range(5):
        result = minimize(lambda x: bad if x[0] < 0 else bowl(x), BOX, x0=[-3, 0], seed=seed)
        assert result.success
        assert max(abs(result.x - 2)) < 1e-7


@pytest.mark.parametrize("particles", [1, 5])
@pytest.mark.parametrize(
    ("bad", "text"), [(math.nan, "NaN or +inf"), (math.inf, "NaN or +inf"), (-math.inf, "-inf")]
)
def test_no_finite_value_anywhere(bad, text, particles):
    result = minimize(lambda x: bad, BOX, particles=particles, seed=1)
    assert not result.success
    assert text in result.message


def test_an_objective_may_overwrite_or_keep_its_argument(engine):
    kept, copies = [], []

    def keeping(x):
        kept.append(x)
        copies.append(fractions(x))
        return bowl(x)

    def overwriting(x):
        x -= 2
        value = sum(x**2)
        x[:] = None
        return value

    plain, *others = (
        minimize(fun, BOX, seed=1, maxiter=50, engine=engine)
        for fun in (bowl, keeping, overwriting)
    )
    assert others == [plain, plain]
    assert fractions(np.array(kept)) == copies


@pytest.mark.filterwarnings("ignore::fpso_hp.PrecisionWarning")
@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.array([[Fraction(1, 3)]]), Fraction(1, 3)),
        (np.array(7), 7),
        ([7], 7),
        (np.float32(0.1), Fraction(13421773, 2**27)),
        (np.longdouble(1) / 3, fraction(np.longdouble(1) / 3)),
        (Decimal("0.1"), Fraction(1, 10)),
        (gmpy2.mpq(1, 3), Fraction(1, 3)),
        (gmpy2.mpz(3**100), 3**100),
        (np.int64(2**62 + 1), 2**62 + 1),
    ],
)
def test_a_value_is_taken_exactly(value, expected):
    assert fraction(Swarm(lambda x: value, BOX).best_value) == round_to(Fraction(expected), 128)


@pytest.mark.parametrize("numbers", ["mpfr", "mpmath", "float"])
@pytest.mark.parametrize(
    "value", [None, "1.5", 1j, np.complex128(1), gmpy2.mpc(1), (1, 2), np.ones(2), [], {1: 2}]
)
def test_a_value_that_is_no_real_number(value, numbers):
    def fun(x):
        x[:] = 0
        return value

    with pytest.raises(TypeError, match=re.escape(repr(value)) + r".* for x = \[1\.5, -2\]"):
        minimize(fun, BOX, x0=[1.5, -2], numbers=numbers)


def test_every_form_of_bounds_gives_the_same_run():
    low, high = [-1, 0.5], [3, 4]
    forms = [
        [(-1, 3), [0.5, 4]],
        np.array([low, high]).T,
        zip(low, high, strict=True),
        scipy.optimize.Bounds(low, high),
    ]
    first, *rest = (minimize(bowl, form, maxiter=30, seed=1) for form in forms)
    assert rest == [first] * 3


@pytest.mark.parametrize(
    ("bounds", "text"),
    [
        ([(0, 1), (3, 2)], "bounds[1] must have lo <= hi, got (3, 2)"),
        ([(0, 1), (math.nan, 2)], "bounds[1] must be finite, got nan"),
        ([(0, math.inf)], "bounds[0] must be finite, got inf"),
        ([(None, 1)], "bounds[0] must be finite, got (None, 1)"),
        ([], "got []"),
        ((0, 1), "bounds[0] must be a pair (lo, hi), got 0"),
        ([(0, 1, 2)], "bounds[0] must be a pair (lo, hi), got (0, 1, 2)"),
        (["01"], "bounds[0] must be a pair"),
    ],
)
def test_bad_bounds(bounds, text):
    with pytest.raises(ValueError, match=re.escape(text)):
        minimize(pytest.fail, bounds)


@pytest.mark.parametrize(
    ("bounds", "settings", "limit"),
    [
        (BOX, {"precision": 10**9}, "1,000,000"),
        (BOX, {"particles": 10**9}, "100,000"),
        (itertools.repeat((0, 1)), {}, "100,000"),
        (BOX * 500, {"particles": 10**5}, "10,000,000"),
        (BOX * 500, {"precision": 10**6}, "4,000,000,000"),
        ([(0, "1e99999")], {"delta": "1e-99999"}, "1,000,000"),
    ],
)
def test_sizes_beyond_the_limits(bounds, settings, limit):
    with pytest.raises(ValueError, match=limit):
        minimize(pytest.fail, bounds, **settings)


def test_fixed_dimensions():
    some = minimize(bowl, [(7, 7), *BOX], seed=1)
    assert (some.success, some.x[0], some.forced[0]) == (True, 7, 0)
    assert max(abs(some.x[1:] - 2)) < 1e-7
    for fun, value in [(bowl, 26), (functions.sphere, 50)]:
        every = minimize(fun, [(7, 7), (1, 1)])
        assert (every.success, list(every.x), every.fun) == (True, [7, 1], value)


def test_a_start_at_the_optimum_is_the_result():
    result = minimize(functions.rosenbrock, BOX, x0=[1, 1])
    assert (result.success, list(result.x), result.fun) == (True, [1, 1], 0)


def test_seeds_repeat_a_run_and_leave_global_generators_alone():
    before = random.getstate(), str(np.random.get_state())
    drawn = minimize(bowl, BOX, maxiter=9)
    assert minimize(bowl, BOX, maxiter=9, seed=drawn.seed) == drawn
    assert minimize(bowl, BOX, maxiter=9) != drawn
    assert minimize(bowl, BOX, maxiter=9, seed=0) == minimize(bowl, BOX, maxiter=9, seed=0)
    assert (random.getstate(), str(np.random.get_state())) == before


def test_importing_has_no_side_effects(tmp_path):
    script = """
import logging, sys, gmpy2
def state(): return repr(gmpy2.get_context()), logging.root.handlers[:], logging.root.level
before = state()
import fpso_hp
assert state() == before
print(*sorted({"matplotlib", "scipy", "mpmath", "tqdm", "distributed"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b""
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [1, 2, 5, 6])
def test_bbob_through_floats(number):
    problem = ioh.get_problem(number, instance=1, dimension=5)
    result = minimize(problem, problem.bounds, numbers="float", seed=1)
    assert result.fun - problem.optimum.y < 1e-8


def test_a_million_calls_leak_nothing():
    token, calls = object(), 0

    def fun(x, _token, fail_at):
        nonlocal calls
        calls += 1
        if calls == fail_at:
            raise KeyError
        return x[0] * x[1]

    def runs(count):
        for run in range(count):
            args = (token, calls + 9000 if run % 10 == 0 else 0)
            try:
                minimize(fun, BOX, args=args, stop=[], maxiter=2050)
            except KeyError:
                assert args[1]
        del args
        gc.collect()
        # The interpreter's bounded cache of attribute names keeps strings that gmpy2 looks up.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return sys.getallocatedblocks(), sys.getrefcount(token), sys.getrefcount(fun)

    blocks, *references = runs(10)
    calls = 0
    blocks_after, *references_after = runs(100)
    assert calls > 1_000_000
    assert references_after == references
    assert blocks_after - blocks < 90  # under one a run
