"""Repeat a function for every combination of some settings."""

import json
from argparse import ArgumentParser, Namespace
from contextlib import suppress

import fpso_hp._cli.repeat as repeat
from fpso_hp._cli.options import add_model, add_run, shows_progress
from fpso_hp._cli.parsing import Parser, items, protect_values
from fpso_hp._study import Cell, Sweep, read_cells, read_study_call, sweep_cells

_FOR_THE_WHOLE = ("seed", "quiet", "help")


def add_arguments(parser: ArgumentParser) -> None:
    repeat.add_arguments(parser)
    parser.add_argument(
        "--grid", action="append", required=True, metavar="FLAG=VALUE,...",
        help="such as particles=5,10 or D=2,15, or function=...; repeat it for more",
    )  # fmt: skip


def _grid(texts: list[str]) -> dict[str, list[str]]:
    grid = {}
    for text in texts:
        flag, _, values = text.partition("=")
        name = flag.strip().lstrip("-").replace("-", "_")
        if name in grid or name in _FOR_THE_WHOLE or not items(values):
            raise ValueError(
                f"--grid takes each flag of a run once, as in particles=5,10; got {text!r}"
            )
        grid[name] = [v.strip() for v in values.split(";")] if ";" in values else items(values)
    return grid


def _as_number(text: str) -> object:
    """For the table. The run gets the text."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(number := kind(text)) == text:
                return number
    return text


def _cell(options: Namespace, chosen: dict[str, str], parser: Parser) -> Cell:
    flags = [chosen.get("function", options.function).strip()]
    for name, value in chosen.items():
        if name != "function":
            flags += [("-" if name in ("D", "N") else "--") + name.replace("_", "-"), value]
    # A cell's value replaces the sweep's, but its constraint joins the others.
    kept = {k: v for k, v in vars(options).items() if k not in chosen or k == "constraint"}
    given = parser.parse_args(protect_values(flags), Namespace(**kept))
    fun, bounds, keywords = repeat.study_arguments(given)
    for name in ("seed", "progress"):
        keywords.pop(name, None)
    values = {name: _as_number(value) for name, value in chosen.items()}
    return Cell(values, read_study_call(fun, bounds, options.runs, keywords))


def _as_json(sweep: Sweep) -> str:
    pairs = zip(sweep.cells, sweep, strict=True)
    return json.dumps(
        [{"cell": cell, "runs": json.loads(study.to_json())} for cell, study in pairs]
    )


def execute(options: Namespace) -> None:
    add_run(parser := Parser())
    add_model(parser)
    cells = read_cells(_grid(options.grid), options.runs, lambda each: _cell(options, each, parser))
    rest = options.seed, options.out, shows_progress(options)
    repeat.report(
        options,
        lambda pool: sweep_cells(cells, options.runs, pool, *rest),
        lambda sweep: _as_json(sweep) if options.json else sweep,
    )
