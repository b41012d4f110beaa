"""Priors on how mode weights and the head's pose change from frame to frame. Both learn from the take."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, transposed
from ..gaussian import Gaussian
from ..geometry.rigid import to_vectors
from ..robust import student
from .chain import Chain, Links, tapped
from .equations import Equations
from .solver import Fit, Term
from .state import State
from .system import POSE, SHIFT, TURN

# How many observations' worth of trust the expected liveliness of a mode, of a frame and of the head gets.
MODE_TRUST, FRAME_TRUST, HEAD_TRUST = 6.0, 20.0, 8.0
FIRST_STEADINESS = 1e5  # the precision of the head's acceleration before any is learned: 0.2 degrees a frame²
FADE = 0.98  # of the head's rate, a frame: it keeps the head from flying off where nothing is seen


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Each weight's correlation with itself `one` and `two` frames later (K each), and its deviation, `spread`.

    With `tails`, its changes are Student's t with that many degrees of freedom, which lets a blink through.
    """

    one: Array
    two: Array
    spread: Array | float = 1.0
    tails: float | None = None

    def links(self, weights: Array) -> Links:
        """The stationary second-order autoregression with those correlations (Yule-Walker)."""
        one = self.one.clip(0, 1 - 1e-7)
        partial = ((self.two - one**2) / (1 - one**2)).clip(-0.9, 0.9)
        taps = np.zeros((3, *weights.shape))
        taps[0] = 1
        taps[1, 1:2] = -one
        taps[1, 2:] = -one * (1 - partial)
        taps[2, 2:] = -partial
        variances = np.ones(weights.shape)
        variances[1:2] = 1 - one**2
        variances[2:] = (1 - one**2) * (1 - partial**2)
        return Links(taps, tapped(taps, weights), 1 / variances / self.spread**2)


class Motion(Term):
    """A prior in time, whose `strength` scales the smoothing."""

    strength = 1.0

    def learn(self, fit: Fit) -> None:
        """Adapt to the take, by MacKay's update from a fit under this prior."""
        raise NotImplementedError

    def _strengthened(self, links: Links, factors: Array | float = 1.0) -> Links:
        precisions = links.precisions * factors
        precisions[1:] *= self.strength**2  # the first frame's is no link, but the unknown's own spread
        return replace(links, precisions=precisions)


class WeightMotion(Motion):
    """The weights follow their `dynamics`, more or less calmly for each mode and frame."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._calm: Array | float = 1.0

    def add_to(self, equations: Equations) -> None:
        links = self._dynamics.links(equations.state.weights)
        equations.add_links(equations.weights, self._strengthened(links, self._calm))

    def learn(self, fit: Fit) -> None:
        expected = self._dynamics.links(fit.state.weights)
        variances = _link_variances(fit)[:, fit.equations.weights]
        liveliness = self._liveliness(expected, variances)
        self._calm = 1 / liveliness
        if self._dynamics.tails:
            squares = (expected.values**2 + variances) * expected.precisions / liveliness
            self._calm *= np.minimum(student(squares, self._dynamics.tails, 1), 1)

    def _liveliness(self, expected: Links, variances: Array) -> Array:
        """By how much (F x K) the changes exceed the expected: a factor for each mode times one for each frame."""
        determined = (1 - self._calm * expected.precisions * variances).clip(0, 1)[1:]
        squares = (expected.values**2 * expected.precisions)[1:]
        by_frame = np.ones((len(squares), 1))
        for _ in range(2):
            by_mode = (MODE_TRUST + (squares / by_frame).sum(0)) / (MODE_TRUST + determined.sum(0))
            by_frame = ((FRAME_TRUST + (squares / by_mode).sum(1)) / (FRAME_TRUST + determined.sum(1)))[:, None]
        return np.concatenate([np.ones_like(variances[:1]), by_frame * by_mode])


class PoseMotion(Motion):
    """The head turns and moves at a steady rate, but for a jerk now and then."""

    def __init__(self, frames: int) -> None:
        self._precisions = np.full((frames, POSE), FIRST_STEADINESS)

    def add_to(self, equations: Equations) -> None:
        equations.add_links(equations.pose, self._strengthened(self._links(equations.model, equations.state)))

    def learn(self, fit: Fit) -> None:
        accelerations = self._links(fit.equations.model, fit.state).values
        variances = _link_variances(fit)[:, fit.equations.pose]
        learned = np.empty_like(self._precisions)
        for axes in (TURN, SHIFT):
            present = self._precisions[2:, axes]
            determined = np.clip(1 - present * variances[2:, axes], 1e-3, 1).sum()
            total = (present / present.max() * accelerations[2:, axes] ** 2).sum()
            usual = np.clip(determined / max(total, 1e-30), 1, 1e10)
            squares = (accelerations[:, axes] ** 2 + variances[:, axes]).sum(1, keepdims=True) * usual
            learned[:, axes] = usual * np.minimum(student(squares, HEAD_TRUST, 3), 1)
        self._precisions = learned

    def _links(self, model: Gaussian, state: State) -> Links:
        turns = to_vectors(state.rotations[1:] @ transposed(state.rotations[:-1]))
        rates = np.c_[turns, np.diff(state.centres(model), axis=0) / model.size]
        links = Links.loose(*self._precisions.shape)
        links.taps[:, 2:] = np.array([1, -1 - FADE, FADE])[:, None, None]
        links.values[2:] = rates[1:] - FADE * rates[:-1]
        return replace(links, precisions=self._precisions)


def _link_variances(fit: Fit) -> Array:
    assert isinstance(fit.posterior, Chain)
    return fit.posterior.link_variances
