"""The default method on a take of any length: learn from some frames, infer all, and smooth."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, observed, spaced
from ..progress import Progress, part
from . import procrustean, temporal
from .factors import Factors

NOISE_MARGIN = 2.0  # an underestimate of the noise is learned as deformation, which costs more than an overestimate
SCREENING_ROUNDS = 8


def _learn(points: Array, rigid: Factors, rounds: int, progress: Progress) -> tuple[Factors, procrustean.Belief]:
    seen = observed(points)
    frames = spaced(np.flatnonzero(seen.any(1)), int(np.clip(4e6 / points.shape[1] ** 2, 100, 400)))
    for track in np.flatnonzero(seen[frames].sum(0) < 4):
        frames = np.union1d(frames, spaced(np.flatnonzero(seen[:, track]), 4))
    variance = NOISE_MARGIN * temporal.noise_variance(points, rigid) if temporal.continuous(points) else 0.0
    factors, belief = procrustean.learn(points[frames], rigid.during(frames), variance, part(progress, 0, 0.85), rounds)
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
