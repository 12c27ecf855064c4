"""Medians, spread and ratios, as a table and a plot."""

import platform
import re
import statistics
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import gmpy2
from tabulate import tabulate

import fpso_hp
from benchmarks.cases import Case
from fpso_hp._swarm import BUILDS

Row = dict[str, Any]


def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return {
        "cpu": model.group(1) if model else platform.processor() or platform.machine(),
        "engines": {engine: BUILDS.get(engine, engine) for engine in fpso_hp.engines()},
        "python": platform.python_version(),
        "mpfr": gmpy2.mpfr_version(),
    }


def spread(values: Sequence[float]) -> dict[str, float]:
    return {"median": statistics.median(values), "least": min(values), "most": max(values)}


def summarise(case: Case, times: Mapping[str, Sequence[float]]) -> Row:
    """A ratio is taken within each round, where the machine's noise is most alike."""
    base = next(iter(times))
    return {
        **vars(case),
        "base": base,
        "contenders": {
            name: {
                "microseconds": spread([1e6 * t for t in seconds]),
                "ratio": spread([t / b for t, b in zip(seconds, times[base], strict=True)]),
            }
            for name, seconds in times.items()
        },
    }


def _cell(figures: Row | None) -> str:
    if figures is None:
        return ""
    time, ratio = figures["microseconds"], figures["ratio"]["median"]
    half_range = (time["most"] - time["least"]) / 2 / time["median"]
    return f"{time['median']:.4g} ±{half_range:.0%} ({ratio:.3g}×)"


def tables(rows: Sequence[Row]) -> str:
    parts = ["Median µs per iteration ± half the range (median ratio to the first column)"]
    for group, members in groupby(rows, lambda row: row["group"]):
        section = list(members)
        names = list({name: 0 for row in section for name in row["contenders"]})
        cells = [[r["label"], *(_cell(r["contenders"].get(n)) for n in names)] for r in section]
        parts.append(tabulate(cells, [group, *names], "github", disable_numparse=True))
    return "\n\n".join(parts)


def plot(rows: Sequence[Row], title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 8), layout="constrained")
    colours = {name: f"C{i}" for i, name in enumerate(rows[0]["contenders"])}
    groups = ("targets", "bits", "dimensions", "particles")
    for axes, group in zip(figure.subplots(2, 2).flat, groups, strict=True):
        section = [row for row in rows if row["group"] == group]
        for name, colour in colours.items():
            shown = [row for row in section if name in row["contenders"]]
            times = [row["contenders"][name]["microseconds"]["median"] for row in shown]
            if group == "targets":
                axes.semilogx(times, [row["label"] for row in shown], "o", color=colour, label=name)
                axes.set_xlabel("µs per iteration")
            elif shown:
                axes.loglog([int(row["label"]) for row in shown], times, "o-", color=colour)
                axes.set(xlabel=f"{group} (rosenbrock)", ylabel="µs per iteration")
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=len(colours))
    figure.suptitle(title)
    figure.savefig(path, dpi=80)
