"""Many runs: `repeat`, its folder, the comparison of criteria, and the paper's study."""

from fpso_hp._study.comparison import DEFAULT_ITERATIONS, Comparison, compare
from fpso_hp._study.paper import QUICK, Size, reproduce
from fpso_hp._study.repetition import read_study_call, repeat
from fpso_hp._study.study import RunsFailed, Statistics, Study, Summary
from fpso_hp._study.sweeps import Cell, Sweep, read_cells, sweep, sweep_cells

__all__ = [
    "DEFAULT_ITERATIONS", "QUICK", "Cell", "Comparison", "RunsFailed", "Size", "Statistics",
    "Study", "Summary", "Sweep", "compare", "read_cells", "read_study_call", "repeat", "reproduce",
    "sweep", "sweep_cells",
]  # fmt: skip
