"""Ratios that are not about one engine's iteration. Each takes a share of its length and a seed."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import gmpy2

import fpso_hp
from benchmarks.contenders import python_rosenbrock, spent, timed
from fpso_hp._problem import EngineName
from fpso_hp.functions import rosenbrock

BOX = rosenbrock.bounds(15)


def run_over_calls(share: float, seed: int) -> float:
    """A run on a Python objective, over the time of the same calls; in short alternating turns."""
    points: list[Any] = []

    def keeping(x: Any) -> Any:
        points.append(x)
        return python_rosenbrock(x)

    def calls() -> None:
        with gmpy2.context(precision=128):
            for x in points:
                python_rosenbrock(x)

    scout, swarm = (fpso_hp.Swarm(fun, BOX, seed=seed) for fun in (keeping, python_rosenbrock))
    running = calling = 0.0
    for _ in range(max(1, int(60 * share))):
        points.clear()
        scout.step(50)
        running += spent(lambda: swarm.step(50))
        calling += spent(calls)
    return running / calling


def _compiled_run(iterations: int) -> None:
    fpso_hp.Swarm(rosenbrock, BOX, seed=1).step(iterations)


def _in_turns(
    contenders: Sequence[Callable[[], object]], turns: int, clock: Callable[..., float] = timed
) -> list[float]:
    """The seconds of each. A first, untimed turn lets workers start."""
    rounds = [[clock(contender) for contender in contenders] for _ in range(turns + 1)]
    return [sum(times) for times in zip(*rounds[1:], strict=True)]


def _twice(pool: Executor, task: Callable[[int], object], size: int) -> Callable[[], object]:
    return lambda: list(pool.map(task, [size] * 2))


def threads_over_processes(share: float, seed: int) -> float:
    """The gain of two threads over that of two processes, which is the inverse ratio of times."""
    with (
        ProcessPoolExecutor(2, get_context("spawn")) as processes,
        ThreadPoolExecutor(2) as threads,
    ):
        size = max(1, int(60_000 * share))
        apart, together = _in_turns(
            [_twice(p, _compiled_run, size) for p in (processes, threads)], 6
        )
    return apart / together


def _python_study(size: int, workers: int = 1, runs: int = 2) -> None:
    fpso_hp.repeat(python_rosenbrock, BOX, runs, stop=[], maxiter=size, seed=1, workers=workers)


def workers_over_processes(share: float, seed: int) -> float:
    """`repeat` on two workers beside two processes with half the runs each. All start afresh."""
    size = max(1, int(4000 * share))

    def apart() -> None:
        with ProcessPoolExecutor(2, get_context("spawn")) as processes:
            _twice(processes, _python_study, size)()

    return timed(apart) / timed(lambda: _python_study(size, workers=2, runs=4))


def tenfold(engine: EngineName, larger: dict[str, int], share: float, seed: int) -> float:
    """The time per iteration with one size ten times larger, over that at the usual sizes."""

    def stepper(
        dimensions: int = 15, particles: int = 5, precision: int = 128
    ) -> Callable[[], None]:
        box = rosenbrock.bounds(dimensions)
        swarm = fpso_hp.Swarm(
            rosenbrock, box, seed=seed, engine=engine, particles=particles, precision=precision
        )
        return lambda: swarm.step(max(1, int(500 * share)))

    usual, large = _in_turns([stepper(), stepper(**larger)], 20, spent)
    return large / usual


OVERHEADS: dict[str, Callable[[float, int], float]] = {
    "Python Rosenbrock: a run, over its calls alone": run_over_calls,
    "gain of two threads, over that of two processes": threads_over_processes,
    "gain of two workers, over that of two processes": workers_over_processes,
    **{
        f"{engine}: {name} = {size}, over the usual": partial(tenfold, engine, {name: size})
        for engine in fpso_hp.engines()[:-1]
        for name, size in (("particles", 50), ("dimensions", 150), ("precision", 1280))
    },
}
