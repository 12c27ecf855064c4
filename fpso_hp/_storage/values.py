"""Values as JSON can hold them, and back, without loss. A tagged object stands for other types."""

from typing import Any

import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import (
    brief,
    from_text,
    is_mpmath,
    to_mpmath,
    to_text,
    unrounded,
    whole_number,
)

_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set}


def encode(value: Any) -> Any:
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
