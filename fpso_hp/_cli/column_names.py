"""The names in a fit's formulas: which are columns, which parameters, and which constants."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple, NoReturn

from fpso_hp._cli.tables import Request, Table
from fpso_hp._numbers import brief
from fpso_hp._objective import Mentions, natural_order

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
