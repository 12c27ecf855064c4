"""A checkpoint covers every phase, and so does the best point after Ctrl-C or an error."""

import json
import os
import shutil
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from phases import BOX, CALLS, call, inside, line, ripples, valley

from fpso_hp import Interrupted, Swarm, jit, least_squares, minimize

from support import COMMAND, Counted

RECOGNITION = (
    8 + 5 + 2
)  # the fixed points, the attractors, and one that NumPy may refuse or a check


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


@pytest.fixture
def saves_at_any_cost(monkeypatch):
    """Otherwise a slow disk makes a run save less often than its interval asks."""
    monkeypatch.setattr("fpso_hp._run.course._MOST_OF_THE_TIME", 1e9)


@pytest.mark.parametrize("name", CALLS)
def test_a_resumed_call_repeats_no_finished_one(name, path):
    own = CALLS[name][1]
    expected = call(name, whole := Counted(own), checkpoint=path.with_name("whole.json"))
    assert expected == call(name)
    total = len(whole.points)
    for share, error in ((0.3, KeyboardInterrupt), (0.7, LookupError), (0.97, KeyboardInterrupt)):
        with pytest.raises(error):
            call(name, before := Counted(own, int(share * total), error), checkpoint=path)
        assert call(name, after := Counted(own), checkpoint=path) == expected
        assert len(before.points) + len(after.points) <= total + RECOGNITION
        assert call(name, again := Counted(own), checkpoint=path) == expected
        assert len(again.points) <= RECOGNITION
        path.unlink()


@pytest.mark.parametrize("name", ["digits", "polished restarts", "search"])
def test_the_file_on_disk_is_never_far_behind(name, path, saves_at_any_cost):
    """A copy that is taken during a call is what kill -9 would leave."""
    own, copy, count = CALLS[name][1], path.with_name("copy.json"), []
    last = min(call(name).nfev - 20, 600)

    def fun(x):
        count.append(None)
        if last - 3 < len(count) < last:
            time.sleep(0.05)
        if len(count) == last:
            shutil.copy(path, copy)
        return own(x)

    expected = call(name, fun, checkpoint=path, checkpoint_interval=0.04)
    assert call(name, after := Counted(own), checkpoint=copy) == expected
    assert len(after.points) <= len(count) - last + RECOGNITION + 1


def test_a_slow_swarm_is_saved_within_an_iteration(path, saves_at_any_cost):
    def slow(x):
        time.sleep(0.045)
        if path.exists() and json.loads(path.read_text())["content"]["counters"]["particle"]:
            raise LookupError("saved in time")
        return valley(x)

    with pytest.raises(LookupError):
        minimize(slow, BOX, seed=1, maxiter=1, particles=9, checkpoint=path, checkpoint_interval=0)


def test_a_larger_budget_adds_just_its_calls(path):
    options = {"seed": 1, "digits": 30, "checkpoint": path}
    box, fun = [(-2, 2)] * 5, lambda x: valley(x) + np.sum((x[2:] - x[1:-1]) ** 2)
    whole = minimize(fun, box, seed=1, digits=30)
    minimize(fun, box, maxfev=whole.nfev - 150, **options)
    result = minimize(counted := Counted(fun), box, maxfev=whole.nfev - 50, **options)
    assert (result.stopped_by, len(counted.points)) == ("maxfev", 100 + 8 + 5)
    assert minimize(fun, box, **options) == whole


@pytest.mark.parametrize("name", ["restarts", "search with a budget"])
def test_restarts_go_on_under_a_larger_budget(name, path):
    budget = {"restarts": {"maxiter": 60}, "search with a budget": {"maxfev": 3000}}[name]
    first, expected = call(name, checkpoint=path), call(name, **budget)
    assert call(name, after := Counted(CALLS[name][1]), checkpoint=path, **budget) == expected
    assert len(after.points) < expected.nfev - 0.8 * first.nfev


def test_early_calls_that_have_ended_are_kept(path, threads):
    minimize(alone := Counted(valley), BOX, seed=1, maxiter=20, particles=8)
    options, done = {"seed": 1, "maxiter": 20, "particles": 8, "checkpoint": path}, []

    def fragile(x):
        if repr(x.tolist()) == alone.points[1]:
            while len(done) < 3:  # the calls beside it
                time.sleep(0.001)
            raise LookupError
        done.append(repr(x.tolist()))
        return valley(x)

    with pytest.raises(LookupError):
        minimize(fragile, BOX, workers=threads, **options)
    minimize(after := Counted(valley), BOX, **options)
    assert not set(done[1:]) & set(after.points) & set(alone.points)


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1)])
@pytest.mark.parametrize("options", [{"restarts": 4}, {"restarts": "auto"}, {}], ids=str)
def test_compiled_runs_resume_with_the_stored_seed(options, seed, path):
    first = least_squares(jit(line), BOX, seed=seed, checkpoint=path, **options)
    assert least_squares(jit(line), BOX, checkpoint=path, **options) == first


