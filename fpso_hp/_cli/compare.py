"""Let stopping criteria watch the same runs, and compare their cost and quality."""

from argparse import ArgumentParser, Namespace

import fpso_hp.functions as functions
from fpso_hp._cli.options import add_run, add_workers, keywords, picture, save_picture, workers
from fpso_hp._cli.parsing import integer, word
from fpso_hp._cli.statement import problem
from fpso_hp._storage import checked_path, require_distinct, write_csv
from fpso_hp._study import DEFAULT_ITERATIONS, compare, comparison_plot, comparison_table


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser, "or all")
    parser.set_defaults(maxiter=DEFAULT_ITERATIONS)
    parser.epilog = "--stop lists the criteria (default: all that suit), and --maxiter is 100_000."
    add = parser.add_argument
    add("--runs", type=integer, default=50, help="for each function (default 50)")
    add_workers(parser, default=-1)
    add("--csv", metavar="FILE", help="write the table")
    add("--plot", metavar="FILE", help="draw quality against cost")


def execute(options: Namespace) -> None:
    table = options.csv and checked_path(options.csv, "--csv")
    plot = options.plot and picture(options.plot)
    names = functions.__all__ if word(options.function) == "all" else [options.function]
    require_distinct({"--csv": table, "--plot": plot})
    rows = []
    with workers(options) as pool:
        for name in names:
            fun, bounds = problem(Namespace(**vars(options) | {"function": name}))
            chosen = keywords(options, len(bounds))
            criteria = chosen.pop("stop") or None
            rows += compare(fun, bounds, options.runs, criteria, workers=pool, **chosen).rows
    print(comparison_table(rows))
    if table:
        write_csv(table, rows)
    if plot:
        save_picture(comparison_plot(rows), plot, dpi=80)
