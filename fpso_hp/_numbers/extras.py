"""Optional libraries, imported when they are used."""

import functools
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@functools.cache
def require(module: str, extra: str) -> Any:
    """The module, or an ImportError that names the extra which brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"this needs {error.name}, which is not installed: install fpso-hp with its "
            f'extra, as in pip install ".[{extra}]"'
        ) from error


def new_figure(width: float, height: float) -> "Figure":
    """A Matplotlib figure that needs no screen and leaves pyplot's state alone."""
    figure: type[Figure] = require("matplotlib.figure", "plot").Figure
    return figure(figsize=(width, height), layout="constrained")
