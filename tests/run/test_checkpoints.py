import json
import shutil
import subprocess
import sys

import gmpy2
import mpmath
import numpy as np
import pytest

from fpso_hp import Interrupted, Swarm, Trace, functions, minimize
from fpso_hp._storage import decode, encode
from fpso_hp._swarm import checkpoint
from fpso_hp.stopping import PartialStop, Settled, Verdict

from support import ROOT, Scripted, state

BOX = [("-1/3", 5), (2, 2), (-5, "0.9"), (-5, 5)]


def bowl(x):
    return sum((x - 1) ** 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


@pytest.mark.parametrize(
    "seed",
    [lambda: 1, lambda: np.random.MT19937(1), lambda: np.random.Generator(np.random.Philox(1))],
)
def test_a_loaded_swarm_goes_on_bit_for_bit_on_any_engine(seed, engine, path):
    settings = {"x0": [0, 2, 0, "0.1"], "delta": "1e-5", "particles": 4, "c1": 1.4}
    saved, unbroken = (Swarm(functions.schwefel, BOX, seed=seed(), **settings) for _ in range(2))
    saved.step(700)
    saved.save(path)
    loaded = Swarm.load(path, functions.schwefel, engine=engine)
    loaded.step(500)
    unbroken.step(1200)
    assert state(loaded) == state(unbroken)
    assert (loaded.nit, loaded.seed, loaded.engine) == (1200, unbroken.seed, engine)


@pytest.mark.parametrize("numbers", ["mpfr", "mpmath", "float"])
def test_a_larger_budget_resumes_and_stops_where_an_unbroken_run_does(numbers, path):
    options = {"numbers": numbers, "watch": [PartialStop(1, 130)]}
    first = minimize(bowl, BOX, checkpoint=path, maxiter=333, **options)
    resumed = minimize(bowl, BOX, checkpoint=path, **options)
    assert resumed == minimize(bowl, BOX, seed=first.seed, **options)
    assert resumed.stopped_by == "Settled"
    assert minimize(bowl, BOX, checkpoint=path, **options) == resumed


class Counting:
    """Fires at its ninth look, and is interrupted in its fourth."""

    interrupt = True

    def next_look(self, nit):
        return nit + 10

    def look(self, swarm, interval, memory):
        memory.setdefault("seen", []).append(swarm.best_value)
        if len(memory["seen"]) == 4 and self.interrupt:
            self.interrupt = False
            raise KeyboardInterrupt
        return Verdict(str(memory)) if len(memory["seen"]) == 9 else None


def test_ctrl_c_in_a_criterion_keeps_its_memory_whole(path):
    criterion = Counting()
    with pytest.raises(Interrupted):
        minimize(bowl, BOX, stop=criterion, seed=1, checkpoint=path)
    resumed = minimize(bowl, BOX, stop=criterion, seed=1, checkpoint=path)
    assert resumed == minimize(bowl, BOX, stop=criterion, seed=1)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("at", [3, 6, 1251, 1258])
def test_an_exception_in_the_middle_of_a_move_loses_nothing(at, error, engine, path):
    calls = []

    def failing(x):
        calls.append(x)
        if len(calls) == at:
            raise error
        return bowl(x)

    options = {"seed": 1, "engine": engine, "delta": 1e-3}
    with pytest.raises(error):
        minimize(failing, BOX, checkpoint=path, **options)
    unbroken = minimize(bowl, BOX, **options)
    assert minimize(failing, BOX, checkpoint=path, **options) == unbroken
    fingerprints = 8 if at < 25 else 16  # one for each call that gets past its fifth iteration
    assert len(calls) <= unbroken.nfev + 6 + fingerprints


def test_a_resumed_trace_continues_its_file(path, tmp_path):
    def run(name, **options):
        minimize(bowl, BOX, seed=1, stop=[], trace=Trace(10, csv=tmp_path / name), **options)
        return (tmp_path / name).read_text()

    run("a.csv", checkpoint=path, maxiter=50)
    with (tmp_path / "a.csv").open("a") as file:
        file.write("60,later than the checkpoint\n70,cut o")
    assert run("a.csv", checkpoint=path, maxiter=95) == run("b.csv", maxiter=95)


def resealed(text, change):
    document = json.loads(text)
    change(document["content"])
    return json.dumps(document | {"sha256": checkpoint._checksum(document["content"])})


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (lambda text: text[: len(text) // 2], {}, "cut off"),
        (lambda text: "", {}, "cut off"),
        (lambda text: '{"my": "thesis"}', {}, "is no fpso-hp checkpoint"),
        (lambda text: text.replace('"version": 1', '"version": 3'), {}, "newer release"),
        (lambda text: text.replace('"nit": 20', '"nit": 21'), {}, "checksum"),
        (lambda text: resealed(text, lambda c: c["counters"].update(leader=9)), {}, "out of range"),
        (lambda text: resealed(text, lambda c: c["numbers"]["cells"].pop()), {}, "do not fit"),
        (str, {"particles": 6}, "particles was the default, and is 6"),
        (str, {"seed": 2}, "seed was 1, and is 2"),
        (str, {"delta": 1e-6}, "delta was"),
        (str, {"bounds": [(-5, 5)] * 4}, "bounds was"),
        (str, {"stop": Settled()}, "stop or watch was"),
        (str, {"fun": lambda x: bowl(x) + 1}, "another objective"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_left_alone(damage, options, message, path):
    minimize(bowl, BOX, seed=1, maxiter=20, checkpoint=path)
    path.write_text(text := damage(path.read_text()))
    with pytest.raises(ValueError, match=message):
        minimize(**{"fun": bowl, "bounds": BOX, "seed": 1, **options}, checkpoint=path)
    assert path.read_text() == text
    assert list(path.parent.iterdir()) == [path]


def test_another_encoding_and_layout_are_no_damage(path):
    swarm = Swarm(bowl, BOX)
    swarm.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2), "utf-16", newline="\r\n")
    assert state(Swarm.load(path, bowl)) == state(swarm)


def test_what_cannot_be_saved_is_refused_before_the_run(path):
    with pytest.raises(ValueError, match="folder that can be written"):
        minimize(pytest.fail, BOX, checkpoint=path / "missing" / "file")
    with pytest.raises(ValueError, match="got the seed Scripted"):
        minimize(pytest.fail, BOX, checkpoint=path, seed=Scripted(iter(range(99))))


def test_a_criterions_memory_survives():
    third = gmpy2.mpfr(gmpy2.mpq(1, 3), 200)
    memory = {
        "a": [None, True, 2**80, 0.1, "x"],
        (1, 2): {3},
        "b": third,
        "c": np.eye(2, dtype=bool),
    }
    memory["d"] = np.array([third, mpmath.mpf(2**99 + 1, prec=100)])
    restored = decode(json.loads(json.dumps(encode(memory))))
    assert repr(restored) == repr(memory)
    assert restored["d"][1] == 2**99 + 1
    with pytest.raises(TypeError, match="can hold"):
        encode({"a": object()})


def test_a_file_of_version_1_still_opens(path):
    shutil.copy(ROOT / "tests" / "data" / "checkpoint-1.json", path)
    assert Swarm.load(path, functions.rosenbrock).nit == 300
    options = {"bounds": [(-2, 2)] * 3, "seed": 1, "engine": "portable"}
    resumed = minimize(functions.rosenbrock, **options, checkpoint=path)
    assert resumed == minimize(functions.rosenbrock, **options)


KILLER = """
import os, pathlib, random, signal, sys, time
from fpso_hp import _cli, stagnation_frequency
from fpso_hp._run import course
from fpso_hp._swarm import read_checkpoint

path, choose = pathlib.Path(sys.argv[-1]), random.Random(1)
course._MOST_OF_THE_TIME = 0.5  # so that many kills fall in the middle of a write
stagnation_frequency(5, 1, 1)

def saved():
    return read_checkpoint(path)["counters"]["nit"] if path.exists() else 0

for _ in range(20):  # forks spare each run the interpreter's start, and the calibration
    before = saved()
    if not (child := os.fork()):
        os._exit(_cli.main(sys.argv[1:]))
    peek = os.WEXITED | os.WNOHANG | os.WNOWAIT
    while saved() == before and not os.waitid(os.P_PID, child, peek):
        time.sleep(0.002)
    time.sleep(choose.uniform(0, 0.02))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    print(saved(), file=sys.stderr)
"""


@pytest.mark.slow
def test_a_run_killed_twenty_times_ends_with_the_bits_of_an_unbroken_one(path, cli):
    line = "run rosenbrock -D 15 --seed 3 --stop full --interval 4e5 --json"
    saving = f"{line} --checkpoint-interval 0 --checkpoint {path}"
    command = [sys.executable, "-W", "ignore", "-c", KILLER, *saving.split()]
    reached = subprocess.run(command, capture_output=True, check=True).stderr.split()
    assert len(reached) == 20
    assert len(set(reached)) > 5
    assert cli(saving) == cli(line)
