"""A raw scan's surface, and the points on it that are closest to others."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..geometry.anchors import Anchors
from ..geometry.mesh import area_normals

CANDIDATES = 5  # triangles tried for each point, by the nearness of their centres


@dataclass(frozen=True, eq=False)
class Closest:
    """For N points: the scan's `triangles` (N), the `anchors` and `points` on them, and their unit `normals`."""

    triangles: Array
    anchors: Anchors
    points: Array
    normals: Array

    def offsets(self, points: Array) -> tuple[Array, Array]:
        """The signed distance from `points` along the normals, and the distance across: not zero beside a hole."""
        ways = self.points - points
        along = (ways * self.normals).sum(1)
        return along, np.linalg.norm(ways - along[:, None] * self.normals, axis=1)


class ScanSurface:
    """The triangles of a scan that are `kept` (T) and have an area. Their winding does not matter.

    `colors` are the vertices', if it has any. `count` is how many triangles it had in all.
    """

    def __init__(self, vertices: Array, triangles: Array, kept: Array, colors: Array | None = None) -> None:
        self.colors, self.count = colors, len(triangles)
        normals = area_normals(vertices, triangles)
        areas = np.linalg.norm(normals, axis=1)
        self.vertices, self.numbers = vertices, np.flatnonzero(kept & (areas > 0))
        self.triangles, self.normals = triangles[self.numbers], normals[self.numbers] / areas[self.numbers, None]
        centres = (vertices[self.triangles[:, 0]] + vertices[self.triangles[:, 1]] + vertices[self.triangles[:, 2]]) / 3
        self._tree = cKDTree(centres, balanced_tree=False, compact_nodes=False)

    def closest(self, points: Array, candidates: int = CANDIDATES) -> Closest:
        near = self._tree.query(points, [*range(1, min(candidates, len(self.triangles)) + 1)])[1]
        corners = self.vertices[self.triangles[near]] - points[:, None, None]
        shares = _nearest_origin(corners)
        rows = np.arange(len(points)), (np.einsum("nkc,nkci->nki", shares, corners) ** 2).sum(-1).argmin(1)
        anchors = Anchors(self.triangles[near[rows]], shares[rows])
        return Closest(self.numbers[near[rows]], anchors, anchors.of(self.vertices), self.normals[near[rows]])


def _nearest_origin(corners: Array) -> Array:
    """The barycentric weights (... x 3) of the point nearest the origin on each triangle (... x 3 x 3)."""
    starts, ends = np.roll(corners, -1, axis=-2), np.roll(corners, -2, axis=-2)
    areas = np.cross(starts, ends)
    inside = np.einsum("...ci,...i->...c", areas, areas.sum(-2))
    inside /= inside.sum(-1, keepdims=True).clip(1e-300)
    edges = ends - starts
    along = (-np.einsum("...i,...i", starts, edges) / np.einsum("...i,...i", edges, edges).clip(1e-300)).clip(0, 1)
    edge = ((starts + along[..., None] * edges) ** 2).sum(-1).argmin(-1)[..., None]
    share, corner = np.take_along_axis(along, edge, -1), (np.arange(3) - edge) % 3
    return np.where((inside >= 0).all(-1, keepdims=True), inside, (corner == 1) * (1 - share) + (corner == 2) * share)
