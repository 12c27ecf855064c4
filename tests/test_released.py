"""What version 0.1.0 stored still opens, and its seeds give the same runs."""

import json
import pickle
import pickletools
import shutil

import numpy as np
import pytest

import fpso_hp
from fpso_hp import Result, Swarm, Trace, formula, functions, minimize, repeat, stopping
from fpso_hp import math as hp

from support import ROOT, load

STORED = ROOT / "tests" / "data" / "0.1.0"
BOX = [(-2, 2)] * 2
SAME = {"seed": 1, "engine": "portable"}
VALLEY = formula("(x^2 - 2)^2 + (y - x)^2")


def bowl(x):
    return sum((x - 1) ** 2)


@pytest.fixture
def objects():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


@pytest.fixture
def copies(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def test_pickles_of_results_and_traces(objects):
    trace = Trace(20, particles=True)
    watch = [stopping.Target(1)]
    result = minimize(functions.sphere, BOX, maxiter=40, trace=trace, watch=watch, **SAME)
    study = repeat(functions.sphere, BOX, 2, maxiter=40, **SAME)
    assert (objects["result"], objects["study"]) == (result, study)
    assert repr(objects["summary"]) == repr(study.summary())
    assert repr(list(objects["trace"])) == repr(list(trace))
    minimize(functions.sphere, BOX, maxiter=20, trace=objects["trace"])
    assert [sample.nit for sample in objects["trace"]] == [0, 20]
    interrupted, failed, warning = objects["errors"]
    assert (interrupted.result, failed.study, list(failed.errors)) == (result, study, [2])
    assert isinstance(warning, fpso_hp.PrecisionWarning)
    assert (objects["interval"].length, objects["interval"].end.nit) == (5, 5)


def test_pickles_of_functions_and_criteria(objects):
    assert objects["built-in"] is functions.rosenbrock
    assert objects["math"] == [hp.sin, hp.pi, hp.e, hp.norm]
    assert (objects["formula"].variables, objects["formula"](["0.1", 0])) == (("b", "a"), 0)
    assert Swarm(objects["jit"], [(3, 3), (4, 4)]).best_value == 5
    assert objects["jit with an mpf"](2**99 + 1) is True
    assert objects["verdict"] == stopping.Verdict("done", False)
    assert objects["criteria"][3] == stopping.PartialStop(2, 100)
    assert minimize(functions.sphere, BOX, stop=objects["criteria"], seed=1).nit > 0
    for named in objects["names"]:
        assert named is getattr(fpso_hp, named.__name__, stopping.Criterion)


def test_new_pickles_name_no_private_module(objects):
    del objects["jit with an mpf"]
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(objects)) if type(text) is str}
    assert {text for text in texts if text.startswith("fpso_hp")} == {
        "fpso_hp", "fpso_hp.functions", "fpso_hp.math", "fpso_hp.stopping",
    }  # fmt: skip


def test_a_checkpoint_and_its_trace_go_on(copies):
    def run(name, **options):
        trace = Trace(10, csv=copies / name)
        result = minimize(bowl, [(0, 2)] * 2, maxiter=90, trace=trace, **SAME, **options)
        return result, (copies / name).read_bytes()

    assert run("trace.csv", checkpoint=copies / "checkpoint-python.json") == run("unbroken.csv")


@pytest.mark.parametrize("name", ["checkpoint-digits.json", "checkpoint-digits-ended.json"])
def test_a_checkpoint_made_with_digits_goes_on(name, copies):
    result = minimize(VALLEY, [(0, 2)] * 2, digits=20, checkpoint=copies / name, **SAME)
    assert (result.digits, result.nit >= 120) == (20, True)
    assert "1.4142135623730950488" in str(result)


@pytest.mark.parametrize(
    ("name", "fun", "options"),
    [
        ("study-digits", VALLEY, {"digits": 20}),
        ("study-python", bowl, {"timeout": 600, "restarts": 2, "maxiter": 30}),
    ],
)
def test_a_study_goes_on(name, fun, options, copies):
    study = repeat(fun, [(0, 2)] * 2, 3, out=copies / name, **options)
    files = sorted((STORED / name).glob("run-*"))
    assert list(study[:2]) == [Result.from_json(file.read_text()) for file in files]
    assert study[2] == minimize(fun, [(0, 2)] * 2, seed=study[2].seed, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("restarts", lambda: {"seed": 1}),
        ("x0", lambda: {"seed": 1, "x0": [1, 1], "maxfev": 300}),
        ("generator", lambda: {"seed": np.random.default_rng(1)}),
        (
            "generator and v0",
            lambda: {"seed": np.random.MT19937(1), "v0": "random", "bounds": [*BOX, (1, 1)]},
        ),
    ],
)
def test_seeded_restarts(name, options):
    same = {"bounds": BOX, "restarts": 3, "engine": "portable"}
    result = minimize(functions.rastrigin, **same | options())
    assert result == Result.from_json(json.dumps(load("0.1.0/seeded.json")[name]))


def test_a_study_seeded_by_a_generator():
    study = repeat(functions.rastrigin, BOX, 2, engine="portable", seed=np.random.default_rng(1))
    assert study[1] == Result.from_json(json.dumps(load("0.1.0/seeded.json")["repeat"]))