def test_finished_runs_on_workers_are_stored(path, threads):
    options = {"restarts": 5, "seed": 1, "polish": True}
    first = minimize(jit(ripples), BOX, checkpoint=path, workers=threads, **options)
    threads.shutdown()
    assert minimize(jit(ripples), BOX, checkpoint=path, workers=threads, **options) == first


def test_the_file_stays_small_for_a_cheap_function(path, monkeypatch):
    result = minimize(ripples, BOX, restarts="auto", numbers="float", seed=1, checkpoint=path)
    assert path.stat().st_size < 3 * result.nfev
    path.unlink()
    monkeypatch.setattr("fpso_hp._objective.journal._ROOM_FOR_CHEAP", 20_000)
    monkeypatch.setattr("fpso_hp._objective.journal._CHEAP", 1)
    times, options = np.linspace(0, 1, 500), {"seed": 1, "numbers": "float", "checkpoint": path}
    fit = least_squares(lambda p: np.exp(p[0] * times) - p[1] - times, BOX, **options)
    assert path.stat().st_size < 30_000
    assert least_squares(lambda p: np.exp(p[0] * times) - p[1] - times, BOX, **options) == fit


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"restarts": 4}, "restarts was 3"), ({"restarts": None}, "restarts was 3"),
        ({"polish": False}, "polish"), ({"seed": 2}, "seed"), ({"particles": 7}, "particles"),
        ({"fun": valley}, "another objective"),
    ],
)  # fmt: skip
def test_another_call_leaves_the_file_alone(other, words, path):
    call("polished restarts", checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=words):
        call("polished restarts", checkpoint=path, **other)
    with pytest.raises(ValueError, match="no single swarm"):
        Swarm.load(path, ripples)
    assert path.read_bytes() == before


def test_another_jac_is_noticed(path):
    options = {"x0": [1, 1], "polish": True, "checkpoint": path, "numbers": "float"}
    minimize(inside, jac=lambda x: -2 * x, bounds=BOX, local=True, **options)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another constraint or jac"):
        minimize(inside, jac=lambda x: -3 * x, bounds=BOX, local=True, **options)
    assert path.read_bytes() == before


def test_stored_floats_still_count_as_floats(path):
    def rough(x):
        return np.float32(valley(x.astype(float)))

    with pytest.warns(UserWarning, match="float"):
        results = [call("digits", rough, checkpoint=path) for _ in range(2)]
    assert results[0] == results[1]
    assert results[1].digits == 0


def test_only_a_new_layout_has_the_new_version(path):
    for name, version in (("swarm", 1), ("digits", 2), ("restarts", 2)):
        call(name, checkpoint=path)
        assert json.loads(path.read_text())["version"] == version
        path.unlink()


@pytest.mark.parametrize("name", ["swarm", "digits", "NumPy", "restarts", "search", "local"])
def test_an_error_gets_a_note_with_the_best_point(name):
    expected = call(name, whole := Counted(CALLS[name][1]))
    fun = Counted(CALLS[name][1], len(whole.points) - 3, LookupError("mine"))
    with pytest.raises(LookupError) as caught:
        call(name, fun)
    assert caught.value is fun.error
    assert vars(caught.value).keys() == {"__notes__"}
    (note,) = caught.value.__notes__
    assert float(note.rpartition("f = ")[2][:-1]) == pytest.approx(float(expected.fun), abs=1e-3)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_after_ctrl_c_a_feasible_point_comes_first(share):
    circle = {"type": "eq", "fun": lambda x: x[0] ** 2 + x[1] ** 2 - 1}
    options = {"constraints": circle, "restarts": 10, "seed": 1, "numbers": "float"}
    minimize(whole := Counted(sum), [(-2, 2)] * 2, **options)
    with pytest.raises(Interrupted) as caught:
        minimize(Counted(sum, int(share * len(whole.points))), [(-2, 2)] * 2, **options)
    assert caught.value.result.maxcv < 1e-6
    assert caught.value.result.fun == pytest.approx(-(2**0.5), abs=1e-5)


