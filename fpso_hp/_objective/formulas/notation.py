"""Mathematics as people write it, turned into Python's syntax token by token.

What is Python's already passes unchanged. What can be read in two ways is refused.
"""

import keyword
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from fpso_hp._objective.formulas.tokens import Fail, Token
from fpso_hp._objective.formulas.vocabulary import CONSTANTS, FUNCTIONS, function_named

MAX_BRACKETS = 100

_COMPARISONS = {"<", "<=", ">", ">=", "==", "!="}
_BINDING = {"/": "a division", "//": "a division", "%": "a division", "**": "a power"}
_ROOTS = {"√": "sqrt", "∛": "cbrt"}
_CLOSERS = {"(": ")", "[": "]"}
_NONE = Token("end", "", -1, -1)


class Piece(NamedTuple):
    python: str
    token: Token
    is_name: bool = False


@dataclass
class _Level:
    """What is open: a bracket, a bar or a root."""

    opener: Token
    closes_as: str = ")"
    function: str | None = None
    first: int = 0  # the index of its first token
    binding: str | None = None  # the operator that a product without * would have to share
    compares: bool = False


def split_head(tokens: list[Token]) -> tuple[list[str], list[Token]]:
    """The parameters and the body of `f(x, y) = …`, or of `y = …` if the body has no y."""
    texts = [token.text for token in tokens]
    if "=" not in texts or tokens[0].kind != "name":
        return [], tokens
    at = texts.index("=")
    shape = "".join("n" if token.kind == "name" else token.text for token in tokens[:at])
    if re.fullmatch(r"n(\(n(,n)*\))?", shape) and texts[0] not in {*texts[at:], *FUNCTIONS}:
        return texts[2:at:2], tokens[at + 1 :]
    return [], tokens


