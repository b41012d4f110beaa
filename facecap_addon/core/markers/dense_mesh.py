"""Carry the markers' motion over to a dense mesh of the same face."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..errors import FaceCapError
from ..geometry.deform import handle_weights
from ..geometry.mesh import pieces, welded
from ..geometry.rigid import fit_similarity, pose, radius
from ..modes import Morph
from .eyelids import find_lids, upright
from .worn_parts import carriers

FURTHEST = 0.25  # in face radii: the markers' median distance from a mesh that is meant to be their face


@dataclass(frozen=True, eq=False)
class DenseBinding:
    """A mesh at rest in head space, and the vertex that each marker holds."""

    vertices: Array
    triangles: Array
    handles: Array

    def follow(self, markers: Morph, neutral: Array) -> Morph:
        """The mesh's animation. Its first shape, always at 1, leads from `neutral` to the markers' rest.

        A marker on an upper eyelid slides the whole lid over the eye; what it does besides is spread like the rest.
        Lashes and brows ride on the skin.
        """
        offsets = np.concatenate([[markers.rest - neutral], markers.deltas])
        weights = np.c_[np.ones(len(markers.weights)), markers.weights]
        joined, local = welded(self.vertices, self.triangles), upright(self.vertices, self.handles)[0]
        triangles = joined[self.triangles]
        parts = pieces(triangles, len(joined))[joined]
        carried = joined[carriers(local, triangles, parts, int(np.bincount(parts[self.handles]).argmax()))]
        triangles, handles = triangles[(carried[triangles] == triangles).all(1)], carried[self.handles]
        spread = handle_weights(self.vertices, triangles, handles)
        deltas = spread @ offsets
        for lid in find_lids(self.vertices, triangles, handles):
            drops = offsets[:, lid.markers].mean(1) @ lid.down
            closures = drops / lid.travel(weights @ drops)
            by_lid = drops[:, None, None] * spread[:, lid.markers].sum(1)[:, None] * lid.down
            deltas += closures[:, None, None] * lid.shut - by_lid
        return Morph(self.vertices, deltas[:, carried], weights)


def attach(
    neutral: Array, placements: Sequence[Array], triangles: Array, named: Mapping[int, int], title: str
) -> DenseBinding:
    """Tie N x 3 `neutral` markers to a mesh, each to its nearest vertex or to the one `named` for it.

    Three or more named vertices also align the mesh, wherever it is. Otherwise the closest of its
    possible `placements` (each V x 3) must already lie on the markers.
    """
    if not len(triangles):
        raise FaceCapError(f"{title} has no faces. Choose a mesh of the face.")
    markers, vertices = list(named), list(named.values())
    if len(named) >= 3:
        scale, rotation, translation = fit_similarity(placements[0][vertices], neutral[markers])
        placements = [pose(scale * placements[0], rotation, translation)]
    found = [cKDTree(placed).query(neutral) for placed in placements]
    best = int(np.argmin([np.median(distances) for distances, _ in found]))
    distances, handles = found[best]
    handles[markers] = vertices
    if np.median(distances) > FURTHEST * radius(neutral) or len(set(handles)) < 3:
        raise FaceCapError(
            f"{title} does not lie on the prior's markers. Move it onto them, or give it three or more "
            "vertex groups of one vertex each, named after markers."
        )
    return DenseBinding(placements[best], triangles, handles)
