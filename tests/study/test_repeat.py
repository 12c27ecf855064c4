import csv
import json
import math
import os
import shutil
import signal
import statistics
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import distributed
import gmpy2
import mpmath
import numpy as np
import pytest

from fpso_hp import Interrupted, PrecisionWarning, RunsFailed, Study, functions, minimize, repeat

from support import COMMAND, ROOT

BOX = [(-5, 5)] * 2


def shifted(centre):
    return lambda x: sum((x - centre) ** 2)


@pytest.fixture(scope="module")
def study():
    return repeat(shifted(gmpy2.mpfr("0.1", 200)), BOX, 5, seed=7)


def test_a_run_is_a_child_of_the_seed_and_can_be_redone_alone(study):
    fun = shifted(gmpy2.mpfr("0.1", 200))
    assert minimize(fun, BOX, seed=study[3].seed) == study[3]
    assert minimize(fun, BOX, seed=np.random.SeedSequence(7).spawn(5)[3]) == study[3]
    assert len({result.fun for result in study}) == 5


def test_closures_give_the_same_bits_on_any_workers(study):
    fun = shifted(gmpy2.mpfr("0.1", 200))
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, get_context("spawn")) as spawned:
        for workers in (2, threads, spawned):
            assert repeat(fun, iter(BOX), runs=5, seed=7, workers=workers) == study


def test_mpmaths_digits_and_warnings_cross_processes():
    fine = mpmath.mpf(2**99 + 1, prec=100)
    for result in repeat(lambda x: fine, [(fine, fine)], 2, numbers="mpmath", maxiter=0, workers=2):
        assert result.x[0] == result.fun == 2**99 + 1
    with pytest.warns(PrecisionWarning) as caught:
        repeat(lambda x: math.sin(x[0]), BOX, 3, maxiter=1, workers=2)
    assert len(caught) == 1


def test_a_script_without_a_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, fpso_hp\n"
        "multiprocessing.set_start_method('spawn')\n"
        "print(len(fpso_hp.repeat(lambda x: x[0] ** 2, [(-1, 1)], 3, workers=2, maxiter=5)))\n"
    )
    assert subprocess.check_output([sys.executable, tmp_path / "script.py"]) == b"3\n"


def test_the_summary(study):
    summary = study.summary(first=lambda result: result.x[0])
    values = [float(result.fun) for result in study]
    expected = [
        statistics.median(values),
        statistics.stdev(values),
        statistics.geometric_mean(values),
    ]
    found = summary["fun"]
    assert [found.median, found.std, found.geometric_mean] == pytest.approx(expected, 1e-12, 0)
    assert study[:4].summary()["fun"].median == pytest.approx(
        statistics.median(values[:4]), 1e-12, 0
    )
    assert summary["first"].median == pytest.approx(0.1)
    assert "5 runs, 5 with success; stopped by Settled (5)" in repr(summary)


def test_csv_and_json_keep_every_digit(study, tmp_path):
    study.to_csv(tmp_path / "runs.csv")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert [[gmpy2.mpfr(row[name], 128) for name in ("fun", "x0", "x1")] for row in rows] == [
        [result.fun, *result.x] for result in study
    ]
    assert Study.from_json(study.to_json()) == study


