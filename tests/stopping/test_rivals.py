import numpy as np
import pytest

from fpso_hp import Swarm, Trace, functions, minimize, stopping

BOX = [(-5, 5)] * 3


def judge(criterion, numbers="mpfr"):
    """One look at particles that rest on the corners of a 3 by 4 rectangle, with G at (0, 0)."""
    corners = [[3, 4], [0, 4], [3, 0], [0, 0]]
    swarm = Swarm(
        functions.sphere, [(0, 4)] * 2, particles=4, x0=corners, chi=0, c1=0, c2=0, numbers=numbers
    )
    start = swarm.snapshot()
    swarm.step()
    return criterion.look(swarm, swarm.since(start), {})


@pytest.mark.parametrize("numbers", ["mpfr", "mpmath"])
@pytest.mark.parametrize(
    ("make", "measure"),
    [
        (stopping.Diameter, 5),
        (stopping.MaxDistance, 5),
        (lambda tolerance: stopping.MaxDistance(tolerance, share=0.5), 3),
        (stopping.PositionSpread, 2),
        (stopping.ValueDifference, 25),
        (stopping.Target, 0),
    ],
)
def test_a_rival_fires_from_its_tolerance(make, measure, numbers):
    assert judge(make(measure), numbers).success
    assert judge(make(measure - 1e-9), numbers) is None


def test_the_gene_matrix_needs_enough_subranges_in_every_dimension():
    assert judge(stopping.GeneMatrix(subranges=4, share=0.5)).success is False
    assert judge(stopping.GeneMatrix(subranges=4, share=0.51)) is None


def test_the_rivals_that_follow_the_best_point():
    trace = Trace(50)
    watch = [
        stopping.BestImprovement(1e-6, 50),
        stopping.BestMovement(1e-4, 50),
        stopping.SignTest(1e-6, 50, samples=8, significance=0.04),  # at most one fall in eight
    ]
    result = minimize(functions.sphere, BOX, watch=watch, stop="watched", trace=trace, seed=1)
    falls = list(-np.diff([float(sample.best_value) for sample in trace]) > 1e-6)
    steps = np.diff([sample.global_attractor.astype(float) for sample in trace], axis=0)
    expected = [
        falls.index(False) + 1,
        list(np.linalg.norm(steps, axis=1) <= 1e-4).index(True) + 1,
        next(k for k in range(8, 99) if sum(falls[k - 8 : k]) <= 1),
    ]
    assert [seen.nit for seen in result.watched] == [50 * k for k in expected]


@pytest.mark.parametrize(
    "make",
    [
        lambda: stopping.Diameter(-1),
        lambda: stopping.MaxDistance(share=0),
        lambda: stopping.Target("x"),
    ],
)
def test_a_rival_refuses_bad_arguments(make):
    with pytest.raises(ValueError, match="must be"):
        make()
