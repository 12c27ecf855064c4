"""The functions of np.linalg, for matrices of our numbers. LAPACK takes only floats.

The methods are those of Golub and Van Loan, Matrix Computations, 4th edition.
"""

import functools
from itertools import combinations
from typing import Any

import gmpy2
import numpy as np
from numpy.linalg import LinAlgError

from fpso_hp._numbers import Array
from fpso_hp._objective import library as hp
from fpso_hp._objective.operands.dress import parts_of
from fpso_hp._objective.operands.primitive import is_complex
from fpso_hp._objective.operands.protocol import Rule, adopted

_MOST_SWEEPS = 60  # Jacobi's method doubles its digits with each sweep, once it has a few


def _items(value: Any) -> Array:
    """A plain copy, in which constants are our numbers too."""
    return np.array(hp.number.primitive(parts_of(value)[0]), object)


def _of_square(rule: Rule) -> Rule:
    """It gets a copy of its own, and each matrix of a stack in turn."""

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
    """Gaussian elimination with partial pivoting, in place. Gives the sign of the permutation, or
    0 for a singular matrix."""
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


def solve(a: Any, b: Any) -> Any:
    if np.ndim(a) > 2 and np.ndim(b) > 2:
        return adopted(np.array([solve(*pair) for pair in zip(a, b, strict=True)], object))
    return _of_square(_solved)(a, _items(b))


@_of_square
def inv(a: Array) -> Array:
    return _solved(a, _items(np.eye(len(a))))


@_of_square
def det(a: Array) -> Any:
    return _eliminate(a) * np.prod(a.diagonal())


def slogdet(a: Any) -> Any:
    determinant = det(a)
    kind = type(np.linalg.slogdet(np.eye(1)))
    parts = np.sign(determinant), np.log(abs(determinant))
    return parts if kind is tuple else kind(*parts)


@_of_square
def cholesky(a: Array, *, upper: bool = False) -> Array:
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
def eigvalsh(a: Array, UPLO: str = "L") -> Array:
    """The cyclic Jacobi method. A Hermitian matrix is taken as a real one of twice the size."""
    a = a if UPLO.upper() == "L" else np.conj(a.T)
    a = np.where(np.tri(len(a), dtype=bool), a, np.conj(a.T))
    if any(map(is_complex, a.flat)):
        real, imag = np.real(adopted(a)), np.imag(adopted(a))
        return np.asarray(eigvalsh(np.block([[real, -imag], [imag, real]]))[::2])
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
