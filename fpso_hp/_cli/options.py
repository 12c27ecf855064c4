"""The flags that describe a run, and the arguments of `minimize` that they stand for."""

import re
import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fpso_hp.functions as functions
import fpso_hp.stopping as stopping
from fpso_hp._cli.parsing import given, integer, items, read_numbers, read_point, word
from fpso_hp._numbers import new_figure, one_of, require
from fpso_hp._parallel import Workers, checked_workers
from fpso_hp._problem import SETTINGS, Spelling
from fpso_hp._run import Interrupted
from fpso_hp._storage import blaming, checked_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


CRITERIA: dict[str, Any] = {
    "settled": stopping.Settled,
    "stall": stopping.Stall,
    "full": stopping.FullStop,
    "partial": stopping.PartialStop,
    "diameter": stopping.Diameter,
    "max-distance": stopping.MaxDistance,
    "position-spread": stopping.PositionSpread,
    "value-difference": stopping.ValueDifference,
    "best-improvement": stopping.BestImprovement,
    "best-movement": stopping.BestMovement,
    "sign-test": stopping.SignTest,
    "target": stopping.Target,
    "gene-matrix": stopping.GeneMatrix,
}
_GOALS = {
    "maximize": "seek the largest value",
    "minimax": "FUNCTION gives residuals, with ; between texts; make the largest one least",
    "root": "FUNCTION gives equations, with ; between texts; seek where all hold",
}


# argparse names these functions in its errors, as in "invalid bits value".
def bits(text: str) -> int | str:
    return "adaptive" if word(text) == "adaptive" else integer(text)


def grid(text: str) -> str | tuple[int, ...]:
    return tuple(map(integer, word(text).split("x"))) if "x" in word(text) else word(text)


def count(text: str) -> int | str:
    return "auto" if word(text) == "auto" else integer(text)


_SPELLINGS: dict[Spelling, dict[str, Any]] = {
    "integer": {"type": integer, "metavar": "INTEGER"},
    "number": {"metavar": "NUMBER"},
    "numbers": {"metavar": "NUMBER[,...]"},
    "points": {"action": "append", "metavar": "X,Y,..."},
    "word": {"type": word, "metavar": "NAME"},
    "grid": {"type": grid, "metavar": "NAME|ROWSxCOLUMNS"},
    "bits": {"type": bits, "metavar": "BITS"},
}


def add_settings(parser: ArgumentParser, names: Iterable[str] = SETTINGS) -> None:
    add = parser.add_argument_group("settings").add_argument
    for name in names:
        flags = ["-N", "--particles"] if name == "particles" else [f"--{name.replace('_', '-')}"]
        add(*flags, help=SETTINGS[name].help, **_SPELLINGS[SETTINGS[name].spelling])


def given_settings(options: Namespace, dimensions: int) -> dict[str, Any]:
    chosen = given(options, *(name for name in SETTINGS if name in options))
    for name, value in chosen.items():
        spelling, takes_a_word = SETTINGS[name].spelling, isinstance(SETTINGS[name].default, str)
        if spelling == "numbers":
            numbers = read_numbers(value, name, dimensions, are_small=True)
            chosen[name] = numbers[0] if len(numbers) == 1 else numbers
        elif spelling == "points" and takes_a_word and re.fullmatch("[a-z-]{3,}", word(value[0])):
            chosen[name] = word(value[0])
        elif spelling == "points":
            chosen[name] = [read_point(text, name, dimensions) for text in value]
    return chosen


def add_run(parser: ArgumentParser, objectives: str = "a formula, or FILE.py:NAME") -> None:
    add = parser.add_argument
    add("function", metavar="FUNCTION", help=f"{', '.join(functions.__all__)}, {objectives}")
    add_box(parser)
    add_search(parser)


