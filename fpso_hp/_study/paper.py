"""The study of Bassimir, Schmitt and Wanka (arXiv:1906.08867), run again."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import fpso_hp.functions as functions
import fpso_hp.plots as plots
from fpso_hp._numbers import new_figure, require, whole_number
from fpso_hp._parallel import Workers
from fpso_hp._run import Result, Trace
from fpso_hp._solve import minimize
from fpso_hp._storage import write_atomically, write_csv
from fpso_hp._study.repetition import repeat
from fpso_hp._study.study import Statistics, Study, gradient_norm
from fpso_hp._swarm import Swarm
from fpso_hp.stopping import Criterion, FullStop, PartialStop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FUNCTIONS = ("sphere", "elliptic", "discus", "schwefel", "rastrigin", "rosenbrock")
PARTICLES, DIMENSIONS = 5, 15
INTERVALS = 10  # one trial of a figure on σ is the average of so many
# About how many iterations pass until all criteria have fired. Only the forecast uses these.
_USUAL_LENGTH = dict(zip(FUNCTIONS, (1e5, 6e4, 5.5e5, 3.5e5, 1e5, 1.1e6), strict=True))
# These are the paper's thresholds. For μ = 5,000 its captions say γ = 1,350, and its text 135.
CRITERIA: dict[str, Criterion] = {
    "full": FullStop(50_000, gamma=1350, sigma_stag=318_350),
    "κ=2": PartialStop(2, 50_000, gamma=1350, sigma_stag=318_350),
    "κ=8": PartialStop(8, 50_000, gamma=1350, sigma_stag=318_350),
    "κ=2, μ=5,000": PartialStop(2, 5000, gamma=135, sigma_stag=31_835),
    "κ=8, μ=5,000": PartialStop(8, 5000, gamma=135, sigma_stag=31_835),
}

# The paper's figures come from 500 runs. A cell has these six, of the iterations and of ‖∇f(G)‖.
_FIGURES = "nit_median", "nit_std", "gradient_median", "gradient_std", "nit_gmean", "gradient_gmean"
# A function has a cell for each of `CRITERIA`. The paper omits full stop's geometric means.
_STOPPED: dict[str, list[tuple[float | None, ...]]] = {
    "sphere": [
        (100_000, 0, 6.65e-8, 6.93e-9, None, None),
        (50_000, 0, 7.24e-8, 7.50e-9, 50_000, 7.15e-8),
        (50_000, 0, 7.27e-8, 8.17e-9, 50_000, 7.12e-8),
        (5000, 0, 1.10e-7, 1.37e-8, 5000, 1.09e-7),
        (10_000, 2200, 9.52e-8, 1.22e-8, 8337, 9.41e-8),
    ],
    "elliptic": [
        (300_000, 154_324, 2.22e-5, 1.93e-5, None, None),
        (50_000, 0, 2.52e-5, 2.22e-5, 50_000, 1.95e-5),
        (50_000, 0, 2.44e-5, 2.24e-5, 50_000, 1.95e-5),
        (5000, 1310, 1.11e-4, 1.54e-4, 5262, 9.68e-5),
        (10_000, 0, 3.93e-5, 3.73e-5, 10_000, 3.15e-5),
    ],
    "schwefel": [
        (150_000, 110_707, 1.94e-7, 1.20e-7, None, None),
        (50_000, 0, 2.22e-7, 1.24e-7, 50_000, 1.04e-7),
        (50_000, 0, 2.14e-7, 1.31e-7, 50_000, 1.07e-7),
        (15_000, 2502, 3.87e-7, 2.18e-7, 12_276, 3.84e-7),
        (15_000, 1034, 3.12e-7, 1.82e-7, 15_150, 3.15e-7),
    ],
    "rastrigin": [
        (100_000, 5000, 1.34e-5, 1.61e-6, None, None),
        (50_000, 0, 1.45e-5, 1.65e-6, 50_000, 1.43e-5),
        (50_000, 0, 1.46e-5, 1.72e-6, 50_000, 1.44e-5),
        (5000, 0, 2.12e-5, 2.69e-6, 5000, 2.09e-5),
        (5000, 2449, 1.97e-5, 2.64e-6, 6587, 1.96e-5),
    ],
    "rosenbrock": [
        (850_000, 490_538, 3.09e-5, 6.45e-6, None, None),
        (100_000, 730_696, 8.54e-5, 3.78e-5, 153_672, 8.80e-5),
        (150_000, 469_614, 7.02e-5, 1.80e-5, 176_989, 6.91e-5),
        (65_000, 442_699, 1.40e-3, 1.04e-3, 92_560, 1.41e-3),
        (80_000, 381_917, 1.74e-4, 5.34e-5, 111_448, 1.80e-4),
    ],
}
# ‖∇f(G)‖ after 15,000,000 iterations: the median and standard deviation of Tables 1 and 2, and
# the geometric mean of Table 5. Table 3's column of geometric means repeats the medians.
_UNSTOPPED: dict[str, tuple[float | None, ...]] = {
    "sphere": (None, None, 3.60e-8, 3.83e-9, None, 3.58e-8),
    "elliptic": (None, None, 1.17e-5, 1.09e-5, None, 9.62e-6),
    "schwefel": (None, None, 1.07e-7, 5.96e-8, None, 1.04e-7),
    "rastrigin": (None, None, 7.82e-6, 1.15e-6, None, 7.75e-6),
    "rosenbrock": (None, None, 2.04e-5, 3.80e-6, None, 2.01e-5),
}

# The paper's one row for Elliptic stands beside both of our readings of it.
_STOPPED["discus"], _UNSTOPPED["discus"] = _STOPPED["elliptic"], _UNSTOPPED["elliptic"]

_LONG, _SHORT = ["κ=2", "κ=8", "unstopped"], ["κ=2, μ=5,000", "κ=8, μ=5,000", "unstopped"]
_TABLES = [
    ("Full stop: median ± standard deviation", ["full", "unstopped"], False),
    ("Partial stop, μ = 50,000: median ± standard deviation", _LONG, False),
    ("Partial stop, μ = 50,000: geometric mean", _LONG, True),
    ("Partial stop, μ = 5,000: median ± standard deviation", _SHORT, False),
    ("Partial stop, μ = 5,000: geometric mean", _SHORT, True),
]
_AXES = {
    "dimensions": "dimensions D",
    "particles": "particles N",
    "interval": "the interval's length",
}
_INTRODUCTION = """\
# Self-adaptive potential-based stopping criteria, run again

