"""Fit every frame on its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..gaussian import Gaussian
from ..geometry.camera import View, project
from ..geometry.rigid import compose
from . import blocks
from .evidence import Precision
from .solver import Fit, minimize
from .state import State
from .terms import PoseDamping, WeightPrior, seen_points

SETTLED = 2e-3  # in model sizes; Gauss-Newton leaves an error of about its square
STRAIGHT = 0.2  # in the tracks' errors, RMS: by how much the last step's linear model may have missed a frame
STANDARD_PRIORS = (WeightPrior(), PoseDamping())


def fit_frames(
    model: Gaussian,
    views: Sequence[View],
    state: State,
    precisions: Sequence[Precision],
    *,
    free: bool,
    steps: int = 20,
) -> Fit:
    """The most likely shape of each frame, and with `free` its pose, starting from `state`.

    Goldman et al., equation 9. One step is exact for orthographic cameras and a known pose; otherwise
    it is linearised again until the points settle (section 4.1).
    """
    terms = [*seen_points(views, precisions), *STANDARD_PRIORS]
    return minimize(model, terms, state, free=free, steps=1 if _linear(views, free) else steps, tolerance=SETTLED)


def onto_rays(model: Gaussian, views: Sequence[View], state: State, precisions: Sequence[Precision]) -> State:
    """A start for a fixed head: each point moved onto its rays by itself, which needs no matrix of the modes.

    From there a point mostly slides along its rays, where projection is linear, so one full step is often enough.
    """
    deviation = np.sqrt((model.basis**2).sum(0).mean() + model.noise**2)
    loose = Gaussian.rigid(model.mean, float(deviation))
    start = State.at_rest(loose, state.rotations, state.translations)
    placed = minimize(loose, seen_points(views, precisions), start, free=False, steps=1).state
    return replace(state, detail=placed.detail)


def settled(fit: Fit, views: Sequence[View]) -> bool:
    """Whether another step would change nothing that matters."""
    if fit.reach < SETTLED or _linear(views, fit.system.free):
        return True
    if fit.system.free or fit.reach > 1:  # so long a step was cut short
        return False
    equations = fit.equations
    shapes = fit.state.shapes(equations.model)
    moves = np.moveaxis(shapes - equations.shapes, -1, 0)
    for view, sighting, precision in zip(views, equations.sightings, equations.precisions, strict=True):
        seen = project(compose(view.camera.matrix, fit.state.rotations, fit.state.translations), shapes)
        bends = np.moveaxis(view.points - seen, -1, 0) - sighting.residuals + blocks.apply(sighting.jacobians, moves)
        squares = np.where(sighting.usable, (bends**2).sum(0) * precision, 0)
        if not (squares.sum(1) <= STRAIGHT**2 * sighting.usable.sum(1)).all():
            return False
    return True


def _linear(views: Sequence[View], free: bool) -> bool:
    return not free and all(view.camera.orthographic for view in views)
