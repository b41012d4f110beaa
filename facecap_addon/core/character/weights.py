"""What is known of a face's shape key weights before any take: they are small, sparse and smooth."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..fitting.limits import Limits
from ..fitting.motion import Dynamics
from ..fitting.smoothing import fit_take
from ..fitting.solver import Fit, Term
from ..fitting.state import State
from ..fitting.terms import Sparsity, WeightPrior
from ..gaussian import Gaussian

SPREAD = 0.3  # of a weight, before the take has shown otherwise
SPARSITY = 1.7  # nats a frame for a weight of 1
SECONDS = 0.25  # over which a weight forgets its value
TAILS = 4.0  # degrees of freedom of a weight's changes
OPPOSED = 0.9  # minus the cosine between shapes that undo each other


def face_dynamics(shapes: int, fps: float) -> Dynamics:
    """Those of a critically damped spring."""
    lags = np.array([1, 2]) / (SECONDS * fps)
    one, two = (1 + lags) * np.exp(-lags)
    return Dynamics(np.full(shapes, one), np.full(shapes, two), SPREAD, TAILS)


def fit_shape_keys(
    model: Gaussian,
    evidence: Sequence[Term],
    state: State,
    limits: Limits,
    *,
    fps: float,
    strength: float = 1.0,
    sparsity: float = SPARSITY,
) -> Fit:
    """`fit_take` under these priors, with a free head. At `fps` 0 nothing is smoothed."""
    terms = [*evidence, Sparsity(sparsity * limits.signs)]
    if not fps:
        return fit_take(model, [*terms, WeightPrior(SPREAD)], state, None, limits=limits)
    return fit_take(model, terms, state, face_dynamics(len(model.basis), fps), strength=strength, limits=limits)


def cancel_opposed(weights: Array, deltas: Array, limits: Limits) -> Array:
    """F x K weights in which, of two shapes that undo each other, only the stronger is on.

    A fit uses what is left when both are on to mimic whatever the character cannot do.
    """
    weights = weights.copy()
    flat = deltas.reshape(len(deltas), -1)
    products = flat @ flat.T
    lengths = np.sqrt(products.diagonal())
    one_sided = np.outer(limits.lowest == 0, limits.lowest == 0)
    for pair in np.argwhere(np.triu(one_sided & (products < -OPPOSED * np.outer(lengths, lengths)))):
        for strong, weak in (pair, pair[::-1]):
            frames = weights[:, strong] * lengths[strong] >= weights[:, weak] * lengths[weak]
            frames &= np.isnan(limits.held[:, pair]).all(1)
            weights[frames, strong] += weights[frames, weak] * products[strong, weak] / lengths[strong] ** 2
            weights[frames, weak] = 0
    return weights.clip(limits.lowest, limits.highest)
