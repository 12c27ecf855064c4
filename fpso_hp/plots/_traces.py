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
    """f(G), or its distance from `optimum`. Returns the axes.

    Without one, that is the best value reached, unless f is on its way to 0. A study shows as the
    median and quartiles of its traces, and a sweep, a dict or a list as one line for each.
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
    """The forced updates so far, one line for each dimension. Returns the axes."""
    axes = _axes(trace, axes, "forced updates")
    return _by_dimension(axes, trace, [s.forced for s in trace], {"linewidth": 0.8, **style})


def potential(trace: Trace, axes: "Axes | None" = None, **style: Any) -> "Axes":
    """Φ, one line for each dimension. Returns the axes."""
    axes = _axes(trace, axes, "potential Φ")
    logs = [_logarithms(sample.potential) for sample in trace]
    _label_powers_of_ten(_by_dimension(axes, trace, logs, {"linewidth": 0.6, **style}))
    return axes


def overview(trace: Trace, figure: "Figure | None" = None) -> "Figure":
    """The three plots above, one over the other. Returns the figure."""
    figure = figure or pyplot().figure(figsize=(8, 9), layout="constrained")
    for draw, axes in zip((convergence, forcing, potential), figure.subplots(3), strict=True):
        draw(trace, axes)
    return figure


def animation(trace: Trace, figure: "Figure | None" = None) -> "FuncAnimation":
    """A swarm in two dimensions: where it is, and a close-up around G that shrinks with it.

    Returns a FuncAnimation with one frame for each sample. Its `save("swarm.gif")` writes a file.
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