def test_a_failing_run_does_not_discard_the_others(tmp_path):
    starts, fingerprint = [], 8

    def fun(x):
        starts.append(x)
        if len(starts) == fingerprint + 2:
            raise OSError("once")
        return x[0]

    options = {"maxiter": 0, "particles": 1, "out": tmp_path}
    with pytest.raises(RunsFailed, match="1 of 4 runs failed") as caught:
        repeat(fun, BOX, 4, **options)
    assert (list(caught.value.errors), len(caught.value.study)) == ([1], 3)
    assert caught.value.__cause__ is caught.value.errors[1]
    whole = repeat(fun, BOX, 4, **options)
    assert [whole[0], *whole[2:]] == list(caught.value.study)
    assert list(whole[1].x) == list(starts[fingerprint + 1])


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_gives_the_study_so_far(workers, tmp_path):
    def interrupt_after_the_first_run():
        while not list(tmp_path.glob("run-*")):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt_after_the_first_run).start()
    with pytest.raises(Interrupted) as caught:
        repeat(functions.rosenbrock, BOX * 5, 1000, workers=workers, out=tmp_path)
    assert 1 <= len(caught.value.result) < 1000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 2}, "seed was"),
        ({"maxiter": 9}, "maxiter was"),
        ({"particles": 3}, "particles was"),
        ({"fun": functions.schwefel}, "another objective"),
    ],
)
def test_a_folder_serves_one_study(options, message, tmp_path):
    same = {"fun": functions.sphere, "bounds": BOX, "maxiter": 5, "seed": 1, "out": tmp_path}
    repeat(runs=2, **same)
    before = {file: file.read_text() for file in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        repeat(runs=3, **same | options)
    assert {file: file.read_text() for file in tmp_path.iterdir()} == before


def test_a_folder_of_version_1_still_opens_and_a_damaged_run_is_named(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "data" / "study-1", tmp_path / "study")
    arguments = functions.sphere, [(-2, 2)] * 2, 2
    assert repeat(*arguments, engine="portable", out=out) == repeat(
        *arguments, engine="portable", seed=1
    )
    (out / "run-000001.json").write_text("{")
    with pytest.raises(ValueError, match=r"run-000001\.json' is damaged"):
        repeat(*arguments, out=out)


@pytest.mark.parametrize(
    "options",
    [
        {"runs": 0},
        {"workers": 0},
        {"workers": "2"},
        {"partcles": 3},
        {"checkpoint": "a"},
        {"out": 3},
    ],
)
def test_bad_arguments_are_refused_before_any_run(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        repeat(pytest.fail, BOX, **{"runs": 2, **options})


def test_an_objective_that_cannot_travel():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="picklable"):
        repeat(lambda x: lock.locked(), BOX, 2, workers=2)


LINE = "repeat rosenbrock -D 15 --runs 12 --seed 1 --maxiter 20_000 --json"


def test_after_kill_9_the_same_command_does_only_the_missing_runs(tmp_path, cli):
    line = f"{LINE} --workers 2 --out {tmp_path}"
    # Reading the output to its end also waits for the workers, which hold the same pipes.
    with subprocess.Popen([*COMMAND, *line.split()], stdout=-1, stderr=-1) as process:
        while len(list(tmp_path.glob("run-*"))) < 2:
            time.sleep(0.005)
        process.kill()
        process.communicate(timeout=60)
    stored = {file: file.stat().st_mtime_ns for file in tmp_path.glob("run-*")}
    assert len(stored) < 12
    assert cli(line) == cli(LINE)
    assert all(file.stat().st_mtime_ns == written for file, written in stored.items())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path, cli):
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        victim, stored_at_kill = cluster.workers[0].pid, []

        def kill_a_worker():
            while not (stored := list(tmp_path.glob("run-*"))):
                time.sleep(0.005)
            os.kill(victim, signal.SIGKILL)
            stored_at_kill.extend(stored)

        threading.Thread(target=kill_a_worker, daemon=True).start()
        line = f"{LINE} --scheduler {cluster.scheduler_address} --out {tmp_path}"
        found = subprocess.check_output([*COMMAND, *line.split()], text=True)
    assert 0 < len(stored_at_kill) < 12
    assert json.loads(found) == json.loads(cli(LINE))


def test_the_commands_summary_and_progress(cli, tmp_path, capsys):
    assert "geometric mean" in cli(f"repeat x^2 --bounds -1:1 --runs 2 --csv {tmp_path}/a.csv")
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 3
    repeat(functions.sphere, BOX, 2, progress=True)
    assert "2/2" in capsys.readouterr().err
