"""`workers` and `vectorized` on a single run."""

import os
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from phases import BOX, CALLS, call, line, ripples, valley

from fpso_hp import Result, jit, least_squares, minimize, repeat

from support import SWARMS, Counted, named


class Placed(Counted):
    """It also notes how many calls were made in other threads, and how many had columns."""

    elsewhere = widest = 0

    def __call__(self, x):
        self.elsewhere += threading.current_thread() is not threading.main_thread()
        self.widest = max(self.widest, x[0].size if x.ndim == 2 else 0)
        return super().__call__(x)


@pytest.mark.parametrize("settings", [*SWARMS, {"precision": "adaptive"}], ids=named)
def test_every_swarm_keeps_its_bits(settings, threads):
    options, alone = {"seed": 5, "maxiter": 25, **settings}, Counted(valley)
    expected, fun = minimize(alone, BOX, **options), Placed(valley)
    result = minimize(fun, BOX, workers=threads, **options)
    assert result == expected
    assert len(fun.points) == len(alone.points) + result.discarded
    assert fun.elsewhere >= 0.7 * len(alone.points) or settings == {"particles": 1}
    assert minimize(valley, BOX, vectorized=True, **options) == expected


@pytest.mark.parametrize("name", CALLS)
def test_every_phase_keeps_its_bits(name, threads):
    expected, shared, columns = call(name), Placed(CALLS[name][1]), Placed(CALLS[name][1])
    assert call(name, shared, workers=threads) == expected
    assert shared.elsewhere > len(shared.points) / 3
    assert call(name, columns, vectorized=True) == expected
    assert len(columns.points) < 0.8 * len(shared.points)
    assert columns.widest > 1


def test_columns_are_shared_among_workers(threads):
    fun, options = Placed(ripples), {"seed": 1, "particles": 20, "maxiter": 9, "numbers": "float"}
    result = minimize(fun, BOX, workers=threads, vectorized=True, **options)
    assert result == minimize(ripples, BOX, **options)
    assert (fun.widest, fun.elsewhere > 9) == (5, True)


def test_columns_are_summed_in_the_order_of_one_point():
    options = {"seed": 1, "particles": 12, "maxiter": 30, "numbers": "float", "polish": True}
    expected = minimize(ripples, [(-3, 3)] * 19, **options)
    assert minimize(ripples, [(-3, 3)] * 19, vectorized=True, **options) == expected


def test_vectorized_under_jit_in_studies_and_with_a_text():
    assert call("digits", jit(valley), vectorized=True) == call("digits", jit(valley))
    assert call("fit", jit(line), vectorized=True) == call("fit", jit(line))
    wide, box = jit(ripples), [(-3, 3)] * 300
    options = {"seed": 1, "maxiter": 3}
    assert minimize(wide, box, vectorized=True, **options) == minimize(wide, box, **options)
    assert minimize("x^2", BOX[:1], vectorized=True, **options) == minimize(
        "x^2", BOX[:1], **options
    )
    studies = [repeat(ripples, BOX, runs=2, vectorized=v, **options) for v in (False, True)]
    assert list(studies[0]) == list(studies[1])


@pytest.mark.parametrize("numbers", ["float", "mpfr"])
@pytest.mark.parametrize("fun", [lambda x: np.sum(x * x), lambda x: x[0][:1], lambda x: x.T])
def test_a_wrong_shape_is_named(fun, numbers):
    with pytest.raises(ValueError, match="one value for each of the"):
        minimize(fun, BOX, vectorized=True, numbers=numbers, seed=1)


def test_vectorized_takes_no_pair():
    with pytest.raises(ValueError, match="jac=True"):
        minimize(valley, BOX, vectorized=True, jac=True, polish=True)


@pytest.mark.parametrize("numbers", ["float", "mpfr"])
@pytest.mark.parametrize("how", ["workers", "vectorized"])
def test_an_error_off_the_sequential_way_ends_nothing(how, numbers, threads):
    options = {"seed": 1, "maxiter": 30, "particles": 8, "numbers": numbers}
    expected, failures = minimize(alone := Counted(valley), BOX, **options), []

    def fragile(x):
        if any(repr(p.tolist()) not in alone.points for p in x.reshape(2, -1).T):
            failures.append(x)
            warnings.warn("off the way", stacklevel=1)
            raise RuntimeError("off the way")
        return valley(x)

    options[how] = threads if how == "workers" else True
    assert minimize(fragile, BOX, **options) == expected
    assert failures


