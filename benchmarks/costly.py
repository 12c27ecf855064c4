"""One run on several workers, and with `vectorized`, beside the same run one call at a time."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import median
from typing import Any

import numpy as np
from tabulate import tabulate

from fpso_hp import minimize


def rosenbrock(x: Any) -> Any:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


def sleeping(x: Any) -> Any:
    time.sleep(0.01)
    return rosenbrock(x)


def busy_for(seconds: float) -> Callable[[Any], Any]:
    def busy(x: Any) -> Any:
        end = time.thread_time() + seconds
        while time.thread_time() < end:
            pass
        return rosenbrock(x)

    return busy


def _row(
    name: str, fun: Callable[[Any], Any], way: dict[str, Any], size: int, seeds: int, **run: Any
) -> list[object]:
    """A cheap call on this thread alone is timed by the CPU, and any other by the clock."""
    clock = time.process_time if "vectorized" in way else time.perf_counter
    ratios, shares = [], []
    for seed in range(seeds):
        seconds, results = [], []
        for more in ({}, way):
            start = clock()
            results.append(minimize(fun, [(-30, 30)] * size, seed=seed, **run, **more))
            seconds.append(clock() - start)
        if results[0] != results[1]:
            raise AssertionError(f"{name}: the results differ")
        ratios.append(seconds[0] / seconds[1])
        shares.append(results[1].discarded / results[1].nfev)
    return [name, median(ratios), median(shares)]


def rows() -> list[list[object]]:
    columns, processes = {"vectorized": True}, {"workers": 2}
    few, many = {"numbers": "float", "particles": 20}, {"numbers": "float", "particles": 40}
    with ThreadPoolExecutor(8) as pool:
        threads = {"workers": pool}
        return [
            _row("sleeps 10 ms, 8 threads", sleeping, threads, 15, 1, maxiter=100, **few),
            _row("works 50 ms, 2 processes", busy_for(0.05), processes, 15, 1, maxiter=40, **few),
            _row("vectorized, D = 5", rosenbrock, columns, 5, 3, maxiter=1000, **many),
            _row("vectorized, D = 15", rosenbrock, columns, 15, 3, maxiter=1000, **many),
            _row("x[0], 8 threads", lambda x: x[0], threads, 2, 3, maxiter=5000, **few),
            _row("cheap, 2 processes", rosenbrock, processes, 15, 3, maxiter=1000, **few),
            _row("works 0.3 ms, 8 threads", busy_for(3e-4), threads, 15, 1, maxiter=100, **few),
            _row(
                "works 1.2 ms, 2 processes", busy_for(0.0012), processes, 15, 1, maxiter=50, **few
            ),
        ]


if __name__ == "__main__":
    print(tabulate(rows(), ["objective", "speed-up", "discarded / nfev"], "github", floatfmt=".2f"))
