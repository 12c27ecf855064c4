"""The paper's lemmas and tables, on seeded runs."""

import statistics
from itertools import groupby

import gmpy2
import numpy as np
import pytest

from fpso_hp import Swarm, functions, minimize, stagnation_frequency
from fpso_hp.stopping import FullStop, PartialStop

N, D, DELTA, CHI = 5, 8, 2.0**-20, 0.72984


@pytest.fixture(scope="module")
def moves():
    """For each move at an optimum and each dimension: was it forced, and is φ ≥ δ after it?"""
    counts, loud, swarm = [], [], None

    def watching_sphere(x):
        if swarm is not None:
            counts.append(swarm.forced)
            velocity = swarm.velocities[len(loud) % N]
            loud.append(abs(velocity.astype(float)) + abs(x.astype(float)) >= DELTA)
        return sum(x * x)

    swarm = Swarm(watching_sphere, [(-1, 1)] * D, x0=[[0] * D] * N, delta=DELTA, seed=1)
    swarm.step(2500)
    return np.diff(counts, axis=0, prepend=0).astype(bool), np.array(loud)


def test_lemma_1_a_loud_particle_locks_out_n_moves(moves):
    forced, loud = moves
    for later in range(1, N + 1):
        assert not (loud[:-later] & forced[later:]).any()
    assert (loud[: -N - 1] & forced[N + 1 :]).any()


def test_lemma_2_a_forced_move_follows_a_forced_move_half_the_time(moves):
    forced, _ = moves
    assert forced[1:][forced[:-1]].mean() == pytest.approx(0.5, abs=0.015)


def test_lemma_3_forced_phases_are_geometric(moves):
    lengths = np.array([len(list(run)) for row in moves[0].T for on, run in groupby(row) if on])
    for k in (2, 3, 4):  # the lemma's figure is P[Y ≥ k]
        assert (lengths >= k).mean() == pytest.approx(2.0 ** (1 - k), abs=0.02)


def test_lemma_4_bounds_the_recovery(moves):
    forced, loud = moves
    first_unforced = forced[:-N] & ~forced[N:]
    assert first_unforced.sum() > 1000
    assert loud[N:][first_unforced].mean() >= (1 - 1 / (2 * CHI)) / 2


@pytest.mark.parametrize("delta", [1e-2, 1e-7, "1e-60"])
@pytest.mark.parametrize("name", ["sphere", "schwefel", "rastrigin", "rosenbrock"])
def test_theorem_1_the_rate_depends_on_neither_delta_nor_the_objective(name, delta):
    fun = getattr(functions, name)
    seed = [len(name), len(str(delta))]
    swarm = Swarm(fun, fun.bounds(15), x0=[fun.optimum(15)] * 5, delta=delta,
                  seed=np.random.SeedSequence(seed))  # fmt: skip
    swarm.step(20_000)
    assert swarm.forced.sum() == pytest.approx(stagnation_frequency(5, 15, 20_000), rel=0.02)


CRITERIA = [
    FullStop(50_000, gamma=1350, sigma_stag=318_350),
    *(PartialStop(kappa, 50_000, gamma=1350, sigma_stag=318_350) for kappa in (2, 8)),
    *(PartialStop(kappa, 5000, gamma=135, sigma_stag=31_835) for kappa in (2, 8)),
]
# The paper's median ‖∇f(G)‖ for those criteria. Its "Elliptic" row behaves like discus.
MEDIANS = {
    "sphere": [6.65e-8, 7.24e-8, 7.27e-8, 1.10e-7, 9.52e-8],
    "discus": [2.22e-5, 2.52e-5, 2.44e-5, 1.11e-4, 3.93e-5],
    "schwefel": [1.94e-7, 2.22e-7, 2.14e-7, 3.87e-7, 3.12e-7],
    "rastrigin": [1.34e-5, 1.45e-5, 1.46e-5, 2.12e-5, 1.97e-5],
    "rosenbrock": [3.09e-5, 8.54e-5, 7.02e-5, 1.40e-3, 1.74e-4],
}


@pytest.mark.slow
@pytest.mark.parametrize("column", range(len(CRITERIA)))
@pytest.mark.parametrize("name", MEDIANS)
def test_the_papers_medians(name, column):
    fun, gradients = getattr(functions, name), []
    for seed in range(21):
        result = minimize(
            fun,
            fun.bounds(15),
            boundary="none",
            stop=CRITERIA[column],
            maxiter=3 * 10**6,
            seed=seed,
        )
        gradients.append(float(gmpy2.sqrt(sum(fun.gradient(result.x) ** 2))))
    assert 0.5 < statistics.median(gradients) / MEDIANS[name][column] < 2
