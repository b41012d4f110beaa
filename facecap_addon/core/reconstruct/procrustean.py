"""The default method: EM on a full-covariance Gaussian over aligned shapes (after Lee, Cho, Choi and Oh, 2013).

Each frame's turn, shift and scale are integrated out with its depth, so the covariance holds only
deformation and no mode count is needed. Tracks are expected at a radius of about 1. The N points are read
in M combinations (`span.py`), so a round inverts one 2M x 2M matrix a frame, however many points there are.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, chunks, observed, transposed
from ..gaussian import matern, principal_axes
from ..geometry.rigid import from_vectors, nearest_rotation, radius, similarity_motions
from ..linear import invert_with_logdet
from ..progress import Progress, silent
from .factors import Factors
from .span import Evidence

MOST_ROUNDS, SETTLED = 70, 2e-4  # the latter in radii a round
POSE_SLACK = 0.3  # in radians and radii: how far a pose may be from where it was on the round before
MEAN_SLACK = 0.18  # in radii: the same for the mean
MEAN_MOMENTUM, COVARIANCE_MOMENTUM = 0.8, 0.7
MAIN_MODES, POINTS_A_MODE = (3, 8), 16  # the fewest and the most: more points pin more modes down
SMOOTH_SHARE, VELOCITY_SHARE = 0.25, 0.5  # of the variance beyond the main modes
SMOOTH_LENGTHS, WHITE_SHARES = (0.25, 0.4, 0.7, 1.5), (0.3, 0.1, 0.01, 0.001)  # in radii, and of the variance
FIRST_SHARE, COOLING = 0.2, 0.88  # of the variance that is at first taken to lie beyond the main modes


@dataclass(frozen=True, eq=False)
class Belief:
    """The shapes' `mean` (N x 3) and `covariance` (3M x 3M) in an N x M `span`, and the `variance` of the tracks.

    `similarities` is 7 if each frame has a scale of its own, and 6 if growth counts as deformation.
    """

    mean: Array
    covariance: Array
    variance: float
    similarities: int
    span: Array

    def point_covariance(self) -> Array:
        """3N x 3N."""
        lift = np.kron(self.span, np.eye(3))
        return np.asarray(lift @ self.covariance @ lift.T)


class Expectation:
    """The E-step for the `evidence` of F frames, linearised in the poses of `factors`."""

    def __init__(self, belief: Belief, factors: Factors, evidence: Evidence) -> None:
        self.belief, self.factors, count = belief, factors, belief.span.shape[1]
        frames = len(evidence.points)
        self.motions = POSE_SLACK * (belief.span.T @ similarity_motions(belief.mean)).reshape(7, -1)
        self.motions[belief.similarities :] = 0
        self.rows = factors.rows
        self.residuals, noise = evidence.read(self.rows @ belief.mean.T + factors.shifts[..., None], belief.variance)
        prior = belief.covariance + self.motions.T @ self.motions
        by_axes = prior.reshape(count, 3, count, 3).transpose(1, 3, 0, 2).reshape(9, -1)
        self.precisions, information = np.empty((frames, 2 * count, 2 * count)), np.zeros_like(by_axes)
        self.logdet = 0.0
        for piece in chunks(frames, 25_000 // count**2):
            pairs = np.einsum("fai,fbj->fabij", self.rows[piece], self.rows[piece]).reshape(-1, 9)
            matrices = self.precisions[piece]
            matrices.reshape(-1, 2, count, 2, count)[:] = (
                (pairs @ by_axes).reshape(-1, 2, 2, count, count).swapaxes(2, 3)
            )
            matrices[:, :count, :count] += noise[piece]
            matrices[:, count:, count:] += noise[piece]
            for matrix in matrices:
                matrix[:], logdet = invert_with_logdet(matrix)
                self.logdet += logdet
            information += pairs.T @ matrices.reshape(-1, 2, count, 2, count).swapaxes(2, 3).reshape(len(pairs), -1)
        self.information = information.reshape(3, 3, count, count).transpose(2, 0, 3, 1).reshape(3 * count, -1) / frames

    def _pulls(self, residuals: Array) -> Array:
        weighted = (self.precisions @ residuals.reshape(len(residuals), -1, 1)).reshape(residuals.shape)
        return (transposed(weighted) @ self.rows).reshape(len(residuals), -1)

    def cost(self) -> float:
        """The negative log-likelihood of the tracks, but for a constant."""
        flat = self.residuals.reshape(len(self.residuals), -1, 1)
        return float(self.logdet + (flat * (self.precisions @ flat)).sum()) / 2

    def mean_step(self, keep_depth: bool) -> Array:
        """The best change of the mean (M x 3). EM's own average of the shapes takes hundreds of rounds to get there."""
        slack = np.tile([MEAN_SLACK, MEAN_SLACK, 1e-9 if keep_depth else MEAN_SLACK], self.belief.span.shape[1])
        held = self.information + np.diag(slack**-2)
        return np.linalg.solve(held, self._pulls(self.residuals).mean(0)).reshape(-1, 3)

    def posterior(self, mean_step: Array) -> Factors:
        """Each frame's expected shape and pose."""
        belief, pulls = self.belief, self._pulls(self.residuals - self.rows @ mean_step.T)
        shapes = belief.mean + belief.span @ (mean_step + (pulls @ belief.covariance).reshape(len(pulls), -1, 3))
        return moved(replace(self.factors, shapes=shapes), belief.mean, pulls @ self.motions.T)

    def doubt(self) -> Array:
        """The shapes' mean posterior covariance."""
        return self.belief.covariance - self.belief.covariance @ self.information @ self.belief.covariance


