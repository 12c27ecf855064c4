"""Between the slices of a global proof: its checkpoint and the callback."""

import time
from collections.abc import Callable
from dataclasses import replace

from fpso_hp._objective import ROOM
from fpso_hp._run import Course, Result, ended_early
from fpso_hp._storage import Document


class Keeping:
    """The `Keeper` of a call. If the boxes outgrow a checkpoint, the last that fitted stay."""

    def __init__(self, course: Course, result: Result) -> None:
        self._course, self._result, self._fits = course, result, True
        self.saved = course.checkpoint.proof if course.checkpoint else None

    def after_slice(self, state: Callable[[], Document], boxes: int, is_last: bool) -> None:
        checkpoint, start = self._course.checkpoint, time.monotonic()
        if checkpoint and self._fits and (is_last or checkpoint.is_due):
            self._fits = len((present := state())["data"]) < ROOM
            if self._fits:
                checkpoint.keep_proof(present, start)
        counted = replace(self._result, nfev=self._result.nfev + boxes)
        so_far = ended_early(counted, None, "The proof is in progress.")
        self._course.after_step(so_far.nit, so_far.nfev, lambda: so_far, always=True)
