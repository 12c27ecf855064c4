"""Make every table and figure of the paper, beside its own numbers."""

import dataclasses
from argparse import ArgumentParser, Namespace
from pathlib import Path

from fpso_hp._cli.options import add_workers, shows_progress, workers
from fpso_hp._cli.parsing import given, integer
from fpso_hp._study import QUICK, Size, reproduce

_SIZES = {
    "runs": "runs of each function",
    "unstopped": "how many of them go on to the full length",
    "trials": "trials for each point of the figures on sigma",
    "precision": "bits",
    "seed": "the parent of every run's seed",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the same command resumes there")
    add("--quick", action="store_true", help="a few short runs, in a minute or two")
    for name, text in _SIZES.items():
        add(f"--{name}", type=integer, help=f"{text} (default {getattr(Size, name)})")
    add_workers(parser, default=-1)
    add("--quiet", action="store_true", help="show no progress bars")


def execute(options: Namespace) -> None:
    size, chosen = QUICK if options.quick else Size(), given(options, *_SIZES)
    chosen.setdefault("unstopped", min(size.unstopped, chosen.get("runs", size.runs)))
    size = dataclasses.replace(size, **chosen)
    with workers(options) as pool:
        report = reproduce(size, options.out.expanduser(), pool, shows_progress(options))
    print(f"The report is {report}")
