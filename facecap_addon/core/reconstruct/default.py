"""The default method on a take of any length: learn from some frames, infer all, and smooth."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, observed
from ..progress import Progress, part
from . import procrustean, temporal
from .factors import Factors
from .span import Evidence
from .trials import FACTORINGS, Trials

LEARNED_FRAMES = 400
SCREENING_FRAMES, SCREENING_ROUNDS = 100, 8


def _learn(
    trials: Trials, keep_depth: bool, count: int, rounds: int, progress: Progress
) -> tuple[Factors, procrustean.Belief]:
    points, frames = trials.points, trials.frames(count)
    start = trials.usual if keep_depth else trials.best.start
    factors, belief = procrustean.learn(
        Evidence.of(points[frames], trials.span), start.during(frames), trials.smooth, trials.variance, rounds,
        part(progress, 0, 0.85), keep_depth,
    )  # fmt: skip
    if len(frames) < len(points):
        nearest = np.interp(np.arange(len(points)), frames, np.arange(len(frames))).round().astype(int)
        factors = procrustean.infer(belief, factors.during(nearest), points, part(progress, 0.85, 1))
    return factors, belief


def find_slips(points: Array, progress: Progress) -> Array:
    """Which observations (F x N) are slips."""
    if not temporal.continuous(points):
        return np.zeros(points.shape[:2], bool)
    trials = Trials(points, factorings=FACTORINGS[:1])
    return temporal.find_slips(points, *_learn(trials, False, SCREENING_FRAMES, SCREENING_ROUNDS, progress))


def factor_procrustean(trials: Trials, progress: Progress) -> Factors:
    """From the likeliest start; a head that does not turn keeps its usual depth."""
    points = trials.points
    factors, belief = _learn(trials, trials.still, LEARNED_FRAMES, procrustean.MOST_ROUNDS, part(progress, 0, 0.85))
    residual = np.nanmean((factors.points[..., :2] - points) ** 2)
    exact = observed(points).all() and residual < 1e-6
    if not exact and temporal.continuous(points):
        factors = temporal.smooth(points, factors, belief, part(progress, 0.85, 1))
    growth = (factors.shapes * belief.mean).sum((1, 2)) / (belief.mean**2).sum()
    return replace(factors, shapes=factors.shapes / growth[:, None, None], scales=factors.scales * growth)
