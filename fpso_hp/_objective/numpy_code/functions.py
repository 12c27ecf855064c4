"""NumPy's functions other than ufuncs, where its own code would fail or would go item by item.

LAPACK takes only floats, so np.linalg follows Golub and Van Loan, Matrix Computations, 4th edition.
"""

import functools
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import gmpy2
import numpy as np
from numpy.linalg import LinAlgError

from fpso_hp._numbers import Array
from fpso_hp._objective import library as hp
from fpso_hp._objective.elementwise import as_array
from fpso_hp._objective.numpy_code.ufuncs import as_ours, composite, counted
from fpso_hp._objective.operands import (
    FALLBACKS,
    FUNCTIONS,
    REDUCTIONS,
    UFUNCS,
    Masked,
    Numeric,
    Real,
    Rule,
    Unsupported,
    adopted,
    apply_masked,
    has_mask,
    is_complex,
    native,
    plain,
    split_mask,
    wrapped,
)
from fpso_hp._objective.tracers import Block, Number, TracedScalar, Tracer, as_block

# The functions that only move the items of their first argument, so they can move slots instead.
_REARRANGING: set[Rule] = {
    np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims,
    np.roll, np.flip, np.tile, np.repeat, np.take, np.delete, np.broadcast_to, np.copy,
    np.atleast_1d, np.atleast_2d, np.diagonal,
}  # fmt: skip
_JOINING: set[Rule] = {np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack}
_MEASURING: set[Rule] = {np.shape, np.size, np.ndim}
_MOST_SWEEPS = 60  # Jacobi's method doubles its digits with each sweep, once it has a few


def _spelt_out(value: Any) -> Any:
    """Gives an argument in a form that NumPy's own code for a function can take."""
    if isinstance(value, list | tuple) and any(isinstance(v, Block | Masked) for v in value):
        return type(value)(map(_spelt_out, value))
    return adopted(np.asarray(value)) if isinstance(value, Block) else native(value)


