"""A record of a run, in memory and in a CSV file."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NoReturn, TextIO, overload

import numpy as np
from numpy.typing import NDArray

from fpso_hp._numbers import (
    Array,
    NumberKind,
    Value,
    flag,
    is_mpmath,
    present_point,
    present_value,
    rounded,
    to_text,
    unrounded,
    whole_number,
)
from fpso_hp._run.display import View, column_names, data_frame, preview, warn_of_numbered_columns
from fpso_hp._run.result import Result, rank_of
from fpso_hp._storage import (
    Document,
    PathLike,
    blaming,
    checked_path,
    decode,
    encode,
    escape_formula,
    is_stream,
    open_stream,
)
from fpso_hp._swarm import Swarm, best_rank


class _TraceFile:
    """A trace's CSV file. A resumed run continues it, and never drops a row that it cannot read.

    A file is opened for each row, so that a trace needs no closing. A pipe stays open.
    """

    def __init__(self, path: Path, *, has_header: bool = False) -> None:
        self.path, self.has_header = path, has_header
        self._stream: TextIO | None = None

    def write(self, columns: Mapping[str, object]) -> None:
        rows: list[Iterable[object]] = [] if self.has_header else [map(escape_formula, columns)]
        rows.append(columns.values())
        with blaming(self.path):
            if self._stream or is_stream(self.path):
                self._stream = self._stream or open_stream(self.path)
                csv.writer(self._stream).writerows(rows)
                self._stream.flush()
            else:
                mode = "a" if self.has_header else "w"
                with self.path.open(mode, encoding="utf-8", newline="") as file:
                    csv.writer(file).writerows(rows)
        self.has_header = True

    def close(self) -> None:
        if self._stream:
            stream, self._stream = self._stream, None
            with suppress(OSError):  # `write` has reported it
                stream.close()

    def __del__(self) -> None:
        self.close()

    def has_columns(self, names: Sequence[str]) -> bool:
        if not self.path.exists() or is_stream(self.path):
            return False
        with blaming(self.path), self.path.open("rb") as file:
            return file.readline().removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n") == _header(names)

    def resume(self, names: Sequence[str], nit: int) -> int | None:
        """Drops the rows after iteration `nit`, and returns that of the last one which stays."""
        if not self.path.exists() or is_stream(self.path):
            return None
        header = _header(names)
        with blaming(self.path), self.path.open("r+b") as file:
            first = file.readline().removeprefix(codecs.BOM_UTF8)
            if not first.endswith(b"\n") and header.startswith(first.rstrip()):
                return None  # it was cut off in its header
            if first.rstrip(b"\r\n") != header:
                self._refuse(_difference(first))
            last, end, ending = self._last_row(file, len(names), nit)
            file.seek(end)
            file.truncate()
            file.write(ending)
        self.has_header = True
        return last

    def _last_row(self, file: BinaryIO, columns: int, nit: int) -> tuple[int | None, int, bytes]:
        """Finds the last row to keep: its iteration, its end, and the line end that it lacks."""
        last, end, ending, latest = None, file.tell(), b"", -1
        for number, row in enumerate(iter(file.readline, b""), 2):
            first, is_whole = row.partition(b",")[0], row.count(b",") + 1 == columns
            was_cut_off = not row.endswith(b"\n") and not is_whole
            if was_cut_off or not row.strip(b", \t\r\n"):
                continue
            if not first.isdigit() or len(first) > 19 or int(first) <= latest:
                self._refuse(
                    f"line {number} does not start with a later iteration than those above"
                )
            if (latest := int(first)) <= nit:
                if not is_whole:
                    self._refuse(f"line {number} does not have {columns} columns")
                last, end, ending = latest, file.tell(), b"" if row.endswith(b"\n") else b"\r\n"
        return last, end, ending

    def _refuse(self, cause: str) -> NoReturn:
        raise ValueError(
            f"the trace '{self.path}' cannot be continued, and was left alone: {cause}. Save it as "
            "plain CSV with commas, or give the trace another name"
        )


def _header(names: Sequence[str]) -> bytes:
    csv.writer(text := io.StringIO(), lineterminator="").writerow(map(escape_formula, names))
    return text.getvalue().encode()


def _difference(header: bytes) -> str:
    if b"\0" in header:
        return "it is in UTF-16 or UTF-32"
    if b"\r" in header.rstrip():
        return "its lines end in a carriage return alone"
    if match := re.match(rb'"?nit"?([;\t| ])', header):
        return f"its columns are separated by {match[1].decode()!r}"
    return "its first line does not name this run's columns"


if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Sample:
    """The state of a run at one iteration, as a `Trace` holds it. `Swarm` explains the terms.

    Attributes
    ----------
    nit : int
        The number of iterations so far.
    precision : int
        The precision, in bits.
    best_value : number
        The best value so far.
    global_attractor : numpy.ndarray
        The point that has this value.
    potential : numpy.ndarray
        The swarm's potential in each dimension.
    forced : numpy.ndarray
        The number of forced updates so far in each dimension.
    positions : numpy.ndarray or None
        A row for each particle, if the trace was made with `particles=True`.
    velocities : numpy.ndarray or None
        Likewise, the particles' velocities.
    local_attractors : numpy.ndarray or None
        Likewise, the best point that each particle has seen.
    """

    nit: int
    precision: int
    best_value: Value
    global_attractor: Array
    potential: Array
    forced: NDArray[np.int64]
    positions: Array | None
    velocities: Array | None
    local_attractors: Array | None

    def __getstate__(self) -> Document:
        return {"encoded": encode(vars(self))}  # pickle would round mpmath's numbers

    def __setstate__(self, state: Document) -> None:
        vars(self).update(decode(state["encoded"]) if "encoded" in state else state)

    def _columns(self) -> dict[str, Any]:
        return {
            "_".join([name, *map(str, index)]): value
            for name, values in vars(self).items()
            if values is not None
            for index, value in np.ndenumerate(np.asarray(values, dtype=object))
        }


class Trace(Sequence[Sample]):
    """A record of a run, as a sequence of `Sample` objects.

    Pass it to `minimize` as `trace`, and draw it with `fpso_hp.plots`. The run is sampled at its
    start, every `interval` iterations and at its end. The first 100 steps of each phase after the
    swarm are sampled too. A trace does not alter the run.

    Parameters
    ----------
    interval : int, default 100
        The number of iterations between two samples.
    particles : bool, default False
        Whether to record every particle too.
    csv : str or path, optional
        A file that gets each sample at once, with every digit.
    keep : int, optional
        The most samples to hold in memory. Beyond it, every other one is dropped and their spacing
        doubles. With 0, none is kept.

    Examples
    --------
    >>> from fpso_hp import Swarm, Trace, minimize
    >>> trace = Trace(50)
    >>> result = minimize("x^2 + y^2", [(-5, 5)] * 2, maxiter=120, trace=trace, seed=1)
    >>> [sample.nit for sample in trace], trace[-1].best_value == result.fun
    ([0, 50, 100, 120], True)
    >>> trace.to_dataframe()["nit"].tolist()
    [0, 50, 100, 120]

    You can also record a swarm that you move yourself.

    >>> swarm, trace = Swarm("x^2", [(-5, 5)], seed=1), Trace()
    >>> swarm.step(7)
    >>> trace.record(swarm)
    >>> trace[0].nit
    7
    """

    _view = View()
    _has_named_columns = True  # unless it continues a file that has none
    _newest: Sample | None = None

    def __init__(
        self,
        interval: int = 100,
        *,
        particles: bool = False,
        csv: PathLike | None = None,
        keep: int | None = None,
    ) -> None:
        self.interval = whole_number(interval, "interval", 1)
        self._particles = flag(particles, "particles")
        self._csv = None if csv is None else checked_path(csv, "csv")
        self._keep = None if keep is None else whole_number(keep, "keep", 0)
        self._forget()

    def _forget(self) -> None:
        self._samples: list[Sample] = []
        self._kept_interval, self._last, self._newest = self.interval, -1, None
        self._file = _TraceFile(self._csv) if self._csv else None

    @overload
    def __getitem__(self, index: int) -> Sample: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Sample]: ...
    def __getitem__(self, index: int | slice) -> Sample | Sequence[Sample]:
        return self._samples[index]

    def __len__(self) -> int:
        return len(self._samples)

    def record(self, swarm: Swarm) -> None:
        """Add a sample of a swarm, unless the last sample is of the same iteration.

        Parameters
        ----------
        swarm : Swarm
            The swarm, which is left as it is.
        """
        if swarm.nit != self._last:
            self._add(self._sample(swarm))

    def _follow(self, result: Result, *, is_last: bool = False) -> None:
        """Adds a sample of a phase after the swarm. The particles stay as in the last sample."""
        kind: NumberKind = "mpmath" if result.numbers == "mpmath" else "mpfr"
        value = present_value(self._view.value(rank_of(result)), kind)
        x = present_point(map(unrounded, result.x), kind)
        zeros = present_point([rounded(0, result.precision)] * len(x), kind)
        last = self._newest or Sample(0, 0, value, x, zeros, result.forced, None, None, None)
        is_news = value != last.best_value or (x != last.global_attractor).any()
        if result.nit > self._last or (is_last and is_news):
            nit, precision = max(result.nit, self._last + 1), max(result.precision, last.precision)
            self._add(
                replace(last, nit=nit, precision=precision, best_value=value, global_attractor=x)
            )

    def _add(self, sample: Sample) -> None:
        if self._file:
            if self.variables and not self._file.has_header:
                columns = sample._columns()
                own = zip(self.variables, column_names(self.variables, columns), strict=True)
                warn_of_numbered_columns(dict(own), columns)
            self._file.write(self._row(sample))
        self._last, self._newest = sample.nit, sample
        if self._keep:
            self._thin(self._keep - 1)
        if self._keep != 0:
            self._samples.append(sample)

    @property
    def variables(self) -> tuple[str, ...] | None:
        """The names of the latest run's variables, if it had any."""
        return self._view.variables

    def to_dataframe(self, *, exact: bool = False) -> "DataFrame":
        """Make a pandas table of the samples.

        Parameters
        ----------
        exact : bool, default False
            Whether real numbers keep every digit. Otherwise they become floats.

        Returns
        -------
        pandas.DataFrame
            A row for each sample, with the columns that the `csv` file has.
        """
        rows = (self._with_point(sample._columns(), sample, self.variables) for sample in self)
        return data_frame(rows, exact=exact, shows_progress=True)

    def __repr__(self) -> str:
        return f"<Trace of {len(self):,} samples>"

    def _repr_html_(self) -> str:
        def row(index: int) -> dict[str, Any]:
            sample = self[index]
            cells = {name: getattr(sample, name) for name in ("nit", "precision", "best_value")}
            names = self.variables or [f"x{d}" for d in range(len(sample.global_attractor))]
            return self._with_point(cells | {"forced": sample.forced.sum()}, sample, names)

        return preview(f"A trace of {len(self):,} samples", len(self), row)

    def _with_point(
        self, row: dict[str, Any], sample: Sample, names: Sequence[str] | None
    ) -> dict[str, Any]:
        """Adds the best point to `row`, as the objective sees it, if it has `names`."""
        if not names:
            return row
        point = self._view.point(sample.global_attractor)
        return row | dict(zip(column_names(names, row), point, strict=True))

    def _row(self, sample: Sample) -> dict[str, object]:
        row = {
            name: value if isinstance(value, int | np.integer) else rounded(value, sample.precision)
            for name, value in sample._columns().items()
        }
        row = self._with_point(row, sample, self.variables if self._has_named_columns else None)
        return {n: v if isinstance(v, int | np.integer) else to_text(v) for n, v in row.items()}

    def _sample(self, swarm: Swarm) -> Sample:
        names = ("positions", "velocities", "local_attractors")
        value = self._view.value(best_rank(swarm))
        value = present_value(value, "mpmath" if is_mpmath(swarm.best_value) else "mpfr")
        return Sample(
            swarm.nit, swarm.precision, value, swarm.global_attractor,
            swarm.potential(), swarm.forced,
            *(getattr(swarm, name) if self._particles else None for name in names),
        )  # fmt: skip

    def _thin(self, most: int) -> None:
        """Keeps the first sample, and those on a grid whose spacing doubles as needed."""
        if len(self) > 1 and self._samples[-1].nit % self._kept_interval:
            self._samples.pop()
        while len(self) > max(most, 1):
            self._kept_interval *= 2
            self._samples[1:] = [s for s in self._samples[1:] if not s.nit % self._kept_interval]
        del self._samples[most:]

    def _spacing(self) -> int:
        return self.interval if self._csv else self._kept_interval

    def _begin(self, resumed: Swarm | None, view: View) -> None:
        """A resumed run keeps the file's rows up to its checkpoint, and goes on there."""
        self._forget()
        self._view, self._has_named_columns = view, True
        if resumed and self._file:
            self._newest = sample = self._sample(resumed)
            self._has_named_columns = not self._file.has_columns(list(sample._columns()))
            last = self._file.resume(list(self._row(sample)), resumed.nit)
            self._last = -1 if last is None else last

    def _end(self) -> None:
        if self._file:
            self._file.close()

    def _form(self) -> Document:
        return {"interval": self.interval, "particles": self._particles, "keep": self._keep}

    def __getstate__(self) -> dict[str, object]:
        state = {
            name: value for name, value in vars(self).items() if name not in ("_file", "_newest")
        }
        state["_view"] = vars(self._view)
        return state | {"_has_header": self._file is not None and self._file.has_header}

    def __setstate__(self, state: dict[str, Any]) -> None:
        has_header = state.pop("_has_header")
        vars(self).update(state, _view=View(**state.get("_view", {})))
        self._file = _TraceFile(self._csv, has_header=has_header) if self._csv else None


