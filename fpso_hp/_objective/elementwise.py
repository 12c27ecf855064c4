"""One of MPFR's functions, for every kind of number and for arrays."""

from collections.abc import Callable
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import (
    in_mpmath_objective,
    is_mpmath,
    mpmath_module,
    operand,
    to_mpmath,
    working,
)
from fpso_hp._objective.stand_ins import Entry, Number


class Elementwise:
    """The function `name` of fpso_hp.math. MPFR calls it `operation`; `routine` is gmpy2's."""

    def __init__(
        self,
        name: str,
        operation: str | None = None,
        routine: Callable[..., mpfr] | None = None,
        *,
        arity: int = 1,
    ) -> None:
        self.__name__, self.__module__ = name, "fpso_hp.math"
        self._operation, self.arity = operation or name, arity
        self._routine = routine or getattr(gmpy2, self._operation)
        self._over_arrays = np.frompyfunc(self, arity, 1) if arity else None

    def __call__(self, *arguments: Any) -> Any:
        if len(arguments) != self.arity:
            raise TypeError(f"{self!r} takes {self.arity} argument(s), got {len(arguments)}")
        if 0 < self.arity < 3 and type(arguments[0]) is type(arguments[-1]) is mpfr:
            return self._routine(*arguments)
        if self._over_arrays and any(isinstance(a, np.ndarray | list | tuple) for a in arguments):
            # The flags that NumPy would report are MPFR's scratch work, not the result's.
            with np.errstate(all="ignore"):
                return self._over_arrays(*(np.asanyarray(a, dtype=object) for a in arguments))
        if in_mpmath_objective.get() or any(map(is_mpmath, arguments)):
            with working(mpmath_module().mp.prec):
                return to_mpmath(self._on_scalars(arguments))
        return self._on_scalars(arguments)

    def _on_scalars(self, arguments: tuple[Any, ...]) -> mpfr:
        precision = gmpy2.get_context().precision
        operands = [a if isinstance(a, Entry) else operand(a, precision) for a in arguments]
        for traced in operands:
            if isinstance(traced, Entry):
                return traced.record(Number, self._operation, *operands)
        return self._routine(*operands)

    def __reduce__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"fpso_hp.math.{self.__name__}"
