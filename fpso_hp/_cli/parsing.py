"""Reads arguments as people type them."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from fpso_hp._numbers import exact, warn
from fpso_hp._objective import read_constant

_FLAG = re.compile(r"--.*|-h|-[DN](=?[0-9_]+)?")
_NUMBERED_COLUMN = re.compile(r"[^\s=]+=[0-9]+,?")


def _depth(text: str) -> int:
    return sum(map(text.count, "([")) - sum(map(text.count, ")]"))


def _split(text: str, separators: str) -> list[str]:
    """Splits at the separators that stand outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += _depth(character)
        if character in separators and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _inside(text: str) -> str | None:
    """Returns what stands in the brackets, if they enclose all of the text."""
    depths = (_depth(text[:end]) for end in range(1, len(text)))
    return text[1:-1] if text[:1] + text[-1:] in ("()", "[]") and all(depths) else None


def _items(text: str) -> list[str]:
    tight = re.sub(r"\s*([:=*/^])\s*|\s+([-+])\s+", lambda match: match[1] or match[2], text)
    return [item for item in _split(tight, ",; \t\n") if item]


def _comma_hint(text: str) -> str:
    return "; write a decimal point, not a comma" if re.search(r"\d,\d", text) else ""


def read_pairs(text: str) -> list[tuple[str, str, str]]:
    """Reads --bounds, such as -pi:pi, y=0:1 or [-5, 5], as a name (or "") and two ends each."""
    pairs = []
    for item in _items(text):
        name, _, body = item.partition("=") if len(_split(item, "=")) == 2 else ("", "", item)
        ends, inside = _split(body, ":"), _inside(body)
        if len(ends) == 1 and inside is not None:
            ends = _items(inside)
            if any(":" in end or len(_items(_inside(end) or "")) > 1 for end in ends):
                inner = read_pairs(inside)
                pairs += [(name, *inner[0][1:])] if name and len(inner) == 1 else inner
                continue
        if len(ends) != 2:
            got = f"{item!r}{_comma_hint(text)}"
            raise ValueError(f"--bounds takes pairs such as -5:5, y=0:pi or [-5,5], got {got}")
        pairs.append((name, ends[0], ends[1]))
    return pairs


def read_named_point(text: str, flag: str) -> dict[str, str]:
    """Reads a point such as x=1,y=pi/2."""
    point = {}
    for item in _items(text):
        name, _, value = item.partition("=")
        if not (name and value) or name in point:
            got = f"{item!r}{_comma_hint(text)}"
            raise ValueError(
                f"--{flag} must name every number once, as in x=1,y=2, or none, got {got}"
            )
        point[name] = value
    return point


def read_numbers(text: str, name: str, dimensions: int, *, are_small: bool) -> list[str]:
    """Splits a list of numbers, and warns where a comma may have been meant as a decimal comma."""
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


def read_point(text: str, name: str, dimensions: int) -> dict[str, str] | list[str]:
    if "=" in text:
        return read_named_point(text, name)
    return read_numbers(text, name, dimensions, are_small=False)


def _continues_bounds(before: str, argument: str) -> bool:
    """Whether an argument that follows those of --bounds is one of them, and not the function."""
    if _depth(before) > 0 or (_depth(argument) > 0 and "," in argument):  # the shell split [0, 1]
        return True
    try:
        return bool(read_pairs(argument)) and any(sign in argument for sign in ":,")
    except ValueError:
        return len(_split(argument, ":")) > 1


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


_CONTINUES = {"--bounds": _continues_bounds, "--x0": _continues_point}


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
    """Reads `50000`, `50_000` or `5e4`."""
    number = exact(text, "the value")
    if number.denominator != 1:
        raise ValueError(text)
    return int(number)


def word(text: str) -> str:
    return text.strip().lower()


def items(text: str) -> list[str]:
    """Splits a list with commas or spaces between its items."""
    return text.replace(",", " ").split()


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Returns those of the options that the user set. The library's defaults serve for the rest."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}
