"""A graph's values and derivatives in the three arithmetics, against gmpy2 and each other."""

import hashlib
import operator
import random
import sys
import threading
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

from fpso_hp import Swarm, _kernel, jit
from fpso_hp import math as hp
from fpso_hp._objective import Inspector, Vector, program_of
from fpso_hp._objective import graph as graph_module

BITS = 160
ROW = np.linspace(0.25, 1.75, 50)
SMOOTH = [hp.sin, hp.cos, hp.atan, hp.tanh, hp.asinh, hp.erf, operator.neg, lambda a: a**2]
OF_POSITIVE = [hp.log, hp.sqrt, hp.cbrt, hp.log1p, lambda a: a**-3, lambda a: a ** Fraction(1, 3)]
CONSTANTS = [2, 0.3, Fraction(1, 3), -1.25]


def row(choose, depth):
    """A random smooth function from x to 50 numbers, or to one."""
    if not depth:
        d, k = choose.randrange(3), choose.choice(CONSTANTS)
        return choose.choice([lambda x: x[d] * ROW, lambda x: x[d] + k, lambda x: ROW - x[d]])
    a, b = row(choose, depth - 1), row(choose, choose.randrange(depth))
    f, g = choose.choice(SMOOTH), choose.choice(OF_POSITIVE)
    op = choose.choice([operator.add, operator.sub, operator.mul, hp.minimum, hp.maximum])
    order = np.array(choose.choices(range(50), k=50))

    def wide(value):
        return value + 0 * ROW

    return choose.choice(
        [
            *[lambda x: f(a(x)), lambda x: op(a(x), b(x) + ROW / 7)] * 2,
            lambda x: g(1 + a(x) ** 2) * hp.pi(),
            lambda x: a(x) / (2 + hp.sin(b(x))),
            lambda x: hp.exp(hp.sin(a(x))) ** hp.cos(b(x)),
            lambda x: hp.hypot(a(x), 1) + hp.atan2(b(x), 2) * hp.number("0.1"),
            lambda x: hp.where(a(x) > Fraction(1, 7), hp.log(a(x)), b(x)),
            lambda x: np.sum(wide(a(x))) / 50 * b(x),
            lambda x: np.cumsum(wide(a(x))) / 50,
            lambda x: np.cumprod(1 + hp.sin(wide(a(x))) / 50)[::-1],
            lambda x: wide(a(x))[order] * b(x),
            lambda x: np.max(wide(a(x)) + ROW**2),
            lambda x: np.tile(np.sum(wide(a(x)).reshape(5, 10).T, axis=1), 5),
        ]
    )


def graph_of(fun, dimensions=3):
    return Vector(jit(fun), (), "f").graph(dimensions, Inspector(128, "mpfr"))


def problems(seed, count=12):
    choose = random.Random(seed)
    for _ in range(count):
        fun = row(choose, choose.randint(1, 3))
        yield fun, graph_of(fun), [choose.uniform(-1, 1) for _ in range(3)]


def exactly(x, bits=BITS):
    return np.array([gmpy2.mpfr(c, bits) for c in x])


def differences(function, x):
    """Central ones with four times the bits. The last axis is the coordinate's."""
    with gmpy2.context(precision=4 * BITS):
        point, h = exactly(x, 4 * BITS), gmpy2.exp2(-BITS)
        steps = np.eye(len(x), dtype=int).astype(object) * h
        return np.stack([(function(point + s) - function(point - s)) / (2 * h) for s in steps], -1)


def are_close(found, true, tolerance):
    with gmpy2.context(precision=4 * BITS):
        return found.shape == true.shape and abs(found - true).max() <= tolerance * (
            1 + abs(true).max()
        )


@pytest.mark.parametrize("seed", range(7))
def test_one_recording_gives_gmpy2s_bits_at_every_precision(seed):
    for fun, graph, x in problems(seed):
        assert not graph.recording.is_bound
        for bits in (53, 100, 300):
            reader = graph.in_mpfr(bits)
            for point in (x, [x[0], 0.5, x[2]], [x[0], 0.5, x[2]], x):
                with _kernel.working(bits), np.errstate(all="ignore"):
                    expected = np.ravel(fun(exactly(point, bits)))
                assert list(reader.values(exactly(point, bits))) == list(expected)


