"""The default method on a take of any length: learn from some frames, infer all, and smooth."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, observed, spaced, transposed
from ..progress import Progress, part, silent
from . import procrustean, temporal
from .factors import Factors, complete_rotations

NOISE_MARGIN = 2.0  # an underestimate of the noise is learned as deformation, which costs more than an overestimate
SCREENING_ROUNDS, TRIAL_FRAMES = 8, 60
DOME_DEPTH, DEEPEST = 0.3, 0.7  # RMS, in radii of the image: of a usual face, and of any


def _better_start(points: Array, rigid: Factors, variance: float) -> Factors:
    """The rigid factorisation or, if that is too deep for a face and a few rounds make a dome likelier, the dome.

    Where the head turns less than the face moves, the factorisation takes an expression for depth.
    """
    spreads = rigid.points.var(1).mean(0)
    if spreads[2] < DEEPEST**2 * spreads[:2].sum():
        return rigid
    frames = spaced(np.flatnonzero(observed(points).any(1)), TRIAL_FRAMES)

    def cost(start: Factors) -> float:
        factors, belief = procrustean.learn(points[frames], start.during(frames), variance, silent, SCREENING_ROUNDS)
        return procrustean.Expectation(belief, factors, points[frames]).cost()

    return min(rigid, _dome(rigid), key=cost)


def _dome(rigid: Factors) -> Factors:
    """The average image, bulged like a face, with the poses that carry it onto the rigid factorisation's images."""
    images = rigid.points[..., :2]
    middles = images.mean(1)
    flat = (images - middles[:, None]) @ (1, 1j)
    outline = np.linalg.svd(flat, full_matrices=False)[2][0] * np.sqrt(flat.shape[1])
    depth = np.abs(outline) ** 2
    shape = np.c_[outline.real, outline.imag, DOME_DEPTH * (depth - depth.mean()) / depth.std().clip(1e-9)]
    rotations, scales = complete_rotations(transposed(np.linalg.pinv(shape) @ (images - middles[:, None])))
    return Factors(
        np.broadcast_to(shape * scales.mean(), rigid.shapes.shape), rotations, scales / scales.mean(), middles
    )


def _learn(points: Array, rigid: Factors, rounds: int, progress: Progress) -> tuple[Factors, procrustean.Belief]:
    seen = observed(points)
    frames = spaced(np.flatnonzero(seen.any(1)), int(np.clip(4e6 / points.shape[1] ** 2, 100, 400)))
    for track in np.flatnonzero(seen[frames].sum(0) < 4):
        frames = np.union1d(frames, spaced(np.flatnonzero(seen[:, track]), 4))
    variance = NOISE_MARGIN * temporal.noise_variance(points, rigid) if temporal.continuous(points) else 0.0
    start = _better_start(points, rigid, variance).during(frames)
    factors, belief = procrustean.learn(points[frames], start, variance, part(progress, 0, 0.85), rounds)
    if len(frames) < len(points):
        nearest = np.interp(np.arange(len(points)), frames, np.arange(len(frames))).round().astype(int)
        factors = procrustean.infer(belief, factors.during(nearest), points, part(progress, 0.85, 1))
    return factors, belief


def find_slips(points: Array, rigid: Factors, progress: Progress) -> Array:
    """Which observations (F x N) are slips."""
    if not temporal.continuous(points):
        return np.zeros(points.shape[:2], bool)
    return temporal.find_slips(points, *_learn(points, rigid, SCREENING_ROUNDS, progress))


def factor_procrustean(points: Array, rigid: Factors, modes: int | None, progress: Progress) -> Factors:
    """It has no use for `modes`."""
    factors, belief = _learn(points, rigid, procrustean.MOST_ROUNDS, part(progress, 0, 0.85))
    residual = np.nanmean((factors.points[..., :2] - points) ** 2)
    exact = observed(points).all() and residual < 1e-6
    if not exact and temporal.continuous(points):
        factors = temporal.smooth(points, factors, belief, part(progress, 0.85, 1))
    growth = (factors.shapes * belief.mean).sum((1, 2)) / (belief.mean**2).sum()
    return replace(factors, shapes=factors.shapes / growth[:, None, None], scales=factors.scales * growth)
