"""`repeat` over every combination of some settings."""

import hashlib
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from typing_extensions import Unpack

from fpso_hp._model import EquationsLike
from fpso_hp._numbers import (
    brief,
    first_items,
    flag,
    in_own_context,
    is_sequence,
    to_text,
    whole_number,
)
from fpso_hp._parallel import MAX_RUNS, Workers, checked_workers
from fpso_hp._problem import (
    Bounds,
    Seed,
    checked_seed,
    parent_sequence,
    seed_from_plain,
    seed_to_plain,
)
from fpso_hp._run import Result, data_frame, preview
from fpso_hp._solve import Call
from fpso_hp._storage import PathLike, blaming, locked, read_document, write_atomically
from fpso_hp._study.labels import labels_of, stored_label, texts_of, without_addresses
from fpso_hp._study.repetition import (
    RepeatOptions,
    Repetition,
    complete,
    describe_call,
    fingerprint_of,
    read_study_call,
    require_a_swarm,
    require_room,
)
from fpso_hp._study.study import Statistics, Study, rank, read_folder, watched_name, write_runs

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMAT, _VERSION = "fpso-hp sweep", 1
MAX_CELLS = 10_000  # every cell is read and checked before the first run
Chosen: TypeAlias = dict[str, Any]  # one value for each name of the grid


class Cell(NamedTuple):
    chosen: Chosen
    call: Call


class Sweep(Sequence[Study]):
    """The results of `sweep`, as a sequence with a `Study` for each combination of values.

    A combination is called a cell. The last name of the grid changes fastest. A sweep prints as a
    table with a row for each cell.

    Attributes
    ----------
    cells : list of dict
        The values of each cell, by their names in the grid.

    Examples
    --------
    >>> from fpso_hp import sweep
    >>> swept = sweep("x^2 + y^2", [(-5, 5)] * 2, 2, {"particles": [3, 10]}, seed=1)
    >>> swept.cells
    [{'particles': 3}, {'particles': 10}]
    >>> [title for title, study in swept.items()]
    ['particles=3', 'particles=10']
    >>> swept.study(particles=10)[0].nfev
    5010
    >>> swept.to_dataframe()["particles"].tolist()
    [3, 3, 10, 10]
    >>> swept.to_csv("sweep.csv")
    """

    def __init__(self, cells: Iterable[Chosen], studies: Iterable[Study]) -> None:
        self.cells, self._studies = list(cells), list(studies)

    def __getitem__(self, index: Any) -> Any:
        return self._studies[index]

    def __len__(self) -> int:
        return len(self._studies)

    def __eq__(self, other: object) -> bool:
        return self._studies == other._studies if isinstance(other, Sweep) else NotImplemented

    def study(self, **values: object) -> Study:
        """Pick the study of one cell.

        Parameters
        ----------
        **values : dict
            Values by their names in the grid. They must match exactly one cell, or a `ValueError`
            is raised.

        Returns
        -------
        Study
            The runs of that cell.
        """
        found = [
            study
            for cell, study in zip(self.cells, self, strict=True)
            if all(name in cell and np.all(cell[name] == value) for name, value in values.items())
        ]
        if len(found) != 1:
            raise ValueError(f"{brief(values)} must choose one cell, and chooses {len(found)}")
        return found[0]

    def _labelled(
        self, label: Callable[[list[Any]], Sequence[object]]
    ) -> list[tuple[Chosen, Study]]:
        """Pairs the studies with their cells, after applying `label` to each name's values."""
        columns = {name: label([cell[name] for cell in self.cells]) for name in self.cells[0]}
        return [({n: c[k] for n, c in columns.items()}, study) for k, study in enumerate(self)]

    def items(self) -> Iterator[tuple[str, Study]]:
        """Go through the studies with their titles.

        Returns
        -------
        iterator of (str, Study)
            For each cell, a title such as `"particles=5, chi=0.6"` and its study.
        """
        return ((_title(cell), study) for cell, study in self._labelled(texts_of))

    @property
    @in_own_context
    def best(self) -> Result:
        """The best `Result` of all cells, chosen as `Study.best` is."""
        return min((study.best for study in self if study), key=rank)

    def to_dataframe(self, *, exact: bool = False) -> "DataFrame":
        """Make a pandas table of the runs of all cells.

        Parameters
        ----------
        exact : bool, default False
            Whether real numbers keep every digit. Otherwise they become floats.

        Returns
        -------
        pandas.DataFrame
            A row for each run, with its cell's values, its settings and its result.
        """
        rows = (
            entry.frame_row({**cell, **study.settings} | cell)
            for cell, study in self._labelled(labels_of)
            for entry in study._entries()
        )
        return data_frame(rows, exact=exact)

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file as `Study.to_csv` does, after a column for each name of the grid.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        cells = self._labelled(partial(labels_of, for_file=True))
        write_runs(path, ((entry, cell) for cell, study in cells for entry in study._entries()))

    def __repr__(self) -> str:
        from tabulate import tabulate

        rows = [cell | _figures(study) for cell, study in self._labelled(texts_of)]
        return tabulate(rows, "keys", disable_numparse=True)

    def _repr_html_(self) -> str:
        cells = [cell for cell, _ in self._labelled(texts_of)]
        heading = f"A sweep of {len(self):,} cells and {sum(map(len, self)):,} runs"
        return preview(heading, len(self), lambda k: cells[k] | _figures(self[k]))


