"""Many independent runs of one problem."""

import functools
import json
import os
import resource
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from math import log2
from typing import Any, Literal, TypeVar

import numpy as np
from typing_extensions import Unpack

from fpso_hp._model import ConstraintsLike, EquationsLike, Goal, Integrality, Sigma
from fpso_hp._numbers import flag, rounded, warn, whole_number, working
from fpso_hp._objective import Function, digests, fingerprint, has_value, require_same_objective
from fpso_hp._parallel import MAX_RUNS, Groups, Workers, checked_workers, run_many
from fpso_hp._problem import (
    Bounds,
    Seed,
    SharedOptions,
    checked_seed,
    child,
    describe_criterion,
    describe_problem,
    parent_sequence,
    require_same,
    seed_from_plain,
    seed_to_plain,
    with_stored_delta,
)
from fpso_hp._run import (
    Callback,
    Criteria,
    Interrupted,
    Scope,
    Stop,
    Trace,
    blank_like,
    numbers_kept,
)
from fpso_hp._solve import Call, read_call, solve
from fpso_hp._storage import Document, PathLike
from fpso_hp._study.study import Folder, Run, RunsFailed, Study, read_folder, study_of
from fpso_hp._swarm import lists_settings

_MOST_BYTES = 16 * 10**9  # a workstation's memory
# Fitted to the resident memory of 2,000 results in 2 and in 100 dimensions, on CPython 3.11.
_BYTES_OF_A_RESULT, _BYTES_BESIDE_A_MANTISSA = 1500, 150
_RUNS_CHECKED = 3  # so many stored values are computed again, to notice a changed objective
_GOALS: dict[str, Goal] = {
    "least_squares": "fit", "root": "root", "minimax": "minimax", "maximize": "maximum",
}  # fmt: skip
_Results = TypeVar("_Results", bound=Sequence[Any])


class RepeatOptions(SharedOptions, total=False):
    args: object
    maximize: bool
    least_squares: bool
    root: bool
    minimax: bool
    jac: Function | bool | None
    local: bool | None
    isolated: bool
    sigma: Sigma | None
    absolute_sigma: bool
    constraints: ConstraintsLike | None
    integrality: Integrality | None
    stop: Stop
    watch: Criteria | None
    trace: Trace | None
    maxiter: int | None
    maxfev: int | None
    timeout: float | None
    callback: Callback | None
    callback_interval: int
    polish: bool
    digits: int | None
    restarts: int | Literal["auto"] | None
    prove: Scope | None
    vectorized: bool


@dataclass(frozen=True)
class _Task:
    """Does a run, by its number. It returns None if another process is doing that run."""

    call: Call
    parent: np.random.SeedSequence
    folder: Folder | None = None
    waits: bool = False  # whether to wait for such a process

    def __call__(self, index: int) -> Run | None:
        folder, like = self.folder, self.call.plan.trace
        with folder.lock(index, wait=self.waits) if folder else nullcontext(True) as is_ours:
            if not is_ours:
                return None
            if folder and (stored := folder.stored(index, like)):
                return stored
            start, call = time.thread_time(), self.call.reseeded(child(self.parent, index))
            trace = None if like is None else blank_like(like)
            result = solve(replace(call, plan=replace(call.plan, trace=trace)))
            return Run(result, time.thread_time() - start, trace)


def fingerprint_of(call: Call) -> Document:
    """Identifies the objective by its values at some points.

    A maximum or a sum can hide a changed residual, so each residual counts too. A fit is the
    exception, since stored studies of fits hold only their sums.
    """
    known, model = fingerprint(call.plan.objective, call.plan.problem), call.model
    if model.residuals and model.goal != "fit":
        known["values"] += digests(model.residuals, call.plan.problem)
    return known


def describe_call(call: Call) -> Document:
    plan = call.plan
    identity = {
        **describe_problem(plan.problem),
        "stop": "watched" if plan.until_watched else list(map(describe_criterion, plan.stop)),
        "watch": list(map(describe_criterion, plan.watch)),
        "maxiter": plan.limits.maxiter,
        "maxfev": plan.limits.maxfev,
        **call.model.describe(),
    }
    asked = {
        "timeout": plan.limits.timeout,
        "digits": call.digits,
        "restarts": call.restarts,
        "prove": call.claim and call.claim.scope,
        "polish": (call.polish and not call.digits) or None,
    }
    identity |= {name: str(value) for name, value in asked.items() if value is not None}
    return dict(json.loads(json.dumps(identity, default=int)))


