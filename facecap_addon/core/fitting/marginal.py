"""Fit a take in fewer unknowns: linearise each frame once, and integrate out the modes that need no prior in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, transposed
from ..gaussian import Gaussian
from .equations import Equations
from .solver import Term, assembled
from .state import State
from .system import System


@dataclass(frozen=True, eq=False)
class Reduced(Term):
    """The cost of the first K weights and a free head, as `hessians` and `gradient` (D = K + 6) at the state `start`.

    `model` stands in for the whole one: it has the same centre and size, and K modes that move nothing.
    """

    model: Gaussian
    start: State
    hessians: Array
    gradient: Array
    _system: System
    _others: Array
    _gains: Array

    def add_to(self, equations: Equations) -> None:
        step = self._step(equations.state)
        equations.add_block(self.hessians, self.gradient - (self.hessians @ step[..., None])[..., 0])

    def completed(self, state: State) -> State:
        """The whole model's state, with the other modes and the detail at their most likely."""
        step = self._step(state)
        others = self._others - (self._gains @ step[..., None])[..., 0]
        weights, pose = np.split(step, [len(self.model.basis)], axis=1)
        whole = np.c_[weights, others, pose]
        return self._system.moved(whole, self._system.advance(whole)[0].detail)

    def _step(self, state: State) -> Array:
        return np.c_[state.weights - self.start.weights, state.pose_from(self.start, self.model)]


def marginal(model: Gaussian, terms: Sequence[Term], state: State, kept: int) -> Reduced:
    """The terms near `state`, over the first `kept` weights and the pose. They must hold a prior on the others."""
    equations = assembled(model, terms, state, free=True)
    hessians = equations.hessians()
    gradient = equations.gradient()
    others = slice(kept, len(model.basis))
    staying = np.r_[:kept, equations.pose]
    coupling = hessians[:, others][:, :, staying]
    solved = np.linalg.solve(hessians[:, others, others], np.dstack([gradient[:, others], coupling]))
    alone, gains = solved[..., 0], solved[..., 1:]
    corners = model.centre + model.size * np.array([[1.0, 0, 0], [-1, 0, 0]])
    return Reduced(
        Gaussian(corners, np.zeros((kept, *corners.shape)), 0.0),
        State.plain(state.weights[:, :kept], state.rotations, state.translations),
        hessians[:, staying[:, None], staying] - transposed(coupling) @ gains,
        gradient[:, staying] - (alone[:, None] @ coupling)[:, 0],
        equations.system,
        alone,
        gains,
    )
