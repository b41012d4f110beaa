"""How far an animated face is from what was acted."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.geometry.rigid import fit_rigid, to_vectors, unpose

MOVING = 0.002  # metres that a vertex must travel at some time, to be of the moving face
CLOSED = 0.9  # of a lid's way


def face_errors(motion: Array, truth: Array) -> tuple[float, float]:
    """RMS mm over the moving face: of F x V x 3 offsets from rest in metres, and of a face that stays at rest."""
    moving = np.linalg.norm(truth, axis=-1).max(0) > MOVING
    found, still = (1000 * np.sqrt((error[:, moving] ** 2).sum(-1).mean()) for error in (motion - truth, truth))
    return float(found), float(still)


def turn_error(rotations: Array, truth: Array) -> float:
    """RMS degrees between F x 3x3 rotations."""
    return float(np.degrees(np.sqrt((to_vectors(rotations @ truth.swapaxes(1, 2)) ** 2).sum(-1).mean())))


def head_and_face(played: Array, rest: Array, skull: Array) -> tuple[Array, Array]:
    """The head's rotations, and the offsets from `rest` without them, of F x V x 3. No shape moves the `skull`."""
    rotations, translations = fit_rigid(rest[skull], played[:, skull])
    return rotations, unpose(played, rotations, translations) - rest


def closed_blinks(motion: Array, blinks: Sequence[Array], frames: Sequence[int]) -> int:
    """On how many of the `frames` each lid has gone its way, which its V x 3 shape in `blinks` gives."""
    shares = []
    for shape in blinks:
        lid = np.linalg.norm(shape, axis=1).argmax()
        shares.append(motion[list(frames), lid] @ shape[lid] / (shape[lid] @ shape[lid]))
    return int((np.min(shares, axis=0) >= CLOSED).sum())
