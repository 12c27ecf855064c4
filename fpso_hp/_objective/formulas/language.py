"""A formula's language: its words, and its way from a text through tokens to a syntax tree.

Mathematics as people write it is turned into Python's syntax token by token. What is Python's
already passes unchanged. What can be read in two ways is refused.
"""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence, Set
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from fpso_hp._numbers import Array, brief
from fpso_hp._objective import library
from fpso_hp._objective.elementwise import Elementwise

MAX_LENGTH = 20_000
MAX_DEPTH = 1000  # of operations; each + in a sum is one deeper
MAX_BRACKETS = 100  # half of what Python's parser takes


class Known(NamedTuple):
    apply: Callable[..., Any]
    least: int = 1  # arguments
    most: float = 1


def _reciprocal(function: Callable[..., Any]) -> Known:
    return Known(lambda x: 1 / function(x))


def _extreme(choose: Callable[..., Any]) -> Known:
    """Makes min or max, which takes several values or one vector."""
    return Known(lambda a, *more: reduce(choose, (a, *more) if more else _items(a)), 1, inf)


def _items(vector: Any) -> Array:
    if not np.size(vector):
        raise ValueError("this vector is empty")
    return np.ravel(vector)


def _sum(vector: Any) -> Any:
    return 0 + np.sum(vector) if np.size(vector) else 0


def _log(x: Any, base: Any = None) -> Any:
    if base is None:
        return library.log(x)
    if type(base) is int and base in (2, 10):  # these round once
        return library.log2(x) if base == 2 else library.log10(x)
    return library.log(x) / library.log(base)


CONSTANTS = {name: getattr(library, name) for name in ("pi", "e", "euler_gamma", "catalan")}
REDUCTIONS = {
    "sum": Known(_sum),
    "prod": Known(lambda v: np.prod(v) if np.size(v) else 1),
    "mean": Known(lambda v: library.number(_sum(_items(v))) / np.size(v)),
    "norm": Known(library.norm),
    "min": _extreme(library.minimum),
    "max": _extreme(library.maximum),
}
_ALIASES = {"abs": "fabs", "absolute": "fabs", "ln": "log", "pow": "power", "ceiling": "ceil"}
FUNCTIONS: dict[str, Known] = {
    **{
        name: Known(function, function.arity, function.arity)
        for name, own in ({name: name for name in [*library.__all__, "round"]} | _ALIASES).items()
        if isinstance(function := getattr(library, own), Elementwise)
    },
    **{name: Known(constant, 0, 0) for name, constant in CONSTANTS.items()},
    **REDUCTIONS,
    "sec": _reciprocal(library.cos), "csc": _reciprocal(library.sin),
    "cot": _reciprocal(library.tan), "sech": _reciprocal(library.cosh),
    "csch": _reciprocal(library.sinh), "coth": _reciprocal(library.tanh),
    "sign": Known(lambda x: library.where(x > 0, 1, library.where(x < 0, -1, x))),
    "square": Known(lambda x: x**2),
    "log": Known(_log, 1, 2),
    "Log": Known(lambda *values: _log(*values[::-1]), 1, 2),  # Log[b, x] has the base first
}  # fmt: skip


def function_named(name: str) -> str | None:
    """Finds a function in any case of letters, but for LOG, which spreadsheets take to base 10."""
    return name.lower() if name.lower() in FUNCTIONS and name != "LOG" else None