def _function(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    first: Any = args[0] if args else None
    if isinstance(first, Masked) and function.__name__ in REDUCTIONS:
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
    if function in _JOINING and any(map(has_mask, first)):
        return _joined(lambda parts: function(parts, *args[1:], **options), first)
    return _by_numpy(function, *args, **options)


def _joined(join: Rule, parts: Sequence[Any]) -> Any:
    """Joins arrays with their masks. NumPy drops those, and a fit would take in what they hide."""
    values, masks, indices = zip(*map(split_mask, parts), strict=True)
    masks = tuple(
        np.zeros(np.shape(each), bool) if mask is None or index is not None else mask
        for each, mask, index in zip(values, masks, indices, strict=True)
    )
    return Masked(join(values), mask, None) if (mask := join(masks)).any() else join(values)


def _by_numpy(function: Any, *args: Any, **options: Any) -> Any:
    """Runs NumPy's own code for the function, most of which works on objects."""
    options = {name: _spelt_out(value) for name, value in options.items()}
    outcome = getattr(function, "_implementation", function)(*map(_spelt_out, args), **options)
    if type(outcome) in (list, tuple):
        return type(outcome)(map(adopted, outcome))
    return wrapped(adopted(outcome))


def _astype(array: Any, dtype: Any, *args: Any, **options: Any) -> Any:
    """Our numbers stay as they are when floats are asked for."""
    first = array[(0,) * array.ndim] if array.size else None
    if np.dtype(dtype) == float and isinstance(first, Real):
        return array.copy()
    if np.dtype(dtype) == complex and isinstance(first, Real | Number):
        return array + 0j
    if np.dtype(dtype).kind in "fi" and (counts := counted(array)) is not array:
        return counts
    return adopted(np.asarray(array).astype(dtype, *args, **options))


def _items(value: Any) -> Array:
    """Makes a plain copy of an array, in which constants are our numbers too."""
    return np.array(hp.number.primitive(split_mask(value)[0]), object)


def _of_square(rule: Rule) -> Rule:
    """The rule gets a copy of a square matrix, or of each matrix of a stack in turn."""

    @functools.wraps(rule)
    def checked(a: Any, *args: Any, **options: Any) -> Any:
        a = _items(a)
        if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
            raise LinAlgError(f"expected a square matrix, got the shape {a.shape}")
        if a.ndim > 2:
            return adopted(np.array([checked(each, *args, **options) for each in a], object))
        with np.errstate(all="ignore"):
            return adopted(rule(a, *args, **options))

    return checked


def _eliminate(rows: Array) -> int:
    """Does Gaussian elimination with partial pivoting, in place.

    It gives the sign of the permutation, or 0 for a singular matrix.
    """
    sign = 1
    for k in range(len(rows)):
        pivot = k + int(np.argmax(abs(rows[k:, k])))
        if rows[pivot, k] == 0:
            return 0
        if pivot != k:
            rows[[k, pivot]], sign = rows[[pivot, k]], -sign
        rows[k + 1 :, k + 1 :] -= rows[k + 1 :, k : k + 1] / rows[k, k : k + 1] * rows[k, k + 1 :]
    return sign


def _solved(a: Array, b: Array) -> Array:
    size, rows = len(a), np.column_stack([a, b])
    if not _eliminate(rows):
        raise LinAlgError("Singular matrix")
    x = rows[:, size:]
    for k in reversed(range(size)):
        x[k] = (x[k] - rows[k, k + 1 : size] @ x[k + 1 :]) / rows[k, k : k + 1]
    return x.reshape(b.shape)


def _solve(a: Any, b: Any) -> Any:
    if np.ndim(a) > 2 and np.ndim(b) > 2:
        return adopted(np.array([_solve(*pair) for pair in zip(a, b, strict=True)], object))
    return _of_square(_solved)(a, _items(b))


@_of_square
def _inv(a: Array) -> Array:
    return _solved(a, _items(np.eye(len(a))))


@_of_square
def _det(a: Array) -> Any:
    return _eliminate(a) * np.prod(a.diagonal())


def _slogdet(a: Any) -> Any:
    determinant = _det(a)
    kind = type(np.linalg.slogdet(np.eye(1)))
    parts = np.sign(determinant), np.log(abs(determinant))
    return parts if kind is tuple else kind(*parts)


@_of_square
def _cholesky(a: Array, *, upper: bool = False) -> Array:
    """It reads the lower triangle alone, as LAPACK does, or the upper one."""
    a = np.conj(a.T) if upper else a
    lower = _items(np.zeros(a.shape))
    for k in range(len(a)):
        column = a[k:, k] - lower[k:, :k] @ np.conj(lower[k, :k])
        if not column[0].real > 0:
            raise LinAlgError("Matrix is not positive definite")
        lower[k:, k] = column / hp.sqrt(column[0].real)
    return np.conj(lower.T) if upper else lower


@_of_square
def _eigvalsh(a: Array, UPLO: str = "L") -> Array:
    """The cyclic Jacobi method. A Hermitian matrix is taken as a real one of twice the size."""
    a = a if UPLO.upper() == "L" else np.conj(a.T)
    a = np.where(np.tri(len(a), dtype=bool), a, np.conj(a.T))
    if any(map(is_complex, a.flat)):
        real, imag = np.real(adopted(a)), np.imag(adopted(a))
        return np.asarray(_eigvalsh(np.block([[real, -imag], [imag, real]]))[::2])
    least = hp.exp2(-gmpy2.get_context().precision)
    for _ in range(_MOST_SWEEPS):
        pairs = combinations(range(len(a)), 2)
        if not sum(_rotate(a, i, j, least) for i, j in pairs):
            return np.sort(a.diagonal())
    raise LinAlgError("Eigenvalues did not converge")


def _rotate(a: Array, i: int, j: int, least: Any) -> bool:
    """Makes a[i, j] vanish, unless it is too small to change the diagonal."""
    if not abs(off := a[i, j]) > least * hp.sqrt(abs(a[i, i] * a[j, j])):
        return False
    slope = (a[j, j] - a[i, i]) / (2 * off)
    tangent = (1 if slope >= 0 else -1) / (abs(slope) + hp.hypot(slope, 1))
    cosine = 1 / hp.hypot(tangent, 1)
    diagonal = a[i, i] - tangent * off, a[j, j] + tangent * off
    turn = np.array([[cosine, -tangent * cosine], [tangent * cosine, cosine]])
    a[[i, j]] = turn @ a[[i, j]]
    a[:, [i, j]] = a[[i, j]].T
    a[i, i], a[j, j] = diagonal
    a[i, j] = a[j, i] = 0 * off
    return True


def _array(value: Any) -> Any:
    """Gives one of our arrays, without a mask or labels. A number gives an array of one."""
    values = split_mask(value)[0]
    return values if isinstance(values, Block) else adopted(np.atleast_1d(plain(values)))


def _reduction(ufunc: np.ufunc) -> Rule:
    def reduce(a: Any, axis: Any = None, *args: Any, **options: Any) -> Any:
        options.update(zip(("dtype", "out"), args, strict=False))
        return ufunc.reduce(_array(a), axis, **options)

    return reduce


def _running(ufunc: np.ufunc) -> Rule:
    def accumulate(a: Any, axis: int | None = None, dtype: Any = None, out: Any = None) -> Any:
        array = _array(a).ravel() if axis is None else _array(a)
        return ufunc.accumulate(array, axis or 0, out=out)

    return accumulate


def _count(a: Any, axis: Any) -> int:
    return int(a.size if axis is None else np.prod(np.take(a.shape, axis)))


def _mean(a: Any, axis: Any = None, dtype: Any = None, out: Any = None, **options: Any) -> Any:
    if out is not None or "where" in options:
        return np.ndarray.mean(adopted(np.asarray(a)), axis, dtype, out, **options)
    return np.sum(a := _array(a), axis, **options) / _count(a, axis)


def _var(
    a: Any, axis: Any = None, dtype: Any = None, out: Any = None, ddof: int = 0, **options: Any
) -> Any:
    if out is not None or options.keys() - {"keepdims"}:
        return np.ndarray.var(adopted(np.asarray(a)), axis, dtype, out, ddof, **options)
    away = (a := _array(a)) - _mean(a, axis, keepdims=True)
    return np.sum(np.real(away * np.conj(away)), axis, **options) / max(0, _count(a, axis) - ddof)


def _where(condition: Any, *branches: Any) -> Any:
    """Known truths pick among the items as they are, as in NumPy."""
    if not branches:
        return np.nonzero(np.asarray(condition, bool))
    operands = [as_array(split_mask(each)[0]) for each in (condition, *branches)]
    if isinstance(condition, Numeric) or any(isinstance(each, Block) for each in operands):
        return hp.where.primitive(*operands)
    return adopted(np.where(operands[0], *(plain(as_ours(each)) for each in operands[1:])))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **limits: Any) -> Any:
    low, high = limits.get("min", a_min), limits.get("max", a_max)
    a = a if low is None else np.maximum(a, low)
    a = a if high is None else np.minimum(a, high)
    return a if out is None else np.positive(a, out=out)


