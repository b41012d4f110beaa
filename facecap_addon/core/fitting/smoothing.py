"""Fit a stretch of frames together, forwards and backwards, so that smoothing has no lag."""

import logging
from collections.abc import Sequence

from ..gaussian import Gaussian
from .limits import Barrier, Limits
from .motion import Dynamics, Motion, PoseMotion, WeightMotion
from .solver import Fit, Term, minimize
from .state import State
from .terms import PoseDamping

ROUNDS = (1, 1, 1, 1)  # the steps of each; the take's liveliness is learned between two
BOUNDED_ROUNDS = (3, 2, 2, 3)  # as many steps in all as the barrier has heights
QUICK_ROUNDS = (6, 1, 1, 2)  # the same, with frames unlinked in the first
_log = logging.getLogger(__name__)


def fit_take(
    model: Gaussian,
    terms: Sequence[Term],
    state: State,
    dynamics: Dynamics | None,
    *,
    free: bool = True,
    strength: float = 1.0,
    limits: Limits | None = None,
    quick: bool = False,
) -> Fit:
    """Refine a frame-by-frame `state` under the `terms`, the weights' `dynamics` and a steadily moving head.

    Each round also learns how lively this take is, mode by mode and frame by frame, which lets a blink through
    while a still face is held still. `strength` scales the smoothing of the last round. Without dynamics nothing
    is smoothed, and the terms must hold a prior on the weights. With `limits` this is the pose and flexion
    estimate of Brand and Bhotika, section 3, under full perspective. It is `quick` if it first nears the limits on
    each frame by itself, for which the terms must hold a prior on the weights too.
    """
    frames = len(state.weights)
    motions: list[Motion] = [WeightMotion(dynamics)] if dynamics else []
    if dynamics and free and frames > 2:
        motions.append(PoseMotion(frames))
    terms = [*terms, PoseDamping()]
    barrier = Barrier(limits) if limits else None
    if barrier:
        terms = [*terms, barrier]
        state = barrier.start(state)
    *learning, last = BOUNDED_ROUNDS if barrier else ROUNDS
    if barrier and quick:
        alone, *learning, last = QUICK_ROUNDS
        state = minimize(model, terms, state, free=free, steps=alone, steady=True).state
    terms = [*terms, *motions]
    for steps in learning:
        fit = minimize(model, terms, state, free=free, steps=steps, steady=True)
        for motion in motions:
            motion.learn(fit)
        state = fit.state
        del fit  # its matrices would double the next round's memory
    for motion in motions:
        motion.strength = strength
    fit = minimize(model, terms, state, free=free, steps=last, steady=True)
    _log.debug("Fitted %d frames together; the last step was %.1e face radii", frames, fit.reach)
    return barrier.finish(fit) if barrier else fit
