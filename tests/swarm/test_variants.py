"""What the variants do."""

import json
from fractions import Fraction

import pytest

from fpso_hp import Swarm, Trace, functions, minimize, repeat, stagnation_frequency, stopping

from reference import fraction

BOX = [(-5, 5)] * 3


def lifted_bowl(x):
    return 1 + sum((x - Fraction(1, 3)) ** 2)


def error(result):
    return max(abs(fraction(c) - Fraction(1, 3)) for c in result.x)


def test_adaptive_precision_goes_where_a_high_fixed_one_does():
    options = {"variant": "classical", "particles": 10, "stop": [], "maxiter": 3000, "seed": 1}
    trace = Trace(500)
    assert 1e-12 < error(minimize(lifted_bowl, BOX, precision=64, **options)) < 1e-8
    assert error(minimize(lifted_bowl, BOX, precision=2048, **options)) < 1e-90
    adaptive = minimize(lifted_bowl, BOX, precision="adaptive", trace=trace, **options)
    assert error(adaptive) < 1e-90
    precisions = [sample.precision for sample in trace]
    assert precisions == sorted(precisions)
    assert (precisions[0], precisions[-1]) == (128, adaptive.precision)
    assert 700 < adaptive.precision < 4000


def test_adaptive_precision_stops_at_its_cap():
    assert (
        minimize(lambda x: 1, BOX, precision="adaptive", max_precision=500, maxiter=3).precision
        == 500
    )


@pytest.mark.parametrize("precision", [64, 2048, "adaptive"])
def test_classical_pso_stagnates_at_any_precision_and_f_pso_does_not(precision):
    fun, options = functions.sphere, {"particles": 2, "seed": 1, "boundary": "none"}
    classical = minimize(fun, fun.bounds(10), variant="classical", precision=precision, **options)
    assert (classical.stopped_by, classical.fun > 1) == ("Diameter", True)
    assert minimize(fun, fun.bounds(10), **options).fun < 1e-12


@pytest.mark.parametrize(
    ("variant", "criterion"),
    [("classical", "Diameter"), ("noisy", "BestMovement"), ("forced-particle", "Settled")],
)
def test_the_default_stop_suits_the_variant(variant, criterion):
    result = minimize(functions.sphere, BOX, variant=variant, particles=10, seed=1)
    assert (result.success, result.stopped_by, result.fun < 1e-12) == (True, criterion, True)


@pytest.mark.parametrize(
    "dynamics",
    [
        {"variant": "forced-particle"},
        {"delta_decay": 0.9},
        {"topology": "ring", "updating": "deferred"},
    ],
)
def test_calibration_follows_the_variant(dynamics):
    swarm = Swarm(functions.sphere, BOX, x0=[[0] * 3] * 5, seed=1, **dynamics)
    swarm.step(10_000)
    assert swarm.forced.sum() == pytest.approx(
        stagnation_frequency(5, 3, 10_000, **dynamics), rel=0.05
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variant": "classical", "stop": stopping.FullStop()}, "makes none"),
        ({"variant": "noisy", "stop": stopping.Settled()}, "makes none"),
        ({"variant": "classical", "watch": stopping.PartialStop(1, sigma_stag=9)}, "makes none"),
        ({"variant": "classical", "delta_decay": 0.5}, "needs variant"),
        ({"delta_decay": 1.5}, "at most 1"),
        ({"on_boundary": "zero"}, "needs boundary"),
        ({"topology": (2, 3)}, r"particles \(5\)"),
        ({"topology": "star"}, "'ring'"),
        ({"v0": "fast"}, "'half-way'"),
        ({"v0": [1, 2]}, "v0 must have length 3"),
        ({"max_precision": 500}, "needs precision"),
        ({"precision": "adaptive", "max_precision": 64}, "at least the first"),
        ({"precision": "adaptive", "initial_precision": 30, "engine": "portable"}, "at least 53"),
        ({"stop": stopping.SignTest(samples=3)}, "cannot reach"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(ValueError, match=message):
        minimize(pytest.fail, BOX, **options)


def test_options_work_with_checkpoints_repeat_and_the_command(cli, tmp_path):
    line = (
        "repeat sphere -D 2 --runs 2 --seed 1 --json -N 4 --variant forced-particle --topology 2x2 "
        "--delta-decay 0.99 --updating deferred --boundary reflect --on-boundary reverse "
        "--v0 half-way --precision adaptive --stop sign-test,gene-matrix --subranges 900"
    )
    options = {
        "particles": 4, "variant": "forced-particle", "topology": (2, 2), "delta_decay": 0.99,
        "updating": "deferred", "boundary": "reflect", "on_boundary": "reverse", "v0": "half-way",
        "precision": "adaptive", "stop": [stopping.SignTest(), stopping.GeneMatrix(900)],
    }  # fmt: skip
    problem = functions.sphere, functions.sphere.bounds(2)
    study = repeat(*problem, 2, seed=1, **options)
    assert json.loads(cli(line)) == json.loads(study.to_json())
    options |= {"seed": study[1].seed, "checkpoint": tmp_path / "run.json"}
    minimize(*problem, maxiter=777, **options)
    assert minimize(*problem, **options) == study[1]