def _round(a: Any, decimals: int = 0, out: Any = None) -> Any:
    scale = 10 ** abs(decimals)
    rounded = np.rint(a * scale) / scale if decimals > 0 else np.rint(a / scale) * scale
    return rounded if out is None else np.positive(rounded, out=out)


def _dot(a: Any, b: Any, out: Any = None) -> Any:
    if out is None and 0 < np.ndim(a) < 3 and 0 < np.ndim(b) < 3:
        return np.matmul(_array(a), _array(b))
    return _by_numpy(np.dot, a, b, out)


def _diff(a: Any, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    if ends or not isinstance(a, Block):
        return _by_numpy(np.diff, a, n, axis, **ends)
    before = (slice(None),) * range(a.ndim)[axis]
    for _ in range(n):
        a = a[(*before, slice(1, None))] - a[(*before, slice(-1))]
    return a


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True, **options: Any) -> Any:
    """It takes NumPy's own steps, without NumPy's branch on their size."""
    if options or np.ndim(start) or np.ndim(stop) or num < 2:
        return _by_numpy(np.linspace, start, stop, num, endpoint, **options)
    points = np.arange(num) * ((stop - start) / (num - endpoint)) + start
    if endpoint:
        points[-1] = stop
    return points


def _polyval(p: Any, x: Any) -> Any:
    """Horner's rule, from NumPy's own start of 0·x."""
    x = as_array(x) if isinstance(x, list | tuple) else x
    return functools.reduce(lambda y, coefficient: y * x + coefficient, p, 0)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """Where x or xp has no value yet, each piece replaces those to its left."""
    x, knots, values = as_ours(x), np.asarray(as_ours(xp)), np.asarray(as_ours(fp))

    def piece(k: Any) -> Any:
        a, b, low, high = map(adopted, (knots[k], knots[k + 1], values[k], values[k + 1]))
        return low + (high - low) / (b - a) * (x - a)

    y = x  # which keeps a NaN
    if not isinstance(x, Tracer) and not any(
        isinstance(v, TracedScalar) for v in (*np.ravel(x), *knots)
    ):
        places = np.searchsorted(knots, plain(x), "right").clip(1, len(knots) - 1) - 1
        y = piece(places) if len(knots) > 1 else x
    else:
        for k in range(len(knots) - 1):
            y = hp.where(x >= knots[k], piece(k), y)
    y = hp.where(x < knots[0], values[0] if left is None else left, y)
    y = hp.where(x >= knots[-1], values[-1], y)
    return y if right is None else hp.where(x > knots[-1], right, y)


