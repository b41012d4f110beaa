"""Terms that keep weights within their limits."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .equations import Equations
from .solver import Fit, Term
from .state import State
from .system import POSE

BARRIERS = (1, 0.5, 0.2, 0.1, 0.05, 0.05, 0.05, 0.03, 0.02, 0.015)  # in nats, for each step
MARGIN = 0.03  # of a weight's range: how far inside it the first step starts
LONGEST_POSE_STEP = 0.3  # in radians and model sizes
_HELD = 1e8
_SIDES = np.array([1.0, -1.0])[:, None, None]  # the way in from the lower limit, and from the upper


@dataclass(frozen=True, eq=False)
class Limits:
    """Each weight's `lowest` and `highest` value (K), and values that are `held` (F x K, NaN where free)."""

    lowest: Array
    highest: Array
    held: Array

    def during(self, frames: slice | Array) -> "Limits":
        return replace(self, held=self.held[frames])

    @property
    def signs(self) -> Array:
        """1 for a weight that is never negative, -1 for one that is never positive, else 0."""
        return (self.lowest >= 0) * 1.0 - (self.highest <= 0)


@dataclass(frozen=True, eq=False)
class Box(Term):
    """Every step keeps the limits exactly, by active sets. For a few unlinked frames with a free head."""

    limits: Limits

    def add_to(self, equations: Equations) -> None:
        weights = equations.state.weights
        reach = np.full((len(weights), POSE), LONGEST_POSE_STEP)
        equations.bound_step(np.c_[self.limits.lowest - weights, -reach], np.c_[self.limits.highest - weights, reach])


class Barrier(Term):
    """A primal-dual interior-point method, which also serves linked frames. It takes a step for each of `BARRIERS`."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._ends = np.array([limits.lowest, limits.highest])[:, None]
        self._margin = MARGIN * (limits.highest - limits.lowest)
        self._heights = iter(BARRIERS)
        self._pushes: Array | None = None

    def start(self, state: State) -> State:
        """The state with its weights strictly inside."""
        return replace(state, weights=self._inside(state.weights, self._margin))

    def add_to(self, equations: Equations) -> None:
        weights = equations.state.weights
        self._height = next(self._heights)
        self._room = _SIDES * (weights - self._ends)
        if self._pushes is None:
            self._pushes = self._height / self._room
        pull = (_SIDES * self._height / self._room).sum(0)
        equations.add_prior(equations.weights, (self._pushes / self._room).sum(0), pull)
        held = _HELD * np.isfinite(self._limits.held)
        target = self._inside(np.nan_to_num(self._limits.held), self._margin / 100)
        equations.add_prior(equations.weights, held, held * (target - weights))

    def restrain(self, step: Array) -> Array:
        assert self._pushes is not None
        changes = step[:, : len(self._margin)]
        pushes = (self._height - self._pushes * _SIDES * changes) / self._room
        self._pushes = np.maximum(pushes, 0.05 * self._pushes)
        np.clip(changes, -0.95 * self._room[0], 0.95 * self._room[1], out=changes)
        return step

    def finish(self, fit: Fit) -> Fit:
        """The barrier keeps a weight off its limit by about its own doubt. One that is pressed there belongs on it."""
        room = _SIDES * (fit.state.weights - self._ends)
        variances = fit.covariances.diagonal(axis1=1, axis2=2)[:, fit.equations.weights]
        pressed = (self._pushes / room * variances > 0.5) & (room < self._margin)
        held = self._limits.held
        weights = np.select([np.isfinite(held), *pressed], [held, *self._ends], fit.state.weights)
        return replace(fit, state=replace(fit.state, weights=weights))

    def _inside(self, weights: Array, margin: Array) -> Array:
        return weights.clip(self._limits.lowest + margin, self._limits.highest - margin)
