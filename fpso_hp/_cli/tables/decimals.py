"""Cells as exact decimal texts: with a decimal point or a decimal comma, or as times."""

import re
from collections.abc import Collection
from itertools import repeat
from typing import Any, NoReturn

import numpy as np

from fpso_hp._cli.tables.lines import MAX_NUMBER_LENGTH, Account, fail, how_to_skip, mask
from fpso_hp._numbers import Array, brief, exact, object_array

_PLAIN = str.maketrans("−–－．０１２３４５６７８９\t\xa0\u2007\u2009\u202f", "---.0123456789     ")
_AS_ONES = str.maketrans("23456789", "1" * 8)
_OTHER_MARK = {".": ",", ",": "."}
_GROUPING = " '’"
_TIME = re.compile(r"([+-]?)(?:([0-9]{1,9}):)?([0-9]{1,9}):([0-5][0-9])(?:[.,]([0-9]{1,99}))?")
_MISSING = re.compile(
    r"[-–—−.?]*|n[./]?[ad]\.?|<na>|-?nan|nat|null|none|missing|#n/?[av]|#[\w/]+[!?]|#{3,}",
    re.IGNORECASE,
)
_LONG_POWER = re.compile(r"[eE][+-]?[0-9]{5}")  # only this can take a number out of range
_HALF_A_DAY = 12 * 3600  # a clock that steps back by more seconds may have passed midnight


def _style(mark: str, other: str) -> re.Pattern[str]:
    gap = f"(?P<gap>[{other}{_GROUPING}])"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}{gap}[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    return re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])(?:{whole})?(?:[{mark}][0-9]*)?(?:[eEdD][+-]?[0-9]+)?"
    )


_STYLES = {mark: _style(mark, other) for mark, other in _OTHER_MARK.items()}
is_missing = _MISSING.fullmatch


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark, or a time."""
    text = cell[:MAX_NUMBER_LENGTH].translate(_PLAIN)
    return any(pattern.fullmatch(text) for pattern in (*_STYLES.values(), _TIME))


class Column:
    """A column's cells. `read` turns them into `numbers`, which are texts such as "-1234.5e3"."""

    numbers: Array  # with "" where a cell is no number

    def __init__(self, name: str, cells: Array, lines: Array) -> None:
        self.name, self.cells, self.lines = name, cells, lines
        texts = np.where(np.fromiter(map(len, cells), int) > MAX_NUMBER_LENGTH, "", cells)
        unusual = ~mask(str.isascii, texts)
        texts[unusual] = object_array(map(str.translate, texts[unusual], repeat(_PLAIN)))
        # The patterns tell only 0 from the other digits, so a long column has few shapes to match.
        shapes = "\n".join(texts).translate(_AS_ONES).split("\n")
        distinct, self._texts = set(shapes), texts
        self.fits = {  # for each decimal mark, the cells that are numbers with it
            mark: mask(set(filter(style.fullmatch, distinct)).__contains__, shapes)
            for mark, style in _STYLES.items()
        }

    def show(self, row: int | np.integer[Any]) -> str:
        return f"line {self.lines[row]}: {self.name} = {brief(self.cells[row])}"

    def refuse(self, row: int, mark: str | None) -> NoReturn:
        """Says why a cell gave no number. `mark` is the one that the user gave."""
        cell, line = self.cells[row], self.lines[row]
        if len(self.cells) > 1 and cell and not any(map(is_number, self.cells)):
            raise ValueError(
                f"{self.show(row)} is no number, nor is any cell below it: choose another "
                "column, or save this one as plain numbers"
            )
        if len(cell) > MAX_NUMBER_LENGTH:
            fail(line, f"a number must have at most {MAX_NUMBER_LENGTH:,} characters")
        if not cell:
            fail(line, f"the value of {self.name} is missing: fill it in, or give --skip-missing")
        if _TIME.fullmatch(cell):
            fail(line, f"{self.name} = {cell!r} is a time, but not written as the other cells are")
        if mark and is_number(cell):
            raise ValueError(f"{self.show(row)} is no number with --decimal {mark}")
        cure = "give --skip-missing" if is_missing(cell) else how_to_skip(line)
        raise ValueError(f"{self.show(row)} is no number: mend it, or {cure}")

    def read(self, mark: str, account: Account) -> None:
        """Reads the cells as decimals, or as times if more of them are times."""
        fits = self.fits[mark]
        if np.count_nonzero(mask(_TIME.fullmatch, self._texts[~fits])) > fits.sum():
            self.numbers = self._times(account)
            return
        joined = "\n".join(self._texts[fits])
        for sign in _OTHER_MARK[mark] + _GROUPING:
            joined = joined.replace(sign, "")
        joined = joined.replace(",", ".").replace("d", "e").replace("D", "e")
        self.numbers = np.full(len(fits), "", object)
        self.numbers[fits] = object_array(joined.splitlines())
        if _LONG_POWER.search(joined):
            for row in np.flatnonzero(mask(_LONG_POWER.search, self.numbers)):
                try:
                    exact(self.numbers[row], "it")
                except ValueError as error:
                    raise ValueError(f"{self.show(row)}: {error}") from None

    def _times(self, account: Account) -> Array:
        """Counts in the unit of the last field. 1:30 beside 1:30:00 is unclear, and gives ""."""
        times = list(map(_TIME.fullmatch, self._texts))
        has_hours = any(time[2] for time in times if time)
        numbers = object_array(
            _seconds(time) if time and bool(time[2]) == has_hours else "" for time in times
        )
        unit = "seconds" if has_hours else "the unit of the last field, so 1:30 is 90"
        account.notes.append(f"The times in {self.name} are read in {unit}.")
        steps = np.diff(numbers[numbers != ""].astype(float)) * (1 if has_hours else 60)
        if (steps < -_HALF_A_DAY).any():
            line = self.lines[numbers != ""][1 + (steps < -_HALF_A_DAY).argmax()]
            account.warnings.append(
                f"line {line}: {self.name} steps back, and is read so; if that is the next day, "
                "count the hours on from 24"
            )
        return numbers


