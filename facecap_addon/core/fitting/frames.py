"""Fit every frame on its own."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..gaussian import Gaussian
from ..geometry.camera import View
from .evidence import gather, sight
from .state import State
from .system import System

MOST_STEPS = 20
SETTLED = 2e-3  # in model sizes; Gauss-Newton leaves an error of about its square


def fit_frames(model: Gaussian, views: Sequence[View], state: State, noise: float) -> tuple[State, Array]:
    """The most likely state in the poses of `state`, and each point's covariance (3 x 3 x F x N).

    Goldman et al., equation 9. One step is exact for orthographic cameras; perspective ones are
    linearised again until the points settle (section 4.1). `noise` is in pixels.
    """
    exact = all(view.camera.orthographic for view in views)
    for _ in range(1 if exact else MOST_STEPS):
        shapes = state.shapes(model)
        sightings = [sight(view, state, shapes) for view in views]
        system = System(model, state, shapes, gather(sightings, [noise**-2] * len(views)), free=False)
        covariances = _covariances(system)
        state, reach = system.advance((covariances @ (system.gradient - state.weights)[..., None])[..., 0])
        if reach.max() < SETTLED:
            break
    return state, system.point_covariances(covariances, with_pose=False)


def _covariances(system: System) -> Array:
    """Equation 10, inverted once for each run of frames that are seen in the same way."""
    starts = np.r_[True, np.diff(system.information, axis=2).any((0, 1, 3))]
    inverses = np.linalg.inv(system.hessian(np.flatnonzero(starts)) + np.eye(system.modes))
    return inverses[np.cumsum(starts) - 1]
