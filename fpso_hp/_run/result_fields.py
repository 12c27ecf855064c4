"""What a result holds. Its JSON and its text need no more than this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from fpso_hp._numbers import Array, Kind, Value
from fpso_hp._problem import RecordedSeed
from fpso_hp._run.proof import Proof


@dataclass(frozen=True, eq=False, repr=False)
class ResultFields:
    x: Array
    fun: Value
    nit: int
    nfev: int
    success: bool
    message: str
    stopped_by: str | None
    """A criterion's class name, a budget's name, "callback" or "interrupt"; None while running."""
    forced: NDArray[np.int64]
    seed: RecordedSeed
    precision: int
    engine: str
    delta: Array
    numbers: Kind
    watched: tuple[Self | None, ...] = ()
    """For each criterion in `watch`, the result when it first fired, or None."""
    digits: int | None = None
    """If digits were asked for, how many were checked: an estimate, not a proof."""
    restarts: int | None = None
    hits: int | None = None
    """How many of the restarts reached the optimum that was returned."""
    fun_digits: int | None = None
    """If digits were asked for, how many of `fun` were checked, also where x is not isolated."""
    variables: tuple[str, ...] | None = None
    """The names of x's coordinates, if the bounds or a formula's text gave them."""
    maximized: bool = False
    maxcv: Value | None = None
    """With constraints, the largest violation at x."""
    stderr: Array | None = None
    """Of a fit's parameters: infinite for one that the data do not determine."""
    covariance: Array | None = None
    proof: Proof | None = None
    residuals: Array | None = None
    """Of a fit, without the masked ones, and divided by `sigma`: their squares add up to `fun`."""
    dof: int | None = None
    """A fit's degrees of freedom: its residuals, less the parameters that they determine."""
    significant: bool = False
    """Whether `digits` also hold for each coordinate from its own first digit, however small."""
    discarded: int = 0
    """The calls that `workers` or `vectorized` made for nothing. `nfev` and `==` leave them out."""
