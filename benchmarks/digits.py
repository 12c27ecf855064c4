"""Evaluations and time to checked digits, also beside differential evolution and findroot."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mpmath
from scipy.optimize import differential_evolution
from tabulate import tabulate

import fpso_hp
from benchmarks import problems
from benchmarks.cases import SIZES, Size
from benchmarks.contenders import python_rosenbrock, timed
from fpso_hp.functions import rosenbrock

Objective = Callable[[Any], Any]
Box = list[tuple[int, int]]
Row = dict[str, Any]


def _kink(x: Any) -> Any:
    return abs(3 * x[0] - 1) + abs(7 * x[1] + 1)


def _bowl(x: Any) -> Any:
    return sum(mpmath.cosh(c - mpmath.mpf(1) / 3) for c in x) + (3 * sum(x) - len(x)) ** 2


# Each with its box and its minimiser, which is worked out at the precision of the moment.
RACES: dict[str, tuple[Objective, Box, Callable[[], list[Any]]]] = {
    "gamma on (1, 2)": (
        lambda x: mpmath.gamma(x[0]),
        [(1, 2)],
        lambda: [mpmath.findroot(mpmath.digamma, 1.46)],
    ),
    "a kink, D = 2": (_kink, [(-5, 5)] * 2, lambda: [mpmath.mpf(1) / 3, mpmath.mpf(-1) / 7]),
    "Rosenbrock, D = 3": (python_rosenbrock, [(-5, 5)] * 3, lambda: [1] * 3),
    "cosh, coupled, D = 5": (_bowl, [(-5, 5)] * 5, lambda: [mpmath.mpf(1) / 3] * 5),
    "Rosenbrock, D = 8": (python_rosenbrock, [(0, 5)] * 8, lambda: [1] * 8),
}


def _ours(fun: Objective, box: Box, digits: int, seed: int) -> Any:
    return fpso_hp.minimize(fun, box, digits=digits, numbers="mpmath", seed=seed).x


def _theirs(fun: Objective, box: Box, digits: int, seed: int) -> Any:
    """If findroot fails, the user is left with the binary64 point."""
    start = differential_evolution(lambda x: float(fun(x)), box, seed=seed).x.tolist()
    orders = [[int(i == d) for i in range(len(box))] for d in range(len(box))]

    def gradient(*x: Any) -> list[Any]:
        return [mpmath.diff(lambda *y: fun(y), x, order) for order in orders]

    with mpmath.workdps(digits + 10):
        try:
            return list(mpmath.findroot(gradient, start, solver="mdnewton", maxsteps=50))
        except (ValueError, ZeroDivisionError):
            return start


def _once(method: Callable[..., Any], name: str, digits: int, seed: int) -> tuple[float, int, int]:
    """Seconds, evaluations, and the digits that are right."""
    fun, box, minimiser = RACES[name]
    calls = 0

    def counted(x: Any) -> Any:
        nonlocal calls
        calls += 1
        return fun(x)

    start = time.perf_counter()
    x = method(counted, box, digits, seed)
    seconds = time.perf_counter() - start
    with mpmath.workdps(digits + 20):
        error = max(abs(found - true) for found, true in zip(x, minimiser(), strict=True))
        return seconds, calls, min(digits, int(-mpmath.log10(error))) if error else digits


def _races(seeds: range, count: int) -> Iterator[Row]:
    """To 50 digits. Both methods call the same Python function."""
    methods = {"fpso-hp": _ours, "DE + findroot": _theirs}
    for name in list(RACES)[:count]:
        rounds = [[_once(method, name, 50, seed) for method in methods.values()] for seed in seeds]
        row: Row = {"problem": name}
        for label, runs in zip(methods, zip(*rounds, strict=True), strict=True):
            columns = (f"{label}: {figure}" for figure in ("s", "evaluations", "right digits"))
            row |= zip(columns, map(statistics.median, zip(*runs, strict=True)), strict=True)
        yield row | {"time ratio": statistics.median(a[0] / b[0] for a, b in rounds)}


def _is_wrong(problem: problems.Problem, result: fpso_hp.Result) -> bool:
    if not (result.digits and problem.minimiser):
        return bool(result.digits)
    with mpmath.workdps(result.digits + 20):
        x = [mpmath.mpf(str(c)) for c in result.x]
        errors = (abs(a - b) / max(1, abs(b)) for a, b in zip(x, problem.minimiser(x), strict=True))
        return bool(max(errors) > mpmath.mpf(10) ** -result.digits)


def _counts(seeds: range, count: int | None) -> Iterator[Row]:
    for problem in [*problems.smooth(), *problems.not_smooth(), *problems.traps()][:count]:
        solve = partial(fpso_hp.minimize, problem.fun, problem.box, numbers=problem.numbers)
        results = [solve(digits=20, seed=seed) for seed in seeds]
        yield {
            "problem": problem.name,
            "evaluations": statistics.median(result.nfev for result in results),
            "target": problem.most,
            "least digits": min(result.digits or 0 for result in results),
            "least fun_digits": min(result.fun_digits or 0 for result in results),
            "wrong claims": sum(_is_wrong(problem, result) for result in results),
        }


def _to_digits(fun: Objective, dimensions: int, digits: int, seed: int) -> None:
    result = fpso_hp.minimize(fun, [(-2, 2)] * dimensions, digits=digits, seed=seed)
    if not result.success:
        raise RuntimeError(result.message)


def _scaling(seeds: range) -> Iterator[Row]:
    for name, fun in (("built in", rosenbrock), ("in Python", python_rosenbrock)):
        ratios, seconds = [], []
        for seed in seeds:
            few, many = (timed(partial(_to_digits, fun, 15, n, seed)) for n in (50, 1000))
            ratios.append(many / few)
            seconds.append(timed(partial(_to_digits, fun, 100, 30, seed)))
        yield {
            "Rosenbrock": name,
            "D = 15: 1,000 digits over 50": statistics.median(ratios),
            "D = 100: s to 30 digits": statistics.median(seconds),
        }


def _basins(runs: int) -> Iterator[Row]:
    """The mean value reached with an early hand-over, and by the swarm that stops itself."""
    for problem in problems.rugged():
        study = partial(fpso_hp.repeat, problem.fun, problem.box, runs, seed=1)
        means = (
            statistics.fmean(r.fun for r in runs)
            for runs in (study(digits=5), study(maxiter=20_000))
        )
        yield {
            "problem": problem.name,
            **dict(zip(("with digits", "swarm alone"), means, strict=True)),
        }


def measure(size: Size) -> dict[str, list[Row]]:
    """Medians over five seeds at the full size."""
    if size.share < 1:
        count = 1 if size.rounds == 1 else 3
        return {"races": list(_races(range(1), count)), "counts": list(_counts(range(1), count))}
    seeds = range(5)
    return {
        "races": list(_races(seeds, len(RACES))),
        "counts": list(_counts(seeds, None)),
        "basins": list(_basins(50)),
        "scaling": list(_scaling(seeds)),
    }


def tables(figures: dict[str, list[Row]]) -> str:
    return "\n\n".join(
        tabulate(rows, "keys", "github", floatfmt=".3g", intfmt=",") for rows in figures.values()
    )


if __name__ == "__main__":
    print(tables(measure(SIZES["full"])))
