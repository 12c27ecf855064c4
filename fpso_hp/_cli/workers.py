"""Where runs are done: in local processes, or on a Dask cluster."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from fpso_hp._cli.parsing import integer
from fpso_hp._numbers import require
from fpso_hp._parallel import Workers, checked_workers


def add_workers(parser: ArgumentParser, default: int) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=integer, default=default, help=f"-1 is every core (default {default})")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers have fpso-hp")


@contextmanager
def workers(options: Namespace) -> Iterator[Workers]:
    if options.scheduler is None:
        yield checked_workers(options.workers)
        return
    with require("distributed", "dask").Client(options.scheduler, set_as_default=False) as client:
        yield client.get_executor(pure=False)
