"""Calls that between them go through every phase, on functions that also take columns."""

import numpy as np

from fpso_hp import least_squares, maximize, minimax, minimize, root

BOX = [(-2, 2), (-3, 3)]
TIMES = np.arange(7)


def valley(x):
    return 5 * (x[1] - x[0] * x[0]) * (x[1] - x[0] * x[0]) + (1 - x[0]) * (1 - x[0]) + x[1] / 4


def ripples(x):
    return np.sum(x * x / 4 + np.sin(3 * x), axis=0)


def ridge(x):
    return abs(x[0] - x[1] * x[1]) * 3 + (x[1] - 0.5) * (x[1] - 0.5)


def line(x):
    return np.array([x[0] * x[0] * t + x[1] - t * t / 8 for t in TIMES.tolist()])


def pair(x):
    return [x[0] * x[0] + x[1] - 2, x[0] - x[1] * x[1] / 2]


def inside(x):
    return 0.5 - x[0] * x[0] - x[1] * x[1]


DISC = {"type": "ineq", "fun": inside}
FLOATS = {"numbers": "float"}
CALLS = {
    "swarm": (minimize, valley, {"maxiter": 40}),
    "digits": (minimize, valley, {"digits": 25}),
    "floats": (minimize, valley, {"polish": True, **FLOATS}),
    "NumPy": (maximize, ripples, {"polish": True}),
    "mpmath": (minimize, valley, {"digits": 20, "numbers": "mpmath"}),
    "local": (minimize, valley, {"x0": [-1, 2], "local": True, "digits": 20}),
    "kink": (minimize, ridge, {"polish": True, "maxfev": 1600, **FLOATS}),
    "constraint": (minimize, valley, {"constraints": DISC, **FLOATS}),
    "text constraint": (minimize, valley, {"constraints": "x[0] + x[1] <= 0.3", "digits": 15}),
    "integer": (minimize, valley, {"integrality": [True, False], **FLOATS}),
    "fit": (least_squares, line, {"digits": 20}),
    "fit in floats": (least_squares, line, FLOATS),
    "root": (root, pair, {}),
    "minimax": (minimax, line, FLOATS),
    "restarts": (minimize, valley, {"restarts": 3, "maxiter": 30}),
    "polished restarts": (minimize, ripples, {"restarts": 3, "polish": True, **FLOATS}),
    "search": (minimize, valley, {"restarts": "auto", **FLOATS}),
    "search with a budget": (minimize, ripples, {"restarts": "auto", "maxfev": 900, **FLOATS}),
}


def call(name, fun=None, **more):
    entry, own, options = CALLS[name]
    return entry(fun or own, BOX, **{"seed": 1, **options, **more})
