"""Fit a formula to the columns of a data file, by least squares or the least largest error."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

import fpso_hp.plots as plots
from fpso_hp._cli.fit_problem import FitProblem, read_problem
from fpso_hp._cli.options import add_model, add_search, picture, save_picture
from fpso_hp._cli.statement import call_arguments
from fpso_hp._cli.tables import MAX_BYTES, MAX_LINES
from fpso_hp._cli.workers import add_workers, workers
from fpso_hp._numbers import Array, new_figure, object_array, unrounded, warn, working
from fpso_hp._run import Interrupted, Result
from fpso_hp._solve import least_squares, minimax
from fpso_hp._storage import require_distinct


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("equation", metavar="EQUATION",
        help='in parameters and columns, as in "y = a*exp(-b*t)"; a column is a name, a label in '
        "quotes, or $2 for the second")  # fmt: skip
    add("data", metavar="FILE",
        help=f"a table as text or xlsx, of up to {MAX_LINES:,} lines and {MAX_BYTES // 10**6} MB; "
        "- is standard input")  # fmt: skip
    add("--bounds", metavar="[NAME=]LO:HI", action="append",
        help="one for each parameter, or one without a name for all. With --x0 it may be left "
        "out, or have inf for an end")  # fmt: skip
    add("--minimax", action="store_true",
        help="make the largest absolute residual least, and not the sum of squares")  # fmt: skip

    add = parser.add_argument_group("the data").add_argument
    add("--column", metavar="NAME=NUMBER|LABEL", action="append",
        help="the column that a name stands for, counted from 1, as in t=1 y=2")  # fmt: skip
    add("--sigma", metavar="FORMULA",
        help="the data's standard deviation: a column, a number, or as in 0.05*y")  # fmt: skip
    add("--absolute-sigma", action="store_true",
        help="take --sigma at its word, and do not scale the errors to the scatter")  # fmt: skip
    add("--where", metavar="CONDITION", action="append",
        help="fit only the rows that meet it, as in \"t < 5 and group == 'A'\"")  # fmt: skip
    add("--skip-missing", action="store_true", help="leave out rows with an empty cell, NA or NaN")
    add("--skip-lines", metavar="N,M-K", action="append", help="leave out these lines")
    add("--keep-lines", metavar="N,M-K", action="append",
        help="fit these lines, though they look like a summary or a comment")  # fmt: skip
    add("--sheet", metavar="TITLE|NUMBER", type=str.strip,
        help="of a workbook (default: the first that has the columns)")  # fmt: skip
    add("--decimal", choices=[".", ","], help="the decimal mark, if the file leaves it open")
    add_model(parser, has_jac=False)
    add_search(parser)
    add_workers(parser, default=1)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result with every bit, and what was read")
    add("--plot", metavar="FILE", help="draw the data, the fit with its band, and the residuals")


def _draw(problem: FitProblem, result: Result, is_absolute: bool, path: Path) -> None:
    """Against the one column that only the model has, or else against the fitted value."""
    fit, references, count = problem.fit, problem.references, len(problem.account.rows)
    title = f"{references.restored(fit.left)} = {references.restored(fit.right)}"
    if set(fit.variables).isdisjoint(fit.names_in(fit.right)):  # the model is on the left
        fit = replace(fit, left=fit.right, right=fit.left)
    on_the_left, on_the_right = fit.names_in(fit.left), fit.names_in(fit.right)
    inputs = [name for name in on_the_right if name in fit.columns] or [*fit.columns][:1]
    own = [name for name in inputs if name not in on_the_left or len(inputs) == 1]
    against = inputs.index(own[0]) if len(own) == 1 else None

    def label(text: str) -> str:
        """A column's label has its unit."""
        written = references.restored(text)
        return problem.account.columns.get(written, (0, ""))[1] or written

    def model(x: Array, t: Array) -> Array:
        columns = dict(zip(inputs, np.atleast_2d(t), strict=True))
        right = replace(fit, left="0", columns=columns).sides(object_array(map(unrounded, x)))[1]
        return np.asarray(right)

    with working(result.precision):
        y = replace(fit, right="0").sides(object_array(map(unrounded, result.x)))[0]
    t = np.array([fit.columns[name] for name in inputs])
    figure = plots.fit(
        result,
        model,
        t[0] if len(t) == 1 else t,
        np.broadcast_to(np.asarray(y, object), count),
        problem.sigma,
        absolute_sigma=is_absolute,
        against=against,
        xlabel=None if against is None else label(references.written(inputs[against])),
        ylabel=label(fit.left),
        title=title,
        figure=new_figure(7, 6),
    )
    save_picture(figure, path)


def execute(options: Namespace) -> None:
    plot = options.plot and picture(options.plot)
    require_distinct({"FILE": Path(options.data), "--plot": plot})
    problem = read_problem(options)
    bounds, chosen = call_arguments(options, list(problem.bounds), list(problem.bounds.values()))
    account, seek = problem.account, minimax if options.minimax else least_squares
    chosen |= {"sigma": problem.sigma, "absolute_sigma": options.absolute_sigma}
    for doubt in account.doubts:
        warn(doubt)

    def show(result: Result) -> None:
        if options.json:
            print(
                json.dumps(json.loads(result.to_json()) | {"data": account.to_plain()}), flush=True
            )
        else:
            print(f"{account}\n\n{result}", flush=True)
        if plot and result.nfev:
            _draw(problem, result, options.absolute_sigma, plot)

    try:
        with workers(options) as pool:
            result = seek(problem.fit, bounds, workers=pool, **chosen)
    except Interrupted as interrupt:
        show(interrupt.result)
        raise
    show(result)
