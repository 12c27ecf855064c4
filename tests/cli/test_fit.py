"""The command's fits, constraints, integers and maxima."""

import json
import shlex
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from fpso_hp import Result
from fpso_hp._cli import fit, main

T, Y = np.arange(6), np.array([10.1, 6.0, 3.7, 2.2, 1.4, 0.8])
S = np.array([0.3, 0.2, 0.2, 0.15, 0.1, 0.12])
DECAY = pytest.approx([10.07034, 0.505041], rel=1e-6)
MODEL, NAMED, UNNAMED = "y = a*exp(-k*t)", "--bounds a=0:20 k=0:5", "--bounds 0:100"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def command(header, equation=MODEL, flags=NAMED, row="{t},{y},{s}", below=""):
    """Writes the decay to a file, and returns the line that fits it."""
    rows = [row.format(t=t, y=y, s=s) for t, y, s in zip(T, Y, S, strict=True)]
    Path("data.csv").write_text("\n".join([header, *rows, below]), encoding="utf-8")
    return f"fit {shlex.quote(equation)} data.csv {flags} --seed 1"


def floats(output, field="x"):
    return [float(text) for text in json.loads(output)[field]]


def test_fit(cli, cli_error, tmp_path):
    (tmp_path / "line.csv").write_text("e;y\n0;0,1\n1;0,4\n2;0,7\n3;1,0\n")
    line = 'fit "y = a + b*e" line.csv --seed 1'
    result = json.loads(cli(f"{line} --bounds b=-5:5 a=-5:5 --digits 30 --json --plot fit.png"))
    assert result["variables"] == ["b", "a"]
    assert [round(Decimal(c), 25) for c in result["x"]] == [Decimal("0.3"), Decimal("0.1")]
    assert (tmp_path / "fit.png").stat().st_size > 5000
    assert "a            0.5" in cli(f'{line} --bounds -5:5 --constraint "a >= 1/2"')
    assert "b is neither among the columns" in cli_error(f"{line} --bounds a=0:1")
    assert "names c" in cli_error(f"{line} --bounds a=0:1 b=0:1 c=0:1")
    assert "one =" in cli_error('fit "a + b*e" line.csv --bounds 0:1')
    assert "No such file" in cli_error('fit "y = a*t" none.csv --bounds 0:1')


@pytest.mark.parametrize(
    ("header", "equation", "flags"),
    [
        ("t,I,E (V)", "I = a*e^(-k*t)", NAMED),
        ("t,I,E", "I = a*e^(-k*t)", UNNAMED),
        ("t,I,e", "I = a*e()^(-k*t)", NAMED),
        ("t,y,K (mM)", MODEL, NAMED),
        ("t,Im,Im(Y)", "Im = a*exp(-k*t)", NAMED),
        ("t,Z' (Ω),Z'' (Ω)", "Z' = a*exp(-k*t)", UNNAMED),
        ("t,Z″,Z′", "Z'' = a*exp(-k*t)", NAMED),
        ("Time [s],Abs. 600,t", '"Abs. 600" = a*exp(-k*"Time [s]")', NAMED),
        ("Time [s],Abs. 600,t", MODEL, f"{NAMED} --column t=1 --column 'y=Abs. 600'"),
        ("", "$2 = a*exp(-k*$1)", UNNAMED),
        ("", MODEL, f"{UNNAMED} --column t=1,y=2"),
        ("", MODEL, f"{UNNAMED} --column t=1 y=2"),
        ("T,Y,Yerr", MODEL, NAMED),
    ],
)
def test_names_find_their_columns(cli, header, equation, flags):
    assert floats(cli(command(header, equation, f"{flags} --json"))) == DECAY


