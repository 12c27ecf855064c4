"""Attending to work that is under way. The kernel runs these checks about 25 times a second."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import fpso_hp._kernel as _kernel


@contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    token = _kernel.checks.set((*_kernel.checks.get(), check))
    try:
        yield
    finally:
        _kernel.checks.reset(token)


@contextmanager
def ending_when(is_due: Callable[[], bool]) -> Iterator[None]:
    """Leaves the block, without an exception, at the first check after `is_due` turns true."""

    class Due(BaseException):
        """Of this block alone, and no Exception, which an objective might catch."""

    def check() -> None:
        if is_due():
            raise Due

    with suppress(Due), checking(check):
        yield
