"""A first guess at the deformation, from what the rigid shape leaves unexplained."""

import numpy as np

from ..arrays import Array, transposed
from .factors import Factors

MOST_MODES = 6
FAINTEST, NOISE_MARGIN = 0.005, 3.0  # a singular value that counts, against the largest and against the median


def count_modes(points: Array, rigid: Factors) -> int:
    """One mode for each dimension of the F x N x 2 tracks beyond the rigid three, since a mode may add only one."""
    filled = rigid.filled(points)
    rows = transposed(filled - filled.mean(1, keepdims=True)).reshape(-1, points.shape[1])
    values = np.linalg.svd(rows, compute_uv=False)
    rank = (values > max(FAINTEST * values[0], NOISE_MARGIN * np.median(values[3:]))).sum()
    return int(np.clip(rank - 3, 1, min(MOST_MODES, (points.shape[1] - 1) // 3)))


def first_modes(points: Array, rigid: Factors, count: int) -> tuple[Array, Array]:
    """Weights (F x K, of unit variance) and modes (K x N x 3): the principal components of the lifted residuals."""
    lifted = rigid.residuals(points) @ rigid.rotations[:, :2] / rigid.scales.clip(1e-6)[:, None, None]
    left, values, right = np.linalg.svd(lifted.reshape(len(points), -1), full_matrices=False)
    root = np.sqrt(len(points))
    return left[:, :count] * root, (values[:count, None] * right[:count] / root).reshape(-1, points.shape[1], 3)
