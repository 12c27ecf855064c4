"""The values of finished calls, from which a resumed run retraces its steps without a call."""

import base64
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from numbers import Rational
from typing import Any

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import object_array, rounded
from fpso_hp._objective.adapters import Adapter
from fpso_hp._objective.inspection import single
from fpso_hp._storage import Document, decode, encode

# Beyond these many bytes, calls are left to be made again. Cheap ones then cost about as much as
# writing and reading them would.
_ROOM_FOR_CHEAP, ROOM = 2 << 20, 64 << 20
_CHEAP = 1e-3  # seconds
_FLOAT_CHARACTERS = 11  # for 8 bytes in base 64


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


def _to_plain(value: Any, adapter: Adapter) -> Any:
    """Encodes one number, or a row and its mask. What a file cannot hold raises TypeError."""
    if not adapter.read:
        if isinstance(item := single(value), float):
            return floats_to_plain(item)
        return [_number_to_plain(item, adapter.precision)]
    values, is_kept = value
    mask = None if is_kept.ndim == 1 and is_kept.all() else encode(np.array(is_kept))
    if values.dtype == float:
        return [floats_to_plain(values), mask]
    if values.dtype == object:
        return [[_number_to_plain(item, adapter.precision) for item in values], mask]
    return [encode(values), mask]


def from_plain(plain: Any, adapter: Adapter) -> Any:
    if not adapter.read:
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
        self._confirmed = {0}  # the functions that are known to be those of the file
        self.is_contradicted = self.has_news = False

    @property
    def is_needed(self) -> bool:
        return self._is_recording or self._looks_left > 0

    @contextmanager
    def beside_a_swarm(self, *, is_mute: bool = False) -> Iterator[None]:
        """Records nothing, since a swarm's state holds all that it has learnt.

        If it `is_mute` it answers nothing either, so that a stored swarm is checked with real
        calls.
        """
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

    def entry_for(self, value: Any, adapter: Adapter, seconds: float) -> Any:
        """Gives None if there is no room for the value, or if it cannot be stored."""
        is_floats = adapter.read and value[0].dtype == float
        characters = _FLOAT_CHARACTERS if is_floats else adapter.precision // 3
        room = ROOM if seconds > _CHEAP else _ROOM_FOR_CHEAP
        if self.size + (len(value[0]) if adapter.read else 1) * characters < room:
            with suppress(TypeError):
                return [_to_plain(value, adapter)]
        return None

    def add(self, key: str, value: Any, adapter: Adapter, seconds: float, *findings: Any) -> None:
        if self._is_recording and (entry := self.entry_for(value, adapter, seconds)):
            self._keep(key, [*entry, *findings])

    def recall(self, entry: Any, number: int, adapter: Adapter, call: Callable[[], Any]) -> Any:
        """Gives an entry's value for the run's function of that number, or else makes the call.

        A checkpoint knows its objective. Any other function is tried at one of its stored points.
        """
        try:
            value = from_plain(entry[0], adapter)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            return call()
        if number not in self._confirmed:
            self._confirmed.add(number)
            again = call()
            with suppress(TypeError):
                plain = json.loads(json.dumps(_to_plain(again, adapter)))
                self.is_contradicted |= plain != entry[0]
            if self.is_contradicted:  # then the file is left alone
                raise ValueError(
                    "the checkpoint was made with another constraint or jac: its value at a stored "
                    "point differs"
                )
        return value

    def end_step(self, *, is_stored: bool) -> None:
        """Drops the calls since the last step, if the outcome of this one is stored."""
        for key in self._recent if is_stored else ():
            self.size -= len(key) + len(str(self.entries.pop(key)))
        self._recent = set()
