"""Which lines are a table's rows, and which of the rows only sum up others."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from fpso_hp._cli.tables.decimals import is_missing, is_number
from fpso_hp._cli.tables.layout import Layout, numbers_at
from fpso_hp._cli.tables.lines import MAX_HEADER_LINE, Lines, fail, how_to_skip, mask, spell_lines
from fpso_hp._numbers import Array, brief, object_array

_MARKED = re.compile(r"\s*(?:#|%|//)")
_RULE = re.compile(r"\s*```|[-=:|+\s]+$")
_ID = re.compile(r"(?:#|%|//)(?![0-9]*[-+.,:/][0-9])\S")  # #3 or #ff00aa; no #0.5, #2024-01-05
_COUNTED = re.compile(r"#[0-9]+")
_START = itemgetter(slice(40))  # enough to tell labels apart; long notes would double the memory
_FIRST_LINES = 5  # enough to show that a column holds numbers
_MEASURED = re.compile(r"\W?(?!1/|10\^)[0-9]")  # as in "5 s"; 1/s and 10^3 are units

# A row that holds one of these of the rows above it is a summary.
_STATISTICS: dict[str, Callable[[Array], Any]] = {
    "sum": partial(np.sum, axis=1),
    "mean": partial(np.mean, axis=1),
    "standard deviation": partial(np.std, axis=1, ddof=1),
    "population standard deviation": partial(np.std, axis=1),
    "variance": partial(np.var, axis=1, ddof=1),
    "population variance": partial(np.var, axis=1),
    "standard error": lambda rows: np.std(rows, axis=1, ddof=1) / np.sqrt(rows.shape[1]),
}
# A repeated measurement can equal these, so they count only in a row with a label or out of order.
_WITH_A_LABEL: dict[str, Callable[[Array], Any]] = {
    "median": partial(np.median, axis=1),
    "minimum": partial(np.min, axis=1),
    "maximum": partial(np.max, axis=1),
    "range": partial(np.ptp, axis=1),
    "interquartile range": lambda rows: np.ptp(np.percentile(rows, [25, 75], axis=1), axis=0),
    "geometric mean": lambda rows: np.exp(np.log(rows).mean(axis=1)),
    "coefficient of variation": lambda rows: rows.std(axis=1, ddof=1) / rows.mean(axis=1),
    "coefficient of variation in %": lambda rows: 100 * rows.std(1, ddof=1) / rows.mean(axis=1),
    "count": lambda rows: np.full(len(rows), rows.shape[1]),
}
_MOST_IN_A_BLOCK = 10  # rows of statistics at the end of a table
_LOOKED_BACK = 30  # rows that show a series, with room for three steps of ten replicates
_MOST_LABELS = 6  # so many labelled rows are tested from each end of a column
# A statistic is rounded as it is written, but a coarse one would match ordinary rows by chance.
# Within this share of a column's standard deviation, under 1 in 100 of its values match a number.
_CLOSE = 0.012
_CLOSE_WITH_A_LABEL = 0.1  # a label is evidence too, so the number need not match as closely
_STALE = 0.05  # in a row that stands out anyway, a statistic may be cut short or out of date
_LEAST_IN_ORDER = 4  # values that show a column to be sorted; by chance, 1 in 12 would be
_ROUNDING = 1e-9  # the relative error allowed for sums in floats, here and in the spreadsheet
_LEAST_DIGITS = 3  # a shorter number equals a column's sum by chance too often
_DIGIT, _WORD = re.compile(r"\d"), re.compile(r"^\D+$|[^\W\d_]{3}")
_LETTER = re.compile(r"^[^\W\d_]|[^\W\d_]{2}")  # 7b is one more id


def _how_to_settle(line: int) -> str:
    return f"{how_to_skip(line)}, or confirm it with --keep-lines {line}"


def _without_comments(lines: Lines, layout: Layout, places: Collection[int], kept: Array) -> Lines:
    """Drops the comments. A line with a row's cells stays if its # is part of an id, as in #7."""
    marked = np.flatnonzero(mask(_MARKED.match, lines.texts) & ~np.isin(lines.numbers, kept))
    is_comment, is_rowlike, is_id, is_counted = np.zeros((4, len(lines.texts)), bool)
    is_comment[marked] = True
    for start, rows in layout.dialect.batches([lines.texts[index] for index in marked.tolist()]):
        for index, row in zip(marked[start : start + len(rows)].tolist(), rows, strict=True):
            cells = list(map(str.strip, row))
            if cells[0].startswith("#") and is_missing(cells[0]) and any(cells[1:]):
                is_comment[index] = False  # a spreadsheet's error, such as #DIV/0!
            elif 0 not in places and not any(cells[len(layout.labels) :]):
                is_rowlike[index] = any(numbers_at(cells, [k]) for k in places)
                is_id[index] = is_rowlike[index] and bool(_ID.match(cells[0]))
                is_counted[index] = is_id[index] and bool(_COUNTED.fullmatch(cells[0]))
    account, is_usual = lines.account, is_rowlike.sum() >= np.count_nonzero(~is_comment)
    # Among rows without the sign, #7 is an id, but #s7 is more likely a row that was struck out.
    is_row = (is_rowlike if is_comment.all() else is_id) if is_usual else is_counted
    if is_row.any():
        said = f"{spell_lines(lines.numbers[is_row])}: the first cell is read as an id"
        if is_usual:
            account.notes.append(f"On {said}, and as no comment.")
        else:
            account.warnings.append(f"{said}; if it is a comment, leave it out with --skip-lines")
    if (unclear := is_rowlike & ~is_row).any():
        account.warnings.append(
            f"{spell_lines(lines.numbers[unclear])}: skipped as a comment; if it is a row, read "
            "it with --keep-lines"
        )
    return lines.without(is_comment & ~is_row, "a comment")


