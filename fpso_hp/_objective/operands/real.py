"""The number that NumPy code gets in place of a bare mpfr, on which NumPy's functions fail."""

import math
import numbers
import operator
from typing import Any, NoReturn

import gmpy2
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import is_mpmath, unrounded
from fpso_hp._objective.operands.protocol import Scalar, Unsupported


class Real(_kernel.Wrapped, Scalar):
    """It computes as its `value` does, an mpfr or an mpf, and acts as a float of NumPy does.

    It never turns into a float, since that would lose its digits silently.
    """

    __slots__ = ()

    def __float__(self) -> NoReturn:
        raise Unsupported("a conversion to float")

    def __int__(self) -> int:
        return int(gmpy2.mpz(gmpy2.rint_trunc(unrounded(self.value))))

    __trunc__ = __int__

    def __floor__(self) -> int:
        return int(math.floor(unrounded(self.value)))  # noqa: RUF046

    def __ceil__(self) -> int:
        return int(math.ceil(unrounded(self.value)))  # noqa: RUF046

    def __round__(self, decimals: int | None = None) -> Any:
        return int(self.round()) if decimals is None else self.round(decimals)

    def as_integer_ratio(self) -> tuple[int, ...]:
        return tuple(map(int, unrounded(self.value).as_integer_ratio()))

    def is_integer(self) -> bool:
        return bool(gmpy2.is_integer(unrounded(self.value)))

    def __pos__(self) -> "Real":
        return self

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    @property
    def _mpmath_(self) -> Any:
        """mpmath's functions take whatever has this."""
        if not is_mpmath(self.value):
            raise AttributeError("_mpmath_")
        return lambda *_: self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec)

    def __repr__(self) -> str:
        return str(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        """A point that the user keeps is stored as the ordinary numbers that it holds."""
        return operator.itemgetter(0), ((self.value,),)

    def __copy__(self, memo: object = None) -> "Real":
        return self

    __deepcopy__ = __copy__


def wrapped(value: Any) -> Any:
    return Real(value) if type(value) is mpfr or is_mpmath(value) else value


def bare(value: Any) -> Any:
    return value.value if type(value) is Real else value


numbers.Real.register(Real)
