"""How any phase of a call ends early: by a budget, by Ctrl-C, or by an error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import Any, TypeVar

from fpso_hp._run.budget import Budget
from fpso_hp._run.result import INTERRUPT, Interrupted, Result

_T = TypeVar("_T")
_SO_FAR = "fpso_hp_so_far"  # an attribute of an error, until the call has put it into words


class OutOfBudget(Exception):
    """Its arguments are the name of a budget, or "callback", and a message."""


def guarded(
    work: Callable[[], _T], cut_short: Callable[[str, str], _T], budget: Budget | None = None
) -> _T:
    """`work()`, or what `cut_short` makes of a reason's name and message.

    Ctrl-C and errors go on to the caller, and take that along for `so_far`.
    """
    try:
        try:
            with budget.enforced() if budget else nullcontext():
                return work()
            assert budget
            ending = budget.timed_out
        except OutOfBudget as spent:
            ending = spent.args
        return cut_short(*ending)
    except KeyboardInterrupt as interrupt:
        raise Interrupted(cut_short(*INTERRUPT)) from interrupt
    except Exception as error:
        so_far(error)
        with suppress(Exception):
            vars(error)[_SO_FAR] = cut_short("error", "An error has ended the run.")
        raise


def so_far(error: BaseException) -> Any:
    """What the innermost phase had found, or None. An error no longer carries it afterwards."""
    return error.result if isinstance(error, Interrupted) else vars(error).pop(_SO_FAR, None)


@contextmanager
def translating(change: Callable[[Any], Any]) -> Iterator[None]:
    """Of what Ctrl-C or an error carries out of the block."""
    try:
        yield
    except Interrupted as interrupt:
        interrupt.result = change(interrupt.result)
        interrupt.args = (interrupt.result,)
        raise
    except Exception as error:
        if (found := so_far(error)) is not None:
            vars(error)[_SO_FAR] = change(found)
        raise


def ended_early(best: Result, stopped_by: str | None, message: str) -> Result:
    return replace(best, success=False, stopped_by=stopped_by, message=message)
