"""A file's bytes as numbered lines of text."""

import codecs
import re
import sys
from collections.abc import Callable, Sequence
from itertools import compress, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fpso_hp._cli.tables.account import Account, fail
from fpso_hp._cli.tables.limits import (
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_LINE_BYTES,
    MAX_LINES,
    require_at_most,
)
from fpso_hp._cli.tables.workbook import sheet_lines
from fpso_hp._numbers import Array
from fpso_hp._storage import blaming

_MARKS = {  # UTF-32's little-endian mark starts as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_UNMARKED = {"0001": "utf-32-be", "1000": "utf-32-le", "0101": "utf-16-be", "1010": "utf-16-le"}
_ZIP = b"PK\x03\x04"
_NO_TEXT = (b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"%PDF")  # xls, gzip, Parquet and PDF
# The count of doubled quotes is bounded because the matcher keeps a record for each.
_QUOTED = re.compile(rb'(?<![^,;\t|\n]) *"([^"]*(?:""[^"]*){0,100000})"(?= *(?![^,;\t|\n]))')
_FIGURES = re.compile(rb"(?:^|[,;\t|\n])[-+. ]*\d[-+.\deE ]*(?![^,;\t|\n])")


def truths(test: Callable[[str], object], texts: Sequence[str] | Array) -> Array:
    """Where `test` holds. With a test in C, such as a pattern's `match`, no Python runs."""
    return np.fromiter(map(bool, map(test, texts)), bool, len(texts))


class Lines(NamedTuple):
    texts: list[str]
    numbers: Array  # from 1, as an editor counts
    is_sheet: bool = False

    def where(self, chosen: Array) -> "Lines":
        texts = list(compress(self.texts, chosen.tolist()))
        return Lines(texts, self.numbers[chosen], self.is_sheet)

    def without(self, unwanted: Array, reason: str, account: Account) -> "Lines":
        account.skip(reason, self.numbers[unwanted].tolist())
        return self.where(~unwanted)


def as_utf8(data: bytes) -> bytes:
    """UTF-16 and UTF-32 are converted. All other encodings spell numbers and breaks alike."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _UNMARKED.get("".join(str(min(byte, 1)) for byte in data[:4]), "utf-8")
    try:
        return data if encoding == "utf-8" else data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        raise ValueError(f"it starts as {encoding}, but byte {error.start} is not") from None


def _require_short(lines: Sequence[bytes], numbers: Array) -> None:
    lengths = np.fromiter(map(len, lines), int, len(lines))
    for index in np.flatnonzero(lengths >= MAX_COLUMNS).tolist():
        if len(line := lines[index]) > MAX_LINE_BYTES:
            fail(numbers[index], f"a line must have at most {MAX_LINE_BYTES:,} bytes")
        is_gap = np.frombuffer(line, np.uint8) <= ord(" ")
        gaps = np.count_nonzero(is_gap[:-1] > is_gap[1:]) - is_gap[0]  # between words
        if max(gaps, *map(line.count, b",;\t|")) >= MAX_COLUMNS:
            fail(numbers[index], f"a line must have at most {MAX_COLUMNS:,} columns")


def _unbroken(cell: re.Match[bytes]) -> bytes:
    """A quoted cell with CR for its line breaks. Two ditto marks look like one around a row."""
    if b"\n" in cell[1] and _FIGURES.search(cell[1]):
        fail(
            cell.string.count(b"\n", 0, cell.start()) + 1,
            "a quoted cell runs over lines that may be rows: remove its quotes or breaks",
        )
    return cell[0].replace(b"\n", b"\r")


def _split(data: bytes) -> tuple[list[bytes], Array]:
    """The lines and their numbers. A line break within a quoted cell becomes a space."""
    breaks = max(data.count(b"\n"), data.count(b"\r"))
    require_at_most(breaks, MAX_LINES, "lines")  # before they take up memory
    lines = data.splitlines()
    require_at_most(len(lines), MAX_LINES, "lines")
    numbers = np.arange(1, len(lines) + 1)
    _require_short(lines, numbers)
    if b'"' in data and any(count % 2 for count in set(map(bytes.count, lines, repeat(b'"')))):
        lines = _QUOTED.sub(_unbroken, b"\n".join(lines)).split(b"\n")
        heights = 1 + np.fromiter(map(bytes.count, lines, repeat(b"\r")), int)
        numbers = 1 + np.cumsum(heights) - heights
        _require_short(lines, numbers)
        lines = list(map(bytes.replace, lines, repeat(b"\r"), repeat(b" ")))
    return lines, numbers


def _decode(lines: list[bytes]) -> list[str]:
    """Numbers are ASCII, so a wrong guess at a code page can only cost a column's name."""
    try:
        return list(map(bytes.decode, lines))
    except UnicodeDecodeError:
        return list(map(bytes.decode, lines, repeat("cp1252"), repeat("replace")))


def _of_a_sheet(texts: list[str]) -> Lines:
    return Lines(texts, np.arange(1, len(texts) + 1), is_sheet=True)


def read_lines(
    path: str, sheet: str | None, has_table: Callable[[Lines], bool], account: Account
) -> Lines:
    """`-` is standard input. Without `sheet`, `has_table` chooses among those of a workbook."""
    with blaming(Path(path)), sys.stdin.buffer if path == "-" else open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    require_at_most(len(data), MAX_BYTES, "bytes")
    if data.startswith(_ZIP):
        return _of_a_sheet(sheet_lines(data, sheet, lambda t: has_table(_of_a_sheet(t)), account))
    if data.startswith(_NO_TEXT):
        raise ValueError("it is neither text nor xlsx: unpack it, or save the sheet as CSV")
    if sheet is not None:
        raise ValueError("there are no sheets, as it is a text file: leave out --sheet")
    data = as_utf8(data).rstrip(b"\x1a\0")
    lines, numbers = _split(data)
    has_marks = not data.isascii()
    del data
    texts = _decode(lines)
    if has_marks:  # files that were joined have a byte order mark each
        for mark in ("\ufeff", codecs.BOM_UTF8.decode("cp1252")):
            texts = list(map(str.replace, texts, repeat(mark), repeat("")))
    return Lines(texts, numbers)
