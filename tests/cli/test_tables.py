"""The forms of a data file, and what the reader makes of them."""

import io
import random
import statistics
import zipfile
from datetime import time, timedelta
from decimal import Decimal

import openpyxl
import pytest
from gmpy2 import mpq

from fpso_hp._cli.tables import Request, Table
from fpso_hp._cli.tables.lines import MAX_BYTES, MAX_COLUMNS, MAX_LINE_BYTES, MAX_LINES

TABLE = "t,y\n0,5.02\n0.5,3.91\n1,3.05\n1.5,-2.33\n2,1860.1\n"
COLUMNS = {
    "t": [mpq(k, 2) for k in range(5)],
    "y": [mpq(k, 100) for k in (502, 391, 305, -233, 186010)],
}
GERMAN = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_with_account(content, chosen=None, sheet=None, **options):
    with open("data.csv", "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    table = Table("data.csv", Request(["t", "y"], chosen=chosen or {}), sheet)
    columns = table.read(["t", "y"], **options)
    return {
        name: [mpq(Decimal(c)) for c in cells] for name, cells in columns.items()
    }, table.account


def read(content, **options):
    """The columns of a file that raises no warning."""
    columns, account = read_with_account(content, **options)
    assert not account.warnings
    return columns


def rewritten(header, row):
    """The table with other lines, in which {n} counts from 1."""
    pairs = [line.split(",") for line in TABLE.split()[1:]]
    rows = [row.format(n=n, t=t, y=y) for n, (t, y) in enumerate(pairs, 1)]
    return "\n".join([header, *rows, ""])


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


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
    "titles like a table": "y vs t\nT = 300 K\n" + rewritten("t\tn\ty", "{t}\t{n}\t{y}"),
    "remarks like rows": rewritten("t/s, y\n#run 3 4\n# 1 2", "{t}, {y}"),
    "empty rows and remarks": TABLE.replace("\n1,", "\n\n,\n# again\n1,"),
    "units and case": TABLE.replace("t,y", "T (s), y [mV]"),
    "more columns": "".join(f"note,{row},\n" for row in TABLE.split()),
    "breaks in labels": TABLE.replace("t,y", '"t\r\n(s)","y\n[mV]"'),
    "breaks in notes": "".join(f'"a, ""b""\n\nrun 2",{row},5" pipe\n' for row in TABLE.split()),
    "other spellings": TABLE.replace("-2.33", "−233D-2").replace("0.5", "+.5"),
    "a row of units": TABLE.replace("t,y", "t,y\n1/s,[10^3 V]"),
    "text below the header": TABLE.replace("t,y", "t,y\nmeasured on 3 May"),
    "text below the rows": f"{TABLE}End of data\n",
    "a late header": "".join(f"key{k}: t = {k}, y = 3\n" for k in range(446)) + TABLE,
    "a header in quotes": rewritten('"t,y"', "{t},{y}"),
    "all lines in quotes": rewritten('"t,y"', '"{t},{y}"'),
    "R's write.table": rewritten('"t" "y"', '"{n}" {t} {y}'),
    "R's write.csv": rewritten('"","t","y"', '"{n}",{t},{y}'),
    "R's print": rewritten("  t    y", "{n} {t} {y}"),
    "a tibble": rewritten("# A tibble: 5 × 2\n      t     y\n  <dbl> <dbl>", "{n} {t} {y}"),
    "a data.table": rewritten("      t     y\n  <num> <num>", "{n}: {t} {y}"),
    "pandas' print": rewritten("   t    y", "{n} {t} {y}") + "\n[5 rows x 2 columns]\n",
    "named rows": rewritten("t\ty", "well{n}\t{t}\t{y}"),
    "units and wide gaps": rewritten("run no  t [s]  y / mV", "{n} {t} {y}"),
    "units and single spaces": rewritten("t (s) y (V)", "{t} {y}"),
    "ids with a sign": rewritten("id,t,y\n# a comment, on 2 lines\n#", "#{n},{t},{y}"),
    "colours as ids": rewritten("id,t,y", "#ff00a{n},{t},{y}"),
    "a row that was struck out": f"{TABLE}#2.5,7\n",
    "Markdown": rewritten("| t | y |\n|--:|--:|", "| {t} | {y} |"),
    "long notes": rewritten("t,y,note", "{t},{y},a" + " " * 4000 + "b"),
    "many columns": rewritten("c," * 20_000 + "t,y", "1," * 20_000 + "{t},{y}"),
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
        ("run,t,y\na,1,2\nb,3,7\nTotal,4,9\n", "line 4: this is a summary"),
        (f"{TABLE}\n{TABLE}", "line 8: t = 't' is no number"),
        ("t,y\n0:01:00,1\n0:02:00,2\n3:00,3\n", "line 4: t = '3:00' is a time, but"),
        (TABLE.replace("t,y", "time,y"), "line 1: t is neither among the columns"),
        ("t,y,y\n1,2,3\n", "line 1: 2 columns are named y"),
        ("t,y\n1,1e999999\n", "line 2.*size"),
        ('t,y,note\n1,2,"a\nb"\n3,,c\n', "line 4: the value of y is missing"),
        ('t,y,note\n1,2,a\n3,4,"\n5,6,"\n', "line 3: a quoted cell runs over lines"),
        (TABLE[4:], "no line names the columns t, y.*--column t=1 y=2"),
        ("", "empty"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        ("t,y\n", "no rows follow"),
        ("a b t y\n1 2\np q 3 4\n", "line 2: it has 2 columns"),
        ("t (s)\ty (V)\tn\n1 s\t2\t3\n2 s\t5\t3\n", "line 2: t = '1 s' is no number"),
    ],
    ids=range(20),
)
def test_a_message_names_the_line_and_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_decimal_mark_can_be_given():
    assert read("t;y\n1;1.234\n", decimal=",")["y"] == [1234]
    assert read("t;y\n1;1.234\n", decimal=".")["y"] == [mpq(1234, 1000)]


