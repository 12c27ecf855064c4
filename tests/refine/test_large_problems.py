"""Dense algebra can be interrupted, and what is too large for it is refused."""

import itertools
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from fpso_hp import _kernel, least_squares, minimax, minimize, root
from fpso_hp._kernel import Numbers
from fpso_hp._parallel import ending_when
from fpso_hp._refine.refinement import MAX_DENSE

SIZE = 400  # at 8,000 bits, each factorization below would take minutes


@contextmanager
def ctrl_c_after(seconds):
    """Of this process's own work, so that a busy machine changes nothing."""
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)


@pytest.mark.parametrize("name", ["Cholesky", "Householder", "GoldfarbIdnani"])
def test_ctrl_c_and_a_timeout_reach_into_a_factorization(name):
    """Python would raise Ctrl-C after the call as well, so the traceback must tell where."""
    matrix = np.eye(SIZE) * SIZE + 1 / 3
    rows, ones = [Numbers.of(row, 8000) for row in matrix], Numbers.of(np.ones(SIZE), 8000)
    arguments = {
        "Cholesky": (rows, ones),
        "Householder": (rows, SIZE),
        "GoldfarbIdnani": (rows, ones, rows, ones, SIZE, 100),
    }[name]
    with _kernel.working(8000):
        with pytest.raises(KeyboardInterrupt) as caught, ctrl_c_after(0.02):
            getattr(_kernel, name)(*arguments)
        assert any(str(entry.path).endswith(".pxi") for entry in caught.traceback)
        with ending_when(lambda: True):
            getattr(_kernel, name)(*arguments)
            pytest.fail("it has run to its end")


def test_ctrl_c_in_the_algebra_of_a_call_keeps_its_best_point():
    calls = itertools.count()

    def residuals(x):
        if next(calls) == len(x):  # so the first Jacobian is complete, and is factored next
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        return np.cumsum(x) + x**2 - 1

    with pytest.raises(KeyboardInterrupt) as caught, ctrl_c_after(0):
        least_squares(residuals, x0=np.zeros(1500), numbers="float")
    result = caught.value.result
    assert (result.stopped_by, result.fun) == ("interrupt", 1500)


@pytest.mark.parametrize("numbers", ["float", "mpfr"])
@pytest.mark.parametrize("entry", [least_squares, root, minimax])
def test_too_many_dimensions_are_refused_before_the_run(entry, numbers):
    with pytest.raises(ValueError, match="dense matrices"):
        entry(lambda x: x, x0=np.zeros(MAX_DENSE + 1), numbers=numbers)


def test_a_minimum_in_floats_needs_no_matrix():
    result = minimize(
        lambda x: (x - 1) @ (x - 1), x0=np.zeros(MAX_DENSE + 1), jac=lambda x: 2 * (x - 1),
        numbers="float", polish=True,
    )  # fmt: skip
    assert result.success
    assert result.x == pytest.approx(1)


@pytest.mark.parametrize("place", [{"x0": [0, 0]}, {"bounds": [(0, 1)] * 2}])
def test_minimax_refuses_more_residuals_than_it_can_bound(place):
    t = np.linspace(0, 1, 500_001)
    with pytest.raises(ValueError, match="at most 500,000 residuals"):
        minimax(lambda p: p[0] * t + p[1], numbers="float", **place)


UNDER_A_CAP = f"""
import numpy as np
from fpso_hp import jit, least_squares, minimize

for call in (
    lambda: minimize(jit(lambda x: x @ x), x0=np.ones({MAX_DENSE}), digits=20),
    lambda: least_squares(lambda x: x, x0=np.ones({MAX_DENSE}), numbers="float"),
    lambda: least_squares(lambda x: np.resize(x, 10**6), x0=np.ones(400), numbers="float"),
):
    try:
        call()
    except MemoryError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux keeps to this limit")
def test_what_the_memory_cannot_hold_raises_an_error_that_says_so():
    ended = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True, check=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30,) * 2),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )  # fmt: skip
    assert ended.stdout.count("process cannot get") == 3