The study of Bassimir, Schmitt and Wanka (arXiv:1906.08867): N = 5, D = 15, δ = 1e-7, no boundary,
and the paper's thresholds, at {size.precision} bits from seed {size.seed}.

Each function has {size.runs} runs, and all criteria watch the same runs. {size.unstopped} of them
go on for {size.length:,} iterations and fill the column "unstopped"; the paper has 500 runs of
15,000,000. The others end when all criteria have fired, or after {size.patience:,} iterations; on
`elliptic` they do not wait for full stop. A cell's figures are over the runs in which its criterion
fired. The paper's row for Elliptic stands beside both `elliptic` and `discus`.

The stored runs took {hours:.2f} CPU hours. The CSV files in this folder hold all figures."""


@dataclass(frozen=True)
class Size:
    """How large the study is. The defaults are the paper's."""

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


class _Job(NamedTuple):
    """The runs that one folder stores."""

    function: str
    dimensions: int
    runs: int
    key: tuple[int, ...]  # sets their seeds apart from those of other jobs
    work: float  # the iterations that one run is expected to take
    options: dict[str, Any]


class _Setup(NamedTuple):
    """The swarm for one point of a figure on σ."""

    interval: int
    particles: int = PARTICLES
    dimensions: int = DIMENSIONS

    @property
    def folder(self) -> str:
        return f"sigma-{self.particles}-{self.dimensions}-{self.interval}"


