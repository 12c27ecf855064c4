"""What all pictures share."""

from typing import Any

from fpso_hp._numbers import require


def pyplot() -> Any:
    return require("matplotlib.pyplot", "plot")


def literal(text: object) -> str:
    """A user's text, such that Matplotlib shows it as written and not as mathematics."""
    return str(text).replace("$", r"\$")
