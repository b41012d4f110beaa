"""The linear Gaussian model of 3D points that every solver shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from .arrays import Array
from .geometry.rigid import radius


@dataclass(frozen=True, eq=False)
class Gaussian:
    """points = mean + weights @ basis + noise, with standard normal weights.

    `mean` is N x 3, `basis` K x N x 3, and `noise` the deviation of each coordinate on top of the
    basis. All three are in one length unit.
    """

    mean: Array
    basis: Array
    noise: float

    @staticmethod
    def rigid(shape: Array, noise: float = 0.0) -> "Gaussian":
        """N x 3 points that have no modes."""
        return Gaussian(shape, np.zeros((0, *shape.shape)), noise)

    @cached_property
    def centre(self) -> Array:
        return self.mean.mean(0)

    @cached_property
    def basis_by_point(self) -> Array:
        """N x 3 x K"""
        return np.ascontiguousarray(self.basis.transpose(1, 2, 0))

    @cached_property
    def size(self) -> float:
        """The RMS distance of the mean's points from their centre."""
        return radius(self.mean)

    @property
    def covariance(self) -> Array:
        """The 3N x 3N covariance of the points' coordinates."""
        flat = self.basis.reshape(len(self.basis), self.mean.size)
        return flat.T @ flat + self.noise**2 * np.eye(self.mean.size)

    def shapes(self, weights: Array) -> Array:
        """The points (... x N x 3) that weights (... x K) give."""
        return self.mean + np.tensordot(weights, self.basis, 1)


def matern(first: Array, second: Array, length: float) -> Array:
    """The correlation (A x B) of a smooth field between two sets of points: Matérn's, of order 3/2."""
    return matern_at(cdist(first, second), length)


def matern_at(distances: Array, length: float) -> Array:
    """The same from distances, which may be measured along a surface."""
    scaled = distances * np.sqrt(3) / length
    return (1 + scaled) * np.exp(-scaled)


def principal_axes(covariance: Array) -> tuple[Array, Array]:
    """Variances in falling order, and their unit directions as rows with a repeatable sign."""
    variances, axes = np.linalg.eigh(covariance)
    axes = axes.T[::-1]
    largest = axes[np.arange(len(axes)), np.abs(axes).argmax(1)]
    return variances[::-1].clip(0), axes * np.sign(largest)[:, None]


def truncate(mean: Array, covariance: Array, modes: int) -> Gaussian:
    """The closest Gaussian with `modes` modes: the variance of the others becomes its noise."""
    variances, axes = principal_axes(covariance)
    modes = min(modes, len(variances) - 1)
    noise = variances[modes:].mean()
    basis = axes[:modes] * np.sqrt((variances[:modes] - noise).clip(1e-9 * noise))[:, None]
    return Gaussian(mean, basis.reshape(modes, *mean.shape), float(np.sqrt(noise)))
