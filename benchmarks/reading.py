"""Times the reader of `fpso-hp fit` beside NumPy's `loadtxt`, which gives only floats."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from tabulate import tabulate

from benchmarks import report
from fpso_hp._cli.tables import Request, Table

ROUNDS = 3


def _read(path: str) -> None:
    Table(path, Request(["t", "y"])).read(["t", "y"])


def _cpu_seconds(run: Callable[[], object]) -> float:
    start = time.process_time()
    run()
    return time.process_time() - start


def measure(rows: int, path: str) -> tuple[float, float]:
    """The microseconds for a row of two numbers of 8 digits, and the ratio to `loadtxt`."""
    values = np.random.default_rng(1).normal(size=(rows, 2))
    np.savetxt(path, values, "%.8g", ",", header="t,y", comments="")
    readers = partial(_read, path), partial(np.loadtxt, path, delimiter=",", skiprows=1)
    rounds = [[_cpu_seconds(reader) for reader in readers] for _ in range(ROUNDS)]
    return median(1e6 * ours / rows for ours, _ in rounds), median(a / b for a, b in rounds)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reading", description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=[10**4, 10**5, 10**6])
    sizes = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        table = [[rows, *measure(rows, str(Path(folder, "data.csv")))] for rows in sizes]
    print(report.machine()["cpu"], end="\n\n")
    print(tabulate(table, ["rows", "µs a row", "over loadtxt"], "github", floatfmt=".1f"))


if __name__ == "__main__":
    main()
