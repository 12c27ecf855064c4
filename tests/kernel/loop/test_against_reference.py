"""Seeded properties: every engine gives the bits of the reference in exact fractions."""

import functools
import random
from fractions import Fraction

import gmpy2
import pytest

from fpso_hp import Swarm, functions

from reference import FUNCTIONS, ReferenceSwarm, fraction
from support import Scripted, pcg_words, state

pytestmark = pytest.mark.filterwarnings("ignore::fpso_hp.PrecisionWarning")

# Both sides of MPFR's 64-bit limbs, and of the steps in the windows' 52-bit and 60-bit limbs.
PRECISIONS = [
    53, 63, 64, 65, 68, 69, 100, 101, 113, 116, 127, 128, 129, 152, 153, 188, 189, 192, 193,
    256, 257, 488, 489, 511, 512, 513, 516, 517, 608, 609, 1024, 2047, 2048,
]  # fmt: skip
DIMENSIONS = [1, 7, 8, 9, 17]
DELTAS = ["1e-2", 1e-2, 1e-4, 1e-7, 2**-20, "1e-12", "1e-30", "1e-50", "1e-400"]
PARAMETERS = [
    *[{}] * 3,
    {"chi": 0.0},
    {"chi": 0.5, "c1": 1, "c2": 2},
    {"chi": 0.75, "c1": 0.0, "c2": 1.5},
    {"chi": 0.3, "c1": 0.7, "c2": 0.1},
    {"chi": 7.9, "c1": 7.9, "c2": 7.9},
]


def coarse_words(seed):
    """Draws with few bits, which bring about ties, exact cancellation and φ = δ."""
    choose = random.Random(seed)
    while True:
        yield choose.choice([choose.getrandbits(2) << 62, choose.getrandbits(4) << 60] * 4
                            + [1, 2**63 - 1, 2**63 + 1, 2**64 - 1])  # fmt: skip


def distance_to(centre):
    """A Python objective and the reference's form of it."""

    def exactly(x, _precision=None):
        return sum((i + 1) * abs(fraction(c) - centre) for i, c in enumerate(x))

    return exactly, exactly


def random_case(index):
    choose = random.Random(index)
    dimensions = DIMENSIONS[index % len(DIMENSIONS)]
    particles = choose.choice([1, 2, 3, 5])
    delta = choose.choice(DELTAS)
    name = choose.choice([*FUNCTIONS, "python", "python"])
    if name == "python":
        centre = choose.choice([Fraction(1, 3), 1, -4, 2**20, -(10**9) - Fraction(1, 7)])
        fun, exactly = distance_to(centre)
    else:
        fun, exactly, centre = getattr(functions, name), FUNCTIONS[name], int(name == "rosenbrock")
    # The optimum lies inside the box, on its bound, or outside. Some dimensions are fixed.
    shapes = [(-3, 5)] * 6 + [(0, 2), (1, 2), (-2, -1)] + [(1, 1)] * (dimensions == 9)
    bounds = [tuple(centre + side for side in choose.choice(shapes)) for _ in range(dimensions)]
    settings = {
        "particles": particles,
        "delta": delta,
        "precision": PRECISIONS[index % len(PRECISIONS)],
        "boundary": choose.choice(["snap", "none"]),
        **choose.choice(PARAMETERS),
    }
    if choose.random() < 0.6:  # start within a few δ of the optimum, where forcing happens
        settings["x0"] = [
            [
                min(max(centre + Fraction(delta) * choose.randint(-8, 8) / 4, lo), hi)
                for lo, hi in bounds
            ]
            for _ in range(particles)
        ]
    words = coarse_words if index % 4 == 3 else pcg_words
    budget = 300 if settings["precision"] > 600 or name in ("rastrigin", "elliptic") else 1200
    return fun, exactly, bounds, settings, words, max(6, budget // (particles * dimensions))


@functools.cache
def expected(index):
    _, exactly, bounds, settings, words, iterations = random_case(index)
    reference = ReferenceSwarm(exactly, bounds, words(index), **settings)
    reference.step(iterations)
    return reference.state()


@pytest.mark.parametrize("index", range(len(PRECISIONS) * len(DIMENSIONS)))
def test_random_cases(index, engine):
    fun, _, bounds, settings, words, iterations = random_case(index)
    seed = index if words is pcg_words else Scripted(words(index))
    swarm = Swarm(fun, bounds, seed=seed, engine=engine, **settings)
    swarm.step(iterations)
    assert state(swarm) == expected(index)


def assert_follows_reference(name, bounds, iterations, engine, **settings):
    reference = ReferenceSwarm(FUNCTIONS[name], bounds, pcg_words(1), **settings)
    swarm = Swarm(getattr(functions, name), bounds, seed=1, engine=engine, **settings)
    for _ in range(4):
        reference.step(iterations // 4)
        swarm.step(iterations // 4)
        assert state(swarm) == reference.state()
    return swarm


def test_a_velocity_that_decays_far_below_the_others(engine):
    # The attractors sit in different basins, so particle 0 comes to rest at G unforced.
    swarm = assert_follows_reference(
        "rastrigin", [(-5, 5)], 1000, engine, particles=2, delta="1e-20", precision=64,
        x0=[["0.994958637652"], ["-0.994958637652"]], c2=0.0625, boundary="none",
    )  # fmt: skip
    assert abs(swarm.velocities).min() < abs(swarm.velocities).max() * 1e-30


def test_a_swarm_that_contracts_through_many_windows(engine):
    swarm = assert_follows_reference(
        "sphere", [("-1e30", "1e30")], 3000, engine, particles=3, delta="1e-20", precision=53
    )
    assert swarm.forced[0] > 0


def test_a_swarm_that_explodes(engine):
    swarm = assert_follows_reference(
        "sphere", [(-1, 1)] * 2, 800, engine, particles=3, delta=1e-7, precision=70, chi=7.5
    )
    assert abs(swarm.positions).max() > gmpy2.mpfr("1e400")


def test_attractors_far_smaller_than_the_swarm(engine):
    x0 = [["1e-300", 0], ["1e-70", "-1e-25"]]
    assert_follows_reference(
        "schwefel", [(-1, 1)] * 2, 400, engine, particles=3, delta=1e-3, precision=128, x0=x0
    )


@pytest.mark.parametrize("scale", ["1e300", "1e-300", "1e5000"])
@pytest.mark.parametrize("name", ["discus", "schwefel", "rosenbrock"])
def test_values_beyond_binary64(name, scale, engine):
    size = Fraction(scale)
    assert_follows_reference(
        name, [(-size, size)] * 2, 40, engine, particles=3, delta=size / 50, precision=100
    )


@pytest.mark.parametrize("seed", range(5))
def test_cutting_a_run_into_steps_changes_nothing(seed, engine):
    whole, pieces = (
        Swarm(functions.rosenbrock, [(-2, 2)] * 9, delta=1e-3, seed=seed, engine=engine)
        for _ in range(2)
    )
    steps = random.Random(seed).choices([0, 1, 2, 7, 150], k=20)
    whole.step(sum(steps))
    for count in steps:
        pieces.step(count)
        state(pieces)
    assert state(pieces) == state(whole)
    assert (pieces.nit, pieces.nfev) == (sum(steps), 5 + 5 * sum(steps))
