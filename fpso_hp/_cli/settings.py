"""A flag for each setting, made from its declaration."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from fpso_hp._cli.bounds import read_named_point
from fpso_hp._cli.parsing import given, integer, items, word
from fpso_hp._numbers import warn
from fpso_hp._problem import SETTINGS, Spelling


def bits(text: str) -> int | str:
    return "adaptive" if word(text) == "adaptive" else integer(text)


def grid(text: str) -> str | tuple[int, ...]:
    return tuple(map(integer, word(text).split("x"))) if "x" in word(text) else word(text)


_SPELLINGS: dict[Spelling, dict[str, Any]] = {
    "integer": {"type": integer, "metavar": "INTEGER"},
    "number": {"metavar": "NUMBER"},
    "numbers": {"metavar": "NUMBER[,...]"},
    "points": {"action": "append", "metavar": "X,Y,..."},
    "word": {"type": word, "metavar": "NAME"},
    "grid": {"type": grid, "metavar": "NAME|ROWSxCOLUMNS"},
    "bits": {"type": bits, "metavar": "BITS"},
}
_SHORT = {"particles": ["-N"]}


def add_settings(parser: ArgumentParser, names: Iterable[str] = SETTINGS) -> None:
    group = parser.add_argument_group("settings")
    for name in names:
        flags = [*_SHORT.get(name, []), f"--{name.replace('_', '-')}"]
        group.add_argument(*flags, help=SETTINGS[name].help, **_SPELLINGS[SETTINGS[name].spelling])


def _numbers(text: str, name: str, dimensions: int, *, are_small: bool) -> list[str]:
    """A comma between two digits parts two numbers, but may have been meant as a decimal comma."""
    numbers = items(text)
    if not re.search(r"(?<![\w.+-])-?[0-9]+,[0-9]", text):
        return numbers
    advice = "a comma separates numbers, so write a decimal point"
    if len(numbers) != dimensions:
        raise ValueError(
            f"--{name} {text.strip()} is read as {len(numbers)} numbers, "
            f"for {dimensions} dimension(s): {advice}"
        )
    is_mixed = re.search(r"[0-9] +-?[0-9]", text)
    if are_small or is_mixed or re.search(r",0[0-9]", text):
        warn(
            f"--{name} {text.strip()} is read as {' and '.join(numbers)}: {advice}, or a space "
            "after the comma if you mean these"
        )
    return numbers


def given_settings(options: Namespace, dimensions: int) -> dict[str, Any]:
    chosen = given(options, *(name for name in SETTINGS if name in options))
    for name, value in chosen.items():
        setting = SETTINGS[name]
        if setting.spelling == "numbers":
            numbers = _numbers(value, name, dimensions, are_small=True)
            chosen[name] = numbers[0] if len(numbers) == 1 else numbers
        elif setting.spelling == "points":
            is_name = isinstance(setting.default, str) and re.fullmatch(
                r"[a-z-]{3,}", word(value[0])
            )
            points = (
                read_named_point(text, f"--{name}")
                if "=" in text
                else _numbers(text, name, dimensions, are_small=False)
                for text in value
            )
            chosen[name] = word(value[0]) if is_name else list(points)
    return chosen
