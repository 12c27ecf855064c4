"""The work that a call asks for: a swarm or a search, then the local method, then a proof."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import gmpy2

from fpso_hp._model import Model
from fpso_hp._numbers import (
    add_note,
    carried,
    in_own_context,
    present_point,
    to_text,
    unrounded,
    unwraps_stop_iteration,
    warn,
)
from fpso_hp._objective import Calls, NeedsFloats, during_a_run, warn_of_rounded_floats
from fpso_hp._parallel import Workers, checked_workers, pack
from fpso_hp._proof import proved, with_best_integers
from fpso_hp._refine import Starts, refine
from fpso_hp._run import (
    INTERRUPT,
    Course,
    Interrupted,
    Plan,
    Result,
    adopt_samples,
    ended_early,
    guarded,
    rank_of,
    run_swarm,
    so_far,
    translating,
    unstarted,
)
from fpso_hp._solve.call import Call
from fpso_hp._solve.handover import hand_over, search_basins
from fpso_hp._solve.restarts import Restarts
from fpso_hp._solve.search import Search
from fpso_hp._storage import Document


def read_workers(workers: object, call: Call) -> Workers:
    """It warns of workers that cannot help."""
    pool, has_many = checked_workers(workers), call.has_many_runs
    if pool == 1:
        return pool
    if not (call.model.called or has_many):
        warn(
            "workers does nothing for a single run of a text, a built-in or a function under jit, "
            "whose evaluations are too quick to share: give restarts too, or use repeat"
        )
    elif not has_many and not call.model.is_local and callable(call.plan.problem.settings.variant):
        warn("the moves of your own rule cannot be foreseen, so workers do not speed up its swarm")
    if call.model.called and not isinstance(pool, ThreadPoolExecutor):
        try:
            pack(call.model.called)
        except TypeError as error:
            if has_many:
                raise
            warn(f"workers does nothing here, since {error}")
            return 1
    return pool


@in_own_context
@unwraps_stop_iteration
def solve(call: Call, workers: Workers = 1) -> Result:
    course, model, calls = Course(call.plan), call.model, None
    try:
        with course.opened():
            journal = course.checkpoint.journal if course.checkpoint else None
            plan = guarded(lambda: _claimed(call, course), lambda *_: None, course.budget)
            if plan is None:
                return model.told(unstarted(call.plan.problem, *course.budget.timed_out))
            with during_a_run(model.called, workers, journal) as calls:
                if course.checkpoint and calls:
                    course.checkpoint.early_calls = calls.unused
                course.latest = _found(replace(call, plan=plan), course, workers)
                result = model.told(course.latest)
        return _with_discarded(result, calls)
    except KeyboardInterrupt as interrupt:
        found = so_far(interrupt) or _interrupted(call, course)
        result = _with_discarded(model.told(found, may_call=False), calls)
        with suppress(KeyboardInterrupt, Exception):  # of a constraint
            result = _with_discarded(model.told(found), calls)
        cause = interrupt.__cause__ if isinstance(interrupt, Interrupted) else interrupt
        raise Interrupted(result) from cause
    except Exception as error:
        found = so_far(error) or course.latest
        if not (isinstance(error, NeedsFloats) and call.may_choose_floats):
            _note_the_best(error, found, model)
            raise
        error.warn()
    if course.checkpoint and course.checkpoint.is_new:  # it is of the other numbers
        course.checkpoint.path.unlink(missing_ok=True)
    return solve(call.in_floats(), workers)


def _with_discarded(result: Result, calls: Calls | None) -> Result:
    return replace(result, discarded=result.discarded + calls.discarded) if calls else result


def _interrupted(call: Call, course: Course) -> Result:
    """Between two phases."""
    found = course.latest and ended_early(course.latest, *INTERRUPT)
    return _unchecked(call, found or unstarted(call.plan.problem, *INTERRUPT))


def _unchecked(call: Call, result: Result) -> Result:
    return replace(result, digits=0, fun_digits=0) if call.digits and not result.digits else result


def _note_the_best(error: BaseException, found: Result | None, model: Model) -> None:
    if not (found and gmpy2.is_finite(unrounded(found.fun))):
        return
    told, is_infeasible = model.told(found, may_call=False), rank_of(found).is_infeasible
    value = "which is not feasible" if is_infeasible else f"where f = {_text(told.fun)}"
    note = f"The best point so far was x = [{', '.join(map(_text, told.x))}], {value}."
    add_note(carried(error), note)


def _text(number: object) -> str:
    return repr(float(number)) if isinstance(number, float) else to_text(number)


def _claimed(call: Call, course: Course) -> Plan | None:
    """The plan for the swarms, once the checkpoint is known to be that of this call."""
    plan, model = call.plan, call.model
    if call.polish and not plan.stop_is_given and call.restarts != "auto" and not model.is_local:
        is_searched = _is_searched_unasked(call)
        ending = hand_over(plan, call.restarts or 1, model.residuals, is_searched=is_searched)
        plan = replace(plan, stop=(*plan.stop, ending))
    kind: Document = {"local": True} if model.is_local else {}
    kind |= {"restarts": call.restarts, "polish": call.polish} if call.has_many_runs else {}
    return course.claim(plan, kind)


def _is_searched_unasked(call: Call) -> bool:
    """A fit has many basins more often than not, and a traced one is cheap to search."""
    model = call.model
    is_traced = model.residuals and model.residuals.is_traceable(model.problem.settings.numbers)
    is_open = call.restarts is None and not model.problem.starts
    return bool(is_traced and is_open and model.goal != "minimax")


def _explored(call: Call, course: Course, workers: Workers) -> tuple[Result, Starts, str]:
    """The swarms' best, more starts for the local method, and what to add to the last message.

    Workers take whole trials and runs, unless single calls can be shared out or must be stored.
    """
    model, plan = call.model, call.plan
    others = plan.problem.starts if model.residuals else ()
    if model.is_local:
        x0, *rest = model.problem.starts
        start = unstarted(plan.problem, "polish", "")
        start = replace(start, message="", seed=course.seed, engine="none")  # no swarm runs
        if plan.trace is not None:
            adopt_samples(plan.trace, None, plan.view)
        return replace(start, x=present_point(x0, start.numbers)), rest, ""
    if call.restarts == "auto":
        search = Search(plan, model, course, 1 if model.called else workers, None)
        return course.reached(search.result()), others, f" {search.evidence}"
    if call.restarts and call.restarts > 1:
        workers = 1 if model.called and course.checkpoint else workers
        course.latest = Restarts(call.restarts, plan, model, course, workers, call.polish).result()
        return course.latest, others, ""
    if _is_searched_unasked(call):
        first = run_swarm(plan, course)
        if first.stopped_by in ("callback", "maxiter", "maxfev", "timeout"):
            return first, (), ""
        search = Search(plan, model, course, 1, first)
        return course.reached(search.result()), (), f" {search.evidence}"
    result, starts = search_basins(plan, course) if call.polish else (run_swarm(plan, course), [])
    return replace(result, restarts=call.restarts, hits=call.restarts), starts, ""


def _found(call: Call, course: Course, workers: Workers) -> Result:
    with translating(lambda result: _unchecked(call, result)):
        result, others, evidence = _explored(call, course, workers)
    has_begun = result.nfev or call.model.is_local
    if (call.digits or 0) > sys.float_info.dig and has_begun and not call.claim:
        warn_of_rounded_floats(call.model.graphs())
    if call.polish:
        result = refine(result, others, call.model, course, call.digits)
    if not call.claim:
        result = with_best_integers(result, call.model, course, call.digits)
    course.latest = result = replace(result, message=result.message + evidence)
    if call.claim:
        result = proved(result, call.model, call.claim, course)
        return course.reached(result)
    return result