@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration("mine")])
def test_an_error_on_the_way_is_raised(error, threads):
    minimize(alone := Counted(valley), BOX, seed=1, maxiter=9)

    def fragile(x):
        if repr(x.tolist()) == alone.points[30]:
            raise error
        return valley(x)

    with pytest.raises(type(error), match="mine"):
        minimize(fragile, BOX, seed=1, maxiter=9, workers=threads)


def test_a_function_may_hand_out_one_array_again_and_again(threads):
    own = threading.local()

    def residuals(x):
        out = vars(own).setdefault("out", np.zeros(7))
        out[:] = line(x)
        return out

    assert call("fit in floats", residuals, workers=threads) == call("fit in floats")


def test_differences_stay_within_maxfev(threads):
    fun, x0 = Counted(lambda x: (x - 1) ** 3), np.zeros(60)
    result = least_squares(fun, x0=x0, maxfev=20, numbers="float", workers=threads)
    assert (result.nfev, len(fun.points), result.discarded) == (20, 20, 0)


def test_a_cheap_function_stays_here_and_a_slow_one_does_not():
    def slow(x):
        time.sleep(0.002)
        return valley(x)

    with ThreadPoolExecutor(4) as pool:
        minimize(cheap := Placed(valley), BOX, seed=1, maxiter=400, workers=pool)
        result = minimize(costly := Placed(slow), BOX, seed=1, maxiter=9, workers=pool)
    assert cheap.elsewhere < 200
    assert costly.elsewhere > 15
    assert f"{result.discarded} calls were discarded" in str(result)
    assert Result.from_json(result.to_json()).discarded == result.discarded > 0


def test_workers_that_cannot_help_are_warned_of(threads):
    def rule(move):
        return move.r * (move.guide - move.x)

    options, lock = {"seed": 1, "maxiter": 5}, threading.Lock()
    with pytest.warns(UserWarning, match="cannot be foreseen"):
        result = minimize(valley, BOX, variant=rule, workers=threads, **options)
    assert result == minimize(valley, BOX, variant=rule, **options)
    with pytest.warns(UserWarning, match="too quick to share"):
        minimize(jit(valley), BOX, workers=2, **options)
    with pytest.warns(UserWarning, match="picklable"):
        minimize(lambda x: lock and valley(x), BOX, workers=2, **options)
    threads.shutdown()
    with pytest.warns(UserWarning, match="goes on without them"):
        assert minimize(valley, BOX, workers=threads, **options) == minimize(valley, BOX, **options)


@pytest.fixture
def eager(monkeypatch):
    """Processes get every call that can be foreseen, from the start."""
    for name in ("_WORTH_A_PROCESS", "_BEFORE_WAKING", "_WORTH_WAITING"):
        monkeypatch.setattr(f"fpso_hp._parallel.{name}", 0)
    monkeypatch.setattr("fpso_hp._objective.ahead._SURELY_WORTH_IT", 0)


def bowl(x):
    return (x[0] - 1) ** 2 / 3 + (x[1] + x[0]) ** 2


def test_processes_and_the_death_of_one(eager, tmp_path):
    parent, calls, death = os.getpid(), tmp_path / "calls", tmp_path / "death"

    def fun(x):
        with calls.open("a") as file:
            file.write("." * (os.getpid() != parent))
        if calls.stat().st_size > 9 and os.getpid() != parent and not death.exists():
            death.touch()
            os._exit(1)
        return (x[0] - 1) ** 2 / 3 + (x[1] + x[0]) ** 2

    options = {"seed": 1, "digits": 20, "numbers": "mpmath"}
    result = minimize(fun, BOX, workers=2, **options)
    assert result == minimize(bowl, BOX, **options)
    assert death.exists()
    assert calls.stat().st_size > result.nfev / 2


@pytest.mark.slow
def test_a_point_that_kills_every_worker_ends_the_run(eager):
    parent = os.getpid()
    with pytest.raises(BrokenExecutor, match="Two worker processes"):
        minimize(lambda x: x[0] if os.getpid() == parent else os._exit(1), BOX, workers=2)


@pytest.mark.parametrize("has_processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_dask_cluster(has_processes, eager, by_value):
    distributed = pytest.importorskip("distributed")
    options = {"seed": 1, "maxiter": 6}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=has_processes, host="127.0.0.1",
            protocol="tcp", dashboard_address="127.0.0.1:0",
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):  # fmt: skip
        assert minimize(bowl, BOX, workers=client, **options) == minimize(bowl, BOX, **options)
        assert cluster.scheduler.n_tasks > 20
