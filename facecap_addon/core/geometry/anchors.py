"""Points fixed to a mesh's surface, and the ones that a camera sees at given pixels."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array
from .camera import lift, project


@dataclass(frozen=True, eq=False)
class Anchors:
    """N points, each a blend of three vertices: `corners` N x 3 indices, `shares` N x 3 that add up to 1."""

    corners: Array
    shares: Array

    @classmethod
    def at_vertices(cls, vertices: Array) -> "Anchors":
        return cls(np.repeat(np.asarray(vertices, int)[:, None], 3, axis=1), np.tile([1.0, 0, 0], (len(vertices), 1)))

    def __getitem__(self, index: slice | Array) -> "Anchors":
        return Anchors(self.corners[index], self.shares[index])

    def of(self, values: Array) -> Array:
        """Values at the vertices (... x V x C), at the points: ... x N x C."""
        return (values[..., self.corners, :] * self.shares[..., None]).sum(-2)

    def matrix(self, count: int) -> sparse.csr_matrix:
        """`of` as an N x V matrix, for a mesh of `count` vertices."""
        starts = np.arange(0, self.shares.size + 1, 3)
        return sparse.csr_matrix((self.shares.ravel(), self.corners.ravel(), starts), (len(self.shares), count))


def depths(matrix: Array, points: Array) -> Array:
    """How far ahead of a 3x4 camera points are; for an orthographic one, from an arbitrary plane."""
    if matrix[2, :3].any():
        return lift(matrix, points)[..., 2]
    ahead = np.cross(matrix[0, :3], matrix[1, :3])
    return points @ ahead / np.linalg.norm(ahead)


def cast(vertices: Array, triangles: Array, matrix: Array, pixels: Array) -> tuple[Anchors, Array]:
    """The nearest surface under each of N x 2 pixels, and each pixel's distance from the mesh's image.

    A pixel beside the mesh gets the vertex nearest to it in the image.
    """
    flat, depth = project(matrix, vertices), depths(matrix, vertices)
    nearness = 1 / lift(matrix, vertices)[:, 2].clip(1e-300)
    low, high = flat[triangles].min(1), flat[triangles].max(1)
    used = np.unique(triangles)
    corners, shares, misses = np.empty((len(pixels), 3), int), np.empty((len(pixels), 3)), np.zeros(len(pixels))
    for row, pixel in enumerate(pixels):
        near = triangles[((low <= pixel) & (pixel <= high)).all(1)]
        a, b = np.roll(flat[near] - pixel, -1, axis=1), np.roll(flat[near] - pixel, -2, axis=1)
        areas = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
        inside = ((areas >= 0).all(1) | (areas <= 0).all(1)) & areas.any(1)
        if inside.any():
            near, blends = near[inside], areas[inside] * nearness[near[inside]]
            blends /= blends.sum(1, keepdims=True)
            first = (blends * depth[near]).sum(1).argmin()
            corners[row], shares[row] = near[first], blends[first]
        else:
            distances = np.nan_to_num(np.linalg.norm(flat[used] - pixel, axis=1), nan=np.inf)
            corners[row], shares[row], misses[row] = used[distances.argmin()], (1, 0, 0), distances.min()
    return Anchors(corners, shares), misses
