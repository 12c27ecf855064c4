"""Runs that are too long for the reference: the window engines against `mpfr`."""

import functools
import random
from fractions import Fraction

import pytest

import fpso_hp
from fpso_hp import Swarm, functions
from fpso_hp._swarm import parts

from support import fractions, quick_first, state

pytestmark = pytest.mark.filterwarnings("ignore::fpso_hp.PrecisionWarning")
WALLS = ("nearest", "reflect", "periodic", "random")
TRACED = fpso_hp.formula("1/3 + sum((x - 0.7)^2) + abs(x[0])/9")


@functools.cache
def million_iterations_in_mpfr():
    swarm = Swarm(functions.rosenbrock, [(-30, 30)] * 2, particles=3, seed=1, engine="mpfr")
    swarm.step(1_000_000)
    return state(swarm)


@pytest.mark.slow
def test_a_million_iterations(window_engine):
    swarm = Swarm(functions.rosenbrock, [(-30, 30)] * 2, particles=3, seed=1, engine=window_engine)
    swarm.step(1_000_000)
    assert state(swarm) == million_iterations_in_mpfr()


def long_case(index):
    choose = random.Random(index)
    fun = getattr(functions, functions.__all__[index % 6])
    scale = Fraction(choose.choice([1, 1, 1, 1, "1e-200", "1e12", "1e200"]))
    shapes = [(-3, 5)] * 6 + [(0, 2), (1, 2), ("-2", "-0.7"), (2, 2)]
    bounds = [choose.choice(shapes) for _ in range(choose.choice([2, 3, 4, 9]))]
    settings = {
        "particles": choose.choice([2, 3, 5, 12]),
        "delta": scale * Fraction(choose.choice(["1e-3", "1e-7", "1e-16", "1e-25", "1e-50"])),
        "precision": choose.choice([53, 64, 100, 128, 188, 256, 700]),
        "boundary": choose.choice(["snap", "none"]),
        "seed": index,
    }
    iterations = (6_000 if fun is functions.rastrigin else 40_000) // len(bounds)
    return fun, [[scale * Fraction(side) for side in pair] for pair in bounds], settings, iterations


