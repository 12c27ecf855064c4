import re
from pathlib import Path

import gmpy2
import pytest

from fpso_hp._cli import main
from fpso_hp._hippso import experiment
from fpso_hp._hippso.language import Generator, Stream

from support import load

RECORDED = load("hippso-command.json")
SMALL = """\
fileprefix a
includeSystemTimeInFilename false
steps 6
showStatistics 0 9 3
showNamedStatistic f globalBestPositionFunctionEvaluation
"""
COMMAND, OUTPUT = "hippso run.conf", Path("a.STAT.f.txt")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text):
    Path("run.conf").write_bytes(text if isinstance(text, bytes) else text.encode())


def assert_as_recorded(name, cli):
    case = RECORDED["cases"][name]
    write("\n".join(RECORDED["common"] + case["lines"]))
    printed = cli(COMMAND)
    expected = {f"{case['prefix']}.STAT.{name}.txt": last for name, last in case["last"].items()}
    assert {path.name for path in Path().glob("*.txt")} == expected.keys()
    for file, last in expected.items():
        found = Path(file).read_text(encoding="ascii").splitlines()[-1]
        for ours, theirs in zip(found.split(), last.split(), strict=True):
            # A search for the nearest minimum ends at half the digits of 256 bits.
            assert ours == theirs or abs(gmpy2.mpfr(ours, 99) - gmpy2.mpfr(theirs, 99)) < 1e-30
    return printed


@pytest.mark.parametrize("name", RECORDED["cases"])
def test_the_files_have_hippsos_names_and_digits(name, cli):
    assert_as_recorded(name, cli)


@pytest.mark.parametrize("name", ["forced", "forced-particle", "absorption"])
def test_every_engine_takes_hippsos_draws(name, engine, cli, monkeypatch):
    settings = experiment._settings
    monkeypatch.setattr(experiment, "_settings", lambda *a: settings(*a) | {"engine": engine})
    assert f"the {engine} engine" in assert_as_recorded(name, cli)


@pytest.mark.parametrize("generator", [Generator(2**64 - 1), Generator(77, 2**40 + 5, 3, 2**16)])
def test_the_stream_has_the_generators_states(generator):
    stream, states = Stream(generator), generator.states()
    expected = [gmpy2.mpq(next(states), generator.modulus) for _ in range(9)]
    with gmpy2.context(precision=64):
        assert list(stream.take(6)) == expected[:6]
        stream.give_back(4)
        assert list(stream.take(7)) == expected[2:]


@pytest.mark.parametrize(
    "saved",
    [
        SMALL.replace("\n", "\r\n").encode("utf-8-sig"),
        SMALL.replace("\n", "\r").encode("utf-16"),
        SMALL.replace("steps", "\t STEPS\t").replace("false", "False").rstrip().encode(),
        f"# größer\n\nplain words # and a hash\n{SMALL}".encode("latin-1"),
    ],
)
def test_a_file_is_read_however_it_was_saved(saved, cli):
    write(SMALL)
    cli(COMMAND)
    expected = OUTPUT.read_text(encoding="ascii")
    OUTPUT.unlink()
    write(saved)
    cli(COMMAND)
    assert OUTPUT.read_text(encoding="ascii") == expected


def test_steps_are_shown_once_and_in_order(cli):
    write(f"{SMALL}showStatistics -3 99 4\nshowStatistics 3 3 1\n")
    cli(COMMAND)
    lines = OUTPUT.read_text(encoding="ascii").splitlines()
    assert [line.split()[0] for line in lines] == ["0", "1", "3", "5", "6"]
    assert re.fullmatch(r"0 \d\.\d{5}e\+0\d", lines[0])


def test_all_digits_are_written_without_trailing_zeros(cli):
    write(f"{SMALL}outputPrecision -1\nshowNamedStatistic c combine * constant 1 0 constant 1 -2\n"
          "showNamedStatistic d constant 1 1500\nshowNamedStatistic e constant 1 Pi")  # fmt: skip
    cli(COMMAND)
    firsts = [Path(f"a.STAT.{name}.txt").read_text(encoding="ascii").split()[1] for name in "cde"]
    assert firsts == ["0.0e+00", "1.5e+03", "3.1415926535897932385e+00"]


def test_output_is_replaced_only_on_request(cli, cli_error):
    write(f"showNamedStatistic first globalBestPosition\n{SMALL}")
    OUTPUT.write_text("precious", encoding="ascii")
    assert "--overwrite" in cli_error(COMMAND)
    assert [path.read_text(encoding="ascii") for path in Path().glob("*.txt")] == ["precious"]
    cli(f"{COMMAND} --overwrite")
    assert OUTPUT.read_text(encoding="ascii").startswith("0 ")


def test_the_time_joins_the_prefix_by_default(cli):
    write(SMALL.replace("includeSystemTimeInFilename false", ""))
    cli(COMMAND)
    (path,) = Path().glob("*.txt")
    assert re.fullmatch(r"a\.\d{4}-\d\d-\d\d_\d\d\.\d\d\.\d\d\.STAT\.f\.txt", path.name)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("srand linearCongruenceRNG 1 standard intense 20", "srand cannot be honoured: intense"),
        ("srand linearCongruenceRNG 1 specific 5 7 101 fast", "no power of two"),
        ("checkprecisionprobability 0.5", "checkprecisionprobability cannot be honoured"),
        ("positionAndVelocityUpdater deltatcs 1 2", "gamma"),
        ("positionAndVelocityUpdater dimensionindependent 1 3", "at most 2 directions"),
        ("particels 3", "did you mean particles?"),
        ("particles 0", "from 1 to"),
        ("steps 1e6", "plain digits"),
        ("steps 10 000", "left over"),
        ("parameterChi 0,7", "a number such as"),
        ("parameterChi -1", "at least 0"),
        ("boundhandling", "ends where it needs one of noBounds"),
        ("neighborhood grid 2 2", "= 2 particles"),
        ("neighborhood lBest 3", "even"),
        ("functionbounds 0 1 5 -5", "below the upper"),
        ("function standard rosenbrok", "did you mean rosenbrock?"),
        ("function reduce specific 2 identity", "element 2 of 2"),
        ("function reduce objectiveFunctionEvaluation identity", "itself"),
        (f"function {'abs ' * 5000}constant 1", "nested too deeply"),
        ("showStatistics 0 5 0", "from 1 to"),
        ("showStatistic combine + globalBestPosition precision", "rows of 2 and 1"),
        ("showNamedStatistic f precision", "as line 5 has"),
        ("boundhandling hyperbolic\ninitializationinformation position 0 0 0 0 bounds 200 300",
         "starts outside"),
    ],
    ids=lambda text: text[:30],
)  # fmt: skip
def test_a_wrong_line_is_named_before_anything_is_written(line, fault, cli_error):
    write(SMALL + line)
    message = cli_error(COMMAND)
    assert "line 6: " in message
    assert fault in message
    assert not OUTPUT.exists()


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("runcheck times.conf\ndebugswarm", "runcheck (line 6), debugswarm (line 7)"),
        ("steps 3 # fewer", "line 6: steps is skipped"),
        ("showStatistic precision", "not HiPPSO's"),
        ("function constant 1", "--max-precision"),
    ],
)
def test_what_changes_no_number_gives_a_warning(line, warning, capsys):
    write(SMALL + line)
    assert main(COMMAND.split()) == 0
    assert warning in capsys.readouterr().err
    assert OUTPUT.read_text(encoding="ascii").splitlines()[-1].startswith("6 ")
