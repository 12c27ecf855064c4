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
    """`Result` describes these."""

    x: Array
    fun: Value
    nit: int
    nfev: int
    success: bool
    message: str
    stopped_by: str | None
    forced: NDArray[np.int64]
    seed: RecordedSeed
    precision: int
    engine: str
    delta: Array
    numbers: Kind
    watched: tuple[Self | None, ...] = ()
    digits: int | None = None
    restarts: int | None = None
    hits: int | None = None
    fun_digits: int | None = None
    variables: tuple[str, ...] | None = None
    maximized: bool = False
    maxcv: Value | None = None
    stderr: Array | None = None
    covariance: Array | None = None
    proof: Proof | None = None
    residuals: Array | None = None
    dof: int | None = None
    significant: bool = False
    discarded: int = 0
