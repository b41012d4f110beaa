"""Lay 3D markers onto a character's surface."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from ..errors import FaceCapError
from ..geometry.anchors import Anchors
from ..geometry.mesh import face_axes, vertex_normals
from ..geometry.planes import Planes
from ..geometry.rigid import fit_similarity, from_vectors, on_one_line, pose, radius
from ..robust import cauchy
from .binding import Rig

FEWEST_NAMED = 3
FEWEST_UNNAMED = 15  # an alignment has 7 unknowns, so it can lay fewer markers of any object onto the skin
OFF_FACE = 0.25  # in radii of the markers: one further from the surface is not on the face
WORST_FIT = 0.08  # in radii of the markers: the mean distance beyond which an automatic alignment has failed
STEPS = 25
_ADVICE = "Name three or more vertex groups of one vertex each, or pins, after markers spread over the face."


class _Skin:
    """The vertices and triangle centres that face outward, which leaves out most of the mouth's inside."""

    def __init__(self, rig: Rig) -> None:
        vertices, triangles = rig.vertices, rig.triangles
        at_vertices = Anchors.at_vertices(np.unique(triangles))
        shares = np.r_[at_vertices.shares, np.full(triangles.shape, 1 / 3)]
        anchors = Anchors(np.r_[at_vertices.corners, triangles], shares)
        reach = np.linalg.norm(rig.deltas, axis=-1).max(0)
        self.face = vertices[reach >= 0.05 * reach.max()]
        self.axes = face_axes(self.face)
        points, normals = anchors.of(vertices), anchors.of(vertex_normals(vertices, triangles))
        inside = self.face.mean(0) - radius(self.face) * self.axes[2]
        outward = ((points - inside) * normals).sum(1)
        kept = outward * np.sign(outward.sum()) >= 0
        self.anchors, self.points, self.normals = anchors[kept], points[kept], normals[kept]
        self.tree = KDTree(self.points)

    def settle(self, markers: Array) -> tuple[float, Array]:
        """Point-to-plane steps of a similarity. Returns the mean distance left, in radii, and the markers."""
        size = radius(markers)
        for _ in range(STEPS):
            distances, nearest = self.tree.query(markers)
            trust = cauchy((distances / max(2 * np.median(distances), 0.01 * size)) ** 2)
            planes = Planes(markers, self.points[nearest], self.normals[nearest], np.sqrt(trust) / size)
            step = planes.step(markers.mean(0), size, damping=0.003 * len(markers))
            markers = pose(step.scale * markers, step.rotation, step.translation)
        # Shrunk markers fit any patch of skin.
        shrunk = radius(markers) < 0.6 * radius(self.face)
        return np.inf if shrunk else float(self.tree.query(markers)[0].mean() / radius(markers)), markers


def place_markers(rig: Rig, name: str, markers: Array, named: dict[int, int]) -> tuple[Anchors, Array]:
    """Anchors for the N x 3 markers of a neutral face, and which are on it. `named` maps markers to vertices."""
    skin, columns, vertices = _Skin(rig), list(named), np.array(list(named.values()), int)
    if len(named) >= FEWEST_NAMED:
        if on_one_line(markers[columns]):
            raise FaceCapError(f"The markers named on {name!r} lie on one line. {_ADVICE}")
        scale, rotation, translation = fit_similarity(markers[columns], rig.vertices[vertices])
        laid = scale * markers @ rotation.T + translation
    else:
        laid = _align(name, skin, markers)
    distances, nearest = skin.tree.query(laid)
    anchors, found = skin.anchors[nearest], distances < OFF_FACE * radius(laid)
    if found.mean() < 0.5:
        raise FaceCapError(
            f"Most markers are far from {name!r}. Check the markers named on it, and that none are mirrored."
        )
    anchors.corners[columns], anchors.shares[columns], found[columns] = vertices[:, None], (1, 0, 0), True
    return anchors, found


def _align(name: str, skin: _Skin, markers: Array) -> Array:
    """The markers on the part of the mesh that moves, from whichever turn and size settles best."""
    if len(markers) < FEWEST_UNNAMED:
        raise FaceCapError(
            f"{len(markers)} markers are too few to be recognised as the face of {name!r}; that takes "
            f"{FEWEST_UNNAMED}. Check that the take is of a face. {_ADVICE}"
        )
    flat = (markers - markers.mean(0)) @ face_axes(markers).T * radius(skin.face) / radius(markers)
    starts = [
        size * flat @ from_vectors(np.array([0, 0, quarter * np.pi / 2])) * (1, side, side) @ skin.axes
        for quarter, side, size in product(range(4), (1, -1), (0.9, 1.15))
    ]
    misfit, laid = min((skin.settle(start + skin.face.mean(0)) for start in starts), key=lambda fit: fit[0])
    if misfit > WORST_FIT:
        raise FaceCapError(f"The markers do not fit the shape of {name!r}. Check that the take is of a face. {_ADVICE}")
    return laid
