"""The kernel's binary64 functions beside NumPy's and the C library's, in ns for each element.

It compiles a loop over the C library with `cc`.
"""

import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from ctypes.util import find_library
from functools import partial

import numpy as np
from numpy.typing import NDArray
from tabulate import tabulate

from benchmarks.cases import SIZES, Size
from fpso_hp import _kernel

SIZE = 16_000  # the arrays stay in the second cache, and the call's own cost is small
NUMPY_NAMES = {"pow": "power", "atan2": "arctan2"} | {
    name: "arc" + name[1:] for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
}
RANGES = {
    **dict.fromkeys(("log", "log2", "log10", "log1p", "sqrt", "pow", "acosh"), (1.0, 20.0)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
}
LOOPS = """
void of_1(double (*f)(double), int n, double *out, double *x)
{ for (int i = 0; i < n; i++) out[i] = f(x[i]); }
void of_2(double (*f)(double, double), int n, double *out, double *x, double *y)
{ for (int i = 0; i < n; i++) out[i] = f(x[i], y[i]); }
"""


def compiled_loops() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", "-O2", "-shared", "-fPIC", "-xc", "-", "-o", f"{folder}/loops.so"]
        subprocess.run(command, input=LOOPS, text=True, check=True)
        return ctypes.CDLL(command[-1])


def nanoseconds(call: Callable[[], object], turns: int) -> float:
    """The best of several turns, in CPU time."""

    def turn() -> int:
        start = time.process_time_ns()
        for _ in range(10):
            call()
        return time.process_time_ns() - start

    return min(turn() for _ in range(turns)) / (10 * SIZE)


def on_intervals(name: str) -> Callable[[], None]:
    low, high = RANGES.get(name, (-5, 5))
    starts = np.random.default_rng(1).uniform(low, high - 0.01, (SIZE, 3, 1))
    operands, flags = starts + np.array([0, 0.01]), np.zeros(SIZE, np.uintc)
    return partial(_kernel.interval_map, name, np.empty((SIZE, 2)), operands, flags)


def row(name: str, loops: ctypes.CDLL, turns: int) -> dict[str, object]:
    arity = 2 if name in ("pow", "atan2", "hypot", "mod") else 1
    low, high = RANGES.get(name, (-5, 5))
    columns: NDArray[np.float64] = np.random.default_rng(1).uniform(low, high, (arity, SIZE))
    out = np.empty(SIZE)
    calls: dict[str, Callable[[], object]] = {
        build: partial(_kernel.elementary_map, name, out, *columns, build=build)
        for build in _kernel.elementary_builds()
    }
    plain_name = name.removeprefix("rint_")
    if routine := getattr(ctypes.CDLL(find_library("m")), plain_name.replace("mod", "fmod"), None):
        pointers = [array.ctypes for array in (out, *columns)]
        calls["C library"] = partial(loops[f"of_{arity}"], routine, SIZE, *pointers)
    if ufunc := getattr(np, NUMPY_NAMES.get(name, plain_name), None):
        calls["NumPy"] = partial(ufunc, *columns, out=out)
    calls["intervals"] = on_intervals(name)
    return {"function": name} | {title: nanoseconds(call, turns) for title, call in calls.items()}


def measure(size: Size) -> list[dict[str, object]]:
    loops, turns = compiled_loops(), 3 * size.rounds
    return [row(name, loops, turns) for name in _kernel.elementary_ulps()] + [
        {"function": name, "intervals": nanoseconds(on_intervals(name), turns)}
        for name in ("set", "add", "mul", "sqr", "div")
    ]


def table(rows: list[dict[str, object]]) -> str:
    return "ns for each element:\n\n" + tabulate(rows, "keys", "github", floatfmt=".2f")


if __name__ == "__main__":
    print(table(measure(SIZES["full"])))
