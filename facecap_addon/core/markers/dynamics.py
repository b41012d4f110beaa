"""How quickly the modes of a prior change: learned from the takes, and used to smooth."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..fitting.motion import Dynamics
from ..gaussian import Gaussian

LAGS = (1, 2, 4, 8)


def learn_dynamics(model: Gaussian, takes: Sequence[Array], rates: Sequence[float]) -> tuple[Array, Array]:
    """The K x K covariance of the weights in the takes and, for each of `LAGS`, of their change over that long.

    `takes` are gap-free and in head space; `rates` gives each one's frames for one frame of the prior.
    """
    flat = model.basis.reshape(len(model.basis), -1)
    sizes = (flat**2).sum(1)
    weights = [
        (take - model.mean).reshape(len(take), -1) @ flat.T / np.sqrt(sizes * (sizes + model.noise**2))
        for take in takes
    ]
    shown = np.concatenate(weights).T @ np.concatenate(weights) / sum(map(len, weights))
    shares, axes = np.linalg.eigh(shown)
    scale = 1 / max(shown[0, 0], 0.2)  # the prior is wider than the takes by about this
    # The prior also allows motion that the takes never showed. Much of that differs from take to take but
    # holds still within one, so it is taken to be half as lively as the rest.
    unshown = (axes * (1 - scale * shares).clip(0)) @ axes.T
    variograms = []
    for lag in LAGS:
        spans = [min(max(round(lag * rate), 1), len(take)) for take, rate in zip(weights, rates, strict=True)]
        changes = np.concatenate([take[span:] - take[:-span] for take, span in zip(weights, spans, strict=True)])
        seen = changes.T @ changes / len(changes) if len(changes) else 2 * shown
        variograms.append(scale * seen + unshown / 2 * (seen.diagonal() @ sizes) / (shown.diagonal() @ sizes))
    return shown, np.array(variograms)


def decoupled(model: Gaussian, variograms: Array, step: float) -> tuple[Gaussian, Dynamics]:
    """The same Gaussian in modes that change independently, and their dynamics over `step` of the prior's frames."""
    lags = np.r_[0, LAGS, 8 * LAGS[-1]]
    table = np.concatenate([0 * variograms[:1], variograms, [2 * np.eye(len(model.basis))]])
    one, two = (
        np.tensordot([np.interp(lag, lags, row) for row in np.eye(len(lags))], table, 1) for lag in (step, 2 * step)
    )
    changes, axes = np.linalg.eigh(one)
    turned = Gaussian(model.mean, np.tensordot(axes.T, model.basis, 1), model.noise)
    return turned, Dynamics(1 - changes / 2, 1 - np.einsum("ik,ij,jk->k", axes, two, axes, optimize=True) / 2)
