"""Names for the values of a grid and for criteria, short enough for a table or a legend."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

_SHORT = 24  # characters: texts up to this length fit a legend's line, and are left as they are
_LONGEST = 48  # two such lines
_CONTEXT = 12  # characters that stay before the first difference when a text is cut
_DIGITS = 6  # of a float, unless more are needed to tell it from the others
_DEEPEST = 8  # levels of brackets that are looked into
_BRACKETED = re.compile(r"([^\s()\[\]{}]*[(\[{])(.*)([)\]}])")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^'"()\[\]{},]+|.""")
_KEY = re.compile(r"\w+=(?!=)|'[^']*': |")


def without_addresses(text: str) -> str:
    return re.sub(r" at 0x\w+", "", text)


def is_plain(value: object) -> bool:
    """Whether a table can hold the value itself."""
    return value is None or isinstance(value, int | float | str)


def _name(value: object) -> str | None:
    name = getattr(value, "__name__", None) or getattr(value, "name", None)
    return name if isinstance(name, str) else None


def _one_line(value: object) -> str:
    return " ".join(without_addresses(repr(value)).split())


def stored_label(value: object) -> str:
    """Writes a value as files name it. Stored sweeps are found by it, so it must never change."""
    if is_plain(value):
        return f"{value}"
    text = _one_line(value) if (name := _name(value)) is None else name
    return text if len(text) <= 60 else f"{text[:28]}...{text[-29:]}"


def _spelt(value: object, depth: int = _DEEPEST) -> str:
    """Like `repr`, but with functions by name, and the attributes of objects that have no repr."""
    if name := _name(value):
        return name
    if depth and type(value) is list:
        return f"[{', '.join(_spelt(item, depth - 1) for item in value)}]"
    if type(value).__repr__ is object.__repr__:
        attributes = getattr(value, "__dict__", {}).items()
        fields = (f"{k}={_name(v) or _one_line(v)}" for k, v in attributes if k[:1] != "_")
        return f"{type(value).__name__}({', '.join(fields)})"
    return _one_line(value)


class _Form(NamedTuple):
    """What `Stall(a=1, b=2)` and `Stall(a=1, b=3)` share. A list's items have empty keys."""

    opening: str
    keys: tuple[str, ...]
    closing: str


def _parsed(text: str) -> tuple[_Form, list[str]] | None:
    """Splits a call, a list or a dict into its form and its items. Other texts give None."""
    if not (match := _BRACKETED.fullmatch(text)):
        return None
    items, depth = [list[str]()], 0
    for token in _TOKEN.findall(match[2]):
        depth += (token in "([{") - (token in ")]}")
        if depth < 0:
            return None
        if token == "," and not depth:
            items.append([])
        else:
            items[-1].append(token)
    texts = ["".join(tokens).strip() for tokens in items if tokens]
    keys = tuple(key[0] for text in texts if (key := _KEY.match(text)))
    return _Form(match[1], keys, match[3]), list(map(str.removeprefix, texts, keys))


def _written(form: _Form, items: Sequence[str], differs: Sequence[bool]) -> str:
    """Named fields show if they are set and differ. A list's other items show if there is room."""
    if all(form.keys):
        fields = zip(form.keys, items, differs, strict=True)
        shown = [key + item for key, item, d in fields if d and item != "None"]
        if not shown:
            return form.opening[:-1] or form.opening + "…" * bool(items) + form.closing
    elif form.opening == "[" and len(items) > 1 and len(set(items)) == 1:
        return f"[{items[0]}] * {len(items)}"
    elif form.opening == "(" and len(items) == 1:
        return f"({items[0]},)"
    else:
        shown = list(map(str.__add__, form.keys, items))
        if len(", ".join(shown)) > _LONGEST and any(differs):
            shown = [item if d else "…" for item, d in zip(shown, differs, strict=True)]
    return form.opening + re.sub("…(, …)+", "…", ", ".join(shown)) + form.closing


def _differences(texts: Iterable[str], depth: int = _DEEPEST) -> dict[str, str]:
    """Maps each text to itself without the fields that all others of its form share."""
    labels, groups = {text: text for text in texts}, defaultdict[_Form, dict[str, list[str]]](dict)
    for text in labels:
        if depth and (parsed := _parsed(text)):
            groups[parsed[0]][text] = parsed[1]
    for form, group in groups.items():
        columns = [_differences(column, depth - 1) for column in zip(*group.values(), strict=True)]
        differs = [len(column) > 1 for column in columns]
        for text, items in group.items():
            short = [column[item] for column, item in zip(columns, items, strict=True)]
            labels[text] = _written(form, short, differs)
    return labels


def _shared_length(text: str, other: str) -> int:
    return sum(takewhile(bool, map(str.__eq__, text, other)))


def _cut_to_length(texts: Sequence[str]) -> list[str]:
    """A long text keeps the part where it first differs from the one that is most like it."""
    order, cut = sorted(set(texts)), {}
    for k, text in enumerate(order):
        neighbours = order[max(k - 1, 0) : k] + order[k + 1 : k + 2]
        shared = max((_shared_length(text, other) for other in neighbours), default=0)
        is_seen = len(text) <= _LONGEST or shared < _LONGEST - _CONTEXT
        rest = text if is_seen else f"…{text[shared - _CONTEXT :]}"
        cut[text] = rest if len(rest) <= _LONGEST else f"{rest[: _LONGEST - 1]}…"
    numbers = dict(zip(cut, _numbered(list(cut.values())), strict=True))
    return [numbers[text] for text in texts]


def _numbered(labels: Sequence[str]) -> list[str]:
    """Equal labels are told apart by their order, as in `<lambda> #2`."""
    total, seen, distinct = Counter(labels), Counter[str](), []
    for label in labels:
        seen[label] += 1
        distinct.append(f"{label} #{seen[label]}" if total[label] > 1 else label)
    return distinct


def shortened(texts: Sequence[str]) -> list[str]:
    """Gives each of these reprs a distinct label, which shows how it differs from the others."""
    texts = [re.sub(r"[\w.<>]+\.<locals>\.", "", text) for text in texts]
    labels = _differences(texts)
    return _numbered(_cut_to_length([labels[text] for text in texts]))


def labels_of(values: Sequence[object], *, for_file: bool = False) -> list[object]:
    """Labels a table's column. Plain values stay as they are, and other objects get distinct texts.

    A file gets each object's whole text, unless one of them is too long for that.
    """
    objects = {id(value): value for value in values if not is_plain(value)}
    texts = list(map(stored_label, objects.values()))
    is_whole = not any("..." in text for text in texts)
    if is_whole and (for_file or all(len(text) <= _SHORT for text in texts)):
        texts = _numbered(texts)
    else:
        texts = shortened(list(map(_spelt, objects.values())))
    labels = dict(zip(objects, texts, strict=True))
    return [labels.get(id(value), value) for value in values]


def texts_of(values: Sequence[object]) -> list[str]:
    """Labels values for people to read, so floats and long texts such as formulas are cut too."""
    floats = {value for value in values if isinstance(value, float)}
    enough = (n for n in range(_DIGITS, 17) if len({f"{v:.{n}g}" for v in floats}) == len(floats))
    digits = next(enough, 17)
    labels = (float(f"{v:.{digits}g}") if isinstance(v, float) else v for v in labels_of(values))
    return _cut_to_length(list(map(str, labels)))