@pytest.mark.parametrize(
    ("header", "equation", "flags", "message"),
    [
        ("t,y,K (mM)", MODEL, UNNAMED, "k may be a parameter or column 3 'K (mM)'"),
        ("t,y,e (V)", "y = a*e^(-k*t)", NAMED, "e may be the constant or column 3 'e (V)'"),
        ("t,y,PI", "y = a*exp(-k*pi*t)", NAMED, "pi may be the constant or column 3 'PI'"),
        ("t,Im(Y),-Im(Z)", "Im = a*exp(-k*t)", NAMED, "2 'Im(Y)', 3 '-Im(Z)'"),
        ("", MODEL, UNNAMED, "as in --column t=1 y=2"),
        ("t,y,s", MODEL, f"{NAMED} --column t=0", "counted from 1"),
        ("t,y,s", MODEL, f"{NAMED} --column k=3", "--bounds makes a parameter"),
        ("t,y,s", MODEL, f"{NAMED} --column u=3", "no formula has"),
        ("t,y,s", MODEL, f"{NAMED} --sigma t", "line 2: --sigma must be positive, got 0"),
        ("t,y,s", MODEL, f"{NAMED} --sigma a*s", "a is a parameter"),
        ("t,y,s", MODEL, f"{NAMED} --absolute-sigma", "needs --sigma"),
        ("t,y,s", MODEL, f"{NAMED} --where t", "expected a comparison"),
        ("t,y,s", MODEL, f"{NAMED} --where t>9", "none of the 6 rows is left"),
        ("t,y,s", MODEL, f"{NAMED} --skip-lines 5-3", "takes line numbers"),
        ("t,y,s", MODEL, f"{NAMED} --sheet 1", "it is a text file"),
    ],
)
def test_refusals(cli_error, header, equation, flags, message):
    assert message in cli_error(command(header, equation, flags))


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(("label", "name"), [("u (V)", "u"), ("e", "e")])
def test_a_name_that_may_be_no_column_gets_a_warning(capsys, label, name):
    line = command(f"t,y,{label}", f"y = a*t + b*{name}", "--bounds -99:99 --json")
    assert main(shlex.split(line)) == 0
    out, err = capsys.readouterr()
    assert floats(out) == pytest.approx(np.linalg.lstsq(np.c_[T, S], Y, rcond=None)[0])
    assert f"warning: {name} is read from column 3 '{label}'" in err


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("header", "flags", "message"),
    [
        ("", f"{UNNAMED} --column y=2", "t is fitted as a parameter"),
        ("t,y,g", f"{NAMED} --where \"g != 'bad'\"", "in --where, no row has 'bad' in g"),
    ],
)
def test_a_flag_that_misses_its_aim_gets_a_warning(capsys, header, flags, message):
    assert main(shlex.split(command(header, flags=flags, row="{t},{y},Bad"))) == 0
    assert f"warning: {message}" in capsys.readouterr().err


def test_a_summary_is_refused_until_its_line_is_skipped(cli, cli_error):
    line = command("id,t,y", row="A,{t},{y}", below="StDev,1.87,3.52")
    assert "--skip-lines 8" in cli_error(line)
    assert floats(cli(f"{line} --skip-lines 8 --json")) == DECAY
    assert json.loads(cli(f"{line} --keep-lines 8- --json"))["dof"] == 5


@pytest.mark.parametrize(
    "flags",
    [
        "--where \"group == 'A' and t < 6\"",
        "--where \"group != 'B'\" --where '0 <= $2 <= 5'",
        "--where 'not (t > 5 or \"y (V)\" == 0.1 + 0.2)' --skip-missing",
        "--where \"(group == 'A') & t < 6\"",
        "--skip-lines 8 --skip-missing",
    ],
)
def test_choosing_rows(cli, flags):
    line = command("group,t,y (V)", row="A,{t},{y}", below="B,2,0.3\nA,6,NA")
    assert floats(cli(f"{line} {flags} --json")) == DECAY


