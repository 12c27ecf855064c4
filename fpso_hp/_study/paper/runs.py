"""The runs behind the paper's tables. One trajectory serves every criterion."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fpso_hp.functions as functions
from fpso_hp._numbers import whole_number
from fpso_hp._parallel import Workers
from fpso_hp._study.repetition import repeat
from fpso_hp._study.study import Study
from fpso_hp.stopping import Criterion, FullStop, PartialStop

FUNCTIONS = ("sphere", "elliptic", "discus", "schwefel", "rastrigin", "rosenbrock")
PARTICLES, DIMENSIONS = 5, 15
INTERVALS = 10  # in one trial of a figure on σ
# About how many iterations pass until all criteria have fired. Only the forecast uses these.
_USUAL_LENGTH = dict(zip(FUNCTIONS, (1e5, 6e4, 5.5e5, 3.5e5, 1e5, 1.1e6), strict=True))
# The paper's own thresholds. For μ = 5,000 its captions say γ = 1,350, and its text 135.
CRITERIA: dict[str, Criterion] = {
    "full": FullStop(50_000, gamma=1350, sigma_stag=318_350),
    "κ=2": PartialStop(2, 50_000, gamma=1350, sigma_stag=318_350),
    "κ=8": PartialStop(8, 50_000, gamma=1350, sigma_stag=318_350),
    "κ=2, μ=5,000": PartialStop(2, 5000, gamma=135, sigma_stag=31_835),
    "κ=8, μ=5,000": PartialStop(8, 5000, gamma=135, sigma_stag=31_835),
}


@dataclass(frozen=True)
class Size:
    """The defaults are the paper's."""

    runs: int = 500
    unstopped: int = 500  # how many of the runs go on for `length` iterations
    length: int = 15_000_000
    patience: int = 3_000_000  # the other runs end when all criteria have fired, or here
    trials: int = 100  # for each point of the figures on σ
    interval: int = 50_000
    samples: int = 5_000_000  # in the histogram
    forcing_length: int = 2_000_000
    precision: int = 128
    seed: int = 1

    def __post_init__(self) -> None:
        for name in ("runs", "trials"):
            whole_number(getattr(self, name), name, 1)
        whole_number(self.unstopped, "unstopped", 0, self.runs)
        whole_number(self.seed, "seed", 0)


QUICK = Size(
    runs=6, unstopped=2, length=600_000, patience=1_500_000,
    trials=2, interval=5000, samples=500_000, forcing_length=500_000,
)  # fmt: skip


@dataclass(frozen=True)
class Batch:
    function: str
    unstopped: bool
    count: int

    @property
    def columns(self) -> list[str]:
        """Full stop does not fire on elliptic, so no run there waits for it."""
        skip_full = self.function == "elliptic" and not self.unstopped
        return [name for name in CRITERIA if not (skip_full and name == "full")]

    def folder(self, out: Path) -> Path:
        return out / "runs" / f"{self.function}-{'unstopped' if self.unstopped else 'stopped'}"

    def work(self, size: Size) -> float:
        """The iterations that one run is expected to take."""
        return size.length if self.unstopped else min(size.patience, _USUAL_LENGTH[self.function])

    def run(self, size: Size, out: Path, workers: Workers, progress: bool) -> Study:
        fun = getattr(functions, self.function)
        key = (FUNCTIONS.index(self.function), int(self.unstopped))
        return repeat(
            fun,
            fun.bounds(DIMENSIONS),
            self.count,
            boundary="none",
            precision=size.precision,
            watch=[CRITERIA[name] for name in self.columns],
            stop=[] if self.unstopped else "watched",
            maxiter=size.length if self.unstopped else size.patience,
            seed=np.random.SeedSequence(size.seed, spawn_key=key),
            out=self.folder(out),
            workers=workers,
            progress=progress,
        )


def batches(size: Size) -> Iterator[Batch]:
    for unstopped, count in ((False, size.runs - size.unstopped), (True, size.unstopped)):
        if count:
            yield from (Batch(function, unstopped, count) for function in FUNCTIONS)


@dataclass(frozen=True)
class Point:
    """The trials for one point of a figure on σ. They start at sphere's optimum."""

    varied: str
    count: int
    interval: int
    particles: int = PARTICLES
    dimensions: int = DIMENSIONS

    def folder(self, out: Path) -> Path:
        return out / "runs" / f"sigma-{self.particles}-{self.dimensions}-{self.interval}"

    def work(self, size: Size) -> float:
        return INTERVALS * self.interval * self.particles / PARTICLES * (self.dimensions + 7) / 22

    def run(self, size: Size, out: Path, workers: Workers, progress: bool) -> Study:
        fun, key = functions.sphere, (self.particles, self.dimensions, self.interval)
        return repeat(
            fun,
            fun.bounds(self.dimensions),
            self.count,
            particles=self.particles,
            x0=[fun.optimum(self.dimensions)] * self.particles,
            boundary="none",
            precision=size.precision,
            stop=[],
            maxiter=INTERVALS * self.interval,
            seed=np.random.SeedSequence(size.seed, spawn_key=key),
            out=self.folder(out),
            workers=workers,
            progress=progress,
        )


def points(size: Size) -> Iterator[Point]:
    for count in (1, 5, 10, 15, 20, 30):
        yield Point("dimensions", size.trials, size.interval, dimensions=count)
    for count in (1, 2, 3, 5, 10, 20):
        yield Point("particles", size.trials, size.interval, particles=count)
    for share in (500, 100, 20, 10, 4, 1):
        yield Point("interval", size.trials, max(1, size.interval // share))
