"""The paper's five tables, from our runs."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fpso_hp.functions as functions
from fpso_hp._run import Result
from fpso_hp._storage import write_csv
from fpso_hp._study.paper import published
from fpso_hp._study.paper.runs import CRITERIA, FUNCTIONS, Batch
from fpso_hp._study.study import Statistics, Study, gradient_norm

_FIGURES = (
    "nit_median",
    "nit_std",
    "gradient_median",
    "gradient_std",
    "nit_gmean",
    "gradient_gmean",
)
_LONG, _SHORT = ["κ=2", "κ=8", "unstopped"], ["κ=2, μ=5,000", "κ=8, μ=5,000", "unstopped"]
_TABLES = [
    ("Full stop: median ± standard deviation", ["full", "unstopped"], False),
    ("Partial stop, μ = 50,000: median ± standard deviation", _LONG, False),
    ("Partial stop, μ = 50,000: geometric mean", _LONG, True),
    ("Partial stop, μ = 5,000: median ± standard deviation", _SHORT, False),
    ("Partial stop, μ = 5,000: geometric mean", _SHORT, True),
]
Row = dict[str, Any]


def _ours(function: str, results: list[Result | None]) -> Row:
    fired = [result for result in results if result]
    nit = Statistics.of(result.nit for result in fired)
    gradient = Statistics.of(gradient_norm(getattr(functions, function), r) for r in fired)
    values = (
        nit.median,
        nit.std,
        gradient.median,
        gradient.std,
        nit.geometric_mean,
        gradient.geometric_mean,
    )
    figures = [float(value) if fired else None for value in values]
    return {"runs": len(results), "fired": len(fired), **dict(zip(_FIGURES, figures, strict=True))}


def _rows(studies: Mapping[Batch, Study]) -> dict[tuple[str, str, str], Row]:
    columns: dict[tuple[str, str], list[Result | None]] = defaultdict(list)
    for batch, study in studies.items():
        for i, name in enumerate(batch.columns):
            columns[batch.function, name] += [result.watched[i] for result in study]
        if batch.unstopped:
            columns[batch.function, "unstopped"] += study
    rows = {}
    for function in FUNCTIONS:
        cells = [*published.STOPPED[function], published.UNSTOPPED[function]]
        for name, cell in zip([*CRITERIA, "unstopped"], cells, strict=True):
            rows[function, name, "paper"] = {
                "runs": 500,
                "fired": 500,
                **dict(zip(_FIGURES, cell, strict=True)),
            }
            rows[function, name, "ours"] = _ours(function, columns[function, name])
    return rows


def _cell(row: Row, quantity: str, geometric: bool) -> str:
    def number(statistic: str) -> str:
        value = row[f"{quantity}_{statistic}"]
        return f"{value:,.0f}" if quantity == "nit" else f"{value:.2e}".replace("e-0", "e-")

    if not row["fired"]:
        return f"fired in 0 of {row['runs']}" if quantity == "nit" and row["runs"] else ""
    text = number("gmean") if geometric else f"{number('median')} ± {number('std')}"
    partly = quantity == "nit" and row["fired"] < row["runs"]
    return f"{text} (fired in {row['fired']} of {row['runs']})" if partly else text


def tables(studies: Mapping[Batch, Study], out: Path) -> list[str]:
    """The tables in Markdown. Their figures, and every run, go to CSV files in `out`."""
    from tabulate import tabulate

    rows = _rows(studies)
    keys = ("function", "column", "source")
    write_csv(
        out / "tables.csv", [dict(zip(keys, key, strict=True)) | row for key, row in rows.items()]
    )
    for batch, study in studies.items():
        study.to_csv(out / f"{batch.folder(out).name}.csv")

    sections = []
    for number, (title, names, geometric) in enumerate(_TABLES, 1):
        columns = [
            (n, q) for n in names for q in ("nit", "gradient") if (n, q) != ("unstopped", "nit")
        ]
        headers = [
            f"{n.partition(',')[0]}: {'iterations' if q == 'nit' else '‖∇f‖'}" for n, q in columns
        ]
        body = [
            [
                function if source == "paper" else "",
                source,
                *(
                    _cell(rows[function, name, source], quantity, geometric)
                    for name, quantity in columns
                ),
            ]
            for function in FUNCTIONS
            for source in ("paper", "ours")
        ]
        table = tabulate(body, ["function", "", *headers], "github", disable_numparse=True)
        sections.append(f"### Table {number}. {title}\n\n{table}")
    return sections