def _sort(a: Any, axis: int | None = -1, *args: Any, **options: Any) -> Any:
    """Tracers go through Batcher's merge exchange (Knuth, volume 3, Algorithm 5.2.2M).

    Its comparisons do not depend on the values.
    """
    items = np.array(_array(a)) if axis is not None else np.array(_array(a)).ravel()
    if not any(isinstance(item, TracedScalar) for item in items.flat):
        return adopted(np.sort(items, axis, *args, **options))
    rows = np.moveaxis(items, axis or 0, 0)
    top = 1 << (len(rows) - 1).bit_length() >> 1
    for p in (top >> k for k in range(top.bit_length())):
        q, r, d = top, 0, p
        while d:
            low = np.flatnonzero(np.arange(len(rows) - d) & p == r)
            pair = adopted(rows[low]), adopted(rows[low + d])
            rows[low], rows[low + d] = np.minimum(*pair), np.maximum(*pair)
            d, q, r = q - p, q >> 1, p
    return adopted(items)


def _median(a: Any, axis: int | None = None) -> Any:
    rows = np.moveaxis(_sort(a, axis), axis or 0, 0)
    half = len(rows) // 2
    return rows[half] if len(rows) % 2 else (rows[half - 1] + rows[half]) / 2


def _norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    a = _array(a)
    is_of_matrix = a.ndim == 2 if axis is None else np.size(axis) == 2
    if ord is None or ord == "fro" or (ord == 2 and not is_of_matrix):
        return np.sqrt(np.sum(np.real(np.conj(a) * a), axis, keepdims=keepdims))
    if is_of_matrix:
        if axis is not None or keepdims or ord not in (1, 2, np.inf):
            raise Unsupported(f"this form of np.linalg.norm, with ord={ord!r},")
        if ord == 2:
            return np.sqrt(_eigvalsh(np.conj(a).T @ a)[-1])
        return np.max(np.sum(abs(a), 0 if ord == 1 else 1))
    if ord in (np.inf, -np.inf):
        return (np.max if ord > 0 else np.min)(abs(a), axis, keepdims=keepdims)
    if ord in (0, 1):
        return np.sum(abs(a) if ord else a != 0, axis, keepdims=keepdims)
    return np.sum(abs(a) ** ord, axis, keepdims=keepdims) ** (1 / as_ours(ord))


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    largest = np.finfo(float).max
    tamed = hp.where(x == np.inf, largest if posinf is None else posinf, x)
    tamed = hp.where(x == -np.inf, -largest if neginf is None else neginf, tamed)
    return np.positive(hp.where(x != x, nan, tamed), out=None if copy or not np.ndim(x) else x)


