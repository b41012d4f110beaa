"""How far each observation is from where all the others put it (leave-one-out, from one inverse a frame)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..gaussian import Gaussian
from ..geometry.camera import View
from . import blocks
from .evidence import Sighting, gather, sight
from .frames import Fit, Precisions, solve_frames
from .motion import Rhythm
from .state import State
from .system import System

SUSPECT = 12.0  # in variances
STEP_ROUNDS = 3
_MEDIAN = 1.386  # of a chi-squared with two degrees of freedom


@dataclass(frozen=True, eq=False)
class Surprise:
    """One view's observations less their predictions: 2 x F x N, with covariances 2 x 2 x F x N, in pixels."""

    offsets: Array
    covariances: Array
    usable: Array

    def squares(self) -> Array:
        """In variances, F x N."""
        return blocks.squared_length(blocks.inverse(self.covariances), self.offsets)

    def softened(self, noise: float) -> Array:
        """Precisions (F x N) under which a suspect observation is as vague as it is far off."""
        squares = self.squares()
        excess = squares / (SUSPECT * typical(squares, self.usable, 1).clip(0.3))
        return 1 / (noise**2 + (self.offsets**2).sum(0) * excess**3 / (1 + excess**2) * (excess > 0.5))


def typical(squares: Array, usable: Array, axis: int | None) -> Array:
    """The factor by which 2D squares exceed a chi-squared, judged by their median; 1 where there are none."""
    if axis is None:
        return typical(squares.ravel(), usable.ravel(), 0)
    middle = usable.sum(axis, keepdims=True) // 2
    medians = np.take_along_axis(np.sort(np.where(usable, squares, np.inf), axis), middle, axis)
    return np.where(np.isfinite(medians), medians / _MEDIAN, 1)


def leave_one_out(sighting: Sighting, spread: Array, precision: Array | float, noise: float) -> Surprise:
    """From a fit that gave these observations `precision`, and whose points have the covariances `spread`."""
    predicted = blocks.sandwich(sighting.jacobians, spread)
    release = blocks.inverse(blocks.plus_identity(-predicted * precision, 1 + 1e-9))
    covariances = blocks.plus_identity(blocks.product(release, predicted), noise**2)
    sound = sighting.usable & (blocks.determinant(covariances) > 0) & (covariances[0, 0] > 0)
    covariances = np.where(sound, covariances, np.eye(2)[..., None, None])
    return Surprise(blocks.apply(release, sighting.residuals) * sound, covariances, sound)


def _surprises(fit: Fit, sightings: Sequence[Sighting], precisions: Precisions, noise: float) -> list[Surprise]:
    """The sightings are those that the fit's last step started from, so all is exact for its linear model."""
    system, found = fit.system, []
    moves: Array = np.moveaxis(system.moves(fit.step) + fit.state.detail - system.state.detail, -1, 0)
    for sighting, precision in zip(sightings, precisions, strict=True):
        left = Sighting(
            sighting.residuals - blocks.apply(sighting.jacobians, moves), sighting.jacobians, sighting.usable
        )
        found.append(leave_one_out(left, fit.seen_spread, precision, noise))
    return found


def place_surprises(fit: Fit, precisions: Precisions, noise: float) -> list[Surprise]:
    """Of the positions, in each view of a frame-by-frame fit."""
    return _surprises(fit, fit.sightings, precisions, noise)


def step_surprises(fit: Fit, views: Sequence[View], rhythm: Rhythm, noise: float) -> list[Surprise]:
    """Of the movements since the frame before, in each view: F - 1 frames."""
    model, free = fit.system.model, fit.system.free
    earlier, later = fit.state.during(slice(None, -1)), fit.state.during(slice(1, None))
    shapes, sightings = earlier.shapes(model), []
    for view in views:
        start, end = (
            sight(view.during(slice(None, -1)), earlier, shapes),
            sight(view.during(slice(1, None)), later, shapes),
        )
        both = start.usable & end.usable
        sightings.append(Sighting((end.residuals - start.residuals) * both, end.jacobians * both, both))
    steps = Gaussian(
        model.mean, model.basis * np.sqrt(2 - 2 * rhythm.one.clip(0, 1))[:, None, None], model.noise * np.sqrt(2)
    )
    rest, noise = State.at_rest(steps, later.rotations, later.translations), noise * np.sqrt(2)
    precisions: Precisions = [noise**-2] * len(views)
    for _ in range(STEP_ROUNDS):
        system = System(steps, rest, shapes, gather(sightings, precisions), free=free)
        found = _surprises(solve_frames(system, sightings), sightings, precisions, noise)
        precisions = [surprise.softened(noise) for surprise in found]
    return found
