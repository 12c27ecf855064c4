"""Reads arguments as people type them."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from fpso_hp._cli.bounds import continues_bounds
from fpso_hp._numbers import exact
from fpso_hp._objective import read_constant

_FLAG = re.compile(r"--.*|-h|-[DN](=?[0-9_]+)?")
_NUMBERED_COLUMN = re.compile(r"[^\s=]+=[0-9]+,?")


class Parser(argparse.ArgumentParser):
    """Leaves the reporting of errors to `main`, which gives them one line."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could become ambiguous with the next flag.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _continues_point(before: str, argument: str) -> bool:
    """Whether an argument after --x0 a=1 gives another coordinate, and is no equation."""
    match = re.fullmatch(r"\w+=([^\s=,]+),?", argument)
    return bool("=" in before and match and read_constant(match[1]))


_CONTINUES = {"--bounds": continues_bounds, "--x0": _continues_point}


def protect_values(arguments: Sequence[str]) -> list[str]:
    """Keeps argparse from taking `-5:5` for a flag, and lets a flag have several pairs."""
    protected: list[str] = []
    for argument in arguments:
        continues = _CONTINUES.get(protected[-2]) if len(protected) > 1 else None
        if _FLAG.fullmatch(argument):
            protected.append(argument)
        elif continues and continues(protected[-1], argument):
            protected[-1] += f" {argument}"
        elif protected[-2:-1] == ["--column"] and _NUMBERED_COLUMN.fullmatch(argument):
            protected += ["--column", argument]
        else:
            protected.append(f" {argument}" if argument.startswith("-") else argument)
    return protected


def integer(text: str) -> int:
    """`50000`, `50_000` or `5e4`."""
    number = exact(text, "the value")
    if number.denominator != 1:
        raise ValueError(text)
    return int(number)


def word(text: str) -> str:
    return text.strip().lower()


def items(text: str) -> list[str]:
    """A list with commas or spaces between its items."""
    return text.replace(",", " ").split()


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The named options that the user set, so that the library's defaults serve for the rest."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}
