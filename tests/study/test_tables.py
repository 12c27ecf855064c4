"""Studies, sweeps and traces as data frames, CSV files and HTML."""

import csv
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import gmpy2
import pytest

from fpso_hp import (
    PrecisionWarning,
    RunsFailed,
    Study,
    Sweep,
    Trace,
    functions,
    minimize,
    repeat,
    sweep,
)
from fpso_hp._cli import main
from fpso_hp.stopping import FullStop, Target, Verdict

from stored_jobs import study_of_fits
from support import ROOT

BOX = [(-5, 5)] * 2
BOWL = functions.sphere, BOX
WATCH = [Target(1), Target("1e-4"), FullStop()]
LABELS = ["Target(value=1)", "Target(value='1e-4')", "FullStop"]
SHORT = {"seed": 1, "maxiter": 60}


def written(runs, folder):
    runs.to_csv(folder / "runs.csv")
    return list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))


def shown(value):
    """The heading and the rows of texts that a browser would show."""
    root = ElementTree.fromstring(value._repr_html_())
    assert "mathjax_ignore" in root.get("class")
    rows = [[(cell.text or "").strip() for cell in row] for row in root.iter("tr")]
    return root.find("p").text, rows


def failing_once(call):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == call:
            raise OSError("once")
        return x[0]

    return fun


def test_runs_keep_their_numbers_when_one_raises(tmp_path):
    with pytest.raises(RunsFailed) as caught:
        repeat(failing_once(2), BOX, 4, maxiter=0, particles=1)
    study = caught.value.study
    for each in (study, Study.from_json(study.to_json()), pickle.loads(pickle.dumps(study))):
        assert list(each.to_dataframe()["run"]) == [0, 2, 3]
        assert [row["run"] for row in written(each, tmp_path)] == ["0", "2", "3"]
        assert [row[0] for row in shown(each)[1]] == ["run", "0", "2", "3"]
    assert list(study[1:].to_dataframe()["run"]) == [2, 3]
    with pytest.raises(RunsFailed) as caught:
        sweep(failing_once(4), BOX, 3, {"chi": [0.6, 0.7]}, maxiter=0, particles=1)
    assert list(caught.value.study.to_dataframe()["run"]) == [0, 1, 2, 1, 2]
    assert "".join(row["run"] for row in written(caught.value.study, tmp_path)) == "01212"


@pytest.mark.parametrize("options", [{}, {"restarts": 2}, {"restarts": "auto"}, {"digits": 20}])
def test_a_folder_with_a_gap_keeps_the_numbers(options, tmp_path):
    repeat("(x - 1)^2", [(-5, 5)], 3, out=tmp_path, seed=1, **options)
    (tmp_path / "run-000001.json").unlink()
    assert list(Study.load(tmp_path).to_dataframe()["run"]) == [0, 2]


def test_results_of_several_origins_are_numbered_by_place():
    first, second = (repeat(*BOWL, 3, seed=seed, maxiter=0) for seed in (1, 2))
    for other in (second[1], first[2], minimize(*BOWL, maxiter=0)):
        assert list(Study([first[2], other]).to_dataframe()["run"]) == [0, 1]


def test_each_watching_criterion_has_columns_and_rows(tmp_path):
    study = repeat(*BOWL, 3, watch=WATCH, out=tmp_path / "out", **SHORT)
    for each in (study, study[:], Study.load(tmp_path / "out")):
        frame, summary, rows = (
            each.to_dataframe(exact=True),
            each.summary(),
            written(each, tmp_path),
        )
        for i, label in enumerate(LABELS[:2]):
            for measure in ("fun", "nit", "nfev"):
                name = f"watched_{measure}[{label}]"
                values = [getattr(result.watched[i], measure) for result in study]
                assert list(frame[name]) == [gmpy2.mpfr(row[name], 128) for row in rows] == values
                assert summary[name].median == sorted(values)[1]
        assert frame["watched_nit[FullStop]"].isna().all()
        assert f"{LABELS[1]} fired in 3; FullStop fired in 0" in summary.heading
    assert "watched_nit[Target #2]" in Study.from_json(study.to_json()).summary()


