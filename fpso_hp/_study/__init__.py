"""Many runs: `repeat`, its folder, the comparison of criteria, and the paper's study."""

from fpso_hp._study.comparison import compare_criteria, comparison_plot, comparison_table
from fpso_hp._study.paper.report import reproduce
from fpso_hp._study.paper.runs import QUICK, Size
from fpso_hp._study.repetition import repeat
from fpso_hp._study.study import RunsFailed, Statistics, Study, Summary

__all__ = [
    "QUICK", "RunsFailed", "Size", "Statistics", "Study", "Summary", "compare_criteria",
    "comparison_plot", "comparison_table", "repeat", "reproduce",
]  # fmt: skip
