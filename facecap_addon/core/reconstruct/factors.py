"""What every method finds, under weak perspective."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..arrays import Array, bridge_gaps, transposed


@dataclass(frozen=True, eq=False)
class Factors:
    """Head-space `shapes` (F x N x 3) whose image is scale * (rotation @ point)[:2] + shift.

    `rotations` are F x 3x3, `scales` F and `shifts` F x 2.
    """

    shapes: Array
    rotations: Array
    scales: Array
    shifts: Array

    @property
    def points(self) -> Array:
        """F x N x 3: the image's x and y, and the depth in the same unit."""
        shifts = np.c_[self.shifts, np.zeros(len(self.shifts))]
        return self.scales[:, None, None] * self.shapes @ transposed(self.rotations) + shifts[:, None]

    @property
    def rows(self) -> Array:
        """F x 2x3: what carries head space into the image."""
        return self.scales[:, None, None] * self.rotations[:, :2]

    def residuals(self, points: Array) -> Array:
        """What the image leaves of F x N x 2 tracks, bridged over their gaps."""
        return bridge_gaps(points - self.points[..., :2])

    def filled(self, points: Array) -> Array:
        """The tracks without gaps."""
        return self.points[..., :2] + self.residuals(points)

    def about(self, origins: Array) -> "Factors":
        """The same image, with head space starting at `origins` (3, or F x 3)."""
        shifts = self.shifts + (self.rows @ origins[..., None])[..., 0]
        return replace(self, shapes=self.shapes - origins[..., None, :], shifts=shifts)

    def centred(self) -> "Factors":
        return self.about(self.shapes.mean((0, 1)))

    def during(self, frames: slice | Array) -> "Factors":
        return Factors(self.shapes[frames], self.rotations[frames], self.scales[frames], self.shifts[frames])

    @classmethod
    def joined(cls, parts: Sequence["Factors"]) -> "Factors":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def mirrored(self) -> "Factors":
        """The twin with the opposite depth, which gives the same image."""
        flip = np.array([1.0, 1, -1])
        return Factors(self.shapes * flip, self.rotations * flip * flip[:, None], self.scales, self.shifts)


def complete_rotations(rows: Array) -> tuple[Array, Array]:
    """The rotations (F x 3x3) and scales (F) whose first two rows are closest to F x 2x3 `rows`."""
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    top = left @ right
    return np.concatenate([top, np.cross(top[:, :1], top[:, 1:])], axis=1), values.mean(1)
