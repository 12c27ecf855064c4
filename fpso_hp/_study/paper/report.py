"""Runs what is missing, and writes the report."""

import time
from collections.abc import Sequence
from pathlib import Path

import fpso_hp.functions as functions
from fpso_hp._numbers import require
from fpso_hp._parallel import Workers
from fpso_hp._storage import write_atomically
from fpso_hp._study.paper.figures import figures
from fpso_hp._study.paper.runs import DIMENSIONS, Batch, Point, Size, batches, points
from fpso_hp._study.paper.tables import tables
from fpso_hp._swarm import Swarm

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


def _duration(seconds: float) -> str:
    if seconds > 5400:
        return f"{seconds / 3600:.1f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds > 100 else f"{seconds:.0f} seconds"


def _forecast(jobs: Sequence[Batch | Point], size: Size, out: Path, workers: Workers) -> str:
    fun, trial = functions.rosenbrock, 20_000
    swarm = Swarm(fun, fun.bounds(DIMENSIONS), precision=size.precision, seed=1)
    start = time.perf_counter()
    swarm.step(trial)
    each = (time.perf_counter() - start) / trial
    missing = (max(0, job.count - len(list(job.folder(out).glob("run-*.json")))) for job in jobs)
    seconds = each * sum(count * job.work(size) for count, job in zip(missing, jobs, strict=True))
    wall = (
        f", or {_duration(seconds / workers)} on {workers} worker(s)"
        if isinstance(workers, int)
        else ""
    )
    return (
        f"The runs that are missing will take about {_duration(seconds)} of CPU time on engine "
        f"{swarm.engine}{wall}. The same command resumes after an interruption."
    )


def reproduce(size: Size, out: Path, workers: Workers, progress: bool) -> Path:
    require("matplotlib", "plot")
    table_jobs, figure_jobs = list(batches(size)), list(points(size))
    print(_forecast([*table_jobs, *figure_jobs], size, out, workers), flush=True)
    for_tables = {job: job.run(size, out, workers, progress) for job in table_jobs}
    for_figures = {job: job.run(size, out, workers, progress) for job in figure_jobs}

    seconds = sum(study.cpu_seconds for study in (*for_tables.values(), *for_figures.values()))
    sections = [
        _INTRODUCTION.format(size=size, hours=seconds / 3600),
        "## Tables",
        *tables(for_tables, out),
        "## Figures",
        *figures(for_figures, size, out),
    ]
    write_atomically(out / "report.md", "\n\n".join(sections) + "\n")
    return out / "report.md"