def decimal_mark(columns: Collection[Column], separator: str | None, account: Account) -> str:
    """Finds the decimal mark. One number that can be read in only one way decides for all.

    `separator` is None for a workbook, whose numbers have a decimal point.
    """
    sure: dict[str, list[tuple[int, str]]] = {}
    for column in columns:
        for mark, other in _OTHER_MARK.items():
            if (only := column.fits[mark] & ~column.fits[other]).any():
                sure.setdefault(mark, []).append((row := int(only.argmax()), column.show(row)))
    if len(sure) > 1:
        comma, point = (min(sure[mark])[1] for mark in ",.")
        raise ValueError(f"{comma} has a decimal comma, but {point} has a decimal point")
    if sure:
        return next(iter(sure))

    def first_with(signs: str) -> str | None:
        for column in columns:
            if (is_open := column.fits["."] & mask(re.compile(signs).search, column.cells)).any():
                return column.show(is_open.argmax())
        return None

    cure = "say which with --decimal . or --decimal ,"
    # Where points part the thousands, the columns are mostly parted by semicolons, never by commas.
    if cell := first_with("[.,]" if separator == ";" else ","):
        raise ValueError(f"{cell} may have decimals or thousands: {cure}")
    if separator not in (",", " ", None) and (cell := first_with("[.]")):
        # Instruments write three decimals in every row. Thousands mostly have 950 beside 1.200.
        points = (mask(re.compile("[.]").search, c.cells[c.fits["."]]) for c in columns)
        if any(each.any() and not each.all() for each in points):
            account.warnings.append(f"{cell} is read with decimals, but may have thousands: {cure}")
        else:
            account.notes.append("A point marks decimals; --decimal , makes it mark thousands.")
    return "."


def _seconds(time: re.Match[str]) -> str:
    sign, hours, minutes, seconds, fraction = time.groups("")
    whole = (int(hours or 0) * 60 + int(minutes)) * 60 + int(seconds)
    return f"{sign}{whole}.{fraction}" if fraction else f"{sign}{whole}"
