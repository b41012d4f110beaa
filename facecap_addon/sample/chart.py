"""The flat pattern that the sample head is cut from: where its features lie, and its triangles.

Chart coordinates are roughly millimetres on the skin: `s` runs round the head from the middle of the face
towards its left, `t` runs upwards. One half is triangulated and mirrored, so the topology is symmetric.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import Delaunay, cKDTree

from ..core.arrays import Array
from ..core.geometry.triangles import nondegenerate

BACK, BOTTOM, TOP = 228.0, -175.0, 170.0
EYE_S, EYE_T, EYE_HALF_WIDTH = 33.0, 14.0, 14.5
MOUTH_T, MOUTH_HALF_WIDTH = -52.0, 28.0
EAR_S, EAR_T, EAR_HALF_WIDTH, EAR_HALF_HEIGHT = 120.0, -2.0, 13.0, 24.0
IRIS_RADIUS = 5.9
# Rows of the mouth's lining: height above the slit in the chart, then how far each is folded back and up.
LINING = np.array(
    [(-0.4, 5, -4), (-0.2, 12, -5), (0, 22, 0), (0.1, 8, -2), (0.2, 6, -3), (0.3, 6, 2), (0.4, 4, 2)], dtype=float
)
LIP_EDGE = 0.55
_HAIRLINE = np.column_stack(
    [
        (0, 30, 58, 74, 84, 93, 101, 106, 121, 136, 142, 156, 190, BACK),
        (76, 77, 71, 53, 32, 9, 5, 18, 28, 17, -8, -34, -50, -53),
    ]
)


@dataclass(frozen=True, eq=False)
class Chart:
    """Each vertex's place in the pattern, and which vertices lie inside an eye or the mouth."""

    s: Array
    t: Array
    triangles: Array
    eyeball: Array
    lining: Array

    def blob(self, s: float, t: float, width: float, height: float) -> Array:
        """A Gaussian bump of height one."""
        return np.exp(-(((self.s - s) / width) ** 2) - ((self.t - t) / height) ** 2)

    def pair(self, s: float, t: float, width: float, height: float) -> Array:
        """A bump and its mirror image."""
        return self.blob(s, t, width, height) + self.blob(-s, t, width, height)

    def nearest(self, s: float, t: float) -> int:
        """The closest vertex of the skin."""
        return int(np.where(self.eyeball | self.lining, np.inf, np.hypot(self.s - s, self.t - t)).argmin())


def lids(s: Array) -> tuple[Array, Array]:
    """The `t` of the lower and upper lid's margin; they meet beyond the corners."""
    x = np.clip((np.abs(s) - EYE_S) / EYE_HALF_WIDTH, -1, 1)
    arch = (1 - x * x) ** 0.8
    middle = EYE_T - 0.6 + 0.7 * x
    return middle - 4.6 * arch * (1 + 0.15 * x), middle + 6.0 * arch * (1 - 0.15 * x)


def lip_heights(s: Array) -> tuple[Array, Array]:
    """How far the red of the lower and upper lip reaches from the slit."""
    arch = 1 - np.clip(s / MOUTH_HALF_WIDTH, -1, 1) ** 2
    return 1.2 + 8.6 * arch**0.9, 1.2 + 7.0 * arch - 1.7 * np.exp(-((s / 4) ** 2))


def brow(s: Array) -> tuple[Array, Array]:
    """The eyebrow's centre line and half thickness."""
    x = np.abs(s)
    return 35.5 - 0.0075 * (x - 37) ** 2 - 0.008 * np.maximum(x - 40, 0) ** 2, np.interp(x, [12, 20, 57], [2, 2.7, 1])


def _hairline(count: int) -> tuple[Array, Array]:
    """Evenly spaced points from the forehead to the nape, and their normals, which point into the hair."""
    lengths = np.r_[0, np.linalg.norm(np.diff(_HAIRLINE, axis=0), axis=1).cumsum()]
    curve = CubicSpline(lengths, _HAIRLINE, bc_type=((1, (1, 0)), (1, (1, 0))))
    along = np.linspace(0, lengths[-1], count)
    points, tangents = curve(along), curve(along, 1)
    normals = tangents[:, ::-1] * (-1, 1) / np.linalg.norm(tangents, axis=1, keepdims=True)
    return points, normals


def into_hair(s: Array, t: Array) -> Array:
    """Distance from the hairline, negative on bare skin."""
    points, normals = _hairline(1000)
    places = _row(np.abs(s), t)
    nearest = cKDTree(points).query(places)[1]
    return ((places - points[nearest]) * normals[nearest]).sum(1)


def ear_radius(s: Array, t: Array) -> Array:
    """0 in the middle of the ear and 1 where it joins the head."""
    return np.hypot((np.abs(s) - EAR_S) / EAR_HALF_WIDTH, (t - EAR_T) / EAR_HALF_HEIGHT)


