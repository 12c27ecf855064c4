"""One line of a configuration file, read word by word."""

import difflib
import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NoReturn

from fpso_hp._numbers import brief

_WHOLE = re.compile(r"[+-]?[0-9]{1,30}")
_REAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


class Line:
    """HiPPSO reads as much of a word as makes a number, so 1e6 steps are one. That is an error."""

    def __init__(self, number: int, text: str) -> None:
        self.number = number
        self.key, *words = text.split()
        self.rest = words[::-1]  # the next word is the last

    def fail(self, fault: str) -> NoReturn:
        raise ValueError(f"line {self.number}: {self.key[:60]} {fault}") from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """For the faults of an expression that show only when it is used."""
        try:
            yield
        except RecursionError:
            self.fail("is nested too deeply")
        except IndexError as error:
            self.fail(str(error))

    def word(self, wanted: str) -> str:
        if not self.rest:
            self.fail(f"ends where it needs {wanted}")
        return self.rest.pop()

    def accept(self, *choices: str) -> str | None:
        """Takes the next word if it is one of these in any case, and spells it as they do."""
        for choice in choices:
            if self.rest and self.rest[-1].lower() == choice.lower():
                self.rest.pop()
                return choice
        return None

    def choice(self, choices: Collection[str], wanted: str = "") -> str:
        if (chosen := self.accept(*choices)) is not None:
            return chosen
        wanted = wanted or f"one of {', '.join(choices)}"
        word = self.word(wanted)
        self.fail(f"needs {wanted}, got {brief(word)}{suggestion(word, choices)}")

    def whole(self, least: int = -(2**63), most: int = 2**63 - 1) -> int:
        if not _WHOLE.fullmatch(word := self.word("a whole number")):
            self.fail(f"needs a whole number in plain digits, got {brief(word)}")
        if not least <= int(word) <= most:
            self.fail(f"needs a whole number from {least:,} to {most:,}, got {word}")
        return int(word)

    def real(self, least: float = -math.inf) -> float:
        """In binary64, as HiPPSO reads it."""
        if not _REAL.fullmatch(word := self.word("a number")) or math.isinf(float(word)):
            self.fail(f"needs a number such as 0.5 or 1e-7, got {brief(word)}")
        if float(word) < least:
            self.fail(f"needs a number of at least {least:g} in fpso-hp, got {word}")
        return float(word)


def suggestion(word: str, choices: Collection[str]) -> str:
    spelt = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower()[:100], spelt, n=1)
    return f" (did you mean {spelt[near[0]]}?)" if near else ""
