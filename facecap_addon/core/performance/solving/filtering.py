"""Steady a measure in time, without lag and without blunting what is sudden."""

import numpy as np
from scipy.linalg import solveh_banded

from ...arrays import Array, ramp
from ...robust import cauchy

SECONDS = 0.12  # over which a calm measure is averaged
ROUNDS = 4
RELAXING = 1.5  # seconds over which an expression that cannot be seen is let go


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


def eased(values: Array, trust: Array, fps: float) -> Array:
    """F x K values that, where their `trust` (F x K, 0 to 1) fails, ease from those before to those after.

    In a long gap they relax towards zero.
    """
    count = len(values)
    trust = np.broadcast_to(trust, values.shape)
    frames = np.arange(count)[:, None]
    known = trust > 0.5
    before = np.maximum.accumulate(np.where(known, frames, -1))
    after = np.minimum.accumulate(np.where(known, frames, count)[::-1])[::-1]
    share = np.where(before < 0, 1, np.where(after == count, 0, (frames - before) / np.maximum(after - before, 1)))
    share = ramp(share, 0, 1)
    bridge = np.zeros(values.shape)
    for end, part in ((before, 1 - share), (after, share)):
        held = np.take_along_axis(values, end.clip(0, count - 1), 0) * ((end >= 0) & (end < count))
        bridge += part * held * np.exp(-(((frames - end) / fps / RELAXING) ** 2))
    return bridge + (2 * trust).clip(0, 1) * (values - bridge)