def blank_like(trace: Trace) -> Trace:
    """An empty trace with the same settings, for one of the runs of a study."""
    if trace._csv:
        raise ValueError(
            "a trace's csv serves one run: with out=, a study stores every run's trace"
        )
    return Trace(**trace._form())


def for_one_restart(trace: Trace) -> Trace:
    """An empty trace for a restart. It keeps every sample if those may go into a file."""
    keep = None if trace._csv else trace._keep
    return Trace(trace.interval, particles=trace._particles, keep=keep)


def adopt_samples(trace: Trace, of_a_restart: Trace | None, view: View) -> None:
    """Begins the trace of a call that has no swarm of its own."""
    trace._begin(None, view)
    if of_a_restart is not None:
        trace._kept_interval = of_a_restart._kept_interval
        for sample in of_a_restart:
            trace._add(sample)


def numbers_kept(trace: Trace, particles: int, dimensions: int) -> int:
    """The least count of real numbers in a run's trace: those of its first and last sample."""
    samples = 2 if trace._keep is None else min(2, trace._keep)
    return samples * dimensions * (2 + 3 * particles * trace._particles)


def trace_to_plain(trace: Trace) -> Document:
    samples = [encode(vars(sample)) for sample in trace]
    return {"form": trace._form(), "view": encode(vars(trace._view)), "samples": samples}


def trace_from_plain(plain: Document, like: Trace | None) -> Trace | None:
    """Reads a stored trace, or returns None if it was not sampled as `like` is."""
    if like is not None and plain["form"] != like._form():
        return None
    trace = Trace(**plain["form"])
    trace._view = View(**decode(plain["view"]))
    trace._samples = [Sample(**decode(sample)) for sample in plain["samples"]]
    return trace
