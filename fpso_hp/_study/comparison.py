"""What each stopping criterion costs and gives, on the same runs."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING, Any

import gmpy2
from typing_extensions import Unpack

import fpso_hp.functions as functions
import fpso_hp.stopping as stopping
from fpso_hp._model import EquationsLike, Model
from fpso_hp._numbers import (
    Real,
    brief,
    exact,
    flag,
    in_own_context,
    new_figure,
    require,
    rounded,
    warnings_to,
    whole_number,
    working,
)
from fpso_hp._objective import Inspector
from fpso_hp._parallel import MAX_RUNS, Workers, checked_workers
from fpso_hp._problem import Bounds, Seed
from fpso_hp._run import Criteria, Result
from fpso_hp._solve import Call
from fpso_hp._storage import PathLike, checked_path, write_csv
from fpso_hp._study.repetition import RepeatOptions, read_study_call, repeat_call
from fpso_hp._study.study import Statistics, Study, gradient_norm

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = dict[str, Any]
Quality = Callable[[Result], Real]

DEFAULT_ITERATIONS = 100_000  # some criteria never fire
_QUALITIES = ("quality", "quality", ".3g"), ("gradient", "‖∇f‖", ".1e"), ("value", "f", ".15g")


def _usual_criteria(call: Call) -> dict[str, stopping.Criterion]:
    problem, criteria = call.plan.problem, dict[str, stopping.Criterion]()
    if problem.settings.forces:
        kappa = max(1, 8 * len(problem.free) / 15)  # the paper has κ = 8 in 15 dimensions
        criteria["Settled"], criteria["FullStop"] = stopping.Settled(), stopping.FullStop()
        criteria["PartialStop"] = stopping.PartialStop(kappa, 5000)
    criteria |= {
        "Diameter, 10 δ": stopping.Diameter(10 * exact(max(problem.delta), "δ")),
        "Diameter": stopping.Diameter(),
        "MaxDistance": stopping.MaxDistance(),
        "MaxDistance, quick": stopping.MaxDistance(share=0.4),
        "PositionSpread": stopping.PositionSpread(),
        "ValueDifference": stopping.ValueDifference(),
        "BestImprovement": stopping.BestImprovement(),
        "BestMovement": stopping.BestMovement(),
        "SignTest": stopping.SignTest(),
        "Target": stopping.Target("1e-12"),
        "GeneMatrix": stopping.GeneMatrix(),
    }
    if not isinstance(call.plan.objective.fun, functions.Benchmark):
        del criteria["Target"]  # it needs the least value, which only a built-in is known to have
    return criteria


def _names(criteria: Sequence[stopping.Criterion]) -> list[str]:
    """Names each criterion by its class, with a number where several share one."""
    kinds = [type(criterion).__name__ for criterion in criteria]
    return [
        kind if kinds.count(kind) == 1 else f"{kind} {kinds[: i + 1].count(kind)}"
        for i, kind in enumerate(kinds)
    ]


def _gradient_norm(model: Model) -> Quality | None:
    """Returns the measure ‖∇f‖, if ∇f is exact and no constraint or integer keeps it from 0."""
    size, kind = len(model.problem.low), model.problem.settings.numbers
    if model.constraints or model.view.integers:
        return None
    if isinstance(model.objective.fun, functions.Benchmark):
        return functools.partial(gradient_norm, model.objective.fun)

    @functools.cache
    def gradient(precision: int) -> Any:
        return model.objective.differentiable(size, Inspector(precision, kind, quiet=True)).gradient

    def norm(result: Result) -> Any:
        slopes = gradient(result.precision)([rounded(c, result.precision) for c in result.x])
        with working(result.precision):
            return gmpy2.sqrt(gmpy2.fsum(slope * slope for slope in slopes))

    is_known = model.objective.is_traceable(kind) and gradient(model.problem.precision)
    return norm if is_known else None


@dataclass(frozen=True, repr=False)
class Comparison:
    """What each stopping criterion cost and gave, as `compare` returns it. It prints as a table.

    Attributes
    ----------
    rows : list of dict
        A dict for each criterion. It has the names of the `function` and the `criterion`, the
        number of `runs`, and in how many it `fired`. The other entries are medians over those:
        `evaluations`, the objective's `value`, the norm of its `gradient` where that is known
        exactly, and your `quality` if you gave one.
    study : Study
        The runs. In each result, `watched` holds the criteria's own results in the order of the
        rows.

    Examples
    --------
    >>> from fpso_hp import compare, stopping
    >>> comparison = compare("x^2 + y^2", [(-5, 5)] * 2, 3, [stopping.Settled()], seed=1)
    >>> [(row["criterion"], row["fired"], row["evaluations"]) for row in comparison.rows]
    [('Settled', 3, 2505.0)]
    >>> comparison.to_csv("criteria.csv")
    >>> figure = comparison.plot()
    """

    rows: list[Row]
    study: Study

    def plot(self) -> "Figure":
        """Draw quality against evaluations, with a mark for each criterion.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. It shows `quality` if you gave one, or else the gradient's norm if that is
            known, or else the objective's value.
        """
        names, (column, label, _) = self._distinct("function"), self._shown()
        across, down = min(3, len(names)), ceil(len(names) / 3)
        figure = new_figure(4 * across + 2, 3.4 * down + 0.6)
        grid = figure.subplots(down, across, squeeze=False)
        for name, axes in zip(names, grid.flat, strict=False):
            rows = [row for row in self.rows if row["function"] == name]
            for i, row in enumerate(rows):
                style = {"marker": "osD^v<>P*Xph"[i % 12], "color": f"C{i % 10}", "ls": ""}
                if 2 * row["fired"] < row["runs"]:
                    style["markerfacecolor"] = "none"
                axes.plot(row["evaluations"], row[column], label=row["criterion"], **style)
            axes.set(title=name, xlabel="evaluations", ylabel=label)
            if drawn := [row[column] for row in rows if row["fired"]]:
                is_positive = min(drawn) >= 0 and max(drawn) > 0
                axes.set(xscale="log", yscale="log" if is_positive else "linear")
                _label_evaluations(axes)
            axes.grid(alpha=0.3)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right center")
        figure.suptitle("Medians where a criterion fired; hollow if in under half of the runs")
        return figure

    def to_csv(self, path: PathLike) -> None:
        """Write `rows` to a CSV file.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        write_csv(checked_path(path, "path"), self.rows)

    def _distinct(self, column: str) -> list[str]:
        return list(dict.fromkeys(row[column] for row in self.rows))

    def _shown(self) -> tuple[str, str, str]:
        """Returns the column that stands for quality, its label, and its format."""
        return next(measure for measure in _QUALITIES if measure[0] in self.rows[0])

    def __repr__(self) -> str:
        from tabulate import tabulate

        column, label, style = self._shown()

        def cell(row: Row) -> str:
            figures = f": {row['evaluations']:,.0f}; {row[column]:{style}}" if row["fired"] else ""
            return f"{row['fired']}/{row['runs']}{figures}"

        body = [
            [criterion, *(cell(row) for row in self.rows if row["criterion"] == criterion)]
            for criterion in self._distinct("criterion")
        ]
        headers = ["criterion", *self._distinct("function")]
        text = tabulate(body, headers, "github", disable_numparse=True)
        return f"Runs in which it fired: median evaluations; median {label}\n\n{text}"


