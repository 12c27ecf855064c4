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
    """Whether the text names something in a Python file, as model.py:cost does."""
    return bool(_REFERENCE.fullmatch(text.strip()))


def _load(path: Path) -> ModuleType:
    """Imports a file with its folder on the path. Workers get its functions pickled by value."""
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
        members = vars(module).items()
        own = (n for n, v in members if getattr(v, "__module__", "") == module.__name__)
        raise ValueError(
            f"name something that '{path}' defines, as in {path}:{next(own, 'cost')}"
            + f"; it has no {name!r}" * bool(name)
        ) from None


OPEN = "-inf", "inf"


def named_pairs(options: Namespace) -> tuple[list[str], list[tuple[str, str]]]:
    """Returns the names, if any, and the pairs of --bounds. The names may also come from --x0."""
    pairs = read_pairs(" ".join(options.bounds or []))
    names = [name for name, _, _ in pairs if name]
    if names and len(names) != len(pairs):
        raise ValueError("--bounds must name every pair, or none")
    if len(set(names)) < len(names):
        raise ValueError(f"--bounds must give distinct names, got {', '.join(names)}")
    if not names and len(pairs) <= 1 and options.x0 and "=" in options.x0[0]:
        names = list(read_named_point(options.x0[0], "x0"))
        pairs *= len(names)
    return names, [(low, high) for _, low, high in pairs]


def _in_order(fun: Formula, pairs: Sequence[tuple[str, str]], starts: Sequence[str]) -> Formula:
    """Fixes the order of the variables, and warns if that order may surprise the user."""
    each = list(pairs or [OPEN]) * (len(fun.variables) if len(pairs) <= 1 else 1)
    points = [items(text) for text in starts if "=" not in text]
    columns = list(zip(each, *points, strict=False))
    if surprise := misplaced(fun, columns, trusts_sequences=False):
        flag, what = ("--bounds", "pairs") if pairs else ("--x0", "numbers")
        values = map(":".join, each) if pairs else points[0]
        named = " ".join(map("{}={}".format, fun.variables, values))
        warn(f"{surprise}, as if by {flag} {named}. Name the {what} to choose")
    return in_given_order(fun)


def problem(text: str, options: Namespace) -> tuple[Function, list[str], list[Any]]:
    """Returns the objective that FUNCTION's text stands for, its variables' names and its bounds.

    There is a pair of bounds for each dimension. If the user gave none, each is `OPEN`.
    """
    text, (names, pairs), starts = text.strip(), named_pairs(options), options.x0 or []
    is_from_file, has_residuals = is_reference(text), options.goal in ("root", "minimax")
    is_a_word = text.isascii() and text.isidentifier() and len(text) > 2 and not names
    fun: Any = text
    if is_from_file:
        fun = referred_to(text)
    elif has_residuals:
        fun = [part for part in text.split(";") if part.strip()] or [""]
    elif is_a_word or word(text) in functions.__all__:
        fun = getattr(functions, one_of(word(text), "FUNCTION", functions.__all__))
    is_built_in = callable(fun) and not is_from_file
    outline = None  # a formula that reads the same coordinates as the objective
    if has_residuals and not callable(fun):
        equations = read_equations(fun, names or None, variables_of(_constraints(options)))
        outline = equations.outline and _in_order(equations.outline, pairs, starts)
        fun = replace(equations, outline=outline)
    elif not (is_from_file or is_built_in):
        others = variables_of(_constraints(options))
        fun = as_function(formula(text, names or None), None, others)
        fun = outline = _in_order(fun, pairs, starts)
    if not (pairs or starts or is_built_in):
        raise ValueError(
            "a function from a file needs its box, as in --bounds -5:5 -D 3, or a start --x0"
            if is_from_file
            else "a formula needs its box, as in --bounds -5:5, or a start --x0"
        )
    dimensions, variables = len(names or pairs), getattr(fun, "variables", [])
    if options.dimensions is not None:
        dimensions = whole_number(options.dimensions, "-D", 1, MAX_DIMENSIONS)
    elif dimensions <= 1 and not names:
        dimensions = (
            len(variables)
            or len(items(starts[0]) if starts else ())
            or (least_dimensions(outline) if outline else dimensions)
        )
    if not dimensions:
        raise ValueError("give the number of dimensions, as in -D 15")
    pairs = pairs or (fun.bounds(1) if is_built_in else [OPEN])
    if len(pairs) not in (1, dimensions):
        raise ValueError(f"--bounds must give 1 or {dimensions} pairs, got {len(pairs)}")
    pairs = [*pairs] * min(dimensions // len(pairs), MAX_DIMENSIONS + 1)
    return fun, names or variables, pairs


def _constraints(options: Namespace) -> list[Any]:
    found: list[Any] = []
    for text in options.constraint or []:
        given = referred_to(text) if is_reference(text) else text.strip()
        found += given if isinstance(given, list | tuple) else [given]
    return found


def _integrality(chosen: Sequence[str], names: Sequence[str], dimensions: int) -> list[bool]:
    places = {name: d for d in range(dimensions) for name in (str(d), f"x[{d}]")}
    places |= {name: d for d, name in enumerate(names)}
    whole = set()
    for name in chosen:
        if name not in places and name != "all":
            known = ", ".join(names) or f"0 to {dimensions - 1}"
            raise ValueError(f"--integer takes {known}, or all, got {name!r}")
        whole |= {places[name]} if name in places else set(range(dimensions))
    return [d in whole for d in range(dimensions)]


def _by_name(point: Any, names: Sequence[str], dimensions: int) -> Any:
    """Adds the names to a start, since without bounds nothing else tells them to the library."""
    if len(point) != dimensions:
        known = f", for {', '.join(names)}" * bool(names)
        raise ValueError(f"--x0 must give {dimensions} number(s){known}, got {len(point)}")
    return dict(zip(names, point, strict=True)) if names and isinstance(point, list) else point


def call_arguments(
    options: Namespace, names: Sequence[str], pairs: Sequence[Any]
) -> tuple[Bounds | None, dict[str, Any]]:
    """Returns the bounds and the keywords for a call such as `minimize`."""
    chosen = keywords(options, len(pairs))
    chosen["constraints"] = _constraints(options)
    if options.integer:
        chosen["integrality"] = _integrality(options.integer, names, len(pairs))
    if jac := options.jac:
        if not is_reference(jac):
            raise ValueError(f"--jac takes FILE.py:NAME, got {jac.strip()!r}")
        chosen["jac"] = referred_to(jac)
    if pairs[0] is not OPEN:
        return dict(zip(names, pairs, strict=True)) if names else pairs, chosen
    chosen["x0"] = [_by_name(point, names, len(pairs)) for point in chosen["x0"]]
    return None, chosen


def stated(options: Namespace) -> tuple[Function, Bounds | None, dict[str, Any]]:
    """Returns the function, the bounds and the keywords for a call such as `minimize`."""
    fun, names, pairs = problem(options.function, options)
    return fun, *call_arguments(options, names if len(names) == len(pairs) else [], pairs)
