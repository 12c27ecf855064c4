"""The gmpy2 context around a call changes no result, and the call does not change it."""

import pickle

import gmpy2
import numpy as np
import pytest

from fpso_hp import (
    Result,
    Study,
    Swarm,
    Trace,
    formula,
    functions,
    jit,
    least_squares,
    maximize,
    minimize,
    plots,
    repeat,
    scipy_method,
    stagnation_frequency,
    stopping,
    sweep,
)
from fpso_hp import math as hp

BOX = [("-1/3", 30)] * 2
PARTLY_NAN = "sqrt(x - 9) + (x - 20)^2/3 + (y - 1/7)^2"
TRAPS = ("invalid", "inexact", "erange", "divzero", "overflow", "underflow")
CONTEXTS = {
    "traps": {f"trap_{name}": True for name in TRAPS},
    "narrow": {"precision": 5, "emin": -4, "emax": 4, "round": gmpy2.RoundUp},
    "complex": {"allow_complex": True, "rational_division": True},
}


def partly_nan(x):
    return hp.sqrt(x[0] - 9) + (x[0] - 20) ** 2 / 3 + x[1] ** 2


def nowhere(x):
    return float("nan")


def decay(x):
    return x[0] * hp.exp(-x[1] * np.arange(4)) - [10.1, 6.0, 3.7, 2.2]


def frames(table):
    pytest.importorskip("pandas")
    return [table.to_dataframe(exact=exact).shape for exact in (False, True)]


def told(result):
    text = result.to_json()
    copies = Result.from_json(text), pickle.loads(pickle.dumps(result))
    return text, str(result), result._repr_html_(), [copy == result for copy in copies]


def solved(entry, fun, **options):
    return lambda folder: told(entry(fun, BOX, seed=1, **options))


def studied(fun, **options):
    def call(folder):
        for runs in (1, 2):
            study = repeat(fun, BOX, runs, seed=1, maxiter=30, out=folder / "study", **options)
        study.to_csv(folder / "runs.csv")
        copies = Study.load(folder / "study"), Study.from_json(study.to_json())
        shown = str(study.summary()), study._repr_html_(), (folder / "runs.csv").read_text()
        return told(study.best), shown, frames(study), [copy == study for copy in copies]

    return call


def swept(folder):
    grid = {"delta": ["1e-3", gmpy2.mpq(1, 300)], "fun": [PARTLY_NAN, nowhere]}
    cells = sweep(PARTLY_NAN, BOX, 2, grid, seed=1, maxiter=9, out=folder / "sweep")
    cells.to_csv(folder / "runs.csv")
    shown = repr(cells), cells._repr_html_(), (folder / "runs.csv").read_text()
    return told(cells.best), shown, frames(cells)


def stepped(folder):
    swarm, trace = Swarm(PARTLY_NAN, BOX, seed=1, boundary="periodic-values"), Trace()
    start = swarm.snapshot()
    swarm.step(3)
    swarm.save(folder / "swarm.json")
    swarm = Swarm.load(folder / "swarm.json", formula(PARTLY_NAN))
    trace.record(swarm)
    numbers = [swarm.best_value, *swarm.local_values, *swarm.potential(), *swarm.delta]
    numbers += [*swarm.global_attractor, *swarm.positions.flat, *swarm.velocities.flat]
    return pickle.dumps(numbers), repr(swarm), swarm.since(start).relative, trace._repr_html_()


def drawn(fun, **options):
    def call(folder):
        figure = pytest.importorskip("matplotlib.figure").Figure
        study = repeat(fun, BOX, 2, seed=1, maxiter=40, trace=Trace(5, particles=True), **options)
        trace, film = study.traces[0], figure()
        plots.animation(trace, film)._init_draw()
        every = [*plots.overview(trace, figure()).axes, plots.convergence(study, figure().gca())]
        lines = [line.get_xydata().tobytes() for axes in every + film.axes for line in axes.lines]
        return lines, frames(trace), trace._repr_html_()

    return call


def through_scipy(folder):
    optimize = pytest.importorskip("scipy.optimize")
    options = {"seed": 1, "maxiter": 30}
    found = optimize.minimize(partly_nan, [10, 1], method=scipy_method, tol=1e-3, options=options)
    return found.x.tolist()


def resumed(folder):
    for maxiter in (2, 30):
        result = minimize(PARTLY_NAN, BOX, seed=1, maxiter=maxiter, checkpoint=folder / "run.json")
    return told(result)


CALLS = {
    "text": solved(minimize, PARTLY_NAN),
    "jit": lambda folder: told(minimize(jit(partly_nan), BOX, seed=1, digits=20)),
    "formula": lambda folder: told(minimize(formula("x/3 + 0.1*y + pi"), BOX, seed=1, maxiter=9)),
    "nan": solved(minimize, nowhere, maxiter=3),
    "floats": solved(minimize, partly_nan, numbers="float", polish=True),
    "maximum": solved(maximize, f"-({PARTLY_NAN})", constraints="x <= 15.5", integrality=[1, 0]),
    "infeasible": solved(minimize, PARTLY_NAN, constraints="x >= 40"),
    "restarts": solved(minimize, PARTLY_NAN, restarts=2, maxiter=30),
    "search": solved(minimize, PARTLY_NAN, restarts="auto", maxfev=3000),
    "proof": solved(minimize, "(x - 1/3)^2 + (y - 20.1)^2", prove="global"),
    "fit": solved(least_squares, decay, sigma=["0.1", "0.2", "0.3", "1/3"]),
    "criteria": lambda folder: told(
        minimize(PARTLY_NAN, BOX, seed=1, stop=stopping.Target("20.1"), maxiter=50)
    ),
    "checkpoint": resumed,
    "study": studied(PARTLY_NAN, maximize=True, polish=True, trace=Trace(10)),
    "nan-study": studied(nowhere),
    "sweep": swept,
    "swarm": stepped,
    "plots": drawn(PARTLY_NAN, constraints="x + y <= 10"),
    "nan-plots": drawn(nowhere),
    "scipy": through_scipy,
    "calibration": lambda folder: stagnation_frequency(3, 2, 100, chi=0.71),
    "built-in": lambda folder: pickle.dumps(functions.rosenbrock.optimum(2)),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_the_usual_result(name, tmp_path_factory):
    outcomes = {}
    for label, options in CONTEXTS.items():  # first, so that no cache hides anything
        with gmpy2.context(**options):
            before = repr(gmpy2.get_context())
            outcomes[label] = CALLS[name](tmp_path_factory.mktemp(label))
            assert repr(gmpy2.get_context()) == before
    assert outcomes == dict.fromkeys(CONTEXTS, CALLS[name](tmp_path_factory.mktemp("usual")))


def test_a_callback_a_criterion_and_a_generator_compute_in_the_callers_context():
    seen = {}

    def note(name):
        seen[name] = gmpy2.get_context().precision

    class Mine:
        def next_look(self, nit):
            return nit + 1

        def look(self, *_):
            note("criterion")

    with gmpy2.context(precision=300):
        minimize(
            functions.sphere, (note("bounds") or pair for pair in BOX), stop=Mine(), maxiter=2,
            callback=lambda result: note("callback"), callback_interval=1,
        )  # fmt: skip
    assert seen == {"bounds": 300, "criterion": 300, "callback": 300}
