"""What is fitted to a take: which points, which curves, and the actor's own residual beyond those."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...arrays import Array
from ...fitting.limits import Limits
from ...gaussian import matern_at, principal_axes
from ...geometry.mesh import vertex_normals
from ..arkit import CURVES
from ..watching import landmarks
from ..watching.chart import SkinChart, lay_chart

SOLVED = np.array([number for number, name in enumerate(CURVES) if not name.startswith(("eye", "tongue"))])
"""The curves that are fitted to the skin. Those of the eyes have their own measures."""

MISFIT = 4e-4  # metres by which each point may stray by itself
RESIDUAL_MODES = 40
RESIDUAL, MOVING_RESIDUAL = 4e-4, 0.045  # metres anywhere, and a share of how far the shapes move the skin there
RESIDUAL_REACH = 0.016  # metres
_JAW = np.isin(SOLVED, [CURVES.index("jawOpen"), CURVES.index("mouthClose")])


@dataclass(frozen=True, eq=False)
class Layout:
    """The N points that are fitted, as `landmarks`: first the chart's `patches`, then the `contours` (slices).

    `apart` (N x N) is in metres along the skin.
    """

    chart: SkinChart
    landmarks: Array
    patches: slice
    contours: slice
    apart: Array
    normals: Array

    def difference(self, first: int, second: int) -> Array:
        """N: what picks one contour landmark's value less another's."""
        picks = np.zeros(len(self.landmarks))
        for landmark, sign in ((first, 1), (second, -1)):
            picks[np.flatnonzero(self.landmarks == landmark)[-1]] = sign
        return picks


@cache
def lay_out(face: landmarks.CanonicalFace) -> Layout:
    chart = lay_chart(face)
    lips = (landmarks.UPPER_LIP, landmarks.LOWER_LIP)
    contours = np.concatenate(
        [
            landmarks.EYE_CORNERS.ravel(),
            landmarks.BROWS[:, [0, 2, 4, 6, 8]].ravel(),
            landmarks.MOUTH_CORNERS,
            *(lip[::2] for lip in lips),
            [landmarks.CHIN],
        ]
    )
    chosen = np.r_[chart.centres, contours]
    count = len(chart.centres)
    normals = vertex_normals(face.vertices, chart.triangles)[chosen]
    return Layout(chart, chosen, slice(count), slice(count, None), chart.distances[np.ix_(chosen, chosen)], normals)


def residual_modes(layout: Layout, shapes: Array) -> Array:
    """R x N x 3: how a real face strays from the shapes (K x N x 3), smoothly, and most where they move it most.

    Two artists' shapes differ too, and an exact fit would abuse them. But all agree on how wide the
    mouth is and how high the brows are, so the residual leaves those to the curves.
    """
    amounts = RESIDUAL + MOVING_RESIDUAL * np.sqrt((shapes[~_JAW] ** 2).sum((0, 2)))
    covariance = np.outer(amounts, amounts) * matern_at(layout.apart, RESIDUAL_REACH)
    width = [layout.difference(*landmarks.MOUTH_CORNERS)]
    brows = list(map(layout.difference, landmarks.BROWS[:, 2], landmarks.EYE_CORNERS[:, 1]))
    modes = []
    for axis, measures in zip(np.eye(3), (np.array(width), np.array(brows)), strict=False):
        shared = measures @ covariance
        variances, fields = principal_axes(covariance - shared.T @ np.linalg.solve(shared @ measures.T, shared))
        modes.append((fields * np.sqrt(variances)[:, None])[: RESIDUAL_MODES // 2, :, None] * axis)
    return np.concatenate(modes)


def limits_of(frames: int) -> Limits:
    return Limits(np.zeros(len(SOLVED)), np.ones(len(SOLVED)), np.full((frames, len(SOLVED)), np.nan))
