"""Pictures of runs and of fits. They need Matplotlib.

`fit` draws the result of `least_squares`. The others draw a `Trace`, and `fpso_hp.Swarm` explains
their terms. They take logarithms in arbitrary precision, so they can show values that are too small
or too large for a float.
"""

import re
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from math import ceil
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Final, Protocol, cast
from weakref import WeakSet

import gmpy2
import numpy as np
from gmpy2 import mpfr
from numpy.typing import ArrayLike

from fpso_hp._numbers import (
    Array,
    NumberKind,
    Real,
    Value,
    brief,
    call_in_mpmath,
    exact,
    object_array,
    present_point,
    require,
    unrounded,
    working,
)
from fpso_hp._run import Result, Trace, coordinate_names

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

__all__ = ["animation", "convergence", "fit", "forcing", "overview", "potential"]

_LEGEND_SHARE = 0.35  # a legend may take this share of the width that it has with its axes
# In units of the font's size: a character's mean width in DejaVu Sans, a legend's sample line with
# the space around it, and the heights of a line of text and of the gap between two entries.
_CHARACTER, _HANDLE, _LINE, _GAP = 0.58, 4, 1.2, 0.5
_MARGINS = 6  # in the same units: the title above the axes, and the labels below them
_MOST_LINES = 8  # a legend's entry is cut after so many lines
_LEAST_CHARACTERS = 12  # a label in shorter lines cannot be read
_COLOURS = 10  # Matplotlib's default cycle has so many
_MOST_POINTS = 2000  # a line is thinned to these, which are more than a picture has pixels across
_FLOAT_POWERS = 100  # points beyond 10^±100 are rescaled before they become floats
_DASHES: Final = ("-", "--", ":", "-.")  # the next one is taken when the colours repeat
_CURVE_POINTS = 400  # enough for a fitted curve to look smooth
_MOST_BARS = 2000  # more points are drawn as small dots, since their bars would merge
_STEP = 2.0**-10  # a central difference's step in standard errors; its error is about the square
_NEGLIGIBLE = 2.0**-100  # a share of a variance that is only what rounding has left of it

_named = WeakSet["Line2D"]()  # Matplotlib itself lists no line whose label starts with "_"


def _figure(size: tuple[float, float] | None = None) -> "Figure":
    figure: Figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    return figure


def _literal(text: object) -> str:
    """Escapes a user's text, so that Matplotlib does not take it for mathematics."""
    return str(text).replace("$", r"\$")


def _name_line(line: "Line2D", text: str) -> None:
    """Gives the line a user's text as its entry in `_legend`."""
    line.set_label(_literal(text))
    _named.add(line)


def _wrapped(label: str, width: int) -> str:
    """Lines end after a space or a bracket if they can, and else after "=" or anywhere."""
    fitting = rf"(?:\\\$|.){{1,{width}}}"
    lines = re.findall(rf"(?m){fitting}$|{fitting}(?<=[ (])|{fitting}(?<==)|{fitting}", label)
    return "\n".join(map(str.rstrip, lines[:_MOST_LINES])) + "…" * (len(lines) > _MOST_LINES)


def _room(axes: "Axes", font_size: float) -> tuple[float, float]:
    """Returns the width and height that a legend may take, in units of the font's size."""
    figure, (across, up) = cast(Any, axes.figure), axes.get_position().size
    if spec := axes.get_subplotspec():  # a layout will move the axes, but not their cell
        rows, columns = spec.get_gridspec().get_geometry()
        across, up = len(spec.colspan) / columns, len(spec.rowspan) / rows
    width, height = figure.bbox.size * 72 / figure.dpi / font_size  # 72 points are an inch
    return across * width * _LEGEND_SHARE, up * height - _MARGINS


def _legend(axes: "Axes") -> None:
    """Draws the legend beside the axes. Entries for which it has no room are only counted."""
    listed = dict.fromkeys(axes.get_legend_handles_labels()[0])
    lines = [line for line in axes.lines if line in _named or line in listed]
    handles = list(dict.fromkeys([*lines, *listed]))
    if not handles:
        return
    font = require("matplotlib.font_manager", "plot").FontProperties(size="small")
    width, height = _room(axes, font.get_size_in_points())
    characters = max(_LEAST_CHARACTERS, int((width - _HANDLE) / _CHARACTER))
    labels = [
        _wrapped(str(handle.get_label()), characters) if handle in _named else handle.get_label()
        for handle in handles
    ]
    texts = [str(label).split("\n") for label in labels]
    longest = max(len(line) for text in texts for line in text)
    rows = max(2, bisect(list(accumulate(len(text) * _LINE + _GAP for text in texts)), height))
    most = rows * max(1, int(width / (_HANDLE + longest * _CHARACTER)))
    if len(handles) > most:
        labels[most - 1 :] = [f"and {len(handles) - most + 1:,} more"]
        handles[most - 1 :] = [require("matplotlib.lines", "plot").Line2D([], [], linestyle="")]
    drawn = axes.legend(
        handles, [" "] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), prop=font,
        ncols=ceil(len(handles) / rows),
    )  # fmt: skip
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)  # only here, since Matplotlib 3.8 drops entries that start with "_"


