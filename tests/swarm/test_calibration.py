import pytest

from fpso_hp import Swarm, functions, stagnation_frequency


def test_the_papers_setting():
    assert stagnation_frequency(5, 15, 50_000) == pytest.approx(331_235, rel=0.01)


@pytest.mark.parametrize(("particles", "rate"), [(1, 0.3502), (3, 0.4259), (20, 0.4643)])
def test_other_swarm_sizes(particles, rate):
    assert stagnation_frequency(particles, 2, 1000) == pytest.approx(2000 * rate, rel=0.015)


def test_other_parameters_are_measured_too():
    parameters = {"chi": 0.4, "c1": 1.0, "c2": 1.2}
    swarm = Swarm(functions.sphere, [(-1, 1)] * 4, x0=[[0] * 4] * 5, seed=1, **parameters)
    swarm.step(30_000)
    measured = stagnation_frequency(5, 4, 30_000, **parameters)
    assert measured == pytest.approx(swarm.forced.sum(), rel=0.02)
    assert measured > 1.5 * stagnation_frequency(5, 4, 30_000)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((0, 1, 1), "particles"), ((5, 0, 1), "dimensions"), ((5, 1, 0), "interval")],
)
def test_bad_arguments(arguments, name):
    with pytest.raises(ValueError, match=name):
        stagnation_frequency(*arguments)
