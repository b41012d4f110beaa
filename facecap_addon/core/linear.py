"""Inverses of symmetric positive definite matrices."""

import numpy as np
from scipy.linalg import lapack

from .arrays import Array


def invert(matrix: Array) -> Array:
    """About twice as fast as a general inverse. A matrix that rounding made indefinite gets its pseudo-inverse."""
    return _invert(matrix)[0]


def invert_with_logdet(matrix: Array) -> tuple[Array, float]:
    inverse, root = _invert(matrix)
    return inverse, float(np.linalg.slogdet(matrix)[1] if root is None else 2 * np.log(root).sum())


def _invert(matrix: Array) -> tuple[Array, Array | None]:
    """The inverse, and the Cholesky factor's diagonal if there is one."""
    if not matrix.size:
        return matrix, None
    root, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        return np.linalg.pinv(matrix, hermitian=True), None
    half = lapack.dtrtri(root, lower=True)[0]
    return half.T @ half, root.diagonal()
