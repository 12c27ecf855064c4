"""The problem that the flags state: its function, box, start, constraints and integers."""

import functools
import hashlib
import importlib.util
import re
import sys
import traceback
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import fpso_hp.functions as functions
from fpso_hp._cli.options import keywords
from fpso_hp._cli.parsing import items, read_named_point, read_pairs, word
from fpso_hp._model import read_equations, variables_of
from fpso_hp._numbers import one_of, warn, whole_number
from fpso_hp._objective import (
    Formula,
    Function,
    as_function,
    formula,
    in_given_order,
    least_dimensions,
    misplaced,
)
from fpso_hp._problem import MAX_DIMENSIONS, Bounds
from fpso_hp._storage import blaming

_REFERENCE = re.compile(r"(.+\.py)(?:::?([\w.]*))?")


def is_reference(text: str) -> bool:
    return bool(_REFERENCE.fullmatch(text.strip()))


def _load(path: Path) -> ModuleType:
    """With its folder on the path, as a script has. Workers get its functions by value."""
    import cloudpickle

    with blaming(path):
        source = path.read_bytes()
    name = f"_model_{hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:12]}"
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"'{path}' cannot be imported")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == spec.origin]
        where = f"line {lines[-1]} of " if lines else ""
        raise ImportError(f"{where}'{path}' raised {type(error).__name__}: {error}") from error
    cloudpickle.register_pickle_by_value(module)
    return module


def referred_to(text: str) -> Any:
    file, _, name = text.strip().rpartition(".py")
    path, name = Path(f"{file}.py").expanduser(), name.lstrip(":")
    module = _load(path)
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise ValueError(
            f"name something that '{path}' defines, as in {path}:{own[0] if own else 'cost'}"
            + f"; it has no {name!r}" * bool(name)
        ) from None


OPEN = "-inf", "inf"


def named_pairs(options: Namespace) -> tuple[list[str], list[tuple[str, str]]]:
    """The names, if any, and the pairs of --bounds. Beside one pair or none, --x0 may name them."""
    pairs = read_pairs(" ".join(options.bounds or []))
    names = [name for name, _, _ in pairs if name]
    if names and len(names) != len(pairs):
        raise ValueError("--bounds must name every pair, or none")
    if len(set(names)) < len(names):
        raise ValueError(f"--bounds must give distinct names, got {', '.join(names)}")
    if not names and len(pairs) <= 1 and options.x0 and "=" in options.x0[0]:
        names = list(read_named_point(options.x0[0], "--x0"))
        pairs *= len(names)
    return names, [(low, high) for _, low, high in pairs]


def _in_order(fun: Formula, pairs: Sequence[tuple[str, str]], starts: Sequence[str]) -> Formula:
    """Warns, in the command's terms, if the order of the variables may surprise."""
    each = list(pairs or [OPEN]) * (len(fun.variables) if len(pairs) <= 1 else 1)
    points = [items(text) for text in starts if "=" not in text]
    columns = list(zip(each, *points, strict=False))
    if doubt := misplaced(fun, columns, trusts_sequences=False):
        flag, what = ("--bounds", "pairs") if pairs else ("--x0", "numbers")
        values = map(":".join, each) if pairs else points[0]
        named = " ".join(map("{}={}".format, fun.variables, values))
        warn(f"{doubt}, as if by {flag} {named}. Name the {what} to choose")
    return in_given_order(fun)


def _read_texts(
    given: Any, options: Namespace, names: list[str], pairs: Sequence[tuple[str, str]]
) -> tuple[Function, Formula | None]:
    """The function, and a formula that reads the same coordinates."""
    others, starts = variables_of(_constraints(options)), options.x0 or []
    if not _has_residuals(options):
        fun: Any = as_function(formula(given, names or None), None, others)
        fun = _in_order(fun, pairs, starts)
        return fun, fun
    equations = read_equations(given, names or None, others)
    outline = equations.outline and _in_order(equations.outline, pairs, starts)
    return replace(equations, outline=outline), outline


def _has_residuals(options: Namespace) -> bool:
    return getattr(options, "goal", None) in ("root", "minimax")


