"""A point cloud as a surface: a small triangle in each point's tangent plane."""

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, observed
from ..errors import FaceCapError

FEWEST, MOST = 500, 150_000
NEIGHBOURS = 12
REACH = 1.3  # of a corner from its point, in distances to the furthest neighbour: enough to leave no gaps


def splats(points: Array) -> tuple[Array, Array, Array]:
    """Vertices and triangles for N x 3 points, and the number of the point that each vertex stands for."""
    kept = np.flatnonzero(observed(points))
    kept = kept[np.unique(points[kept], axis=0, return_index=True)[1]]
    if len(kept) < FEWEST:
        raise FaceCapError(f"The scan has no faces and {len(kept)} points. A point cloud needs {FEWEST} or more.")
    kept = np.random.default_rng(0).permutation(kept)[:MOST]
    distances, near = cKDTree(points[kept]).query(points[kept], NEIGHBOURS)
    around = points[kept][near]
    around -= around.mean(1, keepdims=True)
    tangents = np.linalg.eigh(around.swapaxes(1, 2) @ around)[1][..., 1:]
    # A stray point has far neighbours, and must not hide the face behind it.
    radii = REACH * np.minimum(distances[:, -1], 3 * np.median(distances[:, -1]))
    angles = 2 * np.pi / 3 * np.arange(3)
    corners = np.c_[np.cos(angles), np.sin(angles)] @ tangents.swapaxes(1, 2) * radii[:, None, None]
    return (points[kept, None] + corners).reshape(-1, 3), np.arange(3 * len(kept)).reshape(-1, 3), kept.repeat(3)