class Notation:
    """`pieces` spell the Python expression. `declared` holds the variables, if they were named."""

    def __init__(self, tokens: list[Token], declared: Collection[str], fail: Fail) -> None:
        self._declared, self._fail = declared, fail
        self._tokens = [*tokens, _NONE, _NONE, _NONE]
        pairs = list(pairwise(self._tokens))
        self._variables = {*declared} or {
            a.text
            for a, b in pairs
            if a.kind == "name" and b.text != "(" and a.text not in CONSTANTS
        }
        self._calls_in_square_brackets = any(
            b.text == "[" and function_named(a.text) for a, b in pairs
        )
        self.pieces: list[Piece] = []
        self.is_python = True  # no product without *, and no raised digit
        self._levels = [_Level(_NONE)]
        self._has_operand = self._after_condition = self._after_bare_root = False
        self._i = 0
        while (token := self._tokens[self._i]) is not _NONE:
            self._take(token)
            self._i += 1
        if len(self._levels) > 1:
            opener = self._levels[-1].opener
            hint = '; join conditions with "or"' if opener.text == "|" else ""
            ending = "lacks its operand" if opener.text in _ROOTS else f"was never closed{hint}"
            fail(opener.place, f"{opener.text!r} {ending}")

    def _near(self, offset: int) -> Token:
        return self._tokens[self._i + offset]  # before the first, this wraps round to _NONE

    def _take(self, token: Token) -> None:
        text = token.text
        is_keyword = keyword.iskeyword(text) and text not in self._declared
        if token.kind == "number":
            self._number(token)
        elif token.kind in ("name", "qualified") and not is_keyword:
            self._name(token)
        elif token.kind == "superscript":
            self._power(token)
            if not self._has_operand:
                self._fail(token.place, "a raised digit needs a base")
            self.is_python = False
            self._emit(f"**({re.sub(r'(?<![0-9])0+(?=[0-9])', '', text)})", token)
        elif text in _ROOTS:
            self._open_operand(token)
            self._open(_Level(token), f"{_ROOTS[text]}(")
        elif text in _CLOSERS:
            self._bracket(token)
        elif text in _CLOSERS.values() or (text == "|" and self._closes_bar()):
            self._close(token)
        elif text == "|" and not (self._has_operand and self._after_condition):
            self._open_operand(token)
            self._open(_Level(token), "abs(")
        else:
            self._operator(token)

    def _is_bare_function(self, token: Token) -> bool:
        known = function_named(token.text)
        return known is not None and known not in CONSTANTS and token.text not in self._declared

    def _emit(self, python: str, token: Token, *, is_name: bool = False) -> None:
        self.pieces.append(Piece(python, token, is_name))
        self._after_condition = self._after_bare_root = False

    def _open(self, level: _Level, python: str) -> None:
        if len(self._levels) > MAX_BRACKETS:
            self._fail(level.opener.place, f"brackets nest at most {MAX_BRACKETS} deep")
        level.first = self._i + 1
        self._levels.append(level)
        self._emit(python, level.opener)
        self._has_operand = False

    def _open_operand(self, token: Token) -> None:
        """One operand after another makes a product."""
        if not self._has_operand:
            return
        before, binding = self._near(-1), self._levels[-1].binding
        if self._is_bare_function(before):
            self._fail(before.place, f"{before.text} needs brackets, as in {before.text}(x)")
        if binding or self._after_bare_root:
            what = _BINDING[binding] if binding else "a root"
            self._fail(
                token.place,
                f"a product without * after {what} is ambiguous, as 1/2x may be x/2 or 1/(2*x); "
                "write brackets or *",
            )
        self.is_python = False
        self._emit("*", token)

    def _end_operand(self, *, is_bare: bool) -> None:
        self._has_operand = True
        while self._levels[-1].opener.text in _ROOTS:
            self._emit(")", self._levels.pop().opener)
            self._after_bare_root = is_bare

    def _power(self, token: Token) -> None:
        before = self._near(-1)
        if self._after_bare_root:
            self._fail(token.place, "a power under or after a root is ambiguous; write brackets")
        follows = self._near(1 if token.kind == "superscript" else 2)
        starts_operand = follows.text == "(" or (
            follows.kind == "name" and not keyword.iskeyword(follows.text)
        )
        is_applied = starts_operand and (
            token.kind == "superscript" or self._near(1).kind == "number"
        )
        if is_applied and self._is_bare_function(before):
            self._fail(before.place, f"write the power after the call, as in {before.text}(x)^2")

    def _number(self, token: Token) -> None:
        before, after = self._near(-1), self._near(1)
        if self._has_operand and before.text not in (")", "]", "|"):
            self._fail(token.place, "an operator is missing before this number")
        if after.place == token.end and after.text in ("i", "j", "J"):
            self._fail(
                token.place,
                "a complex number is not part of a formula's language; write a product with *",
            )
        joined = pairwise(self._tokens[self._i : self._i + 4])
        if re.match(
            r"[dD][+-]?[0-9]", "".join(b.text if a.end == b.place else " " for a, b in joined)
        ):
            self._fail(
                token.place, "1d-3 is ambiguous; write an exponent with e, or a product with *"
            )
        self._open_operand(token)
        text = (
            (token.text.lstrip("0_") or "0") if re.fullmatch(r"[0-9_]+", token.text) else token.text
        )
        self._emit(f"({text})" if "/" in text else text, token)
        self._end_operand(is_bare=True)

    def _name(self, token: Token) -> None:
        name, after = token.text, self._near(1)
        known = function_named(name)
        self._open_operand(token)
        is_constant = (
            token.kind == "qualified"
            or (name == "π" and name not in self._declared)
            or (
                self._calls_in_square_brackets
                and name in ("Pi", "E")
                and name not in self._declared
            )
        )
        constant = "pi" if name == "π" else known
        if is_constant and constant in CONSTANTS and after.text + self._near(2).text != "()":
            self._emit(f"{constant}()", token)
        elif after.text in _CLOSERS and self._is_call(name, known, after):
            self._i += 1
            function = "Log" if (name, after.text) == ("Log", "[") else known or name
            self._emit(function, token, is_name=True)
            self._open(_Level(after, function=function), "(")
            return
        elif token.kind == "qualified":
            self._fail(
                token.place, f"unknown constant {name!r}; the constants are {', '.join(CONSTANTS)}"
            )
        else:
            self._emit(name, token, is_name=True)
        if after.text == "[" and not is_constant:
            self._i += 1
            self._open(_Level(after, "]"), "[")
        else:
            self._end_operand(is_bare=True)

    def _is_call(self, name: str, known: str | None, bracket: Token) -> bool:
        if bracket.text == "[":
            return known is not None and known not in CONSTANTS
        if name in CONSTANTS:
            return self._near(2).text == ")"
        if name in FUNCTIONS or name not in self._variables:
            return True
        if self._near(2).text.isdigit() and self._near(3).text == ")":
            self._fail(
                bracket.place, "this is ambiguous; write an index as x[0], or a product with *"
            )
        return False

    def _bracket(self, token: Token) -> None:
        before = [self._near(-k).text for k in (3, 2, 1)]
        after_function = before[::2] == ["(", ")"] and self._is_bare_function(self._near(-2))
        calls = self._near(1).text == ")" or after_function
        if token.text == "[" and before[2] in (")", "]"):
            self._open(_Level(token, "]"), "[")
            return
        if not calls:
            self._open_operand(token)
        self._open(_Level(token), "(")

    def _closes_bar(self) -> bool:
        return self._has_operand and self._levels[-1].opener.text == "|"

    def _close(self, token: Token) -> None:
        level = self._levels[-1]
        if _CLOSERS.get(level.opener.text, level.opener.text) != token.text:
            if level.opener.text == "|":
                self._fail(level.opener.place, "'|' was never closed; join conditions with \"or\"")
            self._fail(token.place, f"unmatched {token.text!r}")
        self._levels.pop()
        self._emit(level.closes_as, token)
        self._end_operand(is_bare=False)
        if level.compares and not level.function:
            self._after_condition = self._levels[-1].compares = True

    def _operator(self, token: Token) -> None:
        text, level = token.text, self._levels[-1]
        if text == "=":
            self._fail(token.place, "a formula is an expression and no equation; compare with ==")
        if text == ",":
            self._comma(token)
        if text == "**":
            self._power(token)
        if self._has_operand and not (text == "**" and level.binding):
            level.binding = text if text in _BINDING else None
        level.compares = text != "if" and (level.compares or text in _COMPARISONS)
        self._emit(text, token)
        self._has_operand = False

    def _comma(self, token: Token) -> None:
        """Between two digits it is a decimal comma, unless a function takes a second argument."""
        before, after, level = self._near(-1), self._near(1), self._levels[-1]
        is_tight = (before.end, after.place) == (token.place, token.end)
        if not (is_tight and before.text.isdigit() and after.text[:1].isdigit()):
            return
        known = FUNCTIONS.get(level.function or "")
        is_optional = level.function == "log" and (before.text == "0" or level.first == self._i - 1)
        if is_optional or not known or known.most < 2:
            self._fail(
                token.place,
                "this looks like a decimal comma; write a point, or a space between arguments",
            )
