"""The cheapest sequence of states (Viterbi)."""

import numpy as np

from ..arrays import Array


def cheapest_path(first: Array, steps: Array) -> Array:
    """The states (F x ...) for the costs of the `first` frame (S x ...) and of the `steps` (F-1 x from x to x ...)."""
    totals = np.empty((len(steps) + 1, *first.shape))
    totals[0] = first
    for frame, step in enumerate(steps):
        totals[frame + 1] = (totals[frame][:, None] + step).min(0)
    before = (totals[:-1, :, None] + steps).argmin(1).reshape(len(steps), len(first), first[0].size)
    path = np.empty((len(totals), first[0].size), int)
    path[-1] = totals[-1].argmin(0).ravel()
    chains = np.arange(path.shape[1])
    for frame in reversed(range(len(steps))):
        path[frame] = before[frame, path[frame + 1], chains]
    return path.reshape(len(totals), *first.shape[1:])
