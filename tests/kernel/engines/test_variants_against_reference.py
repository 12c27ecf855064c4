"""Random combinations of the options, against the reference and across a checkpoint."""

import functools
import random
from fractions import Fraction

import pytest

from fpso_hp import Swarm, functions

from reference import FUNCTIONS
from reference_frame import FrameReference
from reference_variants import VariedReference
from support import pcg_words, quick_first, state

pytestmark = pytest.mark.filterwarnings("ignore::fpso_hp.PrecisionWarning")
ITERATIONS = 30


def random_case(index, is_plain, frame):
    choose = random.Random(index)
    name = choose.choice(["sphere", "schwefel", "rosenbrock"])
    shapes = [(-1, 2), ("-1/3", "0.1"), (1, 2), (-3, -1), ("-1e-30", 1), (0, 1), (2, 2)]
    bounds = [(-1, 2), *choose.choices(shapes, k=choose.choice([0, 1, 2, 8 * is_plain]))]
    particles, topology = choose.choice(
        [(1, "ring"), (3, "global"), (4, "ring"), (4, "wheel"), (6, (2, 3))]
    )
    settings = {
        "particles": particles,
        "topology": topology,
        "updating": choose.choice(["immediate", "deferred"]),
        "delta": choose.choice(["0.2", "0.05", "1e-40"]),
        "precision": choose.choice([53, 128, 190]),
        "variant": choose.choice(["forced", "classical"]),
        "boundary": choose.choice(["snap", "none"]),
        "v0": choose.choice(["zero", "random", "half-way", [["-7.3"] * len(bounds)]]),
    }
    if not is_plain:
        settings["variant"] = choose.choice(["forced", "classical", "noisy", "forced-particle"])
        walls = ["snap", "infinity", "nearest", "reflect", "periodic", "random"]
        settings["boundary"] = choose.choice(walls)
        if settings["boundary"] in walls[2:]:
            settings["on_boundary"] = choose.choice(["keep", "zero", "reverse"])
        if "forced" in settings["variant"]:
            settings["delta_decay"] = choose.choice([1, 0.9])
        if index % 3 == 0:
            settings |= {"precision": "adaptive", "initial_precision": 70, "max_precision": 300}
    return name, bounds, settings | ({} if frame == "axes" else {"frame": frame})


@functools.cache
def expected(index, is_plain, frame):
    name, bounds, settings = random_case(index, is_plain, frame)
    remembered = functools.cache(FUNCTIONS[name])
    reference = (VariedReference if frame == "axes" else FrameReference)(
        lambda x, p: remembered(tuple(x), p), bounds, pcg_words(index), **settings
    )
    reference.step(ITERATIONS)
    return reference.state(), reference.precision


def check(index, is_plain, engine, path, frame="axes"):
    name, bounds, settings = random_case(index, is_plain, frame)
    fun = getattr(functions, name)
    swarm = Swarm(fun, bounds, seed=index, engine=engine, **settings)
    swarm.step(11)
    swarm.save(path)
    for each in (swarm, Swarm.load(path, fun, engine=engine)):
        each.step(ITERATIONS - 11)
        assert (state(each), each.precision) == expected(index, is_plain, frame)


@pytest.mark.parametrize("index", range(30))
def test_topologies_and_velocities(index, engine, tmp_path):
    check(index, True, engine, tmp_path / "swarm.json")


@pytest.mark.parametrize("index", range(90))
def test_variants_walls_and_adaptive_precision(index, engine, tmp_path):
    check(index, False, engine, tmp_path / "swarm.json")


@pytest.mark.parametrize("index", quick_first(30, range(60)))
def test_a_learned_frame(index, engine, tmp_path):
    check(index, index % 4 == 0, engine, tmp_path / "swarm.json", "learned")


@pytest.mark.parametrize("name", ["sphere", "rastrigin", "rosenbrock"])
@pytest.mark.parametrize(
    "settings",
    [
        {"variant": "classical"},
        {"variant": "classical", "particles": 1},
        {"variant": "classical", "topology": "ring", "x0": [[0, 0]] * 5},
        {"topology": "wheel", "updating": "deferred"},
    ],
)
def test_long_runs_agree_also_when_a_swarm_comes_to_rest(name, settings, window_engine):
    swarms = [
        Swarm(getattr(functions, name), [(-2, Fraction(7, 3))] * 2, seed=1, engine=e, **settings)
        for e in (window_engine, "mpfr")
    ]
    for swarm in swarms:
        swarm.step(1500)
    assert state(swarms[0]) == state(swarms[1])
