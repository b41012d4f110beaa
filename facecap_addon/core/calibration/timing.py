"""Find the time offsets at which two clips show the same head motion and expression."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import correlate, correlation_lags

from ..arrays import Array, observed
from ..fitting.state import State
from ..gaussian import Gaussian
from ..geometry.rigid import nearest_rotation, to_vectors

FEWEST_FRAMES = 10
_CANDIDATES = 3
_RIVAL = 0.15  # a peak this much less correlated than the best is not worth verifying


def head_turns(rotations: Array) -> Array:
    """Each rotation from the mean one, as a vector in head space (F x 3, radians): the same in every camera."""
    return to_vectors(nearest_rotation(rotations.mean(0)).T @ rotations)


def signals(model: Gaussian, state: State) -> tuple[Array, Array]:
    """The head's turns and the expression, both about as the distance that they move the markers."""
    lengths = np.linalg.norm(model.basis, axis=(1, 2)) / np.sqrt(len(model.mean))
    return head_turns(state.rotations) * model.size, state.weights * lengths


def likely_offsets(first: Sequence[Array], other: Sequence[Array]) -> list[int]:
    """The peaks of the correlation, best first: frame i of `other` is frame i + offset of `first`.

    Each clip gives the same kinds of signal, frames x channels with NaN on frames that are not known.
    A kind counts by its squared correlation, so that one that is only noise has no say.
    """
    known = [observed(clip[0]).astype(float)[:, None] for clip in (first, other)]
    overlap = _sums(*known)[:, 0].round()
    scores = np.zeros(len(overlap))
    for kind in zip(first, other, strict=True):
        (one, two), count = map(np.nan_to_num, kind), overlap.clip(1)[:, None]
        left, right = _sums(one, known[1]), _sums(known[0], two)
        shared = (_sums(one, two) - left * right / count).sum(1)
        spread = (_sums(one**2, known[1]) - left**2 / count).sum(1)
        spread *= (_sums(known[0], two**2) - right**2 / count).sum(1)
        scores += (shared / np.sqrt(spread.clip(1e-300))).clip(0, 1) ** 2 / len(first)
    scores[overlap < min(max(overlap.max() / 3, FEWEST_FRAMES), overlap.max())] = -1
    padded = np.r_[-1, scores, -1]
    peaks = np.flatnonzero((scores >= padded[:-2]) & (scores > padded[2:]) & (scores >= scores.max() - _RIVAL))
    best = peaks[np.argsort(-scores[peaks], kind="stable")[:_CANDIDATES]]
    return [int(lag) for lag in correlation_lags(len(known[0]), len(known[1]))[best]]


def _sums(one: Array, two: Array) -> Array:
    """For every offset and channel, the sum of products over the frames that meet."""
    channels = np.broadcast(one[0], two[0]).size
    one, two = (np.broadcast_to(values, (len(values), channels)) for values in (one, two))
    return np.stack([correlate(left, right) for left, right in zip(one.T, two.T, strict=True)], axis=1)


def shifted(values: Array, offset: int, frames: int) -> Array:
    """A clip's `values` on the first clip's `frames`, NaN where it has none."""
    rows = np.arange(frames) - offset
    inside = (rows >= 0) & (rows < len(values))
    result = np.full((frames, *values.shape[1:]), np.nan)
    result[inside] = values[rows[inside]]
    return result