def run_long_case(index, engine):
    fun, bounds, settings, iterations = long_case(index)
    swarm = Swarm(fun, bounds, engine=engine, **settings)
    swarm.step(iterations // swarm.particles * 2)
    return state(swarm), swarm.snapshot().improved_at


in_mpfr = functools.cache(functools.partial(run_long_case, engine="mpfr"))


@pytest.mark.parametrize("index", range(60))
def test_filters_change_nothing(index, window_engine):
    assert run_long_case(index, window_engine) == in_mpfr(index)


def varied_case(index):
    """Any combination of settings, for long enough to converge and then to pulsate or to rest."""
    fun, bounds, settings, iterations = long_case(1000 + index)
    choose = random.Random(index)
    settings["variant"] = choose.choice(
        ["forced", "forced", "forced-particle", "noisy", "classical"]
    )
    settings["boundary"] = choose.choice(["snap", "none", "infinity", *WALLS])
    settings["topology"] = choose.choice(["global", "global", "ring", "wheel"])
    if settings["boundary"] in WALLS:
        settings["on_boundary"] = choose.choice(["keep", "zero", "reverse"])
    if "forced" in settings["variant"]:
        settings["delta_decay"] = choose.choice([1, 1, 0.999, 0.9])
    if index % 4 == 0:
        first = settings["precision"]
        settings |= {
            "precision": "adaptive",
            "initial_precision": first,
            "max_precision": first + 900,
        }
    elif index % 7 == 0:
        settings["precision"], iterations = (
            choose.choice([2049, 2700, 5000, 17_000]),
            iterations // 20,
        )
    return choose.choice([fun, fun, TRACED]), bounds, settings, iterations // 4


def run_varied_case(index, engine):
    fun, bounds, settings, iterations = varied_case(index)
    swarm, precisions = Swarm(fun, bounds, engine=engine, **settings), []
    for _ in range(20):
        swarm.step(iterations // swarm.particles // 10 + 1)
        precisions.append(swarm.precision)
    return state(swarm), fractions(swarm.delta), precisions


varied_in_mpfr = functools.cache(functools.partial(run_varied_case, engine="mpfr"))


@pytest.mark.parametrize("index", range(120))
def test_every_setting_gives_the_same_bits(index, window_engine):
    assert run_varied_case(index, window_engine) == varied_in_mpfr(index)


@pytest.mark.parametrize(
    "settings",
    [
        *({"boundary": boundary} for boundary in (*WALLS, "infinity")),
        {"variant": "noisy"},
        {"variant": "forced-particle"},
        {"delta_decay": 0.999},
        {"precision": "adaptive"},
        {"precision": 20_000},
    ],
    ids=str,
)
def test_every_setting_runs_on_the_fast_paths(settings, window_engine):
    swarm = Swarm(functions.rosenbrock, [(-30, 30)] * 15, seed=1, engine=window_engine, **settings)
    swarm.step(3000)
    assert swarm._loop.evaluations < 0.02 * swarm.nfev
    assert swarm._engine.detours < 0.05 * 15 * swarm.nfev


@pytest.mark.parametrize("name", functions.__all__)
def test_the_fast_paths_do_nearly_all_the_work(name, window_engine):
    fun = getattr(functions, name)
    swarm = Swarm(fun, fun.bounds(15), seed=1, engine=window_engine)
    swarm.step(10_000)
    assert swarm._loop.evaluations < 0.01 * swarm.nfev
    assert swarm._engine.detours < 0.03 * 15 * swarm.nfev


def test_a_swarm_that_closes_in_while_one_particle_stays_away(window_engine):
    swarms = [
        Swarm(functions.rosenbrock, [(-30, 30)] * 8, seed=3, engine=engine)
        for engine in (window_engine, "mpfr")
    ]
    for swarm in swarms:
        swarm.step(30_000)
    assert swarms[0]._engine.widenings
    assert swarms[0]._engine.detours > 50_000
    assert state(swarms[0]) == state(swarms[1])


SPREAD = [
    {"topology": "ring", "particles": 12},
    {"topology": (3, 4), "particles": 12, "precision": 64, "updating": "deferred"},
    {"variant": "classical", "precision": 80},
    {"variant": "classical", "topology": "ring", "particles": 8, "precision": 53},
]


def run_spread(name, index, engine):
    """Until the rounding of f decides the comparisons."""
    fun, box = getattr(functions, name), [(-5, 5)] * 3 + [(0.3, 0.3)]
    swarm = Swarm(fun, box, seed=index, engine=engine, **SPREAD[index % 4])
    swarm.step(1500)
    return swarm


spread_in_mpfr = functools.cache(lambda *case: state(run_spread(*case, "mpfr")))


@pytest.mark.parametrize("name", ["rastrigin", "rosenbrock", "schwefel"])
@pytest.mark.parametrize("index", range(8))
def test_swarms_that_are_spread_or_at_rest(name, index, window_engine):
    swarm = run_spread(name, index, window_engine)
    assert swarm._loop.evaluations < 0.1 * swarm.nfev
    assert state(swarm) == spread_in_mpfr(name, index)


def run_ring(index, engine):
    """Particles in several basins, at precisions on either side of a whole number of limbs."""
    choose = random.Random(index)
    box = choose.choice([(-5, 5), (-5, 5), (-3, 1), (995, 1005)])
    precision = [53, 60, 61, 104, 105, 120, 121, 156, 157, 180, 181, 625][index % 12]
    swarm = Swarm(
        functions.rastrigin, [box] * 5 + [(2, 2)], seed=index, engine=engine, particles=10,
        topology="ring", precision=precision,
        variant=choose.choice(["forced", "forced", "classical", "noisy"]), delta="1e-30",
        boundary=choose.choice(["none", "none", "snap", "reflect"]),
    )  # fmt: skip
    swarm.step(4500 if index < 2 else 1000)  # the longer runs return to the usual limbs
    return swarm


ring_in_mpfr = functools.cache(lambda index: state(run_ring(index, "mpfr")))


@pytest.mark.parametrize("index", quick_first(12, range(24)))
def test_widened_windows_give_the_same_bits(index, window_engine):
    assert state(run_ring(index, window_engine)) == ring_in_mpfr(index)


def test_widened_windows_spare_a_ring_most_detours(window_engine):
    fun = functions.rastrigin
    swarm = Swarm(fun, fun.bounds(15), particles=20, topology="ring", seed=1, engine=window_engine)
    swarm.step(5000)
    assert swarm._engine.widenings
    assert swarm._engine.detours < 0.1 * 15 * swarm.nfev


@pytest.mark.parametrize("name", ["rosenbrock", "rastrigin"])
def test_filters_decide_at_a_tiny_delta_away_from_zero(name, window_engine):
    swarm = Swarm(
        getattr(functions, name), [(0.6, 1.4)] * 2, delta="1e-50", seed=1, engine=window_engine
    )
    swarm.step(60_000)
    assert swarm.forced.min() > 1000
    assert swarm._loop.evaluations < 0.01 * swarm.nfev


def test_engines_are_listed_fastest_first():
    names = " ".join(fpso_hp.engines())
    assert "avx512 avx2 portable mpfr".endswith(names) or names == "portable avx2 mpfr"
    assert Swarm(functions.sphere, [(-1, 1)] * 4).engine == fpso_hp.engines()[0]


def test_one_free_dimension_fills_no_vector():
    assert Swarm(functions.sphere, [(-1, 1)] + [(0, 0)] * 8).engine == "portable"
    assert Swarm(functions.sphere, [(-1, 1)] * 2).engine == fpso_hp.engines()[0]


@pytest.mark.parametrize("settings", [{"precision": 52}, {"c1": 8}, {"c2": 0.01}, {"chi": 1e-5}])
def test_where_windows_cannot_serve(settings, window_engine):
    assert Swarm(functions.sphere, [(-1, 1)], **settings).engine == "mpfr"
    with pytest.raises(ValueError, match=f"engine '{window_engine}' takes"):
        Swarm(functions.sphere, [(-1, 1)], engine=window_engine, **settings)


@pytest.mark.skipif("avx512" not in fpso_hp.engines(), reason="needs AVX-512")
def test_without_ifma_a_python_objective_gets_the_portable_engine(monkeypatch):
    monkeypatch.setitem(parts.BUILDS, "avx512", "avx512-fma")
    assert Swarm(sum, [(-1, 1)]).engine == "portable"
    assert Swarm(fpso_hp.jit(sum), [(-1, 1)]).engine == "portable"
    assert Swarm(fpso_hp.jit(sum), [(-1, 1)] * 8).engine == "avx512"


def test_an_engine_that_the_cpu_lacks_is_refused(monkeypatch):
    monkeypatch.setattr(parts, "BUILDS", {"portable": "portable"})
    assert Swarm(functions.sphere, [(-1, 1)]).engine == "portable"
    with pytest.raises(ValueError, match=r"this CPU runs \(portable, mpfr\), got 'avx512'"):
        Swarm(functions.sphere, [(-1, 1)], engine="avx512")
