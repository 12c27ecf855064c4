import csv

from fpso_hp import functions, repeat


def test_compare(cli, cli_error, tmp_path):
    line = "compare sphere -D 2 --runs 2 --seed 1 --workers 1 --maxiter 1000"
    assert "0/2" in cli(f"{line} --csv {tmp_path}/a.csv --plot {tmp_path}/a.png")
    rows = csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines())
    settled = next(row for row in rows if row["criterion"] == "Settled")
    alone = repeat(functions.sphere, functions.sphere.bounds(2), 2, seed=1)
    assert float(settled["evaluations"]) == alone.summary()["nfev"].median
    assert (tmp_path / "a.png").exists()
    assert "built-in" in cli_error("compare x^2 --bounds 0:1")
