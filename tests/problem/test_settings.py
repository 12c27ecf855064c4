import re
from fractions import Fraction

import pytest

from fpso_hp import Swarm, functions, minimize

from reference import round_to
from support import fractions

BOX = [(-5, 5)] * 2


@pytest.mark.parametrize(
    ("bounds", "delta", "precision"),
    [
        ([(-30, 30)], None, 128),
        ([(-1, 1)], 2.0**-32, 128),
        ([(-1, 1)], 2.0**-32 * 0.99, 192),
        ([(0, 1e-9), (0, 1e6)], None, 256),
        ([(-1, 1)], "1e-400", 2752),
        ([(3, 3)], None, 128),
    ],
)
def test_the_default_precision(bounds, delta, precision):
    assert Swarm(functions.sphere, bounds, delta=delta).precision == precision


def test_the_default_delta_follows_a_narrow_box():
    swarm = Swarm(functions.sphere, [(0, 5), (0, "1/3"), (2, 2)])
    assert fractions(swarm.delta) == [1e-7, round_to(Fraction(1e-7) / 3, 128), 0]


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"particles": 5.0}, TypeError, "an integer between 1 and 100,000, got 5.0"),
        ({"particles": 0}, ValueError, "particles must be an integer between 1 and 100,000, got 0"),
        ({"particles": True}, TypeError, "got True"),
        ({"partcles": 5}, TypeError, "unknown setting 'partcles' (did you mean 'particles'?)"),
        ({"chi": float("nan")}, ValueError, "chi must be finite, got nan"),
        ({"c1": -1}, ValueError, "c1 must be a finite binary64 number, 0 or more, got -1"),
        ({"c2": "1e400"}, ValueError, "c2 must be a finite binary64 number"),
        ({"boundary": "Snap "}, ValueError, "boundary must be one of 'snap', 'none'"),
        ({"engine": "gpu"}, ValueError, "got 'gpu'"),
        ({"precision": 1}, ValueError, "precision (in bits)"),
        ({"delta": 0}, ValueError, "delta must be above 0"),
        ({"delta": 5}, ValueError, "below half the width of bounds[0] (5), got 5"),
        ({"delta": [1e-3, -1]}, ValueError, "delta[1]"),
        ({"delta": [1e-3] * 3}, ValueError, "one for each of the 2 dimensions"),
        ({"delta": "small"}, ValueError, "delta must be a number"),
        ({"delta": 1j}, TypeError, "delta must be a real number"),
        ({"seed": -1}, ValueError, "seed"),
        ({"seed": 1.5}, TypeError, "seed"),
        ({"x0": [1, 6]}, ValueError, "x0[1] must lie within bounds[1] = (-5, 5), got 6"),
        ({"x0": [1]}, ValueError, "x0 must have length 2"),
        ({"x0": [[1, 1], [1, 2, 3]]}, ValueError, "x0[1] must have length 2"),
        ({"x0": [[1, 1]] * 6}, ValueError, "at most 5 points"),
        ({"maxiter": -1}, ValueError, "maxiter"),
        ({"maxfev": 3}, ValueError, "of at least 5, got 3"),
        ({"timeout": -1}, ValueError, "timeout"),
        ({"callback": 3}, TypeError, "callback"),
        ({"callback_interval": 0}, ValueError, "callback_interval"),
        ({"progress": "yes"}, TypeError, "progress"),
    ],
)  # fmt: skip
def test_a_bad_setting_is_refused_before_any_evaluation(keywords, error, text):
    with pytest.raises(error, match=re.escape(text)):
        minimize(pytest.fail, BOX, **keywords)


def test_a_bad_objective_is_refused():
    with pytest.raises(TypeError, match="must be callable"):
        minimize("sphere", BOX)
    with pytest.raises(TypeError, match="takes no args"):
        minimize(functions.sphere, BOX, args=(1,))
