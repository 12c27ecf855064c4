"""Callbacks, traces and the progress line in the phases after the swarm."""

import csv
from itertools import pairwise

import pytest
from gmpy2 import mpfr
from phases import BOX, CALLS, call, ripples, valley

from fpso_hp import Trace, jit, minimize, plots
from fpso_hp._numbers import new_figure, unrounded

from support import Counted


@pytest.mark.parametrize("name", CALLS)
def test_a_trace_ends_at_the_result_and_changes_nothing(name, tmp_path):
    trace, seen = Trace(csv=tmp_path / "trace.csv", particles=True), []
    result = call(name, trace=trace, callback=seen.append, callback_interval=20)
    assert result == call(name)
    assert trace[-1].best_value == result.fun
    assert list(trace._view.point(trace[-1].global_attractor)) == list(result.x)
    assert all(a.nit < b.nit for a, b in pairwise(trace))
    assert trace[-1].nit == result.nit
    with (tmp_path / "trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["nit"]) for row in rows] == [sample.nit for sample in trace]
    assert mpfr(rows[-1]["best_value"], trace[-1].precision) == unrounded(result.fun)
    assert seen
    assert all(each.stopped_by is None and not each.success for each in seen)


@pytest.mark.parametrize("fun", [valley, jit(valley)])
def test_the_local_method_shows_its_way_down(fun):
    result = call("digits", fun, trace=(trace := Trace()))
    gaps = [float(sample.best_value - result.fun) for sample in trace]
    assert len(gaps) > 6
    assert any(1e-25 < abs(gap) < 1e-9 for gap in gaps)
    pytest.importorskip("matplotlib")
    axes = plots.convergence(trace, new_figure(4, 3).subplots(), optimum=0)
    assert axes.lines[0].get_xdata()[-1] == result.nit


@pytest.mark.parametrize("name", [name for name in CALLS if name not in ("swarm", "restarts")])
def test_a_callback_ends_any_phase(name):
    seen = []
    result = call(name, callback=lambda so_far: seen.append(so_far) or len(seen) == 2)
    assert (result.stopped_by, result.success, len(seen)) == ("callback", False, 2)
    assert result.nfev < call(name).nfev


def test_a_callback_is_obeyed_within_a_small_budget():
    result = minimize(valley, BOX, restarts=3, polish=True, maxfev=150, callback=lambda _: True)
    assert result.stopped_by == "callback"


@pytest.mark.parametrize("name", ["digits", "local", "polished restarts", "search"])
def test_a_resumed_call_writes_the_same_file(name, tmp_path):
    paths = [tmp_path / f"{k}.csv" for k in range(2)]
    call(name, whole := Counted(CALLS[name][1]), trace=Trace(csv=paths[0]))
    options = {"checkpoint": tmp_path / "run.json"}
    fun = Counted(CALLS[name][1], len(whole.points) - 9)
    with pytest.raises(KeyboardInterrupt):
        call(name, fun, trace=Trace(csv=paths[1]), **options)
    call(name, trace=Trace(csv=paths[1]), **options)
    assert paths[1].read_text() == paths[0].read_text()


def test_a_resumed_call_reports_no_step_twice(tmp_path):
    whole, seen = [], []
    expected = call("digits", callback=lambda so_far: whole.append(so_far.nit))
    options = {"checkpoint": tmp_path / "run.json"}
    for _ in whole:
        call("digits", callback=lambda so_far: seen.append(so_far.nit) or True, **options)
    assert seen == whole
    assert call("digits", **options) == expected


def test_the_trace_of_restarts_on_workers_is_the_best_runs(threads):
    traces = Trace(5), Trace(5)
    for trace, workers in zip(traces, (1, threads), strict=True):
        minimize(jit(ripples), BOX, restarts=4, polish=True, seed=1, trace=trace, workers=workers)
    assert repr(list(traces[0])) == repr(list(traces[1]))


def test_the_progress_line_names_each_phase(capsys):
    call("search", progress=True)
    shown = capsys.readouterr().err
    assert shown.index("trial") < shown.index("refining")
