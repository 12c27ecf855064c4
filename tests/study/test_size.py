"""A sweep's work is linear in its cells, and one that is too large to hold is refused."""

import pickle
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future

import numpy as np
import pytest

from fpso_hp import Trace, functions, repeat, sweep
from fpso_hp.stopping import Settled

BOX = [(-5, 5)] * 2


class Weighing(Executor):
    """Sends each task through pickle, as a pool of processes does, and notes its size."""

    def __init__(self):
        self.sizes = []

    def submit(self, task, *arguments):
        self.sizes.append(len(packed := pickle.dumps(task)))
        (future := Future()).set_result(pickle.loads(packed)(*arguments))
        return future


def test_a_worker_is_sent_only_the_cell_that_it_runs():
    pools = {2: Weighing(), 40: Weighing()}
    for cells, pool in pools.items():
        arguments = functions.sphere, BOX, 2, {"chi": np.linspace(0.5, 0.7, cells)}
        same = {"seed": 1, "maxiter": 2}
        assert sweep(*arguments, workers=pool, **same) == sweep(*arguments, **same)
    assert max(pools[40].sizes) < 1.1 * min(pools[2].sizes)


def test_a_last_cell_that_cannot_travel_is_refused_before_any_run(tmp_path):
    grid = {"args": [(1,), (threading.Lock(),)]}
    with pytest.raises(TypeError, match="picklable"):
        sweep(lambda x, _: x[0], BOX, 3, grid, workers=2, out=tmp_path, maxiter=0)
    assert not list(tmp_path.glob("*/run-*"))


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": BOX * 500},
        {"precision": 500_000},
        {"watch": [Settled()] * 200},
        {"trace": Trace(particles=True), "particles": 200},
    ],
)
def test_a_study_that_is_too_large_is_refused(options, tmp_path):
    with pytest.raises(ValueError, match=r"100,000 runs would take about .* limit is 16 GB"):
        repeat(pytest.fail, **{"bounds": BOX} | options, runs=100_000, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_sweep_that_is_too_large_is_refused_before_its_cells_are_read(tmp_path, cli_error):
    grid = {"particles": [0, *range(2, 1001)]}  # reading the first would raise another error
    with pytest.raises(ValueError, match=r"1,000 cells × 1,000,000 runs .* limit is 16 GB"):
        sweep(pytest.fail, BOX, 10**6, grid, out=tmp_path / "out")
    line = f"sweep sphere --runs 1000000 --grid D=2,1000 --out {tmp_path / 'out'}"
    assert "limit is 16 GB" in cli_error(line)
    assert not list(tmp_path.iterdir())


def test_a_cap_on_the_process_lowers_the_limit():
    script = (
        "import resource, fpso_hp\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, resource.RLIM_INFINITY))\n"
        "fpso_hp.sweep('x', [(0, 1)], 10**6, {'particles': [3, 4]})"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert b"the limit of this process is 2 GB" in ended.stderr
