"""The labels in a header, and the names that they answer to."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fpso_hp._cli.tables.cells import SEPARATORS, Dialect, unwrapped

_LEAD = re.compile(r"\s*(?:[#%]+|//|Data:)\s*")  # before a header
_UNIT = re.compile(r"[(\[/]")
_LABEL_AND_UNIT = re.compile(r'"[^"]*"|\S+(?: ?(?:\([^()]*\)|\[[^][]*\])| / ?\S+)*')
_WIDE_GAP = re.compile(r"\s\s+|\t")
_PRIMES = str.maketrans("′’", "''")


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).translate(_PRIMES).split())


def _stem(label: str) -> str:
    """The name in a label such as "decay time (s)", which is decay_time."""
    return _UNIT.split(label, maxsplit=1)[0].rstrip().replace(" ", "_")


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'"
    return cell[1:-1].strip() if is_quoted else cell


def spellings(line: str) -> Iterator[tuple[Dialect, list[str]]]:
    """Each way to read a line as a header."""
    line = line[lead.end() :] if (lead := _LEAD.match(line)) else line
    for text in dict.fromkeys([line, unwrapped(line)]):
        for separator in SEPARATORS:
            ways = [Dialect(separator).cells(text)]
            if separator == " " and len(ways[0]) > 1:
                ways += [_LABEL_AND_UNIT.findall(text), _WIDE_GAP.split(text.strip())]
            for cells in ways:
                yield Dialect(separator, text != line), list(map(_unquoted, cells))


@dataclass(frozen=True)
class Request:
    """The columns that are sought. A name stands for itself as a label, unless it is `chosen`."""

    needed: Sequence[str]
    optional: Sequence[str] = ()
    chosen: Mapping[str, int | str] = field(default_factory=dict)  # a number from 1, or a label
    textual: Collection[str] = ()  # needed names whose cells need not be numbers

    @cached_property
    def numbered(self) -> dict[str, int]:
        """The place from 0 of each name that was given a number."""
        return {name: k - 1 for name, k in self.chosen.items() if isinstance(k, int)}

    @cached_property
    def labelled(self) -> dict[str, str]:
        """The label that each other name seeks."""
        names = [name for name in [*self.needed, *self.optional] if name not in self.numbered]
        return {name: _plain(str(self.chosen.get(name, name))) for name in names}

    @cached_property
    def _words(self) -> re.Pattern[str]:
        words = (re.split(r"[ _]", label.casefold()) for label in self.labelled.values())
        either = "|".join(r"[\s_]+".join(map(re.escape, each)) for each in words)
        return re.compile(rf"(?<!\w)(?:{either})(?!\w)")

    def is_mentioned(self, text: str) -> bool:
        """A quick test, which any line or label with one of the names passes."""
        text = text if text.isascii() else _plain(text)
        return bool(self.labelled and self._words.search(text.casefold()))

    def is_exact(self, name: str, label: str) -> bool:
        return _plain(label) == self.labelled[name]

    def has_same_case(self, name: str, label: str) -> bool:
        """Whether the label is the name, with or without a unit."""
        return self.labelled[name] in (_plain(label), _stem(_plain(label)))

    def matches(self, labels: Sequence[str]) -> dict[str, list[int]]:
        """The places of the columns that each name may mean.

        A label that is the name comes first, then one with a unit, then one in another case.
        """
        whole = {k: _plain(label) for k, label in enumerate(labels) if self.is_mentioned(label)}
        stems = {k: _stem(label) for k, label in whole.items()}
        taken = set(self.labelled.values())
        folded = {k: stem.casefold() for k, stem in stems.items() if stem not in taken}
        found = {name: [place] for name, place in self.numbered.items()}
        for name, wanted in self.labelled.items():
            exact = [k for k, label in whole.items() if label == wanted]
            loose = [k for k, stem in stems.items() if stem == wanted]
            loose = loose or [k for k, stem in folded.items() if stem == wanted.casefold()]
            # Im does not mean -Im(Z), but beside it Im(Y) is only one of two readings.
            negated = [k for k, stem in stems.items() if stem in (f"-{wanted}", f"−{wanted}")]
            if exact or loose:
                found[name] = exact or sorted(loose + negated)
        return found