def _setups(size: Size) -> dict[str, list[_Setup]]:
    """Lists the points of each figure on σ, by what it varies."""
    intervals = {max(1, size.interval // share) for share in (500, 100, 20, 10, 4, 1)}
    return {
        "dimensions": [_Setup(size.interval, dimensions=n) for n in (1, 5, 10, 15, 20, 30)],
        "particles": [_Setup(size.interval, particles=n) for n in (1, 2, 3, 5, 10, 20)],
        "interval": list(map(_Setup, sorted(intervals))),
    }


def _watched(function: str, kind: str) -> list[str]:
    """Names the criteria. Full stop does not fire on elliptic, so no run there waits for it."""
    return [name for name in CRITERIA if (function, kind, name) != ("elliptic", "stopped", "full")]


def _jobs(size: Size) -> dict[str, _Job]:
    """Lists the jobs by their folders. In those for the tables, all criteria watch the same run."""
    jobs = {}
    for kind, function in product(("stopped", "unstopped"), FUNCTIONS):
        options: dict[str, Any] = {"watch": [CRITERIA[name] for name in _watched(function, kind)]}
        if kind == "stopped":
            runs, work = size.runs - size.unstopped, min(size.patience, _USUAL_LENGTH[function])
            options |= {"stop": "watched", "maxiter": size.patience}
        else:
            runs, work = size.unstopped, size.length
            options |= {"stop": [], "maxiter": size.length}
        key: tuple[int, ...] = FUNCTIONS.index(function), int(kind == "unstopped")
        if runs:
            jobs[f"{function}-{kind}"] = _Job(function, DIMENSIONS, runs, key, work, options)
    for setup in chain(*_setups(size).values()):
        interval, particles, dimensions = setup
        x0, length = [functions.sphere.optimum(dimensions)] * particles, INTERVALS * interval
        options = {"particles": particles, "x0": x0, "stop": [], "maxiter": length}
        work = length * particles / PARTICLES * (dimensions + 7) / (DIMENSIONS + 7)
        key = particles, dimensions, interval
        jobs[setup.folder] = _Job("sphere", dimensions, size.trials, key, work, options)
    return jobs


def _our_figures(function: str, results: list[Result | None]) -> dict[str, Any]:
    fired, fun = [result for result in results if result], getattr(functions, function)
    nit = Statistics.of(result.nit for result in fired)
    norm = Statistics.of(gradient_norm(fun, result) for result in fired)
    values = nit.median, nit.std, norm.median, norm.std, nit.geometric_mean, norm.geometric_mean
    figures = [float(value) if fired else None for value in values]
    return {"runs": len(results), "fired": len(fired), **dict(zip(_FIGURES, figures, strict=True))}


def _rows(studies: Mapping[str, Study], out: Path) -> dict[tuple[str, str, str], dict[str, Any]]:
    """Returns the figures by function, column and source. They and each run go to CSV files."""
    rows = {}
    for function in FUNCTIONS:
        results: dict[str, list[Result | None]] = {name: [] for name in CRITERIA}
        results["unstopped"] = list(studies.get(f"{function}-unstopped", ()))
        for kind in ("stopped", "unstopped"):
            if study := studies.get(f"{function}-{kind}"):
                study.to_csv(out / f"{function}-{kind}.csv")
                for i, name in enumerate(_watched(function, kind)):
                    results[name] += [result.watched[i] for result in study]
        for name, cell in zip(results, [*_STOPPED[function], _UNSTOPPED[function]], strict=True):
            published = dict(zip(_FIGURES, cell, strict=True))
            rows[function, name, "paper"] = {"runs": 500, "fired": 500, **published}
            rows[function, name, "ours"] = _our_figures(function, results[name])
    flat = [{"function": f, "column": c, "source": s} | row for (f, c, s), row in rows.items()]
    write_csv(out / "tables.csv", flat)
    return rows


def _cell(row: dict[str, Any], quantity: str, geometric: bool) -> str:
    def number(statistic: str) -> str:
        value = row[f"{quantity}_{statistic}"]
        return f"{value:,.0f}" if quantity == "nit" else f"{value:.2e}".replace("e-0", "e-")

    if not row["fired"]:
        return f"fired in 0 of {row['runs']}" if quantity == "nit" and row["runs"] else ""
    text = number("gmean") if geometric else f"{number('median')} ± {number('std')}"
    partly = quantity == "nit" and row["fired"] < row["runs"]
    return f"{text} (fired in {row['fired']} of {row['runs']})" if partly else text


def _tables(studies: Mapping[str, Study], out: Path) -> Iterator[str]:
    """Yields the paper's five tables in Markdown."""
    from tabulate import tabulate

    rows, quantities = _rows(studies, out), {"nit": "iterations", "gradient": "‖∇f‖"}
    for number, (title, names, geometric) in enumerate(_TABLES, 1):
        columns = [pair for pair in product(names, quantities) if pair != ("unstopped", "nit")]
        headers = [f"{name.partition(',')[0]}: {quantities[q]}" for name, q in columns]
        body = []
        for function, source in product(FUNCTIONS, ("paper", "ours")):
            cells = [_cell(rows[function, name, source], q, geometric) for name, q in columns]
            body.append([function if source == "paper" else "", source, *cells])
        table = tabulate(body, ["function", "", *headers], "github", disable_numparse=True)
        yield f"### Table {number}. {title}\n\n{table}"


def _saved(figure: "Figure", out: Path, name: str, caption: str) -> str:
    """Saves a figure as a PNG file, and returns the Markdown that shows it."""
    figure.savefig(out / f"{name}.png", dpi=80)
    return f"![{name}]({name}.png)\n\n{caption}"


def _forcing(function: str, size: Size, out: Path) -> str:
    fun, name = getattr(functions, function), f"forcing-{function}"
    trace = Trace(max(1, size.forcing_length // 200), csv=out / f"{name}.csv")
    minimize(
        fun, fun.bounds(30), particles=3, boundary="none", precision=size.precision,
        stop=[], maxiter=size.forcing_length, seed=size.seed, trace=trace,
    )  # fmt: skip
    figure = new_figure(7, 4)
    axes = plots.forcing(trace, figure.subplots(), color="C0", alpha=0.6)
    plots.convergence(trace, axes.twinx(), color="C3").grid(False)
    caption = f"{function}, N = 3, D = 30: forced updates in each dimension (blue), and f(G) (red)."
    return _saved(figure, out, name, caption)


def _sigma(varied: str, studies: Mapping[str, Study], size: Size, out: Path) -> str:
    rows: list[dict[str, Any]] = []
    for setup in _setups(size)[varied]:
        sigmas = np.array([result.forced.sum() / INTERVALS for result in studies[setup.folder]])
        deviation = sigmas.std(ddof=1) if len(sigmas) > 1 else 0
        row = {"varied": varied, "count": size.trials, **setup._asdict()}
        rows.append(row | {"sigma_mean": sigmas.mean(), "sigma_std": deviation})
    write_csv(out / f"sigma-{varied}.csv", rows)

    x, mean, std = (np.array([row[k] for row in rows]) for k in (varied, "sigma_mean", "sigma_std"))
    cells = np.array([row["dimensions"] * row["interval"] for row in rows])
    figure, xscale = new_figure(9, 3.6), "log" if varied == "interval" else "linear"
    labels = ("σ(I)", "σ(I) per dimension and iteration")
    for axes, scale, label in zip(figure.subplots(1, 2), (1, cells), labels, strict=True):
        axes.errorbar(x, mean / scale, std / scale, fmt="o-", markersize=3, capsize=2)
        axes.set(xlabel=_AXES[varied], ylabel=label, xscale=xscale)
        axes.grid(alpha=0.3)
    caption = (
        f"σ at sphere's optimum against {_AXES[varied]}; otherwise N = {PARTICLES}, "
        f"D = {DIMENSIONS} and μ = {size.interval:,}. Mean and standard deviation of {size.trials} "
        f"trials, each the average of {INTERVALS} intervals."
    )
    return _saved(figure, out, f"sigma-{varied}", caption)


def _distances(size: Size, out: Path) -> str:
    sphere = functions.sphere
    swarm = Swarm(
        sphere, sphere.bounds(DIMENSIONS), x0=[sphere.optimum(DIMENSIONS)] * PARTICLES,
        boundary="none", precision=size.precision, seed=size.seed,
    )  # fmt: skip
    samples = np.empty((max(1, size.samples // (PARTICLES * DIMENSIONS)), PARTICLES, DIMENSIONS))
    for sample in samples:
        swarm.step()
        sample[:] = swarm.positions  # G stays at 0
    counts, edges = np.histogram(samples / float(swarm.delta[0]), np.linspace(-3, 3, 122))
    rows = [{"from": edges[k], "to": edges[k + 1], "count": n} for k, n in enumerate(counts)]
    write_csv(out / "distance.csv", rows)
    figure = new_figure(7, 3.6)
    axes = figure.subplots()
    axes.stairs(counts, edges, fill=True)
    axes.set(xlabel="(X − G) / δ", ylabel="count")
    caption = (
        f"The distance to G at sphere's optimum, {samples.size:,} samples. The paper follows one "
        "coordinate of one particle; all have the same distribution, so here all 75 are used."
    )
    return _saved(figure, out, "distance", caption)


def _duration(seconds: float) -> str:
    if seconds > 5400:
        return f"{seconds / 3600:.1f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds > 100 else f"{seconds:.0f} seconds"


def _forecast(jobs: Mapping[str, _Job], size: Size, out: Path, workers: Workers) -> str:
    fun, trial = functions.rosenbrock, 20_000
    swarm = Swarm(fun, fun.bounds(DIMENSIONS), precision=size.precision, seed=1)
    start = time.perf_counter()
    swarm.step(trial)
    each, seconds = (time.perf_counter() - start) / trial, 0.0
    for folder, job in jobs.items():
        stored = len(list((out / "runs" / folder).glob("run-*.json")))
        seconds += max(0, job.runs - stored) * job.work * each
    wall = ""
    if isinstance(workers, int):
        wall = f", or {_duration(seconds / workers)} on {workers} worker(s)"
    return (
        f"The runs that are missing will take about {_duration(seconds)} of CPU time on engine "
        f"{swarm.engine}{wall}. The same command resumes after an interruption."
    )


def reproduce(size: Size, out: Path, workers: Workers, progress: bool) -> Path:
    """Does the runs that are missing in `out`, and writes the report there."""
    require("matplotlib", "plot")
    jobs, studies = _jobs(size), {}
    print(_forecast(jobs, size, out, workers), flush=True)
    for folder, job in jobs.items():
        fun = getattr(functions, job.function)
        studies[folder] = repeat(
            fun,
            fun.bounds(job.dimensions),
            job.runs,
            boundary="none",
            precision=size.precision,
            seed=np.random.SeedSequence(size.seed, spawn_key=job.key),
            out=out / "runs" / folder,
            workers=workers,
            progress=progress,
            **job.options,
        )
    hours = sum(study.cpu_seconds for study in studies.values()) / 3600
    sections = [_INTRODUCTION.format(size=size, hours=hours), "## Tables", *_tables(studies, out)]
    sections += ["## Figures", _forcing("schwefel", size, out), _forcing("rosenbrock", size, out)]
    sections += [*(_sigma(varied, studies, size, out) for varied in _AXES), _distances(size, out)]
    write_atomically(out / "report.md", "\n\n".join(sections) + "\n")
    return out / "report.md"
