"""Fewer keys for a curve that plays in straight lines between them."""

import numpy as np

from ..arrays import Array

_GREEDY_ROUNDS = 16


def needed_keys(times: Array, values: Array, tolerance: float, fixed: Array) -> Array:
    """Which of F samples to keep so that no other is further than `tolerance` from the lines between them.

    Douglas and Peucker's splitting, on all segments at once. The ends and the `fixed` samples are always kept,
    and with a tolerance of 0 so is every other.
    """
    kept = fixed | (tolerance == 0)
    kept[[0, -1]] = True
    for round_number in range(len(times)):
        starts = np.flatnonzero(kept)
        errors = np.abs(values - np.interp(times, times[starts], values[starts]))
        worst = np.maximum.reduceat(errors, starts)
        failing = np.flatnonzero(worst[:-1] > tolerance)
        if not len(failing):
            break
        segments = np.cumsum(kept) - 1
        peaks = np.flatnonzero((errors > tolerance) & (errors == worst[segments]))
        kept[peaks[np.diff(segments[peaks], prepend=-1) > 0]] = True
        # A periodic curve sheds one peak a round, which would take quadratic time.
        if round_number >= _GREEDY_ROUNDS:
            kept[(starts[failing] + starts[failing + 1]) // 2] = True
    return kept
