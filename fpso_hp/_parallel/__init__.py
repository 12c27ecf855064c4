"""Independent tasks, here or on workers."""

from fpso_hp._parallel.attention import checking, ending_when
from fpso_hp._parallel.crew import Crew
from fpso_hp._parallel.parcels import Report
from fpso_hp._parallel.pickling import Packed, pack, unpack
from fpso_hp._parallel.workers import MAX_RUNS, Groups, Workers, checked_workers, run_many

__all__ = [
    "MAX_RUNS", "Crew", "Groups", "Packed", "Report", "Workers", "checked_workers", "checking",
    "ending_when", "pack", "run_many", "unpack",
]  # fmt: skip
