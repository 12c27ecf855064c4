"""Columns of exact numbers from a text file or a workbook, as people and programs save them.

A file becomes lines (`lines`, `workbook`), in which the header is sought (`layout`, `labels`).
The lines below it are sorted into rows and others (`rows`) and cut into cells (`cells`). The cells
are read as numbers (`decimals`), and the last check is for rows of totals (`summaries`).
"""

from fpso_hp._cli.tables.account import Account
from fpso_hp._cli.tables.labels import Request
from fpso_hp._cli.tables.layout import Layout
from fpso_hp._cli.tables.limits import MAX_BYTES, MAX_LINES
from fpso_hp._cli.tables.lines import as_utf8
from fpso_hp._cli.tables.table import Columns, Condition, Table

__all__ = [
    "MAX_BYTES", "MAX_LINES", "Account", "Columns", "Condition", "Layout", "Request", "Table",
    "as_utf8",
]  # fmt: skip
