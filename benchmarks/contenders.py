"""Each contender runs a case from a seed, and returns its CPU seconds per iteration.

The slow ones run only the first part of a case's iterations.
"""

import contextlib
import functools
import importlib.util
import os
import random
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gmpy2
import numpy as np

import fpso_hp
from benchmarks.cases import Case
from fpso_hp import functions
from fpso_hp._problem import EngineName

Contender = Callable[[Case, int], float | None]
CHI, C = 0.72984, 1.49617


def python_rosenbrock(x: Any) -> Any:
    return sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(len(x) - 1))


def timed(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def spent(run: Callable[[], object]) -> float:
    """The CPU time of this thread and of the processes that it waits for, whatever else runs."""

    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.thread_time() + children.ru_utime + children.ru_stime

    start = clock()
    run()
    return clock() - start


def _box(case: Case) -> list[tuple[float, float]]:
    return list(getattr(functions, case.function).bounds(case.dimensions))


def ours(engine: EngineName, case: Case, seed: int) -> float | None:
    builtin = getattr(functions, case.function)
    iterations = max(1, case.iterations // 50) if engine == "mpfr" else case.iterations
    swarm = fpso_hp.Swarm(
        fpso_hp.jit(python_rosenbrock) if case.jit else builtin,
        _box(case),
        particles=case.particles,
        precision=case.precision,
        x0=[builtin.optimum(case.dimensions)] * case.particles if case.pulsating else None,
        seed=seed,
        engine=engine,
    )
    return spent(lambda: swarm.step(iterations)) / iterations


def with_pygmo(case: Case, seed: int) -> float:
    import pygmo

    problem = getattr(pygmo, case.function)(case.dimensions)
    population = pygmo.population(problem, case.particles, seed=seed)
    algorithm = pygmo.algorithm(pygmo.pso(gen=case.iterations, seed=seed))
    return spent(lambda: algorithm.evolve(population)) / case.iterations


def with_pyswarms(case: Case, seed: int) -> float:
    iterations, here = max(1, case.iterations // 100), Path.cwd()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        os.chdir(folder)  # PySwarms writes a log file wherever it is
        stack.callback(os.chdir, here)
        import pyswarms
        from pyswarms.utils.functions import single_obj

        np.random.seed(seed)
        options, box = {"w": CHI, "c1": C, "c2": C}, tuple(np.array(_box(case)).T)
        swarm = pyswarms.single.GlobalBestPSO(case.particles, case.dimensions, options, box)
        fun = getattr(single_obj, case.function)
        return spent(lambda: swarm.optimize(fun, iterations, verbose=False)) / iterations


def with_gmpy2(case: Case, seed: int) -> float:
    """f-PSO as one would write it in an afternoon."""

    def rastrigin(x: list[Any]) -> Any:
        return sum(c * c + 20 * gmpy2.sin(gmpy2.const_pi() * c) ** 2 for c in x)

    fun = {"rosenbrock": python_rosenbrock, "rastrigin": rastrigin}[case.function]
    draw, iterations, delta = random.Random(seed).random, max(1, case.iterations // 600), 1e-7

    def run() -> None:
        xs = [
            [gmpy2.mpfr(lo + draw() * (hi - lo)) for lo, hi in _box(case)]
            for _ in range(case.particles)
        ]
        vs = [[gmpy2.mpfr(0)] * case.dimensions for _ in xs]
        local = [(fun(x), x[:]) for x in xs]
        best, g = min(local)
        for _ in range(iterations):
            for n, (x, v) in enumerate(zip(xs, vs, strict=True)):
                for d, attractor in enumerate(local[n][1]):
                    if all(abs(vs[m][d]) + abs(g[d] - xs[m][d]) < delta for m in range(len(xs))):
                        v[d] = gmpy2.mpfr(2 * draw() - 1) * delta
                    else:
                        pull = C * draw() * (attractor - x[d]) + C * draw() * (g[d] - x[d])
                        v[d] = CHI * v[d] + pull
                    x[d] += v[d]
                if (value := fun(x)) <= local[n][0]:
                    local[n] = value, x[:]
                    if value <= best:
                        best, g = local[n]

    with gmpy2.context(precision=case.precision):
        return spent(run) / iterations


def with_hippso(binary: Path, case: Case, seed: int) -> float:
    """The whole process, at a fixed precision and with its precision checks off."""
    iterations = max(1, case.iterations // 600)
    options = {
        "dimensions": case.dimensions,
        "function": f"standard {case.function}",
        "particles": case.particles,
        "steps": iterations,
        "positionAndVelocityUpdater": "deltatcs 0.0000001",
        "functionBehaviorOutsideOfBounds": "normal",
        "initialprecision": case.precision,
        "precision": case.precision,
        "checkprecision": "never",
        "srand": seed + 1,
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.conf").write_text("".join(f"{k} {v}\n" for k, v in options.items()))
        command = [str(binary), "c", "run.conf"]
        run = functools.partial(
            subprocess.run, command, cwd=folder, capture_output=True, check=True
        )
        return spent(run) / iterations


def available(hippso: Path | None) -> dict[str, Contender]:
    found: dict[str, Contender] = {
        engine: functools.partial(ours, engine) for engine in fpso_hp.engines()
    }
    for name, contender in [
        ("pygmo", with_pygmo),
        ("pyswarms", with_pyswarms),
        ("gmpy2", with_gmpy2),
    ]:
        if importlib.util.find_spec(name):
            found[name] = contender
    if hippso:
        found["hippso"] = functools.partial(with_hippso, hippso.resolve())
    return found
