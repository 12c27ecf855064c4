"""A sweep's labels are short, and show what differs."""

import random

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from fpso_hp import Study, Sweep, Trace, functions, plots, sweep
from fpso_hp._numbers import new_figure
from fpso_hp.stopping import Diameter, FullStop, PartialStop, Settled

BOWL = functions.sphere, [(-5, 5)] * 2


def labels(values):
    swept = Sweep(({"v": value} for value in values), [Study([])] * len(values))
    return [title.removeprefix("v=") for title, _ in swept.items()]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            [PartialStop(1, 500), PartialStop(1, 5000), FullStop(), Settled(), None],
            "PartialStop(interval=500); PartialStop(interval=5000); FullStop; Settled; None",
        ),
        ([FullStop(), FullStop(gamma=5)], "FullStop; FullStop(gamma=5.0)"),
        (
            [[Diameter(), FullStop(interval)] for interval in (10, 20)],
            "[Diameter, FullStop(interval=10)]; [Diameter, FullStop(interval=20)]",
        ),
        ([[(-5, 5)] * 2, [(-5, 5)] * 50], "[(-5, 5)] * 2; [(-5, 5)] * 50"),
        (
            [[(0, 1)] * 9 + [(0, k)] + [(0, 1)] * 9 for k in (2, 3)],
            "[…, (0, 2), …]; […, (0, 3), …]",
        ),
        (
            [{"type": "ineq", "fun": min, "args": (k,)} for k in (1, 2)],
            "{'args': (1,)}; {'args': (2,)}",
        ),
        (
            [NonlinearConstraint(min, k, np.inf) for k in (1, 2)],
            "NonlinearConstraint(lb=1); NonlinearConstraint(lb=2)",
        ),
        ([1 / 3, 2.0, 1e-7, 10**7 + 1], "0.333333; 2.0; 1e-07; 10000001"),
        ([1 / 3, 0.33333334], "0.33333333; 0.33333334"),
    ],
)
def test_labels_show_what_differs(values, expected):
    assert "; ".join(labels(values)) == expected


def test_a_long_text_keeps_the_place_where_it_differs():
    for place in range(0, 200, 7):
        texts = [f"{'x' * place}{mark}{'y' * (200 - place)}" for mark in "ABC"]
        for mark, label in zip("ABC", labels(texts), strict=True):
            assert mark in label
            assert len(label) <= 48


def test_any_reprs_get_short_and_distinct_labels():
    class Spelt:
        def __init__(self, text):
            self.text = text

        def __repr__(self):
            return self.text

    draw, parts = random.Random(1), [*"()[]{}'\",", ", ", "a=", "f(", "'k': ", "1", "long" * 9]
    for _ in range(500):
        frame = draw.choice(["f({})", "[{}]", "{{{}}}", "{}"])
        texts = (frame.format("".join(draw.choices(parts, k=draw.randrange(9)))) for _ in range(6))
        found = labels(list(map(Spelt, texts)))
        assert len(set(found)) == 6
        assert max(map(len, found)) <= 52


@pytest.mark.parametrize("size", [(6.4, 4.8), (8, 5), (5, 3)])
@pytest.mark.parametrize(
    "grid",
    [
        {"stop": [PartialStop(1, interval) for interval in (50, 500)], "particles": [3, 4]},
        {"chi": np.linspace(0.5, 0.7, 70)},
    ],
)
def test_the_legend_leaves_room_for_the_plot(grid, size):
    swept = sweep(*BOWL, 1, grid, seed=1, maxiter=4, trace=Trace(2))
    figure = new_figure(*size)
    axes = plots.convergence(swept, figure.subplots())
    figure.draw_without_rendering()
    legend = axes.get_legend().get_window_extent()
    assert axes.bbox.width > figure.bbox.width / 2 > legend.width
    assert axes.bbox.height > 0.75 * figure.bbox.height
    assert (legend.y0 >= 0, legend.x1 <= figure.bbox.x1) == (True, True)
    *texts, last = ("".join(text.get_text().split()) for text in axes.get_legend().get_texts())
    titles = [title.replace(" ", "") for title, _ in swept.items()]
    assert texts == titles[: len(texts)]
    assert last == (titles[-1] if len(swept) == 4 else f"and{70 - len(texts)}more")
