"""Independent tasks, here or on workers."""

from fpso_hp._parallel.attention import ending_when
from fpso_hp._parallel.pickling import Packed, unpack
from fpso_hp._parallel.workers import MAX_RUNS, Groups, Workers, checked_workers, run_many

__all__ = [
    "MAX_RUNS", "Groups", "Packed", "Workers", "checked_workers", "ending_when", "run_many",
    "unpack",
]  # fmt: skip
