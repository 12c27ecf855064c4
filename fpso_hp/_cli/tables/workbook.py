"""A sheet of an xlsx workbook as lines of text, with tabs between the cells."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta
from typing import Any

from fpso_hp._cli.tables.account import Account, fail
from fpso_hp._cli.tables.limits import MAX_BYTES, MAX_LINE_BYTES, MAX_LINES, require_at_most
from fpso_hp._numbers import brief, require

_MAX_PARTS = 10_000
_MAX_CELLS = 10_000_000  # with the empty ones to the left of each value
_MAX_RATIO = 100  # sheets shrink up to about 30 times when packed, and zip bombs 1,000 times
_SMALL_PART = 1_000_000  # in bytes; it may have any ratio
# openpyxl streams sheets row by row, but builds a tree for a row, and for any other part.
_MAX_TREE_TAGS = 1_000_000
_CHUNK = 2**20
_NO_BREAKS = str.maketrans("\t\r\n", "   ")


def _require_modest_part(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    rows = tags = 0
    with archive.open(part) as file:
        while chunk := file.read(_CHUNK):
            if b"<!ENTITY" in chunk:
                raise ValueError("it defines XML entities, which no spreadsheet does")
            rows += (found := chunk.count(b"<row ") + chunk.count(b"<row>"))
            is_streamed = found or b"row>" in chunk or b"si>" in chunk  # si is a shared text
            tags = 0 if is_streamed else tags + chunk.count(b"<")
            require_at_most(rows, MAX_LINES, "rows in a sheet")
            require_at_most(tags, _MAX_TREE_TAGS, "XML tags in a row or outside the rows")


def _require_modest(data: bytes) -> None:
    """Refuses what would swell in memory. zipfile unpacks no more than a part's stated size."""
    require_at_most(data.count(b"PK\x01\x02"), _MAX_PARTS, "parts")  # each part's entry starts so
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        require_at_most(sum(part.file_size for part in parts), MAX_BYTES, "bytes when unpacked")
        for part in parts:
            is_markup = part.filename.endswith((".xml", ".rels"))
            if is_markup and part.file_size > max(_SMALL_PART, _MAX_RATIO * part.compress_size):
                raise ValueError(
                    f"its part {brief(part.filename)} must unpack to at most {_MAX_RATIO} times "
                    "its size: save the sheet as CSV"
                )
            if is_markup:
                _require_modest_part(archive, part)


def _text(value: object) -> str:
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


def _lines(rows: Iterable[Sequence[object]]) -> list[str]:
    lines, cells, size = [], 0, 0
    for number, row in enumerate(rows, 1):
        require_at_most(number, MAX_LINES, "rows in a sheet")
        require_at_most(cells := cells + len(row), _MAX_CELLS, "cells in a sheet")
        length = sum([len(value) for value in row if type(value) is str])
        if length > MAX_LINE_BYTES:
            fail(number, f"a row must have at most {MAX_LINE_BYTES:,} characters")
        require_at_most(size := size + length, MAX_BYTES, "characters in a sheet")
        lines.append("\t".join(["" if value is None else _text(value) for value in row]))
    return lines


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


def _read(
    data: bytes, wanted: str | None, has_table: Callable[[list[str]], bool], account: Account
) -> list[str]:
    _require_modest(data)
    openpyxl = require("openpyxl", "xlsx")
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    title, chosen = None, []
    for sheet in _candidates(book, wanted):
        sheet.reset_dimensions()  # some programs state too small a size, which would cut the sheet
        lines = _lines(sheet.iter_rows(values_only=True))
        if has_table(lines):
            title, chosen = sheet.title, lines
            break
        if title is None and any(map(str.strip, lines)):  # its faults are told if none has a table
            title, chosen = sheet.title, lines
    if title is not None and (count := len(book.worksheets)) > 1:
        note = f"The sheet is {brief(title)}, one of {count}; --sheet chooses another."
        account.notes.append(note)
    return chosen


def sheet_lines(
    data: bytes, wanted: str | None, has_table: Callable[[list[str]], bool], account: Account
) -> list[str]:
    """Of the sheet with this title or number, or of the first visible one that has the table."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they speak of styles that saving would lose
            return _read(data, wanted, has_table, account)
    except Exception as error:  # a damaged workbook raises a dozen kinds, from zlib to the XML
        if isinstance(error, ImportError | MemoryError) or type(error) is ValueError:
            raise
        raise ValueError(
            f"it is no xlsx workbook, or a damaged one ({brief(error)}): save the sheet as CSV"
        ) from None
