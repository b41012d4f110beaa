"""Linear algebra on symmetric positive definite matrices."""

import logging
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .arrays import Array

ACTIVE_SET_ROUNDS = 12
_log = logging.getLogger(__name__)


def invert(matrix: Array) -> Array:
    """About twice as fast as a general inverse. A matrix that rounding made indefinite gets its pseudo-inverse."""
    return _inverse(matrix, _cholesky(matrix))


def invert_with_logdet(matrix: Array) -> tuple[Array, float]:
    root = _cholesky(matrix)
    logdet = np.linalg.slogdet(matrix)[1] if root is None else 2 * np.log(root.diagonal()).sum()
    return _inverse(matrix, root), float(logdet)


def _cholesky(matrix: Array) -> Array | None:
    """The lower factor, if there is one."""
    if not matrix.size:
        return None
    root, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed else root


def _inverse(matrix: Array, root: Array | None) -> Array:
    if root is None:
        return np.linalg.pinv(matrix, hermitian=True) if matrix.size else matrix
    half = lapack.dtrtri(root, lower=True)[0]
    return half.T @ half


class CholeskyStack:
    """A stack of `matrices` (M x D x D), of which system f of F has number `which[f]`, by default its own."""

    def __init__(self, matrices: Array, which: Array | None = None) -> None:
        self.matrices = matrices
        self._which = which

    def solve(self, rights: Array) -> Array:
        """F x D for F x D."""
        if self._which is not None:
            return (self.covariances @ rights[..., None])[..., 0]
        steps = np.empty_like(rights)
        for number, (root, right) in enumerate(zip(self._roots, rights, strict=True)):
            steps[number] = invert(self.matrices[number]) @ right if root is None else lapack.dpotrs(root, right, 1)[0]
        return steps

    @cached_property
    def covariances(self) -> Array:
        """Each system's inverse, F x D x D."""
        inverses = np.empty_like(self.matrices)
        for inverse, matrix, root in zip(inverses, self.matrices, self._roots, strict=True):
            inverse[:] = _inverse(matrix, root)
        return inverses if self._which is None else inverses[self._which]

    @cached_property
    def _roots(self) -> list[Array | None]:
        return list(map(_cholesky, self.matrices))


def solve_bounded(matrix: Array, right: Array, low: Array, high: Array) -> Array:
    """The x within `low` and `high` that minimises x @ matrix @ x / 2 - right @ x.

    Switching all active bounds at once settles in a few rounds, many times faster than scipy's solver.
    It can also cycle, and then scipy's takes over.
    """
    x = np.clip(np.zeros(len(right)), low, high)
    before = None
    for _ in range(ACTIVE_SET_ROUNDS):
        wanted = x + (right - matrix @ x) / matrix.diagonal()
        active = (wanted <= low) * -1 + (wanted >= high)
        if before is not None and np.array_equal(before, active):
            return x.clip(low, high)
        before = active
        free = active == 0
        x = np.where(active < 0, low, high) * ~free
        x[free] = np.linalg.solve(matrix[free][:, free], (right - matrix @ x)[free])
    return _solve_bounded_surely(matrix, right, low, high)


def _solve_bounded_surely(matrix: Array, right: Array, low: Array, high: Array) -> Array:
    from scipy.optimize import lsq_linear

    _log.debug("Active sets cycle among %d unknowns; scipy's bounded least squares takes over", len(right))
    root = np.linalg.cholesky(matrix)
    target = solve_triangular(root, right, lower=True)
    found = lsq_linear(root.T, target, (low, high), method="bvls", max_iter=20 * len(right))
    if not found.success:
        raise np.linalg.LinAlgError(f"Bounded least squares did not converge: {found.message}")
    return found.x
