"""Fit a formula to the columns of a data file, by least squares or the least largest error."""

import json
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, NoReturn

import numpy as np

import fpso_hp.plots as plots
from fpso_hp._cli.options import add_model, add_search, add_workers, picture, save_picture, workers
from fpso_hp._cli.statement import OPEN, call_arguments, named_pairs
from fpso_hp._cli.tables import Columns, Condition, Table
from fpso_hp._cli.tables.layout import Request
from fpso_hp._cli.tables.lines import MAX_BYTES, MAX_LINES, Account
from fpso_hp._numbers import (
    Array,
    brief,
    new_figure,
    object_array,
    to_text,
    unrounded,
    warn,
    working,
)
from fpso_hp._objective import (
    DataFit,
    Mentions,
    names_in_formula,
    natural_order,
    on_columns,
    split_relation,
    where_true,
)
from fpso_hp._run import Interrupted, Result
from fpso_hp._solve import least_squares, minimax
from fpso_hp._storage import require_distinct

_QUOTED = r"""(?:"[^"]*"|'[^']*'|`[^`]*`|“[^”]*”|‘[^’]*’)"""
_REFERENCE = rf"(?<![^\W\d])[^\W\d]\w*['′″]+|{_QUOTED}|\$[0-9]{{1,9}}"
_TEXT_TEST = re.compile(
    rf"(?P<column>{_REFERENCE}|(?<!\w)[^\W\d]\w*)(?:\s*(?P<sign>==?|!=|≠)\s*(?P<text>{_QUOTED}))?"
)
_NUMBERED = re.compile(r"\s*([^\s=,]+)\s*=\s*\$?([0-9]{1,9})\s*(?:,|\s|$)")
_USUAL_VARIABLE = re.compile(r"[txyz][0-9]*|time")


class TextTest(NamedTuple):
    """A part of a condition, such as `group == "A"`."""

    column: str
    text: str


def _choice(text: str) -> int | str:
    """A column's number or label. Quotes make a label of a number."""
    if re.fullmatch(_QUOTED, text):
        return text[1:-1]
    if not re.fullmatch(r"\$?[0-9]{1,9}", text):
        return text
    if not (number := int(text.lstrip("$"))):
        raise ValueError("columns are counted from 1, got 0")
    return number


class References:
    """Puts plain names in place of `$2`, `"t (s)"` and `Z'`, which a formula cannot hold."""

    def __init__(self, flags: Sequence[str], texts: Sequence[str]) -> None:
        """`flags` are those of --column, and `texts` are all formulas."""
        self.chosen: dict[str, int | str] = {}
        for flag in flags:
            pairs = _NUMBERED.findall(flag)
            if _NUMBERED.sub("", flag) or not pairs:
                pairs = [flag.partition("=")[::2]]
            for name, column in ((name.strip(), column.strip()) for name, column in pairs):
                if not (name and column):
                    raise ValueError(f"--column takes NAME=NUMBER or NAME=LABEL, got {brief(flag)}")
                if name in self.chosen:
                    raise ValueError(f"--column names {name} twice")
                self.chosen[name] = _choice(column)
        self.tests: dict[str, TextTest] = {}  # by their stand-ins, which are 1 where they hold
        self._written: dict[str, str] = {}
        self._prefix = "_"
        while any(re.search(rf"{self._prefix}[0-9]", text) for text in texts):
            self._prefix += "_"

    def written(self, name: str) -> str:
        """A name as the user wrote it."""
        return self._written.get(name, name)

    def _stand_in(self, written: str) -> str:
        names = {text: name for name, text in self._written.items()}
        name = names.get(written, f"{self._prefix}{len(self._written)}")
        self._written[name] = written
        return name

    def _reference(self, written: str) -> str:
        if not re.fullmatch(_REFERENCE, written):
            return written
        self.chosen.setdefault(written, _choice(written))
        return f" {self._stand_in(written)} ".ljust(len(written))  # errors name a column of text

    def in_formula(self, text: str) -> str:
        return re.sub(_REFERENCE, lambda match: self._reference(match[0]), text)

    def in_condition(self, text: str) -> str:
        """There, a quoted text after == or != is a cell's text and no label."""

        def replaced(match: re.Match[str]) -> str:
            column = self._reference(match["column"])
            if not match["text"]:
                return column
            name = self._stand_in(match[0])
            self.tests[name] = TextTest(match["column"], match["text"][1:-1].strip())
            return f" {name} == {int(match['sign'][0] == '=')} ".ljust(len(match[0]))

        text = re.sub("&&?", " and ", _TEXT_TEST.sub(replaced, text))  # as in R and pandas
        return re.sub(r"(?<![<>=!])=(?!=)", "==", text)

    def restored(self, text: str) -> str:
        pattern = rf" ({self._prefix}[0-9]+) +"
        return re.sub(pattern, lambda match: self.written(match[1]), text).strip()