def _figures(study: Study) -> dict[str, object]:
    """Returns a study's columns in the sweep's table."""

    def median_nfev(results: Iterable[Result]) -> str:
        return f"{float(Statistics.of(result.nfev for result in results).median):,.0f}"

    figures: dict[str, object] = {
        "runs": len(study),
        "successes": sum(result.success for result in study),
        "median fun": to_text(Statistics.of(result.fun for result in study).median, 6),
        "median nfev": median_nfev(study),
    }
    for label, fired in study._firings().items():
        text = f"{median_nfev(fired)} (fired in {len(fired):,})" if fired else "never fired"
        figures[f"median {watched_name('nfev', label)}"] = text
    return figures


def _title(chosen: Chosen) -> str:
    return ", ".join(f"{name}={stored_label(value)}" for name, value in chosen.items())


def _combinations_of(grid: object) -> list[Chosen]:
    if not isinstance(grid, Mapping) or not grid:
        raise TypeError(f'grid must be a dict such as {{"particles": [5, 10]}}, got {brief(grid)}')
    columns = []
    for name, values in grid.items():
        column = first_items(values, MAX_CELLS) if is_sequence(values) else []
        if not column:
            raise ValueError(f"grid[{name!r}] must list one value or more, got {brief(values)}")
        columns.append([v.item() if isinstance(v, np.generic) else v for v in column])
    if prod(map(len, columns)) > MAX_CELLS:
        raise ValueError(f"a grid must have at most {MAX_CELLS:,} cells")
    return [dict(zip(grid, values, strict=True)) for values in product(*columns)]


def read_cells(grid: object, runs: int, read: Callable[[Chosen], Cell]) -> list[Cell]:
    """Reads each combination of the grid, and refuses a sweep whose results would not fit.

    One cell is enough for a refusal, since all count as the largest. The last is read first,
    because a grid's values usually rise.
    """
    combinations, runs = _combinations_of(grid), whole_number(runs, "runs", 1, MAX_RUNS)
    cells = []
    for chosen in [combinations[-1], *combinations[:-1]]:
        cells.append(read(chosen))
        require_room(cells[-1].call, runs, len(combinations))
    return [*cells[1:], cells[0]]


def _folder_name(cell: Cell) -> str:
    """Names a cell's folder by its own values alone, so that a larger grid finds it again."""
    chosen, call, known_by = dict(sorted(cell.chosen.items())), cell.call, list[object]()
    for name, value in chosen.items():
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            text = f"{name}={value!r}"
        known_by.append(without_addresses(text))
        if known_by[-1] != text or "..." in text:
            # The repr does not identify this value, so what it does to the call must.
            is_objective = name in ("fun", "args")
            known_by.append(fingerprint_of(call) if is_objective else describe_call(call).get(name))
    readable = re.sub(r"[^A-Za-z0-9=.,+-]+", "_", _title(chosen).replace(", ", ","))[:80]
    return f"{readable}-{hashlib.sha256(json.dumps(known_by).encode()).hexdigest()[:10]}"


def _folders(cells: Sequence[Cell], path: Path) -> list[Path]:
    taken: dict[str, Cell] = {}
    for cell in cells:
        if (first := taken.setdefault(_folder_name(cell), cell)) is not cell:
            raise ValueError(
                f"two cells with {_title(first.chosen)} cannot be told apart in out: list each "
                "value once, and give your functions and objects names or reprs of their own"
            )
    return [path / name for name in taken]


