"""Low-rank tracks straight from image gradients (Brand, section 5 and appendix A.1).

A patch gives a certainty X and a variation y = X @ position. Along an edge X is singular and there is no position to
measure, so no frame's X is ever inverted.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, transposed
from ..progress import Progress, silent

ROUNDS = 8
DAMPING = 0.1  # of the mean certainty: holds a point where its patch says nothing


@dataclass(frozen=True, eq=False)
class Gradients:
    """The `certainties` X (F x N x 2x2) and `variations` Y (F x N x 2) of patches. Both are zero at a gap."""

    certainties: Array
    variations: Array

    @classmethod
    def around(cls, points: Array, certainties: Array, pulls: Array) -> "Gradients":
        """From the `pulls`, X @ flow, of patches that lie at F x N x 2 `points`."""
        seen = np.isfinite(points[..., :1])
        certainties = certainties * seen[..., None]
        return cls(certainties, seen * pulls + _times(certainties, np.nan_to_num(points)))

    def pulls(self, points: Array) -> Array:
        """The variations as they would be sampled at F x N x 2 `points`, to first order."""
        return self.variations - _times(self.certainties, points)

    def reductions(self, points: Array, rank: int) -> Iterator[tuple[Array, Array]]:
        """Rounds of `warped_reduction`. The caller moves the F x N x 2 `points` in place between them.

        The paper has one X for each point. Here that is its mean, and a frame's own X decides how hard it pulls.
        """
        common = self.certainties.sum(0) / self.certainties.any((2, 3)).sum(0).clip(1)[:, None, None]
        common = common + DAMPING * np.trace(common.mean(0)) / 2 * np.eye(2) + 1e-12 * np.eye(2)
        unwarp = np.linalg.inv(np.linalg.cholesky(common))
        # A frame that is surer than the mean would overshoot.
        excess = np.linalg.eigvalsh(unwarp @ self.certainties @ transposed(unwarp))[..., 1:].clip(1)
        for _ in range(ROUNDS):
            yield warped_reduction(common, _times(common, points) + self.pulls(points) / excess, rank)


def warped_reduction(certainty: Array, variations: Array, rank: int) -> tuple[Array, Array]:
    """Positions (F x N x 2, of rank 2 `rank` + 2 over the frames) about their translations (F x 2).

    For one `certainty` a point (N x 2x2) and F x N x 2 `variations`: the translations of equation 11 are taken out as
    in 12, the SVD of equation 14 is taken where errors are spherical, and its result is unwarped. The two extra
    dimensions hold the difference between the certainty-weighted centre and the centroid.
    """
    translations = np.linalg.solve(certainty.sum(0), variations.sum(1).T).T
    values, axes = np.linalg.eigh(certainty)
    warps = transposed(axes / np.sqrt(values)[:, None])
    warped = _times(warps, variations - _times(certainty, translations[:, None])).reshape(len(variations), -1)
    kept = np.linalg.eigh(warped.T @ warped)[1][:, -(2 * rank + 2) :]
    return _times(transposed(warps), (warped @ kept @ kept.T).reshape(variations.shape)), translations


def factor_gradients(
    gradients: Gradients, guess: Array, rank: int, progress: Progress = silent
) -> tuple[Array, Array, Array]:
    """Appendix A.1: motion (F x 2 x rank), orthonormal shape (rank x N) and shifts (F x 2), from a rough image."""
    image = guess.copy()
    for done, (positions, translations) in enumerate(gradients.reductions(image, rank)):
        progress(done / ROUNDS)
        middles = positions.mean(1)
        rows = transposed(positions - middles[:, None])
        # Equation 18, with H and G sharing the singular values of the unwarped product equally.
        _, values, right = np.linalg.svd(rows.reshape(len(rows), -1), full_matrices=False)
        halves = (np.sqrt(values)[:, None] * right)[: 2 * rank].reshape(-1, rows.shape[2])
        shape = np.linalg.svd(halves, full_matrices=False)[2][:rank]
        motion, shifts = rows @ shape.T, translations + middles
        image[:] = transposed(motion @ shape) + shifts[:, None]
    return motion, shape, shifts


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(matrices[..., 0] * vectors[..., :1] + matrices[..., 1] * vectors[..., 1:])
