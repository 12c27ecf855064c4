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
from fpso_hp._cli.tables.lines import Account, Lines, fail, how_to_skip, mask, read_lines
from fpso_hp._cli.tables.rows import Summaries, Suspect, body, cells_of
from fpso_hp._numbers import Array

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
        account, layout = self.account, self.layout
        compared, textual, holds = condition or ((), (), None)
        numeric = list(dict.fromkeys([*names, *compared]))
        with self.blamed():
            places = {name: self._place(name) for name in [*numeric, *textual]}
            used = {places[name] for name in numeric}
            lines = body(self._lines, layout, used, np.array(kept, int))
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

            def drop(rows: Array, reason: str) -> None:
                account.skip(reason, lines.numbers[rows])
                chosen[rows] = False

            def require_numbers(names: Sequence[str]) -> None:
                faults = []
                for name in names:
                    rows = np.flatnonzero(chosen & (columns[name].numbers == ""))
                    if skips_missing:
                        is_gap = mask(is_missing, columns[name].cells[rows])
                        drop(rows[is_gap], f"{name} is missing")
                    faults += [(row, name) for row in rows[chosen[rows]][:1]]
                if faults:
                    row, name = min(faults)
                    columns[name].refuse(row, decimal)

            if holds:
                require_numbers(compared)
                rows = np.flatnonzero(chosen)
                numbers = {name: columns[name].numbers[rows] for name in compared}
                is_met = holds(numbers, {name: cells[places[name]][rows] for name in textual})
                drop(rows[~np.broadcast_to(is_met, rows.shape)], "the condition is false")
            require_numbers(names)
            if not chosen.any():
                raise ValueError(f"none of the {len(chosen):,} rows is left to fit")
            account.rows = lines.numbers[chosen]

            # A total covers all rows, and a subtotal may cover just those that were chosen.
            fitted = list({places[name]: columns[name].numbers for name in names}.values())
            whole, suspects = np.all([column != "" for column in fitted], axis=0), []
            for rows in [chosen] if (whole == chosen).all() else [whole, chosen]:
                sides = [cells[k][rows] for k in left], [cells[k][rows] for k in right]
                summaries = Summaries([each[rows] for each in fitted], *sides, lines.numbers[rows])
                suspects += summaries.suspects()
            _report(suspects, kept, account)
        return {name: columns[name].numbers[chosen] for name in names}


def _report(suspects: Sequence[Suspect], kept: ArrayLike, account: Account) -> None:
    """Refuses the first fitted row that is a summary, or else warns of the first that may be."""
    fitted = [s for s in suspects if s.line in account.rows and not np.isin(s.line, kept)]
    if not fitted:
        return
    line, reason, is_sure = min(fitted, key=lambda each: (not each.is_sure, each.line))
    cure = f"{how_to_skip(line)}, or confirm it with --keep-lines {line}"
    if is_sure:
        fail(line, f"this is a summary and no measurement, as {reason}: {cure}")
    account.warnings.append(f"line {line} is fitted, but may be a summary, as {reason}: {cure}")
