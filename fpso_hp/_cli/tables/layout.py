"""Where a table starts, what separates its cells, and which column each name means."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise, repeat
from typing import NamedTuple, NoReturn

import numpy as np

from fpso_hp._cli.tables.decimals import is_number
from fpso_hp._cli.tables.lines import MAX_HEADER_LINE, MAX_LINE_BYTES, Lines, fail
from fpso_hp._numbers import brief

_SEPARATORS = ("\t", ";", ",", "|", " ")  # the last stands for any run of spaces and tabs
_WRAPPED = re.compile(r'\s*"([^"]*(?:""[^"]*)*)"[\s,;]*')
_LEAD = re.compile(r"\s*(?:[#%]+|//|Data:)\s*")  # before a header
_UNIT = re.compile(r"[(\[/]")
_LABEL_AND_UNIT = re.compile(r'"[^"]*"|\S+(?: ?(?:\([^()]*\)|\[[^][]*\])| / ?\S+)*')
_WIDE_GAP = re.compile(r"\s\s+|\t")
_PRIMES = str.maketrans("′’", "''")
_REMARK = re.compile(r"\s*#\s")

_BATCH = 20_000  # characters; the cells of a small batch are freed before they slow the collector
_SEARCHED = 10 * MAX_LINE_BYTES  # the header is sought in so many characters at the top
_TRIED = 2 * MAX_LINE_BYTES  # and only so many of those are tried, which bounds the time
_COST_OF_A_LINE = 500  # what trying a short line costs, in such characters
_LOOK_AHEAD = 200  # lines below a good header, in which a better one is sought
_TEXT_BELOW = 20  # lines of units or notes, which may stand between a header and its numbers
_FIRST_ROWS = 3  # rows that score a header; one would not do, since it may have a gap
_SAMPLE = 30  # rows that show the shape of all
_LABELS_SHOWN = 12  # a longer list of labels is cut short in a message


def _unwrapped(text: str) -> str:
    """A spreadsheet that holds a whole line in one cell saves it in one pair of quotes."""
    match = _WRAPPED.fullmatch(text)
    return match[1].replace('""', '"') if match else text


class Dialect(NamedTuple):
    """A way to cut lines into cells."""

    separator: str
    is_wrapped: bool = False  # whether a whole line may stand in quotes

    def _split(self, texts: Sequence[str]) -> list[list[str]]:
        if self.is_wrapped:
            texts = list(map(_unwrapped, texts))
        if self.separator == " ":
            texts = list(map(str.replace, map(str.strip, texts), repeat("\t"), repeat(" ")))
        with suppress(csv.Error):
            rows = list(csv.reader(texts, delimiter=self.separator, skipinitialspace=True))
            if len(rows) == len(texts):
                return rows
        # A quote that is never closed has swallowed the lines below it, or a cell is very long.
        if len(texts) > 1:
            return [Dialect(self.separator)._split([text])[0] for text in texts]
        return [texts[0].split(None if self.separator == " " else self.separator)]

    def cells(self, text: str) -> list[str]:
        return list(map(str.strip, self._split([text])[0]))

    def batches(self, texts: Sequence[str]) -> Iterator[tuple[int, list[list[str]]]]:
        """Yields the cells of a few lines at a time, with the index of the first of those lines."""
        sizes = np.cumsum(np.fromiter(map(len, texts), int, len(texts)))
        starts = np.unique(sizes // _BATCH, return_index=True)[1].tolist()
        for start, end in zip(starts, [*starts[1:], len(texts)], strict=False):
            yield start, self._split(texts[start:end])


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).translate(_PRIMES).split())


def _stem(label: str) -> str:
    """Returns the name in a label: decay_time for "decay time (s)"."""
    return _UNIT.split(label, maxsplit=1)[0].rstrip().replace(" ", "_")


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'"
    return cell[1:-1].strip() if is_quoted else cell


def _header_readings(line: str) -> Iterator[tuple[Dialect, list[str]]]:
    """Yields each way to cut a line into labels."""
    line = line[lead.end() :] if (lead := _LEAD.match(line)) else line
    for text in dict.fromkeys([line, _unwrapped(line)]):
        for separator in _SEPARATORS:
            ways = [Dialect(separator).cells(text)]
            if separator == " " and len(ways[0]) > 1:
                ways += [_LABEL_AND_UNIT.findall(text), _WIDE_GAP.split(text.strip())]
            for cells in ways:
                yield Dialect(separator, text != line), list(map(_unquoted, cells))


@dataclass(frozen=True)
class Request:
    """The columns that are sought. A name stands for itself as a label, unless it is `chosen`."""

    needed: Sequence[str]
    optional: Sequence[str] = ()
    chosen: Mapping[str, int | str] = field(default_factory=dict)  # a number from 1, or a label
    textual: Collection[str] = ()  # needed names whose cells need not be numbers

    @cached_property
    def numbered(self) -> dict[str, int]:
        """The column's index from 0, for each name that was given a number."""
        return {name: k - 1 for name, k in self.chosen.items() if isinstance(k, int)}

    @cached_property
    def labelled(self) -> dict[str, str]:
        """The label that each other name seeks."""
        names = [name for name in [*self.needed, *self.optional] if name not in self.numbered]
        return {name: _plain(str(self.chosen.get(name, name))) for name in names}

    @cached_property
    def _words(self) -> re.Pattern[str]:
        words = (re.split(r"[ _]", label.casefold()) for label in self.labelled.values())
        either = "|".join(r"[\s_]+".join(map(re.escape, each)) for each in words)
        return re.compile(rf"(?<!\w)(?:{either})(?!\w)")

    def is_mentioned(self, text: str) -> bool:
        """Tests quickly whether a line or a label has one of the names as a word."""
        text = text if text.isascii() else _plain(text)
        return bool(self.labelled and self._words.search(text.casefold()))

    def is_whole_label(self, name: str, label: str) -> bool:
        return _plain(label) == self.labelled[name]

    def has_same_case(self, name: str, label: str) -> bool:
        """Whether the label is the name, with or without a unit."""
        return self.labelled[name] in (_plain(label), _stem(_plain(label)))

    def matches(self, labels: Sequence[str]) -> dict[str, list[int]]:
        """Returns the indices of the columns that each name may mean.

        A label that is the name comes first, then one with a unit, then one in another case.
        """
        whole = {k: _plain(label) for k, label in enumerate(labels) if self.is_mentioned(label)}
        stems = {k: _stem(label) for k, label in whole.items()}
        taken = set(self.labelled.values())
        folded = {k: stem.casefold() for k, stem in stems.items() if stem not in taken}
        found = {name: [place] for name, place in self.numbered.items()}
        for name, wanted in self.labelled.items():
            exact = [k for k, label in whole.items() if label == wanted]
            loose = [k for k, stem in stems.items() if stem == wanted]
            loose = loose or [k for k, stem in folded.items() if stem == wanted.casefold()]
            # Im does not mean -Im(Z), but beside it Im(Y) is only one of two readings.
            negated = [k for k, stem in stems.items() if stem in (f"-{wanted}", f"−{wanted}")]
            if exact or loose:
                found[name] = exact or sorted(loose + negated)
        return found


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    header: int | None  # the index of its line
    start: int  # the index of the first line that may be a row
    labels: list[str]  # one for each column, empty where there is none
    matches: dict[str, list[int]]  # the places from 0 of the columns that each name may mean

    def describe(self, places: Sequence[int] | None = None) -> str:
        """Lists some columns or all, with their numbers and labels."""
        places = range(len(self.labels)) if places is None else places
        shown = ", ".join(f"{k + 1} {brief(self.labels[k])}" for k in places[:_LABELS_SHOWN])
        return shown + ", ..." * (len(places) > _LABELS_SHOWN)