def _axes(trace: Trace, axes: "Axes | None", label: str) -> "Axes":
    if not len(trace):
        raise ValueError("the trace holds no samples: pass it to minimize first")
    axes = axes or _figure().subplots()
    axes.set(xlabel="iteration", ylabel=label)
    axes.xaxis.set_major_formatter(require("matplotlib.ticker", "plot").EngFormatter(sep=""))
    axes.grid(alpha=0.3)
    return axes


def _logarithms(values: Iterable[Value]) -> Array:
    """A value that has no logarithm gives NaN, which is not drawn."""
    with working(53):
        logs = np.array([float(gmpy2.log10(unrounded(value))) for value in values])
    return np.where(np.isfinite(logs), logs, np.nan)


def _label_powers_of_ten(axes: "Axes") -> None:
    axes.yaxis.set_major_locator(require("matplotlib.ticker", "plot").MaxNLocator(7, integer=True))
    axes.yaxis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:.8g}}}$")


class _Traced(Protocol):
    @property
    def traces(self) -> Sequence[Trace]: ...


class _Titled(Protocol):
    def items(self) -> Iterable[tuple[object, "Trace | _Traced"]]: ...


def _groups(runs: Any) -> list[tuple[str, Sequence[Trace]]]:
    """Returns a title and the traces for each line that `convergence` draws."""
    if isinstance(runs, Trace) or hasattr(runs, "traces"):
        runs = {"": runs}
    groups = []
    for k, item in enumerate(runs.items() if hasattr(runs, "items") else runs):
        title, each = item if isinstance(item, tuple) else (f"study {k}", item)
        if len(each):
            groups.append((str(title), [each] if isinstance(each, Trace) else each.traces))
    if not groups or not all(traces and all(map(len, traces)) for _, traces in groups):
        raise ValueError(
            "there are no samples: pass trace=Trace() to minimize, repeat or sweep first"
        )
    return groups


def _floor(traces: Sequence[Trace], sign: int) -> mpfr | None:
    """Returns the best value of all, or None if the values are on their way to 0."""
    every = (sign * unrounded(sample.best_value) for trace in traces for sample in trace)
    values = list(filter(gmpy2.is_finite, every))
    best, worst = min(values, default=mpfr(0)), max(values, default=mpfr(0))
    # They level off if they fell by under three powers of ten, or ever by under a thousandth.
    levels_off = best > worst / 1000 or any(0 < v - best < best / 1000 for v in values)
    return best if sign < 0 or best < 0 or (best > 0 and levels_off) else None


def _quartiles(traces: Sequence[Trace], nit: Sequence[int], sign: int, floor: Value) -> Array:
    """Returns the logarithms of the gaps' quartiles. A run that has ended keeps its last value."""
    rows = []
    for trace in traces:
        latest = np.searchsorted([sample.nit for sample in trace], nit, "right") - 1
        gaps = [sign * unrounded(sample.best_value) - floor for sample in trace]
        logs = np.array([float(gmpy2.log10(max(g, 0))) if g == g else np.inf for g in gaps])
        rows.append(logs[np.maximum(latest, 0)])
    quartiles = np.quantile(rows, [0.25, 0.5, 0.75], axis=0, method="nearest")
    return np.where(np.isfinite(quartiles), quartiles, np.nan)


