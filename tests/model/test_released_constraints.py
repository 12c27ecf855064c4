"""What version 0.2.0 stored of constrained runs still opens, and its seeds give the same runs."""

import json
import pickle
import shutil

import pytest

from fpso_hp import Result, Trace, jit, maximize, minimize, repeat, stopping

from support import ROOT

STORED = ROOT / "tests" / "data" / "0.2.0-constrained"
BOX = [(-2, 2)] * 2
DISC = "(x - 1)^2 + (y - 1)^2 <= 0.001"  # so small that a swarm starts outside it
NOWHERE = "x^2 + y^2 <= -1"


def plane(x):
    return x[0] + 2 * x[1]


def in_disc(x):
    return 0.001 - (x[0] - 1) ** 2 - (x[1] - 1) ** 2


# Each is an entry, an objective and options.
RESUMED = {
    "text": (minimize, "x + 2*y", {"constraints": DISC}),
    "python": (minimize, plane, {"constraints": {"type": "ineq", "fun": in_disc}}),
    "maximum": (maximize, "x + 2*y", {"constraints": DISC, "watch": stopping.Target(2.9)}),
    "nowhere": (
        minimize, "x + 2*y", {"constraints": NOWHERE, "watch": stopping.BestImprovement(1e300, 2)},
    ),
    "integer": (minimize, "x + 2*y", {"constraints": DISC, "integrality": [True, False]}),
}  # fmt: skip
SEEDED = RESUMED | {
    "jit": (minimize, jit(plane), {"constraints": {"type": "eq", "fun": jit(in_disc)}}),
    "floats": (minimize, plane, {"constraints": "x[0]*x[1] >= 1/3", "numbers": "float"}),
    "adaptive": (
        minimize, "x + 2*y",
        {"constraints": DISC, "precision": "adaptive", "initial_precision": 64},
    ),
    "frame": (minimize, "x + 2*y", {"constraints": DISC, "frame": "learned", "particles": 12}),
    "ring": (minimize, "x + 2*y", {"constraints": DISC, "topology": "ring"}),
    "periodic": (minimize, "x + 2*y", {"constraints": DISC, "boundary": "periodic-values"}),
    "undefined": (minimize, "sqrt(x - 1) + y", {"constraints": DISC}),
    "criterion": (
        minimize, "x + 2*y", {"constraints": NOWHERE, "stop": stopping.BestImprovement(None, 20)},
    ),
    "restarts": (maximize, "x + 2*y", {"constraints": DISC, "restarts": 2}),
    "search": (
        minimize, "sin(9*x) + sin(7*y)", {"constraints": "x*y >= 3", "restarts": "auto"},
    ),
}  # fmt: skip


def run(name, **more):
    entry, fun, options = SEEDED[name]
    return entry(fun, BOX, seed=1, engine="portable", **options, **more)


def study(out, runs):
    options = {"constraints": NOWHERE, "maxiter": 6, "trace": Trace(2), "engine": "portable"}
    return repeat("x + 2*y", BOX, runs, seed=1, out=out, **options)


def released(name):
    return Result.from_json(json.loads((STORED / "results.json").read_text())[name])


def assert_same_answer(result, name):
    """The swarm keeps its bits, and the local method its answer, but not its path or its cost."""
    old = released(name)
    assert (result.success, result.stopped_by) == (old.success, old.stopped_by)
    assert (list(result.forced), result.watched) == (list(old.forced), old.watched)
    tolerance = 1e-12 if old.numbers == "float" else 1e-36
    if old.success:
        assert max(*abs(result.x - old.x), abs(result.fun - old.fun)) <= tolerance
    assert abs(result.maxcv - old.maxcv) <= tolerance


@pytest.fixture
def copies(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


@pytest.mark.parametrize("name", SEEDED)
def test_a_seed_gives_the_released_result(name):
    assert_same_answer(run(name), name)


@pytest.mark.parametrize("stage", ["early", "ended"])
@pytest.mark.parametrize("name", RESUMED)
def test_a_checkpoint_and_its_trace_are_continued(name, stage, copies):
    """An early one holds infeasible points alone."""
    path = copies / f"{name}-{stage}.csv"
    result = run(name, checkpoint=path.with_suffix(".json"), trace=Trace(20, csv=path))
    assert_same_answer(result, name)
    rows = [row for row in path.read_text().splitlines() if not row.startswith("2,")]
    of_the_swarm = (STORED / f"{name}-ended.csv").read_text().splitlines()
    assert rows[: len(of_the_swarm)] == of_the_swarm
    assert rows[-1].startswith(f"{result.nit},")


@pytest.mark.parametrize("name", RESUMED)
def test_a_pickled_trace_opens_and_serves_again(name):
    trace = pickle.loads((STORED / "traces.pickle").read_bytes())[name]
    of_the_swarm = list(trace)
    assert abs(trace[0].best_value) == float("inf")
    run(name, trace=trace)
    assert repr(trace[: len(of_the_swarm)]) == repr(of_the_swarm)


def test_a_study_is_continued(copies, tmp_path):
    continued, fresh = study(copies / "study", 2), study(tmp_path / "fresh", 2)
    stored = Result.from_json(min((STORED / "study").glob("run-*")).read_text())
    assert list(continued) == [stored, fresh[1]]
    of_the_swarm = list(continued.traces[0])
    assert repr(of_the_swarm) == repr(fresh.traces[0][: len(of_the_swarm)])