@in_own_context
def compare(
    fun: EquationsLike,
    bounds: Bounds | None,
    runs: int,
    criteria: Criteria | Mapping[str, stopping.Criterion] | None = None,
    *,
    quality: Quality | None = None,
    workers: Workers = 1,
    seed: Seed | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[RepeatOptions],
) -> Comparison:
    """Let several stopping criteria watch the same runs, and report what each costs and gives.

    A run ends when all criteria have fired, or at its limit. If you give no `maxiter`, `maxfev` or
    `timeout`, the limit is 100,000 iterations.

    Parameters
    ----------
    fun : callable, str or list of str
        The objective, as for `repeat`.
    bounds : sequence, dict, scipy.optimize.Bounds or None
        The bounds, as for `repeat`.
    runs : int
        The number of runs.
    criteria : criterion, list or dict, optional
        The criteria, or a dict of them by the names to show. By default they are those of
        `fpso_hp.stopping` that suit the problem, except for `Stall`.
    quality : callable, optional
        It takes the `Result` at the moment when a criterion fired and returns a number, such as its
        distance from a known minimum.
    workers : int or concurrent.futures.Executor, default 1
        As for `repeat`.
    seed : int, numpy.random.SeedSequence or a NumPy generator, optional
        As for `repeat`.
    out : str or path, optional
        As for `repeat`.
    progress : bool, default False
        Whether to show a progress bar.
    **options : dict, optional
        The options of `repeat`, except for `stop` and `watch`.

    Returns
    -------
    Comparison
        The medians for each criterion, and the runs.

    Examples
    --------
    >>> from fpso_hp import compare, stopping
    >>> criteria = [stopping.Settled(), stopping.Diameter(1e-3)]
    >>> for row in compare("x^2 + y^2", [(-5, 5)] * 2, 3, criteria, seed=1).rows:
    ...     print(f"{row['criterion']}: {row['evaluations']:.0f} evaluations, {row['value']:.0e}")
    Settled: 2505 evaluations, 3e-20
    Diameter: 585 evaluations, 1e-10
    """
    runs, pool = whole_number(runs, "runs", 1, MAX_RUNS), checked_workers(workers)
    given: dict[str, Any] = dict(options)
    for name in ("stop", "watch"):
        if given.pop(name, None) is not None:
            raise TypeError(f"compare takes no {name}: pass the criteria as its fourth argument")
    if not (quality is None or callable(quality)):
        raise TypeError(f"quality must be a function of a Result, or None, got {brief(quality)}")
    if all(given.get(limit) is None for limit in ("maxiter", "maxfev", "timeout")):
        given["maxiter"] = DEFAULT_ITERATIONS
    given.setdefault("local", False)
    if criteria is None:
        with warnings_to(lambda _: None):  # the call is read again below, and warns then
            criteria = _usual_criteria(read_study_call(fun, bounds, runs, given))
    watch: Any = criteria.values() if isinstance(criteria, Mapping) else criteria
    watch = list(watch) if isinstance(watch, Iterable) and not isinstance(watch, str) else [watch]
    if not watch or not all(isinstance(c, stopping.Criterion) for c in watch):
        raise TypeError(
            f"criteria must be one or more criteria such as stopping.Settled(), got {brief(watch)}"
        )
    call = read_study_call(fun, bounds, runs, given | {"watch": watch, "stop": "watched"})
    study = repeat_call(call, runs, pool, seed, out, flag(progress, "progress"))
    measures: dict[str, Quality | None] = {
        "evaluations": lambda result: result.nfev,
        "gradient": _gradient_norm(call.model),
        "value": lambda result: result.fun,
        "quality": quality,
    }
    rows, title = [], getattr(fun, "name", None) or getattr(fun, "__name__", "f")
    for i, name in enumerate(criteria if isinstance(criteria, Mapping) else _names(watch)):
        fired = [seen for result in study if (seen := result.watched[i])]
        row = {"function": str(title), "criterion": name, "runs": len(study), "fired": len(fired)}
        for column, measure in measures.items():
            if measure:
                row[column] = float(Statistics.of(map(measure, fired)).median)
        rows.append(row)
    return Comparison(rows, study)


def _label_evaluations(axes: "Axes") -> None:
    """Puts at most six labels on the logarithmic axis, however much it spans."""
    ticker = require("matplotlib.ticker", "plot")
    low, high = axes.get_xlim()
    if high < 5 * low:
        locator = ticker.MaxNLocator(3)
    else:
        steps = (1, 2, 5) if high < 40 * low else (1, 3) if high < 500 * low else (1,)
        locator = ticker.LogLocator(subs=steps, numticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
