"""The picture of a fit."""

import io

import matplotlib
import numpy as np
import pytest
from scipy import stats

from fpso_hp import least_squares, plots
from fpso_hp import math as hp
from fpso_hp._numbers import new_figure

T, Y = np.arange(6), np.array([10.1, 6.0, 3.7, 2.2, 1.4, 0.8])
S = np.array([0.3, 0.2, 0.2, 0.15, 0.1, 0.12])


def decay(p, t):
    return p[0] * hp.exp(-p[1] * t)


def fitted(y=Y, **options):
    return least_squares(lambda p: decay(p, T) - y, [(0, 20), (0, 5)], seed=1, **options)


def draw(result, model=decay, t=T, y=Y, sigma=None, **options):
    return plots.fit(result, model, t, y, sigma, figure=new_figure(7, 6), **options).axes


def half_width(axes):
    """Of the band, with the places at which it is drawn."""
    x, y = axes.collections[-1].get_paths()[0].vertices.T
    places = np.unique(x)
    return places, np.array([np.ptp(y[x == place]) / 2 for place in places])


@pytest.mark.parametrize("confidence", [0.6827, 0.95, 0.999])
@pytest.mark.parametrize("is_absolute", [False, True])
def test_the_data_the_curve_the_band_and_the_residuals(is_absolute, confidence):
    result = fitted(sigma=S, absolute_sigma=is_absolute)
    upper, lower = draw(result, sigma=S, absolute_sigma=is_absolute, confidence=confidence)
    (a, k), covariance = map(float, result.x), np.array(result.covariance, float)
    bars = np.array(upper.containers[0].lines[2][0].get_segments())
    assert bars[:, :, 1] == pytest.approx(np.c_[Y - S, Y + S])
    assert lower.lines[0].get_ydata().tolist() == pytest.approx(Y - a * np.exp(-k * T))
    t, width = half_width(upper)
    assert upper.lines[-1].get_ydata() == pytest.approx(a * np.exp(-k * t))
    gradient = np.exp(-k * t) * [np.ones_like(t), -a * t]
    factor = (stats.norm if is_absolute else stats.t(4)).ppf((1 + confidence) / 2)
    expected = factor * np.sqrt(np.einsum("it,ij,jt->t", gradient, covariance, gradient))
    assert width == pytest.approx(expected, rel=1e-4)


def test_the_band_does_not_depend_on_the_origin():
    """Far from it, the parameters' correlation is 1 to 20 digits."""

    def line(p, t):
        return p[0] + p[1] * t

    def band(t):
        result = least_squares(lambda p: line(p, t) - Y, [(-1e12, 1e12), (-9, 9)], seed=1)
        return half_width(draw(result, line, t)[0])[1]

    assert band(T + 10**10) == pytest.approx(band(T), rel=1e-6)


@pytest.mark.parametrize("numbers", ["mpfr", "float"])
def test_a_model_in_numpy(numbers):
    result = fitted(numbers=numbers)
    curves = [
        draw(result, model)[0].lines[-1].get_ydata()
        for model in (decay, lambda p, t: p[0] * np.exp(-p[1] * t))
    ]
    assert curves[0] == pytest.approx(curves[1])


def test_masked_points_are_left_out():
    y = np.ma.masked_equal(Y, 3.7)
    assert draw(fitted(y), y=y)[0].lines[0].get_xdata().tolist() == [0, 1, 3, 4, 5]


def test_there_is_no_band_without_a_covariance():
    upper, _ = draw(fitted(maxfev=20))
    assert [text.get_text() for text in upper.get_legend().get_texts()] == ["data", "fit"]


def test_several_variables():
    def plane(p, t):
        return p[0] * t[0] + p[1] * t[1]

    t = np.array([T, S])
    result = least_squares(lambda p: plane(p, t) - Y, [(-99, 99)] * 2, seed=1)
    values = np.array(result.x, float) @ t
    assert draw(result, plane, t)[0].lines[0].get_xdata().tolist() == pytest.approx(values)
    assert draw(result, plane, t, against=1)[0].lines[0].get_xdata().tolist() == S.tolist()


def test_texts_are_drawn_as_written():
    texts = {"xlabel": "cost_$_per_$", "ylabel": r"$\nonsense$", "title": "$2 = a*$1"}
    figure, file = draw(fitted(), **texts)[0].figure, io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    assert all(f">{text}<" in file.getvalue() for text in texts.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t": T[1:]}, "a vector of its length"),
        ({"sigma": S[1:]}, "one for each y"),
        ({"sigma": -S}, "sigma must be positive"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"against": 1}, "against must be"),
        ({"model": lambda p, t: decay(p, T)}, "one value for each point"),
        ({"y": Y * np.nan}, "no point"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        draw(fitted(), **options)
