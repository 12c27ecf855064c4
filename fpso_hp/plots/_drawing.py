"""What all pictures share."""

import re
from bisect import bisect
from itertools import accumulate
from math import ceil
from typing import TYPE_CHECKING, Any, cast
from weakref import WeakSet

from fpso_hp._numbers import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_LEGEND_SHARE = 0.35  # of the width that the axes share with their legend
# In units of the font's size: a character's mean width in DejaVu Sans, a legend's sample line with
# the space around it, and the heights of a line of text and of the gap between two entries.
_CHARACTER, _HANDLE, _LINE, _GAP = 0.58, 4, 1.2, 0.5
_MARGINS = 6  # in the same units: the title above the axes, and the labels below them
_MOST_LINES = 8  # of one entry
_LEAST_CHARACTERS = 12  # of a line, below which a label cannot be read

_named = WeakSet["Line2D"]()  # Matplotlib itself lists no line whose label starts with "_"


def pyplot() -> Any:
    return require("matplotlib.pyplot", "plot")


def literal(text: object) -> str:
    """A user's text, such that Matplotlib shows it as written and not as mathematics."""
    return str(text).replace("$", r"\$")


def name_line(line: "Line2D", text: str) -> None:
    """Gives the line a user's text as its entry in `legend`."""
    line.set_label(literal(text))
    _named.add(line)


def _wrapped(label: str, width: int) -> str:
    """Lines end after a space or a bracket if they can, and else after "=" or anywhere."""
    fitting = rf"(?:\\\$|.){{1,{width}}}"
    lines = re.findall(rf"(?m){fitting}$|{fitting}(?<=[ (])|{fitting}(?<==)|{fitting}", label)
    return "\n".join(map(str.rstrip, lines[:_MOST_LINES])) + "…" * (len(lines) > _MOST_LINES)


def _room(axes: "Axes", font_size: float) -> tuple[float, float]:
    """The width and height that a legend may take, in units of the font's size."""
    figure, (across, up) = cast(Any, axes.figure), axes.get_position().size
    if spec := axes.get_subplotspec():  # a layout will move the axes, but not their cell
        rows, columns = spec.get_gridspec().get_geometry()
        across, up = len(spec.colspan) / columns, len(spec.rowspan) / rows
    width, height = figure.bbox.size * 72 / figure.dpi / font_size  # 72 points are an inch
    return across * width * _LEGEND_SHARE, up * height - _MARGINS


def legend(axes: "Axes") -> None:
    """Beside the axes, where it hides nothing. It counts the entries for which it has no room."""
    listed = dict.fromkeys(axes.get_legend_handles_labels()[0])
    lines = [line for line in axes.lines if line in _named or line in listed]
    handles = list(dict.fromkeys([*lines, *listed]))
    if not handles:
        return
    font = require("matplotlib.font_manager", "plot").FontProperties(size="small")
    width, height = _room(axes, font.get_size_in_points())
    characters = max(_LEAST_CHARACTERS, int((width - _HANDLE) / _CHARACTER))
    labels = [
        _wrapped(str(handle.get_label()), characters) if handle in _named else handle.get_label()
        for handle in handles
    ]
    texts = [str(label).split("\n") for label in labels]
    longest = max(len(line) for text in texts for line in text)
    rows = max(2, bisect(list(accumulate(len(text) * _LINE + _GAP for text in texts)), height))
    most = rows * max(1, int(width / (_HANDLE + longest * _CHARACTER)))
    if len(handles) > most:
        labels[most - 1 :] = [f"and {len(handles) - most + 1:,} more"]
        handles[most - 1 :] = [require("matplotlib.lines", "plot").Line2D([], [], linestyle="")]
    drawn = axes.legend(
        handles, [" "] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), prop=font,
        ncols=ceil(len(handles) / rows),
    )  # fmt: skip
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)  # only here, since Matplotlib 3.8 drops entries that start with "_"
