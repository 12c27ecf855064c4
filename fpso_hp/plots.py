"""Pictures of a `Trace`, drawn with Matplotlib.

Logarithms are taken in arbitrary precision, so values beyond binary64's range show as well.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import gmpy2
import numpy as np

from fpso_hp._numbers import Array, Value, require, unrounded, working
from fpso_hp._run import Trace

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["animation", "convergence", "forcing", "overview", "potential"]


def _pyplot() -> Any:
    return require("matplotlib.pyplot", "plot")


def _axes(trace: Trace, axes: "Axes | None", label: str) -> tuple["Axes", list[int]]:
    if not len(trace):
        raise ValueError("the trace holds no samples: pass it to minimize first")
    axes = axes or _pyplot().subplots(layout="constrained")[1]
    axes.set(xlabel="iteration", ylabel=label)
    axes.xaxis.set_major_formatter(require("matplotlib.ticker", "plot").EngFormatter(sep=""))
    axes.grid(alpha=0.3)
    return axes, [sample.nit for sample in trace]


def _logarithms(values: Iterable[Value]) -> Array:
    """NaN, which is not drawn, where there is none."""
    with working(53):
        logs = np.array([float(gmpy2.log10(unrounded(value))) for value in values])
    return np.where(np.isfinite(logs), logs, np.nan)


def _label_powers_of_ten(axes: "Axes") -> None:
    axes.yaxis.set_major_locator(require("matplotlib.ticker", "plot").MaxNLocator(7, integer=True))
    axes.yaxis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:.8g}}}$")


def convergence(trace: Trace, axes: "Axes | None" = None, **style: Any) -> "Axes":
    """f(G), or its distance from the last value if it is ever negative. Returns the axes."""
    values = [unrounded(sample.best_value) for sample in trace]
    with working(53):
        negative = any(value < 0 for value in values)
        values = [value - values[-1] for value in values] if negative else values
    axes, nit = _axes(trace, axes, "f(G) − last f(G)" if negative else "f(G)")
    axes.plot(nit, _logarithms(values), **style)
    _label_powers_of_ten(axes)
    return axes


def forcing(trace: Trace, axes: "Axes | None" = None, **style: Any) -> "Axes":
    """The forced updates so far, one line for each dimension. Returns the axes."""
    axes, nit = _axes(trace, axes, "forced updates per dimension")
    axes.plot(nit, [sample.forced for sample in trace], **{"linewidth": 0.8, **style})
    return axes


def potential(trace: Trace, axes: "Axes | None" = None, **style: Any) -> "Axes":
    """Φ, one line for each dimension. Returns the axes."""
    axes, nit = _axes(trace, axes, "potential Φ per dimension")
    logs = [_logarithms(sample.potential) for sample in trace]
    axes.plot(nit, logs, **{"linewidth": 0.6, **style})
    _label_powers_of_ten(axes)
    return axes


def overview(trace: Trace, figure: "Figure | None" = None) -> "Figure":
    """The three plots above, one over the other. Returns the figure."""
    figure = figure or _pyplot().figure(figsize=(8, 9), layout="constrained")
    for draw, axes in zip((convergence, forcing, potential), figure.subplots(3), strict=True):
        draw(trace, axes)
    return figure


def animation(trace: Trace, figure: "Figure | None" = None) -> "FuncAnimation":
    """A swarm in two dimensions: where it is, and a close-up around G that shrinks with it.

    Returns a FuncAnimation with one frame for each sample. Its `save("swarm.gif")` writes a file.
    """
    if not len(trace) or trace[0].positions is None or len(trace[0].global_attractor) != 2:
        raise ValueError("an animation needs Trace(particles=True) of a run in two dimensions")
    figure = figure or _pyplot().figure(figsize=(9, 4.6), layout="constrained")
    whole, near = figure.subplots(1, 2)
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
        whole.set(
            title=f"iteration {trace[frame].nit:,}", xlabel=f"x[0]{units}", ylabel=f"x[1]{units}"
        )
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
