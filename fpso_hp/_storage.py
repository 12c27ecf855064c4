"""Files that a crash cannot spoil, locks on them, and values as JSON."""

import csv
import io
import json
import os
import re
import secrets
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import combinations
from pathlib import Path
from typing import Any, TextIO, TypeAlias

import numpy as np
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import (
    brief,
    from_text,
    is_mpmath,
    to_mpmath,
    to_text,
    unrounded,
    whole_number,
)

PathLike: TypeAlias = str | os.PathLike[str]
Document: TypeAlias = dict[str, Any]  # a JSON object

_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-(inf|[0-9.]+(e[+-]?[0-9]+)?)")
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set}
_NAME_LENGTH = 200  # leaves room for a suffix within the usual limit of 255


class NewerFormat(ValueError):
    """The file is sound, but a later release wrote it."""


def _standard_stream(path: Path) -> int | None:
    """The descriptor of standard output or error, if that is where `path` leads."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or standard output, which cannot be replaced or read."""
    return path.exists() and (not path.is_file() or _standard_stream(path) is not None)


def checked_path(path: object, name: str) -> Path:
    """Checks that `path` can be written, so that no run is wasted on finding out."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {brief(path)}")
    file = Path(path).expanduser()
    if file.is_dir():
        fault = "which is itself a folder"
    elif is_stream(file):
        return file
    elif not (folder := file.resolve().parent).is_dir():
        fault = "whose folder does not exist"
    elif not os.access(folder, os.W_OK):
        fault = "whose folder is read-only"
    else:
        return file
    raise ValueError(
        f"{name} must be a file in a folder that can be written, got '{file}', {fault}"
    )


def require_distinct(outputs: Mapping[str, Path | None]) -> None:
    """Refuses two outputs in one file, which would overwrite each other."""
    files = [(n, path) for n, path in outputs.items() if path is not None and not is_stream(path)]
    for (first, a), (second, b) in combinations(files, 2):
        if a.resolve() == b.resolve() or (a.exists() and b.exists() and a.samefile(b)):
            raise ValueError(f"{first} and {second} must be different files, got '{b}' for both")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Makes an OSError in the block name the user's path, and not a temporary file."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def open_stream(path: Path) -> TextIO:
    if (descriptor := _standard_stream(path)) is None:
        return path.open("w", encoding="utf-8", newline="")
    sys.stdout.flush()  # a copy of the descriptor shares its place in a file with `print`
    return open(os.dup(descriptor), "w", encoding="utf-8", newline="")


def write_atomically(path: Path, text: str) -> None:
    """Writes so that a crash leaves the old content or the new, and never a mixture."""
    with blaming(path):
        if is_stream(path):
            with open_stream(path) as stream:
                stream.write(text)
            return
        target = path.resolve()  # a link stays a link
        draft = target.with_name(f".{target.name[:_NAME_LENGTH]}.{secrets.token_hex(4)}.tmp")
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


def escape_formula(cell: object) -> object:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _LIKE_A_FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    writer = csv.DictWriter(text := io.StringIO(), list({name: 0 for row in rows for name in row}))
    for row in [dict(zip(writer.fieldnames, writer.fieldnames, strict=True)), *rows]:
        writer.writerow({name: escape_formula(cell) for name, cell in row.items()})
    write_atomically(path, text.getvalue())


def read_document(path: Path, kind: str, version: int) -> Document:
    """Reads a JSON object whose "format" is `kind`, and whose "version" is at most `version`."""
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"'{path}' is cut off, damaged or no {kind}: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise ValueError(f"'{path}' is no {kind}")
    if document.get("version") not in range(1, version + 1):
        raise ValueError(
            f"'{path}' has version {brief(document.get('version'))}, and this release of fpso-hp "
            f"reads up to version {version}: a newer release may read it"
        )
    return document


@contextmanager
def locked(path: Path, *, wait: bool) -> Iterator[bool]:
    """Locks `path` against other processes, and gives False if one of them holds it.

    The system lifts the lock if its holder dies. Where there can be no locks, it gives True.
    """
    import filelock

    target = path.resolve()
    file = target.with_name(f".{target.name[:_NAME_LENGTH]}.lock")
    lock = filelock.FileLock(file)

    def acquire() -> bool:
        try:
            lock.acquire(blocking=False)
        except (OSError, NotImplementedError) as error:  # a write will report a read-only folder
            return not isinstance(error, TimeoutError)
        return True

    try:
        while not (is_ours := acquire()) and wait:
            _kernel.attend()
            time.sleep(_kernel.SLICE_SECONDS)
        yield is_ours
    finally:
        if lock.is_locked:
            with suppress(OSError):
                file.unlink()
            lock.release()


def encode(value: Any) -> Any:
    """A value as JSON can hold it without loss. A tagged object stands for a type that it lacks."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float):
        return {"float": value.hex()}
    if isinstance(value, mpfr) or is_mpmath(value):
        number = unrounded(value)
        return {"mpf" if is_mpmath(value) else "mpfr": [to_text(number), number.precision]}
    if isinstance(value, list):
        return list(map(encode, value))
    if isinstance(value, dict):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufO":
        return {"array": [value.dtype.name, value.shape, encode(value.ravel().tolist())]}
    if type(value) in _COLLECTIONS.values():
        return {type(value).__name__: encode(list(value))}
    raise TypeError(
        "a checkpoint can hold numbers, text, None, and lists, tuples, sets, dicts and arrays of "
        f"them, got {brief(value)}"
    )


def decode(plain: Any) -> Any:
    if isinstance(plain, list):
        return list(map(decode, plain))
    if not isinstance(plain, dict):
        return plain
    ((tag, content),) = plain.items()
    if tag == "float":
        return float.fromhex(content)
    if tag in ("mpfr", "mpf"):
        number = from_text(content[0], tag, whole_number(content[1], "precision", 1, 1 << 24))
        return to_mpmath(number) if tag == "mpf" else number
    if tag == "dict":
        return dict(decode(content))
    if tag == "array":
        return np.array(decode(content[2]), dtype=content[0]).reshape(content[1])
    return _COLLECTIONS[tag](decode(content))
