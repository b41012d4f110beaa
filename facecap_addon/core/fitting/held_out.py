"""How far each observation is from where all the others put it (leave-one-out, from one inverse a frame)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..gaussian import Gaussian
from ..geometry.camera import View
from ..robust import cauchy
from . import blocks
from .equations import Equations
from .evidence import Precision, Sighting, sight
from .frames import STANDARD_PRIORS
from .motion import Dynamics
from .solver import Fit, take_step
from .state import State

SUSPECT = 12.0  # in variances
STEP_ROUNDS = 3
_MEDIAN = 1.386  # of a chi-squared with two degrees of freedom


@dataclass(frozen=True, eq=False)
class HeldOut:
    """One view's observations less their predictions: 2 x F x N, with covariances 2 x 2 x F x N, in pixels."""

    offsets: Array
    covariances: Array
    usable: Array

    def squares(self) -> Array:
        """In variances, F x N."""
        return blocks.squared_length(blocks.inverse(self.covariances), self.offsets)

    def softened(self, noise: float) -> Array:
        """Sequence[Precision] (F x N) under which a suspect observation is as vague as it is far off."""
        squares = self.squares()
        excess = squares / (SUSPECT * typical(squares, self.usable, 1).clip(0.3))
        vagueness = (self.offsets**2).sum(0) * excess * (1 - cauchy(excess**2)) * (excess > 0.5)
        return 1 / (noise**2 + vagueness)


def typical(squares: Array, usable: Array, axis: int | None) -> Array:
    """The factor by which 2D squares exceed a chi-squared, judged by their median; 1 where there are none."""
    if axis is None:
        return typical(squares.ravel(), usable.ravel(), 0)
    middle = usable.sum(axis, keepdims=True) // 2
    medians = np.take_along_axis(np.sort(np.where(usable, squares, np.inf), axis), middle, axis)
    return np.where(np.isfinite(medians), medians / _MEDIAN, 1)


def leave_one_out(sighting: Sighting, spread: Array, precision: Array | float, noise: float) -> HeldOut:
    """From a fit that gave these observations `precision`, and whose points have the covariances `spread`."""
    predicted = blocks.sandwich(sighting.jacobians, spread)
    release = blocks.inverse(blocks.plus_identity(-predicted * precision, 1 + 1e-9))
    covariances = blocks.plus_identity(blocks.product(release, predicted), noise**2)
    sound = sighting.usable & (blocks.determinant(covariances) > 0) & (covariances[0, 0] > 0)
    covariances = np.where(sound, covariances, np.eye(2)[..., None, None])
    return HeldOut(blocks.apply(release, sighting.residuals) * sound, covariances, sound)


def held_out_places(fit: Fit, noise: float) -> list[HeldOut]:
    """Of the positions, in each view of a frame-by-frame fit.

    Its sightings are those that its last step started from, so all is exact for its linear model.
    """
    equations = fit.equations
    moves: Array = np.moveaxis(fit.system.moves(fit.step) + fit.state.detail - equations.state.detail, -1, 0)
    found = []
    for sighting, precision in zip(equations.sightings, equations.precisions, strict=True):
        left = replace(sighting, residuals=sighting.residuals - blocks.apply(sighting.jacobians, moves))
        found.append(leave_one_out(left, fit.seen_spread, precision, noise))
    return found


def held_out_steps(fit: Fit, views: Sequence[View], dynamics: Dynamics, noise: float) -> list[HeldOut]:
    """Of the movements since the frame before, in each view: F - 1 frames."""
    model = fit.system.model
    earlier, later = fit.state.during(slice(None, -1)), fit.state.during(slice(1, None))
    shapes = earlier.shapes(model)
    sightings = []
    for view in views:
        start = sight(view.during(slice(None, -1)), earlier, shapes)
        end = sight(view.during(slice(1, None)), later, shapes)
        both = start.usable & end.usable
        sightings.append(Sighting((end.residuals - start.residuals) * both, end.jacobians * both, both))
    changes = np.sqrt(2 - 2 * dynamics.one.clip(0, 1))
    steps = Gaussian(model.mean, model.basis * changes[:, None, None], model.noise * np.sqrt(2))
    rest = State.at_rest(steps, later.rotations, later.translations)
    noise = noise * np.sqrt(2)
    precisions: list[Precision] = [noise**-2] * len(views)
    for _ in range(STEP_ROUNDS):
        equations = Equations(steps, rest, shapes, shapes, free=fit.system.free)
        for sighting, precision in zip(sightings, precisions, strict=True):
            equations.add_sighting(sighting, precision)
        for prior in STANDARD_PRIORS:
            prior.add_to(equations)
        found = held_out_places(take_step(equations), noise)
        precisions = [held_out.softened(noise) for held_out in found]
    return found
