"""Turn a sample covariance into one that holds for motion the takes did not show.

The sample covariance is mixed with spatially smooth motion and with white noise. The amounts, and
the number of modes that stand out from the noise, are those that best predict stretches of the takes
that were held out. This replaces the hand-set 0.1 mm of Goldman et al., section 3.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..gaussian import principal_axes
from ..geometry.rigid import radius, rigid_motions
from ..progress import Progress

KERNEL_LENGTHS = (0.35, 1.0)  # in face radii
LEAST_NOISE = 1e-4  # in face radii; keeps noise-free takes invertible
MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class Moments:
    """The count, sum (3N) and sum of outer products (3N x 3N) of some frames' offsets from an origin."""

    count: int
    total: Array
    products: Array

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.count + other.count, self.total + other.total, self.products + other.products)

    @property
    def mean(self) -> Array:
        return self.total / self.count

    def scatter(self, centre: Array) -> Array:
        """The mean outer product of the offsets from `centre`."""
        shift = self.mean - centre
        return self.products / self.count - np.outer(self.mean, self.mean) + np.outer(shift, shift)


def pooled(folds: list[Moments]) -> Moments:
    return sum(folds[1:], folds[0])


def ingredients(moments: Moments, shape: Array) -> Array:
    """The covariances to mix (4 x 3N x 3N): the sample's, two smooth kernels and white noise."""
    sample, size = moments.scatter(moments.mean), radius(shape)
    identity = np.eye(len(sample))
    spread = np.sqrt(np.diag(sample).clip(0).reshape(-1, 3).mean(1))
    # Smooth motion must not look like head motion, so it is stabilised the way the takes were.
    motions = rigid_motions(shape).reshape(6, -1).T
    gauge = np.linalg.solve(sample + (3e-5 * np.mean(spread**2) + (1e-6 * size) ** 2) * identity, motions)
    stabilised = identity - motions @ np.linalg.pinv(gauge.T @ motions, 1e-13) @ gauge.T
    kernels = []
    for length in KERNEL_LENGTHS:
        distances = cdist(shape, shape) * np.sqrt(3) / (length * size)
        matern = (1 + distances) * np.exp(-distances) * np.outer(spread, spread)
        kernels.append(stabilised @ np.kron(matern, np.eye(3)) @ stabilised.T)
    return np.array([sample, *kernels, np.mean(spread**2) * identity])


def mix(amounts: Array, parts: Array, shape: Array) -> Array:
    """The covariance with the given amounts of the `ingredients`."""
    return np.tensordot(amounts, parts, 1) + (LEAST_NOISE * radius(shape)) ** 2 * np.eye(shape.size)


def choose_mix(folds: list[Moments], shape: Array, progress: Progress) -> tuple[Array, int]:
    """The amounts for `mix` and the mode count under which each fold is likeliest, given the others."""
    trials = []
    for held in folds:
        others = pooled([fold for fold in folds if fold is not held])
        trials.append((ingredients(others, shape), held.scatter(others.mean)))
    steps = 0

    def cost(logarithms: Array) -> tuple[float, Array]:
        nonlocal steps
        steps += 1
        progress(min(steps / MOST_STEPS, 1))
        amounts, total, slope = np.exp(logarithms), 0.0, np.zeros(len(logarithms))
        for parts, held in trials:
            covariance = mix(amounts, parts, shape)
            precision = np.linalg.inv(covariance)
            total += np.linalg.slogdet(covariance / radius(shape) ** 2)[1] + (precision * held).sum()
            slope += np.tensordot(parts, precision - precision @ held @ precision, 2) * amounts
        return total / len(trials), slope / len(trials)

    start = np.log([1.0, 0.01, 0.01, 0.001])
    bounds = [(-1.0, 1.5), *[(-16.0, 1.0)] * 3]
    options = {"maxfun": MOST_STEPS, "ftol": 1e-6}
    amounts = np.exp(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
    costs = np.mean([_cost_by_modes(mix(amounts, parts, shape), held) for parts, held in trials], axis=0)
    # Modes cost time, so those that together add under 1% to the precision of a coordinate are left to the noise.
    return amounts, max(int(np.argmax(costs < costs.min() + 0.02 * shape.size)), 1)


def _cost_by_modes(covariance: Array, held: Array) -> Array:
    """Twice the negative log-likelihood of the held-out scatter when 0, 1, 2, ... modes are kept."""
    variances, axes = principal_axes(covariance)
    found = np.einsum("ki,ki->k", axes @ held, axes)
    kept = np.r_[0, np.cumsum(np.log(variances) + found / variances)[:-1]]
    left = np.arange(len(variances), 0, -1)
    noise = np.cumsum(variances[::-1])[::-1] / left
    return kept + left * np.log(noise) + np.cumsum(found[::-1])[::-1] / noise