def _text_at_the_edge(
    texts: Sequence[str], layout: Layout, places: Collection[int], is_top: bool
) -> int:
    """Counts the lines that hold no measurement, from the top or from the bottom.

    Below the table, a line of the table's width is a row that has lost its values.
    """
    for count, cells in enumerate(map(layout.dialect.cells, texts)):
        numbers, is_wide = numbers_at(cells, places), len(cells) >= len(layout.labels)
        is_measured = all(k < len(cells) and _MEASURED.match(cells[k]) for k in places)
        is_lost = is_wide and all(cells[k] and is_missing(cells[k]) for k in places)
        is_sentence = layout.dialect.separator == " " and len(cells) > len(layout.labels) + 1
        if is_sentence and numbers < len(places):
            continue
        is_measured |= all(map(is_number, filter(None, cells)))  # a row that has slipped
        if numbers or is_measured or (is_wide and not is_top) or (is_lost and "-" not in cells):
            return count
    return 0


def _may_be_labels(texts: Sequence[str], layout: Layout) -> bool:
    """Whether the first line counts the columns as pandas does, or is like "nm,450,600"."""
    first, *rows = map(layout.dialect.cells, texts)
    counts = [str(k) for k in range(len(first))]
    return len(rows) > 1 and (
        (len(first) > 1 and (first == counts or first[1:] == counts[:-1] != ["0"]))
        or any(
            not (is_number(cell) or is_missing(cell)) and all(numbers_at(row, [k]) for row in rows)
            for k, cell in enumerate(first)
        )
    )


def body(lines: Lines, layout: Layout, places: Collection[int], kept: Array) -> Lines:
    """Returns the rows. `places` are the columns of numbers, and `kept` lines are rows anyway."""
    header = -1 if layout.header is None else layout.header
    above = np.setdiff1d(lines.numbers[: layout.start], kept)
    lines = lines.without(np.arange(len(lines.texts)) == header, "the header")
    lines = lines.without(np.isin(lines.numbers, above), "text above the rows")
    lines = lines.without(mask(_RULE.match, lines.texts), "a rule")
    lines = _without_comments(lines, layout, places, kept)
    top = _text_at_the_edge(lines.texts[:MAX_HEADER_LINE], layout, places, True)
    bottom = _text_at_the_edge(lines.texts[:-MAX_HEADER_LINE:-1], layout, places, False)
    edges = {"above": lines.numbers[:top], "below": lines.numbers[::-1][:bottom]}
    for side, edge in edges.items():
        is_text = np.isin(lines.numbers, np.setdiff1d(edge, kept))
        lines = lines.without(is_text, f"text {side} the rows")
    is_open = layout.header is None and lines.texts and lines.numbers[0] not in kept
    if is_open and _may_be_labels(lines.texts[:_FIRST_LINES], layout):
        line = lines.numbers[0]
        warning = f"line {line} is read as a row, but may be the header: {_how_to_settle(line)}"
        lines.account.warnings.append(warning)
    return lines


