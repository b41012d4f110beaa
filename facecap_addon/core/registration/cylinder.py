"""The cylindrical projection, in which a face is an image (Basso, section 4.2.1)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry.mesh import area_normals
from ..geometry.raster import rasterize

RADIUS = 1.3  # in face radii
PIXEL = 1 / 56  # in face radii
WIDTH, HEIGHT = 224, 192  # some 176 degrees by the height of a face; both halve evenly


@dataclass(frozen=True, eq=False)
class Cylinder:
    """A cylinder through a face of radius `size`. The rows of `axes` point across, along the axis and forward."""

    centre: Array
    axes: Array
    size: float

    @classmethod
    def around(cls, vertices: Array, triangles: Array, middle: Array, size: float) -> "Cylinder":
        """For a mesh in any pose whose face is around `middle`. The axis is the way in which the face bends least."""
        centres = vertices[triangles].mean(1)
        nearness = np.exp(-(((centres - middle) / size) ** 2).sum(1) / 2)
        normals = area_normals(vertices, triangles) * nearness[:, None]
        forward = normals.sum(0) / np.linalg.norm(normals.sum(0))
        areas = np.linalg.norm(normals, axis=1)
        if ((centres - np.average(centres, 0, areas)) * normals).sum() < 0:  # the mesh is wound inside out
            forward = -forward
        plane = np.linalg.svd(forward[None])[2][1:]
        tilts = normals @ plane.T
        along = np.linalg.eigh(tilts.T @ (tilts / areas.clip(1e-300)[:, None]))[1][:, 0] @ plane
        return cls(middle - RADIUS * size * forward, np.array([np.cross(along, forward), along, forward]), size)

    def project(self, points: Array) -> tuple[Array, Array]:
        """The pixels (N x 2) of points, and their distances from the axis in face radii."""
        across, along, forward = self.axes @ (points - self.centre).T / self.size
        pixels = np.c_[RADIUS * np.arctan2(across, forward), along] / PIXEL + [WIDTH / 2, HEIGHT / 2]
        return pixels, np.hypot(across, forward)

    def render(self, vertices: Array, triangles: Array, colors: Array | None) -> Array:
        """The outermost surface, H x W x 3 or 6: its position, then its colour. Void pixels are NaN."""
        pixels, radii = self.project(vertices)
        # Dropping the back keeps triangles from wrapping around the image.
        pixels[np.abs(pixels[:, 0] - WIDTH / 2) > 0.7 * WIDTH] = np.nan
        index, shares, _ = rasterize(pixels, 100 - radii, triangles, (WIDTH, HEIGHT))
        layers = [vertices] if colors is None else [vertices, colors]
        image = np.dstack([np.einsum("hwc,hwci->hwi", shares, layer[triangles[index]]) for layer in layers])
        return np.where(index[..., None] >= 0, image, np.nan)
