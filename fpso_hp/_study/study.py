"""The results of many runs: their statistics, their tables, and the folder that stores them."""

import json
import os
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import zip_longest
from math import nan
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import gmpy2
import numpy as np
from gmpy2 import mpfr

import fpso_hp.functions as functions
from fpso_hp._numbers import (
    Value,
    brief,
    in_own_context,
    non_negative_float,
    rounded,
    to_text,
    unrounded,
    warn,
    working,
)
from fpso_hp._problem import SETTINGS, Settings
from fpso_hp._run import (
    Result,
    Trace,
    column_names,
    data_frame,
    html_table,
    preview,
    trace_from_plain,
    trace_to_plain,
    warn_of_numbered_columns,
)
from fpso_hp._storage import (
    Document,
    NewerFormat,
    PathLike,
    blaming,
    checked_path,
    locked,
    read_document,
    write_atomically,
    write_csv,
)
from fpso_hp._study.labels import is_plain, shortened, stored_label

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMAT, _VERSION = "fpso-hp study", 1
_TRACE_FORMAT = "fpso-hp trace"
_FIELDS = (  # those of a result that a data frame shows
    "success", "stopped_by", "fun", "nit", "nfev", "digits", "fun_digits", "restarts", "hits",
    "maxcv", "precision", "engine",
)  # fmt: skip
MEASURES = ("fun", "nit", "nfev")
_HEADERS = ("", "median", "standard deviation", "geometric mean")


class Run(NamedTuple):
    result: Result
    cpu_seconds: float
    trace: Trace | None


@dataclass(frozen=True)
class Folder:
    """A study's output folder. It holds `study.json`, and a file for each finished run."""

    path: Path

    @property
    def _index(self) -> Path:
        return self.path / "study.json"

    def _file(self, index: int, kind: str = "run") -> Path:
        return self.path / f"{kind}-{index:06}.json"

    def description(self) -> Document | None:
        """Returns the study's `identity` and `objective`, or None if the folder is new."""
        has_runs = any(self.path.glob("run-*.json"))  # first: another process may be starting
        if not self._index.exists():
            if has_runs:
                raise ValueError(f"'{self.path}' holds runs, but no study.json that describes them")
            return None
        document = read_document(self._index, _FORMAT, _VERSION)
        identity, objective = document.get("identity"), document.get("objective", {})
        if not (isinstance(identity, dict) and "seed" in identity and isinstance(objective, dict)):
            raise ValueError(f"'{self._index}' is damaged: it does not describe a study")
        if "timeout" in identity:  # it may be spelt as the user gave it
            identity["timeout"] = str(non_negative_float(identity["timeout"], "timeout"))
        return document

    def claim(self, identity: Document, objective: Document) -> Document:
        """Describes a new folder, unless another process was first. Returns the description."""
        with blaming(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        with locked(self._index, wait=True):
            if not (document := self.description()):
                document = {"format": _FORMAT, "version": _VERSION}
                document |= {"identity": identity, "objective": objective}
                write_atomically(self._index, json.dumps(document))
            return document

    def lock(self, index: int, *, wait: bool) -> AbstractContextManager[bool]:
        """Locks a run, and says whether that worked. A worker on another machine cannot lock."""
        return locked(self._file(index), wait=wait) if self._index.exists() else nullcontext(True)

    def indices(self) -> list[int]:
        names = (file.stem.removeprefix("run-") for file in self.path.glob("run-*.json"))
        return sorted(int(name) for name in names if name.isdecimal())

    def store(self, index: int, run: Run) -> None:
        """The trace goes first, so that no stored run lacks it."""
        if run.trace is not None:
            plain = {"format": _TRACE_FORMAT, "version": _VERSION} | trace_to_plain(run.trace)
            write_atomically(self._file(index, "trace"), json.dumps(plain))
        if not self._file(index).exists():
            plain = json.loads(run.result.to_json()) | {"cpu_seconds": run.cpu_seconds}
            write_atomically(self._file(index), json.dumps(plain))

    def _trace(self, index: int, like: Trace | None) -> Trace | None:
        if not (file := self._file(index, "trace")).exists():
            return None
        document = read_document(file, _TRACE_FORMAT, _VERSION)
        try:
            return trace_from_plain(document, like)
        except (ValueError, TypeError, LookupError) as error:
            raise ValueError(f"'{file}' is damaged; delete it to redo the run: {error!r}") from None

    def stored(self, index: int, traced: Trace | None = None) -> Run | None:
        """Returns None if the run is missing, or must be redone to get a trace like `traced`."""
        if not (file := self._file(index)).exists():
            return None
        data, trace = file.read_bytes(), self._trace(index, traced)
        if traced is not None and trace is None:
            return None
        try:
            return Run(Result.from_json(data), float(json.loads(data)["cpu_seconds"]), trace)
        except NewerFormat as error:
            raise ValueError(f"'{file}' comes from a newer release; {error}") from None
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(f"'{file}' is damaged; delete it to redo the run: {error}") from None


def read_folder(path: object) -> Folder:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"out must be a path, got {brief(path)}")
    folder = Path(path).expanduser()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"out must be a folder, got the file '{folder}'")
    return Folder(folder)


