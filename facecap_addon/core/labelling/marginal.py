"""The likelihood of one frame's labelling with the shape integrated out (Goldman et al., equation 27).

Costs are negative log-likelihoods in nats. A labelling is held as `placed`: N x 2, the position of
each marker's track, NaN for a marker that has none.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, observed
from ..fitting import blocks
from ..gaussian import Gaussian
from ..geometry.camera import linearize
from ..geometry.rigid import compose, from_vectors, rigid_motions
from ..linear import invert_with_logdet

LOG_TAU = np.log(2 * np.pi)
_POSE_SLACK = 0.5  # radians, and model sizes


@dataclass(frozen=True, eq=False)
class Guess:
    """The N x 3 shape and the pose about which the camera is linearised."""

    shape: Array
    rotation: Array
    translation: Array


class Projected:
    """The prior as one camera sees it: a Gaussian over pixels, `mean` N x 2 and `covariance` 2N x 2N."""

    def __init__(self, model: Gaussian, matrix: Array, guess: Guess, *, free: bool) -> None:
        self.model, self.guess, self.free = model, guess, free
        pixels, jacobians = linearize(compose(matrix, guess.rotation, guess.translation), guess.shape)
        self.jacobians = np.nan_to_num(jacobians)
        # A marker behind the lens is expected far from any track.
        self.mean = np.nan_to_num(pixels, nan=1e7) + np.einsum("nij,nj->ni", self.jacobians, model.mean - guess.shape)
        modes = model.basis
        if free:
            slack = _POSE_SLACK * np.repeat([1, model.size], 3)[:, None, None]
            modes = np.concatenate([modes, slack * rigid_motions(guess.shape)])
        self.factor = (self.jacobians @ modes.transpose(1, 2, 0)).reshape(2 * len(pixels), -1)
        self.covariance = self.factor @ self.factor.T
        index = np.arange(len(pixels))
        own = model.noise**2 * self.jacobians @ self.jacobians.swapaxes(1, 2)
        self.covariance.reshape(len(pixels), 2, -1, 2)[index, :, index] += own

    def updated(self, pull: Array) -> Guess:
        """The posterior's shape and pose, from a `Marginal.pull` (N x 2)."""
        model, guess = self.model, self.guess
        weights = pull.ravel() @ self.factor
        shape = model.shapes(weights[: len(model.basis)]) + model.noise**2 * np.einsum(
            "ni,nij->nj", pull, self.jacobians
        )
        if not self.free:
            return Guess(shape, guess.rotation, guess.translation)
        step = _POSE_SLACK * weights[-6:]
        step /= max(np.abs(step).max(), 1)
        rotation, centre = guess.rotation @ from_vectors(step[:3]), guess.shape.mean(0)
        return Guess(
            shape, rotation, guess.translation + guess.rotation @ (centre + model.size * step[3:]) - rotation @ centre
        )


def _paired(matrix: Array) -> Array:
    """A 2A x 2B matrix as 2 x 2 x A x B blocks."""
    return matrix.reshape(len(matrix) // 2, 2, matrix.shape[1] // 2, 2).transpose(1, 3, 0, 2)


def _own(matrix: Array) -> Array:
    """The diagonal blocks, 2 x 2 x A."""
    return _paired(matrix).diagonal(0, 2, 3)


class Marginal:
    """One labelling's `cost`, and everything that follows from the one inverse that it takes.

    `variance` is that of the tracks in pixels², one number or one for each marker.
    """

    def __init__(self, projected: Projected, placed: Array, variance: Array | float) -> None:
        self.placed, self.seen = placed, observed(placed)
        rows = np.repeat(self.seen, 2)
        self.variances = np.broadcast_to(variance, len(placed))
        covariance = projected.covariance + np.diag(np.repeat(self.variances, 2))
        self.precision, logdet = invert_with_logdet(covariance[rows][:, rows])
        residuals = (placed - projected.mean)[self.seen].ravel()
        pull = self.precision @ residuals
        self.squares = float(residuals @ pull)
        self.cost = (self.squares + logdet) / 2 + self.seen.sum() * LOG_TAU
        self.pull = np.zeros_like(placed)
        self.pull[self.seen] = pull.reshape(-1, 2)
        crossed = covariance[~rows][:, rows]
        self.gain = crossed @ self.precision
        # Each marker as all the other tracks predict it.
        self.means, self.covariances = np.empty((2, len(placed))), np.empty((2, 2, len(placed)))
        self.covariances[..., self.seen] = blocks.inverse(_own(self.precision))
        self.offsets = blocks.apply(self.covariances[..., self.seen], pull.reshape(-1, 2).T)
        self.means[:, self.seen] = placed[self.seen].T - self.offsets
        self.means[:, ~self.seen] = (projected.mean[~self.seen] + (crossed @ pull).reshape(-1, 2)).T
        self.covariances[..., ~self.seen] = _own(covariance[~rows][:, ~rows] - self.gain @ crossed.T)

    def swaps(self) -> Array:
        """N x N: the change in cost if markers a and b exchange tracks (section 5.2).

        Between two hidden markers it is zero. Between two seen ones only the residuals change. Between a
        seen and a hidden one, the Schur complement of equation 34 takes the first out and the second in.
        """
        seen, hidden = np.flatnonzero(self.seen), np.flatnonzero(~self.seen)
        changes = np.zeros((len(self.seen), len(self.seen)))
        points, pull, own = self.placed[seen].T, self.pull[seen].T, _own(self.precision)
        moves, paired = points[:, None] - points[:, :, None], _paired(self.precision)
        stiffness = own[..., None] + own[:, :, None] - paired - paired.swapaxes(0, 1)
        slopes = (moves * (pull[:, :, None] - pull[:, None])).sum(0)
        changes[np.ix_(seen, seen)] = slopes + blocks.squared_length(stiffness, moves) / 2
        gain, left_out = _paired(self.gain), self.covariances[..., seen]
        means = self.means[:, hidden, None] - blocks.apply(gain, self.offsets[:, None])
        covariances = self.covariances[..., hidden, None] + blocks.sandwich(gain, left_out[:, :, None])
        moved = gaussian_cost(points[:, None] - means, covariances) - gaussian_cost(self.offsets, left_out)
        changes[np.ix_(hidden, seen)], changes[np.ix_(seen, hidden)] = moved, moved.T
        return changes


def gaussian_cost(offsets: Array, covariances: Array) -> Array:
    """The negative log-density of 2 x ... offsets."""
    squares = blocks.squared_length(blocks.inverse(covariances), offsets)
    return (squares + np.log(blocks.determinant(covariances))) / 2 + LOG_TAU


def place(points: Array, markers: Array, count: int) -> Array:
    """The `placed` array of M x 2 points that have these markers, -1 for none."""
    placed = np.full((count, 2), np.nan)
    used = (markers >= 0) & observed(points)
    placed[markers[used]] = points[used]
    return placed
