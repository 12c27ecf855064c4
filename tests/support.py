"""Helpers that several test files use."""

import ctypes
import itertools
import json
import sys
from pathlib import Path

import numpy as np

from reference import fraction

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "fpso_hp"]


def load(name):
    return json.loads((ROOT / "tests" / "data" / name).read_text())


def fractions(array):
    return np.frompyfunc(fraction, 1, 1)(array).tolist()


def interrupted_at(call, fun):
    """`fun`, with Ctrl-C in the call of that number."""
    calls = itertools.count(1)

    def counted(x):
        if next(calls) == call:
            raise KeyboardInterrupt
        return fun(x)

    return counted


def state(swarm):
    """Everything that a swarm shows, in the form of `ReferenceSwarm.state`."""
    return {
        "positions": fractions(swarm.positions),
        "velocities": fractions(swarm.velocities),
        "local_attractors": fractions(swarm.local_attractors),
        "global_attractor": fractions(swarm.global_attractor),
        "best_value": fraction(swarm.best_value),
        "forced": swarm.forced.tolist(),
        "potential": fractions(swarm.potential()),
    }


def pcg_words(seed):
    generator = np.random.PCG64DXSM(seed)
    while True:
        yield from generator.random_raw(256).tolist()


class Scripted(np.random.BitGenerator):
    """A bit generator whose 64-bit words come from an iterator."""

    def __init__(self, words):
        super().__init__(0)
        self._next = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)(lambda _: next(words))
        signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(
            self.capsule, b"BitGenerator"
        )
        # bitgen_t starts with the state and next_uint64.
        (ctypes.c_void_p * 2).from_address(address)[1] = ctypes.cast(self._next, ctypes.c_void_p)