class Entry(NamedTuple):
    """A run as a row of a table, with its number and the labels of the criteria that watched it."""

    result: Result
    run: int
    watch: Sequence[str]

    def frame_row(self, settings: Mapping[str, object]) -> dict[str, Any]:
        result = self.result
        row = {name: v if is_plain(v) else stored_label(v) for name, v in settings.items()}
        row["run"] = self.run
        for name in _FIELDS:
            if (value := getattr(result, name)) is not None:
                row[f"final_{name}" if name in settings else name] = value
        row["forced"] = int(result.forced.sum())
        names = result.variables or [f"x{d}" for d in range(len(result.x))]
        row |= zip(column_names(names, row), result.x, strict=True)
        for criterion, seen in zip_longest(self.watch, result.watched):
            row |= {watched_name(name, criterion): getattr(seen, name, nan) for name in MEASURES}
        return row

    def csv_cells(self, plain: Document, chosen: Mapping[str, object]) -> tuple[Document, Document]:
        """Returns the cells before the named variables, and those after them.

        `plain` is the result's JSON object, and `chosen` holds the values of a sweep's grid.
        """
        leading = {f"grid_{name}" if name in plain else name: v for name, v in chosen.items()}
        closing: Document = {"run": self.run}
        for name, value in plain.items():
            if name == "proof":
                leading |= {"proof": value["scope"], **dict(_cells("proof_fun", value["fun"]))}
            elif name == "watched":
                leading |= _cells("watched_nit", [seen and seen["nit"] for seen in value])
            elif name == "dof":
                closing[name] = value
            elif name not in ("format", "variables", "residuals"):
                leading |= _cells(name, value)
        if "x0" in chosen:  # the column x0 holds the result's first coordinate
            closing["grid_x0"] = chosen["x0"]
        for criterion, seen in zip_longest(self.watch, plain["watched"]):
            closing |= {watched_name(name, criterion): seen and seen[name] for name in MEASURES}
        return leading, closing


def watched_name(measure: str, criterion: str) -> str:
    return f"watched_{measure}[{criterion}]"


def _cells(name: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, list):
        for d, item in enumerate(value):
            yield from _cells(f"{name}{d}{'_' * isinstance(item, list)}", item)
    else:
        yield name, json.dumps(value) if isinstance(value, dict) else value


def write_runs(path: PathLike, runs: Iterable[tuple[Entry, Mapping[str, object]]]) -> None:
    """Writes a CSV file. Readers may count columns, so the closing ones follow all variables."""
    file, rows, closings = checked_path(path, "path"), [], []
    leading, own_columns = set[str](), dict[tuple[str, ...], list[str]]()
    for entry, chosen in runs:
        plain, variables = json.loads(entry.result.to_json()), entry.result.variables or ()
        row, closing = entry.csv_cells(plain, chosen)
        leading.update(row)
        own_columns[variables] = column_names(variables, row)
        rows.append(row | dict(zip(own_columns[variables], plain["x"], strict=False)))
        closings.append(closing)
    header = {name: None for row in rows for name in row}
    for k, closing in enumerate(closings):
        names = (f"{name}_" if name in header else name for name in closing)
        rows[k] = header | rows[k] | dict(zip(names, closing.values(), strict=True))
    write_csv(file, rows)
    if any("grid_x0" in closing for closing in closings):
        warn("the CSV's column x0 holds the first coordinate found: the grid's x0 is in grid_x0")
    for variables, columns in own_columns.items():
        warn_of_numbered_columns(dict(zip(variables, columns, strict=True)), leading)


