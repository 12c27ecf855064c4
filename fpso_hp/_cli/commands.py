"""The subcommands other than `fit`.

Each is a function that adds its flags, and one that runs it. The latter's docstring is its help.
"""

import json
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import fpso_hp.functions as functions
import fpso_hp.plots as plots
from fpso_hp._cli.options import (
    add_box,
    add_model,
    add_run,
    add_search,
    add_settings,
    add_workers,
    given_settings,
    keywords,
    picture,
    run_and_show,
    save_picture,
    shows_progress,
    workers,
)
from fpso_hp._cli.parsing import Parser, given, integer, items, protect_values, word
from fpso_hp._cli.statement import is_reference, problem, stated
from fpso_hp._cli.tables.lines import as_utf8
from fpso_hp._hippso import run_configuration
from fpso_hp._numbers import new_figure, warn
from fpso_hp._objective import Function
from fpso_hp._parallel import Workers
from fpso_hp._problem import DYNAMICS, SETTINGS, Bounds, Settings
from fpso_hp._run import Result, Trace
from fpso_hp._solve import maximize, minimax, minimize, root
from fpso_hp._storage import checked_path, require_distinct
from fpso_hp._study import (
    DEFAULT_ITERATIONS,
    QUICK,
    Cell,
    RunsFailed,
    Size,
    Sweep,
    compare,
    read_cells,
    read_study_call,
    repeat,
    reproduce,
    sweep_cells,
)
from fpso_hp._swarm import stagnation_frequency
from fpso_hp.stopping import DEFAULT_GAMMA_SHARE, FullStop

# A picture is under 1,000 pixels wide, so a trace for it keeps only so many samples.
_SAMPLES_OF_A_RUN, _SAMPLES_IN_A_STUDY = 600, 300
_MAX_CONFIGURATION_BYTES = 10_000_000  # HiPPSO's fully commented file has 72,000
_SOLVERS: dict[str, Callable[..., Result]] = {
    "maximize": maximize,
    "minimax": minimax,
    "root": root,
}
_PAPER_SIZES = {
    "runs": "runs of each function",
    "unstopped": "how many of them go on to the full length",
    "trials": "trials for each point of the figures on sigma",
    "precision": "bits",
    "seed": "the parent of every run's seed",
}


def _add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result with every bit")
    add("--checkpoint", metavar="FILE", help="save there, and resume if it exists")
    add("--checkpoint-interval", metavar="SECONDS", help="default 1")
    add("--trace", metavar="FILE", help="stream a trace to this CSV file")
    add("--trace-interval", type=integer, metavar="ITERATIONS", help="default 100")
    add("--plot", metavar="FILE", help="draw convergence, forcing and potential (.png, .svg, .pdf)")


def run_flags(parser: ArgumentParser) -> None:
    add_run(parser)
    add_model(parser, ["maximize", "minimax"])
    add_workers(parser, default=1)
    _add_output(parser)


def run_command(options: Namespace) -> None:
    """Minimize or maximize a function, until the swarm stops itself."""
    fun, bounds, chosen = stated(options)
    plot = picture(options)
    if plot and options.local:
        raise ValueError("--plot draws a swarm, so it cannot be used with --local")
    paths = given(options, "checkpoint", "trace")
    files = {f"--{name}": checked_path(path, name) for name, path in paths.items()}
    require_distinct({**files, "--plot": plot})
    trace = Trace(1, keep=_SAMPLES_OF_A_RUN) if plot else None
    if options.trace:
        spacing = 100 if options.trace_interval is None else options.trace_interval
        trace = Trace(spacing, csv=options.trace, keep=_SAMPLES_OF_A_RUN)
    elif options.trace_interval is not None:
        warn("--trace-interval does nothing without --trace")

    def show(result: Result) -> None:
        try:
            if not options.json and result.variables:
                print(f" variables: {', '.join(result.variables)}")
            print(result.to_json() if options.json else replace(result, variables=None), flush=True)
        finally:  # Ctrl-C also ends the reader of a pipe
            if plot and trace:
                _draw_overview(trace, plot)

    chosen |= given(options, "checkpoint", "checkpoint_interval")
    solve = _SOLVERS.get(options.goal, minimize)
    run_and_show(
        options, lambda pool: solve(fun, bounds, workers=pool, trace=trace, **chosen), show
    )


def _draw_overview(trace: Trace, path: Path) -> None:
    """A short run spends most of its time drawing, so after a first Ctrl-C it starts again."""
    try:
        save_picture(plots.overview(trace, new_figure(8, 9)), path)
    except KeyboardInterrupt:
        save_picture(plots.overview(trace, new_figure(8, 9)), path)
        raise


