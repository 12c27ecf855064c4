"""The fit that the flags of `fpso-hp fit` describe, with its data."""

import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from fpso_hp._cli.column_names import References, Roles
from fpso_hp._cli.statement import OPEN, named_pairs
from fpso_hp._cli.tables import MAX_LINES, Account, Columns, Condition, Request, Table
from fpso_hp._numbers import Array, brief, to_text, warn
from fpso_hp._objective import (
    DataFit,
    Mentions,
    names_in_formula,
    on_columns,
    split_relation,
    where_true,
)

_SIGMA_BITS = 256  # beyond those of the digits that are asked for


@dataclass(frozen=True)
class FitProblem:
    fit: DataFit
    bounds: dict[str, tuple[str, str]]
    sigma: Array | None
    account: Account
    references: References


@contextmanager
def _in_flag(flag: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        hint = "; put a label in quotes" if "unknown function" in str(error) else ""
        raise ValueError(f"in {flag}, {str(error).splitlines()[0]}{hint}") from None


def _line_numbers(texts: Sequence[str] | None, flag: str) -> Array:
    """Of a list such as 3,8-10,50-, where the last means all from 50."""
    is_listed = np.zeros(MAX_LINES + 1, bool)
    for item in " ".join(texts or []).replace(",", " ").split():
        match = re.fullmatch(r"([1-9][0-9]{0,8})(-([0-9]{1,9})?)?", item)
        if not match or int(match[3] or match[1]) < int(match[1]):
            raise ValueError(f"{flag} takes line numbers from 1, as in 3,8-10, got {brief(item)}")
        is_listed[int(match[1]) : int(match[3] or (MAX_LINES if match[2] else match[1])) + 1] = True
    return np.flatnonzero(is_listed)


class _Formulas:
    """The equation, --sigma and --where, with their names."""

    def __init__(self, options: Namespace, parameters: Sequence[str]) -> None:
        self._naming = "--bounds" if "=" in "".join(options.bounds or []) else "--x0"
        where = [f"({text})" if len(options.where) > 1 else text for text in options.where or []]
        texts = [options.equation, options.sigma or "", *where]
        self.references = references = References(options.column or [], texts)
        equation = references.in_formula(options.equation).replace("~", "=")
        self.texts, signs = split_relation(equation)
        if signs != ["="]:
            raise ValueError('EQUATION must have one =, as in "y = a*exp(-b*t)"')
        self.sides = [names_in_formula(text, parameters) for text in self.texts]
        self.sigma = None if options.sigma is None else references.in_formula(options.sigma)
        self.where = references.in_condition(" and ".join(where)) if where else None
        self.in_sigma = self._mentions(self.sigma, "--sigma", parameters)
        self.in_where = self._mentions(self.where, "--where", parameters)
        for name in parameters:
            if not any(name in side.variables for side in self.sides):
                raise ValueError(f"{self._naming} names {name}, which the equation does not have")

    def _mentions(self, text: str | None, flag: str, parameters: Sequence[str]) -> Mentions:
        if text is None:
            return Mentions([], [], set())
        with _in_flag(flag):
            found = names_in_formula(text, ())
            if used := [name for name in parameters if name in found.variables]:
                raise ValueError(f"only columns can stand, and {used[0]} is a parameter")
        return found._replace(
            variables=[n for n in found.variables if n not in self.references.tests]
        )

    def request(self, parameters: Sequence[str]) -> Request:
        """Without named parameters, only the file can tell which names are columns."""
        written, chosen = self.references.written, self.references.chosen
        parts = [*self.sides, self.in_sigma, self.in_where]
        tested = [test.column for test in self.references.tests.values()]
        numeric = [written(name) for part in parts for name in part.variables + part.constants]
        for name in chosen:
            if name in parameters or name not in numeric + tested:
                role = (
                    f"{self._naming} makes a parameter" if name in parameters else "no formula has"
                )
                raise ValueError(f"--column names {name}, which {role}")
        # The independent variables come first, as they do in most files.
        sure = [self.sides[1], self.sides[0]] if parameters else []
        needed = [written(name) for part in [*sure, *parts[2:]] for name in part.variables]
        if len(self.sides[0].variables) == 1:
            needed.append(written(self.sides[0].variables[0]))
        needed = [n for n in dict.fromkeys([*needed, *chosen, *tested]) if n not in parameters]
        optional = [name for name in dict.fromkeys(numeric) if name not in [*needed, *parameters]]
        return Request(needed, optional, chosen, set(tested).difference(numeric))

    def holds(self, names: Sequence[str], numbers: Columns, texts: Columns) -> Array:
        columns = {name: numbers[self.references.written(name)] for name in names}
        for name, test in self.references.tests.items():
            if not (is_equal := texts[test.column] == test.text).any():
                warn(f"in --where, no row has {brief(test.text)} in {test.column}")
            columns[name] = np.where(is_equal, "1", "0").astype(object)
        with _in_flag("--where"):
            return where_true(self.where or "", columns)


def _sigma(text: str, columns: Columns, lines: Array, options: Namespace) -> Array:
    """A column stays exact."""
    with _in_flag("--sigma"):
        values = on_columns(text, columns, _SIGMA_BITS + 4 * min(options.digits or 0, 10**6))
    with np.errstate(invalid="ignore"):
        is_wrong = ~((values > 0) & (values < np.inf))
    if is_wrong.any():
        row = is_wrong.argmax()
        where = f"line {lines[row]}: " if columns else ""
        raise ValueError(f"{where}--sigma must be positive, got {to_text(values[row], 6)}")
    return columns.get(text.strip(), np.broadcast_to(values, lines.shape))


def read_problem(options: Namespace) -> FitProblem:
    parameters, pairs = named_pairs(options)
    if not (pairs or options.x0):
        raise ValueError("give the parameters' ranges in --bounds, or a start in --x0")
    pairs = pairs or [OPEN] * max(1, len(parameters))
    formulas = _Formulas(options, parameters)
    if options.absolute_sigma and formulas.sigma is None:
        raise ValueError("--absolute-sigma needs --sigma")
    request, written = formulas.request(parameters), formulas.references.written
    skipped = _line_numbers(options.skip_lines, "--skip-lines")
    kept = _line_numbers(options.keep_lines, "--keep-lines")
    table = Table(options.data.strip(), request, options.sheet, skipped)
    roles, is_named = Roles(table, request, formulas.references), bool(parameters)
    with table.blamed():
        parameters = parameters or roles.parameters(formulas.sides)
        names = roles.columns(formulas.sides, parameters)
        weighing, choosing = (
            roles.columns([p], ()) for p in (formulas.in_sigma, formulas.in_where)
        )
        left = formulas.sides[0].variables + formulas.sides[0].constants
        if not names:
            raise ValueError("the equation must have a column")
        if not is_named and (len(pairs) != 1 or not parameters or not set(left) & set(names)):
            example = " ".join(f"{name}=0:10" for name in parameters or ["a"])
            raise ValueError(
                f"the columns are {table.layout.describe()}; name the parameters, as in "
                f"--bounds {example}"
            )
    tested = [test.column for test in formulas.references.tests.values()]
    condition = Condition([*map(written, choosing)], tested, partial(formulas.holds, choosing))
    columns = table.read(
        [*map(written, dict.fromkeys(names + weighing))],
        decimal=options.decimal,
        condition=condition if formulas.where else None,
        skips_missing=options.skip_missing,
        kept=kept,
    )
    sigma = None
    if formulas.sigma is not None:
        errors = {name: columns[written(name)] for name in weighing}
        with table.blamed():
            sigma = _sigma(formulas.sigma, errors, table.account.rows, options)
        scale = "take it at its word" if options.absolute_sigma else "are scaled to the scatter"
        effect = (
            "each residual is divided by it"
            if options.minimax
            else f"the parameters' errors {scale}"
        )
        table.account.notes.append(f"Sigma is {options.sigma.strip()!r}, and {effect}.")
    data = {name: columns[written(name)] for name in names}
    fit = DataFit(formulas.texts[0], formulas.texts[1], parameters, data)
    bounds = dict(zip(parameters, pairs if is_named else pairs * len(parameters), strict=True))
    return FitProblem(fit, bounds, sigma, table.account, formulas.references)
