"""The correspondence method of Goldman et al., section 5, as published: for a known head and no stray tracks."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array, observed
from ..fitting import blocks
from .frame import exchanged
from .marginal import Marginal, Projected, place


def assign_linearly(projected: list[Projected], points: Array, pinned: Array, noise: float) -> Array:
    """Equation 31, summed over the frames of F x M x 2 points: each track's marker."""
    costs = np.zeros((points.shape[1], len(projected[0].mean)))
    for one, seen in zip(projected, points, strict=True):
        alone = Marginal(one, np.full_like(one.mean, np.nan), noise**2)
        offsets = np.nan_to_num(seen.T[:, :, None] - alone.means[:, None])
        costs += blocks.squared_length(blocks.inverse(alone.covariances)[:, :, None], offsets)
    rows = np.flatnonzero(pinned >= 0)
    costs[rows, pinned[rows]] = -2 * costs.sum()
    markers = np.full(len(costs), -1)
    rows, columns = linear_sum_assignment(costs)
    markers[rows] = columns
    return np.where(observed(points).any(0), markers, pinned)


def swap_until_settled(projected: list[Projected], points: Array, markers: Array, pinned: Array, noise: float) -> Array:
    """Section 5.2: make the swap that most lowers equation 27 over all frames, until none does."""
    count, held = len(projected[0].mean), pinned[pinned >= 0]
    for _ in range(4 * count):
        frames = zip(projected, points, strict=True)
        changes = np.sum([Marginal(one, place(seen, markers, count), noise**2).swaps() for one, seen in frames], axis=0)
        changes[held], changes[:, held] = 0, 0
        if not changes.min() < -1e-6:
            break
        markers = exchanged(markers, *divmod(int(changes.argmin()), count))
    return markers
