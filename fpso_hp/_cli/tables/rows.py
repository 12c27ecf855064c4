"""Which lines are a table's rows, and their cells."""

import re
from collections.abc import Collection, Sequence
from operator import itemgetter

import numpy as np

from fpso_hp._cli.tables.account import Account, fail, how_to_skip, spell_lines
from fpso_hp._cli.tables.decimals import is_missing, is_number
from fpso_hp._cli.tables.layout import Layout, numbers_at
from fpso_hp._cli.tables.limits import MAX_HEADER_LINE
from fpso_hp._cli.tables.lines import Lines, truths
from fpso_hp._numbers import Array, object_array

_MARKED = re.compile(r"\s*(?:#|%|//)")
_RULE = re.compile(r"\s*```|[-=:|+\s]+$")
_ID = re.compile(r"(?:#|%|//)(?![0-9]*[-+.,:/][0-9])\S")  # #3 or #ff00aa; no #0.5, #2024-01-05
_COUNTED = re.compile(r"#[0-9]+")
_GLIMPSE = itemgetter(slice(40))  # enough to tell labels apart; long notes would double the memory
_FIRST_LINES = 5  # enough to show that a column holds numbers
_MEASURED = re.compile(r"\W?(?!1/|10\^)[0-9]")  # as in "5 s"; 1/s and 10^3 are units


def _without_comments(
    lines: Lines, layout: Layout, places: Collection[int], kept: Array, account: Account
) -> Lines:
    """A line that starts with # is a row if it has a row's cells, and the # is part of an id."""
    marked = np.flatnonzero(truths(_MARKED.match, lines.texts) & ~np.isin(lines.numbers, kept))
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
    is_usual = is_rowlike.sum() >= np.count_nonzero(~is_comment)
    # Among rows without the sign, #7 is an id, but #s7 is more likely a row that was struck out.
    is_row = (is_rowlike if is_comment.all() else is_id) if is_usual else is_counted
    if is_row.any():
        said = f"{spell_lines(lines.numbers[is_row])}: the first cell is read as an id"
        if is_usual:
            account.notes.append(f"On {said}, and as no comment.")
        else:
            account.doubts.append(f"{said}; if it is a comment, leave it out with --skip-lines")
    if (doubtful := is_rowlike & ~is_row).any():
        account.doubts.append(
            f"{spell_lines(lines.numbers[doubtful])}: skipped as a comment; if it is a row, read "
            "it with --keep-lines"
        )
    return lines.without(is_comment & ~is_row, "a comment", account)


def _text_at_the_edge(
    texts: Sequence[str], layout: Layout, places: Collection[int], is_top: bool
) -> int:
    """How many of the first lines hold no measurement.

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
    """Of the first line: whether it counts the columns as pandas does, or is as "nm,450,600"."""
    first, *rows = map(layout.dialect.cells, texts)
    counts = [str(k) for k in range(len(first))]
    return len(rows) > 1 and (
        (len(first) > 1 and (first == counts or first[1:] == counts[:-1] != ["0"]))
        or any(
            not (is_number(cell) or is_missing(cell)) and all(numbers_at(row, [k]) for row in rows)
            for k, cell in enumerate(first)
        )
    )


def body(
    lines: Lines, layout: Layout, places: Collection[int], kept: Array, account: Account
) -> Lines:
    """The rows. `places` are the columns that hold numbers, and `kept` lines are rows anyway."""
    indices = np.arange(len(lines.texts))
    is_above = (indices < layout.start) & ~np.isin(lines.numbers, kept)
    if layout.header is not None:
        account.skip("the header", [lines.numbers[layout.header]])
        lines, is_above = lines.where(indices != layout.header), is_above[indices != layout.header]
    lines = lines.without(is_above, "text above the rows", account)
    lines = lines.without(truths(_RULE.match, lines.texts), "a rule", account)
    lines = _without_comments(lines, layout, places, kept, account)
    top = _text_at_the_edge(lines.texts[:MAX_HEADER_LINE], layout, places, True)
    bottom = _text_at_the_edge(lines.texts[:-MAX_HEADER_LINE:-1], layout, places, False)
    indices, is_free = np.arange(len(lines.texts)), ~np.isin(lines.numbers, kept)
    is_top, is_bottom = (indices < top) & is_free, (indices >= len(indices) - bottom) & is_free
    account.skip("text above the rows", lines.numbers[is_top].tolist())
    account.skip("text below the rows", lines.numbers[is_bottom].tolist())
    lines = lines.where(~(is_top | is_bottom))
    is_open = layout.header is None and lines.texts and lines.numbers[0] not in kept
    if is_open and _may_be_labels(lines.texts[:_FIRST_LINES], layout):
        line = lines.numbers[0]
        account.doubts.append(
            f"line {line} is read as a row, but may be the header: {how_to_skip(line)}, or confirm "
            f"it with --keep-lines {line}"
        )
    return lines


def _require_harmless(row: list[str], line: int, text: str, layout: Layout) -> None:
    """Of a row of another width. With spaces, one cannot tell which of its cells is missing."""
    separator, width = layout.dialect.separator, len(layout.labels)
    if separator == " " or "".join(row[width:]).strip():
        is_commas = separator == "," and re.search(r"\d,\d", text)
        hint = "with decimal commas, separate the columns by ;" if is_commas else "mend it"
        fail(
            line,
            f"it has {len(row)} columns, and the table has {width}: {hint}, or {how_to_skip(line)}",
        )


def cells_of(
    lines: Lines, layout: Layout, whole: Collection[int], glimpsed: Collection[int]
) -> dict[int, Array]:
    """The cells of some columns, and their starts in others. They are empty where a row ends."""
    columns: dict[int, list[str]] = {k: [] for k in (*whole, *glimpsed)}
    width = len(layout.labels)
    for start, rows in layout.dialect.batches(lines.texts):
        if {*map(len, rows)} != {width}:
            for index, row in enumerate(rows, start):
                if len(row) != width:
                    _require_harmless(row, lines.numbers[index], lines.texts[index], layout)
        is_ragged = min(map(len, rows)) <= max(columns)
        for k, column in columns.items():
            raw = ("".join(r[k : k + 1]) for r in rows) if is_ragged else map(itemgetter(k), rows)
            cells = map(str.strip, raw)
            column += cells if k in whole else map(_GLIMPSE, cells)
    return {k: object_array(column) for k, column in columns.items()}
