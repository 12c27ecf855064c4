import csv
import re
from itertools import count
from types import SimpleNamespace

import pytest

from fpso_hp import Result, functions, minimize
from fpso_hp._cli import commands
from fpso_hp._study import repetition
from fpso_hp._study.paper import CRITERIA, Size
from fpso_hp._study.study import gradient_norm

TINY = Size(
    runs=2, unstopped=1, length=20_000, patience=10_000,
    trials=2, interval=200, samples=3000, forcing_length=2000,
)  # fmt: skip


def test_the_report_holds_every_table_and_figure(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(commands, "QUICK", TINY)
    an_hour_a_run = SimpleNamespace(thread_time=count(step=3600).__next__)
    monkeypatch.setattr(repetition, "time", an_hour_a_run)
    assert "will take about" in cli(f"paper --quick --workers 1 --out {tmp_path}").splitlines()[0]
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert re.findall(r"### Table (\d)", report) == list("12345")
    assert f"took {len(list(tmp_path.rglob('run-*.json')))}.00 CPU hours" in report
    assert "850,000 ± 490,538" in report
    pictures = re.findall(r"\]\((.*)\.png\)", report)
    assert len(pictures) == 6
    assert all((tmp_path / f"{name}.{end}").exists() for name in pictures for end in ("png", "csv"))

    def redone(batch):
        file = tmp_path / "runs" / batch / "run-000000.json"
        seed, fun = Result.from_json(file.read_text()).seed, functions.sphere
        result = minimize(fun, fun.bounds(15), boundary="none", stop=CRITERIA[column], seed=seed)
        return float(gradient_norm(fun, result))

    column = "κ=2, μ=5,000"
    rows = csv.DictReader((tmp_path / "tables.csv").read_text(encoding="utf-8").splitlines())
    (row,) = (
        r for r in rows if (r["function"], r["column"], r["source"]) == ("sphere", column, "ours")
    )
    expected = (redone("sphere-stopped") + redone("sphere-unstopped")) / 2
    assert float(row["gradient_median"]) == pytest.approx(expected, 1e-12, 0)


def test_a_size_that_makes_no_sense(tmp_path, cli_error):
    assert "unstopped" in cli_error(f"paper --runs 3 --unstopped 4 --out {tmp_path}")
