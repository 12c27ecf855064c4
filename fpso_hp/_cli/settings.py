"""A flag for each setting, made from its declaration."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from fpso_hp._cli.parsing import given, integer, items, word
from fpso_hp._problem import SETTINGS, Spelling


def bits(text: str) -> int | str:
    return "adaptive" if word(text) == "adaptive" else integer(text)


def grid(text: str) -> str | tuple[int, ...]:
    return tuple(map(integer, word(text).split("x"))) if "x" in word(text) else word(text)


_SPELLINGS: dict[Spelling, dict[str, Any]] = {
    "integer": {"type": integer, "metavar": "INTEGER"},
    "number": {"metavar": "NUMBER"},
    "numbers": {"type": items, "metavar": "NUMBER[,...]"},
    "points": {"type": items, "action": "append", "metavar": "X,Y,..."},
    "word": {"type": word, "metavar": "NAME"},
    "grid": {"type": grid, "metavar": "NAME|ROWSxCOLUMNS"},
    "bits": {"type": bits, "metavar": "BITS"},
}
_SHORT = {"particles": ["-N"]}


def add_settings(parser: ArgumentParser, names: Iterable[str] = SETTINGS) -> None:
    group = parser.add_argument_group("settings")
    for name in names:
        if spelling := SETTINGS[name].spelling:
            flags = [*_SHORT.get(name, []), f"--{name.replace('_', '-')}"]
            group.add_argument(*flags, help=SETTINGS[name].help, **_SPELLINGS[spelling])


def given_settings(options: Namespace) -> dict[str, Any]:
    chosen = given(options, *(name for name in SETTINGS if name in options))
    for name, value in chosen.items():
        spelling = SETTINGS[name].spelling
        if spelling == "numbers" and len(value) == 1:
            chosen[name] = value[0]
        elif spelling == "points" and isinstance(SETTINGS[name].default, str):
            first = "".join(value[0][:1])
            chosen[name] = word(first) if first[:1].isalpha() else value
    return chosen