def _as_given(options: Namespace, names: Sequence[str]) -> Any:
    """A function, a formula's text, or the texts of equations."""
    text = options.function.strip()
    if is_reference(text):
        return referred_to(text)
    if _has_residuals(options):
        return [part for part in text.split(";") if part.strip()] or [""]
    if word(text) in functions.__all__ or (
        text.isascii() and text.isidentifier() and len(text) > 2 and not names
    ):
        return getattr(functions, one_of(word(text), "FUNCTION", functions.__all__))
    return text


def problem(options: Namespace) -> tuple[Function, list[Any]]:
    """The objective, and a pair for each dimension. Without bounds, each is `OPEN`."""
    names, pairs = named_pairs(options)
    fun, is_from_file = _as_given(options, names), is_reference(options.function)
    is_built_in, outline = callable(fun) and not is_from_file, None
    if not callable(fun) and (_has_residuals(options) or not is_from_file):
        fun, outline = _read_texts(fun, options, names, pairs)
    if not (pairs or options.x0 or is_built_in):
        raise ValueError(
            "a function from a file needs its box, as in --bounds -5:5 -D 3, or a start --x0"
            if is_from_file
            else "a formula needs its box, as in --bounds -5:5, or a start --x0"
        )
    dimensions = len(names or pairs)
    if options.dimensions is not None:
        dimensions = whole_number(options.dimensions, "-D", 1, MAX_DIMENSIONS)
    elif dimensions <= 1 and not names:
        dimensions = (
            len(getattr(fun, "variables", ()))
            or len(items(options.x0[0]) if options.x0 else ())
            or (least_dimensions(outline) if outline else dimensions)
        )
    if not dimensions:
        raise ValueError("give the number of dimensions, as in -D 15")
    pairs = pairs or (fun.bounds(1) if is_built_in else [OPEN])
    if len(pairs) not in (1, dimensions):
        raise ValueError(f"--bounds must give 1 or {dimensions} pairs, got {len(pairs)}")
    return fun, [*pairs] * min(dimensions // len(pairs), MAX_DIMENSIONS + 1)


def _constraints(options: Namespace) -> list[Any]:
    found: list[Any] = []
    for text in getattr(options, "constraint", None) or []:
        given = referred_to(text) if is_reference(text) else text.strip()
        found += given if isinstance(given, list | tuple) else [given]
    return found


def _integrality(options: Namespace, names: Sequence[str], dimensions: int) -> list[bool] | None:
    places = {
        name: d for d in range(dimensions if options.integer else 0) for name in (str(d), f"x[{d}]")
    }
    places |= {name: d for d, name in enumerate(names)}
    whole = set()
    for name in options.integer or []:
        if name not in places and name != "all":
            known = ", ".join(names) or f"0 to {dimensions - 1}"
            raise ValueError(f"--integer takes {known}, or all, got {name!r}")
        whole |= {places[name]} if name in places else set(range(dimensions))
    return [d in whole for d in range(dimensions)] if whole else None


def _by_name(point: Any, names: Sequence[str], dimensions: int) -> Any:
    """Without bounds, it is the start that tells the dimensions and their names."""
    if len(point) != dimensions:
        known = f", for {', '.join(names)}" * bool(names)
        raise ValueError(f"--x0 must give {dimensions} number(s){known}, got {len(point)}")
    return dict(zip(names, point, strict=True)) if names and isinstance(point, list) else point


def call_arguments(
    options: Namespace, names: Sequence[str], pairs: Sequence[Any]
) -> tuple[Bounds | None, dict[str, Any]]:
    """The bounds and the keywords of a call."""
    chosen = keywords(options, len(pairs))
    chosen["constraints"] = _constraints(options)
    chosen["integrality"] = _integrality(options, names, len(pairs))
    if jac := getattr(options, "jac", None):
        if not is_reference(jac):
            raise ValueError(f"--jac takes FILE.py:NAME, got {jac.strip()!r}")
        chosen["jac"] = referred_to(jac)
    if pairs[0] is not OPEN:
        return dict(zip(names, pairs, strict=True)) if names else pairs, chosen
    chosen["x0"] = [_by_name(point, names, len(pairs)) for point in chosen["x0"]]
    return None, chosen


def stated(options: Namespace) -> tuple[Function, Bounds | None, dict[str, Any]]:
    """The function, the bounds and the keywords of a call."""
    fun, pairs = problem(options)
    names = named_pairs(options)[0] or getattr(fun, "variables", [])
    return fun, *call_arguments(options, names if len(names) == len(pairs) else [], pairs)
