"""Files that a crash cannot spoil, and values as JSON."""

from fpso_hp._storage.files import (
    Document,
    PathLike,
    checked_path,
    read_document,
    write_atomically,
    write_csv,
)
from fpso_hp._storage.values import decode, encode

__all__ = [
    "Document", "PathLike", "checked_path", "decode", "encode", "read_document", "write_atomically",
    "write_csv",
]  # fmt: skip
