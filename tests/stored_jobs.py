"""The calls that wrote tests/data/0.2.0. They use nothing that is newer than that version."""

from fractions import Fraction

import numpy as np

from fpso_hp import Trace, functions, jit, least_squares, maximize, minimize, repeat, sweep
from fpso_hp import math as hp
from fpso_hp.stopping import PartialStop

SAME = {"seed": 1, "engine": "portable"}
T = np.linspace(0, 5, 37)
Y = np.array([Fraction(1000 * 37 // (3 + k * k // 9), 1200) for k in range(37)])
M = np.arange(12).reshape(4, 3) / 7 - 0.5
BOX = {"a": (0, 20), "k": (0, 2)}


def decay(p):
    return p[0] * hp.exp(-p[1] * T) - Y


def arrays(x):
    z = M @ x - [1, 0.1, Fraction(1, 3), 2]
    table = hp.sin(x[:, None] * T[:5]) ** 2
    return (
        z @ z
        + np.sum(abs(z) ** 1.5)
        + sum(table.sum(axis=0) / 3)
        + np.mean(table)
        + np.prod(hp.cos(x / 9))
        + np.var(np.cumsum(x[::-1]))
        + hp.norm(np.diff(x))
        + np.sum(hp.where(x[0] > T, T, x[1] * T) ** 3) / 1000
    )


SWARMS = {
    "arrays": lambda **o: minimize(jit(arrays), [(-3, 3)] * 3, **SAME, **o),
    "plain arrays": lambda **o: minimize(arrays, [(-3, 3)] * 3, precision=200, **SAME, **o),
    "sum": lambda **o: minimize(jit(lambda p: np.sum(decay(p) ** 2)), BOX, **SAME, **o),
    "maximum": lambda **o: maximize("x*exp(-x) - y^2", [(0, 3), (-1, 1)], **SAME, **o),
}
FITS = {
    "fit": lambda **o: least_squares(jit(decay), BOX, **SAME, **o),
    "plain fit": lambda **o: least_squares(decay, BOX, **SAME, **o),
}


def study_of_fits(runs, out):
    return repeat(jit(decay), BOX, runs, least_squares=True, out=out, **SAME)


def sweep_of_criteria(runs, out):
    grid = {"stop": [PartialStop(1, 100), PartialStop(2, 100)], "particles": [3, 5]}
    return sweep(functions.sphere, [(-2, 2)] * 2, runs, grid, out=out, trace=Trace(200), **SAME)
