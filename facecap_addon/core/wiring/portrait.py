"""Pictures of a figure, and what each of their pixels shows."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry.anchors import Anchors
from ..geometry.camera import lift, project
from ..geometry.raster import rasterize
from ..geometry.shading import BACKDROP, lighting
from ..performance.take import TO_CAMERA
from .figure import Figure

_DISTANCE = 2.2  # of the lens, in the picture's widths


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """Looks against the last of these `axes` (columns: right, up, back) at a `target`, and sees this `width` there."""

    axes: Array
    target: Array
    width: float
    cells: int = 512

    @property
    def matrix(self) -> Array:
        """Depths come out in cells."""
        turn = TO_CAMERA @ self.axes.T * self.cells / self.width
        focal, middle = self.cells * _DISTANCE, self.cells / 2
        lens = np.array([[focal, 0, middle], [0, focal, middle], [0, 0, 1]])
        return lens @ np.c_[turn, (0, 0, focal) - turn @ self.target]


@dataclass(frozen=True, eq=False)
class Portrait:
    """For each pixel, the triangle `seen` (H x W, -1 for none), its corners' `shares` and its depth in cells."""

    figure: Figure
    vertices: Array
    view: Viewpoint
    seen: Array
    shares: Array
    depths: Array

    def anchors(self, rows: Array, columns: Array) -> Anchors:
        return Anchors(self.figure.triangles[self.seen[rows, columns]], self.shares[rows, columns])

    def labels(self, of_triangles: Array) -> Array:
        """Each pixel's label, from the triangles'; -1 for none."""
        return np.where(self.seen >= 0, of_triangles[self.seen], -1)

    def picture(self) -> Array:
        """H x W x 3 uint8."""
        covered = self.seen >= 0
        seen, shares = self.seen[covered], self.shares[covered]
        corners = self.figure.triangles[seen]
        colours = np.einsum("pc,pck->pk", shares, self.figure.paint.colours[corners])
        for material, texture in enumerate(self.figure.paint.textures):
            if texture is not None and (own := self.figure.paint.materials[seen] == material).any():
                colours[own] = _texels(self.figure, texture, seen[own], shares[own])[:, :3]
        welded = self.figure.welded
        light = lighting(self.vertices, welded[self.figure.triangles], self.view.matrix)[welded]
        picture = np.tile(BACKDROP, (*covered.shape, 1))
        picture[covered] = colours * (shares * light[corners]).sum(1, keepdims=True)
        return (255 * picture + 0.5).clip(0, 255).astype(np.uint8)


def portray(figure: Figure, view: Viewpoint, shown: Array | None = None, vertices: Array | None = None) -> Portrait:
    """The `shown` triangles (a mask), or all, at these `vertices`, or at rest. Clear texels are seen through."""
    vertices = figure.vertices if vertices is None else vertices
    pixels, depth = project(view.matrix, vertices), lift(view.matrix, vertices)[:, 2]
    # Only what lies about the target is drawn, so that a hand or a prop near the lens hides nothing.
    near = np.abs(depth - view.cells * _DISTANCE) < view.cells
    beyond = np.c_[pixels < 0, pixels > view.cells, ~near][figure.triangles].all(1).any(1)
    drawn = ~beyond if shown is None else shown & ~beyond
    paint, size = figure.paint, (view.cells, view.cells)
    layers = np.where(paint.clear[paint.materials], paint.materials, -1)
    seen, shares, depths = np.full(size, -1), np.zeros((*size, 3)), np.full(size, np.inf)
    for layer in np.unique(layers[drawn]):
        own = np.flatnonzero(drawn & (layers == layer))
        index, blend, distance = rasterize(pixels, depth, figure.triangles[own], size)
        front = distance < depths
        if layer >= 0:
            front[front] = _texels(figure, paint.textures[layer], own[index[front]], blend[front])[:, 3] > 0.5
        seen[front], shares[front], depths[front] = own[index[front]], blend[front], distance[front]
    return Portrait(figure, vertices, view, seen, shares, depths)


def _texels(figure: Figure, texture: Array, triangles: Array, shares: Array) -> Array:
    places = np.nan_to_num(np.einsum("pc,pck->pk", shares, figure.paint.uv[triangles])) % 1
    columns, rows = (places * texture.shape[1::-1]).astype(int).T
    return texture[rows.clip(0, len(texture) - 1), columns.clip(0, texture.shape[1] - 1)]
