"""Objectives on other processes and threads."""

import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import distributed
import gmpy2
import mpmath
import numpy as np
import pytest
from mpmath import gamma, mpf, quad

from fpso_hp import Interrupted, PrecisionWarning, RunsFailed, Swarm, functions, minimize, repeat
from fpso_hp._parallel import pack, unpack

BOX = [(1, 2)]


def test_mpmath_objectives_travel():
    with mpmath.workprec(400):
        centre = mpmath.mpc(4, 1) / 3
        weights = mpmath.matrix([[centre.real]])

    def fun(x):
        return mpmath.gamma(x[0]) + gamma(x[0]) * mpf(2) + abs(x[0] - centre) ** 2 * weights[0, 0]

    options = {"numbers": "mpmath", "restarts": 2, "digits": 40, "seed": 1}
    assert minimize(fun, BOX, workers=2, **options) == minimize(fun, BOX, **options)


def test_every_part_of_mpmath_survives_packing():
    own = mpmath.mp.clone()
    own.prec = 300
    named = [mpmath, mpmath.mp, mpmath.iv, mpmath.fp, mpf, mpmath.mpc, mpmath.pi, mpmath.sin]
    assert all(a is b for a, b in zip(unpack(pack(named)), named, strict=True))
    with mpmath.workprec(400):
        numbers = [
            mpf(1) / 3,
            mpmath.mpc(1, 2) / 3,
            mpmath.inf,
            mpmath.iv.mpf(1) / 3,
            own.mpf(1) / 3,
        ]
    assert unpack(pack(numbers)) == numbers
    assert unpack(pack(own)).prec == 300
    assert unpack(pack([quad, mpmath.besselj]))[0](lambda t: t, [0, 2]) == 2


def test_the_callers_mpmath_precision_travels():
    def fun(x):
        return float(mpf(x[0]) + 10**30 - 10**30)

    with mpmath.workdps(60):
        here, there = (
            repeat(fun, BOX, 2, numbers="float", maxiter=3, seed=1, workers=n) for n in (1, 2)
        )
    assert here == there


@pytest.mark.parametrize("dies", [False, True])
def test_one_bad_run_costs_only_itself(dies):
    class Awkward(Exception):
        def __init__(self, code, reason):
            super().__init__(f"{code}: {reason}")

    options = {"runs": 20, "maxiter": 0, "particles": 1, "seed": 1}
    whole = repeat(lambda x: x[0], BOX, **options)
    fatal = whole[7].x[0]

    def fun(x):
        if x[0] == fatal and dies:
            os._exit(1)
        if x[0] == fatal:
            raise Awkward(7, "no licence")
        return x[0]

    with pytest.raises(RunsFailed) as caught:
        repeat(fun, BOX, workers=2, **options)
    assert list(caught.value.study) == [*whole[:7], *whole[8:]]
    assert list(caught.value.errors) == [7]
    assert dies or "7: no licence" in str(caught.value.errors[7])


@pytest.fixture
def dask_threads():
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options |= {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client.get_executor(pure=False)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.mark.filterwarnings("ignore")
def test_dasks_threads_leave_the_warnings_alone(dask_threads):
    def fun(x):
        time.sleep(0.01 * float(x[0]))
        return float(x[0])

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        repeat(fun, BOX, 8, maxiter=0, workers=dask_threads)
        warnings.warn("mine", PrecisionWarning, stacklevel=1)
    assert [str(w.message)[:4] for w in caught if w.category is PrecisionWarning] == [
        "the ",
        "mine",
    ]


def running_swarms():
    def frames(frame):
        return [frame.f_code.co_name, *frames(frame.f_back)] if frame else []

    return sum("run_swarm" in frames(frame) for frame in sys._current_frames().values())


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("pool", ["threads", "dask_threads"])
def test_ctrl_c_stops_the_runs_that_have_started(pool, request):
    def interrupt():
        wait_for(lambda: running_swarms() == 2)
        os.kill(os.getpid(), signal.SIGINT)

    workers = request.getfixturevalue(pool)
    threading.Thread(target=interrupt).start()
    with pytest.raises(Interrupted):
        repeat(functions.sphere, BOX, 4, stop=[], timeout=100, workers=workers)
    assert wait_for(lambda: not running_swarms())


@pytest.mark.parametrize("fun", [functions.sphere, lambda x: x[0]])
@pytest.mark.parametrize("placed", [False, True])
def test_a_generators_lock_is_held_for_every_draw(fun, placed, threads):
    generator = np.random.default_rng(1)
    swarm = Swarm(fun, BOX, seed=generator)
    with generator.bit_generator.lock:
        before = generator.bit_generator.state
        work = threads.submit(swarm.step if placed else lambda: Swarm(fun, BOX, seed=generator))
        time.sleep(0.1)
        assert generator.bit_generator.state == before
    work.result()
    assert generator.bit_generator.state != before


def test_an_objective_may_draw_from_the_swarms_generator():
    generator = np.random.default_rng(1)
    assert minimize(lambda x: x[0] + generator.random(), BOX, seed=generator, maxiter=9).nit == 9


@pytest.mark.parametrize(("name", "value"), [("emax", 1), ("trap_inexact", True), ("emin", 0)])
def test_an_objectives_change_of_the_context_ends_with_its_call(name, value):
    def fun(x, spoil):
        result = 9 * x[0] / 7 - x[0] / 1000
        if spoil:
            setattr(gmpy2.get_context(), name, value)
        return result

    assert minimize(fun, BOX, args=True, seed=1) == minimize(fun, BOX, args=False, seed=1)


@pytest.mark.skipif(not hasattr(mpmath.mp, "rounding"), reason="mpmath before 1.4")
def test_the_callers_mpmath_rounding_does_not_matter(monkeypatch):
    options = {"numbers": "mpmath", "seed": 1, "maxiter": 20}
    expected = minimize(lambda x: gamma(x[0]) / 3, BOX, **options)
    monkeypatch.setattr(mpmath.mp, "rounding", "c")
    assert minimize(lambda x: gamma(x[0]) / 3, BOX, **options) == expected
    assert mpmath.mp.rounding == "c"


def test_an_mpmath_objective_that_optimizes_on_threads(threads):
    def inner(**options):
        return minimize(
            lambda y: gamma(y[0]), BOX, numbers="mpmath", precision=70, maxiter=2, seed=1, **options
        )

    def outer(nested):
        return minimize(lambda x: nested().fun * x[0] / 3, BOX, numbers="mpmath", maxiter=1, seed=1)

    assert outer(lambda: inner(restarts=2, workers=threads)) == outer(lambda: inner(restarts=2))
    with pytest.raises(RuntimeError, match="workers="):
        outer(lambda: threads.submit(inner).result())
    assert mpmath.mp.prec == 53
