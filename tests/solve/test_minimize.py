import _thread
import subprocess
import sys
import threading
import time

import pytest

from fpso_hp import Interrupted, functions, minimize

from support import fractions

BOX = [(-5, 5)] * 2


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


@pytest.mark.parametrize("seed", range(5))
def test_a_python_rosenbrock_ends_by_itself(seed):
    result = minimize(rosenbrock, BOX, seed=seed)
    assert (result.success, result.stopped_by) == (True, "Settled")
    assert max(abs(result.x - 1)) < 1e-6
    assert result.nfev == 5 + 5 * result.nit
    assert (result.seed, result.precision) == (seed, 128)


@pytest.mark.parametrize(
    ("budget", "name", "nit"),
    [
        ({"maxiter": 0}, "maxiter", 0),
        ({"maxiter": 17, "maxfev": 1000}, "maxiter", 17),
        ({"maxfev": 7}, "maxfev", 0),
        ({"maxfev": 54, "maxiter": 17}, "maxfev", 9),
        ({"timeout": 0}, "timeout", 0),
    ],
)
def test_budgets(budget, name, nit):
    values = []
    result = minimize(lambda x: values.append(rosenbrock(x)) or values[-1], BOX, **budget)
    assert (result.stopped_by, result.nit, result.success) == (name, nit, False)
    assert (result.nfev, result.fun) == (len(values), min(values))


def test_a_timeout_ends_the_iteration_in_which_it_falls():
    calls = []

    def suddenly_slow(x):
        calls.append(x)
        time.sleep(1.1 * (len(calls) == 32))
        return rosenbrock(x)

    result = minimize(suddenly_slow, BOX, timeout=1)
    assert (result.stopped_by, result.nit, len(calls)) == ("timeout", 6, 35)


def raise_stop_iteration():
    raise StopIteration


@pytest.mark.parametrize("end", [lambda: True, raise_stop_iteration])
def test_a_callback_sees_the_run_and_can_end_it(end):
    seen = []
    result = minimize(
        rosenbrock, BOX, seed=1, callback=lambda r: seen.append(r) or (r.nit == 300 and end())
    )
    assert [(r.nit, r.stopped_by) for r in seen] == [(100, None), (200, None), (300, None)]
    assert (result.stopped_by, result.nit, result.success) == ("callback", 300, False)
    assert fractions(seen[0].x) == fractions(minimize(rosenbrock, BOX, seed=1, maxiter=100).x)


def test_progress_changes_nothing(capsys):
    shown = minimize(functions.rosenbrock, BOX, seed=1, progress=True)
    assert "f(G) = " in capsys.readouterr().err
    assert shown.to_json() == minimize(functions.rosenbrock, BOX, seed=1).to_json()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), StopIteration(), SystemExit(3)])
def test_an_exception_reaches_the_caller_unchanged(error):
    def failing(x):
        raise error

    with pytest.raises(type(error)) as caught:
        minimize(failing, BOX)
    assert caught.value is error


@pytest.mark.parametrize("fun", [functions.rosenbrock, rosenbrock])
def test_ctrl_c_gives_the_best_so_far(fun, engine):
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(Interrupted) as caught:
        minimize(fun, BOX, stop=[], timeout=60, engine=engine)
    result = caught.value.result
    assert (result.stopped_by, result.success) == ("interrupt", False)
    assert result.fun == pytest.approx(float(functions.rosenbrock(result.x)))


def test_ctrl_c_among_the_starting_points():
    values = [3, 1, 2]

    def interrupted(x):
        if not values:
            raise KeyboardInterrupt
        return values.pop()

    with pytest.raises(Interrupted) as caught:
        minimize(interrupted, BOX)
    assert (caught.value.result.fun, caught.value.result.nfev) == (1, 3)


def test_memory_stays_flat_over_ten_million_iterations():
    script = """
import resource, fpso_hp
for maxiter in (1000, 10_000_000):
    fpso_hp.minimize(fpso_hp.functions.rosenbrock, [(-5, 5)] * 2, particles=2, stop=[],
                     maxiter=maxiter, seed=1)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
    short, long = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert long < 1.02 * short
