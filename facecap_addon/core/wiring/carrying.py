"""Carry the built-in head's expressions over to another face, by its own lids, lips and brows."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..performance.arkit import CURVES
from ..performance.watching import landmarks
from .face import Face
from .naming import side_of

SHUT = 1.2  # of the gap in the lids' middle, about as the built-in head's. With less, the corners stay open
CLEARANCE = 0.15  # of that gap: the upper lid ends before the lower, so that other curves cannot push it into the ball


@dataclass(frozen=True, eq=False)
class Example:
    """A `face` whose `shapes` (52 x V x 3) for `CURVES` are known."""

    face: Face
    shapes: Array


def carried(example: Example, face: Face) -> Array:
    """52 x 478 x 3: how each of `CURVES` should move the face's landmarks, in its own axes."""
    source = example.face
    motions = source.ties.of(example.shapes) @ source.axes
    whole = face.size / source.size
    gaps, own_gaps = face.lid_gaps(face.points), source.lid_gaps(source.points)
    for motion, curve in zip(motions, CURVES, strict=True):
        side = side_of(curve)
        if curve.startswith("eye") and side is not None:
            across = face.eye_widths[side] / source.eye_widths[side]
            motion[:] *= across, np.clip(gaps[side] / own_gaps[side], across / 2, 3 * across), across
            if curve.startswith("eyeBlink"):
                _meet_lids(motion, face, side)
        else:
            mouth = face.mouth_width / source.mouth_width
            motion[:] *= np.sqrt(whole * mouth) if curve.startswith(("mouth", "jaw", "tongue")) else whole
    return motions


def _meet_lids(motion: Array, face: Face, side: int) -> None:
    upper, lower = landmarks.UPPER_LIDS[side], landmarks.LOWER_LIDS[side]
    gaps = (face.points[lower] - face.points[upper]) @ face.axes
    motion[upper, 1] = SHUT * np.minimum(gaps[:, 1], 0) + motion[lower, 1]
    motion[upper, 2] = np.maximum(motion[upper, 2], gaps[:, 2] + motion[lower, 2]) - CLEARANCE * np.minimum(
        gaps[:, 1], 0
    )
