"""A figure's face: the landmarks tied to its skin, its lids' true edges, and its eyeballs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..arrays import Array
from ..geometry.anchors import Anchors
from ..geometry.camera import project
from ..geometry.rigid import fit_similarity
from ..performance.watching import landmarks
from ..performance.watching.portraits import nearest_in_depth
from .figure import Figure
from .portrait import Portrait, Viewpoint, portray

IRISES = np.array([landmarks.LEFT_IRIS, landmarks.RIGHT_IRIS])[:, None] + np.arange(5)
CHEEKS = np.array([4, 5, 6, 50, 101, 195, 197, 205, 280, 330, 425])
"""Landmarks that are on bare skin in any face."""
_IN_THE_EYE = 0.08  # of the eye's middle, which a surface must fill to be part of the eyeball
_EYE_LAYERS = 3  # a cornea and a shadow may lie over the eyeball
_EYE_REACH = 1.1  # in the eye's widths from its centre


@dataclass(frozen=True, eq=False)
class Face:
    """The 478 landmarks as `ties` on a `figure`. `axes` (3x3) has the face's left, up and forward as columns.

    `skin` (V) marks the surface that they are on, and `eyeballs` (2 x V) those seen between the lids, if they are
    apart from it.
    """

    figure: Figure
    ties: Anchors
    axes: Array
    skin: Array
    eyeballs: Array

    @cached_property
    def points(self) -> Array:
        return self.ties.of(self.figure.vertices)

    @cached_property
    def eyes(self) -> Array:
        """The middle of the left eye and of the right, 2 x 3."""
        return self.points[landmarks.EYE_CORNERS].mean(1)

    @cached_property
    def size(self) -> float:
        """How far apart the eyes are."""
        return float(np.linalg.norm(self.eyes[0] - self.eyes[1]))

    @cached_property
    def eye_widths(self) -> Array:
        return np.linalg.norm(np.diff(self.points[landmarks.EYE_CORNERS], axis=1)[:, 0], axis=1)

    @cached_property
    def mouth_width(self) -> float:
        return float(np.linalg.norm(np.diff(self.points[landmarks.MOUTH_CORNERS], axis=0)))

    @cached_property
    def distances(self) -> Array:
        """Of each vertex from the nearest landmark, in sizes."""
        return KDTree(self.points).query(self.figure.vertices)[0] / self.size

    def local(self, points: Array) -> Array:
        """Points in the face's axes and sizes, from between its eyes."""
        return (points - self.eyes.mean(0)) @ self.axes / self.size

    def lid_gaps(self, points: Array) -> Array:
        """How far each eye's lids are apart in their middle, with the landmarks at these 478 `points`."""
        return (points[landmarks.UPPER_LIDS] - points[landmarks.LOWER_LIDS])[:, 2:5].mean(1) @ self.axes[:, 1]


def tie_face(portrait: Portrait, points: Array, canonical: Array) -> Face | None:
    """The face whose landmarks are at 478 x 3 `points` of a portrait: pixels, and depth at that scale.

    None if they are not on a surface. `canonical` (468 x 3) is a face in head axes.
    """
    figure = portrait.figure
    pieces = figure.pieces[figure.triangles[:, 0]]
    under = portrait.labels(pieces)[_cells(portrait, points[CHEEKS])]
    if (under < 0).mean() > 0.5:
        return None
    skin = np.bincount(under[under >= 0]).argmax()
    bare = portray(figure, portrait.view, pieces == skin, portrait.vertices)
    ties = nearest_seen(bare, points, bare.seen >= 0)
    eyeballs = np.zeros((2, len(figure.vertices)), bool)
    for side in range(2):
        eyeballs[side] = _tie_eye(portrait, bare, points, side, ties)
    turn = fit_similarity(canonical, ties.of(figure.vertices)[: landmarks.ON_SKIN])[1]
    return Face(figure, ties, turn, figure.pieces == skin, eyeballs)


def front_view(points: Array, axes: Array) -> Viewpoint:
    """Of a face with these landmarks, straight on."""
    across = points[: landmarks.ON_SKIN] @ axes
    return Viewpoint(axes, points[: landmarks.ON_SKIN].mean(0), 1.75 * float(np.ptp(across[:, :2], axis=0).max()))


def _cells(portrait: Portrait, pixels: Array) -> tuple[Array, Array]:
    columns, rows = pixels[:, :2].astype(int).clip(0, portrait.view.cells - 1).T
    return rows, columns


