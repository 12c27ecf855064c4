"""The subcommand `fit`. It decides which names in an equation are columns, and reads those."""

import json
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal, NoReturn

import numpy as np

import fpso_hp.plots as plots
from fpso_hp._cli.options import (
    add_model,
    add_search,
    add_workers,
    picture,
    run_and_show,
    save_picture,
)
from fpso_hp._cli.parsing import items
from fpso_hp._cli.statement import OPEN, call_arguments, named_pairs
from fpso_hp._cli.tables import Columns, Condition, Request, Table
from fpso_hp._cli.tables.lines import MAX_BYTES, MAX_LINES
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
from fpso_hp._run import Result
from fpso_hp._solve import least_squares, minimax
from fpso_hp._storage import require_distinct

_QUOTED = r"""(?:"[^"]*"|'[^']*'|`[^`]*`|“[^”]*”|‘[^’]*’)"""
_REFERENCE = rf"(?<![^\W\d])[^\W\d]\w*['′″]+|{_QUOTED}|\$[0-9]{{1,9}}"
_TEXT_TEST = re.compile(
    rf"(?P<column>{_REFERENCE}|(?<!\w)[^\W\d]\w*)(?:\s*(?P<sign>==?|!=|≠)\s*(?P<text>{_QUOTED}))?"
)
_NUMBERED = re.compile(r"\s*([^\s=,]+)\s*=\s*\$?([0-9]{1,9})\s*(?:,|\s|$)")
_USUAL_VARIABLE = re.compile(r"[txyz][0-9]*|time")
_SIGMA_BITS = 256  # a formula in --sigma gets these bits, and 4 for each digit of --digits


def _number_or_label(text: str) -> int | str:
    """Reads the choice of a column. A number in quotes is a label."""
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
                self.chosen[name] = _number_or_label(column)
        # A test such as group == "A" is a column and a text. Its placeholder is 1 where it holds.
        self.tests: dict[str, tuple[str, str]] = {}
        self._written: dict[str, str] = {}
        self._prefix = "_"
        while any(re.search(rf"{self._prefix}[0-9]", text) for text in texts):
            self._prefix += "_"

    def written(self, name: str) -> str:
        """Returns a name as the user wrote it."""
        return self._written.get(name, name)

    def _placeholder(self, written: str) -> str:
        names = {text: name for name, text in self._written.items()}
        name = names.get(written, f"{self._prefix}{len(self._written)}")
        self._written[name] = written
        return name

    def _reference(self, written: str) -> str:
        if not re.fullmatch(_REFERENCE, written):
            return written
        self.chosen.setdefault(written, _number_or_label(written))
        return f" {self._placeholder(written)} ".ljust(len(written))  # keeps the text's positions

    def in_formula(self, text: str) -> str:
        return re.sub(_REFERENCE, lambda match: self._reference(match[0]), text)

    def in_condition(self, text: str) -> str:
        """In a condition, a quoted text after == or != is a cell's text, and not a label."""

        def replaced(match: re.Match[str]) -> str:
            column = self._reference(match["column"])
            if not match["text"]:
                return column
            name = self._placeholder(match[0])
            self.tests[name] = match["column"], match["text"][1:-1].strip()
            return f" {name} == {int(match['sign'][0] == '=')} ".ljust(len(match[0]))

        text = re.sub("&&?", " and ", _TEXT_TEST.sub(replaced, text))  # as in R and pandas
        return re.sub(r"(?<![<>=!])=(?!=)", "==", text)

    def restored(self, text: str) -> str:
        pattern = rf" ({self._prefix}[0-9]+) +"
        return re.sub(pattern, lambda match: self.written(match[1]), text).strip()


