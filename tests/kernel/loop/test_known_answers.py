import itertools
from dataclasses import replace
from fractions import Fraction

import gmpy2
import numpy as np
import pytest

from fpso_hp import Swarm, functions
from fpso_hp._hippso import updaters

from reference import FUNCTIONS, ReferenceSwarm, fraction
from support import Scripted, fractions, load, pcg_words, state

CONTRACT = load("contract.json")
OPTIONS = [case for case in load("hippso-options.json") if "rule" not in case]
RULES = [case for case in load("hippso-options.json") if "rule" in case]
SETTINGS = {
    "particles",
    "precision",
    "boundary",
    "delta",
    "variant",
    "topology",
    "updating",
    "on_boundary",
    "rebound",
    "marked",
    "ring_width",
}


def by_function(case):
    return case["function"]


def assert_contract(found, case):
    def read(text):
        return fraction(gmpy2.mpfr(text, case["settings"]["precision"]))

    assert found["forced"] == case["forced"]
    assert found["best_value"] == read(case["best_value"])
    assert found["global_attractor"] == list(map(read, case["global_attractor"]))
    assert found["positions"][-1] == list(map(read, case["last_position"]))
    assert found["velocities"][-1] == list(map(read, case["last_velocity"]))


@pytest.mark.parametrize("case", CONTRACT, ids=by_function)
@pytest.mark.slow
def test_the_reference_gives_the_contracts_bits(case):
    settings = dict(case["settings"])
    words = pcg_words(settings.pop("seed"))
    reference = ReferenceSwarm(FUNCTIONS[case["function"]], case["bounds"], words, **settings)
    reference.step(case["iterations"])
    assert_contract(reference.state(), case)


@pytest.mark.filterwarnings("ignore::fpso_hp.PrecisionWarning")
@pytest.mark.parametrize("case", CONTRACT, ids=by_function)
def test_every_engine_gives_the_contracts_bits(case, engine):
    fun = getattr(functions, case["function"])
    swarm = Swarm(fun, case["bounds"], engine=engine, **case["settings"])
    swarm.step(case["iterations"])
    assert swarm.engine == engine
    assert_contract(state(swarm), case)


def hippso_words(case):
    """HiPPSO's stream in our order.

    Its f-PSO draws t, r and s for each move, where we draw r and s and use r for a forced update.
    So t takes r's place in the coordinates that `forced_mask` marks.
    """
    lcg = case["lcg_seed"]

    def take(count):
        nonlocal lcg
        words = []
        for _ in range(count):
            lcg = (1571204578482947281 * lcg + 12345678901234567) % 2**63
            words.append(2 * lcg)
        return words

    dimensions = len(case["bounds"])
    yield from take(case["particles"] * dimensions)
    while case["variant"] == "classical":
        yield from take(2 * dimensions)
    mask = int(case["forced_mask"], 16)
    while True:
        t, r, s = take(dimensions), take(dimensions), take(dimensions)
        yield from (t[d] if mask >> d & 1 else r[d] for d in range(dimensions))
        yield from s
        mask >>= dimensions


@pytest.mark.parametrize(
    "case", [*load("hippso-forced.json"), *load("hippso-variants.json"), *OPTIONS], ids=by_function
)
def test_every_engine_replays_hippso(case, engine):
    settings = {name: case[name] for name in case.keys() & SETTINGS}
    if case["boundary"] in ("hyperbolic", "torus"):
        engine = "mpfr"
    fun, seed = getattr(functions, case["function"]), Scripted(hippso_words(case))
    swarm = Swarm(fun, case["bounds"], seed=seed, engine=engine, **settings)
    swarm.step(case["iterations"])
    assert_replayed(swarm, case)


@pytest.mark.parametrize("case", RULES, ids=lambda case: case["rule"][0])
def test_the_rules_replay_hippso(case):
    name, *arguments = case["rule"]
    rule, words = getattr(updaters, name)(*arguments), hippso_words(case)
    start = [next(words) for _ in range(case["particles"] * len(case["bounds"]))]

    def draw(count):
        return np.array([gmpy2.mpfr(next(words)) / 2**64 for _ in range(count)])

    def on_hippsos_draws(move):  # its dimensionindependent takes no r and s
        r, s = (draw(len(move.x) * (name == "orientation_change")) for _ in "rs")
        return rule(replace(move, r=r, s=s, draw=draw))

    swarm = Swarm(
        functions.rosenbrock, case["bounds"], variant=on_hippsos_draws, boundary="none",
        particles=case["particles"], precision=case["precision"],
        seed=Scripted(itertools.chain(start, itertools.repeat(0))),
    )  # fmt: skip
    swarm.step(case["iterations"])
    assert_replayed(swarm, case)


def assert_replayed(swarm, case):
    assert swarm.forced.tolist() == case.get("forced", [0] * len(case["bounds"]))
    for name in ("global_attractor", "positions"):
        expected = np.frompyfunc(Fraction, 1, 1)(case[name])
        assert abs(fractions(getattr(swarm, name)) - expected).max() < Fraction("1e-100")