def test_watching_criteria_in_a_sweep():
    swept = sweep(*BOWL, 1, {"particles": [4, 9]}, watch=WATCH, **SHORT)
    counts = [study[0].watched[0].nfev for study in swept]
    assert list(swept.to_dataframe()[f"watched_nfev[{LABELS[0]}]"]) == counts
    header, *rows = shown(swept)[1]
    column = header.index(f"median watched_nfev[{LABELS[0]}]")
    assert [row[column] for row in rows] == [f"{count} (fired in 1)" for count in counts]
    assert repr(swept).count("never fired") == 2


def test_the_columns_of_version_0_2_keep_their_places(tmp_path):
    """The headers are those that version 0.2.0 wrote."""
    fields = (
        "fun,nit,nfev,success,message,stopped_by,forced0,{}seed,precision,engine,delta0,{}numbers"
    )
    grid = {"fun": ["run^2"], "bounds": [[(0, 1)]], "particles": [3]}
    (row,) = written(sweep(None, None, 1, grid, maxiter=0), tmp_path)
    assert ",".join(row) == (
        f"grid_fun,bounds,particles,x0,{fields.format('', '')},digits,restarts,hits,run,run_"
    )
    assert (row["run"], row["run_"]) == (row["x0"], "0")
    (row,) = written(study_of_fits(1, None), tmp_path)
    assert ",".join(row) == (
        f"x0,x1,{fields.format('forced1,', 'delta1,')},digits,restarts,hits,stderr0,stderr1,"
        "covariance0_0,covariance0_1,covariance1_0,covariance1_1,a,k,run,dof"
    )
    grid = {"bounds": [BOX, BOX * 2]}
    header = list(written(sweep(functions.sphere, None, 1, grid, maxiter=0), tmp_path)[0])
    assert header[-7:] == ["x2", "x3", "forced2", "forced3", "delta2", "delta3", "run"]


@pytest.mark.parametrize(
    ("names", "column", "own"),
    [("x1 x2", "x1", "x_x1"), ("X1 X2", "x1", "X1"), ("a delta1", "delta1", "x_delta1")],
)
def test_a_numbered_column_named_like_another_variable_warns(names, column, own, tmp_path):
    bounds = dict(zip(names.split(), [(1, 1), (2, 2)], strict=True))
    for runs in (
        repeat(functions.sphere, bounds, 2, maxiter=0),
        sweep(functions.sphere, bounds, 1, {"particles": [3, 4]}, maxiter=0),
    ):
        with pytest.warns(
            UserWarning, match=f"column {column} does not .* column {own}:"
        ) as caught:
            row = written(runs, tmp_path)[0]
        assert (len(caught), row["x0"], row["x1"]) == (1, "1", "2")
        assert row[own] == str(bounds[own.removeprefix("x_")][0])


@pytest.mark.parametrize("names", ["x0 x1", "x2 x3", "a b"])
def test_other_names_do_not_warn(names, tmp_path):
    bounds = dict(zip(names.split(), [(1, 1), (2, 2)], strict=True))
    (row,) = written(repeat(functions.sphere, bounds, 1, maxiter=0), tmp_path)
    assert [row[name] for name in bounds] == ["1", "2"]


def test_numbered_columns_of_a_grid_and_a_trace(tmp_path):
    with pytest.warns(UserWarning, match="the grid's x0 is in grid_x0"):
        rows = written(sweep(*BOWL, 1, {"x0": [[1, 2], [3, 4]]}, maxiter=0), tmp_path)
    assert [row["grid_x0"] for row in rows] == ["[1, 2]", "[3, 4]"]
    trace = Trace(1, csv=tmp_path / "trace.csv")
    with pytest.warns(UserWarning, match="column potential_1 does not") as caught:
        minimize("potential_1 + potential_2", BOX, trace=trace, maxiter=3)
    assert len(caught) == 1


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("command", ["repeat", "sweep --grid N=3,4"])
def test_the_commands_warn_of_numbered_columns(command, tmp_path, capsys):
    line = f"{command} x1^2+x2^2 --bounds 0:1 --runs 1 --maxiter 0 --csv {tmp_path / 'runs.csv'}"
    assert main(line.split()) == 0
    assert "warning: the CSV's column x1 does not hold" in capsys.readouterr().err


