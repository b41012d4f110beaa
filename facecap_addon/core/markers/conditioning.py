"""Turn a sample covariance into one that holds for motion the takes did not show.

The sample covariance is mixed with that of the face's velocity, which shows the same muscles in far
more independent combinations, with spatially smooth motion, and with white noise. The amounts, and
the number of modes that stand out from the noise, are those that best predict stretches of the takes
that were held out. This replaces the hand-set 0.1 mm of Goldman et al., section 3.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array
from ..gaussian import Gaussian, matern, principal_axes, truncate
from ..geometry.rigid import radius, rigid_motions
from ..linear import invert, invert_with_logdet
from ..progress import Progress

KERNEL_LENGTHS = (0.35, 1.0)  # in face radii
LEAST_NOISE = 1e-4  # in face radii; keeps noise-free takes invertible
TYPICAL_TRACK_ERROR = 2e-3  # in face radii
MOST_STEPS = 30
AFFORDABLE_MODES = 160
INFERRED_MIX = (1.0, 0.2, 0.1, 0.1, 0.03)  # of the `ingredients`: at the wide end of what real takes choose
_VELOCITY_SPAN = 2


@dataclass(frozen=True, eq=False)
class Recording:
    """Gap-free frames (F x 3N) as offsets from the N x 3 `origin`, and the take that each belongs to.

    `doubt` (3N x 3N) is the mean covariance of what was inferred in the gaps.
    """

    origin: Array
    offsets: Array
    takes: Array
    doubt: Array | float = 0.0

    def scatter(self, frames: Array, centre: Array) -> Array:
        offsets = self.offsets[frames] - centre
        return offsets.T @ offsets / len(offsets) + self.doubt

    def ingredients(self, frames: Array) -> Array:
        """From a mask of frames, the covariances to mix (5 x 3N x 3N): sample, velocity, two kernels, white."""
        sample, size = self.scatter(frames, self.offsets[frames].mean(0)), radius(self.origin)
        span, identity = _VELOCITY_SPAN, np.eye(len(sample))
        pairs = frames[span:] & frames[:-span] & (self.takes[span:] == self.takes[:-span])
        changes = (self.offsets[span:] - self.offsets[:-span])[pairs]
        velocity = changes.T @ changes * np.trace(sample) / max((changes**2).sum(), 1e-300)
        spread = np.sqrt(np.diag(sample).reshape(-1, 3).mean(1))
        # Smooth motion must not look like head motion, so it is stabilised the way the takes were.
        stabilised = identity - rigid_motions(self.origin).reshape(6, -1).T @ _gauge(sample, self.origin)
        kernels = []
        for length in KERNEL_LENGTHS:
            smooth = matern(self.origin, self.origin, length * size) * np.outer(spread, spread)
            kernels.append(stabilised @ np.kron(smooth, np.eye(3)) @ stabilised.T)
        return np.array([sample, velocity, *kernels, np.mean(spread**2) * identity])

    def covariance(self, amounts: Array) -> Array:
        """The mix of all frames' ingredients."""
        return _mix(amounts, self.ingredients(np.ones(len(self.offsets), bool)), radius(self.origin))

    def gauge(self) -> Array:
        """6 x N x 3: the small turn and shift in any offsets, measured where the takes move least."""
        return _gauge(self.scatter(np.arange(len(self.offsets)), self.offsets.mean(0)), self.origin).reshape(6, -1, 3)

    def flicker(self, axes: Array) -> float:
        """The variance, along unit directions, of what changes at random from each frame to the next."""
        jolts = np.diff(self.offsets @ axes.T, 2, axis=0)[self.takes[2:] == self.takes[:-2]]
        return float(np.mean(jolts**2) / 6) if jolts.size else np.inf

    def held_out(self) -> list[Array]:
        """Masks of the stretches to hold out: quarters of the whole and, of several takes, a third of each."""
        count = len(self.takes)
        masks = [np.arange(count) * 4 // count == quarter for quarter in range(4)]
        if self.takes.any():
            thirds = np.concatenate([np.arange(length) * 3 // length for length in np.bincount(self.takes)])
            masks += [thirds == third for third in range(3)]
        return [mask for mask in masks if 0 < mask.sum() < count - 2]


def _gauge(sample: Array, shape: Array) -> Array:
    motions = rigid_motions(shape).reshape(6, -1).T
    ridge = 3e-5 * sample.diagonal().mean() + (1e-6 * radius(shape)) ** 2
    weighted = np.linalg.solve(sample + ridge * np.eye(len(sample)), motions).T
    return np.linalg.pinv(weighted @ motions, 1e-13) @ weighted


def _mix(amounts: Array, parts: Array, size: float) -> Array:
    return np.tensordot(amounts, parts, 1) + (LEAST_NOISE * size) ** 2 * np.eye(parts.shape[1])


def choose_mix(recording: Recording, progress: Progress) -> tuple[Array, int]:
    """The amounts for `Recording.covariance`, and the number of modes worth keeping."""
    size = radius(recording.origin)
    trials = [
        (recording.ingredients(~held), recording.scatter(held, recording.offsets[~held].mean(0)))
        for held in recording.held_out()
    ]
    facing = principal_axes(np.cov(recording.origin.T))[1]
    trials = [(_turned(parts, facing) / size**2, _turned(held, facing) / size**2) for parts, held in trials]
    steps = 0

    def cost(logarithms: Array) -> tuple[float, Array]:
        nonlocal steps
        steps += 1
        progress(min(steps / MOST_STEPS, 1))
        amounts, total, slope = np.exp(logarithms), 0.0, np.zeros(len(logarithms))
        for parts, held in trials:
            value, gradient = _held_out_cost(_mix(amounts, parts, 1), held)
            total, slope = total + value, slope + np.tensordot(parts, gradient, 2) * amounts
        return total / len(trials), slope / len(trials)

    start, bounds = np.log([1.0, 0.1, 0.01, 0.01, 0.003]), [(-2.0, 1.5), *[(-16.0, 1.0)] * 4]
    options = {"maxfun": MOST_STEPS, "ftol": 1e-4}
    amounts = np.exp(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
    costs = np.mean([_cost_by_modes(_mix(amounts, parts, 1), held) for parts, held in trials], axis=0)
    # Modes cost time, so those that together add next to nothing to the likelihood are left to the noise.
    return amounts, max(int(np.argmax(costs < costs.min() + 0.001 * len(costs))), 1)


def inferred_mix(recording: Recording) -> tuple[Array, int]:
    """As `choose_mix`, for shapes that a solver inferred.

    They are smoother and of lower rank than a face, so their held-out stretches would ask for no room for new motion.
    """
    return np.array(INFERRED_MIX), min(recording.origin.size - 6, AFFORDABLE_MODES)


def factor(recording: Recording, amounts: Array, useful: int, most: int | None) -> Gaussian:
    """The mixed covariance as modes and noise, with at most `most` modes.

    Smoothing acts on modes alone. So if what `useful` modes leave over drifts rather than flickers, it
    becomes modes too, as far as that is affordable.
    """
    covariance, mean = recording.covariance(amounts), recording.origin + recording.offsets.mean(0).reshape(-1, 3)
    variances, axes = principal_axes(covariance)
    flicker = max(recording.flicker(axes[useful:]), (LEAST_NOISE * radius(mean)) ** 2 / 2)
    most = most or max(AFFORDABLE_MODES, useful)
    if variances[useful:].mean() < 10 * flicker:
        return truncate(mean, covariance, min(useful, most))
    if most < len(variances):
        return truncate(mean, covariance, most)
    noise = np.clip(flicker, variances[-1] / 20, variances[-1] / 2)
    return Gaussian(mean, (axes * np.sqrt(variances - noise)[:, None]).reshape(-1, *mean.shape), float(np.sqrt(noise)))


def _turned(covariances: Array, axes: Array) -> Array:
    """The covariances with all first coordinates on these axes first, then all second, then all third."""
    turn = np.concatenate([np.kron(np.eye(covariances.shape[-1] // 3), axis) for axis in axes])
    return turn @ covariances @ turn.T


def _held_out_cost(covariance: Array, held: Array) -> tuple[float, Array]:
    """How badly a covariance predicts a held-out scatter, and the gradient of that by the covariance.

    The cost is the negative log-likelihood for each coordinate plus the log of the squared error in
    depth, the last third of the coordinates, when the rest are seen: what one camera has to infer.
    """
    count, seen = len(held), 2 * len(held) // 3
    precision, logdet = invert_with_logdet(covariance)
    value = (logdet + (precision * held).sum()) / count
    gradient = np.divide(precision - precision @ held @ precision, count)
    front = invert(covariance[:seen, :seen] + TYPICAL_TRACK_ERROR**2 * np.eye(seen))
    residual = np.c_[-covariance[seen:, :seen] @ front, np.eye(count - seen)]
    crossed = residual @ held
    error = (crossed * residual).sum() + count * LEAST_NOISE**2
    gradient[:, :seen] -= 2 * residual.T @ (crossed[:, :seen] @ front) / error
    return value + np.log(error), gradient


def _cost_by_modes(covariance: Array, held: Array) -> Array:
    """Twice the negative log-likelihood of the held-out scatter when 0, 1, 2, ... modes are kept."""
    variances, axes = principal_axes(covariance)
    found = np.einsum("ki,ki->k", axes @ held, axes)
    kept = np.r_[0, np.cumsum(np.log(variances) + found / variances)[:-1]]
    left = np.arange(len(variances), 0, -1)
    noise = np.cumsum(variances[::-1])[::-1] / left
    return kept + left * np.log(noise) + np.cumsum(found[::-1])[::-1] / noise
