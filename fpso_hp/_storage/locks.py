"""Locks between processes. The system lifts one when its holder dies."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import fpso_hp._kernel as _kernel

if TYPE_CHECKING:
    from filelock import BaseFileLock


@contextmanager
def locked(path: Path, *, wait: bool) -> Iterator[bool]:
    """Whether `path` is ours alone for now. Where there can be no locks, it is taken to be."""
    import filelock

    target = path.resolve()
    file = target.with_name(f".{target.name[:200]}.lock")
    lock = filelock.FileLock(file)
    try:
        while not (is_ours := _acquire(lock)) and wait:
            _kernel.attend()
            time.sleep(_kernel.SLICE_SECONDS)
        yield is_ours
    finally:
        if lock.is_locked:
            with suppress(OSError):
                file.unlink()
            lock.release()


def _acquire(lock: "BaseFileLock") -> bool:
    try:
        lock.acquire(blocking=False)
    except TimeoutError:
        return False
    except (OSError, NotImplementedError):  # as in a read-only folder; a write will say so
        pass
    return True
