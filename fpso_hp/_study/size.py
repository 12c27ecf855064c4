"""The limit on the results that a study or a sweep holds in memory."""

import resource
from math import log2

from fpso_hp._run import numbers_kept
from fpso_hp._solve import Call

_MOST_BYTES = 16 * 10**9  # a workstation's memory
# Fitted to the resident memory of 2,000 results in 2 and in 100 dimensions, on CPython 3.11.
_BYTES_OF_A_RESULT, _BYTES_BESIDE_A_MANTISSA = 1500, 150


def _bytes_of_a_run(call: Call) -> float:
    """A result holds x and δ, and so does that of each criterion in `watch`."""
    plan, problem = call.plan, call.plan.problem
    results, dimensions = 1 + len(plan.watch), len(problem.low)
    numbers = results * 2 * dimensions
    if plan.trace is not None:
        numbers += numbers_kept(plan.trace, problem.settings.particles, dimensions)
    bits = max(problem.precision, (call.digits or 0) * log2(10))
    return results * _BYTES_OF_A_RESULT + numbers * (_BYTES_BESIDE_A_MANTISSA + bits / 8)


def require_room(call: Call, runs: int, cells: int = 1) -> None:
    """Refuses so many cells of so many runs like `call`, if their results could not be held."""
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    is_capped = 0 <= allowed < _MOST_BYTES
    limit, each = allowed if is_capped else _MOST_BYTES, _bytes_of_a_run(call)
    if cells * runs * each > limit:
        what = f"{runs:,} runs" if cells == 1 else f"{cells:,} cells × {runs:,} runs"
        raise ValueError(
            f"the results of {what} would take about {cells * runs * each / 1e9:,.1f} GB, and the "
            f"limit {'of this process ' * is_capped}is {limit / 1e9:.3g} GB: ask for at most "
            f"{int(limit / each):,} such runs in all"
        )
