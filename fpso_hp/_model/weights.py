"""A fit's `sigma`: the standard deviations of the data, or their covariance matrix."""

from typing import Any

import gmpy2
import numpy as np
from numpy.typing import ArrayLike, NDArray

import fpso_hp.math as hp
from fpso_hp._numbers import Array, Real, brief, exact
from fpso_hp._objective import is_recording_for_proof

Sigma = ArrayLike | Real

_ASYMMETRY = 1e-12  # of the largest entry, since rounding in floats often leaves some
MAX_CORRELATED = 500  # rows of a covariance matrix, whose factor takes rows³/6 products in MPFR


class Weights:
    """Scales residuals so that each has the variance 1, as SciPy's `curve_fit` does."""

    def __init__(self, sigma: object) -> None:
        given: Any = np.ma.asarray(sigma, dtype=None if hasattr(sigma, "dtype") else object)
        if given.dtype.kind not in "fiuOU" or not given.size:
            raise TypeError(f"sigma must hold real numbers, got {brief(sigma)}")
        self._is_masked = np.ma.getmaskarray(given)
        self._sigma: Array = np.asarray(given.filled(1))
        if given.dtype.kind in "OU":
            self._sigma = np.asarray(np.frompyfunc(_deviation, 1, 1)(self._sigma), dtype=object)
        self._factors: dict[tuple[bytes, int], Array] = {}

    def _is_matrix(self, count: int) -> bool:
        return count > 1 and self._sigma.shape == (count, count)

    def keeps(self, is_kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Of the rows that the residual function keeps, those whose sigma is not masked."""
        count = len(is_kept)
        if self._is_matrix(is_kept.size):
            return np.asarray(is_kept & ~_for_each(self._is_masked.diagonal(), is_kept))
        if self._sigma.size not in (1, count, is_kept.size):
            raise ValueError(
                f"sigma must be one number, one for each of the {count:,} residuals, or their "
                f"covariance matrix, got the shape {self._sigma.shape}"
            )
        return np.asarray(is_kept & ~_for_each(self._is_masked, is_kept))

    def __call__(self, residuals: Any, is_kept: NDArray[np.bool_]) -> Any:
        """`residuals` are those of the kept rows."""
        if self._is_matrix(is_kept.size):
            lower, whitened = self._factor(is_kept.ravel()), np.array(residuals)
            for k in range(len(lower)):
                whitened[k] = (whitened[k] - sum(lower[k, :k] * whitened[:k])) / lower[k, k]
            return whitened
        sigma = _for_each(self._sigma, is_kept)
        with np.errstate(invalid="ignore"):
            is_wrong = is_kept & ~((sigma > 0) & (sigma < np.inf))
        if is_wrong.any():
            row = int(np.nonzero(is_wrong)[0][0])
            name = "sigma" if self._sigma.size == 1 else f"sigma[{row}]"
            raise ValueError(f"{name} must be positive and finite, got {sigma[is_wrong][0]}")
        return residuals / sigma[is_kept]

    def _factor(self, is_kept: NDArray[np.bool_]) -> Array:
        """A proof records the factor's steps, so that it holds for the exact matrix."""
        key, matrix = (is_kept.tobytes(), gmpy2.get_context().precision), self._kept(is_kept)
        if is_recording_for_proof():
            return _cholesky(matrix)
        if key not in self._factors:
            lower = _cholesky(matrix)
            if not all(0 < pivot < np.inf for pivot in lower.diagonal()):
                raise ValueError("sigma, as a covariance matrix, must be positive definite")
            self._factors[key] = lower
        return self._factors[key]

    def _kept(self, is_kept: NDArray[np.bool_]) -> Array:
        if is_kept.sum() > MAX_CORRELATED:
            raise ValueError(f"a covariance matrix may have at most {MAX_CORRELATED} rows")
        matrix = self._sigma[np.ix_(is_kept, is_kept)]
        if not (abs(matrix - matrix.T) <= _ASYMMETRY * abs(matrix).max()).all():
            raise ValueError("sigma, as a covariance matrix, must be finite and symmetric")
        return matrix


def _for_each(values: Array, is_kept: NDArray[np.bool_]) -> Array:
    """The two parts of a complex residual may share a value."""
    if values.size == is_kept.size:
        return values.reshape(is_kept.shape)
    return np.broadcast_to(values.ravel(), is_kept.T.shape).T


def _deviation(value: Any) -> Any:
    """A float may be NaN, which is refused only in a row that is kept."""
    return value if isinstance(value, float) else exact(value, "sigma")


def _cholesky(matrix: Array) -> Array:
    lower: Array = hp.number(np.tril(matrix))
    for k in range(len(lower)):
        column = lower[k:, k] - lower[k:, :k] @ lower[k, :k] if k else lower[:, 0]
        lower[k:, k] = column / hp.sqrt(column[0])
    return lower