def root_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("equations", metavar="EQUATION", nargs="+",
        help='such as "x*y = 1", or a formula that is to be 0; or one FILE.py:NAME '
        "for all")  # fmt: skip
    add_box(parser)
    add_search(parser)
    add_model(parser)
    add_workers(parser, default=1)
    _add_output(parser)


def root_command(options: Namespace) -> None:
    """Find a point at which some equations hold."""
    if len(options.equations) > 1 and any(map(is_reference, options.equations)):
        raise ValueError("a function from a file must give all the equations, and stand alone")
    options.function, options.goal = ";".join(options.equations), "root"
    run_command(options)


def repeat_flags(parser: ArgumentParser) -> None:
    add_run(parser)
    add_model(parser, ["maximize", "minimax", "root"])
    add = parser.add_argument
    add("--runs", type=integer, required=True)
    add_workers(parser, default=1)
    add("--out", metavar="DIR", help="store each run there at once, and do only the missing ones")
    add("--csv", metavar="FILE", help="write one row a run, with every digit")
    add("--plot", metavar="FILE", help="draw the median and the quartiles of the convergence")
    add("--json", action="store_true", help="print every result instead of the summary")


def _study_arguments(options: Namespace) -> tuple[Function, Bounds | None, dict[str, Any]]:
    fun, bounds, chosen = stated(options)
    if options.goal:
        chosen[options.goal] = True
    if options.plot:
        chosen["trace"] = Trace(1, keep=_SAMPLES_IN_A_STUDY)
    return fun, bounds, chosen


def _table_and_picture(options: Namespace) -> tuple[Path | None, Path | None]:
    table = None if options.csv is None else checked_path(options.csv, "--csv")
    plot = picture(options)
    require_distinct({"--csv": table, "--plot": plot})
    return table, plot


def _run_study(
    options: Namespace, work: Callable[[Workers], Any], text: Callable[[Any], object]
) -> None:
    """Runs a study or a sweep and shows its results, also if some of its runs failed."""
    table, plot = _table_and_picture(options)
    is_in_folder = table and options.out and Path(options.out).resolve() in table.resolve().parents
    if table and is_in_folder and re.fullmatch(r"(study|sweep|run-.*|trace-.*)\.json", table.name):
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
        run_and_show(options, work, show)
    except RunsFailed as error:
        show(error.study)
        raise


def repeat_command(options: Namespace) -> None:
    """Run a function many times, and summarise the results."""
    fun, bounds, chosen = _study_arguments(options)
    _run_study(
        options,
        lambda pool: repeat(fun, bounds, options.runs, workers=pool, out=options.out, **chosen),
        lambda study: study.to_json() if options.json else study.summary(),
    )


def sweep_flags(parser: ArgumentParser) -> None:
    repeat_flags(parser)
    add = parser.add_argument
    add("--grid", action="append", required=True, metavar="FLAG=VALUE,...",
        help="such as particles=5,10 or D=2,15, or function=...; repeat it for more")  # fmt: skip


def _grid(texts: list[str]) -> dict[str, list[str]]:
    grid = {}
    for text in texts:
        flag, _, values = text.partition("=")
        name = flag.strip().lstrip("-").replace("-", "_")
        if name in grid or name in ("seed", "quiet", "help") or not items(values):
            raise ValueError(
                f"--grid takes each flag of a run once, as in particles=5,10; got {text!r}"
            )
        grid[name] = [v.strip() for v in values.split(";")] if ";" in values else items(values)
    return grid


