"""Fit every frame on its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..gaussian import Gaussian
from ..geometry.camera import View
from ..linear import invert
from .evidence import Sighting, gather, sight
from .state import State
from .system import System

SETTLED = 2e-3  # in model sizes; Gauss-Newton leaves an error of about its square
Precisions = Sequence[Array | float]
"""For each view, the precision of its observations in 1 / pixel²: one number, or F x N."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted `state`, and the last `step` (F x D) towards it with that one's system and sightings.

    `covariances` (F x D x D) are those of the unknowns. `reach` is how far a point moved, in model sizes.
    """

    state: State
    reach: float
    step: Array
    system: System
    sightings: Sequence[Sighting]
    covariances: Array

    @cached_property
    def spread(self) -> Array:
        """The covariance of each point's place on the face, 3 x 3 x F x N."""
        return self.system.point_covariances(self.covariances, with_pose=False)

    @cached_property
    def seen_spread(self) -> Array:
        """The same with the doubt about the head's pose, as the cameras see it."""
        return self.system.point_covariances(self.covariances, with_pose=True) if self.system.free else self.spread


def fit_frames(
    model: Gaussian, views: Sequence[View], state: State, precisions: Precisions, *, free: bool, steps: int = 20
) -> Fit:
    """The most likely shape of each frame, and with `free` its pose, starting from `state`.

    Goldman et al., equation 9. One step is exact for orthographic cameras and a known pose; otherwise
    it is linearised again until the points settle (section 4.1).
    """
    for _ in range(steps):
        shapes = state.shapes(model)
        sightings = [sight(view, state, shapes) for view in views]
        fit = solve_frames(System(model, state, shapes, gather(sightings, precisions), free=free), sightings)
        if settled(fit, views):
            break
        state = fit.state
    return fit


def settled(fit: Fit, views: Sequence[View]) -> bool:
    return fit.reach < SETTLED or (not fit.system.free and all(view.camera.orthographic for view in views))


def solve_frames(system: System, sightings: Sequence[Sighting]) -> Fit:
    """One step under the weights' standard normal prior."""
    gradient = system.gradient.copy()
    gradient[:, : system.modes] -= system.state.weights
    covariances = _covariances(system)
    step = (covariances @ gradient[..., None])[..., 0]
    state, reach = system.advance(step)
    return Fit(state, reach.max(), step, system, sightings, covariances)


def _covariances(system: System) -> Array:
    """Equation 10, inverted once for each run of frames that are seen in the same way.

    The identity is the weights' prior. For the pose it only damps a step that nothing determines.
    """
    starts = np.r_[True, np.diff(system.information, axis=2).any((0, 1, 3))] | system.free
    hessians = system.hessian(None if starts.all() else np.flatnonzero(starts))
    hessians += np.eye(hessians.shape[1])
    for hessian in hessians:
        hessian[:] = invert(hessian)
    return hessians if starts.all() else hessians[np.cumsum(starts) - 1]
