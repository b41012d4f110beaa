"""Label one frame: predict each marker from all the others, assign again, and let the assumed noise fall."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln

from ..arrays import Array
from ..fitting import blocks
from ..gaussian import Gaussian
from .marginal import Guess, Marginal, Projected, place

TAILS = 4.0
STRAY_ODDS = 4.0  # in nats, against a track being no marker
FIRST_NOISE = 0.1  # in face radii
COOLING = 0.6
CLOSE_CALL = 8.0  # in nats; a swap this cheap is tried with the camera linearised anew
_FORBIDDEN = 1e6


@dataclass(frozen=True, eq=False)
class Frame:
    """The M x 2 `points` that a 3x4 camera saw, and the markers that some are `pinned` to (M, else -1).

    `face` is the face's radius and `noise` the tracks' error, both in pixels.
    """

    model: Gaussian
    matrix: Array
    points: Array
    pinned: Array
    face: float
    noise: float
    free: bool

    @property
    def stray(self) -> float:
        """The cost of a point that is no marker, and could be anywhere on the face."""
        return float(np.log(2 * np.pi * self.face**2)) + STRAY_ODDS

    def attempt(self, markers: Array, guess: Guess, variance: Array | float) -> "Attempt":
        """Judge a labelling, with the camera linearised about `guess`."""
        projected = Projected(self.model, self.matrix, guess, free=self.free)
        marginal = Marginal(projected, place(self.points, markers, len(self.model.mean)), variance)
        cost = marginal.cost + self.stray * (markers < 0).sum()
        return Attempt(markers, cost, float(np.sqrt(np.min(variance))), projected.updated(marginal.pull), marginal)

    def costs(self, marginal: Marginal, shift: Array | float = 0.0) -> Array:
        """M x N: how much more each point costs as each marker, given the other markers' tracks, than as a stray."""
        offsets = self.points.T[:, :, None] - (marginal.means.T + shift).T[:, None]
        return blocks.student_cost(offsets, marginal.covariances[:, :, None], TAILS) - self.stray

    def evidence(self, attempt: "Attempt") -> float:
        """In nats a point, how much better the labelling explains the points than any chance arrangement would."""
        total, found, markers = len(self.points), (attempt.markers >= 0).sum(), len(self.model.mean)
        choices = (
            gammaln([markers + 1, total + 1]).sum() - gammaln([markers - found + 1, total - found + 1, found + 1]).sum()
        )
        return float(found * (self.stray - STRAY_ODDS) - attempt.marginal.cost - choices) / total


@dataclass(frozen=True, eq=False)
class Attempt:
    """Each point's marker or -1, their `cost` in nats at this `noise`, and the shape and pose that they imply."""

    markers: Array
    cost: float
    noise: float
    guess: Guess
    marginal: Marginal


def assign(costs: Array, pinned: Array) -> Array:
    """The cheapest marker for each track from M x N costs, one track a marker; -1 where none costs under zero."""
    rows, costs = np.flatnonzero(pinned >= 0), costs.copy()
    costs[rows] = _FORBIDDEN
    costs[rows, pinned[rows]] = -_FORBIDDEN
    rows, columns = linear_sum_assignment(np.minimum(costs, 0))
    markers = np.full(len(costs), -1)
    markers[rows] = np.where(costs[rows, columns] < 0, columns, -1)
    return markers


def exchanged(markers: Array, first: int, second: int) -> Array:
    return np.where(markers == first, second, np.where(markers == second, first, markers))


def anneal(frame: Frame, markers: Array, guess: Guess, noise: float) -> Attempt:
    """One descent from a labelling. The attempt kept is the likeliest, at whichever noise that was."""
    attempts, noise = [], max(noise, frame.noise)
    while True:
        attempts.append(frame.attempt(markers, guess, noise**2))
        before, markers, guess = markers, assign(frame.costs(attempts[-1].marginal), frame.pinned), attempts[-1].guess
        same = np.array_equal(before, markers)
        if noise <= frame.noise and (same or attempts[max(len(attempts) - 3, 0)].noise <= frame.noise):
            return min(attempts, key=lambda attempt: attempt.cost)
        noise = max(noise * (COOLING**2 if same else COOLING), frame.noise)


def descend(frame: Frame, guess: Guess, rng: np.random.Generator | None = None) -> Attempt:
    """Anneal from the assignment to the prior's mean or, with `rng`, to a random face of the prior."""
    projected, noise = Projected(frame.model, frame.matrix, guess, free=False), FIRST_NOISE * frame.face
    shift = np.zeros_like(projected.mean)
    if rng is not None:
        shift, noise = (
            (projected.factor @ rng.normal(size=projected.factor.shape[1])).reshape(-1, 2),
            noise * rng.uniform(0.3, 1),
        )
    unassigned = Marginal(projected, np.full_like(shift, np.nan), noise**2)
    return anneal(frame, assign(frame.costs(unassigned, shift), frame.pinned), guess, noise)


def rivals(frame: Frame, attempt: Attempt) -> list[Array]:
    """The two labellings one swap away that cost least, if they come close."""
    changes, seen, held = attempt.marginal.swaps(), attempt.marginal.seen, frame.pinned[frame.pinned >= 0]
    changes[np.tri(len(seen), dtype=bool) | ~(seen | seen[:, None])] = np.inf
    changes[held], changes[:, held] = np.inf, np.inf
    pairs = np.argpartition(changes.ravel(), 2)[:2]
    return [exchanged(attempt.markers, *divmod(pair, len(seen))) for pair in pairs if changes.flat[pair] < CLOSE_CALL]


def polish(frame: Frame, attempt: Attempt) -> Attempt:
    """Make the best pairwise swap (section 5.2) until none lowers the cost."""
    variance = attempt.noise**2
    attempt = frame.attempt(attempt.markers, attempt.guess, variance)
    for _ in range(len(frame.model.mean)):
        trials = [
            frame.attempt(markers, frame.attempt(markers, attempt.guess, variance).guess, variance)
            for markers in rivals(frame, attempt)
        ]
        best = min(trials, key=lambda trial: trial.cost, default=attempt)
        if best.cost >= attempt.cost - 1e-6:
            break
        attempt = best
    return attempt


def label_frame(frame: Frame, guess: Guess, restarts: int) -> Attempt:
    """The best of a descent from the mean and of others from random faces, until two agree on a good fit."""
    rng, best = np.random.default_rng(0), polish(frame, descend(frame, guess))
    for _ in range(restarts):
        attempt = descend(frame, guess, rng)
        if not np.array_equal(attempt.markers, best.markers):
            attempt = polish(frame, attempt)
        if not np.array_equal(attempt.markers, best.markers):
            best = min(best, attempt, key=lambda one: one.cost)
        elif best.noise <= 2 * frame.noise and best.marginal.squares < 3 * len(frame.points):
            break
    return best
