"""Runs the configuration files of HiPPSO (alexander-rass/HiPPSO, commit 42334f1).

The statistics are written under HiPPSO's file names, and in its format.
"""

import heapq
import math
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import groupby, takewhile
from pathlib import Path

import gmpy2
from gmpy2 import mpfr

from fpso_hp._hippso.configuration import Configuration, read_configuration
from fpso_hp._hippso.experiment import Experiment, SwarmState
from fpso_hp._hippso.language import LIMB
from fpso_hp._numbers import to_text, warn, working
from fpso_hp._storage import blaming, checked_path

_TRAILING_ZEROS = re.compile(r"(?<=[0-9])0+(?=e)")


def _modified_dimensions(config: Configuration) -> str:
    """Lists the dimensions that have a start of their own, as in `_MD0.3..7.`."""
    every = range(config.dimensions)
    chosen = {d for s in config.spreads if s.of == "position" for d in every[s.dimensions]}
    parts = []
    for _, pairs in groupby(enumerate(sorted(chosen)), lambda pair: pair[1] - pair[0]):
        run = [d for _, d in pairs]
        parts += [f"{run[0]}..{run[-1]}."] if len(run) > 2 else [f"{d}." for d in run]
    return "".join(["_MD", *parts]) if parts else ""


def _description(c: Configuration) -> str:
    """Builds the prefix of the files' names, for a configuration that gives none."""
    digits = str(c.steps).rstrip("0")
    zeros = len(str(c.steps)) - len(digits)
    parts = [
        f"N{c.particles}D{c.dimensions}S{f'{digits}e{zeros}' if zeros > 1 else c.steps}",
        f"F{c.function.name}B{c.boundary.name}",
        {"normal": "N", "infinity": "+", "periodic": "P"}[c.outside],
        f"V{c.adjustment.name}N{c.neighbourhood.name}PVU{c.updater.name}Pr{c.margin}",
        f"IPr{c.initial_precision}" * (c.initial_precision != c.margin),
        {"all": "A", "allExceptStatistics": "AeS", "never": "N"}[c.checks],
        f"_CP{c.check_probability:g}" * (c.check_probability < 1),
        f"{_modified_dimensions(c)}_{c.chi:g}_{c.c1:g}_{c.c2:g}IV",
        {"zero": "0", "halfDiff": "hd", "random": "rand"}[c.first_velocity],
        "UGp" if c.updating == "eachParticle" else "UGi",
        f"{c.generator.name}_Seed{c.generator.seed:04}",
    ]
    return "".join(parts)


def _paths(config: Configuration, *, overwrite: bool) -> list[Path]:
    prefix = config.prefix or _description(config)
    prefix += time.strftime(".%Y-%m-%d_%H.%M.%S") * config.has_time
    names = [f"{prefix}.STAT.{term.name}.txt" for _, term in config.statistics]
    paths = [checked_path(name, "a statistic's file") for name in names]
    for path in paths:
        if path.exists() and not overwrite:
            raise ValueError(f"'{path}' exists already; --overwrite replaces it")
    return paths


def _shown_steps(config: Configuration) -> Iterator[int]:
    ranges = (steps[max(0, -(steps.start // steps.step)) :] for steps in config.schedule)
    merged = (step for step, _ in groupby(heapq.merge(*ranges)))
    return takewhile(lambda step: step <= config.steps, merged)


def _text(value: mpfr, digits: int) -> str:
    """Formats a number as C's %e does, with so many digits after the point."""
    if not gmpy2.is_finite(value):
        return str(value)
    return format(value if value else abs(value), f".{digits}e")


def _rows(swarm: Experiment) -> list[str]:
    state, rows, digits = SwarmState(swarm), [], swarm.config.digits
    if has_all := digits == -1:
        digits = int((swarm.precision - LIMB) * math.log10(2))
    with working(swarm.precision):
        for line, term in swarm.config.statistics:
            with line.blamed():
                row = " ".join(_text(value, digits) for value in term.value(state))
            rows.append(f"{swarm.loop.nit} {_TRAILING_ZEROS.sub('', row) if has_all else row}\n")
    return rows


def _write_statistics(swarm: Experiment, *, overwrite: bool) -> list[Path]:
    """Runs the swarm to the last step that is shown. An interrupted run leaves its lines so far."""
    config = swarm.config
    _rows(swarm)  # a statistic that does not fit the swarm fails before any file is made
    if not config.statistics or next(_shown_steps(config), None) is None:
        warn("nothing is written: that takes a showStatistic, and a step in showStatistics")
        return []
    words = {word for line, _ in config.statistics for word in line.chosen}
    if "precision" in words and config.is_adaptive:
        warn("the statistic precision shows our adaptive precision, whose rule is not HiPPSO's")
    paths = _paths(config, overwrite=overwrite)
    with ExitStack() as stack:
        files = [stack.enter_context(path.open("w", encoding="ascii")) for path in paths]
        for step in _shown_steps(config):
            if words & {"localAttractorUpdates", "globalAttractorUpdates"}:
                swarm.count_updates(step)
            swarm.advance(step)
            for path, file, row in zip(paths, files, _rows(swarm), strict=True):
                with blaming(path):
                    file.write(row)
    return paths


def run_configuration(text: str, max_precision: int, *, overwrite: bool) -> str:
    """Runs a configuration, and returns a report of its best value and the files it wrote."""
    swarm = Experiment(config := read_configuration(text), max_precision)
    paths = _write_statistics(swarm, overwrite=overwrite)
    swarm.advance(config.steps)
    best = to_text(swarm.loop.best_value(), 10)
    summary = f"{config.steps:,} steps on the {swarm.parts.engine_name} engine; best value {best}"
    return "\n".join([summary, *map(str, paths)])
