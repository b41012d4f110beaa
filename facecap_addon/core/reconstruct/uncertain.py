"""Low-rank factorisation of tracks that have a 2x2 precision each (Brand, section 5 and appendix A)."""

import numpy as np

from ..arrays import Array, observed, transposed
from ..progress import Progress, silent

ROUNDS = 25
GUESS_WEIGHT = 1e-3  # against the mean precision: it settles what the tracks leave open


def factor_uncertain(
    points: Array, precisions: Array, guess: Array, rank: int, progress: Progress = silent
) -> tuple[Array, Array, Array]:
    """Motion (F x 2 x rank), orthonormal shape (rank x N) and shifts (F x 2) of least Mahalanobis error.

    `precisions` are F x N x 2x2, and count as zero at the gaps of the F x N x 2 `points`. `guess` is a rough
    image without gaps. Appendix A's warped SVD needs each point's precision to stay the same on all frames,
    so it is run on their means, and alternating least squares then brings in each frame's own.
    """
    seen = observed(points)[..., None]
    precisions = np.where(seen[..., None], precisions, 0)
    precisions = precisions / (np.trace(precisions, axis1=2, axis2=3).mean() / 2)
    pulls = (precisions @ np.nan_to_num(points)[..., None])[..., 0] + GUESS_WEIGHT * guess
    isotropic = np.allclose(precisions, np.eye(2))
    precisions = precisions + GUESS_WEIGHT * np.eye(2)
    if isotropic:
        return _truncated(points, rank)
    image = np.linalg.solve(precisions, pulls[..., None])[..., 0]
    shape = _truncated(_warped_reduction(image, precisions.mean(0), 2 * rank + 2), rank)[1].T
    frames, count = points.shape[:2]
    flat = precisions.reshape(frames, count, 4)
    for done in range(ROUNDS):
        progress(done / ROUNDS)
        lifted = np.c_[shape, np.ones(count)]
        normal = transposed(flat) @ (lifted[:, :, None] * lifted[:, None]).reshape(count, -1)
        normal = normal.reshape(frames, 2, 2, rank + 1, rank + 1).swapaxes(2, 3).reshape(frames, 2 * rank + 2, -1)
        fitted = _solved(normal, (transposed(pulls) @ lifted).reshape(frames, -1)).reshape(frames, 2, -1)
        motion, shifts = fitted[..., :-1], fitted[..., -1]
        outer = np.einsum("fai,fbj->fabij", motion, motion).reshape(4 * frames, -1)
        normal = (flat.swapaxes(0, 1).reshape(count, -1) @ outer).reshape(count, rank, rank)
        centred = pulls - np.einsum("fnab,fb->fna", precisions, shifts)
        best = _solved(normal, np.tensordot(centred, motion, ((0, 2), (0, 1))))
        shape = np.linalg.qr(best - best.mean(0))[0]
    return _truncated(best @ transposed(motion) + shifts[:, None], rank)


def _warped_reduction(image: Array, precisions: Array, rank: int) -> Array:
    """Equation 17: reduce the rank where the errors (N x 2x2 `precisions`) are spherical, and unwarp."""
    warps = np.linalg.cholesky(precisions)
    rows = np.einsum("fna,nab->fnb", image, warps).reshape(len(image), -1)
    axes = np.linalg.eigh(rows.T @ rows)[1][:, -rank:]
    return np.asarray(np.einsum("fna,nab->fnb", (rows @ axes @ axes.T).reshape(image.shape), np.linalg.inv(warps)))


def _truncated(image: Array, rank: int) -> tuple[Array, Array, Array]:
    shifts = image.mean(1)
    rows = transposed(image - shifts[:, None])
    shape = np.linalg.svd(rows.reshape(-1, image.shape[1]), full_matrices=False)[2][:rank]
    return rows @ shape.T, shape, shifts


def _solved(normal: Array, right: Array) -> Array:
    ridge = 1e-12 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(normal.shape[1])
    return np.linalg.solve(normal + ridge, right[..., None])[..., 0]