def numbers_at(cells: Sequence[str], places: Collection[int]) -> int:
    """Counts the numbers among the cells at these indices."""
    return sum(k < len(cells) and is_number(cells[k]) for k in places)


def _leading(texts: Sequence[str], characters: int) -> Sequence[str]:
    """Returns the first lines, up to about so many characters."""
    sizes = np.cumsum(np.fromiter(map(len, texts), int))
    return texts[: int(np.searchsorted(sizes, characters)) + 1]


class _Search:
    """Scores lines as the header. A title may have the names too, but has no numbers below it."""

    def __init__(self, texts: Sequence[str], request: Request) -> None:
        self._texts, self._request = texts, request
        self._numeric = set(request.needed).difference(request.textual)
        self._cells = lru_cache(_TEXT_BELOW * len(_SEPARATORS) * 2)(Dialect.cells)

    def _score(self, layout: Layout) -> tuple[int, ...]:
        """Scores a header by its names and the rows below it. Larger is better.

        Of two lines above the same numbers, the nearer one is the header.
        """
        matches, width = layout.matches, len(layout.labels)
        places = {at[0] for at in matches.values()}
        numeric = {at[0] for name, at in matches.items() if name in self._numeric}
        first, shape, rows = len(self._texts), (False, False, False), 0
        below = self._texts[layout.start : layout.start + _TEXT_BELOW + _FIRST_ROWS]
        for index, text in enumerate(_leading(below, MAX_LINE_BYTES // 10), layout.start):
            if _REMARK.match(text):
                continue
            cells = self._cells(layout.dialect, text)
            has_names = len(cells) == width + 1 and text[0] != "#"  # see _with_row_names
            for row in (cells, cells[1:])[: 1 + has_names]:
                if numbers_at(row, places):
                    is_whole = numbers_at(row, numeric) == len(numeric)
                    shape = max(shape, (is_whole, len(row) == width, len(cells) == width))
                    first, rows = min(first, index) if is_whole else first, rows or 1
            if (rows := rows + (first < index)) == _FIRST_ROWS:
                break
        has_all = all(name in matches for name in self._request.needed)
        nearness = layout.start if rows else -layout.start
        return has_all, *shape[:2], len(matches), shape[2], -first, nearness

    def _readings(self, index: int) -> Iterator[Layout]:
        """Yields the layouts with this line as the header. Tabs that fit win over spaces."""
        text, *below = self._texts[index : index + 2]
        tabbed: Collection[str] = ()
        for dialect, labels in _header_readings(text):
            matches = self._request.matches(labels)
            if dialect.separator == "\t" and len(labels) > 1 and all(labels) and below:
                cells = dialect.cells(below[0])
                tabbed = matches if len(cells) == len(labels) and all(cells) else ()
            if dialect.separator == " " and matches.keys() <= set(tabbed):
                continue
            if matches.keys() - self._request.numbered.keys():
                yield Layout(dialect, index, index + 1, labels, matches)

    def best(self, end: int) -> Layout | None:
        """Returns the layout with the best header among the lines before `end`."""
        best: tuple[int, ...] = (False,)
        layout, spent = None, 0
        for index, text in enumerate(_leading(self._texts[:end], _SEARCHED)):
            if spent > _TRIED or index >= end:
                break
            if not self._request.is_mentioned(text):
                continue
            spent += len(text) + _COST_OF_A_LINE
            for each in self._readings(index):
                if (score := self._score(each)) > best:
                    best, layout = score, each
            if all(best[:3]):
                end = min(end, index + _LOOK_AHEAD)
        return layout


def _by_numbers(texts: Sequence[str], request: Request) -> Layout | None:
    """The table starts where the numbered columns start to hold numbers."""
    places = {k for name, k in request.numbered.items() if name not in request.textual}
    sample = _leading(texts[:: -max(1, len(texts) // _SAMPLE)], MAX_LINE_BYTES)

    def widths(dialect: Dialect) -> list[int]:
        """Lists the widths of the rows that fit. "5 200" in "1,5 200,5" is not a cell."""
        rows = [row for row in map(dialect.cells, sample) if numbers_at(row, places) == len(places)]
        is_comma = dialect.separator == ","
        return [len(row) for row in rows if not (is_comma and any(" " in row[k] for k in places))]

    dialects = [Dialect(separator, wraps) for wraps in (False, True) for separator in _SEPARATORS]
    dialect = max(dialects, key=lambda each: len(widths(each)))
    if not places or not (counts := Counter(widths(dialect))):
        return None
    width = counts.most_common(1)[0][0]
    rows = map(dialect.cells, _leading(texts[:MAX_HEADER_LINE], _SEARCHED))
    start = next((k for k, row in enumerate(rows) if numbers_at(row, places) == len(places)), 0)
    while (
        start and len(row := dialect.cells(texts[start - 1])) == width and numbers_at(row, places)
    ):
        start -= 1  # a row with a gap
    return Layout(dialect, None, start, [""] * width, request.matches([]))


def _with_labels(layout: Layout, texts: Sequence[str]) -> Layout:
    """Takes the labels from the topmost of the lines above the table that have its width."""
    for index in range(layout.start - 1, -1, -1)[:_TEXT_BELOW]:
        fitting = [
            labels
            for dialect, labels in _header_readings(texts[index])
            if (dialect.separator, len(labels)) == (layout.dialect.separator, len(layout.labels))
        ]
        if not fitting:
            break
        layout = replace(layout, header=index, labels=fitting[0])
    return layout


def _with_row_names(layout: Layout, lines: Lines, request: Request) -> Layout:
    """Shifts the labels if each row starts with a name that has no label, as in R and pandas.

    Decimal commas, or a last column without a label, also make the rows wider than the header.
    """
    below = _leading(lines.texts[layout.start : layout.start + _SAMPLE], MAX_LINE_BYTES)
    texts = [text for text in below if not text.lstrip().startswith("#")]
    # A printed table also has lines such as "<dbl> <dbl>" and "[6 rows x 2 columns]".
    figures = [numbers_at(layout.dialect.cells(text), range(_SAMPLE)) for text in texts]
    texts = [text for text, count in zip(texts, figures, strict=True) if count > 1] or texts
    rows = list(map(layout.dialect.cells, texts))
    if {*map(len, rows)} != {len(layout.labels) + 1} or not any(row[-1] for row in rows):
        return layout
    names = [row[0] for row in rows]
    if len(set(names)) < len(names):
        return layout
    header, separator = lines.texts[layout.start - 1], layout.dialect.separator
    places = {at[0] for at in layout.matches.values()}
    shifted = {k + (name not in request.numbered) for name, (k, *_) in layout.matches.items()}
    counts = [int(name) for name in names if re.fullmatch("[0-9]{1,9}", name)]
    is_rising = len(counts) == len(names) and all(a < b for a, b in pairwise(counts))
    is_quoted = all(text.lstrip().startswith('"') for text in texts)
    is_quoted &= not all(text.rstrip().endswith('"') for text in texts)
    is_indented = separator == " " and header.startswith("  ")
    may_be_commas = separator == "," and not any("." in text for text in texts)
    gains = sum(numbers_at(row, shifted) - numbers_at(row, places) for row in rows) > len(rows) / 2
    if not (gains or (is_rising and (is_quoted or is_indented))):
        if not (is_quoted or (counts == [*range(1, len(rows) + 1)] and not may_be_commas)):
            return layout
        lines.account.warnings.append(
            "the rows have one cell more than the header, and the first is taken for the row's "
            "name; if it is the last that has no label, choose the columns with --column"
        )
    lines.account.notes.append("Column 1 holds the names of the rows, and has no label.")
    labels = ["", *layout.labels]
    return replace(layout, labels=labels, matches=request.matches(labels))


def _refuse_without_header(lines: Lines, request: Request) -> NoReturn:
    names = list(request.needed or request.optional)
    first = f"Line {lines.numbers[0]} is {brief(lines.texts[0])}"
    if request.numbered.keys() >= set(names):
        numbers = ", ".join(str(k + 1) for k in request.numbered.values())
        raise ValueError(f"no line has numbers in the columns {numbers}. {first}")
    labels = ", ".join(request.labelled[name] for name in names if name in request.labelled)
    # A lone name is the left side, and only the file could have told which others are columns.
    example = "t=1 y=2"
    if len(request.needed) > 1 and not request.chosen:
        example = " ".join(f"{name}={k}" for k, name in enumerate(names, 1))
    raise ValueError(
        f"no line names the columns {labels}. {first}. Give every column that is used its number, "
        f"as in --column {example}"
    )


def find_layout(lines: Lines, request: Request) -> Layout:
    if not lines.texts:
        raise ValueError("there is no table: the file is empty")
    end, layout = int(np.searchsorted(lines.numbers, MAX_HEADER_LINE, "right")), None
    if request.numbered and request.numbered.keys() >= set(request.needed):
        layout = _by_numbers(lines.texts, request)
        end = layout.start if layout else end
    named = _Search(lines.texts, request).best(end)
    if named and (not layout or len(named.labels) == len(layout.labels)):
        layout = _with_row_names(named, lines, request)
    elif layout:
        layout = _with_labels(layout, lines.texts)
    else:
        _refuse_without_header(lines, request)
    line = lines.numbers[layout.start if layout.header is None else layout.header]
    for name in request.needed:
        if name not in layout.matches:
            fail(
                line,
                f"{request.labelled[name]} is neither among the columns, {layout.describe()}, "
                "nor in --bounds; choose a column with --column NAME=NUMBER, and put a whole label "
                "or a cell's text in quotes that the shell keeps",
            )
    for name, place in request.numbered.items():
        if place >= len(layout.labels):
            fail(line, f"{name} is to be column {place + 1}, but there are {len(layout.labels)}")
    return layout
