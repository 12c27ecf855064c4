"""Columns of exact numbers from a text file or a workbook, as people and programs save them.

A file becomes `lines`, in which the header is sought (`layout`). The lines below it are sorted into
`rows` and others, and the rows' cells are read as numbers (`decimals`).
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fpso_hp._cli.tables.decimals import Column, is_missing, is_number, read_decimals
from fpso_hp._cli.tables.layout import Layout, Request, find_layout
from fpso_hp._cli.tables.lines import Account, Lines, fail, how_to_skip, read_lines, truths
from fpso_hp._cli.tables.rows import Rows, Suspect, body, cells_of
from fpso_hp._numbers import Array

Columns: TypeAlias = dict[str, Array]  # by name; each is an object array of str

_CONTENT = re.compile(r'[^\s,;|"]')
_LABEL_COLUMNS = 3  # of the unused ones at the left, and as many at the right


class Condition(NamedTuple):
    """`holds` takes the columns of `numbers` as decimals, and those of `texts` as they stand."""

    numbers: Sequence[str]
    texts: Sequence[str]
    holds: Callable[[Columns, Columns], Array]


class Table:
    """Opening it finds the `layout`. The caller then says which names are columns, and reads."""

    def __init__(
        self, path: str, request: Request, sheet: str | None = None, skipped: ArrayLike = ()
    ) -> None:
        self._path, self._request, self.account = path, request, Account()
        self._skipped = skipped
        with self.blamed():
            lines = read_lines(path, sheet, self._has_table, self.account)
            self._lines, self.layout = self._laid_out(lines, self.account)

    def _laid_out(self, lines: Lines, account: Account) -> tuple[Lines, Layout]:
        lines = lines.without(~truths(_CONTENT.search, lines.texts), "empty", account)
        lines = lines.without(np.isin(lines.numbers, self._skipped), "as asked", account)
        return lines, find_layout(lines, self._request, account)

    def _has_table(self, lines: Lines) -> bool:
        try:
            lines, layout = self._laid_out(lines, Account())
        except ValueError:
            return False
        return layout.start < len(lines.texts)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """An error names the file."""
        try:
            yield
        except ValueError as error:
            notes = "" if hasattr(self, "layout") else "".join(f". {n}" for n in self.account.notes)
            raise ValueError(f"in '{self._path}', {error}{notes}") from None

    def _place(self, name: str) -> int:
        first, *others = places = self.layout.matches[name]
        if others:
            fail(
                self._lines.numbers[self.layout.start - 1],
                f"{len(places)} columns are named {self._request.labelled[name]}: "
                f"{self.layout.describe(places)}; choose one, as in --column {name}={first + 1}",
            )
        labels, wanted = self.layout.labels, self._request.labelled.get(name)
        self.account.columns[name] = first + 1, labels[first]
        if wanted and labels[first].startswith(wanted[0].swapcase()) and wanted[0].isalpha():
            # As for t, with the labels "T (K)" and "time (s)".
            taken = {places[0] for places in self.layout.matches.values()}
            starts = (wanted, "Time", "TIME") if wanted == "t" else wanted
            rivals = [k for k, text in enumerate(labels) if text.startswith(starts)]
            if rivals := [k for k in rivals if k not in taken]:
                self.account.doubts.append(
                    f"{name} is read from column {self.layout.describe([first])}; if it is column "
                    f"{self.layout.describe(rivals[:1])}, give --column {name}={rivals[0] + 1}"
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
        """The columns as exact decimal texts. `kept` lines are rows, whatever they look like."""
        account, layout = self.account, self.layout
        numeric = list(dict.fromkeys([*names, *(condition.numbers if condition else ())]))
        with self.blamed():
            places = {
                n: self._place(n) for n in [*numeric, *(condition.texts if condition else ())]
            }
            used = {places[name] for name in numeric}
            lines = body(self._lines, layout, used, np.array(kept, int), account)
            if not lines.texts:
                raise ValueError("no rows follow the header")
            unused = [k for k in range(len(layout.labels)) if k not in used]
            left = [k for k in unused if k < min(used)][:_LABEL_COLUMNS]
            right = [k for k in unused if k > min(used)][-_LABEL_COLUMNS:]
            cells = cells_of(lines, layout, set(places.values()), [*left, *right])
            columns = [Column(name, cells[places[name]], lines.numbers) for name in numeric]
            separator = layout.dialect.separator
            is_native = lines.is_sheet and separator == "\t"  # not text pasted into one column
            decimals = read_decimals(columns, decimal, None if is_native else separator, account)
            numbers = dict(zip(numeric, decimals, strict=True))
            choice = _Choice(columns, numbers, decimal, skips_missing, account)
            if condition:
                choice.require_condition(condition, {n: cells[places[n]] for n in condition.texts})
            choice.require_numbers(names)
            chosen = choice.rows
            if not chosen.any():
                raise ValueError(f"none of the {len(chosen):,} rows is left to fit")
            account.rows = lines.numbers[chosen]

            def rows(which: Array) -> Rows:
                return Rows(
                    [numbers[name][which] for name in {places[n]: n for n in names}.values()],
                    [cells[k][which] for k in left],
                    [cells[k][which] for k in right],
                    lines.numbers[which],
                )

            # A total covers all rows, and a subtotal may cover just those that were chosen.
            whole = np.all([numbers[name] != "" for name in names], axis=0)
            groups = [chosen] if (whole == chosen).all() else [whole, chosen]
            _report([each for which in groups for each in rows(which).suspects()], kept, account)
        return {name: numbers[name][chosen] for name in names}


def _report(suspects: Sequence[Suspect], kept: ArrayLike, account: Account) -> None:
    """Refuses the first fitted row that is a summary, or else doubts the first that may be."""
    fitted = [s for s in suspects if s.line in account.rows and not np.isin(s.line, kept)]
    if not fitted:
        return
    line, reason, is_sure = min(fitted, key=lambda each: (not each.is_sure, each.line))
    cure = f"{how_to_skip(line)}, or confirm it with --keep-lines {line}"
    if is_sure:
        fail(line, f"this is a summary and no measurement, as {reason}: {cure}")
    account.doubts.append(f"line {line} is fitted, but may be a summary, as {reason}: {cure}")


class _Choice:
    """Narrows down the `rows` that are fitted."""

    def __init__(
        self,
        columns: Sequence[Column],
        numbers: Mapping[str, Array],
        mark: str | None,
        skips_missing: bool,
        account: Account,
    ) -> None:
        self._columns = {column.name: column for column in columns}
        self._numbers, self._mark, self._skips_missing = numbers, mark, skips_missing
        self._account, self._lines = account, columns[0].lines
        self.rows = np.ones(len(self._lines), bool)

    def _drop(self, rows: Array, reason: str) -> None:
        self._account.skip(reason, self._lines[rows].tolist())
        self.rows[rows] = False

    def require_numbers(self, names: Sequence[str]) -> None:
        faults = []
        for name in names:
            column = self._columns[name]
            rows = np.flatnonzero(self.rows & (self._numbers[name] == ""))
            if self._skips_missing:
                is_gap = truths(is_missing, column.cells[rows])
                self._drop(rows[is_gap], f"{name} is missing")
                rows = rows[~is_gap]
            faults += [(row, name) for row in rows[:1]]
        if faults:
            row, name = min(faults)
            column = self._columns[name]
            if (
                len(column.cells) > 1
                and column.cells[row]
                and not any(map(is_number, column.cells))
            ):
                raise ValueError(
                    f"{column.show(row)} is no number, nor is any cell below it: choose another "
                    "column, or save this one as plain numbers"
                )
            column.refuse(row, self._mark)

    def require_condition(self, condition: Condition, texts: Columns) -> None:
        self.require_numbers(condition.numbers)
        rows = np.flatnonzero(self.rows)
        holds = condition.holds(
            {name: self._numbers[name][rows] for name in condition.numbers},
            {name: cells[rows] for name, cells in texts.items()},
        )
        self._drop(rows[~np.broadcast_to(holds, rows.shape)], "the condition is false")