class Roles:
    """Decides whether each name is a column, a parameter or a constant such as e.

    If a label matches a name that may be meant otherwise, there is a warning, or an error if their
    case differs too. Both say how to settle it.
    """

    def __init__(self, table: Table, references: References) -> None:
        self._table, self._request, self._written = table, table.request, references.written
        self._matches = matches = table.layout.matches
        self._taken = {matches[name][0] for name in references.chosen if name in matches}

    def _has_column(self, name: str) -> bool:
        """A column that --column gave to one name is offered to another only if that needs it."""
        written = self._written(name)
        is_free = not self._taken.issuperset(self._matches.get(written, ()))
        return written in self._request.needed or is_free

    def _label(self, name: str) -> str:
        return self._table.layout.labels[self._matches[name][0]]

    def _column(self, name: str) -> str:
        return f"column {self._table.layout.describe(self._matches[name][:1])}"

    def _candidates(self, side: Mentions, parameters: Collection[str]) -> list[str]:
        """Returns the names that may be a side's independent variable."""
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
        self._table.account.warnings.append(
            f"{name} is read from {self._column(name)}; if it is {other}, {cure}"
        )

    def parameters(self, sides: Sequence[Mentions]) -> list[str]:
        """Returns the names that are not columns. It serves if the user has named no parameters.

        A label such as "K (mM)" takes the name K without a warning only if its side of the equation
        has no other candidate for the independent variable.
        """
        for side in sides:
            candidates = self._candidates(side, ())
            for name in candidates if len(candidates) > 1 else ():
                is_settled = self._written(name) in self._request.needed
                if is_settled or _USUAL_VARIABLE.fullmatch(name):
                    continue
                if not self._request.is_whole_label(name, self._label(name)):
                    self._take(name, "a parameter", "name the parameters in --bounds")
        names = {name for side in sides for name in side.variables}
        parameters = sorted((n for n in names if not self._has_column(n)), key=natural_order)
        for side in sides:
            usual = [name for name in side.variables if _USUAL_VARIABLE.fullmatch(name)]
            if usual and len(side.variables) > 1 and set(side.variables) <= set(parameters):
                self._table.account.warnings.append(
                    f"{usual[0]} is fitted as a parameter, since no column has that name; if it is "
                    f"a column, give --column {usual[0]}=NUMBER"
                )
        return parameters

    def columns(self, sides: Sequence[Mentions], parameters: Collection[str]) -> list[str]:
        """Returns the names of the columns in a formula, or in an equation's two sides."""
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
        """Tells how a side uses a constant that has a column too. "power" is as in e^(-k*t)."""
        if name in self._request.chosen or not self._candidates(side, parameters):
            return "column"
        return "power" if name in side.bases else "open"


