"""The default method: EM on a full-covariance Gaussian over aligned shapes (after Lee, Cho, Choi and Oh, 2013).

Each frame's turn, shift and scale are integrated out with its depth, so the covariance holds only
deformation and no mode count is needed. Tracks are expected at a radius of about 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, chunks, observed, transposed
from ..gaussian import matern, principal_axes
from ..geometry.rigid import from_vectors, radius, similarity_motions
from ..linear import invert_with_logdet
from ..progress import Progress
from .factors import Factors

MOST_ROUNDS, SETTLED = 120, 2e-4  # the latter in radii a round
POSE_SLACK = 0.3  # in radians and radii: how far a pose may be from where it was on the round before
MEAN_SLACK = 0.18  # in radii: the same for the mean
MEAN_MOMENTUM, COVARIANCE_MOMENTUM = 0.8, 0.7
MAIN_MODES = 3
SMOOTH_SHARE, VELOCITY_SHARE = 0.25, 0.5  # of the variance beyond the main modes
SMOOTH_LENGTHS, WHITE_SHARES = (0.25, 0.4, 0.7, 1.5), (0.3, 0.1, 0.01, 0.001)  # in radii, and of the variance
FIRST_SHARE, COOLING = 0.2, 0.88  # of the variance that is at first taken to lie beyond the main modes
_UNSEEN = 1e12


@dataclass(frozen=True, eq=False)
class Belief:
    """The shapes' `mean` (N x 3) and `covariance` (3N x 3N), and the `variance` of the tracks.

    `similarities` is 7 if each frame has a scale of its own, and 6 if growth counts as deformation.
    """

    mean: Array
    covariance: Array
    variance: float
    similarities: int


class Expectation:
    """The E-step for F x N x 2 `points`, linearised in the poses of `factors`."""

    def __init__(self, belief: Belief, factors: Factors, points: Array) -> None:
        self.belief, self.factors, count = belief, factors, len(belief.mean)
        self.motions = POSE_SLACK * similarity_motions(belief.mean).reshape(7, -1)
        self.motions[belief.similarities :] = 0
        self.rows = factors.scales[:, None, None] * factors.rotations[:, :2]
        self.residuals = np.nan_to_num(transposed(points) - self.rows @ belief.mean.T - factors.shifts[..., None])
        prior = belief.covariance + self.motions.T @ self.motions
        by_axes = prior.reshape(count, 3, count, 3).transpose(1, 3, 0, 2).reshape(9, -1)
        variances, diagonal = np.where(np.tile(observed(points), 2), belief.variance, _UNSEEN), np.arange(2 * count)
        self.precisions, information = np.empty((len(points), 2 * count, 2 * count)), np.zeros_like(by_axes)
        self.logdet = 0.0
        for piece in chunks(len(points), 250_000 // count**2):
            pairs = np.einsum("fai,fbj->fabij", self.rows[piece], self.rows[piece]).reshape(-1, 9)
            matrices = self.precisions[piece]
            matrices.reshape(-1, 2, count, 2, count)[:] = (
                (pairs @ by_axes).reshape(-1, 2, 2, count, count).swapaxes(2, 3)
            )
            matrices[:, diagonal, diagonal] += variances[piece]
            for matrix in matrices:
                matrix[:], logdet = invert_with_logdet(matrix)
                self.logdet += logdet
            information += pairs.T @ matrices.reshape(-1, 2, count, 2, count).swapaxes(2, 3).reshape(len(pairs), -1)
        self.information = information.reshape(3, 3, count, count).transpose(2, 0, 3, 1).reshape(3 * count, -1) / len(
            points
        )

    def _pulls(self, residuals: Array) -> Array:
        weighted = (self.precisions @ residuals.reshape(len(residuals), -1, 1)).reshape(residuals.shape)
        return (transposed(weighted) @ self.rows).reshape(len(residuals), -1)

    def cost(self) -> float:
        """The negative log-likelihood of the tracks, but for a constant."""
        flat = self.residuals.reshape(len(self.residuals), -1, 1)
        return float(self.logdet + (flat * (self.precisions @ flat)).sum()) / 2

    def mean_step(self) -> Array:
        """The best change of the mean (N x 3). EM's own average of the shapes takes hundreds of rounds to get there."""
        held = self.information + np.eye(len(self.information)) / MEAN_SLACK**2
        return np.linalg.solve(held, self._pulls(self.residuals).mean(0)).reshape(-1, 3)

    def posterior(self, mean_step: Array) -> Factors:
        """Each frame's expected shape and pose."""
        belief, factors = self.belief, self.factors
        pulls = self._pulls(self.residuals - self.rows @ mean_step.T)
        steps = POSE_SLACK * pulls @ self.motions.T
        turns, shifts = from_vectors(steps[:, :3]), radius(belief.mean) * (self.rows @ steps[:, 3:6, None])[..., 0]
        shapes = belief.mean + mean_step + (pulls @ belief.covariance).reshape(len(pulls), -1, 3)
        return Factors(
            shapes, factors.rotations @ turns, factors.scales * np.exp(steps[:, 6].clip(-1, 1)), factors.shifts + shifts
        )

    def doubt(self) -> Array:
        """The shapes' mean posterior covariance."""
        return self.belief.covariance - self.belief.covariance @ self.information @ self.belief.covariance


