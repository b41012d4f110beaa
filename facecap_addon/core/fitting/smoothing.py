"""Fit a stretch of frames together, forwards and backwards, so that smoothing has no lag."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..gaussian import Gaussian
from ..geometry.camera import View
from .chain import Chain
from .evidence import gather, sight
from .frames import Fit, Precisions
from .motion import Rhythm, joined, learned_liveliness, learned_steadiness, pose_links
from .state import State
from .system import POSE, System

ROUNDS = 4
FIRST_STEADINESS = 1e5  # the precision of the head's acceleration before any is learned: 0.2 degrees a frame²


def steady_system(
    model: Gaussian, views: Sequence[View], precisions: Precisions, state: State, *, free: bool = True
) -> System:
    """The system at `state`; for a free head, with the slopes of the frames' average shape.

    With slopes at each frame's own shape, a fit would calm the motion by shrinking the face towards the lens.
    """
    shapes = state.shapes(model)
    sloped = np.broadcast_to(shapes.mean(0), shapes.shape) if free else shapes
    return System(
        model, state, sloped, gather([sight(view, state, shapes, sloped) for view in views], precisions), free=free
    )


def fit_smooth(
    model: Gaussian,
    rhythm: Rhythm,
    views: Sequence[View],
    state: State,
    precisions: Precisions,
    *,
    free: bool,
    strength: float,
) -> Fit:
    """Refine a frame-by-frame `state` under the weights' rhythm and a steadily moving head.

    Each round also learns how lively this take is, mode by mode and frame by frame, which lets a
    blink through while a still face is held still. `strength` scales the smoothing of the last round.
    """
    modes, frames = len(model.basis), len(state.weights)
    calm, steadiness = np.ones((frames, modes)), np.full((frames, POSE), FIRST_STEADINESS)
    for left in reversed(range(ROUNDS)):
        system = steady_system(model, views, precisions, state, free=free)
        expected = rhythm.links(state.weights)
        links = replace(expected, precisions=expected.precisions * calm)
        if free:
            links = joined(links, pose_links(model, state, steadiness))
        if not left:
            links.precisions[1:] *= strength**2
        hessians = system.hessian()
        hessians[:, modes:, modes:] += np.eye(hessians.shape[1] - modes)
        chain = Chain(hessians, links)
        step = chain.solve(system.gradient + links.gradient())
        state, reach = system.advance(step)
        covariances, variances = chain.covariances()
        del chain, hessians
        if left:
            calm = 1 / learned_liveliness(rhythm.links(state.weights), calm, variances[:, :modes])
            if free and frames > 2:
                steadiness = learned_steadiness(pose_links(model, state, steadiness), variances[:, modes:])
    return Fit(state, reach.max(), step, system, (), covariances)
