import csv
import itertools
import math
from statistics import median

import pytest

from fpso_hp import Comparison, Study, compare, functions, jit, repeat, stopping


def test_compare(cli, cli_error, tmp_path):
    line = "compare sphere -D 2 --runs 2 --seed 1 --workers 1 --maxiter 1000"
    assert "0/2" in cli(f"{line} --csv {tmp_path}/a.csv --plot {tmp_path}/a.png")
    rows = csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines())
    settled = next(row for row in rows if row["criterion"] == "Settled")
    alone = repeat(functions.sphere, functions.sphere.bounds(2), 2, seed=1)
    assert float(settled["evaluations"]) == alone.summary()["nfev"].median
    assert (tmp_path / "a.png").exists()
    assert "2/2" in cli("compare (x-1)^2 --bounds 0:3 --runs 2 --workers 1 --stop settled")
    assert "runs" in cli_error("compare sphere -D 2 --runs 0")


BOX = [(-2, 3)] * 2
CRITERIA = [stopping.Settled(), stopping.Diameter("1e-3"), stopping.Diameter("1e-30")]


def bowl(x, least):
    return least + (x[0] - 1) ** 2 + 2 * x[1] ** 2


def test_each_row_is_what_its_criterion_gives_alone(tmp_path):
    options = {"args": (-5,), "seed": 3, "maxiter": 1500}
    found = compare(bowl, BOX, 3, CRITERIA, quality=lambda seen: abs(seen.x[1]), **options)
    assert [row["criterion"] for row in found.rows] == ["Settled", "Diameter 1", "Diameter 2"]
    assert [row["fired"] for row in found.rows] == [3, 3, 0]
    for row, criterion in zip(found.rows[:2], CRITERIA, strict=False):
        alone = repeat(bowl, BOX, 3, stop=criterion, **options)
        assert row["evaluations"] == median(result.nfev for result in alone)
        assert row["value"] == pytest.approx(float(median(result.fun for result in alone)), 1e-15)
        assert row["quality"] == pytest.approx(float(median(abs(result.x[1]) for result in alone)))
        assert "gradient" not in row
    assert "median quality" in repr(found)
    found.to_csv(tmp_path / "rows.csv")
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 4


@pytest.mark.parametrize("sign", [1, -1])
def test_a_traced_objective_gets_its_gradient(sign):
    fun = jit(lambda x: sign * bowl(x, 7))
    found = compare(fun, BOX, 1, {"wide": CRITERIA[1]}, seed=1, maximize=sign < 0)
    (row,), (x, y) = found.rows, found.study[0].watched[0].x
    assert row["criterion"] == "wide"
    assert row["gradient"] == pytest.approx(math.hypot(2 * (x - 1), 4 * y))
    assert row["value"] == pytest.approx(sign * 7)


def test_without_a_gradient_the_value_is_shown():
    found = compare("x - 4", [(0, 3)], 1, seed=1, maxiter=300, constraints="x >= 1")
    assert {"Settled", "SignTest"} <= (names := {row["criterion"] for row in found.rows})
    assert "Target" not in names
    assert "median f" in repr(found)
    assert found.plot().axes[0].get_yscale() == "linear"


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"criteria": []}, "criteria must be"),
        ({"criteria": "settled"}, "criteria must be"),
        ({"stop": CRITERIA}, "fourth argument"),
        ({"quality": "x"}, "quality must be"),
    ],
)
def test_wrong_arguments_are_refused(options, fault):
    with pytest.raises(TypeError, match=fault):
        compare(functions.sphere, BOX, 1, **options)


@pytest.mark.parametrize("least", [9_985, 194_850])
def test_the_plots_labels_do_not_collide_at_any_span(least):
    rows = [
        {"function": f"{span}", "criterion": f"{cost}", "runs": 1, "fired": 1,
         "evaluations": least * cost, "gradient": 1e-7 / cost}
        for span in (1.01, 1.5, 4, 5, 25, 50, 250, 1500, 1e5)
        for cost in (1, span)
    ]  # fmt: skip
    figure = Comparison(rows, Study([])).plot()
    figure.draw_without_rendering()
    for axes in figure.axes:
        low, high = axes.get_xlim()
        boxes = [
            label.get_window_extent()
            for label in axes.get_xticklabels(which="both")
            if label.get_text() and low <= label.get_position()[0] <= high
        ]
        assert len(boxes) >= 2
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
