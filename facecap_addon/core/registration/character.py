"""A registered neutral face becomes a character: open eyes, and expressions that fit it."""

import numpy as np

from ..arrays import Array
from ..geometry.rigid import radius
from ..models.model import FaceModel
from ..models.uses import fitted_shapes
from ..wiring.face import Face
from .sealing import sealed
from .unfolding import unfolded

BLINKS = {"eyeBlinkLeft": "left eye", "eyeBlinkRight": "right eye"}
SHUT, OPENED = 0.45, 0.9  # of the model's gap between the lids: less is taken as shut, and is opened to this
OVERLAP = 0.1  # of that gap: how far a blink goes on after the lids' middles meet, so that their corners do too


def character_shapes(model: FaceModel, face: Face, shape: Array) -> tuple[Array, Array]:
    """The rest (V x 3) and the named expressions' offsets (K x V x 3) of a `shape` in the model's space.

    The model has ARKit's blinks, and `face` is its own. Shut lids are opened, and each blink is scaled to its eye.
    """
    rest, offsets, usual = shape.copy(), fitted_shapes(model, shape), face.lid_gaps(face.points)
    for side, name in enumerate(BLINKS):
        # The fit may have rolled the eyeball, of which a scan says nothing.
        ball = face.eyeballs[side]
        if ball.any():
            own = model.mean[ball] - model.mean[ball].mean(0)
            rest[ball] = shape[ball].mean(0) + own * radius(shape[ball]) / radius(own)
        blink = offsets[model.shape_names.index(name)]
        gap, closing = face.lid_gaps(face.ties.of(shape))[side], -face.lid_gaps(face.ties.of(blink))[side]
        if gap < SHUT * usual[side]:
            rest -= blink * (OPENED * usual[side] - gap) / closing
            gap = OPENED * usual[side]
        blink *= np.clip((gap + OVERLAP * usual[side]) / closing, 0.3, 2)
    rest = unfolded(rest, model)
    for name, eye in BLINKS.items():
        blink = model.shape_names.index(name)
        offsets[blink] = sealed(rest + offsets[blink], model, face, [eye]) - rest
    return rest, offsets
