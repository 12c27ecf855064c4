"""Whatever is within the limits ends by its timeout or Ctrl-C, or is refused. Nothing aborts."""

import os
import resource
import shlex
import signal
import subprocess
import sys
import time

import gmpy2
import pytest

from fpso_hp import Swarm, formula, jit
from fpso_hp import math as hp

from support import COMMAND, ROOT

HANG = 40  # seconds; each of these took minutes or hours
SLOW = [
    "rastrigin -D 15 --precision 1000000",
    "elliptic -D 500 --precision 1000000 -N 1",
    "gamma(x)+zeta(1/3) --bounds 1:2 --precision 1000000",
    "airy_ai(x) --bounds -30000:-20000",
]
LARGE = [
    "sphere -D 1000 --precision 800000",
    "sphere -D 10000 -N 1000",
    "sphere -D 100000",
    "sphere -D 2 --restarts 1000000 --workers 2",
    "sphere -D 2 -N 100000 --stop full",
    "'x^2 + sin(10^10^8)' --bounds 0:1",
    "'sin(exp(exp(x)))' --bounds 19:20",
]


def start(line):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2_048_000_000,) * 2)

    return subprocess.Popen(
        [*COMMAND, "run", *shlex.split(line)], stdout=-1, stderr=-1, text=True, preexec_fn=limit,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )  # fmt: skip


def finish(process):
    try:
        return *process.communicate(timeout=HANG), process.returncode
    finally:
        process.kill()


@pytest.mark.parametrize("line", [*SLOW, *LARGE])
def test_a_result_or_a_refusal_in_one_line(line):
    out, err, status = finish(start(f"{line} --timeout 0.2"))
    assert (status, "stopped_by" in out, err.count("\n")) in [(0, True, 0), (2, False, 1)]


@pytest.mark.parametrize("line", SLOW)
def test_ctrl_c(line):
    process = start(line)
    time.sleep(1.5)
    process.send_signal(signal.SIGINT)
    out, err, status = finish(process)
    assert status == 130
    assert "interrupt" in out + err


@pytest.mark.parametrize("program", [["-m", "fpso_hp"], ["fpso-hp"]])
def test_ctrl_c_during_the_imports(program, tmp_path):
    (tmp_path / "gmpy2.py").write_text("import os, time\nos.kill(os.getpid(), 2)\ntime.sleep(9)")
    (tmp_path / "fpso-hp").write_text("from fpso_hp._cli import main")
    command = [sys.executable, *program, "--version"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (130, b"fpso-hp: interrupted\n")


@pytest.mark.parametrize(
    ("name", "x", "precision"),
    [
        ("gamma", "1/3", 2500),
        ("lgamma", "-1/3", 2500),
        ("airy_ai", -70, 64),
        ("sin", "1e40000", 64),
    ],
)
def test_a_slow_call_gives_the_bits_of_a_quick_one(name, x, precision):
    function = getattr(hp, name)
    with gmpy2.context(precision=precision):
        point = hp.number(x)
        direct = (
            gmpy2.lgamma(point)[0]
            if name == "lgamma"
            else getattr(gmpy2, name.removeprefix("airy_"))(point)
        )
        assert function(point) == direct
    assert Swarm(jit(lambda x: function(x[0])), [(x, x)], precision=precision).best_value == direct


def test_a_hopeless_argument_gives_nan():
    assert gmpy2.is_nan(formula("sin(2^x)")([2**24]))
    assert gmpy2.is_nan(Swarm(formula("sin(2^x)"), [(2**24, 2**24)]).best_value)


@pytest.mark.parametrize("flag", ["-O2", "-ffast-math", "-ffinite-math-only"])
def test_the_kernel_refuses_unsafe_math(flag):
    source = ROOT / "src_cython"
    command = ["cc", "-fsyntax-only", flag, f"-I{source}", source / "engines" / "dispatch.c"]
    errors = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    assert ("other bits" in errors) == (flag != "-O2")
