"""What happens between NumPy's call and the rule that serves it: reductions, `out`, and copies."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from gmpy2 import mpfr

from fpso_hp._numbers import is_mpmath
from fpso_hp._objective.operands.dress import (
    REDUCTIONS,
    Dressed,
    dressed,
    is_dressed,
    native,
    parts_of,
)
from fpso_hp._objective.operands.primitive import Primitive, as_array, as_blocks, is_complex
from fpso_hp._objective.operands.protocol import (
    FALLBACKS,
    FUNCTIONS,
    UFUNCS,
    Numeric,
    Rule,
    Unsupported,
    adopted,
    plain,
    rule_of,
)
from fpso_hp._objective.operands.real import Real, wrapped
from fpso_hp._objective.operands.stand_ins import Block, Number, Truth, as_block, scan

# The functions that only move the items of their first argument, so they can move slots instead.
_REARRANGING: set[Rule] = {
    np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims,
    np.roll, np.flip, np.tile, np.repeat, np.take, np.delete, np.broadcast_to, np.copy,
    np.atleast_1d, np.atleast_2d, np.diagonal,
}  # fmt: skip
_JOINING: set[Rule] = {np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack}
_MEASURING: set[Rule] = {np.shape, np.size, np.ndim}


def _is_operand(value: object) -> bool:
    known = Numeric | float | numbers.Rational | mpfr | np.generic | np.ndarray | list | tuple
    return isinstance(value, known) or is_complex(value) or is_dressed(value) or is_mpmath(value)


def _call(rule: Rule, operands: Sequence[Any]) -> Any:
    if rule is UFUNCS["matmul"]:
        return rule(*(parts_of(operand)[0] for operand in operands))
    return dressed(rule, operands)


def _operator(rule: Rule, operands: Sequence[Any]) -> Any:
    """Any other type, such as a table of pandas, gets its turn."""
    return _call(rule, operands) if all(map(_is_operand, operands)) else NotImplemented


def _counted(truths: Any) -> Any:
    """A sum of comparisons counts them."""
    first = truths.flat[0] if isinstance(truths, np.ndarray) and truths.size else truths
    is_truth = isinstance(first, Truth) or (isinstance(first, Block) and first.kind is Truth)
    return FUNCTIONS[np.where](truths, 1, 0) if is_truth else truths


def _scanned(step: str, block: Any, method: str, axis: Any = 0, keepdims: bool = False) -> Any:
    """A ufunc's `reduce` or `accumulate`, in the order in which NumPy takes objects."""
    is_flat = axis is None or block.ndim == 1
    running = scan(step, block.ravel("K") if is_flat else np.moveaxis(block, axis, 0)).slots
    if is_flat and method == "reduce":
        return block.with_slots(running[-1].reshape([1] * block.ndim * keepdims))
    # NumPy's layout of the result decides the order of a later sum.
    if method == "accumulate":
        slots = np.maximum.accumulate(block.slots, axis or 0)
    else:
        slots, running = np.maximum.reduce(block.slots, axis, keepdims=True), running[-1:]
    slots[...] = np.moveaxis(running, 0, axis or 0)
    return block.with_slots(slots if keepdims or method == "accumulate" else slots.squeeze(axis))


def _ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    """Our numbers keep their digits, whatever `dtype` asks for."""
    rule, out = rule_of(ufunc), options.pop("out", None)
    for name in ("dtype", "casting", "subok", "order"):
        options.pop(name, None)
    if options.get("where") is True:
        del options["where"]
    if rule and method == "__call__":
        outcome = _call(rule, inputs)
        if "where" in options:
            outcome = FUNCTIONS[np.where](options["where"], outcome, out[0] if out else 0)
    elif rule and method == "outer":
        a, b = (adopted(np.asarray(o)) if not isinstance(o, Block) else o for o in inputs)
        outcome = rule(np.reshape(a, np.shape(a) + (1,) * np.ndim(b)), b)
    elif rule:
        outcome = _folded(ufunc, rule, method, list(inputs), options)
    elif any(signature.endswith("O") for signature in ufunc.types):
        outcome = adopted(getattr(ufunc, method)(*map(plain, inputs), **options))
    else:
        raise Unsupported(f"the function {ufunc.__name__}")
    if not isinstance(out, tuple):
        return outcome
    if not (isinstance(out[0], Numeric) or out[0].dtype == object) and isinstance(outcome, Numeric):
        raise Unsupported("a change in place to an array of floats")
    out[0][...] = outcome
    return out[0]


