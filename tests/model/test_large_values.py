"""No value of the objective is taken for an infeasible point."""

import gmpy2
import pytest

from fpso_hp import Trace, jit, maximize, minimize, stopping
from fpso_hp import math as hp

BOX = [(-2, 2)] * 2
DISC = "(x[0] - 1)^2 + (x[1] - 1)^2 <= 0.01"


def assert_ends_at(result, limit):
    assert (result.success, result.maxcv) == (True, 0), result.message
    with gmpy2.context(precision=result.precision):
        assert abs(result.x[0] - limit) < 1e-25
        assert abs(abs(result.fun) / gmpy2.exp(limit) - 1) < 1e-25


@pytest.mark.parametrize("limit", [624, 700, 10**5])
@pytest.mark.parametrize("sign", ["", "-"])
def test_an_objective_of_any_size(limit, sign):
    box = [(limit - 100, limit + 100)]
    holds = {"": f"x >= {limit}", "-": f"x <= {limit}"}[sign]
    assert_ends_at(minimize(f"{sign}exp(x)", box, constraints=holds, seed=1), limit)
    turned = "exp(x)" if sign else "-exp(x)"
    assert_ends_at(maximize(turned, box, constraints=holds, seed=1), limit)


@pytest.mark.parametrize(
    "options",
    [
        {"restarts": 3},
        {"restarts": 2, "workers": 2},
        {"restarts": "auto"},
        {"integrality": True},
        {"digits": 40},
        {"precision": "adaptive"},
        {"boundary": "periodic-values"},
    ],
    ids=str,
)
@pytest.mark.parametrize("fun", ["exp(x[0])", lambda x: hp.exp(x[0])], ids=["text", "python"])
def test_in_every_phase(fun, options):
    result = minimize(fun, [(600, 800)], constraints="x[0] >= 700", seed=1, **options)
    assert_ends_at(result, 700)


def test_in_floats():
    options = {"constraints": "x[0] >= 2", "numbers": "float", "seed": 1}
    result = minimize(lambda x: 1e300 * x[0], [(1, 3)], **options)
    assert (result.success, result.x[0], result.fun) == (True, 2, 2e300)


@pytest.mark.parametrize("options", [{}, {"frame": "learned"}, {"topology": "ring"}], ids=str)
@pytest.mark.parametrize("compiled", [jit, lambda fun: fun], ids=["jit", "python"])
def test_the_swarm_is_the_same_at_any_scale(compiled, options):
    def path(power):
        scale, trace = gmpy2.exp2(power), Trace(5)
        fun = compiled(lambda x: (x[0] + 2 * x[1]) * scale)
        minimize(fun, BOX, constraints=DISC, trace=trace, maxiter=120, seed=2, **options)
        of_the_swarm = [sample for sample in trace if sample.precision == 128]
        assert len(of_the_swarm) > 6
        return [(list(s.global_attractor), float(s.best_value / scale)) for s in of_the_swarm]

    plain = path(0)
    assert plain[0][1] == float("inf")
    assert plain[-1][1] < 3
    for power in (899, 900, 1000, 10**6):
        assert path(power) == plain


def test_a_callback_sees_the_value_and_a_target_waits_for_a_feasible_point():
    seen = []
    result = minimize(
        "exp(700 + x[0])", BOX, constraints=DISC, watch=stopping.Target("1e400"), seed=2,
        callback=seen.append, callback_interval=1,
    )  # fmt: skip
    assert seen[0].maxcv > 0
    assert result.watched[0].maxcv == 0
    assert all(1e303 < each.fun < 1e305 for each in seen)


def test_a_checkpoint_keeps_a_large_value_feasible(tmp_path):
    options = {"constraints": "x >= 700", "seed": 1, "watch": stopping.Target("1e400")}
    expected = minimize("exp(x)", [(600, 800)], **options)
    for _ in range(2):
        assert minimize("exp(x)", [(600, 800)], checkpoint=tmp_path / "c", **options) == expected


@pytest.mark.parametrize("options", [{}, {"integrality": True}, {"restarts": "auto"}], ids=str)
def test_a_large_objective_does_not_hide_that_nothing_is_feasible(options):
    result = minimize("exp(x)", [(600, 800)], constraints="x >= 900", seed=1, **options)
    assert (result.success, result.x[0], result.maxcv) == (False, 800, 100)
    assert "no feasible point" in result.message
    assert gmpy2.log(result.fun) == 800