def make_chart() -> Chart:
    half = _half_points().round(9)  # so that points on the seams are exactly on them
    triangles = Delaunay(half).simplices
    edges = half[triangles[:, 1:]] - half[triangles[:, :1]]
    clockwise = edges[:, 0, 0] * edges[:, 1, 1] < edges[:, 0, 1] * edges[:, 1, 0]
    triangles[clockwise] = triangles[clockwise, ::-1]
    count = len(half)
    points = np.concatenate([half, half * (-1, 1)])
    # Sew the halves together along the middle of the face and of the back, and gather the top into one vertex.
    target = np.arange(2 * count)
    seam = np.flatnonzero((half[:, 0] == 0) | (half[:, 0] == BACK))
    target[seam + count] = seam
    target[points[:, 1] == TOP] = np.flatnonzero((half == (0, TOP)).all(1))[0]
    kept, target = np.unique(target, return_inverse=True)
    triangles = target[np.concatenate([triangles, triangles[:, ::-1] + count])]
    triangles = triangles[nondegenerate(triangles)]
    s, t = points[kept].T
    lower, upper = lids(s)
    eyeball = (t > lower + 0.01) & (t < upper - 0.01)
    lining = (np.abs(t - MOUTH_T) < LIP_EDGE - 0.01) & (np.abs(s) < MOUTH_HALF_WIDTH - 0.01)
    return Chart(s, t, triangles, eyeball, lining)


def _row(s: Array | float, t: Array | float) -> Array:
    return np.stack(np.broadcast_arrays(s, t), -1)


def _ring(s: float, t: float, width: float, height: float, count: int) -> Array:
    angle = (np.arange(count) + 0.3) * 2 * np.pi / count
    return _row(s + width * np.cos(angle), t + height * np.sin(angle))


def _eye_points() -> Array:
    s = EYE_S + EYE_HALF_WIDTH * np.sin(np.linspace(-1.2, 1.2, 17))
    lower, upper = lids(s)
    radii = ((2.2, 10), (2.7, 10), (IRIS_RADIUS - 0.9, 18), (IRIS_RADIUS - 0.25, 18), (IRIS_RADIUS + 0.25, 18))
    ball = np.concatenate([_ring(EYE_S, EYE_T, radius, radius, count) for radius, count in radii])
    ball = np.concatenate([ball, _row(EYE_S + np.array([-10.0, 0, 10]), EYE_T + np.array([-0.8, 0, 0]))])
    below, above = lids(ball[:, 0])
    ball = ball[(ball[:, 1] > below + 0.8) & (ball[:, 1] < above - 0.8)]
    corners = EYE_S + np.array([-1, 1]) * EYE_HALF_WIDTH
    rows = [_row(s, upper + offset) for offset in (-0.35, 0, 0.9, 2.2, 4.4, 6.8)]
    rows += [_row(s, lower - offset) for offset in (-0.35, 0, 1.2, 3.2)]
    return np.concatenate([ball, _row(corners, lids(corners)[0]), *rows])


def _mouth_points() -> Array:
    s = np.linspace(0, MOUTH_HALF_WIDTH, 14)[:-1]
    lower, upper = lip_heights(s)
    rows = [_row(s, MOUTH_T + height) for height in LINING[:, 0]]
    for reach, sign in ((upper, 1), (lower, -1)):
        rows += [_row(s, MOUTH_T + sign * (LIP_EDGE + part * (reach - LIP_EDGE))) for part in (0, 0.25, 0.6, 0.95)]
        rows.append(_row(s, MOUTH_T + sign * (reach + 1)))
    return np.concatenate([*rows, [(MOUTH_HALF_WIDTH, MOUTH_T)]])


def _half_points() -> Array:
    """Rows that follow the features' outlines, in a triangular lattice that is finest on the nose."""
    along = np.linspace(12, 57, 16)
    centre, thickness = brow(along)
    hairline, inwards = _hairline(80)
    features = np.concatenate(
        [
            _eye_points(),
            _mouth_points(),
            *(_row(along, centre + side * (thickness + rim)) for side in (-1, 1) for rim in (-0.5, 0.7)),
            *(hairline + offset * inwards for offset in (-1.4, 1.4)),
            *(_ring(EAR_S, EAR_T, EAR_HALF_WIDTH * r, EAR_HALF_HEIGHT * r, 20) for r in (1, 0.88, 0.72, 0.55, 0.3)),
        ]
    )
    step = 1.9
    column, row = (grid.ravel() for grid in np.mgrid[-60:180, -112:112])
    s, t = step * (column + row / 2), step * 0.866 * row
    on_face = (np.hypot(s / 84, (t + 26) / 104) < 1) & (t < 72)
    on_nose = (s < np.interp(t, [-25, 8], [23, 10])) & (t > -40) & (t < 8)
    stride = np.where(on_nose, 1, np.where(on_face, 2, 4))
    clear = cKDTree(features).query(_row(s, t))[0] > np.minimum(stride * step * 0.55, 3)
    free = (column % stride == 0) & (row % stride == 0) & clear & (ear_radius(s, t) > 1)
    free &= (t > BOTTOM + 4) & (t < TOP - 4) & (s >= 0) & (s < BACK - 4)
    free &= np.hypot((s - EYE_S) / EYE_HALF_WIDTH, (t - EYE_T) / 7) > 1
    # The middle line needs a vertex on every row, or long thin triangles would run along it.
    middle = (row % stride == 0) & (np.abs(s - step / 4) < step / 2) & clear & (t > BOTTOM + 4) & (t < TOP - 4)
    rim, nape = np.linspace(0, BACK, 31), np.linspace(BOTTOM, TOP, 50)[1:-1]
    nape = nape[np.abs(nape - hairline[-1, 1]) > 3]
    lattice = _row(s, t)[free & (s > 0)]
    return np.concatenate(
        [features, lattice, _row(0.0, t[middle]), _row(rim, BOTTOM), _row(rim, TOP), _row(BACK, nape)]
    )