@pytest.mark.parametrize("row", ["{t},{y}", "{t} {y}", "{t}\t{y}", '"{t}";"{y}"'])
@pytest.mark.parametrize("header", ["", "a title", "# 5 rows"])
def test_columns_by_number(header, row):
    assert read(rewritten(header, row), chosen={"t": 1, "y": 2}) == COLUMNS


@pytest.mark.parametrize(
    ("header", "row"),
    [("0,1,2", "{n},{t},{y}"), (",0,1", "{n},{t},{y}"), ("id,0,1", "s{n},{t},{y}"),
     ("nm,450,600", "{n},{t},{y}")],
)  # fmt: skip
def test_numbers_as_labels_raise_a_warning(header, row):
    content, chosen = rewritten(header, row), {"t": 2, "y": 3}
    assert "line 1 is read as a row" in read_with_account(content, chosen)[1].warnings[0]
    assert len(read(content, chosen=chosen, kept=[1])["y"]) == 6


@pytest.mark.parametrize("gap", "\t ")
def test_three_decimals_in_every_row_raise_no_warning(gap):
    content = "t y\n1 6.012\n2 3.701\n".replace(" ", gap)
    assert read(content)["y"] == [mpq(6012, 1000), mpq(3701, 1000)]


def test_a_column_of_dates_is_not_blamed_on_one_line():
    with pytest.raises(ValueError, match="'2024-01-01' is no number, nor is any cell below it"):
        read(rewritten("t,y", "2024-01-0{n},{y}"))


def test_columns_by_label():
    content = rewritten("y,Time [s],Abs. 600 nm", "{n},{t},{y}")
    assert read(content, chosen={"t": "Time [s]", "y": "Abs. 600 nm"}) == COLUMNS
    assert read(content, chosen={"t": 2, "y": "Abs. 600 nm"}) == COLUMNS
    with pytest.raises(ValueError, match="y is to be column 4, but there are 3"):
        read(content, chosen={"t": "Time", "y": 4})


def test_times():
    assert read("t,y\n0:00:30.25,1\n0:01:00,2\n25:00:00,4\n")["t"] == [30.25, 60, 90_000]
    assert read("t,y\n0:30,1\n1:30,2\n")["t"] == [30, 90]


