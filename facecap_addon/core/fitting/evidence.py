"""What the cameras say about each head-space point, linearised where the point now is."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry.camera import View, linearize
from ..geometry.rigid import compose
from . import blocks
from .state import State

Precision = Array | float
"""Of a view's observations, in 1 / pixel²: one number, F x N, or a matrix for each, F x N x 2x2."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Moving a point by d costs d @ information @ d / 2 - pull @ d; 3 x 3 x F x N and 3 x F x N."""

    information: Array
    pull: Array


@dataclass(frozen=True, eq=False)
class Sighting:
    """One view's `residuals` (2 x F x N, pixels) and their `jacobians` by the points (2 x 3 x F x N).

    Both are zero where a point is not `usable` (F x N): unobserved, or at or behind the lens.
    """

    residuals: Array
    jacobians: Array
    usable: Array

    @property
    def squares(self) -> Array:
        """The squared length of each residual, F x N."""
        return (self.residuals**2).sum(0)

    @property
    def squared_zoom(self) -> Array:
        """The square of the pixels that a unit of length covers at each point, F x N."""
        return (self.jacobians**2).sum((0, 1)) / 2

    def evidence(self, precision: Precision) -> Evidence:
        if isinstance(precision, np.ndarray) and precision.ndim == 4:
            weighted = blocks.product(np.moveaxis(precision, (2, 3), (0, 1)), self.jacobians)
        else:
            weighted = self.jacobians * precision
        transposed = weighted.swapaxes(0, 1)
        return Evidence(blocks.product(transposed, self.jacobians), blocks.apply(transposed, self.residuals))


def sight(view: View, state: State, shapes: Array, sloped: Array | None = None) -> Sighting:
    """Compare a view with the head-space `shapes` in the poses of `state`; the Jacobians are at `sloped` if given."""
    matrices = compose(view.camera.matrix, state.rotations, state.translations)
    pixels, jacobians = linearize(matrices, shapes)
    if sloped is not None:
        jacobians = linearize(matrices, sloped)[1]
    residuals = np.subtract(np.moveaxis(view.points, -1, 0), np.moveaxis(pixels, -1, 0), order="C")
    usable = np.isfinite(residuals[0]) & np.isfinite(jacobians[..., 0, 0])
    jacobians = np.moveaxis(jacobians, (-2, -1), (0, 1))
    return Sighting(np.where(usable, residuals, 0), np.where(usable, jacobians, 0), usable)
