"""The point-to-plane step with which points are laid onto a surface."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Array
from .rigid import from_vectors


@dataclass(frozen=True, eq=False)
class PlaneStep:
    """A point p moves to `scale` * `rotation` @ p + `translation`, after the change in any further `weights`."""

    scale: float
    rotation: Array
    translation: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Planes:
    """N `points` that belong on the planes through their `targets` with these unit `normals`, all N x 3.

    `strengths` (N) are one over each distance's expected error.
    """

    points: Array
    targets: Array
    normals: Array
    strengths: Array

    def step(
        self,
        centre: Array,
        size: float,
        *,
        damping: float = 1.0,
        growth: tuple[float, float] | None = None,
        deformation: tuple[Array, Array] | None = None,
        shaping: tuple[Array, Array] | None = None,
    ) -> PlaneStep:
        """One Gauss-Newton step of a similarity about `centre`, damped for each radian, `size` and log of scale.

        `growth` is a Gaussian prior on the log of the scale in place of its damping: (mean, deviation).
        `deformation` adds K standard normal weights: (how far each moves the points along their normals,
        N x K; their present values).
        `shaping` is evidence on those weights alone, in deviations: (slopes M x K; errors M).
        """
        bending, weights = deformation or (np.zeros((len(self.points), 0)), np.zeros(0))
        expected, doubt = growth or (0.0, damping**-0.5)
        arms = self.points - centre
        moving = np.c_[np.cross(arms, self.normals), size * self.normals, (arms * self.normals).sum(1)]
        slopes = np.concatenate([moving, bending], axis=1, dtype=bending.dtype)
        slopes *= self.strengths[:, None].astype(bending.dtype)
        slopes = slopes.astype(float, copy=False)
        errors = ((self.targets - self.points) * self.normals).sum(1) * self.strengths
        hessian = slopes.T @ slopes + np.diag(np.r_[np.full(6, damping), doubt**-2, np.ones(len(weights))])
        gradient = slopes.T @ errors + np.r_[np.zeros(6), expected / doubt**2, -weights]
        if shaping:
            hessian[7:, 7:] += shaping[0].T @ shaping[0]
            gradient[7:] += shaping[0].T @ shaping[1]
        turn, shift, log_scale, changes = np.split(
            cho_solve(cho_factor(hessian, check_finite=False), gradient), [3, 6, 7]
        )
        scale = float(np.exp(log_scale[0]))
        rotation = from_vectors(turn)
        return PlaneStep(scale, rotation, centre + size * shift - scale * rotation @ centre, changes)
