"""Depth from expressions that are held: EM on shapes that take a random walk, with a pace of its own on each frame.

With frames taken as independent, a strong expression that occurs once is likeliest with too little depth. But while it
is held the face is rigid, and every turn of the head then shows its depth.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, transposed
from ..gaussian import principal_axes
from ..geometry.rigid import nearest_rotation, similarity_motions
from ..linear import invert
from ..progress import Progress
from .factors import Factors
from .procrustean import POSE_SLACK, Belief, moved, point_variances, square_root
from .span import Evidence

ROUNDS, MOMENTUM = 30, 0.7
SMOOTH_SHARE = 0.04  # of a step's covariance that is smooth motion of any pattern
LIFT, NEIGHBOURS = 0.4, 14  # how far skin moves off its surface for each unit along it; the points that give a normal
FREEDOM = 0.3  # of the steps' Student distribution: so few that a step may be of nearly any size
CALM, ALIGNING_ROUNDS = 0.1, 6  # a point that moves under this share of the mean variance counts as still


def learn(evidence: Evidence, factors: Factors, belief: Belief, smooth: Array, progress: Progress) -> Factors:
    """Run EM on consecutive frames, from the `factors` and `belief` that independent frames gave."""
    span, size = evidence.span, len(belief.covariance) - belief.similarities
    factors, calmness = _on_calm_points(factors)
    metric = np.kron(span.T * calmness @ span, np.eye(3))
    changes = span.T @ np.diff(factors.shapes, axis=0)
    covariance = belief.covariance * (changes**2).sum((1, 2)).mean() / belief.covariance.trace()
    slides = _slides(factors.shapes.mean(0))
    stiffness, before = np.ones(len(changes)), None
    for done in range(ROUNDS):
        progress(done / ROUNDS)
        factors = factors.centred()
        motions = (span.T @ similarity_motions(factors.shapes.mean(0))).reshape(7, -1)[: belief.similarities]
        unposed = np.eye(len(metric)) - motions.T @ np.linalg.solve(motions @ metric @ motions.T, motions @ metric)
        variances, axes = principal_axes(unposed @ covariance @ unposed.T)
        modes = np.sqrt(variances[:size, None].clip(1e-14)) * axes[:size]
        factors, steps = _expect(evidence, factors, modes, POSE_SLACK * motions, stiffness, belief.variance)
        stiffness = (size + FREEDOM) / (FREEDOM + np.trace(steps, axis1=1, axis2=2))
        covariance = modes.T @ np.tensordot(stiffness / stiffness.sum(), steps, 1) @ modes
        sliding = _sliding_like(covariance, smooth, span, slides)
        root = now = square_root(covariance + SMOOTH_SHARE * (sliding - covariance))
        if before is not None:
            root = root + min(done / 4, 1) * MOMENTUM * (root - before)
        before, covariance = now, root @ root
    return factors


def _slides(shape: Array) -> Array:
    """N x 3x3: at each point, what shortens the part of a move that leaves the surface."""
    around = shape[cKDTree(shape).query(shape, min(NEIGHBOURS, len(shape)))[1]]
    around -= around.mean(1, keepdims=True)
    normals = np.linalg.eigh(transposed(around) @ around)[1][..., :1]
    return np.asarray(np.eye(3) - (1 - LIFT) * normals @ transposed(normals))


def _sliding_like(covariance: Array, smooth: Array, span: Array, slides: Array) -> Array:
    """The covariance of `smooth` motion along the surface, larger where the given one is, but more even.

    It settles the depth of an expression that is seen from one side only.
    """
    variances = point_variances(covariance, span)
    sizes = np.sqrt(np.sqrt(variances) * variances.sum() / np.sqrt(variances).sum())
    moves = ((span * sizes)[..., None, None] * slides[:, None]).reshape(len(span), -1, 3)
    return np.asarray(sum(along.T @ smooth @ along for along in np.moveaxis(moves, 2, 0).copy()))


def _on_calm_points(factors: Factors) -> tuple[Factors, Array]:
    """With the shapes aligned on the points that move least, and each point's weight in that."""
    for _ in range(ALIGNING_ROUNDS):
        mean, variances = factors.shapes.mean(0), factors.shapes.var(0).sum(1)
        weights = 1 / (variances + CALM * variances.mean() + 1e-30)
        weights /= weights.sum()
        factors = factors.about(weights @ factors.shapes)
        turns = nearest_rotation(transposed(factors.shapes) @ (weights[:, None] * mean))
        factors = replace(factors, shapes=factors.shapes @ turns, rotations=factors.rotations @ turns)
    return factors, weights


def _expect(
    evidence: Evidence, factors: Factors, modes: Array, motions: Array, stiffness: Array, variance: float
) -> tuple[Factors, Array]:
    """The expected shapes and poses, and each step's expected square (F-1 x K x K) in the K `modes`.

    The poses may change by standard normal amounts of the `motions`, which are integrated out.
    """
    mean, rows, size = factors.shapes.mean(0), factors.rows, len(modes)
    frames, count = len(rows), evidence.span.shape[1]
    residuals, whitening = evidence.whitened(rows @ mean.T + factors.shifts[..., None], variance)
    by_axis = np.r_[modes, motions].reshape(-1, count, 3).T.reshape(3, -1)
    slopes = whitening[:, None] @ (rows.reshape(-1, 3) @ by_axis).reshape(frames, 2, count, -1)
    by_mode, by_pose = np.split(slopes.reshape(frames, 2 * count, -1), [size], axis=2)
    posing = np.linalg.inv(transposed(by_pose) @ by_pose + np.eye(len(motions))) @ transposed(by_pose)
    unposed, residuals = by_mode - by_pose @ (posing @ by_mode), residuals.reshape(frames, -1, 1)
    weights, steps = walk_moments(transposed(by_mode) @ unposed, (transposed(unposed) @ residuals)[..., 0], stiffness)
    poses = (posing @ (residuals - by_mode @ weights[..., None]))[..., 0]
    shapes = mean + evidence.span @ (weights @ modes).reshape(frames, count, 3)
    return moved(replace(factors, shapes=shapes), mean, np.pad(poses, ((0, 0), (0, 7 - len(motions))))), steps


def walk_moments(information: Array, pulls: Array, stiffness: Array) -> tuple[Array, Array]:
    """The means (F x K) and expected squared steps of a walk whose steps have the precision `stiffness` (F-1).

    This is `chain_moments` for links that are multiples of the identity, with fewer products.
    Both arrays are overwritten.
    """
    spreads, means = information, pulls
    np.einsum("fii->fi", spreads)[:] += (np.r_[1e-6, stiffness] + np.r_[stiffness, 0])[:, None]
    for frame in range(len(means)):
        if frame:
            spreads[frame] -= stiffness[frame - 1] ** 2 * spreads[frame - 1]
            means[frame] += stiffness[frame - 1] * means[frame - 1]
        spreads[frame] = invert(spreads[frame])
        means[frame] = spreads[frame] @ means[frame]
    later, steps = spreads[-1], spreads[:-1]
    for frame in reversed(range(len(stiffness))):
        gain = stiffness[frame] * spreads[frame]
        means[frame] += gain @ means[frame + 1]
        shared, step = gain @ later, means[frame + 1] - means[frame]
        spread = spreads[frame] + shared @ gain
        steps[frame], later = spread + later - shared - shared.T + step[:, None] * step, spread
    return means, steps
