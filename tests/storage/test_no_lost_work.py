"""Stored work is neither lost nor taken for another's."""

import csv
import json
import os
import resource
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fpso_hp import Swarm, Trace, formula, functions, jit, minimize, repeat
from fpso_hp import math as hp
from fpso_hp.stopping import Verdict

from support import COMMAND

BOX = [(0, 5)] * 2


def bowl(x, mixed=0):
    return sum(x**2) - mixed * x[0] * x[1]


def stored_run(path, **options):
    return minimize(**options, bounds=BOX, seed=1, checkpoint=path / "run.json")


def stored_study(path, **options):
    return repeat(**options, bounds=BOX, runs=2, seed=1, out=path)


@pytest.mark.parametrize("store", [stored_run, stored_study])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"fun": formula("x^2+y^2")}, {"fun": formula("x^2+y^2-9*x*y")}),
        ({"fun": formula("x^2+y^2")}, {"fun": formula("x^2+y^2 - where(|x-3| < 1e-9, 99, 0)")}),
        ({"fun": functions.sphere}, {"fun": functions.rastrigin}),
        ({"fun": bowl}, {"fun": bowl, "args": 9}),
        ({"fun": functions.sphere}, {"fun": jit(lambda x: bowl(x) - hp.maximum(x[0] - 4, 0))}),
    ],
)
def test_another_objective_is_refused(first, second, store, tmp_path):
    made = store(tmp_path, **first)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="another objective"):
        store(tmp_path, **second)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    assert store(tmp_path, **first) == made


def test_a_saved_swarm_knows_its_objective(tmp_path):
    swarm = Swarm(bowl, BOX, x0=[[0, 0]] * 5)
    swarm.save(tmp_path / "a")
    with pytest.raises(ValueError, match="another objective"):
        Swarm.load(tmp_path / "a", bowl, args=9)


@pytest.mark.parametrize("store", [stored_run, stored_study])
def test_the_same_study_in_other_words_is_accepted(store, tmp_path):
    made = store(tmp_path, fun=formula("(x-1)^2+y^2"))
    assert store(tmp_path, fun=formula("(x - 1)**2 + y**2"), delta="1e-7") == made
    with pytest.raises(ValueError, match="delta was"):
        store(tmp_path, fun=formula("(x-1)^2+y^2"), delta="1.000001e-7")


def test_an_objective_may_raise_where_the_run_never_goes(tmp_path):
    def near_the_start(x):
        assert max(x) < 0.1
        return bowl(x)

    options = {"fun": near_the_start, "x0": [[0, 0]] * 5}
    assert stored_run(tmp_path, **options) == stored_run(tmp_path, **options)


def test_of_two_studies_that_start_in_one_folder_one_is_refused(tmp_path):
    together = threading.Barrier(2)

    def start(particles):
        first = []

        def fun(x):  # both have found the folder empty when they get here
            if not first:
                first.append(together.wait(60))
            return bowl(x)

        return repeat(fun, BOX, 3, particles=particles, maxiter=5, seed=1, out=tmp_path)

    with ThreadPoolExecutor(2) as pool:
        errors = [future.exception() for future in [pool.submit(start, n) for n in (5, 6)]]
    assert errors.count(None) == 1
    assert "particles was" in str(errors)
    assert len({json.loads(file.read_text())["nfev"] for file in tmp_path.glob("run-*")}) == 1


def test_two_starts_of_one_study_share_its_runs(tmp_path):
    together, calls = threading.Barrier(2), []

    def slow(x):
        calls.append(threading.get_ident())
        time.sleep(0.03)
        return bowl(x)

    def start(_):
        together.wait(60)
        return repeat(slow, BOX, 20, particles=1, maxiter=0, out=tmp_path)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(start, range(2))
    assert first == second
    assert len(calls) < 2 * 8 + 35  # two fingerprints, and far from every run twice


def test_a_checkpoint_serves_one_run_at_a_time(tmp_path):
    def intrude(_):
        with pytest.raises(ValueError, match="in use"):
            stored_run(tmp_path, fun=bowl)
        return True

    assert stored_run(tmp_path, fun=bowl, callback=intrude).stopped_by == "callback"


