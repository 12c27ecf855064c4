"""A result's array of mpfr, which shows the way to floats where NumPy would only refuse it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fpso_hp._numbers import Array, add_note

_WAY = (
    "A result holds arbitrary-precision numbers. For floats write result.x.astype(float), and to "
    "keep the digits use the functions of fpso_hp.math."
)


def _plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value) if isinstance(value, ResultArray) else value


@contextmanager
def _showing_the_way() -> Iterator[None]:
    try:
        yield
    except (TypeError, AttributeError) as error:
        add_note(error, _WAY)
        raise


class ResultArray(np.ndarray[Any, Any]):
    """Whatever is computed from it, or stored of it, is an ordinary array."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        with _showing_the_way():
            options = {name: _plain(value) for name, value in options.items()}
            return getattr(ufunc, method)(*_plain(inputs), **options)

    def __array_function__(
        self, function: Callable[..., Any], types: Iterable[type], args: Any, options: Any
    ) -> Any:
        if function in (np.round, np.around) and args and args[0] is self:
            return self.round(*args[1:], **options)
        with _showing_the_way():
            options = {name: _plain(value) for name, value in options.items()}
            return getattr(function, "_implementation", function)(*_plain(args), **options)

    def round(self, decimals: Any = 0, out: Any = None) -> Array:  # type: ignore[override]
        """As floats, since a binary number of many bits would not print as a round one."""
        return self.astype(float).round(decimals, out)  # type: ignore[no-any-return]

    def astype(self, *args: Any, **options: Any) -> Any:
        with np.errstate(invalid="ignore"):  # NumPy 1.26 warns of MPFR's own NaN
            return np.asarray(self).astype(*args, **options)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))
