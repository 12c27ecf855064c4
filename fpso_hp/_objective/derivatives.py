"""Each operation's derivatives, as more steps of the same graph."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

import fpso_hp._kernel as _kernel
from fpso_hp._numbers import outside_mpmath
from fpso_hp._objective import library as hp
from fpso_hp._objective.graph import (
    Graph,
    Operand,
    Recording,
    operand_of,
    recording_on,
    row_of,
    slots_of,
)
from fpso_hp._objective.tracers import Block, Number, record, slots_on

Partial: TypeAlias = Callable[..., Any]  # of the step's value and its operands


def _slope(name: str) -> Partial:
    """Gives a derivative that MPFR has no function for, as an operation of the kernel."""
    return lambda _, a: record(f"slope_{name}", a)


def _power_rule(_: Number, a: Number, b: Number) -> Any:
    known = b.recording.constants.get(b.slots) if isinstance(b, Number) else None
    if type(known) is float and known.is_integer() and 2 < abs(known) < 2**53:
        return b * a ** int(known - 1)
    return hp.where(b == 0, 0, b * a ** (b - 1))


def _choice(is_first: Callable[..., Any]) -> tuple[Partial, Partial]:
    """Gives the derivatives of a step that passes on one of two operands."""
    return (
        lambda z, *operands: hp.where(is_first(*operands), 1, 0),
        lambda z, *operands: hp.where(is_first(*operands), 0, 1),
    )


def _gauss(a: Number) -> Any:
    return 2 / hp.sqrt(hp.pi()) * hp.exp(-(a**2))


# The derivative of z in each operand. At a kink, each gives the derivative on one side of it.
PARTIALS: dict[str, tuple[Partial, ...]] = {
    "add": (lambda z, a, b: 1, lambda z, a, b: 1),
    "sub": (lambda z, a, b: 1, lambda z, a, b: -1),
    "mul": (lambda z, a, b: b, lambda z, a, b: a),
    "div": (lambda z, a, b: 1 / b, lambda z, a, b: -z / b),
    "pow": (_power_rule, lambda z, a, b: hp.where(z == 0, 0, z * hp.log(a))),
    "pow_int": (_power_rule, lambda z, a, b: 0),
    "mod": (lambda z, a, b: 1, lambda z, a, b: -(a // b)),
    "hypot": (lambda z, a, b: a / z, lambda z, a, b: b / z),
    "atan2": (lambda z, a, b: b / (a**2 + b**2), lambda z, a, b: -a / (a**2 + b**2)),
    "minimum": _choice(lambda a, b: a <= b),
    "maximum": _choice(lambda a, b: a >= b),
    "where": (lambda z, truth, a, b: 0, *_choice(lambda truth, a, b: truth)),
    "set": (lambda z, a: 1,),
    "neg": (lambda z, a: -1,),
    "abs": (lambda z, a: hp.where(a < 0, -1, 1),),
    "sqr": (lambda z, a: a + a,),
    "sqrt": (lambda z, a: 0.5 / z,),
    "cbrt": (lambda z, a: 1 / (3 * z**2),),
    "exp": (lambda z, a: z,),
    "exp2": (lambda z, a: z * hp.log(2),),
    "exp10": (lambda z, a: z * hp.log(10),),
    "expm1": (lambda z, a: hp.exp(a),),
    "log": (lambda z, a: 1 / a,),
    "log2": (lambda z, a: 1 / (a * hp.log(2)),),
    "log10": (lambda z, a: 1 / (a * hp.log(10)),),
    "log1p": (lambda z, a: 1 / (1 + a),),
    "sin": (lambda z, a: hp.cos(a),),
    "cos": (lambda z, a: -hp.sin(a),),
    "tan": (lambda z, a: 1 + z**2,),
    "asin": (lambda z, a: 1 / hp.sqrt((1 - a) * (1 + a)),),
    "acos": (lambda z, a: -1 / hp.sqrt((1 - a) * (1 + a)),),
    "atan": (lambda z, a: 1 / (1 + a**2),),
    "sinh": (lambda z, a: hp.cosh(a),),
    "cosh": (lambda z, a: hp.sinh(a),),
    "tanh": (lambda z, a: 1 / hp.cosh(a) ** 2,),
    "asinh": (lambda z, a: 1 / hp.hypot(a, 1),),
    "acosh": (lambda z, a: 1 / hp.sqrt((a - 1) * (a + 1)),),
    "atanh": (lambda z, a: 1 / ((1 - a) * (1 + a)),),
    "gamma": (lambda z, a: z * hp.digamma(a),),
    "lgamma": (lambda z, a: hp.digamma(a),),
    "digamma": (_slope("digamma"),),
    "zeta": (_slope("zeta"),),
    "ai": (_slope("ai"),),
    "slope_digamma": (_slope("slope_digamma"),),
    "slope_zeta": (_slope("slope_zeta"),),
    "slope_ai": (lambda z, a: a * hp.airy_ai(a),),
    "erf": (lambda z, a: _gauss(a),),
    "erfc": (lambda z, a: -_gauss(a),),
    "eint": (lambda z, a: hp.exp(a) / a,),
    "j0": (lambda z, a: -hp.j1(a),),
    "j1": (lambda z, a: hp.where(a == 0, 0.5, hp.j0(a) - z / a),),
    "y0": (lambda z, a: -hp.y1(a),),
    "y1": (lambda z, a: hp.y0(a) - z / a,),
}


def _partials(recording: Recording, first: int, wanted: int) -> list[Operand | None]:
    """Records the derivatives of one step in each operand that has a bit in `wanted`."""
    (operation, operands), size = recording.steps[first], recording.sizes.get(first)
    value = Block(recording, row_of(first, size)) if size else Number(recording, first)
    numbers = [
        Number(recording, each) if type(each) is int else Block(recording, slots_of(each))
        for each in operands
    ]
    slots = (
        slots_on(recording, rule(value, *numbers)) if wanted >> k & 1 else None
        for k, rule in enumerate(PARTIALS[operation])
    )
    return [operand_of(each) if isinstance(each, np.ndarray) else each for each in slots]


def with_partials(
    graph: Graph, order: int
) -> tuple[Recording, dict[int, list[Operand | None]], _kernel.Program]:
    """Gives a longer recording, each step's partial derivatives in it, and the program of both.

    Each round records the partial derivatives of the steps so far. The kernel does the chain rule.
    """
    recording, program = graph.recording.copy_with({}), graph.program
    partials: dict[int, list[Operand | None]] = {}
    with recording_on(recording), outside_mpmath():
        for done in range(1, order + 1):
            for first, wanted in program.sloped_steps().items():
                if first not in partials:
                    partials[first] = _partials(recording, first, wanted)
            program = _kernel.Program(recording, graph.operand, len(graph.outputs), partials, done)
    return recording, partials, program


def program_of(graph: Graph, order: int) -> _kernel.Program:
    """Gives a program with the derivatives up to that order, which is at most 2."""
    if order and order not in graph.with_derivatives:
        graph.with_derivatives[order] = with_partials(graph, order)[2]
    return graph.with_derivatives[order] if order else graph.program
