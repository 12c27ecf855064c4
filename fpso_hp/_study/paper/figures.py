"""The paper's six figures. Each is a PNG with its data in a CSV file beside it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import fpso_hp.functions as functions
import fpso_hp.plots as plots
from fpso_hp._numbers import new_figure
from fpso_hp._run import Trace
from fpso_hp._solve import minimize
from fpso_hp._storage import write_csv
from fpso_hp._study.paper.runs import DIMENSIONS, INTERVALS, PARTICLES, Point, Size
from fpso_hp._study.study import Study
from fpso_hp._swarm import Swarm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = {
    "dimensions": "dimensions D",
    "particles": "particles N",
    "interval": "the interval's length",
}


def _saved(figure: "Figure", out: Path, name: str, caption: str) -> str:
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


def _sigma(varied: str, studies: Mapping[Point, Study], size: Size, out: Path) -> str:
    rows = []
    for point, study in studies.items():
        if point.varied == varied:
            sigmas = np.array([result.forced.sum() / INTERVALS for result in study])
            deviation = sigmas.std(ddof=1) if len(sigmas) > 1 else 0
            rows.append({**vars(point), "sigma_mean": sigmas.mean(), "sigma_std": deviation})
    write_csv(out / f"sigma-{varied}.csv", rows)

    x, mean, std = (np.array([row[k] for row in rows]) for k in (varied, "sigma_mean", "sigma_std"))
    cells = np.array([row["dimensions"] * row["interval"] for row in rows])
    figure = new_figure(9, 3.6)
    labels = ("σ(I)", "σ(I) per dimension and iteration")
    for axes, scale, label in zip(figure.subplots(1, 2), (1, cells), labels, strict=True):
        axes.errorbar(x, mean / scale, std / scale, fmt="o-", markersize=3, capsize=2)
        axes.set(
            xlabel=_AXES[varied], ylabel=label, xscale="log" if varied == "interval" else "linear"
        )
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
    rows = [
        {"from": a, "to": b, "count": n} for a, b, n in zip(edges, edges[1:], counts, strict=False)
    ]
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


def figures(studies: Mapping[Point, Study], size: Size, out: Path) -> Iterator[str]:
    """Each figure in Markdown."""
    yield from (_forcing(function, size, out) for function in ("schwefel", "rosenbrock"))
    yield from (_sigma(varied, studies, size, out) for varied in _AXES)
    yield _distances(size, out)
