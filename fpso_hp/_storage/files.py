"""Writing files so that a crash leaves the old content or the new, never a mixture."""

import csv
import io
import json
import os
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from fpso_hp._numbers import brief

PathLike: TypeAlias = str | os.PathLike[str]
Document: TypeAlias = dict[str, Any]  # a JSON object


def checked_path(path: object, name: str) -> Path:
    """`path` as a file that can be written, so that no run is wasted on finding out."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {brief(path)}")
    file = Path(path).expanduser()
    if file.is_dir() or not file.parent.is_dir() or not os.access(file.parent, os.W_OK):
        raise ValueError(f"{name} must be a file in a folder that can be written, got '{file}'")
    return file


def write_atomically(path: Path, text: str) -> None:
    path = path.resolve()  # through a link, not over it
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    writer = csv.DictWriter(text := io.StringIO(), list({name: 0 for row in rows for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(path, text.getvalue())


def read_document(path: Path, kind: str, version: int) -> Document:
    """A JSON object whose "format" is `kind`, and whose "version" is at most `version`."""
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
