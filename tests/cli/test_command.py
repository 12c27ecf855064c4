import fcntl
import json
import os
import pty
import re
import shlex
import shutil
import signal
import struct
import subprocess
import sys
import termios
from pathlib import Path

import gmpy2
import pytest

import fpso_hp
from fpso_hp import functions, minimize
from fpso_hp._cli import main
from fpso_hp.stopping import PartialStop

from support import COMMAND


def test_the_main_job(cli):
    out = cli("run rosenbrock -D 15 --seed 1")
    for line in ("success: True", "stopped_by: Settled", "128 bits", fpso_hp.engines()[0]):
        assert line in out


def test_json_keeps_every_bit_and_flags_mean_the_settings(cli):
    fields = json.loads(
        cli(
            "run Schwefel --bounds -5:5 -1/3:1 -N 4 --delta 1e-20,1e-10 --precision 200 --chi 0.7 "
            "--c1 1.5 --c2 1.4 --boundary none --x0 -1,0.1 --seed 7 --engine portable --json "
            "--stop partial --kappa 1 --interval 1_000 --gamma 9 --sigma-stag 700 --maxiter 5e4"
        )
    )
    result = minimize(
        functions.schwefel, [(-5, 5), ("-1/3", 1)], particles=4, delta=["1e-20", "1e-10"],
        precision=200, chi=0.7, c1=1.5, c2=1.4, boundary="none", x0=[-1, "0.1"], seed=7,
        engine="portable", stop=PartialStop(1, 1000, 9, 700),
    )  # fmt: skip
    assert [gmpy2.mpfr(text, 200) for text in [fields["fun"], *fields["x"]]] == [
        result.fun,
        *result.x,
    ]
    assert fields == json.loads(result.to_json())
    assert fields["stopped_by"] == "PartialStop"


def test_one_pair_of_bounds_serves_every_dimension(cli):
    assert json.loads(cli("run sphere -D 3 --bounds -5:-2 --json"))["x"] == ["-2"] * 3


def test_calibrate(cli):
    expected = fpso_hp.stagnation_frequency(3, 30, 5000)
    assert json.loads(cli("calibrate -N 3 -D 30 --interval 5000 --json"))["sigma_stag"] == expected
    assert f"sigma_stag = {fpso_hp.stagnation_frequency(5, 15, 50_000):.0f} " in cli("calibrate")