_SAME_MEANING = str.maketrans("−–—‐×·⋅∙∗÷⁄∕ˆ∣{}", "----*****///^|()")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_FRACTIONS = "¼-¾⅐-⅞"
_LETTER = rf"[^\W{_SUPERSCRIPTS}{_FRACTIONS}₀-₉π]"
_MODULES = "np|numpy|jnp|torch|linalg|math|Math|hp|fpso_hp|mp|mpmath|gmpy2|sp|sympy|scipy|special"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""
      (?P<space>[\s\u200b\u2060\ufeff]+ | ;\s*$)
    | (?P<number>0[xX](?:_?[0-9a-fA-F])+ | 0[oO](?:_?[0-7])+ | 0[bB](?:_?[01])+
        | (?:{_DIGITS}(?:\.(?:{_DIGITS})?)? | \.{_DIGITS}) (?:[eE][+-]?{_DIGITS})? | [{_FRACTIONS}])
    | (?:(?:{_MODULES})\.)+ (?P<qualified>[A-Za-z][A-Za-z0-9_]*)
    | (?P<name>π | (?!\d){_LETTER}+[₀-₉]*)
    | (?P<superscript>[⁺⁻]?[{_SUPERSCRIPTS[:10]}]+)
    | (?P<sign>\*\* | // | [<>=!:]= | && | \.[*/^] | [-+*/%^<>=&|()\[\],:.√∛≤≥≠])
    """,
    re.VERBOSE,
)
_SIGNS = {
    "^": "**", ".^": "**", ".*": "*", "./": "/", "≤": "<=", "≥": ">=", "≠": "!=",
    ":=": "=", "&&": "and",
}  # fmt: skip

Fail: TypeAlias = Callable[[int, str], NoReturn]


class Token(NamedTuple):
    kind: str  # the name of a group in _TOKEN, or "end"
    text: str
    place: int
    end: int


def normalized(name: str) -> str:
    """Reads x₁ as x1, as Python does."""
    return unicodedata.normalize("NFKC", name)


def _ordinary(character: str) -> str:
    """Gives the usual letter for a wide or a mathematical italic one."""
    is_styled = unicodedata.decomposition(character).startswith(("<font>", "<wide>"))
    return normalized(character)[0] if is_styled else character


def tokens_of(text: str, fail: Fail) -> list[Token]:
    text = (text if text.isascii() else "".join(map(_ordinary, text))).translate(_SAME_MEANING)
    tokens, place = [], 0
    while place < len(text):
        if not (match := _TOKEN.match(text, place)):
            hint = "; n! is gamma(n + 1)" if text[place] == "!" else ""
            fail(place, f"the character {text[place]!r} has no meaning here{hint}")
        kind = str(match.lastgroup)
        word = match[kind]
        if kind in ("name", "qualified"):
            for offset, character in enumerate(word):
                is_raised = unicodedata.decomposition(character).startswith("<super>")
                if is_raised or not normalized(f"x{character}").isidentifier():
                    hint = "; write a power with ^" if is_raised else ""
                    fail(place + offset, f"the character {character!r} has no meaning here{hint}")
        if kind != "space":
            word = _SIGNS.get(word) or normalized(word).replace("−", "-").replace("⁄", "/")
            tokens.append(Token(kind, word, place, match.end()))
        place = match.end()
    return tokens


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
    """Gives the parameters and the body of `f(x, y) = …`, or of `y = …` if the body has no y."""
    texts = [token.text for token in tokens]
    if "=" not in texts or tokens[0].kind != "name":
        return [], tokens
    at = texts.index("=")
    shape = "".join("n" if token.kind == "name" else token.text for token in tokens[:at])
    if re.fullmatch(r"n(\(n(,n)*\))?", shape) and texts[0] not in {*texts[at:], *FUNCTIONS}:
        return texts[2:at:2], tokens[at + 1 :]
    return [], tokens


class Notation:
    """Turns tokens into the `pieces` of a Python expression.

    `declared` holds the variables, if they were named.
    """

    def __init__(self, tokens: list[Token], declared: Collection[str], fail: Fail) -> None:
        self._declared, self._fail = declared, fail
        self._tokens = [*tokens, _NONE, _NONE, _NONE]
        pairs = list(pairwise(self._tokens))
        uncalled = {a.text for a, b in pairs if a.kind == "name" and b.text != "("}
        self._variables = {*declared} or uncalled - CONSTANTS.keys()
        # A text that calls with square brackets, as in Sin[x], spells its constants Pi and E.
        is_mathematica = any(b.text == "[" and function_named(a.text) for a, b in pairs)
        self._constants = ({"π", "Pi", "E"} if is_mathematica else {"π"}).difference(declared)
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
        text, opener = token.text, self._levels[-1].opener.text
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
        elif text in _CLOSERS.values() or (self._has_operand and text == opener == "|"):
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
        is_raised = token.kind == "superscript"
        follows = self._near(1 if is_raised else 2)
        is_name = follows.kind == "name" and not keyword.iskeyword(follows.text)
        has_number = is_raised or self._near(1).kind == "number"
        if has_number and (is_name or follows.text == "(") and self._is_bare_function(before):
            self._fail(before.place, f"write the power after the call, as in {before.text}(x)^2")

    def _number(self, token: Token) -> None:
        before, after, text = self._near(-1), self._near(1), token.text
        fail = partial(self._fail, token.place)
        if self._has_operand and before.text not in (")", "]", "|"):
            fail("an operator is missing before this number")
        if after.place == token.end and after.text in ("i", "j", "J"):
            fail("a complex number is not part of a formula's language; write a product with *")
        pairs = pairwise(self._tokens[self._i : self._i + 4])
        attached = "".join(b.text if a.end == b.place else " " for a, b in pairs)
        if re.match(r"[dD][+-]?[0-9]", attached):
            fail("1d-3 is ambiguous; write an exponent with e, or a product with *")
        self._open_operand(token)
        if re.fullmatch(r"[0-9_]+", text):
            text = text.lstrip("0_") or "0"
        self._emit(f"({text})" if "/" in text else text, token)
        self._end_operand(is_bare=True)

    def _name(self, token: Token) -> None:
        name, after = token.text, self._near(1)
        known = function_named(name)
        self._open_operand(token)
        is_constant = token.kind == "qualified" or name in self._constants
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
            choices = ", ".join(CONSTANTS)
            self._fail(token.place, f"unknown constant {name!r}; the constants are {choices}")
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
            advice = "write an index as x[0], or a product with *"
            self._fail(bracket.place, f"this is ambiguous; {advice}")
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
            advice = "write a point, or a space between arguments"
            self._fail(token.place, f"this looks like a decimal comma; {advice}")


class Source:
    """A formula's text and its syntax tree, with errors that point into the text.

    `python` is the text in one spelling. `parameters` are those of a head such as f(x) =, and
    `names` are the names that are not called.
    """

    def __init__(self, text: str, variables: Sequence[str] | None) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"a formula has at most {MAX_LENGTH:,} characters, got {len(text):,}")
        self._text = text
        parameters, tokens = split_head(tokens_of(text, self.fail))
        if not tokens:
            self.fail(0, "it is empty")
        if len(set(parameters)) < len(parameters):
            self.fail(0, "its parameters must be distinct")
        self.parameters = tuple(parameters)
        declared = {*map(normalized, variables or parameters)}
        notation = Notation(tokens, declared, self.fail)
        if not notation.is_python:
            tokens = _with_products(notation.pieces, tokens, declared)
            notation = Notation(tokens, declared, self.fail)
        self.python = " ".join(piece.python for piece in notation.pieces)
        # Python gets ASCII alone, and each of its characters remembers where it came from.
        spelt = ["_" if piece.is_name else piece.python for piece in notation.pieces]
        self._parsed = " ".join(spelt)
        pairs = zip(notation.pieces, spelt, strict=True)
        self._pieces = [piece for piece, word in pairs for _ in f"{word} "]
        self.tree = self._parse()
        self.nodes = list(ast.walk(self.tree))
        for node in self.nodes:
            if isinstance(node, ast.Name) and node.id == "_":
                node.id = self._pieces[node.col_offset].python
        calls = [node for node in self.nodes if isinstance(node, ast.Call)]
        called = {call.func for call in calls}
        self.names = {n.id for n in self.nodes if isinstance(n, ast.Name) and n not in called}
        self.reductions = [call for call in calls if getattr(call.func, "id", None) in REDUCTIONS]
        self.has_index = any(isinstance(node, ast.Subscript) for node in self.nodes)
        self.powers = [n for n in self.nodes if isinstance(n, ast.BinOp) and type(n.op) is ast.Pow]

    def fail(self, where: ast.expr | int, problem: str) -> NoReturn:
        """`where` is a node, or a place in the user's text."""
        place = where if isinstance(where, int) else self._pieces[where.col_offset].token.place
        start = max(0, place - 40)
        excerpt = "".join(c if c.isprintable() else "?" for c in self._text[start : place + 40])
        raise ValueError(
            f"at column {place + 1} of the formula: {problem}\n"
            f"    {excerpt}\n    {' ' * (place - start)}^"
        ) from None

    def text_of(self, node: ast.expr) -> str:
        """Gives a node in Python's spelling, with `_` for each name."""
        return self._parsed[node.col_offset : node.end_col_offset]

    def as_written(self, node: ast.expr) -> str:
        pieces = self._pieces[node.col_offset : node.end_col_offset]
        return self._text[pieces[0].token.place : pieces[-1].token.end]

    def _parse(self) -> ast.expr:
        try:
            return ast.parse(self._parsed, mode="eval").body
        except SyntaxError as error:
            at = (error.offset or 0) - 1
            place = self._pieces[at].token.place if 0 <= at < len(self._parsed) else len(self._text)
            self.fail(place, error.msg.partition(". ")[0])
        except (RecursionError, MemoryError):
            self.too_deep()

    def too_deep(self) -> NoReturn:
        self.fail(0, f"operations nest at most {MAX_DEPTH:,} deep; group long sums in brackets")


def _with_products(pieces: Sequence[Piece], tokens: list[Token], declared: Set[str]) -> list[Token]:
    """Where products are written without *, `xy` is one too, if x and y are variables."""
    letters = declared or {piece.python for piece in pieces if piece.is_name} - FUNCTIONS.keys()
    split = []
    for token in tokens:
        name = token.text
        is_word = name in declared or function_named(name) or keyword.iskeyword(name)
        is_of_letters = set(name) <= letters and token.end - token.place == len(name)
        if token.kind == "name" and is_of_letters and not is_word:
            split += [Token("name", c, at, at + 1) for at, c in enumerate(name, token.place)]
        else:
            split.append(token)
    return split


def split_relation(text: str) -> tuple[list[str], list[str]]:
    """Splits a relation such as "0 <= x + y <= 3" into its sides and the signs between them.

    Each side is padded, so that messages give the columns of the whole text.
    """

    def fail(place: int, problem: str) -> NoReturn:
        raise ValueError(f"at column {place + 1}: {problem}")

    depth, signs = 0, list[Token]()
    for token in tokens_of(text, fail):
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        if not depth and token.text in (*_COMPARISONS, "="):
            if signs and signs[-1].end == token.place:
                fail(signs[-1].place, "write <=, >= or =")
            signs.append(token)
        elif not depth and signs and token.text in (",", "and", "or", "&"):
            fail(
                token.place,
                f"{brief(token.text)} cannot stand here; give each relation by itself, and write "
                "numbers with a decimal point",
            )
    cuts = [(0, 0), *((sign.place, sign.end) for sign in signs), (len(text), 0)]
    sides = [" " * start + text[start:end] for (_, start), (end, _) in pairwise(cuts)]
    return sides, [sign.text.replace("==", "=") for sign in signs]