@pytest.mark.parametrize(
    ("content", "rows", "warning"),
    [
        ("t,y\n23:59:00,1\n0:01:00,2\n", 2, "line 3: t steps back"),
        (rewritten("id,t,y", "{n},{t},{y}") + "#6,2.5,7\n", 6, "line 7: the first cell is read as"),
        (rewritten("id,t,y", "s{n},{t},{y}") + "#s6,2.5,7\n", 5, "line 7: skipped as a comment"),
        (rewritten("id,t,y", "{n},{t},{y}") + "blank,0,0.02\n", 6, "it is named 'blank'"),
        (rewritten("id,t,y", "ctrl,{t},{y}") + "skew,0,2.2\n", 6, "it is named 'skew'"),
        (rewritten("t\ty", "{n}\t{t}\t{y}"), 5, "the first is taken for the row's name"),
        (rewritten("T (K),time (s),y", "{n},{t},{y}"), 5, "if it is column 2 'time (s)'"),
        (rewritten("T (K),Time (s),y", "{n},{t},{y}"), 5, "if it is column 2 'Time (s)'"),
        ("t\ty\n1\t950\n2\t1.200\n", 2, "line 3: y = '1.200' is read with decimals"),
        ("t,y\n0,0.3\n1,2.2\n2,3.9\n3,6.4\n", 4, "line 5 is fitted, but may be a summary"),
    ],
    ids=range(10),
)
def test_a_choice_between_two_readings_raises_a_warning(content, rows, warning):
    columns, account = read_with_account(content)
    assert len(columns["y"]) == rows
    assert [warning in each for each in account.warnings] == [True]


def measurements(choose):
    times = sorted(choose.sample(range(1, 900), choose.randint(4, 30)))
    return [(t / 10, round(50 + t / 7 + choose.gauss(0, 9), 2)) for t in times]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("label", ["", "Σ", "Mittelwert", "標準偏差", None])
@pytest.mark.parametrize("statistic", [sum, statistics.mean, statistics.stdev, statistics.variance])
def test_a_summary_is_known_by_its_arithmetic(statistic, label, seed):
    rows = measurements(random.Random(seed))
    lines = ["t,y", *(f"{t},{y}" for t, y in rows)]
    lines.append(",".join(f"{statistic(column):.2f}" for column in zip(*rows, strict=True)))
    if label is not None:
        ids = ["id", *(["A", k, f"s{k}"][seed % 3] for k in range(len(rows))), label]
        lines = [f"{each},{line}" for each, line in zip(ids, lines, strict=True)]
    with pytest.raises(ValueError, match=f"line {len(lines)}: this is a summary"):
        read("\n".join(lines))
    assert len(read("\n".join(lines), kept=[len(lines)])["y"]) == len(rows) + 1


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("id,t,y\nall,9,20.5\n1,1,4\n2,3,7.5\n3,5,9\n", 2),
        ("id,t,y\n1,1,4\n2,3,7.5\n3,4,9\npart,8,20.5\n4,5,11\n5,7,12\n", 5),
        ("id,t,y\n1,1,4\n2,3,7.5\n3,4,9\nmiddle,3,7.5\n", 5),
        ("t,y\n1,4\n3,7.5\n4,9\n2.667,6.833\n1.52,2.55\n", 5),
    ],
    ids=["at the top", "a subtotal", "a median", "a block"],
)
def test_summaries_in_other_places(content, line):
    with pytest.raises(ValueError, match=f"line {line}: this is a summary"):
        read(content)


DECAY = "t,y\n0,10.1\n1,6.0\n2,3.7\n3,2.2\n4,1.4\n5,0.8\n"


@pytest.mark.parametrize("row", ["1.87,3.52", "1.9,3.5", "1.87,3.55", "0.76,1.44"])
def test_a_rough_statistic_out_of_order(row):
    assert "line 8 is fitted, but may be" in read_with_account(DECAY + row)[1].warnings[0]
    ids = ["id", "oak", "ash", "elm", "fir", "yew", "box", "SD"]
    with pytest.raises(ValueError, match="line 8: this is a summary"):
        read("\n".join(map(",".join, zip(ids, (DECAY + row).split(), strict=True))))


@pytest.mark.parametrize(
    "content",
    [
        f"{DECAY}2.5,2.95\n",
        f"{DECAY}0,0.8\n5,10.1\n",
        *(rewritten("id,t,y", "{n},{t},{y}") + f"{k},0.7,9\n" for k in ("Q1", "95% CI", "2SD")),
        "t,y\n0,0.00\n5,0.11\n10,0.20\n25,0.52\n40,0.83\n",
        "t,y\n-1,2\n1,6\n-1,2.2\n1,5.8\n0,4\n",
    ],
    ids=["median", "extremes", "Q1", "CI", "2SD", "standards", "a centre point"],
)
def test_a_row_that_may_be_either_is_fitted_with_a_warning(content):
    columns, account = read_with_account(content)
    assert len(columns["y"]) == content.count("\n") - 1
    assert ["may be a summary" in warning for warning in account.warnings] == [True]


