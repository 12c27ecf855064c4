"""What version 0.2.0 stored still opens, and its seeds give the same runs."""

import json
import pickle
import shutil

import pytest

from fpso_hp import Result, Swarm, Trace
from fpso_hp import math as hp

from stored_jobs import BOX, FITS, SWARMS, decay, study_of_fits, sweep_of_criteria
from support import ROOT, load

STORED = ROOT / "tests" / "data" / "0.2.0"


@pytest.fixture
def copies(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def seeded(name):
    return Result.from_json(json.dumps(load("0.2.0/seeded.json")[name]))


@pytest.mark.parametrize("name", SWARMS)
def test_a_seed_and_a_checkpoint_give_the_same_run(name, copies):
    checkpoint = copies / f"checkpoint-{name.replace(' ', '-')}.json"
    assert SWARMS[name](maxiter=150) == seeded(name)
    assert SWARMS[name](maxiter=150, checkpoint=checkpoint) == seeded(name)


@pytest.mark.parametrize("name", FITS)
def test_a_fits_swarm_is_the_same_and_its_checkpoint_goes_on(name, copies):
    result, old = FITS[name](maxiter=30), seeded(name)
    assert list(result.forced) == list(old.forced)
    assert result.success or (result.stopped_by, result.nit) == (old.stopped_by, old.nit)
    resumed = FITS[name](checkpoint=copies / f"checkpoint-{name.replace(' ', '-')}.json")
    assert resumed == FITS[name]()


def test_pickles():
    objects, trace = (
        pickle.loads((STORED / "objects.pickle").read_bytes()),
        Trace(20, particles=True),
    )
    assert objects["maximum"] == SWARMS["maximum"](maxiter=40, trace=trace)
    assert repr(list(objects["trace"])) == repr(list(trace))
    fit = objects["fit"]
    assert (fit.residuals, fit.dof) == (None, None)
    assert "11.767712206447902783636057  0.32368784126" in str(fit)
    assert "1.4142135623730950488" in str(objects["proof"])
    assert repr(objects["summary"]) == repr(objects["study"].summary())
    assert len(objects["sweep"].to_dataframe()) == 4
    assert list(objects["jit"](fit.x)) == list(decay(fit.x))
    assert Swarm(objects["formula"], [(0, 0), (2, 2)]).best_value == -4
    assert objects["math"] == [hp.exp, hp.where, hp.number]


def test_a_study_of_fits_goes_on(copies):
    study = study_of_fits(3, copies / "study-fit")
    files = sorted((STORED / "study-fit").glob("run-*"))
    assert list(study[:2]) == [Result.from_json(file.read_text()) for file in files]
    assert study[2].variables == tuple(BOX)
    assert max(abs(study[2].x - study[0].x)) < 1e-35


def test_a_sweep_goes_on_in_the_same_folders(copies):
    resumed, fresh = sweep_of_criteria(2, copies / "sweep"), sweep_of_criteria(2, None)
    assert list(resumed.to_dataframe().nfev) == list(fresh.to_dataframe().nfev)
    names = [{path.name for path in (root / "sweep").iterdir()} for root in (STORED, copies)]
    assert names[0] == names[1]
