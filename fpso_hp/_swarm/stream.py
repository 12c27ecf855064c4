"""The source of a swarm's draws."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._problem import Seed
from fpso_hp._storage import Document

_STORABLE = ("PCG64DXSM", "PCG64", "MT19937", "Philox", "SFC64")


class Stream:
    def __init__(self, seed: Seed, build: str) -> None:
        if isinstance(seed, np.random.Generator):
            seed = seed.bit_generator
        self._build = build
        if isinstance(seed, np.random.BitGenerator):
            self._open(seed, private=False)
        else:
            self._open(np.random.PCG64DXSM(seed), private=True)

    def _open(self, generator: np.random.BitGenerator, *, private: bool) -> None:
        """The kernel does a private PCG64DXSM's work itself, which is faster."""
        self._generator = generator
        self.draws: _kernel.Draws
        if private and type(generator) is np.random.PCG64DXSM:
            state = generator.state["state"]
            self.draws = _kernel.OwnDraws(self._build, state["state"], state["inc"])
        else:
            self.draws = _kernel.BorrowedDraws(generator)

    @contextmanager
    def drawing(self, *, hold: bool) -> Iterator[None]:
        """Other threads may use the generator too. Holding its lock throughout is faster."""
        if not isinstance(draws := self.draws, _kernel.BorrowedDraws):
            yield
            return
        with self._generator.lock if hold else nullcontext():
            draws.locked = hold
            try:
                yield
            finally:
                draws.locked = False
        if interruption := draws.interruption:
            draws.interruption = None
            raise interruption

    def state(self) -> Document:
        """NumPy's state of a generator that would give the next word."""
        name = type(self._generator).__name__
        if name not in _STORABLE:
            raise ValueError(f"a checkpoint can hold {', '.join(_STORABLE)}, got the seed {name}")
        if isinstance(self.draws, _kernel.BorrowedDraws):
            with self._generator.lock:
                return dict(self._generator.state)
        ahead = np.random.PCG64DXSM(0)
        ahead.state = self._generator.state  # type: ignore[assignment]
        return dict(ahead.advance(self.draws.taken).state)

    def restore(self, state: Document) -> None:
        # NumPy trusts these two indices.
        indices = 0 <= state["state"].get("pos", 0) <= 624 and 0 <= state.get("buffer_pos", 0) <= 4
        if state["bit_generator"] not in _STORABLE or not indices:
            raise ValueError("it holds no generator of NumPy's")
        generator = getattr(np.random, state["bit_generator"])(0)
        generator.state = state
        self._open(generator, private=True)