@pytest.mark.parametrize("place", ["fpso_hp._model.Model.graphs", "fpso_hp._run.Course.reached"])
def test_ctrl_c_between_phases(place, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(place, interrupt)
    with pytest.raises(Interrupted) as caught:
        call("digits")
    result = caught.value.result
    assert (result.stopped_by, result.success, result.fun < 0.3) == ("interrupt", False, True)


@pytest.mark.parametrize("are_threads", [True, False])
def test_ctrl_c_asks_the_workers_what_they_have(are_threads, tmp_path):
    marks = tmp_path / "calls"

    def slow(x):
        with marks.open("a") as file:
            file.write(".")
        time.sleep(0.02)
        return x[0] ** 2

    def press():
        while not marks.exists() or marks.stat().st_size < 12:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with ThreadPoolExecutor(2) as pool, pytest.raises(Interrupted) as caught:
        minimize(slow, [(-1, 1)], restarts=2, workers=pool if are_threads else 2, seed=1)
    result = caught.value.result
    assert result.fun == result.x[0] ** 2 or abs(result.fun - result.x[0] ** 2) < 1e-15
    assert result.nfev >= 5


@pytest.mark.parametrize("budget", [{"timeout": 1.5}, {"maxfev": 10_000}])
def test_a_budget_is_kept_for_the_last_polish(budget):
    restarts = 10_000 if "timeout" in budget else 200
    result = minimize(jit(valley), BOX, restarts=restarts, digits=20, seed=1, **budget)
    assert (result.success, result.digits) == (True, 20)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_the_command_prints_its_best_point_at_a_signal(number, path):
    line = ["run", "rastrigin", "-D", "40", "--restarts", "auto", "--timeout", "60", "--json"]
    command = [*COMMAND, *line, "--checkpoint", str(path), "--checkpoint-interval", "0.1"]
    restore = lambda: signal.signal(number, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=restore) as run:
        while run.poll() is None and not (path.exists() and "marks" in path.read_text()):
            time.sleep(0.02)
        run.send_signal(number)
        printed = json.loads(run.stdout.read())
    assert (run.returncode, printed["stopped_by"]) == (128 + number, "interrupt")
    assert float(printed["fun"]) < 1000


EGGS = "-(y+47)*sin(sqrt(abs(y+47+x/2))) - x*sin(sqrt(abs(x-y-47)))", [(-512, 512)] * 2


def test_a_proof_goes_on_with_its_boxes(path, monkeypatch):
    monkeypatch.setattr("fpso_hp._kernel.SLICE_SECONDS", 0)  # one box each
    options, seen = {"seed": 1, "prove": "global"}, []

    def note(so_far):
        seen.extend([so_far.nfev] * ("proof" in so_far.message))

    whole = minimize(*EGGS, callback=note, **options)
    slices, middle = len(seen), seen[len(seen) // 2]
    assert minimize(*EGGS, maxfev=middle, checkpoint=path, **options).stopped_by == "maxfev"
    seen.clear()
    assert minimize(*EGGS, checkpoint=path, callback=note, **options) == whole
    assert whole.success
    assert 0 < len(seen) <= slices // 2
    assert minimize(*EGGS, checkpoint=path, digits=30, **options).digits == 30


def test_a_callback_ends_a_proof_with_its_lower_bound(monkeypatch):
    monkeypatch.setattr("fpso_hp._kernel.SLICE_SECONDS", 0)
    result = minimize(*EGGS, seed=1, prove="global", callback=lambda r: "proof" in r.message)
    assert (result.stopped_by, result.success) == ("callback", False)
    assert "is below" in result.message


@pytest.mark.parametrize("name", ["swarm", "restarts"])
@pytest.mark.parametrize("limit", [-9, 0.3])
def test_a_run_that_turns_to_floats_resumes_in_them(name, limit, path):
    def fun(x):
        return valley(x) + (np.linalg.eigh(np.diag(x))[0][0] if x[1] < 0.5 or limit < 0 else 0)

    with pytest.warns(UserWarning, match="floats"):
        results = [call(name, fun, checkpoint=path) for _ in range(2)]
    assert results[0] == results[1]


@pytest.mark.parametrize("name", ["swarm", "restarts", "search", "local"])
def test_without_a_value_there_is_no_file(name, path):
    with pytest.raises(ZeroDivisionError):
        call(name, lambda x: 1 // 0, checkpoint=path)
    assert not path.exists()


def test_a_swarm_alone_cannot_go_on_to_digits(path):
    minimize("x^2 + y^2", BOX, seed=1, maxiter=9, checkpoint=path)
    assert Swarm.load(path, "x^2 + y^2").nit == 9
    with pytest.raises(ValueError, match=r"without the early stop.*local=True"):
        minimize("x^2 + y^2", BOX, seed=1, digits=20, checkpoint=path)
