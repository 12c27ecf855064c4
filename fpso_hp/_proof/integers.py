"""A short run of branch and bound for a traced problem with integers, where no proof is asked for.

A descent over whole numbers cannot leave a point whose neighbours are all infeasible or higher.
"""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from math import inf

from fpso_hp._model import Model
from fpso_hp._numbers import working
from fpso_hp._proof.claim import USUAL_DIGITS, is_bounded, is_traced
from fpso_hp._proof.conclusion import is_above, moved, point_of, sought_for
from fpso_hp._proof.search import Search, tolerance
from fpso_hp._proof.special import needs_arb
from fpso_hp._proof.statement import Sought, Statement
from fpso_hp._proof.verdicts import NO_POINT
from fpso_hp._refine import refine
from fpso_hp._run import Budget, Course, Result, ended_early, guarded

MOST_BOXES = 300_000  # about a second
_MOST_WORK = 20_000  # operations, beyond which so few boxes would be left that it is no use


def _searched(result: Result, model: Model, budget: Budget) -> Search | Result:
    """The result itself if it cannot be done."""
    if sum(graph.program.work for graph in model.graphs()) > _MOST_WORK:
        return result
    try:
        statement = Statement.of(model)
    except TypeError:  # its constants cannot be kept exactly
        return result
    if needs_arb(statement.graph) and not find_spec("flint"):
        return result
    sought = Sought.A_ROOT if model.goal == "root" else sought_for(model)
    x = model.view.point(point_of(result))
    search = Search(statement, sought, USUAL_DIGITS, x, model.problem.precision)
    search.start()
    search.run(budget, result.nfev, MOST_BOXES)
    return search


def _remark(search: Search, model: Model, result: Result) -> str:
    floor, ceiling, _ = search.bounds()
    if floor == inf and not result.success:
        if model.goal == "root":
            return " Branch and bound shows that the box holds no root."
        return f" {NO_POINT}" if model.constraints else ""
    if model.goal == "root" or not result.success:
        return ""
    if ceiling - floor <= tolerance(USUAL_DIGITS, ceiling):
        return " Branch and bound shows that no point of the box is better."
    return ' A short branch and bound was not conclusive, and prove="global" goes further.'


def with_best_integers(result: Result, model: Model, course: Course, digits: int | None) -> Result:
    """For a result that the local method has finished."""
    is_open = set(model.view.integers).intersection(model.problem.free) and not model.is_local
    is_done = result.stopped_by not in ("polish", "digits") or (
        model.goal == "root" and result.success
    )
    if is_done or not (is_open and is_traced(model) and is_bounded(model)):
        return result

    def cut_short(stopped_by: str, why: str) -> Search | Result:
        is_late = stopped_by == "timeout"  # which takes nothing from the local method's result
        return result if is_late else ended_early(result, stopped_by, f"{result.message} {why}")

    search = guarded(partial(_searched, result, model, course.budget), cut_short, course.budget)
    if isinstance(search, Result):
        return search
    result = replace(result, nfev=result.nfev + search.boxes)
    with working(search.precision):
        _, ceiling, best = search.bounds()
        if ceiling < inf:
            start = moved(result, model, best, result.precision)
            is_elsewhere = any(
                start.x[d] != model.view.point(result.x)[d] for d in model.view.integers
            )
            if is_above(result, start, tolerance(USUAL_DIGITS, ceiling) * (not is_elsewhere)):
                result = refine(start, (), model, course, digits)
        return replace(result, message=result.message + _remark(search, model, result))
