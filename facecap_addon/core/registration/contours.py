"""What the found lids and lips say of a scan, and which of the model's vertices lie behind them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..geometry.anchors import Anchors
from ..geometry.camera import lift, project
from ..geometry.raster import rasterize
from ..geometry.rigid import from_vectors
from ..performance.watching import landmarks
from ..wiring.face import Face, front_view

FEATURES = np.r_[
    landmarks.EYE_CORNERS.ravel(), landmarks.MOUTH_CORNERS, landmarks.UPPER_LIP[::2], landmarks.LOWER_LIP[::2],
    landmarks.NOSE_RIDGE[1::2], 98, 327, 2, 175,
]  # fmt: skip
"""The landmarks that place a face: corners, the lips' outer edges, the nose and the chin."""
FIVE = np.r_[landmarks.EYE_CORNERS[:, 1], landmarks.NOSE_TIP, landmarks.MOUTH_CORNERS]
UPPER = np.r_[landmarks.UPPER_LIDS.ravel(), landmarks.INNER_UPPER_LIP]
LOWER = np.r_[landmarks.LOWER_LIDS.ravel(), landmarks.INNER_LOWER_LIP]
OPENINGS = {"left eye": slice(0, 7), "right eye": slice(7, 14), "mouth": slice(14, 23)}
# Lengths are in distances between the eyes, about 63 mm.
SHUT_LIDS, SHUT_LIPS = 0.055, 0.04  # the network leaves a gap between edges that touch
NEARLY_SHUT = 0.03
SHUT_ERROR, OPEN_ERROR, CLAY_ERROR, PLACE_ERROR = 0.004, 0.02, 0.08, 0.04
CARRIERS = 150
BEHIND, AROUND = 0.03, 0.5


@dataclass(frozen=True, eq=False)
class Contours:
    """The model's `face`, and the scan's 478 x 3 `points` in the model's space.

    `gaps` (23) are the heights of `UPPER` over `LOWER`, and `errors` their deviations. The points place the
    model's features only if `placing`; given landmarks do so otherwise.
    """

    face: Face
    points: Array
    gaps: Array
    errors: Array
    placing: bool

    @classmethod
    def of(cls, face: Face, points: Array, *, coloured: bool, placing: bool) -> "Contours":
        gaps = ((points[UPPER] - points[LOWER]) @ face.axes[:, 1]).clip(0)
        errors = np.full(len(gaps), OPEN_ERROR)
        for name, rows in OPENINGS.items():
            if gaps[rows][2:-2].mean() < (SHUT_LIPS if name == "mouth" else SHUT_LIDS) * face.size:
                gaps[rows], errors[rows] = 0, SHUT_ERROR
            elif name != "mouth" and not coloured:  # without an iris, the network narrows an open eye
                errors[rows] = CLAY_ERROR
        return cls(face, points, gaps, errors * face.size, placing)

    @property
    def features(self) -> Anchors:
        return self.face.ties[FEATURES]

    @property
    def shut(self) -> list[str]:
        return [name for name, rows in OPENINGS.items() if not self.gaps[rows].any()]

    def gaps_of(self, shape: Array) -> Array:
        return (self.face.ties[UPPER].of(shape) - self.face.ties[LOWER].of(shape)) @ self.face.axes[:, 1]

    def settled(self, shape: Array) -> "Contours":
        """With the mouth taken as shut if a fitted V x 3 shape nearly shuts it. The network parts full, bare lips."""
        gaps, errors, mouth = self.gaps.copy(), self.errors.copy(), OPENINGS["mouth"]
        if self.gaps_of(shape)[mouth][2:-2].mean() < NEARLY_SHUT * self.face.size:
            gaps[mouth], errors[mouth] = 0, SHUT_ERROR * self.face.size
        return replace(self, gaps=gaps, errors=errors)

    def unmet(self, shape: Array) -> list[str]:
        """The openings that are shut in the scan but open in a V x 3 shape, or far from as open as in the scan."""
        misses = np.abs(self.gaps_of(shape).clip(0) - self.gaps) - 2 * self.errors
        return [name for name, rows in OPENINGS.items() if misses[rows][2:-2].mean() > SHUT_LIPS * self.face.size]

    @cached_property
    def behind_lips(self) -> Array:
        """A mask of the vertices in the mouth if that is shut, wherever a fit has moved them."""
        mean = self.face.figure.vertices
        low = (mean - self.face.points[landmarks.NOSE_TIP]) @ self.face.axes[:, 1] < 0
        return low & inside(self.face, mean) & ("mouth" in self.shut)

    def hidden(self, shape: Array) -> Array:
        return inside(self.face, shape) | self.behind_lips

    def tucked(self, shape: Array) -> Array:
        """A V x 3 shape whose shut mouth's inside is the mean's, carried along by the skin around it.

        The scan says nothing of it, so the modes that shaped the lips may have put teeth or tongue anywhere.
        """
        mean, within = self.face.figure.vertices, self.behind_lips
        if not within.any():
            return shape
        skin = np.flatnonzero(self.face.skin & ~within)
        distances, near = cKDTree(mean[skin]).query(mean[within], min(CARRIERS, len(skin)))
        weights = distances.clip(1e-6 * self.face.size) ** -3.0
        tucked = shape.copy()
        tucked[within] = mean[within] + np.einsum(
            "nk,nki->ni", weights / weights.sum(1, keepdims=True), (shape - mean)[skin[near]]
        )
        return tucked

    def held(self, count: int) -> Array:
        """A mask of the vertices on the edges of shut lids and lips, which must move together."""
        shut = self.gaps == 0
        return np.isin(np.arange(count), self.face.ties.corners[np.r_[UPPER[shut], LOWER[shut]]])


def inside(face: Face, shape: Array) -> Array:
    """A mask of the vertices of a V x 3 shape that no scan shows as skin: sockets, eyeballs and the mouth's inside."""
    points, triangles = face.ties.of(shape), face.figure.triangles
    view = replace(front_view(points, face.axes), cells=256)
    hidden = cKDTree(points[np.r_[UPPER, LOWER]]).query(shape)[0] < AROUND * face.size
    mouth = points[UPPER[OPENINGS["mouth"]]].mean(0)
    across, up, ahead = ((shape - mouth) @ face.axes / face.size).T
    hidden |= (np.abs(across) < 0.5) & (np.abs(up) < 0.4) & (ahead > -1.3)
    loose = hidden & ~face.skin
    for turn in ((0, 0, 0), (0.6, 0, 0), (-0.6, 0, 0), (0, 0.7, 0), (0, -0.7, 0)):
        matrix = replace(view, axes=view.axes @ from_vectors(np.array(turn, float))).matrix
        pixels, depth = project(matrix, shape), lift(matrix, shape)[:, 2]
        depths = rasterize(pixels, depth, triangles, (view.cells, view.cells))[2]
        columns, rows = np.nan_to_num(pixels).clip(0, view.cells - 1).astype(int).T
        hidden &= depth - depths[rows, columns] > BEHIND * face.size * view.cells / view.width
    return hidden | loose | face.eyeballs.any(0)