def nearest_seen(portrait: Portrait, points: Array, allowed: Array) -> Anchors:
    """The `allowed` pixels nearest to N x 3 points; to N x 2, in the picture alone."""
    rows, columns = np.nonzero(allowed)
    places = np.c_[columns, rows] + 0.5
    nearest = KDTree(places, balanced_tree=False).query(points[:, :2])[1]
    if points.shape[1] == 3:
        depths = portrait.depths[rows, columns]
        nearest = nearest_in_depth(places, depths, points, depths[nearest])
    return portrait.anchors(rows[nearest], columns[nearest])


def _tie_eye(portrait: Portrait, bare: Portrait, points: Array, side: int, ties: Anchors) -> Array:
    """Move one eye's ties to the edge of what shows of its eyeball. Returns the eyeball's vertices.

    The network knows human eyes only roughly, and drawn ones worse.
    """
    figure = portrait.figure
    corners = points[landmarks.EYE_CORNERS[side], :2]
    centre, width = points[landmarks.EYES[side], :2].mean(0), float(np.linalg.norm(corners[0] - corners[1]))
    surfaces = figure.pieces[figure.triangles[:, 0]] * len(figure.paint.textures) + figure.paint.materials
    flat = project(portrait.view.matrix, portrait.vertices)[figure.triangles[:, 0]]
    near = np.linalg.norm(flat - centre, axis=1) < _EYE_REACH * width
    lids = near & np.isin(surfaces, bare.labels(surfaces)[_cells(portrait, points[CHEEKS])])
    ball = _eyeball(portrait, np.where(near & ~lids, surfaces, -1), lids, centre, width)
    eyeball = np.zeros(len(figure.vertices), bool)
    eyeball[figure.triangles[ball]] = True
    open_eye = portray(figure, portrait.view, ball | lids, portrait.vertices)
    shown = open_eye.labels(ball.astype(int))
    patches, count = ndimage.label(shown == 1)
    areas = np.bincount(patches.ravel())
    opening = (patches > 0) & (areas[patches] > areas[1:].max(initial=0) / 4)
    rim = ndimage.binary_dilation(opening, iterations=3) & (shown == 0)
    if count and rim.any():
        edge = nearest_seen(open_eye, _outline(opening, corners[0, 0] < corners[1, 0]), rim)
        ties.corners[landmarks.EYES[side]], ties.shares[landmarks.EYES[side]] = edge.corners, edge.shares
    return eyeball


def _eyeball(portrait: Portrait, surfaces: Array, lids: Array, centre: Array, width: float) -> Array:
    """The triangles of those `surfaces` (T, -1 for none) that fill the eye's middle, layer behind layer."""

    def seen(shown: Array) -> Portrait:
        return portray(portrait.figure, portrait.view, shown, portrait.vertices)

    across, down = np.meshgrid(np.linspace(-0.45, 0.45, 37), np.linspace(-0.1, 0.1, 9))
    middle = _cells(portrait, centre + width * np.c_[across.ravel(), down.ravel()])
    found, layer = [-1], portrait
    for _ in range(_EYE_LAYERS):
        labels = layer.labels(surfaces)[middle][layer.depths[middle] < portrait.depths[middle] + 0.5 * width]
        own, counts = np.unique(labels[labels >= 0], return_counts=True)
        if not (counts > _IN_THE_EYE * across.size).any():
            break
        found += own[counts > _IN_THE_EYE * across.size].tolist()
        layer = seen(lids | ~np.isin(surfaces, found))
    # Lashes and shadows have the lids close behind them. An eyeball has its socket, or nothing.
    behind, gaps = seen(lids).depths, {}
    for surface in found[1:]:
        depths = seen(surfaces == surface).depths
        if (before := depths < behind).any():
            gaps[surface] = min(np.median(behind[before] - depths[before]), width / 2)
    return np.isin(surfaces, [surface for surface, gap in gaps.items() if gap > 0.7 * max(gaps.values())])


def _outline(opening: Array, rightwards: bool) -> Array:
    """The 16 pixels of `landmarks.EYES` about an opening, whose inner corner is on the left if `rightwards`."""
    columns = np.flatnonzero(opening.any(0))[:: 1 if rightwards else -1]
    chosen = columns[
        ((len(columns) - 1) * np.array([0, 0.1, 0.21, 0.36, 0.52, 0.68, 0.81, 0.91, 1])).round().astype(int)
    ]
    tops, bottoms = opening[:, chosen].argmax(0) - 1, len(opening) - opening[::-1, chosen].argmax(0)
    ends = np.c_[chosen, (tops + bottoms) / 2][[0, -1]] + np.array([[-1, 0], [1, 0]]) * (1 if rightwards else -1)
    return np.r_[ends, np.c_[chosen, tops][1:-1], np.c_[chosen, bottoms][1:-1]] + 0.5
