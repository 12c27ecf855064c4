"""Many independent runs of one problem."""

import json
import time
from dataclasses import dataclass

import numpy as np
from typing_extensions import Unpack

from fpso_hp._numbers import flag, whole_number
from fpso_hp._objective import Function, Objective
from fpso_hp._parallel import MAX_RUNS, Workers, checked_workers, run_many
from fpso_hp._problem import (
    Bounds,
    Seed,
    SharedOptions,
    checked_seed,
    child,
    describe_criterion,
    describe_problem,
    lists_settings,
    parent_sequence,
    seed_from_plain,
    seed_to_plain,
)
from fpso_hp._run import Callback, Criteria, Interrupted, Result, Stop
from fpso_hp._solve import Call, minimize, read_call, solve
from fpso_hp._storage import Document, PathLike
from fpso_hp._study.folder import Folder
from fpso_hp._study.study import RunsFailed, Study


class RepeatOptions(SharedOptions, total=False):
    args: object
    stop: Stop
    watch: Criteria | None
    maxiter: int | None
    maxfev: int | None
    timeout: float | None
    callback: Callback | None
    callback_interval: int
    digits: int | None
    restarts: int | None


@dataclass(frozen=True)
class _Task:
    call: Call
    parent: np.random.SeedSequence

    def __call__(self, index: int) -> tuple[Result, float]:
        start = time.thread_time()
        result = solve(self.call.reseeded(child(self.parent, index)))
        return result, time.thread_time() - start


def _identity(task: _Task) -> Document:
    plan = task.call.plan
    identity = {
        **describe_problem(plan.problem),
        "seed": seed_to_plain(task.parent),
        "stop": "watched" if plan.until_watched else list(map(describe_criterion, plan.stop)),
        "watch": list(map(describe_criterion, plan.watch)),
        "maxiter": plan.limits.maxiter,
        "maxfev": plan.limits.maxfev,
    }
    asked = {
        "timeout": plan.limits.timeout,
        "digits": task.call.digits,
        "restarts": task.call.restarts,
    }
    identity |= {name: str(value) for name, value in asked.items() if value is not None}
    return dict(json.loads(json.dumps(identity, default=int)))


@lists_settings
def repeat(
    fun: Function,
    bounds: Bounds,
    runs: int,
    *,
    workers: Workers = 1,
    seed: Seed | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[RepeatOptions],
) -> Study:
    """`runs` independent runs of `minimize(fun, bounds, **options)`.

    Run k draws from child k of `seed`'s SeedSequence, so the results do not depend on `workers`, a
    count of processes or any Executor. With `out`, each run is stored in that folder as it ends,
    and the same call does only the runs that are missing there.

    If runs raise, the others go on, and `RunsFailed` carries them. Ctrl-C raises `Interrupted`,
    whose `result` is the study so far.
    """
    runs, pool = whole_number(runs, "runs", 1, MAX_RUNS), checked_workers(workers)
    progress = flag(progress, "progress")
    for name in ("checkpoint", "trace"):
        if options.get(name) is not None:
            raise ValueError(f"{name} serves one run: use out=, or redo a run from its Result.seed")
    return repeat_call(read_call(fun, bounds, **options), runs, pool, seed, out, progress)


def repeat_call(
    call: Call, runs: int, workers: Workers, seed: Seed | None, out: PathLike | None, progress: bool
) -> Study:
    call.plan.place()  # what no swarm can do is refused once, before anything is stored
    folder = None if out is None else Folder(out)
    if seed is None and folder and folder.identity:
        seed = seed_from_plain(folder.identity["seed"])
    task = _Task(call, parent_sequence(checked_seed(seed)))
    done: dict[int, tuple[Result, float]] = {}
    errors: dict[int, Exception] = {}
    if folder:
        folder.claim(_identity(task))
        done = folder.stored(runs)
        for result, _ in list(done.values())[:3]:
            _require_same_objective(call.plan.objective, result, folder)

    def take(index: int, outcome: tuple[Result, float] | Exception) -> None:
        if isinstance(outcome, Exception):
            errors[index] = outcome
        else:
            done[index] = outcome
            if folder:
                folder.store(index, *outcome)

    def study() -> Study:
        return Study((done[k][0] for k in sorted(done)), sum(time for _, time in done.values()))

    missing = [index for index in range(runs) if index not in done]
    try:
        run_many(
            task, missing, workers, take, progress=progress, done_before=len(done), keep_bar=True
        )
    except KeyboardInterrupt as interrupt:
        raise Interrupted(study()) from interrupt
    if errors:
        raise RunsFailed(study(), dict(sorted(errors.items()))) from errors[min(errors)]
    return study()


def _require_same_objective(objective: Objective, result: Result, folder: Folder) -> None:
    """A function has no name to trust, so it is known by its value at a stored point."""
    again = minimize(
        objective.fun, [(c, c) for c in result.x], args=objective.args, particles=1,
        precision=result.precision, numbers=result.numbers, maxiter=0,
    )  # fmt: skip
    if again.fun != result.fun and not (again.fun != again.fun and result.fun != result.fun):
        raise ValueError(
            f"the study in '{folder.path}' was made with another objective, or other args: "
            "its value at a stored point differs"
        )