@contextmanager
def _in_flag(flag: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        hint = "; put a label in quotes" if "unknown function" in str(error) else ""
        raise ValueError(f"in {flag}, {str(error).splitlines()[0]}{hint}") from None


def _line_numbers(texts: Sequence[str] | None, flag: str) -> Array:
    """Reads a list such as 3,8-10,50-, where the last item means all lines from 50."""
    is_listed = np.zeros(MAX_LINES + 1, bool)
    for item in items(" ".join(texts or [])):
        match = re.fullmatch(r"([1-9][0-9]{0,8})(-([0-9]{1,9})?)?", item)
        if not match or int(match[3] or match[1]) < int(match[1]):
            raise ValueError(f"{flag} takes line numbers from 1, as in 3,8-10, got {brief(item)}")
        is_listed[int(match[1]) : int(match[3] or (MAX_LINES if match[2] else match[1])) + 1] = True
    return np.flatnonzero(is_listed)


class FitProblem:
    """The `fit`, `bounds` and `sigma` that the flags describe, with the data read from the file."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._named, pairs = named_pairs(options)  # the parameters, if the user has named them
        if not (pairs or options.x0):
            raise ValueError("give the parameters' ranges in --bounds, or a start in --x0")
        pairs = pairs or [OPEN] * max(1, len(self._named))

        where = [f"({text})" if len(options.where) > 1 else text for text in options.where or []]
        texts = [options.equation, options.sigma or "", *where]
        self._references = references = References(options.column or [], texts)
        sides, signs = split_relation(references.in_formula(options.equation).replace("~", "="))
        if signs != ["="]:
            raise ValueError('EQUATION must have one =, as in "y = a*exp(-b*t)"')
        in_sides = [names_in_formula(text, self._named) for text in sides]
        sigma = None if options.sigma is None else references.in_formula(options.sigma)
        condition = references.in_condition(" and ".join(where)) if where else None
        in_flags = [self._mentions(sigma, "--sigma"), self._mentions(condition, "--where")]
        request = self._request(in_sides, in_flags)

        skipped = _line_numbers(options.skip_lines, "--skip-lines")
        kept = _line_numbers(options.keep_lines, "--keep-lines")
        table = Table(options.data.strip(), request, options.sheet, skipped)
        roles, written, self.account = Roles(table, references), references.written, table.account
        with table.blamed():
            parameters = self._named or roles.parameters(in_sides)
            names = roles.columns(in_sides, parameters)
            in_sigma, in_where = (roles.columns([each], ()) for each in in_flags)
            if not names:
                raise ValueError("the equation must have a column")
            has_left = set(in_sides[0].variables + in_sides[0].constants) & set(names)
            if not (self._named or (len(pairs) == 1 and parameters and has_left)):
                example = " ".join(f"{name}=0:10" for name in parameters or ["a"])
                raise ValueError(
                    f"the columns are {table.layout.describe()}; name the parameters, as in "
                    f"--bounds {example}"
                )
        columns = table.read(
            [*map(written, dict.fromkeys(names + in_sigma))],
            decimal=options.decimal,
            condition=self._condition(condition, in_where) if condition else None,
            skips_missing=options.skip_missing,
            kept=kept,
        )
        errors = {name: columns[written(name)] for name in in_sigma}
        with table.blamed():
            self.sigma = None if sigma is None else self._sigma(sigma, errors)
        self.fit = DataFit(sides[0], sides[1], parameters, {n: columns[written(n)] for n in names})
        self.bounds = pairs if self._named else pairs * len(parameters)

    def _mentions(self, text: str | None, flag: str) -> Mentions:
        if text is None:
            return Mentions([], [], set())
        with _in_flag(flag):
            found = names_in_formula(text, ())
            if used := [name for name in self._named if name in found.variables]:
                raise ValueError(f"only columns can stand, and {used[0]} is a parameter")
        variables = [name for name in found.variables if name not in self._references.tests]
        return found._replace(variables=variables)

    def _request(self, sides: list[Mentions], in_flags: list[Mentions]) -> Request:
        """Lists the columns to seek. Without named parameters, most names may or may not be one."""
        options, parameters = self._options, self._named
        written, chosen = self._references.written, self._references.chosen
        naming = "--bounds" if "=" in "".join(options.bounds or []) else "--x0"
        for name in parameters:
            if not any(name in side.variables for side in sides):
                raise ValueError(f"{naming} names {name}, which the equation does not have")
        if options.absolute_sigma and options.sigma is None:
            raise ValueError("--absolute-sigma needs --sigma")
        tested = [column for column, _ in self._references.tests.values()]
        numeric = [written(n) for part in sides + in_flags for n in part.variables + part.constants]
        for name in chosen:
            if name in parameters or name not in numeric + tested:
                role = f"{naming} makes a parameter" if name in parameters else "no formula has"
                raise ValueError(f"--column names {name}, which {role}")
        # The independent variables come first, as they do in most files.
        sure = sides[::-1] + in_flags if parameters else in_flags
        needed = [written(name) for part in sure for name in part.variables]
        if len(sides[0].variables) == 1:
            needed.append(written(sides[0].variables[0]))
        needed = [n for n in dict.fromkeys([*needed, *chosen, *tested]) if n not in parameters]
        optional = [name for name in dict.fromkeys(numeric) if name not in [*needed, *parameters]]
        return Request(needed, optional, chosen, set(tested).difference(numeric))

    def _condition(self, condition: str, names: Sequence[str]) -> Condition:
        written, tests = self._references.written, self._references.tests

        def holds(numbers: Columns, texts: Columns) -> Array:
            columns = {name: numbers[written(name)] for name in names}
            for name, (column, text) in tests.items():
                if not (is_equal := texts[column] == text).any():
                    warn(f"in --where, no row has {brief(text)} in {column}")
                columns[name] = np.where(is_equal, "1", "0").astype(object)
            with _in_flag("--where"):
                return where_true(condition, columns)

        return Condition([*map(written, names)], [column for column, _ in tests.values()], holds)

    def _sigma(self, text: str, columns: Columns) -> Array:
        """Evaluates --sigma in each row. If it is just a column, its exact texts are returned."""
        options, lines = self._options, self.account.rows
        digits = min(options.digits or 0, 10**6)  # the library has not checked --digits yet
        with _in_flag("--sigma"):
            values = on_columns(text, columns, _SIGMA_BITS + 4 * digits)
        with np.errstate(invalid="ignore"):
            is_wrong = ~((values > 0) & (values < np.inf))
        if is_wrong.any():
            row = is_wrong.argmax()
            where = f"line {lines[row]}: " if columns else ""
            raise ValueError(f"{where}--sigma must be positive, got {to_text(values[row], 6)}")
        scale = "take it at its word" if options.absolute_sigma else "are scaled to the scatter"
        effect = f"the parameters' errors {scale}"
        if options.minimax:
            effect = "each residual is divided by it"
        self.account.notes.append(f"Sigma is {options.sigma.strip()!r}, and {effect}.")
        return columns.get(text.strip(), np.broadcast_to(values, lines.shape))

    def draw(self, result: Result, path: Path) -> None:
        """Plots against the one column that only the model has, or else the fitted value."""
        fit, references, count = self.fit, self._references, len(self.account.rows)
        title = f"{references.restored(fit.left)} = {references.restored(fit.right)}"
        if set(fit.variables).isdisjoint(fit.names_in(fit.right)):  # the model is on the left
            fit = replace(fit, left=fit.right, right=fit.left)
        on_the_left, on_the_right = fit.names_in(fit.left), fit.names_in(fit.right)
        inputs = [name for name in on_the_right if name in fit.columns] or [*fit.columns][:1]
        own = [name for name in inputs if name not in on_the_left or len(inputs) == 1]
        against = inputs.index(own[0]) if len(own) == 1 else None

        def label(text: str) -> str:
            """Prefers a column's label to its name, since the label has the unit."""
            written = references.restored(text)
            return self.account.columns.get(written, (0, ""))[1] or written

        def model(x: Array, t: Array) -> Array:
            columns = dict(zip(inputs, np.atleast_2d(t), strict=True))
            point = object_array(map(unrounded, x))
            return np.asarray(replace(fit, left="0", columns=columns).sides(point)[1])

        with working(result.precision):
            y = replace(fit, right="0").sides(object_array(map(unrounded, result.x)))[0]
        t = np.array([fit.columns[name] for name in inputs])
        figure = plots.fit(
            result,
            model,
            t[0] if len(t) == 1 else t,
            np.broadcast_to(np.asarray(y, object), count),
            self.sigma,
            absolute_sigma=self._options.absolute_sigma,
            against=against,
            xlabel=None if against is None else label(references.written(inputs[against])),
            ylabel=label(fit.left),
            title=title,
            figure=new_figure(7, 6),
        )
        save_picture(figure, path)


def fit_flags(parser: ArgumentParser) -> None:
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


def fit_command(options: Namespace) -> None:
    """Fit a formula to the columns of a data file, by least squares or the least largest error."""
    plot = picture(options)
    require_distinct({"FILE": Path(options.data), "--plot": plot})
    problem = FitProblem(options)
    bounds, chosen = call_arguments(options, problem.fit.variables, problem.bounds)
    account, solve = problem.account, minimax if options.minimax else least_squares
    chosen |= {"sigma": problem.sigma, "absolute_sigma": options.absolute_sigma}
    for warning in account.warnings:
        warn(warning)

    def show(result: Result) -> None:
        if options.json:
            plain = json.loads(result.to_json()) | {"data": account.to_plain()}
            print(json.dumps(plain), flush=True)
        else:
            print(f"{account}\n\n{result}", flush=True)
        if plot and result.nfev:
            problem.draw(result, plot)

    run_and_show(options, lambda pool: solve(problem.fit, bounds, workers=pool, **chosen), show)
