"""A formula's text, cut into numbers, names and signs."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple, NoReturn, TypeAlias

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


def plain(name: str) -> str:
    """x₁ is x1, as in Python."""
    return unicodedata.normalize("NFKC", name)


def _ordinary(character: str) -> str:
    """For a wide or a mathematical italic letter, the usual one."""
    is_styled = unicodedata.decomposition(character).startswith(("<font>", "<wide>"))
    return plain(character)[0] if is_styled else character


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
                if is_raised or not plain(f"x{character}").isidentifier():
                    hint = "; write a power with ^" if is_raised else ""
                    fail(place + offset, f"the character {character!r} has no meaning here{hint}")
        if kind != "space":
            word = _SIGNS.get(word) or plain(word).replace("−", "-").replace("⁄", "/")
            tokens.append(Token(kind, word, place, match.end()))
        place = match.end()
    return tokens
