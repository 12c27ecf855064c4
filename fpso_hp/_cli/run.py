"""Minimize a function until the swarm stops itself."""

from argparse import ArgumentParser, Namespace

import fpso_hp.plots as plots
from fpso_hp._cli.options import add_run, keywords, picture, problem
from fpso_hp._cli.parsing import given, integer
from fpso_hp._cli.workers import add_workers, workers
from fpso_hp._numbers import new_figure
from fpso_hp._run import Interrupted, Result, Trace
from fpso_hp._solve import minimize

_PLOTTED_SAMPLES = 600


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser)
    add_workers(parser, default=1)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result with every bit")
    add("--checkpoint", metavar="FILE", help="save there, and resume if it exists")
    add("--checkpoint-interval", metavar="SECONDS", help="default 1")
    add("--trace", metavar="FILE", help="stream a trace to this CSV file")
    add("--trace-interval", type=integer, default=100, metavar="ITERATIONS", help="default 100")
    add("--plot", metavar="FILE", help="draw convergence, forcing and potential (.png, .svg, .pdf)")


def execute(options: Namespace) -> None:
    fun, bounds = problem(options)
    plot, trace = options.plot and picture(options.plot), None
    if options.trace:
        trace = Trace(options.trace_interval, csv=options.trace, keep=_PLOTTED_SAMPLES)
    elif plot:
        trace = Trace(1, keep=_PLOTTED_SAMPLES)

    def show(result: Result) -> None:
        if not options.json and (names := getattr(fun, "variables", None)):
            print(f" variables: {', '.join(names)}")
        print(result.to_json() if options.json else result)
        if plot and trace:
            plots.overview(trace, new_figure(8, 9)).savefig(plot)

    saving = given(options, "checkpoint", "checkpoint_interval")
    try:
        with workers(options) as pool:
            show(minimize(fun, bounds, workers=pool, trace=trace, **saving, **keywords(options)))
    except Interrupted as interrupt:
        show(interrupt.result)
        raise
