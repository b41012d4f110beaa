"""Priors on how mode weights and the head's pose change from frame to frame."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, transposed
from ..gaussian import Gaussian
from ..geometry.rigid import to_vectors
from .chain import Links, tapped
from .state import State

# How many observations' worth of trust the expected liveliness of a mode, of a frame and of the head gets.
MODE_TRUST, FRAME_TRUST, HEAD_TRUST = 6.0, 20.0, 8.0


@dataclass(frozen=True, eq=False)
class Rhythm:
    """Each standard normal weight's correlation with itself one and two frames later (K each)."""

    one: Array
    two: Array

    def links(self, weights: Array) -> Links:
        """The stationary second-order autoregression with those correlations (Yule-Walker)."""
        one = self.one.clip(0, 1 - 1e-7)
        second = ((self.two - one**2) / (1 - one**2)).clip(-0.9, 0.9)
        taps, variances = np.zeros((3, *weights.shape)), np.ones(weights.shape)
        taps[0], taps[1, 1:2], taps[1, 2:], taps[2, 2:] = 1, -one, -one * (1 - second), -second
        variances[1:2], variances[2:] = 1 - one**2, (1 - one**2) * (1 - second**2)
        return Links(taps, tapped(taps, weights), 1 / variances)


def pose_links(model: Gaussian, state: State, precisions: Array) -> Links:
    """The head turns and moves at a steady rate. `precisions` (F x 6) weigh its accelerations."""
    count = len(state.rotations)
    centres = (state.rotations @ model.mean.mean(0) + state.translations) / model.size
    taps, values = np.zeros((3, count, 6)), np.zeros((count, 6))
    if count > 2:
        rates = np.c_[to_vectors(state.rotations[1:] @ transposed(state.rotations[:-1])), np.diff(centres, axis=0)]
        # A rate that fades a little keeps the head from flying off where nothing is seen.
        fade = 0.98
        taps[:, 2:], values[2:] = np.array([1, -1 - fade, fade])[:, None, None], rates[1:] - fade * rates[:-1]
    return Links(taps, values, precisions)


def joined(first: Links, second: Links) -> Links:
    return Links(
        *(np.concatenate([getattr(first, n), getattr(second, n)], -1) for n in ("taps", "values", "precisions"))
    )


def learned_liveliness(expected: Links, calm: Array, variances: Array) -> Array:
    """By how much (F x K) the weights' changes exceed the expected, as a factor for each mode times one for each frame.

    MacKay's update, from the links' posterior `variances` in a fit that scaled their precisions by `calm`.
    """
    determined = (1 - calm * expected.precisions * variances).clip(0, 1)[1:]
    squares = (expected.values**2 * expected.precisions)[1:]
    by_frame = np.ones((len(squares), 1))
    for _ in range(2):
        by_mode = (MODE_TRUST + (squares / by_frame).sum(0)) / (MODE_TRUST + determined.sum(0))
        by_frame = ((FRAME_TRUST + (squares / by_mode).sum(1)) / (FRAME_TRUST + determined.sum(1)))[:, None]
    return np.concatenate([np.ones_like(calm[:1]), by_frame * by_mode])


def learned_steadiness(links: Links, variances: Array) -> Array:
    """The same update for the precisions (F x 6) of the head's accelerations; a jerk of the head gets less."""
    precisions = np.empty_like(links.precisions)
    for group in (slice(0, 3), slice(3, 6)):
        values, doubt, present = links.values[2:, group], variances[2:, group], links.precisions[2:, group]
        determined = np.clip(1 - present * doubt, 1e-3, 1).sum()
        usual = np.clip(determined / max((present / present.max() * values**2).sum(), 1e-30), 1, 1e10)
        squares = (links.values[:, group] ** 2 + variances[:, group]).sum(1, keepdims=True) * usual
        precisions[:, group] = usual * np.minimum((HEAD_TRUST + 3) / (HEAD_TRUST + squares), 1)
    return precisions
