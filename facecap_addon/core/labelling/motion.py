"""What a track's motion says of its marker. One frame cannot tell a marker from a neighbour or a stray beside it."""

import numpy as np

from ..arrays import Array
from ..fitting import blocks
from .frame import TAILS


def motion_costs(path: Array, means: Array, covariances: Array) -> Array:
    """In nats a frame, how much worse each of N markers explains a track's motion than the best rival does.

    `path` (2 x F) is the track in pixels, and `means` (2 x F x N) and `covariances` (2 x 2 x F x N) are the
    markers as the other tracks predict them (Goldman et al., equation 27). Each loses its own average, so only
    motion counts. The rivals are the markers and standing still, as a spot on the wall does.
    """
    moves = (path - path.mean(1, keepdims=True))[..., None]
    left = moves - (means - means.mean(1, keepdims=True))
    rivals = np.concatenate([left, moves], 2)
    misses = np.linalg.norm(rivals, axis=0).mean(0)
    best = rivals[..., [misses.argmin()]]
    # Both are judged by the marker's own doubt, so one that the others predict poorly loses nothing by it.
    excess = blocks.student_cost(left, covariances, TAILS) - blocks.student_cost(best, covariances, TAILS)
    # A rival that fits far more closely than that doubt is the likelier by the ratio of the two spreads.
    spreads = misses**2 + min(covariances[0, 0].min(), covariances[1, 1].min())
    return excess.mean(0).clip(0) + np.log(spreads[:-1] / spreads.min())