class Roles:
    """Decides what each name is.

    Where a label takes a name that may be meant otherwise, there is a warning. If the label is in
    another case too, there is an error. Both say how to settle it.
    """

    def __init__(self, table: Table, request: Request, references: References) -> None:
        self._table, self._request, self._written = table, request, references.written
        self._matches: Mapping[str, list[int]] = table.layout.matches
        self._taken = {self._matches[name][0] for name in request.chosen if name in self._matches}

    def _has_column(self, name: str) -> bool:
        """A column that was chosen for one name is not offered to another that can do without."""
        written = self._written(name)
        is_free = not self._taken.issuperset(self._matches.get(written, ()))
        return written in self._request.needed or is_free

    def _label(self, name: str) -> str:
        return self._table.layout.labels[self._matches[name][0]]

    def _column(self, name: str) -> str:
        return f"column {self._table.layout.describe(self._matches[name][:1])}"

    def _candidates(self, side: Mentions, parameters: Collection[str]) -> list[str]:
        """The names that may be a side's independent variable."""
        names = [name for name in side.variables if name not in parameters]
        return [n for n in names if self._has_column(n) or _USUAL_VARIABLE.fullmatch(n)]

    def _refuse(self, name: str, other: str, cure: str) -> NoReturn:
        raise ValueError(
            f"{name} may be {other} or {self._column(name)}: {cure}, or give --column "
            f"{name}={self._matches[name][0] + 1}"
        )

    def _take(self, name: str, other: str, cure: str) -> None:
        if not self._request.has_same_case(name, self._label(name)):
            self._refuse(name, other, cure)
        self._table.account.doubts.append(
            f"{name} is read from {self._column(name)}; if it is {other}, {cure}"
        )

    def parameters(self, sides: Sequence[Mentions]) -> list[str]:
        """The names that are no columns, if --bounds does not name the parameters.

        A label such as "K (mM)" takes the name K without a doubt only if its side needs a variable.
        """
        for side in sides:
            candidates = self._candidates(side, ())
            for name in candidates if len(candidates) > 1 else ():
                is_settled = self._written(name) in self._request.needed
                if is_settled or _USUAL_VARIABLE.fullmatch(name):
                    continue
                if not self._request.is_exact(name, self._label(name)):
                    self._take(name, "a parameter", "name the parameters in --bounds")
        names = {name for side in sides for name in side.variables}
        parameters = sorted((n for n in names if not self._has_column(n)), key=natural_order)
        for side in sides:
            usual = [name for name in side.variables if _USUAL_VARIABLE.fullmatch(name)]
            if usual and len(side.variables) > 1 and set(side.variables) <= set(parameters):
                self._table.account.doubts.append(
                    f"{usual[0]} is fitted as a parameter, since no column has that name; if it is "
                    f"a column, give --column {usual[0]}=NUMBER"
                )
        return parameters

    def columns(self, sides: Sequence[Mentions], parameters: Collection[str]) -> list[str]:
        """The columns of a formula, or of an equation's two sides."""
        names = [name for side in sides for name in side.variables if name not in parameters]
        for name in dict.fromkeys(name for side in sides for name in side.constants):
            if not self._has_column(name):
                continue
            verdicts = {self._use(name, s, parameters) for s in sides if name in s.constants}
            cure = f"write {name}() for the constant"
            if verdicts == {"power"} and not self._request.has_same_case(name, self._label(name)):
                note = f"{name} is the constant, and not {self._column(name)}."
                self._table.account.notes.append(note)
                continue
            if "power" in verdicts:
                self._refuse(name, "the constant", cure)
            if "open" in verdicts:
                self._take(name, "the constant", cure)
            names.append(name)
        return list(dict.fromkeys(names))

    def _use(
        self, name: str, side: Mentions, parameters: Collection[str]
    ) -> Literal["column", "power", "open"]:
        """How a side uses a constant's name that a label matches. A power is as in e^(-k*t)."""
        if name in self._request.chosen or not self._candidates(side, parameters):
            return "column"
        return "power" if name in side.bases else "open"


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


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("equation", metavar="EQUATION",
        help='in parameters and columns, as in "y = a*exp(-b*t)"; a column is a name, a label in '
        "quotes, or $2 for the second")  # fmt: skip
    add("data", metavar="FILE",
        help=f"a table as text or xlsx, of up to {MAX_LINES:,} lines and {MAX_BYTES // 10**6} MB; "
        "- is standard input")  # fmt: skip
    add("--bounds", metavar="[NAME=]LO:HI", action="append",
        help="one for each parameter, or one without a name for all. With --x0 it may be left "
        "out, or have inf for an end")  # fmt: skip
    add("--minimax", action="store_true",
        help="make the largest absolute residual least, and not the sum of squares")  # fmt: skip

    add = parser.add_argument_group("the data").add_argument
    add("--column", metavar="NAME=NUMBER|LABEL", action="append",
        help="the column that a name stands for, counted from 1, as in t=1 y=2")  # fmt: skip
    add("--sigma", metavar="FORMULA",
        help="the data's standard deviation: a column, a number, or as in 0.05*y")  # fmt: skip
    add("--absolute-sigma", action="store_true",
        help="take --sigma at its word, and do not scale the errors to the scatter")  # fmt: skip
    add("--where", metavar="CONDITION", action="append",
        help="fit only the rows that meet it, as in \"t < 5 and group == 'A'\"")  # fmt: skip
    add("--skip-missing", action="store_true", help="leave out rows with an empty cell, NA or NaN")
    add("--skip-lines", metavar="N,M-K", action="append", help="leave out these lines")
    add("--keep-lines", metavar="N,M-K", action="append",
        help="fit these lines, though they look like a summary or a comment")  # fmt: skip
    add("--sheet", metavar="TITLE|NUMBER", type=str.strip,
        help="of a workbook (default: the first that has the columns)")  # fmt: skip
    add("--decimal", choices=[".", ","], help="the decimal mark, if the file leaves it open")
    add_model(parser, has_jac=False)
    add_search(parser)
    add_workers(parser, default=1)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result with every bit, and what was read")
    add("--plot", metavar="FILE", help="draw the data, the fit with its band, and the residuals")