def _check_width(row: list[str], line: int, text: str, layout: Layout) -> None:
    """Refuses a row with cells to spare, or a short one if spaces hide which cell is missing."""
    separator, width = layout.dialect.separator, len(layout.labels)
    if separator == " " or "".join(row[width:]).strip():
        is_commas = separator == "," and re.search(r"\d,\d", text)
        hint = "with decimal commas, separate the columns by ;" if is_commas else "mend it"
        fail(
            line,
            f"it has {len(row)} columns, and the table has {width}: {hint}, or {how_to_skip(line)}",
        )


def cells_of(
    lines: Lines, layout: Layout, whole: Collection[int], truncated: Collection[int]
) -> dict[int, Array]:
    """Cuts the rows into columns. A short row gives empty cells, and `truncated` keep a start."""
    columns: dict[int, list[str]] = {k: [] for k in (*whole, *truncated)}
    width = len(layout.labels)
    for start, rows in layout.dialect.batches(lines.texts):
        if {*map(len, rows)} != {width}:
            for index, row in enumerate(rows, start):
                if len(row) != width:
                    _check_width(row, lines.numbers[index], lines.texts[index], layout)
        is_ragged = min(map(len, rows)) <= max(columns)
        for k, column in columns.items():
            raw = ("".join(r[k : k + 1]) for r in rows) if is_ragged else map(itemgetter(k), rows)
            cells = map(str.strip, raw)
            column += cells if k in whole else map(_START, cells)
    return {k: object_array(column) for k, column in columns.items()}


class _Suspect(NamedTuple):
    line: int
    reason: str
    is_sure: bool


def _follows(values: Array) -> bool:
    """Whether the last value repeats the one before it, or keeps up an even step or ratio."""
    if len(values) > 1 and values[-1] == values[-2]:
        return True
    last = values[np.append(np.diff(values) != 0, True)][-4:]
    changes = np.diff(last), last[1:] / last[:-1]
    return len(last) > 2 and any(np.allclose(each, each[0], _ROUNDING, 0) for each in changes)


def _breaks_order(values: Array) -> bool:
    """Whether the last value steps back in a column that is sorted above it."""
    steps = np.sign(np.diff(values))
    others = steps[:-1][steps[:-1] != 0]
    return len(others) + 1 >= _LEAST_IN_ORDER and bool((others == -steps[-1]).all())


def _decimals(text: str) -> int:
    return -int(Decimal(text).as_tuple().exponent)


def _is_name(cell: str) -> bool:
    return bool(_WORD.search(cell)) and not is_missing(cell)


def _is_alone(cell: str, cells: Array) -> bool:
    return int(np.count_nonzero(cells == cell)) == 1


