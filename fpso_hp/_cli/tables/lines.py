"""A text file or a workbook as numbered lines, with an account of those that are left out."""

import codecs
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import compress, repeat
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fpso_hp._numbers import Array, brief, require
from fpso_hp._storage import blaming

# These limits of a data file keep the reader within 2 GB of memory.
MAX_BYTES = 200_000_000
MAX_LINES = 2**20  # the height of a spreadsheet: a million rows, with room for other lines
MAX_LINE_BYTES = 1_000_000  # room for 20,000 columns of long numbers
MAX_COLUMNS = 50_000  # three times the width of a spreadsheet
MAX_NUMBER_LENGTH = 20_000  # as long as a formula
MAX_HEADER_LINE = 10_000  # the header is sought down to this line

_RANGES_SHOWN = 8  # a longer list of lines is cut short in a message

# A small workbook can swell to any size, so it has limits of its own.
_MAX_PARTS = 10_000
_MAX_CELLS = 10_000_000  # with the empty ones to the left of each value
_MAX_RATIO = 100  # sheets shrink up to about 30 times when packed, and zip bombs 1,000 times
_SMALL_PART = 1_000_000  # in bytes; it may have any ratio
# openpyxl streams sheets row by row, but builds a tree for a row, and for any other part.
_MAX_TREE_TAGS = 1_000_000
_CHUNK = 2**20  # bytes that are unpacked at a time
_NO_BREAKS = str.maketrans("\t\r\n", "   ")

_MARKS = {  # UTF-32's little-endian mark starts as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
# Without a byte order mark, the zeros among the first four bytes tell the encoding.
_UNMARKED = {"0001": "utf-32-be", "1000": "utf-32-le", "0101": "utf-16-be", "1010": "utf-16-le"}
_ZIP = b"PK\x03\x04"
_NO_TEXT = (b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"%PDF")  # xls, gzip, Parquet and PDF
# The count of doubled quotes is bounded because the matcher keeps a record for each.
_QUOTED = re.compile(rb'(?<![^,;\t|\n]) *"([^"]*(?:""[^"]*){0,100000})"(?= *(?![^,;\t|\n]))')
_FIGURES = re.compile(rb"(?:^|[,;\t|\n])[-+. ]*\d[-+.\deE ]*(?![^,;\t|\n])")


def _require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"it must have at most {limit:,} {what}")


def fail(line: int, cause: str) -> NoReturn:
    raise ValueError(f"line {line}: {cause}")


def how_to_skip(line: int) -> str:
    return f"leave the line out with --skip-lines {line}"


def _ranges(lines: Array) -> list[list[int]]:
    """Returns the first and the last of each run of consecutive numbers."""
    breaks = np.flatnonzero(np.diff(lines) != 1)
    ends = lines[np.append(0, breaks + 1)], lines[np.append(breaks, -1)]
    return list(np.column_stack(ends).tolist())


def spell_lines(lines: Array) -> str:
    """Writes line numbers as in "lines 2-4, 9"."""
    ranges = _ranges(lines)
    text = ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in ranges[:_RANGES_SHOWN])
    more = f", ... ({len(lines):,} in all)" if len(ranges) > _RANGES_SHOWN else ""
    return f"line{'s' * (len(lines) > 1)} {text}{more}"


@dataclass
class Account:
    """What was read from a file, what was left out, and what the user should check."""

    columns: dict[str, tuple[int, str]] = field(default_factory=dict)  # number from 1, and label
    rows: Array = field(default_factory=lambda: np.empty(0, int))  # their line numbers
    skipped: dict[str, Array] = field(default_factory=dict)  # line numbers, by reason
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of choices between two readings

    def skip(self, reason: str, lines: ArrayLike) -> None:
        if np.size(lines):
            earlier = self.skipped.get(reason, np.empty(0, int))
            self.skipped[reason] = np.sort(np.append(earlier, lines))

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


def mask(test: Callable[[str], object], texts: Sequence[str] | Array) -> Array:
    """Applies `test` to each text. It is quick if the test is in C, as a pattern's `match` is."""
    return np.fromiter(map(bool, map(test, texts)), bool, len(texts))


