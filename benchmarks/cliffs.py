"""Steps aside from the paper's setting, each timed in turns with a control."""

import statistics
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from tabulate import tabulate

import fpso_hp
from benchmarks.cases import SIZES, Size
from benchmarks.contenders import spent
from fpso_hp import formula, jit
from fpso_hp import math as hp
from fpso_hp._problem import EngineName
from fpso_hp.functions import rastrigin, rosenbrock, sphere

_TIMES = np.linspace(0, 4, 50)
_CLEAN = 2 * np.exp(-_TIMES) + 1
_NOISY = _CLEAN + np.random.default_rng(1).normal(0, 0.1, 50)
_WARM_UP, _TURN, _TURNS = 3000, 200, 5


@dataclass(frozen=True)
class Run:
    fun: Callable[..., Any] = rosenbrock
    box: tuple[float, float] = (-30, 30)
    dimensions: int = 15
    settings: dict[str, Any] = field(default_factory=dict)

    def but(self, **settings: Any) -> "Run":
        return Run(self.fun, self.box, self.dimensions, self.settings | settings)


def _valley(x: Any) -> Any:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def _decay(data: Any) -> Run:
    return Run(jit(lambda x: np.sum((x[0] * hp.exp(-x[1] * _TIMES) + x[2] - data) ** 2)), (0, 5), 3)


def _power_law(t: Any) -> Run:
    return Run(jit(lambda x: np.sum((x[0] * t ** x[1] - 2 * t**1.5) ** 2)), (0.5, 5), 2)


def _pairs() -> Iterator[tuple[str, Run, str, Run]]:
    usual, traced, ripples = Run(), Run(jit(_valley)), Run(rastrigin, (-5.12, 5.12))
    yield "Rosenbrock under jit", traced, "the built-in", usual
    yield "a fit to noisy data", _decay(_NOISY), "clean data", _decay(_CLEAN)
    yield "a power of 0", _power_law(_TIMES), "without that point", _power_law(_TIMES[1:])
    ackley = formula("20 + e - 20*exp(-sqrt(mean(x^2))/5) - exp(mean(cos(2*pi*x)))")
    cosines = Run(formula("sum(x^2 + 10 - 10*cos(2*pi*x))"), (-5.12, 5.12))
    coarse = {"delta": 1e-3}
    yield "Ackley", Run(ackley), "δ = 1e-3", Run(ackley).but(**coarse)
    yield (
        "Rastrigin's formula, δ = 1e-9",
        cosines.but(delta=1e-9),
        "δ = 1e-3",
        cosines.but(**coarse),
    )
    for text, delta in (("sum((x - 1)^2)", 1e-20), ("sum(x^2)", 1e-100)):
        bowl = Run(formula(text), dimensions=3).but(precision=768)
        yield f"{text}, δ = {delta}", bowl.but(delta=delta), "δ = 1e-7", bowl
    penalty = Run(jit(lambda x: _valley(x) + hp.maximum(x[0] - 20, 0) ** 1.5))
    yield "a penalty max(…, 0)^1.5", penalty, "without it", traced
    yield (
        "gamma(x)",
        Run(formula("gamma(x)"), (1, 2), 1),
        "exp(x) - 4*x",
        Run(formula("exp(x) - 4*x"), (1, 2), 1),
    )

    changes: list[dict[str, Any]] = [
        {"boundary": "reflect"}, {"boundary": "nearest"}, {"variant": "noisy"},
        {"variant": "forced-particle"}, {"delta_decay": 0.999}, {"precision": "adaptive"},
    ]  # fmt: skip
    for change in changes:
        ((name, value),) = change.items()
        yield f"{name}={value!r}", usual.but(**change), "the default", usual
    calm = Run(sphere)
    yield "delta_decay=0.999, pulsating", calm.but(delta_decay=0.999), "the default", calm
    many = ripples.but(particles=20)
    yield "Rastrigin, a ring of 20", many.but(topology="ring"), "global", many
    yield "Rastrigin, a grid of 4 × 5", many.but(topology=(4, 5)), "global", many
    yield "Rastrigin, classical", ripples.but(variant="classical"), "forced", ripples
    for bits in (2049, 4096, 16_384):
        yield f"{bits:,} bits", usual.but(precision=bits), "2,048 bits", usual.but(precision=2048)
    for name, run in (("Rosenbrock", usual), ("Rastrigin", ripples), ("Sphere", calm)):
        for bits in (128, 512, 4096):
            sized = run.but(precision=bits)
            yield f"{name}, {bits:,} bits", sized, "portable", sized.but(engine="portable")


def _ratio(runs: tuple[Run, Run], engine: EngineName, share: float, seed: int) -> float:
    usual: dict[str, Any] = {"seed": seed, "engine": engine}
    swarms = [
        fpso_hp.Swarm(run.fun, [run.box] * run.dimensions, **usual | run.settings) for run in runs
    ]
    for swarm in swarms:
        swarm.step(int(_WARM_UP * share))
    turn = max(1, int(_TURN * share))
    times = [[spent(partial(swarm.step, turn)) for swarm in swarms] for _ in range(_TURNS)]
    return statistics.median(first / second for first, second in times)


def measure(size: Size) -> list[dict[str, Any]]:
    """Time per iteration after 3,000 iterations, over the control's: the median over the rounds."""
    return [
        {"case": name, "control": against}
        | {
            engine: statistics.median(
                _ratio((run, control), engine, size.target_share, seed)
                for seed in range(size.rounds)
            )
            for engine in fpso_hp.engines()[:-1]
        }
        for name, run, against, control in _pairs()
    ]


def table(rows: list[dict[str, Any]]) -> str:
    return tabulate(rows, "keys", "github", floatfmt=".2f")


if __name__ == "__main__":
    print(table(measure(SIZES["quick" if "--quick" in sys.argv else "full"])))