def test_users_text_stays_text_in_html():
    methods = {"next_look": lambda _, nit: nit + 1, "look": lambda *_: Verdict("Enough.")}
    criterion, name = type("a<b>c", (), methods)(), "cost_$_<i>&amp;_$"
    options = {"watch": criterion, "trace": Trace()}
    swept = sweep(functions.sphere, {name: (0, 1)}, 1, {"stop": [criterion]}, **options)
    heading, rows = shown(swept[0].summary(**{name: lambda result: 1}))
    assert "stopped by a<b>c (1); a<b>c fired in 1" in heading
    assert {name, "watched_nit[a<b>c]"} <= {row[0] for row in rows}
    header, row = shown(swept[0])[1]
    assert (name in header, "a<b>c" in row) == (True, True)
    assert "a<b>c" in shown(swept)[1][1][0]
    assert shown(swept[0].traces[0])[1][0][-1] == name


def test_large_tables_show_their_corners():
    trace = Trace(1)
    result = minimize(functions.sphere, BOX * 20, trace=trace, stop=[], maxiter=199, seed=1)
    study = Study([result] * 1000)
    swept = Sweep(({"fun": "x + " * 500 + str(k)} for k in range(300)), [study[:1]] * 300)
    for value, last in ((trace, "199"), (study, "999"), (swept, "299")):
        header, *rows = shown(value)[1]
        assert (len(rows), set(rows[10])) == (21, {"…"})
        assert len(header) <= 21
        assert rows[-1][0].endswith(last)
        assert len(value._repr_html_()) < 20_000
    assert shown(trace)[1][-1][2] == shown(study)[1][-1][3] != "0"
    assert [shown(empty)[1] for empty in (Trace(), Study([]))] == [[], []]


def test_html_needs_no_pandas():
    script = (
        "import sys; sys.modules['pandas'] = None; import fpso_hp\n"
        "swept = fpso_hp.sweep('x', [(0, 1)], 1, {'c1': [1]}, maxiter=1, trace=fpso_hp.Trace())\n"
        "print(*(each._repr_html_() for each in (swept, swept[0], swept[0].traces[0])))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).count(b"<table>") == 3


def test_pickles_of_version_0_2_show_as_tables():
    objects = pickle.loads((ROOT / "tests" / "data" / "0.2.0" / "objects.pickle").read_bytes())
    for name in ("study", "sweep", "summary", "trace"):
        assert len(shown(objects[name])[1]) == 1 + len(objects[name])
    assert len(objects["trace"].to_dataframe(exact=True)) == len(objects["trace"])


@pytest.mark.parametrize("numbers", ["mpfr", "mpmath", "float"])
def test_a_traces_data_frame_is_its_csv(numbers, tmp_path):
    trace = Trace(10, particles=True, csv=tmp_path / "trace.csv")
    minimize("a^2 + b^2", BOX, trace=trace, numbers=numbers, **SHORT)
    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    frame = trace.to_dataframe()
    assert list(frame) == list(rows[0])
    assert frame.to_numpy().tolist() == [list(map(float, row.values())) for row in rows]
    assert {str(kind) for kind in frame.dtypes} == {"int64", "float64"}
    assert list(trace.to_dataframe(exact=True)["best_value"]) == [s.best_value for s in trace]


@pytest.mark.parametrize(
    ("text", "cause"), [("1 + 1e-25*x^2", "best_value changes"), ("1e-400*x^2", "range of floats")]
)
def test_a_traces_data_frame_says_what_floats_lose(text, cause):
    minimize(text, [(-5, 5)], trace=(trace := Trace(10)), **SHORT)
    with pytest.warns(PrecisionWarning, match=f"{cause}.*exact=True"):
        assert trace.to_dataframe()["best_value"].nunique() == 1
    assert len(set(trace.to_dataframe(exact=True)["best_value"])) > 1
