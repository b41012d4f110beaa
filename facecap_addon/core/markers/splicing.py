"""Fit a newly solved stretch of frames into an existing animation."""

import numpy as np

from ..arrays import Array, ramp
from ..geometry.rigid import from_vectors, to_vectors
from ..modes import Morph, compress

FADE = 6  # frames


def fade_weights(frames: int, joined: tuple[bool, bool]) -> Array:
    """F x 2: how much of the mismatch just before, and just after, a stretch each of its frames takes on."""
    eased = ramp(np.arange(1, frames + 1), min(FADE, frames) + 1, 0)
    return np.column_stack([eased, eased[::-1]]) * joined


def join(inside: Array, solved_ends: Array, old_ends: Array, weights: Array) -> Array:
    """The F x ... values `inside`, bent to meet the old ones on the two frames just outside (2 x ...)."""
    return inside + np.tensordot(weights, old_ends - solved_ends, 1)


def join_rotations(inside: Array, solved_ends: Array, old_ends: Array, weights: Array) -> Array:
    """As `join`, for 3x3 rotations."""
    return from_vectors(weights @ to_vectors(old_ends @ solved_ends.swapaxes(1, 2))) @ inside


def extend(rest: Array, deltas: Array, shapes: Array, tolerance: float) -> tuple[Array, Morph]:
    """The weights (F x K, within -1 to 1) of K existing `deltas` for F x N x 3 `shapes`, and modes for what is left."""
    left, weights = (shapes - rest).reshape(len(shapes), -1), np.zeros((len(shapes), len(deltas)))
    # One at a time: modes from earlier splices are not orthogonal to the rest, and each weight is bounded.
    for mode, delta in enumerate(deltas.reshape(len(deltas), rest.size)):
        weights[:, mode] = (left @ delta / max(delta @ delta, 1e-300)).clip(-1, 1)
        left -= np.outer(weights[:, mode], delta)
    return weights, compress(left.reshape(shapes.shape), tolerance, np.zeros_like(rest))
