"""Lines cut into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple

import numpy as np

SEPARATORS = ("\t", ";", ",", "|", " ")  # the last stands for any run of spaces and tabs

_WRAPPED = re.compile(r'\s*"([^"]*(?:""[^"]*)*)"[\s,;]*')
_BATCH = 20_000  # characters; the cells of a small batch are freed before they slow the collector


def unwrapped(text: str) -> str:
    """A spreadsheet that holds a whole line in one cell saves it in one pair of quotes."""
    match = _WRAPPED.fullmatch(text)
    return match[1].replace('""', '"') if match else text


class Dialect(NamedTuple):
    separator: str
    is_wrapped: bool = False  # whether a whole line may stand in quotes

    def _split(self, texts: Sequence[str]) -> list[list[str]]:
        if self.is_wrapped:
            texts = list(map(unwrapped, texts))
        if self.separator == " ":
            texts = list(map(str.replace, map(str.strip, texts), repeat("\t"), repeat(" ")))
        with suppress(csv.Error):
            rows = list(csv.reader(texts, delimiter=self.separator, skipinitialspace=True))
            if len(rows) == len(texts):
                return rows
        # A quote that is never closed has swallowed the lines below it, or a cell is very long.
        if len(texts) > 1:
            return [Dialect(self.separator)._split([text])[0] for text in texts]
        return [texts[0].split(None if self.separator == " " else self.separator)]

    def cells(self, text: str) -> list[str]:
        return list(map(str.strip, self._split([text])[0]))

    def batches(self, texts: Sequence[str]) -> Iterator[tuple[int, list[list[str]]]]:
        """The cells of a few lines at a time, with the index of the first."""
        sizes = np.cumsum(np.fromiter(map(len, texts), int, len(texts)))
        starts = np.unique(sizes // _BATCH, return_index=True)[1].tolist()
        for start, end in zip(starts, [*starts[1:], len(texts)], strict=False):
            yield start, self._split(texts[start:end])