def _draw(problem: FitProblem, result: Result, is_absolute: bool, path: Path) -> None:
    """Against the one column that only the model has, or else against the fitted value."""
    fit, references, count = problem.fit, problem.references, len(problem.account.rows)
    title = f"{references.restored(fit.left)} = {references.restored(fit.right)}"
    if set(fit.variables).isdisjoint(fit.names_in(fit.right)):  # the model is on the left
        fit = replace(fit, left=fit.right, right=fit.left)
    on_the_left, on_the_right = fit.names_in(fit.left), fit.names_in(fit.right)
    inputs = [name for name in on_the_right if name in fit.columns] or [*fit.columns][:1]
    own = [name for name in inputs if name not in on_the_left or len(inputs) == 1]
    against = inputs.index(own[0]) if len(own) == 1 else None

    def label(text: str) -> str:
        """A column's label has its unit."""
        written = references.restored(text)
        return problem.account.columns.get(written, (0, ""))[1] or written

    def model(x: Array, t: Array) -> Array:
        columns = dict(zip(inputs, np.atleast_2d(t), strict=True))
        right = replace(fit, left="0", columns=columns).sides(object_array(map(unrounded, x)))[1]
        return np.asarray(right)

    with working(result.precision):
        y = replace(fit, right="0").sides(object_array(map(unrounded, result.x)))[0]
    t = np.array([fit.columns[name] for name in inputs])
    figure = plots.fit(
        result,
        model,
        t[0] if len(t) == 1 else t,
        np.broadcast_to(np.asarray(y, object), count),
        problem.sigma,
        absolute_sigma=is_absolute,
        against=against,
        xlabel=None if against is None else label(references.written(inputs[against])),
        ylabel=label(fit.left),
        title=title,
        figure=new_figure(7, 6),
    )
    save_picture(figure, path)


def execute(options: Namespace) -> None:
    plot = options.plot and picture(options.plot)
    require_distinct({"FILE": Path(options.data), "--plot": plot})
    problem = read_problem(options)
    bounds, chosen = call_arguments(options, list(problem.bounds), list(problem.bounds.values()))
    account, seek = problem.account, minimax if options.minimax else least_squares
    chosen |= {"sigma": problem.sigma, "absolute_sigma": options.absolute_sigma}
    for doubt in account.doubts:
        warn(doubt)

    def show(result: Result) -> None:
        if options.json:
            print(
                json.dumps(json.loads(result.to_json()) | {"data": account.to_plain()}), flush=True
            )
        else:
            print(f"{account}\n\n{result}", flush=True)
        if plot and result.nfev:
            _draw(problem, result, options.absolute_sigma, plot)

    try:
        with workers(options) as pool:
            result = seek(problem.fit, bounds, workers=pool, **chosen)
    except Interrupted as interrupt:
        show(interrupt.result)
        raise
    show(result)
