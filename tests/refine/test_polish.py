import json
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize

from fpso_hp import PrecisionWarning, formula, functions, minimize, repeat, scipy_method

from reference import fraction

BOX = [(-5, 5)] * 2


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (3 * x[0] - 1) ** 2


@pytest.mark.parametrize(("numbers", "kind"), [("mpfr", "mpfr"), ("mpmath", "mpf")])
@pytest.mark.parametrize("precision", [128, 500])
def test_it_ends_at_the_resolution_of_the_run(precision, numbers, kind):
    result = minimize(valley, BOX, polish=True, precision=precision, numbers=numbers, seed=1)
    assert (result.success, result.stopped_by, result.digits) == (True, "polish", None)
    assert (result.precision, type(result.x[0]).__name__) == (precision, kind)
    assert abs(fraction(result.x[0]) - Fraction(1, 3)) <= Fraction(1, 2**precision)
    assert "0." + "3" * (precision // 4) in str(result)
    assert result.nfev < 2000


@pytest.mark.parametrize(
    ("fun", "bounds", "minimiser", "error"),
    [
        (valley, BOX, [1 / 3, 1 / 9], 1e-15),
        (scipy.optimize.rosen, [(0, 2)] * 6, [1] * 6, 1e-14),
        (lambda x: math.gamma(x[0]), [(1, 2)], [1.4616321449683623], 1e-11),
        (lambda x: 10 * abs(x[0] - 2 * x[1]) - x[0], [(0, 1)] * 2, [1, 0.5], 1e-14),
        (lambda x: abs(x[0] + x[1] - 1 / 3) + 2 * abs(x[0] - x[1]), BOX, [1 / 6] * 2, 1e-14),
        (lambda x: x[0] + (x[1] - x[0]) ** 2, [("0.1", 1), (0, 1)], [0.1, 0.1], 1e-11),
        (
            lambda x: (x[0] / 1e9 - 0.3) ** 2 + (1e12 * x[1] - 1) ** 2,
            [(0, 1e9), (0, 1e-9)],
            [3e8, 1e-12],
            1e-12,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::fpso_hp.PrecisionWarning")  # of δ in a box of 1e9
def test_floats_end_at_their_resolution(fun, bounds, minimiser, error):
    seen = []
    result = minimize(
        lambda x: seen.append(x) or fun(x), bounds, polish=True, numbers="float", seed=1
    )
    assert (result.success, result.x.dtype, result.fun) == (True, np.float64, fun(result.x))
    assert result.x == pytest.approx(minimiser, rel=error, abs=0)
    low, high = np.array(bounds, dtype=float).T
    assert len(seen) == result.nfev
    assert np.all((low <= seen) & (seen <= high))


def test_floats_that_come_unannounced():
    with pytest.warns(PrecisionWarning):
        result = minimize(lambda x: valley(x.astype(float)), BOX, polish=True, seed=1)
    assert (result.success, abs(result.x[0] * 3 - 1) < 1e-14) == (True, True)


@pytest.mark.parametrize("numbers", ["mpfr", "float"])
@pytest.mark.parametrize(
    ("text", "options", "success"),
    [
        ("(x - y)^2", {}, True),
        ("log(abs(x^2 - 2)) + y^2", {}, False),
        ("y^2 - x", {"boundary": "none"}, False),
    ],
)
def test_success_needs_a_minimum_but_no_isolated_one(text, options, success, numbers):
    result = minimize(formula(text), BOX, polish=True, numbers=numbers, seed=1, **options)
    assert result.success == success


def test_scipy_the_command_and_studies(cli, tmp_path):
    options = {"polish": True, "seed": 1}
    found = scipy.optimize.minimize(valley, [2, 2], method=scipy_method, options=options)
    assert (found.status, found.x[0]) == (0, pytest.approx(1 / 3, rel=1e-14))
    fields = json.loads(cli("run (3*x-1)^2 --bounds 0:1 --polish --json"))
    assert fields["x"][0].startswith("0." + "3" * 37)
    study = functions.rosenbrock, BOX, 2
    assert repeat(*study, out=tmp_path, **options) == repeat(*study, out=tmp_path, polish=True)
    with pytest.raises(ValueError, match="polish was"):
        repeat(*study, out=tmp_path)
    with pytest.raises(TypeError, match="polish must be True or False"):
        minimize(pytest.fail, BOX, polish="yes")
