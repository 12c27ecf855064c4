"""A live line on standard error."""

import time

from fpso_hp._run.view import View
from fpso_hp._swarm import Swarm, best_rank, stagnation_frequency_of

_REFRESH_SECONDS = 0.1
_LEAST_SAMPLE = 50  # iterations; over fewer, the share of forcing is noise


class StatusLine:
    def __init__(self) -> None:
        from tqdm.auto import tqdm  # only runs that show progress pay for the import

        self._line = tqdm(bar_format="{desc}  [{elapsed}]", leave=False, dynamic_ncols=True)
        self.due = time.monotonic()

    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def show(self, text: str) -> None:
        self._line.set_description_str(text)
        self.due = time.monotonic() + _REFRESH_SECONDS

    def close(self) -> None:
        self._line.close()


class Progress(StatusLine):
    """Shows the iteration, f(G), and recent forcing as a share of σ_stag."""

    def __init__(self, swarm: Swarm, view: View) -> None:
        super().__init__()
        self._view = view
        self._swarm, self._start, self._forcing = swarm, swarm.snapshot(), "-"

    def refresh(self) -> None:
        swarm = self._swarm
        if not self.is_due():
            return
        if swarm.nit >= self._start.nit + _LEAST_SAMPLE:
            interval = swarm.since(self._start)
            sigma_stag = stagnation_frequency_of(swarm, interval.length)
            self._forcing = f"{interval.absolute / sigma_stag:.0%}" if sigma_stag else "-"
            self._start = interval.end
        self.show(
            f"iteration {swarm.nit:,}  f(G) = {self._view.text(best_rank(swarm), 5)}  "
            f"forcing {self._forcing} of sigma_stag"
        )
