"""Run a configuration file of HiPPSO, and write its statistics files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from fpso_hp._cli.parsing import integer
from fpso_hp._cli.tables.lines import as_utf8
from fpso_hp._hippso import Experiment, read_configuration, write_statistics
from fpso_hp._numbers import to_text
from fpso_hp._problem import SETTINGS

_MOST_BYTES = 10_000_000  # HiPPSO's fully commented file has 72,000


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the configuration")
    add("--overwrite", action="store_true", help="replace statistics files that exist")
    limit = SETTINGS["max_precision"]
    add("--max-precision", type=integer, default=limit.default, metavar="BITS", help=limit.help)


def execute(options: Namespace) -> None:
    with options.file.expanduser().open("rb") as file:
        if len(data := file.read(_MOST_BYTES + 1)) > _MOST_BYTES:
            raise ValueError(f"a configuration must have at most {_MOST_BYTES:,} bytes")
    config = read_configuration(as_utf8(data).decode("utf-8-sig", errors="replace"))
    swarm = Experiment(config, options.max_precision)
    paths = write_statistics(swarm, overwrite=options.overwrite)
    best = to_text(swarm.loop.best_value(), 10)
    print(f"{config.steps:,} steps on the {swarm.parts.engine_name} engine; best value {best}")
    for path in paths:
        print(path)
