"""Values for each variable in a container with labels, such as a dict or a pandas Series."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpso_hp._numbers import brief


def as_names(labels: Iterable[Any]) -> tuple[Any, ...]:
    """SymPy's symbols stand for their names."""
    return tuple(str(label) if getattr(label, "is_Symbol", False) else label for label in labels)


def labelled(given: Any) -> tuple[tuple[Any, ...], list[Any]] | None:
    """The labels and the values of one point. pandas' default index 0, 1, … holds no labels."""
    if isinstance(given, Mapping):
        return as_names(given), list(given.values())
    if isinstance(given, tuple) and hasattr(given, "_fields"):
        return given._fields, list(given)
    if isinstance(given, np.void | np.ndarray) and given.dtype.names and not given.ndim:
        return given.dtype.names, list(given.item())
    if getattr(given, "ndim", None) != 1:
        return None
    series = given.to_pandas() if hasattr(given, "to_pandas") else given  # xarray's DataArray
    if not hasattr(series, "iloc") or list(series.index) == list(range(len(series))):
        return None
    return as_names(series.index), list(series)


def rows_of(given: Any) -> Any:
    """A table as its labelled rows, and anything else as it is."""
    return (
        (row for _, row in given.astype(object).iterrows()) if hasattr(given, "iterrows") else given
    )


@dataclass(frozen=True)
class Names:
    """The variables in their order, as the bounds name them, or else a formula."""

    variables: tuple[str, ...] = ()
    are_from_bounds: bool = False

    def in_order(self, given: object, what: str) -> object:
        """Labelled values as a list in the variables' order, and anything else as it is.

        Beside bounds without names, labels that are not the formula's variables say nothing.
        """
        if not (found := labelled(given)):
            return given
        labels, values = found
        if not (mismatch := _mismatch(labels, self.variables)):
            by_name = dict(zip(labels, values, strict=True))
            return [by_name[name] for name in self.variables]
        if not (self.are_from_bounds or isinstance(given, Mapping)):
            return values
        if not self.variables:
            raise ValueError(f"{what} is given by name, so bounds must be a dict of those names")
        raise ValueError(f"{what} {mismatch}: the variables are {brief(list(self.variables))}")


def _mismatch(labels: Sequence[Any], variables: Sequence[str]) -> str | None:
    counts, known = Counter(labels), set(variables)
    for label, count in counts.items():
        if label not in known:
            return f"names {brief(label)}, which is no variable"
        if count > 1:
            return f"names {brief(label)} more than once"
    return next((f"has no value for {brief(name)}" for name in variables if not counts[name]), None)
