"""The moments of a Gaussian Markov chain: what a Kalman smoother gives, for all frames at once."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, transposed


@dataclass(frozen=True, eq=False)
class Moments:
    """`means` (F x K), `covariances` (F x K x K), each frame's covariance with the next, and log det precision."""

    means: Array
    covariances: Array
    with_next: Array
    log_determinant: float

    @property
    def squares(self) -> Array:
        """E[z z'] on each frame."""
        return self.covariances + self.means[:, :, None] * self.means[:, None]


def chain_moments(diagonal: Array, upper: Array, pull: Array) -> Moments:
    """The Gaussian whose precision has `diagonal` (F x K x K) and `upper` (F-1 x K x K) blocks.

    `pull` (F x K) is the precision times the mean. Cyclic reduction eliminates the odd frames, which
    leaves a chain of half the length.
    """
    frames, size = pull.shape
    if frames == 1:
        inverse = np.linalg.inv(diagonal)
        return Moments(pull @ inverse[0], inverse, upper, float(np.linalg.slogdet(diagonal)[1][0]))
    odd, even = frames // 2, (frames + 1) // 2
    before, after = upper[::2], _padded(upper[1::2], odd)
    inverse = np.linalg.inv(diagonal[1::2])
    left, right, own = -inverse @ transposed(before), -inverse @ after, pull[1::2, :, None]
    reduced, pulls = _padded(diagonal[::2], odd + 1), _padded(pull[::2, :, None], odd + 1)
    reduced[:-1] += before @ left
    reduced[1:] += transposed(after) @ right
    pulls[:-1] += transposed(left) @ own
    pulls[1:] += transposed(right) @ own
    half = chain_moments(reduced[:even], (before @ right)[: even - 1], pulls[:even, :, 0])

    centres, spreads = _padded(half.means[..., None], odd + 1), _padded(half.covariances, odd + 1)
    across = _padded(half.with_next, odd)
    with_left, with_right = left @ spreads[:-1] + right @ transposed(across), left @ across + right @ spreads[1:]
    means, covariances, with_next = np.empty((frames, size)), np.empty(diagonal.shape), np.empty(upper.shape)
    means[::2], means[1::2] = half.means, (inverse @ own + left @ centres[:-1] + right @ centres[1:])[..., 0]
    covariances[::2] = half.covariances
    covariances[1::2] = inverse + with_left @ transposed(left) + with_right @ transposed(right)
    with_next[::2], with_next[1::2] = transposed(with_left), with_right[: even - 1]
    return Moments(means, covariances, with_next, half.log_determinant + np.linalg.slogdet(diagonal[1::2])[1].sum())


def _padded(blocks: Array, length: int) -> Array:
    return np.concatenate([blocks, np.zeros((length - len(blocks), *blocks.shape[1:]))])
