"""What the cameras say about each head-space point, linearised where the point now is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry.camera import View, linearize
from ..geometry.rigid import compose
from .state import State


@dataclass(frozen=True, eq=False)
class Sighting:
    """One view's `residuals` (2 x F x N, pixels) and their `jacobians` by the points (2 x 3 x F x N).

    Both are zero where a point is not `usable` (F x N): unobserved, or at or behind the lens.
    """

    residuals: Array
    jacobians: Array
    usable: Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """Moving a point by d costs d @ information @ d / 2 - pull @ d; 3 x 3 x F x N and 3 x F x N."""

    information: Array
    pull: Array


def sight(view: View, state: State, shapes: Array, sloped: Array | None = None) -> Sighting:
    """Compare a view with the head-space `shapes` in the poses of `state`; the Jacobians are at `sloped` if given."""
    matrices = compose(view.camera.matrix, state.rotations, state.translations)
    pixels, jacobians = linearize(matrices, shapes)
    if sloped is not None and sloped is not shapes:
        jacobians = linearize(matrices, sloped)[1]
    residuals = np.subtract(np.moveaxis(view.points, -1, 0), np.moveaxis(pixels, -1, 0), order="C")
    usable = np.isfinite(residuals[0]) & np.isfinite(jacobians[..., 0, 0])
    jacobians = np.moveaxis(jacobians, (-2, -1), (0, 1))
    return Sighting(np.where(usable, residuals, 0), np.where(usable, jacobians, 0), usable)


def gather(sightings: Sequence[Sighting], precisions: Sequence[Array | float]) -> Evidence:
    """The sum of the views' evidence, given each observation's precision (F x N, in 1 / pixel²)."""
    jacobians = np.concatenate([sighting.jacobians for sighting in sightings])
    weighted = np.concatenate([s.jacobians * precision for s, precision in zip(sightings, precisions, strict=True)])
    residuals = np.concatenate([sighting.residuals for sighting in sightings])
    return Evidence(
        np.einsum("ri...,rj...->ij...", weighted, jacobians), np.einsum("ri...,r...->i...", weighted, residuals)
    )
