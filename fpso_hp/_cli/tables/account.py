"""What was read from a file, and what was left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from fpso_hp._numbers import Array, brief

_RANGES_SHOWN = 8


def fail(line: int, cause: str) -> NoReturn:
    raise ValueError(f"line {line}: {cause}")


def how_to_skip(line: int) -> str:
    return f"leave the line out with --skip-lines {line}"


def _ranges(lines: Array) -> list[list[int]]:
    """The first and last of each run of consecutive numbers."""
    breaks = np.flatnonzero(np.diff(lines) != 1)
    ends = lines[np.append(0, breaks + 1)], lines[np.append(breaks, -1)]
    return list(np.column_stack(ends).tolist())


def spell_lines(lines: Array) -> str:
    """As in "lines 2-4, 9"."""
    ranges = _ranges(lines)
    text = ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in ranges[:_RANGES_SHOWN])
    more = f", ... ({len(lines):,} in all)" if len(ranges) > _RANGES_SHOWN else ""
    return f"line{'s' * (len(lines) > 1)} {text}{more}"


@dataclass
class Account:
    columns: dict[str, tuple[int, str]] = field(default_factory=dict)  # number from 1, and label
    rows: Array = field(default_factory=lambda: np.empty(0, int))  # their line numbers
    skipped: dict[str, Array] = field(default_factory=dict)  # line numbers, by reason
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # choices that deserve a warning

    def skip(self, reason: str, lines: Iterable[int]) -> None:
        if len(numbers := np.array([*self.skipped.get(reason, ()), *lines], int)):
            self.skipped[reason] = np.sort(numbers)

    def to_plain(self) -> dict[str, Any]:
        return {
            "columns": {n: {"number": k, "label": label} for n, (k, label) in self.columns.items()},
            "rows": len(self.rows),
            "skipped": {reason: _ranges(lines) for reason, lines in self.skipped.items()},
            "notes": self.notes,
        }

    def __str__(self) -> str:
        lines = [f"Read {len(self.rows):,} row{'s' * (len(self.rows) > 1)}, on "
                 f"{spell_lines(self.rows)}."]  # fmt: skip
        for name, (number, label) in self.columns.items():
            lines.append(f"{name} is column {number}{f', {brief(label)}' if label else ''}.")
        for reason, numbers in sorted(self.skipped.items(), key=lambda item: item[1][0]):
            lines.append(f"Skipped {spell_lines(numbers)}: {reason}.")
        return "\n  ".join([*lines, *self.notes])
