"""The criteria, on made-up histories and in runs."""

import numpy as np
import pytest

from fpso_hp import Interval, Snapshot, Swarm, formula, functions, minimize, stagnation_frequency
from fpso_hp.stopping import FullStop, PartialStop, Settled, Stall, Verdict

from support import fractions

BOX = [(-5, 5)] * 4
DELTA = 2.0**-10


def fires(criterion, length, forced, moved=0.0, start=0, improved_at=0):
    swarm = Swarm(functions.sphere, [*BOX, (1, 1)], delta=DELTA, seed=1)
    before = Snapshot(start, np.full(5, 7), np.zeros(5), 1, 0)
    counts, point = np.array([forced + 7, 7, 7, 7, 7]), np.array([0, 0, -moved, 0, 0])
    after = Snapshot(start + length, counts, point, 1, improved_at)
    return criterion.look(swarm, Interval(before, after), {})


def test_full_stop_fires_from_its_threshold():
    criterion = FullStop(100, gamma=10, sigma_stag=200)
    assert fires(criterion, 100, 189) is None
    assert fires(criterion, 100, 190).success
    assert "195 forced updates" in fires(criterion, 100, 195).message
    assert "threshold is 190" in fires(criterion, 100, 195).message


def test_full_stop_measures_its_defaults_over_the_free_dimensions():
    threshold = int(0.957 * stagnation_frequency(5, 4, 50_000))
    assert fires(FullStop(), 50_000, threshold - 1) is None
    assert fires(FullStop(), 50_000, threshold + 1)


def test_partial_stop_scales_the_threshold():
    criterion = PartialStop(3, 100, gamma=40, sigma_stag=200)
    assert fires(criterion, 100, 119) is None
    assert fires(criterion, 100, 120)


def test_settled_needs_both_forcing_and_a_still_best_point():
    enough = int(0.51 * stagnation_frequency(5, 4, 1000)) + 1
    assert fires(Settled(), 1000, enough, moved=10 * DELTA).success
    assert fires(Settled(), 1000, enough - 1) is None
    assert fires(Settled(), 1000, enough, moved=10.01 * DELTA) is None


@pytest.mark.parametrize(("nit", "limit"), [(6000, 5000), (40_000, 20_000)])
def test_stall_waits_for_its_limit(nit, limit):
    assert fires(Stall(), 250, 0, start=nit - 250, improved_at=nit - limit + 1) is None
    assert fires(Stall(), 250, 0, start=nit - 250, improved_at=nit - limit).success is False


@pytest.mark.parametrize("criterion", [Settled(), Stall()])
def test_the_default_intervals_grow(criterion):
    assert [criterion.next_look(nit) for nit in (0, 1000, 1250, 8000)] == [250, 1250, 1562, 10_000]


@pytest.mark.parametrize("stop", [FullStop(2000), PartialStop(2, 300), Settled()])
def test_a_criterion_only_watches_and_serves_many_runs(stop):
    first, second = (minimize(functions.sphere, BOX, stop=stop, seed=3) for _ in range(2))
    unwatched = minimize(functions.sphere, BOX, stop=[], maxiter=first.nit, seed=3)
    assert (first.success, first.stopped_by) == (True, type(stop).__name__)
    assert first.nit == second.nit
    assert fractions(first.x) == fractions(unwatched.x)


def test_the_first_to_fire_ends_the_run():
    result = minimize(functions.sphere, BOX, stop=(FullStop(), PartialStop(1, 700)), seed=1)
    assert (result.stopped_by, result.nit) == ("PartialStop", 700)


class ThirdLook:
    def next_look(self, nit):
        return nit + 7

    def look(self, swarm, interval, memory):
        memory["looks"] = memory.get("looks", 0) + 1
        return Verdict(f"{interval.start.nit} to {swarm.nit}") if memory["looks"] == 3 else None


def test_a_users_criterion():
    criterion = ThirdLook()
    for _ in range(2):
        result = minimize(functions.sphere, BOX, stop=criterion)
        assert (result.stopped_by, result.message, result.success) == (
            "ThirdLook",
            "14 to 21",
            True,
        )


def test_a_criterion_that_never_moves_on_is_refused():
    criterion = ThirdLook()
    criterion.next_look = lambda nit: nit
    with pytest.raises(ValueError, match=r"ThirdLook\.next_look"):
        minimize(functions.sphere, BOX, stop=criterion)


def test_an_unstable_swarm_cannot_stop_by_forcing():
    with pytest.raises(ValueError, match="no forced moves"):
        minimize(functions.sphere, BOX, chi=1.5, stop=FullStop())
    assert minimize(functions.sphere, BOX, chi=1.5, seed=1).stopped_by == "Stall"


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: FullStop(0), "interval"),
        (lambda: FullStop(gamma=-1), "gamma"),
        (lambda: FullStop(gamma=10, sigma_stag=10), "gamma must be below"),
        (lambda: FullStop(10, gamma=1350), "gamma must be below"),
        (lambda: FullStop(sigma_stag=float("nan")), "sigma_stag"),
        (lambda: PartialStop(0.5), "kappa"),
        (lambda: PartialStop(20), r"between 1 and the number of free dimensions \(4\), got 20"),
        (lambda: FullStop, "stop must be"),
        (lambda: "full", "stop must be"),
    ],
)
def test_a_bad_criterion_is_refused_before_any_evaluation(make, text):
    with pytest.raises((ValueError, TypeError), match=text):
        minimize(pytest.fail, BOX, stop=make())


@pytest.mark.parametrize("particles", [2, 5, 20])
@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("(x-1)^2 + (y-2)^2/10^20", 2),
        ("(x-1)^2 + (y-2)^2/10^10 + (z-1)^2", 2),
        ("(x-1)^2 + (y-2)^6 + (z-1)^2", 2),
        ("(x-1)^2 + y/10^20 + (z-1)^2", -10),
        ("abs(x-1) + (y-2)^2/10^6 + abs(z-1)", 2),
    ],
)
def test_settled_is_no_success_while_a_weak_dimension_is_far_off(text, best, particles):
    fun = formula(text)
    for seed in range(10):
        box = [(-10, 10)] * len(fun.variables)
        result = minimize(fun, box, particles=particles, seed=seed, maxiter=5000)
        assert not result.success or abs(result.x[1] - best) <= 1e-3
        assert result.success or result.stopped_by != "Settled" or "x[1]" in result.message


@pytest.mark.parametrize(
    ("fun", "box", "options"),
    [
        (functions.elliptic, functions.elliptic.bounds(15), {}),
        (formula("x^2 + y^2 + 0*z"), [(-5, 5)] * 3, {}),
        (functions.rastrigin, [(-5, 5)] * 2, {"particles": 2, "delta": 1e-4}),
    ],
)
def test_settled_stays_a_success_at_a_minimum(fun, box, options):
    results = [minimize(fun, box, seed=seed, **options) for seed in range(10)]
    settled = [result.success for result in results if result.stopped_by == "Settled"]
    assert len(settled) >= 5
    assert all(settled)
