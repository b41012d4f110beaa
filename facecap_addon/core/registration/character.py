"""A registered neutral face becomes a character: open eyes, and expressions that fit it."""

import numpy as np
from scipy.spatial import ConvexHull

from ..arrays import Array
from ..geometry.rigid import radius
from ..models.model import FaceModel
from ..models.uses import fitted_shapes
from ..wiring.face import Face
from .contours import inside
from .sealing import sealed
from .unfolding import unfolded

BLINKS = {"eyeBlinkLeft": "left eye", "eyeBlinkRight": "right eye"}
SHUT, OPENED = 0.45, 0.9  # of the model's gap between the lids: less is taken as shut, and is opened to this
RECESSES = np.linspace(0, 0.25, 26)  # in the eyeball's radius: how far back it may be set
OVERLAP = 0.1  # of that gap: how far a blink goes on after the lids' middles meet, so that their corners do too


def character_shapes(model: FaceModel, face: Face, shape: Array) -> tuple[Array, Array]:
    """The rest (V x 3) and the named expressions' offsets (K x V x 3) of a `shape` in the model's space.

    The model has ARKit's blinks, and `face` is its own. Shut lids are opened, and each blink is scaled to its eye.
    """
    rest, offsets, usual = shape.copy(), fitted_shapes(model, shape), face.lid_gaps(face.points)
    for side, name in enumerate(BLINKS):
        blink = offsets[model.shape_names.index(name)]
        gap, closing = face.lid_gaps(face.ties.of(shape))[side], -face.lid_gaps(face.ties.of(blink))[side]
        if gap < SHUT * usual[side]:
            rest -= blink * (OPENED * usual[side] - gap) / closing
            gap = OPENED * usual[side]
        blink *= np.clip((gap + OVERLAP * usual[side]) / closing, 0.3, 2)
    rest = unfolded(rest, model)
    shown = ~inside(face, model.mean)
    for ball in filter(np.any, face.eyeballs):
        rest[ball] = _seated(model.mean, rest, ball, shown, face.axes[:, 2])
    for name, eye in BLINKS.items():
        blink = model.shape_names.index(name)
        offsets[blink] = sealed(rest + offsets[blink], model, face, [eye]) - rest
    return rest, offsets


def _seated(mean: Array, shape: Array, ball: Array, skin: Array, ahead: Array) -> Array:
    """The model's eyeball, unrolled, and set back until it no longer shows through the `skin`. No scan tells of it."""
    own, centre = mean[ball] - mean[ball].mean(0), shape[ball].mean(0)
    scale = radius(shape[ball]) / radius(own)
    planes = ConvexHull(own).equations

    def depths(points: Array) -> Array:
        return -(points @ planes[:, :3].T + planes[:, 3]).max(1)

    around = mean - mean[ball].mean(0)
    lids = np.flatnonzero(skin & (around @ ahead > 0) & (np.linalg.norm(around, axis=1) < 2 * radius(own)))
    lids = lids[depths(around[lids]) < 0]
    for back in RECESSES * radius(own):
        if depths((shape[lids] - centre) / scale + back * ahead).max(initial=-1) < 0:
            break
    return centre + scale * (own - back * ahead)
