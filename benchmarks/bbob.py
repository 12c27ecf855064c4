"""The share of BBOB's targets that each method reaches, against the evaluations spent."""

import argparse
import contextlib
import json
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import count, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from tabulate import tabulate

import fpso_hp
from fpso_hp._numbers import new_figure

TARGETS = np.logspace(2, -8, 51)  # above the minimum
BUDGETS = (100, 1000, 10_000)  # evaluations for each dimension
GROUPS = {
    "separable": range(1, 6), "moderate": range(6, 10), "ill-conditioned": range(10, 15),
    "multimodal": range(15, 20), "weakly structured": range(20, 25),
}  # fmt: skip


class _Over(Exception):
    """The last target is reached, or the budget is spent."""


class Counted:
    """A problem that notes when each target was first reached."""

    def __init__(self, function: int, instance: int, dimensions: int, budget: int) -> None:
        import ioh

        self._problem = ioh.get_problem(function, instance, dimensions)
        self._least, self._calls = self._problem.optimum.y, 0
        self.box = list(zip(self._problem.bounds.lb, self._problem.bounds.ub, strict=True))
        self.budget, self.reached = budget * dimensions, list[int]()

    def __call__(self, x: Any) -> float:
        if self._calls == self.budget or len(self.reached) == len(TARGETS):
            raise _Over
        self._calls += 1
        value = float(self._problem(x))
        while (
            len(self.reached) < len(TARGETS) and value - self._least <= TARGETS[len(self.reached)]
        ):
            self.reached.append(self._calls)
        return value

    def __deepcopy__(self, memo: object) -> "Counted":  # pygmo copies its problem
        return self

    def fitness(self, x: Any) -> list[float]:
        return [self(x)]

    def get_bounds(self) -> list[tuple[float, ...]]:
        return list(zip(*self.box, strict=True))


def _ours(problem: Counted, seeds: "count[int]") -> None:
    """One call. If it ends by itself, the rest of the budget stays unused."""
    fpso_hp.minimize(
        problem, problem.box, restarts="auto", numbers="float", maxfev=problem.budget,
        seed=next(seeds),
    )  # fmt: skip


def _evolution(problem: Counted, seeds: "count[int]") -> None:
    from scipy.optimize import differential_evolution

    for seed in seeds:
        differential_evolution(problem, problem.box, seed=seed, tol=1e-12, maxiter=10**6)


def _pygmo(problem: Counted, seeds: "count[int]") -> None:
    import pygmo

    for seed in seeds:
        population = pygmo.population(problem, 20, seed=seed)
        pygmo.algorithm(pygmo.pso(gen=100 * len(problem.box), seed=seed)).evolve(population)


def _cma(problem: Counted, seeds: "count[int]") -> None:
    import cma

    for seed in seeds:
        random, (low, high) = np.random.default_rng(seed), np.array(problem.box).T
        cma.fmin2(
            problem, lambda: random.uniform(0.8 * low, 0.8 * high), (high - low).max() / 5,  # noqa: B023
            {"seed": seed, "verbose": -9}, restarts=9, bipop=True,
        )  # fmt: skip


METHODS: dict[str, Callable[[Counted, "count[int]"], None]] = {
    'restarts="auto"': _ours,
    "SciPy's differential evolution": _evolution,
    "pygmo's PSO": _pygmo,
    "pycma's BIPOP-CMA-ES": _cma,
}

# The peers take hours. These are their shares at BUDGETS on instances 6 to 15, which the chart
# shows as dots for a peer that has not been run.
RECORDED = {
    ("SciPy's differential evolution", 5): [0.10, 0.38, 0.85],
    ("SciPy's differential evolution", 20): [0.03, 0.09, 0.27],
    ("pygmo's PSO", 5): [0.16, 0.38, 0.56],
    ("pygmo's PSO", 20): [0.11, 0.25, 0.31],
    ("pycma's BIPOP-CMA-ES", 5): [0.24, 0.66, 0.84],
    ("pycma's BIPOP-CMA-ES", 20): [0.18, 0.55, 0.68],
}


