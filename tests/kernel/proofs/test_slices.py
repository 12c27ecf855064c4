"""A proof does not depend on where its slices end, on being saved, or on the rounding mode."""

import ctypes
import ctypes.util
import json
import platform
import random
from contextlib import suppress
from math import inf

import pytest
from gmpy2 import mpfr

from fpso_hp import Interrupted, _kernel
from fpso_hp._proof import proved
from fpso_hp._proof import statement as module
from fpso_hp._run import Course
from fpso_hp._solve import read_call, solve

from random_formulas import stated

WAVES = "sin(9*x*y) + cos(7*x + y^2) + (x*x - x^2) + abs(x - 1/3)/2"
RANA = "x*cos({0})*sin({1}) + (1+y)*sin({0})*cos({1})".format(
    "sqrt(abs(y+x+1))", "sqrt(abs(y-x+1))"
)
CALLS = {
    "a probe": (RANA, [(-512, 512)] * 2, {}),
    "boxes in MPFR": ("abs(x*x - 2) + abs(x*y - 1) + x*y/3", [(0, 2)] * 2, {}),
    "an equality": (WAVES, [(-2, 2)] * 2, {"constraints": "x^2 + y^2 = 3"}),
    "roots": (["sin(5*x*y)", "x^2 + y^2 = 3"], [(-2, 2)] * 2, {"goal": "root"}),
}


class Keeper:
    """It keeps the state of every so many slices, and may interrupt."""

    def __init__(self, saved=None, every=inf, last=inf):
        self.saved, self.states, self._every, self._last = saved, [], every, last

    def after_slice(self, state, boxes, is_last):
        if boxes % self._every == 0:
            self.states.append(json.loads(json.dumps(state())))
        if boxes >= self._last:
            raise KeyboardInterrupt


def prover_of(name, **more):
    fun, box, options = CALLS[name]
    options = {"x0": [1, 1], "local": True, **options, **more}
    call, start = (
        read_call(fun, box, prove="global", **options),
        solve(read_call(fun, box, **options)),
    )
    return lambda keeper: proved(start, call.model, call.claim, Course(call.plan), keeper)


@pytest.mark.parametrize("name", CALLS)
def test_resumed_from_any_slice(name, monkeypatch):
    prove = prover_of(name)
    whole = prove(None)
    assert whole.success
    boxes = int(whole.message.partition("after ")[2].split()[0].replace(",", ""))
    with monkeypatch.context() as patch:
        patch.setattr(_kernel, "SLICE_SECONDS", 0)  # one box each
        assert prove(keeper := Keeper(every=boxes // 7)) == whole
    assert len(keeper.states) >= 7
    assert all(prove(Keeper(state)) == whole for state in keeper.states)


def test_an_interrupt_keeps_the_bound(monkeypatch):
    monkeypatch.setattr(_kernel, "SLICE_SECONDS", 0)
    with pytest.raises(Interrupted) as interrupt:
        prover_of("a probe")(Keeper(last=200))
    result = interrupt.value.result
    assert (result.success, result.stopped_by) == (False, "interrupt")
    assert -2000 < float(result.message.partition("is below ")[2].split()[0].rstrip(".")) < -511.7


def test_a_check_that_raises_in_the_middle_of_a_box_takes_nothing_away():
    """Arb is asked from within an evaluation."""
    calls, usual = iter(range(10**6)), module.special

    def special(*arguments):
        if next(calls) % 23 == 22 and len(errors) < 20:
            raise KeyboardInterrupt
        return usual(*arguments)

    errors = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "special", special)
        prover = stated(["(gamma(x) - 2)^2 + (y*y - 1)^2"], [(2, 4), (-2, 2)]).prover(192, 15)
    while len(errors) < 20:
        try:
            if prover.run(10**4, 10**6, inf):
                break
        except KeyboardInterrupt:
            errors.append(prover.bounds()[0][0])
    assert prover.run(10**4, 10**6, inf) == 1
    assert errors
    assert max(errors) <= 0
    assert sorted(round(float(side[0])) for side in prover.basins()[5::8]) == [-1, 1]


def test_a_damaged_state_is_refused(monkeypatch):
    monkeypatch.setattr(_kernel, "SLICE_SECONDS", 0)
    prove, keeper = prover_of("an equality"), Keeper(every=20, last=20)
    with suppress(Interrupted):
        prove(keeper)
    (state,) = keeper.states
    data = state["data"]
    damaged = [
        {}, [], "text", {**state, "data": 3}, {**state, "data": data[:-8]}, {**state, "data": "é"},
        {**state, "data": data[:99] + "AB"[data[99] == "A"] + data[100:]},
        {**state, "digest": None},
    ]  # fmt: skip
    for each in damaged:
        with pytest.raises(ValueError, match="state of the proof is damaged"):
            prove(Keeper(each))
    with pytest.raises(ValueError, match="format"):
        prove(Keeper({**state, "format": 2}))
    for other in (prover_of("boxes in MPFR"), prover_of("an equality", digits=16)):
        assert other(Keeper(state)) == other(None)  # the state is of no use, so it starts anew


def test_the_kernel_survives_any_bytes():
    """Even those that come with the right digest."""
    statement = stated(["abs(x*x - 2) + abs(x*y - 1) + (x - 1)^4"], [(0, 2)] * 2)
    choose, prover, refused = random.Random(1), statement.prover(128, 15), 0
    prover.run(260, 10**6, inf)
    data = prover.save()
    for _ in range(300):
        changed, prover = bytearray(data), statement.prover(128, 15)
        for _ in range(choose.randint(1, 3)):
            changed[choose.randrange(len(data))] = choose.choice([0, 127, 128, 255])
        try:
            prover.load(bytes(changed[: choose.choice([None, None, choose.randrange(len(data))])]))
        except ValueError:
            refused += 1
            continue
        prover.run(270, 10**6, inf)
        prover.cover()
    assert 100 < refused < 300


def test_another_rounding_mode_changes_nothing():
    library = ctypes.CDLL(ctypes.util.find_library("m"))
    upward = 0x800 if platform.machine() == "x86_64" else 0x400000
    statement, states = stated([WAVES], [(-2, 2)] * 2), []
    for mode in (0, upward):
        prover, start = statement.prover(192, 15), [mpfr(1), mpfr(1)]
        assert library.fesetround(mode) == 0
        try:
            prover.start(start)
            prover.run(300, 10**6, inf)
            assert library.fegetround() == mode
        finally:
            library.fesetround(0)
        states.append(prover.save())
    assert states[0] == states[1]
