"""Runs as the rows of a data frame or a CSV file."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from math import nan
from typing import Any, NamedTuple

from fpso_hp._numbers import warn
from fpso_hp._run import Result, column_names, warn_of_numbered_columns
from fpso_hp._storage import PathLike, checked_path, write_csv
from fpso_hp._study.labels import is_plain, stored_label

_FIELDS = (
    "success", "stopped_by", "fun", "nit", "nfev", "digits", "fun_digits", "restarts", "hits",
    "maxcv", "precision", "engine",
)  # fmt: skip
MEASURES = ("fun", "nit", "nfev")


class Entry(NamedTuple):
    """A run, with its number and the labels of the criteria that watched it."""

    result: Result
    run: int
    watch: Sequence[str]

    def watched(self) -> dict[str, Result | None]:
        return dict(zip_longest(self.watch, self.result.watched))


def watched_name(measure: str, criterion: str) -> str:
    return f"watched_{measure}[{criterion}]"


def row_of(entry: Entry, settings: Mapping[str, object]) -> dict[str, Any]:
    result = entry.result
    row = {name: v if is_plain(v) else stored_label(v) for name, v in settings.items()}
    row["run"] = entry.run
    for name in _FIELDS:
        if (value := getattr(result, name)) is not None:
            row[f"final_{name}" if name in settings else name] = value
    row["forced"] = int(result.forced.sum())
    names = result.variables or [f"x{d}" for d in range(len(result.x))]
    row |= zip(column_names(names, row), result.x, strict=True)
    for criterion, seen in entry.watched().items():
        row |= {watched_name(name, criterion): getattr(seen, name, nan) for name in MEASURES}
    return row


def _cells(name: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, list):
        for d, item in enumerate(value):
            yield from _cells(f"{name}{d}{'_' * isinstance(item, list)}", item)
    else:
        yield name, json.dumps(value) if isinstance(value, dict) else value


def _leading_cells(plain: Mapping[str, Any], chosen: Mapping[str, object]) -> dict[str, object]:
    """The grid's values, and then the fields of a result's JSON."""
    row = {f"grid_{name}" if name in plain else name: cell for name, cell in chosen.items()}
    for name, value in plain.items():
        if name == "proof":
            row |= {"proof": value["scope"], **dict(_cells("proof_fun", value["fun"]))}
        elif name == "watched":
            row |= _cells("watched_nit", [seen and seen["nit"] for seen in value])
        elif name not in ("format", "variables", "residuals", "dof"):
            row |= _cells(name, value)
    return row


def _closing_cells(
    entry: Entry, plain: Mapping[str, Any], chosen: Mapping[str, object]
) -> dict[str, object]:
    row: dict[str, object] = {"run": entry.run}
    if "dof" in plain:
        row["dof"] = plain["dof"]
    if "x0" in chosen:  # the column x0 holds the result's first coordinate
        row["grid_x0"] = chosen["x0"]
    for criterion, seen in zip_longest(entry.watch, plain["watched"]):
        row |= {watched_name(name, criterion): seen and seen[name] for name in MEASURES}
    return row


def write_runs(path: PathLike, runs: Iterable[tuple[Entry, Mapping[str, object]]]) -> None:
    """Readers may count columns, so the closing ones follow those of all rows' variables."""
    file, rows, closings = checked_path(path, "path"), [], []
    leading, own_columns = set[str](), dict[tuple[str, ...], list[str]]()
    for entry, chosen in runs:
        plain, variables = json.loads(entry.result.to_json()), entry.result.variables or ()
        row = _leading_cells(plain, chosen)
        leading.update(row)
        own_columns[variables] = column_names(variables, row)
        rows.append(row | dict(zip(own_columns[variables], plain["x"], strict=False)))
        closings.append(_closing_cells(entry, plain, chosen))
    header = {name: None for row in rows for name in row}
    for k, closing in enumerate(closings):
        names = (f"{name}_" if name in header else name for name in closing)
        rows[k] = header | rows[k] | dict(zip(names, closing.values(), strict=True))
    write_csv(file, rows)
    if any("grid_x0" in closing for closing in closings):
        warn("the CSV's column x0 holds the first coordinate found: the grid's x0 is in grid_x0")
    for variables, columns in own_columns.items():
        warn_of_numbered_columns(dict(zip(variables, columns, strict=True)), leading)