def _shared_seed(seed: Seed | None, path: Path | None) -> np.random.SeedSequence:
    """Returns the seed of all cells. With a folder, it is stored there, or read from there."""
    parent = parent_sequence(checked_seed(seed))
    if path is None:
        return parent
    with blaming(path):
        path.mkdir(parents=True, exist_ok=True)
    with locked(file := path / "sweep.json", wait=True):
        if not file.exists():
            plain = {"format": _FORMAT, "version": _VERSION, "seed": seed_to_plain(parent)}
            write_atomically(file, json.dumps(plain))
        document = read_document(file, _FORMAT, _VERSION)
    try:
        stored = seed_from_plain(dict(document["seed"]))
    except (LookupError, TypeError, ValueError):
        raise ValueError(f"'{file}' is damaged: it holds no seed") from None
    if seed is not None and seed_to_plain(stored) != seed_to_plain(parent):
        raise ValueError(f"the sweep in '{path}' was made with another seed")
    return parent_sequence(checked_seed(stored))


def sweep_cells(
    cells: Sequence[Cell],
    runs: int,
    workers: Workers,
    seed: Seed | None,
    out: PathLike | None,
    progress: bool,
) -> Sweep:
    runs, pool = whole_number(runs, "runs", 1, MAX_RUNS), checked_workers(workers)
    for cell in cells:
        require_a_swarm(cell.call)
    path = None if out is None else read_folder(out).path
    folders = [None] * len(cells) if path is None else _folders(cells, path)
    parent = _shared_seed(seed, path)
    pairs = zip(cells, folders, strict=True)
    repetitions = [Repetition(cell.call, runs, parent, folder) for cell, folder in pairs]
    return complete(repetitions, runs, pool, progress, partial(Sweep, [c.chosen for c in cells]))


def sweep(
    fun: EquationsLike,
    bounds: Bounds | None,
    runs: int,
    grid: Mapping[str, Iterable[Any]],
    *,
    workers: Workers = 1,
    seed: Seed | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[RepeatOptions],
) -> Sweep:
    """Run `repeat` for every combination of some settings, with the same seeds in each.

    Parameters
    ----------
    fun : callable, str or list of str
        The objective, as for `repeat`.
    bounds : sequence, dict, scipy.optimize.Bounds or None
        The bounds, as for `repeat`.
    runs : int
        The number of runs for each combination.
    grid : dict
        The values to try, by the name of the option, as in `{"particles": [5, 10]}`. It may also
        name `"fun"` and `"bounds"`.
    workers : int or concurrent.futures.Executor, default 1
        As for `repeat`. All combinations share them.
    seed : int, numpy.random.SeedSequence or a NumPy generator, optional
        The seed of every combination's study.
    out : str or path, optional
        A folder in which each combination gets a folder for its runs. A later call with a larger
        grid runs only what is new.
    progress : bool, default False
        Whether to show a progress bar.
    **options : dict, optional
        The options of `repeat` that are the same for all combinations.

    Returns
    -------
    Sweep
        A `Study` for each combination.

    Examples
    --------
    >>> from fpso_hp import sweep
    >>> grid = {"particles": [3, 10], "chi": [0.6, 0.7]}
    >>> print(sweep("x^2 + y^2", [(-5, 5)] * 2, 3, grid, seed=1))
    particles    chi    runs    successes    median fun    median nfev
    -----------  -----  ------  -----------  ------------  -------------
    3            0.6    3       3            3.23644e-19   1,503
    3            0.7    3       3            1.61907e-18   1,503
    10           0.6    3       3            5.21994e-21   5,010
    10           0.7    3       3            5.25583e-23   5,010
    """

    def read(chosen: Chosen) -> Cell:
        if twice := chosen.keys() & {*options, "workers", "seed", "out", "progress", "runs"}:
            raise ValueError(f"grid cannot hold {min(twice)}, which is given for the whole sweep")
        given: dict[str, Any] = {"fun": fun, "bounds": bounds, **options, **chosen}
        return Cell(chosen, read_study_call(given.pop("fun"), given.pop("bounds"), runs, given))

    cells = read_cells(grid, runs, read)
    return sweep_cells(cells, runs, workers, seed, out, flag(progress, "progress"))
