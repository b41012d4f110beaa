"""Linear algebra on symmetric positive definite matrices."""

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


def solve_bounded(matrix: Array, right: Array, low: Array, high: Array) -> Array:
    """The x within `low` and `high` that minimises x @ matrix @ x / 2 - right @ x, by active sets started at zero."""
    x, diagonal, ends = np.clip(np.zeros(len(right)), low, high), matrix.diagonal(), None
    for _ in range(12):
        wanted = x + (right - matrix @ x) / diagonal
        before, ends = ends, (wanted <= low) * -1 + (wanted >= high)
        if np.array_equal(before, ends):  # type: ignore[arg-type]
            break
        free, x = ends == 0, np.where(ends < 0, low, high) * (ends != 0)
        x[free] = np.linalg.solve(matrix[free][:, free], (right - matrix @ x)[free])
    return x.clip(low, high)
