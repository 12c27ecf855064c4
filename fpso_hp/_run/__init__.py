"""One run of a swarm, from its plan to its `Result`."""

from fpso_hp._run.budget import Budget
from fpso_hp._run.plan import Callback, Criteria, Plan, Stop, read_plan
from fpso_hp._run.progress import StatusLine
from fpso_hp._run.result import Interrupted, Result, interrupted
from fpso_hp._run.run import Run
from fpso_hp._run.trace import Sample, Trace

__all__ = [
    "Budget", "Callback", "Criteria", "Interrupted", "Plan", "Result", "Run", "Sample",
    "StatusLine", "Stop", "Trace", "interrupted", "read_plan",
]  # fmt: skip
