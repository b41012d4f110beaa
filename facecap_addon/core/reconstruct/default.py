"""The default method on a take of any length: learn from some frames, infer all, and smooth."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, observed
from ..progress import Progress, part
from . import holding, procrustean, temporal
from .factors import Factors
from .span import Evidence, with_detail
from .trials import Trials

LEARNED_FRAMES = 400
SCREENING_FRAMES, SCREENING_ROUNDS = 100, 8
STARTING_ROUNDS = 20  # before the shapes are tied in time
WALKED_FRAMES, WALKED_COMBINATIONS = 1000, 24
EXACT = 1e-6  # in radii squared: tracks with less noise need no smoothing


def _learn(
    trials: Trials, start: Factors, count: int, rounds: int, progress: Progress, keep_depth: bool = False
) -> tuple[Factors, procrustean.Belief]:
    points, frames = trials.points, trials.frames(count)
    factors, belief = procrustean.learn(
        Evidence.of(points[frames], trials.span), start.during(frames), trials.smooth, trials.variance, rounds,
        part(progress, 0, 0.85), keep_depth,
    )  # fmt: skip
    if len(frames) < len(points):
        nearest = np.interp(np.arange(len(points)), frames, np.arange(len(frames))).round().astype(int)
        factors = procrustean.infer(belief, factors.during(nearest), points, part(progress, 0.85, 1))
    return factors, belief


def find_slips(trials: Trials, progress: Progress) -> Array:
    """Which observations (F x N) are slips."""
    if not temporal.continuous(trials.points):
        return np.zeros(trials.points.shape[:2], bool)
    found = _learn(trials, trials.quick.start, SCREENING_FRAMES, SCREENING_ROUNDS, progress)
    return temporal.find_slips(trials.points, *found)


def factor_procrustean(trials: Trials, progress: Progress) -> Factors:
    """From the likeliest start; a head that does not turn keeps its usual depth."""
    factors = (_walked if _can_walk(trials) else _smoothed)(trials, progress).centred()
    mean = factors.shapes.mean(0)
    growth = (factors.shapes * mean).sum((1, 2)) / (mean**2).sum()
    return replace(factors, shapes=factors.shapes / growth[:, None, None], scales=factors.scales * growth)


def _can_walk(trials: Trials) -> bool:
    """Whether so little motion stands above the noise that the covariance of its steps can be learned."""
    (frames, count), combinations = trials.points.shape[:2], trials.span.shape[1]
    few = combinations <= WALKED_COMBINATIONS and combinations < count
    return few and frames <= WALKED_FRAMES and trials.variance > EXACT and trials.turns


def _walked(trials: Trials, progress: Progress) -> Factors:
    factors, belief = _learn(trials, trials.best.start, LEARNED_FRAMES, STARTING_ROUNDS, part(progress, 0, 0.2))
    evidence = Evidence.of(trials.points, trials.span)
    factors = holding.learn(evidence, factors, belief, trials.smooth, part(progress, 0.2, 1))
    return with_detail(trials.points, factors, belief.variance)


def _smoothed(trials: Trials, progress: Progress) -> Factors:
    points, start = trials.points, trials.usual if trials.still else trials.best.start
    factors, belief = _learn(
        trials, start, LEARNED_FRAMES, procrustean.MOST_ROUNDS, part(progress, 0, 0.85), trials.still
    )
    exact = observed(points).all() and np.nanmean((factors.points[..., :2] - points) ** 2) < EXACT
    if not exact and temporal.continuous(points):
        factors = temporal.smooth(points, factors, belief, part(progress, 0.85, 1))
    return factors