class Lines(NamedTuple):
    texts: list[str]
    numbers: Array  # from 1, as an editor counts
    account: Account
    is_sheet: bool = False

    def without(self, unwanted: Array, reason: str) -> "Lines":
        if not unwanted.any():
            return self
        self.account.skip(reason, self.numbers[unwanted])
        texts = list(compress(self.texts, (~unwanted).tolist()))
        return self._replace(texts=texts, numbers=self.numbers[~unwanted])


def _check_part(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    rows = tags = 0
    with archive.open(part) as file:
        while chunk := file.read(_CHUNK):
            if b"<!ENTITY" in chunk:
                raise ValueError("it defines XML entities, which no spreadsheet does")
            rows += (found := chunk.count(b"<row ") + chunk.count(b"<row>"))
            is_streamed = found or b"row>" in chunk or b"si>" in chunk  # si is a shared text
            tags = 0 if is_streamed else tags + chunk.count(b"<")
            _require_at_most(rows, MAX_LINES, "rows in a sheet")
            _require_at_most(tags, _MAX_TREE_TAGS, "XML tags in a row or outside the rows")


def _check_archive(data: bytes) -> None:
    """Refuses what would swell in memory. zipfile unpacks no more than a part's stated size."""
    _require_at_most(data.count(b"PK\x01\x02"), _MAX_PARTS, "parts")  # each part's entry starts so
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        _require_at_most(sum(part.file_size for part in parts), MAX_BYTES, "bytes when unpacked")
        for part in parts:
            if not part.filename.endswith((".xml", ".rels")):
                continue
            if part.file_size > max(_SMALL_PART, _MAX_RATIO * part.compress_size):
                raise ValueError(
                    f"its part {brief(part.filename)} must unpack to at most {_MAX_RATIO} times "
                    "its size: save the sheet as CSV"
                )
            _check_part(archive, part)


def _cell_text(value: object) -> str:
    """A number in a workbook is a binary64, and its shortest spelling is what was typed."""
    if isinstance(value, timedelta):
        minutes, rest = divmod(abs(value), timedelta(minutes=1))
        fraction = f".{rest.microseconds:06}" if rest.microseconds else ""
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}{fraction}"
    if isinstance(value, str):
        text = value.translate(_NO_BREAKS)
        return '"' + text.replace('"', '""') + '"' if text.lstrip().startswith('"') else text
    return str(value)


def _sheet_lines(sheet: Any) -> Lines:
    """Turns each row into a line, with tabs between the cells."""
    sheet.reset_dimensions()  # some programs state too small a size, which would cut the sheet
    lines, cells, size = [], 0, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        _require_at_most(number, MAX_LINES, "rows in a sheet")
        _require_at_most(cells := cells + len(row), _MAX_CELLS, "cells in a sheet")
        length = sum([len(value) for value in row if type(value) is str])
        if length > MAX_LINE_BYTES:
            fail(number, f"a row must have at most {MAX_LINE_BYTES:,} characters")
        _require_at_most(size := size + length, MAX_BYTES, "characters in a sheet")
        lines.append("\t".join(["" if value is None else _cell_text(value) for value in row]))
    return Lines(lines, np.arange(1, len(lines) + 1), Account(), is_sheet=True)


def _candidates(book: Any, wanted: str | None) -> list[Any]:
    sheets = book.worksheets
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.strip() == wanted]
    named += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    if not named:
        titles = ", ".join(brief(sheet.title) for sheet in sheets)
        raise ValueError(f"there is no sheet {brief(wanted)}; the sheets are {titles}")
    return named[:1]


