"""A StopIteration from the user's function reaches the caller, whenever it is raised."""

import pytest

from fpso_hp import RunsFailed, Swarm, jit, least_squares, maximize, minimize, repeat

BOX = [(-2, 2)] * 2


class Exhausted:
    """Raises at one call alone, so that a run which swallows the exception goes on."""

    def __init__(self, fun, at=None):
        self.fun, self.at, self.calls, self.error = fun, at, 0, StopIteration("mine")

    def __call__(self, x):
        self.calls += 1
        if self.calls == self.at:
            raise self.error
        return self.fun(x)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] + x[0] / 3) ** 2


def lines(x):
    return [x[0] - 1, x[1] - x[0], x[1]]


def solving(entry, **options):
    return lambda fun: entry(fun, BOX, seed=1, **options)


def constraining(kind, **options):
    return lambda fun: minimize(
        "x + y", BOX, constraints={"type": kind, "fun": fun}, seed=1, **options
    )


CALLS = {
    "swarm": (bowl, solving(minimize)),
    "digits": (bowl, solving(minimize, digits=20)),
    "floats": (bowl, solving(minimize, polish=True, numbers="float")),
    "mpmath": (bowl, solving(minimize, polish=True, numbers="mpmath")),
    "adaptive": (bowl, solving(minimize, precision="adaptive", initial_precision=32)),
    "restarts": (bowl, solving(minimize, restarts=2, polish=True)),
    "search": (bowl, solving(minimize, restarts="auto", maxfev=3000)),
    "integers": (bowl, solving(maximize, integrality=[True, False])),
    "constrained": (bowl, solving(minimize, constraints="x[0] <= 0")),
    "fit": (lines, solving(least_squares)),
    "constraint": (lambda x: 1 - bowl(x), constraining("ineq")),
    "callback": (lambda x: 1 - bowl(x), constraining("eq", callback=id, callback_interval=1)),
    "step": (bowl, lambda fun: Swarm(fun, BOX, seed=1).step(3)),
    "jit": (bowl, lambda fun: minimize(jit(fun), BOX, seed=1, digits=20)),
    "proof": (bowl, solving(minimize, prove="global")),
}


@pytest.mark.parametrize("name", CALLS)
def test_at_any_call(name):
    """At the first and last few, and at some between them."""
    fun, call = CALLS[name]
    call(counted := Exhausted(fun))
    every = range(1, counted.calls + 1)
    for at in {*every[:12], *every[:: 1 + len(every) // 8], *every[-3:]}:
        with pytest.raises(StopIteration) as caught:
            call(exhausted := Exhausted(fun, at))
        assert caught.value is exhausted.error
        assert caught.value.__context__ is None


@pytest.mark.parametrize("at", [3, 150])
@pytest.mark.parametrize("restarts", [2, "auto"])
@pytest.mark.usefixtures("by_value")
def test_from_a_worker(restarts, at):
    with pytest.raises(StopIteration, match="mine"):
        minimize(Exhausted(bowl, at), BOX, seed=1, restarts=restarts, workers=2, polish=True)


def test_a_study_keeps_it_as_that_runs_error():
    with pytest.raises(RunsFailed) as caught:
        repeat(exhausted := Exhausted(bowl, 50), BOX, 2, seed=1, digits=10)
    assert caught.value.errors == {0: exhausted.error}
    assert len(caught.value.study) == 1
