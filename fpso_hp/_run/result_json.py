"""A result's fields to and from JSON, without loss. docs/formats.md describes the format."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import (
    NUMBERS,
    Array,
    brief,
    flag,
    from_text,
    one_of,
    present_point,
    present_value,
    rounded,
    to_text,
    whole_number,
)
from fpso_hp._problem import MAX_PRECISION, MIN_PRECISION, seed_from_plain, seed_to_plain
from fpso_hp._run.proof import proof_from_plain, proof_to_plain
from fpso_hp._run.result_fields import ResultFields
from fpso_hp._storage import Document, NewerFormat

_FORMAT = 1
_OPTIONAL_REALS = {"maxcv", "stderr", "covariance", "residuals"}
_OPTIONAL = {
    "fun_digits",
    "variables",
    "maximized",
    "proof",
    "dof",
    "significant",
    *_OPTIONAL_REALS,
}
_R = TypeVar("_R", bound=ResultFields)


def to_plain(result: ResultFields) -> Document:
    fields = {
        name: value
        for name, value in vars(result).items()
        if name not in _OPTIONAL or not (value is None or value is False)
    }
    if not result.discarded:
        del fields["discarded"]

    def text(number: object) -> str:
        return to_text(rounded(number, fields["precision"]))

    for name in fields.keys() & _OPTIONAL_REALS:
        fields[name] = np.vectorize(text, [object])(np.asarray(fields[name], object)).tolist()
    if result.proof:
        fields["proof"] = proof_to_plain(result.proof)
    return {
        "format": _FORMAT,
        **fields,
        "x": list(map(text, fields["x"])),
        "fun": text(fields["fun"]),
        "forced": fields["forced"].tolist(),
        "seed": seed_to_plain(fields["seed"]),
        "delta": list(map(text, fields["delta"])),
        "watched": [seen and to_plain(seen) for seen in result.watched],
    }


def read_result(text: str | bytes, build: type[_R]) -> _R:
    try:
        plain = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        return from_plain(plain, build)
    except NewerFormat as error:
        raise NewerFormat(f"this is no result of fpso-hp that can be read here: {error}") from None
    except KeyError as error:
        raise ValueError(f"this JSON is no result of fpso-hp: it lacks {error}") from None
    except (TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"this is no result of fpso-hp in JSON: {error}") from None


def from_plain(plain: object, build: type[_R]) -> _R:
    if not isinstance(plain, dict):
        raise TypeError(f"expected an object, got {brief(plain)}")
    if whole_number(plain["format"], "format", 1) > _FORMAT:
        raise NewerFormat(
            f"its format is {plain['format']}, and this release of fpso-hp reads up to format "
            f"{_FORMAT}: a newer release may read it"
        )
    precision = whole_number(plain["precision"], "precision", MIN_PRECISION, MAX_PRECISION)
    kind = one_of(plain["numbers"], "numbers", NUMBERS)

    def of_type(name: str, expected: type) -> Any:
        if not isinstance(plain[name], expected):
            raise TypeError(f"{name} must be a {expected.__name__}, got {brief(plain[name])}")
        return plain[name]

    def each(name: str, read: Callable[[Any, str], Any], items: object = None) -> list[Any]:
        items = of_type(name, list) if items is None else items
        if not isinstance(items, list) or len(items) != len(of_type("x", list)):
            raise ValueError(f"{name} must be as long as x")
        return [read(item, f"{name}[{d}]") for d, item in enumerate(items)]

    def row(items: object, name: str) -> Array:
        return present_point(each(name, real, items or []), kind)

    def word(item: object, name: str) -> str:
        if not isinstance(item, str):
            raise TypeError(f"{name} must be a str, got {brief(item)}")
        return item

    def real(item: object, name: str) -> mpfr:
        return from_text(item, name, precision)

    def count(item: object, name: str) -> int:
        return whole_number(item, name, 0, 2**63 - 1)

    fields: dict[str, Any] = {
        "x": present_point(each("x", real), kind),
        "fun": present_value(real(plain["fun"], "fun"), kind),
        "nit": count(plain["nit"], "nit"),
        "nfev": count(plain["nfev"], "nfev"),
        "success": flag(plain["success"], "success"),
        "message": of_type("message", str),
        "stopped_by": None if plain["stopped_by"] is None else of_type("stopped_by", str),
        "forced": np.array(each("forced", count), dtype=np.int64),
        "seed": seed_from_plain(plain["seed"]),
        "precision": precision,
        "engine": of_type("engine", str),
        "delta": present_point(each("delta", real), "mpfr" if kind == "float" else kind),
        "numbers": kind,
        "watched": tuple(
            None if seen is None else from_plain(seen, build) for seen in of_type("watched", list)
        ),
    }
    for name in ("digits", "restarts", "hits", "fun_digits", "dof"):
        fields[name] = None if plain.get(name) is None else count(plain[name], name)
    optional: dict[str, Callable[[Any, str], object]] = {
        "variables": lambda _, name: tuple(each(name, word)),
        "maximized": flag,
        "discarded": count,
        "significant": flag,
        "maxcv": lambda item, name: present_value(real(item, name), kind),
        "stderr": row,
        "residuals": lambda _, name: present_point(
            (real(item, "a residual") for item in of_type(name, list)), kind
        ),
        "proof": lambda item, _: proof_from_plain(item, kind),
        "covariance": lambda _, name: np.array(each(name, row)),
    }
    for name, read in optional.items():
        if plain.get(name) is not None:
            fields[name] = read(plain[name], name)
    return build(**fields)