def add_box(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-D", "--dimensions", type=integer, help="needed unless --bounds or --x0 tells it")
    add("--bounds", metavar="[NAME=]LO:HI", action="append",
        help="or [LO,HI]; one for all dimensions, or one each (default: a built-in's). With --x0 "
        "it may be left out, or have inf for an end")  # fmt: skip


def add_model(parser: ArgumentParser, goals: Sequence[str] = (), *, has_jac: bool = True) -> None:
    group = parser.add_argument_group("the problem")
    add = group.add_argument
    add("--constraint", action="append", metavar="RELATION",
        help='such as "x + y <= 3", or FILE.py:NAME; repeat it for more')  # fmt: skip
    add("--integer", type=items, action="extend", metavar="NAME,...",
        help="the variables that take whole numbers: names, indices from 0, or all")  # fmt: skip
    if has_jac:
        add("--jac", metavar="FILE.py:NAME", help="the derivatives of a function from a file")
    if goals:
        choice = group.add_mutually_exclusive_group()
        for goal in goals:
            choice.add_argument(
                f"--{goal}", dest="goal", action="store_const", const=goal, help=_GOALS[goal]
            )


def add_search(parser: ArgumentParser) -> None:
    add_settings(parser)

    add = parser.add_argument_group("stopping").add_argument
    add("--stop", type=items, action="extend", metavar="NAME,...",
        help=f"{', '.join(CRITERIA)} or none (default settled,stall)")  # fmt: skip
    add("--interval", type=integer, help="iterations between looks; mu for full and partial")
    add("--gamma", help="for full and partial (default 4.3%% of sigma_stag)")
    add("--sigma-stag", help="for full and partial (default: measured)")
    add("--kappa", help="for partial: from 1 to D")
    add("--tolerance", help="for the rival criteria (default delta, or its square for values)")
    add("--value", help="for target")
    add("--share", help="for max-distance and gene-matrix")
    add("--subranges", type=integer, help="for gene-matrix")
    add("--samples", type=integer, help="for sign-test")
    add("--significance", help="for sign-test")
    add("--maxiter", type=integer, help="default 15_000_000, without another budget")
    add("--maxfev", type=integer, help="a budget of evaluations")
    add("--timeout", metavar="SECONDS", help="a budget of time")

    add = parser.add_argument_group("beyond one swarm").add_argument
    add("--polish", action="store_true", help="end with a local method, at full precision")
    add("--digits", type=integer, help="refine until this many digits of x are checked")
    add("--local", action=BooleanOptionalAction,
        help="only the local method, from --x0; without --bounds, a polish is local")  # fmt: skip
    add("--not-isolated", dest="isolated", action="store_const", const=False,
        help="the minimum has a symmetry, so check the distance to the nearest one")  # fmt: skip
    add("--restarts", type=count, metavar="N|auto",
        help="the best of N runs, or a search until a lower basin is unlikely")  # fmt: skip
    add("--prove", type=word, metavar="local|global", help="enclose the minimum or the roots")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _criteria(options: Namespace) -> list[stopping.Criterion] | None:
    """Builds the criteria of --stop. Each of their fields has a flag of the same name."""
    values = given(options, *(field.name for kind in CRITERIA.values() for field in fields(kind)))
    unused, criteria = set(values), []
    for text in options.stop or []:
        name = word(text).removesuffix("stop").rstrip("-_")
        if one_of(name, "--stop", [*CRITERIA, "none"]) == "none":
            continue
        own = fields(CRITERIA[name])
        if absent := [f.name for f in own if f.default is MISSING and f.name not in values]:
            raise ValueError(f"--stop {name} needs --{absent[0]}")
        wanted = given(options, *(field.name for field in own))
        criteria.append(CRITERIA[name](**wanted))
        unused -= set(wanted)
    if unused:
        flag = min(unused)
        takers = (name for name, kind in CRITERIA.items() if flag in kind.__dataclass_fields__)
        raise ValueError(f"--{flag.replace('_', '-')} needs --stop {' or '.join(takers)}")
    return criteria if options.stop else None


def keywords(options: Namespace, dimensions: int) -> dict[str, Any]:
    """Returns the keyword arguments of `minimize` that `add_search` has flags for."""
    return {
        **given_settings(options, dimensions),
        **given(options, "maxiter", "maxfev", "timeout"),
        **given(options, "polish", "digits", "restarts", "prove", "local", "isolated"),
        "stop": _criteria(options),
        "progress": shows_progress(options),
    }


def picture(options: Namespace) -> Path | None:
    """Returns the file of --plot, after checking that Matplotlib can write it."""
    if options.plot is None:
        return None
    path = checked_path(options.plot, "--plot")
    endings = new_figure(1, 1).canvas.get_supported_filetypes()
    one_of(path.suffix[1:].lower(), "the ending of --plot", endings)
    return path


def shows_progress(options: Namespace) -> bool:
    return not options.quiet and sys.stderr.isatty()


def save_picture(figure: "Figure", path: Path, **style: Any) -> None:
    with blaming(path):
        figure.savefig(path, **style)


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
        yield checked_workers(client)


def run_and_show(
    options: Namespace, work: Callable[[Workers], Any], show: Callable[[Any], None]
) -> None:
    """Shows what `work` returns, or after Ctrl-C what it had found so far."""
    try:
        with workers(options) as pool:
            show(work(pool))
    except Interrupted as interrupt:
        show(interrupt.result)
        raise
