"""What a graph costs to record and to read, and what NumPy code costs in a plain function.

The graph is that of a·exp(−k·t) + c − y. The loop of bare MPFR calls is compiled with `cc`.
"""

import ctypes
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from statistics import median
from types import ModuleType
from typing import Any

import gmpy2
import numpy as np
from tabulate import tabulate

from benchmarks.cases import SIZES, Size
from fpso_hp import _kernel, jit
from fpso_hp import math as hp
from fpso_hp._model.objectives import SumOfSquares
from fpso_hp._objective import Graph, Inspector, Objective, Vector, program_of

BITS = 128
POINTS = np.array([[2.5, 1.25, 0.5], [2.25, 1.5, 0.25]]) / 1.1
BARE_LOOP = """
#include <dlfcn.h>
#include <stdlib.h>
#include <gmp.h>
#include <mpfr.h>
#define EACH(X) X(init2) X(set_d) X(add) X(sub) X(mul) X(sqr) X(exp) X(neg)
#define DECLARE(name) static __typeof__(mpfr_##name) *name##_;
#define FIND(name) name##_ = dlsym(dlopen(library, RTLD_NOW), "mpfr_" #name);
EACH(DECLARE)
static mpfr_t *t, *y, p[3], term, total;
void prepare(const char *library, long bits, int n, double *times, double *values)
{
    EACH(FIND)
    t = malloc(n * sizeof *t), y = malloc(n * sizeof *y);
    for (int i = 0; i < n; i++) {
        init2_(t[i], bits), set_d_(t[i], times[i], 0);
        init2_(y[i], bits), set_d_(y[i], values[i], 0);
    }
    init2_(p[0], bits), init2_(p[1], bits), init2_(p[2], bits);
    init2_(term, bits), init2_(total, bits);
}
void run(int n, double *x)
{
    set_d_(p[0], x[0], 0), set_d_(p[1], -x[1], 0), set_d_(p[2], x[2], 0), set_d_(total, 0, 0);
    for (int i = 0; i < n; i++) {
        mul_(term, p[1], t[i], 0), exp_(term, term, 0), mul_(term, p[0], term, 0);
        add_(term, term, p[2], 0), sub_(term, term, y[i], 0), sqr_(term, term, 0);
        add_(total, total, term, 0);
    }
}
"""


def data(rows: int) -> tuple[Any, Any]:
    t = np.linspace(0, 4, rows)
    return t, 2 * np.exp(-1.3 * t) + 0.4 + np.random.default_rng(1).normal(0, 0.05, rows)


def residuals(p: Any, t: Any, y: Any) -> Any:
    return p[0] * np.exp(-p[1] * t) + p[2] - y


def recorded(columns: tuple[Any, Any]) -> tuple[Graph, Graph]:
    """The residuals, and their sum of squares."""
    vector, inspector = Vector(jit(residuals), columns, "f"), Inspector(BITS, "mpfr")
    total = Objective(SumOfSquares(vector)).graph(3, inspector)
    assert total.program.work
    return vector.graph(3, inspector), total


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def ratio(ours: Callable[[], object], other: Callable[[], object], rounds: int) -> float:
    """The median over rounds in which the two take turns of at least 20 ms."""
    ours(), other()
    repeats = max(1, int(0.02 / max(seconds(other), 1e-6)))
    return median(seconds(ours, repeats) / seconds(other, repeats) for _ in range(rounds))


def at_both(read: Callable[[Any], object], points: Any = POINTS) -> Callable[[], object]:
    """Two points in turn, so that no reader can keep a value."""
    return lambda: (read(points[0]), read(points[1]))


def bare_calls(t: Any, y: Any) -> Callable[[Any], object]:
    with tempfile.TemporaryDirectory() as folder:
        headers = f"-I{Path(gmpy2.__file__).parent}"
        command = ["cc", "-O2", headers, "-shared", "-fPIC", "-xc", "-", "-o", f"{folder}/bare.so"]
        subprocess.run(command, input=BARE_LOOP, text=True, check=True)
        loop = ctypes.CDLL(command[-1])
    loop.prepare(gmpy2.gmpy2.__file__.encode(), ctypes.c_long(BITS), len(t), t.ctypes, y.ctypes)
    return lambda x: loop.run(len(t), x.ctypes)


def of_rows(rows: int, rounds: int) -> dict[str, float]:
    t, y = columns = data(rows)
    tracemalloc.start()
    vector, total = recorded(columns)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    numpy = at_both(lambda p: np.sum(residuals(p, t, y) ** 2))
    jacobian = _kernel.FloatReader(program_of(vector, 1)).jacobian
    exact = [[gmpy2.mpfr(c, BITS) for c in point] for point in POINTS]
    return {
        "recording, ms": 1e3 * median(seconds(lambda: recorded(columns)) for _ in range(rounds)),
        "recording, MB": peak / 1e6,
        "sum of squares ÷ NumPy's": ratio(
            at_both(_kernel.FloatReader(total.program).values), numpy, rounds
        ),
        "Jacobian ÷ NumPy's sum": ratio(at_both(jacobian), numpy, rounds),
        "in MPFR ÷ bare calls": ratio(
            at_both(total.in_mpfr(BITS).values, exact), at_both(bare_calls(t, y)), min(3, rounds)
        ),
    }


def plain_functions(m: ModuleType) -> dict[str, tuple[int, Callable[[Any], Any]]]:
    """With the functions of NumPy or of fpso_hp.math, and the dimensions of each."""
    t, y = data(100)
    return {
        "scalars": (2, lambda x: m.exp(x[0]) * m.sin(x[1]) + (x[0] - 1) ** 2 + x[1] ** 2),
        "Rastrigin, D = 10": (10, lambda x: np.sum(x**2 - 10 * m.cos(2 * np.pi * x)) + 100),
        "Rosenbrock's root, D = 15": (
            15,
            lambda x: m.sqrt(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)),
        ),
        "a fit of 100 rows": (3, lambda p: np.sum((p[0] * m.exp(-p[1] * t) + p[2] - y) ** 2)),
    }


def of_plain(name: str, rounds: int) -> float:
    def call(m: ModuleType) -> Callable[[], object]:
        dimensions, fun = plain_functions(m)[name]
        built = Objective(fun).build(dimensions, Inspector(BITS, "mpfr"))
        x = [gmpy2.mpfr(d + 1) / 7 for d in range(dimensions)]
        return lambda: built.value(x)

    with gmpy2.context(precision=BITS):
        return ratio(call(np), call(hp), rounds)


def measure(size: Size) -> dict[str, Any]:
    counts = (1000, 1_000_000) if size.rounds > 1 else (1000,)
    return {
        "rows": [{"rows": rows, **of_rows(rows, size.rounds)} for rows in counts],
        "plain": [[name, of_plain(name, size.rounds)] for name in plain_functions(np)],
    }


def table(figures: dict[str, Any]) -> str:
    titles = ["a plain function", "with NumPy ÷ with fpso_hp.math"]
    return "\n\n".join(
        tabulate(rows, headers, "github", floatfmt=".2f", intfmt=",")
        for rows, headers in ((figures["rows"], "keys"), (figures["plain"], titles))
    )


if __name__ == "__main__":
    print(table(measure(SIZES["full"])))
