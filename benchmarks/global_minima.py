"""How often and how fast `restarts="auto"` finds known global minima."""

import time
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import dual_annealing
from tabulate import tabulate

import fpso_hp
from benchmarks.graphs import seconds as cpu_seconds
from benchmarks.jobs import squared_distances
from benchmarks.proofs import eggholder
from fpso_hp.functions import rastrigin


class Known(NamedTuple):
    fun: Any
    box: list[Any]
    least: float


def _cluster(x: Any) -> Any:
    inverse_sixths = squared_distances(x.reshape(-1, 3)) ** -3
    return 4 * np.sum(inverse_sixths**2 - inverse_sixths)


def _ripples(x: Any) -> Any:
    return np.sum(x**2 - 10 * np.cos(2 * np.pi * x)) + 100


_MICHALEWICZ = " ".join(f"- sin(x[{d}])*sin({d + 1}*x[{d}]^2/pi)^20" for d in range(5))
_SIAM = (
    "exp(sin(50*x)) + sin(60*exp(y)) + sin(70*sin(x)) + sin(sin(80*y)) - sin(10*(x + y))"
    " + (x^2 + y^2)/4"
)
_CAMEL = "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4"
FORMULAS = {
    "SIAM challenge 4": Known(_SIAM, [(-1, 1)] * 2, -3.306868647475237),
    "Michalewicz, D = 5": Known(_MICHALEWICZ, [(0, "pi")] * 5, -4.687658179088146),
    "Eggholder": Known(eggholder(2), [(-512, 512)] * 2, -959.6406627208508),
    "six-hump camel": Known(_CAMEL, [(-3, 3)] * 2, -1.031628453489877),
    "Rastrigin, D = 10": Known(rastrigin, rastrigin.bounds(10), 0),
}
CLUSTERS = {
    "7 Lennard-Jones atoms": Known(fpso_hp.jit(_cluster), [(-2, 2)] * 21, -16.505384168012216),
    "13 Lennard-Jones atoms": Known(fpso_hp.jit(_cluster), [(-2, 2)] * 39, -44.326801419534),
}


def _row(name: str, problem: Known, seeds: int, **options: Any) -> list[object]:
    right, seconds, evaluations = 0, [], []
    for seed in range(seeds):
        start = time.process_time()
        result = fpso_hp.minimize(problem.fun, problem.box, seed=seed, **options)
        seconds.append(time.process_time() - start)
        evaluations.append(result.nfev)
        right += result.success and abs(result.fun - problem.least) < 1e-9
    return [name, f"{right} of {seeds}", max(seconds), max(evaluations)]


def searches(seeds: int) -> list[list[object]]:
    problems = FORMULAS | CLUSTERS
    return [_row(name, problem, seeds, restarts="auto") for name, problem in problems.items()]


def overheads(seed: int) -> tuple[float, float]:
    """On Rastrigin in 10 dimensions: the search in floats over its own calls, and that of the text
    over `dual_annealing`."""
    box, counts = [(-4, 6)] * 10, list[int]()
    search = partial(fpso_hp.minimize, bounds=box, restarts="auto", seed=seed)
    in_floats = cpu_seconds(lambda: counts.append(search(_ripples, numbers="float").nfev))
    points = list(np.random.default_rng(seed).uniform(-4, 6, (counts[0], 10)))
    calls = cpu_seconds(lambda: list(map(_ripples, points)))
    as_text = cpu_seconds(lambda: search("sum(x^2 - 10*cos(2*pi*x)) + 100"))
    return in_floats / calls, as_text / cpu_seconds(
        lambda: dual_annealing(_ripples, box, seed=seed)
    )


if __name__ == "__main__":
    headers = ["search", "right", "most seconds", "most evaluations"]
    print(tabulate(searches(10), headers, "github", floatfmt=".2f", intfmt=","), end="\n\n")
    own, annealing = map(median, zip(*map(overheads, range(7)), strict=True))
    print(f"over its own calls {own:.2f}, and as a text over dual_annealing {annealing:.2f}")