def traced(path, name, **options):
    minimize(bowl, BOX, seed=1, stop=[], trace=Trace(10, csv=path / name), **options)
    return (path / name).read_bytes()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\r\n", "\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: f"{text}\r\n,,\r\n".encode(),
    ],
)
def test_a_trace_that_was_saved_again_is_continued(save, tmp_path):
    text = traced(tmp_path, "a.csv", maxiter=50, checkpoint=tmp_path / "c").decode()
    (tmp_path / "a.csv").write_bytes(save(text))
    whole = traced(tmp_path, "a.csv", maxiter=90, checkpoint=tmp_path / "c")
    assert whole.decode("utf-8-sig").split() == traced(tmp_path, "b", maxiter=90).decode().split()


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda text: text.encode("utf-16"), "UTF-16"),
        (lambda text: text.replace(",", ";").encode(), "';'"),
        (lambda text: text.replace("\r\n", "\r").encode(), "carriage return"),
        (lambda text: f"My run\n{text}".encode(), "columns"),
        (lambda text: text.replace("\n20,", "\n20.0,").encode(), "line 4"),
        (lambda text: "\n".join([text.split()[0], *text.split()[:0:-1]]).encode(), "line 3"),
    ],
)
def test_or_it_is_refused_and_left_alone(save, cause, tmp_path):
    text = traced(tmp_path, "a.csv", maxiter=50, checkpoint=tmp_path / "c").decode()
    (tmp_path / "a.csv").write_bytes(save(text))
    with pytest.raises(ValueError, match=cause):
        traced(tmp_path, "a.csv", maxiter=90, checkpoint=tmp_path / "c")
    assert (tmp_path / "a.csv").read_bytes() == save(text)


def test_two_outputs_cannot_share_a_file(tmp_path, cli_error, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="different files"):
        minimize(pytest.fail, BOX, trace=Trace(csv="a"), checkpoint=tmp_path / "a")
    assert "different files" in cli_error("run sphere -D 2 --trace a.png --plot ./a.png")
    assert "own files" in cli_error("repeat sphere -D 2 --runs 1 --out . --csv study.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("line", ["repeat sphere -D 2 --runs 2 --csv", "run sphere -D 2 --trace"])
def test_pipes_and_standard_output_are_written_through(line, tmp_path, cli):
    line = line.replace("-D", "--seed 1 --json -D")
    printed = cli(f"{line} {tmp_path / 'file'}").encode()
    expected = (tmp_path / "file").read_bytes()

    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        cli(f"{line} {pipe}")
    assert (received.result(), pipe.is_fifo()) == (expected, True)

    with (tmp_path / "out").open("wb") as out:
        subprocess.run([*COMMAND, *line.split(), "/dev/stdout"], stdout=out, check=True)
    assert (tmp_path / "out").read_bytes() == expected + printed


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    def look(*_):
        return Verdict("=1+1")

    criterion = type("@Mine", (), {"next_look": lambda _, nit: nit + 1, "look": look})()
    repeat(formula("x"), [(-2, -1)], 1, stop=criterion).to_csv(tmp_path / "a.csv")
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert (row["message"], row["stopped_by"]) == ("'=1+1", "'@Mine")
    assert float(row["x0"]) < 0


def test_a_run_file_of_a_newer_format_is_not_called_damaged(tmp_path, cli, cli_error):
    line = f"repeat sphere -D 2 --runs 1 --out {tmp_path}"
    cli(line)
    file = tmp_path / "run-000000.json"
    file.write_text(file.read_text().replace('"format": 1', '"format": 2'))
    assert f"'{file}' comes from a newer release" in cli_error(line)


def test_a_full_or_read_only_folder_is_named(tmp_path, cli_error, monkeypatch):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    line = [*COMMAND, "run", "sphere", "-D", "2", "--checkpoint", "mine.json"]
    done = subprocess.run(line, cwd=tmp_path, preexec_fn=no_room, capture_output=True, check=False)
    assert done.stderr == b"fpso-hp: error: 'mine.json': File too large\n"
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anywhere
    assert "read-only" in cli_error(f"run sphere -D 2 --checkpoint {tmp_path}/a")
    assert f"read-only '{tmp_path}'" in cli_error(f"repeat sphere -D 2 --runs 1 --out {tmp_path}")
