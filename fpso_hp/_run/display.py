"""How a run is shown to the user: its values, its status line and its tables."""

import html
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, Any

import gmpy2
from gmpy2 import mpfr

from fpso_hp._numbers import (
    PrecisionWarning,
    Value,
    in_own_context,
    is_mpmath,
    require,
    to_text,
    unrounded,
    warn,
    working,
)
from fpso_hp._swarm import Rank

if TYPE_CHECKING:
    from pandas import DataFrame

_Row = Mapping[str, Any]

_REFRESH_SECONDS = 0.1  # as in tqdm
_MOST_ROWS, _MOST_COLUMNS = 60, 20  # as in pandas, whose tables a notebook's user knows
_KEPT_AT_EACH_END = 10
_MOST_CHARACTERS, _DIGITS = 100, 6  # of a table's cell
NO_MATHJAX = "tex2jax_ignore mathjax_ignore"  # classes in which MathJax 2 and 3 leave $ alone


@dataclass(frozen=True)
class View:
    """Turns the values and points that the methods minimize into those of the user's problem."""

    variables: tuple[str, ...] | None = None
    is_negated: bool = False
    is_constrained: bool = False
    integers: tuple[int, ...] = ()

    def value(self, rank: Rank) -> mpfr:
        """The value of the user's f. An infeasible point gets the worst of all values."""
        with working(rank.value.precision):
            number = mpfr(inf) if rank.is_infeasible else rank.value
            return 0 - number if self.is_negated else number

    def text(self, rank: Rank, digits: int) -> str:
        return "infeasible" if rank.is_infeasible else to_text(self.value(rank), digits)

    def point(self, x: Iterable[Value]) -> list[mpfr]:
        point = list(map(unrounded, x))
        for d in self.integers:
            with working(point[d].precision):
                point[d] = gmpy2.rint(point[d]) + 0
        return point


class StatusLine:
    """A live line on standard error."""

    def __init__(self) -> None:
        from tqdm.auto import tqdm  # only runs that show progress pay for the import

        self._line = tqdm(bar_format="{desc}  [{elapsed}]", leave=False, dynamic_ncols=True)
        self.due = time.monotonic()

    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def show(self, text: str) -> None:
        self._line.set_description_str(text)
        self.due = time.monotonic() + _REFRESH_SECONDS

    def close(self) -> None:
        self._line.close()


def status_line(is_shown: bool) -> AbstractContextManager[StatusLine | None]:
    return closing(StatusLine()) if is_shown else nullcontext()


def coordinate_names(variables: Sequence[str] | None, count: int) -> Sequence[str]:
    """The user's names, or else x[0], x[1] and so on."""
    return variables or [f"x[{d}]" for d in range(count)]


def _is_precise(value: object) -> bool:
    return isinstance(value, gmpy2.mpfr) or is_mpmath(value)


@in_own_context
def data_frame(rows: Iterable[_Row], *, exact: bool, shows_progress: bool = False) -> "DataFrame":
    """Unless `exact`, real numbers become floats, with a warning if one is beyond their range.

    If the table `shows_progress`, it also warns where floats hide a change from a row to the next.
    """
    pandas, given, is_out_of_range = require("pandas", "pandas"), list(rows), False

    def cell(value: Any) -> Any:
        nonlocal is_out_of_range
        if exact or not _is_precise(value):
            return value
        number = unrounded(value)
        is_out_of_range |= gmpy2.is_regular(number) and not -1021 <= gmpy2.get_exp(number) <= 1024
        return float(number)

    cells = [{name: cell(value) for name, value in row.items()} for row in given]
    hidden_changes = (
        name
        for (above, below), (upper, lower) in zip(pairwise(given), pairwise(cells), strict=True)
        for name in upper
        if upper[name] == lower.get(name) and above[name] != below[name]
    )
    remedy = "to_dataframe(exact=True) keeps them"
    if is_out_of_range:
        warn(f"some values are beyond the range of floats: {remedy}", PrecisionWarning)
    elif shows_progress and (name := next(hidden_changes, None)):
        warn(f"{name} changes in digits that floats do not hold: {remedy}", PrecisionWarning)
    frame: DataFrame = pandas.DataFrame(cells)
    return frame


def html_table(heading: str, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table in which every text shows as it is written."""
    from tabulate import tabulate

    table = tabulate(rows, headers, "html", disable_numparse=True) if rows else ""
    return f'<div class="{NO_MATHJAX}"><p>{html.escape(heading)}</p>{table}</div>'


def _shown(count: int, most: int) -> list[int | None]:
    """The indices to show: all, or those at both ends with None for the gap."""
    if count <= most:
        return list(range(count))
    return [*range(_KEPT_AT_EACH_END), None, *range(count - _KEPT_AT_EACH_END, count)]


def _cell_text(value: object) -> str:
    text = to_text(value, _DIGITS) if _is_precise(value) or isinstance(value, float) else str(value)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"


def preview(heading: str, count: int, row_at: Callable[[int], _Row]) -> str:
    """A table of `count` rows in HTML. Of a large one, only the corners are computed and shown."""
    rows = [None if k is None else row_at(k) for k in _shown(count, _MOST_ROWS)]
    names = list({name: 0 for row in rows for name in row or ()})
    columns = [None if k is None else names[k] for k in _shown(len(names), _MOST_COLUMNS)]
    headers = [_cell_text("…" if name is None else name) for name in columns]
    body = [
        ["…" if row is None or name is None else _cell_text(row.get(name, "")) for name in columns]
        for row in rows
    ]
    return html_table(heading, headers, body)


def column_names(variables: Iterable[str], taken: Iterable[str]) -> list[str]:
    """Names a table's column for each variable. One that is taken gets the prefix `x_`."""
    used, names = set(taken), []
    for name in variables:
        while name in used:
            name = f"x_{name}"
        used.add(name)
        names.append(name)
    return names


def warn_of_numbered_columns(own_columns: Mapping[str, str], others: Iterable[str]) -> None:
    """Warns if a numbered column of a CSV file, such as `x1`, is named like another variable.

    `own_columns` has each variable's column, in their order, and `others` the rest of the header.
    Case is ignored, as it is by spreadsheets and databases.
    """
    numbered = {name.casefold(): name for name in others if name[-1:].isdigit()}
    for d, (variable, own) in enumerate(own_columns.items()):
        if (column := numbered.get(variable.casefold())) and column != f"x{d}":
            warn(
                f"the CSV's column {column} does not hold your variable {variable}, which is in "
                f"the column {own}: numbered columns count from 0, whatever the variables' names"
            )
            return
