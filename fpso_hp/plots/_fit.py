"""The picture of a fit: the data, the curve with its confidence band, and the residuals."""

from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import gmpy2
import numpy as np
from numpy.typing import ArrayLike

from fpso_hp._numbers import (
    Array,
    Kind,
    brief,
    call_in_mpmath,
    object_array,
    present_point,
    unrounded,
    working,
)
from fpso_hp._run import Result
from fpso_hp.plots._drawing import literal, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVE_POINTS = 400
_MOST_BARS = 2000  # more points are drawn as small dots, since their bars would merge
_STEP = 2.0**-10  # of a central difference, in standard errors; its error is about the square
_NEGLIGIBLE = 2.0**-100  # of a variance, when the other parameters have explained the rest


def _numbers(values: Any) -> Array:
    """As mpfr, with the digits of texts and of exact numbers, and NaN where one is masked."""
    array: Array = np.ma.filled(np.ma.asarray(values, dtype=object), np.nan)
    read = np.frompyfunc(lambda v: gmpy2.mpfr(v) if isinstance(v, str) else unrounded(v, 256), 1, 1)
    return np.asarray(read(array), object)


class _Model:
    """Calls the user's model with the fit's kind of numbers, or with floats if it needs those."""

    def __init__(self, function: Callable[..., Any], result: Result) -> None:
        self._function, self._precision = function, result.precision
        self._kind: Kind = result.numbers

    def __call__(self, p: Array, t: Array) -> Array:
        given = present_point(p, self._kind), present_point(t.ravel(), self._kind).reshape(t.shape)
        try:
            if self._kind == "mpmath":
                values = call_in_mpmath(self._precision, self._function, *given)
            else:
                values = self._function(*given)
        except (TypeError, AttributeError):
            if self._kind == "float":
                raise
            self._kind = "float"
            return self(p, t)
        if np.shape(values) not in ((), (1,), t.shape[-1:]):
            raise ValueError(
                f"model(p, t) must return one value for each point of the t that it gets, here "
                f"{t.shape[-1]}, got the shape {np.shape(values)}"
            )
        return np.broadcast_to(_numbers(values), t.shape[-1:])


def _coverage_factor(confidence: float, dof: int | None) -> float:
    """The half-width of an interval in standard errors: Student's, or the normal one for None."""
    if dof is None:
        return NormalDist().inv_cdf((1 + confidence) / 2)
    # With t = √dof·tan θ, the density of θ is proportional to cos(θ)^(dof − 1). It is below e⁻⁵⁰
    # beyond 10/√dof.
    edges = np.linspace(0, min(np.pi / 2, 10 / np.sqrt(dof)), 10_001)
    shares = np.append(0, np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (dof - 1)))
    return float(np.sqrt(dof) * np.tan(np.interp(confidence, shares / shares[-1], edges)))


def _standard_errors(model: _Model, p: Array, covariance: Array, t: Array) -> Array:
    """Of the curve, by the delta method: the root of gᵀ·C·g, where g is its gradient in p.

    With Cholesky's C = L·Lᵀ, that is a sum of squares of derivatives along the columns of L. So
    nothing cancels, however strongly the parameters are correlated.
    """
    errors, rest = np.zeros(t.shape[-1]), covariance
    for k in range(len(p)):
        if rest[k, k] > _NEGLIGIBLE * covariance[k, k]:
            column = rest[k] / gmpy2.sqrt(rest[k, k])
            rest = rest - np.outer(column, column)
            change = model(p + _STEP * column, t) - model(p - _STEP * column, t)
            errors = np.hypot(errors, change.astype(float) / (2 * _STEP))
    return errors


def _data(t: ArrayLike, y: ArrayLike, sigma: ArrayLike | None) -> tuple[Array, Array, Array | None]:
    """Without the points at which any of them is masked or NaN."""
    inputs, values = _numbers(t), _numbers(y)
    if values.ndim != 1 or inputs.ndim > 2 or inputs.shape[-1:] != values.shape:
        raise ValueError(
            "y must be a vector, and t a vector of its length or one such row for each variable, "
            f"got the shapes {values.shape} and {inputs.shape}"
        )
    errors = _numbers(1 if sigma is None else sigma).astype(float)
    if errors.shape == values.shape * 2:  # a covariance matrix
        errors = np.sqrt(errors.diagonal())
    if errors.shape not in ((), (1,), values.shape):
        raise ValueError(
            f"sigma must be one number or one for each y, got the shape {errors.shape}"
        )
    if (errors <= 0).any():
        raise ValueError(f"sigma must be positive, got {np.nanmin(errors)}")
    errors = np.broadcast_to(errors, values.shape)
    is_kept = ~np.isnan(np.vstack([inputs, values, errors]).astype(float)).any(axis=0)
    if not is_kept.any():
        raise ValueError("there is no point to draw")
    return inputs[..., is_kept], values[is_kept], None if sigma is None else errors[is_kept]


