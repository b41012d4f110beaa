"""Let a prior learn from a solved take, so that it improves with use."""

from dataclasses import replace

import numpy as np

from ..errors import FaceCapError
from ..gaussian import Gaussian, principal_axes
from .checks import check_prior
from .conditioning import AFFORDABLE_MODES
from .dynamics import learn_dynamics
from .matching import FEWEST_FRAMES
from .prior import Prior
from .solving import Solution


def update_prior(prior: Prior, solution: Solution, *, fps: float | None = None) -> Prior:
    """The prior pooled with the frames of a solution on which two cameras saw at least half the markers.

    One camera's depth is the prior's own guess, and would teach it nothing. `fps` is the solved
    take's rate, if it is not the prior's. `mode_errors` stays that of the takes first learned from.
    """
    check_prior(prior)
    if solution.shapes.shape[1:] != prior.mean.shape:
        raise FaceCapError("The solution has other markers than the prior. Solve the take with this prior.")
    cameras = (np.isfinite(solution.errors) & ~np.array(solution.outliers)).sum(0)
    good = (cameras >= 2).mean(1) >= 0.5
    if good.sum() < FEWEST_FRAMES:
        raise FaceCapError(
            f"Updating a prior takes {FEWEST_FRAMES} frames on which two cameras see half the markers, "
            f"and this take has {good.sum()}. Solve a take with two or more cameras."
        )
    shapes = solution.shapes[good]
    share = len(shapes) / (len(shapes) + prior.frames)
    shift, offsets = (shapes.mean(0) - prior.mean).ravel(), (shapes - shapes.mean(0)).reshape(len(shapes), -1)
    doubt = np.diag(np.repeat((solution.sigma[good] ** 2).mean(0) / 3, 3))
    covariance = (1 - share) * (prior.covariance + share * np.outer(shift, shift))
    covariance += share * (offsets.T @ offsets / len(shapes) + doubt)
    variances, axes = principal_axes(covariance)
    signal = (variances - prior.noise**2).clip(1e-3 * prior.noise**2)
    modes = max(len(prior.basis), min(int((signal > prior.noise**2).sum()), AFFORDABLE_MODES))
    basis = (axes * np.sqrt(signal)[:, None])[:modes]
    model = Gaussian(prior.mean + share * shift.reshape(-1, 3), basis.reshape(modes, -1, 3), prior.noise)
    carry = prior.basis.reshape(len(prior.basis), -1) @ axes[:modes].T / np.sqrt(signal[:modes])
    stretches = np.split(shapes, np.flatnonzero(np.diff(np.flatnonzero(good)) > 1) + 1)
    rate = fps / prior.fps if fps and prior.fps else 1.0
    shown, fresh = learn_dynamics(model, stretches, [rate] * len(stretches))
    # The old dynamics holds for as much of each new mode as the old prior supplies, and the take's for the rest.
    shares, turn = np.linalg.eigh(np.eye(modes) - (1 - share) * carry.T @ carry)
    rest = (turn * np.sqrt(shares.clip(0))) @ turn.T
    variograms = (1 - share) * carry.T @ prior.variograms @ carry + rest @ fresh @ rest
    shown = (1 - share) * carry.T @ prior.shown @ carry + share * shown
    return replace(
        prior, mean=model.mean, basis=model.basis, shown=shown, frames=prior.frames + len(shapes), variograms=variograms
    )
