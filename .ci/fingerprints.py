"""Prints a digest of each of many seeded results, for .ci/platforms to compare between builds."""

import hashlib
import json

import numpy as np

from fpso_hp import jit, least_squares, minimax, minimize, root

BOX = [(-3, 3)] * 2
WAVES = "sin(5*x) + sin(7*y) + (x^2 + y^2)/4"
MIXED = "log(2 + cos(3*x)) + atan(x*y)^2 + tanh(y - 1/3)^2 + exp(x/5) + (4 + y)^1.5/9"
VALLEY = "sum(100*(x[1:] - x[:-1]^2)^2 + (1 - x[:-1])^2)"
RIDGE = "3*abs(x - y^2) + (y - 1/3)^2"
CURVES = ["x^2 + y^2 = 4", "exp(x) + y = 1"]
TIMES = np.arange(12)


@jit
def decay(p):
    return p[0] * np.exp(-p[1] * TIMES / 9) - 7 / (3 + TIMES)


def valley_in_floats(x):
    """Only sums and products, since NumPy's other functions depend on the machine."""
    off = x[1] - x[0] * x[0]
    return 50 * off * off + (1 - x[0]) * (1 - x[0]) + x[1] / 4


FLOATS = {"numbers": "float"}
CALLS = {
    "swarm": (minimize, MIXED, BOX, {}),
    "polish": (minimize, MIXED, BOX, {"polish": True}),
    "digits": (minimize, VALLEY, [(-3, 3)] * 6, {"digits": 40}),
    "start": (minimize, VALLEY, None, {"x0": [-1, 2] * 10, "digits": 20}),
    "kink": (minimize, RIDGE, BOX, {"digits": 20}),
    "floats": (minimize, valley_in_floats, BOX, {"polish": True, **FLOATS}),
    "constraint": (minimize, MIXED, BOX, {"constraints": "x*y >= 1", "digits": 20}),
    "search": (minimize, MIXED, BOX, {"restarts": "auto"}),
    "search in a valley": (minimize, VALLEY, [(-3, 3)] * 6, {"restarts": "auto"}),
    "search on a ridge": (minimize, RIDGE, BOX, {"restarts": "auto"}),
    "search in floats": (minimize, valley_in_floats, BOX, {"restarts": "auto", **FLOATS}),
    "constrained search": (minimize, WAVES, BOX, {"restarts": "auto", "constraints": "x*y >= 3"}),
    "fit": (least_squares, decay, [(0, 5)] * 2, {"digits": 25}),
    "minimax": (minimax, decay, [(0, 5)] * 2, {}),
    "root": (root, CURVES, BOX, {"digits": 30}),
    "proof": (minimize, WAVES, BOX, {"digits": 30, "prove": "global"}),
    "proof with more functions": (minimize, MIXED, BOX, {"prove": "global"}),
    "constrained proof": (minimize, WAVES, BOX, {"prove": "global", "constraints": "x*y >= 3"}),
}

if __name__ == "__main__":
    for name, (entry, fun, box, options) in CALLS.items():
        for seed in (1, 2):
            result = entry(fun, box, seed=seed, **options)
            fields = json.loads(result.to_json())
            del fields["engine"]  # which the CPU decides
            digest = hashlib.sha256(json.dumps(fields).encode()).hexdigest()[:16]
            print(f"{name}, seed {seed}: {result.nfev} evaluations, {digest}")
