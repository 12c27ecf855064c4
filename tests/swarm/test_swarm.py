import threading

import gmpy2
import numpy as np
import pytest

from fpso_hp import Swarm, functions

from support import state

BOX = [(-5, 5)] * 3


def sphere(x):
    return sum(x * x)


def test_what_a_swarm_returns_is_a_copy():
    swarm = Swarm(sphere, BOX, seed=1)
    swarm.step(5)
    before = state(swarm)
    for name in ("positions", "velocities", "local_attractors", "global_attractor", "forced"):
        getattr(swarm, name)[...] = 9
    assert state(swarm) == before
    assert swarm.positions.shape == (5, 3)


def test_the_objective_gets_a_fresh_array_in_a_context_of_p_bits(engine):
    seen = []

    def fun(x, a, b):
        seen.append((x, gmpy2.get_context().precision, a, b))
        return x[0]

    Swarm(fun, BOX, args=(1, "b"), precision=99, engine=engine).step(2)
    assert len({id(x) for x, *_ in seen}) == 15
    for x, *rest in seen:
        assert (x.dtype, x.shape, rest) == (object, (3,), [99, 1, "b"])
        assert {c.precision for c in x} == {99}
    assert gmpy2.get_context().precision == 53


def test_a_swarm_goes_on_after_an_exception_as_if_there_had_been_none(engine):
    calls, error = 0, OSError("once")

    def failing(x):
        nonlocal calls
        calls += 1
        if calls == 43:
            raise error
        return sphere(x)

    swarm, unbroken = (Swarm(fun, BOX, seed=1, engine=engine) for fun in (failing, sphere))
    with pytest.raises(OSError, match="once") as caught:
        swarm.step(20)
    assert caught.value is error
    assert swarm.nit == 7
    swarm.step(13)
    unbroken.step(20)
    assert state(swarm) == state(unbroken)


def test_every_form_of_a_seed_means_the_same_stream():
    seeds = [
        7,
        np.int64(7),
        np.random.SeedSequence(7),
        np.random.PCG64DXSM(7),
        np.random.Generator(np.random.PCG64DXSM(7)),
    ]
    swarms = [Swarm(functions.sphere, BOX, seed=seed) for seed in seeds]
    for swarm in swarms:
        swarm.step(300)
    assert all(state(swarm) == state(swarms[0]) for swarm in swarms)


def test_forcing_frequencies_over_any_interval():
    swarm = Swarm(functions.sphere, BOX, seed=1)
    swarm.step(700)
    start, before = swarm.snapshot(), swarm.forced
    swarm.step(400)
    interval, counts = swarm.since(start), swarm.forced - before
    assert counts.min() > 0
    assert list(interval.absolute_by_dimension) == list(counts)
    assert list(interval.relative_by_dimension) == list(counts / 400)
    assert (interval.absolute, interval.relative) == (counts.sum(), counts.sum() / 400)
    with pytest.raises(ValueError, match="at least one iteration"):
        swarm.since(swarm.snapshot())


def test_reading_from_another_thread_does_not_disturb_a_run():
    swarm, alone = (Swarm(functions.rosenbrock, BOX, seed=1) for _ in range(2))
    thread = threading.Thread(target=swarm.step, args=(200_000,))
    thread.start()
    while thread.is_alive():
        state(swarm)
    alone.step(200_000)
    assert state(swarm) == state(alone)


def test_an_objective_cannot_step_its_own_swarm():
    swarms = []
    swarms.append(Swarm(lambda x: swarms[0].step() if swarms else 0, BOX))
    with pytest.raises(RuntimeError, match="inside its own objective"):
        swarms[0].step()


@pytest.mark.parametrize("n", [-1, 1.5, "3", 2**70])
def test_a_bad_count_of_steps(n):
    with pytest.raises((ValueError, TypeError), match="n must be an integer"):
        Swarm(sphere, BOX).step(n)
