"""HiPPSO's linear congruential generators."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import gmpy2

import fpso_hp._kernel as _kernel
from fpso_hp._hippso.line import Line
from fpso_hp._numbers import Array, object_array

_LARGEST = 2**64 - 1


@dataclass(frozen=True)
class Generator:
    """state ← multiplier·state + increment modulo `modulus`. A draw is state / modulus."""

    seed: int = 0
    multiplier: int = 1571204578482947281  # these are the constants of its `standard` generator
    increment: int = 12345678901234567
    modulus: int = 2**63
    name: str = "FLCRNG_2P63"

    def states(self) -> Iterator[int]:
        state = self.seed
        while True:
            yield (state := (self.multiplier * state + self.increment) % self.modulus)


class Stream:
    """The draws of a generator whose modulus is a power of two, for the kernel and for Python."""

    def __init__(self, generator: Generator) -> None:
        # With the state in a word's highest bits, the word's overflow does the reduction.
        scale = 2**64 // generator.modulus
        self._times, self._plus = generator.multiplier, generator.increment * scale % 2**64
        self.draws = _kernel.CongruentialDraws(self._times, self._plus)
        self.draws.word = generator.seed * scale % 2**64

    def take(self, count: int) -> Array:
        """They are exact at a precision of 64 bits or more."""
        words = []
        for _ in range(count):
            self.draws.word = (self.draws.word * self._times + self._plus) % 2**64
            words.append(self.draws.word)
        return object_array(gmpy2.div_2exp(word, 64) for word in words)

    def give_back(self, count: int) -> None:
        """Undoes the latest draws. That needs an odd multiplier."""
        inverse, word = pow(self._times, -1, 2**64), self.draws.word
        for _ in range(count):
            word = (word - self._plus) * inverse % 2**64
        self.draws.word = word


def read_generator(line: Line, *, for_draws: bool) -> Generator:
    """Some functions use only a generator's states, and then any generator will do."""
    if not line.accept("linearCongruenceRNG"):
        return Generator(line.whole(0, _LARGEST))
    seed, kind = line.whole(0, _LARGEST), line.choice(("standard", "mod2p63", "specific"))
    generator = Generator(seed)
    if kind != "standard":
        generator = Generator(seed, line.whole(0, _LARGEST), line.whole(0, _LARGEST))
    if kind == "specific":
        generator = replace(generator, modulus=min(line.whole(1, _LARGEST), 2**63), name="FLCRNG")
    is_intense = line.choice(("fast", "intense")) == "intense"
    if is_intense and kind != "specific":
        line.whole()  # the bits that it takes of each state
    if for_draws and (is_intense or generator.modulus.bit_count() > 1):
        cause = "intense" if is_intense else "a modulus that is no power of two"
        line.fail(f"cannot be honoured: {cause} makes draws of more than 64 bits")
    return generator