def moved(factors: Factors, mean: Array, amounts: Array) -> Factors:
    """With the poses changed by F x 7 `amounts` of the `mean`'s similarity motions, in units of `POSE_SLACK`."""
    steps = POSE_SLACK * amounts
    return Factors(
        factors.shapes,
        factors.rotations @ from_vectors(steps[:, :3]),
        factors.scales * np.exp(steps[:, 6].clip(-1, 1)),
        factors.shifts + radius(mean) * (factors.rows @ steps[:, 3:6, None])[..., 0],
    )


def square_root(covariance: Array) -> Array:
    variances, axes = principal_axes(covariance)
    return np.asarray((axes.T * np.sqrt(variances)) @ axes)


def point_variances(covariance: Array, span: Array) -> Array:
    """N x 1, of one coordinate."""
    by_points = np.einsum("iaja->ij", covariance.reshape(span.shape[1], 3, -1, 3)) / 3
    return np.asarray(((span @ by_points) * span).sum(1, keepdims=True).clip(0))


def _smooth_like(covariance: Array, smooth: Array, span: Array) -> Array:
    """The covariance of `smooth` motion in any direction, as large at each point as under the given one."""
    spread = span * np.sqrt(point_variances(covariance, span))
    return np.kron(spread.T @ smooth @ spread, np.eye(3))


def smooth_motion(points: Array, rigid: Factors) -> Array:
    """An N x N correlation over a rigid shape, as smooth as best explains what it leaves of the tracks."""
    shape, counts = rigid.shapes[0], observed(points).sum(1)
    moves = (points - rigid.points[..., :2])[counts >= np.median(counts)]
    moves = np.nan_to_num(moves).swapaxes(0, 1).reshape(len(shape), -1)
    scatter, identity = moves @ moves.T + 1e-30 * np.eye(len(shape)), np.eye(len(shape))
    kernels = [
        (1 - white) * matern(shape, shape, length * radius(shape)) + white * identity
        for length in SMOOTH_LENGTHS
        for white in WHITE_SHARES
    ]
    costs = [
        logdet + len(shape) * np.log((inverse * scatter).sum()) for inverse, logdet in map(invert_with_logdet, kernels)
    ]
    return np.asarray(kernels[int(np.argmin(costs))])


