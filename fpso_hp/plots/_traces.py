"""Pictures of traces.

Logarithms are taken in arbitrary precision, so values beyond binary64's range show as well.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Final, Protocol

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import Array, Real, Value, exact, require, unrounded, working
from fpso_hp._run import Trace
from fpso_hp.plots._drawing import legend, literal, name_line, pyplot

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS, _MOST_POINTS = 10, 2000
_DASHES: Final = ("-", "--", ":", "-.")  # the next one is taken when the colours repeat


def _axes(trace: Trace, axes: "Axes | None", label: str) -> "Axes":
    if not len(trace):
        raise ValueError("the trace holds no samples: pass it to minimize first")
    axes = axes or pyplot().subplots(layout="constrained")[1]
    axes.set(xlabel="iteration", ylabel=label)
    axes.xaxis.set_major_formatter(require("matplotlib.ticker", "plot").EngFormatter(sep=""))
    axes.grid(alpha=0.3)
    return axes


def _logarithms(values: Iterable[Value]) -> Array:
    """NaN, which is not drawn, where there is none."""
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


def _groups(
    runs: Trace | _Traced | _Titled | Iterable[Trace | _Traced],
) -> list[tuple[str, Sequence[Trace]]]:
    pairs: Any = [("", runs)] if isinstance(runs, Trace) or hasattr(runs, "traces") else runs
    pairs = list(pairs.items() if hasattr(pairs, "items") else pairs)
    pairs = [
        pair if isinstance(pair, tuple) else (f"study {k}", pair) for k, pair in enumerate(pairs)
    ]
    groups = [
        (str(title), [each] if isinstance(each, Trace) else each.traces)
        for title, each in pairs
        if len(each)
    ]
    if not groups or not all(traces and all(map(len, traces)) for _, traces in groups):
        raise ValueError(
            "there are no samples: pass trace=Trace() to minimize, repeat or sweep first"
        )
    return groups


def _floor(traces: Sequence[Trace], sign: int) -> mpfr | None:
    """The best value of all, unless f itself shows the progress, as on its way to 0."""
    values = [
        v for trace in traces for s in trace if gmpy2.is_finite(v := sign * unrounded(s.best_value))
    ]
    best, worst = min(values, default=mpfr(0)), max(values, default=mpfr(0))
    levels_off = best > 0 and (
        best > worst / 1000 or any(0 < v - best < best / 1000 for v in values)
    )
    return best if sign < 0 or best < 0 or levels_off else None


def _quartiles(traces: Sequence[Trace], nit: Sequence[int], gap: Callable[[Value], mpfr]) -> Array:
    """As logarithms. A run that has ended keeps its last value, and −∞ stands for no gap."""
    rows = []
    for trace in traces:
        latest = np.searchsorted([sample.nit for sample in trace], nit, "right") - 1
        gaps = [gap(sample.best_value) for sample in trace]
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
        other = (
            "optimum" if optimum is not None else "last f(G)" if len(every) == 1 else "best f(G)"
        )
        label = "f(G)" if floor is None else f"f(G) − {other}" if sign > 0 else f"{other} − f(G)"
        axes = _axes(every[0], axes, label)
        for k, (title, traces) in enumerate(groups):
            nit = sorted({sample.nit for each in traces for sample in each})
            nit = [*nit[: -1 : 1 + len(nit) // _MOST_POINTS], nit[-1]]
            low, median, high = _quartiles(
                traces, nit, lambda v: sign * unrounded(v) - (floor or 0)
            )
            name = title or ("median and quartiles" if len(traces) > 1 else "best value")
            (line,) = axes.plot(nit, median, **style)
            if k >= _COLOURS and not style.keys() & {"linestyle", "ls", "dashes"}:
                line.set_linestyle(_DASHES[k // _COLOURS % len(_DASHES)])
            if "label" not in style:
                name_line(line, name)
            if len(traces) > 1:
                low = np.where(np.isnan(low), np.nanmin([*low, *median, *high, np.inf]), low)
                axes.fill_between(nit, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    _label_powers_of_ten(axes)
    legend(axes)
    return axes


def _by_dimension(axes: "Axes", trace: Trace, rows: Any, style: dict[str, Any]) -> "Axes":
    """With more lines than there are colours, one entry of the legend serves all."""
    count = len(rows[0])
    style = style if count <= _COLOURS else {"color": "C0", "alpha": 0.6} | style
    lines = axes.plot([sample.nit for sample in trace], rows, **style)
    names = trace.variables or [f"x[{d}]" for d in range(count)]
    if "label" not in style:
        labels = names if count <= _COLOURS else [f"each of {count:,}\ndimensions"]
        for line, name in zip(lines, labels, strict=False):
            name_line(line, name)
    legend(axes)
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
    figure = figure or pyplot().figure(figsize=(8, 9), layout="constrained")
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
    figure = figure or pyplot().figure(figsize=(9, 4.6), layout="constrained")
    whole, near = figure.subplots(1, 2)
    across, up = map(literal, trace.variables or ("x[0]", "x[1]"))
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
    """The points as floats, divided by a power of ten if they need it, and a label for that."""
    size = abs(points).max()
    power = int(gmpy2.floor(gmpy2.log10(size))) if size else 0
    if not always and abs(power) < 100:
        return points.astype(float), ""
    return (points / gmpy2.exp10(power)).astype(float), f" / $10^{{{power}}}$"