@pytest.mark.parametrize("row", ["0,10.1", "0,10.0", "2.5,2.84", "1.5,4.7"])
def test_a_measurement_may_be_added_at_the_end(row):
    assert len(read(DECAY + row)["y"]) == 7


@pytest.mark.parametrize("seed", range(100))
def test_measurements_are_no_summary(seed):
    choose = random.Random(seed)
    rows = measurements(choose)
    if seed % 2:
        choose.shuffle(rows)
    names = ("".join(choose.choices("abcdefgh", k=6)) for _ in rows)
    lines = [f"{name},{t},{y}" for name, (t, y) in zip(names, rows, strict=True)]
    assert len(read("\n".join(["name,t,y", *lines]))["y"]) == len(rows)


@pytest.mark.parametrize("times", [range(4), [0, 0, 1, 1], [0, 0, 1, 1, 2], [1, 1, 2, 4, 8]])
def test_a_series_may_reach_its_sum(times):
    assert read("t,y\n" + "".join(f"{t},{2 * t}\n" for t in times))["t"] == list(times)


@pytest.mark.parametrize("seed", range(20))
def test_every_line_is_accounted_for_once(seed):
    choose = random.Random(seed)
    others = {"empty": ["", ","], "a comment": ["# a remark"], "y is missing": ["7,", "7,NA"]}
    lines, expected = ["a title", "t,y"], {"text above the rows": [1], "the header": [2]}
    for row in TABLE.split()[1:]:
        for reason in ["rows", *choose.choices([*others], k=choose.randint(0, 3))]:
            lines.append(choose.choice(others.get(reason, [row])))
            expected.setdefault(reason, []).append(len(lines))
    columns, account = read_with_account("\n".join([*lines, ""]), skips_missing=True)
    found = {**account.skipped, "rows": account.rows}
    assert {reason: numbers.tolist() for reason, numbers in found.items()} == expected
    assert columns == COLUMNS


def test_only_missing_values_are_skipped():
    with pytest.raises(ValueError, match=r"line 3: y = '3\.9l' is no number"):
        read(TABLE.replace("3.91", "3.9l"), skips_missing=True)


def test_a_workbook():
    rows = [[float(cell) for cell in line.split(",")] for line in TABLE.split()[1:]]
    clock = [["t", "y"], [time(0, 1), 1], [timedelta(hours=25, seconds=0.5), 2]]
    content = workbook(decay=[["A title"], [], ["t\n(s)", "y"], *rows], clock=clock)
    columns, account = read_with_account(content)
    assert (columns, account.rows.tolist()) == (COLUMNS, [4, 5, 6, 7, 8])
    assert "'decay'" in account.notes[0]
    assert read(content, sheet="clock")["t"] == read(content, sheet="3")["t"] == [60, 90_000.5]
    covered = workbook(cover=[["y against t"]], data=[["t", "y"], [1, 1.234]])
    assert read(covered)["y"] == [mpq(1234, 1000)]
    with pytest.raises(ValueError, match=r"no sheet 'none'.*'decay', 'clock'"):
        read(content, sheet="none")
    with pytest.raises(ValueError, match="damaged"):
        read(content[: len(content) // 2])
    with pytest.raises(ValueError, match="line 3: the value of y is missing"):
        read(workbook(unsaved=[["t", "y"], [1, 2], [2, "=B2*2"], [3, 5]]))


def swelling():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 5_000_000)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "t,y\n" + "1,2\n" * MAX_LINES, "at most 1,048,576 lines"),
        (lambda: "t,y\n1,2" + ",3" * MAX_COLUMNS, "line 2.*at most 50,000 columns"),
        (lambda: "t y" + "  c" * MAX_COLUMNS, "line 1.*at most 50,000 columns"),
        (lambda: "t,y\n1," + "2" * MAX_LINE_BYTES, "line 2.*at most 1,000,000 bytes"),
        (lambda: "t,y\n1,2\n2,0." + "3" * 20_000, "line 3.*at most 20,000 characters"),
        (swelling, "must unpack to at most 100 times its size"),
    ],
    ids=range(6),
)
def test_limits(make, message):
    with pytest.raises(ValueError, match=message):
        read(make())


def test_the_limit_on_bytes():
    with open("large.csv", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="at most 200,000,000 bytes"):
        Table("large.csv", Request(["t", "y"]))