def test_version():
    out = subprocess.check_output([*COMMAND, "--version"], text=True)
    assert f"engine {fpso_hp.engines()[0]}, {gmpy2.mpfr_version()}" in out


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("", "COMMAND"),
        ("run sphere", "-D 15"),
        ("run sphre -D 2", "sphere"),
        ("run sphere -D 0", "-D must be"),
        ("run sphere -D 2 -N 2.5", "2.5"),
        ("run sphere -D 2 --delta -1e-7", "delta must be above 0"),
        ("run sphere -D 2 --partcles 3", "--partcles"),
        ("run sphere -D 3 --bounds 0:1,0:2", "1 or 3 pairs"),
        ("run sphere --bounds 5:-5", "lo <= hi"),
        ("run sphere --bounds 5", "pairs such as"),
        ("run sphere -D 2 --stop partial", "needs --kappa"),
        ("run sphere -D 2 --kappa 2", "needs --stop partial"),
        ("run sphere -D 2 --stop partial --kappa 3", "free dimensions (2), got 3"),
        ("calibrate -N 0", "particles"),
        ("run sum((x[1:]-x[:-1])^2) --bounds 0:1", "-D 15"),
        ("run sphere -D 3 --delta 1,5e-7", "decimal point"),
        ("run sphere -D 2 --chi 0,7", "decimal point"),
        ("run sphere --bounds 0,5:1", "decimal point"),
        ("run sphere --bounds 0:inf", "must be finite"),
        ("run sphere -D 2 --delta 1e-999999999", "got 1.00e-999999999"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(line, text, cli_error):
    assert text in cli_error(line)


def test_a_terminal_shows_progress_and_ctrl_c_prints_the_best_so_far():
    reader, writer = pty.openpty()
    fcntl.ioctl(writer, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    arguments = [*COMMAND, "run", "sphere", "-D", "9", "--stop", "none", "--timeout", "60"]
    with subprocess.Popen(arguments, stdout=-1, stderr=writer) as process:
        os.close(writer)  # so that a read fails, and does not wait, if the command dies
        shown = b""
        while not re.search(rb"iteration [\d,]+  f\(G\) = \S+  forcing \d+% of sigma_stag", shown):
            shown += os.read(reader, 4096)
        process.send_signal(signal.SIGINT)
        shown += process.stdout.read()
    os.close(reader)
    assert process.returncode == 130
    assert b"stopped_by: interrupt" in shown


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    package = Path(fpso_hp.__file__).parent
    shutil.copytree(package, tmp_path / "fpso_hp", ignore=shutil.ignore_patterns("*.so"))
    # -S keeps an editable install's import hook from finding the built kernel elsewhere.
    command = [sys.executable, "-S", "-c", "import fpso_hp"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "pip install -e ." in done.stderr


@pytest.mark.parametrize(
    ("bounds", "lower"),
    [
        ("-pi:pi", ["-3.14159265358979323846"] * 2),
        ("'1 : 2 * pi' sqrt(4):3", ["1", "2"]),
        ("[-5,5]", ["-5", "-5"]),
        ("[-5, 5] (1, 2)", ["-5", "1"]),
        ("'[(-5, 5), (1, exp(1))]'", ["-5", "1"]),
        ("y=[1,2] x=(3):(4)", ["1", "3"]),
        ("0:1,5:7", ["0", "5"]),
    ],
)
def test_bounds_as_people_type_them(bounds, lower, cli):
    x = json.loads(cli(f"run --bounds {bounds} x+y --json --seed 1"))["x"]
    assert [text[:23] for text in x] == lower


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("'(w-1)^2 + (h-7)^2' --bounds 0:2 5:10", "h=0:2 w=5:10"),
        ("y^2+x^2 --bounds 0:2 --x0 0,1", "x=0:2 y=0:2"),
        ("sphere -D 2 --delta 1,5e-7", "decimal point"),
        ("sphere -D 2 --x0 0,05", "decimal point"),
        ("x[1]^2+x[2]^2 --bounds -1:1", "x[0]"),
        ("x^2+y^2-xy --bounds -1:1", "x*y"),
        ("sin(Pi*x) --bounds -1:1", "spelt pi"),
        ("sphere -D 2 --workers 2", "does nothing"),
        ("sphere -D 2 --trace-interval 2", "does nothing"),
    ],
)
def test_what_is_ambiguous_gives_one_warning(line, text, capsys, recwarn):
    assert main(["run", *shlex.split(line), "--maxiter", "1"]) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert warning.startswith("fpso-hp: warning: ")
    assert text in warning


@pytest.mark.parametrize("digits", [7, 30, 70, 74])
def test_no_line_is_wider_than_a_terminal(digits, cli):
    out = cli(f"run '(3*x - 1)^2 + (7*y + 1)^2 + 1/3' --bounds -1:1 --delta 1e-{digits} --seed 1")
    assert "3" * (digits - 1) in out
    assert max(len(line) for line in out.splitlines() if "3" * 80 not in line) <= 80


def test_ctrl_c_while_the_plot_is_drawn(tmp_path, monkeypatch, capsys):
    def interrupted(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(fpso_hp.plots, "overview", interrupted)
    assert main(["run", "sphere", "-D", "2", "--plot", str(tmp_path / "a.png")]) == 130
    assert (tmp_path / "a.png").exists()


@pytest.mark.parametrize("flag", ["--csv", "--plot"])
def test_an_empty_name_for_a_file_is_refused(flag, cli_error):
    assert f"{flag} must be a file" in cli_error(f"repeat sphere -D 2 --runs 1 {flag} ''")
