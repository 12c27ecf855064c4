"""The values of finished calls, from which a resumed run retraces its steps without a call."""

import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Rational
from typing import Any

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import object_array, rounded
from fpso_hp._objective.inspection import single
from fpso_hp._storage import Document, decode, encode

# Beyond these many bytes, calls are left to be made again. Cheap ones then cost about as much as
# writing and reading them would.
_ROOM_FOR_CHEAP, ROOM = 2 << 20, 64 << 20
_CHEAP = 1e-3  # seconds


def _number_to_plain(item: Any, precision: int) -> Any:
    item = item.value if isinstance(item, _kernel.Wrapped) else item
    if isinstance(item, np.floating) and not isinstance(item, float):
        return encode(np.array([item]))  # its type tells how many bits it has
    is_fraction = isinstance(item, Rational) and not isinstance(item, int | np.integer)
    return encode(rounded(item, precision) if is_fraction else item)


def floats_to_plain(values: Any) -> str:
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def floats_from_plain(text: str) -> Any:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float)


def to_plain(value: Any, is_row: bool, precision: int) -> Any:
    """Of one number, or of a row of them and its mask. TypeError for what a file cannot hold."""
    if not is_row:
        item = single(value)
        return floats_to_plain(item) if isinstance(item, float) else [
            _number_to_plain(item, precision)
        ]  # fmt: skip
    values, is_kept = value
    mask = None if is_kept.ndim == 1 and is_kept.all() else encode(np.array(is_kept))
    if values.dtype == float:
        return [floats_to_plain(values), mask]
    if values.dtype == object:
        return [[_number_to_plain(item, precision) for item in values], mask]
    return [encode(values), mask]


def from_plain(plain: Any, is_row: bool) -> Any:
    if not is_row:
        return float(floats_from_plain(plain)[0]) if isinstance(plain, str) else decode(plain[0])
    values, mask = plain
    if isinstance(values, list):
        values = object_array(single(decode(item)) for item in values)
    else:
        values = floats_from_plain(values) if isinstance(values, str) else decode(values)
    return values, np.ones(len(values), bool) if mask is None else decode(mask)


class Journal:
    """An entry holds a call's value, and after a first call also what its inspection found.

    Only the entries that came from the file answer calls, so a run that was never broken off makes
    every call that it would make without a checkpoint.
    """

    def __init__(self, stored: Document) -> None:
        self._stored, self.entries = stored, dict(stored)
        self.size = sum(len(key) + len(str(entry)) for key, entry in stored.items())
        self._recent: set[str] = set()
        self._is_recording, self._is_mute = True, False
        self._looks_left = 2 * len(stored)  # for a swarm, which can only need the first few
        self.is_contradicted = self.has_news = False

    @property
    def is_needed(self) -> bool:
        return self._is_recording or self._looks_left > 0

    @contextmanager
    def beside_a_swarm(self, *, is_mute: bool = False) -> Iterator[None]:
        """A swarm's state holds all that it has learnt. It is checked with real calls."""
        before = self._is_recording, self._is_mute
        self._is_recording, self._is_mute = False, is_mute
        try:
            yield
        finally:
            self._is_recording, self._is_mute = before

    def peek(self, key: str) -> Any:
        return None if self._is_mute else self._stored.get(key)

    def look_up(self, key: str) -> Any:
        self._looks_left -= not (self._is_mute or self._is_recording)
        if entry := self.peek(key):
            self._keep(key, entry)
        return entry

    def _keep(self, key: str, entry: Any) -> None:
        self._recent.add(key)
        if key not in self.entries:
            self.size += len(key) + len(str(entry))
        self.entries[key], self.has_news = entry, True

    def entry_for(self, value: Any, is_row: bool, precision: int, seconds: float) -> Any:
        """None if there is no room for it, or if it cannot be stored."""
        digits = 11 if is_row and value[0].dtype == float else precision // 3
        room = ROOM if seconds > _CHEAP else _ROOM_FOR_CHEAP
        if self.size + (len(value[0]) if is_row else 1) * digits < room:
            with suppress(TypeError):
                return [to_plain(value, is_row, precision)]
        return None

    def add(self, key: str, *call: Any, findings: object = None) -> None:
        """`call` holds the arguments of `entry_for`."""
        if self._is_recording and (entry := self.entry_for(*call)):
            self._keep(key, entry + [findings] * (findings is not None))

    def agrees(self, entry: Any, value: Any, is_row: bool, precision: int) -> bool:
        """If not, the file must be left alone."""
        with suppress(TypeError):
            again = json.loads(json.dumps(to_plain(value, is_row, precision)))
            self.is_contradicted |= again != entry[0]
        return not self.is_contradicted

    def end_step(self, *, is_stored: bool) -> None:
        """The calls since the last step are not needed if the outcome of theirs is stored."""
        for key in self._recent if is_stored else ():
            self.size -= len(key) + len(str(self.entries.pop(key)))
        self._recent = set()