def _nan_sum(a: Any, *args: Any, **options: Any) -> Any:
    return np.sum(hp.where(a != a, 0, a), *args, **options)


def _angle(z: Any, deg: bool = False) -> Any:
    angle = np.arctan2(np.imag(z), np.real(z))
    return np.degrees(angle) if deg else angle


def log_sum_exp(a: Any, axis: Any = None, b: Any = 1, keepdims: bool = False) -> Any:
    """As in SciPy, the largest terms are taken apart (Blanchard, Higham and Higham 2021)."""
    top = np.max(a := _array(a), axis, keepdims=True)
    largest = np.sum(hp.where.primitive(a == top, b, 0), axis, keepdims=True)
    rest = np.sum(hp.where(a == top, 0, b * np.exp(a - top)), axis, keepdims=True)
    total = np.log1p(rest / largest) + np.log(largest) + top
    return total if keepdims else adopted(np.squeeze(total, axis))


def _elementwise(rule: Rule) -> Rule:
    return lambda a: apply_masked(rule, [a])


FUNCTIONS.update({
    np.sum: _reduction(np.add), np.prod: _reduction(np.multiply),
    np.min: _reduction(np.minimum), np.amin: _reduction(np.minimum),
    np.max: _reduction(np.maximum), np.amax: _reduction(np.maximum),
    np.any: lambda a, *args, **options: _reduction(np.bitwise_or)(a != 0, *args, **options),
    np.all: lambda a, *args, **options: _reduction(np.bitwise_and)(a != 0, *args, **options),
    np.count_nonzero: lambda a, *args, **options: np.sum(a != 0, *args, **options),
    np.ptp: lambda a, *args, **options: np.max(a, *args, **options) - np.min(a, *args, **options),
    np.cumsum: _running(np.add), np.cumprod: _running(np.multiply),
    np.mean: _mean, np.var: _var, np.std: lambda *args, **options: np.sqrt(_var(*args, **options)),
    np.nansum: _nan_sum, np.nanmin: _reduction(np.fmin), np.nanmax: _reduction(np.fmax),
    np.nanmean: lambda a, axis=None: _nan_sum(a, axis) / np.sum(a == a, axis),
    np.select: _select, np.linspace: _linspace, np.sort: _sort, np.median: _median,
    np.where: _where, np.clip: _clip, np.round: _round, np.around: _round,
    np.dot: _dot, np.outer: lambda a, b: _array(a).reshape(-1, 1) * _array(b).ravel(),
    np.diff: _diff, np.polyval: _polyval, np.interp: _interp, np.nan_to_num: _nan_to_num,
    np.real: _elementwise(UFUNCS["real"]), np.imag: _elementwise(UFUNCS["imag"]), np.angle: _angle,
    np.sinc: _elementwise(
        composite(lambda a: hp.where(a == 0, 1, hp.sin(a * hp.pi()) / (a * hp.pi())))
    ),
    np.linalg.norm: _norm, np.linalg.solve: _solve, np.linalg.inv: _inv,
    np.linalg.det: _det, np.linalg.slogdet: _slogdet,
    np.linalg.cholesky: _cholesky, np.linalg.eigvalsh: _eigvalsh,
})  # fmt: skip


FALLBACKS.update(function=_function, astype=_astype)
