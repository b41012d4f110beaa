"""Many tracks as a few combinations of them, so that a frame's cost does not grow with the number of points.

Every row of the tracks is a combination of the shapes' rows (Brand, equation 2). So a basis of the tracks' rows holds
the shapes too, and a frame's coordinates in that basis say all that its points do.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, observed, transposed
from .factors import Factors

FEWEST, MOST = 20, 40  # combinations
NOISE_MARGIN = 1.5  # by which a combination's variance must pass the most that noise alone would give
FILLING_ROUNDS, FILLING_RIDGE = 10, 0.02
DETAIL_MODES, DETAIL_SHARE, MEAN_DETAIL = 12, 0.2, 0.05  # what may lie beyond the span: of a mode, and in radii
_UNSEEN = 1e3  # in radii squared: the variance of a combination that a frame does not show


def find_span(points: Array, rigid: Factors, shapes: Array, variance: float) -> Array:
    """An orthonormal N x M basis of shifts, N x C `shapes`, and the rows of F x N x 2 tracks of noise `variance`."""
    count = points.shape[1]
    if count <= MOST:
        return np.eye(count)
    axes, sizes, _ = np.linalg.svd(np.c_[np.ones(count), rigid.shapes[0], shapes], full_matrices=False)
    known = axes[:, sizes > 1e-6 * sizes[0]]
    rows = _filled_residuals(points, rigid, variance).reshape(-1, count)
    rows = rows - rows @ known @ known.T
    variances, axes = np.linalg.eigh(rows.T @ rows / len(rows) - known @ known.T)
    loud = (variances > NOISE_MARGIN * variance * (1 + np.sqrt(count / len(rows))) ** 2 + 1e-12).sum()
    return np.c_[known, axes[:, ::-1]][:, : np.clip(known.shape[1] + loud, FEWEST, MOST)]


def _filled_residuals(points: Array, rigid: Factors, variance: float) -> Array:
    """F x 2 x N: what the rigid shape leaves, with each gap as the frame's other points predict it."""
    hidden, rows = ~observed(points), transposed(rigid.residuals(points)).copy()
    for _ in range(FILLING_ROUNDS if hidden.any() else 0):
        flat = rows.reshape(-1, points.shape[1])
        scatter = flat.T @ flat / len(flat)
        ridge = max(variance, FILLING_RIDGE * scatter.diagonal().mean(), 1e-12)
        precision = np.linalg.inv(scatter + ridge * np.eye(len(scatter)))
        for row, gaps in zip(rows, hidden, strict=True):
            if gaps.any():
                row[:, gaps] -= np.linalg.solve(precision[np.ix_(gaps, gaps)], precision[gaps] @ row.T).T
    return rows


def with_detail(points: Array, factors: Factors, variance: float) -> Factors:
    """Give the mean and the main modes what the span left out of them.

    A pattern of depth shows only as far as the head turns, so in the tracks it can be fainter than the noise. Once the
    poses and the modes' weights are known, each point can be fitted to all its frames.
    """
    frames, count = points.shape[:2]
    left, sizes, _ = np.linalg.svd((factors.shapes - factors.shapes.mean(0)).reshape(frames, -1), full_matrices=False)
    weights = np.c_[np.full(frames, MEAN_DETAIL), (DETAIL_SHARE * left * sizes / np.sqrt(3 * count))[:, :DETAIL_MODES]]
    slopes = (weights[:, None, :, None] * factors.rows[:, :, None]).reshape(frames, 2, -1)
    normal = np.tensordot(observed(points).T * 1.0, transposed(slopes) @ slopes, 1) + variance * np.eye(slopes.shape[2])
    right = np.tensordot(np.nan_to_num(points - factors.points[..., :2]), slopes, ((0, 2), (0, 1)))
    details = np.linalg.solve(normal, right[..., None]).reshape(count, -1, 3)
    return replace(factors, shapes=factors.shapes + np.tensordot(weights, details, (1, 1)))


@dataclass(frozen=True, eq=False)
class Evidence:
    """F x N x 2 `points`, to be read in an N x M `span`.

    On the frames listed in `gapped`, the combinations `axes` (G x M x M, columns) are seen by the `shares` (G x M).
    """

    points: Array
    span: Array
    gapped: Array
    axes: Array
    shares: Array

    @classmethod
    def of(cls, points: Array, span: Array) -> "Evidence":
        seen = observed(points)
        gapped = np.flatnonzero(~seen.all(1))
        shares, axes = np.linalg.eigh((span.T * seen[gapped, None]) @ span)
        return cls(points, span, gapped, axes, shares.clip(0))

    def read(self, image: Array, variance: float) -> tuple[Array, Array]:
        """The points less an F x 2 x N `image` as F x 2 x M coordinates, and their noise's covariance (F x M x M)."""
        coordinates = np.nan_to_num(transposed(self.points) - image) @ self.span
        noise = np.tile(np.eye(self.span.shape[1]), (len(image), 1, 1))
        noise[self.gapped] = self.axes / (self.shares[:, None] + variance / _UNSEEN) @ transposed(self.axes)
        coordinates[self.gapped] = coordinates[self.gapped] @ noise[self.gapped]
        return coordinates, variance * noise

    def whitened(self, image: Array, variance: float) -> tuple[Array, Array]:
        """The same coordinates with noise of unit variance, and the F x M x M matrices that make them so."""
        coordinates = np.nan_to_num(transposed(self.points) - image) @ self.span
        roots = np.sqrt(self.shares[:, None] + variance / _UNSEEN)
        coordinates[self.gapped] = coordinates[self.gapped] @ self.axes / roots
        whitening = np.tile(np.eye(self.span.shape[1]), (len(image), 1, 1))
        whitening[self.gapped] = transposed(self.axes * roots)
        return coordinates / np.sqrt(variance), whitening / np.sqrt(variance)