def _folded(
    ufunc: np.ufunc, rule: Rule, method: str, inputs: list[Any], options: dict[str, Any]
) -> Any:
    if method == "at":
        loop = rule.loop if isinstance(rule, Primitive) else np.frompyfunc(rule, ufunc.nin, 1)
        return loop.at(*map(plain, inputs))
    inputs[0] = as_array(_counted(inputs[0]) if ufunc is np.add else inputs[0])
    if "where" in options and ufunc in (np.add, np.multiply):
        inputs[0] = FUNCTIONS[np.where](options.pop("where"), inputs[0], ufunc.identity)
    is_usual = method != "reduceat" and options.keys() <= {"axis", "keepdims"}
    if (
        is_usual
        and isinstance(rule, Primitive)
        and rule.step
        and not isinstance(options.get("axis"), tuple)
        and np.ndim(inputs[0])
        and np.size(inputs[0])
        and (blocks := as_blocks(inputs))
        and (blocks[0].kind is Truth) == (rule.step in ("and", "or"))
    ):
        return _scanned(rule.step, blocks[0], method, **options)
    loop = rule.loop if isinstance(rule, Primitive) else np.frompyfunc(rule, 2, 1, identity=None)
    with np.errstate(all="ignore"):
        return adopted(getattr(loop, method)(*map(plain, inputs), dtype=object, **options))


def _spelt_out(value: Any) -> Any:
    """An argument that NumPy's own code for a function can take."""
    if isinstance(value, list | tuple) and any(isinstance(v, Block | Dressed) for v in value):
        return type(value)(map(_spelt_out, value))
    return adopted(np.asarray(value)) if isinstance(value, Block) else native(value)


def _function(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    first: Any = args[0] if args else None
    if isinstance(first, Dressed) and function.__name__ in REDUCTIONS:
        return first.reduced(function, *args[1:], **options)
    if function in FUNCTIONS:
        return FUNCTIONS[function](*args, **options)
    if isinstance(first, Block) and function in _REARRANGING:
        return first.with_slots(function(first.slots, *args[1:], **options))
    if isinstance(first, Block) and function in _MEASURING:
        return function(first.slots, *args[1:], **options)
    if function in _JOINING and any(isinstance(part, Block) for part in first):
        parts: list[Any] = [p if isinstance(p, Block) else as_block(np.asarray(p)) for p in first]
        if all(part is not None and part.kind is Number for part in parts):
            slots = function([part.slots for part in parts], *args[1:], **options)
            return parts[0].with_slots(slots)
    if function in _JOINING and any(map(is_dressed, first)):
        return _joined(lambda parts: function(parts, *args[1:], **options), first)
    return by_numpy(function, *args, **options)


def _joined(join: Rule, parts: Sequence[Any]) -> Any:
    """Masks are kept. NumPy drops them, and a fit would then take in what they hide."""
    values, masks, indices = zip(*map(parts_of, parts), strict=True)
    masks = tuple(
        np.zeros(np.shape(each), bool) if mask is None or index is not None else mask
        for each, mask, index in zip(values, masks, indices, strict=True)
    )
    return Dressed(join(values), mask, None) if (mask := join(masks)).any() else join(values)


def by_numpy(function: Any, *args: Any, **options: Any) -> Any:
    """NumPy's own code, most of which works on objects."""
    options = {name: _spelt_out(value) for name, value in options.items()}
    outcome = getattr(function, "_implementation", function)(*map(_spelt_out, args), **options)
    if type(outcome) in (list, tuple):
        return type(outcome)(map(adopted, outcome))
    return wrapped(adopted(outcome))


def _astype(array: Any, dtype: Any, *args: Any, **options: Any) -> Any:
    """Numbers that have values are their own floats."""
    first = array[(0,) * array.ndim] if array.size else None
    if np.dtype(dtype) == float and isinstance(first, Real):
        return array.copy()
    if np.dtype(dtype) == complex and isinstance(first, Real | Number):
        return array + 0j
    if np.dtype(dtype).kind in "fi" and (counted := _counted(array)) is not array:
        return counted
    return adopted(np.asarray(array).astype(dtype, *args, **options))


FALLBACKS.update(call=_call, operator=_operator, ufunc=_ufunc, function=_function, astype=_astype)
