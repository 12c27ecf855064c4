"""The list of operations that a trace leaves, and its passage to the kernel."""

import operator
from typing import NoReturn

import gmpy2
from gmpy2 import mpfr

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import working

MAX_STEPS = 2_000_000
MAX_TAPE_BITS = 4_000_000_000
_arithmetic_of = operator.attrgetter("precision", "round", "emax", "emin", "subnormalize")


class Recording:
    """Entries are numbered as they come: the coordinates, then constants and steps."""

    def __init__(self, dimensions: int, precision: int) -> None:
        self.dimensions, self.precision = dimensions, precision
        self._arithmetic = _arithmetic_of(working(precision))
        self.refusal: TypeError | None = None
        self._constants: dict[int, mpfr] = {}
        self._steps: dict[int, tuple[str, tuple[int, ...]]] = {}
        self._known: dict[object, int] = {}  # a repeated operation is recorded once

    def refuse(self, what: str, instead: str) -> NoReturn:
        """The error is also kept, in case the objective catches it and takes another path."""
        self.refusal = TypeError(f"jit cannot trace {what}: {instead}")
        raise self.refusal

    def _entry(self, key: object) -> int:
        return self._known.setdefault(key, self.dimensions + len(self._known))

    def constant(self, number: mpfr) -> int:
        entry = self._entry(gmpy2.to_binary(number))
        self._constants[entry] = number
        return entry

    def step(self, operation: str, *operands: int) -> int:
        context = gmpy2.get_context()
        if _arithmetic_of(context) != self._arithmetic:
            self.refuse("a change of gmpy2's context", "pass precision= to the swarm instead")
        if len(self._steps) >= min(MAX_STEPS, MAX_TAPE_BITS // self.precision):
            self.refuse(f"more than {len(self._steps):,} operations", "run it without jit")
        if not len(self._steps) % 1024:
            _kernel.attend()
        entry = self._entry((operation, operands))
        self._steps[entry] = operation, operands
        return entry

    def finish(self, value: int) -> _kernel.Tape:
        """The steps that `value` needs."""
        if value not in self._steps:
            value = self.step("set", value)
        needed = {value}
        for entry in sorted(self._steps, reverse=True):
            if entry in needed:
                needed.update(self._steps[entry][1])
        constants = sorted(needed & self._constants.keys())
        # By depth and then by operation: the filter runs like steps in one loop, side by side.
        depth: dict[int, int] = {}
        for entry in sorted(needed & self._steps.keys()):
            depth[entry] = 1 + max(depth.get(operand, 0) for operand in self._steps[entry][1])
        steps = sorted(depth, key=lambda entry: (depth[entry], self._steps[entry][0]))
        register = {e: i for i, e in enumerate([*range(self.dimensions), *constants, *steps])}
        return _kernel.Tape(
            self.dimensions,
            self.precision,
            [self._constants[entry] for entry in constants],
            [
                (name, *(register[operand] for operand in (operands * 3)[:3]))
                for name, operands in map(self._steps.__getitem__, steps)
            ],
        )
