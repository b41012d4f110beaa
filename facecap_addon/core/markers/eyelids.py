"""The upper eyelids of a dense mesh: which markers sit on them, and the motion that shuts them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import grey_opening
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

from ..arrays import Array, ramp
from ..geometry.mesh import cotangent_laplacian, face_axes, pieces
from ..geometry.rigid import radius
from .eye_openings import PIXEL, Opening, find_openings

# In half widths of the eye, of about 14 mm.
LID_HEIGHT, OVERLAP, CLEARANCE = 0.9, 0.12, 0.05
HIGHEST_MARKER = 0.8  # above the margin; a higher one is on the brow
# Of the drop that the mesh expects of a marker. A lid that looks down drops less than the first, and stays there.
LEAST_CLOSING, LEAST_BLINK = 0.6, 0.25
BLINK_FRAMES = 21  # a blink is over in so many, at up to 60 a second


@dataclass(frozen=True, eq=False)
class Lid:
    """The V x 3 offsets that `shut` one eye, and the `markers` on its lid, which they move `down` by `expected`."""

    markers: Array
    shut: Array
    down: Array
    expected: float

    def travel(self, drops: Array) -> float:
        """The markers' drop at which the eye is shut: the deepest of a take's (F), if that is a blink."""
        dip = (drops - grey_opening(drops, BLINK_FRAMES, mode="nearest")).max()
        blinks = dip >= max(LEAST_BLINK * self.expected, drops.max() / 2)
        shuts = drops.max() >= (LEAST_BLINK if blinks else LEAST_CLOSING) * self.expected
        return float(drops.max()) if shuts else self.expected


def find_lids(vertices: Array, triangles: Array, handles: Array) -> list[Lid]:
    """The lids of the open eyes on which some of the markers' N `handles` lie. The face is within 45° of Z up."""
    local, axes, size = upright(vertices, handles)
    lids = []
    for eye in find_openings(local, triangles):
        middle, half = eye.across.mean(), np.ptp(eye.across) / 2
        above = (local[handles, 1] - eye.at(local[handles, 0])[0]) / half
        near = np.abs(local[handles, 0] - middle) < 0.6 * half
        on_lid = np.flatnonzero(near & (above > -OVERLAP) & (above < HIGHEST_MARKER))
        if len(on_lid):
            shut = _shut(local, triangles, eye) * size
            drops = -shut[handles[on_lid], 1]
            if drops.max() > OVERLAP * half * size:
                moved = drops > drops.max() / 2
                lids.append(Lid(on_lid[moved], shut @ axes, -axes[1], float(drops[moved].mean())))
    return lids


def upright(vertices: Array, handles: Array) -> tuple[Array, Array, float]:
    """The vertices in the face's own axes and radii, those axes as rows (across, up, forward), and that radius.

    Of the rolls near Z up, it takes the one under which the markers mirror best.
    """
    markers = vertices[handles]
    forward = face_axes(markers)[2]
    level = np.cross((0, 0, 1), forward) if abs(forward[2]) < 0.99 else face_axes(markers)[1]
    level /= np.linalg.norm(level)
    centred = markers - markers.mean(0)
    rolls = np.radians(np.arange(-45, 46))[:, None]
    sides = np.cos(rolls) * level + np.sin(rolls) * np.cross(forward, level)
    mirrored = centred - 2 * (sides @ centred.T)[..., None] * sides[:, None]
    across = sides[cKDTree(centred).query(mirrored)[0].mean(1).argmin()]
    axes, size = np.array([across, np.cross(forward, across), forward]), radius(markers)
    return (vertices - markers.mean(0)) @ axes.T / size, axes, size


def _shut(vertices: Array, triangles: Array, eye: Opening) -> Array:
    """V x 3 offsets that draw the lid down past the lower margin, in front of the eye. Hidden skin follows."""
    x, y, z = vertices.T
    upper, lower, front = eye.at(x)
    middle, half = eye.across.mean(), np.ptp(eye.across) / 2
    above, aside = (y - upper) / half, np.abs(x - middle) / half
    stiffness = cotangent_laplacian(vertices, triangles)[0]
    part = pieces(triangles, len(x))
    shown = np.isin(np.arange(len(x)), triangles[eye.faces])
    near = (aside < 1.3) & (above < LID_HEIGHT) & (y > (upper + lower) / 2) & (z > front - 1.5 * half)
    skin = shown & near & (above > 2 * OVERLAP)
    if not skin.any():
        return np.zeros_like(vertices)
    near &= part == np.bincount(part[skin]).argmax()  # a loose eyeball stays
    lid = near & shown & (above > -PIXEL / half) & (z > front - half)
    share = ramp(above, LID_HEIGHT, 0.15 * LID_HEIGHT) * ramp(aside, 1.3, 1.0)
    drop = share * (upper - lower + OVERLAP * half)
    ahead = (front + CLEARANCE * half - z).clip(0) * ramp(y - drop, upper + 0.4 * half, upper) * share
    offsets = np.c_[0 * x, -drop, ahead + CLEARANCE * half * share] * lid[:, None]
    hidden = near & ~lid & (~shown | (above > -2 * OVERLAP))  # the traced margin misses the true one a little
    if hidden.any():
        rows = stiffness[hidden]
        offsets[hidden] = spsolve(rows[:, hidden].tocsc(), -(rows @ offsets)).reshape(-1, 3)
    return offsets
