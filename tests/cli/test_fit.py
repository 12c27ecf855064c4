"""The command's constraints, integers, maxima and fits, and the forms of a data file."""

import json
import random
from decimal import Decimal

import pytest
from fpso_hp._cli.data_file import MAX_ROWS, read_columns
from gmpy2 import mpq

TABLE = "t,y\n0,5.02\n0.5,3.91\n1,3.05\n1.5,-2.33\n2,1860.1\n"
COLUMNS = {
    "t": [mpq(k, 2) for k in range(5)],
    "y": [mpq(k, 100) for k in (502, 391, 305, -233, 186010)],
}
GERMAN = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def read(content, decimal=None):
    with open("data.csv", "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return read_columns("data.csv", ["t", "y"], ["t", "y"], decimal)


SAME = {
    **{name: TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "a code page": f"Messung bei 20 °C\n{TABLE}".encode("cp1252"),
    "line ends": TABLE.replace("\n", "\r"),
    "tabs": TABLE.replace(",", "\t"),
    "aligned": "# " + TABLE.replace(",", "    "),
    "decimal commas": GERMAN,
    "thousands": "sep=;\n" + GERMAN.replace("1860", "1.860"),
    "quoted commas": "".join(f'"{row}"\n' for row in GERMAN.replace(";", '","').split()),
    "a title with the names": f"y against t\n,,\n\n{TABLE}",
    "empty rows and remarks": TABLE.replace("\n1,", "\n\n,\n# again\n1,"),
    "units and case": TABLE.replace("t,y", "T (s), y [mV]"),
    "more columns": "".join(f"note,{row},\n" for row in TABLE.split()),
    "breaks in labels": TABLE.replace("t,y", '"t\r\n(s)","y\n[mV]"'),
    "breaks in notes": "".join(f'"a, ""b""\n\nrun 2",{row},5" pipe\n' for row in TABLE.split()),
    "other spellings": TABLE.replace("-2.33", "−233D-2").replace("0.5", "+.5"),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_table(form):
    assert read(SAME[form]) == COLUMNS


@pytest.mark.parametrize("seed", range(20))
def test_any_decimal_is_read_exactly(seed):
    choose = random.Random(seed)
    numbers = [
        Decimal(choose.randint(-(10**25), 10**25)).scaleb(-choose.randint(4, 30)) for _ in "ty" * 4
    ]
    texts = [format(number, choose.choice(["f", "e", ",f"])) for number in numbers]
    if seed % 2:
        texts = [text.translate(str.maketrans(".,", ",.")) for text in texts]
    separator = choose.choice(";\t|")
    rows = map(separator.join, ["ty", *zip(texts[::2], texts[1::2], strict=True)])
    assert read("\n".join(rows)) == {
        "t": [*map(mpq, numbers[::2])],
        "y": [*map(mpq, numbers[1::2])],
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("3.91", ""), "line 3: the value of y is missing"),
        (TABLE.replace("3.91", "n/a"), "line 3: y = 'n/a' is no number"),
        (TABLE.replace("0.5", "#DIV/0!"), "line 3: t = '#DIV/0!' is no number"),
        (TABLE.replace(".", ","), "line 2: it has 3 columns.*decimal commas"),
        (GERMAN.replace("3,05", "3.05"), "line 2.*comma, but line 4.*point"),
        ("t;y\n1;1.234\n2;999\n", "line 2: y = '1.234' may have decimals or thousands"),
        ("run,t,y\na,1,2\nTotal,1,2\n", "line 3: 'Total' marks a summary"),
        (TABLE.replace("t,y", "time,y"), "line 1: t is neither among the columns"),
        ("t,y,y\n1,2,3\n", "line 1: 2 columns are named y"),
        ("t,y\n1,1e999999\n", "line 2.*size"),
        ('t,y,note\n1,2,"a\nb"\n3,,c\n', "line 4: the value of y is missing"),
        ('t,y,note\n1,2,a\n3,4,"\n5,6,"\n', "line 3: a quoted cell runs over lines"),
        (TABLE[4:], "no line names the columns t, y"),
        ("", "empty"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        ("t,y\n" + "1,2\n" * (MAX_ROWS + 1), "1 to 20,000 rows"),
    ],
    ids=range(16),
)
def test_a_message_names_the_line_and_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_decimal_mark_can_be_given():
    assert read("t;y\n1;1.234\n", ",")["y"] == [1234]
    assert read("t;y\n1;1.234\n", ".")["y"] == [mpq(1234, 1000)]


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