@dataclass(frozen=True)
class _Summaries:
    """Finds rows that sum up other rows, by their place and their arithmetic, and not by name."""

    numbers: Sequence[Array]  # the columns that are used, as decimal texts
    left: Sequence[Array]  # the cells of some other columns, where a row's label may stand
    right: Sequence[Array]  # and of some beyond the first used one, where notes stand too
    lines: Array

    @cached_property
    def _values(self) -> Array:
        return np.array([np.fromiter(map(float, column), float) for column in self.numbers])

    def _half_units(self, row: int) -> Array:
        """Returns half a unit of the last written digit, for each of a row's numbers."""
        return np.asarray(0.1 ** np.array([_decimals(c[row]) for c in self.numbers], float) / 2)

    def _is_out_of_order(self, row: int) -> bool:
        """Whether the row breaks a column's order. One that repeats an earlier row never does."""
        if (self._values[:, row] == self._values[:, :row].T).all(axis=1).any():
            return False
        return row >= _LEAST_IN_ORDER and any(_breaks_order(c[: row + 1]) for c in self._values)

    def _is_far(self, row: int) -> Array:
        """For each column, whether the row more than doubles the values above, as few series do."""
        return np.asarray(abs(self._values[:, row]) > 2 * abs(self._values[:, :row]).max(axis=1))

    def _stands_out(self, row: int) -> bool:
        """Whether the row is out of order, far larger than those above, or has more decimals."""
        above = slice(max(0, row - _LOOKED_BACK), row)
        is_finer = (_decimals(c[row]) > max(map(_decimals, c[above])) for c in self.numbers)
        return self._is_out_of_order(row) or any(self._is_far(row)) or any(is_finer)

    def _continues(self, row: int) -> list[bool]:
        """For each column, whether the values above lead to this row's, as 0, 1, 2 lead to 3."""
        return [_follows(column[max(0, row - _LOOKED_BACK) : row + 1]) for column in self._values]

    def _statistic(self, row: int, others: slice, has_label: bool) -> str | None:
        """Names the statistic of some other rows that a row holds in every column, if any."""
        values, body = self._values[:, row], self._values[:, others]
        if body.shape[1] < 2:
            return None
        spread = body.std(axis=1, ddof=1)
        if np.count_nonzero(spread) < 2 - has_label:
            return None
        is_marked = row >= self._named[0] or (others.stop or row) < row  # or below a summary
        is_marked = is_marked or (has_label and self._is_out_of_order(row))
        close = spread * (_CLOSE_WITH_A_LABEL if has_label else _CLOSE)
        tolerance = np.minimum(self._half_units(row), close) + _ROUNDING * abs(values)
        lenient = np.maximum(tolerance, _STALE * np.minimum(spread, abs(values)) * is_marked)
        for name, statistic in (_STATISTICS | _WITH_A_LABEL if has_label else _STATISTICS).items():
            # On a line, every measurement near the middle comes close to the mean.
            allowed = lenient if name in _STATISTICS and name != "mean" else tolerance
            if (abs(statistic(body) - values) <= allowed).all():
                return name
        return None

    def _holds_a_total(self, row: int) -> bool:
        """Whether one column holds the sum, with several digits and far beyond the values."""
        values, body = self._values[:, row], self._values[:, :row]
        decimals = (Decimal(column[row]).normalize() for column in self.numbers)
        digits = np.array([len(each.as_tuple().digits) for each in decimals])
        is_sum = abs(body.sum(axis=1) - values) <= self._half_units(row) + _ROUNDING * abs(values)
        return bool((is_sum & self._is_far(row) & (digits >= _LEAST_DIGITS)).any())

    def _has_label(self, row: int) -> bool:
        """Whether the row starts with a text without digits, which no other row has."""
        return any(
            cells[row] and not _DIGIT.search(cells[row]) and _is_alone(cells[row], cells)
            for cells in self.left
        )

    @cached_property
    def _named(self) -> tuple[int, str]:
        """Where the last rows with names of their own start, and the first name, if any."""
        for cells in self.left:
            first, least = len(cells), max(2, len(cells) - _MOST_IN_A_BLOCK)
            while first > least and _is_name(cell := cells[first - 1]) and _is_alone(cell, cells):
                first -= 1
            counts = Counter(cells[:first].tolist()) if first < len(cells) else None
            if counts and not any(_is_name(cell) for cell, n in counts.items() if n == 1):
                return first, cells[first]
            # Below ids that are plain numbers, a name may have digits too, as Q1 and "95% CI" do.
            last = range(least, len(cells))
            first = next((row for row in last if _LETTER.search(cells[row])), len(cells))
            has_ids = first < len(cells) and mask(str.isdecimal, cells[:first]).all()
            if has_ids and not is_missing(cells[first]):
                return first, cells[first]
        return len(self.lines), ""

    def _judged(self, row: int, statistic: str) -> Iterator[_Suspect]:
        """A row that holds a statistic may also continue a series, or repeat a measurement.

        On a line, the row at 30 after 5, 10 and 15 holds the sum, and one in the middle the mean.
        """
        continues, is_named = self._continues(row), row >= self._named[0]
        if is_named or not all(continues):
            reason = f"it holds the {statistic} of the rows {'above' if row else 'below'} it"
            is_likely = statistic in ("sum", "mean") and row and not self._has_label(row)
            is_measured = any(continues) or (is_likely and not self._stands_out(row))
            is_sure = is_named or (statistic in _STATISTICS and not is_measured)
            yield _Suspect(int(self.lines[row]), reason, is_sure)

    def at_the_end(self) -> Iterator[_Suspect]:
        """Suspects the last rows, if each holds a statistic of the rows above or has a name."""
        count = len(self.lines)
        for first in range(max(2, count - _MOST_IN_A_BLOCK), count):
            has_label = self._has_label(first) and first > 2
            name = self._statistic(first, slice(first), has_label)
            name = name or ("sum" if self._holds_a_total(first) else None)
            is_hint = not name and self._is_out_of_order(first)  # which is weaker than a label
            name = self._statistic(first, slice(first), True) if is_hint else name
            rest = range(first + 1, count)
            if name and all(
                self._has_label(row) or self._statistic(row, slice(first), True) for row in rest
            ):
                for each in self._judged(first, name):
                    yield each._replace(is_sure=each.is_sure and not is_hint)
        # That may be a rare statistic, but also a measurement, such as that of a blank.
        if (first := self._named[0]) < count:
            reason = f"it is named {brief(self._named[1])}, unlike the rows above it"
            yield _Suspect(int(self.lines[first]), reason, False)

    def singled_out(self) -> Iterator[_Suspect]:
        """Suspects any row whose text stands out, if it holds a statistic of its neighbours."""
        # A subtotal covers the rows since the last line that was skipped or empty.
        starts = np.append(0, np.flatnonzero(np.diff(self.lines) > 1) + 1)
        for cells in (*self.left, *self.right):
            differs = np.concatenate([[True], cells[1:] != cells[:-1], [True]])
            rows = np.flatnonzero(differs[:-1] & differs[1:] & (cells != ""))
            rows = rows[~mask(_DIGIT.search, cells[rows])].tolist()
            if 2 * len(rows) > len(cells):
                continue
            for row in sorted({*rows[:_MOST_LABELS], *rows[-_MOST_LABELS:]}):
                start = starts[np.searchsorted(starts, max(row - 1, 0), "right") - 1]
                for others in [slice(k, row) for k in {0, start}] if row else [slice(1, None)]:
                    name = self._statistic(row, others, True)
                    if name and (name in _STATISTICS or _is_alone(cells[row], cells)):
                        yield from self._judged(row, name)


def check_summaries(
    numbers: list[Array], left: list[Array], right: list[Array], lines: Lines, kept: Array
) -> None:
    """Refuses the first fitted row that is a summary, or else warns of the first that may be."""
    # A total covers all rows, and a subtotal may cover just those that are fitted.
    fitted = np.isin(lines.numbers, lines.account.rows)
    whole, suspects = np.all([column != "" for column in numbers], axis=0), []
    for rows in [fitted] if (whole == fitted).all() else [whole, fitted]:
        used, before, after = ([each[rows] for each in part] for part in (numbers, left, right))
        summaries = _Summaries(used, before, after, lines.numbers[rows])
        with np.errstate(all="ignore"):
            suspects += [*summaries.at_the_end(), *summaries.singled_out()]
    suspects = [s for s in suspects if s.line in lines.account.rows and s.line not in kept]
    if suspects:
        line, reason, is_sure = min(suspects, key=lambda each: (not each.is_sure, each.line))
        advice = f"as {reason}: {_how_to_settle(line)}"
        if is_sure:
            fail(line, f"this is a summary and no measurement, {advice}")
        lines.account.warnings.append(f"line {line} is fitted, but may be a summary, {advice}")
