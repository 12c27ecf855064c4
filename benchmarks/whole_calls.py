"""The CPU time of everyday calls, over that of the SciPy call that people make instead."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from tabulate import tabulate

import fpso_hp
from benchmarks.cases import SIZES, Size
from benchmarks.graphs import data, residuals, seconds
from fpso_hp import jit

Run = Callable[[int], Any]  # takes a seed


class Race(NamedTuple):
    name: str
    ours: Run
    peer_name: str = ""
    peer: Run | None = None


def rosenbrock(x: Any) -> Any:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def hs71(wrap: Callable[[Any], Any] = lambda fun: fun) -> dict[str, Any]:
    """Problem 71 of Hock and Schittkowski (1981)."""
    return {
        "fun": wrap(lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]),
        "bounds": [(1, 5)] * 4,
        "constraints": [
            {"type": "ineq", "fun": wrap(lambda x: x[0] * x[1] * x[2] * x[3] - 25)},
            {"type": "eq", "fun": wrap(lambda x: x @ x - 40)},
        ],
    }


def seeded(entry: Callable[..., Any], *arguments: object, **options: object) -> Run:
    return lambda seed: entry(*arguments, seed=seed, **options)


def everyday() -> Iterator[Race]:
    box, columns = [(0, 10), (0, 5), (-2, 2)], data(1000)
    fit = partial(seeded, fpso_hp.least_squares, args=columns)
    evolution = (
        "differential_evolution",
        seeded(optimize.differential_evolution, lambda p: np.sum(residuals(p, *columns) ** 2), box),
    )
    yield Race("a fit of 1,000 rows, jit", fit(jit(residuals), box), *evolution)
    yield Race("the same in floats", fit(residuals, box, numbers="float"), *evolution)

    def quasi_newton(seed: int) -> Any:
        start = np.random.default_rng(seed).uniform(-2, 2, 30)
        return optimize.minimize(rosenbrock, start, method="L-BFGS-B", bounds=[(-2, 2)] * 30)

    polished = partial(seeded, fpso_hp.minimize, bounds=[(-2, 2)] * 30, polish=True)
    yield Race("Rosenbrock, D = 30, jit", polished(jit(rosenbrock)), "L-BFGS-B", quasi_newton)
    yield Race(
        "the same in floats", polished(rosenbrock, numbers="float"), "L-BFGS-B", quasi_newton
    )

    def ten_starts(seed: int) -> Any:
        starts = np.random.default_rng(seed).uniform(1, 5, (10, 4))
        return [optimize.minimize(x0=start, method="SLSQP", **hs71()) for start in starts]

    ours, slsqp = partial(seeded, fpso_hp.minimize), ("ten starts of SLSQP", ten_starts)
    yield Race("Hock–Schittkowski 71, jit", ours(**hs71(jit)), *slsqp)
    yield Race("the same in floats", ours(**hs71(), numbers="float"), *slsqp)
    yield Race(
        "the same from one start", ours(**hs71(), numbers="float", x0=[1, 5, 5, 1], local=True),
        "SLSQP", lambda _: optimize.minimize(x0=[1, 5, 5, 1], method="SLSQP", **hs71()),
    )  # fmt: skip


def large() -> Iterator[Race]:
    columns, box = data(1_000_000), [(0, 10), (0, 5), (-2, 2)]
    yield Race(
        "a fit of a million rows in floats",
        seeded(fpso_hp.least_squares, residuals, box, args=columns, numbers="float"),
        "least_squares from a start",
        lambda _: optimize.least_squares(residuals, [1, 1, 1], args=columns),
    )  # fmt: skip
    yield Race(
        "Rosenbrock, D = 1,000, jit, 30 digits",
        seeded(fpso_hp.minimize, jit(rosenbrock), [(-2, 2)] * 1000, digits=30),
    )
    options = {"x0": np.full(10_000, 1.2), "jac": optimize.rosen_der}
    yield Race(
        "Rosenbrock, D = 10,000, floats with jac",
        seeded(fpso_hp.minimize, optimize.rosen, local=True, numbers="float", **options),
        "L-BFGS-B", lambda _: optimize.minimize(optimize.rosen, method="L-BFGS-B", **options),
    )  # fmt: skip


def run(race: Race, rounds: int) -> dict[str, Any]:
    """The memory is what Python and NumPy hold at most."""
    tracemalloc.start()
    result = race.ours(rounds)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if not result.success:
        raise RuntimeError(f"{race.name}: {result.message}")
    runs = [race.ours, *([race.peer] if race.peer else [])]
    times = [[seconds(partial(each, seed)) for each in runs] for seed in range(rounds)]
    return {
        "call": race.name,
        "s": median(pair[0] for pair in times),
        "peer": race.peer_name,
        "ratio": median(ours / other for ours, other in times) if race.peer else None,
        "MB": peak / 1e6,
    }


def measure(size: Size) -> list[dict[str, Any]]:
    rows = [run(race, size.rounds) for race in everyday()]
    return rows + [run(race, 1) for race in (large() if size.share == 1 else ())]


def table(rows: list[dict[str, Any]]) -> str:
    return tabulate(rows, "keys", "github", floatfmt=".2g")


if __name__ == "__main__":
    print(table(measure(SIZES["full"])))