def _smooth_motion(shape: Array, moves: Array) -> Array:
    """A 3N x 3N correlation over the shape, as smooth as best explains some motions of it (... x N x C)."""
    moves = np.moveaxis(np.nan_to_num(moves), -2, 0).reshape(len(shape), -1)
    scatter, identity = moves @ moves.T + 1e-30 * np.eye(len(shape)), np.eye(len(shape))
    kernels = [
        (1 - white) * matern(shape, shape, length * radius(shape)) + white * identity
        for length in SMOOTH_LENGTHS
        for white in WHITE_SHARES
    ]
    costs = [
        logdet + len(shape) * np.log((inverse * scatter).sum()) for inverse, logdet in map(invert_with_logdet, kernels)
    ]
    return np.kron(kernels[int(np.argmin(costs))], np.eye(3))


def _maximize(shapes: Array, doubt: Array, smooth: Array, least: float) -> tuple[Array, float]:
    """The shapes' covariance, and the variance of a coordinate beyond the main modes.

    Plain EM overfits, so it is mixed with the covariance of the velocity and with smooth motion,
    by how much lies beyond the main modes, or by the `least` share of the variance.
    """
    mean = shapes.mean(0)
    offsets = (shapes - mean).reshape(len(shapes), -1)
    covariance, changes = offsets.T @ offsets / len(shapes) + (doubt + doubt.T) / 2, np.diff(offsets, axis=0)
    variances = np.linalg.eigvalsh(covariance).clip(1e-14)
    beyond = variances[:-MAIN_MODES].sum() / variances.sum()
    spread = np.sqrt(covariance.diagonal().clip(0).reshape(-1, 3).mean(1)).repeat(3)
    covariance += SMOOTH_SHARE * max(beyond, least) * smooth * np.outer(spread, spread)
    velocity = changes.T @ changes * np.trace(covariance) / max((changes**2).sum(), 1e-30)
    return covariance + min(VELOCITY_SHARE * beyond, 0.5) * (velocity - covariance), float(beyond * variances.mean())


def learn(
    points: Array, factors: Factors, variance: float, progress: Progress, rounds: int = MOST_ROUNDS
) -> tuple[Factors, Belief]:
    """Run EM from rigid `factors`, for tracks whose noise has about this `variance`."""
    residuals, counts = points - factors.points[..., :2], observed(points).sum(1)
    misfit = max(float(np.nanmean(residuals**2)), 1e-10)
    smooth = _smooth_motion(factors.shapes[0], residuals[counts >= np.median(counts)])
    # A large deformation also changes the apparent scale, and dividing that out would bend its modes. So the
    # scale is free only if it varies more than the deformation could make it.
    similarities = 7 if factors.scales.var() * radius(factors.shapes[0]) ** 2 > misfit else 6
    if similarities == 6:
        factors = replace(factors, scales=np.ones(len(points)))
    belief = Belief(factors.shapes[0], misfit * smooth, 0.3 * misfit, similarities)
    before: tuple[Array, Array] | None = None
    for done in range(rounds):
        progress(1 - (1 - done / rounds) ** 2)
        expectation, earlier, least = Expectation(belief, factors, points), factors, FIRST_SHARE * COOLING**done
        factors = expectation.posterior(expectation.mean_step())
        covariance, beyond = _maximize(factors.shapes, expectation.doubt(), smooth, least)
        del expectation
        change = np.diff([np.diff(f.points[..., 2], axis=1) for f in (earlier, factors)], axis=0).std()
        last = done == rounds - 1 or (change < SETTLED and least * covariance.diagonal().mean() < beyond / 4)
        variances, axes = principal_axes(covariance)
        mean, root = now = factors.shapes.mean(0), (axes.T * np.sqrt(variances)) @ axes
        if before is not None and not last:
            ease = min(done / 4, 1)
            mean = mean + ease * MEAN_MOMENTUM * (mean - before[0])
            root = root + ease * COVARIANCE_MOMENTUM * (root - before[1])
        before, mean = now, mean - mean.mean(0)
        similar = np.linalg.qr(similarity_motions(mean).reshape(7, -1)[:similarities].T)[0]
        root = root - similar @ (similar.T @ root)
        belief = Belief(mean, root @ root.T, max(variance, 0.01 * beyond, 1e-9), similarities)
        if last:
            break
    return factors, belief


def infer(belief: Belief, factors: Factors, points: Array, progress: Progress) -> Factors:
    """The shapes and poses of any number of frames under a belief, from roughly right poses."""
    parts = []
    for piece in chunks(len(points), 4_000_000 // len(belief.mean) ** 2):
        progress(piece.start / len(points))
        found = factors.during(piece)
        for _ in range(3):
            found = Expectation(belief, found, points[piece]).posterior(np.zeros_like(belief.mean))
        parts.append(found)
    return Factors.joined(parts)