def _as_number(text: str) -> object:
    """Returns a grid's value as the sweep's table holds it. The run itself gets the text."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(number := kind(text)) == text:
                return number
    return text


def sweep_command(options: Namespace) -> None:
    """Repeat a function for every combination of some settings."""
    add_run(parser := Parser())
    add_model(parser)

    def read(chosen: dict[str, str]) -> Cell:
        flags = [chosen.get("function", options.function).strip()]
        for name, value in chosen.items():
            if name != "function":
                flags += [("-" if name in ("D", "N") else "--") + name.replace("_", "-"), value]
        # A cell's value replaces the sweep's, but its constraint joins the others.
        kept = {k: v for k, v in vars(options).items() if k not in chosen or k == "constraint"}
        own = parser.parse_args(protect_values(flags), Namespace(**kept))
        fun, bounds, arguments = _study_arguments(own)
        for name in ("seed", "progress"):
            arguments.pop(name, None)
        values = {name: _as_number(value) for name, value in chosen.items()}
        return Cell(values, read_study_call(fun, bounds, options.runs, arguments))

    def as_json(sweep: Sweep) -> str:
        pairs = zip(sweep.cells, sweep, strict=True)
        return json.dumps([{"cell": c, "runs": json.loads(study.to_json())} for c, study in pairs])

    cells = read_cells(_grid(options.grid), options.runs, read)
    rest = options.seed, options.out, shows_progress(options)
    _run_study(
        options,
        lambda pool: sweep_cells(cells, options.runs, pool, *rest),
        as_json if options.json else str,
    )


def calibrate_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-D", "--dimensions", type=integer, default=15, help="default 15")
    add("--interval", type=integer, default=FullStop.interval, help="default 50_000")
    add("--json", action="store_true", help="print the figures as JSON")
    add_settings(parser, DYNAMICS)


def calibrate_command(options: Namespace) -> None:
    """Measure sigma_stag, the forced updates per interval at an optimum."""
    chosen: dict[str, Any] = {
        "particles": Settings.particles,
        **given_settings(options, options.dimensions),
        **given(options, "dimensions", "interval"),
    }
    sigma_stag = stagnation_frequency(**chosen)
    rate = sigma_stag / options.dimensions / options.interval
    gamma = DEFAULT_GAMMA_SHARE * sigma_stag
    if options.json:
        print(json.dumps({**chosen, "sigma_stag": sigma_stag, "gamma": gamma, "rate": rate}))
        return
    print(
        f"sigma_stag = {sigma_stag:.0f} forced updates in {options.interval} iterations "
        f"(N = {chosen['particles']}, D = {options.dimensions})\n"
        f"that is {rate:.4f} per dimension and iteration; the default gamma is {gamma:.0f}"
    )


def paper_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the same command resumes there")
    add("--quick", action="store_true", help="a few short runs, in a minute or two")
    for name, text in _PAPER_SIZES.items():
        add(f"--{name}", type=integer, help=f"{text} (default {getattr(Size, name)})")
    add_workers(parser, default=-1)
    add("--quiet", action="store_true", help="show no progress bars")


def paper_command(options: Namespace) -> None:
    """Make every table and figure of the paper, beside its own numbers."""
    size, chosen = QUICK if options.quick else Size(), given(options, *_PAPER_SIZES)
    chosen.setdefault("unstopped", min(size.unstopped, chosen.get("runs", size.runs)))
    size = replace(size, **chosen)
    with workers(options) as pool:
        report = reproduce(size, options.out.expanduser(), pool, shows_progress(options))
    print(f"The report is {report}")


def compare_flags(parser: ArgumentParser) -> None:
    add_run(parser, "or all")
    parser.set_defaults(maxiter=DEFAULT_ITERATIONS)
    parser.epilog = "--stop lists the criteria (default: all that suit), and --maxiter is 100_000."
    add = parser.add_argument
    add("--runs", type=integer, default=50, help="for each function (default 50)")
    add_workers(parser, default=-1)
    add("--csv", metavar="FILE", help="write the table")
    add("--plot", metavar="FILE", help="draw quality against cost")


def compare_command(options: Namespace) -> None:
    """Let stopping criteria watch the same runs, and compare their cost and quality."""
    table, plot = _table_and_picture(options)
    rows = []
    with workers(options) as pool:
        for name in functions.__all__ if word(options.function) == "all" else [options.function]:
            fun, _, bounds = problem(name, options)
            chosen = keywords(options, len(bounds))
            criteria = chosen.pop("stop") or None
            comparison = compare(fun, bounds, options.runs, criteria, workers=pool, **chosen)
            rows += comparison.rows
    print(comparison := replace(comparison, rows=rows))
    if table:
        comparison.to_csv(table)
    if plot:
        save_picture(comparison.plot(), plot, dpi=80)


def hippso_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the configuration")
    add("--overwrite", action="store_true", help="replace statistics files that exist")
    limit = SETTINGS["max_precision"]
    add("--max-precision", type=integer, default=limit.default, metavar="BITS", help=limit.help)


def hippso_command(options: Namespace) -> None:
    """Run a configuration file of HiPPSO, and write its statistics files."""
    with options.file.expanduser().open("rb") as file:
        if len(data := file.read(_MAX_CONFIGURATION_BYTES + 1)) > _MAX_CONFIGURATION_BYTES:
            raise ValueError(
                f"a configuration must have at most {_MAX_CONFIGURATION_BYTES:,} bytes"
            )
    text = as_utf8(data).decode("utf-8-sig", errors="replace")
    print(run_configuration(text, options.max_precision, overwrite=options.overwrite))