def convergence(
    trace: Trace | _Traced | _Titled | Iterable[Trace | _Traced],
    axes: "Axes | None" = None,
    *,
    optimum: Real | None = None,
    **style: Any,
) -> "Axes":
    """Draw how the best value approaches the optimum, on a logarithmic scale.

    Parameters
    ----------
    trace : Trace, Study, Sweep, or a dict or list of traces or studies
        What to draw. A study must have traces, and shows as their median and quartiles. A sweep, a
        dict or a list shows as a line for each of its members.
    axes : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.
    optimum : number or str, optional
        The value from which the distance is drawn. By default it is 0 if the values are on their
        way to 0, and otherwise the best value that was reached.
    **style : dict, optional
        Keywords for Matplotlib's `plot`, such as `color` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> from fpso_hp import Trace, minimize, plots
    >>> trace = Trace(10)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, trace=trace, seed=1)
    >>> plots.convergence(trace, optimum=0).get_ylabel()
    'f(G) − optimum'
    """
    groups = _groups(trace)
    every = [each for _, traces in groups for each in traces]
    sign = -1 if every[0]._view.is_negated else 1
    with working(max(each[-1].precision for each in every)):
        floor = _floor(every, sign) if optimum is None else sign * mpfr(exact(optimum, "optimum"))
        reached = "last f(G)" if len(every) == 1 else "best f(G)"
        other = reached if optimum is None else "optimum"
        label = "f(G)" if floor is None else f"f(G) − {other}" if sign > 0 else f"{other} − f(G)"
        axes = _axes(every[0], axes, label)
        for k, (title, traces) in enumerate(groups):
            nit = sorted({sample.nit for each in traces for sample in each})
            nit = [*nit[: -1 : 1 + len(nit) // _MOST_POINTS], nit[-1]]
            low, median, high = _quartiles(traces, nit, sign, floor or 0)
            name = title or ("median and quartiles" if len(traces) > 1 else "best value")
            (line,) = axes.plot(nit, median, **style)
            if k >= _COLOURS and not style.keys() & {"linestyle", "ls", "dashes"}:
                line.set_linestyle(_DASHES[k // _COLOURS % len(_DASHES)])
            if "label" not in style:
                _name_line(line, name)
            if len(traces) > 1:
                low = np.where(np.isnan(low), np.nanmin([*low, *median, *high, np.inf]), low)
                axes.fill_between(nit, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    _label_powers_of_ten(axes)
    _legend(axes)
    return axes


def _by_dimension(axes: "Axes", trace: Trace, rows: Any, style: dict[str, Any]) -> "Axes":
    """With more lines than there are colours, one entry of the legend serves all."""
    count = len(rows[0])
    style = style if count <= _COLOURS else {"color": "C0", "alpha": 0.6} | style
    lines = axes.plot([sample.nit for sample in trace], rows, **style)
    names = coordinate_names(trace.variables, count)
    if "label" not in style:
        labels = names if count <= _COLOURS else [f"each of {count:,}\ndimensions"]
        for line, name in zip(lines, labels, strict=False):
            _name_line(line, name)
    _legend(axes)
    return axes


def forcing(trace: Trace, axes: "Axes | None" = None, **style: Any) -> "Axes":
    """Draw the number of forced updates so far, with a line for each dimension.

    A line starts to rise steadily when the swarm has contracted in its dimension.

    Parameters
    ----------
    trace : Trace
        The record of a run.
    axes : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.
    **style : dict, optional
        Keywords for Matplotlib's `plot`, such as `color` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> from fpso_hp import Trace, minimize, plots
    >>> trace = Trace(10)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, trace=trace, seed=1)
    >>> len(plots.forcing(trace).lines)
    2
    """
    axes = _axes(trace, axes, "forced updates")
    return _by_dimension(axes, trace, [s.forced for s in trace], {"linewidth": 0.8, **style})


def potential(trace: Trace, axes: "Axes | None" = None, **style: Any) -> "Axes":
    """Draw the swarm's potential on a logarithmic scale, with a line for each dimension.

    The potential says how far the swarm is from rest; see `Swarm.potential`.

    Parameters
    ----------
    trace : Trace
        The record of a run.
    axes : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.
    **style : dict, optional
        Keywords for Matplotlib's `plot`, such as `color` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> from fpso_hp import Trace, minimize, plots
    >>> trace = Trace(10)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, trace=trace, seed=1)
    >>> plots.potential(trace).get_ylabel()
    'potential Φ'
    """
    axes = _axes(trace, axes, "potential Φ")
    logs = [_logarithms(sample.potential) for sample in trace]
    _label_powers_of_ten(_by_dimension(axes, trace, logs, {"linewidth": 0.6, **style}))
    return axes


def overview(trace: Trace, figure: "Figure | None" = None) -> "Figure":
    """Draw `convergence`, `forcing` and `potential`, one above the other.

    Parameters
    ----------
    trace : Trace
        The record of a run.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default a new one is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Its `savefig` writes a file.

    Examples
    --------
    >>> from fpso_hp import Trace, minimize, plots
    >>> trace = Trace(10)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, trace=trace, seed=1)
    >>> [axes.get_ylabel() for axes in plots.overview(trace).axes]
    ['f(G)', 'forced updates', 'potential Φ']
    """
    figure = figure or _figure((8, 9))
    for draw, axes in zip((convergence, forcing, potential), figure.subplots(3), strict=True):
        draw(trace, axes)
    return figure


def animation(trace: Trace, figure: "Figure | None" = None) -> "FuncAnimation":
    """Animate a swarm in two dimensions, beside a close-up of the best point.

    Parameters
    ----------
    trace : Trace
        The record of a run in two dimensions, made with `particles=True`.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default a new one is made.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        An animation with a frame for each sample.

    Examples
    --------
    >>> from fpso_hp import Trace, minimize, plots
    >>> trace = Trace(10, particles=True)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, maxiter=10, trace=trace, seed=1)
    >>> plots.animation(trace).save("swarm.gif", writer="pillow", dpi=40)
    """
    if not len(trace) or trace[0].positions is None or len(trace[0].global_attractor) != 2:
        raise ValueError("an animation needs Trace(particles=True) of a run in two dimensions")
    figure = figure or _figure((9, 4.6))
    whole, near = figure.subplots(1, 2)
    across, up = map(_literal, trace.variables or ("x[0]", "x[1]"))
    precise = np.frompyfunc(unrounded, 1, 1)
    with working(trace[-1].precision):
        groups = [
            precise(np.array([*s.positions, *s.local_attractors, s.global_attractor]))  # type: ignore[misc]
            for s in trace
        ]
        scaled, units = _in_range(np.array(groups))
        close_ups = [_in_range(group - group[-1], always=True) for group in groups]

    def draw(frame: int) -> None:
        offsets, unit = close_ups[frame]
        for axes, points in ((whole, scaled[frame]), (near, offsets)):
            count = len(points) // 2
            axes.clear()
            axes.plot(*points[:count].T, "o", color="C0", label="X")
            axes.plot(*points[count:-1].T, "x", color="C1", label="L")
            axes.plot(*points[-1], "*", color="C3", markersize=12, label="G")
        whole.plot(*scaled[: frame + 1, -1].T, color="C3", linewidth=0.6)
        whole.update_datalim(scaled[0])
        whole.autoscale_view()
        whole.set(title=f"iteration {trace[frame].nit:,}", xlabel=across + units, ylabel=up + units)
        near.legend(loc="upper right")
        near.set(title=f"(x − G){unit}", xlim=(-10.5, 10.5), ylim=(-10.5, 10.5))

    animate: type[FuncAnimation] = require("matplotlib.animation", "plot").FuncAnimation
    return animate(figure, draw, len(trace), interval=120)


def _in_range(points: Array, *, always: bool = False) -> tuple[Array, str]:
    """Converts points to floats, divided by a power of ten if need be, and labels that power."""
    size = abs(points).max()
    power = int(gmpy2.floor(gmpy2.log10(size))) if size else 0
    if not always and abs(power) < _FLOAT_POWERS:
        return points.astype(float), ""
    return (points / gmpy2.exp10(power)).astype(float), f" / $10^{{{power}}}$"


def _numbers(values: Any) -> Array:
    """Converts to mpfr, keeping the digits of texts and exact numbers. Masked ones become NaN."""
    array: Array = np.ma.filled(np.ma.asarray(values, dtype=object), np.nan)
    read = np.frompyfunc(lambda v: gmpy2.mpfr(v) if isinstance(v, str) else unrounded(v, 256), 1, 1)
    return np.asarray(read(array), object)


class _Model:
    """Calls the user's model with the fit's kind of numbers, or with floats if it needs those."""

    def __init__(self, function: Callable[..., Any], result: Result) -> None:
        self._function, self._precision = function, result.precision
        self._kind: NumberKind = result.numbers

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
    """Returns an interval's half-width in standard errors: Student's, or the normal for None."""
    if dof is None:
        return NormalDist().inv_cdf((1 + confidence) / 2)
    # With t = √dof·tan θ, the density of θ is proportional to cos(θ)^(dof − 1). It is below e⁻⁵⁰
    # beyond 10/√dof.
    edges = np.linspace(0, min(np.pi / 2, 10 / np.sqrt(dof)), 10_001)
    shares = np.append(0, np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (dof - 1)))
    return float(np.sqrt(dof) * np.tan(np.interp(confidence, shares / shares[-1], edges)))


def _standard_errors(model: _Model, p: Array, covariance: Array, t: Array) -> Array:
    """Returns the curve's errors by the delta method: √(gᵀ·C·g), for its gradient g in p.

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
    """Checks the data, and leaves out the points at which t, y or sigma is masked or NaN."""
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

    figure = figure or _figure((7, 6))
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
    place = "best" if len(across) <= _MOST_BARS else "upper right"  # "best" looks at every point
    upper.legend(legend.values(), legend, loc=place)
    upper.set(ylabel=_literal(ylabel), title=_literal(title))
    default = "t" if inputs.ndim == 1 else "fitted value" if against is None else f"t[{against}]"
    lower.set(xlabel=_literal(xlabel or default), ylabel="residual")
    figure.align_ylabels()
    return figure