def test_it_says_what_it_read(cli):
    line = command("Run 7\n\nT (s),y,s\ns,V,V", below="# late\n6,,1\n7,0.3,1")
    line += " --skip-missing --where t<7"
    assert cli(line).partition("\n\n")[0].split("\n  ") == [
        "Read 6 rows, on lines 5-10.",
        "y is column 2, 'y'.",
        "t is column 1, 'T (s)'.",
        "Skipped lines 1, 4: text above the rows.",
        "Skipped line 2: empty.",
        "Skipped line 3: the header.",
        "Skipped line 11: a comment.",
        "Skipped line 12: y is missing.",
        "Skipped line 13: the condition is false.",
    ]
    output = cli(f"{line} --json")
    data = json.loads(output)["data"]
    assert (data["rows"], data["columns"]["t"]) == (6, {"number": 1, "label": "T (s)"})
    assert data["skipped"]["text above the rows"] == [[1, 1], [4, 4]]
    assert Result.from_json(output).dof == 4


@pytest.mark.parametrize("is_absolute", [False, True])
@pytest.mark.parametrize(
    ("text", "sigma"), [("s", S), ("$3", S), ("0.05*y", 0.05 * Y), ("0.2", np.full(6, 0.2))]
)
def test_sigma_agrees_with_scipy(cli, text, sigma, is_absolute):
    flags = f"{NAMED} --json --sigma '{text}'" + " --absolute-sigma" * is_absolute
    output = cli(command("t,y,s", flags=flags))
    x, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), T, Y, [10, 1], sigma, is_absolute)
    assert floats(output) == pytest.approx(x, rel=1e-6)
    assert floats(output, "stderr") == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)


@pytest.fixture
def drawn(cli, monkeypatch):
    """Runs a command line with --plot, and returns the upper and the lower axes."""

    def run(line):
        figures = []
        monkeypatch.setattr(fit, "save_picture", lambda figure, _: figures.append(figure))
        cli(f"{line} --plot fit.png")
        return figures[0].axes

    return run


def test_the_picture_has_the_labels_and_the_error_bars(drawn):
    upper, lower = drawn(command("t (s),y ($),s", flags=f"{NAMED} --sigma s"))
    assert (lower.get_xlabel(), upper.get_ylabel()) == ("t (s)", r"y (\$)")
    bars = np.array(upper.containers[0].lines[2][0].get_segments())
    assert bars[:, :, 1] == pytest.approx(np.c_[Y - S, Y + S])


@pytest.mark.parametrize(
    ("equation", "label", "y"),
    [
        ("y/s = a*exp(-k*t)/s", "t", Y / S),
        ("log(y) = log(a) - k*t", "t", np.log(Y)),
        ("y = a*s - k*t", "fitted value", Y),
        ("a*exp(-k*t) = y", "t", Y),
    ],
)
def test_the_pictures_axes(drawn, equation, label, y):
    upper, lower = drawn(command("t,y,s", equation, "--bounds a=1:50 k=0:5"))
    assert lower.get_xlabel() == label
    assert upper.lines[0].get_ydata().tolist() == pytest.approx(y)


def test_run_and_repeat_take_the_whole_problem(cli, cli_error, tmp_path):
    (tmp_path / "helper_of_model.py").write_text("PEAK = 2.25\n")
    (tmp_path / "model.py").write_text(
        "from helper_of_model import PEAK\n"
        "def gain(x):\n    return -(x[0] - PEAK) ** 2 - (x[1] - 1) ** 2\n"
        "cap = {'type': 'ineq', 'fun': lambda x: 4 - x[1]}\n"
    )
    problem = "model.py:gain --bounds n=0:5 w=0:3 --maximize --integer n --seed 1 --json"
    problem += ' --constraint "n + w <= 2.5" --constraint model.py:cap'
    result = json.loads(cli(f"run {problem}"))
    assert (result["x"], result["fun"], result["maxcv"]) == (["2", "0.5"], "-0.3125", "0")
    runs = json.loads(cli(f"repeat {problem} --runs 2 --workers 2"))
    assert [run["x"] for run in runs] == [result["x"]] * 2
    assert "as in model.py:gain" in cli_error("run model.py:cost --bounds 0:1")
    assert "--integer takes x, y" in cli_error('run "x*y" --bounds 0:1 --integer z')
    (tmp_path / "broken.py").write_text("\n1 / 0\n")
    assert "line 2 of 'broken.py' raised ZeroDiv" in cli_error("run broken.py:f --bounds 0:1")
