"""Find a point at which some equations hold."""

from argparse import ArgumentParser, Namespace

import fpso_hp._cli.run as run
from fpso_hp._cli.options import add_box, add_model, add_search, add_workers
from fpso_hp._cli.statement import is_reference


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "equations", metavar="EQUATION", nargs="+",
        help='such as "x*y = 1", or a formula that is to be 0; or one FILE.py:NAME for all',
    )  # fmt: skip
    add_box(parser)
    add_search(parser)
    add_model(parser)
    add_workers(parser, default=1)
    run.add_output(parser)


def execute(options: Namespace) -> None:
    if len(options.equations) > 1 and any(map(is_reference, options.equations)):
        raise ValueError("a function from a file must give all the equations, and stand alone")
    run.execute(Namespace(**vars(options), function=";".join(options.equations), goal="root"))