class Run(NamedTuple):
    method: str
    dimensions: int
    function: int
    instance: int


def _costs(run: Run) -> list[float]:
    """The evaluations for each dimension until each target was reached; infinite if never."""
    problem = Counted(run.function, run.instance, run.dimensions, BUDGETS[-1])
    with contextlib.suppress(_Over):
        METHODS[run.method](problem, count(1000 * run.instance + 100_000 * run.function))
    missed = len(TARGETS) - len(problem.reached)
    return [calls / run.dimensions for calls in problem.reached] + [np.inf] * missed


Costs = dict[Run, list[float]]


def _select(costs: Costs, method: str, dimensions: int, functions: Sequence[int]) -> NDArray[Any]:
    return np.array(
        [
            c
            for run, c in costs.items()
            if run[:2] == (method, dimensions) and run.function in functions
        ]
    )


def table(costs: Costs) -> str:
    rows = []
    ran = {(run.dimensions, run.method) for run in costs}
    for dimensions, method in filter(
        ran.__contains__, product(sorted({d for d, _ in ran}), METHODS)
    ):
        each = _select(costs, method, dimensions, range(25))
        groups = (_select(costs, method, dimensions, group) for group in GROUPS.values())
        shares = [(each <= budget).mean() for budget in BUDGETS]
        rows.append(
            [dimensions, method, len(each) // 24, *shares, *(np.isfinite(g).mean() for g in groups)]
        )
    headers = ["D", "method", "instances", *(f"{budget:,}·D" for budget in BUDGETS), *GROUPS]
    return tabulate(rows, headers, "github", floatfmt=".2f")


def plot(costs: Costs, path: Path) -> None:
    sizes, budgets = sorted({run.dimensions for run in costs}), np.logspace(0, 4, 200)
    figure = new_figure(4.5 * len(sizes), 3.8)
    for axes, dimensions in zip(
        np.atleast_1d(figure.subplots(1, len(sizes), sharey=True)), sizes, strict=True
    ):
        for colour, method in enumerate(METHODS):
            if (each := _select(costs, method, dimensions, range(25))).size:
                shares = [(each <= budget).mean() for budget in budgets]
                axes.semilogx(budgets, shares, f"C{colour}", label=method)
            elif shares := RECORDED.get((method, dimensions), []):
                axes.semilogx(BUDGETS, shares, f"C{colour}o", label=method)
        axes.set(title=f"BBOB, D = {dimensions}", xlabel="evaluations / D", ylim=(0, 1))
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="share of the targets reached")
    figure.axes[0].legend(loc="upper left", fontsize="small")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bbob", description=__doc__)
    add = parser.add_argument
    add("-D", type=int, nargs="+", default=[5, 20])
    add("--instances", type=int, nargs="+", default=range(6, 16), help="1 to 5 served for tuning")
    add("--methods", type=int, nargs="+", default=range(4), help=str(dict(enumerate(METHODS))))
    add("--workers", type=int)
    add("--out", type=Path, default=Path("build/bbob"), help="runs that are there are not redone")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    log = options.out / "runs.jsonl"
    lines = log.read_text().splitlines() if log.exists() else []
    costs = {Run(*run): each for run, each in map(json.loads, lines)}
    wanted = product(options.instances, options.D, options.methods, range(1, 25))
    runs = [Run(list(METHODS)[m], d, f, i) for i, d, m, f in wanted]
    runs = [run for run in runs if run not in costs]
    with ProcessPoolExecutor(options.workers) as pool, log.open("a") as file:
        for run, costs[run] in zip(runs, pool.map(_costs, runs), strict=True):
            print(json.dumps([run, costs[run]]), file=file, flush=True)
    print(table(costs))
    plot(costs, options.out / "bbob.png")


if __name__ == "__main__":
    main()
