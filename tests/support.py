"""Helpers that several test files use."""

import ctypes
import itertools
import json
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from fpso_hp._problem.settings import Boundary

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


class Counted:
    """`fun`, which notes each point. It raises `error` in the call of the number `fails_at`."""

    def __init__(self, fun, fails_at=None, error=KeyboardInterrupt):
        self.fun, self.fails_at, self.error, self.points = fun, fails_at, error, []
        self._numbers = itertools.count(1)

    def __call__(self, x):
        if next(self._numbers) == self.fails_at:
            raise self.error
        value = self.fun(x)
        self.points.append(repr(x.tolist()))
        return value


def _falling(nit):
    return 0.9 - nit / 200


SWARMS = [
    {}, {"numbers": "float"}, {"precision": 53}, {"precision": 40}, {"precision": 300},
    {"topology": "ring"}, {"topology": (3, 3), "particles": 9}, {"updating": "deferred"},
    {"topology": "ring", "updating": "deferred"}, {"frame": "learned"}, {"chi": _falling},
    {"delta": 0.01}, {"delta": 0.01, "delta_decay": 0.9}, {"delta": 0.01, "frame": "learned"},
    *({"variant": name, "delta": 0.01} for name in ("classical", "noisy", "forced-particle")),
    *({"boundary": name} for name in get_args(Boundary)),
    {"boundary": "reflect", "on_boundary": "random-back"}, {"particles": 1},
]  # fmt: skip
"""Settings that take a swarm down each of the loop's ways."""


def named(settings):
    """A test's id, without the address of a function."""
    return "-".join(f"{key}={getattr(value, '__name__', value)}" for key, value in settings.items())


def quick_first(count, cases):
    """The cases of a long test, of which all but the first few are marked slow."""
    cases = list(cases)
    return [*cases[:count], *(pytest.param(case, marks=pytest.mark.slow) for case in cases[count:])]
