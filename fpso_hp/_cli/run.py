"""Minimize or maximize a function, until the swarm stops itself."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import fpso_hp.plots as plots
from fpso_hp._cli.options import add_model, add_run, add_workers, picture, save_picture, workers
from fpso_hp._cli.parsing import given, integer
from fpso_hp._cli.statement import stated
from fpso_hp._numbers import new_figure, warn
from fpso_hp._run import Interrupted, Result, Trace
from fpso_hp._solve import maximize, minimax, minimize, root
from fpso_hp._storage import checked_path, require_distinct

_PLOTTED_SAMPLES = 600
_SEEKERS: dict[str | None, Callable[..., Result]] = {
    None: minimize, "maximize": maximize, "minimax": minimax, "root": root,
}  # fmt: skip


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser)
    add_model(parser, ["maximize", "minimax"])
    add_workers(parser, default=1)
    add_output(parser)


def add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result with every bit")
    add("--checkpoint", metavar="FILE", help="save there, and resume if it exists")
    add("--checkpoint-interval", metavar="SECONDS", help="default 1")
    add("--trace", metavar="FILE", help="stream a trace to this CSV file")
    add("--trace-interval", type=integer, metavar="ITERATIONS", help="default 100")
    add("--plot", metavar="FILE", help="draw convergence, forcing and potential (.png, .svg, .pdf)")


def _draw(trace: Trace, path: Path) -> None:
    """A short run spends most of its time here. The first Ctrl-C does not cost it the plot."""
    try:
        save_picture(plots.overview(trace, new_figure(8, 9)), path)
    except KeyboardInterrupt:
        save_picture(plots.overview(trace, new_figure(8, 9)), path)
        raise


def execute(options: Namespace) -> None:
    fun, bounds, chosen = stated(options)
    plot = options.plot and picture(options.plot)
    if plot and options.local:
        raise ValueError("--plot draws a swarm, so it cannot be used with --local")
    trace: Trace | None
    files = {
        f"--{n}": checked_path(path, n) for n, path in given(options, "checkpoint", "trace").items()
    }
    require_distinct({**files, "--plot": plot})
    if options.trace:
        spacing = 100 if options.trace_interval is None else options.trace_interval
        trace = Trace(spacing, csv=options.trace, keep=_PLOTTED_SAMPLES)
    else:
        trace = Trace(1, keep=_PLOTTED_SAMPLES) if plot else None
        if options.trace_interval is not None:
            warn("--trace-interval does nothing without --trace")

    def show(result: Result) -> None:
        try:
            if not options.json and result.variables:
                print(f" variables: {', '.join(result.variables)}")
            print(result.to_json() if options.json else replace(result, variables=None), flush=True)
        finally:  # Ctrl-C also ends the reader of a pipe
            if plot and trace:
                _draw(trace, plot)

    chosen |= given(options, "checkpoint", "checkpoint_interval")
    seek = _SEEKERS[options.goal]
    try:
        with workers(options) as pool:
            result = seek(fun, bounds, workers=pool, trace=trace, **chosen)
    except Interrupted as interrupt:
        show(interrupt.result)
        raise
    show(result)