def gradient_norm(fun: functions.Benchmark, result: Result) -> mpfr:
    """Returns ‖∇f‖ of a built-in at the result's point, the paper's measure of quality."""
    with working(result.precision):
        slopes = fun.gradient([rounded(c, result.precision) for c in result.x])
        return gmpy2.sqrt(sum(slopes * slopes))


@dataclass(frozen=True)
class Statistics:
    """The statistics of one quantity over the runs of a study. One that is undefined is NaN.

    Attributes
    ----------
    median : gmpy2.mpfr
        The median. A NaN among the values counts as the largest.
    std : gmpy2.mpfr
        The sample standard deviation.
    geometric_mean : gmpy2.mpfr
        The geometric mean.
    """

    median: mpfr
    std: mpfr
    geometric_mean: mpfr

    @classmethod
    def of(cls, numbers: Iterable[Value], precision: int = 64) -> "Statistics":
        """Compute the statistics of some numbers.

        Parameters
        ----------
        numbers : iterable of numbers
            The values.
        precision : int, default 64
            The bits to which the statistics are rounded.

        Returns
        -------
        Statistics
            Their median, standard deviation and geometric mean.
        """
        wide = 2 * precision + 64  # values that agree in most digits cancel in `std`
        with working(wide):
            # NaN is worse than every other value, here as in the swarm.
            values = sorted((rounded(n, wide) for n in numbers), key=lambda v: (v != v, v))
            count, nan = len(values), mpfr("nan")
            if not count:
                return cls(nan, nan, nan)
            mean = gmpy2.fsum(values) / count
            median = (values[(count - 1) // 2] + values[count // 2]) / 2
            std = gmpy2.sqrt(gmpy2.fsum((v - mean) ** 2 for v in values) / (count - 1))
            geometric_mean = gmpy2.exp(gmpy2.fsum(map(gmpy2.log, values)) / count)
        return cls(*(rounded(value, precision) for value in (median, std, geometric_mean)))


class Summary(dict[str, Statistics]):
    """A dict of `Statistics` by the quantity's name, from `Study.summary`. It prints as a table.

    Attributes
    ----------
    heading : str
        The line above the table, which counts the runs and says how they ended.
    """

    heading = ""

    def _rows(self) -> list[list[str]]:
        return [[name, *(to_text(v, 6) for v in vars(row).values())] for name, row in self.items()]

    def __repr__(self) -> str:
        from tabulate import tabulate

        table = tabulate(self._rows(), _HEADERS, disable_numparse=True)
        return f"{textwrap.fill(self.heading, 80)}\n{table}"

    def _repr_html_(self) -> str:
        return html_table(self.heading, _HEADERS, self._rows())


class Study(Sequence[Result]):
    """The results of `repeat`, as a sequence of `Result` objects in the order of their runs.

    Parameters
    ----------
    results : iterable of Result
        The runs.
    cpu_seconds : float, default 0
        The CPU time that they took together.
    traces : iterable of Trace, optional
        A trace for each run. `repeat` gives them if you pass it a `trace`.
    settings : dict, optional
        The settings that were chosen for the runs. `to_dataframe` shows them.

    Examples
    --------
    >>> from fpso_hp import Study, repeat
    >>> study = repeat("(x - 1)^2 + y^2", [(-5, 5)] * 2, runs=3, seed=1, out="study")
    >>> print(len(study), f"{study.best.x[0]:.6f}")
    3 1.000000
    >>> print(study.summary(error=lambda result: abs(result.x[0] - 1)))
    3 runs, 3 with success; stopped by Settled (3)
           median       standard deviation    geometric mean
    -----  -----------  --------------------  ----------------
    fun    4.92762e-20  1.7957e-19            2.30543e-20
    nit    500          0                     500
    nfev   2505         0                     2505
    error  5.66073e-11  2.72172e-10           9.22861e-11
    >>> study.to_dataframe()["success"].tolist()
    [True, True, True]
    >>> study.to_csv("runs.csv")
    >>> Study.load("study") == Study.from_json(study.to_json()) == study
    True
    """

    traces: tuple[Trace, ...] = ()  # these defaults serve a pickle from version 0.1.0
    settings: Mapping[str, object] = MappingProxyType({})
    _watch: tuple[str, ...] = ()  # the criteria in `watch`, as a study's folder describes them

    def __init__(
        self,
        results: Iterable[Result],
        cpu_seconds: float = 0,
        traces: Iterable[Trace] = (),
        settings: Mapping[str, object] | None = None,
    ) -> None:
        self._results, self.traces = tuple(results), tuple(traces)
        self.settings, self.cpu_seconds = dict(settings or {}), cpu_seconds

    @classmethod
    def load(cls, folder: PathLike) -> "Study":
        """Read a stored study, without running anything.

        Parameters
        ----------
        folder : str or path
            The folder that `repeat` was given as `out`.

        Returns
        -------
        Study
            The runs that are stored there.
        """
        stored = read_folder(folder)
        if not (description := stored.description()):
            raise ValueError(f"'{stored.path}' holds no study: it has no study.json")
        return study_of(filter(None, map(stored.stored, stored.indices())), description["identity"])

    @property
    @in_own_context
    def best(self) -> Result:
        """The `Result` with the best value. A run that met the constraints beats any other."""
        if not self:
            raise ValueError("a study without runs has no best one")
        return min(self, key=rank)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> "Study": ...
    def __getitem__(self, index: int | slice) -> "Result | Study":
        if isinstance(index, slice):
            part = Study(self._results[index], 0, self.traces[index], self.settings)
            part._watch = self._watch
            return part
        return self._results[index]

    def __len__(self) -> int:
        return len(self._results)

    def __eq__(self, other: object) -> bool:
        return self._results == other._results if isinstance(other, Study) else NotImplemented

    def __repr__(self) -> str:
        return f"<Study of {len(self):,} runs>"

    def _repr_html_(self) -> str:
        entries = self._entries()
        return preview(self._heading(), len(self), lambda k: entries[k].frame_row({}))

    def _watch_labels(self) -> list[str]:
        """Labels the criteria. A study from JSON knows only the names under which they fired."""
        names = (
            next((str(seen.stopped_by) for seen in column if seen), f"watch[{i}]")
            for i, column in enumerate(zip_longest(*(result.watched for result in self)))
        )
        return shortened(self._watch or list(names))

    def _entries(self) -> list[Entry]:
        """Run k has child k of the study's seed. Results of other origins are numbered by place."""
        seeds = [r.seed for r in self if isinstance(r.seed, np.random.SeedSequence)]
        parents = {(str(seed.entropy), seed.spawn_key[:-1]) for seed in seeds}
        numbers = [int(seed.spawn_key[-1]) for seed in seeds if seed.spawn_key]
        if len(parents) != 1 or len(set(numbers)) != len(self):
            numbers = list(range(len(self)))
        watch = self._watch_labels()
        return [Entry(result, run, watch) for result, run in zip(self, numbers, strict=True)]

    def _firings(self) -> dict[str, list[Result]]:
        """Returns, for each criterion in `watch`, the results at which it fired."""
        return {
            label: [seen for result in self for seen in result.watched[i : i + 1] if seen]
            for i, label in enumerate(self._watch_labels())
        }

    def _heading(self) -> str:
        endings = Counter(result.stopped_by for result in self).most_common()
        parts = [
            f"{len(self):,} runs, {sum(result.success for result in self):,} with success",
            f"stopped by {', '.join(f'{name} ({count:,})' for name, count in endings)}",
            *(f"{label} fired in {len(fired):,}" for label, fired in self._firings().items()),
        ]
        return "; ".join(parts) if self else "0 runs"

    def summary(self, **quantities: Callable[[Result], Value]) -> Summary:
        """Compute the median, standard deviation and geometric mean of what the runs gave.

        Parameters
        ----------
        **quantities : dict, optional
            Further quantities by name. Each is a function that takes a `Result` and returns a
            number.

        Returns
        -------
        Summary
            The `Statistics` of `fun`, `nit`, `nfev` and your quantities. Each criterion in `watch`
            adds its own `fun`, `nit` and `nfev`, over the runs in which it fired.
        """
        precision = max([64, *(result.precision for result in self)])
        columns = {name: [getattr(r, name) for r in self] for name in MEASURES}
        with working(precision):
            columns |= {name: list(map(measure, self)) for name, measure in quantities.items()}
        for label, fired in self._firings().items():
            columns |= {watched_name(m, label): [getattr(r, m) for r in fired] for m in MEASURES}
        summary = Summary({name: Statistics.of(c, precision) for name, c in columns.items()})
        summary.heading = self._heading()
        return summary

    def to_dataframe(self, *, exact: bool = False) -> "DataFrame":
        """Make a pandas table of the runs.

        Parameters
        ----------
        exact : bool, default False
            Whether real numbers keep every digit. Otherwise they become floats.

        Returns
        -------
        pandas.DataFrame
            A row for each run, with its settings and its result.
        """
        return data_frame(
            (entry.frame_row(self.settings) for entry in self._entries()), exact=exact
        )

    def to_json(self) -> str:
        """Write the results as JSON, with every bit. Traces and settings are left out.

        Returns
        -------
        str
            A list of the objects that `Result.to_json` writes.
        """
        return f"[{', '.join(result.to_json() for result in self)}]"

    @classmethod
    def from_json(cls, text: str | bytes) -> "Study":
        """Read a study from JSON.

        Parameters
        ----------
        text : str or bytes
            What `to_json` wrote. Anything else raises `ValueError`.

        Returns
        -------
        Study
            The results that were written.
        """
        plain = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        if not isinstance(plain, list):
            raise ValueError("this is no study of fpso-hp in JSON: expected a list of results")
        return cls(Result.from_json(json.dumps(item)) for item in plain)

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file with a row for each run, and with every digit.

        An array takes several columns, such as `x0` and `x1`. After the result's fields come the
        named variables, the run's number, and the criteria in `watch`.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        write_runs(path, ((entry, {}) for entry in self._entries()))


def rank(result: Result) -> tuple[object, ...]:
    """Orders results by their violation of the constraints and then their value, with NaN last."""
    value, violation = unrounded(result.fun), 0 if result.success else result.maxcv or 0
    with working(value.precision):
        is_nan = value != value or violation != violation
        return is_nan, violation, -value if result.maximized else value


def study_of(runs: Iterable[Run], identity: Document) -> Study:
    """The study shows the settings that are not at their defaults, and δ if it is one number."""
    runs, deltas = list(runs), set(identity.get("delta", ()))
    shown = SETTINGS.keys() - {"delta", "precision", "seed", "x0"}
    settings = {"particles": Settings.particles} | {k: v for k, v in identity.items() if k in shown}
    if len(deltas) == 1:
        settings["delta"] = float(*deltas)
    traces = [run.trace for run in runs if run.trace is not None]
    results, seconds = [run.result for run in runs], sum(run.cpu_seconds for run in runs)
    study = Study(results, seconds, traces if len(traces) == len(runs) else (), settings)
    study._watch = tuple(identity.get("watch", ()))
    return study


class RunsFailed(RuntimeError):
    """The error that `repeat`, `sweep` and `compare` raise if some of their runs raised one.

    Attributes
    ----------
    study : Study or Sweep
        The runs that ended without an exception.
    errors : dict
        The exception of each other run, by the run's number. A sweep numbers its runs through all
        of its cells.

    Examples
    --------
    >>> from fpso_hp import RunsFailed, repeat
    >>> def fragile(x):
    ...     if x[0] > 0.9:
    ...         raise ArithmeticError("too large")
    ...     return x[0] ** 2
    >>> try:
    ...     repeat(fragile, [(-1, 1)], runs=4, maxiter=2, seed=1)
    ... except RunsFailed as failure:
    ...     print(len(failure.study), list(failure.errors))
    2 [0, 3]
    """

    def __init__(self, study: Any, errors: dict[int, Exception]) -> None:
        super().__init__(study, errors)
        self.study, self.errors = study, errors

    def __str__(self) -> str:
        first = min(self.errors)
        studies = [self.study] if isinstance(self.study, Study) else self.study
        return (
            f"{len(self.errors)} of {len(self.errors) + sum(map(len, studies))} runs failed, the "
            f"first being run {first} with {self.errors[first]!r}; .study holds the others"
        )
