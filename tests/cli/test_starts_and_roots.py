import json
import shlex

import pytest

from fpso_hp import Result, Study, least_squares, minimax, minimize, root
from fpso_hp._cli import main

SYSTEM = ["x^2 + y^2 = 3", "x*y = 1"]
BOTH, RING = shlex.join(SYSTEM), "(x^2+y^2-1)^2"
MODEL = """
def equations(x):
    return [x[0] ** 2 - 4, x[0] + x[1] - 5]

def jacobian(x):
    return [[2 * x[0], 0], [1, 1]]

def cost(x):
    return sum((x - 2) ** 2)

texts = ["a^2 = 4", "a + b = 5"]
"""


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "data.csv").write_text("t,y\n0,0\n1,1\n2,4\n3,9\n4,16\n")


@pytest.mark.parametrize(
    ("line", "seek", "fun", "options"),
    [
        (f"root {BOTH} --bounds y=0:1 x=1:3 --digits 40", root, SYSTEM,
         {"bounds": {"y": (0, 1), "x": (1, 3)}, "digits": 40}),
        (f"root '{'; '.join(SYSTEM)}' --x0 2,0.5", root, SYSTEM, {"x0": [2, 0.5]}),
        ("root --x0 y=-1 x=-pi/2 x^2=4 y=x", root, ["x^2=4", "y=x"],
         {"x0": {"y": -1, "x": "-pi/2"}}),
        (f"root {BOTH} --bounds -3:3 --constraint '0 <= x <= y'", root, SYSTEM,
         {"bounds": {"x": (-3, 3), "y": (-3, 3)}, "constraints": "0 <= x <= y"}),
        ("root -x^2=1 --x0 1", root, "-x^2=1", {"x0": 1}),
        ("root x^2=2 --x0 1 --maxfev 6", root, "x^2=2", {"x0": 1, "maxfev": 6}),
        ("run 'x-1; x=2' --minimax --x0 0", minimax, ["x-1", "x=2"], {"x0": 0}),
        ("run (x-9)^2 --x0 1", minimize, "(x-9)^2", {"x0": 1}),
        ("run (x-9)^2 --x0 1 --polish", minimize, "(x-9)^2", {"x0": 1, "local": True}),
        ("run (x-9)^2 --x0 1 --polish --no-local", minimize, "(x-9)^2",
         {"x0": 1, "polish": True, "local": False}),
        ("run (x-9)^2 --bounds -inf:3 --x0 1 --local", minimize, "(x-9)^2",
         {"bounds": [(None, 3)], "x0": 1, "local": True}),
        (f"run {RING} --x0 1,2 --digits 20 --not-isolated", minimize, RING,
         {"x0": [1, 2], "digits": 20, "isolated": False}),
    ],
)  # fmt: skip
def test_the_flags_mean_the_arguments(line, seek, fun, options, cli):
    assert Result.from_json(cli(f"{line} --seed 1 --json")) == seek(fun, seed=1, **options)


@pytest.mark.parametrize(
    ("line", "x"),
    [
        ("root model.py:equations --x0 1,1", "2 3"),
        ("root model.py:equations --bounds 0:9 -D 2", "2 3"),
        ("root model.py:equations --x0 a=-1,b=0 --constraint 'b >= 0'", "-2 7"),
        ("root model.py:texts --bounds 0:9", "2 3"),
        ("root x[0]=1 x[2]=x[1]=2 --bounds 0:3", "1 2 2"),
        ("root x^2+y^2=25 x=y+1 --bounds 0:9 --integer all", "4 3"),
        ("run model.py:cost --x0 0,0,0 --local", "2 2 2"),
        ("run model.py:cost --x0 4,4 --bounds 3:inf --local", "3 3"),
        ("run (x-2)^2+y^2 --bounds 0:3 1:5 --x0 y=4,x=0 --local", "2 1"),
        ("run rosenbrock --x0 -1.2,1 --local", "1 1"),
        ("fit y=a+b*t data.csv --minimax --bounds -9:9", "-2 4"),
        ("fit y=a+b*t data.csv --minimax --x0 b=1 a=0 --sigma 2 --plot fit.png", "4 -2"),
        ("fit y=a*t data.csv --x0 1 --bounds -inf:3", "3"),
    ],
)
def test_answers(line, x, cli):
    result = json.loads(cli(f"{line} --seed 1 --json"))
    assert (result["success"], result["x"]) == (True, x.split())


def test_jac_from_a_file_saves_calls(cli):
    line = "root model.py:equations --x0 1,1 --json"
    plain, helped = (json.loads(cli(line + more)) for more in ("", " --jac model.py:jacobian"))
    assert helped["x"] == plain["x"]
    assert helped["nfev"] < plain["nfev"]


def test_a_fit_from_a_start(cli):
    expected = least_squares([f"{t}^2 = a + b*{t}" for t in range(5)], x0=[0, 1])
    result = Result.from_json(cli("fit y=a+b*t data.csv --x0 0,1 --json"))
    assert (*result.x, *result.stderr) == (*expected.x, *expected.stderr)


def test_studies(cli):
    line = f"repeat '{';'.join(SYSTEM)}' --root --bounds 0:3 --runs 2 --seed 1 --out study --json"
    study = Study.from_json(cli(line))
    assert study[1] == root(SYSTEM, {"x": (0, 3), "y": (0, 3)}, seed=study[1].seed)
    assert Study.from_json(cli(line)) == study
    cells = json.loads(cli("sweep 'x^2=3; x^2=5' --minimax --grid x0=-1,1 --runs 1 --json"))
    assert [Study.from_json(json.dumps(cell["runs"]))[0].x[0] for cell in cells] == [-2, 2]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("root --x0 1", "EQUATION"),
        ("root x=1", "--bounds -5:5, or a start --x0"),
        ("root x<1 --x0 1", "as a constraint"),
        ("root x=y --x0 1", "2 number(s), for x, y, got 1"),
        ("root x=1 --x0 y=1", "unknown name 'x'"),
        ("root x=1 --x0 x=1,x=2", "every number once"),
        ("root x=1 --x0 x=1,5", "decimal point"),
        ("root x=1 --x0 1,5", "decimal point"),
        ("root x=1 --bounds 0:inf", "give a start x0"),
        ("root model.py:equations x=1 --x0 1,1", "stand alone"),
        ("root model.py:equations --x0 1,1 --jac 2x", "FILE.py:NAME"),
        ("run x --x0 1 --minimax --maximize", "not allowed with"),
        ("run sphere -D 2 --local", "needs a start"),
        ("run x^2 --x0 1 --local --plot run.png", "--plot draws a swarm"),
        ("fit y=a*t data.csv", "--bounds, or a start in --x0"),
        ("fit y=a*t data.csv --x0 c=1", "--x0 names c"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(line, text, cli_error):
    assert text in cli_error(line)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("w=1 h=7 --x0 1,7", "--x0 h=1 w=7"),
        ("w=1 h=7 --bounds 0:9 0:8", "--bounds h=0:9 w=0:8"),
        ("x=1 xy=1 --bounds 0:3", "x*y"),
    ],
)
def test_what_is_ambiguous_gives_one_warning(line, text, capsys, recwarn):
    assert main(["root", *shlex.split(line)]) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert text in warning


def test_ctrl_c_prints_the_result_so_far(tmp_path, capsys):
    (tmp_path / "slow.py").write_text("def equations(x):\n    raise KeyboardInterrupt\n")
    assert main(["root", "slow.py:equations", "--x0", "1"]) == 130
    assert "stopped_by: interrupt" in capsys.readouterr().out