@pytest.mark.parametrize("seed", range(7))
def test_derivatives_in_mpfr_agree_with_differences(seed):
    for _, graph, x in problems(seed, 8):
        reader, fine = (_kernel.MpfrReader(program_of(graph, 2), p) for p in (BITS, 4 * BITS))
        weights = exactly(np.cos(np.arange(len(graph.outputs))))
        reader.values(exactly([0.1, 0.2, 0.3]))  # which leaves the derivatives behind
        jacobian = differences(fine.values, x)
        assert are_close(reader.jacobian(exactly(x)), jacobian, 2.0 ** (30 - BITS))
        with gmpy2.context(precision=4 * BITS):
            gradient = weights @ jacobian
        assert are_close(reader.gradient(exactly(x), weights), gradient, 2.0 ** (30 - BITS))
        hessian = differences(lambda point, f=fine, w=weights: f.gradient(point, w), x)
        assert are_close(reader.hessian(exactly(x), weights), hessian, 2.0 ** (30 - BITS))


@pytest.mark.parametrize("seed", range(7))
def test_floats_are_near_and_intervals_enclose(seed):
    choose, sharp = random.Random(seed), 0
    for _, graph, x in problems(seed):
        program = program_of(graph, 2)
        exact, floats = _kernel.MpfrReader(program, BITS), _kernel.FloatReader(program)
        intervals, width = _kernel.IntervalReader(program), choose.choice([0, 1e-9, 1e-3, 0.3])
        box = [(c - width * choose.random(), c + width * choose.random()) for c in x]
        for name in ("values", "jacobian", "gradient", "hessian"):
            true = getattr(exact, name)(exactly(x))
            assert are_close(getattr(floats, name)(x), true, 1e-11)
            low, high = np.moveaxis(getattr(intervals, name)(box), -1, 0)
            assert ((low <= true) & (true <= high)).all()
            sharp += (high - low).max() < 1e-4
    assert sharp > 8


def test_floats_have_the_same_bits_on_every_machine():
    digest = hashlib.sha256()
    for _, graph, x in problems(100, 30):
        reader = _kernel.FloatReader(program_of(graph, 2))
        for read in (reader.values, reader.jacobian, reader.gradient, reader.hessian):
            digest.update(np.ascontiguousarray(read(x), "<f8").tobytes())
    assert digest.hexdigest()[:16] == "b0ad26829eeee18d"


@pytest.mark.parametrize("function", [hp.gamma, hp.digamma, hp.zeta, hp.airy_ai, hp.j1, hp.expi])
def test_mpfr_stands_in_for_the_special_functions(function):
    program = program_of(graph_of(lambda x: function(x[0] + x[1] * ROW[:2]) * function(3), 2), 2)
    exact, fine = (_kernel.MpfrReader(program, p) for p in (BITS, 4 * BITS))
    x = [1.5, 0.25]
    hessian = differences(fine.gradient, x)
    assert are_close(exact.hessian(exactly(x)), hessian, 2.0 ** (20 - BITS))
    assert are_close(_kernel.FloatReader(program).hessian(x), hessian, 1e-13)
    intervals = _kernel.IntervalReader(program)
    assert (intervals.values([(1.5, 1.6), (0.25, 0.25)]) == [-np.inf, np.inf]).all()
    assert intervals.flags == 7


def readings(fun, x):
    """The gradient in MPFR, in floats, and as the two ends of intervals."""
    program = program_of(graph_of(fun, len(x)), 1)
    yield [float(slope) for slope in _kernel.MpfrReader(program, 100).gradient(exactly(x))]
    yield _kernel.FloatReader(program).gradient(x)
    yield _kernel.FloatReader(program).jacobian(x).sum(axis=0)
    yield from _kernel.IntervalReader(program).gradient([(c, c) for c in x]).T


