"""Close the lids and lips that are shut in a scan, along their whole length."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.ndimage import grey_opening

from ..arrays import Array
from ..geometry.anchors import Anchors
from ..geometry.camera import project
from ..models.model import FaceModel
from ..wiring.face import Face
from ..wiring.portrait import Viewpoint, portray
from .contours import LOWER, OPENINGS, UPPER
from .unfolding import unfolded

PASSES = 2
CELLS = 384
# In distances between the eyes.
VIEW = 1.1
WIDEST, DEEP = 0.04, 0.05  # a slit is at most this high, and shows what lies at least this far behind it
OVERLAP = 2  # in pixels, on either side


def sealed(shape: Array, model: FaceModel, face: Face, shut: Sequence[str]) -> Array:
    """A V x 3 shape in the model's space, with no triangle turned over and no slit in the `shut` of the `OPENINGS`."""
    if not shut:
        return unfolded(shape, model)
    pairs = [(face.ties[UPPER[OPENINGS[name]]], face.ties[LOWER[OPENINGS[name]]]) for name in shut]
    for number in range(1 + PASSES):
        heights = sparse.vstack([upper.matrix(len(shape)) - lower.matrix(len(shape)) for upper, lower in pairs])
        shape = unfolded(shape, model, sparse.kron(heights, face.axes[None, :, 1], "csr"))
        if number == PASSES or not (slits := list(_slits(shape, face, shut))):
            break
        pairs += slits
    return shape


def _slits(shape: Array, face: Face, shut: Sequence[str]) -> Iterator[tuple[Anchors, Anchors]]:
    """The skin above and below each place where the front view still looks in. Landmarks miss those near corners."""
    per_size, eyeballs = CELLS / VIEW, face.eyeballs.any(0)[face.figure.triangles[:, 0]]
    for name in shut:
        seam = face.ties[UPPER[OPENINGS[name]]].of(shape)
        portrait = portray(face.figure, Viewpoint(face.axes, seam.mean(0), VIEW * face.size, CELLS), None, shape)
        across, down = project(portrait.view.matrix, seam).T
        line = np.interp(np.arange(CELLS), np.sort(across), down[across.argsort()])
        depths = portrait.depths.clip(max=np.median(portrait.depths[portrait.seen >= 0]) + per_size)
        slit = depths - grey_opening(depths, (round(WIDEST * per_size), 1)) > DEEP * per_size
        slit |= portrait.labels(eyeballs) == 1
        slit &= np.abs(np.arange(CELLS)[:, None] - line) < 1.5 * WIDEST * per_size
        columns = np.flatnonzero(slit.any(0))
        ends = np.array([slit[:, columns].argmax(0) - OVERLAP, CELLS - 1 - slit[::-1, columns].argmax(0) + OVERLAP])
        on_skin = (portrait.labels(eyeballs)[ends, columns] == 0).all(0)
        if on_skin.any():
            upper, lower = (portrait.anchors(end[on_skin], columns[on_skin]) for end in ends)
            yield upper, lower
