"""Steady a measure in time, without lag and without blunting what is sudden."""

import numpy as np
from scipy.linalg import solveh_banded

from ..arrays import Array
from ..robust import cauchy

SECONDS = 0.12  # over which a calm measure is averaged
ROUNDS = 4


def steadied(values: Array, trust: Array, noise: float, fps: float, strength: float = 1.0) -> Array:
    """F `values` whose error is `noise` where their `trust` is 1. Where it is 0 they are bridged; NaN has no trust.

    A change that is large against the noise, such as a blink or a glance, passes whole.
    """
    trust = np.where(np.isfinite(values), trust, 0)
    if not trust.any():
        return np.zeros(len(values))
    known = np.flatnonzero(trust > 0.5 * trust.max())
    result = np.interp(np.arange(len(values)), known, values[known])
    if len(values) < 2:
        return result
    values = np.where(trust > 0, values, result)
    trust = trust + 1e-9
    for _ in range(ROUNDS):
        ties = (SECONDS * fps * strength) ** 2 * cauchy((np.diff(result) / noise) ** 2) ** 1.5 + 1e-6
        bands = np.array([trust + np.r_[ties, 0] + np.r_[0, ties], -np.r_[ties, 0]])
        result = solveh_banded(bands, trust * values, lower=True)
    return result
