"""Columns of exact numbers from a text file or a workbook, as people and programs save them.

A file becomes `lines`, in which the header is sought (`layout`). The lines below it are sorted into
`rows` and others, and the rows' cells are read as numbers (`decimals`).
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fpso_hp._cli.tables.decimals import Column, decimal_mark, is_missing
from fpso_hp._cli.tables.layout import Layout, Request, find_layout
from fpso_hp._cli.tables.lines import Account, Lines, fail, mask, read_lines
from fpso_hp._cli.tables.rows import body, cells_of, check_summaries
from fpso_hp._numbers import Array

__all__ = ["Columns", "Condition", "Request", "Table"]

Columns: TypeAlias = dict[str, Array]  # by name; each is an object array of str

_CONTENT = re.compile(r'[^\s,;|"]')
_LABEL_COLUMNS = 3  # so many unused columns on each side are searched for a label such as Total


class Condition(NamedTuple):
    """`holds` takes the columns of `numbers` as decimals, and those of `texts` as they stand."""

    numbers: Sequence[str]
    texts: Sequence[str]
    holds: Callable[[Columns, Columns], Array]


class Table:
    """A data file. Opening it finds the `layout`, and the caller then chooses what to `read`."""

    def __init__(
        self, path: str, request: Request, sheet: str | None = None, skipped: ArrayLike = ()
    ) -> None:
        self._path, self.request, self._skipped = path, request, skipped
        with self.blamed():
            lines = read_lines(path, sheet, self._has_table)
        self.account = lines.account
        with self.blamed(self.account.notes):  # they say which sheet was read
            self._lines, self.layout = self._laid_out(lines)

    def _laid_out(self, lines: Lines) -> tuple[Lines, Layout]:
        lines = lines.without(~mask(_CONTENT.search, lines.texts), "empty")
        lines = lines.without(np.isin(lines.numbers, self._skipped), "as asked")
        return lines, find_layout(lines, self.request)

    def _has_table(self, lines: Lines) -> bool:
        try:
            lines, layout = self._laid_out(lines._replace(account=Account()))
        except ValueError:
            return False
        return layout.start < len(lines.texts)

    @contextmanager
    def blamed(self, notes: Sequence[str] = ()) -> Iterator[None]:
        """Adds the file's name, and any notes, to the message of a ValueError."""
        try:
            yield
        except ValueError as error:
            raise ValueError(". ".join([f"in '{self._path}', {error}", *notes])) from None

    def _place(self, name: str) -> int:
        """Returns the index of a name's column, and records it in the account."""
        first, *rest = places = self.layout.matches[name]
        if rest:
            fail(
                self._lines.numbers[self.layout.start - 1],
                f"{len(places)} columns are named {self.request.labelled[name]}: "
                f"{self.layout.describe(places)}; choose one, as in --column {name}={first + 1}",
            )
        labels, wanted = self.layout.labels, self.request.labelled.get(name)
        self.account.columns[name] = first + 1, labels[first]
        if wanted and labels[first].startswith(wanted[0].swapcase()) and wanted[0].isalpha():
            # The label matched in another case, as "T (K)" does for t, but "time (s)" may be meant.
            taken = {places[0] for places in self.layout.matches.values()}
            starts = (wanted, "Time", "TIME") if wanted == "t" else wanted
            others = [k for k, text in enumerate(labels) if text.startswith(starts)]
            if others := [k for k in others if k not in taken]:
                self.account.warnings.append(
                    f"{name} is read from column {self.layout.describe([first])}; if it is column "
                    f"{self.layout.describe(others[:1])}, give --column {name}={others[0] + 1}"
                )
        return first

    def _narrow(
        self, chosen: Array, columns: Sequence[Column], mark: str | None, skips_missing: bool
    ) -> None:
        """Takes rows with a missing value out of `chosen` if asked, and refuses other faults."""
        faults = []
        for column in columns:
            rows = np.flatnonzero(chosen & (column.numbers == ""))
            if skips_missing:
                gaps = rows[mask(is_missing, column.cells[rows])]
                self.account.skip(f"{column.name} is missing", column.lines[gaps])
                chosen[gaps] = False
            faults += [(row, column) for row in rows[chosen[rows]][:1]]
        if faults:
            row, column = min(faults, key=lambda fault: (fault[0], fault[1].name))
            column.refuse(row, mark)

    def read(
        self,
        names: Sequence[str],
        *,
        decimal: str | None = None,
        condition: Condition | None = None,
        skips_missing: bool = False,
        kept: ArrayLike = (),
    ) -> Columns:
        """Returns the columns as exact decimal texts. `kept` lines are rows, whatever they hold."""
        account, layout, kept = self.account, self.layout, np.array(kept, int)
        compared, textual, holds = condition or ((), (), None)
        numeric = list(dict.fromkeys([*names, *compared]))
        with self.blamed():
            places = {name: self._place(name) for name in [*numeric, *textual]}
            used = {places[name] for name in numeric}
            lines = body(self._lines, layout, used, kept)
            if not lines.texts:
                raise ValueError("no rows follow the header")
            unused = [k for k in range(len(layout.labels)) if k not in used]
            left = [k for k in unused if k < min(used)][:_LABEL_COLUMNS]
            right = [k for k in unused if k > min(used)][-_LABEL_COLUMNS:]
            cells = cells_of(lines, layout, set(places.values()), [*left, *right])
            columns = {name: Column(name, cells[places[name]], lines.numbers) for name in numeric}
            separator: str | None = layout.dialect.separator
            if lines.is_sheet and separator == "\t":  # and not text that was pasted into one column
                separator = None
            mark = decimal or decimal_mark(columns.values(), separator, account)
            for column in columns.values():
                column.read(mark, account)
            chosen = np.ones(len(lines.texts), bool)
            if holds:
                self._narrow(chosen, [columns[name] for name in compared], decimal, skips_missing)
                numbers = {name: columns[name].numbers[chosen] for name in compared}
                texts = {name: cells[places[name]][chosen] for name in textual}
                is_met = np.broadcast_to(holds(numbers, texts), int(chosen.sum()))
                account.skip("the condition is false", lines.numbers[chosen][~is_met])
                chosen[chosen] = is_met
            self._narrow(chosen, [columns[name] for name in names], decimal, skips_missing)
            if not chosen.any():
                raise ValueError(f"none of the {len(chosen):,} rows is left to fit")
            account.rows = lines.numbers[chosen]
            fitted = list({places[name]: columns[name].numbers for name in names}.values())
            before, after = [cells[k] for k in left], [cells[k] for k in right]
            check_summaries(fitted, before, after, lines, kept)
        return {name: columns[name].numbers[chosen] for name in names}
