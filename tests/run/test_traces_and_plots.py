"""Traces, watching criteria and plots."""

import csv
import io
from xml.etree import ElementTree

import gmpy2
import matplotlib
import numpy as np
import pytest

from fpso_hp import Result, Swarm, Trace, functions, minimize, plots
from fpso_hp._numbers import new_figure
from fpso_hp.stopping import FullStop, PartialStop, Settled

from support import fractions

BOX = [(-5, 5)] * 2


def traced(trace, fun=functions.sphere, bounds=BOX, **options):
    minimize(fun, bounds, seed=1, trace=trace, **options)
    return trace


def test_a_trace_samples_the_run_without_altering_it():
    trace = Trace(40, particles=True)
    options = {"seed": 1, "maxiter": 100}
    assert minimize(functions.sphere, BOX, trace=trace, **options) == minimize(
        functions.sphere, BOX, **options
    )
    assert [sample.nit for sample in trace] == [0, 40, 80, 100]
    swarm = Swarm(functions.sphere, BOX, seed=1)
    swarm.step(80)
    assert fractions(trace[2].positions) == fractions(swarm.positions)
    assert fractions(trace[2].potential) == fractions(swarm.potential())
    assert trace[2].best_value == swarm.best_value


def test_csv_streams_every_digit_beyond_binary64(tmp_path):
    file, lines = tmp_path / "trace.csv", []
    trace = traced(
        Trace(100, csv=file), bounds=[("-1e-400", "1e-400")] * 2,
        callback=lambda _: lines.append(len(file.read_text().splitlines())),
    )  # fmt: skip
    assert lines[:3] == [2, 3, 4]
    for row, sample in zip(csv.DictReader(file.read_text().splitlines()), trace, strict=True):
        assert gmpy2.mpfr(row["best_value"], 128) == sample.best_value > 0
        assert gmpy2.mpfr(row["global_attractor_1"], 128) == sample.global_attractor[1]
        assert (int(row["nit"]), int(row["forced_0"])) == (sample.nit, sample.forced[0])
    (line,) = plots.convergence(trace, new_figure(4, 3).subplots()).lines
    assert -830 < min(line.get_ydata()) < max(line.get_ydata()) < -800


def test_keep_thins_the_samples():
    nits = [sample.nit for sample in traced(Trace(1, keep=16), stop=[], maxiter=1001)]
    assert 8 <= len(nits) <= 16
    assert (nits[0], nits[-1]) == (0, 1001)
    assert max(np.diff(nits)) <= 128
    assert not traced(Trace(keep=0))


def test_watching_criteria_note_when_they_would_have_fired():
    criteria = [PartialStop(1, 400), Settled(), FullStop()]
    result = minimize(functions.sphere, BOX, watch=criteria, stop=[], maxiter=3000, seed=1)
    alone = [minimize(functions.sphere, BOX, stop=each, seed=1) for each in criteria[:2]]
    assert (result.nit, list(result.watched)) == (3000, [*alone, None])
    assert Result.from_json(result.to_json()).watched == result.watched
    both = minimize(functions.sphere, BOX, watch=criteria[:2], stop="watched", seed=1)
    assert (both.stopped_by, both.nit) == ("watched", max(each.nit for each in alone))


def test_the_overview_draws_each_dimension():
    trace = traced(Trace(50), lambda x: sum(x * x) - 3)
    values, forced, potential = plots.overview(trace, new_figure(8, 9)).axes
    assert values.get_ylabel() == "f(G) − last f(G)"
    assert [line.get_ydata()[-1] for line in forced.lines] == list(trace[-1].forced)
    assert 10 ** potential.lines[1].get_ydata()[-1] == pytest.approx(float(trace[-1].potential[1]))


def test_an_animation(tmp_path):
    trace = traced(Trace(5, particles=True), maxiter=10)
    plots.animation(trace, new_figure(6, 3)).save(tmp_path / "swarm.gif", writer="pillow")
    assert (tmp_path / "swarm.gif").read_bytes().startswith(b"GIF")
    with pytest.raises(ValueError, match="particles=True"):
        plots.animation(traced(Trace()))


def test_the_commands_plot_and_trace(cli, cli_error, tmp_path):
    cli(f"run sphere -D 3 --plot {tmp_path}/a.png --trace {tmp_path}/a.csv")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "a.csv").read_text().startswith("nit,precision,best_value,")
    assert "ending" in cli_error(f"run sphere -D 3 --plot {tmp_path}/a.doc")


def drawn_texts(figure):
    """Those that were drawn as plain text. Matplotlib draws mathematics glyph by glyph."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture := io.BytesIO(), format="svg")
    return [text.text for text in ElementTree.fromstring(picture.getvalue()).findall(".//{*}text")]


@pytest.mark.parametrize("names", [("cost_$_per_$", "_a"), (r"a\$b$", "$x^2$")])
def test_users_text_is_drawn_as_written(names):
    trace = traced(Trace(5, particles=True), bounds=dict.fromkeys(names, (-5, 5)), maxiter=5)
    overview = drawn_texts(plots.overview(trace, new_figure(8, 9)))
    assert [overview.count(name) for name in names] == [2, 2]
    axes = new_figure(6, 4).subplots()
    axes.plot([0], [0], label="mine")
    axes.plot([0], [0], label="_hidden")
    for name in names:
        plots.convergence({name: trace}, axes)
    assert drawn_texts(axes.figure)[-3:] == ["mine", *names]
    plots.animation(trace, figure := new_figure(6, 3)).to_jshtml()
    assert set(names) <= set(drawn_texts(figure))


def test_a_long_name_leaves_room_for_the_others():
    trace = traced(Trace(), bounds=dict.fromkeys(["a", "long " * 99, "b", "c"], (0, 1)), maxiter=1)
    texts = plots.forcing(trace, new_figure(6, 4).subplots()).get_legend().get_texts()
    assert [text.get_text()[-1] for text in texts] == ["a", "…", "b", "c"]


def test_the_commands_title_is_drawn_as_written(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "$_$.py").write_text("def f(x):\n    return x[0] ** 2\n")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        cli("repeat $_$.py:f --bounds 0:1 -D 1 --runs 1 --maxiter 3 --plot a.svg")
    assert ">$_$.py:f<" in (tmp_path / "a.svg").read_text()