@lists_settings
def repeat(
    fun: EquationsLike,
    bounds: Bounds | None,
    runs: int,
    *,
    workers: Workers = 1,
    seed: Seed | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[RepeatOptions],
) -> Study:
    """Run `minimize` many times on one problem, with independent random numbers.

    Parameters
    ----------
    fun : callable, str or list of str
        The objective, as for `minimize`, or the residuals or equations.
    bounds : sequence, dict, scipy.optimize.Bounds or None
        As for `minimize`. It may be None if you give `x0`.
    runs : int
        The number of runs.
    workers : int or concurrent.futures.Executor, default 1
        The number of processes (-1 for every core), or an executor or a Dask client, that share the
        runs. The results do not depend on it.
    seed : int, numpy.random.SeedSequence or a NumPy generator, optional
        The seed of the whole study. Each run gets a seed of its own from it, and `Result.seed`
        repeats that run alone.
    out : str or path, optional
        A folder in which each run is stored as it ends. The same call then does only the runs that
        are missing there.
    progress : bool, default False
        Whether to show a progress bar.
    **options : dict, optional
        The keywords below, and those of `minimize` except for checkpoints.

    Other Parameters
    ----------------
    maximize, least_squares, root, minimax : bool, default False
        If one is true, the function of that name runs in place of `minimize`, and its keywords
        apply.
    trace : Trace, optional
        Each run gets a trace like this one, and `Study.traces` holds them.

    Returns
    -------
    Study
        The results, in the order of the runs.

    Raises
    ------
    RunsFailed
        If some runs raised an exception. The other runs are finished first, and it holds them.
    Interrupted
        On Ctrl-C. It holds the study so far.

    Examples
    --------
    Not every run finds the global minimum of Rastrigin's function, which is 0.

    >>> from fpso_hp import repeat
    >>> from fpso_hp.functions import rastrigin
    >>> study = repeat(rastrigin, rastrigin.bounds(2), runs=5, seed=1)
    >>> [round(float(result.fun), 3) for result in study]
    [0.995, 0.995, 0.0, 0.0, 0.995]
    """
    runs, pool = whole_number(runs, "runs", 1, MAX_RUNS), checked_workers(workers)
    call = read_study_call(fun, bounds, runs, options)
    return repeat_call(call, runs, pool, seed, out, flag(progress, "progress"))


def read_study_call(
    fun: EquationsLike, bounds: Bounds | None, runs: int, given: Mapping[str, Any]
) -> Call:
    options = dict(given)
    if options.get("checkpoint") is not None:
        raise ValueError("checkpoint serves one run: use out=, or redo a run from its Result.seed")
    asked = [name for name in _GOALS if flag(options.pop(name, False), name)]
    if len(asked) > 1:
        raise ValueError(f"{asked[0]} says what to minimize, so it cannot be used with {asked[1]}")
    goal = _GOALS[asked[0]] if asked else "minimum"
    call = read_call(fun, bounds, goal=goal, **options)
    if runs > 1 and call.model.is_local and options.get("local") is None:
        warn(
            "without bounds, every run is the same descent from x0: give bounds, or local=False "
            "for a swarm in each"
        )
    if call.plan.trace is not None:
        blank_like(call.plan.trace)  # refuses a trace that streams to a CSV file
    return call


def require_room(call: Call, runs: int, cells: int = 1) -> None:
    """Refuses so many cells of so many runs like `call`, if their results could not be held."""
    plan, problem = call.plan, call.plan.problem
    results, dimensions = 1 + len(plan.watch), len(problem.low)
    numbers = results * 2 * dimensions  # each result holds x and δ
    if plan.trace is not None:
        numbers += numbers_kept(plan.trace, problem.settings.particles, dimensions)
    bits = max(problem.precision, (call.digits or 0) * log2(10))
    each = results * _BYTES_OF_A_RESULT + numbers * (_BYTES_BESIDE_A_MANTISSA + bits / 8)
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    is_capped = 0 <= allowed < _MOST_BYTES
    limit = allowed if is_capped else _MOST_BYTES
    if cells * runs * each > limit:
        what = f"{runs:,} runs" if cells == 1 else f"{cells:,} cells × {runs:,} runs"
        raise ValueError(
            f"the results of {what} would take about {cells * runs * each / 1e9:,.1f} GB, and the "
            f"limit {'of this process ' * is_capped}is {limit / 1e9:.3g} GB: ask for at most "
            f"{int(limit / each):,} such runs in all"
        )


def require_a_swarm(call: Call) -> None:
    """Refuses a call that no swarm can run, once and before anything is stored."""
    with call.plan.start_budget().enforced():
        call.plan.place()