def _points(axes: "Axes", x: Array, y: Array, errors: Array | None) -> Any:
    if len(x) > _MOST_BARS:
        return axes.plot(x, y, ".", markersize=1, color="C0", zorder=0.9, rasterized=True)[0]
    return axes.errorbar(x, y, errors, fmt="o", markersize=4, color="C0", elinewidth=1, zorder=3)


def fit(
    result: Result,
    model: Callable[[Any, Any], Any],
    t: ArrayLike,
    y: ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    absolute_sigma: bool = False,
    confidence: float = 0.95,
    against: int | None = None,
    xlabel: str | None = None,
    ylabel: str = "y",
    title: str = "",
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw a fit: the data, the fitted curve with its confidence band, and the residuals.

    Parameters
    ----------
    result : Result
        What `least_squares` returned. Without a finite covariance there is no band.
    model : callable
        `model(p, t)` takes the parameters and an array of t, and returns a value for each t.
    t : array_like
        The independent variable. If there are several, it has a row for each.
    y : array_like
        The measured values. Points that are masked or NaN are left out.
    sigma : float or array_like, optional
        The `sigma` of the fit, which is drawn as error bars for up to 2,000 points.
    absolute_sigma : bool, default False
        That of the fit. If true, the band uses the normal distribution, and otherwise Student's t.
    confidence : float, default 0.95
        The confidence level of the band at each point.
    against : int, optional
        With several independent variables, the row of `t` for the horizontal axis. By default that
        axis shows the fitted value.
    xlabel : str, optional
        The label of the horizontal axis.
    ylabel : str, default "y"
        The label of the vertical axis.
    title : str, optional
        The text above the plot.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default a new one is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, with the data above and the residuals below. Its `savefig` writes a file.

    Examples
    --------
    >>> import numpy as np
    >>> from fpso_hp import least_squares, plots
    >>> t, y = np.arange(4), np.array([1.1, 2.9, 5.2, 6.8])
    >>> def model(p, t):
    ...     return p[0] + p[1] * t
    >>> result = least_squares(lambda p: model(p, t) - y, x0=[0, 1])
    >>> figure = plots.fit(result, model, t, y, ylabel="U (V)")
    >>> [axes.get_ylabel() for axes in figure.axes]
    ['U (V)', 'residual']
    """
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, got {brief(confidence)}")
    with working(max(result.precision, 128)), np.errstate(all="ignore"):
        (inputs, values, errors), call = _data(t, y, sigma), _Model(model, result)
        if against not in (None, *range(rows := len(np.atleast_2d(inputs)))):
            raise ValueError(f"against must be a row of t, below {rows}, got {brief(against)}")
        p = _numbers(result.x)
        fitted = call(p, inputs)
        residuals = (values - fitted).astype(float)
        if inputs.ndim == 1:
            across, ends = inputs.astype(float), (inputs.min(), inputs.max())
            grid = object_array(ends[0] + np.linspace(0, 1, _CURVE_POINTS) * (ends[1] - ends[0]))
            along = grid.astype(float)
        else:  # the model is known only at the data's own points
            across = (fitted if against is None else inputs[against]).astype(float)
            shown = np.unique(np.linspace(0, len(across) - 1, _CURVE_POINTS).round().astype(int))
            order = np.argsort(across)[shown]
            grid, along = inputs[:, order], across[order]
        curve, width = call(p, grid).astype(float), None
        covariance = _numbers(np.nan if result.covariance is None else result.covariance)
        if all(map(gmpy2.is_finite, covariance.ravel())):
            factor = _coverage_factor(confidence, None if absolute_sigma else result.dof or None)
            width = factor * _standard_errors(call, p, covariance, grid)

    figure = figure or pyplot().figure(figsize=(7, 6), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    legend = {"data": _points(upper, across, values.astype(float), errors)}
    legend["fit"] = upper.plot(along, curve, color="C1")[0]
    _points(lower, across, residuals, errors)
    lower.axhline(0, color="C1")
    if width is not None:
        style: dict[str, Any] = {"color": "C1", "alpha": 0.25, "linewidth": 0}
        band = upper.fill_between(along, curve - width, curve + width, **style)
        legend[f"{100 * confidence:g}% confidence band"] = band
        lower.fill_between(along, -width, width, **style)
    upper.legend(
        legend.values(), legend, loc="best" if len(across) <= _MOST_BARS else "upper right"
    )
    upper.set(ylabel=literal(ylabel), title=literal(title))
    default = "t" if inputs.ndim == 1 else "fitted value" if against is None else f"t[{against}]"
    lower.set(xlabel=literal(xlabel or default), ylabel="residual")
    figure.align_ylabels()
    return figure