@pytest.mark.parametrize("scale", [1, np.ones(64) / 64])
def test_a_branch_that_is_not_taken_has_no_slope(scale):
    for gradient in readings(
        lambda x: hp.where(x[0] > 0, hp.sqrt(x[0] * scale), x[0] * scale), [-1.0]
    ):
        assert list(gradient) == [1]


@pytest.mark.parametrize("scale", [1, np.ones(64)])
def test_an_infinite_slope_times_zero_is_not_taken_for_zero(scale):
    for gradient in readings(lambda x: hp.cbrt(x[0] * scale) ** 3 + x[1] * scale, [0.0, 1.0]):
        assert not np.isfinite(gradient[0])
        assert gradient[1] == np.sum(scale)


@pytest.mark.parametrize(
    ("fun", "flags"),
    [
        (lambda x: hp.exp(x[0]) + abs(hp.number(0)) + hp.floor(hp.number(2)), 0),
        (lambda x: hp.where(x[0] > 5, hp.log(x[0]), x[0]), 0),
        (lambda x: abs(x[0]), 1),
        (lambda x: hp.floor(x[0]), 3),
        (lambda x: hp.log(x[0]), 7),
        (lambda x: x[0] + np.inf, 7),
    ],
)
def test_intervals_flag_kinks_jumps_and_gaps(fun, flags):
    reader = _kernel.IntervalReader(graph_of(fun, 1).program)
    reader.values([(-1, 1)])
    assert reader.flags == flags


def test_constants_are_rounded_outward():
    constants = [Fraction(1, 3), 10**30 + 1, gmpy2.mpfr("1e-400", 99), 10**400]
    reader = _kernel.IntervalReader(graph_of(lambda x: [x[0] + c for c in constants], 1).program)
    for (low, high), constant in zip(reader.values([(0, 0)]).tolist(), constants, strict=True):
        assert low < constant < high


def test_wrong_sizes_and_orders_are_refused():
    program = graph_of(lambda x: x[0] * ROW).program
    for reader in (_kernel.FloatReader(program), _kernel.MpfrReader(program, 64)):
        with pytest.raises(ValueError, match="expected"):
            reader.values(exactly([1, 2]))
        with pytest.raises(ValueError, match="order 1"):
            reader.gradient(exactly([1, 2, 3]))


@pytest.mark.parametrize("name", ["values", "jacobian", "hessian"])
def test_a_reader_lets_other_threads_run(name):
    """No thread is made to give way here, so the other one runs only if the reader lets it."""
    graph = graph_of(lambda x: hp.gamma(x[0] * np.linspace(1, 2, 3000)), 1)
    read, x = getattr(_kernel.FloatReader(program_of(graph, 2)), name), np.ones(1)
    order, interval, go = [], sys.getswitchinterval(), threading.Event()
    other = threading.Thread(target=lambda: go.wait() and order.append("other"))
    sys.setswitchinterval(100)
    try:
        other.start()
        go.set()
        has_run = any(read(x) is not None and order for _ in range(200))
    finally:
        sys.setswitchinterval(interval)
        other.join()
    assert has_run


@pytest.mark.parametrize("seed", range(7))
def test_a_tape_and_a_long_graph_give_the_plain_functions_run(seed, monkeypatch, window_engine):
    residuals = row(random.Random(seed), 2)

    def fun(x):
        return np.sum((residuals(x) - ROW) ** 2) + np.sum(x * x)

    def run(objective):
        with np.errstate(all="ignore"):
            swarm = Swarm(objective, [(-1, 1)] * 3, seed=1, engine=window_engine)
            swarm.step(25)
        return swarm.positions.tolist(), swarm.best_value, swarm._loop.evaluations

    plain, taped = run(fun), run(jit(fun))
    monkeypatch.setattr(graph_module, "_MOST_TAPE_STEPS", 0)
    long = run(jit(fun))
    assert plain[:2] == taped[:2] == long[:2]
    assert long[2] < plain[2] / 2


def test_a_tape_does_each_step_once_and_the_work_on_constants_not_at_all():
    times = np.repeat([1.0, 2.0], 50)
    graph = graph_of(lambda x: np.sum(hp.exp(x[0] * hp.sqrt(times))[::10]), 1)
    assert graph.tape(100).count == 2 + 2 + 9