def _maximize(shapes: Array, doubt: Array, smooth: Array, span: Array, least: float) -> tuple[Array, float]:
    """The shapes' covariance, and the variance of a coordinate beyond the main modes.

    Plain EM overfits, so it is mixed with the covariance of the velocity and with smooth motion,
    by how much lies beyond the main modes, or by the `least` share of the variance.
    """
    mean = shapes.mean(0)
    offsets = (span.T @ (shapes - mean)).reshape(len(shapes), -1)
    covariance, changes = offsets.T @ offsets / len(shapes) + (doubt + doubt.T) / 2, np.diff(offsets, axis=0)
    variances = np.linalg.eigvalsh(covariance).clip(1e-14)
    beyond = variances[: -np.clip(len(span) // POINTS_A_MODE, *MAIN_MODES)].sum() / variances.sum()
    covariance += SMOOTH_SHARE * max(beyond, least) * _smooth_like(covariance, smooth, span)
    velocity = changes.T @ changes * np.trace(covariance) / max((changes**2).sum(), 1e-30)
    covariance += VELOCITY_SHARE * beyond * (velocity - covariance)
    return covariance, float(beyond * variances.sum() / mean.size)


def _recentred(factors: Factors, earlier: Factors) -> Factors:
    """With the earlier average turn and scale: a kept depth means nothing if the view of it drifts."""
    now, before = (nearest_rotation(each.rotations.mean(0)) for each in (factors, earlier))
    scales = factors.scales * earlier.scales.mean() / factors.scales.mean()
    return replace(factors, rotations=factors.rotations @ now.T @ before, scales=scales)


def learn(
    evidence: Evidence, factors: Factors, smooth: Array, variance: float, rounds: int, progress: Progress = silent,
    keep_depth: bool = False,
) -> tuple[Factors, Belief]:  # fmt: skip
    """Run EM from rigid `factors`, for tracks whose noise has about this `variance`.

    `smooth` is a `smooth_motion`. With `keep_depth`, the mean's z stays that of the start.
    """
    points, span = evidence.points, evidence.span
    misfit = max(float(np.nanmean((points - factors.points[..., :2]) ** 2)), 1e-10)
    # A large deformation also changes the apparent scale, and dividing that out would bend its modes. So the
    # scale is free only if it varies more than the deformation could make it.
    similarities = 7 if factors.scales.var() * radius(factors.shapes[0]) ** 2 > misfit else 6
    if similarities == 6:
        factors = replace(factors, scales=np.ones(len(points)))
    first, covariance = span @ (span.T @ factors.shapes[0]), misfit * np.kron(span.T @ smooth @ span, np.eye(3))
    belief = Belief(first, covariance, 0.3 * misfit, similarities, span)
    before: tuple[Array, Array] | None = None
    for done in range(rounds):
        progress(1 - (1 - done / rounds) ** 2)
        expectation, earlier, least = Expectation(belief, factors, evidence), factors, FIRST_SHARE * COOLING**done
        factors = expectation.posterior(expectation.mean_step(keep_depth))
        if keep_depth:
            factors = _recentred(factors, earlier)
        covariance, beyond = _maximize(factors.shapes, expectation.doubt(), smooth, span, least)
        del expectation
        change = np.diff([np.diff(f.points[..., 2], axis=1) for f in (earlier, factors)], axis=0).std()
        last = done == rounds - 1 or (change < SETTLED and least * covariance.trace() / first.size < beyond / 4)
        mean, root = now = factors.shapes.mean(0), square_root(covariance)
        if before is not None and not last:
            ease = min(done / 4, 1)
            mean = mean + ease * MEAN_MOMENTUM * (mean - before[0])
            root = root + ease * COVARIANCE_MOMENTUM * (root - before[1])
        before, mean = now, mean - mean.mean(0)
        if keep_depth:
            mean[:, 2] = first[:, 2]
        similar = np.linalg.qr((span.T @ similarity_motions(mean)).reshape(7, -1)[:similarities].T)[0]
        root = root - similar @ (similar.T @ root)
        belief = Belief(mean, root @ root.T, max(variance, 0.01 * beyond, 1e-9), similarities, span)
        if last:
            break
    return factors, belief


def infer(belief: Belief, factors: Factors, points: Array, progress: Progress) -> Factors:
    """The shapes and poses of any number of frames under a belief, from roughly right poses."""
    parts = []
    for piece in chunks(len(points), 500):
        progress(piece.start / len(points))
        found, evidence = factors.during(piece), Evidence.of(points[piece], belief.span)
        for _ in range(3):
            found = Expectation(belief, found, evidence).posterior(np.zeros((belief.span.shape[1], 3)))
        parts.append(found)
    return Factors.joined(parts)
