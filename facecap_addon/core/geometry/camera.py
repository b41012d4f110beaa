"""Cameras as 3x4 matrices, what they saw, and projection with its Jacobian."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, checked, observed, transposed
from ..errors import FaceCapError


@dataclass(frozen=True, eq=False)
class Camera:
    """A 3x4 or frames x 3x4 matrix from the world to pixels, origin top left and y down.

    A last row of (0, 0, 0, 1) is orthographic. Any multiple of a matrix is the same camera;
    it is stored so that the last row gives the depth in front of the lens.
    """

    matrix: Array

    def __post_init__(self) -> None:
        shape: tuple[int | str, ...] = ("frames", 3, 4) if np.ndim(self.matrix) == 3 else (3, 4)
        matrix = checked(self.matrix, shape, "A camera's matrix")
        axis = np.linalg.norm(matrix[..., 2, :3], axis=-1)
        scale = np.where(axis > 0, axis * np.sign(np.linalg.det(matrix[..., :3])), matrix[..., 2, 3])
        if (scale == 0).any() or not np.cross(matrix[..., 0, :3], matrix[..., 1, :3]).any(-1).all():
            raise FaceCapError("A camera's matrix is singular. Check its focal length and scale.")
        object.__setattr__(self, "matrix", matrix / scale[..., None, None])

    @property
    def orthographic(self) -> bool:
        return not self.matrix[..., 2, :3].any()

    def matrices(self, frames: int) -> Array:
        """One matrix for each frame, frames x 3x4."""
        return np.broadcast_to(self.matrix, (frames, 3, 4))


@dataclass(frozen=True, eq=False)
class View:
    """What one camera saw: `points` is frames x tracks x 2 in pixels, NaN where not observed."""

    camera: Camera
    points: Array

    def __post_init__(self) -> None:
        if not isinstance(self.camera, Camera):
            raise FaceCapError("A view needs a Camera. Wrap the matrix: View(Camera(matrix), points).")
        points = checked(self.points, ("frames", "tracks", 2), "A view's points", gaps=True)
        if self.camera.matrix.ndim == 3 and len(self.camera.matrix) != len(points):
            raise FaceCapError(
                f"The camera has {len(self.camera.matrix)} matrices but the tracks have {len(points)} frames."
            )
        object.__setattr__(self, "points", points)

    @property
    def matrices(self) -> Array:
        """The camera's matrix for each frame, frames x 3x4."""
        return self.camera.matrices(len(self.points))

    def during(self, frames: slice | Array) -> "View":
        """The same view over some of its frames."""
        camera = Camera(self.camera.matrix[frames]) if self.camera.matrix.ndim == 3 else self.camera
        return View(camera, self.points[frames])


def lift(matrix: Array, points: Array) -> Array:
    """Homogeneous pixels (... x N x 3) of points (... x N x 3) under matrices (... x 3x4)."""
    return points @ transposed(matrix[..., :3]) + matrix[..., None, :, 3]


def project(matrix: Array, points: Array) -> Array:
    """Pixels (... x N x 2) of points; NaN for those at or behind the lens."""
    lifted = lift(matrix, points)
    return lifted[..., :2] / np.where(lifted[..., 2:] > 0, lifted[..., 2:], np.nan)


def linearize(matrix: Array, points: Array) -> tuple[Array, Array]:
    """Pixels (... x N x 2) and their Jacobian by the point (... x N x 2 x 3), NaN behind the lens.

    Goldman et al., equations 14 and 15.
    """
    # With the coordinates first in memory, this and the callers' sums run over long rows: several times faster.
    lifted = np.moveaxis(matrix[..., :3] @ transposed(points) + matrix[..., 3:], -2, 0)
    rows = np.moveaxis(np.broadcast_to(matrix[..., :3], (*lifted.shape[1:-1], 3, 3)), (-2, -1), (0, 1))[..., None]
    nearness = 1 / np.where(lifted[2] > 0, lifted[2], np.nan)
    pixels = np.multiply(lifted[:2], nearness, order="C")
    jacobians = np.multiply(pixels[:, None], -rows[2], order="C")
    jacobians += rows[:2]
    jacobians *= nearness
    return np.moveaxis(pixels, 0, -1), np.moveaxis(jacobians, (0, 1), (-2, -1))


def by_marker(view: View, found: Array, count: int) -> View:
    """The view with one column for each of `count` markers. Where pieces of one overlap, the longer counts."""
    points = np.full((len(view.points), count, 2), np.nan)
    seen = observed(view.points)
    for track in np.argsort(seen.sum(0), kind="stable"):
        if found[track] >= 0:
            points[seen[:, track], found[track]] = view.points[seen[:, track], track]
    return View(view.camera, points)


def intersect(views: Sequence[View]) -> Array:
    """The points (F x N x 3) nearest to their rays in all views; NaN where the rays do not fix one."""
    planes = np.concatenate(
        [view.matrices[:, None, :2] - view.points[..., None] * view.matrices[:, None, 2:] for view in views], axis=2
    )
    planes = np.nan_to_num(planes / np.linalg.norm(planes[..., :3], axis=-1, keepdims=True))
    normal = transposed(planes[..., :3]) @ planes
    fixed = np.linalg.det(normal[..., :3])[..., None] > 1e-3
    points = -np.linalg.solve(np.where(fixed[..., None], normal[..., :3], np.eye(3)), normal[..., 3:])[..., 0]
    return np.where(fixed, points, np.nan)
