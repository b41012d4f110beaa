"""Shape key weights within their limits, with the head's pose, over a stretch of frames.

This is the pose and flexion estimate of Brand and Bhotika, section 3, under full perspective and with
a prior in time. The limits are kept by a primal-dual interior-point method.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fitting.chain import Chain, Links
from ..fitting.frames import Fit
from ..fitting.motion import Rhythm, joined, learned_liveliness, learned_steadiness, pose_links
from ..fitting.smoothing import FIRST_STEADINESS
from ..fitting.state import State
from ..fitting.system import POSE, System
from ..gaussian import Gaussian

SPREAD = 0.3  # of a weight, before the take has shown otherwise
SPARSITY = 1.7  # nats a frame for a weight of 1
SECONDS = 0.25  # over which a weight forgets its value
BARRIERS = (1, 0.5, 0.2, 0.1, 0.05, 0.05, 0.05, 0.03, 0.02, 0.015)  # in nats, for each step
LEARNING_STEPS = (2, 4, 6)  # after which the take's liveliness is learned
TAILS = 4.0  # degrees of freedom of a weight's changes, which lets a blink through
OPPOSED = 0.9  # minus the cosine between shapes that undo each other
_HELD = 1e8


@dataclass(frozen=True, eq=False)
class Limits:
    """Each weight's `lowest` and `highest` value (K), and values that are `held` (F x K, NaN where free)."""

    lowest: Array
    highest: Array
    held: Array

    def during(self, frames: slice | Array) -> "Limits":
        return replace(self, held=self.held[frames])


def face_rhythm(shapes: int, fps: float) -> Rhythm:
    """That of a critically damped spring; at 0 frames a second, frames are independent."""
    lags = np.array([1, 2]) / (SECONDS * fps) if fps else np.full(2, 50.0)
    one, two = (1 + lags) * np.exp(-lags)
    return Rhythm(np.full(shapes, one), np.full(shapes, two))


def fit_weights(
    model: Gaussian,
    linearized: Callable[[State], System],
    state: State,
    limits: Limits,
    *,
    fps: float,
    strength: float = 1.0,
    sparsity: float = SPARSITY,
) -> Fit:
    """Refine `state` under the evidence that `linearized` gives at any state. At `fps` 0 nothing is smoothed."""
    frames, count = state.weights.shape
    rhythm, margin = face_rhythm(count, fps), 0.03 * (limits.highest - limits.lowest)
    state = replace(state, weights=state.weights.clip(limits.lowest + margin, limits.highest - margin))
    calm, steadiness = np.ones((frames, count)), np.full((frames, POSE), FIRST_STEADINESS)
    held, diagonal = np.isfinite(limits.held), np.arange(count)
    sides, pushes = np.array([1.0, -1.0])[:, None, None], None
    ends = np.array([limits.lowest, limits.highest])[:, None]
    slope = sparsity * ((limits.lowest >= 0) * 1.0 - (limits.highest <= 0))
    for done, barrier in enumerate(BARRIERS):
        system = linearized(state)
        links = _weight_links(rhythm, state.weights)
        links = replace(links, precisions=links.precisions * calm)
        links = joined(links, pose_links(model, state, steadiness * (fps > 0)))
        if fps and done > LEARNING_STEPS[-1]:
            links.precisions[1:] *= strength**2
        room = sides * (state.weights - ends)
        pushes = barrier / room if pushes is None else pushes
        hessians, gradient = system.hessian(), system.gradient + links.gradient()
        hessians[:, diagonal, diagonal] += (pushes / room).sum(0) + _HELD * held
        hessians[:, count:, count:] += np.eye(POSE)
        target = np.nan_to_num(limits.held).clip(limits.lowest + margin / 100, limits.highest - margin / 100)
        gradient[:, :count] += (sides * barrier / room).sum(0) - slope + _HELD * held * (target - state.weights)
        chain = Chain(hessians, links)
        step = chain.solve(gradient)
        pushes = np.maximum((barrier - pushes * sides * step[:, :count]) / room, 0.05 * pushes)
        step[:, :count] = step[:, :count].clip(-0.95 * room[0], 0.95 * room[1])
        state, reach = system.advance(step)
        if done == len(BARRIERS) - 1 or (fps and done in LEARNING_STEPS and frames > 2):
            covariances, variances = chain.covariances()
            if done < len(BARRIERS) - 1:
                expected = _weight_links(rhythm, state.weights)
                lively = learned_liveliness(expected, calm, variances[:, :count])
                squares = (expected.values**2 + variances[:, :count]) * expected.precisions / lively
                calm = np.minimum((TAILS + 1) / (TAILS + squares), 1) / lively
                steadiness = learned_steadiness(pose_links(model, state, steadiness), variances[:, count:])
    # The barrier keeps a weight off its limit by about its own doubt. One that is pressed there belongs on it.
    room = sides * (state.weights - ends)
    pressed = (pushes / room * covariances[:, diagonal, diagonal] > 0.5) & (room < margin)
    weights = np.select([held, *pressed], [limits.held, *ends], state.weights)
    return Fit(replace(state, weights=weights), reach.max(), step, system, (), covariances)


def cancel_opposed(weights: Array, deltas: Array, limits: Limits) -> Array:
    """F x K weights in which, of two shapes that undo each other, only the stronger is on.

    A fit uses what is left when both are on to mimic whatever the character cannot do.
    """
    flat, weights = deltas.reshape(len(deltas), -1), weights.copy()
    products, lengths = flat @ flat.T, np.linalg.norm(flat, axis=1)
    one_sided = np.outer(limits.lowest == 0, limits.lowest == 0)
    for pair in np.argwhere(np.triu(one_sided & (products < -OPPOSED * np.outer(lengths, lengths)))):
        for strong, weak in (pair, pair[::-1]):
            frames = weights[:, strong] * lengths[strong] >= weights[:, weak] * lengths[weak]
            frames &= np.isnan(limits.held[:, pair]).all(1)
            weights[frames, strong] += weights[frames, weak] * products[strong, weak] / lengths[strong] ** 2
            weights[frames, weak] = 0
    return weights.clip(limits.lowest, limits.highest)


def _weight_links(rhythm: Rhythm, weights: Array) -> Links:
    links = rhythm.links(weights)
    return replace(links, precisions=links.precisions / SPREAD**2)
