"""Run a function many times, and summarise the results."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fpso_hp.plots as plots
from fpso_hp._cli.options import add_model, add_run, add_workers, picture, save_picture, workers
from fpso_hp._cli.parsing import integer
from fpso_hp._cli.statement import stated
from fpso_hp._numbers import new_figure
from fpso_hp._objective import Function
from fpso_hp._parallel import Workers
from fpso_hp._problem import Bounds
from fpso_hp._run import Interrupted, Trace
from fpso_hp._storage import checked_path, require_distinct
from fpso_hp._study import RunsFailed, repeat

_PLOTTED_SAMPLES = 300


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser)
    add_model(parser, ["maximize", "minimax", "root"])
    add = parser.add_argument
    add("--runs", type=integer, required=True)
    add_workers(parser, default=1)
    add("--out", metavar="DIR", help="store each run there at once, and do only the missing ones")
    add("--csv", metavar="FILE", help="write one row a run, with every digit")
    add("--plot", metavar="FILE", help="draw the median and the quartiles of the convergence")
    add("--json", action="store_true", help="print every result instead of the summary")


def study_arguments(options: Namespace) -> tuple[Function, Bounds | None, dict[str, Any]]:
    fun, bounds, chosen = stated(options)
    if options.goal:
        chosen[options.goal] = True
    if options.plot:
        chosen["trace"] = Trace(1, keep=_PLOTTED_SAMPLES)
    return fun, bounds, chosen


def report(
    options: Namespace, work: Callable[[Workers], Any], text: Callable[[Any], object]
) -> None:
    """Of a study or a sweep, also if it was cut short."""
    table, plot = (
        options.csv and checked_path(options.csv, "--csv"),
        options.plot and picture(options.plot),
    )
    require_distinct({"--csv": table, "--plot": plot})
    is_in_folder = table and options.out and Path(options.out).resolve() in table.resolve().parents
    if is_in_folder and re.fullmatch(r"(study|sweep|run-.*|trace-.*)\.json", table.name):
        raise ValueError(f"--csv must not be one of the study's own files, got '{table}'")

    def show(runs: Any) -> None:
        try:
            if table:
                runs.to_csv(table)
        finally:
            print(text(runs), flush=True)
        if plot and any(runs):
            axes = plots.convergence(runs, (figure := new_figure(8, 5)).subplots())
            axes.set_title(options.function.strip()[:80], parse_math=False)
            save_picture(figure, plot)

    try:
        with workers(options) as pool:
            show(work(pool))
    except (Interrupted, RunsFailed) as error:
        show(error.result if isinstance(error, Interrupted) else error.study)
        raise


def execute(options: Namespace) -> None:
    fun, bounds, chosen = study_arguments(options)
    report(
        options,
        lambda pool: repeat(fun, bounds, options.runs, workers=pool, out=options.out, **chosen),
        lambda study: study.to_json() if options.json else study.summary(),
    )