class Repetition:
    """The runs of one call: those that its folder holds, and those done since."""

    def __init__(self, call: Call, runs: int, seed: Seed | None, out: PathLike | None) -> None:
        self._runs, self._folder = runs, None if out is None else read_folder(out)
        self.task = _Task(call, parent_sequence(checked_seed(seed)))
        self._done: dict[int, Run] = {}
        self.errors: dict[int, Exception] = {}
        if self._folder:
            self._adopt(self._folder, seed is not None)
            self._load(self._folder, call)

    def _adopt(self, folder: Folder, is_seed_given: bool) -> None:
        """Takes the folder's seed and δ, and checks that it is new or holds the same study."""
        call, parent, plan = self.task.call, self.task.parent, self.task.call.plan
        what = f"the study in '{folder.path}'"

        def identity(call: Call, parent: np.random.SeedSequence) -> Document:
            seed = json.loads(json.dumps(seed_to_plain(parent), default=int))
            return describe_call(call) | {"seed": seed}

        @functools.cache
        def objective() -> Document:
            with plan.start_budget().enforced():
                return fingerprint_of(call)
            return plan.objective.describe()  # the timeout came first

        stored = folder.description() or folder.claim(identity(call, parent), objective())
        problem = with_stored_delta(plan.problem, stored["identity"])
        if not is_seed_given:
            parent = parent_sequence(checked_seed(seed_from_plain(stored["identity"]["seed"])))
        call = replace(call, plan=replace(plan, problem=problem))
        require_same(stored["identity"], identity(call, parent), what)
        if known := stored.get("objective"):  # version 0.1.0 stored none
            require_same_objective(known, objective(), what)
        self.task = _Task(call, parent, Folder(folder.path.absolute()))  # workers may be elsewhere

    def _load(self, folder: Folder, call: Call) -> None:
        model, trace = call.model, call.plan.trace
        self._done = {k: run for k in range(self._runs) if (run := folder.stored(k, trace))}
        evaluated = (run.result for run in self._done.values() if run.result.nfev)
        for result in islice(evaluated, _RUNS_CHECKED):
            if (model.needs_local_method or model.is_local) and not result.success:
                continue  # a local method that was cut short may hold another kind of value
            with working(bits := result.precision):
                value = rounded(result.fun, bits) * (-1 if model.view.is_negated else 1)
            if not has_value(model.objective, result.numbers, bits, result.x, value):
                raise ValueError(
                    f"the study in '{folder.path}' was made with another objective, or other args: "
                    "its value at a stored point differs"
                )
        if self.missing and not os.access(folder.path, os.W_OK):
            raise ValueError(
                f"out must be a folder that can be written, got the read-only '{folder.path}'"
            )

    @property
    def missing(self) -> list[int]:
        return [k for k in range(self._runs) if k not in self._done and k not in self.errors]

    def take(self, index: int, outcome: Run | Exception | None) -> None:
        if isinstance(outcome, Exception):
            self.errors[index] = outcome
        elif outcome:
            self._done[index] = outcome
            if self._folder:
                self._folder.store(index, outcome)

    def study(self) -> Study:
        plan = self.task.call.plan
        identity = describe_problem(plan.problem)
        identity["watch"] = list(map(describe_criterion, plan.watch))
        return study_of((self._done[k] for k in sorted(self._done)), identity)


def complete(
    repetitions: Sequence[Repetition],
    runs: int,
    workers: Workers,
    progress: bool,
    collect: Callable[[list[Study]], _Results],
) -> _Results:
    """Does all missing runs on one pool. `collect` builds the result, also for an exception."""

    def take(index: int, outcome: Run | Exception | None) -> None:
        repetitions[index // runs].take(index % runs, outcome)

    try:
        waits = False  # runs that another process is doing are left for a second round
        while missing := [i * runs + k for i, each in enumerate(repetitions) for k in each.missing]:
            tasks = Groups(tuple(replace(each.task, waits=waits) for each in repetitions), runs)
            done = runs * len(repetitions) - len(missing)
            run_many(
                tasks, missing, workers, take, progress=progress, done_before=done, keep_bar=True
            )
            waits = True
    except KeyboardInterrupt as interrupt:
        raise Interrupted(collect([each.study() for each in repetitions])) from interrupt
    results = collect([each.study() for each in repetitions])
    errors = {i * runs + k: e for i, each in enumerate(repetitions) for k, e in each.errors.items()}
    if errors:
        raise RunsFailed(results, dict(sorted(errors.items()))) from errors[min(errors)]
    return results


def repeat_call(
    call: Call, runs: int, workers: Workers, seed: Seed | None, out: PathLike | None, progress: bool
) -> Study:
    require_room(call, runs)
    require_a_swarm(call)
    repetition = Repetition(call, runs, seed, out)
    return complete([repetition], runs, workers, progress, lambda studies: studies[0])
