"""A formula's text, its syntax tree, and errors that point into it."""

import ast
import re
import warnings
from typing import NoReturn

from fpso_hp._numbers import brief

MAX_LENGTH = 20_000
MAX_BRACKETS = 100
MAX_DEPTH = 1000  # of operations; each + in a sum is one deeper

_SAME_WIDTH = str.maketrans("−×·\n\r\t\xa0", "-**    ")
_FOREIGN = re.compile(r"[^\w ()\[\].,:+\-*/%^<>=!&|]", re.ASCII)


class Source:
    def __init__(self, text: object) -> None:
        if not isinstance(text, str):
            raise TypeError(f"a formula must be a str, got {brief(text)}")
        if len(text) > MAX_LENGTH:
            raise ValueError(f"a formula has at most {MAX_LENGTH:,} characters, got {len(text):,}")
        self._shown = text = text.translate(_SAME_WIDTH)
        # Python's ^ binds too weakly for a power, so it is rewritten, and each place remembered.
        start = len(text) - len(text.lstrip(" "))
        self._python = text[start:].replace("^", "**")
        self._places = [i for i in range(start, len(text)) for _ in range(1 + (text[i] == "^"))]
        self._places.append(len(text))
        self._check_characters()
        self.tree = self._parse()

    def fail(self, where: ast.expr | int, problem: str) -> NoReturn:
        """`where` is a node, or a place in the user's text."""
        place = where if isinstance(where, int) else self._places[where.col_offset]
        start = max(0, place - 40)
        excerpt = "".join(c if c.isprintable() else "?" for c in self._shown[start : place + 40])
        raise ValueError(
            f"at column {place + 1} of the formula: {problem}\n"
            f"    {excerpt}\n    {' ' * (place - start)}^"
        ) from None

    def text_of(self, node: ast.expr) -> str:
        return self._python[node.col_offset : node.end_col_offset]

    def _check_characters(self) -> None:
        if foreign := _FOREIGN.search(self._shown):
            self.fail(foreign.start(), f"the character {foreign.group()!r} has no meaning here")
        if not self._python:
            self.fail(0, "it is empty")
        depth = 0
        for place, character in enumerate(self._shown):
            depth += (character in "([") - (character in ")]")
            if depth > MAX_BRACKETS:
                self.fail(place, f"brackets nest at most {MAX_BRACKETS} deep")

    def _parse(self) -> ast.expr:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(self._python, mode="eval").body
        except SyntaxError as error:
            place = self._places[min((error.offset or 0) - 1, len(self._python))]
            hint = "; write a product with *" if re.search("literal|comma", error.msg) else ""
            self.fail(place, f"{error.msg.partition('. ')[0]}{hint}")
        except (RecursionError, MemoryError):
            self.too_deep()

    def too_deep(self) -> NoReturn:
        self.fail(0, f"operations nest at most {MAX_DEPTH:,} deep; group long sums in brackets")