def _read_workbook(data: bytes, wanted: str | None, has_table: Callable[[Lines], bool]) -> Lines:
    """Reads the sheet with this title or number, or the first visible one that has the table."""
    _check_archive(data)
    load = require("openpyxl", "xlsx").load_workbook
    book = load(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    title, chosen = None, Lines([], np.empty(0, int), Account())
    for sheet in _candidates(book, wanted):
        if has_table(lines := _sheet_lines(sheet)):
            title, chosen = sheet.title, lines
            break
        if title is None and any(map(str.strip, lines.texts)):
            title, chosen = sheet.title, lines  # its faults are reported if no sheet has a table
    if title is not None and (count := len(book.worksheets)) > 1:
        note = f"The sheet is {brief(title)}, one of {count}; --sheet chooses another."
        chosen.account.notes.append(note)
    return chosen


def as_utf8(data: bytes) -> bytes:
    """UTF-16 and UTF-32 are converted. All other encodings spell numbers and breaks alike."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _UNMARKED.get("".join(str(min(byte, 1)) for byte in data[:4]), "utf-8")
    try:
        return data if encoding == "utf-8" else data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        raise ValueError(f"it starts as {encoding}, but byte {error.start} is not") from None


def _check_lengths(lines: Sequence[bytes], numbers: Array) -> None:
    lengths = np.fromiter(map(len, lines), int, len(lines))
    for index in np.flatnonzero(lengths >= MAX_COLUMNS).tolist():
        if len(line := lines[index]) > MAX_LINE_BYTES:
            fail(numbers[index], f"a line must have at most {MAX_LINE_BYTES:,} bytes")
        is_gap = np.frombuffer(line, np.uint8) <= ord(" ")
        gaps = np.count_nonzero(is_gap[:-1] > is_gap[1:]) - is_gap[0]  # between words
        if max(gaps, *map(line.count, b",;\t|")) >= MAX_COLUMNS:
            fail(numbers[index], f"a line must have at most {MAX_COLUMNS:,} columns")


def _unbroken(cell: re.Match[bytes]) -> bytes:
    """Turns the line breaks in a quoted cell into CR.

    Two ditto marks (") in different rows look like such a cell, so one with numbers is refused.
    """
    if b"\n" in cell[1] and _FIGURES.search(cell[1]):
        fail(
            cell.string.count(b"\n", 0, cell.start()) + 1,
            "a quoted cell runs over lines that may be rows: remove its quotes or breaks",
        )
    return cell[0].replace(b"\n", b"\r")


def _split(data: bytes) -> tuple[list[bytes], Array]:
    """Returns the lines and their numbers. A line break within a quoted cell becomes a space."""
    breaks = max(data.count(b"\n"), data.count(b"\r"))
    _require_at_most(breaks, MAX_LINES, "lines")  # before they take up memory
    lines = data.splitlines()
    _require_at_most(len(lines), MAX_LINES, "lines")
    numbers = np.arange(1, len(lines) + 1)
    _check_lengths(lines, numbers)
    if b'"' in data and any(count % 2 for count in set(map(bytes.count, lines, repeat(b'"')))):
        lines = _QUOTED.sub(_unbroken, b"\n".join(lines)).split(b"\n")
        heights = 1 + np.fromiter(map(bytes.count, lines, repeat(b"\r")), int)
        numbers = 1 + np.cumsum(heights) - heights
        _check_lengths(lines, numbers)
        lines = list(map(bytes.replace, lines, repeat(b"\r"), repeat(b" ")))
    return lines, numbers


def read_lines(path: str, sheet: str | None, has_table: Callable[[Lines], bool]) -> Lines:
    """`-` is standard input. Without `sheet`, `has_table` chooses among a workbook's sheets."""
    with blaming(Path(path)), sys.stdin.buffer if path == "-" else open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    _require_at_most(len(data), MAX_BYTES, "bytes")
    if data.startswith(_ZIP):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # they speak of styles that saving would lose
                return _read_workbook(data, sheet, has_table)
        except Exception as error:  # a damaged workbook raises a dozen kinds, from zlib to the XML
            if isinstance(error, ImportError | MemoryError) or type(error) is ValueError:
                raise
            raise ValueError(
                f"it is no xlsx workbook, or a damaged one ({brief(error)}): save the sheet as CSV"
            ) from None
    if data.startswith(_NO_TEXT):
        raise ValueError("it is neither text nor xlsx: unpack it, or save the sheet as CSV")
    if sheet is not None:
        raise ValueError("there are no sheets, as it is a text file: leave out --sheet")
    data = as_utf8(data).rstrip(b"\x1a\0")
    lines, numbers = _split(data)
    has_marks = not data.isascii()
    del data
    try:
        texts = list(map(bytes.decode, lines))
    except UnicodeDecodeError:  # numbers are ASCII, so a wrong guess can only cost a column's name
        texts = list(map(bytes.decode, lines, repeat("cp1252"), repeat("replace")))
    if has_marks:  # files that were joined have a byte order mark each
        for mark in ("\ufeff", codecs.BOM_UTF8.decode("cp1252")):
            texts = list(map(str.replace, texts, repeat(mark), repeat("")))
    return Lines(texts, numbers, Account())
