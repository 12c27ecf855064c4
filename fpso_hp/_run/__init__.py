"""One run of a swarm, from its plan to its `Result`."""

from fpso_hp._run.course import Checkpoint, Course, OutOfBudget, guarded, so_far, translating
from fpso_hp._run.display import (
    StatusLine,
    View,
    column_names,
    coordinate_names,
    data_frame,
    html_table,
    preview,
    status_line,
    warn_of_numbered_columns,
)
from fpso_hp._run.plan import Budget, Callback, Criteria, Limits, Plan, Stop, read_plan
from fpso_hp._run.proof import SCOPES, Proof, Scope, with_ends
from fpso_hp._run.result import (
    INTERRUPT,
    Interrupted,
    Result,
    ended_early,
    feasibility_mark,
    from_plain,
    rank_of,
    to_plain,
    unstarted,
)
from fpso_hp._run.run import run_swarm
from fpso_hp._run.trace import (
    Sample,
    Trace,
    adopt_samples,
    blank_like,
    for_one_restart,
    numbers_kept,
    trace_from_plain,
    trace_to_plain,
)

__all__ = [
    "INTERRUPT", "SCOPES", "Budget", "Callback", "Checkpoint", "Course", "Criteria", "Interrupted",
    "Limits", "OutOfBudget", "Plan", "Proof", "Result", "Sample", "Scope", "StatusLine", "Stop",
    "Trace", "View", "adopt_samples", "blank_like", "column_names", "coordinate_names",
    "data_frame", "ended_early", "feasibility_mark", "for_one_restart", "from_plain", "guarded",
    "html_table", "numbers_kept", "preview", "rank_of", "read_plan", "run_swarm", "so_far",
    "status_line", "to_plain", "trace_from_plain", "trace_to_plain", "translating", "unstarted",
    "warn_of_numbered_columns", "with_ends",
]  # fmt: skip
